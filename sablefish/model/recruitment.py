"""Each stock's recruitment: the size and shape of its curve, its deviations, and the areas where recruits settle."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sablefish.engine import Array, Numbers, concatenate, exp, stack
from sablefish.model.deviations import compile_deviations
from sablefish.model.schedules import Constant, Schedule, derive
from sablefish.model.values import Values
from sablefish.spec.places import Place


class Recruitment:
    """Arrays here have an element for each stock."""

    def __init__(self, stocks: Place, values: Values) -> None:
        self._values, self._layout = values, values.layout
        self._places = [stocks[name]["recruitment"] for name in self._layout.stocks]
        self.by_biomass = np.array([place.value.unfished_recruits is None for place in self._places])
        sizes = ["unfished_spawning_biomass" if flag else "unfished_recruits" for flag in self.by_biomass]
        # R0, or B0 for a stock that is `by_biomass`.
        self.size = self._joined([place[key] for place, key in zip(self._places, sizes, strict=True)])
        self.is_ricker = np.array([place.value.form == "ricker" for place in self._places])
        self.steepness = self._joined([_steepness(place) for place in self._places])
        self.deviations = compile_deviations(self._places, values)
        self.initial_factor = self._initial_factor()
        self.shares = derive(
            lambda *parts: self._layout.join_stocks(*(part.reshape(-1, 1, 1) for part in parts))[:, :, 0],
            *(self._shares(place) for place in self._places),
        )

    def factors(self) -> Numbers:
        """What the deviations multiply recruitment by, as [year, stock]."""
        none = np.ones(len(self._layout.years))
        return stack([series.factors() if series else none for series in self.deviations]).transpose(1, 0)

    def mean_over_curve(self, year: int = -1) -> Numbers:
        """Mean recruitment as a multiple of the curve's, with the SDs of a year."""
        is_median = [bool(series and not series.curve_is_mean) for series in self.deviations]
        return exp(
            stack(
                [
                    0.5 * one.sd[year] ** 2 if one and flag else np.zeros(())
                    for one, flag in zip(self.deviations, is_median, strict=True)
                ]
            )
        )

    def _number(self, place: Place) -> Schedule:
        return self._values.number(place, self._layout.areas_of(place.keys[1]))

    def _joined(self, places: Sequence[Place]) -> Schedule:
        return derive(lambda *parts: concatenate(parts), *map(self._number, places))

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


def _steepness(recruitment: Place) -> Place:
    """Mean recruitment is a Beverton-Holt curve that is flat from the origin."""
    place, form = recruitment["steepness"], recruitment.value.form
    if form == "ricker":
        return replace(place, domain="ricker_steepness")
    return replace(place, value=1.0) if form == "mean" else place
