"""How fishing and natural mortality act on the fish: Baranov's whole year, or one of Pope's half-years."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sablefish.engine import (
    Integers,
    Numbers,
    concatenate,
    exp,
    packed,
    stack,
    steps,
    where,
)
from sablefish.model.biology import Biology
from sablefish.model.fleets import Effort, Fisheries
from sablefish.model.schedules import Memo, Period


@dataclass(frozen=True)
class Season:
    """The part of a year before the fish move, or the part after."""

    numbers: Numbers
    length: Numbers
    natural: Numbers  # M, per year
    rates: Numbers  # by ground
    fishing: Numbers  # their total in each area, sex and age
    exposed: Numbers  # times a rate and a selectivity, the fish caught
    survivors: Numbers
    excess: Numbers = None  # by area, how far the harvest rate asked for lies above the guard


class Harvest(ABC):
    moves_at: float  # the fraction of the year gone when the fish move
    symbol: str
    rate_name: str

    def __init__(self, biology: Biology, fisheries: Fisheries, guard: float) -> None:
        self._biology, self._fisheries, self.guard = biology, fisheries, guard

    @property
    def highest_rate(self) -> float | None:
        """The most that the rates in an area may add up to in a year, if there is a limit."""
        return None

    def excess(self, seasons: Sequence[Season]) -> Numbers:
        """What the guard's penalty squares, unless it is the shortfall of the catch."""
        return None

    @abstractmethod
    def season(self, numbers: Numbers, length: Numbers, period: Period, effort: Effort) -> Season: ...

    @abstractmethod
    def alive_after(self, season: Season, time: float) -> Numbers:
        """The numbers left `time` years into a season."""


class Baranov(Harvest):
    moves_at, symbol, rate_name = 1.0, "f", "fishing_mortality"

    def __init__(self, biology: Biology, fisheries: Fisheries, guard: float) -> None:
        super().__init__(biology, fisheries, guard)
        self._landings = Memo(lambda selectivity, landed: selectivity * landed)
        self._groups: dict[bytes, list[_Competitors]] = {}

    def season(self, numbers: Numbers, length: Numbers, period: Period, effort: Effort) -> Season:
        natural = self._biology.natural_mortality.over(period.biology, length)
        rates = (
            effort.rates if effort.solved is None else self._solve(numbers, natural, length, period, effort)
        )
        fishing = self._fisheries.mortality(rates, period, length)
        survivors, mean = steps.baranov(numbers, natural, fishing)
        return Season(numbers, length, natural, rates, fishing, mean, survivors)

    def alive_after(self, season: Season, time: float) -> Numbers:
        return season.numbers * exp(-time * (season.natural + season.fishing))

    def _solve(
        self, numbers: Numbers, natural: Numbers, length: Numbers, period: Period, effort: Effort
    ) -> Numbers:
        assert effort.solved is not None
        fisheries, rates = self._fisheries, effort.rates
        other = natural if effort.solved.all() else natural + fisheries.mortality(rates, period, length)
        deaths = fisheries.deaths(period, length)
        landings = self._landings(
            fisheries.selectivity(period, length), fisheries.per_fish("retained", None, period, length)
        )
        if (key := effort.solved.tobytes()) not in self._groups:
            self._groups[key] = _competitors(fisheries, np.flatnonzero(effort.solved))
        for group in self._groups[key]:
            found = steps.hybrid(
                numbers[group.areas],
                other[group.areas],
                group.dense(deaths),
                group.dense(landings),
                effort.catches[group.fleets],
                self.guard,
            )
            rates = where(group.member_of >= 0, found[group.member_of], rates)
        return rates


class _Competitors:
    """Fisheries that share fish, so that their F must be solved together."""

    def __init__(self, fisheries: Fisheries, fleets: list[int], areas: list[int]) -> None:
        self.fleets, self.areas = fleets, areas
        self.member_of = np.array(
            [fleets.index(fleet) if fleet in fleets else -1 for fleet in fisheries.fleet_of]
        )
        ground_of = np.full((len(fleets), len(areas)), -1)
        for ground in np.flatnonzero(self.member_of >= 0):
            ground_of[self.member_of[ground], areas.index(fisheries.area_of[ground])] = ground
        # Curves by ground as [fleet, area, sex, age]; position -1 is a row of zeros.
        self.dense = Memo(
            lambda curves: packed(concatenate([curves, np.zeros((1, *curves.shape[1:]))])[ground_of])
        )


def _competitors(fisheries: Fisheries, fleets: Integers) -> list[_Competitors]:
    groups: list[tuple[set[int], set[int]]] = []
    for fleet in fleets.tolist():
        members, areas = {fleet}, set(fisheries.gears[fleet].areas)
        for group in [group for group in groups if group[1] & areas]:
            groups.remove(group)
            members, areas = members | group[0], areas | group[1]
        groups.append((members, areas))
    return [_Competitors(fisheries, sorted(members), sorted(areas)) for members, areas in groups]


class Pope(Harvest):
    """Half of the year's catch, or of its rate, is taken in a pulse; half a year's natural deaths follow."""

    moves_at, symbol, rate_name = 0.5, "u", "harvest_rate"

    def __init__(self, biology: Biology, fisheries: Fisheries, guard: float) -> None:
        super().__init__(biology, fisheries, guard)
        grounds = np.column_stack([fisheries.fleet_of, fisheries.area_of, np.arange(len(fisheries.area_of))])
        self._pulse, self._limits = steps.pulse(grounds, fisheries.areas, sharpness=1), np.array([guard, 1.0])
        self._half = Memo(lambda amounts: 0.5 * amounts)

    @property
    def highest_rate(self) -> float:
        return 2 * self.guard

    def excess(self, seasons: Sequence[Season]) -> Numbers:
        return stack([season.excess for season in seasons])

    def season(self, numbers: Numbers, length: Numbers, period: Period, effort: Effort) -> Season:
        biology, fisheries = self._biology, self._fisheries
        rates, excess = effort.rates, np.zeros(len(numbers))
        if effort is not fisheries.no_fishing:
            catches, rates = fisheries.apart(effort)
            vulnerable = fisheries.no_fishing.rates  # nothing is needed where no catch is solved for
            if effort.solved is not None:
                vulnerable = fisheries.vulnerable(numbers, "retained", None, period, length)
            rates, _, excess = self._pulse(vulnerable, self._half(catches), self._half(rates), self._limits)
        fishing = fisheries.mortality(rates, period, length)
        survival = biology.half_year_survival.over(period.biology, length)
        if effort is fisheries.no_fishing:
            survivors = numbers * survival
        else:
            deaths = fisheries.deaths(period, length)
            survivors = steps.deplete(numbers, rates, deaths, fisheries.area_of, survival)
        natural = biology.natural_mortality.over(period.biology, length)
        return Season(numbers, length, natural, rates, fishing, numbers, survivors, excess)

    def alive_after(self, season: Season, time: float) -> Numbers:
        return steps.pope(season.numbers, season.fishing, exp(-time * season.natural))

    def share_lost(self, excess: Numbers) -> Numbers:
        """Above the guard, an area's total rate bends smoothly towards one instead of passing it."""
        return excess**2 / ((excess + (1 - self.guard)) * (excess + self.guard))
