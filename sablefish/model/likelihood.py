"""The objective: every observation's likelihood, the penalties and the priors."""

from collections.abc import Callable

import numpy as np

from sablefish.data import Table
from sablefish.engine import Integers, Numbers, log, stack, total
from sablefish.model import compositions, densities, totals
from sablefish.model.fleets import Gear
from sablefish.model.history import History
from sablefish.model.observations import Observations

OBSERVERS: dict[str, Callable[[History, Gear, Table, Integers], Observations]] = {
    "catch": totals.catches,
    "index": totals.index,
    "discards": totals.discards,
    "age_comps": compositions.ages,
}


class Likelihood:
    """`components` are weighted, and sum to the objective."""

    def __init__(self, history: History) -> None:
        self._history, dynamics = history, history.dynamics
        self.observations = self._observe()
        self.components: dict[str, Numbers] = {}
        for one in self.observations:
            if one.likelihood is not None and one.place.value.weight:
                self.components[one.name] = one.place.value.weight * one.likelihood
            if isinstance(one, totals.Totals) and getattr(one.place.value, "catchability_penalty", None):
                self.components[f"catchability.{one.fleet}"] = totals.catchability_penalty(one)
        # Deviations that stocks share are penalised once.
        for series in filter(None, dynamics.recruitment.deviations):
            if (name := f"recruitment.{series.place.keys[1]}") not in self.components:
                self.components[name] = series.penalty()
        for position, gear in enumerate(dynamics.fisheries.gears):
            if gear.spec.random_walk_sd is not None:
                self.components[f"random_walk.{gear.name}"] = self._random_walk(position, gear)
        if history.solved.any():
            self.components["guard"] = dynamics.spec.dynamics.guard_weight * self._guard()
        self.components |= {f"prior.{path}": term for path, term in dynamics.values.parameters.priors.items()}
        self.objective = total(stack([np.zeros(()), *self.components.values()]))

    def _observe(self) -> list[Observations]:
        dynamics, found = self._history.dynamics, []
        for name, observe in OBSERVERS.items():
            if (table := dynamics.data.tables.get(name)) is None:
                continue
            for gear in dynamics.gears.values():
                rows = table.rows_of(gear.name)
                if name == "catch":
                    rows = rows[table.columns["catch"][rows] > 0]
                if len(rows):
                    found.append(observe(self._history, gear, table, rows))
        return found

    def _random_walk(self, position: int, gear: Gear) -> Numbers:
        """A step across years without a catch has the variance of that many steps."""
        history = self._history
        years = np.flatnonzero(history.catches[:, position])
        if len(years) < 2:
            return np.zeros(())
        log_rates = log(history.given_rates[years, position])
        sd = history.dynamics.values.series(gear.place["random_walk_sd"], gear.areas, years[1:].tolist())
        return densities.normal(log_rates[1:] - log_rates[:-1], sd * np.sqrt(np.diff(years)))

    def _guard(self) -> Numbers:
        """Zero while every catch can be taken, and rising smoothly from there."""
        seasons = [season for year in self._history.years for season in year.seasons]
        if seasons[0].excess is not None:
            return total(stack([season.excess for season in seasons]) ** 2)
        exact = (one for one in self.observations if one.likelihood is None)
        shortfalls = (log(one.arrays["amount"] / one.table.columns["catch"][one.rows]) for one in exact)
        return sum((total(shortfall**2) for shortfall in shortfalls), np.zeros(()))
