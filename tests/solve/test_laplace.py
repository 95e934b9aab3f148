"""Random effects, against a closed form, finite differences and separate models."""

from pathlib import Path

import numpy as np
import pyomo.core as pyomo
import pytest
from scipy import stats
from support.delay_difference import two_stocks

import sablefish
from sablefish.solve.laplace import AtMode, Laplace

SIMPLE = Path(__file__).parents[2] / "specs" / "simple" / "spec.toml"
DEVIATIONS = "stocks.stock.recruitment.deviations"
RANDOM = {f"{DEVIATIONS}.random": True, f"{DEVIATIONS}.sd": {"start": 0.3}}


@pytest.fixture(scope="module")
def fit():
    return sablefish.fit(sablefish.load(SIMPLE, overrides=RANDOM))


def test_it_is_exact_where_the_effects_are_linear_and_normal():
    """With log q normal and independent by year, the logged index is normal with the two variances added."""
    catchability = {"start": 3e-7, "by": "year", "random": True}
    catchability["prior"] = {"form": "lognormal", "median": 3e-7, "sd_log": 0.3}
    compiled = sablefish.load(SIMPLE, overrides={"fleets.survey.index.catchability": catchability})._compiled
    laplace = Laplace(compiled, compiled.start)
    mode = laplace.mode(compiled.start[laplace.outer])
    names = [one.name for one in compiled.likelihood.observations]
    amount = compiled.expectations(mode.x)[names.index("index.survey")]["amount"]
    index = compiled.data.tables["index"].columns
    marginal = -stats.norm.logpdf(
        np.log(index["value"]), np.log(3e-7 * amount), np.hypot(0.3, index["sd_log"])
    ).sum()
    others = sum(term for name, term in compiled.components(mode.x).items() if "index" not in name)
    assert mode.value == pytest.approx(others + marginal, rel=1e-12)


def check_derivatives(function, outer):
    columns, weights, step = np.arange(len(outer)), np.ones(1), 1e-5
    gradient, hessian = function.jacobian(outer, columns)[0], function.hessian(outer, weights, columns)
    for direction in np.random.default_rng(0).normal(size=(3, len(outer))):
        above, below = outer + step * direction, outer - step * direction
        slope = (function.values(above) - function.values(below))[0] / (2 * step)
        change = (function.jacobian(above, columns) - function.jacobian(below, columns))[0] / (2 * step)
        assert gradient @ direction == pytest.approx(slope, rel=1e-5, abs=1e-6)
        np.testing.assert_allclose(hessian @ direction, change, atol=1e-6 * np.abs(change).max())


def test_derivatives_of_an_age_structured_model(fit):
    compiled = fit.model._compiled
    laplace = Laplace(compiled, fit._estimates.x)
    outer = fit._estimates.x[laplace.outer] + 0.01
    check_derivatives(laplace, outer)
    check_derivatives(
        AtMode(laplace, compiled.link([compiled.series["depletion", "total", "total"][-1]])), outer
    )


@pytest.mark.parametrize("moves", [False, True])
def test_derivatives_of_a_spatial_model(tmp_path, moves):
    compiled = two_stocks(tmp_path, moves=moves)._compiled
    laplace = Laplace(compiled, compiled.start)
    outer = compiled.start[laplace.outer]
    assert len(laplace.mode(outer)._blocks) == (1 if moves else 2)
    check_derivatives(laplace, outer)


def test_the_sd_is_recovered_and_errors_cover_both_kinds_of_effect(fit):
    assert fit.converged
    table = fit.parameters.set_index("name")
    estimate, error = table.loc[f"{DEVIATIONS}.sd", ["estimate", "se"]]
    assert abs(estimate - 0.2) < 2.5 * error < 0.1
    # The data are informative, so penalised deviations at the same SD have nearly the same errors.
    penalised = sablefish.fit(sablefish.load(SIMPLE, overrides={f"{DEVIATIONS}.sd": float(estimate)}))
    np.testing.assert_allclose(fit.series("recruits")["se"], penalised.series("recruits")["se"], rtol=0.1)


def test_a_saved_fit_reopens_and_takes_a_constraint(fit, tmp_path):
    fit.save(tmp_path / "fit")
    opened = sablefish.load(tmp_path / "fit")
    assert opened.components["laplace"] == pytest.approx(fit.components["laplace"])
    estimate, error = fit.series("depletion").iloc[-1]
    problem = sablefish.FitProblem(opened)
    problem.pyomo.target = pyomo.Constraint(expr=problem.quantity("depletion", 30) == estimate + error)
    constrained = problem.solve()
    assert constrained.converged
    assert constrained.series("depletion")["estimate"].iloc[-1] == pytest.approx(estimate + error, rel=1e-7)
    assert constrained.objective > fit.objective + 0.4
    with pytest.raises(sablefish.InputError, match="is a random effect"):
        problem.parameter(f"{DEVIATIONS}.values[5]")


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({f"{DEVIATIONS}.sum_to_zero": True}, "cannot be constrained"),
        ({f"{DEVIATIONS}.values": {"start": 0, "by": "year", "lower": -5}}, "cannot have bounds"),
        ({"fleets.fishery.fishing_mortality.random": True}, "needs a distribution"),
    ],
)
def test_what_cannot_be_integrated_is_refused(overrides, message):
    with pytest.raises(sablefish.InputError, match=message):
        sablefish.fit(sablefish.load(SIMPLE, overrides=RANDOM | overrides))
