"""The years after the last, under the conditions that the reference points assume."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from sablefish.engine import Floats, Numbers, exp, largest, stack, where
from sablefish.model.dynamics import Dynamics, State, Year
from sablefish.model.fleets import Effort
from sablefish.model.history import History
from sablefish.model.lengths import Lengths


@dataclass(frozen=True)
class Order:
    """One year's fishing. Each fishery has a catch, or a rate on each of its grounds."""

    catches: Floats  # by fishery; NaN for one that has rates
    rates: Floats
    # Sets of grounds whose rates are scaled together, each to an apical F or harvest rate.
    targets: Sequence[tuple[NDArray[np.bool_], float]]


def recruitment_factors(dynamics: Dynamics, normals: Numbers, is_random: Numbers) -> Numbers:
    """What multiplies future recruitment, from standard normal draws; both are over (year, stock)."""
    corrects = dynamics.spec.reference_points.bias_correction
    exponents = [
        series.future(normals[:, stock], is_random, corrects) if series else np.zeros(len(normals))
        for stock, series in enumerate(dynamics.recruitment.deviations)
    ]
    return exp(stack(exponents).transpose(1, 0))


def forecast(history: History, state: State, factors: Numbers, orders: Sequence[Order]) -> list[Year]:
    dynamics, years = history.dynamics, []
    period = dynamics.reference_period
    for factor, order in zip(factors, orders, strict=True):
        year, state = dynamics.advance(
            state, period, history.unfished.curve(period), factor, partial(_effort, dynamics, order)
        )
        years.append(year)
    return years


def _effort(dynamics: Dynamics, order: Order, lengths: Lengths) -> Effort:
    fisheries, period, rates = dynamics.fisheries, dynamics.reference_period, order.rates
    seasons = [lengths.fished, lengths.moved][: 2 if dynamics.harvest.moves_at < 1 else 1]
    for grounds, target in order.targets:
        mortality: Numbers = sum(
            fisheries.mortality(order.rates * grounds, period, length) for length in seasons
        )
        rates = where(grounds, order.rates * (target * len(seasons) / largest(mortality.reshape(-1))), rates)
    solved = ~np.isnan(order.catches)
    return Effort(rates, np.nan_to_num(order.catches), solved) if solved.any() else Effort(rates)
