"""Delay-difference dynamics: each area has only its numbers and its biomass.

ext/delay_difference.pxi states the equations. Observations, equilibria, reference points and projections are those
of the age-structured model, with the state's three slots in place of ages.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from sablefish.data import Data
from sablefish.engine import Numbers, broadcast, exp, packed, solve, stack, steps, sum_product, where
from sablefish.model.biology import Biology
from sablefish.model.dynamics import Dynamics, Plan, State, Year
from sablefish.model.fleets import Effort, Fisheries
from sablefish.model.harvest import Harvest, Season
from sablefish.model.lengths import Lengths
from sablefish.model.movement import Movement
from sablefish.model.schedules import Memo, Period, Schedule, derive
from sablefish.model.stock_recruit import StockRecruit
from sablefish.spec.loading import Document
from sablefish.spec.places import Place

_NUMBERS, _BIOMASS = 1, 2
_CEILING = 0.9  # of the harvest rate that a catch can lead to


class Pulse(Harvest):
    """The whole catch is taken at the start of the year."""

    moves_at, symbol, rate_name = 1.0, "u", "harvest_rate"

    def __init__(self, biology: Biology, fisheries: Fisheries, guard: float) -> None:
        super().__init__(biology, fisheries, guard)
        areas = fisheries.areas
        grounds = np.column_stack([fisheries.fleet_of, fisheries.area_of, 3 * fisheries.area_of + _BIOMASS])
        self._pulse, self._limits = steps.pulse(grounds, areas, sharpness=2), np.array([guard, _CEILING])
        self._limits_of_given_rates = np.array([_CEILING, 1.0])
        fleets_of = [tuple(fisheries.fleet_of[fisheries.area_of == area]) for area in range(areas)]
        # Areas with the same fisheries have the same rate, and are penalised once.
        self._distinct = [fleets_of.index(fleets) for fleets in dict.fromkeys(fleets_of)]

    @property
    def highest_rate(self) -> float:
        return _CEILING

    def excess(self, seasons: Sequence[Season]) -> Numbers:
        return stack([season.excess for season in seasons])[:, self._distinct]

    def season(self, numbers: Numbers, length: Numbers, period: Period, effort: Effort) -> Season:
        rates, taken, excess = effort.rates, np.zeros(len(numbers)), np.zeros(len(numbers))
        if effort is not self._fisheries.no_fishing:
            limits = self._limits_of_given_rates if effort.solved is None else self._limits
            rates, taken, excess = self._pulse(numbers, *self._fisheries.apart(effort), limits)
        natural = self._biology.natural_mortality.over(period.biology, length)
        return Season(numbers, length, natural, rates, taken.reshape(-1, 1, 1), numbers, None, excess)

    def alive_after(self, season: Season, time: float) -> Numbers:
        return steps.pope(season.numbers, season.fishing, exp(-time * season.natural))


class DelayDifference(Dynamics):
    def __init__(self, document: Document, data: Data, with_movement: bool = True) -> None:
        super().__init__(document, data, with_movement)
        self.harvest = Pulse(self.biology, self.fisheries, self.spec.dynamics.guard)
        self._survival = derive(lambda rate: exp(-rate), self._by_area("natural_mortality"))
        self._alpha, self._rho, self._omega = (
            self._by_area("ford_brody", key) for key in ("alpha", "rho", "omega")
        )
        self._route_rates = Memo(lambda rates: packed(rates[:, 0, _BIOMASS]))
        for place in self.root["movement"].walk():
            if place.keys[1:2] == ("rates",) and len(place.keys) == 4:
                self.values.number(place, [0]).at(0)  # refuses a rate by age

    def _by_area(self, *keys: str) -> Schedule:
        def number(stock: str) -> Schedule:
            place: Place = self.root["stocks"][stock]
            for key in keys:
                place = place[key]
            return self.values.number(place, self.layout.areas_of(stock))

        return derive(
            lambda *parts: packed(stack(parts)[self.layout.stock_of, 0]), *map(number, self.layout.stocks)
        )

    @cached_property
    def at_rest(self) -> Dynamics:
        """B0 and the starting population are each stock's own, as if no fish moved."""
        closed = copy.copy(self)
        closed.movement = Movement(self.layout)
        return closed

    def first_state(self, start: Year) -> State:
        return replace(self.state_after(start), recruits=self.recruits_of(start))

    def abundance(self, numbers: Numbers) -> Numbers:
        return numbers[:, :, 0, _NUMBERS]

    def advance(
        self, state: State, period: Period, curve: StockRecruit, factors: Numbers, plan: Plan
    ) -> tuple[Year, State]:
        recruits = (
            curve.recruits(state.spawning[0], factors) if state.recruits is None else state.recruits * factors
        )
        lengths = self.lengths.of_curve(period.biology)
        year = self.live(
            self._settled(state.survivors, recruits, period),
            lengths,
            period,
            plan if isinstance(plan, Effort) else plan(lengths),
        )
        return year, self.state_after(year)

    def _settled(self, survivors: Numbers, recruits: Numbers, period: Period) -> Numbers:
        shares, omega = (one.over(period.biology) for one in (self.recruitment.shares, self._omega))
        return steps.settle(survivors, recruits, shares, omega, self.layout.stock_of)

    def spawning(self, numbers: Numbers, lengths: Lengths, period: Period, effort: Effort) -> Numbers:
        return numbers[:, 0, _BIOMASS]

    def live(
        self, numbers: Numbers, lengths: Lengths, period: Period, effort: Effort, spawning: Numbers = None
    ) -> Year:
        season = self.harvest.season(numbers, lengths.start, period, effort)
        natural, alpha, rho, rates = self._conditions(period)
        survivors = steps.deriso(numbers, season.fishing, natural, alpha, rho, rates, self.movement.routes)
        return Year(period, numbers[:, 0, _BIOMASS], (season,), survivors, lengths)

    def _conditions(self, period: Period) -> list[Numbers]:
        rates = self._route_rates(self.movement.rates.over(period.biology))
        return [*(one.over(period.biology) for one in (self._survival, self._alpha, self._rho)), rates]

    def linear_year(
        self, period: Period, effort: Effort, lengths: Lengths
    ) -> tuple[Callable[[Numbers], Numbers], Callable[[Numbers], Numbers]]:
        """N = T N + R and B = T (α N + ρ B) + ω R, where T holds survival and movement."""
        areas, routes = len(self.layout.areas), self.movement.routes
        harvest = self.harvest.season(np.ones(self.layout.shape), lengths.start, period, effort).fishing
        natural, alpha, rho, rates = self._conditions(period)
        route_of = np.full((areas, areas), -1)
        route_of[routes[:, 1], routes[:, 0]] = range(len(routes))
        carried = where(route_of >= 0, rates[route_of], 0.0) * (natural * (1 - harvest.reshape(-1)))
        carry = partial(sum_product, carried, axes=[1])

        def numbers_from(recruits: Numbers) -> Numbers:
            joining = self._settled(
                np.zeros((areas, 2)), broadcast(recruits, (len(self.layout.stocks),)), period
            )[:, 0]
            numbers = solve(np.eye(areas) - carried, joining[:, _NUMBERS])
            biomass = solve(np.eye(areas) - carried * rho, carry(alpha * numbers) + joining[:, _BIOMASS])
            return stack([joining[:, 0], numbers, biomass]).transpose(1, 0)[:, None]

        return numbers_from, lambda numbers: self.live(numbers, lengths, period, effort).survivors


def compile_dynamics(document: Document, data: Data, with_movement: bool = True) -> Dynamics:
    if document.spec.dynamics.form != "delay_difference":
        return Dynamics(document, data, with_movement)
    return DelayDifference(document, data, with_movement)
