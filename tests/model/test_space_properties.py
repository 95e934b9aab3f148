"""What has to hold of any spatial model, on random small ones."""

import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import spatial
from support.spatial import YEARS, build, numbers, random_catches, random_spec, series, yearly

import sablefish

each_model = pytest.mark.parametrize("seed", range(8))


@each_model
def test_movement_conserves_fish(seed):
    model = build(random_spec(seed), catch=random_catches(seed))
    before = yearly(model, lambda year: year.seasons[0].survivors)
    after = yearly(model, lambda year: year.seasons[1].numbers if len(year.seasons) > 1 else year.survivors)
    assert not np.allclose(before, after)
    assert_allclose(after.sum(axis=1), before.sum(axis=1), rtol=1e-13)


@each_model
def test_identical_areas_equal_one_area(seed):
    raw = random_spec(seed)
    raw["stocks"] = {"s0": raw["stocks"]["s0"]}
    raw["stocks"]["s0"]["recruitment"]["deviations"] = {
        "sd": 0.5,
        "values": {"by_year": np.random.default_rng(seed).normal(0, 0.5, len(YEARS)).tolist()},
    }
    raw["areas"] = {area: {"stock": "s0"} for area in raw["areas"]}
    del raw["fleets"]["line"]["areas"]
    if raw["dynamics"]["lengths"] == "tracked":
        # Uneven movement would give the areas' plus groups different ages, and so different lengths.
        curve = raw["movement"]["rates"]["a0"]["a1"]
        raw["movement"]["rates"] = {
            one: {end: curve for end in raw["areas"] if end != one} for one in raw["areas"]
        }
    many = build(raw, catch=random_catches(seed))
    one = build(raw | {"areas": {}, "movement": {"form": "none"}}, catch=random_catches(seed))
    assert_allclose(numbers(many).sum(axis=1), numbers(one)[:, 0], rtol=1e-10)
    for quantity in ("spawning_biomass", "released"):
        assert_allclose(series(many, quantity), series(one, quantity), rtol=1e-10)
    totals = [sablefish.reference_points(model).table.query("level == 'total'") for model in (many, one)]
    assert_allclose(totals[0]["estimate"], totals[1]["estimate"], rtol=1e-6)


@each_model
def test_without_movement_stocks_equal_separate_models(seed):
    raw = random_spec(seed) | {"movement": {"form": "none"}}
    own = {
        name: {area: place for area, place in raw["areas"].items() if place["stock"] == name}
        for name in raw["stocks"]
    }
    raw["fleets"] = {name: raw["fleets"]["net"] | {"areas": list(areas)} for name, areas in own.items()}
    amounts = {name: np.linspace(10, 50 + 10 * k, len(YEARS)) for k, name in enumerate(own)}
    together = numbers(build(raw, catch=spatial.catches(**amounts)))
    for name, areas in own.items():
        alone = raw | {"areas": areas} | {group: {name: raw[group][name]} for group in ("stocks", "fleets")}
        assert_allclose(
            together[:, [area in areas for area in raw["areas"]]],
            numbers(build(alone, catch=spatial.catches(**{name: amounts[name]}))),
            rtol=1e-10,
        )


@each_model
def test_an_undisturbed_population_and_its_lengths_stay_put(seed):
    model = build(random_spec(seed))
    for read in (lambda year: year.numbers, lambda year: year.lengths.start, lambda year: year.lengths.moved):
        values = yearly(model, read)
        assert_allclose(values, np.broadcast_to(values[0], values.shape), rtol=1e-12)
    assert_allclose(series(model, "depletion"), 1, rtol=1e-12)


def vary_by_year(raw):
    def trend(first, last):
        return {"by_year": np.linspace(first, last, len(YEARS)).tolist()}

    for stock in raw["stocks"].values():
        stock["weight"]["a"] = trend(0.8e-5, 1.2e-5)
        stock["growth"]["k"] = {"2001-2005": stock["growth"]["k"], "2006-2008": 0.35}
    raw["fleets"]["net"]["selectivity"]["l50"] = trend(40, 32)
    raw["reference_points"] = {"biology_years": [2004, 2007], "selectivity_years": [2002, 2005]}


@pytest.mark.parametrize("seed", range(12))
def test_a_long_projection_at_the_rate_of_msy_settles_there(seed):
    raw = random_spec(seed)
    if seed >= 4:
        vary_by_year(raw)
    model = build(raw, catch=random_catches(seed))
    points, projection = sablefish.reference_points(model), sablefish.project(model, years=250, rate="msy")
    last = projection.timeseries.query("year == year.max()").set_index(["quantity", "level", "name"])
    for point, quantity in (("msy", "catch"), ("ssb_msy", "spawning_biomass"), ("biomass_msy", "biomass")):
        rows = points.table[points.table["quantity"] == point]
        settled = [last["estimate"][quantity, *key] for key in zip(rows["level"], rows["name"], strict=True)]
        assert rows["estimate"].iloc[0] > 0
        assert_allclose(settled, rows["estimate"], rtol=1e-6)


@each_model
def test_a_projection_without_fishing_is_finite_and_returns_to_b0(seed):
    model = build(random_spec(seed), catch=random_catches(seed))
    projection = sablefish.project(model, years=100, options={"rate": {"rate": 0}, "catch": {"catch": 0}})
    assert np.isfinite(projection.timeseries["estimate"]).all()
    assert not projection.series("catch")["estimate"].any()
    assert_allclose(projection.series("depletion")["estimate"][:, 2108], 1, rtol=1e-6)


def with_everything_estimated(raw):
    raw = copy.deepcopy(raw)
    for name, stock in raw["stocks"].items():
        recruitment = stock["recruitment"]
        for table, key in (
            (stock, "natural_mortality"),
            (stock["growth"], "l_inf"),
            (stock["growth"], "k"),
            (recruitment, "unfished_recruits"),
            (recruitment, "steepness"),
        ):
            table[key] = {"start": table[key]}
        recruitment["deviations"] = {"sd": 0.5, "years": [2003, 2005], "sum_to_zero_sd": 0.3}
        recruitment["initial_deviation"] = {"start": 0.1}
        areas = [area for area, place in raw["areas"].items() if place["stock"] == name]
        recruitment["shares"] = {area: {"start": 0.4} for area in areas[1:]}
    for curve in raw["movement"]["rates"]["a0"].values():
        curve |= {key: {"start": curve[key]} for key in ("a50", "maximum")}
    raw["fleets"]["net"]["selectivity"]["l50"] = {"start": 35}
    raw["fleets"]["net"] |= {"initial_fishing": {"start": 0.04}, "discards": {"sd_log": 0.2}}
    raw["fleets"]["line"]["index"] = {
        "extra_sd": {"start": 0.1},
        "catchability_penalty": {"above": 1e-3, "weight": 1},
    }
    return raw


@each_model
def test_gradient_and_hessian_match_finite_differences(seed):
    raw, draw = with_everything_estimated(random_spec(seed)), np.random.default_rng(seed)
    ages = [(year, "net", age, draw.integers(1, 9), 20) for year in (2002, 2008) for age in range(2, 6)]
    compiled = build(
        raw,
        {"fleets.net.age_comps.bins": [2, 5]},
        catch=random_catches(seed),
        index=spatial.index(line=draw.uniform(50, 150, len(YEARS))),
        discards=spatial.catches(net=0.1).rename(columns={"catch": "discard_ratio"}),
        age_comps=pd.DataFrame(ages, columns=["year", "fleet", "age", "count", "sample_size"]),
    )._compiled
    program, x = compiled.objective, compiled.start + draw.normal(0, 0.02, len(compiled.start))
    steps = [(program.gradient(x + move), program.gradient(x - move)) for move in 1e-5 * np.eye(len(x))]
    for part, exact in enumerate((program.gradient(x)[1], program.hessian(x))):
        differences = np.array([(up[part] - down[part]) / 2e-5 for up, down in steps])
        assert np.isfinite(exact).all()
        assert_allclose(exact, differences, rtol=1e-5, atol=1e-7 * np.abs(exact).max())
