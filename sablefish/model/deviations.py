"""A stock's yearly deviations of log recruitment: their effect, their density, and new draws of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sablefish.engine import Numbers, broadcast, exp, sqrt, stack, total, where
from sablefish.model import densities
from sablefish.model.values import Values
from sablefish.spec.places import Place
from sablefish.spec.stocks import Deviations
from sablefish.spec.values import Estimated


@dataclass(frozen=True)
class DeviationSeries:
    """Arrays over all the model's years."""

    place: Place
    has_value: NDArray[np.bool_]
    values: Numbers
    sd: Numbers
    bias_correction: Numbers
    autocorrelation: Numbers
    weight: Numbers

    @property
    def curve_is_mean(self) -> bool:
        """If the deviations are bias-corrected the stock-recruit curve gives the mean, and otherwise the median."""
        return not isinstance(self.bias_correction, np.ndarray) or bool(self.bias_correction.any())

    def factors(self) -> Numbers:
        return exp(where(self.has_value, self.values - 0.5 * self.bias_correction * self.sd**2, 0.0))

    def penalty(self) -> Numbers:
        settings = self.place.value
        values, sd, correlation, weight = (
            array[self.has_value] for array in (self.values, self.sd, self.autocorrelation, self.weight)
        )
        penalty = (
            densities.normal(values, sd)
            if settings.autocorrelation is None and settings.weight == 1.0
            else densities.autoregressive(values, sd, correlation, weight)
        )
        if settings.sum_to_zero_sd:
            penalty = penalty + 0.5 * (total(values) / settings.sum_to_zero_sd) ** 2
        return penalty

    def future(self, normals: Numbers, is_random: Numbers, corrects_median: bool) -> Numbers:
        """Log factors for the years to come, from standard normal draws and the last year's settings.

        With `is_random` zero, recruitment is what an equilibrium has, once the last deviation has faded.
        """
        sd, deviation, variance = self.sd[-1], self.values[-1], 0.0
        found: list[Numbers] = []
        for normal in normals:
            # A last year without a deviation says nothing of the next, which then varies in full.
            correlation = self.autocorrelation[-1] if found or self.has_value[-1] else 0.0
            deviation = correlation * deviation + is_random * normal * (sd * sqrt(1 - correlation**2))
            variance = correlation**2 * (variance - sd**2) + sd**2
            to_mean = (1 - is_random) * variance * float(self.curve_is_mean or corrects_median)
            found.append(deviation + 0.5 * (to_mean - float(self.curve_is_mean) * sd**2))
        return stack(found)


def compile_deviations(recruitments: Sequence[Place], values: Values) -> list[DeviationSeries | None]:
    places = [_followed(recruitment["deviations"], values) for recruitment in recruitments]
    return [None if place is None else _series(place, values) for place in places]


def _followed(given: Place, values: Values) -> Place | None:
    if given.value is None:
        return None
    place = given.followed()
    if not isinstance(place.value, Deviations):
        raise given.error("same_as must name another stock's recruitment.deviations.")
    values.restrict(place["values"], _years(place, values))
    if place.value.sum_to_zero and not any(
        isinstance(one.value, Estimated) for one in place["values"].walk()
    ):
        raise place["sum_to_zero"].error(
            "no deviation is estimated here, so none can be constrained. Remove this."
        )
    return place


def _years(place: Place, values: Values) -> range:
    return range(place.value.years[0], place.value.years[1] + 1) if place.value.years else values.layout.years


def _series(place: Place, values: Values) -> DeviationSeries:
    years, areas = values.layout.years, values.layout.areas_of(place.keys[1])

    def series(key: str) -> Numbers:
        if place[key].value is None:
            return np.zeros(len(years))
        return broadcast(values.series(place[key], areas, range(len(years))), (len(years),))

    if any(isinstance(one.followed().value, Estimated) for one in place["weight"].followed().walk()):
        raise place["weight"].error("a weight cannot be estimated. Give fixed numbers, or estimate sd.")
    values.restrict(place["weight"], _years(place, values))
    keys = ("values", "sd", "bias_correction", "autocorrelation", "weight")
    return DeviationSeries(place, np.isin(years, _years(place, values)), *map(series, keys))
