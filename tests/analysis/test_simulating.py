"""Simulated data have the errors that the spec states, and fits to them recover the truth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.worked import BC, RECRUITMENT, SIMPLE, bc, expected, simple

import sablefish


def true_series(simulation, quantity):
    return simulation.truth.query(f"quantity == '{quantity}' and level == 'total'")["value"].to_numpy()


def test_a_hundred_refits_are_unbiased_and_their_intervals_cover():
    truth, estimator, errors, covered = simple(scenario="truth"), simple(), [], []
    for seed in range(100):
        simulation = sablefish.simulate(truth, seed=seed)
        fit = sablefish.fit(estimator.with_data(**simulation.data))
        assert fit.converged, seed
        series, true = fit.series("spawning_biomass"), true_series(simulation, "spawning_biomass")
        errors.append(series["estimate"] / true - 1)
        covered.append(abs(series["estimate"] - true) < 1.96 * series["se"])
    print("median error, its size, coverage:", np.median(errors), np.median(np.abs(errors)), np.mean(covered))
    assert abs(np.median(errors)) < 0.02
    assert np.abs(np.median(errors, axis=0)).max() < 0.02
    assert 0.92 < np.mean(covered) < 0.98


def test_the_simple_models_data_are_its_truth_with_seed_one(tmp_path):
    sablefish.simulate(simple(scenario="truth"), seed=1).save(tmp_path / "new")
    for name in ("catch", "index", "age_comps"):
        new, shipped = (
            pd.read_csv(folder / f"{name}.csv") for folder in (tmp_path / "new", SIMPLE.parent / "data")
        )
        pd.testing.assert_frame_equal(new, shipped, rtol=1e-10)


def test_errors_follow_their_distributions():
    model = simple({f"{RECRUITMENT}.deviations": None}, "truth")
    draws = [sablefish.simulate(model, seed=seed).data for seed in range(20)]
    for table, column, name, sd in (
        ("index", "value", "index.survey", 0.1),
        ("catch", "catch", "catch.fishery", 0.005),
    ):
        residuals = np.log([data[table][column] for data in draws] / expected(model, name)["expected"])
        assert stats.kstest(residuals.ravel() / sd, "norm").pvalue > 0.01
    counts = sum(
        200 * data["age_comps"].query("fleet == 'survey'")["proportion"].to_numpy() for data in draws
    )
    assert (
        stats.chisquare(counts, 20 * 200 * expected(model, "ages.survey")["expected"], ddof=29).pvalue > 0.01
    )


def test_deviations_are_drawn_for_a_spec_and_kept_for_a_fit():
    model = simple(scenario="truth")
    drawn = np.concatenate(
        [sablefish.simulate(model, seed=seed).true_parameters["value"] for seed in range(10)]
    )
    assert stats.kstest(drawn / 0.2, "norm").pvalue > 0.01
    assert not sablefish.simulate(model, seed=1, recruitment="keep").true_parameters["value"].any()
    fit = sablefish.fit(SIMPLE)
    recruits = fit.series("recruits")["estimate"]
    assert_allclose(true_series(sablefish.simulate(fit, seed=1), "recruits"), recruits)
    assert not np.allclose(
        true_series(sablefish.simulate(fit, seed=1, recruitment="draw"), "recruits"), recruits
    )


def test_exact_catches_stay_and_the_rest_can_be_refitted(tmp_path):
    simulation = sablefish.simulate(sablefish.fit(BC), seed=1)
    simulation.save(tmp_path / "new")
    model = sablefish.load(BC, data=tmp_path / "new")
    new, old = (one.data["catch"].sort_values(["fleet", "year"])["catch"] for one in (model, bc()))
    assert_allclose(new, old, rtol=1e-9)
    assert not np.isin(model.data["discards"]["released"], bc().data["discards"]["released"]).any()
    fit = sablefish.fit(model)
    assert fit.converged and fit.objective == pytest.approx(sablefish.fit(simulation.model).objective)


def test_a_catch_that_the_truth_cannot_supply_is_reported():
    model = bc({"stocks.bc.recruitment.unfished_spawning_biomass": 10_000})
    assert "cannot supply the catch" in sablefish.simulate(model, seed=1).warnings[0]


@pytest.mark.parametrize("arguments", [{"seed": -1}, {"seed": 1.5}, {"seed": 1, "recruitment": "new"}])
def test_bad_arguments(arguments):
    with pytest.raises(sablefish.InputError, match=list(arguments)[-1]):
        sablefish.simulate(SIMPLE, **arguments)
