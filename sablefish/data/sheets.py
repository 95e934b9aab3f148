"""Finds the table in a file or a frame: its separator, its header, and the raw cells under that."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from sablefish.data.files import HEADER_WITHIN, SHRINK, read_bytes, read_text
from sablefish.data.findings import Findings, count, listed, rows_at
from sablefish.data.tables import Array
from sablefish.data.workbooks import read_workbook
from sablefish.errors import InputError
from sablefish.garbage import collecting_later
from sablefish.limits import TABLE_CELLS, TABLE_COLUMNS, TABLE_ROWS

_SEPARATORS = (",", ";", "\t", "|", " ")
_UNIT = re.compile(r"(?<=\S)\s*(\(.*\)|\[.*\])\s*$")
_OPEN_QUOTE = 'a quote (") opens here and takes in the rows below. Close or remove it.'
_ONE_CELL = (
    "Each row is all in one cell. Split them, as with a spreadsheet's Text to Columns, and save it again."
)

# The number of a line, and its cells.
Record = tuple[int, list[Any]]


@dataclass(frozen=True)
class Sheet:
    """Columns of raw cells, each an array of numbers or of objects: text and numbers mixed."""

    headers: list[str]
    cells: list[Array]
    lines: Array
    findings: Findings
    decimal: str | None = None
    # Whether `1.234` may be a thousand and more, as it may wherever commas do not separate the cells.
    points_may_group: bool = False
    origin: str = ""  # as of its `Source`


@dataclass(frozen=True)
class Source:
    """Where a table is, and what the spec says of how it is written."""

    path: Path
    origin: str  # "spec", "--data", or "argument" for the table of a tool
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __str__(self) -> str:
        return f"{self.path}#{self.sheet}" if self.sheet else str(self.path)


def column_name(header: str) -> str:
    """A header in the spelling of our own columns: `Sample size` is `sample_size`."""
    return re.sub(r"[\s._-]+", "_", normalize("NFKC", header).lower()).strip("_")


@lru_cache(maxsize=4096)
def column_key(header: str) -> str:
    """What is left of a header without its case, spacing and a unit in brackets."""
    return column_name(_UNIT.sub("", header)).replace("_", "").lstrip("#")


def sheet_from_frame(frame: pd.DataFrame, findings: Findings) -> Sheet:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    cells = []
    for _, column in frame.items():
        is_number = isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf"
        values = np.asarray(column, dtype=None if is_number else object)
        cells.append(values if is_number else np.where(pd.isna(values), "", values))
    return Sheet([str(name) for name in frame.columns], cells, np.arange(1, len(frame) + 1), findings)


@collecting_later()
def sheet_from_file(source: Source, table: str, expected: Collection[str], findings: Findings) -> Sheet:
    """The header is the row near the top that holds the most of the `expected` columns."""
    content = read_bytes(source.path, findings.source)
    keys = {column_key(name) for name in expected}
    separator = None
    if content.startswith(b"PK\x03\x04"):
        rows = read_workbook(content, source.sheet, table, lambda row: _matches(row, keys) > 1, findings)
        records = list(enumerate(rows, 1))
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source}: this workbook is .xls or has a password. Save it as plain .xlsx or CSV.")
    elif source.sheet:
        raise InputError(f"{source}: this is not an .xlsx workbook. Remove #{source.sheet} from the path.")
    else:
        text = read_text(content, source.encoding, source.origin == "spec", findings)
        TABLE_ROWS.require(text.count("\n"), source, SHRINK)
        separator = max(_SEPARATORS, key=lambda one: _find_header(_opening(text, one), keys)[0])
        cells_in_all = text.count(separator) - (text.count("  ") if separator == " " else 0)
        TABLE_CELLS.require(cells_in_all, source, SHRINK)
        records = _split(text, separator, findings)
    records = [record for record in records if _is_filled(record[1])]
    if not records:
        raise InputError(f"{source}: this file is empty. Give it a header and rows, or remove it.")
    TABLE_COLUMNS.require(max(len(cells) for _, cells in records), source, SHRINK)
    matches, start = _find_header(records[:HEADER_WITHIN], keys)
    if not matches:
        is_joined = any(
            _matches(re.split(r"[,;\t]", str(cells[0])), keys) > 1 for _, cells in records[:HEADER_WITHIN]
        )
        fix = _ONE_CELL if is_joined else f"Add one: {listed(expected)}."
        raise InputError(f"{source}: no row near the top names the columns. {fix}")
    headers = [str(cell).strip() for cell in records[start][1]]
    TABLE_CELLS.require((len(records) - start) * len(headers), source, SHRINK)
    _check_above(records[:start], records[start], keys, findings)
    body = _body(records, start, len(headers), findings)
    if separator and body and _has_row_names(body, len(headers), text):
        headers.insert(0, "")
    lines, cells = _columns(body, headers, findings)
    return Sheet(headers, cells, lines, findings, source.decimal, separator != ",", source.origin)


def _records(text: str, separator: str, strict: bool) -> Iterator[Record]:
    lines = io.StringIO(text)
    stripped = (f"{line.strip()}\n" for line in lines) if separator == " " else lines
    reader = csv.reader(stripped, delimiter=separator, skipinitialspace=True, strict=strict)
    line = 1
    for cells in reader:
        yield line, cells
        line = reader.line_num + 1


def _opening(text: str, separator: str) -> list[Record]:
    try:
        return list(islice(_records(text[:100_000], separator, strict=False), HEADER_WITHIN))
    except csv.Error:
        return []


def _split(text: str, separator: str, findings: Findings) -> list[Record]:
    records: list[Record] = []
    try:
        records.extend(_records(text, separator, strict=False))
    except csv.Error:
        line = records[-1][0] + 1 if records else 1
        raise InputError(f"{findings.source}: row {line}: {_OPEN_QUOTE}") from None
    if '"' in text:
        # A remark may run over several lines, but one that holds whole rows has lost a quote.
        for line, cells in records:
            inner = [part for cell in cells if "\n" in cell for part in cell.split("\n")[1:]]
            if any(
                part.count(separator) >= max(len(cells) - 2, 1) and re.search(r"\d", part) for part in inner
            ):
                raise InputError(f"{findings.source}: row {line}: {_OPEN_QUOTE}")
    return records


def _is_filled(cells: list[Any]) -> bool:
    try:
        return bool("".join(cells).strip())
    except TypeError:  # A workbook's cell holds a number.
        return True


def _matches(cells: Sequence[Any], keys: set[str]) -> int:
    """How many of the expected columns a row names."""
    return len(keys & {column_key(cell) for cell in cells if isinstance(cell, str) and len(cell) < 100})


def _find_header(records: Sequence[Record], keys: set[str]) -> tuple[int, int]:
    """The number of expected columns in the first of the best rows, and its position."""
    matches = [_matches(cells, keys) for _, cells in records] or [0]
    return max(matches), matches.index(max(matches))


def _check_above(above: list[Record], header: Record, keys: set[str], findings: Findings) -> None:
    """Rows of data must not pass for titles, as they would above a header that was sorted down, or a second one."""
    least = max(_matches(header[1], keys) - 2, 3)
    rows = [
        line
        for line, cells in above
        if not str(cells[0]).startswith("#")
        and sum(bool(str(cell).strip()) for cell in cells) >= least
        and sum(bool(re.fullmatch(r"\s*-?\d[\d.,eE+-]*\s*", str(cell))) for cell in cells) > 1
    ]
    if rows:
        findings.refuse(
            f"there are data in {rows_at(rows)}, above the header in row {header[0]}. Give the table one header, "
            "at the top; or start such rows with # to skip them."
        )


def _body(records: list[Record], start: int, width: int, findings: Findings) -> list[Record]:
    """The rows under the header, less comments and remarks at the foot."""
    end = len(records)
    while width > 1 and end > start + 1 and _is_remark(records[end - 1][1]):
        end -= 1
    body = records[start + 1 : end]
    comments = {line for line, cells in body if str(cells[0]).startswith("# ")}
    skipped: dict[str, Collection[int]] = {
        "above the header": [line for line, _ in records[:start]],
        "as comments": comments,
        "as remarks below the table": [line for line, _ in records[end:]],
    }
    for reason, lines in skipped.items():
        if lines:
            findings.note(f"skipped {rows_at(lines)} {reason}.")
    return [record for record in body if record[0] not in comments]


def _is_remark(cells: list[Any]) -> bool:
    """Words alone in the first cell. A row saved with another separator is not one."""
    text = cells[0]
    is_prose = isinstance(text, str) and re.fullmatch(r"[^\d\s][^;\t|]* [^;\t|]*", text.strip())
    return bool(is_prose) and not re.search(r",\d|\d \d", text) and not _is_filled(cells[1:])


def _has_row_names(body: list[Record], width: int, text: str) -> bool:
    """R's `write.table` starts each row with a quoted name that the header has no cell for."""
    if any(len(cells) != width + 1 for _, cells in body):
        return False
    lines = text.split("\n")
    return all(lines[line - 1].startswith('"') and cells[0].isdigit() for line, cells in body)


def _columns(body: list[Record], headers: list[str], findings: Findings) -> tuple[Array, list[Array]]:
    width = len(headers)
    named = max(position for position, header in enumerate(headers) if header) + 1
    lines = np.array([line for line, _ in body], dtype=np.int64)
    rows = [cells for _, cells in body]
    lengths = np.array([len(cells) for cells in rows], dtype=np.int64)
    too_long = np.array([len(cells) > width and _is_filled(cells[width:]) for cells in rows], dtype=bool)
    too_long |= _has_slipped(rows, lengths, width)
    for faulty, fix in (
        (too_long, 'Put quotes around a cell that holds the separator, such as "1,5", or name the column.'),
        (lengths < named, "Give it a cell for each column, even if empty, with the header's separator."),
    ):
        _refuse_length(lines, lengths, faulty, f"the header has {width}. {fix}", findings)
    sound = np.flatnonzero(~too_long & (lengths >= named))
    grid = np.empty((len(sound), width), dtype=object)
    if len(sound):
        grid[:] = [rows[at] if lengths[at] == width else (rows[at] + [""] * width)[:width] for at in sound]
    return lines[sound], list(grid.T)


def _has_slipped(rows: list[list[Any]], lengths: Array, width: int) -> Array:
    """Rows in which a bare `1,234` has pushed digits into a last column that others leave empty."""
    slipped = lengths > width
    if not slipped.any() or all(_is_filled(cells[-1:]) for cells in rows if len(cells) == width):
        return np.zeros(len(rows), dtype=bool)
    for at in np.flatnonzero(slipped):
        slipped[at] = bool(re.fullmatch(r"\d[\d.]*", str(rows[at][width - 1]).strip()))
    return slipped


def _refuse_length(lines: Array, lengths: Array, faulty: Array, ending: str, findings: Findings) -> None:
    findings.refuse_rows(lines, faulty, lambda at: f"this row has {count(lengths[at], 'cell')}, but {ending}")
