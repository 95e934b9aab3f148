"""A warm start for IPOPT on a problem that has only bounds.

A step here costs one gradient. One of IPOPT's also factorises a matrix, and in its exact mode takes a Hessian.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrsv

from sablefish.engine import Floats
from sablefish.solve.bridge import Problem
from sablefish.solve.ipopt import Progress
from sablefish.solve.optimum import GRADIENT_TOLERANCE

_LONGEST_STEP = 1.0
_ROUNDING = 1e-13  # of the objective, relative to its size


class Approach(NamedTuple):
    x: Floats
    steps: int
    has_arrived: bool


def approach(problem: Problem, most: int, progress: Progress | None) -> Approach:
    """Quasi-Newton steps from the start, until the gradient vanishes, no step descends, or `most` are taken."""
    x = problem.start
    objective, gradient = problem.values(x)[0], problem.jacobian(x)[0]
    moves, changes = np.empty((2, most, len(x)))
    for count in range(most):
        free = ~np.where(gradient > 0, x <= problem.lower, x >= problem.upper)
        if np.abs(gradient * free).max() < GRADIENT_TOLERANCE:
            return Approach(x, count, True)
        direction = _direction(gradient * free, moves[:count] * free, changes[:count] * free)
        if (found := _descend(problem, x, objective, gradient, direction)) is None:
            return Approach(x, count, False)
        slope = problem.jacobian(found[0])[0]
        moves[count], changes[count] = found[0] - x, slope - gradient
        (x, objective), gradient = found, slope
        if progress:
            progress("Searching", count + 1, problem.sense * objective)
    return Approach(x, most, False)


def _direction(gradient: Floats, moves: Floats, changes: Floats) -> Floats:
    """BFGS on every move so far, in the compact form of Byrd, Nocedal and Schnabel (1994)."""
    curvatures = np.einsum("ij,ij->i", moves, changes)
    if not (usable := curvatures > 1e-12).all():
        moves, changes, curvatures = moves[usable], changes[usable], curvatures[usable]
    if not len(moves):
        return -gradient
    products = (changes @ moves.T).T  # in Fortran's order; only the upper triangle is read
    weights = dtrsv(products, moves @ gradient)
    unexplained = (gradient - weights @ changes) * (moves[-1] @ moves[-1] / curvatures[-1])
    return -unexplained - dtrsv(products, curvatures * weights - changes @ unexplained, trans=1) @ moves


def _descend(
    problem: Problem, x: Floats, objective: float, gradient: Floats, direction: Floats
) -> tuple[Floats, float] | None:
    """The first point along the direction, bent at the bounds, that is enough lower; and the objective there."""
    size = min(1.0, _LONGEST_STEP / np.abs(direction).max())
    for _ in range(20 if np.isfinite(direction).all() else 0):
        trial = np.clip(x + size * direction, problem.lower, problem.upper)
        expected, reached = gradient @ (trial - x), problem.values(trial)[0]
        if expected < 0 and -np.inf < reached <= objective + 1e-4 * expected + _ROUNDING * abs(objective):
            return trial, reached
        lowest = -expected / (2 * (reached - objective - expected))  # of the parabola through both points
        size *= min(lowest, 0.5) if lowest > 0.1 else 0.1
    return None
