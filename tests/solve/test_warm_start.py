"""The quasi-Newton steps before IPOPT change how long a fit takes, and not its answer."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize
from support.worked import simple

import sablefish
from sablefish.solve import solver
from sablefish.solve.secant import Approach, approach


def bounded(value, gradient, start, lower, upper):
    return SimpleNamespace(
        values=lambda x: np.array([value(x)]),
        jacobian=lambda x: gradient(x)[None],
        start=start,
        lower=lower,
        upper=upper,
        constraint_lower=np.empty(0),
    )


@pytest.mark.parametrize("seed", range(10))
def test_it_solves_bounded_least_squares(seed):
    random = np.random.default_rng(seed)
    matrix, target = random.normal(size=(60, 30)) * random.lognormal(0, 1, 30), random.normal(0, 3, 60)
    lower, upper = -random.uniform(0, 1, 30), np.where(random.uniform(size=30) < 0.5, 0.3, np.inf)
    problem = bounded(
        lambda x: 0.5 * np.sum((matrix @ x - target) ** 2),
        lambda x: matrix.T @ (matrix @ x - target),
        np.zeros(30),
        lower,
        upper,
    )
    found = approach(problem, 400, None)
    assert found.has_arrived
    exact = optimize.lsq_linear(matrix, target, (lower, upper), method="bvls", tol=1e-14)
    assert exact.active_mask.any()
    np.testing.assert_allclose(found.x, exact.x, atol=1e-3)


def test_it_steps_back_from_where_the_objective_is_undefined():
    free = np.full(3, np.inf)
    problem = bounded(
        lambda x: np.sum(50 * x - np.log(x)), lambda x: 50 - 1 / x, np.full(3, 0.5), -free, free
    )
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(approach(problem, 100, None).x, 0.02, rtol=1e-5)


@pytest.mark.parametrize("largest_cheap_hessian", [-np.inf, np.inf])
def test_the_fit_is_that_of_ipopt_alone(monkeypatch, largest_cheap_hessian):
    alone = sablefish.fit(simple(), ipopt={"hessian_approximation": "exact"})
    monkeypatch.setattr(solver, "_LARGEST_CHEAP_HESSIAN", largest_cheap_hessian)
    monkeypatch.setattr(solver, "_search", None if largest_cheap_hessian < 0 else solver._search)
    fit = sablefish.fit(simple())
    assert fit.converged
    np.testing.assert_allclose(fit.parameters["transformed"], alone.parameters["transformed"], atol=1e-8)
    np.testing.assert_allclose(fit.parameters["se"], alone.parameters["se"], rtol=1e-4)


def test_ipopt_starts_again_if_the_warm_start_leads_nowhere(monkeypatch):
    expected = sablefish.fit(simple()).objective
    monkeypatch.setattr(solver, "approach", lambda problem, *_: Approach(problem.start + 300, 1, True))
    fit = sablefish.fit(simple())
    assert fit.converged
    assert fit.objective == pytest.approx(expected, abs=1e-8)


def test_it_follows_a_constraint_from_the_covariance_of_a_similar_problem():
    """The point of a sphere that is nearest to one outside it."""
    outside, free = np.arange(1.0, 9), np.full(8, np.inf)
    problem = SimpleNamespace(
        values=lambda x: np.array([0.5 * np.sum((x - outside) ** 2), x @ x]),
        jacobian=lambda x: np.array([x - outside, 2 * x]),
        start=outside[::-1].copy(),
        lower=-free,
        upper=free,
        constraint_lower=np.array([100.0]),
    )
    found = approach(problem, 200, covariance=np.eye(8))
    assert found.has_arrived
    np.testing.assert_allclose(found.x, 10 * outside / np.linalg.norm(outside), atol=1e-4)
