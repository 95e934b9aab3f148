"""An additive model of length with a log link: log E(length) = intercept + f(year) + f(latitude) + f(longitude).

Each f is a thin plate regression spline (Wood 2003), which in one dimension is a natural cubic spline, so SciPy
evaluates it and its exact slope. Smoothness is chosen by REML, and intervals come from the Bayesian covariance.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline, PPoly
from scipy.linalg import eigh, null_space
from scipy.optimize import minimize

from sablefish.engine import Floats

FEWEST_VALUES = 4  # of a covariate: a slope has no peak with fewer
_RANK = 10
_MOST_KNOTS = 200  # more change nothing that matters, and cost their cube
_LOG_PENALTY = (-20.0, 15.0)  # from no smoothing to a straight line
_MOST_STEPS = 50


@dataclass(frozen=True)
class Smoother:
    """One fitted term. Its effect is on the log of length, and averages zero over the fish."""

    basis: CubicSpline
    coefficients: Floats
    covariance: Floats
    degrees_of_freedom: float

    def at(self, values: Floats, derivative: int = 0) -> tuple[Floats, Floats]:
        """The effect or its derivative, and the standard errors."""
        rows = self.basis(values, derivative)
        return rows @ self.coefficients, np.sqrt(np.sum(rows @ self.covariance * rows, axis=1))

    def steepest(self) -> tuple[float, float, float]:
        """Where the derivative is largest in size, the derivative there, and its standard error."""
        curvature = PPoly(self.basis.c @ self.coefficients, self.basis.x).derivative(2)
        places = np.append(self.basis.x[[0, -1]], curvature.roots(extrapolate=False))
        places = places[np.isfinite(places)]
        slopes, errors = self.at(places, 1)
        at = np.argmax(np.abs(slopes))
        return float(places[at]), float(slopes[at]), float(errors[at])


class NoFit(Exception):
    """Says why the lengths cannot be smoothed."""


def fit_smoothers(length: Floats, covariates: Mapping[str, Floats]) -> dict[str, Smoother]:
    bases = {name: _basis(values) for name, values in covariates.items()}
    blocks = [bases[name](values) for name, values in covariates.items()]
    design = np.column_stack([np.ones(len(length)), *blocks])
    term = np.repeat(np.arange(-1, len(blocks)), [1, *(block.shape[1] for block in blocks)])
    is_line = np.diff(term, prepend=-2) != 0
    if np.linalg.matrix_rank(design[:, is_line], rtol=1e-6) < is_line.sum():
        raise NoFit(f"one of {', '.join(covariates)} follows from the others")
    if np.ptp(length) == 0:
        raise NoFit("they all have the same length")
    penalised = np.array([(term == one) & ~is_line for one in range(len(blocks))], dtype=float)
    coefficients, covariance, freedom = _fit(design, length / length.mean(), penalised)
    return {
        name: Smoother(basis, coefficients[own], covariance[np.ix_(own, own)], float(freedom[own].sum()))
        for one, (name, basis) in enumerate(bases.items())
        for own in [term == one]
    }


def _basis(values: Floats) -> CubicSpline:
    """A line, and then curves whose roughness is the sum of their squared coefficients. Each averages zero."""
    knots = np.unique(values)
    if len(knots) > _MOST_KNOTS:
        knots = knots[np.linspace(0, len(knots) - 1, _MOST_KNOTS).round().astype(int)]
    scaled = (knots - knots.mean()) / np.ptp(knots)
    sizes, vectors = eigh(np.abs(scaled[:, None] - scaled) ** 3)
    kept = np.argsort(-np.abs(sizes))[:_RANK]
    sizes, vectors = sizes[kept], vectors[:, kept]
    free = null_space(np.array([np.ones_like(scaled), scaled]) @ vectors)
    roughness, rotation = eigh(free.T * sizes @ free)
    # Knots that all but coincide give a curve of no roughness and no size, which is only rounding error.
    real = roughness > 1e-12 * roughness.max()
    curves = vectors * sizes @ free @ (rotation[:, real] / np.sqrt(roughness[real]))
    heights = np.column_stack([scaled, curves])
    return CubicSpline(
        knots,
        heights - CubicSpline(knots, heights, bc_type="natural")(values).mean(axis=0),
        bc_type="natural",
    )


def _fit(design: Floats, length: Floats, penalised: Floats) -> tuple[Floats, Floats, Floats]:
    """Coefficients, their covariance and their degrees of freedom. Each step refits the linearised model."""
    predictor, log_penalties = np.log(length), None
    for _ in range(_MOST_STEPS):
        mean = np.exp(predictor)
        linear = _Linear(design * mean[:, None], mean * predictor + length - mean, penalised)
        log_penalties = linear.best_penalties(log_penalties)
        coefficients, inverse, _ = linear.solve(log_penalties)
        predictor, before = design @ coefficients, predictor
        if np.abs(predictor - before).max() < 1e-6:
            freedom = np.sum(inverse * linear.squares, axis=1)
            variance = np.sum((length - np.exp(predictor)) ** 2) / (len(length) - freedom.sum())
            return coefficients, variance * inverse, freedom
    raise NoFit("the smoothers did not converge")


class _Linear:
    """A ridge regression with a penalty for each term, and its restricted likelihood."""

    def __init__(self, design: Floats, response: Floats, penalised: Floats) -> None:
        self.squares, self._products = design.T @ design, design.T @ response
        self._total, self._penalised = response @ response, penalised
        self._ranks = penalised.sum(axis=1)
        self._freedom = len(response) - (design.shape[1] - self._ranks.sum())

    def solve(self, log_penalties: Floats) -> tuple[Floats, Floats, float]:
        matrix = self.squares + np.diag(np.exp(log_penalties) @ self._penalised)
        coefficients = np.asarray(np.linalg.solve(matrix, self._products), float)
        return coefficients, np.asarray(np.linalg.inv(matrix), float), np.linalg.slogdet(matrix)[1]

    def criterion(self, log_penalties: Floats) -> tuple[float, Floats]:
        """Twice the negative log-likelihood, with the variance profiled out, and its gradient."""
        coefficients, inverse, log_determinant = self.solve(log_penalties)
        misfit = max(self._total - coefficients @ self._products, 1e-12 * self._total)
        value = self._freedom * np.log(misfit / self._total) + log_determinant - self._ranks @ log_penalties
        parts = self._freedom * coefficients**2 / misfit + np.diag(inverse)
        return value, np.exp(log_penalties) * (self._penalised @ parts) - self._ranks

    def best_penalties(self, start: Floats | None) -> Floats:
        count = len(self._ranks)
        if start is None:
            # The criterion is flat towards a straight line, and may have a second minimum there.
            start = np.zeros(count)
            for term in [*range(count)] * 2:
                trials = [np.where(np.arange(count) == term, one, start) for one in range(-14, 8, 2)]
                start = min(trials, key=lambda trial: self.criterion(trial)[0])
        options = {"ftol": 1e-12, "gtol": 1e-4}
        bounds = [_LOG_PENALTY] * count
        return minimize(self.criterion, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
