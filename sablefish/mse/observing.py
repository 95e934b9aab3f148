"""Future observations: each fleet's last ones, made again of a later year by the code that fits them."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from sablefish.data import Data
from sablefish.engine import Floats, Numbers
from sablefish.errors import suggest
from sablefish.model.compiled import Compiled
from sablefish.model.compositions import Compositions
from sablefish.model.dynamics import Year
from sablefish.model.likelihood import OBSERVERS
from sablefish.model.observations import Columns, Observations
from sablefish.model.totals import InitialCatch, Totals
from sablefish.spec.loading import Document
from sablefish.spec.mse import MseSpec


@dataclass(frozen=True)
class Series:
    """One fleet's future observations of one kind."""

    latest: Observations  # the rows that new ones are patterned on
    settled: dict[str, Floats]  # their catchability and errors
    expected: dict[str, Numbers]  # recorded for the later year
    years: range

    def draw(
        self, year: int, expected: dict[str, Floats], random: np.random.Generator, noise: bool
    ) -> Columns:
        """The rows of a year. Only a catch may be zero; any other observation of nothing is left out."""
        settled = self.settled
        if not noise and "sd_log" in settled:
            settled = settled | {"sd_log": np.zeros(1)}
        if not all(np.isfinite(values).all() for values in expected.values()):
            return {}
        if "amount" in expected and self.latest.table.name != "catch" and not expected["amount"][0] > 0:
            return {}
        columns = self.latest.draw(settled, expected, random)
        if not noise and "expected" in expected:
            columns["proportion"] = expected["expected"].ravel()
        return columns | {"year": np.full(len(columns["year"]), year)}


def future_series(
    document: Document[MseSpec], compiled: Compiled, x: Floats, year: Year, tables: set[str]
) -> list[Series]:
    """Those of `tables` that go on. `year` is recorded in the model's own graph."""
    history, spec = copy.copy(compiled.history), compiled.document.spec
    history.years = [year] * len(history.years)
    _check_sampling(document, compiled)
    found = []
    for past, values in zip(compiled.likelihood.observations, compiled.expectations(x), strict=True):
        if past.table.name not in tables or isinstance(past, InitialCatch):
            continue
        years, rows = past.table.columns["year"], past.rows
        sampled = np.unique(years[past.first_rows if isinstance(past, Compositions) else rows])
        if not (schedule := _schedule(document, past, sampled.tolist(), spec.years.last)):
            continue
        # A concentrated variance is defined only for a whole series.
        if getattr(past.place.value, "variance", "") != "concentrated":
            rows = rows[years[rows] == sampled[-1]]
        latest = OBSERVERS[past.table.name](history, compiled.dynamics.gears[past.fleet], past.table, rows)
        if isinstance(latest, Totals):
            expected = {"amount": latest.arrays["amount"][-1:]}
            latest = replace(latest, rows=rows[-1:], column_of_row=latest.column_of_row[-1:])
        else:
            expected = {"expected": latest.arrays["expected"]}
        count = len(next(iter(expected.values())))
        found.append(Series(latest, {name: one[-count:] for name, one in values.items()}, expected, schedule))
    return found


def _schedule(document: Document[MseSpec], past: Observations, sampled: list[int], last: int) -> range:
    """A series keeps its last spacing, unless it has missed two turns. One may be only a delay in the data."""
    kind, end = past.place.keys[2], document.spec.years.last + 1
    if kind == "catch":
        return range(last + 1, end)
    every = getattr(document.spec.future.sampling.get(past.fleet), kind, None)
    if every is None:
        every = sampled[-1] - sampled[-2] if len(sampled) > 1 else 1
        every = every if sampled[-1] + 2 * every > last else 0
    return range(last + 1 + (sampled[-1] - last - 1) % every, end, every) if every else range(0)


def _check_sampling(document: Document[MseSpec], compiled: Compiled) -> None:
    names, fleets = {one.name for one in compiled.likelihood.observations}, compiled.document.spec.fleets
    for fleet, sampling in document.spec.future.sampling.items():
        if fleet not in fleets:
            message = f"the operating model has no such fleet. {suggest(fleet, fleets)}"
            raise document.error(f"future.sampling.{fleet}", message)
        for kind, every in sampling:
            if every and f"{kind}.{fleet}" not in names:
                message = "the operating model has no such rows to take errors from. Give it some."
                raise document.error(f"future.sampling.{fleet}.{kind}", message)


class Record:
    """All that has been observed in one run of one strategy, under the operating model's names."""

    def __init__(self, data: Data) -> None:
        self._data = data
        self.future: dict[int, Mapping[str, Columns]] = {}

    def until(self, table: str, last: int) -> Columns:
        """History's rows, and the later ones up to a year."""
        if table not in self._data.tables:
            return {}
        later = [found[table] for year, found in self.future.items() if year <= last and table in found]
        return joined([self._data.tables[table].columns, *later])


def joined(parts: list[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
