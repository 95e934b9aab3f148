"""The worked models, changed as a test needs."""

from pathlib import Path

import numpy as np

import sablefish

ROOT = Path(__file__).parents[2]
SIMPLE, BC = (ROOT / "specs" / name / "spec.toml" for name in ("simple", "bc"))
STOCK, RECRUITMENT = "stocks.stock", "stocks.stock.recruitment"


def simple(changes=None, scenario=None):
    return sablefish.load(SIMPLE, scenario=scenario, overrides=changes)


def bc(changes=None, scenario=None):
    return sablefish.load(BC, scenario=scenario, overrides=changes)


def series(model, quantity, name="total", x=None):
    """A time series at x, by default the start values."""
    table = model._timeseries(model._compiled.start if x is None else x)
    return table[(table["quantity"] == quantity) & (table["name"] == name)]["estimate"].to_numpy()


def components(model):
    return model._compiled.components(model._compiled.start)


def expected(model, name):
    """What the start values predict of a component such as `index.survey`."""
    compiled = model._compiled
    pairs = zip(compiled.likelihood.observations, compiled.expectations(compiled.start), strict=True)
    return next(one.fitted(values) for one, values in pairs if one.name == name)


def numbers(model):
    """At the start values, as [year, sex, age]."""
    compiled = model._compiled
    found = compiled.evaluate(
        dict(enumerate(year.numbers for year in compiled.history.years)), compiled.start
    )
    return np.array(list(found.values()))[:, 0]


def differences(function, x, step=1e-5):
    """Central differences, with a column for each element of x."""
    return np.array(
        [(function(x + move) - function(x - move)) / (2 * step) for move in step * np.eye(len(x))]
    ).T
