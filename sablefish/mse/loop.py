"""One replicate: every strategy, year by year, in the same future."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sablefish.engine import Floats
from sablefish.model.densities import TINY
from sablefish.mse.assessment import Assessment
from sablefish.mse.benchmarks import NoReferencePoint
from sablefish.mse.estimator import Assessor, Estimator, FirstFit
from sablefish.mse.metrics import measure
from sablefish.mse.observing import Record
from sablefish.mse.operating import OperatingModel, Truth
from sablefish.mse.rules import Function, Rules, Situation, by_region, checked
from sablefish.spec.loading import Document
from sablefish.spec.mse import PERFECT, MseSpec
from sablefish.spec.places import Place

# After `strategy` and `replicate`.
COLUMNS = {
    "metrics": ["metric", "level", "name", "value"],
    "trajectories": ["quantity", "level", "name", "year", "value"],
    "limits": ["year", "level", "name", "basis", "advised", "limit", "attempted", "catch", "shortfall"],
    "assessments": [
        "year",
        "data_year",
        "converged",
        "retried",
        "objective",
        "max_gradient",
        "seconds",
        "problem",
    ],
    "estimates": ["year", "quantity", "level", "name", "estimate", "truth"],
}
_TEXT = {"strategy", "metric", "quantity", "level", "name", "basis"}
_ROUNDING = 1e-6

Stream = Callable[[int, str], np.random.Generator]


@dataclass(frozen=True)
class Design:
    """All that a worker needs, with no path to read."""

    document: Document[MseSpec]
    truth: Truth
    estimators: dict[str, FirstFit]
    functions: dict[str, Function]


class Strategy:
    def __init__(self, place: Place, model: OperatingModel, function: Function | None) -> None:
        self.name, self.settings, self.function = place.keys[-1], place.value, function
        self.rules = None if function else Rules(place["rule"], model)
        self.fallback = None if self.settings.fallback is None else Rules(place["fallback"], model)
        self.points = self.rules.points if self.rules else []
        self.attainment, self.sd = (
            np.array(list(by_region(place[key], model.regions).values()))
            for key in ("attainment", "implementation_sd")
        )


class Loop:
    """Call it with the number of a replicate, to get that replicate's tables."""

    def __init__(self, design: Design, model: OperatingModel | None = None) -> None:
        self.spec, root = design.document.spec, Place.root(design.document)
        self.model = model = model or OperatingModel(design.document, design.truth)
        self.estimators = {name: Estimator(first) for name, first in design.estimators.items()}
        self.strategies = [
            Strategy(root["strategies"][name], model, design.functions.get(name))
            for name in self.spec.strategies
        ]
        self.first_managed = self.spec.years.first_managed or model.years[0]
        self.last_catch = {
            region: float(model.past_catch[model.level, region][-1]) for region in model.regions
        }
        interim = root["future"]["interim_catch"]
        self.interim = self.last_catch if interim.value is None else by_region(interim, model.regions)

    def __call__(self, replicate: int) -> dict[str, pd.DataFrame]:
        def stream(year: int, purpose: str) -> np.random.Generator:
            """Each use has numbers of its own, so that no draw depends on what else was drawn."""
            return np.random.default_rng([self.spec.seed, replicate, year, zlib.crc32(purpose.encode())])

        factors = self.model.recruitment(stream(0, "recruitment"))
        runs = {one.name: _Run(self, one, factors, stream).rows for one in self.strategies}
        tables = {}
        for table, columns in COLUMNS.items():
            rows = [(name, replicate, *row) for name, found in runs.items() for row in found[table]]
            frame = pd.DataFrame(rows, columns=["strategy", "replicate", *columns])
            tables[table] = frame.astype(dict.fromkeys(_TEXT.intersection(frame.columns), "category"))
        return tables


class _Run:
    """One strategy in one replicate."""

    def __init__(self, loop: Loop, strategy: Strategy, factors: Floats, stream: Stream) -> None:
        self._model, self._strategy, model = loop.model, strategy, loop.model
        self._record = Record(model.compiled.data)
        estimator = loop.estimators.get(strategy.settings.estimator)
        self._assessor = Assessor(estimator, self._record) if estimator else None
        self.rows: dict[str, list[tuple[Any, ...]]] = {name: [] for name in COLUMNS}
        state, limits, reported = model.first_state, loop.last_catch, []
        for year, factor in zip(model.years, factors, strict=True):
            basis, advice, error = "held", limits, np.ones(len(limits))
            if year < loop.first_managed:
                basis, advice, limits = "interim", loop.interim, loop.interim
            else:
                if (year - loop.first_managed) % strategy.settings.interval == 0:
                    basis, advice, limits = self._decide(year, limits, model.assess(state, factor))
                normals = stream(year, "implementation").standard_normal(len(limits))
                error = strategy.attainment * np.exp(strategy.sd * normals - strategy.sd**2 / 2)
            attempted = np.array(list(limits.values())) * error
            step = model.step(year, state, factor, attempted, partial(stream, year))
            state, self._record.future[year] = step.state, step.observed
            reported.append(step.reported)
            shortfalls = np.where(step.taken < attempted * (1 - _ROUNDING), attempted - step.taken, 0.0)
            for region, *amounts in zip(model.regions, attempted, step.taken, shortfalls, strict=True):
                self.rows["limits"].append(
                    (year, model.level, region, basis, advice[region], limits[region], *amounts)
                )
        series = dict(zip(model.keys, np.transpose(reported), strict=True))
        managed = slice(model.years.index(loop.first_managed), None)
        self.rows["metrics"] += measure(loop.spec.metrics, series, managed, model.past_catch)
        for key, values in series.items():
            self.rows["trajectories"] += [
                (*key, *pair) for pair in zip(model.years, values.tolist(), strict=True)
            ]
        for observed in self._record.future.values():
            if index := observed.get("index"):
                rows = zip(*(index[name].tolist() for name in ("fleet", "year", "value")), strict=True)
                self.rows["trajectories"] += [("index", "fleet", *row) for row in rows]

    def _decide(
        self, year: int, previous: dict[str, float], truth: Assessment
    ) -> tuple[str, dict[str, float], dict[str, float]]:
        """The basis of a year's limits, the advice, and the limits."""
        strategy, model = self._strategy, self._model
        data_year = max(year - strategy.settings.lag, model.years[0] - 1)
        attempt = self._assessor.assess(year, data_year) if self._assessor else None
        assessment = (
            attempt.assessment if attempt else truth if strategy.settings.estimator == PERFECT else None
        )
        situation = Situation(year, data_year, list(model.regions), dict(previous), assessment, self._record)
        problems, advice = attempt.retried_for + attempt.verdict.problems if attempt else [], None
        if assessment or not attempt:
            try:
                advice = self._advise(situation)
            except NoReferencePoint as absent:
                problems.append(str(absent))
        if attempt:
            verdict = attempt.verdict
            facts = (
                advice is not None,
                bool(attempt.retried_for),
                verdict.objective,
                verdict.max_gradient,
                attempt.seconds,
                " ".join(problems),
            )
            self.rows["assessments"].append((year, data_year, *facts))
            if assessment and advice is not None:
                self._compare(year, assessment, truth)
        if advice is not None:
            return "rule", advice, strategy.rules.restrained(advice, previous) if strategy.rules else advice
        if strategy.fallback is None:
            return "fallback", previous, previous
        advice = strategy.fallback(replace(situation, assessment=None))
        return "fallback", advice, strategy.fallback.restrained(advice, previous)

    def _advise(self, situation: Situation) -> dict[str, float]:
        strategy = self._strategy
        if strategy.function:
            return checked(strategy.function(situation), strategy.name, situation)
        assert strategy.rules
        return strategy.rules(situation)

    def _compare(self, year: int, assessment: Assessment, truth: Assessment) -> None:
        estimated, true = (_summary(one, self._strategy.points) for one in (assessment, truth))
        for quantity, values in estimated.items():
            for region, value in values.items():
                counterpart = true.get(quantity, {}).get(region, np.nan)
                self.rows["estimates"].append((year, quantity, self._model.level, region, value, counterpart))


def _summary(assessment: Assessment, points: list[str]) -> dict[str, dict[str, float]]:
    spawning, unfished = assessment.spawning_biomass, assessment.reference()
    depletion = {region: spawning[region] / (unfished[region] + TINY) for region in spawning}
    found = {"spawning_biomass": spawning, "ssb0": unfished, "depletion": depletion}
    for point in points:
        try:
            found |= {
                f"ssb_{point}": assessment.reference(point),
                f"catch_at_{point}": assessment.catch_at(point),
            }
        except NoReferencePoint:
            continue
    return found
