"""Values of a model's parameters, how sure they are, and whether the search for them converged."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sablefish.engine import Floats


@dataclass(frozen=True)
class Verdict:
    converged: bool
    objective: float
    max_gradient: float
    iterations: int
    problems: list[str] = field(default_factory=list)
    constraints: list[str] = field(default_factory=list)

    @property
    def added_constraints(self) -> list[str]:
        """Those made in Pyomo, and not by the spec."""
        return [name for name in self.constraints if not name.startswith("sum_to_zero[")]


@dataclass(frozen=True)
class Estimates:
    """On the transformed scale. Without convergence the covariance is NaN, and so is every standard error."""

    x: Floats
    covariance: Floats
    gradient: Floats
    held: NDArray[np.bool_]  # at a bound, or fixed by the user: these have no variance
    verdict: Verdict
    seconds: float = 0.0


@np.errstate(over="ignore", invalid="ignore")
def standard_errors(estimates: Floats, jacobian: Floats, covariance: Floats | None) -> Floats:
    """By the delta method; a row of `jacobian` is one quantity's gradient."""
    if covariance is None or np.isnan(covariance).any():
        return np.full(len(jacobian), np.nan)
    from scipy.linalg.blas import dtrmm  # slow to import, and `check` does not need it

    # The covariance is symmetric, so one triangle gives half of each variance, for half the work.
    triangle = np.asfortranarray(np.triu(covariance) - np.diag(np.diag(covariance)) / 2)
    parts = np.array_split(jacobian, len(jacobian) // 256 + 1)  # each product stays in cache
    halves = (np.einsum("ij,ij->i", dtrmm(1.0, triangle, part, side=1), part) for part in parts)
    variances = 2 * np.concatenate(list(halves)) if jacobian.size else np.zeros(len(jacobian))
    errors = np.sqrt(np.maximum(variances, 0))
    for row in np.flatnonzero(
        ~np.isfinite(errors) & np.isfinite(jacobian).all(axis=1)
    ):  # the square overflowed
        unit = jacobian[row] / (size := np.abs(jacobian[row]).max())
        errors[row] = size * np.sqrt(max(unit @ covariance @ unit, 0))
    # What the data fix exactly, such as a catch, is left with rounding error.
    return np.where(errors < 1e-12 * np.abs(estimates), 0.0, errors)
