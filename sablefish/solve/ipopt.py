"""One run of IPOPT on a bridged problem, in this process."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import cyipopt
import numpy as np

from sablefish.engine import Floats
from sablefish.errors import InputError
from sablefish.solve.bridge import Problem

# Called after each iteration with the stage's name, the iteration and the objective.
Progress = Callable[[str, int, float], None]

_OPTIONS: dict[str, Any] = {
    "print_level": 0,
    "sb": "yes",
    "bound_relax_factor": 0.0,  # a density may be undefined just past a bound
    "bound_push": 1e-4,
    "bound_frac": 1e-4,
    "mu_init": 1e-2,
    # The matrices are small and dense, so MUMPS's search for an ordering and a scaling only costs time.
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 20,
    "min_refinement_steps": 0,
}
EXACT: dict[str, Any] = {"tol": 1e-9, "max_iter": 300}
# A start that is all but the answer must not be pushed off its bounds.
NEARBY: dict[str, Any] = {
    **dict.fromkeys(("mu_init", "bound_push", "bound_frac"), 1e-9),
    "bound_mult_init_method": "mu-based",
    "tol": 1e-6,
    "max_iter": 10,
}
QUASI_NEWTON: dict[str, Any] = {
    "hessian_approximation": "limited-memory",
    # Once it forgets the steepest directions the search takes several times as many steps.
    "limited_memory_max_history": 100,
    "limited_memory_aug_solver": "extended",  # the default solves once for each vector kept
    "tol": 1e-4,
    "max_iter": 1000,
}


def _keeping_errors(callback: Callable[..., Floats]) -> Callable[..., Floats]:
    """cyipopt drops what the Hessian raises, Ctrl-C included, and goes on with whatever is in memory."""

    def guarded(self: "_Callbacks", *arguments: Any) -> Floats:
        try:
            return callback(self, *arguments)
        except cyipopt.CyIpoptEvaluationError:
            raise
        except BaseException as error:
            self.error = error
            raise cyipopt.CyIpoptEvaluationError from None

    return guarded


@dataclass(frozen=True)
class Run:
    x: Floats
    multipliers: Floats
    iterations: int
    message: str


class _Callbacks:
    def __init__(self, problem: Problem, progress: Progress | None, hessian: Floats | None) -> None:
        self._problem, self._progress, self._hessian = problem, progress, hessian
        self._lower_triangle = np.tril_indices(len(problem.variables))
        self.iterations = 0
        self.error: BaseException | None = None

    def objective(self, x: Floats) -> float:
        return float(_finite(self._problem.values(x))[0])

    def constraints(self, x: Floats) -> Floats:
        return _finite(self._problem.values(x))[1:]

    def gradient(self, x: Floats) -> Floats:
        return _finite(self._problem.jacobian(x)[0])

    def jacobian(self, x: Floats) -> Floats:
        return _finite(self._problem.jacobian(x)[1:]).ravel()

    def hessianstructure(self) -> Any:
        return self._lower_triangle

    @_keeping_errors
    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        if self._hessian is not None:
            return objective_factor * self._hessian[self._lower_triangle]
        return _finite(
            self._problem.hessian(x, np.append(objective_factor, multipliers), rough=True)[
                self._lower_triangle
            ]
        )

    def intermediate(self, _mode: int, iteration: int, objective: float, *_: Any) -> None:
        self.iterations = iteration
        if self._progress:
            self._progress("Searching", iteration, self._problem.sense * objective)


def _finite(numbers: Floats) -> Floats:
    if not np.isfinite(numbers).all():
        raise cyipopt.CyIpoptEvaluationError
    return numbers


def run_ipopt(
    problem: Problem,
    start: Floats,
    options: Mapping[str, Any],
    progress: Progress | None = None,
    hessian: Floats | None = None,
) -> Run:
    """A `hessian` of the objective serves for every iteration."""
    callbacks = _Callbacks(problem, progress, hessian)
    solver = cyipopt.Problem(
        len(start),
        len(problem.constraint_names),
        callbacks,
        problem.lower,
        problem.upper,
        problem.constraint_lower,
        problem.constraint_upper,
    )
    try:
        for name, setting in (_OPTIONS | dict(options)).items():
            try:
                solver.add_option(name, setting)
            except TypeError:
                raise InputError(
                    f"IPOPT refuses the option {name} = {setting!r}. Check its name, type and range."
                ) from None
        x, information = solver.solve(start)
    finally:
        solver.close()
    if callbacks.error:
        raise callbacks.error
    return Run(x, information["mult_g"], callbacks.iterations, information["status_msg"].decode())
