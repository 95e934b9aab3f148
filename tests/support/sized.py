"""A small two-sex model with length bins, a fishery that releases small fish, and a survey."""

import itertools

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from support.worked import differences
from support.written import write_model

import sablefish
from sablefish.spec.overrides import apply_overrides

YEARS, AGES, SEXES = np.arange(2001, 2021), np.arange(1, 13), ["female", "male"]
EDGES = np.arange(0, 121, 4)
# Both are [sex, age].
LENGTH = np.array([[80], [65]]) * (1 - np.exp(-0.3 * (AGES + 0.5)))
SD = 0.1 * LENGTH
SPEC = {
    "years": {"first": 2001, "last": 2020},
    "ages": {"first": 1, "plus": 12},
    "sexes": SEXES,
    "lengths": {"first": 0, "last": 120, "width": 4},
    "stocks": {
        "fish": {
            "natural_mortality": 0.2,
            "growth": {"l_inf": {"female": 80, "male": 65}, "k": 0.3, "t0": -0.5, "cv": 0.1},
            "weight": {"form": "power", "of": "length", "a": 1e-5, "b": 3},
            "maturity": {"form": "logistic", "l50": 55, "scale": 3},
            "recruitment": {"unfished_recruits": 1000, "steepness": 0.8},
        }
    },
    "fleets": {
        "net": {
            "selectivity": {"form": "logistic", "l50": 45, "scale": 4},
            "retention": {"form": "logistic", "l50": 50, "scale": 2},
            "discard_mortality": 0.4,
        },
        "survey": {"type": "survey", "selectivity": {"form": "logistic", "l50": 30, "scale": 5}},
    },
}
GROWTH, NET, SURVEY = "stocks.fish.growth", "fleets.net", "fleets.survey"


def series_of(fleet, years=YEARS, **columns):
    return pd.DataFrame({"year": years, "fleet": fleet, **columns})


def compositions(axis, fleet="survey", sexes=SEXES, years=YEARS, size=200, bins=None, seed=0):
    """Random counts, with some zeros."""
    bins = {"age": AGES, "length": EDGES[6:20]}[axis] if bins is None else bins
    frame = pd.DataFrame(itertools.product(years, sexes, bins), columns=["year", "sex", axis])
    random, count = np.random.default_rng(seed), len(frame) // len(bins)
    counts = random.multinomial(size, random.dirichlet(np.ones(len(bins)), count))
    return frame.assign(fleet=fleet, proportion=counts.ravel() / size, sample_size=size)


def sized(folder, changes=None, **tables):
    tables = {
        "catch": series_of("net", catch=150.0),
        "index": series_of("survey", value=1, sd_log=0.1),
    } | tables
    return write_model(folder, apply_overrides(SPEC, changes or {}), tables)


def refit(folder, truth, estimated, seed=1, **tables):
    """Simulates at the values `truth`, and fits with the keys `estimated` changed."""
    simulated = sablefish.simulate(sized(folder, truth, **tables), seed=seed).data
    fit = sablefish.fit(sized(folder, truth | estimated, **tables | simulated))
    assert fit.converged, fit.problems
    return fit


def assert_recovers(fit, truth, precision=0.15):
    """Each estimate is within 3.5 standard errors of the truth, and those are small enough to mean something."""
    table = fit.parameters.set_index("name")
    assert set(table.index) == set(truth)
    for name, value in truth.items():
        estimate, se = table.loc[name, ["estimate", "se"]]
        assert abs(estimate - value) < 3.5 * se and se < precision * abs(value), (name, estimate, se)


def assert_derivatives(model):
    program, x = model._compiled.objective, model._compiled.start + 0.03
    gradient, hessian = program.gradient(x)[1], program.hessian(x)
    numeric = differences(lambda x: program.values(x)[0], x)
    assert_allclose(gradient, numeric, rtol=1e-5, atol=1e-7 * abs(gradient).max())
    numeric = differences(lambda x: program.gradient(x)[1], x)
    assert_allclose(hessian, numeric, rtol=1e-5, atol=1e-7 * abs(hessian).max())
