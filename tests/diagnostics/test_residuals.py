"""Residuals and their tests, against SciPy's distributions, enumeration, and simulated faults."""

import itertools

import numpy as np
import pytest
from scipy import stats
from support.diagnosed import AGES, refitted, right_fit
from support.worked import simple

import sablefish
from sablefish import diagnostics
from sablefish.diagnostics import standardising
from sablefish.diagnostics.runs import holm, runs_test


def residuals(fit, **seed):
    return diagnostics.residuals(fit, **seed).tables["residuals"]


def test_a_bins_chances_are_those_of_its_count_given_the_earlier_bins():
    counts, expected = np.array([[3.0, 0, 5, 2]]), np.array([[0.2, 0.1, 0.4, 0.3]])
    left, own, later = np.array([10, 7, 7]), expected[0, :3], np.array([0.8, 0.7, 0.3])
    for found, exact in (
        (standardising._binomial(counts, expected), stats.binom(left, own / (own + later))),
        (standardising._beta_binomial(counts, 6 * expected), stats.betabinom(left, 6 * own, 6 * later)),
    ):
        assert found[0][0, :3] == pytest.approx(exact.cdf(counts[0, :3] - 1))
        assert found[1][0, :3] == pytest.approx(exact.cdf(counts[0, :3]))


@pytest.mark.parametrize("likelihood", AGES)
def test_a_right_models_one_step_ahead_residuals_are_independent_and_standard_normal(likelihood):
    truth = right_fit(likelihood)
    # At the true values, so that none of their freedom is spent on estimates.
    fits = [sablefish.Fit(sablefish.simulate(truth, seed=seed).model, truth._estimates) for seed in range(5)]
    tables = [residuals(fit, seed=seed).query("table == 'age_comps'") for seed, fit in enumerate(fits)]
    ahead, pearson = (np.concatenate([one[name] for one in tables]) for name in ("one_step_ahead", "pearson"))
    values = ahead[~np.isnan(ahead)]
    assert len(values) > 3000
    assert stats.kstest(values, "norm").pvalue > 0.01
    assert abs(np.nanmean(ahead[1:] * ahead[:-1])) < 3 / np.sqrt(len(values))
    assert np.nanstd(pearson) == pytest.approx(1, abs=0.06)


def test_residuals_follow_the_weights_the_likelihood_and_the_seed():
    t = {"likelihood": "student_t", "degrees_of_freedom": 4, "catchability": {"start": 3.5e-7}}
    fit = sablefish.fit(simple({"fleets.survey.index": t, "fleets.fishery.age_comps.weight": 0.25}))
    table = residuals(fit).join(fit.fitted.iloc[:, 6:])
    index, ages = table[table["table"] == "index"], table[table["table"] == "age_comps"]
    errors = np.log(index["observed"] / index["expected"]) / index["sd_log"]
    assert index["one_step_ahead"].to_numpy() == pytest.approx(stats.norm.ppf(stats.t.cdf(errors, 4)))
    variance = ages["expected"] * (1 - ages["expected"]) / ages["effective_sample_size"]
    assert ages["pearson"].to_numpy() == pytest.approx((ages["observed"] - ages["expected"]) / variance**0.5)
    assert residuals(fit).equals(residuals(fit, seed=1))
    assert not residuals(fit).equals(residuals(fit, seed=2))


def test_the_runs_test_counts_every_order_of_the_signs():
    orders = [np.isin(range(10), above) - 0.5 for above in itertools.combinations(range(10), 4)]
    runs = np.array([len(list(itertools.groupby(order))) for order in orders])
    for order, own in zip(orders, runs, strict=True):
        assert runs_test(order) == pytest.approx(
            (own, runs.mean(), np.mean(runs < own) + np.mean(runs == own) / 2)
        )
    assert runs_test(np.ones(8))[2] == 2 / 2**8
    assert holm(np.array([0.04, np.nan, 0.01, 0.03])) == pytest.approx(
        [0.06, np.nan, 0.03, 0.06], nan_ok=True
    )


def test_drifting_catchability_fails_the_runs_test_and_understated_errors_are_flagged():
    model = simple()
    index, ages = model.data["index"], model.data["age_comps"]
    drifted = sablefish.fit(model.with_data(index=index.assign(value=index["value"] * 1.05 ** index["year"])))
    found = diagnostics.runs_tests(drifted)
    assert found.tables["runs_tests"].query("flagged")["table"].tolist() == ["index"]
    assert "index of survey" in found.flags[0] and "too little weight" not in found.flags[0]
    light = sablefish.Fit(
        simple({"fleets.survey.index.weight": 0.01}).with_data(**drifted.model.data), drifted._estimates
    )
    slight = diagnostics.runs_tests(light)
    assert slight.tables["runs_tests"]["sd"][0] == pytest.approx(found.tables["runs_tests"]["sd"][0] / 10)
    assert "too little weight" in slight.flags[0]
    ages.loc[ages["fleet"] == "survey", "sample_size"] *= 3
    (flag,) = diagnostics.residuals(sablefish.fit(model.with_data(age_comps=ages))).flags
    assert "age compositions of survey" in flag and "fishery" not in flag


def test_a_right_model_with_thirteen_indices_is_flagged_at_about_the_nominal_rate():
    truth = right_fit(surveys=13)
    tables = [diagnostics.runs_tests(refitted(truth, seed)).tables["runs_tests"] for seed in range(16)]
    single = np.concatenate([table["p_value"] < 0.05 for table in tables])
    assert stats.binomtest(int(single.sum()), len(single), 0.05).pvalue > 0.01
    assert sum(table["flagged"].any() for table in tables) <= stats.binom.ppf(0.99, 16, 0.05)


def test_correlations_are_the_covariances_strongest():
    fit = sablefish.fit(simple())
    table, covariance = diagnostics.correlations(fit).tables["correlations"], fit.covariance
    sds = np.sqrt(np.diag(covariance))
    exact = covariance / np.outer(sds, sds)
    assert table["correlation"].tolist() == pytest.approx(
        [exact[a][b] for a, b in table.iloc[:, :2].to_numpy()]
    )
    assert abs(table["correlation"][0]) == pytest.approx(np.abs(np.triu(exact, 1)).max())
    assert len(table) == 20 and not table["flagged"].any()
