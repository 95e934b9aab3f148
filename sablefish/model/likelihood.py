"""The objective: every observation's likelihood, the penalties and the priors."""

from collections.abc import Callable

import numpy as np

from sablefish.data import Table
from sablefish.data.catalogue import OBSERVATIONS
from sablefish.engine import Integers, Numbers, log, stack, total
from sablefish.errors import deferring
from sablefish.model import compositions, totals
from sablefish.model.gear import Gear
from sablefish.model.history import History
from sablefish.model.observations import Observations

OBSERVERS: dict[str, Callable[[History, Gear, Table, Integers], Observations]] = {
    "catch": totals.catches,
    "index": totals.index,
    "discards": totals.discards,
    "age_comps": compositions.ages,
    "length_comps": compositions.lengths,
}


class Likelihood:
    """`components` are weighted, and sum to the objective."""

    def __init__(self, history: History) -> None:
        self._history, dynamics = history, history.dynamics
        self.observations = self._observe()
        self.components: dict[str, Numbers] = {}
        for one in self.observations:
            if one.likelihood is not None and one.weight:
                self.components[one.name] = one.likelihood
            if isinstance(one, totals.Totals) and getattr(one.place.value, "catchability_penalty", None):
                self.components[f"catchability.{one.fleet}"] = totals.catchability_penalty(one)
        if history.solved.any():
            self.components["guard"] = dynamics.spec.dynamics.guard_weight * self._guard()
        series = dynamics.recruitment.deviations
        # Of the parameters themselves. Deviations that stocks share are penalised once.
        shared_once = {f"recruitment.{one.place.keys[1]}": one for one in series if one}
        self.densities = {name: one.penalty() for name, one in shared_once.items()}
        self.densities |= history.penalties | dynamics.values.parameters.penalties
        self.components |= self.densities
        self.objective = total(stack([np.zeros(()), *self.components.values()]))

    def _observe(self) -> list[Observations]:
        dynamics = self._history.dynamics
        found: list[Observations] = []
        # Before any is compiled, as a value that fleets share is needed in the years of each.
        for name in OBSERVATIONS:
            table = dynamics.data.tables.get(name)
            for gear in dynamics.gears.values():
                years = table.columns["year"][table.rows_of(gear.name)].tolist() if table else []
                dynamics.values.restrict(gear.place[name], years)
        for name, observe in OBSERVERS.items():
            if (table := dynamics.data.tables.get(name)) is None:
                continue
            for gear in dynamics.gears.values():
                rows = table.rows_of(gear.name)
                if name == "catch":
                    rows = rows[table.columns["catch"][rows] > 0]
                    if (before := table.columns["year"][rows] < dynamics.layout.years[0]).any():
                        found.append(totals.initial_catch(self._history, gear, table, rows[before]))
                    rows = rows[~before]
                if len(rows):
                    with deferring():
                        found.append(observe(self._history, gear, table, rows))
        return found

    def _guard(self) -> Numbers:
        """Zero while every catch can be taken, and rising smoothly from there."""
        seasons = [season for year in self._history.years for season in year.seasons]
        if (excess := self._history.dynamics.harvest.excess(seasons)) is not None:
            return total(excess**2)
        exact = (one for one in self.observations if one.likelihood is None)
        shortfalls = (log(one.arrays["amount"] / one.table.columns["catch"][one.rows]) for one in exact)
        return sum((total(shortfall**2) for shortfall in shortfalls), np.zeros(()))
