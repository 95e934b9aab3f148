"""What each fleet catches, keeps and kills, and the fisheries taken together."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sablefish.engine import Integers, Numbers, concatenate, spread, sum_product
from sablefish.model.biology import Biology
from sablefish.model.layout import Layout
from sablefish.model.schedules import Memo, Period, derive
from sablefish.model.values import Values, constant
from sablefish.spec.fleets import Fleet, Sample, Units
from sablefish.spec.places import Place


class Gear:
    """One fleet's curves, over its own areas."""

    def __init__(self, place: Place, values: Values, biology: Biology) -> None:
        layout = values.layout
        self.place, self.name = place, place.keys[-1]
        self.spec: Fleet = place.value
        self.areas = layout.positions(self.spec.areas)
        shape = (len(self.areas), *layout.shape[1:])
        selectivity, retention, self._discard_mortality = (
            values.schedule(place[key], self.areas)
            for key in ("selectivity", "retention", "discard_mortality")
        )
        self._selectivity = derive(lambda curve: spread(curve, shape), selectivity)
        self._shares = {
            "retained": retention,
            "released": derive(lambda kept: 1 - kept, retention),
            "all": constant(1),
        }
        weight = derive(functools.partial(layout.pick, areas=self.areas), biology.weight)
        self._amounts = {"biomass": weight, "numbers": constant(1)}
        self._product = Memo(lambda share, amount: spread(share * amount, shape))
        self._killed = Memo(lambda caught, kept, dying: caught * (dying + (1 - dying) * kept))
        self.kills_all = 1.0 in (self.spec.retention, self.spec.discard_mortality)
        curves = [selectivity] if self.kills_all else [selectivity, retention, self._discard_mortality]
        self.kills_by_length = any(curve.uses_length for curve in curves)

    def selectivity(self, period: Period, length: Numbers) -> Numbers:
        return self._selectivity.over(period.selectivity, length)

    def deaths(self, period: Period, length: Numbers) -> Numbers:
        """Selectivity times the share of the fish caught that die, kept or released."""
        if self.kills_all:
            return self.selectivity(period, length)
        kept, dying = (
            one.over(period.selectivity, length)
            for one in (self._shares["retained"], self._discard_mortality)
        )
        return self._killed(self.selectivity(period, length), kept, dying)

    def per_fish(self, sample: Sample, units: Units, period: Period, length: Numbers) -> Numbers:
        """What one fish that is caught adds to a total of this kind."""
        share = self._shares[sample].over(period.selectivity, length)
        return self._product(share, self._amounts[units].over(period.biology, length))


@dataclass(frozen=True)
class Effort:
    """A year's fishing: catches by fishery for those that are `solved`, and rates by ground for the others."""

    rates: Numbers
    catches: Numbers = None
    solved: NDArray[np.bool_] | None = None


class Fisheries:
    """A *ground* is one fishery in one area. Rates and curves run over the grounds, so they stay sparse."""

    def __init__(self, gears: Sequence[Gear], layout: Layout) -> None:
        self.gears, self._layout = gears, layout
        self.fleet_of: Integers = np.repeat(np.arange(len(gears)), [len(gear.areas) for gear in gears])
        self.area_of: Integers = np.array([area for gear in gears for area in gear.areas], int)
        self.no_fishing = Effort(np.zeros(len(self.area_of)))
        self._joined = Memo(
            lambda *curves: concatenate(curves) if curves else np.empty((0, *layout.shape[1:]))
        )

    def grounds_of(self, gear: Gear) -> Integers:
        return np.flatnonzero(self.fleet_of == self.gears.index(gear))

    def selectivity(self, period: Period, length: Numbers) -> Numbers:
        return self._joined(*(gear.selectivity(period, length) for gear in self.gears))

    def deaths(self, period: Period, length: Numbers) -> Numbers:
        return self._joined(*(gear.deaths(period, length) for gear in self.gears))

    def per_fish(self, sample: Sample, units: Units | None, period: Period, length: Numbers) -> Numbers:
        """With no `units`, each fishery's are those of its catch."""
        return self._joined(
            *(gear.per_fish(sample, units or gear.spec.catch.units, period, length) for gear in self.gears)
        )

    def mortality(self, rates: Numbers, period: Period, length: Numbers) -> Numbers:
        """The fisheries' total F, or harvest rate, in each area, sex and age."""
        if rates is self.no_fishing.rates:
            return np.zeros(self._layout.shape)
        groups = self.area_of, len(self._layout.areas)
        return sum_product(rates.reshape(-1, 1, 1), self.deaths(period, length), groups=groups)
