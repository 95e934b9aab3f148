"""Compiled programs as Pyomo grey boxes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.contrib.pynumero.interfaces.external_grey_box import ExternalGreyBoxBlock, ExternalGreyBoxModel
from scipy import sparse

from sablefish.engine import Floats, Integers


class ProgramBox(ExternalGreyBoxModel):  # type: ignore[misc]
    """The bridge calls the program directly; Pyomo's own protocol, below, serves any other solver."""

    def __init__(self, program: Any, outputs: Sequence[str]) -> None:
        self.program, self._outputs = program, list(outputs)
        self._x, self._weights = np.zeros(program.input_count), np.zeros(program.output_count)

    def input_names(self) -> list[int]:
        return list(range(self.program.input_count))

    def output_names(self) -> list[str]:
        return self._outputs

    def set_input_values(self, input_values: Floats) -> None:
        self._x = np.array(input_values, float)

    def set_output_constraint_multipliers(self, output_con_multiplier_values: Floats) -> None:
        self._weights = np.array(output_con_multiplier_values, float)

    def evaluate_outputs(self) -> Floats:
        return self.program.values(self._x)

    def evaluate_jacobian_outputs(self) -> Any:
        matrix = self.program.jacobian(self._x, np.arange(len(self._x)))
        return sparse.coo_matrix((matrix.ravel(), np.indices(matrix.shape).reshape(2, -1)), matrix.shape)

    def evaluate_hessian_outputs(self) -> Any:
        matrix = self.program.hessian(self._x, self._weights, np.arange(len(self._x)))
        lower = np.tril_indices(len(matrix))
        return sparse.coo_matrix((matrix[lower], lower), matrix.shape)


class ForeignBox:
    """Gives a user's own grey box the three methods of a program."""

    def __init__(self, box: Any) -> None:
        self._box = box

    def values(self, x: Floats) -> Floats:
        self._box.set_input_values(x)
        return np.asarray(self._box.evaluate_outputs(), float)

    def jacobian(self, x: Floats, columns: Integers) -> Floats:
        self._box.set_input_values(x)
        return np.asarray(self._box.evaluate_jacobian_outputs().toarray()[:, columns], float)

    def hessian(self, x: Floats, weights: Floats, columns: Integers) -> Floats:
        self._box.set_input_values(x)
        self._box.set_output_constraint_multipliers(weights)
        lower = self._box.evaluate_hessian_outputs().toarray()
        return np.asarray((lower + np.tril(lower, -1).T)[np.ix_(columns, columns)], float)


def add_box(model: Any, name: str, program: Any, inputs: Sequence[Any], outputs: Sequence[str]) -> Any:
    """Put a program in a Pyomo model, under `name` or a numbered variant of it, and return its output variables."""
    taken = name
    while model.component(name) is not None:
        name = f"{taken}_{len(list(model.component_objects()))}"
    block = ExternalGreyBoxBlock()
    model.add_component(name, block)
    block.set_external_model(ProgramBox(program, outputs), inputs=list(inputs))
    return block.outputs
