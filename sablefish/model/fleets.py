"""The fisheries taken together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sablefish.engine import Integers, Numbers, concatenate, sum_product, where
from sablefish.model.gear import Gear
from sablefish.model.layout import Layout
from sablefish.model.schedules import Memo, Period, remembered
from sablefish.spec.observations import Units


@dataclass(frozen=True)
class Effort:
    """A year's fishing: catches by fishery for those that are `solved`, and rates by ground for the others."""

    rates: Numbers
    catches: Numbers = None
    solved: NDArray[np.bool_] | None = None


class Fisheries:
    """A *ground* is one fishery in one area. Rates and curves run over the grounds, so they stay sparse."""

    def __init__(self, gears: Sequence[Gear], layout: Layout) -> None:
        self.gears, self.areas, self._layout = gears, len(layout.areas), layout
        self.fleet_of: Integers = np.repeat(np.arange(len(gears)), [len(gear.areas) for gear in gears])
        self.area_of: Integers = np.array([area for gear in gears for area in gear.areas], int)
        self.no_fishing = Effort(np.zeros(len(self.area_of)))
        self._no_catches = np.zeros(len(gears))
        self._catch_units = {gear.spec.catch.units for gear in gears}
        self._joined = Memo(
            lambda *curves: concatenate(curves) if curves else np.empty((0, *layout.shape[1:]))
        )

    def grounds_of(self, gear: Gear) -> Integers:
        return np.flatnonzero(self.fleet_of == self.gears.index(gear))

    def apart(self, effort: Effort) -> tuple[Numbers, Numbers]:
        """The catches of the fisheries that are solved and the rates of the others, with zeros for the rest."""
        if effort.solved is None:
            return self._no_catches, effort.rates
        if effort.solved.all():
            return effort.catches, self.no_fishing.rates
        return where(effort.solved, effort.catches, 0.0), where(
            effort.solved[self.fleet_of], 0.0, effort.rates
        )

    @remembered
    def selectivity(self, period: Period, length: Numbers) -> Numbers:
        return self._joined(*(gear.selectivity(period, length) for gear in self.gears))

    @remembered
    def deaths(self, period: Period, length: Numbers) -> Numbers:
        return self._joined(*(gear.deaths(period, length) for gear in self.gears))

    @remembered
    def per_fish(self, sample: str, units: Units | None, period: Period, length: Numbers) -> Numbers:
        """With no `units`, each fishery's are those of its catch."""
        return self._joined(
            *(gear.per_fish(sample, units or gear.spec.catch.units, period, length) for gear in self.gears)
        )

    def vulnerable(
        self, numbers: Numbers, sample: str, units: Units | None, period: Period, length: Numbers
    ) -> Numbers:
        """What a rate of one would catch on each ground. The harvest, its likelihood and the results share it."""
        own_units = self._catch_units == {units}
        per_fish = self.per_fish(sample, None if own_units else units, period, length)
        return self._vulnerable(numbers, self.selectivity(period, length), per_fish)

    @remembered
    def _vulnerable(self, numbers: Numbers, selectivity: Numbers, per_fish: Numbers) -> Numbers:
        return sum_product(numbers[self.area_of], selectivity, per_fish, axes=(1, 2))

    def mortality(self, rates: Numbers, period: Period, length: Numbers) -> Numbers:
        """The fisheries' total F, or harvest rate, in each area, sex and age."""
        if rates is self.no_fishing.rates:
            return np.zeros(self._layout.shape)
        groups = self.area_of, self.areas
        return sum_product(rates.reshape(-1, 1, 1), self.deaths(period, length), groups=groups)
