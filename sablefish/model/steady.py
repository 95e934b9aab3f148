"""Equilibria under multiples of a mix of fishing, as the programs that reference points are solved on."""

from functools import cached_property
from typing import Any

import numpy as np

from sablefish.data import Data
from sablefish.engine import Floats, Integers, Numbers, Program, concatenate, group_totals, largest, total
from sablefish.model import quantities
from sablefish.model.delay_difference import compile_dynamics
from sablefish.model.densities import TINY
from sablefish.model.dynamics import Year
from sablefish.model.equilibrium import Unfished, equilibrium
from sablefish.model.fleets import Effort
from sablefish.spec.loading import Document

Key = tuple[str, str, str]
_HIGHEST_F = 10.0


class SteadyState:
    """Every program's inputs are the *conditions* (the parameters of the dynamics, then the fleet mix), then a
    multiplier for each group of areas, then each stock's recruits as a share of its R0.

    The mix is scaled so that a multiplier is close to the apical F or harvest rate.
    """

    def __init__(self, document: Document, data: Data, x: Floats, mix: Floats) -> None:
        self.settings = document.spec.reference_points
        self.dynamics = dynamics = compile_dynamics(document, data, self.settings.movement)
        self._parameters, self._period = dynamics.values.parameters, dynamics.reference_period
        layout, fisheries, graph = dynamics.layout, dynamics.fisheries, dynamics.graph
        self.unfished = Unfished(dynamics)
        self._curve = self.unfished.curve(self._period)
        if self.settings.bias_correction:
            self._curve = self._curve.scaled(dynamics.recruitment.mean_over_curve())
        self._unfished_recruits = self.unfished.recruits.over(self._period.biology)
        self._unfished_spawning = dynamics.by_stock(self.unfished.year.spawning)
        self._unfished_total = total(self._unfished_spawning)

        self.groups: list[str] = {"one": ["total"], "region": layout.regions, "stock": layout.stocks}[
            self.settings.multipliers
        ]
        group_of: Integers = {
            "one": 0 * layout.stock_of,
            "region": layout.region_of,
            "stock": layout.stock_of,
        }[self.settings.multipliers]
        self._group_of = group_of
        self.is_fished: Any = (
            np.bincount(group_of[fisheries.area_of], mix[fisheries.fleet_of], len(self.groups)) > 0
        )
        # The dynamics declare their parameters first, so theirs are the start of a fit's.
        self.parameter_count = len(self._parameters.list)
        self.conditions = np.concatenate([x[: self.parameter_count], mix])
        self._inputs = [
            graph.input(mix),
            graph.input(np.ones(len(self.groups))),
            graph.input(np.ones(len(layout.stocks))),
        ]
        recorded_mix, multipliers, self._shares = self._inputs

        by_ground = recorded_mix[fisheries.fleet_of]
        if self.settings.even_fishing:
            by_ground = by_ground / (
                group_totals(by_ground, fisheries.area_of, len(layout.areas))[fisheries.area_of] + TINY
            )
        length = dynamics.lengths.of_curve(self._period.biology).fished
        peak = largest(fisheries.mortality(by_ground, self._period, length).reshape(-1))
        by_area = group_totals(by_ground, fisheries.area_of, len(layout.areas))
        found = self._link([peak, by_area]).values(self.point(1.0))
        self.peak, busiest = found[0], found[1:].max()
        self._unit_rates = by_ground / (self.peak or 1.0)
        self._effort = Effort(self._unit_rates * multipliers[group_of[fisheries.area_of]])
        highest = dynamics.harvest.highest_rate
        self.limit = float(highest * self.peak / busiest) if highest and busiest else _HIGHEST_F
        # A group that is lightly fished needs a larger multiplier to reach the same rate.
        own = (found[1:][group_of == group].max(initial=0) for group in range(len(self.groups)))
        self.limits = {
            group: self.limit * float(busiest / rate if rate else 1)
            for group, rate in zip(self.groups, own, strict=True)
        }

    def point(self, multipliers: float | Floats, shares: float | Floats = 1.0) -> Floats:
        groups, stocks = np.ones(len(self.groups)), np.ones(len(self.dynamics.layout.stocks))
        return np.concatenate([self.conditions, multipliers * groups, shares * stocks])

    def rates(self, point: Floats) -> Floats:
        """The rate on each ground."""
        return self._link([self._effort.rates]).values(point)

    def _link(self, outputs: list[Numbers]) -> Program:
        return self._parameters.link(outputs, self._inputs)

    def _year(self, effort: Effort, recruits: Numbers) -> Year:
        return equilibrium(self.dynamics, self._period, effort, recruits)

    def _yield(self, year: Year) -> Numbers:
        return total(self.dynamics.caught([year], "retained", "biomass"))

    @cached_property
    def _given(self) -> Year:
        return self._year(self._effort, self._shares * self._unfished_recruits)

    @cached_property
    def _without_fishing(self) -> Year:
        return self._year(self.dynamics.fisheries.no_fishing, self._unfished_recruits)

    @cached_property
    def _per_recruit(self) -> tuple[Numbers, Numbers]:
        """Yield, as a share of B0, and the spawning potential ratio, with recruitment held at R0."""
        year = self._year(self._effort, self._unfished_recruits)
        return self._yield(year) / self._unfished_total, total(year.spawning) / total(
            self._without_fishing.spawning
        )

    @cached_property
    def balance(self) -> Program:
        """Yield as a share of B0; each stock's offspring as a share of its R0; each stock's depletion."""
        spawning = self.dynamics.by_stock(self._given.spawning)
        offspring = self._curve.recruits(spawning) / self._unfished_recruits
        return self._link(
            [self._yield(self._given) / self._unfished_total, offspring, spawning / self._unfished_spawning]
        )

    @cached_property
    def per_recruit(self) -> Program:
        """Yield and spawning potential ratio at R0, and that yield's slope in the multiplier at no fishing."""
        slope = total(self.dynamics.caught([self._without_fishing], "retained", "biomass", self._unit_rates))
        return self._link([*self._per_recruit, slope / self._unfished_total])

    @cached_property
    def spr_by_group(self) -> Program:
        """The spawning potential ratio of each multiplier's areas."""
        fished, unfished = (
            group_totals(year.spawning, self._group_of, len(self.groups))
            for year in (self._year(self._effort, self._unfished_recruits), self._without_fishing)
        )
        return self._link([fished / (unfished + TINY)])

    @cached_property
    def rebound(self) -> Program:
        """Each stock's offspring as a share of its R0, were there no density dependence."""
        spawning = self.dynamics.by_stock(self._given.spawning)
        return self._link([self._curve.slope(0.0 * spawning) * spawning / self._unfished_recruits])

    @cached_property
    def _sustained(self) -> Year:
        return self._year(self._effort, self._curve)

    @cached_property
    def search(self) -> Program:
        """What `per_recruit` and `balance` give where each stock replaces itself, and the recruits that do."""
        year = self._sustained
        shares = self.dynamics.recruits_of(year) / self._unfished_recruits
        depletion = self.dynamics.by_stock(year.spawning) / self._unfished_spawning
        return self._link([self._yield(year) / self._unfished_total, *self._per_recruit, shares, depletion])

    @cached_property
    def by_area(self) -> Program:
        """The rate on each ground, and the spawning in each area where each stock replaces itself."""
        return self._link([self._effort.rates, self._sustained.spawning])

    def _report(self, found: quantities.Quantities) -> tuple[list[Key], Program]:
        return list(found), self._link([concatenate([value.reshape(1) for value in found.values()])])

    @cached_property
    def outcome(self) -> tuple[list[Key], Program]:
        """Everything reported of an equilibrium in which each stock replaces itself."""
        found = quantities.describe(self.dynamics, [self._sustained], self.unfished.year)
        found["yield_per_recruit", "total", "total"] = (
            self._per_recruit[0] * self._unfished_total / total(self._unfished_recruits)
        )
        found["spr", "total", "total"] = self._per_recruit[1]
        return self._report(found)

    @cached_property
    def given_outcome(self) -> tuple[list[Key], Program]:
        """The same, at the recruits given as inputs."""
        return self._report(quantities.describe(self.dynamics, [self._given], self.unfished.year))

    def given_quantity(self, key: Key) -> Program:
        return self._link([quantities.describe(self.dynamics, [self._given], self.unfished.year)[key]])

    @cached_property
    def unfished_outcome(self) -> tuple[list[Key], Program]:
        return self._report(quantities.describe(self.dynamics, [self.unfished.year], self.unfished.year))
