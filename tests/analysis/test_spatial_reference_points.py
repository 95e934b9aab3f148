"""Reference points under movement. Projections, which reach equilibria by waiting, are the yardstick."""

import dataclasses

import numpy as np
import pyomo.core as pyomo
import pytest
from numpy.testing import assert_allclose
from support import spatial
from support.spatial import build, series

import sablefish

CATCH = spatial.catches(line=np.linspace(50, 300, 8), net=np.linspace(200, 100, 8))
each_harvest = pytest.mark.parametrize(("harvest", "lengths"), [("baranov", "curve"), ("pope", "tracked")])


def pair(changes=None, harvest="baranov", lengths="curve", catch=CATCH):
    """Both fisheries take fish before they spawn, so that yield has a peak, and neither is worth closing."""
    raw = spatial.pair(harvest, lengths)
    raw["fleets"]["line"] = spatial.fishery("north", a50=2)
    raw["movement"]["rates"]["south"]["north"] = 0.1
    return build(raw, changes, catch=catch)


def note(points, quantity, name="total"):
    return points.table.set_index(["quantity", "name"])["note"][quantity, name]


def settled_yields(model, rates):
    options = {str(k): {"rate": rate} for k, rate in enumerate(rates)}
    return (
        sablefish.project(model, years=150, options=options).series("catch")["estimate"][:, 2158].to_numpy()
    )


@each_harvest
def test_one_multiplier_is_a_peak_and_every_level_sums_to_the_total(harvest, lengths):
    model = pair(None, harvest, lengths)
    points = sablefish.reference_points(model)
    assert (settled_yields(model, ["0.98*msy", "1.02*msy"]) < points.value("msy")).all()
    for quantity in ("msy", "ssb_msy", "ssb0"):
        sums = points.table[points.table["quantity"] == quantity].groupby("level")["estimate"].sum()
        assert {"total", "region", "stock"} <= set(sums.index)
        assert_allclose(sums, sums["total"])


@each_harvest
def test_a_multiplier_for_each_region_is_a_peak_in_each(harvest, lengths):
    model, rate = pair(None, harvest, lengths), "f_msy" if harvest == "baranov" else "u_msy"
    points = sablefish.reference_points(model, multipliers="region")
    best = {region: points.value(rate, region) for region in ("NORTH", "SOUTH")}
    nearby = [best | {region: factor * best[region]} for region in best for factor in (0.97, 1.03)]
    at_best, *others = settled_yields(model, [best, *nearby])
    assert at_best == pytest.approx(points.value("msy"), rel=1e-6)
    assert max(others) < at_best
    assert points.value("msy") > sablefish.reference_points(model).value("msy")


def test_a_region_that_would_catch_the_young_is_closed_and_flagged():
    model = pair(
        {"fleets.net.selectivity": {"by_age": [1, 1] + [0.05] * 7}, "fleets.line.selectivity.a50": 1}
    )
    points = sablefish.reference_points(model, multipliers="region")
    assert points.value("msy", "SOUTH") == points.value("f_msy", "SOUTH") == 0
    assert note(points, "msy", "SOUTH") == note(points, "msy") == "SOUTH is closed at the optimum"
    assert settled_yields(model, [{"NORTH": points.value("f_msy"), "SOUTH": 0.01}]) < points.value("msy")


def test_an_unfished_region_is_not_called_closed():
    model = build(spatial.pair(), catch=spatial.catches(line=100))
    points = sablefish.reference_points(model, multipliers="region")
    assert "not fished in the years of the fleet mix" in note(points, "msy", "SOUTH")
    assert points.value("msy") == pytest.approx(sablefish.reference_points(model).value("msy"))


@pytest.mark.parametrize("multipliers", ["one", "region"])
def test_a_floor_on_depletion_binds(multipliers):
    free, floored = (
        sablefish.reference_points(pair(), multipliers=multipliers, **floor)
        for floor in ({}, {"minimum_depletion": 0.5})
    )
    assert min(floored.value("depletion_msy", stock) for stock in ("slow", "fast")) == pytest.approx(0.5)
    assert floored.value("msy") < free.value("msy")
    assert note(floored, "msy").startswith("limited by minimum_depletion")
    slack = sablefish.reference_points(pair(), multipliers=multipliers, minimum_depletion=0.01)
    assert slack.value("msy") == pytest.approx(free.value("msy"))
    assert note(slack, "msy") == ""


def test_ignoring_movement_gives_each_stock_its_own_msy():
    points = sablefish.reference_points(pair(), movement=False, multipliers="stock")
    assert points.conditions["movement"] is False
    raw = pair()._document.raw | {"movement": {"form": "none"}}
    for stock, area, fleet in (("slow", "north", "line"), ("fast", "south", "net")):
        own = {
            group: {name: raw[group][name]}
            for group, name in (("stocks", stock), ("areas", area), ("fleets", fleet))
        }
        alone = sablefish.reference_points(build(raw | own))
        for quantity in ("ssb0", "msy", "f_msy", "ssb_msy"):
            assert points.value(quantity, stock) == pytest.approx(alone.value(quantity), rel=1e-6)


@each_harvest
@pytest.mark.parametrize(
    "movement", [{"form": "none"}, {"rates": {"north": {"south": 0}}}], ids=["closed", "source"]
)
def test_a_weak_stock_collapses_at_msy_and_is_flagged(movement, harvest, lengths):
    weak = {"steepness": 0.25, "unfished_recruits": 100}
    changes = {"movement": movement, "stocks.fast.recruitment": weak}
    model = pair(changes, harvest, lengths, spatial.catches(line=100, net=5))
    points = sablefish.reference_points(model)
    assert points.value("ssb_msy", "fast") == pytest.approx(0, abs=1e-9)
    assert note(points, "msy") == note(points, "ssb_msy", "fast") == "stock fast collapses at the optimum"
    assert settled_yields(model, ["msy"]) == pytest.approx(points.value("msy"), rel=1e-5)
    assert sablefish.reference_points(model, minimum_depletion=0.2).value(
        "depletion_msy", "fast"
    ) == pytest.approx(0.2)


def test_the_chosen_years_apply_and_are_reported():
    # The first year sets the curve of recruitment, so only later years differ.
    def blocks(first, middle, last):
        return {"2001-2002": first, "2003-2004": middle, "2005-2008": last}

    def points(weights, midpoints, **years):
        raw = spatial.pair()
        raw["stocks"]["slow"]["weight"]["a"] = blocks(1e-5, *weights)
        raw["fleets"]["line"]["selectivity"]["a50"] = blocks(3, *midpoints)
        raw["fleets"]["line"]["fishing_mortality"] = 0.1
        raw["fleets"]["net"]["fishing_mortality"] = blocks(0.3, 0.1, 0.2)
        return sablefish.reference_points(build(raw), **years)

    years = {
        "biology_years": [2004, 2005],
        "selectivity_years": [2003, 2003],
        "fleet_mix_years": [2002, 2003],
    }
    chosen = points((2e-5, 1e-5), (2, 4), **years)
    assert chosen.conditions.items() >= years.items()
    assert chosen.value("msy") == pytest.approx(points((1e-5, 1.5e-5), (3, 2)).value("msy"))
    default = points((2e-5, 1e-5), (2, 4))
    assert default.conditions["biology_years"] == [2008, 2008]
    assert default.value("msy") == pytest.approx(points((1e-5, 1e-5), (4, 4)).value("msy"))


def test_dynamic_b0_and_the_lowest_biomass():
    changes = {
        "stocks.slow.recruitment.deviations": {"sd": 0.5, "values": {"by_year": [-2, -2, 2, 0, 0, 0, 0, 0]}}
    }
    model, unfished = (
        pair(changes | {"fleets.line.initial_fishing": 0.05}),
        pair(changes, catch=spatial.catches(line=0, net=0)),
    )
    points = sablefish.reference_points(model)
    for name in ("total", "NORTH", "fast"):
        spawning, without = (series(one, "spawning_biomass", name) for one in (model, unfished))
        assert_allclose(series(model, "dynamic_ssb0", name), without)
        assert points.value("dynamic_ssb0", name) == pytest.approx(without[-1])
        assert points.value("ssb_over_dynamic_ssb0", name) == pytest.approx(spawning[-1] / without[-1])
        assert points.value("ssb_low", name) == spawning.min()
    assert series(model, "spawning_biomass").argmin() < 7


def test_a_users_constraint_joins_the_pyomo_model():
    problem = sablefish.YieldProblem(pair(), multipliers="region")
    south = problem.quantity("catch", "SOUTH")
    problem.pyomo.even = pyomo.Constraint(expr=south == problem.quantity("catch", "NORTH"))
    points = problem.solve()
    assert points.value("msy", "SOUTH") == pytest.approx(points.value("msy", "NORTH"))
    assert points.value("msy") < sablefish.reference_points(pair(), multipliers="region").value("msy")
    assert note(points, "msy") == "limited by even"


def test_a_constraint_that_cannot_be_met_leaves_no_msy():
    problem = sablefish.YieldProblem(pair())
    problem.pyomo.greedy = pyomo.Constraint(expr=problem.quantity("catch") >= 1e6)
    points = problem.solve()
    assert np.isnan([points.value("msy"), points.value("msy", "NORTH")]).all()
    assert note(points, "msy").startswith("absent")


@pytest.fixture(scope="module")
def fit():
    return spatial.fitted_pair()


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"multipliers": "region"},
        {"multipliers": "region", "minimum_depletion": 0.35},
        {"movement": False},
    ],
)
def test_standard_errors_match_finite_differences(fit, settings):
    """With the covariance v vᵀ, a standard error is the size of the derivative along v."""
    estimates = fit._estimates
    direction = np.random.default_rng(1).normal(0, 1, len(estimates.x))

    def table(step):
        moved = dataclasses.replace(
            estimates, x=estimates.x + step * direction, covariance=np.outer(direction, direction)
        )
        return sablefish.reference_points(sablefish.Fit(fit.model, moved), **settings).table

    exact = table(0).dropna(subset="estimate")
    slopes = ((table(1e-5)["estimate"] - table(-1e-5)["estimate"]) / 2e-5)[exact.index].abs()
    assert {"msy", "u_msy", "ssb_spr_40", "ssb_low", "dynamic_ssb0"} <= set(exact["quantity"])
    scale = exact["estimate"].abs() + 1e-9
    assert_allclose(exact["se"] / scale, slopes / scale, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("harvest", ["baranov", "pope"])
def test_a_lightly_fished_stock_reaches_the_same_msy_as_its_heavily_fished_twin(harvest):
    raw = spatial.frame(
        {"busy": spatial.stock(), "quiet": spatial.stock()},
        {"north": "busy", "south": "quiet"},
        {"line": spatial.fishery("north"), "net": spatial.fishery("south")},
        harvest=harvest,
    )
    raw["reference_points"] = {"multipliers": "stock"}
    points = sablefish.reference_points(spatial.build(raw, catch=spatial.catches(line=600, net=2)))
    assert points.value("msy", "quiet") == pytest.approx(points.value("msy", "busy"), rel=1e-6)
