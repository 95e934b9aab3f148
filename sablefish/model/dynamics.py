"""One year of an age-structured population. Fitting, equilibria, simulation and projection all run it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sablefish.data import Data
from sablefish.engine import Graph, Numbers, concatenate, group_totals, stack, steps, total
from sablefish.model.biology import Biology
from sablefish.model.fleets import Effort, Fisheries
from sablefish.model.gear import Gear
from sablefish.model.growth import Growth
from sablefish.model.harvest import Baranov, Harvest, Pope, Season
from sablefish.model.layout import Layout
from sablefish.model.lengths import CurveLengths, Lengths, TrackedLengths
from sablefish.model.movement import Movement, compile_movement
from sablefish.model.recruitment import Recruitment
from sablefish.model.schedules import Period
from sablefish.model.stationary import stationary
from sablefish.model.stock_recruit import StockRecruit
from sablefish.model.values import Values
from sablefish.spec.loading import Document
from sablefish.spec.observations import Units
from sablefish.spec.places import Place

# A year's fishing, which may depend on the lengths that the fish turn out to have.
Plan = Effort | Callable[[Lengths], Effort]
# Recruits of age 0 supply some of a catch, which lowers its F, and so lets more of their own parents live to
# spawn. Each round gains a digit or more.
_RECRUIT_ROUNDS = 8


@dataclass(frozen=True)
class State:
    """What one year hands to the next."""

    survivors: Numbers
    lengths: Numbers
    spawning: tuple[Numbers, ...]  # by stock, in the years whose offspring have yet to recruit
    departures: Numbers = None  # factors on next year's numbers at age
    recruits: Numbers = None  # next year's before any deviation, in place of the curve's

    @property
    def parts(self) -> list[Numbers]:
        """The arrays that a program must give, or be given, to carry on from here."""
        return [self.survivors, *self.spawning, *([] if self.lengths is None else [self.lengths])]

    def with_parts(self, parts: Sequence[Numbers]) -> "State":
        spawning, lengths = parts[1 : 1 + len(self.spawning)], None if self.lengths is None else parts[-1]
        return replace(self, survivors=parts[0], spawning=tuple(spawning), lengths=lengths)


@dataclass(frozen=True)
class Year:
    period: Period
    spawning: Numbers  # by area
    seasons: tuple[Season, ...]
    survivors: Numbers
    lengths: Lengths
    sampled: dict[float, tuple[Numbers, Numbers]] = field(default_factory=dict)

    @property
    def numbers(self) -> Numbers:
        return self.seasons[0].numbers


class Dynamics:
    """The processes of a spec, recorded in a graph of their own."""

    def __init__(self, document: Document, data: Data, with_movement: bool = True) -> None:
        self.spec, self.root, self.data = document.spec, Place.root(document), data
        self.graph, self.layout = Graph(), Layout(self.spec)
        self.values = values = Values(self.root, self.graph, self.layout, data)
        self.growth = Growth(self.root["stocks"], values)
        self.biology = Biology(self.root["stocks"], values)
        self.recruitment = Recruitment(self.root["stocks"], values)
        self.movement = compile_movement(self.root["movement"], values, self.growth, data)
        if not with_movement:
            self.movement = Movement(self.layout)
        self.gears = {name: Gear(self.root["fleets"][name], values) for name in self.spec.fleets}
        self.fisheries = Fisheries([self.gears[name] for name in self.spec.fisheries], self.layout)
        settings = self.spec.dynamics
        self.harvest: Harvest = (Pope if settings.harvest == "pope" else Baranov)(
            self.biology, self.fisheries, settings.guard
        )
        self.lengths = (
            TrackedLengths(
                self.growth, self.harvest.moves_at, settings.mid_year_lengths, self.layout, self.movement
            )
            if settings.lengths == "tracked"
            else CurveLengths(self.growth, self.harvest.moves_at, settings.mid_year_lengths)
        )
        portions = self.root["portions"]
        self.portions = {
            name: values.schedule(portions[name], range(len(self.layout.areas))) for name in portions.names()
        }

    @property
    def reference_period(self) -> Period:
        """The conditions of reference points and projections."""
        settings = self.spec.reference_points
        return Period(self.layout.span(settings.biology_years), self.layout.span(settings.selectivity_years))

    def by_stock(self, by_area: Numbers) -> Numbers:
        return group_totals(by_area, self.layout.stock_of, len(self.layout.stocks))

    def recruits_of(self, year: Year) -> Numbers:
        return self.by_stock(total(year.numbers[..., 0], [1]))

    def settle(self, recruits: Numbers, period: Period) -> Numbers:
        """Each stock's recruits, divided among its areas and the sexes."""
        shares, sex_ratio = (
            one.over(period.biology) for one in (self.recruitment.shares, self.biology.sex_ratio)
        )
        return recruits[self.layout.stock_of, None] * (shares * sex_ratio)

    def advance(
        self, state: State, period: Period, curve: StockRecruit, factors: Numbers, plan: Plan
    ) -> tuple[Year, State]:
        """Age the survivors, add the recruits, and live through the year. `factors` multiply the recruits."""
        years, spawning = period.biology, None

        def aged(recruits: Numbers) -> Numbers:
            numbers = steps.age(state.survivors, recruits)
            return numbers if state.departures is None else numbers * state.departures

        length = self.lengths.at_start(state.lengths, years)
        # Recruits of age 0 come from this year's spawning, so the older fish go first, without them.
        numbers = aged(
            self.settle(curve.recruits(state.spawning[0], factors), period) if state.spawning else 0.0
        )
        lengths = self.lengths.in_year(length, numbers, years)
        effort = plan if isinstance(plan, Effort) else plan(lengths)
        is_circular = self.spec.dynamics.spawning_time and effort.solved is not None
        for _ in range(0 if state.spawning else _RECRUIT_ROUNDS if is_circular else 1):
            spawning = self.spawning(numbers, lengths, period, effort)
            numbers = aged(self.settle(curve.recruits(self.by_stock(spawning), factors), period))
            if self.lengths.moves_recruits:
                lengths = self.lengths.in_year(length, numbers, years)
        year = self.live(numbers, lengths, period, effort, spawning)
        return year, self.state_after(year, state.spawning[1:])

    def spawning(self, numbers: Numbers, lengths: Lengths, period: Period, effort: Effort) -> Numbers:
        """By area. Spawning at the start of the year needs none of the rest of it."""
        if self.spec.dynamics.spawning_time:
            return self.live(numbers, lengths, period, effort).spawning
        return self.biology.spawning(numbers, lengths.start, period.biology)

    def live(
        self, numbers: Numbers, lengths: Lengths, period: Period, effort: Effort, spawning: Numbers = None
    ) -> Year:
        """Die, move and spawn."""
        seasons = [self.harvest.season(numbers, lengths.fished, period, effort)]
        survivors = self.movement.move(seasons[0].survivors, self.movement.rates.over(period.biology))
        if self.harvest.moves_at < 1:
            seasons.append(self.harvest.season(survivors, lengths.moved, period, effort))
            survivors = seasons[1].survivors
        year, time = (
            Year(period, spawning, tuple(seasons), survivors, lengths),
            self.spec.dynamics.spawning_time,
        )
        if spawning is not None:
            return year
        spawners, length = self.alive(year, time)
        return replace(
            year,
            spawning=self.biology.spawning(
                spawners, length if time >= 0.5 else lengths.start, period.biology
            ),
        )

    def linear_year(
        self, period: Period, effort: Effort, lengths: Lengths
    ) -> tuple[Callable[[Numbers], Numbers], Callable[[Numbers], Numbers]]:
        """With lengths and rates given, the numbers that any recruits build up, and the survivors of any numbers."""
        movement, shape = self.movement, self.layout.shape

        def survival(length: Numbers) -> Numbers:
            return self.harvest.season(np.ones(shape), length, period, effort).survivors

        rates = survival(lengths.fished)[movement.origins] * movement.rates.over(period.biology)
        if self.harvest.moves_at < 1:
            rates = rates * survival(lengths.moved)[movement.destinations]
        older = np.zeros((*shape[:2], shape[2] - 1))

        def numbers_from(recruits: Numbers) -> Numbers:
            inflow = concatenate([self.settle(recruits, period)[..., None], older], 2)
            return stationary(inflow, rates, movement.routes)

        return (
            numbers_from,
            lambda numbers: movement.move(numbers, rates) if movement.exists else numbers * rates,
        )

    @property
    def at_rest(self) -> "Dynamics":
        """The dynamics whose equilibria give B0 and the starting population."""
        return self

    def first_state(self, start: Year) -> State:
        """The first recruits are the equilibrium's offspring, also if they are of age 0."""
        return self.state_after(start, (self.by_stock(start.spawning),))

    def abundance(self, numbers: Numbers) -> Numbers:
        """The fish in each area, from numbers over (year, area, sex, age)."""
        return total(numbers, (2, 3))

    def state_after(self, year: Year, earlier_spawning: tuple[Numbers, ...] = ()) -> State:
        """Years missing from `earlier_spawning` spawned as this one did."""
        missing = self.layout.ages[0] - len(earlier_spawning)
        spawning = earlier_spawning + (self.by_stock(year.spawning),) * missing
        return State(
            year.survivors, self.lengths.carry(year.lengths, year.survivors, year.period.biology), spawning
        )

    def alive(self, year: Year, time: float) -> tuple[Numbers, Numbers]:
        """The numbers and their lengths when the fraction `time` of the year has gone."""
        if time not in year.sampled:
            is_later = len(year.seasons) > 1 and time >= self.harvest.moves_at
            season, elapsed = (
                (year.seasons[1], time - self.harvest.moves_at) if is_later else (year.seasons[0], time)
            )
            year.sampled[time] = (
                self.harvest.alive_after(season, elapsed) if elapsed else season.numbers,
                season.length,
            )
        return year.sampled[time]

    def caught(
        self,
        years: Sequence[Year],
        sample: str,
        units: Units | None,
        rates: Numbers = None,
        grounds: Any = slice(None),
    ) -> Numbers:
        """The catch as [year, ground]; with a year's `rates`, what those would catch of the same fish."""
        result = 0.0
        for seasons in zip(*(year.seasons for year in years), strict=True):
            vulnerable = [
                self.fisheries.vulnerable(season.exposed, sample, units, year.period, season.length)
                for year, season in zip(years, seasons, strict=True)
            ]
            own = (
                stack([season.rates for season in seasons])
                if rates is None
                else rates / len(years[0].seasons)
            )
            result += stack(vulnerable)[:, grounds] * own[..., grounds]
        return result
