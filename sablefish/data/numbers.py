"""Numbers as people write them.

The decimal mark is settled once for a whole file, from the cells that can be read only one way.
"""

import math
import re
from collections.abc import Iterable
from numbers import Real
from typing import Any
from unicodedata import normalize

import numpy as np

from sablefish.data.findings import quoted
from sablefish.data.sheets import Sheet
from sablefish.data.tables import Array
from sablefish.errors import InputError

MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "."})
_NOT_PLAIN = re.compile(r"[^0-9.eE+\- ]")
_MARK_NAMES = {".": "point", ",": "comma"}
_NAME_THE_MARK = {
    "spec": 'Name the decimal mark under [data], as { file = "...", decimal = "," } or decimal = ".", or save',
    "argument": "Name the decimal mark, as --decimal , or --decimal . does, or save",
}


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?P<gap>[{other} '’])\d{{3}}(?:(?P=gap)\d{{3}})*"
    digits = rf"(?:{thousands}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"(?P<number>[+-]?(?:{digits})(?:[eE][+-]?\d+|(?P<percent> ?%))?)", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _clean(cell: str) -> str:
    if cell.isascii():
        return cell.strip()
    # Only spaces and full-width digits are folded: a footnote's raised digit must not join the number.
    folded = (normalize("NFKC", one) if one.isspace() or "！" <= one <= "～" else one for one in cell)
    return "".join(folded).replace("−", "-").replace("\u200b", "").strip()


def _read(cell: Any, mark: str) -> float | None:
    """The number in a cell: NaN if it is empty, None if it holds anything else."""
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, Real) and not isinstance(cell, bool) else None
    text = _clean(cell)
    match = _PATTERNS[mark].fullmatch(text)
    if not match:
        return math.nan if text.lower() in MISSING else None
    if match["gap"]:
        text = text.replace(match["gap"], "")
    if match["percent"]:
        text = f"{text.rstrip('% ')}e-2"
    return float(text.replace(mark, "."))


def _joined(cells: Array) -> str | None:
    try:
        return " ".join(cells.tolist())
    except TypeError:
        return None


def decimal_mark(sheet: Sheet, columns: Iterable[Array]) -> str:
    """The mark of the numbers in `columns`. Raises if they disagree, or all fit either mark."""
    if sheet.decimal:
        return sheet.decimal
    texts = [cells for cells in columns if cells.dtype == object]
    has_commas = any("," in (_joined(cells) or "".join(map(str, cells))) for cells in texts)
    if not has_commas and not sheet.points_may_group:
        return "."
    # The first cell that shows each mark, and under "" the first that reads differently with each.
    examples: dict[str, str] = {}
    for cells in texts:
        for line, cell in zip(sheet.lines.tolist(), cells.tolist(), strict=True):
            if isinstance(cell, str) and ("," in cell or "." in cell) and cell.strip() != ".":
                marks = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(_clean(cell))]
                shown = marks[0] if len(marks) == 1 else ""
                if marks and shown not in examples:
                    examples[shown] = f"row {line}: {quoted(cell.strip())}"
    source = sheet.findings.source
    if "." in examples and "," in examples:
        raise InputError(
            f"{source}: {examples[',']} has a decimal comma, but {examples['.']} has a decimal point. "
            "Use one mark throughout."
        )
    mark = next((mark for mark in _PATTERNS if mark in examples), None)
    if mark is None and examples:
        raise InputError(
            f"{source}: {examples['']} is ambiguous: its mark may separate decimals or thousands. "
            f"{_NAME_THE_MARK.get(sheet.origin, 'Save')} the file with commas between cells, decimal points and no "
            "thousands separators."
        )
    if mark and has_commas:
        sheet.findings.note(f"read with a decimal {_MARK_NAMES[mark]}, as in {examples[mark]}.")
    return mark or "."


def read_numbers(cells: Array, mark: str) -> tuple[Array, Array]:
    """The numbers, with NaN for empty cells, and which cells are neither empty nor a finite number."""
    values = _read_plain(cells, mark)
    if values is not None:
        return values, np.isinf(values)
    numbers = [_read(cell, mark) for cell in cells.tolist()]
    values = np.array([math.inf if number is None else number for number in numbers], dtype=float)
    return values, np.isinf(values)


def _read_plain(cells: Array, mark: str) -> Array | None:
    """The fast way, for columns that need no interpretation."""
    if cells.dtype != object:
        return cells.astype(float)
    text = _joined(cells)
    if text is None or _NOT_PLAIN.search(text) or (mark == "," and "." in text):
        return None
    try:
        return cells.astype(float)
    except ValueError:
        return None


def explain_number(name: str, cell: Any, mark: str) -> str:
    """Why a cell is not a number, and the fix."""
    if str(cell).startswith("="):
        return (
            f"{name} is the formula {quoted(cell)}, with no value. Open and save the file in a spreadsheet."
        )
    if str(cell).strip().lower() in ("total", "totals", "sum", "mean", "average"):
        return f"{name} is {quoted(cell)}. Remove this row: a summary is no observation."
    if re.fullmatch(r"\s*[\d.,]+\s*(mm|cm|m|g|kg|t|mt|lbs?)\s*", str(cell)):
        return (
            f"{name} is {quoted(cell)}. Write the number alone; its unit may go in the header, in brackets."
        )
    other = "," if mark == "." else "."
    if isinstance(cell, str) and _read(cell, mark) is None and _read(cell, other) is not None:
        return f"{name} is {quoted(cell)}, but the file's decimal mark is a {_MARK_NAMES[mark]}. Correct one."
    return f"{name} is {quoted(cell)}, which is not a finite number. Correct it, or remove the row."
