"""A stock's yearly deviations of log recruitment: their effect, their density, and new draws of them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sablefish.engine import Numbers, broadcast, exp, sqrt, stack, total, where
from sablefish.model import densities
from sablefish.model.values import Values
from sablefish.spec.places import Place
from sablefish.spec.stocks import Deviations


@dataclass(frozen=True)
class DeviationSeries:
    """Arrays over all the model's years."""

    place: Place
    has_value: NDArray[np.bool_]
    values: Numbers
    sd: Numbers
    bias_correction: Numbers
    autocorrelation: Numbers

    @property
    def curve_is_mean(self) -> bool:
        """If the deviations are bias-corrected the stock-recruit curve gives the mean, and otherwise the median."""
        return not isinstance(self.bias_correction, np.ndarray) or bool(self.bias_correction.any())

    def factors(self) -> Numbers:
        return exp(where(self.has_value, self.values - 0.5 * self.bias_correction * self.sd**2, 0.0))

    def penalty(self) -> Numbers:
        settings = self.place.value
        values, sd, correlation = (
            array[self.has_value] for array in (self.values, self.sd, self.autocorrelation)
        )
        penalty = (
            densities.normal(values, sd)
            if settings.autocorrelation is None
            else densities.autoregressive(values, sd, correlation)
        )
        if settings.sum_to_zero_sd:
            penalty = penalty + 0.5 * (total(values) / settings.sum_to_zero_sd) ** 2
        return penalty

    def future(self, normals: Numbers, is_random: Numbers, corrects_median: bool) -> Numbers:
        """Log factors for the years to come, from standard normal draws and the last year's settings.

        With `is_random` zero, recruitment is what an equilibrium has, once the last deviation has faded.
        """
        sd, correlation = self.sd[-1], self.autocorrelation[-1]
        deviation, variance, found = self.values[-1] if self.has_value[-1] else 0.0, 0.0, []
        for normal in normals:
            deviation = correlation * deviation + is_random * normal * (sd * sqrt(1 - correlation**2))
            variance = correlation**2 * (variance - sd**2) + sd**2
            to_mean = (1 - is_random) * variance * float(self.curve_is_mean or corrects_median)
            found.append(deviation + 0.5 * (to_mean - float(self.curve_is_mean) * sd**2))
        return stack(found)


def compile_deviations(recruitment: Place, values: Values) -> DeviationSeries | None:
    if recruitment.value.deviations is None:
        return None
    place, years = recruitment["deviations"].followed(), values.layout.years
    if not isinstance(place.value, Deviations):
        raise recruitment["deviations"].error("same_as must name another stock's recruitment.deviations.")
    first, last = place.value.years or (years[0], years[-1])
    values.restrict(place["values"], range(first, last + 1))

    def series(key: str) -> Numbers:
        if place[key].value is None:
            return np.zeros(len(years))
        return broadcast(
            values.series(place[key], values.layout.areas_of(place.keys[1]), range(len(years))), (len(years),)
        )

    keys = ("values", "sd", "bias_correction", "autocorrelation")
    return DeviationSeries(place, np.isin(years, range(first, last + 1)), *map(series, keys))
