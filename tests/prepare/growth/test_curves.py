"""Curves by stratum: their estimates and errors, the correction for selectivity, and the merging of strata."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats
from support.fish import fish

from sablefish.prepare import growth_zones

NAMES = ["l_inf", "k", "t0", "sd"]


def curves(table, **breakpoints):
    result = growth_zones(table, method="none", breakpoints=breakpoints)
    return result, result.tables["curves"]


def von_bertalanffy(age, l_inf, k, t0):
    return l_inf * (1 - np.exp(-k * (age - t0)))


@pytest.mark.parametrize("unit", [0.01, 1, 10])
def test_a_curve_is_the_least_squares_one_in_any_unit(unit):
    table = fish(l_inf=70 * unit, sd=2 * unit, age=lambda one: one["age"] + one["year"] % 4 / 4)
    best, covariance = optimize.curve_fit(
        von_bertalanffy, table["age"], table["length"], [70 * unit, 0.2, -1]
    )
    row = curves(table)[1].iloc[0]
    assert row[NAMES[:3]].tolist() == pytest.approx(best, rel=1e-5)
    # Least squares leaves the residuals' curvature out of its Hessian.
    assert row[["l_inf_se", "k_se", "t0_se"]].tolist() == pytest.approx(
        np.sqrt(np.diag(covariance)), rel=0.01
    )
    assert row["sd"] == pytest.approx(np.std(table["length"] - von_bertalanffy(table["age"], *best)))


def caught(slope):
    """Half the gear takes only fish over about 50."""
    table = fish(8000, sd=5)
    has_gear = table["latitude"] > 34
    chance = np.where(has_gear, special.expit(slope * (table["length"] - 50)), 1)
    table = table.assign(selectivity_l50=np.where(has_gear, 50, np.nan))
    table["selectivity_slope"] = np.where(has_gear, slope, np.nan)
    return table[np.random.default_rng(2).random(len(table)) < chance]


@pytest.mark.parametrize("slope", [0.3, 1, 50])
def test_the_correction_for_selectivity_recovers_what_the_plain_fit_misses(slope):
    table, truth = caught(slope), np.array([70, 0.25, -1.5, 5])

    def misses(table):
        row = curves(table)[1].iloc[0]
        return np.abs(row[NAMES].to_numpy(float) - truth) / row[[f"{name}_se" for name in NAMES]].to_numpy(
            float
        )

    assert (
        misses(table).max() < 3 < misses(table.drop(columns=["selectivity_l50", "selectivity_slope"])).max()
    )


def test_the_corrected_curve_maximises_the_likelihood_with_its_integral_by_quadrature():
    table = caught(1)
    sizes = table.dropna().groupby("age").size()

    def objective(values):
        def density(length, age):
            return np.exp(-0.5 * ((length - von_bertalanffy(age, *values[:3])) / values[3]) ** 2) / values[3]

        def selected(age):
            return integrate.quad(
                lambda x: special.expit(x - 50) * density(x, age), 0, 130, points=[50], epsabs=0
            )[0]

        fitted = stats.norm.logpdf(table["length"], von_bertalanffy(table["age"], *values[:3]), values[3])
        return sum(size * np.log(selected(age)) for age, size in sizes.items()) - fitted.sum()

    row = curves(table)[1].iloc[0]
    for step in np.diag([row[f"{name}_se"] / 100 for name in NAMES]):
        best = row[NAMES].to_numpy(float)
        assert abs(objective(best + step) - objective(best - step)) * 50 < 1e-3


def test_periods_and_neighbours_merge_by_sex_and_zones_keep_what_either_sex_needs():
    def l_inf(one):
        females = np.where(one["latitude"] > 42, np.where(one["year"] < 2005, 80, 74), 66)
        return np.where(one["sex"] == "F", females, np.where(one["latitude"] > 36, 60, 54))

    table = fish(8000, l_inf, sex=["F", "M"] * 4000)
    result, rows = curves(table, latitude=[36, 42], longitude=-125, year=2005)
    assert rows[["zone", "sex", "first_year", "last_year", "stratum"]].to_numpy().tolist() == [
        ["zone_1", "female", 1990, 2019, 1],
        ["zone_1", "male", 1990, 2019, 2],
        ["zone_2", "female", 1990, 2019, 1],
        ["zone_2", "male", 1990, 2019, 3],
        ["zone_3", "female", 1990, 2004, 4],
        ["zone_3", "female", 2005, 2019, 5],
        ["zone_3", "male", 1990, 2019, 3],
    ]
    assert rows["l_inf"].tolist() == pytest.approx([66, 54, 66, 60, 80, 74, 60], rel=0.01)
    assert rows.drop_duplicates("stratum")["sample_size"].sum() == 8000
    assert result.tables["mergers"]["reason"].unique().tolist() == ["the intervals for l_inf overlap"]
    assert "24 strata became 5" in result.notes[-1]
    for box in result.tables["zones"].itertuples():
        inside = table["latitude"].between(box.south, box.north) & table["longitude"].between(
            box.west, box.east
        )
        assert inside.sum() == box.sample_size


def test_zones_that_are_alike_but_apart_stay_apart():
    table = fish(l_inf=lambda one: np.where(one["latitude"].between(36, 42), 70, 60))
    assert curves(table, latitude=[36, 42])[1]["l_inf"].tolist() == pytest.approx([60, 70, 60], rel=0.01)


def test_cells_along_a_slanting_coast_are_neighbours():
    table = fish(longitude=lambda one: one["latitude"] - 170)
    assert len(curves(table, latitude=40, longitude=-130)[1]) == 1


def test_a_thin_stratum_joins_the_neighbour_that_it_resembles():
    table = fish(l_inf=lambda one: np.where(one["latitude"] >= 36, 70, 60))
    result, rows = curves(table, latitude=[36, 36.1])
    assert rows["sample_size"].tolist() == [(table["latitude"] < 36).sum(), (table["latitude"] >= 36).sum()]
    assert (
        "fish at latitude 36 to 36.1 in 1990-2019 is pooled with that at latitude 36.1" in result.warnings[0]
    )
    assert "fish, and a curve needs 30" in result.warnings[0]


def test_a_sex_or_a_period_without_fish_borrows_a_curve_and_says_so():
    table = fish(l_inf=lambda one: np.where(one["latitude"] > 40, 70, 60), sex=["F", "M"] * 1500)
    absent = (table["latitude"] > 40) & ((table["sex"] == "M") | (table["year"] < 2000))
    result, rows = curves(table[~absent], latitude=40, year=2000)
    assert rows["l_inf"].tolist() == pytest.approx([60, 60, 70, 60], rel=0.01)
    assert [warning.endswith("it has no fish, and a curve needs 30.") for warning in result.warnings] == [
        True
    ] * 2


def test_a_stratum_whose_curve_fails_is_pooled():
    table = fish()
    table["length"] = table["length"].where(table["year"] < 2018, 30 + 0.2 * table["age"] ** 2)
    result, rows = curves(table, year=2018)
    assert (result.converged, len(rows)) == (True, 1)
    assert (
        "in 2018-2019 is pooled with that in 1990-2017, as its lengths do not level off" in result.warnings[0]
    )


@pytest.mark.parametrize("length", [lambda age: 20 + age**2, lambda age: 60 - age, lambda age: 50 + 0 * age])
def test_lengths_that_follow_no_curve_give_no_estimates(length):
    table = fish(300)
    result, rows = curves(table.assign(length=length(table["age"])))
    assert not result.converged
    assert "has no estimates" in result.problems[0]
    assert pd.concat([rows[NAMES], result.tables["growth"]]).isna().all(axis=None)
