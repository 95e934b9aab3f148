"""The twin, and the pieces that it takes as tables, against the independent TMB model."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import spatial

import sablefish

TWIN = Path(__file__).parent / "twins" / "transboundary.toml"
SHIPPED = Path(__file__).parents[2] / "specs" / "transboundary" / "spec.toml"


@pytest.fixture(scope="module")
def reference(shared):
    return lambda name: pd.read_csv(shared / "baselines" / "transboundary" / "reference" / f"{name}.csv")


@pytest.fixture(scope="module")
def twin(shared):
    return sablefish.load(TWIN)


@pytest.fixture(scope="module")
def fit(twin):
    return sablefish.fit(twin)


def baseline_name(name):
    path, _, label = name.rstrip("]").partition("[")
    match path.split("."):
        case ["stocks", stock, _, "unfished_recruits"]:
            return f"log_r0:{stock}"
        case ["stocks", stock, _, kind, _]:
            return f"{'rec_dev' if kind == 'deviations' else 'logit_tau'}:{stock}:{label}"
        case ["fleets", fleet, _, parameter, block]:
            return f"{fleet}:{parameter}:{label}:{block[:4]}"


def test_objective_and_gradient_at_the_start_values(twin, reference):
    compiled = twin._compiled
    expected = reference("start_values").set_index("name").loc[map(baseline_name, twin.parameters["name"])]
    value, gradient = compiled.objective.gradient(compiled.start)
    assert len(expected) == 388
    assert_allclose(compiled.start, expected["start"], atol=1e-12)
    assert value == pytest.approx(reference("start_objective")["value"].iloc[-1], rel=1e-8)
    assert_allclose(gradient, expected["gradient"], rtol=1e-8)


def test_the_optimum(fit):
    assert fit.converged
    assert fit.objective == pytest.approx(9412.46742, abs=1e-3)


@pytest.mark.parametrize("region", ["WC", "BC", "AK"])
def test_spawning_biomass_and_its_standard_error(fit, reference, region):
    ours, theirs = fit.series("spawning_biomass", region), reference("spawning_biomass_region")
    theirs = theirs[theirs["region"] == region]
    assert_allclose(ours["estimate"], theirs["spawning_biomass"], rtol=1e-4)
    assert_allclose(ours["se"], theirs["se"], rtol=0.005)


def unfished(shared, changes):
    """The shipped spec's biology on the real tables."""
    raw = tomllib.loads(SHIPPED.read_text(encoding="utf-8")) | {"fleets": {}}
    names = ("growth", "maturity", "movement", "movement_by_size")
    tables = {name: pd.read_csv(shared / "data" / "transboundary" / f"{name}.csv") for name in names}
    return spatial.build(raw, changes, **tables)


def test_movement_by_size_converts_to_the_table_by_age(shared):
    by_size, by_age = (
        unfished(shared, changes)._compiled.dynamics.movement for changes in ({}, {"movement.form": "by_age"})
    )
    assert (by_size.routes == by_age.routes).all()
    # The table has six decimals, and one rate of each six takes up the rounding of the others.
    assert_allclose(by_size.rates.at(0), by_age.rates.at(0), atol=6 * 5e-7, rtol=0)


def test_tracked_lengths_match_the_baselines_table(shared):
    """The table holds the numbers at an equilibrium, but starts on the curves: only later cohorts compare."""
    inputs = shared / "baselines" / "transboundary" / "inputs"
    changes = {"movement.form": "by_age"}
    for stock, log_r0 in pd.read_csv(inputs / "stocks.csv").set_index("stock")["log_r0_lengths"].items():
        steady = {"unfished_recruits": np.exp(log_r0), "steepness": 1}
        changes |= {f"stocks.{stock}.recruitment": steady, f"stocks.{stock}.recruitment.deviations": None}
    model, table = unfished(shared, changes), pd.read_csv(inputs / "length_at_age.csv.gz")
    table = table[table["year"] - table["age"] >= 1960 - 4]
    layout = model._compiled.dynamics.layout
    area, sex = table["area"].map(layout.areas.index), table["sex"].map(layout.sexes.index)
    for column, read in (
        ("length_start", lambda y: y.lengths.start),
        ("length_mid", lambda y: y.lengths.moved),
    ):
        ours = spatial.yearly(model, read)[table["year"] - 1960, area, sex, table["age"]]
        assert_allclose(ours, table[column], atol=1e-6, rtol=0)
