"""A small made-up model, with its tables as text that a test can save in other ways or spoil."""

import numpy as np
import pandas as pd

SPEC = """
format = 1
years = { first = 1990, last = 1995 }
ages = { first = 1, plus = 35 }
sexes = ["female", "male"]
units = { biomass = "t", length = "cm" }

[data]
catch = "catch.csv"
index = "index.csv"
age_comps = "age_comps.csv"

[stocks.cod]
natural_mortality = 0.15
growth = { l_inf = 80, k = 0.2, t0 = -1, cv = 0.1 }
weight = { form = "power", of = "length", a = 1e-8, b = 3 }
maturity = { form = "logistic", a50 = 4, a95 = 7 }
recruitment = { unfished_recruits = { start = 3e6 }, steepness = 0.7 }

[fleets.trawl]
selectivity = { form = "logistic", l50 = 40, width = 10 }

[fleets."côte"]
selectivity = { form = "logistic", a50 = 5, width = 2 }

[fleets.survey]
type = "survey"
selectivity = { form = "logistic", a50 = { start = 2, prior = { form = "normal", mean = 2, sd = 0.2 } }, width = 2 }
"""
YEARS, AGES = range(1990, 1996), np.arange(1, 36)
CATCH = pd.DataFrame(
    [
        (year, fleet, size + 10.5 * (year - 1990))
        for year in YEARS
        for fleet, size in (("trawl", 2250), ("côte", 1120))
    ],
    columns=["year", "fleet", "catch"],
)
INDEX = pd.DataFrame(
    {"year": YEARS, "fleet": "survey", "value": np.arange(5200.5, 3500, -300), "sd_log": 0.25}
)
_COUNTS = np.rint(60 * np.exp(-0.15 * AGES)) + 1
AGE_COMPS = pd.DataFrame(
    [
        (year, "survey", sex, age, count / counts.sum(), 50)
        for year in (1991, 1994)
        for sex, counts in (("female", _COUNTS), ("male", _COUNTS + AGES % 3))
        for age, count in zip(AGES, counts, strict=True)
    ],
    columns=["year", "fleet", "sex", "age", "proportion", "sample_size"],
)
TABLES = {"catch": CATCH, "index": INDEX, "age_comps": AGE_COMPS}


def text(frame, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n"} | options)


def write(folder, spec=SPEC, **files):
    """The clean model, with some files replaced or added: `name=content` is `name.csv`. Returns the spec's path."""
    contents = {f"{name}.csv": one for name, one in ({n: text(t) for n, t in TABLES.items()} | files).items()}
    for name, content in (contents | {"spec.toml": spec}).items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / "spec.toml"
