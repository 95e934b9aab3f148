"""Quantities that may change with the year and with the length of the fish.

A schedule is evaluated lazily and remembers its results, so a curve is recorded once for a whole block of
years, and anew each year only if something that it depends on changes. That is what lets one year's equations
serve fixed, blocked and tracked biology alike.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from sablefish.engine import Array, Numbers

Method = TypeVar("Method", bound=Callable[..., Numbers])


class Period(NamedTuple):
    """The years, counted from zero, whose conditions apply. Several are averaged."""

    biology: Sequence[int]
    selectivity: Sequence[int]


class Memo:
    """Calls a function once for each combination of arrays, which it tells apart by identity."""

    def __init__(self, function: Callable[..., Numbers]) -> None:
        self._function = function
        self._results: dict[tuple[int, ...], tuple[Any, Numbers]] = {}

    def __call__(self, *arguments: Numbers) -> Numbers:
        key = tuple(map(id, arguments))
        if (found := self._results.get(key)) is None:
            # Keeping the arguments keeps their ids from being reused.
            found = self._results[key] = arguments, self._function(*arguments)
        return found[1]


def remembered(method: Method) -> Method:
    """Makes a method a `Memo`, one for each instance."""
    return cast(Method, functools.cached_property(lambda self: Memo(functools.partial(method, self))))


class Schedule(ABC):
    is_yearly = False
    uses_length = False
    has_bins = False  # its arrays have an axis of length bins before the area

    @abstractmethod
    def at(self, year: int, length: Numbers = None) -> Numbers:
        """The value in a year, counted from zero. `length` is the mean length in every area, sex and age."""

    def over(self, years: Sequence[int], length: Numbers = None) -> Numbers:
        """The mean over years."""
        if len(years) == 1 or not self.is_yearly:
            return self.at(years[0], length)
        return self._mean(*(self.at(year, length) for year in years))

    @functools.cached_property
    def _mean(self) -> Memo:
        return Memo(_mean)


def _mean(*values: Numbers) -> Numbers:
    if all(value is values[0] for value in values):
        return values[0]
    return sum(values[1:], values[0]) / len(values)


class Constant(Schedule):
    def __init__(self, value: Numbers) -> None:
        self.value, self.has_bins = value, getattr(value, "ndim", 0) == 4

    def at(self, year: int, length: Numbers = None) -> Numbers:
        return self.value


class Length(Schedule):
    uses_length = True

    def at(self, year: int, length: Numbers = None) -> Numbers:
        return length


class Yearly(Schedule):
    is_yearly = True

    def __init__(self, schedules: Sequence[Schedule]) -> None:
        self._schedules = schedules
        self.uses_length = any(schedule.uses_length for schedule in schedules)
        self.has_bins = any(schedule.has_bins for schedule in schedules)

    def at(self, year: int, length: Numbers = None) -> Numbers:
        return self._schedules[year].at(year, length)


class YearlyEstimates(Schedule):
    """An array with the years first. Most are wanted whole, so it is cut into years only on demand."""

    is_yearly = True

    def __init__(self, whole: Array) -> None:
        self.whole, self._year = whole, functools.cache(whole.__getitem__)

    def at(self, year: int, length: Numbers = None) -> Numbers:
        return self._year(year % len(self.whole))


class _Derived(Schedule):
    def __init__(self, function: Callable[..., Numbers], sources: Sequence[Schedule]) -> None:
        self._function, self._sources = Memo(function), sources
        self.is_yearly = any(source.is_yearly for source in sources)
        self.uses_length = any(source.uses_length for source in sources)
        self.has_bins = any(source.has_bins for source in sources)
        self._results: dict[tuple[int, int], tuple[Numbers, Numbers]] = {}

    def at(self, year: int, length: Numbers = None) -> Numbers:
        key = year if self.is_yearly else 0, id(length) if self.uses_length else 0
        if (found := self._results.get(key)) is None:
            values = [source.at(year, length) for source in self._sources]
            found = self._results[key] = length, self._function(*values)
        return found[1]


def derive(function: Callable[..., Numbers], *sources: Schedule) -> Schedule:
    """A function of other schedules."""
    if all(isinstance(source, Constant) for source in sources):
        return Constant(function(*(source.at(0) for source in sources)))
    return _Derived(function, sources)


def constant(number: float) -> Constant:
    return Constant(np.full((1, 1, 1), number, float))


def by_year(values: Numbers) -> Schedule:
    """A schedule from an array with the years first. Equal years share one value, and so their curves."""
    if isinstance(values, Array) and len(values) > 1:
        return YearlyEstimates(values)
    schedules = [Constant(values[0])]
    for year in range(1, len(values)):
        schedules.append(
            schedules[-1] if np.array_equal(values[year], values[year - 1]) else Constant(values[year])
        )
    return schedules[0] if all(one is schedules[0] for one in schedules) else Yearly(schedules)
