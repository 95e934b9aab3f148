"""Small spatial models, written as dictionaries."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import sablefish

YEARS = range(2001, 2009)


def build(raw, changes=None, **tables):
    with tempfile.TemporaryDirectory() as folder:
        for name, table in tables.items():
            table.to_csv(Path(folder, f"{name}.csv"), index=False)
        path = Path(folder, "spec.json")
        path.write_text(json.dumps(raw | {"data": {name: f"{name}.csv" for name in tables}}))
        return sablefish.load(path, overrides=changes)


def stock(mortality=0.2, l_inf=70.0, k=0.3, recruits=1000.0, steepness=0.7):
    return {
        "natural_mortality": mortality,
        "growth": {"l_inf": l_inf, "k": k, "reference_age": 2, "reference_length": 0.5 * l_inf},
        "weight": {"form": "power", "of": "length", "a": 1e-5, "b": 3},
        "maturity": {"form": "logistic", "a50": 3, "a95": 5},
        "recruitment": {"unfished_recruits": recruits, "steepness": steepness},
    }


def fishery(*areas, a50=3):
    return {"areas": list(areas), "selectivity": {"form": "logistic", "a50": a50, "a95": a50 + 2}}


def frame(stocks, areas, fleets, rates=None, harvest="baranov", lengths="curve", years=YEARS):
    """`areas` maps each area to its stock. Each is a region of its own, named in capitals."""
    return {
        "format": 1,
        "years": {"first": years[0], "last": years[-1]},
        "ages": {"first": 0, "plus": 8},
        "sexes": ["female", "male"],
        "dynamics": {"harvest": harvest, "lengths": lengths},
        "areas": {area: {"stock": owner, "region": area.upper()} for area, owner in areas.items()},
        "movement": {"form": "rates", "rates": rates} if rates else {"form": "none"},
        "stocks": stocks,
        "fleets": fleets,
    }


def catches(years=YEARS, **amounts):
    rows = [
        (year, fleet, one)
        for fleet, amount in amounts.items()
        for year, one in zip(years, np.broadcast_to(amount, len(years)), strict=True)
    ]
    return pd.DataFrame(rows, columns=["year", "fleet", "catch"])


def pair(harvest="baranov", lengths="curve", years=YEARS):
    """Two unlike stocks that exchange fish, each with an area and a fishery."""
    return frame(
        {"slow": stock(), "fast": stock(0.3, 55.0, 0.45, 2000.0)},
        {"north": "slow", "south": "fast"},
        {"line": fishery("north"), "net": fishery("south", a50=2)},
        {"north": {"south": 0.1}, "south": {"north": 0.2}},
        harvest,
        lengths,
        years,
    )


def random_spec(seed):
    """Seeds 0 to 3, and each further four, cover both harvests with both kinds of length."""
    draw = np.random.default_rng(seed)
    areas = [f"a{position}" for position in range(draw.integers(2, 5))]
    names = [f"s{position}" for position in range(draw.integers(1, len(areas) + 1))]
    owners = draw.permutation([*names, *draw.choice(names, len(areas) - len(names))]).tolist()
    stocks = {
        name: stock(*draw.uniform([0.2, 55, 0.2, 700, 0.5], [0.35, 80, 0.5, 2000, 0.9])) for name in names
    }
    rates = {
        origin: {
            end: {
                "form": "logistic",
                "a50": draw.uniform(1, 4),
                "slope": 1,
                "maximum": draw.uniform(0.02, 0.3),
            }
            for end in areas
            if end != origin and (origin == "a0" or draw.random() < 0.7)
        }
        for origin in areas
    }
    fleets = {
        "line": fishery(
            *draw.choice(areas, draw.integers(1, len(areas)), replace=False), a50=draw.uniform(2, 3)
        ),
        "net": {
            "selectivity": {"form": "logistic", "l50": draw.uniform(30, 40), "width": 12},
            "retention": {"form": "logistic", "l50": 30, "width": 15},
            "discard_mortality": draw.uniform(0.2, 1),
        },
    }
    harvest, lengths = ("baranov", "pope")[seed % 2], ("curve", "tracked")[seed // 2 % 2]
    raw = frame(stocks, dict(zip(areas, owners, strict=True)), fleets, rates, harvest, lengths)
    raw["ages"] = {"first": int(draw.integers(3)), "plus": int(draw.integers(5, 10))}
    raw["sexes"] = ["female", "male"] if draw.random() < 0.6 else ["combined"]
    return raw


def random_catches(seed):
    draw = np.random.default_rng(seed)
    return catches(line=draw.uniform(5, 20, len(YEARS)), net=draw.uniform(20, 60, len(YEARS)))


def yearly(model, read):
    """What `read` takes from each year of the population, at the start values."""
    compiled = model._compiled
    arrays = dict(enumerate(map(read, compiled.history.years)))
    return np.array(list(compiled.evaluate(arrays, compiled.start).values()))


def numbers(model):
    """As [year, area, sex, age]."""
    return yearly(model, lambda year: year.numbers)


def series(model, quantity, name="total", level=None):
    compiled = model._compiled
    (key,) = (
        key for key in compiled.series if (key[0], key[2]) == (quantity, name) and level in (None, key[1])
    )
    return compiled.evaluate({key: compiled.series[key]}, compiled.start)[key]


def index(years=YEARS, sd=0.1, **values):
    return catches(years, **values).rename(columns={"catch": "value"}).assign(sd_log=sd)


def fitted_pair(harvest="pope", lengths="tracked", changes=None):
    """The pair, with R0, M, a selectivity and the deviations estimated from simulated data."""
    years = range(2001, 2016)
    raw = pair(harvest, lengths, years)
    for name, area in (("slow", "north"), ("fast", "south")):
        recruitment = raw["stocks"][name]["recruitment"]
        recruitment |= {"unfished_recruits": {"start": recruitment["unfished_recruits"]}}
        recruitment["deviations"] = {"sd": 0.3}
        raw["fleets"][f"{area}_survey"] = fishery(area, a50=1) | {
            "type": "survey",
            "index": {"catchability": 1},
        }
    raw["stocks"]["slow"]["natural_mortality"] = {
        "start": 0.2,
        "prior": {"form": "normal", "mean": 0.2, "sd": 0.02},
    }
    raw["fleets"]["line"]["selectivity"]["a50"] = {
        "start": 3,
        "prior": {"form": "normal", "mean": 3, "sd": 0.2},
    }
    model = build(
        raw,
        changes,
        catch=catches(years, line=np.linspace(100, 350, len(years)), net=150),
        index=index(years, 0.05, north_survey=1, south_survey=1),
    )
    fit = sablefish.fit(sablefish.simulate(model, seed=1).model)
    assert fit.converged
    return fit
