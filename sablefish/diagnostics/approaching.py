"""Carries a fit's estimates to the optimum of a changed model, on gradients alone.

The fit's covariance is nearly the inverse Hessian of the changed model, so BFGS steps that start from it arrive
far sooner than IPOPT's, which would learn that curvature anew. They decide nothing: the usual verdict follows.
"""

import numpy as np

from sablefish.engine import Floats
from sablefish.solve.bridge import Problem

_LONGEST_STEP, _SHORTEST_STEP = 2.0, 1e-7
_NEAR = 1e-9  # the squared step, in standard errors: near enough for one Hessian to serve


def approach(problem: Problem, covariance: Floats, trials: int) -> bool:
    """Whether it arrived within so many trial points. Where it ended is left in the Pyomo model.

    The model's constraints must be equalities.
    """
    # A constraint of the fit leaves no variance across it, though the changed model may have to move there.
    inverse = covariance + 1e-4 * np.diag(np.diag(covariance))
    x, target, size, arrived = problem.start, np.append(0.0, problem.constraint_lower), 1.0, False
    values, jacobian = problem.values(x) - target, problem.jacobian(x)
    for _ in range(trials):
        if not (np.isfinite(values).all() and np.isfinite(jacobian).all()):
            break
        moves = jacobian @ inverse
        multipliers = np.linalg.lstsq(moves[1:] @ jacobian[1:].T, values[1:] - moves[1:] @ jacobian[0])[0]
        weights = np.append(1.0, multipliers)
        step = -weights @ moves
        if arrived := abs(step @ (weights @ jacobian)) < _NEAR and np.abs(values[1:]).max(initial=0) < 1e-7:
            break
        blocked = np.flatnonzero(np.where(step < 0, x <= problem.lower, x >= problem.upper) & (step != 0))
        if len(blocked):
            _hold(inverse, int(blocked[0]))
            continue
        step *= size * _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
        trial = np.clip(x + step, problem.lower, problem.upper)
        reached = problem.values(trial) - target
        # The objective may rise, if that buys enough of what the constraints lack.
        rise = reached[0] - values[0] + 2 * np.abs(multipliers) @ (np.abs(reached[1:]) - np.abs(values[1:]))
        if rise <= 1e-13 * abs(values[0]):
            values, before, jacobian = reached, jacobian, problem.jacobian(trial)
            _update(inverse, trial - x, weights @ (jacobian - before))
            x, size = trial, 1.0
        elif (size := size / 3) < _SHORTEST_STEP:
            break
    problem.store(x)
    return bool(arrived)


def _hold(inverse: Floats, position: int) -> None:
    column = inverse[position].copy()
    inverse -= np.outer(column, column) / column[position]
    inverse[position] = inverse[:, position] = 0


def _update(inverse: Floats, step: Floats, change: Floats) -> None:
    if (curvature := step @ change) > 0:
        moved = inverse @ change
        half = np.outer(step, ((1 + change @ moved / curvature) / 2 * step - moved) / curvature)
        inverse += half + half.T
