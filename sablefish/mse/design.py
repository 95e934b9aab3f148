"""Reads an evaluation's spec and the models that it names, and readies them for the loop."""

import contextlib
import functools
import hashlib
import inspect
import json
from collections.abc import Callable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sablefish.analysis.loading import load, unpack
from sablefish.analysis.years import spec_until, table_until
from sablefish.data import Data, data_from_frames, read_data
from sablefish.data.catalogue import OBSERVATIONS, tables_used
from sablefish.data.combining import with_members
from sablefish.engine import Floats
from sablefish.errors import InputError
from sablefish.limits import FUTURE_YEARS
from sablefish.model.compiled import Compiled
from sablefish.mse import layouts
from sablefish.mse.benchmarks import NoReferencePoint
from sablefish.mse.estimator import FirstFit, rows_for
from sablefish.mse.loop import Design, Loop
from sablefish.mse.operating import OperatingModel, Truth
from sablefish.mse.rules import Function
from sablefish.results.fit import Fit
from sablefish.spec.loading import Document, read_spec
from sablefish.spec.mse import PERFECT, MseSpec
from sablefish.spec.overrides import parse_setting
from sablefish.spec.places import Place
from sablefish.spec.values import Estimated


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
        self.functions, self.warnings = dict(functions), list[str]()
        self.notes: list[str] = []
        self._root = root = Place.root(self.document)
        spec, place = self.document.spec, root["operating_model"]
        if not spec.strategies:
            raise root["strategies"].error("there is none to evaluate. Add one.")
        for name, strategy in spec.strategies.items():
            if strategy.rule is None and name not in functions:
                raise root["strategies"][name]["rule"].error("this key is required. Name one of the rules.")

        self.path = fit or document.path.parent / place.value.model
        if fit and not fit.is_dir():
            raise InputError(f"{fit} is not a folder. Name the folder of a fit.")
        if self.path.is_dir():
            changes = dict(map(parse_setting, place.value.set))
            self.source = load(self.path, scenario=place.value.scenario, overrides=changes, data=data)
        else:
            true = read_spec(self.path, place.value.scenario)
            changes = _changes(place, true)
            self.source = load(self.path, scenario=place.value.scenario, overrides=changes, data=data)
        self.model = unpack(self.source)[0]
        self._check_years()
        used = dict.fromkeys(
            one.estimator for one in spec.strategies.values() if one.estimator in spec.estimators
        )
        self.estimators = {
            str(name): self._read_estimator(root["estimators"][str(name)], data) for name in used
        }

    @property
    def needs_fit(self) -> bool:
        return self.document.spec.operating_model.fit and not isinstance(self.source, Fit)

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

    def _read_estimator(self, place: Place, folder: Path | None) -> tuple[Document, Data]:
        """Its observations are always the operating model's."""
        true, settings, tables = self.model._document, place.value, self.model._data.tables
        own = (
            true
            if settings.model is None
            else read_spec(place.document.path.parent / settings.model, settings.scenario)
        )
        own = own.changed(_changes(place, own))
        own = own.changed(_rescaled(place, own))
        old, last = own.spec.years.last, true.spec.years.last
        if old > last:
            raise place.error(
                f"this model runs to {old}, but the operating model ends in {last}. End it there."
            )
        own = spec_until(own, last)
        layouts.covered_areas(place, own.spec, true.spec)
        self._check_fleets(place, own)
        frames, uses = {}, tables_used(own)
        for name in (name for name in OBSERVATIONS if name in tables):
            frame = pd.DataFrame(rows_for(own.spec, tables[name].columns))
            if name in uses and len(frame):
                frames[name] = frame
            left = sorted(set(tables[name].columns["fleet"].tolist()) - set(frame["fleet"]))
            if name in uses and left:
                self.notes.append(f"{place.path} does not use the {name} of {', '.join(left)}.")
        if settings.model is None:
            biology = Data({name: table for name, table in tables.items() if name not in OBSERVATIONS})
            data = data_from_frames(own, frames, biology, place.path)
        else:
            data = read_data(own, folder, frames)
        self.warnings += [
            f"{place.path}: {warning}"
            for warning in data.warnings
            if warning not in self.model._data.warnings
        ]
        longer = {
            name: table if name in OBSERVATIONS else table_until(table, old, last)
            for name, table in data.tables.items()
        }
        return own, Data(longer)

    def _check_fleets(self, place: Place, own: Document) -> None:
        known = with_members(own.spec).fleets
        for name, fleet in self.model._document.spec.fleets.items():
            catches = self.model._data.tables.get("catch")
            if catches and catches.columns["catch"][catches.rows_of(name)].any():
                if name not in known:
                    raise place.error(
                        f"this has no fleet for the catch of {name}. Add one, or list it in a fleet's combines."
                    )
                if known[name].catch.units != fleet.catch.units:
                    raise place.error(
                        f"the catch of {name} is in {fleet.catch.units}, but not in this model. Match the two."
                    )
            if name in known and known[name].index.units != fleet.index.units:
                units = f"{known[name].index.units}, but it is of {fleet.index.units}"
                self.warnings.append(f"{place.path} takes the index of {name} for {units}.")

    def fingerprint(self) -> dict[str, str]:
        """All that a replicate depends on. Paths, titles and the number of replicates are no part of it."""
        raw = {
            key: value
            for key, value in self.document.raw.items()
            if key not in ("name", "description", "replicates")
        }
        raw["operating_model"] = self.needs_fit
        estimates = unpack(self.source)[1]
        found = {
            "the version of sablefish": metadata.version("sablefish"),
            "the spec": _digest(raw),
            "the operating model": _digest(
                _settings(self.model._document), estimates and estimates.x.tolist()
            ),
            "the data": _digest(_contents(self.model._data)),
        }
        for name, (document, data) in self.estimators.items():
            biology = {table: rows for table, rows in _contents(data).items() if table not in OBSERVATIONS}
            found[f"estimator {name}"] = _digest(_settings(document), biology)
        return found | {f"function {name}": _digest(_code(one)) for name, one in self.functions.items()}

    def design(self, x: Floats, progress: Callable[[str], None]) -> tuple[Design, OperatingModel]:
        """With the operating model at `x`. Whatever a worker could refuse is refused here."""
        tables = {"catch", "index"}.union(*(data.tables for _, data in self.estimators.values()))
        truth = Truth(self.model._document, self.model._data, x, tables)
        model, fits = OperatingModel(self.document, truth), {}
        for name, (document, data) in self.estimators.items():
            progress(f"Fitting {name} to history")
            place = self._root["estimators"][name]
            covers = layouts.covered_areas(place, document.spec, truth.document.spec)
            document = document.changed(layouts.derived(place, document.spec, covers, model))
            retry = _changes(place, document, "retry")
            if retry:
                second = document.changed(retry)
                if (second.spec.stock_of, second.spec.fisheries) != (
                    document.spec.stock_of,
                    document.spec.fisheries,
                ):
                    raise place["retry"].error(
                        "this may not change the areas, stocks or fisheries. Remove that change."
                    )
                Compiled(second, data).check_start()
            fits[name] = first = FirstFit.of(document, data, layouts.coverage(place, covers, model), retry)
            spec_until(document, model.years[-1])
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


def _changes(place: Place, document: Document, key: str = "set") -> dict[str, Any]:
    """A list of changes, with each `*` spelt out."""
    changes: dict[str, Any] = {}
    for text in place[key].value:
        try:
            path, value = parse_setting(text)
        except InputError as error:
            raise place[key].error(str(error).removeprefix("--set ")) from None
        group, _, rest = path.partition(".*.")
        names = getattr(document.spec, group) if rest and group in ("stocks", "areas", "fleets") else None
        changes |= {path: value} if names is None else {f"{group}.{name}.{rest}": value for name in names}
    return changes


def _rescaled(place: Place, document: Document) -> dict[str, Any]:
    factor, changes = place.value.scale_factor, dict[str, Any]()
    if factor == 1:
        return {}
    for one in Place.root(document)["stocks"].walk():
        if one.name in ("unfished_recruits", "unfished_spawning_biomass") and isinstance(
            one.value, Estimated
        ):
            sizes = [below for below in one.walk() if isinstance(below.value, float)]
            scaled = ("start", "lower", "upper", "median", "mean", "sd")
            changes |= {size.path: factor * size.value for size in sizes if size.keys[-1] in scaled}
    if not changes:
        raise place["scale_factor"].error("this model estimates no R0 or B0. Remove this.")
    return changes


def _digest(*items: Any) -> str:
    return hashlib.sha256(json.dumps(items, default=repr).encode()).hexdigest()


def _settings(document: Document) -> dict[str, Any]:
    return {key: value for key, value in document.raw.items() if key not in ("name", "description", "data")}


def _contents(data: Data) -> dict[str, Any]:
    return {
        name: {key: values.tolist() for key, values in table.columns.items()}
        for name, table in data.tables.items()
    }


def _code(function: Any, seen: tuple[Any, ...] = ()) -> Any:
    """A function's text, with the plain values and the functions of its own script that it refers to."""
    if isinstance(function, functools.partial):
        return _code(function.func, seen), function.args, function.keywords
    if not inspect.isfunction(function):
        plain = inspect.ismethod(function)
        owner, method = (
            (function.__self__, function.__func__) if plain else (function, type(function).__call__)
        )
        return _code(method, seen) if inspect.isfunction(method) else repr(method), getattr(
            owner, "__dict__", None
        )
    try:
        text: Any = inspect.getsource(function)
    except OSError:
        constants = [one for one in function.__code__.co_consts if not inspect.iscode(one)]
        text = function.__code__.co_code, function.__code__.co_names, constants
    used, values = inspect.getclosurevars(function), {}
    for name, value in sorted({**used.globals, **used.nonlocals}.items()):
        if isinstance(value, int | float | str | tuple | list | dict):
            values[name] = repr(value)
        elif isinstance(value, np.ndarray | np.generic):
            values[name] = repr(value.tolist())
        elif isinstance(value, pd.Series | pd.DataFrame):
            values[name] = value.to_csv()
        elif inspect.isfunction(value) and value.__module__ == function.__module__ and value not in seen:
            values[name] = _code(value, (*seen, function))
    return text, function.__defaults__, function.__kwdefaults__, values
