"""Maximum likelihood for a small model: its equation is recorded on the engine, and solved and judged as a fit is."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import pyomo.core as pyomo
from numpy.typing import ArrayLike

from sablefish.data.findings import Findings, listed
from sablefish.engine import Array, Floats, Graph, Numbers, Program, exp, logistic, shape_of
from sablefish.model.estimates import standard_errors
from sablefish.solve.boxes import add_box
from sablefish.solve.conditioning import finite_or_none
from sablefish.solve.optimum import Optimum
from sablefish.solve.solver import optimise

# A function of the unknowns, by name and on their natural scales.
Equation = Callable[[Mapping[str, Numbers]], Numbers]

_SCALES: dict[str, tuple[Callable[[Floats], Floats], Callable[[Numbers], Numbers]]] = {
    "natural": (lambda x: x, lambda x: x),
    "log": (np.log, exp),
    "logit": (lambda x: np.log(x / (1 - x)), logistic),
}


@dataclass(frozen=True)
class Unknown:
    """A number, or a vector with `labels` for messages. It is estimated on `scale`; all here is on the natural one."""

    start: ArrayLike
    scale: Literal["natural", "log", "logit"] = "natural"
    lower: float | None = None
    upper: float | None = None
    labels: Sequence[object] | None = None

    def names(self, name: str) -> list[str]:
        if not np.ndim(self.start):
            return [name]
        return [
            f"{name}[{label}]"
            for label in (range(np.size(self.start)) if self.labels is None else self.labels)
        ]

    def transformed(self, values: ArrayLike | None, otherwise: float = np.nan) -> Floats:
        if values is None:
            return np.full(np.shape(self.start), otherwise)
        return np.broadcast_to(_SCALES[self.scale][0](np.asarray(values, float)), np.shape(self.start))


class Maximum:
    """Minimises `negative_log_likelihood`. Without convergence, the AIC and every standard error are NaN."""

    def __init__(self, negative_log_likelihood: Equation, unknowns: Mapping[str, Unknown]) -> None:
        self._graph, self._inputs, self._natural = Graph(), [], {}
        for name, one in unknowns.items():
            self._inputs.append(self._graph.input(one.transformed(one.start)))
            self._natural[name] = _SCALES[one.scale][1](self._inputs[-1])
        names = [label for name, one in unknowns.items() for label in one.names(name)]
        program = Program(self._graph, self._inputs, [negative_log_likelihood(self._natural)])
        optimum = optimise(_pyomo_model(program, list(unknowns.values())))
        point = optimum.point
        self._x, self._covariance = point.x, point.subspace.covariance if optimum.converged else None
        self.converged, self.objective, self.count = optimum.converged, point.objective, len(names)
        self.aic = 2 * self.count + 2 * self.objective if self.converged else np.nan
        self.problem = "" if self.converged else _problem(optimum, names)
        # These have no variance.
        self.at_bound = [names[at] for at in np.flatnonzero(point.at_bound)] if point.is_finite else []

    def estimate(self, quantity: str | Equation) -> tuple[Floats, Floats]:
        """An unknown, or a function of them all, with its standard errors by the delta method."""
        numbers = self._natural[quantity] if isinstance(quantity, str) else quantity(self._natural)
        if not isinstance(numbers, Array):
            return np.asarray(numbers, float), np.zeros(np.shape(numbers))
        program, shape = Program(self._graph, self._inputs, [numbers]), shape_of(numbers)
        values = program.values(self._x)
        errors = standard_errors(values, program.jacobian(self._x), self._covariance)
        return values.reshape(shape), errors.reshape(shape)


def rank(fits: Mapping[str, Maximum], findings: Findings, whose: str = "") -> tuple[pd.DataFrame, str | None]:
    """The models from best to worst by AIC, and the name of the best. Those that did not converge have no AIC."""
    rows = [
        (name, one.converged, one.count, one.objective, one.aic, one.problem) for name, one in fits.items()
    ]
    table = pd.DataFrame(rows, columns=["model", "converged", "parameters", "objective", "aic", "problem"])
    table.insert(5, "delta_aic", table["aic"] - table["aic"].min())
    table = table.sort_values("aic", kind="stable", ignore_index=True)
    best = table["model"][0] if table["converged"][0] else None
    # Where a search stopped bounds the likelihood that it would have reached.
    if better := [
        name for name, one in fits.items() if best and 2 * (one.count + one.objective) < fits[best].aic - 2
    ]:
        findings.warn(
            f"{whose}{best} is the best model that converged, but {listed(better)} did not and would fit better. "
            "Look at the plot, and at the problems in models.csv."
        )
    return table, best


def _pyomo_model(program: Program, unknowns: Sequence[Unknown]) -> pyomo.ConcreteModel:
    start = np.hstack([one.transformed(one.start) for one in unknowns]).tolist()
    lower = np.hstack([one.transformed(one.lower, -np.inf) for one in unknowns]).tolist()
    upper = np.hstack([one.transformed(one.upper, np.inf) for one in unknowns]).tolist()
    model = pyomo.ConcreteModel()
    model.parameters = pyomo.Var(
        range(len(start)),
        initialize=dict(enumerate(start)),
        bounds={at: (finite_or_none(lower[at]), finite_or_none(upper[at])) for at in range(len(start))},
    )
    outputs = add_box(model, "likelihood", program, list(model.parameters.values()), ["value"])
    model.objective = pyomo.Objective(expr=outputs["value"])
    return model


def _problem(optimum: Optimum, names: Sequence[str]) -> str:
    """A clause. Unlike a fit's it offers no start values or priors, which a tool does not take."""
    if not optimum.point.is_finite:
        return "the likelihood is not finite where the search ended"
    if not optimum.is_stationary:
        return f"the search ended at a gradient of {optimum.max_gradient:.2g}"
    if flat := [names[at] for at in np.flatnonzero(optimum.flat).tolist()]:
        return f"the data say nothing of {listed(flat, 4)}, or push it to a limit"
    confounded = dict.fromkeys(names[at] for group in optimum.confounded for at in group)
    return f"the data cannot tell {listed(confounded, 4)} apart"
