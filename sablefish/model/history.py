"""The population over the model's years, from its starting equilibrium."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sablefish.engine import (
    Floats,
    Numbers,
    broadcast,
    concatenate,
    exp,
    group_totals,
    log,
    stack,
    total,
    where,
)
from sablefish.model import densities
from sablefish.model.dynamics import Dynamics, State, Year
from sablefish.model.equilibrium import FIRST_YEAR, Unfished, equilibrium
from sablefish.model.fleets import Effort
from sablefish.model.gear import Gear
from sablefish.model.schedules import Period
from sablefish.spec.places import Place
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
            fished = [self._fished_years(gear) for gear in fisheries.gears]
            self.given_rates = stack(list(map(self._given_rates, fisheries.gears, fished))).transpose(1, 0)
        self.solved = np.array([gear.spec.fishing_mortality is None for gear in fisheries.gears], bool)
        self.penalties: dict[str, Numbers] = {}
        self._departures = self._initial_departures()
        efforts = [self._effort(year) for year in range(count)]
        self.initial_year, self.years, self.state = self._run(self._initial_effort(), efforts)

    def without_fishing(self) -> list[Year]:
        """The same recruitment deviations, had there never been a fishery."""
        no_fishing = self.dynamics.fisheries.no_fishing
        return self._run(no_fishing, [no_fishing] * len(self.years))[1]

    def fleet_mix(self) -> Numbers:
        """Each fishery's mean rate in the years that reference points and projections take their mix from."""
        fisheries = self.dynamics.fisheries
        years = self.dynamics.layout.span(self.dynamics.spec.reference_points.fleet_mix_years)
        by_ground = stack([sum(season.rates for season in self.years[year].seasons) for year in years])
        is_geometric = self.dynamics.spec.reference_points.fleet_mix_mean == "geometric"
        mean = _geometric_mean(by_ground) if is_geometric else total(by_ground, [0]) / len(years)
        return group_totals(mean, fisheries.fleet_of, len(fisheries.gears)) / np.bincount(fisheries.fleet_of)

    def _fished_years(self, gear: Gear) -> NDArray[np.bool_]:
        """An F that goes with data applies in the years that have them: a catch, or for a fleet with none, discards."""
        dynamics, place = self.dynamics, gear.place["fishing_mortality"]
        years = np.array(dynamics.layout.years)
        fished = self.catches[:, dynamics.fisheries.gears.index(gear)] > 0
        if not fished.any() and (table := dynamics.data.tables.get("discards")):
            fished = np.isin(years, table.columns["year"][table.rows_of(gear.name)])
        if not fished.any():
            if any(isinstance(below.value, Estimated) for below in place.walk()):
                raise place.error(
                    f"{gear.name} has no catch or discards to estimate this from. Add them, or remove this."
                )
            fished[:] = True
        dynamics.values.restrict(place, years[fished].tolist())
        dynamics.values.restrict(gear.place["initial_fishing"], years[:1].tolist())
        return fished

    def _given_rates(self, gear: Gear, fished: NDArray[np.bool_]) -> Numbers:
        dynamics, place = self.dynamics, gear.place["fishing_mortality"]
        years = np.array(dynamics.layout.years)
        if place.value is None:
            return np.zeros(len(years))
        borrowed = np.zeros(len(years), bool)
        rates = own = where(fished, dynamics.values.series(place, gear.areas, range(len(years))), 0.0)
        for position in gear.place["borrowed_fishing"].names():
            entry = gear.place["borrowed_fishing"][position]
            borrowing, lending = (
                (years >= first) & (years <= last)
                for first, last in (entry.value.years, entry.value.from_years)
            )
            if (clash := borrowing & fished).any():
                raise entry["years"].error(
                    f"{years[clash][0]} has data, and so its own F. Leave that year out."
                )
            if (lacking := lending & ~fished).any():
                raise entry["from_years"].error(
                    f"{years[lacking][0]} has no F to lend. Name years with data."
                )
            if (twice := borrowing & borrowed).any():
                raise entry["years"].error(f"{years[twice][0]} already borrows an F. Leave that year out.")
            borrowed |= borrowing
            rates = where(borrowing, _geometric_mean(own[lending]), rates)
        return rates

    def _effort(self, year: int) -> Effort:
        fisheries = self.dynamics.fisheries
        if self.solved.all() and not self.catches[year].any():
            return fisheries.no_fishing
        rates = self.given_rates[year, fisheries.fleet_of]
        return Effort(rates, self.catches[year], self.solved) if self.solved.any() else Effort(rates)

    def _initial_effort(self) -> Effort:
        dynamics, fisheries, settings = self.dynamics, self.dynamics.fisheries, self.dynamics.spec.initial
        if settings.fishing == "first_year":
            rates = _geometric_mean(self.given_rates[: settings.averaged_over])
        elif any(gear.spec.initial_fishing is not None for gear in fisheries.gears):
            rates = concatenate(
                [self._first(gear.place["initial_fishing"], gear.areas) for gear in fisheries.gears]
            )
        elif settings.multiplier != 1.0:
            raise dynamics.root["initial"]["multiplier"].error(
                'there is no initial fishing to multiply. Set initial.fishing = "first_year", give a fleet '
                "initial_fishing, or remove this."
            )
        else:
            return fisheries.no_fishing
        multiplier = self._first(dynamics.root["initial"]["multiplier"], range(len(dynamics.layout.areas)))
        return Effort((rates * multiplier)[fisheries.fleet_of])

    def _first(self, place: Place, areas: Sequence[int]) -> Numbers:
        return np.zeros(1) if place.value is None else self.dynamics.values.number(place, areas).at(0)

    def _initial_departures(self) -> Numbers:
        """Factors on the first year's numbers, or None."""
        layout, values, stocks = self.dynamics.layout, self.dynamics.values, self.dynamics.root["stocks"]
        if all(stock.initial_ages is None for stock in stocks.value.values()):
            return None
        for name in layout.stocks:
            values.restrict(stocks[name]["initial_ages"], layout.ages[1:], "age")
        parts = []
        for name in layout.stocks:
            place, areas, older = (
                stocks[name]["initial_ages"],
                layout.areas_of(name),
                np.zeros((1, 1, len(layout.ages) - 1)),
            )
            if place.value is not None:
                given = values.at_age(place["values"], areas).at(0, self.unfished.year.lengths.start)
                older = broadcast(given, (*given.shape[:2], len(layout.ages)))[..., 1:]
                if place.value.sd is not None:
                    self.penalties[f"initial_ages.{name}"] = densities.normal(
                        older, self._first(place["sd"], areas)
                    )
            parts.append(concatenate([np.ones((*older.shape[:2], 1)), exp(older)], 2))
        return layout.join_stocks(*parts)

    def _equilibrium(self, effort: Effort) -> Year:
        dynamics, unfished, factor = (
            self.dynamics.at_rest,
            self.unfished,
            self.dynamics.recruitment.initial_factor,
        )
        year, settings = unfished.year, dynamics.spec.initial
        if effort is not dynamics.fisheries.no_fishing or settings.bias_correction:
            curve, recruits = unfished.curve(FIRST_YEAR), unfished.recruits.at(0)
            if settings.bias_correction:
                to_mean = dynamics.recruitment.mean_over_curve(0)
                curve, recruits = curve.scaled(to_mean), recruits * to_mean
            sustained = settings.recruitment == "equilibrium"
            year = equilibrium(dynamics, FIRST_YEAR, effort, curve if sustained else recruits)
        return (
            year
            if factor is None
            else equilibrium(dynamics, FIRST_YEAR, effort, dynamics.recruits_of(year) * factor)
        )

    def _run(self, initial: Effort, efforts: list[Effort]) -> tuple[Year, list[Year], State]:
        dynamics, start, years = self.dynamics, self._equilibrium(initial), []
        state = replace(dynamics.first_state(start), departures=self._departures)
        for position, effort in enumerate(efforts):
            period = Period((position,), (position,))
            with dynamics.graph.segment():
                year, state = dynamics.advance(
                    state, period, self.unfished.curve(period), self._factors[position], effort
                )
            years.append(year)
        return start, years, state


def _geometric_mean(rates: Numbers) -> Numbers:
    """Over the first axis. One year without fishing makes it as good as zero."""
    return rates[0] if len(rates) == 1 else exp(total(log(rates + densities.TINY), [0]) / len(rates))


def _observed_catches(dynamics: Dynamics) -> Floats:
    catches = np.zeros((len(dynamics.layout.years), len(dynamics.fisheries.gears)))
    if table := dynamics.data.tables.get("catch"):
        for position, gear in enumerate(dynamics.fisheries.gears):
            rows = table.rows_of(gear.name)
            rows = rows[table.columns["year"][rows] >= dynamics.layout.years[0]]
            catches[table.columns["year"][rows] - dynamics.layout.years[0], position] = table.columns[
                "catch"
            ][rows]
    return catches
