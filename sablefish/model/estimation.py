"""Turns an estimated key into parameters: one, or one for each year, sex or age that it applies to."""

import itertools
import math
from collections.abc import Callable, Container, Sequence
from typing import Any

import numpy as np

from sablefish.engine import Floats, Numbers, stack, where
from sablefish.limits import PARAMETERS
from sablefish.model import densities
from sablefish.model.layout import Layout
from sablefish.model.parameters import Parameters
from sablefish.model.schedules import Schedule, by_year
from sablefish.spec.places import Place
from sablefish.spec.references import targets_of
from sablefish.spec.values import ByBlock, BySex, SameAs


class Estimation:
    def __init__(self, root: Place, layout: Layout, parameters: Parameters) -> None:
        self._parameters = parameters
        self.axes: dict[str, Sequence[Any]] = {"year": layout.years, "sex": layout.sexes, "age": layout.ages}
        self._limits: dict[str, tuple[str, set[int]]] = {}
        self._borrowers: dict[str, list[Place]] = {}
        borrowers = [place for place in root.walk() if isinstance(place.value, SameAs)]
        targets = targets_of(borrowers)
        for place in (place for place in borrowers if place.path in targets):
            self._borrowers.setdefault(targets[place.path].path, []).append(place)

    def is_borrowed(self, path: str) -> bool:
        """Whether a `same_as` leads to this key, or below it."""
        return any(f"{target}.".startswith(f"{path}.") for target in self._borrowers)

    def restrict(self, place: Place, members: Sequence[int], axis: str = "year") -> None:
        """`place` applies to these years, or ages, only. Say so before any value that it may share is compiled."""
        self._limits[place.path] = axis, set(members)

    def extent(self, place: Place) -> dict[str, list[Any]]:
        """The years, sexes and ages to which a place applies: where it stands, and wherever `same_as` takes it."""
        uses = [use for use in self._uses(place, ()) if all(use.values())]
        used = {axis: set().union(*(use[axis] for use in uses)) for axis in self.axes}
        return {
            axis: [member for member in members if member in used[axis]]
            for axis, members in self.axes.items()
        }

    def _uses(self, place: Place, chain: tuple[str, ...]) -> list[dict[str, set[Any]]]:
        """`chain` stops at a `same_as` that leads back to a table above itself."""
        uses = [{axis: set(members) for axis, members in self.axes.items()}]

        def keep(axis: str, members: Container[Any]) -> None:
            for use in uses:
                use[axis] = {member for member in use[axis] if member in members}

        above = Place.root(place.document)
        for key in place.keys:
            axis = "age" if above.keys[-1:] == ("by_age",) else "year"
            if isinstance(above.value, ByBlock):
                keep(axis, ByBlock.members_of(key))
            elif isinstance(above.value, BySex):
                keep("sex", [key])
            elif isinstance(above.value, list) and above.keys[-1] == f"by_{axis}":
                keep(axis, [self.axes[axis][0] + int(key) - 1])
            above = above[key]
            if above.path in self._limits:
                keep(*self._limits[above.path])
            for borrower in self._borrowers.get(above.path, ()):
                if borrower.path not in chain:
                    uses += self._uses(borrower, (*chain, borrower.path))
        return uses

    def estimate(self, place: Place, start: Schedule, walk_sd: Callable[[list[int]], Numbers]) -> Schedule:
        """`walk_sd` gives the key's `random_walk_sd` in some years, counted from zero."""
        axes, by, extent = self.axes, place.value.by, self.extent(place)
        starts = self._starts(place, start)
        if not all(extent.values()):
            return by_year(starts[:, None])
        chosen = [[axes[axis].index(one) for one in extent[axis]] if axis in by else [0] for axis in axes]
        if (count := len(self._parameters.list) + math.prod(map(len, chosen))) > PARAMETERS.most:
            raise place.error(
                f"{PARAMETERS.excess(count)} Estimate fewer, such as one for each block of years."
            )
        cells, first = np.ix_(*chosen), axes["year"].index(extent["year"][0])
        members = itertools.product(*(extent[axis] for axis in axes if axis in by))
        labels = [f"[{','.join(map(str, member))}]" if by else "" for member in members]
        first_years = [cell[0] if "year" in by else first for cell in itertools.product(*chosen)]
        values = self._parameters.declare(place, starts[cells].ravel(), labels, first_years)

        shape = tuple(len(one) for one in chosen)
        if place.value.random_walk_sd is not None:
            self._add_walk(place, self._parameters.inputs[-1].reshape(shape), chosen, walk_sd)
        position = np.full(starts.shape, -1)
        position[cells] = np.arange(len(labels)).reshape(shape)
        everywhere = (
            values[position] if position.min() >= 0 else where(position >= 0, values[position], starts)
        )
        return by_year(everywhere[:, None])

    def _add_walk(
        self, place: Place, values: Numbers, chosen: list[list[int]], walk_sd: Callable[[list[int]], Numbers]
    ) -> None:
        """A step across a gap has the variance of that many steps."""
        by_year = "year" in place.value.by
        values, members = (values.transpose(1, 2, 0), chosen[0]) if by_year else (values, chosen[2])
        if len(members) > 1:
            sd = walk_sd(members[1:] if by_year else [0]) * np.sqrt(np.diff(members))
            steps = values[..., 1:] - values[..., :-1]
            self._parameters.penalties[f"random_walk.{place.path}"] = densities.normal(steps, sd)

    def _starts(self, place: Place, schedule: Schedule) -> Floats:
        """The start values over (year, sex, age)."""
        years = range(len(self.axes["year"]) if schedule.is_yearly else 1)
        starts = (
            None
            if schedule.uses_length or schedule.has_bins
            else stack([schedule.at(year) for year in years])
        )
        if not isinstance(starts, np.ndarray):
            raise place["start"].error("a start cannot be estimated or depend on length. Give fixed numbers.")
        for axis, name in enumerate(("year", "area", "sex", "age")):
            if name not in place.value.by and np.ptp(starts, axis).any():
                fix = "Give one start." if name == "area" else f'Add "{name}" to by, or give one start.'
                raise place["start"].error(f"this varies by {name}, but only one number is estimated. {fix}")
        shape = tuple(len(members) if axis in place.value.by else 1 for axis, members in self.axes.items())
        return np.broadcast_to(starts[: shape[0], 0, : shape[1], : shape[2]], shape)
