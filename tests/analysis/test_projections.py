"""Forecasts under catches and rates, their random draws, and the decision table."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import spatial
from support.command_line import run
from support.spatial import YEARS, build, series

import sablefish

each_harvest = pytest.mark.parametrize(
    ("harvest", "rate"), [("baranov", "fishing_mortality"), ("pope", "harvest_rate")]
)
HISTORY = {"line": 120, "trap": 40, "net": 100}


def fishery(harvest="baranov", changes=None, years=YEARS, **amounts):
    """The north has two fisheries, and the south one."""
    raw = spatial.pair(harvest, "tracked", years)
    raw["fleets"]["trap"] = {"areas": ["north"], "selectivity": {"form": "logistic", "l50": 45, "width": 10}}
    return build(raw, changes, catch=spatial.catches(years, **HISTORY | amounts))


def estimates(projection, quantity, name="total"):
    return projection.series(quantity, name)["estimate"].to_numpy()


def draws(projection, quantity, name):
    """As [replicate, year]."""
    rows = projection.trajectories.query("quantity == @quantity and name == @name")
    return rows.pivot(index="replicate", columns=["option", "year"], values="value").to_numpy()


@pytest.fixture(scope="module")
def fit():
    return spatial.fitted_pair()


@each_harvest
def test_a_projection_equals_a_longer_history_with_those_catches(harvest, rate):
    future = {"line": [200, 0, 50], "trap": [10, 20, 20], "net": [300] * 3}
    projection = sablefish.project(fishery(harvest), years=3, catch=future | {"trap": [10, 20], "net": 300})
    longer = fishery(
        harvest, years=range(2001, 2012), **{name: [HISTORY[name]] * 8 + future[name] for name in future}
    )
    for quantity in ("spawning_biomass", "recruits", "catch", rate):
        for name in ("total", "NORTH", "fast"):
            assert_allclose(
                estimates(projection, quantity, name), series(longer, quantity, name)[8:], rtol=1e-9
            )
    assert not projection.warnings


@each_harvest
def test_the_catch_of_a_region_or_the_total_is_split_as_it_last_was(harvest, rate):
    options = {"regions": {"catch": {"NORTH": 80, "SOUTH": 50}}, "total": {"catch": 130}}
    projection = sablefish.project(fishery(harvest), years=2, options=options)
    for fleet, amount in HISTORY.items():
        assert_allclose(estimates(projection, "catch", fleet), amount / 2)


@each_harvest
def test_rates_by_total_region_and_fleet_are_apical(harvest, rate):
    model = fishery(harvest)
    assert_allclose(estimates(sablefish.project(model, years=2, rate=[0.2, 0.1]), rate), [0.2, 0.1])
    mixed = sablefish.project(model, years=2, rate={"NORTH": 0.15}, catch={"net": 70})
    assert_allclose(estimates(mixed, rate, "NORTH"), 0.15)
    assert_allclose(estimates(mixed, "catch", "net"), 70)
    by_fleet = sablefish.project(model, years=2, rate={"trap": 0.05, "line": 0, "net": 0.3})
    for fleet, value in (("trap", 0.05), ("line", 0), ("net", 0.3)):
        assert_allclose(estimates(by_fleet, rate, fleet), value)


@each_harvest
def test_reference_rates_by_region(harvest, rate):
    model, symbol = fishery(harvest), "f" if harvest == "baranov" else "u"
    projection = sablefish.project(
        model, years=120, rate={"NORTH": "0.5*current", "SOUTH": f"0.8*{symbol}_spr_40"}
    )
    reference = sablefish.reference_points(model).value(f"{symbol}_spr_40", "SOUTH")
    assert estimates(projection, rate, "SOUTH")[-1] == pytest.approx(0.8 * reference)
    assert estimates(projection, rate, "line")[0] == pytest.approx(0.5 * series(model, rate, "line")[-1])


def test_msy_by_region_can_be_projected():
    model = fishery()
    points = sablefish.reference_points(model, multipliers="region")
    projection = sablefish.project(model, years=200, rate="msy", multipliers="region")
    for region in ("NORTH", "SOUTH"):
        assert estimates(projection, "catch", region)[-1] == pytest.approx(
            points.value("msy", region), rel=1e-6
        )


def test_fisheries_that_an_option_leaves_out_keep_their_rates_with_a_warning():
    model = fishery()
    projection = sablefish.project(model, years=2, catch={"NORTH": 10})
    assert_allclose(
        estimates(projection, "fishing_mortality", "net"), series(model, "fishing_mortality", "net")[-1]
    )
    assert "does not name net" in projection.warnings[0]


@each_harvest
def test_a_catch_that_the_stock_cannot_supply_is_flagged(harvest, rate):
    projection = sablefish.project(fishery(harvest), years=30, catch=[100, 1e5], replicates=2)
    assert np.isfinite(projection.timeseries["estimate"]).all()
    assert (projection.timeseries["estimate"] > -1e-12).all()
    assert projection.warnings == ["Option base: the stock cannot supply the catch of 2010."]
    assert list(projection.decision_table["probability_catch_not_taken"][:2]) == [0, 1]


def test_a_harvest_rate_beyond_the_guard_is_flagged():
    projection = sablefish.project(fishery("pope"), years=2, rate=[0.2, 3])
    assert estimates(projection, "harvest_rate")[1] < 2
    assert projection.warnings == ["Option base: the stock cannot supply the catch of 2010."]


def random_recruits(changes=None, **arguments):
    """With a steepness of one, log recruits over R0 are the draws themselves."""
    settings = {
        f"stocks.{name}.recruitment": {
            "steepness": 1,
            "deviations": {"sd": sd, "values": {"by_year": values}},
        }
        for name, sd, values in (("slow", 0.4, [1, 0, -1, 0] * 2), ("fast", 0.8, [-1, 1, 1, -1] * 2))
    }
    projection = sablefish.project(
        fishery(changes=settings | (changes or {})), years=10, replicates=500, **arguments
    )
    return [
        np.log(draws(projection, "recruits", name).ravel() / r0)
        for name, r0 in (("slow", 1000), ("fast", 2000))
    ]


@pytest.mark.parametrize(
    ("given", "expected"), [(None, -np.sqrt(0.5)), (0, 0), (0.6, 0.6), (1, 1), ([[1, -0.3], [-0.3, 1]], -0.3)]
)
def test_recruitment_has_its_sd_and_its_correlation_among_stocks(given, expected):
    slow, fast = random_recruits(correlation=given)
    assert np.corrcoef(slow, fast)[0, 1] == pytest.approx(expected, abs=0.04)
    assert_allclose([slow.std(), fast.std()], [0.4, 0.8], rtol=0.04)
    assert_allclose([np.exp(slow).mean(), np.exp(fast).mean()], 1, rtol=0.04)


def test_without_bias_correction_the_curve_is_the_median():
    _, fast = random_recruits({"stocks.fast.recruitment.deviations.bias_correction": False})
    assert np.median(fast) == pytest.approx(0, abs=0.04)


def test_stocks_that_share_deviations_share_their_draws():
    slow, fast = random_recruits(
        {"stocks.fast.recruitment.deviations.same_as": "stocks.slow.recruitment.deviations"}
    )
    assert_allclose(slow, fast, atol=1e-6)


def test_drawn_parameters_spread_the_biomass_as_its_standard_error_says(fit):
    # The first year's spawners owe nothing to future recruits.
    drawn, fixed = (
        sablefish.project(fit, years=1, replicates=count, parameter_uncertainty=flag)
        for count, flag in ((1000, True), (5, False))
    )
    row = drawn.series("spawning_biomass").iloc[0]
    assert draws(drawn, "spawning_biomass", "total").std() == pytest.approx(row["se"], rel=0.1)
    assert abs(row["mean"] - row["estimate"]) < 0.15 * row["se"]
    assert_allclose(draws(fixed, "spawning_biomass", "total"), row["estimate"])


def test_a_seed_fixes_the_draws_and_every_option_meets_the_same(fit):
    def spawning(seed, count=20, **arguments):
        projection = sablefish.project(
            fit, years=4, replicates=count, seed=seed, **arguments or {"catch": 300}
        )
        return draws(projection, "spawning_biomass", "total")

    first = spawning(3)
    assert (first == spawning(3)).all()
    assert (first != spawning(4)).all()
    assert (first[:5] == spawning(3, 5)).all()
    assert_allclose(spawning(3, options={"none": {"catch": 0}, "some": {"catch": 300}})[:, 4:], first)


@pytest.mark.parametrize("limit", [0.45, "1.5*msy", "low"])
def test_the_decision_table_counts_the_replicates_below_the_limit(fit, limit):
    options = {"low": {"catch": 300}, "high": {"catch": 800}}
    projection = sablefish.project(
        fit, options=options, replicates=100, limit=limit, parameter_uncertainty=False
    )
    factor, point = {0.45: (0.45, "ssb0"), "1.5*msy": (1.5, "ssb_msy"), "low": (1, "ssb_low")}[limit]
    for name in ("total", "NORTH", "fast"):
        spawning = draws(projection, "spawning_biomass", name).reshape(100, 2, 10)
        below = spawning < factor * fit.reference_points.value(point, name)
        table = projection.decision_table.query("name == @name")
        assert_allclose(table["spawning_biomass"], np.median(spawning, axis=0).ravel())
        assert_allclose(table["probability_below_limit"], below.mean(axis=0).ravel())
        assert_allclose(
            table["probability_ever_below_limit"], (below.cumsum(axis=2) > 0).mean(axis=0).ravel()
        )
    low, high = projection.decision_table.query("name == 'total' and year == 2025")["probability_below_limit"]
    assert low < high


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"years": 0}, "years is 0"),
        ({"years": 2.5}, "whole number"),
        ({"replicates": -1}, "replicates is -1"),
        ({"seed": -1}, "the seed is -1"),
        ({"catch": -5}, "0 or more"),
        ({"catch": float("nan")}, "0 or more"),
        ({"catch": "msy"}, "Give a number"),
        ({"catch": {}}, "names no catch or rate"),
        ({"catch": {"NORHT": 5}}, "no fishery or region 'NORHT'.*NORTH"),
        ({"catch": {"NORTH": 5, "line": 2}}, "line is given two"),
        ({"catch": 5, "rate": 0.1}, "given two"),
        ({"catch": [1, 2, 3], "years": 2}, "3 values for 2 years"),
        ({"catch": 5, "options": {"a": {"catch": 1}}}, "not both"),
        ({"options": {"a": {"quota": 1}}}, "no key 'quota'"),
        ({"options": {"a": 100}}, "option a is 100"),
        ({"options": [100, 200]}, "options is"),
        ({"rate": "mys"}, "no reference point 'mys'"),
        ({"rate": "half*msy"}, "not a multiple"),
        ({"rate": "spr_30"}, "Add its ratio to reference_points.spr"),
        ({"limit": "0.4*b0"}, "share of B0 as a bare number"),
        ({"limit": 20}, "the limit is 20"),
        ({"limit": None}, "the limit is None"),
        ({"limit": "0.4*best"}, "ssb_best"),
        ({"correlation": 1.5}, "not possible among 2 stocks"),
        ({"correlation": "high"}, "not possible among 2 stocks"),
        ({"correlation": float("nan")}, "not possible among 2 stocks"),
        ({"correlation": np.eye(3)}, "not possible among 2 stocks"),
        ({"biology_years": [1990, 2001]}, "within the model's years"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(sablefish.InputError, match=message):
        sablefish.project(fishery(), **arguments)


@pytest.mark.parametrize(
    ("changes", "amounts", "name", "message"),
    [
        ({"fleets.net.areas": ["north", "south"]}, {}, "NORTH", "shares a fishery with another region"),
        ({}, {"line": 0, "trap": 0}, "NORTH", "no shares to split by"),
        ({"fleets.line.catch.units": "numbers"}, {}, "NORTH", "counts its catch in numbers"),
        ({"areas.north.region": "line"}, {}, "line", "names both a fishery and a region"),
    ],
)
def test_a_region_whose_catch_cannot_be_split(changes, amounts, name, message):
    with pytest.raises(sablefish.InputError, match=message):
        sablefish.project(fishery(changes=changes, **amounts), catch={name: 10})


def test_the_command_projects_a_saved_fit_as_the_library_does(fit, tmp_path):
    fit.save(tmp_path / "fit")
    flags = "--years 3 --catch NORTH=100/50,SOUTH=80 --rate 0.5*msy --replicates 10 --seed 2 --limit 0.4*msy"
    done = run("project", tmp_path / "fit", "--out", tmp_path / "out", *flags.split())
    assert done.status == 0
    assert "P below limit" in done.out
    options = {"a": {"catch": {"NORTH": [100, 50], "SOUTH": 80}}, "b": {"rate": "0.5*msy"}}
    direct = sablefish.project(fit, years=3, options=options, replicates=10, seed=2, limit="0.4*msy")
    for name in ("timeseries", "decision_table", "trajectories"):
        written = pd.read_csv(tmp_path / "out" / f"{name}.csv").select_dtypes("number")
        assert_allclose(written, getattr(direct, name).select_dtypes("number"), rtol=1e-6, atol=1e-9)
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["conditions"]["biology_years"] == [
        2015,
        2015,
    ]
    refused = run("project", tmp_path / "fit", "--out", tmp_path / "none", "--catch", "2,000")
    assert refused.status == 2
    assert "without commas" in refused.err


def test_start_values_do_not_pass_for_estimates(fit):
    assert "Nothing was fitted" in sablefish.project(fit.model, years=1).warnings[0]
    assert not sablefish.project(fit, years=1).warnings
