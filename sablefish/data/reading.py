"""Reads all the tables of a spec, from files or from frames, and reports all their faults together."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sablefish.data.catalogue import BIOLOGY, OBSERVATIONS, Use, tables_used
from sablefish.data.combining import combine, with_members
from sablefish.data.findings import Findings
from sablefish.data.observations import mention_years_without_catch
from sablefish.data.sheets import Sheet, sheet_from_file, sheet_from_frame
from sablefish.data.sources import explain_unused, folder_sources, listed_sources, mention_unlisted
from sablefish.data.tables import Data, Table
from sablefish.errors import InputError
from sablefish.spec.loading import Document
from sablefish.spec.root import Spec


class FaultyData(InputError):
    """`readable` holds the tables that were not `refused`, to look for more faults with."""

    readable: Data
    refused: set[str]

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args


def read_data(
    document: Document, folder: Path | None = None, observations: Mapping[str, pd.DataFrame] | None = None
) -> Data:
    """The tables that the spec uses. Those in `folder` take the place of the spec's own.

    With `observations`, those frames are all the observations that there are, and only the other tables are read.
    """
    uses, findings = tables_used(document), Findings(str(document.path))
    sources = listed_sources(document, uses, findings)
    if folder is not None:
        sources |= folder_sources(Path(folder), uses, findings)
    if observations is None:
        mention_unlisted(document, sources, uses, findings)
    else:  # The files are shared with the model that made the observations, which reports those that are not used.
        findings.warnings.clear()
    tables = {}
    for name, use in uses.items():
        if observations is not None and name in OBSERVATIONS:
            if name in observations:
                load, label = partial(sheet_from_frame, observations[name]), f"{name} (for {document.path})"
                tables[name] = _table(name, label, "frame", load, use, document.spec, findings)
        elif source := sources.get(name):
            load = partial(sheet_from_file, source, name, use.headers)
            tables[name] = _table(name, str(source), source.origin, load, use, document.spec, findings)
    return _data(document, uses, tables, findings)


def data_from_frames(
    document: Document, frames: Mapping[str, pd.DataFrame], base: Data | None = None, origin: str = "frame"
) -> Data:
    """As `read_data`, for frames, whose rows count from 1. Other tables are kept from `base` as they are."""
    uses, findings = tables_used(document), Findings(str(document.path))
    tables: dict[str, Table | None] = dict(base.tables) if base else {}
    for name, frame in frames.items():
        source = f"{name} ({origin})"
        if not isinstance(frame, pd.DataFrame):
            findings.errors.append(f"{source}: this is a {type(frame).__name__}. Give a pandas DataFrame.")
        elif name in uses:
            load = partial(sheet_from_frame, frame)
            tables[name] = _table(name, source, origin, load, uses[name], document.spec, findings)
        elif name in BIOLOGY:
            findings.notes.append(f"{source}: not read, as nothing in the spec uses it.")
        else:
            findings.errors.append(f"{source}: {explain_unused(name, uses)}")
    return _data(document, uses, tables, findings)


def _table(
    name: str,
    source: str,
    origin: str,
    load: Callable[[Findings], Sheet],
    use: Use,
    spec: Spec,
    overall: Findings,
) -> Table | None:
    """The table, or None once its errors have joined the `overall` ones."""
    findings = Findings(source)
    try:
        sheet = load(findings)
        rows = use.tidy(sheet, with_members(spec))
        findings.stop_if_refused()
        lines = rows.lines
        if name in OBSERVATIONS:
            rows = combine(name, rows, spec)
            findings.stop_if_refused()
    except InputError as error:
        overall.errors += [*findings.errors, *str(error).split("\n")]
        return None
    if not len(sheet.lines):
        findings.warn("this table has a header but no rows.")
    if name == "catch":
        mention_years_without_catch(rows, spec)
    for values in rows.columns.values():
        # Fits share a table, so none may change it.
        values.flags.writeable = False
    notes, warnings = tuple(findings.notes), tuple(findings.warnings)
    used = int((np.isin(sheet.lines, lines) & ~np.isin(sheet.lines, list(findings.idle))).sum())
    return Table(name, source, origin, len(sheet.lines), rows.columns, rows.lines, notes, warnings, used)


def _data(
    document: Document, uses: dict[str, Use], found: Mapping[str, Table | None], findings: Findings
) -> Data:
    for name, use in uses.items():
        if use.key and name not in found:
            message = f"this needs the table '{name}'. Add {name} = \"{name}.csv\" under [data]."
            findings.errors.append(str(document.error(use.key, message)))
    tables = {name: table for name in uses if (table := found.get(name))}
    if findings.errors:
        refusal = FaultyData("\n".join(dict.fromkeys(findings.errors)))
        absent = {name for name, use in uses.items() if name not in tables and (use.key or name in found)}
        # A table that the spec lists under a wrong name, or a folder that holds none, could be any.
        refusal.readable, refusal.refused = Data(tables), absent or set(OBSERVATIONS)
        raise refusal
    for table in tables.values():
        findings.notes += table.notes
        findings.warnings += table.warnings
    _mention_missing_rows(document, tables, findings)
    for name, fleet in document.spec.fleets.items():
        observed = [kind for kind in OBSERVATIONS if kind in tables and tables[kind].rows_of(name).size]
        only_discards = "discards" in observed and fleet.fishing_mortality is not None
        if fleet.type == "fishery" and "catch" not in observed and not only_discards:
            findings.warn(f"fleets.{name}: this fishery has no rows of catch. Add them, or remove it.")
        elif not observed:
            findings.warn(f"fleets.{name}: this survey has no data. Add its rows, or remove it.")
    return Data(tables, findings.notes, findings.warnings)


def _mention_missing_rows(document: Document, tables: Mapping[str, Table], findings: Findings) -> None:
    """A spec that says how to fit some observations expects to have them."""
    for name in OBSERVATIONS:
        missing: dict[bool, list[str]] = {True: [], False: []}
        for fleet, settings in document.spec.fleets.items():
            section = getattr(settings, name)
            is_expected = section.model_fields_set and section.weight != 0
            # A fishery without catch has a warning of its own.
            is_told = name == "catch" and not section.required
            if is_expected and not is_told and not (name in tables and tables[name].rows_of(fleet).size):
                missing[section.required].append(fleet)
        for is_required, fleets in missing.items():
            if not fleets:
                continue
            keys = ", ".join(f"fleets.{fleet}.{name}" for fleet in fleets)
            if name in tables:
                state = f"{tables[name].source} has no rows in use for {', '.join(fleets)}"
                fix = "Add them"
            else:
                state = f"there is no table {name}"
                fix = f"Put {name}.csv in a folder and name it with --data, or list it under [data]"
            if is_required:
                findings.errors.append(
                    str(document.error(keys, f"these data are required, but {state}. {fix}."))
                )
            else:
                findings.warn(f"{keys}: nothing is fitted here, as {state}. {fix}.")
    findings.stop_if_refused()
