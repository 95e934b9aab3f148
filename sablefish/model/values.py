"""Compiles the values of a spec, however they are written, into schedules."""

import functools
import inspect
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sablefish.data import Data, lookup
from sablefish.engine import Array, Floats, Graph, Numbers, broadcast, concatenate, largest, stack, where
from sablefish.model.curves import EQUATIONS
from sablefish.model.layout import Layout
from sablefish.model.parameters import SUPPORTS, Parameters
from sablefish.model.schedules import Constant, Length, Schedule, Yearly, derive
from sablefish.spec.places import Place
from sablefish.spec.values import ByAge, ByBlock, BySex, ByYear, Curve, Estimated, FromTable, Limb, SameAs

# A double normal's joins overshoot a little, so a curve may leave its range by this much.
_CURVE_SLACK = 0.01
_arguments_of = functools.cache(lambda equation: tuple(inspect.signature(equation).parameters))


def constant(number: float) -> Constant:
    return Constant(np.full((1, 1, 1), number, float))


class Values:
    """Each estimated key becomes parameters once, however often `same_as` leads to it."""

    def __init__(self, graph: Graph, layout: Layout, data: Data) -> None:
        self.layout, self.parameters, self._data = layout, Parameters(graph), data
        # What growth makes available to curves of length: the SD of length, or why there is none, by area.
        self.has_length = np.zeros(len(layout.areas), bool)
        self.length_sd: Schedule | None = None
        self._years_in_use: dict[str, set[int]] = {}
        self._estimated: dict[str, Schedule] = {}
        self._lengths: dict[tuple[int, ...], Schedule] = {}
        self._open: list[str] = []

    def restrict(self, place: Place, years: Sequence[int]) -> None:
        """Below `place`, estimate by year in these years only."""
        self._years_in_use[place.path] = set(years)

    def schedule(self, place: Place, areas: Sequence[int]) -> Schedule:
        """A value over (area, sex, age), for fish in `areas`."""
        value = place.value
        if isinstance(value, float):
            return self._checked(constant(value), place)
        if isinstance(value, SameAs):
            return self._checked(self._same_as(place, areas), place, _CURVE_SLACK)
        if isinstance(value, Estimated):
            if place.path not in self._estimated:
                self._estimated[place.path] = self._estimate(place, areas)
            return self._estimated[place.path]
        if isinstance(value, FromTable):
            return self._checked(self._from_table(place, areas), place)
        if isinstance(value, Curve | Limb):
            return self._checked(self._curve(place, areas), place, _CURVE_SLACK)
        if isinstance(value, ByBlock):
            return self._by_block(place, areas)
        if isinstance(value, ByYear):
            return Yearly(self._listed(place["by_year"], areas, self.layout.years))
        if isinstance(value, ByAge):
            return derive(_joiner(2), *self._listed(place["by_age"], areas, self.layout.ages))
        assert isinstance(value, BySex)
        if len(self.layout.sexes) == 1:
            raise place.error('this is by sex, but the model has one. Set sexes = ["female", "male"].')
        return derive(_joiner(1), *(self.schedule(place[sex], areas) for sex in self.layout.sexes))

    def number(self, place: Place, areas: Sequence[int]) -> Schedule:
        """A value that can vary by year only, as arrays of shape (1,)."""

        def flatten(value: Numbers) -> Numbers:
            if value.size > 1:
                raise place.error(
                    "this cannot vary by area, sex or age. Give one number, or one for each year."
                )
            return value.reshape(1)

        schedule = self.schedule(place, areas)
        if schedule.uses_length:
            raise place.error("this cannot depend on length. Give one number, or one for each year.")
        return derive(flatten, schedule)

    def series(self, place: Place, areas: Sequence[int], years: Sequence[int]) -> Numbers:
        """Such a value in each of `years`, counted from zero; just one if it does not vary."""
        schedule = self.number(place, areas)
        if not schedule.is_yearly:
            return schedule.at(0)
        return concatenate([schedule.at(year) for year in years]) if len(years) else np.empty(0)

    def _checked(self, schedule: Schedule, place: Place, slack: float = 0.0) -> Schedule:
        support = SUPPORTS[place.domain]
        slack = slack if place.domain == "proportion" else 0.0

        def check(value: Numbers) -> Numbers:
            if not isinstance(value, Array) and support.excludes(value, slack):
                worst = next(one for one in value.reshape(-1, 1) if support.excludes(one, slack))[0]
                hint = (
                    "Check its parameters, or add rescale = true."
                    if isinstance(place.value, Curve)
                    else "Correct it."
                )
                raise place.error(
                    f"this gives {worst:g}, but {place.name} must be {support.description}. {hint}"
                )
            return value

        return derive(check, schedule)

    def _same_as(self, place: Place, areas: Sequence[int]) -> Schedule:
        target = place.followed()
        if place.path in self._open:
            raise place.error(f"same_as runs in a circle: {' -> '.join((*self._open, place.path))}.")
        if not target.name or not isinstance(
            target.value, float | Estimated | FromTable | Curve | ByBlock | ByYear | ByAge | BySex
        ):
            raise place["same_as"].error(f"{target.path} is not a number or a curve. Name a key that is.")
        self._open.append(place.path)
        schedule = self.schedule(target, areas)
        self._open.pop()
        return schedule

    def _from_table(self, place: Place, areas: Sequence[int]) -> Schedule:
        owner = {group[:-1]: place.keys[1] for group in ("stocks", "fleets") if place.keys[0] == group}
        table, column = self._data.tables[place.value.table], place.value.column or place.name
        names = [self.layout.areas[area] for area in areas]
        return by_year(lookup(table, column, place.document.spec, areas=names, **owner))

    def _listed(self, place: Place, areas: Sequence[int], axis: range) -> list[Schedule]:
        if len(place.value) != len(axis):
            raise place.error(
                f"this has {len(place.value)} values. Give {len(axis)}, for {axis[0]} to {axis[-1]}."
            )
        return [self.schedule(place[position], areas) for position in place.names()]

    def _by_block(self, place: Place, areas: Sequence[int]) -> Schedule:
        blocks: dict[int, str] = {}
        for block in place.names():
            if not ByBlock.years_of(block):
                raise place[block].error("this block runs backwards. Write the first year first.")
            for year in set(self.layout.years).intersection(ByBlock.years_of(block)):
                if blocks.setdefault(year, block) != block:
                    raise place.error(f"{blocks[year]} and {block} overlap. Let one block cover each year.")
        needed = self._extent(place)["year"]
        if gaps := [year for year in needed if year not in blocks]:
            raise place.error(
                f"no block covers {gaps[0]}. Cover every year from {needed[0]} to {needed[-1]}."
            )
        used = {blocks[year] for year in needed}
        schedules = {block: self.schedule(place[block], areas) for block in place.names() if block in used}
        unused = next(iter(schedules.values()), constant(0))
        return Yearly([schedules.get(blocks.get(year, ""), unused) for year in self.layout.years])

    def _curve(self, place: Place, areas: Sequence[int]) -> Schedule:
        curve = place.value
        equation = EQUATIONS[getattr(curve, "form", "logistic")]
        schedules: dict[str, Schedule] = {}
        settings: dict[str, Any] = {}
        for name in _arguments_of(equation):
            if name not in type(curve).model_fields:
                variable = (curve.basis if isinstance(curve, Limb) else curve.of) if name == "x" else name
                schedules[name] = self._variable(variable, place, areas)
            elif isinstance(getattr(curve, name), list):
                settings[name] = getattr(curve, name)
            elif getattr(curve, name) is not None:
                schedules[name] = self.schedule(place[name], areas)

        def evaluate(*values: Numbers) -> Numbers:
            with np.errstate(all="ignore"):  # the check on the result reports what went wrong
                result = equation(**dict(zip(schedules, values, strict=True)), **settings)
                return result / largest(result.reshape(-1)) if getattr(curve, "rescale", False) else result

        result = derive(evaluate, *schedules.values())
        if getattr(curve, "maximum", None) is None:
            return result
        return derive(lambda shape, maximum: shape * maximum, result, self.schedule(place["maximum"], areas))

    def _variable(self, name: str, place: Place, areas: Sequence[int]) -> Schedule:
        if name == "age":
            return Constant(self.layout.age)
        if name == "year":
            return Yearly([constant(year) for year in self.layout.years])
        if not self.has_length[list(areas)].all():
            raise place.error(
                "this is a curve of length, but no length is known here. Give the stock's growth."
            )
        pick = functools.partial(self.layout.pick, areas=areas)
        if name != "length_sd":
            return self._lengths.setdefault(tuple(areas), derive(pick, Length()))
        if self.length_sd is None:
            raise place.error(
                "this needs the spread of length at age. Give every stock's growth a cv or an sd."
            )
        return derive(pick, self.length_sd)

    def _extent(self, place: Place) -> dict[str, list[Any]]:
        """The years, sexes and ages to which a place applies, from the keys above it."""
        layout = self.layout
        extent: dict[str, list[Any]] = {
            "year": list(layout.years),
            "sex": layout.sexes,
            "age": list(layout.ages),
        }
        above = Place.root(place.document)
        for key in place.keys:
            if isinstance(above.value, ByBlock):
                extent["year"] = [year for year in extent["year"] if year in ByBlock.years_of(key)]
            elif isinstance(above.value, BySex):
                extent["sex"] = [key]
            elif isinstance(above.value, list):
                axis, members = (
                    ("year", layout.years) if above.keys[-1] == "by_year" else ("age", layout.ages)
                )
                extent[axis] = [member for member in extent[axis] if member == members.start + int(key) - 1]
            above = above[key]
            if above.path in self._years_in_use:
                extent["year"] = [year for year in extent["year"] if year in self._years_in_use[above.path]]
        return extent

    def _estimate(self, place: Place, areas: Sequence[int]) -> Schedule:
        layout, by, extent = self.layout, place.value.by, self._extent(place)
        axes: dict[str, Sequence[Any]] = {"year": layout.years, "sex": layout.sexes, "age": layout.ages}
        starts = self._starts(place, areas, tuple(len(axes[axis]) if axis in by else 1 for axis in axes))
        if not extent["year"]:
            return by_year(starts[:, None])
        chosen = [[axes[axis].index(one) for one in extent[axis]] if axis in by else [0] for axis in axes]
        cells, first = np.ix_(*chosen), layout.years.index(extent["year"][0])
        members = itertools.product(*(extent[axis] for axis in axes if axis in by))
        labels = [f"[{','.join(map(str, member))}]" if by else "" for member in members]
        first_years = [cell[0] if "year" in by else first for cell in itertools.product(*chosen)]
        values = self.parameters.declare(place, starts[cells].ravel(), labels, first_years)
        position = np.full(starts.shape, -1)
        position[cells] = np.arange(len(labels)).reshape([len(one) for one in chosen])
        everywhere = (
            values[position] if position.min() >= 0 else where(position >= 0, values[position], starts)
        )
        return by_year(everywhere[:, None])

    def _starts(self, place: Place, areas: Sequence[int], shape: tuple[int, ...]) -> Floats:
        """The start values over (year, sex, age)."""
        schedule = self.schedule(place["start"], areas)
        years = range(len(self.layout.years) if schedule.is_yearly else 1)
        starts = None if schedule.uses_length else stack([schedule.at(year) for year in years])
        if not isinstance(starts, np.ndarray):
            raise place["start"].error("a start cannot be estimated or depend on length. Give fixed numbers.")
        for axis, name in enumerate(("year", "area", "sex", "age")):
            if name not in place.value.by and np.ptp(starts, axis).any():
                fix = "Give one start." if name == "area" else f'Add "{name}" to by, or give one start.'
                raise place["start"].error(f"this varies by {name}, but only one number is estimated. {fix}")
        return np.broadcast_to(starts[: shape[0], 0, : shape[1], : shape[2]], shape)


def by_year(values: Numbers) -> Schedule:
    """A schedule from an array with the years first. Equal years share one value, and so their curves."""
    schedules = [Constant(values[0])]
    for year in range(1, len(values)):
        unchanged = not isinstance(values, Array) and np.array_equal(values[year], values[year - 1])
        schedules.append(schedules[-1] if unchanged else Constant(values[year]))
    return schedules[0] if all(one is schedules[0] for one in schedules) else Yearly(schedules)


def _joiner(axis: int) -> Callable[..., Numbers]:
    """Joins one value for each position of an axis; a value that spans the axis gives its own position."""

    def join(*parts: Numbers) -> Numbers:
        shape = tuple(1 if k == axis else max(part.shape[k] for part in parts) for k in range(3))
        own = [
            part[(slice(None),) * axis + (slice(position, position + 1),)] if part.shape[axis] > 1 else part
            for position, part in enumerate(parts)
        ]
        return concatenate([broadcast(part, shape) for part in own], axis)

    return join
