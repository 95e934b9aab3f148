"""Compiles the values of a spec, however they are written, into schedules."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sablefish.data import Data, lookup
from sablefish.engine import Array, Floats, Graph, Numbers, concatenate, largest
from sablefish.errors import InputError, defer
from sablefish.model.curves import EQUATIONS, VARIABLES
from sablefish.model.estimation import Estimation
from sablefish.model.layout import Layout, join
from sablefish.model.parameters import SUPPORTS, Parameters
from sablefish.model.schedules import Constant, Schedule, Yearly, YearlyEstimates, by_year, constant, derive
from sablefish.model.sizes import Sizes
from sablefish.spec.places import Place
from sablefish.spec.section import stand_in
from sablefish.spec.values import ByAge, ByBlock, BySex, ByYear, Curve, Estimated, FromTable, Limb, SameAs

# A double normal's joins overshoot a little, so a curve may leave its range by this much.
_CURVE_SLACK = 0.01
_MAY_EXCEED_ONE = ("mix", "product", "power", "exponential")
_arguments_of = functools.cache(lambda equation: tuple(inspect.signature(equation).parameters))
Pending = tuple[Array, Callable[[Floats], None]]


class Values:
    """Each estimated key becomes parameters once, however often `same_as` leads to it."""

    def __init__(self, root: Place, graph: Graph, layout: Layout, data: Data) -> None:
        self.layout, self.parameters, self._data = layout, Parameters(graph), data
        self.sizes, self._estimation = Sizes(root, layout, data), Estimation(root, layout, self.parameters)
        self.restrict, self.is_borrowed = self._estimation.restrict, self._estimation.is_borrowed
        self.extent = self._estimation.extent
        self._estimated: dict[str, Schedule] = {}
        self._refusals = 0
        self.compiled: set[str] = set()
        # Checks of values that depend on estimates, and so have no numbers yet.
        self.requirements: list[Pending] = []
        self.ranges: list[Pending] = []
        # Curves that their estimates could carry out of their key's range.
        self.unbounded: dict[str, tuple[Place, Schedule]] = {}

    def at_age(self, place: Place, areas: Sequence[int]) -> Schedule:
        """A value over (area, sex, age), for fish in `areas`."""
        return self.sizes.mean(self.schedule(place, areas), areas)

    def schedule(self, place: Place, areas: Sequence[int]) -> Schedule:
        """Likewise, but a curve of length stays over the length bins, if the model integrates over them."""
        self.compiled.add(place.path)
        earlier = self._refusals
        try:
            schedule = self._schedule(place, areas)
        except InputError as error:
            if self._refusals == earlier:  # otherwise it may follow from the stand-in for one of its parts
                defer(error)
            self._refusals += 1
        return schedule if self._refusals == earlier else constant(stand_in(place.domain))

    def require(self, numbers: Numbers, check: Callable[[Floats], None]) -> None:
        """`check` raises an error for bad numbers: now if they are fixed, or else once there are start values."""
        if isinstance(numbers, Array):
            self.requirements.append((numbers, check))
        else:
            check(numbers)

    def _schedule(self, place: Place, areas: Sequence[int]) -> Schedule:
        value = place.value
        if isinstance(value, float):
            return self._checked(constant(value), place)
        if isinstance(value, SameAs):
            return self._checked(self._same_as(place, areas), place, _CURVE_SLACK)
        if isinstance(value, Estimated):
            if place.path not in self._estimated:
                self._estimated[place.path] = self._estimation.estimate(
                    place,
                    self.schedule(place["start"], areas),
                    functools.partial(self.series, place["random_walk_sd"], areas),
                )
            return self._estimated[place.path]
        if isinstance(value, FromTable):
            return self._checked(self._from_table(place, areas), place)
        if isinstance(value, Curve | Limb):
            curve, form = self._curve(place, areas), getattr(value, "form", "")
            if form == "trend" or (place.domain == "proportion" and form in _MAY_EXCEED_ONE):
                self.unbounded[place.path] = place, curve
            return self._checked(curve, place, _CURVE_SLACK)
        if isinstance(value, ByBlock | ByYear):
            return Yearly(
                self._along("year", place["by_year"] if isinstance(value, ByYear) else place, areas)
            )
        if isinstance(value, ByAge):
            return derive(functools.partial(_pieced, -1), *self._along("age", place["by_age"], areas))
        assert isinstance(value, BySex)
        if len(self.layout.sexes) == 1:
            raise place.error('this is by sex, but the model has one. Set sexes = ["female", "male"].')
        return derive(
            functools.partial(_pieced, -2), *(self.schedule(place[sex], areas) for sex in self.layout.sexes)
        )

    def number(self, place: Place, areas: Sequence[int]) -> Schedule:
        """A value that can vary by year only, as arrays of shape (1,)."""
        return self._as_number(place, self.schedule(place, areas))

    def _as_number(self, place: Place, schedule: Schedule) -> Schedule:
        def flatten(value: Numbers) -> Numbers:
            if value.size > 1:
                raise place.error(
                    "this cannot vary by area, sex or age. Give one number, or one for each year."
                )
            return value.reshape(1)

        if schedule.uses_length or schedule.has_bins:
            raise place.error("this cannot depend on length. Give one number, or one for each year.")
        return derive(flatten, schedule)

    def series(self, place: Place, areas: Sequence[int], years: Sequence[int]) -> Numbers:
        """Such a value in each of `years`, counted from zero; just one if it does not vary."""
        schedule = self.schedule(place, areas)
        if (
            isinstance(schedule, YearlyEstimates)
            and schedule.whole.size == len(schedule.whole)
            and len(years)
        ):
            return schedule.whole.reshape(-1)[np.array(years)]
        schedule = self._as_number(place, schedule)
        if not schedule.is_yearly:
            return schedule.at(0)
        return concatenate([schedule.at(year) for year in years]) if len(years) else np.empty(0)

    def out_of_range(self, place: Place, value: Floats) -> list[str]:
        """A warning, if a curve at its estimates is what a fixed one may not be."""
        support = SUPPORTS[place.domain]
        if not support.excludes(value, _CURVE_SLACK * (place.domain == "proportion")):
            return []
        worst = value.max() if value.max() > support.high else value.min()
        return [
            f"{place.path} reaches {worst:.4g}, but {place.name} must be {support.description}. "
            "Bound its parameters."
        ]

    def _checked(self, schedule: Schedule, place: Place, slack: float = 0.0) -> Schedule:
        support = SUPPORTS[place.domain]
        slack = slack if place.domain == "proportion" else 0.0

        is_curve, is_refused = isinstance(place.value, Curve), False

        def check(value: Floats, when: str = "") -> None:
            if support.excludes(value, slack):
                worst = next(one for one in value.reshape(-1, 1) if support.excludes(one, slack))[0]
                hint = "Check its parameters, or add rescale = true." if is_curve else "Correct it."
                if getattr(place.value, "form", "") == "trend":
                    hint = "Its slope is a share of the first value for each year: bring it nearer to 0."
                elif isinstance(place.value, FromTable):
                    hint = f"Correct it in {self._data.tables[place.value.table].source}."
                raise place.error(
                    f"this gives {worst:g}{when}, but {place.name} must be {support.description}. {hint}"
                )

        def checked(value: Numbers) -> Numbers:
            nonlocal is_refused
            if isinstance(value, Array):
                self.ranges.append((value, functools.partial(check, when=" at the start values")))
                return value
            try:
                check(value)
            except InputError as error:
                if not is_refused:  # once, however many years have the fault
                    defer(error)
                is_refused, self._refusals = True, self._refusals + 1
                return np.full(value.shape, stand_in(place.domain))
            return value

        return derive(checked, schedule)

    def _same_as(self, place: Place, areas: Sequence[int]) -> Schedule:
        target = place.followed()
        if not target.name or not isinstance(
            target.value, float | Estimated | FromTable | Curve | ByBlock | ByYear | ByAge | BySex
        ):
            raise place["same_as"].error(f"{target.path} is not a number or a curve. Name a key that is.")
        return self.schedule(target, areas)

    def _from_table(self, place: Place, areas: Sequence[int]) -> Schedule:
        owner = {group[:-1]: place.keys[1] for group in ("stocks", "fleets") if place.keys[0] == group}
        table, column = self._data.tables[place.value.table], place.value.column or place.name
        names = [self.layout.areas[area] for area in areas]
        return by_year(lookup(table, column, place.document.spec, areas=names, **owner))

    def _along(self, axis: str, place: Place, areas: Sequence[int]) -> list[Schedule]:
        """A schedule for each year or age, from a list or from blocks."""
        members = self._estimation.axes[axis]
        if isinstance(place.value, list):
            if len(place.value) != len(members):
                raise place.error(
                    f"this has {len(place.value)} values. Give {len(members)}, for {members[0]} to {members[-1]}."
                )
            return [self.schedule(place[position], areas) for position in place.names()]
        blocks: dict[int, str] = {}
        for block in place.names():
            if not ByBlock.members_of(block):
                raise place[block].error(f"this block runs backwards. Write the lower {axis} first.")
            for member in (member for member in members if member in ByBlock.members_of(block)):
                if blocks.setdefault(member, block) != block:
                    raise place.error(
                        f"{blocks[member]} and {block} overlap. Let one block cover each {axis}."
                    )
        needed = self.extent(place)[axis]
        if gaps := [member for member in needed if member not in blocks]:
            raise place.error(
                f"no block covers {gaps[0]}. Cover every {axis} from {needed[0]} to {needed[-1]}."
            )
        used = {blocks[member] for member in needed}
        schedules = {block: self.schedule(place[block], areas) for block in place.names() if block in used}
        unused = next(iter(schedules.values()), constant(0))
        return [schedules.get(blocks.get(member, ""), unused) for member in members]

    def _curve(self, place: Place, areas: Sequence[int]) -> Schedule:
        curve = place.value
        equation, fields = EQUATIONS[getattr(curve, "form", "logistic")], type(curve).model_fields
        schedules: dict[str, Schedule] = {}
        settings: dict[str, Any] = {}
        ages = self.layout.ages
        if not all(age in ages for age in getattr(curve, "ages", None) or ()):
            raise place["ages"].error(f"keep {curve.ages} within the model's ages, {ages[0]}-{ages[-1]}.")
        for name in (name for name in _arguments_of(equation) if name in fields or name in VARIABLES):
            given = getattr(curve, name, None)
            if name in VARIABLES:
                variable = (curve.basis if isinstance(curve, Limb) else curve.of) if name == "x" else name
                schedules[name] = self._variable(variable, place, areas)
            elif not (
                fields[name].json_schema_extra or isinstance(given, Limb)
            ):  # a key with a domain is a value
                settings[name] = given
            elif isinstance(given, list):
                schedules[name] = _gathered(
                    [self.schedule(place[name][one], areas) for one in place[name].names()]
                )
            elif given is not None:
                schedules[name] = self.schedule(place[name], areas)

        def check_weights(weights: Floats) -> None:
            if not weights.min() > 1e-20 * weights.max():
                age = ages[int(weights.argmin()) % weights.shape[-1]]
                raise place.error(
                    f"this is a power of weight, but fish of age {age} weigh nothing. Give them a weight: lower "
                    "growth.t0, or start the ages later."
                )

        def evaluate(*values: Numbers) -> Numbers:
            if "mean_weight" in schedules:
                self.require(values[list(schedules).index("mean_weight")], check_weights)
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
        return self.sizes.variable(name, place, areas)


def _gathered(schedules: Sequence[Schedule]) -> Schedule:
    result = derive(lambda *values: values, *schedules)
    result.has_bins = any(schedule.has_bins for schedule in schedules)
    return result


def _pieced(axis: int, *parts: Numbers) -> Numbers:
    """Joins one value for each position of an axis; a value that spans the axis gives its own position."""
    after = (slice(None),) * (-1 - axis)
    own = [part[..., k : k + 1, *after] if part.shape[axis] > 1 else part for k, part in enumerate(parts)]
    return join(own, axis, [1] * len(parts))
