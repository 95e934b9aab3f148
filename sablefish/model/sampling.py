"""What a fleet would see of the population, for many years at once."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from sablefish.engine import Numbers, stack, sum_product, total
from sablefish.model.dynamics import Dynamics, Year
from sablefish.model.gear import Gear
from sablefish.spec.observations import Sample, Units

_ANY_RATE = 1e-30  # gives a year without fishing the composition that its first fish would have had


class Sampler:
    """Results have the years first. `by` keeps sex, and age or length; without it they are summed over."""

    def __init__(
        self,
        dynamics: Dynamics,
        gear: Gear,
        sample: Sample,
        units: Units,
        by: Literal["age", "length"] | None = None,
    ) -> None:
        self._dynamics, self._gear, self._sample, self._units, self._by = dynamics, gear, sample, units, by

    def alive(self, years: Sequence[Year], time: float) -> Numbers:
        """The fish available to the gear at a time of year."""
        return self._seen(years, [self._dynamics.alive(year, time) for year in years])

    def caught(self, years: Sequence[Year]) -> Numbers:
        """The fish that a fishery catches over the year."""
        grounds, result = self._dynamics.fisheries.grounds_of(self._gear), 0.0
        if not self._by:
            return total(self._dynamics.caught(years, self._sample, self._units, grounds=grounds), [1])
        for seasons in zip(*(year.seasons for year in years), strict=True):
            fish = [(season.exposed, season.length) for season in seasons]
            if len(years[0].seasons) == 1:
                return self._seen(years, fish)  # one rate scales the whole composition
            rates = stack([season.rates for season in seasons])[:, grounds]
            result += self._seen(years, fish, rates + _ANY_RATE)
        return result

    def _seen(
        self, years: Sequence[Year], fish: Sequence[tuple[Numbers, Numbers]], rates: Numbers = None
    ) -> Numbers:
        """`rates` weights each year and area."""
        gear, moments = (
            self._gear,
            [(year.period, length) for year, (_, length) in zip(years, fish, strict=True)],
        )
        factors = [stack([numbers for numbers, _ in fish])[:, gear.areas]]
        if self._by == "length":
            numbers = factors[0] if rates is None else factors[0] * rates[..., None, None]
            curves = stack([gear.by_length(self._sample, *moment) for moment in moments])
            return sum_product(numbers[:, :, :, None], curves.transpose(0, 2, 3, 1, 4), axes=(1, 4))
        factors.append(stack([gear.selectivity(*moment) for moment in moments]))
        per_fish = stack([gear.per_fish(self._sample, self._units, *moment) for moment in moments])
        if not (isinstance(per_fish, np.ndarray) and (per_fish == 1).all()):
            factors.append(per_fish)
        if rates is None:
            return sum_product(*factors, axes=(1,) if self._by else (1, 2, 3))
        return sum_product(*factors, rates[..., None, None], axes=(1,))
