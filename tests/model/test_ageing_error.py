"""Ageing error as a matrix, a normal and a geometric distribution."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.sized import AGES, SEXES, SURVEY, assert_derivatives, assert_recovers, compositions, refit, sized
from support.worked import components, expected, numbers

from sablefish import InputError

ERROR = f"{SURVEY}.age_comps.ageing_error"
NORMAL = {"form": "normal", "bias": -0.3, "sd": 0.8}
GEOMETRIC = {"form": "geometric", "share_right": 0.7, "p_right": 0.6, "p_left": 0.5, "largest_error": 4}
# Every age is equally available at the start of the year, so the true composition is that of the numbers.
UNSELECTIVE = {f"{SURVEY}.selectivity": 1, f"{SURVEY}.timing": 0}


def assert_read_by(matrices, tmp_path, error, bins=(2, 9), changes=None, **tables):
    """`matrices` are [sex, true age, bin]."""
    ages = compositions("age", sexes=[*SEXES, "combined"], bins=range(bins[0], bins[1] + 1))
    changes = UNSELECTIVE | {ERROR: error, f"{SURVEY}.age_comps.bins": list(bins)} | (changes or {})
    model = sized(tmp_path, changes, age_comps=ages, **tables)
    read = np.einsum("ysa,sab->ysb", numbers(model), matrices)
    read = np.concatenate([read, read.sum(1, keepdims=True)], 1)
    assert_allclose(
        expected(model, "age_comps.survey")["expected"], (read / read.sum(2, keepdims=True)).ravel()
    )


def rounded_normal(mean, sd):
    edges = np.r_[-np.inf, np.arange(2.5, 9), np.inf]
    return np.diff(stats.norm.cdf(edges, mean[:, None], np.reshape(sd, (-1, 1))))


def test_the_normal_form_by_sex_and_age(tmp_path):
    error = NORMAL | {"sd": {"female": {"form": "power", "of": "age", "a": 0.1, "b": 1}, "male": 1.5}}
    assert_read_by([rounded_normal(AGES - 0.3, sd) for sd in (0.1 * AGES, 1.5)], tmp_path, error)


def test_a_table_of_means_and_sds(tmp_path):
    table = pd.DataFrame({"age": AGES, "expected_age": 0.9 * AGES, "sd": 0.1 * AGES})
    assert_read_by([rounded_normal(0.9 * AGES, 0.1 * AGES)] * 2, tmp_path, "lab", ageing_error=table)


@pytest.mark.parametrize("bins", [(2, 9), (0, 15)])
def test_the_geometric_form(tmp_path, bins):
    errors = np.arange(-4, 5)
    chances = np.where(errors >= 0, 0.7 * stats.geom.pmf(errors + 1, 0.6), 0.3 * stats.geom.pmf(-errors, 0.5))
    matrix = [np.bincount(np.clip(age + errors, *bins) - bins[0], chances, np.ptp(bins) + 1) for age in AGES]
    assert_read_by([matrix] * 2, tmp_path, GEOMETRIC, bins)


@pytest.mark.parametrize("wide", [False, True])
def test_a_matrix_with_readings_beyond_the_bins(tmp_path, wide):
    matrix = np.random.default_rng(1).dirichlet(np.ones(15), 12)
    table = pd.DataFrame(matrix, pd.Index(AGES, name="true_age")).reset_index()
    if not wide:
        table = table.melt("true_age", var_name="read_age", value_name="probability")
    gathered = np.add.reduceat(matrix, [0, *range(3, 10)], 1)
    assert_read_by([gathered] * 2, tmp_path, "lab", ageing_error=table)


@pytest.mark.parametrize("region", ["AK", "BC", "WC"])
def test_the_matrices_of_the_regional_assessments(shared, tmp_path, region):
    table = pd.read_csv(shared / "data/transboundary/ageing_error_assessments.csv")
    own = table[table["region"] == region]
    matrix = own.pivot(index="true_age", columns="read_age", values="probability").fillna(0)
    ages = {"ages": {"first": int(matrix.index[0]), "plus": int(matrix.index[-1])}}
    bins = int(matrix.columns[0]), int(matrix.columns[-1])
    assert_read_by([matrix] * 2, tmp_path, region, bins, ages, ageing_error=table)


# Strong and weak year classes are what reveal the error.
DEVIATIONS = {
    "stocks.fish.recruitment.deviations": {"sd": 1, "values": {"by_year": [1.5, -1, -1.5, 0, -1] * 4}}
}


@pytest.mark.parametrize("error", [NORMAL, GEOMETRIC])
def test_the_error_is_recovered(tmp_path, error):
    truth = {f"{ERROR}.{key}": value for key, value in error.items() if isinstance(value, float)}
    starts = {key: {"start": 0.4} for key in truth}
    fit = refit(tmp_path, DEVIATIONS | {ERROR: error}, starts, age_comps=compositions("age", size=1000))
    assert_recovers(fit, truth)


@pytest.mark.parametrize("error", [NORMAL, GEOMETRIC])
def test_derivatives(tmp_path, error):
    free = {key: {"start": value, "by": "sex"} for key, value in error.items() if isinstance(value, float)}
    changes = {ERROR: error | free, f"{SURVEY}.selectivity.l50": {"start": 30}}
    assert_derivatives(sized(tmp_path, changes, age_comps=compositions("age")))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({ERROR: NORMAL | {"sd": {"2001-2010": 1, "2011-2020": 2}}}, "sd: this can vary by age and sex only"),
        ({ERROR: GEOMETRIC | {"p_left": 1.5}}, "p_left: this gives 1.5"),
        ({f"{SURVEY}.age_comps.bins": [1, 15]}, "without ageing error, keep the bins within ages 1-12"),
    ],
)
def test_errors(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        components(sized(tmp_path, changes, age_comps=compositions("age")))
