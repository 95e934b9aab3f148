"""Natural mortality, weight and spawning, each from the stock of the area that the fish are in."""

from collections.abc import Sequence

import numpy as np

from sablefish.engine import Numbers, concatenate, exp, spread, sum_product
from sablefish.model.schedules import Schedule, derive
from sablefish.model.values import Values
from sablefish.spec.places import Place


class Biology:
    def __init__(self, stocks: Place, values: Values) -> None:
        layout = values.layout

        def joined(key: str) -> Schedule:
            parts = [values.schedule(stocks[name][key], layout.areas_of(name)) for name in layout.stocks]
            return derive(layout.join_stocks, *parts)

        def full(schedule: Schedule) -> Schedule:
            return derive(lambda value: spread(value, layout.shape), schedule)

        mortality = joined("natural_mortality")
        self.natural_mortality = full(mortality)
        self.half_year_survival = full(derive(lambda rate: exp(-0.5 * rate), mortality))
        self.weight = full(joined("weight"))

        # Fish of age 0 are this year's recruits, so they cannot be its spawners.
        spawns = derive(lambda maturity: maturity[:, :1] * (layout.age > 0), joined("maturity"))
        female = joined("proportion_female")
        if len(layout.sexes) == 1:
            self._spawners = derive(lambda mature, share: mature * share, spawns, female)
            self.sex_ratio = derive(lambda: np.ones((1, 1)))
        else:
            if female.uses_length or female.at(0).shape[1:] != (1, 1):
                raise stocks.error(
                    "with two sexes, proportion_female is the share of recruits. Give one number."
                )
            self._spawners = spawns
            self.sex_ratio = derive(lambda share: concatenate([share[..., 0], 1 - share[..., 0]], 1), female)

    def spawning(self, numbers: Numbers, length: Numbers, years: Sequence[int]) -> Numbers:
        """Mature female biomass, by area."""
        weight = self.weight.over(years, length)
        return sum_product(numbers[:, :1], self._spawners.over(years, length), weight[:, :1], axes=(1, 2))
