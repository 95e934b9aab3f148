"""Curves integrated over the lengths of each age, and length compositions."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.sized import (
    AGES,
    EDGES,
    GROWTH,
    LENGTH,
    NET,
    SD,
    SEXES,
    SURVEY,
    assert_derivatives,
    assert_recovers,
    compositions,
    refit,
    series_of,
    sized,
)  # fmt: skip
from support.worked import components, expected, numbers, series

import sablefish
from sablefish import InputError

FINE = {"lengths.width": 0.25, f"{NET}.fishing_mortality": 0.3, f"{NET}.catch.sd_log": 0.1}
GRID = np.arange(0.005, 140, 0.01)[:, None, None]
MIDPOINTS = (EDGES + 2)[:, None, None]
KEY = np.diff(stats.norm.cdf(np.r_[-np.inf, EDGES[1:], np.inf][:, None, None], LENGTH, SD), axis=0)


def logistic(length, l50, scale):
    return 1 / (1 + np.exp((l50 - length) / scale))


def mean(values, inside=True):
    """By quadrature over the normal lengths of each sex and age."""
    density = stats.norm.pdf(GRID, LENGTH, SD) * inside
    return (values * density).sum(0) / density.sum(0)


def key_table():
    rows = pd.DataFrame(itertools.product(EDGES, SEXES, AGES), columns=["length", "sex", "age"])
    return rows.assign(probability=KEY.ravel())


def test_integrals_against_fine_quadrature(tmp_path):
    model = sized(tmp_path, FINE)
    n, weight = numbers(model), 1e-5 * GRID**3
    caught, kept = logistic(GRID, 45, 4), logistic(GRID, 50, 2)
    z = 0.2 + 0.3 * mean(caught * (kept + 0.4 * (1 - kept)))
    exposed = 0.3 * n * (1 - np.exp(-z)) / z
    assert_allclose(n[1:, :, 1:-1], (n * np.exp(-z))[:-1, :, :-2], rtol=1e-4)
    for quantity, amounts in {
        "biomass": n * mean(weight),
        "spawning_biomass": (n * mean(weight * logistic(GRID, 55, 3)))[:, :1],
        "catch": exposed * mean(weight * caught * kept),
        "released": exposed * mean(weight * caught * (1 - kept)),
        "dead_discards": exposed * mean(weight * caught * (1 - kept) * 0.4),
    }.items():
        assert_allclose(series(model, quantity), amounts.sum((1, 2)), rtol=1e-4, err_msg=quantity)
    seen = n * np.exp(-z / 2) * mean(weight * logistic(GRID, 30, 5))
    index = expected(model, "index.survey")
    assert_allclose(index["expected"] / index["catchability"], seen.sum((1, 2)), rtol=1e-4)


def test_mean_weight_against_the_normal_third_moment(tmp_path):
    model = sized(tmp_path, FINE | {f"{GROWTH}.cv": None, f"{GROWTH}.sd": 5})
    weight = 1e-5 * (LENGTH**3 + 3 * LENGTH * 25)
    assert_allclose(series(model, "biomass"), (numbers(model) * weight).sum((1, 2)), rtol=1e-5)


def test_without_integration_curves_are_taken_at_the_mean(tmp_path):
    plain = series(sized(tmp_path, {"lengths": None}), "spawning_biomass")
    assert_allclose(series(sized(tmp_path, {"lengths.integrate": False}), "spawning_biomass"), plain)


@pytest.mark.parametrize("harvest", ["baranov", "pope"])
def test_kept_and_released_make_up_the_catch(tmp_path, harvest):
    limit = {"form": "size_limit", "length": 53}
    portions = {"everything": 1, "legal": limit, "sublegal": limit | {"below": True}}
    model = sized(tmp_path, {"portions": portions, "dynamics.harvest": harvest, f"{NET}.retention": limit})
    biomass = {name: series(model, f"{name}_biomass") for name in portions}
    caught = {name: series(model, f"{name}_harvest_rate") * biomass[name] for name in portions}
    assert_allclose(series(model, "catch"), 150, rtol=1e-9)
    assert_allclose(caught["everything"], series(model, "catch") + series(model, "released"))
    assert_allclose(caught["legal"], 150)
    assert_allclose(caught["sublegal"], series(model, "released"))
    assert_allclose(biomass["legal"] + biomass["sublegal"], series(model, "biomass"))


def test_every_fish_is_landed_dies_or_survives(tmp_path):
    changes = {
        "stocks.fish.natural_mortality": 1e-9,
        f"{NET}.catch.units": "numbers",
        "stocks.fish.weight": 1,
    }
    changes |= {"initial.recruitment": "unfished", f"{NET}.initial_fishing": 0.2}
    model = sized(tmp_path, changes)
    n = numbers(model)
    deaths = n[:-1].sum((1, 2)) - n[1:, :, 1:].sum((1, 2))
    assert_allclose(deaths, 150 + series(model, "dead_discards")[:-1], rtol=1e-6)


@pytest.mark.parametrize("sample", ["retained", "released", "dead", "all"])
def test_the_lengths_of_a_catch(tmp_path, sample):
    changes = {f"{NET}.fishing_mortality": 0.3, f"{NET}.catch.sd_log": 0.1}
    changes[f"{NET}.length_comps"] = {"sample": sample, "bins": [24, 76]}
    model = sized(tmp_path, changes, length_comps=compositions("length", "net", [*SEXES, "combined"]))
    caught, kept = logistic(MIDPOINTS, 45, 4), logistic(MIDPOINTS, 50, 2)
    z = 0.2 + 0.3 * (KEY * caught * (kept + 0.4 * (1 - kept))).sum(0)
    share = {"retained": kept, "all": 1}.get(sample, 1 - kept)
    fish = np.einsum("ysa,lsa->ysl", numbers(model) * (1 - np.exp(-z)) / z, KEY * caught * share)
    fish = np.add.reduceat(np.concatenate([fish, fish.sum(1, keepdims=True)], 1), [0, *range(7, 20)], 2)
    assert_allclose(
        expected(model, "length_comps.net")["expected"], (fish / fish.sum(2, keepdims=True)).ravel()
    )


@pytest.mark.parametrize("time", [0, 0.5])
def test_the_lengths_of_a_survey_in_uneven_bins(tmp_path, time):
    edges = [0, 30, 40, 55, 70, 100]
    changes = {"lengths": None, "lengths.edges": edges, f"{SURVEY}.selectivity": 1, f"{SURVEY}.timing": 0}
    changes["dynamics.mid_year_lengths"] = bool(time)
    model = sized(tmp_path, changes, length_comps=compositions("length", bins=edges))
    length = np.array([[80], [65]]) * (1 - np.exp(-0.3 * (AGES + 0.5 + time)))
    below = stats.norm.cdf(np.r_[-np.inf, edges[1:], np.inf][:, None, None], length, 0.1 * length)
    n = numbers(model)
    shares = np.einsum("ysa,lsa->ysl", n / n.sum(2, keepdims=True), np.diff(below, axis=0))
    assert_allclose(expected(model, "length_comps.survey")["expected"], shares.ravel(), atol=1e-14)


@pytest.mark.parametrize(
    "limits", [{"shorter_than": 50.1}, {"longer_than": 30}, {"longer_than": 30, "shorter_than": 60}]
)
def test_truncation_against_quadrature(tmp_path, limits):
    gear = {"selectivity": 1, "retention": 1} | limits
    model = sized(tmp_path, FINE | {NET: gear})
    inside = (limits.get("longer_than", 0) < GRID) & (limits.get("shorter_than", np.inf) > GRID)
    catch = 0.3 / 0.5 * (1 - np.exp(-0.5)) * numbers(model) * mean(1e-5 * GRID**3, inside)
    assert_allclose(series(model, "catch"), catch.sum((1, 2)), rtol=3e-4)


def test_without_integration_a_truncated_fleet_weighs_its_fish_at_their_own_mean_length(tmp_path):
    gear = {"selectivity": 1, "retention": 1, "shorter_than": {"2001-2010": 50, "2011-2020": 60}}
    model = sized(tmp_path, FINE | {NET: gear, "lengths.integrate": False})
    limits = np.repeat([50, 60], 10)[:, None, None]
    length = stats.truncnorm.mean(-np.inf, (limits - LENGTH) / SD, LENGTH, SD)
    catch = 0.3 / 0.5 * (1 - np.exp(-0.5)) * numbers(model) * 1e-5 * length**3
    assert_allclose(series(model, "catch"), catch.sum((1, 2)), rtol=3e-4)
    free = {f"{GROWTH}.k": {"start": 0.3}, f"{GROWTH}.cv": {"start": 0.1}, "lengths.integrate": False}
    assert_derivatives(sized(tmp_path, FINE | free | {NET: gear, "lengths.width": 4}))


def test_an_age_far_below_the_limit_is_caught_at_the_limit(tmp_path):
    gear = {"selectivity": {"by_age": {"1": 1, "2-12": 0}}, "retention": 1, "longer_than": 80}
    model = sized(tmp_path, FINE | {f"{NET}.selectivity": None, NET: gear})
    fish = 0.3 / 0.5 * (1 - np.exp(-0.5)) * numbers(model)[:, :, 0].sum(1)
    assert_allclose(series(model, "catch"), fish * 1e-5 * 80.125**3)


@pytest.mark.parametrize("wide", [False, True])
def test_a_supplied_key_equals_the_normal_one(tmp_path, wide):
    lengths, key = compositions("length"), key_table()
    if wide:
        key = key.pivot(index=["sex", "age"], columns="length", values="probability").reset_index()
    normal = components(sized(tmp_path, length_comps=lengths))
    changes = {"lengths.distribution": "table", GROWTH: None}
    assert components(sized(tmp_path, changes, length_comps=lengths, age_length_key=key)) == pytest.approx(
        normal
    )


def test_growth_and_its_spread_are_recovered(tmp_path):
    truth = {"l_inf.female": 80, "l_inf.male": 65, "k": 0.3, "t0": -0.5, "cv": 0.1}
    truth = {f"{GROWTH}.{key}": value for key, value in truth.items()} | {f"{NET}.retention.l50": 50}
    lengths = pd.concat([compositions("length", fleet, size=1000) for fleet in ("net", "survey")])
    starts = {key: {"start": 1.1 * value} for key, value in truth.items()}
    assert_recovers(refit(tmp_path, {}, starts, length_comps=lengths, age_comps=compositions("age")), truth)


def test_a_constant_sd_and_a_limit_are_recovered(tmp_path):
    truth = {f"{GROWTH}.sd": 5, f"{NET}.longer_than": 41}
    starts = {f"{GROWTH}.sd": {"start": 7}, f"{NET}.longer_than": {"start": 40.5}}
    fixed = truth | {f"{GROWTH}.cv": None, f"{NET}.length_comps.sample": "all"}
    lengths = compositions("length", "net", bins=EDGES[10:20], size=1000)
    assert_recovers(refit(tmp_path, fixed, starts, length_comps=lengths), truth)


@pytest.mark.parametrize(
    "dynamics", [{}, {"harvest": "pope"}, {"lengths": "tracked", "mid_year_lengths": True}]
)
def test_derivatives(tmp_path, dynamics):
    starts = {
        f"{GROWTH}.k": 0.3,
        f"{GROWTH}.cv": 0.1,
        f"{NET}.selectivity.l50": 45,
        f"{NET}.retention.l50": 50,
    }
    starts |= {f"{NET}.discard_mortality": 0.4, f"{NET}.longer_than": 21, f"{NET}.shorter_than": 90}
    changes = {key: {"start": value} for key, value in starts.items()} | {"dynamics": dynamics}
    tables = {
        "length_comps": compositions("length", "net"),
        "discards": series_of("net", released=9, sd_log=0.2),
    }
    assert_derivatives(sized(tmp_path, changes, **tables))


def test_a_saved_fit_and_a_simulation_reopen(tmp_path):
    matrix = pd.DataFrame({"true_age": AGES, "read_age": np.minimum(AGES + 1, 12), "probability": 1})
    changes = {"lengths.distribution": "table", f"{SURVEY}.selectivity.l50": {"start": 30}}
    changes |= {
        f"{SURVEY}.age_comps": {"ageing_error": "lab", "only": [2, 9]},
        f"{NET}.initial_fishing": {"start": 0.1},
    }
    changes[f"{NET}.catch.initial_sd_log"] = 0.1
    tables = {"age_length_key": key_table(), "ageing_error": matrix, "age_comps": compositions("age")}
    tables |= {
        "length_comps": compositions("length"),
        "catch": series_of("net", range(2000, 2021), catch=150),
    }
    simulation = sablefish.simulate(sized(tmp_path, changes, **tables), seed=1)
    simulation.save(tmp_path / "simulated")
    fit = sablefish.fit(sablefish.load(tmp_path / "spec.toml", data=tmp_path / "simulated"))
    assert fit.converged and fit.warnings == []
    assert fit.objective == pytest.approx(sablefish.fit(simulation.model).objective, rel=1e-12)
    fit.save(tmp_path / "fit")
    reopened = sablefish.load(tmp_path / "fit")
    assert reopened.components == fit.components
    pd.testing.assert_frame_equal(reopened.fitted, fit.fitted)


def test_bins_that_miss_many_fish_get_a_warning(tmp_path):
    assert sablefish.simulate(sized(tmp_path), seed=1).warnings == []
    narrow = {"lengths.first": 40, "lengths.last": 72}
    short, long = sablefish.simulate(sized(tmp_path, narrow), seed=1).warnings
    assert "100% of the fish of age 1 are shorter than 40" in short
    assert "of the fish of age 12 are longer than 76" in long


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({f"{GROWTH}.cv": None}, "Give every stock's growth a cv or an sd"),
        ({"lengths.last": 121}, "lengths.last: last must lie a whole number of widths"),
        ({"lengths.edges": [1, 2]}, "give first, last and width, or edges"),
        ({"lengths": None, f"{NET}.longer_than": 30}, "longer_than: this needs length bins"),
        ({f"{NET}.longer_than": 60, f"{NET}.shorter_than": 50}, "no length bin is left"),
        ({f"{NET}.longer_than": 500}, "longer_than: no length bin is left"),
        ({f"{NET}.length_comps.bins": [21, 80]}, "21 is not the lower edge of a bin"),
        ({"lengths.distribution": "table"}, "this needs the table 'age_length_key'"),
    ],
)
def test_errors(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        components(sized(tmp_path, changes))


@pytest.mark.parametrize(("share", "count"), [(0.4, 0), (0.7, 1)])
def test_an_estimated_curve_that_leaves_its_range_is_reported(tmp_path, share, count):
    parts = [{"form": "logistic", "l50": 50, "scale": 2}, 1]
    retention = {"form": "mix", "parts": parts, "weights": [{"start": share}, 0.5]}
    warnings = sablefish.simulate(sized(tmp_path, {f"{NET}.retention": retention}), seed=1).warnings
    message = f"{NET}.retention reaches 1.2, but retention must be between 0 and 1. Bound its parameters."
    assert warnings == [message] * count
