"""A small model with recruits of age 0, a fleet for landings, one for discards, and a survey."""

import numpy as np
import pandas as pd
from support.written import write_model

YEARS, AGES = np.arange(1, 31), np.arange(9)
STOCK, RECRUITMENT, DEVIATIONS = (
    "stocks.fish",
    "stocks.fish.recruitment",
    "stocks.fish.recruitment.deviations",
)
LINES, RELEASES, SURVEY = "fleets.lines", "fleets.releases", "fleets.survey"
# Up to a heavy peak and down again, so that the data have contrast.
LANDING_F = np.interp(YEARS, [1, 16, 22, 30], [0.1, 0.9, 0.1, 0.2])
DISCARD_F = np.interp(YEARS, [1, 30], [0.02, 0.1])
LENGTH = 50 * (1 - np.exp(-0.2 * (AGES + 1.5)))
WEIGHT = 1e-5 * LENGTH**3
FISH = {
    "natural_mortality": 0.3,
    "growth": {"l_inf": 50, "k": 0.2, "t0": -1.5, "cv": 0.1},
    "weight": {"form": "power", "of": "length", "a": 1e-5, "b": 3},
    "maturity": {"form": "logistic", "a50": 2, "slope": 2},
    "recruitment": {"unfished_recruits": 1000, "steepness": 0.6},
}
SPEC = {
    "years": {"first": 1, "last": 30},
    "ages": {"first": 0, "plus": 8},
    "stocks": {"fish": FISH},
    "fleets": {
        "lines": {
            "selectivity": {"form": "logistic", "a50": 2.5, "slope": 1.5},
            "fishing_mortality": {"by_year": LANDING_F.tolist()},
        },
        "releases": {
            "selectivity": {"form": "normal", "of": "age", "peak": 1, "sd": 1},
            "retention": 0,
            "fishing_mortality": {"by_year": DISCARD_F.tolist()},
            "discards": {"units": "numbers", "sample": "dead"},
            "age_comps": {"sample": "dead"},
        },
        "survey": {
            "type": "survey",
            "selectivity": {"form": "logistic", "a50": 1, "slope": 2},
            "index": {"units": "numbers", "catchability": 0.01},
        },
    },
}


def logistic(a50, slope):
    return 1 / (1 + np.exp(-slope * (AGES - a50)))


def rows(fleets, years=YEARS, **columns):
    return pd.DataFrame([{"fleet": fleet, "year": year, **columns} for fleet in fleets for year in years])


def compositions(fleets, years=YEARS):
    ages = pd.DataFrame({"age": AGES, "proportion": 1 / len(AGES)})
    return rows(fleets, years, sample_size=5000).merge(ages, how="cross")


def reef(folder, changes=None, **tables):
    """The observations are placeholders for `simulate` to fill. A table given as None is left out."""
    tables = {
        "catch": rows(["lines"], catch=10.0, sd_log=0.01),
        "discards": rows(["releases"], released=10.0, sd_log=0.01),
        "index": rows(["survey", "lines"], value=1.0, sd_log=0.02),
        "age_comps": compositions(SPEC["fleets"]),
    } | tables
    return write_model(folder, SPEC, {name: one for name, one in tables.items() if one is not None}, changes)


def selectivity(model, fleet):
    """At the start values, as [year, age]."""
    compiled = model._compiled
    gear, years = compiled.dynamics.gears[fleet], compiled.history.years
    curves = {k: gear.selectivity(year.period, year.lengths.fished) for k, year in enumerate(years)}
    return np.array(list(compiled.evaluate(curves, compiled.start).values()))[:, 0, 0]


def estimated(start, by=None, **keys):
    """An estimated value. A list of starts runs over `by`."""
    start = {f"by_{by}": list(start)} if np.ndim(start) else start
    return {"start": start, **({"by": by} if by else {}), **keys}
