"""Declares a table's columns, and reads a sheet's cells as them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from sablefish.data.findings import listed, quoted, rows_at
from sablefish.data.numbers import MISSING, decimal_mark, explain_number, read_numbers
from sablefish.data.rows import Rows
from sablefish.data.saving import unescaped
from sablefish.data.sheets import Sheet, column_key
from sablefish.data.tables import Array
from sablefish.errors import nearest

MISSING_CODES = (-9, -99, -999, -9999, -99999)
_LARGEST_WHOLE = 1e9
_SEXES = {
    **dict.fromkeys(("f", "female", "females"), "female"),
    **dict.fromkeys(("m", "male", "males"), "male"),
    **dict.fromkeys(("combined", "all", "both", "unsexed", "u", *MISSING), "combined"),
}
# What other programs call our columns. These are only suggested, as they may mean something else.
_OTHER_NAMES = {
    "year": ("yr",),
    "fleet": ("gear", "survey", "fishery"),
    "sex": ("gender",),
    "catch": ("landings",),
    "value": ("index", "cpue", "obs"),
    "sample_size": ("n", "nsamp", "neff", "ess"),
}


@dataclass(frozen=True)
class Bounds:
    words: str
    hold: Callable[[Array], Array]


POSITIVE = Bounds("above zero", lambda values: values > 0)
NON_NEGATIVE = Bounds("zero or more", lambda values: values >= 0)
SHARE = Bounds("from 0 to 1", lambda values: (values >= 0) & (values <= 1))
INNER_SHARE = Bounds("above 0 and below 1", lambda values: (values > 0) & (values < 1))


@dataclass(frozen=True)
class Column:
    name: str
    kind: Literal["name", "sex", "whole", "number"] = "number"
    bounds: Bounds | None = None
    optional: bool = False
    may_be_empty: bool = False
    aliases: tuple[str, ...] = ()

    @property
    def is_numeric(self) -> bool:
        return self.kind in ("whole", "number")


def locate(sheet: Sheet, layout: Sequence[Column]) -> dict[str, int]:
    """The position of each column that the sheet has. Raises if one is missing or repeated."""
    keys = [column_key(header) for header in sheet.headers]
    positions: dict[str, int] = {}
    for column in layout:
        for name in (column.name, *column.aliases):
            found = [position for position, key in enumerate(keys) if key == column_key(name)]
            if len(found) > 1:
                headers = " and ".join(quoted(sheet.headers[position]) for position in found)
                sheet.findings.refuse(f"the columns {headers} are both {column.name}. Remove or rename one.")
            if found:
                positions[column.name] = found[0]
                break
    others = [header for at, header in enumerate(sheet.headers) if at not in positions.values()]
    missing = [column.name for column in layout if column.name not in positions and not column.optional]
    for name in missing:
        near = nearest_header(name, others)
        fix = f"Add it, or rename one of: {listed(sheet.headers, 20)}."
        if near:
            fix = f"Is it {quoted(near)}? Rename that."
        sheet.findings.refuse(f"there is no column '{name}'. {fix}")
    if missing:
        sheet.findings.stop_if_refused()
    return positions


def nearest_header(name: str, headers: Sequence[str]) -> str | None:
    by_key = {column_key(header): header for header in headers}
    keys = (nearest(column_key(name), by_key, 0.7), *_OTHER_NAMES.get(name, ()))
    return next((by_key[key] for key in keys if key in by_key), None)


def read_columns(sheet: Sheet, layout: Sequence[Column]) -> Rows:
    """The sheet's rows, typed. Faulty ones are reported and left out, as are absent optional columns."""
    positions = locate(sheet, layout)
    _mention_others(sheet, layout, positions)
    present = [column for column in layout if column.name in positions]
    cells = {name: sheet.cells[position] for name, position in positions.items()}
    mark = decimal_mark(sheet, [cells[column.name] for column in present if column.is_numeric])
    columns, faulty = {}, np.zeros(len(sheet.lines), dtype=bool)
    for column in present:
        raw = Rows({"cell": cells[column.name]}, sheet.lines, sheet.findings)
        columns[column.name], refused = (
            _numeric(column, raw, mark) if column.is_numeric else _text(column, raw)
        )
        faulty |= refused
    rows = Rows(columns, sheet.lines, sheet.findings)
    return rows.take(~faulty) if faulty.any() else rows


def within_bounds(rows: Rows, layout: Sequence[Column]) -> Rows:
    """Reports the rows with a value out of bounds, and returns the others."""
    faulty = np.zeros(len(rows), dtype=bool)
    for column in layout:
        if column.kind == "number" and column.name in rows.columns:
            faulty |= _out_of_bounds(rows, column)
    return rows.take(~faulty) if faulty.any() else rows


def _out_of_bounds(rows: Rows, column: Column) -> Array:
    values, bounds = rows[column.name], column.bounds
    # -9 may be a real value where negative numbers are.
    faulty = ~(bounds.hold(values) | np.isnan(values)) if bounds else np.isin(values, MISSING_CODES[1:])

    def explain(position: int) -> str:
        start = f"{column.name} is {values[position]:g}"
        if bounds is None or values[position] in MISSING_CODES:
            return f"{start}, which looks like a code for a missing value. Give the value, or remove the row."
        return f"{start}, but must be {bounds.words}. Correct it, or remove the row."

    rows.refuse(faulty, explain)
    return faulty


def _mention_others(sheet: Sheet, layout: Sequence[Column], positions: dict[str, int]) -> None:
    findings = sheet.findings
    others = [at for at in range(len(sheet.headers)) if at not in positions.values()]
    named = [sheet.headers[at] for at in others if sheet.headers[at]]
    if named:
        findings.note(f"columns not used: {listed(named, 20)}.")
    for column in layout:
        if column.name not in positions and (near := nearest_header(column.name, named)):
            findings.warn(f"the column {quoted(near)} is not used. If it is '{column.name}', rename it.")
    for at in others:
        if not sheet.headers[at] and (filled := read_names(sheet.cells[at]) != "").any():
            if at < min(positions.values(), default=0):
                findings.note(f"column {at + 1} has no header: taken as row names, and not used.")
            else:
                findings.warn(
                    f"column {at + 1} has no header and is not used, but is filled in "
                    f"{rows_at(sheet.lines[filled].tolist())}. Check that no cell has slipped."
                )


def _as_text(cell: Any) -> str:
    if isinstance(cell, float):
        return "" if np.isnan(cell) else str(int(cell) if cell.is_integer() else cell)
    # The cut keeps one stray paragraph from widening every cell of the array.
    return unescaped(str(cell).strip())[:200]


def read_names(cells: Array) -> Array:
    """Cells as text. `NA` stays: it may be a name."""
    words = cells.tolist()
    try:
        texts = {cell: _as_text(cell) for cell in set(words)}
    except TypeError:  # A frame's cell may hold a list.
        return np.array([_as_text(cell) for cell in words], dtype=str)
    return np.array([texts.get(cell, "") for cell in words], dtype=str)


def _text(column: Column, raw: Rows) -> tuple[Array, Array]:
    names = read_names(raw["cell"])
    if column.kind == "name":
        empty = (names == "") & (not column.may_be_empty)
        raw.refuse(empty, lambda _: f"{column.name} is empty. Fill it in on every row.")
        return names, empty
    words, inverse = np.unique(names, return_inverse=True)
    sexes = np.array([_SEXES.get(word.lower(), "") for word in words.tolist()], dtype=str)[inverse]
    raw.refuse(sexes == "", lambda at: f"sex is {quoted(names[at])}. Write female, male or combined.")
    blank = np.array([word.lower() in MISSING for word in words.tolist()], dtype=bool)[inverse]
    if blank.any() and np.isin(sexes, ["female", "male"]).any():
        # A spreadsheet often names the sex on only the first of its rows.
        raw.findings.note(f"sex is empty in {rows_at(raw.lines[blank].tolist())}, and taken as both sexes.")
    return sexes, sexes == ""


def _numeric(column: Column, raw: Rows, mark: str) -> tuple[Array, Array]:
    values, faulty = read_numbers(raw["cell"], mark)
    raw.refuse(faulty, lambda at: explain_number(column.name, raw["cell"][at], mark))
    if not column.may_be_empty:
        empty = np.isnan(values)
        raw.refuse(empty, lambda _: f"{column.name} is empty. Fill it in, or remove the row.")
        faulty = faulty | empty
    if column.kind == "number":
        return values, faulty
    broken = ~faulty & ((values != np.round(values)) | (values < 0) | (values > _LARGEST_WHOLE))
    raw.refuse(
        broken,
        lambda at: f"{column.name} is {quoted(raw['cell'][at])}. Write a whole number, zero or more.",
    )
    return np.where(faulty | broken, 0, values).astype(np.int64), faulty | broken
