"""The population that constant fishing and recruitment lead to, movement and growth included."""

from collections.abc import Callable

import numpy as np

from sablefish.engine import Numbers, packed, stack, total
from sablefish.model.dynamics import Dynamics, Year
from sablefish.model.fleets import Effort
from sablefish.model.lengths import Lengths
from sablefish.model.schedules import Memo, Period, derive
from sablefish.model.stock_recruit import StockRecruit

FIRST_YEAR = Period((0,), (0,))
# Tracked lengths depend on the numbers, and the numbers, weakly, on the lengths. Each round gains about a digit.
_LENGTH_ROUNDS = 12


def equilibrium(dynamics: Dynamics, period: Period, effort: Effort, recruits: Numbers | StockRecruit) -> Year:
    """A year that repeats itself. `recruits` is by stock, or the curve that has to sustain them."""
    is_sustained = isinstance(recruits, StockRecruit)
    lengths = dynamics.lengths.of_curve(period.biology)
    for _ in range(_LENGTH_ROUNDS if _has_feedback(dynamics, effort, is_sustained) else 1):
        numbers_from, survivors_of = dynamics.linear_year(period, effort, lengths)
        amounts = recruits
        if is_sustained:
            if dynamics.lengths.is_tracked and not dynamics.movement.open_stocks:
                # Closed stocks' lengths do not depend on how many recruits there are.
                any_numbers = numbers_from(np.ones(len(dynamics.layout.stocks)))
                lengths = dynamics.lengths.in_equilibrium(
                    any_numbers, survivors_of(any_numbers), period.biology
                )
            amounts = recruits.sustained(_per_recruit(dynamics, period, effort, lengths, numbers_from))
        numbers = packed(numbers_from(amounts))
        if dynamics.lengths.is_tracked:
            lengths = dynamics.lengths.in_equilibrium(numbers, survivors_of(numbers), period.biology)
    return dynamics.live(numbers, lengths, period, effort)


def _has_feedback(dynamics: Dynamics, effort: Effort, is_sustained: bool) -> bool:
    is_fished = effort is not dynamics.fisheries.no_fishing
    return dynamics.lengths.is_tracked and (
        (is_sustained and bool(dynamics.movement.open_stocks))
        or dynamics.biology.natural_mortality.uses_length
        or (is_fished and any(gear.kills_by_length for gear in dynamics.fisheries.gears))
    )


def _per_recruit(
    dynamics: Dynamics,
    period: Period,
    effort: Effort,
    lengths: Lengths,
    numbers_from: Callable[[Numbers], Numbers],
) -> Numbers:
    def spawning(recruits: Numbers) -> Numbers:
        return dynamics.by_stock(dynamics.spawning(numbers_from(recruits), lengths, period, effort))

    stocks = len(dynamics.layout.stocks)
    if not dynamics.movement.open_stocks:
        return spawning(np.ones(stocks))
    return stack([spawning(recruits) for recruits in np.eye(stocks)]).transpose(1, 0)


class Unfished:
    """The unfished equilibrium in the first year's conditions, and the stock-recruit curves through it."""

    def __init__(self, dynamics: Dynamics) -> None:
        dynamics = dynamics.at_rest
        recruitment, no_fishing = dynamics.recruitment, dynamics.fisheries.no_fishing
        recruits = recruitment.size
        if recruitment.by_biomass.any():
            for stock in np.flatnonzero(recruitment.by_biomass):
                if stock in dynamics.movement.open_stocks:
                    raise dynamics.root["stocks"][dynamics.layout.stocks[stock]]["recruitment"].error(
                        "fish move in or out of this stock, so its B0 depends on the others. Give unfished_recruits."
                    )
            trial = equilibrium(dynamics, FIRST_YEAR, no_fishing, np.ones(len(recruitment.by_biomass)))
            per_recruit = dynamics.by_stock(trial.spawning) * recruitment.by_biomass + ~recruitment.by_biomass
            recruits = derive(lambda size: size / per_recruit, recruitment.size)
        self.recruits, self._steepness = recruits, recruitment.steepness
        self.year = equilibrium(dynamics, FIRST_YEAR, no_fishing, recruits.at(0))
        spawning = dynamics.by_stock(self.year.spawning)
        if isinstance(spawning, np.ndarray) and not total(spawning > 0) == len(spawning):
            raise dynamics.root["stocks"][dynamics.layout.stocks[int(spawning.argmin())]].error(
                "no fish of this stock ever spawns. Check its maturity and weight."
            )
        per_unfished_recruit = spawning / recruits.at(0)
        self._curve = Memo(
            lambda size, steepness: StockRecruit.through(
                size, size * per_unfished_recruit, steepness, recruitment.is_ricker
            )
        )

    def curve(self, period: Period) -> StockRecruit:
        curve: StockRecruit = self._curve(
            self.recruits.over(period.biology), self._steepness.over(period.biology)
        )
        return curve
