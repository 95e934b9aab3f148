"""The population over the model's years, from its starting equilibrium."""

import numpy as np

from sablefish.engine import Floats, Numbers, concatenate, group_totals, stack, where
from sablefish.model.dynamics import Dynamics, State, Year
from sablefish.model.equilibrium import FIRST_YEAR, Unfished, equilibrium
from sablefish.model.fleets import Effort, Gear
from sablefish.model.schedules import Period
from sablefish.spec.values import Estimated


class History:
    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics, self.unfished = dynamics, Unfished(dynamics)
        fisheries, count = dynamics.fisheries, len(dynamics.layout.years)
        self._factors = dynamics.recruitment.factors()
        # Both are [year, fishery].
        self.catches = _observed_catches(dynamics)
        self.given_rates = np.zeros((count, 0))
        if fisheries.gears:
            self.given_rates = stack([self._given_rates(gear) for gear in fisheries.gears]).transpose(1, 0)
        self.solved = np.array([gear.spec.fishing_mortality is None for gear in fisheries.gears], bool)
        self.years, self.state = self._run(
            self._initial_effort(), [self._effort(year) for year in range(count)]
        )

    def without_fishing(self) -> list[Year]:
        """The same recruitment deviations, had there never been a fishery."""
        no_fishing = self.dynamics.fisheries.no_fishing
        return self._run(no_fishing, [no_fishing] * len(self.years))[0]

    def fleet_mix(self) -> Numbers:
        """Each fishery's mean rate in the years that reference points and projections take their mix from."""
        fisheries = self.dynamics.fisheries
        years = self.dynamics.layout.span(self.dynamics.spec.reference_points.fleet_mix_years)
        by_ground = sum(season.rates for year in years for season in self.years[year].seasons) / len(years)
        return group_totals(by_ground, fisheries.fleet_of, len(fisheries.gears)) / np.bincount(
            fisheries.fleet_of
        )

    def _given_rates(self, gear: Gear) -> Numbers:
        """An F that is estimated, or that goes with catch data, applies in the years with a catch."""
        dynamics, place = self.dynamics, gear.place["fishing_mortality"]
        years = np.array(dynamics.layout.years)
        if place.value is None:
            return np.zeros(len(years))
        fished = self.catches[:, dynamics.fisheries.gears.index(gear)] > 0
        if not fished.any():
            if any(isinstance(below.value, Estimated) for below in place.walk()):
                raise place.error(
                    f"{gear.name} has no catch to estimate this from. Add its catch, or remove this."
                )
            fished[:] = True
        dynamics.values.restrict(place, years[fished].tolist())
        return where(fished, dynamics.values.series(place, gear.areas, range(len(years))), 0.0)

    def _effort(self, year: int) -> Effort:
        fisheries = self.dynamics.fisheries
        if self.solved.all() and not self.catches[year].any():
            return fisheries.no_fishing
        rates = self.given_rates[year, fisheries.fleet_of]
        return Effort(rates, self.catches[year], self.solved) if self.solved.any() else Effort(rates)

    def _initial_effort(self) -> Effort:
        dynamics, fisheries = self.dynamics, self.dynamics.fisheries
        if dynamics.spec.initial.fishing == "first_year":
            return self._effort(0)
        if all(gear.spec.initial_fishing is None for gear in fisheries.gears):
            return fisheries.no_fishing
        rates = [
            np.zeros(1)
            if gear.spec.initial_fishing is None
            else dynamics.values.number(gear.place["initial_fishing"], gear.areas).at(0)
            for gear in fisheries.gears
        ]
        return Effort(concatenate(rates)[fisheries.fleet_of])

    def _start(self, effort: Effort) -> State:
        dynamics, unfished, factor = self.dynamics, self.unfished, self.dynamics.recruitment.initial_factor
        year, recruits = unfished.year, unfished.recruits.at(0)
        if effort is not dynamics.fisheries.no_fishing:
            sustained = dynamics.spec.initial.recruitment == "equilibrium"
            year = equilibrium(
                dynamics, FIRST_YEAR, effort, unfished.curve(FIRST_YEAR) if sustained else recruits
            )
        if factor is not None:
            year = equilibrium(dynamics, FIRST_YEAR, effort, dynamics.recruits_of(year) * factor)
        return dynamics.state_after(year)

    def _run(self, initial: Effort, efforts: list[Effort]) -> tuple[list[Year], State]:
        years, state = [], self._start(initial)
        for position, effort in enumerate(efforts):
            period = Period((position,), (position,))
            year, state = self.dynamics.advance(
                state, period, self.unfished.curve(period), self._factors[position], effort
            )
            years.append(year)
        return years, state


def _observed_catches(dynamics: Dynamics) -> Floats:
    catches = np.zeros((len(dynamics.layout.years), len(dynamics.fisheries.gears)))
    if table := dynamics.data.tables.get("catch"):
        for position, gear in enumerate(dynamics.fisheries.gears):
            rows = table.rows_of(gear.name)
            catches[table.columns["year"][rows] - dynamics.layout.years[0], position] = table.columns[
                "catch"
            ][rows]
    return catches
