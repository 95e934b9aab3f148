"""Spreads a column of a table over the model's years, areas, sexes and ages."""

from collections.abc import Sequence

import numpy as np

from sablefish.data.findings import Findings, count
from sablefish.data.schedules import KEYS
from sablefish.data.sheets import column_key
from sablefish.data.tables import Array, Table
from sablefish.errors import suggest
from sablefish.limits import MODEL_CELLS
from sablefish.spec.root import Spec

# For each row, the first and last position that it covers along an axis; and the axis's labels.
_Extent = tuple[Array, Array, list[str]]


def lookup(
    table: Table,
    column: str,
    spec: Spec,
    *,
    stock: str | None = None,
    fleet: str | None = None,
    areas: Sequence[str],
) -> Array:
    """An array over (year, area, sex, age), of length one along each axis that the table leaves out."""
    names = {column_key(name): name for name in table.columns if name not in KEYS}
    if column_key(column) not in names:
        raise table.error(None, f"there is no column '{column}'. {suggest(column, names.values())}")
    values = table.columns[names[column_key(column)]]
    rows, area, area_labels = _rows_by_area(table, spec, stock, fleet, areas)
    extents = [_years(table, rows, spec), (area, area, area_labels)]
    extents += [_sexes(table, rows, spec), _ages(table, rows, spec)]
    shape = tuple(len(labels) for _, _, labels in extents)
    covered = np.prod([np.maximum(last - first + 1, 0) for first, last, _ in extents], axis=0).sum()
    MODEL_CELLS.require(int(covered), table.source, "Let one row cover each year, area, sex and age.")
    picked, cells = _cells(extents)
    rows = rows[picked]

    def describe(cell: int) -> str:
        at = np.unravel_index(cell, shape)
        owners = [
            f"{key} {name}"
            for key, name in (("stock", stock), ("fleet", fleet))
            if name and key in table.columns
        ]
        labels = [extent[2][position] for extent, position in zip(extents, at, strict=True)]
        return ", ".join(filter(None, [*owners, *labels])) or "the model"

    row_of = np.full(int(np.prod(shape)), -1)
    row_of[cells[::-1]] = rows[::-1]
    findings, lines = Findings(table.source), table.lines[rows]
    findings.refuse_rows(
        lines,
        row_of[cells] != rows,
        lambda at: (
            f"this overlaps row {table.lines[row_of[cells[at]]]} at {describe(cells[at])}. "
            "Let one row cover each."
        ),
    )
    findings.refuse_rows(lines, np.isnan(values[rows]), lambda _: f"{column} is empty. Fill it in.")
    if (gaps := np.flatnonzero(row_of < 0)).size:
        more = f", nor for {count(len(gaps) - 1, 'other combination')}" if len(gaps) > 1 else ""
        findings.refuse(
            f"no row gives {column} for {describe(gaps[0])}{more}. Add rows, or check their names and years."
        )
    findings.stop_if_refused()
    return np.take(values, row_of).reshape(shape)


def _rows_by_area(
    table: Table, spec: Spec, stock: str | None, fleet: str | None, areas: Sequence[str]
) -> tuple[Array, Array, list[str]]:
    """Pairs of a row and an area that it applies to, and the labels of the areas."""
    columns = table.columns
    if fleet is None and "fleet" in columns:
        raise table.error(None, "it has a column 'fleet', but gives a value of no fleet. Use another table.")
    chosen = np.ones(len(table.lines), dtype=bool)
    for key, name in (("stock", stock), ("fleet", fleet)):
        if name is not None and key in columns:
            chosen &= columns[key] == name
    rows = np.flatnonzero(chosen)
    owners = {"area": {area: area for area in spec.stock_of}, "region": spec.region_of}
    if stock is None:
        owners["stock"] = spec.stock_of
    owners = {key: owner for key, owner in owners.items() if key in columns}
    if not owners:
        return rows, np.zeros_like(rows), [""]
    areas = areas or list(spec.stock_of)
    applies = np.ones((len(areas), len(rows)), dtype=bool)
    for key, owner in owners.items():
        applies &= columns[key][rows] == np.array([owner[area] for area in areas])[:, None]
    area, picked = np.nonzero(applies)
    labels = [", ".join(f"{key} {owner[one]}" for key, owner in owners.items()) for one in areas]
    return rows[picked], area, labels


def _everything(rows: Array) -> _Extent:
    return np.zeros_like(rows), np.zeros_like(rows), [""]


def _between(first: Array, last: Array, span: range, axis: str) -> _Extent:
    labels = [f"{axis} {number}" for number in span]
    return np.maximum(first, span[0]) - span[0], np.minimum(last, span[-1]) - span[0], labels


def _years(table: Table, rows: Array, spec: Spec) -> _Extent:
    for first, last in (("year", "year"), ("first_year", "last_year")):
        if first in table.columns:
            return _between(table.columns[first][rows], table.columns[last][rows], spec.year_range, "year")
    return _everything(rows)


def _ages(table: Table, rows: Array, spec: Spec) -> _Extent:
    if "age" not in table.columns:
        return _everything(rows)
    ages = table.columns["age"][rows]
    return _between(ages, ages, spec.age_range, "age")


def _sexes(table: Table, rows: Array, spec: Spec) -> _Extent:
    if "sex" not in table.columns:
        return _everything(rows)
    is_female, is_male = ((table.columns["sex"] == sex)[rows] for sex in ("female", "male"))
    is_sexed = is_female | is_male
    if not is_sexed.any():
        return _everything(rows)
    if len(spec.sexes) == 1:
        raise table.error(
            rows[is_sexed][0],
            "this row is for one sex, but the model combines them. Write combined, or set "
            'sexes = ["female", "male"].',
        )
    return is_male.astype(int), (~is_female).astype(int), ["sex female", "sex male"]


def _cells(extents: list[_Extent]) -> tuple[Array, Array]:
    """Each cell that a row covers: the position of the row, and the cell's in the flattened array."""
    picked = np.arange(len(extents[0][0]))
    cells = np.zeros_like(picked)
    for first, last, labels in extents:
        lengths = np.maximum(last - first + 1, 0)[picked]
        cells = cells * len(labels) + first[picked]
        if (lengths != 1).any():
            steps = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
            picked, cells = np.repeat(picked, lengths), np.repeat(cells, lengths) + steps
    return picked, cells
