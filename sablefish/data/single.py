"""One table that belongs to no spec, read by the same rules as those that do."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import pandas as pd

from sablefish.data.findings import Findings
from sablefish.data.layouts import Column, read_columns, within_bounds
from sablefish.data.rows import Rows
from sablefish.data.sheets import Sheet, sheet_from_file, sheet_from_frame
from sablefish.data.sources import file_source
from sablefish.errors import InputError
from sablefish.spec.root import DataFile

TableSource = str | PathLike[str] | pd.DataFrame


def open_sheet(source: TableSource, name: str, layout: Sequence[Column], decimal: str | None = None) -> Sheet:
    """The raw cells. `name` is what messages call a frame, and the sheet to look for in a workbook."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is {decimal!r}. Give a point or a comma.")
    if isinstance(source, pd.DataFrame):
        sheet = sheet_from_frame(source, Findings(f"{name} (frame)"))
        return replace(sheet, decimal=decimal, origin="argument")
    if not isinstance(source, str | PathLike):
        raise InputError(f"{name}: this is a {type(source).__name__}. Give a path or a pandas DataFrame.")
    file = replace(file_source(DataFile(file=str(Path(source))), Path()), origin="argument", decimal=decimal)
    headers = [one for column in layout for one in (column.name, *column.aliases)]
    return sheet_from_file(file, name, headers, Findings(str(file)))


def typed_rows(sheet: Sheet, layout: Sequence[Column]) -> Rows:
    """At least one row, typed and within bounds. Further faults, warnings and notes go to its `findings`."""
    rows = within_bounds(read_columns(sheet, layout), layout)
    rows.findings.stop_if_refused()
    if not len(rows):
        raise InputError(f"{rows.findings.source}: this table has a header but no rows. Add them.")
    return rows


def read_rows(source: TableSource, name: str, layout: Sequence[Column], decimal: str | None = None) -> Rows:
    return typed_rows(open_sheet(source, name, layout, decimal), layout)
