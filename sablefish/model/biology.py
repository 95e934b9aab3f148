"""Natural mortality, weight and spawning, each from the stock of the area that the fish are in."""

import operator
from collections.abc import Sequence

import numpy as np

from sablefish.engine import Numbers, concatenate, exp, spread, sum_product
from sablefish.model.schedules import Schedule, derive
from sablefish.model.values import Values
from sablefish.spec.places import Place


class Biology:
    def __init__(self, stocks: Place, values: Values) -> None:
        layout = values.layout

        sizes, areas = values.sizes, range(len(layout.areas))

        def joined(key: str, fallback: str = "") -> Schedule:
            places = [
                stocks[name][fallback if stocks[name][key].value is None else key] for name in layout.stocks
            ]
            parts = [values.schedule(place, layout.areas_of(place.keys[1])) for place in places]
            return derive(layout.join_stocks, *parts)

        def full(schedule: Schedule) -> Schedule:
            return derive(lambda value: spread(value, layout.shape), sizes.mean(schedule, areas))

        weight = joined("weight")
        self.weight = full(weight)
        sizes.weight = weight if weight.has_bins else self.weight
        mortality = sizes.mean(joined("natural_mortality"), areas)
        self.natural_mortality = full(mortality)
        self.half_year_survival = full(derive(lambda rate: exp(-0.5 * rate), mortality))

        # Fish of age 0 are this year's recruits, so they cannot be its spawners.
        self.maturity = spawns = derive(
            lambda maturity: maturity[..., :1, :] * (layout.age > 0), joined("maturity")
        )
        female = joined("proportion_female")
        if len(layout.sexes) == 1:
            spawns = derive(lambda mature, share: mature * share, spawns, female)
            self.sex_ratio = derive(lambda: np.ones((1, 1)))
        else:
            if female.uses_length or female.has_bins or female.at(0).shape[1:] != (1, 1):
                raise stocks.error(
                    "with two sexes, proportion_female is the share of recruits. Give one number."
                )
            self.sex_ratio = derive(lambda share: concatenate([share[..., 0], 1 - share[..., 0]], 1), female)

        has_fecundity = any(stock.fecundity is not None for stock in stocks.value.values())
        output = joined("fecundity", "weight") if has_fecundity else sizes.weight
        # Larger fish of an age are both more often mature and heavier, so the two are averaged together.
        together = spawns.has_bins or output.has_bins
        self.spawning_factors = (
            [sizes.mean(derive(operator.mul, spawns, output), areas)] if together else [spawns, output]
        )

    def spawning(self, numbers: Numbers, length: Numbers, years: Sequence[int]) -> Numbers:
        """The mature females' biomass, or their fecundity, by area."""
        factors = (factor.over(years, length)[:, :1] for factor in self.spawning_factors)
        return sum_product(numbers[:, :1], *factors, axes=(1, 2))
