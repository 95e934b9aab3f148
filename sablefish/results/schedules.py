"""The curves that a model ran on, read from its own schedules into one table."""

import itertools
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sablefish.engine import Floats, Numbers
from sablefish.model.compiled import Compiled
from sablefish.model.dynamics import Dynamics
from sablefish.model.gear import Gear
from sablefish.model.lengths import Lengths
from sablefish.model.schedules import Period, Schedule, derive
from sablefish.spec.places import Place

COLUMNS = [
    "quantity", "fleet", "area", "to_area", "sex", "first_year", "last_year", "age", "length", "value",
]  # fmt: skip
_GRID = 50  # lengths, where a model has no bins of its own


@dataclass(frozen=True)
class _Curve:
    quantity: str
    at: Callable[[Period, Lengths], Numbers]  # over (area, sex, age), with any length bins before those
    areas: Sequence[int]
    fleet: str = ""
    to_areas: Sequence[int] | None = None
    length: Callable[[Lengths], Numbers] | None = None  # what it is a curve of
    bins: Floats | None = None  # the lengths of its first axis, if it has one
    of_females: bool = False


def schedule_table(compiled: Compiled, x: Floats) -> pd.DataFrame:
    """A curve is given once for each block of years. Tracked lengths are those of the block's last year."""
    dynamics, years = compiled.dynamics, compiled.history.years
    untracked = [dynamics.lengths.of_curve(year.period.biology) for year in years]
    blocks: list[tuple[_Curve, int, int]] = []
    arrays: dict[tuple[int, str], Numbers] = {}
    with np.errstate(all="ignore"):
        met = np.array(list(compiled.evaluate({0: untracked[0].fished, 1: untracked[-1].fished}, x).values()))
        grid = np.linspace(met.min(), met.max(), _GRID).reshape(-1, 1, 1, 1)
        for curve in _curves(dynamics, grid):
            # A schedule gives the very same array for as long as nothing changes.
            values = [curve.at(year.period, lengths) for year, lengths in zip(years, untracked, strict=True)]
            starts = [k for k in range(len(years)) if not k or values[k] is not values[k - 1]]
            for start, stop in itertools.pairwise([*starts, len(years)]):
                last = years[stop - 1]
                arrays[len(blocks), "value"] = curve.at(last.period, last.lengths)
                if curve.length:
                    arrays[len(blocks), "length"] = curve.length(last.lengths)
                blocks.append((curve, start, stop - 1))
    found = compiled.evaluate(arrays, x)
    parts = [
        _rows(dynamics, *block, found[position, "value"], found.get((position, "length")))
        for position, block in enumerate(blocks)
    ]
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in COLUMNS})


def _curves(dynamics: Dynamics, grid: Floats) -> Iterator[_Curve]:
    biology, sizes, movement = dynamics.biology, dynamics.values.sizes, dynamics.movement
    areas = range(len(dynamics.layout.areas))

    def of(schedule: Schedule) -> Callable[[Period, Lengths], Numbers]:
        return lambda period, lengths: schedule.over(period.biology, lengths.start)

    yield _Curve("natural_mortality", of(biology.natural_mortality), areas)
    if movement.exists:
        routes = movement.origins.tolist(), movement.destinations.tolist()
        yield _Curve("movement", of(movement.rates), routes[0], to_areas=routes[1])
    if dynamics.spec.dynamics.form == "delay_difference":
        return
    if sizes.has_length.all():
        yield _Curve("length", lambda _, lengths: lengths.start, areas)
        if sizes.sd is not None:
            yield _Curve("length_sd", of(sizes.sd), areas)
    yield _Curve("weight", of(biology.weight), areas)
    yield _Curve("maturity", of(sizes.mean(biology.maturity, areas)), areas, of_females=True)
    output = derive(lambda *factors: math.prod(factors), *biology.spawning_factors)
    yield _Curve("spawning_output", of(output), areas, of_females=True)
    for gear in dynamics.gears.values():
        yield from _of_gear(dynamics, gear, grid)


def _of_gear(dynamics: Dynamics, gear: Gear, grid: Floats) -> Iterator[_Curve]:
    is_late = gear.spec.type == "survey" and 1 > dynamics.harvest.moves_at <= gear.spec.timing
    met = operator.attrgetter("moved" if is_late else "fished")
    at_age = {"selectivity": gear.selectivity}
    if gear.spec.retention != 1.0:
        at_age["retention"] = partial(gear.per_fish, "retained", "numbers")

    def curves(quantity: str) -> Iterator[_Curve]:
        schedule, curve = gear.curves[quantity], partial(_Curve, quantity, areas=gear.areas, fleet=gear.name)
        yield curve(
            lambda period, lengths: at_age[quantity](period, met(lengths)),
            length=met if schedule.uses_length else None,
        )
        if schedule.has_bins:
            bins = dynamics.values.sizes.midpoints
            yield curve(lambda period, lengths: schedule.over(period.selectivity, met(lengths)), bins=bins)
        elif schedule.uses_length and not _is_rescaled(gear.place[quantity]):
            yield curve(lambda period, _: schedule.over(period.selectivity, grid), bins=grid)

    for quantity in at_age:
        yield from curves(quantity)


def _is_rescaled(place: Place) -> bool:
    """Such a curve has a value only at the lengths that the model gives it, as they set its scale."""
    return any(
        _is_rescaled(one.followed())
        if getattr(one.value, "same_as", None)
        else getattr(one.value, "rescale", False)
        for one in place.walk()
    )


def _rows(
    dynamics: Dynamics, curve: _Curve, first: int, last: int, values: Floats, lengths: Floats | None
) -> dict[str, Any]:
    layout = dynamics.layout
    sexes, ages = layout.sexes[:1] if curve.of_females else layout.sexes, np.array(layout.ages, float)
    if dynamics.spec.dynamics.form == "delay_difference":
        values, ages = values[..., -1:], np.full(1, np.nan)
    length: Any = np.nan if lengths is None else lengths[list(curve.areas)]
    if curve.bins is not None:
        values = values if values.ndim == 4 else values[None].repeat(len(curve.bins), 0)
        # A curve that differs by age as well as by bin is given at age alone.
        bins = slice(None if np.allclose(values, values[..., :1], equal_nan=True) else 0)
        values, length, ages = (
            values[bins, ..., :1],
            curve.bins[bins],
            np.full(1, np.nan),
        )
    names = np.array(layout.areas, object).reshape(-1, 1, 1)
    columns = {
        "quantity": np.array(curve.quantity, object),
        "fleet": np.array(curve.fleet, object),
        "area": names[list(curve.areas)],
        "to_area": np.array("", object) if curve.to_areas is None else names[list(curve.to_areas)],
        "sex": np.array(sexes, object)[:, None],
        "first_year": layout.years[first],
        "last_year": layout.years[last],
        "age": ages,
        "length": length,
        "value": values[..., : len(sexes), :],
    }
    spread = np.broadcast_arrays(*columns.values())
    return {
        name: (np.moveaxis(array, 0, -1) if array.ndim == 4 else array).ravel()
        for name, array in zip(columns, spread, strict=True)
    }
