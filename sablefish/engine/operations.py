"""Functions of recorded arrays and NumPy arrays alike."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, Concatenate, ParamSpec

import numpy as np
from numpy.typing import ArrayLike

from sablefish.engine.graph import PRODUCT, Array, Graph, Numbers, Shape, walks
from sablefish.engine.program import evaluate

Arguments = ParamSpec("Arguments")
_TRIPLE_PRODUCT = walks("vulnerable")


def graph_of(items: Sequence[Any]) -> Graph | None:
    return next((item.graph for item in items if isinstance(item, Array)), None)


def recorded(record: Callable[Concatenate[Graph, Arguments], Any]) -> Callable[Arguments, Any]:
    """Supplies the operands' graph. If all are plain numbers, the kernel runs at once instead."""

    @functools.wraps(record)
    def call(*operands: Arguments.args, **options: Arguments.kwargs) -> Any:
        if graph := graph_of(operands):
            return record(graph, *operands, **options)
        graph = Graph()
        result = record(graph, *operands, **options)
        return tuple(evaluate(graph, *result)) if isinstance(result, tuple) else evaluate(graph, result)[0]

    return call


def _function(name: str, on_floats: Callable[[Any], Any]) -> Callable[[Numbers], Numbers]:
    return lambda x: x.apply(name) if isinstance(x, Array) else on_floats(x)


def _by_kernel(name: str) -> Callable[[Numbers], Numbers]:
    return _function(name, recorded(lambda graph, x: graph.input(x).apply(name)))


exp = _function("exp", np.exp)
log = _function("log", np.log)
sqrt = _function("sqrt", np.sqrt)
absolute = _function("absolute", np.abs)
positive_part = _function("positive_part", lambda x: np.maximum(x, 0.0))
logistic = _function("logistic", lambda x: 1 / (1 + np.exp(np.minimum(-x, 700.0))))
normal_cdf = _by_kernel("normal_cdf")
log_gamma = _by_kernel("log_gamma")


def shape_of(numbers: Numbers) -> Shape:
    return getattr(numbers, "shape", ())


def _rearranged(rearrange: Callable[[list[Any]], Any], items: Sequence[Numbers]) -> Numbers:
    if graph := graph_of(items):
        return Array(graph, rearrange([graph.addresses(item) for item in items]))
    return rearrange(list(items))


def concatenate(items: Sequence[Numbers], axis: int = 0) -> Numbers:
    return items[0] if len(items) == 1 else _rearranged(lambda parts: np.concatenate(parts, axis), items)


def stack(items: Sequence[Numbers]) -> Numbers:
    """Join along a new first axis, broadcasting the items to one shape."""

    def join(parts: list[Any]) -> Any:
        return np.array(
            parts if len({shape_of(part) for part in parts}) == 1 else np.broadcast_arrays(*parts)
        )

    return _rearranged(join, items)


def where(mask: ArrayLike, chosen: Numbers, otherwise: Numbers) -> Numbers:
    """A choice that is known when the program is built."""
    return _rearranged(lambda parts: np.where(mask, *parts), [chosen, otherwise])


def broadcast(numbers: Numbers, shape: Shape) -> Numbers:
    if shape_of(numbers) == shape:
        return numbers

    def fill(parts: list[Any]) -> Any:
        result = np.empty(shape, np.int64 if isinstance(numbers, Array) else float)
        result[...] = parts[0]
        return result

    return _rearranged(fill, [numbers])


def packed(numbers: Numbers) -> Numbers:
    """The numbers side by side in memory: worth a copy if many kernels will read a patchwork."""
    return numbers.pack() if isinstance(numbers, Array) else numbers


def spread(numbers: Numbers, shape: Shape) -> Numbers:
    """Broadcast, with a real copy along the last axis, so that kernels can run along it."""
    if isinstance(numbers, Array) and numbers.shape[-1:] != shape[-1:]:
        numbers = numbers.graph.rows(PRODUCT, numbers, np.ones(shape[-1]))
    return broadcast(numbers, shape)


@recorded
def sum_product(
    graph: Graph, *factors: Numbers, axes: Sequence[int] = (), groups: tuple[ArrayLike, int] | None = None
) -> Numbers:
    """The product of two or more factors, summed over `axes`.

    `groups` is (the group of each position on the first axis, the number of groups), and sums within them.
    """
    constants = [factor for factor in factors if not isinstance(factor, Array)]
    if 1 < len(constants) < len(factors):
        factors = (*(factor for factor in factors if isinstance(factor, Array)), math.prod(constants))
    addresses = [graph.addresses(factor) for factor in factors]
    shape = np.broadcast(*addresses).shape
    summed = {axis % len(shape) for axis in axes}
    runs_along_sum = len(shape) - 1 in summed and all(one.shape[-1:] == shape[-1:] for one in addresses)
    if len(factors) > (3 if runs_along_sum else 2):
        *others, last = sorted(
            factors, key=lambda factor: (isinstance(factor, Array), graph.addresses(factor).size)
        )
        addresses = [graph.addresses(math.prod(others)), graph.addresses(last)]
    kept = [1 if axis in summed else size for axis, size in enumerate(shape)]
    if groups:
        kept[0] = groups[1]
    output = graph.allocate(tuple(kept))
    targets = output[np.asarray(groups[0], int)] if groups else output
    choices = PRODUCT if len(addresses) == 2 else _TRIPLE_PRODUCT
    graph.recorder.record_rows(choices, 1, [targets, *addresses], shape, ())
    result = output.reshape([size for axis, size in enumerate(kept) if axis not in summed])
    return Array(graph, result, packed=True)


def total(numbers: Numbers, axes: Sequence[int] | None = None) -> Numbers:
    """The sum over `axes`, or over all."""
    if not isinstance(numbers, Array):
        return np.sum(numbers, None if axes is None else tuple(axes))
    return sum_product(1.0, numbers, axes=range(numbers.ndim) if axes is None else axes)


def group_totals(numbers: Numbers, groups: ArrayLike, count: int) -> Numbers:
    """Sums along the first axis within groups."""
    if len(numbers) == count and np.asarray(groups).tolist() == list(range(count)):
        return numbers
    return sum_product(1.0, numbers, groups=(groups, count))


def largest(numbers: Numbers) -> Numbers:
    """The largest along the last axis."""
    if not isinstance(numbers, Array):
        return np.asarray(np.max(numbers, -1))
    return numbers.graph.block("largest", numbers.shape[:-1], numbers)


@recorded
def solve(graph: Graph, matrix: Numbers, vector: Numbers) -> Numbers:
    """x with matrix x = vector. The matrix must not need pivoting."""
    size = len(vector)
    if matrix.shape != (size, size):
        raise ValueError("the matrix and the vector do not match")
    return graph.block("solve", (size,), matrix, vector, scratch=size * size + size)


@recorded
def transform(graph: Graph, rows: Numbers, matrix: Numbers) -> Numbers:
    """The matrix product."""
    if rows.shape[1] != len(matrix):
        raise ValueError("the rows and the matrix do not match")
    operands = _with_aligned_rows(matrix), _with_aligned_rows(matrix.transpose(1, 0))
    return stack([graph.block("transform", matrix.shape[1:], row, *operands) for row in rows])


def _with_aligned_rows(matrix: Numbers) -> Numbers:
    """Padded so that each row starts on a cache line, as a load that straddles two costs double."""
    return packed(concatenate([matrix, np.zeros((len(matrix), -matrix.shape[1] % 8))], 1))
