"""Reads an evaluation's spec and the models that it names, and readies them for the loop."""

import contextlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sablefish.analysis import layouts
from sablefish.analysis.estimators import EstimatorReader, changes
from sablefish.analysis.loading import unpack
from sablefish.analysis.studies import digest, fingerprint, open_operating_model, true_parameters
from sablefish.analysis.years import spec_until
from sablefish.data import Data
from sablefish.engine import Floats
from sablefish.errors import InputError, defer, deferring, gathering
from sablefish.limits import FUTURE_YEARS
from sablefish.model.compiled import Compiled
from sablefish.mse.assessment import Coverage
from sablefish.mse.benchmarks import NoReferencePoint
from sablefish.mse.checking import idle_keys
from sablefish.mse.estimator import FirstFit
from sablefish.mse.functions import description
from sablefish.mse.loop import Design, Loop, Strategy
from sablefish.mse.operating import OperatingModel, Truth
from sablefish.mse.rules import Function, by_region
from sablefish.spec.loading import Document
from sablefish.spec.mse import PERFECT, MseSpec
from sablefish.spec.places import Place


class Inputs:
    """Everything read and checked, with nothing fitted yet."""

    def __init__(
        self,
        document: Document[MseSpec],
        data: Path | None,
        fit: Path | None,
        functions: Mapping[str, Function],
    ) -> None:
        for name, function in functions.items():
            if not callable(function) or not isinstance(name, str) or "." in name or not name.strip():
                raise InputError(
                    f"strategies: {name!r} is not a function under a name without dots. Make it one."
                )
        self.document = (
            document.changed({f"strategies.{name}": {} for name in functions}) if functions else document
        )
        self.functions = dict(functions)
        self._root = root = Place.root(self.document)
        spec, place = self.document.spec, root["operating_model"]
        if not spec.strategies:
            raise root["strategies"].error("there is none to evaluate. Add one.")
        with gathering():
            for name, strategy in spec.strategies.items():
                if strategy.rule is None and name not in functions:
                    rule = root["strategies"][name]["rule"]
                    defer(rule.error("this key is required. Name one of the rules."))

        self.path, self.source = open_operating_model(place, data, fit)
        self.model = unpack(self.source)[0]
        used = dict.fromkeys(
            one.estimator for one in spec.strategies.values() if one.estimator in spec.estimators
        )
        reader = EstimatorReader(self.model, data)
        self.estimators: dict[str, tuple[Document, Data]] = {}
        with gathering():
            with deferring():
                self._check_years()
            for name in map(str, used):
                with deferring():
                    self.estimators[name] = reader.read(root["estimators"][name])
        warnings, notes = self.document.idle(dict(idle_keys(spec, functions)))
        self.warnings = warnings + reader.warnings
        self.notes = [*document.notes, *notes, *self.model.notes, *reader.notes]

    def _check_years(self) -> None:
        years, first = self._root["years"], self.model._document.spec.years.last + 1
        if not first <= years.value.last < first + FUTURE_YEARS.most:
            message = f"the operating model ends in {first - 1}. Give one of the {FUTURE_YEARS.most} years after that."
            raise years["last"].error(message)
        if (
            years.value.first_managed is not None
            and not first <= years.value.first_managed <= years.value.last
        ):
            raise years["first_managed"].error(f"give a year from {first} to {years.value.last}.")
        if (
            years.value.first_managed or first
        ) == first and self.document.spec.future.interim_catch is not None:
            message = f"no year comes before the first limits. Set years.first_managed after {first}, or remove this."
            raise self._root["future"]["interim_catch"].error(message)

    def fingerprint(self) -> dict[str, str]:
        """All that a replicate depends on. Paths, titles and the number of replicates are no part of it."""
        found = fingerprint(self.document, self.source, self.estimators)
        return found | {f"function {name}": digest(description(one)) for name, one in self.functions.items()}

    def check(self) -> None:
        """Refuses all that can be told without a fit, with the operating model at its start values or estimates."""
        model = OperatingModel(self.document, self._truth(true_parameters(self.source, self.path)))
        with gathering():
            for name in self.document.spec.strategies:
                with deferring():
                    Strategy(self._root["strategies"][name], model, self.functions.get(name))
            with deferring():
                by_region(self._root["future"]["interim_catch"], model.regions)
            for name, (_, data) in self.estimators.items():
                with deferring():
                    Compiled(self._prepared(name, model)[0], data).check_start()

    def _truth(self, x: Floats) -> Truth:
        tables = {"catch", "index"}.union(*(data.tables for _, data in self.estimators.values()))
        return Truth(self.model._document, self.model._data, x, tables)

    def _prepared(self, name: str, model: OperatingModel) -> tuple[Document, Coverage, dict[str, Any]]:
        """An estimator's spec with what it derives, how it covers the regions, and the changes of its retry."""
        place, (document, data) = self._root["estimators"][name], self.estimators[name]
        covers = layouts.covered_areas(place, document.spec, self.model._document.spec)
        document = document.changed(layouts.derived(place, document.spec, covers, model.compiled, model.x))
        if retry := changes(place, document, "retry"):
            second = document.changed(retry)
            if (second.spec.stock_of, second.spec.fisheries) != (
                document.spec.stock_of,
                document.spec.fisheries,
            ):
                raise place["retry"].error(
                    "this may not change the areas, stocks or fisheries. Remove that change."
                )
            Compiled(second, data).check_start()
        spec_until(document, model.years[-1])
        return document, _coverage(place, covers, model), retry

    def design(self, x: Floats, progress: Callable[[str], None]) -> tuple[Design, OperatingModel]:
        """With the operating model at `x`. Whatever a worker could refuse is refused here."""
        truth = self._truth(x)
        model, fits = OperatingModel(self.document, truth), {}
        for name, (_, data) in self.estimators.items():
            progress(f"Fitting {name} to history")
            place, (document, coverage, retry) = self._root["estimators"][name], self._prepared(name, model)
            fits[name] = first = FirstFit.of(document, data, coverage, retry)
            if not first.verdict.converged:
                self.warnings.append(
                    f"{place.path} does not converge on history. {' '.join(first.verdict.problems)}"
                )
        design = Design(self.document, truth, fits, self.functions)
        progress("Reference points")
        loop = Loop(design, model)
        for strategy in loop.strategies:
            name = strategy.settings.estimator
            for point in strategy.points:
                try:
                    (model if name == PERFECT else loop.estimators[name]).benchmarks.rates(point)
                except NoReferencePoint as absent:
                    raise self._root["strategies"][strategy.name].error(f"{absent} Choose another.") from None
                with contextlib.suppress(NoReferencePoint):
                    model.benchmarks.rates(point)  # solved once, for every worker's comparisons
        return design, model


def _coverage(place: Place, covers: Floats, model: OperatingModel) -> Coverage:
    """An area that covers several regions is divided among them."""
    given, regions = place.value.shares, model.regions
    if given and set(given) != set(regions):
        raise place["shares"].error(f"give a weight to each of {', '.join(regions)}, and to no other.")
    weights = np.array([given[region] for region in regions]) if given else model.recent_catch
    shares = (model.coverage.shares @ covers.T > 0) * weights[:, None]
    return Coverage(regions, shares / np.maximum(shares.sum(axis=0), 1e-300))
