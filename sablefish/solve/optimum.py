"""Newton steps that sharpen a solver's answer, and our own verdict on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from sablefish.engine import Floats
from sablefish.solve.bridge import Problem

Flags = NDArray[np.bool_]

GRADIENT_TOLERANCE = 1e-4
FEASIBILITY_TOLERANCE = 1e-7
# Of the Hessian scaled to a unit diagonal. Exact confounding gives about 1e-15, and poor real models 1e-7.
_SMALLEST_EIGENVALUE = 1e-10
_SMALLEST_CURVATURE = 1e-8
# A variable that runs off to infinity has a vanishing gradient, but its Newton step never shrinks.
_LARGEST_FINAL_STEP = 1e-3
# A Hessian still serves after a move of this many standard errors.
_FRESH_WITHIN = 1e-3
_MOST_HESSIANS = 5


def _positive_inverse(matrix: Floats) -> Floats:
    """A third of the work of solving for the identity."""
    upper, _ = linalg.lapack.dpotri(linalg.cholesky(matrix), overwrite_c=True)
    return upper + np.triu(upper, 1).T


class Subspace:
    """The directions that the bounds and constraints in force leave open, and the curvature along them."""

    def __init__(self, hessian: Floats, free: Flags, normals: Floats) -> None:
        self.free, self._hessian, self._normals = free, hessian[np.ix_(free, free)], normals[:, free]
        self.basis = linalg.null_space(self._normals) if len(normals) and free.any() else None
        self.curvature = self._hessian if self.basis is None else self.basis.T @ self._hessian @ self.basis
        self._scale = 1 / np.sqrt(np.maximum(np.abs(np.diag(self.curvature)), _SMALLEST_CURVATURE))
        self._scaled = self.curvature * self._scale * self._scale[:, None]

    @cached_property
    def _inverse(self) -> tuple[Floats, Floats]:
        """The inverse of the curvature, and the directions in which there is none to invert."""
        size, scale = len(self._scaled), self._scale
        try:
            inverse = _positive_inverse(self._scaled) if size else self._scaled
            # The trace bounds the largest eigenvalue of the inverse, so most fits need no decomposition.
            if np.trace(inverse) < 1 / _SMALLEST_EIGENVALUE:
                return inverse * scale * scale[:, None], np.empty((size, 0))
        except linalg.LinAlgError:
            pass
        values, vectors = linalg.eigh(self._scaled)
        kept = vectors[:, np.abs(values) > _SMALLEST_EIGENVALUE] * scale[:, None]
        inverse = kept / np.abs(values[np.abs(values) > _SMALLEST_EIGENVALUE]) @ kept.T
        return inverse, vectors[:, values <= _SMALLEST_EIGENVALUE]

    @cached_property
    def covariance(self) -> Floats:
        inverse = self._inverse[0] if self.basis is None else self.basis @ self._inverse[0] @ self.basis.T
        result = np.zeros((len(self.free), len(self.free)))
        result[np.ix_(self.free, self.free)] = inverse
        return result

    @property
    def degenerate(self) -> Floats:
        """Unit columns over all variables, along which the curvature is zero or negative."""
        directions = self._inverse[1] if self.basis is None else self.basis @ self._inverse[1]
        result = np.zeros((len(self.free), directions.shape[1]))
        result[self.free] = directions
        return result

    def step(self, gradient: Floats, shortfall: Floats) -> Floats:
        """The best move for the quadratic model that makes up the constraints' shortfall."""
        step, gradient = np.zeros_like(gradient), gradient.copy()
        if self.basis is not None:
            step[self.free] = np.linalg.lstsq(self._normals, shortfall)[0]
            gradient[self.free] += self._hessian @ step[self.free]
        return step - self.covariance @ gradient

    def multipliers(self, gradient: Floats) -> Floats:
        if self.basis is None:
            return np.zeros(len(self._normals))
        return np.asarray(np.linalg.lstsq(self._normals.T, -gradient[self.free])[0], float)


class Point:
    """A problem's functions at x, and the Newton step from there under a given Hessian."""

    def __init__(
        self, problem: Problem, x: Floats, hessian: Floats, subspaces: dict[bytes, Subspace]
    ) -> None:
        self.problem, self.x, self.hessian = problem, x, hessian
        values, jacobian = problem.values(x), problem.jacobian(x)
        self.objective, self.gradient, self.normals = float(values[0]), jacobian[0], jacobian[1:]
        self.is_finite = bool(np.isfinite(values).all() and np.isfinite(jacobian).all())
        # Bounds and constraints are handled alike, as limits on the rows of [I; normals].
        self._level = np.concatenate([x, values[1:]])
        self._low = np.concatenate([problem.lower, problem.constraint_lower])
        self._high = np.concatenate([problem.upper, problem.constraint_upper])
        if self.is_finite:
            self._find_step(subspaces)

    def _find_step(self, subspaces: dict[bytes, Subspace]) -> None:
        """An active-set search on the quadratic model. `side` is -1 or 1 at a lower or upper limit."""
        size, level, low, high = len(self.x), self._level, self._low, self._high
        side = np.where(level <= low, -1, np.where(level >= high, 1, 0)) | (low == high)
        for _ in range(30):
            held, target = side != 0, np.where(side < 0, low, high)
            self.at_bound, self.binding = held[:size], held[size:]
            normals = self.normals[self.binding]
            key = held.tobytes() + normals.tobytes()
            if key not in subspaces:
                subspaces[key] = Subspace(self.hessian, ~self.at_bound, normals)
            self.subspace = subspaces[key]
            to_bound = np.where(self.at_bound, target[:size] - self.x, 0.0)
            shortfall = (target - level)[size:][self.binding] - normals @ to_bound
            self.step = to_bound + self.subspace.step(self.gradient + self.hessian @ to_bound, shortfall)

            reached = level + np.concatenate([self.step, self.normals @ self.step])
            slope = self.gradient + self.hessian @ self.step
            self.multipliers = np.zeros(len(self.normals))
            self.multipliers[self.binding] = self.subspace.multipliers(slope)
            outward = side * np.concatenate([-(slope + self.multipliers @ self.normals), self.multipliers])
            crossed = np.where(held, 0, (reached > high).astype(int) - (reached < low))
            if crossed.any() and len(self.normals):
                # Limits on constraints may contradict each other, so only the first that the step meets is held.
                rows = np.flatnonzero(crossed)
                room = np.where(crossed > 0, high, low)[rows] - level[rows]
                first = rows[np.argmin(room / (reached - level)[rows])]
                side[first] = crossed[first]
            elif crossed.any():
                side = side + crossed
            elif (outward[low < high] < -1e-12).any():
                side[np.argmin(np.where(low < high, outward, 0))] = 0
            else:
                break
        self.next = np.clip(
            np.where(self.at_bound, target[:size], self.x + self.step), low[:size], high[:size]
        )

    @cached_property
    def projected_gradient(self) -> Floats:
        """Of the Lagrangian, less whatever pushes against a bound that the variable is at."""
        size = len(self.x)
        multipliers = self.subspace.multipliers(self.gradient)
        gradient = self.gradient + multipliers @ self.normals[self.binding]
        blocked = np.where(gradient > 0, self.x <= self._low[:size], self.x >= self._high[:size])
        return np.where(blocked, 0.0, gradient)

    @cached_property
    def violations(self) -> Floats:
        """Relative to each constraint's limit. A binding one has to be met exactly."""
        level, low, high = (array[len(self.x) :] for array in (self._level, self._low, self._high))
        outside = np.maximum(np.maximum(low - level, level - high), 0)
        distance = np.where(self.binding, np.minimum(np.abs(level - low), np.abs(level - high)), outside)
        return np.asarray(distance / np.maximum(np.abs(level), 1))

    @property
    def error(self) -> float:
        if not self.is_finite:
            return np.inf
        return float(np.abs(np.concatenate([[0], self.projected_gradient, self.violations])).max())


@dataclass(frozen=True)
class Optimum:
    """Where a solve ended. Positions refer to the problem's variables."""

    point: Point
    iterations: int
    message: str

    @property
    def max_gradient(self) -> float:
        return float(np.abs(self.point.projected_gradient).max(initial=0)) if self.point.is_finite else np.inf

    @property
    def violated(self) -> list[str]:
        flags = self.point.violations > FEASIBILITY_TOLERANCE
        return [name for name, flag in zip(self.point.problem.constraint_names, flags, strict=True) if flag]

    @property
    def is_stationary(self) -> bool:
        return self.max_gradient < GRADIENT_TOLERANCE and not self.violated

    @cached_property
    def flat(self) -> Flags:
        """Variables that the objective does not hold in place, each on its own."""
        point, free = self.point, self.point.subspace.free
        drifting = self.is_stationary & (np.abs(point.step) > _LARGEST_FINAL_STEP)
        unconstrained = ~point.normals[point.binding].any(axis=0)
        return free & (drifting | (unconstrained & (np.abs(np.diag(point.hessian)) < _SMALLEST_CURVATURE)))

    @cached_property
    def confounded(self) -> list[list[int]]:
        """For each direction without positive curvature, the variables that make up most of it."""
        groups = []
        for direction in np.abs(self.point.subspace.degenerate.T):
            members = np.argsort(-direction)[: np.count_nonzero(direction > 0.2 * direction.max())]
            if not self.flat[members].all():
                groups.append(members[~self.flat[members]].tolist())
        return groups

    @property
    def converged(self) -> bool:
        return self.is_stationary and not self.flat.any() and not self.point.subspace.degenerate.size


def sharpen(
    problem: Problem, x: Floats, multipliers: Floats, taken: tuple[Floats, Floats] | None = None
) -> Point:
    """Take Newton steps on as few exact Hessians as possible, the last of them taken at the answer.

    `taken` is a point near x and the Hessian there, to begin with.
    """
    for remaining in reversed(range(_MOST_HESSIANS)):
        taken_at, hessian = taken or (x, problem.hessian(x, np.append(1.0, multipliers)))
        taken, subspaces = None, dict[bytes, Subspace]()
        usable = bool(np.isfinite(hessian).all())
        point = Point(problem, x, hessian if usable else np.zeros_like(hessian), subspaces)
        for _ in range(12 if usable and point.is_finite and remaining else 0):
            trial = Point(problem, point.next, hessian, subspaces) if point.error > 1e-10 else point
            descends = not len(multipliers) and trial.objective < point.objective - 1e-9 * abs(
                point.objective
            )
            rises = (
                not len(multipliers)
                and trial.objective > point.objective + 1e-9 * abs(point.objective) + 1e-9
            )
            if not trial.is_finite or rises or not (descends or trial.error < point.error):
                break
            point = trial
        move = point.x - taken_at
        changed = point.is_finite and not np.allclose(point.multipliers, multipliers, rtol=1e-4, atol=1e-8)
        if (
            abs(move @ hessian @ move) < _FRESH_WITHIN**2
            and np.abs(move).max(initial=0) < 1e-2
            and not changed
        ):
            break
        if not point.is_finite or not usable:
            break
        x, multipliers = point.x, point.multipliers
    return point
