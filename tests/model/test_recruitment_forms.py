"""Ricker and mean recruitment, and deviations that are autocorrelated or sum to zero."""

import numpy as np
import pytest
from scipy import stats
from support.reef import (
    AGES,
    DEVIATIONS,
    FISH,
    LINES,
    RECRUITMENT,
    RELEASES,
    WEIGHT,
    estimated,
    logistic,
    reef,
)
from support.worked import components, differences, series

import sablefish
from sablefish.model.stock_recruit import StockRecruit

STEEPNESS = f"{RECRUITMENT}.steepness"
RICKER = {f"{RECRUITMENT}.form": "ricker", STEEPNESS: 1.2}
MEAN = {f"{RECRUITMENT}.form": "mean", STEEPNESS: None}


def two_stocks(first, second):
    """Fish move both ways, so that each stock's recruits spawn in the other."""
    return first | {
        "stocks.other": FISH | {"recruitment": {"unfished_recruits": 400} | second},
        "movement": {"form": "rates", "rates": {"fish": {"other": 0.2}, "other": {"fish": 0.05}}},
    }


FORMS = {
    "ricker": RICKER,
    "mean": MEAN,
    "ricker_and_beverton_holt": two_stocks(RICKER, {"steepness": 0.5}),
    "beverton_holt_and_ricker": two_stocks({STEEPNESS: 0.6}, {"form": "ricker", "steepness": 2.0}),
    "mean_and_ricker": two_stocks(MEAN, {"form": "ricker", "steepness": 0.7}),
}


def test_ricker_recruits(tmp_path):
    model = reef(tmp_path, RICKER)
    depletion = series(model, "depletion")
    np.testing.assert_allclose(series(model, "recruits"), 1000 * depletion * 6 ** (1.25 * (1 - depletion)))
    alive = np.exp(-0.3 * AGES) / np.where(AGES == 8, -np.expm1(-0.3), 1)
    unfished = 1000 * alive @ (0.5 * logistic(2, 2) * WEIGHT * (AGES > 0))
    np.testing.assert_allclose(series(model, "spawning_biomass"), depletion * unfished)


def test_mean_recruitment_has_its_msy_at_the_peak_of_yield_per_recruit(tmp_path):
    model = reef(tmp_path, MEAN)
    points = sablefish.reference_points(model)
    np.testing.assert_allclose(series(model, "recruits"), 1000)
    assert points.value("f_msy") == pytest.approx(points.value("f_max"), rel=1e-6)
    assert np.isnan(points.value("f_crash"))


@pytest.mark.parametrize("form", FORMS)
def test_a_long_projection_ends_at_the_equilibrium(tmp_path, form):
    model = reef(tmp_path, FORMS[form] | {"dynamics.spawning_time": 0.3})
    points = sablefish.reference_points(model)
    options = {
        name: {"rate": f"{factor}*msy"} for name, factor in (("less", 0.95), ("at", 1), ("more", 1.05))
    }
    projection = sablefish.project(model, years=200, options=options)

    def last(quantity):
        return projection.series(quantity)["estimate"].xs(230, level="year")

    for quantity, point in (("catch", "msy"), ("spawning_biomass", "ssb_msy"), ("recruits", "recruits_msy")):
        assert last(quantity)["at"] == pytest.approx(points.value(point), rel=1e-7)
    assert last("catch").idxmax() == "at"


@pytest.mark.parametrize("form", FORMS)
def test_a_fished_start_stays_put_and_has_exact_derivatives(tmp_path, form):
    changes = {"initial.fishing": "first_year", f"{RELEASES}.fishing_mortality": 0.05}
    changes |= {
        f"{LINES}.fishing_mortality": estimated(0.2),
        f"{RECRUITMENT}.unfished_recruits": estimated(1000),
    }
    if steepness := FORMS[form][STEEPNESS]:
        changes[STEEPNESS] = estimated(steepness)
    model = reef(tmp_path, FORMS[form] | changes)
    spawning = series(model, "spawning_biomass")
    np.testing.assert_allclose(spawning, spawning[0], rtol=1e-10)
    program, x = model._compiled.objective, model._compiled.start
    np.testing.assert_allclose(program.gradient(x)[1], differences(program.values, x)[0], rtol=1e-6)
    np.testing.assert_allclose(program.hessian(x), differences(lambda at: program.gradient(at)[1], x), 1e-5)


def test_stocks_that_mix_find_the_recruitment_that_replaces_itself():
    """Also far down a steep Ricker curve's right limb, where Newton's method overshoots."""
    random = np.random.default_rng(1)
    for _ in range(300):
        size = random.integers(2, 5)
        is_ricker, recruits = random.random(size) < 0.7, np.exp(random.normal(0, 1.5, size))
        steepness = np.where(
            is_ricker, np.exp(random.uniform(-1.4, 1.6, size)), random.uniform(0.25, 1, size)
        )
        unfished = random.dirichlet(np.ones(size), size).T * random.random() + np.diag(random.random(size))
        curve = StockRecruit.through(recruits, unfished @ recruits, steepness, is_ricker)
        per_recruit = unfished * random.uniform(0.02, 1) * random.uniform(0.5, 1, size)
        found = curve.sustained(per_recruit)
        np.testing.assert_allclose(found, curve.recruits(per_recruit @ found), rtol=1e-8, atol=1e-10)
        rebound = np.abs(np.linalg.eigvals(curve.slope(np.zeros(size))[:, None] * per_recruit)).max()
        assert (found.max() > 1e-8) == (rebound > 1)


def test_simulated_deviations_have_their_sd_and_autocorrelation(tmp_path):
    changes = {"years.last": 300, DEVIATIONS: {"sd": 0.5, "autocorrelation": 0.7}}
    changes |= {f"{fleet}.fishing_mortality": 0.1 for fleet in (LINES, RELEASES)}
    model = reef(tmp_path, changes, age_comps=None)
    draws = np.array([sablefish.simulate(model, seed=seed).true_parameters["value"] for seed in range(12)])
    assert np.sqrt(np.mean(draws**2)) == pytest.approx(0.5, rel=0.07)
    assert np.corrcoef(draws[:, 1:].ravel(), draws[:, :-1].ravel())[0, 1] == pytest.approx(0.7, abs=0.04)


def projected(folder, **settings):
    deviations = {"sd": 0.5, "autocorrelation": 0.7, "values": 0.6} | settings
    return sablefish.project(reef(folder, MEAN | {DEVIATIONS: deviations}), years=6, replicates=4000)


def test_a_projection_carries_the_last_deviation_on(tmp_path):
    projection, ahead = projected(tmp_path), np.arange(1, 7)
    runs = projection.trajectories.query("quantity == 'recruits'")["value"].to_numpy().reshape(-1, 6)
    logs, mean, variance = np.log(runs / 1000), 0.6 * 0.7**ahead - 0.125, 0.25 * (1 - 0.49**ahead)
    np.testing.assert_allclose(logs.mean(axis=0), mean, atol=0.03)
    np.testing.assert_allclose(logs.var(axis=0), variance, rtol=0.08)
    np.testing.assert_allclose(projection.series("recruits")["estimate"], 1000 * np.exp(mean + variance / 2))


def test_a_projection_starts_on_the_curve_if_the_last_year_has_no_deviation(tmp_path):
    recruits = projected(tmp_path, years=[1, 25]).series("recruits")
    np.testing.assert_allclose(recruits["estimate"], 1000)
    np.testing.assert_allclose(recruits["mean"], 1000, rtol=0.03)


def test_estimated_deviations_sum_to_zero_in_a_simulation_and_a_fit(tmp_path):
    deviations = {"sd": 0.4, "sum_to_zero": True, "values": {"1-4": 0.3, "5-30": estimated(0, "year")}}
    model = reef(tmp_path, {DEVIATIONS: deviations, f"{RECRUITMENT}.unfished_recruits": estimated(1000)})
    simulation = sablefish.simulate(model, seed=1)
    fit = sablefish.fit(simulation.model)
    assert fit.converged
    for values in (simulation.true_parameters["value"], fit.parameters["estimate"]):
        assert values[1:].sum() == pytest.approx(0, abs=1e-9)
    # The sum is known exactly, so it has no variance.
    assert fit.covariance.to_numpy()[1:, 1:].sum() == pytest.approx(0, abs=1e-12)


def test_a_prior_on_a_block_of_deviations_penalises_those_years_further(tmp_path):
    early = estimated(0.3, "year", prior={"form": "normal", "mean": 0, "sd": 0.2})
    model = reef(
        tmp_path, {DEVIATIONS: {"sd": 0.4, "values": {"1-4": early, "5-30": estimated(0.3, "year")}}}
    )
    found = components(model)
    for name, years, sd in (("recruitment.fish", 30, 0.4), (f"prior.{DEVIATIONS}.values.1-4", 4, 0.2)):
        assert found[name] == pytest.approx(years * (0.5 * (0.3 / sd) ** 2 + np.log(sd * np.sqrt(2 * np.pi))))


@pytest.mark.parametrize("correlation", [None, 0.6])
def test_weights_multiply_each_years_term_of_the_penalty(tmp_path, correlation):
    values, rho = 0.5 * np.sin(np.arange(30)), correlation or 0
    settings = {"sd": estimated(0.4), "values": {"by_year": values.tolist()}, "years": [3, 30]}
    settings |= {"autocorrelation": correlation} if correlation else {}
    plain = reef(tmp_path, {DEVIATIONS: settings})
    model = reef(tmp_path, {DEVIATIONS: settings | {"weight": {"3-6": 3, "7-27": 1, "28-30": 1.5}}})
    steps = stats.norm.logpdf(values[3:], rho * values[2:-1], 0.4 * np.sqrt(1 - rho**2))
    terms = -np.r_[stats.norm.logpdf(values[2], 0, 0.4), steps]
    assert components(model)["recruitment.fish"] == pytest.approx(terms @ np.repeat([3, 1, 1.5], [4, 21, 3]))
    np.testing.assert_allclose(series(model, "recruits"), series(plain, "recruits"))


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"weight": estimated(2)}, "cannot be estimated"), ({"weight": 2, "random": True}, "true density")],
)
def test_weights_are_fixed_and_not_for_random_effects(tmp_path, settings, message):
    with pytest.raises(sablefish.InputError, match=f"deviations.weight.*{message}"):
        components(reef(tmp_path, {DEVIATIONS: {"sd": 0.4} | settings}))
