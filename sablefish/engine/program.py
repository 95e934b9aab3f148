"""A linked program: its outputs, and their exact first and second derivatives."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sablefish.engine import backend
from sablefish.engine.graph import Floats, Graph, Numbers

_WORTH_THREADS = 2e7  # numbers times columns: about 20 ms of work


def _flat_addresses(graph: Graph, arrays: Sequence[Numbers]) -> NDArray[np.int64]:
    return np.concatenate([np.empty(0, np.int64), *(graph.addresses(array).ravel() for array in arrays)])


def _vector(numbers: ArrayLike) -> Floats:
    return np.ascontiguousarray(numbers, dtype=float)


class Program:
    """Computes `outputs` from `inputs`, each flattened and joined into one vector.

    `stages` ranks the inputs by when they first act, such as the year of a deviation. It changes no result:
    derivatives in late inputs skip the work that comes before them.
    """

    def __init__(
        self,
        graph: Graph,
        inputs: Sequence[Numbers],
        outputs: Sequence[Numbers],
        stages: ArrayLike | None = None,
        executor: Any = backend.executor,
    ) -> None:
        taken = _flat_addresses(graph, inputs)
        ranks = np.zeros(len(taken), np.int32) if stages is None else np.asarray(stages, np.int32)
        if ranks.shape != taken.shape:
            raise ValueError("each input needs one stage")
        linked = graph.recorder.link(taken, ranks, _flat_addresses(graph, outputs))
        self._executor = executor.Executor(linked)
        self._shapes = [graph.addresses(output).shape for output in outputs]
        self.input_count, self.output_count = len(taken), linked.output_count
        self.active_size: int = linked.active_size
        # Which inputs any output depends on.
        self.reached: NDArray[np.bool_] = linked.reached
        reached = np.flatnonzero(self.reached)
        self._latest_first = reached[np.argsort(-ranks[reached], kind="stable")].astype(np.int32)
        self._ones = np.ones(self.output_count)

    def values(self, x: ArrayLike) -> Floats:
        found: Floats = self._executor.values_at(_vector(x))
        return found

    def split(self, flat: Floats) -> list[Floats]:
        """A vector over the outputs, or rows of one, cut back into the outputs' shapes."""
        parts, start = [], 0
        for shape in self._shapes:
            end = start + int(np.prod(shape, dtype=int))
            parts.append(flat[start:end].reshape(shape + flat.shape[1:]))
            start = end
        return parts

    def gradient(self, x: ArrayLike, weights: ArrayLike | None = None) -> tuple[float, Floats]:
        """The weighted sum of the outputs, and its gradient."""
        found: tuple[float, Floats] = self._executor.gradient(_vector(x), self._weights(weights))
        return found

    def jacobian(self, x: ArrayLike, columns: ArrayLike | None = None) -> Floats:
        """A row for each output, over all inputs or some. Few outputs go by adjoints, many by duals."""
        if self.output_count == 1:
            result = self.gradient(x)[1][None]
        elif 3 * self.output_count <= len(chosen := self._in_order(columns)):
            result = np.zeros((self.output_count, self.input_count))
            for row, weights in enumerate(np.eye(self.output_count)):
                result[row] = self.gradient(x, weights)[1]
        else:
            result = self._on_duals(x, None, chosen).T
        return result if columns is None else result[:, np.asarray(columns, int)]

    def hessian(
        self, x: ArrayLike, weights: ArrayLike | None = None, columns: ArrayLike | None = None
    ) -> Floats:
        """The second derivatives of the weighted sum of the outputs, in all inputs or some."""
        chosen = self._in_order(columns)
        rows = self._on_duals(x, self._weights(weights), chosen)
        # Each row is right only for the inputs that act no earlier than its own; symmetry gives the rest.
        rank = np.zeros(self.input_count, int)
        rank[chosen] = np.arange(len(chosen), 0, -1)
        result = np.where(rank[:, None] <= rank, rows, rows.T)
        return result if columns is None else result[np.ix_(*[np.asarray(columns, int)] * 2)]

    def contract(
        self,
        x: ArrayLike,
        directions: ArrayLike,
        along: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> tuple[Floats, Floats]:
        """Higher derivatives of the weighted sum f of the outputs, with each row v of `directions`.

        They are the rows f''[v, ·] and the sum of f'''[v, v, ·]; with a direction w `along`, they are f'''[v, w, ·]
        and the sum of f''''[v, v, w, ·]. Rows whose inputs act late should come first.
        """
        further = None if along is None else _vector(along)
        return self._executor.contract(_vector(x), self._weights(weights), _vector(directions), further)

    def _on_duals(self, x: ArrayLike, weights: Floats | None, chosen: NDArray[np.int32]) -> Floats:
        threads = backend.threads() if self.active_size * len(chosen) > _WORTH_THREADS else 1
        rows: Floats = self._executor.differentiate(_vector(x), weights, chosen, True, threads)
        return rows

    def _in_order(self, columns: ArrayLike | None) -> NDArray[np.int32]:
        if columns is None:
            return self._latest_first
        is_chosen = np.zeros(self.input_count, bool)
        is_chosen[np.asarray(columns, int)] = True
        return self._latest_first[is_chosen[self._latest_first]]

    def release(self) -> None:
        """Free the memory that derivatives on duals took."""
        self._executor.release()

    def _weights(self, weights: ArrayLike | None) -> Floats:
        return self._ones if weights is None else _vector(weights)


def evaluate(graph: Graph, *arrays: Numbers) -> list[Floats]:
    """The arrays' values, with every input of the graph as it was declared."""
    program = Program(graph, [], arrays)
    return program.split(program.values([]))
