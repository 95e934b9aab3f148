"""The cells of one sheet of an .xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Callable, Sequence
from typing import Any

from sablefish.data.files import HEADER_WITHIN, LARGEST_BYTES, MOST_ROWS, too_large
from sablefish.data.findings import Findings
from sablefish.errors import InputError, suggest

# A sheet's XML takes several times the space of the same table as text.
_LARGEST_UNPACKED = 8 * LARGEST_BYTES
_MOST_CELLS = 10 * MOST_ROWS

RowTest = Callable[[Sequence[Any]], bool]


def read_workbook(
    content: bytes, sheet: str | None, table: str, is_header: RowTest, findings: Findings
) -> list[list[Any]]:
    """Rows of equal length, from the sheet's first. A cell is a number or text."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it skips, none of which holds a value.
            warnings.simplefilter("ignore")
            return _read(content, sheet, table, is_header, findings)
    except InputError:
        raise
    except Exception:  # A damaged workbook raises whatever its zip, XML or cell parser does.
        raise InputError(
            f"{findings.source}: cannot read this as an .xlsx workbook. Save it again as .xlsx or CSV."
        ) from None


def _read(
    content: bytes, sheet: str | None, table: str, is_header: RowTest, findings: Findings
) -> list[list[Any]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _LARGEST_UNPACKED:
            raise too_large(findings.source)
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    title = _choose(book, sheet, table, is_header, findings)
    book[title].reset_dimensions()  # Some programs record a wrong size, which would cut rows off.
    rows: list[list[Any]] = []
    blanks: list[tuple[int, int]] = []
    width = 0
    for cells in book[title].iter_rows():
        width = max(width, len(cells))
        if len(rows) >= MOST_ROWS or len(rows) * width > _MOST_CELLS:
            raise too_large(findings.source)
        blanks += [
            (cell.row, cell.column)
            for cell in cells
            if cell.value is None and cell.data_type == "n" and hasattr(cell, "row")
        ]
        rows.append([_plain(cell.value) for cell in cells])
    if blanks:
        _show_formulas(openpyxl.load_workbook(io.BytesIO(content), read_only=True)[title], blanks, rows)
    return [row + [""] * (width - len(row)) for row in rows]


def _show_formulas(sheet: Any, blanks: list[tuple[int, int]], rows: list[list[Any]]) -> None:
    """A formula that was never calculated has no value, and must not pass for an empty cell."""
    sheet.reset_dimensions()
    written = list(sheet.iter_rows(values_only=True))
    for row, column in blanks:
        rows[row - 1][column - 1] = _plain(written[row - 1][column - 1])


def _plain(value: Any) -> Any:
    if value is None:
        return ""
    return value if type(value) in (int, float) else str(value)


def _choose(book: Any, sheet: str | None, table: str, is_header: RowTest, findings: Findings) -> str:
    titles: list[str] = [one.title for one in book.worksheets]
    named = [title for title in titles if title.strip().lower() == (sheet or table).strip().lower()]
    if sheet and not named:
        raise InputError(f"{findings.source}: there is no sheet '{sheet}'. {suggest(sheet, titles)}")
    fitting = named or [
        title
        for title in titles
        if any(map(is_header, book[title].iter_rows(max_row=HEADER_WITHIN, values_only=True)))
    ]
    first, *others = fitting or titles
    if others:
        raise InputError(
            f"{findings.source}: the table could be on any of the sheets {', '.join(fitting or titles)}. "
            f"Name one '{table}', or pick one under [data] by adding #{first} to the path."
        )
    if not sheet and len(titles) > 1:
        findings.note(f"read the sheet '{first}' and no other.")
    return first
