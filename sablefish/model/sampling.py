"""What a fleet would see of the population, for many years at once."""

from collections.abc import Sequence

import numpy as np

from sablefish.engine import Numbers, stack, sum_product
from sablefish.model.dynamics import Dynamics, Year
from sablefish.model.fleets import Gear
from sablefish.spec.fleets import Sample, Units

_ANY_RATE = 1e-30  # gives a year without fishing the composition that its first fish would have had


class Sampler:
    """Results have the years first. With `by_age` they keep sex and age, and otherwise sum over them."""

    def __init__(
        self, dynamics: Dynamics, gear: Gear, sample: Sample, units: Units, by_age: bool = False
    ) -> None:
        self._dynamics, self._gear, self._sample, self._units, self._by_age = (
            dynamics,
            gear,
            sample,
            units,
            by_age,
        )

    def alive(self, years: Sequence[Year], time: float) -> Numbers:
        """The fish available to the gear at a time of year."""
        seen = self._seen(years, [self._dynamics.alive(year, time) for year in years])
        return sum_product(*seen, axes=(1,) if self._by_age else (1, 2, 3))

    def caught(self, years: Sequence[Year]) -> Numbers:
        """The fish that a fishery catches over the year."""
        grounds, result = self._dynamics.fisheries.grounds_of(self._gear), 0.0
        for seasons in zip(*(year.seasons for year in years), strict=True):
            seen = self._seen(years, [(season.exposed, season.length) for season in seasons])
            rates = stack([season.rates for season in seasons])[:, grounds]
            if self._by_age and len(years[0].seasons) == 1:
                result += sum_product(*seen, axes=(1,))  # one rate scales the whole composition
            elif self._by_age:
                result += sum_product(*seen, (rates + _ANY_RATE)[..., None, None], axes=(1,))
            else:
                result += sum_product(sum_product(*seen, axes=(2, 3)), rates, axes=(1,))
        return result

    def _seen(self, years: Sequence[Year], fish: Sequence[tuple[Numbers, Numbers]]) -> list[Numbers]:
        """Factors over (year, area, sex, age) whose product is what the gear sees."""
        gear, moments = (
            self._gear,
            [(year.period, length) for year, (_, length) in zip(years, fish, strict=True)],
        )
        factors = [
            stack([numbers for numbers, _ in fish])[:, gear.areas],
            stack([gear.selectivity(*moment) for moment in moments]),
        ]
        per_fish = stack([gear.per_fish(self._sample, self._units, *moment) for moment in moments])
        return factors if isinstance(per_fish, np.ndarray) and (per_fish == 1).all() else [*factors, per_fish]
