"""The cells of one sheet of an .xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Callable, Sequence
from typing import Any

from sablefish.data.files import HEADER_WITHIN, SHRINK
from sablefish.data.findings import Findings
from sablefish.errors import InputError, suggest
from sablefish.limits import TABLE_CELLS, TABLE_ROWS, WORKBOOK_BYTES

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
    except (InputError, MemoryError):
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
        WORKBOOK_BYTES.require(
            sum(member.file_size for member in archive.infolist()), findings.source, SHRINK
        )
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    title = _choose(book, sheet, table, is_header, findings)
    book[title].reset_dimensions()  # Some programs record a wrong size, which would cut rows off.
    rows: list[list[Any]] = []
    blanks: list[tuple[int, int]] = []
    width = 0
    for cells in book[title].iter_rows():
        width = max(width, len(cells))
        TABLE_ROWS.require(len(rows) + 1, findings.source, SHRINK)
        TABLE_CELLS.require(len(rows) * width, findings.source, SHRINK)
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
    alike = [
        title
        for title in ([] if sheet else titles)
        if title not in named
        and any(map(is_header, book[title].iter_rows(max_row=HEADER_WITHIN, values_only=True)))
    ]
    fitting = named or alike
    first, *others = fitting or titles
    if others:
        raise InputError(
            f"{findings.source}: the table could be on any of the sheets {', '.join(fitting or titles)}. "
            f"Name one '{table}', or pick one by adding #{first} to its path."
        )
    if named and (continued := [title for title in alike if table.lower() in title.lower()]):
        findings.warn(
            f"the sheets {', '.join(continued)} are not read. If they hold more of the table, move their rows to "
            f"'{first}'; if not, add #{first} to the path."
        )
    elif not sheet and len(titles) > 1:
        findings.note(f"read the sheet '{first}' and no other.")
    return first
