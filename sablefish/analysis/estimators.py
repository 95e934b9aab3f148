"""An estimator: a spec with changes, which is given an operating model's observations in place of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sablefish.analysis.layouts import covered_areas
from sablefish.analysis.years import spec_until, table_until
from sablefish.data import Data, data_from_frames, read_data
from sablefish.data.catalogue import OBSERVATIONS, tables_used
from sablefish.data.combining import with_members
from sablefish.errors import InputError
from sablefish.model.observations import Columns
from sablefish.results.model import Model
from sablefish.spec.loading import Document, read_spec
from sablefish.spec.overrides import apply_scenario, parse_setting
from sablefish.spec.places import Place
from sablefish.spec.root import Spec
from sablefish.spec.values import Estimated


class EstimatorReader:
    """Reads the estimators of one operating model. Tables of biology in `folder` replace their own."""

    def __init__(self, model: Model, folder: Path | None) -> None:
        self.model, self._folder = model, folder
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def read(self, place: Place, layers: Sequence[Place] = ()) -> tuple[Document, Data]:
        """The scenario and the changes of each of `layers` follow those of `place`."""
        true, settings, tables = self.model._document, place.value, self.model._data.tables
        if settings.model is None:
            own = _with_scenario(place, true)
        else:
            own = read_spec(place.document.path.parent / settings.model, settings.scenario)
        own = _with_changes(place, own)
        for layer in layers:
            own = _with_scenario(layer, own)
            try:
                own = _with_changes(layer, own)
            except InputError as error:
                if str(error).startswith(str(layer.document.path)):
                    raise
                raise layer.error(f"with this, {error}") from None
        if settings.scale_factor != 1:
            own = own.changed(_rescaled(place, own))
        old, last = own.spec.years.last, true.spec.years.last
        if old > last:
            raise place.error(
                f"this model runs to {old}, but the operating model ends in {last}. End it there."
            )
        own = spec_until(own, last)
        covered_areas(place, own.spec, true.spec)
        self._check_fleets(place, own)
        frames = observations_for(own, {name: table.columns for name, table in tables.items()})
        for name in (name for name in tables_used(own) if name in OBSERVATIONS and name in tables):
            if left := sorted(
                set(tables[name].columns["fleet"].tolist()) - set(with_members(own.spec).fleets)
            ):
                self.notes.append(f"{place.path} does not use the {name} of {', '.join(left)}.")
        if settings.model is None:
            biology = Data({name: table for name, table in tables.items() if name not in OBSERVATIONS})
            data = data_from_frames(own, frames, biology, place.path)
        else:
            data = read_data(own, self._folder, frames)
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


def rows_for(spec: Spec, columns: Columns) -> Columns:
    """The rows of the fleets that a spec has or combines."""
    known = np.isin(columns["fleet"], list(with_members(spec).fleets))
    return {name: values[known] for name, values in columns.items()}


def observations_for(document: Document, tables: Mapping[str, Columns]) -> dict[str, pd.DataFrame]:
    """Those of an operating model's observations that a spec has a use for."""
    names = [name for name in tables_used(document) if name in OBSERVATIONS and name in tables]
    frames = {name: pd.DataFrame(rows_for(document.spec, tables[name])) for name in names}
    return {name: frame for name, frame in frames.items() if len(frame)}


def _with_scenario(place: Place, document: Document) -> Document:
    if (name := place.value.scenario) is None:
        return document
    try:
        raw = apply_scenario(document.raw, document.scenarios, name)
    except InputError as error:
        raise place["scenario"].error(f"in {document.path}, {error}") from None
    return replace(document, raw=raw, scenario=name).changed({})


def _with_changes(place: Place, document: Document) -> Document:
    return document.changed(changes(place, document)) if place.value.set else document


def changes(place: Place, document: Document, key: str = "set") -> dict[str, Any]:
    """A list of changes, with each `*` spelt out."""
    found: dict[str, Any] = {}
    for text in place[key].value:
        try:
            path, value = parse_setting(text)
        except InputError as error:
            raise place[key].error(str(error).removeprefix("--set ")) from None
        group, _, rest = path.partition(".*.")
        names = getattr(document.spec, group) if rest and group in ("stocks", "areas", "fleets") else None
        if names is not None and not names:
            raise place[key].error(
                f"the model lists no {group} for the * of {path} to stand for. Remove this change."
            )
        found |= {path: value} if names is None else {f"{group}.{name}.{rest}": value for name in names}
    return found


def _rescaled(place: Place, document: Document) -> dict[str, Any]:
    factor, found = place.value.scale_factor, dict[str, Any]()
    for one in Place.root(document)["stocks"].walk():
        if one.name in ("unfished_recruits", "unfished_spawning_biomass") and isinstance(
            one.value, Estimated
        ):
            sizes = [below for below in one.walk() if isinstance(below.value, float)]
            scaled = ("start", "lower", "upper", "median", "mean", "sd")
            found |= {size.path: factor * size.value for size in sizes if size.keys[-1] in scaled}
    if not found:
        raise place["scale_factor"].error("this model estimates no R0 or B0. Remove this.")
    return found
