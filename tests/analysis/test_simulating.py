"""Simulated data have the errors that the spec states, and fits to them recover the truth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.spatial import build, catches, fishery, frame, stock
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
        stats.chisquare(counts, 20 * 200 * expected(model, "age_comps.survey")["expected"], ddof=29).pvalue
        > 0.01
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


def two_areas(changes):
    years = range(1951, 2011)
    raw = frame({"fish": stock()}, {"a": "fish", "b": "fish"}, {"line": fishery("a")}, years=years)
    return build(
        raw, {f"stocks.fish.{key}": one for key, one in changes.items()}, catch=catches(years, line=5)
    )


@pytest.mark.parametrize(
    ("prior", "density"),
    [
        ({"form": "beta", "a": 6, "b": 3, "between": [0.1, 0.9]}, stats.beta(6, 3, 0.1, 0.8)),
        ({"form": "normal", "mean": 0.8, "sd": 0.2}, stats.norm(0.8, 0.2)),
        ({"form": "lognormal", "median": 0.6, "sd_log": 0.4}, stats.lognorm(0.4, scale=0.6)),
    ],
)
def test_yearly_shares_of_recruits_are_drawn_from_their_prior_within_their_bounds(prior, density):
    model = two_areas({"recruitment.shares.a": {"start": 0.7, "by": "year", "lower": 0.4, "prior": prior}})
    simulation = sablefish.simulate(model, seed=1)
    shares, (low, high) = simulation.true_parameters["value"], density.cdf([0.4, 1])
    assert shares.between(0.4, 1, "neither").all()
    assert stats.kstest((density.cdf(shares) - low) / (high - low), "uniform").pvalue > 0.01
    recruits = simulation.truth.query("quantity == 'recruits' and name == 'a'")["value"]
    assert_allclose(recruits / true_series(simulation, "recruits"), shares)
    assert_allclose(sablefish.simulate(model, seed=1, recruitment="keep").true_parameters["value"], 0.7)


def test_initial_ages_are_drawn_only_if_they_have_an_sd():
    model = two_areas({"initial_ages": {"sd": 0.4}})
    drawn = [sablefish.simulate(model, seed=seed).true_parameters["value"] for seed in range(6)]
    assert stats.kstest(np.concatenate(drawn) / 0.4, "norm").pvalue > 0.01
    assert not sablefish.simulate(two_areas({"initial_ages": {}}), seed=1).true_parameters["value"].any()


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
