"""Tables with a column for each bin of age or length."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sablefish.data.files import SHRINK
from sablefish.data.findings import quoted
from sablefish.data.layouts import Column, locate, read_columns, read_names
from sablefish.data.numbers import MISSING, read_numbers
from sablefish.data.rows import Rows
from sablefish.data.sheets import Sheet, column_key
from sablefish.data.tables import Array
from sablefish.limits import TABLE_CELLS


def as_long(sheet: Sheet, layout: Sequence[Column], axis: str, value: str) -> tuple[Sheet, Array]:
    """A sheet with a column for each bin (`3`, `a3`, `Age 3`, R's `X3`, `35+`) as a row for each.

    The bins go to the column `axis`, and their cells to the column `value`. Also says which rows are plus groups.
    """
    if column_key(axis) in map(column_key, sheet.headers):
        return without_plus_signs(sheet, axis)
    noun = axis.rpartition("_")[2]
    pattern = re.compile(rf"(?:{noun}|{noun[0]}|x)?[\s._-]*(\d{{1,6}}(?:[.,]\d+)?)[\s_]*(\+|plus|\.)?")
    matches = {at: pattern.fullmatch(header.lower()) for at, header in enumerate(sheet.headers)}
    bins = {
        at: match[1].replace(",", ".") + ("+" if match[2] else "") for at, match in matches.items() if match
    }
    if not bins:
        return without_plus_signs(sheet, axis)
    others = [at for at in matches if at not in bins]
    TABLE_CELLS.require(len(sheet.lines) * len(bins) * (len(others) + 2), sheet.findings.source, SHRINK)
    _check_bin_columns(sheet, layout, noun, bins, others)
    # Asked now, a missing column is reported among the user's own headers.
    locate(sheet, [column for column in layout if column.name not in (axis, value)])
    cells = [np.repeat(sheet.cells[at], len(bins)) for at in others]
    # As numbers, the bins have no say in the file's decimal mark.
    cells.append(np.tile([float(label.rstrip("+")) for label in bins.values()], len(sheet.lines)))
    cells.append(np.stack([sheet.cells[at] for at in bins], axis=1).ravel())
    headers = [*(sheet.headers[at] for at in others), axis, value]
    is_plus = np.tile([int(label.endswith("+")) for label in bins.values()], len(sheet.lines))
    return replace(sheet, headers=headers, cells=cells, lines=np.repeat(sheet.lines, len(bins))), is_plus


def read_matrix(sheet: Sheet, layout: Sequence[Column], given: str, axis: str) -> Rows:
    """The `probability` of each bin of `axis` for each `given`, long or wide. Empty cells are zero."""
    sheet, _ = as_long(sheet, layout, axis, "probability")
    sheet, _ = without_plus_signs(sheet, given)
    rows = read_columns(sheet, layout)
    return rows.having(probability=np.where(np.isnan(rows["probability"]), 0.0, rows["probability"]))


def without_plus_signs(sheet: Sheet, column: str) -> tuple[Sheet, Array]:
    """Takes the `+` from cells such as `35+`, and says which had one."""
    cells, is_plus = list(sheet.cells), np.zeros(len(sheet.lines), dtype=np.int64)
    for at, header in enumerate(sheet.headers):
        if column_key(header) == column_key(column) and cells[at].dtype == object:
            labels = read_names(cells[at])
            is_plus = np.strings.endswith(labels, "+").astype(np.int64)
            cells[at] = np.where(is_plus, np.strings.rstrip(labels, "+").astype(object), cells[at])
    return replace(sheet, cells=cells), is_plus


def _check_bin_columns(
    sheet: Sheet, layout: Sequence[Column], noun: str, bins: dict[int, str], others: list[int]
) -> None:
    """A bin whose header is lost must not pass for an extra column: rescaling would hide the loss."""
    findings, known = sheet.findings, {column_key(column.name) for column in layout}
    first, last = min(bins), max(bins)
    for at in others:
        header = sheet.headers[at]
        is_row_names = at == 0 and re.fullmatch(r"|X|\.+1|Unnamed: 0", header)
        if is_row_names or column_key(header) in known or not any(read_names(sheet.cells[at]).tolist()):
            continue
        is_beside = at - 1 in bins or at + 1 in bins
        if re.search(r"\d", header) or first < at < last or (is_beside and header.lower() in MISSING):
            findings.refuse(
                f"column {at + 1}, {quoted(header)}, is not one {noun}. Name it like 3 or 35+; "
                "if it is something else, name it without digits and move it to one side."
            )
        elif is_beside and not read_numbers(sheet.cells[at], ".")[1].any():
            findings.warn(f"the column {quoted(header)} is not used. If it is a bin, name it like 3 or 35+.")
    numbers = Counter(float(label.rstrip("+")) for label in bins.values())
    for number, times in numbers.items():
        if times > 1:
            findings.refuse(f"two columns are {noun} {number:g}. Remove or rename one.")
    findings.stop_if_refused()
