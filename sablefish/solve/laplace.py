"""The Laplace approximation: the objective with its random effects integrated out, and its exact derivatives.

With J the joint objective, û(θ) its minimum over the n random effects and H its Hessian in them there,

    L(θ) = J + f - n/2 log 2π,    f = 1/2 log det H.

The gradient of f is 1/2 Σ J'''[v, v, ·] over the columns v of any V with V Vᵀ = H⁻¹. Two kinds of sparsity make that
cheap: V is triangular in time, so a sweep skips the years before its directions act, and effects that H does not
link, such as those of separate stocks, share their sweeps.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.csgraph import connected_components

from sablefish.engine import Floats, Integers, Program
from sablefish.model.compiled import Compiled

# Of the squared Newton decrement. log det H changes with the first power of an error in û, so this is tight.
_SETTLED = 1e-24
_MOST_HESSIANS = 60


@dataclass
class Mode:
    """The joint objective's minimum over the random effects, at one θ."""

    laplace: "Laplace"
    x: Floats
    joint: float
    gradient: Floats
    hessian: Floats
    root: Floats  # upper triangular, with root rootᵀ = H⁻¹

    @cached_property
    def value(self) -> float:
        return (
            self.joint
            - float(np.log(np.diag(self.root)).sum())
            - 0.5 * len(self.root) * math.log(2 * math.pi)
        )

    def solve(self, right: Floats) -> Floats:
        return self.root @ (self.root.T @ right)

    @cached_property
    def tangents(self) -> Floats:
        """How all the parameters move with θ, as [parameter, θ]."""
        outer, inner = self.laplace.outer, self.laplace.inner
        tangents = np.zeros((len(self.x), len(outer)))
        tangents[outer], tangents[inner] = np.eye(len(outer)), -self.solve(self.hessian[inner][:, outer])
        return tangents

    @cached_property
    def joint_curvature(self) -> Floats:
        """The Hessian of L without f's part."""
        return self.hessian[self.laplace.outer] @ self.tangents

    @cached_property
    def _blocks(self) -> list[Integers]:
        linked = self.root != 0
        if linked[0].all() or linked[:, -1].all():
            return [np.arange(len(linked))]
        count, labels = connected_components(linked, directed=False)
        return [np.flatnonzero(labels == label) for label in range(count)]

    def _root_of(self, block: Integers) -> Floats:
        return self.root if len(block) == len(self.root) else self.root[block][:, block]

    @cached_property
    def _directions(self) -> Floats:
        directions = np.zeros((max(map(len, self._blocks)), len(self.x)))
        for block in self._blocks:
            directions[: len(block), self.laplace.inner[block]] = self._root_of(block).T
        return directions

    @cached_property
    def volume_gradient(self) -> Floats:
        """Of f, in all the parameters."""
        return 0.5 * self.laplace.program.contract(self.x, self._directions)[1]

    @cached_property
    def slope(self) -> Floats:
        return (self.gradient + self.volume_gradient) @ self.tangents

    def bend(self, gradient: Floats) -> Floats:
        """What the curvature of û(θ) adds to the Hessian in θ of a function with this gradient."""
        along = np.zeros(len(self.x))
        along[self.laplace.inner] = self.solve(gradient[self.laplace.inner])
        return -self.laplace.program.contract(self.x, self.tangents.T, along)[0] @ self.tangents

    @cached_property
    def curvature(self) -> Floats:
        """The exact Hessian of L. With M = Vᵀ H' V for each θ, that of f is (tr H⁻¹H'' - tr M M) / 2."""
        inner, traces, changes = self.laplace.inner, [], []
        for tangent in self.tangents.T:
            thirds, fourths = self.laplace.program.contract(self.x, self._directions, tangent)
            traces.append(fourths @ self.tangents)
            blocks = (thirds[: len(block), inner[block]] @ self._root_of(block) for block in self._blocks)
            changes.append(np.concatenate([block.ravel() for block in blocks]))
        products = np.array(changes) @ np.array(changes).T
        result = self.joint_curvature + 0.5 * (np.array(traces) - products) + self.bend(self.volume_gradient)
        return 0.5 * (result + result.T)

    def covariance(self, of_outer: Floats) -> Floats:
        """Of all the parameters: that of θ carried along the tangents, and the effects' own given θ."""
        result = self.tangents @ of_outer @ self.tangents.T
        result[np.ix_(self.laplace.inner, self.laplace.inner)] += self.root @ self.root.T
        return result

    @cached_property
    def weakest(self) -> tuple[float, Floats]:
        """The smallest eigenvalue of H, and its direction."""
        values, vectors = np.linalg.eigh(self.hessian[self.laplace.inner][:, self.laplace.inner])
        return float(values[0]), vectors[:, 0]


class Laplace:
    """Has the methods of a program of θ with one output, so it can stand in a grey box."""

    def __init__(self, compiled: Compiled, start: Floats, correction: Floats | None = None) -> None:
        self.program, parameters = compiled.objective, compiled.parameters
        is_random = np.array([one.is_random for one in parameters])
        self.outer = np.flatnonzero(~is_random)
        self.inner = np.array(sorted(np.flatnonzero(is_random), key=lambda k: -parameters[k].first_year))
        self.input_count, self.output_count = len(self.outer), 1
        # What secant updates have learnt of f's Hessian. The exact one costs several gradients for each θ.
        self.correction = np.zeros((self.input_count,) * 2) if correction is None else correction
        self.first: Mode | None = None
        self._start = start.copy()
        self._at: bytes | None = None
        self._mode: Mode | None = None
        self._best: Mode | None = None
        self._learnt_from: Mode | None = None

    def mode(self, outer: Floats) -> Mode | None:
        """None if no minimum with a positive definite Hessian is found."""
        if self._best and np.array_equal(outer, self._best.x[self.outer]):
            return self._best  # where H is nearly singular, a second search could lose it
        if outer.tobytes() != self._at:
            # Searching from the best point so far, not the last, keeps a wild trial from leading to another mode.
            best, x = self._best, self._start.copy()
            x[self.outer] = outer
            if best:
                x[self.inner] = best.x[self.inner]
                moved = best.x + best.tangents @ (outer - best.x[self.outer])
                moved[self.outer] = outer
                x = moved if self.program.values(moved)[0] < self.program.values(x)[0] else x
            self._at, self._mode = outer.tobytes(), self._minimise(x, best.root if best else None)
            self.first = self.first or self._mode
            if self._mode and (not best or self._mode.value <= best.value + 1e-9):
                self._best = self._mode
        return self._mode

    def _minimise(self, x: Floats, root: Floats | None) -> Mode | None:
        """Newton's method, going on with an old Hessian for as long as that makes quick progress."""
        inner, damping = self.inner, 0.0
        value, gradient = self.program.gradient(x)
        for _ in range(_MOST_HESSIANS):
            if root is not None:
                x, value, gradient = self._descend(x, value, gradient, root)
            hessian = self.program.hessian(x)
            own = hessian[inner][:, inner]
            if not (np.isfinite(value) and np.isfinite(hessian).all()):
                return None
            if (root := _inverse_root(own)) is not None:
                whitened, damping = root.T @ gradient[inner], 0.0
                if whitened @ whitened < 1e4 * _SETTLED:
                    return Mode(self, x, value, gradient, hessian, root)
            elif np.abs(gradient[inner]).max() < 1e-9:
                return None
            while root is None:
                damping = max(4 * damping, 1e-4 * np.abs(np.diag(own)).mean(), 1e-12)
                root = _inverse_root(own + damping * np.eye(len(inner)))
            damping /= 16
        return None

    def _descend(
        self, x: Floats, value: float, gradient: Floats, root: Floats
    ) -> tuple[Floats, float, Floats]:
        """Limited-memory BFGS steps, with the old Hessian as the first guess."""
        inner = self.inner
        pairs: list[tuple[Floats, Floats]] = []
        whitened = root.T @ gradient[inner]
        for _ in range(25):
            if not whitened @ whitened > _SETTLED:
                break
            step = -_two_loops(whitened, pairs)
            direction, fall = root @ step, float(step @ whitened)
            size = min(1.0, 3 / np.abs(direction).max())
            for _ in range(20):
                trial = x.copy()
                trial[inner] += size * direction
                trial_value, trial_gradient = self.program.gradient(trial)
                if trial_value <= value + 1e-4 * size * fall + 1e-13 * abs(value):
                    break
                size /= 3
            else:
                break
            x, value, gradient, before = trial, trial_value, trial_gradient, whitened
            whitened = root.T @ gradient[inner]
            if not step @ (whitened - before) > 0:
                break
            pairs = [*pairs[-4:], (size * step, whitened - before)]
        return x, value, gradient

    def values(self, outer: Floats) -> Floats:
        mode = self.mode(outer)
        return np.array([mode.value if mode else np.nan])

    def jacobian(self, outer: Floats, columns: Integers) -> Floats:
        mode = self.mode(outer)
        return (mode.slope[columns] if mode else np.full(len(columns), np.nan))[None]

    def hessian(self, outer: Floats, weights: Floats, columns: Integers) -> Floats:
        mode = self.mode(outer)
        return (
            weights[0] * mode.curvature[np.ix_(columns, columns)]
            if mode
            else np.full((len(columns),) * 2, np.nan)
        )

    def rough_hessian(self, outer: Floats, weights: Floats, columns: Integers) -> Floats:
        """For the search: exact but for f's part, which a symmetric rank-one update learns."""
        mode, earlier = self.mode(outer), self._learnt_from
        if not mode:
            return np.full((len(columns),) * 2, np.nan)
        if earlier and earlier is not mode:
            step = outer - earlier.x[self.outer]
            change = mode.volume_gradient @ mode.tangents - earlier.volume_gradient @ earlier.tangents
            error = change - self.correction @ step
            if abs(error @ step) > 1e-3 * np.linalg.norm(error) * np.linalg.norm(step) > 1e-16:
                self.correction = self.correction + np.outer(error, error) / (error @ step)
        self._learnt_from = mode
        return weights[0] * (mode.joint_curvature + self.correction)[np.ix_(columns, columns)]


class AtMode:
    """Another program of all the parameters, as a program of θ: the random effects are at their mode."""

    def __init__(self, laplace: Laplace, program: Program) -> None:
        self._laplace, self._program = laplace, program
        self.input_count, self.output_count = laplace.input_count, program.output_count

    def values(self, outer: Floats) -> Floats:
        mode = self._laplace.mode(outer)
        return self._program.values(mode.x) if mode else np.full(self.output_count, np.nan)

    def jacobian(self, outer: Floats, columns: Integers) -> Floats:
        mode = self._laplace.mode(outer)
        return (
            self._program.jacobian(mode.x) @ mode.tangents[:, columns]
            if mode
            else np.full((self.output_count, len(columns)), np.nan)
        )

    def hessian(self, outer: Floats, weights: Floats, columns: Integers) -> Floats:
        mode = self._laplace.mode(outer)
        if not mode:
            return np.full((len(columns),) * 2, np.nan)
        direct = self._program.contract(mode.x, mode.tangents.T, weights=weights)[0] @ mode.tangents
        return (direct + mode.bend(self._program.gradient(mode.x, weights)[1]))[np.ix_(columns, columns)]


def _inverse_root(matrix: Floats) -> Floats | None:
    factor, failed = lapack.dpotrf(matrix, lower=False, clean=True)
    return None if failed else lapack.dtrtri(factor, lower=False, overwrite_c=True)[0]


def _two_loops(gradient: Floats, pairs: list[tuple[Floats, Floats]]) -> Floats:
    weights = []
    for step, change in reversed(pairs):
        weights.append(step @ gradient / (step @ change))
        gradient = gradient - weights[-1] * change
    for (step, change), weight in zip(pairs, reversed(weights), strict=True):
        gradient = gradient + (weight - change @ gradient / (step @ change)) * step
    return gradient
