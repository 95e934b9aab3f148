"""A warm start for IPOPT, by BFGS steps within bounds and along equality constraints.

A step here costs one gradient. One of IPOPT's also factorises a matrix, and in its exact mode takes a Hessian.
The steps decide nothing: IPOPT and the usual verdict follow.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dtrsm, idamax

from sablefish.engine import Floats
from sablefish.solve.bridge import Problem
from sablefish.solve.ipopt import Progress
from sablefish.solve.optimum import FEASIBILITY_TOLERANCE, GRADIENT_TOLERANCE

_LONGEST_STEP, _SHORTEST_STEP = 1.0, 1e-12
_ROUNDING = 1e-13  # of the objective, relative to its size
_NEAR = 1e-9  # the squared step, in standard errors: near enough for one Hessian to serve


class Approach(NamedTuple):
    x: Floats
    steps: int
    has_arrived: bool


class _Inverse:
    """The inverse Hessian that every move so far implies, in the compact form of Byrd, Nocedal and Schnabel (1994)."""

    def __init__(self, size: int, most: int, covariance: Floats | None) -> None:
        self._moves, self._changes = np.empty((2, most, size))
        self._products, self._count, self._scale = np.empty((most, most), order="F"), 0, 1.0
        self._first = covariance
        if covariance is not None:
            # A bound or a constraint of that fit left no variance across it, though this one may have to move there.
            variances = np.diag(covariance)
            self._first = covariance + np.diag(1e-4 * np.where(variances > 0, variances, 1))

    def learn(self, move: Floats, change: Floats) -> None:
        if (curvature := move @ change) > 1e-14:
            last, self._count = self._count, self._count + 1
            self._moves[last], self._changes[last], self._scale = move, change, float(move @ move / curvature)
            self._products[: last + 1, last] = self._moves[: last + 1] @ change

    def times(self, rows: Floats) -> Floats:
        if not (count := self._count):
            return rows if self._first is None else rows @ self._first
        moves, changes = self._moves[:count], self._changes[:count]
        products = self._products[:count, :count].copy("F")  # only its upper triangle is read
        weights = dtrsm(1.0, products, moves @ rows.T).T
        rest = rows - weights @ changes
        rest = rest * self._scale if self._first is None else rest @ self._first
        balance = weights * products.diagonal() - rest @ changes.T
        return rest + dtrsm(1.0, products, balance.T, trans_a=1).T @ moves


def approach(
    problem: Problem, trials: int, progress: Progress | None = None, covariance: Floats | None = None
) -> Approach:
    """Steps from the start, until the gradient vanishes, none descends, or so many points have been tried.

    The `covariance` of a similar fit is nearly the inverse Hessian, which then need not be learnt anew.
    """
    x, steps, target = problem.start, 0, np.append(0.0, problem.constraint_lower)
    values, jacobian = problem.values(x) - target, problem.jacobian(x)
    inverse, weights = _Inverse(len(x), trials, covariance), np.append(1.0, np.zeros(len(target) - 1))
    while True:
        step, weights, slope = _step(problem, x, values[1:], jacobian, weights, inverse)
        if not (math.isfinite(fall := step @ slope) and math.isfinite(values[0])):
            return Approach(x, steps, False)
        is_level = abs(fall) < _NEAR or _largest(slope) < GRADIENT_TOLERANCE
        if is_level and (np.abs(values[1:]) < FEASIBILITY_TOLERANCE).all():
            return Approach(x, steps, True)
        length = _largest(step)
        size, before = _LONGEST_STEP / max(length, _LONGEST_STEP), _merit(values, weights)
        while True:
            if not trials or not size * length > _SHORTEST_STEP:
                return Approach(x, steps, False)
            trial, trials = np.minimum(np.maximum(x + size * step, problem.lower), problem.upper), trials - 1
            move, reached = trial - x, problem.values(trial) - target
            expected, rise = min(slope @ move, 0), _merit(reached, weights) - before
            if -np.inf < rise <= 1e-4 * expected + _ROUNDING * abs(before):
                break
            lowest = -expected / (2 * (rise - expected))  # of the parabola through both points
            size *= min(lowest, 0.5) if lowest > 0.1 else 0.1
        earlier, jacobian = jacobian, problem.jacobian(trial)
        inverse.learn(move, weights @ (jacobian - earlier))
        x, values, steps = trial, reached, steps + 1
        if progress:
            progress("Searching", steps, problem.sense * values[0])


def _largest(vector: Floats) -> float:
    return abs(vector[idamax(vector)])


def _merit(values: Floats, weights: Floats) -> float:
    """The objective may rise, if that buys enough of what the constraints lack."""
    return values[0] + 2 * np.abs(weights[1:]) @ np.abs(values[1:]) if len(values) > 1 else values[0]


def _step(
    problem: Problem, x: Floats, misses: Floats, jacobian: Floats, weights: Floats, inverse: _Inverse
) -> tuple[Floats, Floats, Floats]:
    """The step, the functions' new weights in the Lagrangian, and its slope less what pushes against a bound."""
    at_lower, at_upper = x <= problem.lower, x >= problem.upper
    if not (len(misses) or np.count_nonzero(at_lower | at_upper)):
        return -inverse.times(jacobian)[0], weights, jacobian[0]
    held = np.where(weights @ jacobian > 0, at_lower, at_upper)
    while True:
        # A variable that is held at its bound is one more constraint.
        rows = np.vstack([jacobian, np.flatnonzero(held)[:, None] == np.arange(len(x))])
        moves, weights = inverse.times(rows), np.ones(len(rows))
        if len(rows) > 1 and np.isfinite(moves).all() and np.isfinite(misses).all():
            wanted = np.append(misses, np.zeros(held.sum())) - moves[1:] @ rows[0]
            weights[1:] = np.linalg.lstsq(moves[1:] @ rows[1:].T, wanted)[0]
        step, own = np.where(held, 0.0, -weights @ moves), weights[: len(jacobian)]
        if not (blocked := (at_lower & (step < 0)) | (at_upper & (step > 0))).any():
            slope = own @ jacobian
            return step, own, np.where(np.where(slope > 0, at_lower, at_upper), 0.0, slope)
        held |= blocked
