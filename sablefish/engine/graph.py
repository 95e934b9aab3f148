"""Arrays whose arithmetic is recorded rather than done.

An `Array` holds the addresses of its numbers, so NumPy's indexing and broadcasting work on it as they are and
emit no kernel call. What depends on data alone stays a NumPy array and is computed at once, so the same
equations serve whether a parameter is fixed or estimated.
"""

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sablefish.engine.backend import FUNCTIONS, KERNELS, Recorder

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Shape: TypeAlias = tuple[int, ...]
# An Array, a NumPy array or a float. They mix freely, which no static type expresses usefully.
Numbers: TypeAlias = Any
Choices: TypeAlias = tuple[tuple[int, tuple[int, ...], tuple[int, ...]], ...]


def walks(*names: str, commutes: bool = False) -> Choices:
    """The ways in which the row kernels `names` can walk along their operands."""
    found: list[tuple[int, tuple[int, ...], tuple[int, ...]]] = []
    for name in names:
        kernel, signature = KERNELS[name]
        steps = tuple(int(letter in "Rr") for letter in signature)
        found.append((kernel, steps, tuple(range(len(steps)))))
        if commutes and steps[1] != steps[2]:
            found.append((kernel, (steps[0], steps[2], steps[1]), (0, 2, 1)))
    return tuple(found)


PRODUCT = walks("multiply", "scale", "inner", "summed", commutes=True)
_SUM, _DIFFERENCE = walks("add", "shift", commutes=True), walks("add", "shift")
_QUOTIENT, _FUNCTION, _POWER = walks("divide"), walks("function"), walks("power")


class Graph:
    """The kernel calls recorded so far. Any number of programs can be linked from one graph."""

    def __init__(self) -> None:
        self.recorder = Recorder()
        self._constants: dict[Any, tuple[Any, Integers]] = {}
        self._segments = 0

    @contextlib.contextmanager
    def segment(self) -> Iterator[None]:
        """Marks one turn of a long loop. It changes no result: the turns share memory for their duals."""
        self._segments += 1
        self.recorder.segment = self._segments
        try:
            yield
        finally:
            self.recorder.segment = 0

    def input(self, values: ArrayLike) -> "Array":
        """Numbers that a program may take as inputs. In one that does not, they keep these values."""
        array = np.array(values, dtype=float)
        return Array(self, self.allocate(array.shape, array.ravel()), packed=True)

    def allocate(self, shape: Shape, values: Floats | None = None) -> Integers:
        size = math.prod(shape)
        first = self.recorder.allocate(size, values)
        addresses = np.arange(first, first + size)
        return addresses if len(shape) == 1 else addresses.reshape(shape)

    def addresses(self, numbers: Numbers) -> Integers:
        if isinstance(numbers, Array):
            if numbers.graph is not self:
                raise ValueError("these arrays belong to different graphs")
            return numbers.addresses
        # The cache keeps each array alive, so that its id is not reused. Constants are never modified.
        identity = id(numbers) if isinstance(numbers, np.ndarray) else (float(numbers),)
        if identity not in self._constants:
            values = np.asarray(numbers, dtype=float)
            self._constants[identity] = numbers, self.allocate(values.shape, values.ravel())
        return self._constants[identity][1]

    def rows(self, choices: Choices, *operands: Numbers, settings: Sequence[int] = ()) -> "Array":
        """Record a row kernel with one output, on operands that broadcast together."""
        addresses = [self.addresses(operand) for operand in operands]
        shape = np.broadcast(*addresses).shape
        output = self.allocate(shape)
        self.recorder.record_rows(choices, 1, [output, *addresses], shape, settings)
        return Array(self, output, packed=True)

    def span(self, numbers: Numbers) -> tuple[int, int]:
        """The first address and the size of the numbers, once they lie side by side."""
        addresses = self.addresses(numbers.pack() if isinstance(numbers, Array) else numbers)
        return addresses.item(0), addresses.size

    def block(
        self, name: str, shape: Shape, *operands: Numbers, settings: Sequence[int] = (), scratch: int = 0
    ) -> "Array":
        """Record a kernel that takes whole arrays, and has one output."""
        output = self.allocate(shape)
        spans = [(output.item(0), output.size), *map(self.span, operands)]
        self.recorder.record_block(KERNELS[name][0], 1, spans, settings, scratch)
        return Array(self, output, packed=True)


def _is(numbers: Numbers, constant: float, ndim: int) -> bool:
    if isinstance(numbers, np.ndarray):
        return numbers.size == 1 and numbers.ndim <= ndim and numbers.item() == constant
    return not isinstance(numbers, Array) and bool(numbers == constant)


class Array:
    """Numbers that a program will compute."""

    __slots__ = ("_packed", "addresses", "graph")
    __array_ufunc__ = None  # makes NumPy defer to the reflected operators below

    def __init__(self, graph: Graph, addresses: Integers, packed: bool = False) -> None:
        self.graph, self.addresses = graph, addresses
        self._packed: Integers | None = addresses if packed else None

    @property
    def shape(self) -> Shape:
        return self.addresses.shape

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __len__(self) -> int:
        return len(self.addresses)

    def __iter__(self) -> Iterator["Array"]:
        return (self[position] for position in range(len(self)))

    def __bool__(self) -> bool:
        raise TypeError("a recorded array has no value yet")

    def __getitem__(self, index: Any) -> "Array":
        return Array(self.graph, np.asarray(self.addresses[index]))

    def reshape(self, *shape: Any) -> "Array":
        return Array(self.graph, self.addresses.reshape(*shape), self._packed is self.addresses)

    def transpose(self, *axes: int) -> "Array":
        return Array(self.graph, self.addresses.transpose(*axes))

    def pack(self) -> "Array":
        """The same numbers at consecutive addresses, copied at most once."""
        addresses = self.addresses
        if self._packed is None:
            first = self.graph.recorder.record_join(KERNELS["join"][0], addresses.ravel())
            self._packed = np.arange(first, first + self.size).reshape(self.shape)
        return Array(self.graph, self._packed, packed=True)

    def apply(self, function: str, exponent: Numbers = 1.0) -> "Array":
        return self._then("function", (FUNCTIONS[function], exponent))

    def __add__(self, other: Numbers) -> "Array":
        if _is(other, 0, self.ndim):
            return self
        if self._is_constant_along_rows(other):
            return self._then("shift", other)
        return self.graph.rows(_SUM, self, other, settings=(1,))

    def __mul__(self, other: Numbers) -> "Array":
        if _is(other, 1, self.ndim):
            return self
        if self._is_constant_along_rows(other):
            return self._then("scale", other)
        return self.graph.rows(PRODUCT, self, other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Array":
        return self * -1.0

    def __sub__(self, other: Numbers) -> "Array":
        if self._is_cheaper_to_invert(other):
            return self + -other
        return self.graph.rows(_DIFFERENCE, self, other, settings=(-1,))

    def __rsub__(self, other: Numbers) -> "Array":
        if self.size < np.size(other):
            return -self + other
        return self.graph.rows(_DIFFERENCE, other, self, settings=(-1,))

    def __truediv__(self, other: Numbers) -> "Array":
        if self._is_cheaper_to_invert(other) or self.size < other.size:
            return self * (1.0 / other)
        return self.graph.rows(_QUOTIENT, self, other)

    def __rtruediv__(self, other: Numbers) -> "Array":
        if np.shape(other) == self.shape and not _is(other, 1, self.ndim):
            return self.graph.rows(_QUOTIENT, other, self)
        return self.apply("reciprocal") * other

    def __pow__(self, exponent: Numbers) -> "Array":
        if _is(exponent, 2, self.ndim):
            return self.apply("square")
        if self._is_constant_along_rows(exponent):
            return self.apply("power", exponent)
        return self.graph.rows(_POWER, self, exponent)

    def __rpow__(self, base: Numbers) -> "Array":
        return (self * np.log(base)).apply("exp")

    def _is_cheaper_to_invert(self, other: Numbers) -> bool:
        return not isinstance(other, Array) or other.size < self.size

    def _is_constant_along_rows(self, other: Numbers) -> bool:
        """And no larger than this array along any axis."""
        if not isinstance(other, np.ndarray):
            return not isinstance(other, Array)
        own, shape = self.shape, other.shape
        return len(shape) <= len(own) and (
            other.size == 1
            or (
                shape[-1] == 1 < own[-1]
                and all(size in (1, mine) for size, mine in zip(shape[::-1], own[::-1], strict=False))
            )
        )

    def _then(self, link: str, constant: Any) -> "Array":
        return _Chain(self, {link: constant})


class _Chain(Array):
    """f((x + shift) * scale) * factor, or some of those links, with constants for all but x.

    It is recorded when its addresses are first read. By then the links are known, and one call does them all.
    """

    __slots__ = ("_links", "_source")

    def __init__(self, source: Array, links: dict[str, Any]) -> None:
        self.graph, self._source, self._links, self._packed = source.graph, source, links, None

    @property
    def shape(self) -> Shape:
        return self._source.shape

    def _then(self, link: str, constant: Any) -> Array:
        links = self._links
        if link == "scale" and "function" in links:
            # The kernel divides by the factor to recover the function's value.
            link, fits = "factor", "factor" not in links and bool(np.all(np.abs(constant) > 1e-100))
        else:
            fits = link != "shift" and link not in links and "function" not in links
        if fits and self._packed is None:
            return _Chain(self._source, links | {link: constant})
        return _Chain(self, {"scale" if link == "factor" else link: constant})

    def __getattr__(self, name: str) -> Integers:
        if name != "addresses":
            raise AttributeError(name)
        graph, result, links = self.graph, self._source, self._links
        if "function" in links:
            function, exponent = links["function"]
            constants = links.get("shift", 0.0), links.get("scale", 1.0), exponent, links.get("factor", 1.0)
            result = graph.rows(_FUNCTION, result, *constants, settings=(function,))
        else:
            if "shift" in links:
                result = graph.rows(_SUM, result, links["shift"], settings=(1,))
            if "scale" in links:
                result = graph.rows(PRODUCT, result, links["scale"])
        self.addresses = self._packed = result.addresses
        return self.addresses
