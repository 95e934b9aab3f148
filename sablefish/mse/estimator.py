"""An estimator: its spec and data grow by a year at a time, and each fit starts from the last."""

import copy
import time
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sablefish.analysis.estimators import rows_for
from sablefish.analysis.years import spec_until, table_until
from sablefish.data import Data, Table, data_from_frames
from sablefish.data.catalogue import OBSERVATIONS
from sablefish.data.combining import combine
from sablefish.data.findings import Findings
from sablefish.data.observations import SERIES
from sablefish.data.rows import Rows
from sablefish.engine import Floats
from sablefish.errors import InputError
from sablefish.model.compiled import Compiled
from sablefish.model.estimates import Verdict
from sablefish.model.fleets import Effort
from sablefish.model.forecast import recruitment_factors
from sablefish.model.observations import Columns
from sablefish.mse.assessment import Assessment, Coverage, Outlook
from sablefish.mse.benchmarks import Benchmarks, Solved
from sablefish.mse.observing import Record, joined
from sablefish.spec.loading import Document

if TYPE_CHECKING:
    from sablefish.solve.refitting import Refitter


@dataclass(frozen=True)
class FirstFit:
    """An estimator fitted to history, as it is sent to workers. Every replicate starts from here."""

    document: Document
    data: Data
    coverage: Coverage
    retry: dict[str, Any]
    refitter: "Refitter"
    x: Floats
    verdict: Verdict
    mix: Floats  # kept, as the fleets keep their shares, and a closed fishery would have none
    solved: dict[str, Solved] = field(default_factory=dict)

    @staticmethod
    def of(document: Document, data: Data, coverage: Coverage, retry: dict[str, Any]) -> "FirstFit":
        from sablefish.solve.refitting import Refitter  # only now, as checking a spec needs no Pyomo

        compiled, refitter = Compiled(document, data), Refitter()
        compiled.check_start()
        estimates = refitter.fit(compiled)
        x = estimates.x if estimates.verdict.converged else compiled.start
        mix = compiled.evaluate({"mix": compiled.history.fleet_mix()}, x)["mix"]
        return FirstFit(document, data, coverage, retry, refitter, x, estimates.verdict, mix)


@dataclass(frozen=True)
class Attempt:
    assessment: Assessment | None  # None if it failed
    verdict: Verdict
    seconds: float
    retried_for: list[str]  # the problems of a first fit, if the spec's `retry` was used


class Estimator:
    """What a worker keeps of an estimator from one replicate to the next."""

    def __init__(self, first: FirstFit) -> None:
        self.first, self.last_year = first, first.document.spec.years.last
        self.benchmarks = Benchmarks(Compiled(first.document, first.data), first.x, first.mix, first.solved)
        self._models: dict[int, tuple[Document, dict[str, Table]]] = {}

    def until(self, year: int) -> tuple[Document, dict[str, Table]]:
        """The spec with that last year, and history's tables."""
        if year not in self._models:
            tables = {
                name: table if name in OBSERVATIONS else table_until(table, self.last_year, year)
                for name, table in self.first.data.tables.items()
            }
            self._models[year] = spec_until(self.first.document, year), tables
        return self._models[year]


class Assessor:
    """An estimator in one run of one strategy."""

    def __init__(self, estimator: Estimator, record: Record) -> None:
        self._estimator, self._record, self._refitter = estimator, record, copy.copy(estimator.first.refitter)
        self._rows: dict[tuple[str, int], Columns] = {}

    def assess(self, year: int, data_year: int) -> Attempt:
        """Fit the data up to `data_year`, and look ahead to `year`."""
        began, estimator, retried_for = time.perf_counter(), self._estimator, []
        document, data = self._model(data_year)
        between = range(data_year + 1, year)
        assessment, verdict = self._fit(document, data, between, self._refitter, estimator.benchmarks)
        if not verdict.converged and estimator.first.retry:
            # The changed model lends nothing to next year's fit, and may have reference points of its own.
            changed = spec_until(estimator.first.document.changed(estimator.first.retry), data_year)
            retried_for = verdict.problems or ["The first fit did not converge."]
            assessment, verdict = self._fit(changed, data, between, copy.copy(self._refitter), None)
        return Attempt(assessment, verdict, time.perf_counter() - began, retried_for)

    def _fit(
        self, document: Document, data: Data, between: range, refitter: "Refitter", earlier: Benchmarks | None
    ) -> tuple[Assessment | None, Verdict]:
        try:
            compiled = Compiled(document, data)
            estimates = refitter.fit(compiled)
        except InputError as error:
            return None, Verdict(False, np.nan, np.nan, 0, [str(error)])
        if not estimates.verdict.converged:
            return None, estimates.verdict
        first, outlook = self._estimator.first, self._outlook(compiled, between)
        benchmarks = Benchmarks(compiled, estimates.x, first.mix, earlier=earlier)
        return Assessment(outlook, estimates.x, benchmarks, first.coverage), estimates.verdict

    def _model(self, last: int) -> tuple[Document, Data]:
        """Series are joined as they are. Compositions are read anew, to be gathered into this model's bins."""
        document, tables = self._estimator.until(last)
        tables, years = dict(tables), range(self._estimator.last_year + 1, last + 1)
        for name in tables.keys() & SERIES:
            later = filter(None, (self._own_rows(name, year) for year in years))
            columns = joined([tables[name].columns, *later])
            tables[name] = replace(tables[name], columns=columns, lines=np.arange(len(columns["year"])) + 1)
        frames = {
            name: pd.DataFrame(rows_for(document.spec, self._record.until(name, last)))
            for name in tables
            if name in OBSERVATIONS and name not in SERIES
        }
        return document, data_from_frames(document, frames, Data(tables), "simulated") if frames else Data(
            tables
        )

    def _own_rows(self, table: str, year: int) -> Columns:
        """A year's new rows, under this model's names."""
        if (table, year) not in self._rows:
            spec, columns = self._estimator.until(year)[0].spec, self._record.future[year].get(table)
            if columns:
                columns, findings = rows_for(spec, columns), Findings(f"{table} of {year} (simulated)")
                rows = combine(table, Rows(columns, np.arange(len(columns["year"])) + 1, findings), spec)
                findings.stop_if_refused()
                spans = [getattr(spec.fleets[fleet], table).years for fleet in rows["fleet"]]
                columns = rows.take(
                    np.array([not ends or ends[0] <= year <= ends[1] for ends in spans], bool)
                ).columns
            self._rows[table, year] = columns or {}
        return self._rows[table, year]

    def _outlook(self, compiled: Compiled, between: range) -> Outlook:
        """The years between the data and the limit have expected recruitment, and their reported catches."""
        dynamics, history = compiled.dynamics, compiled.history
        state, period, fisheries = history.state, dynamics.reference_period, dynamics.fisheries
        factors = recruitment_factors(
            dynamics, np.zeros((len(between) + 1, len(dynamics.layout.stocks))), 0.0
        )
        lands = np.asarray(history.catches.any(axis=0))
        rates = (self._estimator.first.mix * ~lands)[fisheries.fleet_of]
        for year, factor in zip(between, factors, strict=False):
            rows = self._own_rows("catch", year)
            catches = np.array([rows["catch"][rows["fleet"] == gear.name].sum() for gear in fisheries.gears])
            effort = Effort(rates, catches, lands)
            _, state = dynamics.advance(state, period, history.unfished.curve(period), factor, effort)
        return Outlook(compiled, state, factors[len(between)])
