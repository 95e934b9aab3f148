"""Solves a Pyomo model: IPOPT, then Newton steps, then our own check. Pyomo knows it as `sablefish_ipopt`."""

import functools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from pyomo.opt import SolverFactory, SolverResults, SolverStatus, TerminationCondition
from threadpoolctl import ThreadpoolController

from sablefish.engine import Floats
from sablefish.solve.bridge import Problem
from sablefish.solve.ipopt import EXACT, NEARBY, QUASI_NEWTON, Progress, Run, run_ipopt
from sablefish.solve.optimum import Optimum, sharpen
from sablefish.solve.secant import approach

# Above this, a Hessian costs more than the IPOPT iterations that it would save. The measure is a count, not a
# time, so that the same problem takes the same path on any machine.
_LARGEST_CHEAP_HESSIAN = 2e7
# Each of those iterations factorises a dense matrix, so many variables justify a dearer Hessian.
_WORK_PER_HESSIAN_ENTRY = 500
_FEW_VARIABLES, _TRIALS_BEFORE_CHEAP_HESSIANS, _MOST_TRIALS = 20, 160, 600
_FINISHING = EXACT | {"max_iter": 40}  # for a search that quasi-Newton steps have begun
_thread_pools = functools.cache(ThreadpoolController)


@contextmanager
def solving() -> Iterator[None]:
    """Threads slow matrices of this size down, and would make results depend on the machine."""
    with _thread_pools().limit(limits=1), np.errstate(all="ignore"):
        yield


def optimise(
    model: Any, options: Mapping[str, Any] | None = None, progress: Progress | None = None
) -> Optimum:
    """Solve, and leave the answer in the model. `options` go to IPOPT."""
    problem, options = Problem(model), dict(options or {})
    affordable = _LARGEST_CHEAP_HESSIAN + _WORK_PER_HESSIAN_ENTRY * len(problem.variables) ** 2
    is_cheap = problem.hessian_work < affordable
    attempts = [EXACT] if is_cheap else [QUASI_NEWTON, _FINISHING]
    with solving():
        optimum = _from_warm_start(problem, is_cheap, options, progress)
        if optimum is None or not optimum.converged:
            optimum = _search(problem, problem.start, 0, [one | options for one in attempts], progress)
    problem.store(optimum.point.x)
    return optimum


def _search(
    problem: Problem, x: Floats, iterations: int, attempts: list[dict[str, Any]], progress: Progress | None
) -> Optimum:
    """Each attempt starts where the last one gave up."""
    for attempt in attempts:
        run = Run(x, np.zeros(len(problem.constraint_names)), 0, "Nothing is estimated.")
        if len(x):
            run = run_ipopt(problem, x, attempt, progress)
        iterations += run.iterations
        if progress:
            progress("Checking the optimum", iterations, problem.sense * problem.values(run.x)[0])
        optimum = Optimum(sharpen(problem, run.x, run.multipliers), iterations, run.message)
        x = optimum.point.x
        if not optimum.point.is_finite or optimum.is_stationary:
            break
    return optimum


def _from_warm_start(
    problem: Problem, is_cheap: bool, options: dict[str, Any], progress: Progress | None
) -> Optimum | None:
    """None where a warm start does not apply, or does not get near enough."""
    # No work is counted for the Laplace approximation, whose gradients are as dear as its rough Hessians.
    is_suited = (
        problem.hessian_work and len(problem.variables) > _FEW_VARIABLES and not problem.constraint_names
    )
    if not is_suited or "hessian_approximation" in options:
        return None
    most = _TRIALS_BEFORE_CHEAP_HESSIANS if is_cheap else _MOST_TRIALS
    if options.get("max_iter") in range(most):
        most = int(options["max_iter"])
    x, steps, has_arrived = approach(problem, most, progress)
    if not has_arrived:
        return _search(problem, x, steps, [_FINISHING | options], progress) if is_cheap else None
    if progress:
        progress("Checking the optimum", steps, problem.sense * problem.values(x)[0])
    if not np.isfinite(hessian := problem.hessian(x, np.ones(1))).all():
        return None
    run = run_ipopt(problem, x, NEARBY | options, hessian=hessian)
    # A dear Hessian serves the verdict and the standard errors too. A fresh one gives those their last digits.
    point = sharpen(problem, run.x, run.multipliers, None if is_cheap else (x, hessian))
    return Optimum(point, steps + run.iterations, run.message)


def sensitivity(model: Any, optimum: Optimum, fixed: tuple[Any, ...]) -> Floats:
    """How the optimum moves with some fixed variables, as [variable, fixed], by implicit differentiation."""
    point, size = optimum.point, len(optimum.point.x)
    wider = Problem(model, fixed)
    cross = wider.hessian(wider.start, np.append(1.0, point.multipliers))[:size, size:]
    return point.subspace.step(cross, -wider.jacobian(wider.start)[1:, size:][point.binding])


@SolverFactory.register("sablefish_ipopt", doc="IPOPT in process, for algebraic models with grey boxes")
class PyomoSolver:
    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        self.options = dict(options or {})

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def solve(self, model: Any, options: Mapping[str, Any] | None = None, tee: bool = False) -> Any:
        optimum = optimise(model, {"print_level": 5 if tee else 0} | self.options | dict(options or {}))
        results = SolverResults()
        results.solver.message = optimum.message
        results.solver.status = SolverStatus.ok if optimum.converged else SolverStatus.warning
        results.solver.termination_condition = (
            TerminationCondition.optimal if optimum.converged else TerminationCondition.other
        )
        return results
