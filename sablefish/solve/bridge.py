"""A Pyomo model as plain functions of its variables, with exact derivatives.

Pyomo's own route to cyipopt needs a library that its wheel lacks. Here Pyomo differentiates its algebraic
expressions, each grey box its outputs, and the chain rule joins them. An output is substituted where it is
used, so the solver sees neither a variable nor a constraint for it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.contrib.pynumero.interfaces.external_grey_box import ExternalGreyBoxBlock
from pyomo.core import Constraint, Objective, value
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.core.expr.visitor import identify_variables

from sablefish.engine import Floats, Integers
from sablefish.errors import InputError
from sablefish.solve.boxes import ForeignBox, ProgramBox


def _number(expression: Any) -> float:
    if isinstance(expression, float):
        return expression
    try:
        return float(value(expression, exception=False))
    except (ArithmeticError, TypeError, ValueError):  # outside a function's domain: the solver steps back
        return np.nan


def _derivatives(expression: Any) -> list[tuple[Any, Any]]:
    variables = list(identify_variables(expression))
    if not variables or expression.is_variable_type():
        return [(variable, 1.0) for variable in variables]
    return list(
        zip(
            variables, differentiate(expression, wrt_list=variables, mode=Modes.reverse_symbolic), strict=True
        )
    )


@dataclass
class _Box:
    functions: Any
    inputs: list[Any]
    outputs: list[Any]
    point: Floats  # its inputs' values
    own: Integers  # those of its inputs that are the problem's variables
    columns: Integers  # and their places among these


class Problem:
    """Function 0 is the objective, to be minimised; the others are the constraints' bodies.

    `released` are fixed variables to count as variables too. They come last.
    """

    def __init__(self, model: Any, released: tuple[Any, ...] = ()) -> None:
        objectives = list(model.component_data_objects(Objective, active=True))
        if len(objectives) != 1:
            raise InputError(
                f"the Pyomo model has {len(objectives)} active objectives. It needs exactly one."
            )
        self.sense = int(objectives[0].sense)
        constraints = list(model.component_data_objects(Constraint, active=True))
        rows = [(one.name, one.body, one.lb, one.ub) for one in constraints]
        blocks = list(model.component_data_objects(ExternalGreyBoxBlock, active=True))
        outputs = ComponentSet(output for block in blocks for output in block.outputs.values())
        # A bound on an output, or a fixed value, is a constraint on the inputs.
        rows += [(one.name, one, one.value, one.value) for one in outputs if one.fixed]
        rows += [
            (one.name, one, one.lb, one.ub) for one in outputs if not one.fixed and one.bounds != (None, None)
        ]
        self.constraint_names = [row[0] for row in rows]
        self.constraint_lower, self.constraint_upper = _bounds([row[2:] for row in rows])
        self._expressions = [
            objectives[0].expr if self.sense > 0 else -objectives[0].expr,
            *(row[1] for row in rows),
        ]

        used = ComponentSet(
            variable for expression in self._expressions for variable in identify_variables(expression)
        )
        blocks = [block for block in blocks if any(output in used for output in block.outputs.values())]
        inputs = [variable for block in blocks for variable in block.inputs.values()]
        if any(variable in outputs for variable in inputs):
            raise InputError(
                "one grey box's output is another's input. Join them with a variable and a constraint."
            )
        self.variables = [
            one for one in ComponentSet([*inputs, *used]) if not one.fixed and one not in outputs
        ]
        if discrete := [variable.name for variable in self.variables if not variable.is_continuous()]:
            raise InputError(f"{discrete[0]} is not continuous, and IPOPT takes only continuous variables.")
        self.variables += released
        self.lower, self.upper = _bounds([variable.bounds for variable in self.variables])
        self.start = np.clip([variable.value or 0.0 for variable in self.variables], self.lower, self.upper)

        self._place = ComponentMap((variable, position) for position, variable in enumerate(self.variables))
        self._algebraic = [(variable, self._place[variable]) for variable in used if variable in self._place]
        self._boxes = [self._box(block) for block in blocks]
        for output in (output for box in self._boxes for output in box.outputs):
            self._place[output] = len(self._place)
        self._targets = [(output, output.value) for output in outputs if output.fixed]
        self._first = self._differentiate(
            [(row, expression) for row, expression in enumerate(self._expressions)]
        )
        self._second = self._differentiate([((row, place), slope) for row, place, slope in self._first])
        self._at: bytes | None = None
        self._inner: Floats | None = None

    def _box(self, block: Any) -> _Box:
        external, inputs = block.get_external_model(), list(block.inputs.values())
        if external.n_equality_constraints() or external.has_objective():
            raise InputError(
                f"{block.name}: this solver takes grey boxes with outputs only. Use a Constraint on one."
            )
        own = [position for position, variable in enumerate(inputs) if variable in self._place]
        return _Box(
            external.program if isinstance(external, ProgramBox) else ForeignBox(external),
            inputs,
            list(block.outputs.values()),
            np.array([variable.value or 0.0 for variable in inputs], float),
            np.array(own, int),
            np.array([self._place[inputs[position]] for position in own], int),
        )

    def _differentiate(self, expressions: list[tuple[Any, Any]]) -> list[tuple[Any, int, Any]]:
        return [
            (label, self._place[variable], slope)
            for label, expression in expressions
            for variable, slope in _derivatives(expression)
            if variable in self._place
        ]

    @property
    def hessian_work(self) -> int:
        """About how many numbers one exact Hessian computes."""
        return sum(getattr(box.functions, "active_size", 0) * len(box.own) for box in self._boxes)

    def _move_to(self, x: Floats) -> None:
        if x.tobytes() == self._at:
            return
        for variable, position in self._algebraic:
            variable.set_value(float(x[position]), skip_validation=True)
        for box in self._boxes:
            box.point[box.own] = x[box.columns]
            for output, number in zip(box.outputs, box.functions.values(box.point).tolist(), strict=True):
                output.set_value(number, skip_validation=True)
        self._at, self._inner = x.tobytes(), None

    def _outputs_jacobian(self) -> Floats:
        if self._inner is None:
            self._inner, row = np.zeros((len(self._place) - len(self.variables), len(self.variables))), 0
            for box in self._boxes:
                self._inner[row : row + len(box.outputs), box.columns] = box.functions.jacobian(
                    box.point, box.own
                )
                row += len(box.outputs)
        return self._inner

    def _partials(self) -> Floats:
        """Of each function, in the variables and then the outputs."""
        partials = np.zeros((len(self._expressions), len(self._place)))
        for row, place, slope in self._first:
            partials[row, place] = _number(slope)
        return partials

    def values(self, x: Floats) -> Floats:
        self._move_to(x)
        return np.array([_number(expression) for expression in self._expressions])

    @np.errstate(over="ignore", invalid="ignore")  # the search and the verdict deal with what is not finite
    def jacobian(self, x: Floats) -> Floats:
        self._move_to(x)
        partials = self._partials()
        return partials[:, : len(x)] + partials[:, len(x) :] @ self._outputs_jacobian()

    @np.errstate(over="ignore", invalid="ignore")  # the search and the verdict deal with what is not finite
    def hessian(self, x: Floats, weights: Floats, rough: bool = False) -> Floats:
        """Of the weighted sum of the functions. With `rough`, a grey box may give a cheap approximation."""
        self._move_to(x)
        result, through = np.zeros((len(x), len(x))), weights @ self._partials()[:, len(x) :]
        for box in self._boxes:
            own, through = through[: len(box.outputs)], through[len(box.outputs) :]
            if own.any():
                hessian = getattr(
                    box.functions, "rough_hessian" if rough else "hessian", box.functions.hessian
                )
                result[np.ix_(box.columns, box.columns)] += hessian(box.point, own, box.own)
        if self._second:
            chain = np.vstack([np.eye(len(x)), self._outputs_jacobian()])
            for (row, one), other, curvature in self._second:
                result += weights[row] * _number(curvature) * np.outer(chain[one], chain[other])
        return result

    def store(self, x: Floats) -> None:
        """Leave a solution in the Pyomo model."""
        self._at = None
        self._move_to(x)
        for variable, number in [*zip(self.variables, x.tolist(), strict=True), *self._targets]:
            variable.set_value(number, skip_validation=True)
        self._at = None


def _bounds(pairs: list[Any]) -> tuple[Floats, Floats]:
    lower = np.array([-np.inf if low is None else low for low, _ in pairs], float)
    return lower, np.array([np.inf if high is None else high for _, high in pairs], float)
