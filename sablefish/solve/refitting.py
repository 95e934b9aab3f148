"""Fits that follow one another closely, as in a closed loop, where only the estimates are wanted."""

from typing import Any

import numpy as np

from sablefish.engine import Floats
from sablefish.errors import InputError
from sablefish.model.compiled import Compiled
from sablefish.model.estimates import Estimates, Verdict
from sablefish.solve.conditioning import Conditioning
from sablefish.solve.laplace import Laplace
from sablefish.solve.optimum import Optimum, Point
from sablefish.solve.random_effects import has_run_away, with_random_effects
from sablefish.solve.solver import solving

_MOST_STEPS, _LONGEST_STEP = 25, 1.0
_GROWTH = 0.2  # of the log of a stock's size, at a time
_STEEPENING = 300  # a gradient that has grown by this factor is not leading to a minimum


class _Bounded:
    """An objective with bounds, in the form of a bridged Pyomo problem."""

    def __init__(self, objective: Any, lower: Floats, upper: Floats) -> None:
        self.lower, self.upper, self._objective, self._columns = (
            lower,
            upper,
            objective,
            np.arange(len(lower)),
        )
        self.constraint_lower = self.constraint_upper = np.empty(0)
        self.constraint_names: list[str] = []
        self.values = objective.values

    def jacobian(self, x: Floats) -> Floats:
        return self._objective.jacobian(x, self._columns)

    def hessian(self, x: Floats) -> Floats:
        return getattr(self._objective, "rough_hessian", self._objective.hessian)(
            x, np.ones(1), self._columns
        )


class Refitter:
    """Starts each fit from the last one that converged, matching parameters by name. `copy.copy` forks it.

    From so near, a few Newton steps usually do, and IPOPT is called only if they fail. The verdict is a full fit's,
    except that with random effects the Hessian that it checks is the search's approximate one.
    """

    def __init__(self) -> None:
        self._last: dict[str, float] = {}
        self._correction: tuple[list[str], Floats] | None = None

    def fit(self, compiled: Compiled, with_covariance: bool = False) -> Estimates:
        """With random effects, the estimates have a covariance only if it is asked for, as that takes a full fit."""
        names = [one.name for one in compiled.parameters]
        warm = np.clip(
            [self._last.get(one.name, one.start) for one in compiled.parameters],
            compiled.lower,
            compiled.upper,
        )
        is_constrained = any(series.place.value.sum_to_zero for series in compiled.deviation_series)
        with solving():
            warm = _with_enough_fish(compiled, warm) if self._last else warm
            estimates = None if is_constrained or not names else self._by_newton(compiled, warm)
            if estimates and not estimates.verdict.converged and self._last:
                estimates = self._by_newton(compiled, compiled.start) or estimates
        # A runaway is not passed on: IPOPT would only follow it further, at the cost of a hundred fits.
        if estimates is None:
            estimates = _by_ipopt(compiled, warm)
            if not estimates.verdict.converged and self._last:
                estimates = _by_ipopt(compiled, compiled.start)
        if with_covariance and estimates.verdict.converged and np.isnan(estimates.covariance).any():
            estimates = _by_ipopt(compiled, estimates.x)
        if estimates.verdict.converged:
            self._last = dict(zip(names, estimates.x.tolist(), strict=True))
        return estimates

    def _by_newton(self, compiled: Compiled, start: Floats) -> Estimates | None:
        """Converged estimates, or those of a Laplace approximation that has broken down, or else None."""
        laplace = Laplace(compiled, start) if compiled.has_random_effects else None
        outer = laplace.outer if laplace else np.arange(len(start))
        names = [compiled.parameters[position].name for position in outer]
        if laplace and self._correction and self._correction[0] == names:
            laplace.correction = self._correction[1]
        optimum = _newton(
            _Bounded(laplace or compiled.objective, compiled.lower[outer], compiled.upper[outer]),
            start[outer],
        )
        if optimum is None:
            return None
        if not optimum.converged and not (laplace and has_run_away(laplace, optimum.point.x, compiled)):
            return None
        point, unknown = optimum.point, np.broadcast_to(np.nan, (len(outer),) * 2)
        verdict = Verdict(optimum.converged, point.objective, optimum.max_gradient, optimum.iterations)
        covariance = unknown if laplace else point.subspace.covariance
        estimates = Estimates(point.x, covariance, point.projected_gradient, point.at_bound, verdict)
        if laplace:
            self._correction = (names, laplace.correction) if optimum.converged else None
            return with_random_effects(laplace, estimates, compiled)
        return estimates


def _with_enough_fish(compiled: Compiled, x: Floats) -> Floats:
    """Under other biology, the last estimates may not supply the catches, and a search crawls back from there."""
    sizes = ("unfished_recruits", "unfished_spawning_biomass")
    step = _GROWTH * np.array([one.path.endswith(sizes) for one in compiled.parameters])
    if not step.any() or "guard" not in compiled.likelihood.components:
        return x
    value = compiled.objective.values(x)[0]
    for count in range(_MOST_STEPS):
        larger = np.minimum(x + step, compiled.upper)
        next_value = compiled.objective.values(larger)[0]
        if not next_value < value or (count == 0 and compiled.components(x)["guard"] < 1e-9):
            break
        x, value = larger, next_value
    return x


def _by_ipopt(compiled: Compiled, start: Floats) -> Estimates:
    try:
        return Conditioning(compiled, start).solve({"max_iter": 60 if compiled.has_random_effects else 300})
    except InputError as error:
        nothing = np.full(len(start), np.nan)
        verdict = Verdict(False, np.inf, np.inf, 0, [str(error)])
        return Estimates(start, np.outer(nothing, nothing), nothing, np.zeros(len(start), bool), verdict)


def _newton(problem: Any, x: Floats) -> Optimum | None:
    """Where the steps ended, converged or not."""
    optimum, smallest = None, np.inf
    for iteration in range(_MOST_STEPS):
        if not np.isfinite(hessian := problem.hessian(x)).all():
            return None
        point = Point(problem, x, hessian, {})
        if not point.is_finite:
            return None
        optimum, smallest = Optimum(point, iteration, ""), min(smallest, max(point.error, 1.0))
        if optimum.converged or point.error > _STEEPENING * smallest:
            break
        step = point.next - x
        size = min(1.0, _LONGEST_STEP / max(np.abs(step).max(), 1e-300))
        for _ in range(8):
            trial = point.next if size == 1 else x + size * step
            rise = problem.values(trial)[0] - point.objective
            # A penalty's second derivative jumps where it starts, and with it the Laplace objective.
            if rise <= 0 or (
                rise < 1
                and np.abs(problem.jacobian(trial)[0, ~point.at_bound]).max(initial=0) < 0.5 * point.error
            ):
                break
            size /= 3
        else:
            break
        x = trial
    return optimum
