"""The smoothers against mgcv, STARS against a case worked by hand, and the breakpoints that come from each."""

import re

import numpy as np
import pytest
from support.fish import fish, wavy

from sablefish.prepare import growth_zones
from sablefish.prepare.growth.shifts import shift_indices
from sablefish.prepare.growth.smoothers import fit_smoothers

# From mgcv 1.8-41: gam(length ~ s(year) + s(latitude) + s(longitude), gaussian("log"), method = "REML").
# Degrees of freedom; and derivatives at 5, 25 and 35, by differences of its basis, with their standard errors.
MGCV = {
    "year": (5.330917, [0.005181924, 0.002036183, 0.008822785], [0.002202638, 0.002132413, 0.002209360]),
    "latitude": (8.194652, [0.005810366, 0.033877835, -0.001095835], [0.002666405, 0.002941866, 0.002535961]),
    "longitude": (
        2.859617,
        [0.000363277, -0.000124370, 0.001791552],
        [0.001176232, 0.000768812, 0.000767637],
    ),
}


def found(result):
    return (
        result.tables["breakpoints"]
        .dropna(subset="breakpoint")
        .set_index("covariate")["breakpoint"]
        .to_dict()
    )


def test_the_smoothers_agree_with_mgcv():
    for name, smoother in fit_smoothers(*wavy()).items():
        freedom, slopes, errors = MGCV[name]
        ours, our_errors = smoother.at(np.array([5.0, 25, 35]), 1)
        assert smoother.degrees_of_freedom == pytest.approx(freedom, abs=0.005)
        assert np.abs((ours - slopes) / errors).max() < 0.005
        assert our_errors == pytest.approx(errors, rel=0.002)


def test_the_steepest_place_is_that_of_a_fine_search_in_any_unit():
    length, covariates = wavy()
    for name, smoother in fit_smoothers(10 * length, covariates).items():
        grid = np.linspace(covariates[name].min(), covariates[name].max(), 20001)
        slopes = np.diff(smoother.at(grid)[0]) / np.diff(grid)
        position, slope, _ = smoother.steepest()
        assert position == pytest.approx(grid[np.argmax(np.abs(slopes))], abs=0.01)
        assert abs(slope) == pytest.approx(np.abs(slopes).max(), rel=1e-4)
        assert smoother.degrees_of_freedom == pytest.approx(MGCV[name][0], abs=0.005)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_shift_index_equals_the_one_worked_by_hand(sign):
    # Of the 16 runs of five, the four across the step have variances of 1.6, 2.4, 2.4 and 1.6 times 10.
    sd = np.sqrt(80 / 16)
    critical = 2.306004 * sd * np.sqrt(2 / 5)
    expected = np.zeros(20)
    expected[10] = (10 - critical) / sd
    assert shift_indices(sign * np.repeat([0.0, 10], 10)) == pytest.approx(expected)


def test_a_spike_is_no_shift_unless_the_series_ends_with_it():
    series = np.zeros(30)
    series[[12, 29]] = 10
    assert np.flatnonzero(shift_indices(series)).tolist() == [29]
    assert not shift_indices(np.ones(12)).any()


@pytest.mark.parametrize("method", ["gam", "stars"])
def test_steps_in_space_and_time_are_found(method):
    table = fish(
        6000, lambda one: 60 + 10 * (one["latitude"] > 38) - 8 * (one["year"] >= 2005), longitude=-125
    )
    result = growth_zones(table, ages=6, method=method)
    assert found(result) == {"latitude": 38, "year": 2005}
    assert any("longitude has only one value" in warning for warning in result.warnings)
    assert result.tables["curves"]["l_inf"].tolist() == pytest.approx([60, 52, 70, 62], rel=0.01)


def test_fish_that_all_grow_alike_have_one_curve_and_no_keys():
    result = growth_zones(fish(age=[*range(1, 11), 2, 2, 2, 8, 8] * 200))
    assert (found(result), result.warnings, result.settings["ages"]) == ({}, [], [8])
    assert list(result.tables["growth"]) == ["l_inf", "k", "t0", "sd"]


def test_a_steady_trend_has_no_steepest_place_and_says_so():
    result = growth_zones(fish(l_inf=lambda one: 60 * np.exp(0.01 * (one["latitude"] - 40))), ages=6)
    assert found(result) == {}
    rate = re.search(r"length changes steadily with latitude, by (\S+)% a degree", result.warnings[0])
    assert float(rate[1]) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("method", ["gam", "stars"])
def test_a_small_sea_takes_a_finer_resolution(method):
    table = fish(
        l_inf=lambda one: 60 + 10 * (one["latitude"] > 40.4),
        latitude=lambda one: 37.2 + one["latitude"] / 12.5,
    )
    assert found(growth_zones(table, ages=6, method=method, resolution=0.1))["latitude"] == 40.4


def test_a_breakpoint_with_no_fish_beyond_it_divides_nothing():
    result = growth_zones(fish(l_inf=lambda one: 60 + 12 * np.exp((one["latitude"] - 50) / 2)), ages=6)
    assert len(result.tables["zones"]) == 1
    assert "so latitude 50 divides none of them" in result.warnings[0]


def test_fish_across_the_date_line_are_neighbours():
    east = fish(
        l_inf=lambda one: 60 + 10 * (one["longitude"] > 180), longitude=lambda one: 430 + 2 * one["longitude"]
    )
    signed = east.assign(longitude=(east["longitude"] + 180) % 360 - 180)
    plain = growth_zones(east, ages=6, breakpoints={"longitude": 185}, merge=False)
    crossing = growth_zones(signed, ages=6, breakpoints={"longitude": -175}, merge=False)
    assert crossing.tables["zones"]["east"].round().tolist() == [180, 185, 190]
    assert crossing.tables["curves"]["l_inf"].tolist() == pytest.approx(
        plain.tables["curves"]["l_inf"].tolist()
    )
    assert crossing.warnings[1:] == plain.warnings
    assert "170°W is 190" in crossing.warnings[0]
