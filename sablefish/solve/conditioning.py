"""The fit as a Pyomo model: the parameters are its variables, and the compiled objective is a grey box."""

import time
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyomo

from sablefish.engine import Floats, Numbers
from sablefish.model.compiled import Compiled
from sablefish.model.doubts import matched_exactly
from sablefish.model.estimates import Estimates, Verdict
from sablefish.solve.boxes import add_box
from sablefish.solve.ipopt import Progress
from sablefish.solve.laplace import AtMode, Laplace
from sablefish.solve.optimum import GRADIENT_TOLERANCE, Optimum
from sablefish.solve.random_effects import has_run_away, with_random_effects
from sablefish.solve.solver import optimise, solving


def finite_or_none(bound: float) -> float | None:
    return bound if np.isfinite(bound) else None


class Conditioning:
    def __init__(self, compiled: Compiled, start: Floats) -> None:
        began = time.perf_counter()
        self.compiled, self.model = compiled, pyomo.ConcreteModel(compiled.document.spec.name or "fit")
        self._laplace = Laplace(compiled, start) if compiled.has_random_effects else None
        # Random effects are not variables: the objective integrates them out.
        self._outer = self._laplace.outer if self._laplace else np.arange(len(start))
        parameters = [compiled.parameters[position] for position in self._outer]
        names = [parameter.name for parameter in parameters]
        self.model.parameters = pyomo.Var(
            names,
            initialize=dict(zip(names, start[self._outer].tolist(), strict=True)),
            bounds={one.name: (finite_or_none(one.lower), finite_or_none(one.upper)) for one in parameters},
        )
        self.variables = list(self.model.parameters.values())
        self.model.objective = pyomo.Objective(
            expr=self._output("likelihood", self._laplace or compiled.objective)
        )
        self.model.sum_to_zero = pyomo.Constraint(pyomo.Any)
        for series in compiled.deviation_series:
            if series.place.value.sum_to_zero and (own := compiled.positions_below(series.place["values"])):
                self.model.sum_to_zero[series.place.keys[1]] = (
                    sum(self.model.parameters[compiled.parameters[k].name] for k in own) == 0
                )
        self._seconds_to_build = time.perf_counter() - began

    def expression(self, name: str, number: Numbers) -> Any:
        """One recorded number of the model, for use in Pyomo expressions."""
        program = self.compiled.link([number])
        return self._output(name, AtMode(self._laplace, program) if self._laplace else program)

    def _output(self, name: str, program: Any) -> Any:
        if not self.variables:
            return float(program.values(np.empty(0))[0])
        return add_box(self.model, name, program, self.variables, ["value"])["value"]

    def has_run_away(self) -> bool:
        """Whether the Laplace approximation, if there is one, has broken down at the variables' values."""
        outer = np.array([variable.value for variable in self.variables])
        return self._laplace is not None and has_run_away(self._laplace, outer, self.compiled)

    def _check_start(self, laplace: Laplace) -> None:
        with solving():
            if laplace.mode(np.array([variable.value for variable in self.variables])) is None:
                paths = [self.compiled.parameters[position].path for position in laplace.inner]
                for path, cause in matched_exactly(self.compiled).items():
                    if path in paths:
                        raise self.compiled.document.error(path, f"this cannot be integrated out. {cause}")
                raise self.compiled.document.error(
                    paths[0],
                    "at the start values the random effects have no single best value, so they cannot be "
                    "integrated out. Start from a larger stock or a smaller SD, or set random = false.",
                )

    def solve(self, options: Mapping[str, Any] | None = None, progress: Progress | None = None) -> Estimates:
        began = time.perf_counter()
        if self._laplace:
            # The search's Hessian is approximate, so the last digits are left to the Newton steps that follow.
            options = {"tol": 1e-5, "compl_inf_tol": 1e-6, "max_iter": 150} | dict(options or {})
            self._check_start(self._laplace)
        optimum = optimise(self.model, options, progress)
        problem, count = optimum.point.problem, len(self.variables)
        # A user may have fixed parameters, or added variables.
        position_of = {id(variable): position for position, variable in enumerate(problem.variables)}
        positions = np.array([position_of.get(id(variable), -1) for variable in self.variables], int)
        own = positions >= 0
        covariance, gradient, held = np.full((count, count), np.nan), np.zeros(count), ~own
        if optimum.point.is_finite:
            gradient[own] = optimum.point.projected_gradient[positions[own]]
            held[own] = optimum.point.at_bound[positions[own]]
        if optimum.converged:
            covariance[:] = 0
            covariance[np.ix_(own, own)] = optimum.point.subspace.covariance[
                np.ix_(positions[own], positions[own])
            ]
        names = [
            one.index() if one.parent_component() is self.model.parameters else one.name
            for one in problem.variables
        ]
        verdict = Verdict(
            converged=optimum.converged,
            objective=problem.sense * optimum.point.objective,
            max_gradient=optimum.max_gradient,
            iterations=optimum.iterations,
            problems=_problems(optimum, names),
            constraints=problem.constraint_names
            + [f"{one.index()} is fixed" for one in self.variables if one.fixed],
        )
        x = np.array([variable.value for variable in self.variables], float)
        estimates = Estimates(x, covariance, gradient, held, verdict)
        if self._laplace:
            with solving():
                estimates = with_random_effects(self._laplace, estimates, self.compiled)
        self.compiled.objective.release()
        return replace(estimates, seconds=self._seconds_to_build + time.perf_counter() - began)


def _listed(names: list[str], most: int = 8) -> str:
    """A long series counts once, so that it cannot crowd out the parameter that it is confounded with."""
    paths = [name.partition("[")[0] for name in names]
    counts = Counter(paths)
    short = (
        f"{path} ({counts[path]} values)" if counts[path] > 3 else name
        for path, name in zip(paths, names, strict=True)
    )
    names = list(dict.fromkeys(short))
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _problems(optimum: Optimum, names: list[str]) -> list[str]:
    """Why the fit did not converge, in terms of its parameters."""
    if not optimum.point.is_finite:
        return [
            f"The objective is not finite where the search ended ({optimum.message}) Try other start values."
        ]
    found = []
    if optimum.violated:
        found.append(f"These constraints are not met: {_listed(optimum.violated)}. They may be out of reach.")
    if optimum.max_gradient >= GRADIENT_TOLERANCE:
        slopes = np.abs(optimum.point.projected_gradient)
        steepest = [
            names[position] for position in np.argsort(-slopes)[:3] if slopes[position] >= GRADIENT_TOLERANCE
        ]
        found.append(
            f"The largest gradient is {optimum.max_gradient:.2g}, above {GRADIENT_TOLERANCE:g}; the steepest are "
            f"{_listed(steepest)}. Try other start values, bounds or priors. IPOPT said: {optimum.message}"
        )
    if flat := [names[position] for position in np.flatnonzero(optimum.flat)]:
        found.append(
            f"The objective is flat in {_listed(flat)}: the data say nothing of this, or push it to zero or "
            "infinity. Fix the value, or give it bounds or a prior."
        )
    for group in optimum.confounded[:5]:
        found.append(
            f"The Hessian is not positive definite along {_listed([names[position] for position in group])}: "
            "these are confounded, or the search stopped short of a minimum. Fix one, or give it a prior."
        )
    return found
