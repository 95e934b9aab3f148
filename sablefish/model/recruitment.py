"""The stock-recruit curve, the deviations from it, and the areas where recruits settle."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sablefish.engine import (
    Array,
    Numbers,
    broadcast,
    concatenate,
    exp,
    positive_part,
    solve,
    stack,
    steps,
    sum_product,
    total,
    where,
)
from sablefish.model import densities
from sablefish.model.schedules import Constant, Schedule, derive
from sablefish.model.values import Values
from sablefish.spec.places import Place
from sablefish.spec.stocks import Deviations

# From above, Newton's method at least halves its distance to the answer at each step, and soon squares it.
_NEWTON_STEPS = 20


@dataclass(frozen=True)
class BevertonHolt:
    """R = α S / (β + S), with an element for each stock."""

    alpha: Numbers
    beta: Numbers

    @staticmethod
    def through(recruits: Numbers, spawning: Numbers, steepness: Numbers) -> "BevertonHolt":
        """The curve through the unfished point."""
        divisor = 5 * steepness - 1
        return BevertonHolt(4 * steepness * recruits / divisor, (1 - steepness) * spawning / divisor)

    def recruits(self, spawning: Numbers, factors: Numbers = 1.0) -> Numbers:
        return steps.recruit(spawning, self.alpha, self.beta, factors)

    def slope(self, spawning: Numbers) -> Numbers:
        return self.alpha * self.beta / (self.beta + spawning) ** 2

    def sustained(self, per_recruit: Numbers) -> Numbers:
        """The recruitment that replaces itself, or zero.

        `per_recruit` is the spawning of one recruit: by stock, or as [spawning stock, recruit's stock].
        """
        if per_recruit.ndim == 1:
            return positive_part(self.alpha - self.beta / per_recruit)
        recruits, identity = self.alpha, np.eye(len(per_recruit))
        for _ in range(_NEWTON_STEPS):
            spawning = sum_product(per_recruit, recruits, axes=[1])
            jacobian = identity - self.slope(spawning)[:, None] * per_recruit
            recruits = positive_part(recruits - solve(jacobian, recruits - self.recruits(spawning)))
        return recruits


@dataclass(frozen=True)
class DeviationSeries:
    """One stock's deviations, over all the model's years."""

    place: Place
    has_value: np.ndarray[tuple[int], np.dtype[np.bool_]]
    values: Numbers
    sd: Numbers
    bias_correction: Numbers

    def factors(self) -> Numbers:
        return exp(where(self.has_value, self.values - 0.5 * self.bias_correction * self.sd**2, 0.0))

    def penalty(self) -> Numbers:
        values = self.values[self.has_value]
        penalty = densities.normal(values, self.sd[self.has_value])
        if sum_sd := self.place.value.sum_to_zero_sd:
            penalty = penalty + 0.5 * (total(values) / sum_sd) ** 2
        return penalty


class Recruitment:
    """Arrays here have an element for each stock."""

    def __init__(self, stocks: Place, values: Values) -> None:
        self._values, self._layout = values, values.layout
        self._places = [stocks[name]["recruitment"] for name in self._layout.stocks]
        self.by_biomass = np.array([place.value.unfished_recruits is None for place in self._places])
        sizes = ["unfished_spawning_biomass" if flag else "unfished_recruits" for flag in self.by_biomass]
        # R0, or B0 for a stock that is `by_biomass`.
        self.size = self._joined([place[key] for place, key in zip(self._places, sizes, strict=True)])
        self.steepness = self._joined([place["steepness"] for place in self._places])
        self.deviations = [self._deviations(place) for place in self._places]
        self.initial_factor = self._initial_factor()
        self.shares = derive(
            lambda *parts: self._layout.join_stocks(*(part.reshape(-1, 1, 1) for part in parts))[:, :, 0],
            *(self._shares(place) for place in self._places),
        )

    def factors(self) -> Numbers:
        """What the deviations multiply recruitment by, as [year, stock]."""
        none = np.ones(len(self._layout.years))
        return stack([series.factors() if series else none for series in self.deviations]).transpose(1, 0)

    def _number(self, place: Place) -> Schedule:
        return self._values.number(place, self._layout.areas_of(place.keys[1]))

    def _joined(self, places: Sequence[Place]) -> Schedule:
        return derive(lambda *parts: concatenate(parts), *map(self._number, places))

    def _deviations(self, recruitment: Place) -> DeviationSeries | None:
        if recruitment.value.deviations is None:
            return None
        place, years = recruitment["deviations"].followed(), self._layout.years
        if not isinstance(place.value, Deviations):
            raise recruitment["deviations"].error("same_as must name another stock's recruitment.deviations.")
        first, last = place.value.years or (years[0], years[-1])
        self._values.restrict(place["values"], range(first, last + 1))
        areas = self._layout.areas_of(place.keys[1])
        series = [
            broadcast(self._values.series(place[key], areas, range(len(years))), (len(years),))
            for key in ("values", "sd", "bias_correction")
        ]
        return DeviationSeries(place, np.isin(years, range(first, last + 1)), *series)

    def _initial_factor(self) -> Numbers:
        """Like any other deviation, with the first year's bias correction. None if no stock has one."""
        if all(place.value.initial_deviation is None for place in self._places):
            return None
        exponents = []
        for place, series in zip(self._places, self.deviations, strict=True):
            exponent = np.zeros(1)
            if place.value.initial_deviation is not None:
                exponent = self._number(place["initial_deviation"]).at(0)
                if series:
                    exponent = exponent - 0.5 * series.bias_correction[:1] * series.sd[:1] ** 2
            exponents.append(exponent)
        return exp(concatenate(exponents))

    def _shares(self, recruitment: Place) -> Schedule:
        """Fixed shares are of all the recruits; each estimated one is of those not yet placed, so none overshoots."""
        areas = [self._layout.areas[area] for area in self._layout.areas_of(recruitment.keys[1])]
        place = recruitment["shares"]
        if not place.value:
            return Constant(np.full(len(areas), 1 / len(areas)))

        def divide(*given: Numbers) -> Numbers:
            shares = dict(zip(place.names(), given, strict=True))
            rest = np.ones(1) - sum(share for share in given if not isinstance(share, Array))
            if rest[0] < -1e-12:
                raise place.error("these shares sum to more than one. Lower them.")
            for area, share in shares.items():
                if isinstance(share, Array):
                    shares[area], rest = rest * share, rest * (1 - share)
            return concatenate([shares.get(area, rest) for area in areas])

        return derive(divide, *(self._number(place[area]) for area in place.names()))
