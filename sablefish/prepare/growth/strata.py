"""Cuts the fish at the breakpoints, and merges the strata that cannot be told apart.

A cell is a box between breakpoints in space, and a period lies between breakpoints in time. For one sex, a patch
is a set of cells with one division of the periods, and each part of that division is a stratum with a curve.
"""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sablefish.prepare.growth.curves import Curve, fit_curve
from sablefish.prepare.growth.fish import COVARIATES

Cell = tuple[int, int]  # counted from the south, and from the west
_OVERLAP = "the intervals for l_inf overlap"


class Grid:
    """The cells that hold fish, and the periods. `cuts` has each covariate's breakpoints, in order."""

    def __init__(self, fish: pd.DataFrame, cuts: Mapping[str, Sequence[float]]) -> None:
        self.edges = {name: [fish[name].min(), *cuts[name], fish[name].max()] for name in COVARIATES}
        self.edges["year"][-1] += 1
        period, row, column = (np.searchsorted(cuts[name], fish[name], side="right") for name in COVARIATES)
        width = len(cuts["longitude"]) + 1
        occupied, cell = np.unique(row * width + column, return_inverse=True)
        self.cells: list[Cell] = [divmod(one, width) for one in occupied.tolist()]
        self.periods = range(len(cuts["year"]) + 1)
        self.fish = fish.assign(cell=cell, period=period)

    def limits(self, cell: int) -> dict[str, float]:
        (row, column), latitudes, longitudes = (
            self.cells[cell],
            self.edges["latitude"],
            self.edges["longitude"],
        )
        sides = (*latitudes[row : row + 2], *longitudes[column : column + 2])
        return dict(zip(("south", "north", "west", "east"), map(float, sides), strict=True))

    def years(self, periods: range) -> tuple[int, int]:
        return int(self.edges["year"][periods.start]), int(self.edges["year"][periods.stop]) - 1

    def gap(self, first: Iterable[int], second: Iterable[int]) -> int:
        """1 between neighbours: cells that share a side, or a corner with no fish in the other two cells at it."""

        def between(one: Cell, other: Cell) -> int:
            rows, columns = abs(one[0] - other[0]), abs(one[1] - other[1])
            is_alone = (one[0], other[1]) not in self.cells and (other[0], one[1]) not in self.cells
            return 1 if rows == columns == 1 and is_alone else rows + columns

        return min(
            between(self.cells[one], self.cells[other]) for one, other in itertools.product(first, second)
        )

    def when(self, periods: range) -> str:
        first, last = self.years(periods)
        return f"in {first}" if first == last else f"in {first}-{last}"

    def where(self, cells: Iterable[int]) -> str:
        if len(self.cells) == 1:
            return "everywhere"

        def box(cell: int) -> str:
            south, north, west, east = (f"{round(side, 3):g}" for side in self.limits(cell).values())
            sides = {"latitude": f"{south} to {north}", "longitude": f"{west} to {east}"}
            return ", ".join(f"{name} {span}" for name, span in sides.items() if len(self.edges[name]) > 2)

        return "at " + " and ".join(map(box, sorted(cells)))


@dataclass(frozen=True)
class Patch:
    cells: frozenset[int]
    starts: tuple[int, ...]  # the first period of each stratum

    def __or__(self, other: "Patch") -> "Patch":
        return Patch(self.cells | other.cells, tuple(sorted({*self.starts, *other.starts})))


class Strata:
    """Those of one sex. They start as every cell in every period."""

    def __init__(self, grid: Grid, sex: str) -> None:
        self.grid, self.sex = grid, sex
        self._fish = grid.fish[grid.fish["sex"] == sex]
        self._curves: dict[bytes, Curve] = {}
        # What was joined, to what, and why.
        self.mergers: list[tuple[str, str, str]] = []
        self.patches = [Patch(frozenset([cell]), tuple(grid.periods)) for cell in range(len(grid.cells))]

    def periods(self, patch: Patch) -> list[range]:
        return [range(*ends) for ends in itertools.pairwise([*patch.starts, len(self.grid.periods)])]

    def fish(self, patch: Patch, periods: range) -> pd.DataFrame:
        return self._fish[self._holds(patch, periods)]

    def curve(self, patch: Patch, periods: range) -> Curve:
        holds = self._holds(patch, periods)
        if (key := np.packbits(holds).tobytes()) not in self._curves:
            self._curves[key] = fit_curve(self._fish[holds])
        return self._curves[key]

    def describe(self, patch: Patch, periods: range) -> str:
        fish = "fish" if self.sex == "combined" else f"{self.sex}s"
        return f"{fish} {self.grid.where(patch.cells)} {self.grid.when(periods)}"

    def pool_those_without_a_curve(self, warn: Callable[[str], None]) -> None:
        """Each joins the next period or, if no period has a curve, the neighbour whose curves suit its fish best."""
        while True:
            failed = [
                (patch, periods)
                for patch in self.patches
                for periods in self.periods(patch)
                if self.curve(patch, periods).problem and (len(self.patches) > 1 or len(patch.starts) > 1)
            ]
            if not failed:
                return
            patch, periods = min(failed, key=lambda one: self._holds(*one).sum())
            if len(self.patches) > 1 and all(
                self.curve(patch, one).problem for one in (*self.periods(patch), self.grid.periods)
            ):
                periods, joined = self.grid.periods, self._pool_in_space(patch)
            else:
                joined = self._pool_in_time(patch, periods)
            stratum, problem = self.describe(patch, periods), self.curve(patch, periods).problem
            self.mergers.append((stratum, joined, problem))
            warn(f"the stratum of {stratum} is pooled with that {joined}, as {problem}.")

    def _pool_in_space(self, patch: Patch) -> str:
        fish = self.fish(patch, self.grid.periods)
        host = min(
            (other for other in self.patches if other != patch),
            key=lambda other: (self.grid.gap(patch.cells, other.cells), self._misfit(fish, other)),
        )
        self._replace([patch, host], Patch(patch.cells | host.cells, host.starts))
        return self.grid.where(host.cells)

    def _pool_in_time(self, patch: Patch, periods: range) -> str:
        fish = self.fish(patch, periods)
        beside = [
            one for one in self.periods(patch) if periods.start == one.stop or periods.stop == one.start
        ]
        host = min(beside, key=lambda one: _misfit(fish, self.curve(patch, one)))
        self._join_periods(patch, max(periods.start, host.start))
        return self.grid.when(host)

    def merge_overlapping(self) -> None:
        """Periods before patches, and the closest pair first. Curves are refitted after each merger."""
        while self._merge_periods() or self._merge_patches():
            pass

    def _merge_periods(self) -> bool:
        pairs = [
            (self.curve(patch, early).distance(self.curve(patch, late)), patch, early, late)
            for patch in self.patches
            for early, late in itertools.pairwise(self.periods(patch))
        ]
        for distance, patch, early, late in sorted(pairs, key=lambda pair: pair[0]):
            if distance <= 1 and not self.curve(patch, range(early.start, late.stop)).problem:
                self._join_periods(patch, late.start)
                self.mergers.append((self.describe(patch, early), self.grid.when(late), _OVERLAP))
                return True
        return False

    def _merge_patches(self) -> bool:
        pairs = [
            (self._distance(first, second), first, second)
            for first, second in itertools.combinations(self.patches, 2)
            if self.grid.gap(first.cells, second.cells) == 1
        ]
        for distance, first, second in sorted(pairs, key=lambda pair: pair[0]):
            both = first | second
            if distance <= 1 and not any(self.curve(both, periods).problem for periods in self.periods(both)):
                self._replace([first, second], both)
                self.mergers.append(
                    (self.describe(first, self.grid.periods), self.grid.where(second.cells), _OVERLAP)
                )
                return True
        return False

    def _distance(self, first: Patch, second: Patch) -> float:
        """The largest over the periods of either. Each is compared on its fish of those years, if they give a curve."""

        def within(patch: Patch, periods: range) -> Curve:
            curve = self.curve(patch, periods)
            return self._by_period(patch)[periods.start] if curve.problem else curve

        return max(within(first, one).distance(within(second, one)) for one in self.periods(first | second))

    def _holds(self, patch: Patch, periods: range) -> NDArray[np.bool_]:
        period = self._fish["period"].to_numpy()
        within = (period >= periods.start) & (period < periods.stop)
        return within & np.isin(self._fish["cell"].to_numpy(), list(patch.cells))

    def _by_period(self, patch: Patch) -> list[Curve]:
        return [self.curve(patch, periods) for periods in self.periods(patch) for _ in periods]

    def _misfit(self, fish: pd.DataFrame, patch: Patch) -> float:
        return sum(_misfit(fish[fish["period"] == at], one) for at, one in enumerate(self._by_period(patch)))

    def _join_periods(self, patch: Patch, start: int) -> None:
        self._replace([patch], Patch(patch.cells, tuple(one for one in patch.starts if one != start)))

    def _replace(self, old: Sequence[Patch], new: Patch) -> None:
        kept = [patch for patch in self.patches if patch not in old]
        self.patches = sorted([*kept, new], key=lambda patch: min(patch.cells))


def _misfit(fish: pd.DataFrame, curve: Curve) -> float:
    if curve.problem:
        return np.inf
    return float(np.sum((fish["length"].to_numpy() - curve.length(fish["age"].to_numpy())) ** 2))
