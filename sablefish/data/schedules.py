"""Tables that a spec takes values from, such as growth and maturity: key columns, and any others."""

from collections.abc import Collection, Mapping
from string import digits

import numpy as np

from sablefish.data.findings import listed, quoted
from sablefish.data.layouts import Column, nearest_header, read_columns, within_bounds
from sablefish.data.rows import Rows
from sablefish.data.sheets import Sheet, column_key, column_name
from sablefish.data.tables import positions_by
from sablefish.data.units import check_header
from sablefish.data.wide import without_plus_signs
from sablefish.errors import REPEATS_SHOWN, nearest, suggest
from sablefish.spec.root import Spec

KEY_COLUMNS = (
    *(Column(name, "name", optional=True) for name in ("stock", "region", "area", "fleet")),
    Column("sex", "sex", optional=True),
    *(Column(name, "whole", optional=True) for name in ("year", "first_year", "last_year", "age")),
)
KEYS = tuple(column.name for column in KEY_COLUMNS)


def tidy_schedule(sheet: Sheet, spec: Spec, wanted: Mapping[str, str]) -> Rows:
    """The key columns and the `wanted` ones, each with the key of the spec that it gives.

    Rows beyond the model stay, for a longer run to use.
    """
    for column, key in wanted.items():
        if key in ("length", "mid_year_length", "l_inf", "reference_length"):
            check_header(sheet, column, "length", spec.units.length, "units.length")
        elif key == "weight":
            check_header(sheet, column, "weight", "", "")
    findings = sheet.findings
    headers = {column_key(header): header for header in sheet.headers if header}
    others = [header for key, header in headers.items() if key not in map(column_key, KEYS)]
    names = {column_key(name): column_name(name) for name in wanted}
    for key, name in names.items():
        if key in map(column_key, KEYS):
            findings.refuse(f"'{name}' is a key, not a column of values. {suggest(name, others)}")
        elif key not in headers:
            hint = suggest(name, others) if nearest_header(name, others) else suggest("", others)
            findings.refuse(f"there is no column '{name}'. {hint} The key `column` names the one to use.")
    keys = [column for column in KEY_COLUMNS if column_key(column.name) in headers]
    values = [Column(name, may_be_empty=True) for key, name in names.items() if headers.get(key) in others]
    layout = [*KEY_COLUMNS, *sorted(values, key=lambda one: list(headers).index(column_key(one.name)))]
    rows = within_bounds(read_columns(without_plus_signs(sheet, "age")[0], layout), layout)
    _check_years(rows)
    rows = _mention_unused(rows, spec)
    return rows.sorted_by([column.name for column in keys])


def _check_years(rows: Rows) -> None:
    given = [name for name in ("year", "first_year", "last_year") if name in rows.columns]
    if given == ["first_year", "last_year"]:
        rows.refuse(
            rows["last_year"] < rows["first_year"], lambda _: "last_year is before first_year. Swap them."
        )
    elif given not in ([], ["year"]):
        rows.findings.refuse(f"it has {' and '.join(given)}. Give year alone, or first_year with last_year.")


def _mention_unused(rows: Rows, spec: Spec) -> Rows:
    """A mistyped key cannot pass as one of these, as it leaves a gap where the table is looked up."""
    known: dict[str, Collection[str]] = {
        "stock": spec.stocks,
        "region": set(spec.region_of.values()),
        "area": spec.stock_of,
        "fleet": spec.fleets,
    }
    unused = {}
    for key, names in known.items():
        if key in rows.columns:
            rows = rows.spelled_as(key, names)
            unknown = ~np.isin(rows[key], list(names))
            _mention_near_names(rows.take(unknown), key, names)
            unused[f"the spec has no {key} {listed(np.unique(rows[key][unknown]).tolist())}"] = unknown
    for first, last, axis, span in (
        ("year", "year", "years", spec.year_range),
        ("first_year", "last_year", "years", spec.year_range),
        ("age", "age", "ages", spec.age_range),
    ):
        if first in rows.columns and last in rows.columns:
            outside = (rows[last] < span[0]) | (rows[first] > span[-1])
            unused[f"outside the model's {axis}, {span[0]}-{span[-1]}"] = outside
    for reason, which in unused.items():
        rows.findings.leave_out(rows.lines[which], reason)
    return rows


def _mention_near_names(unknown: Rows, key: str, names: Collection[str]) -> None:
    """Another model's areas and fleets may share the table, often with names that differ only in a number."""
    stems = {name.rstrip(digits) for name in names}
    for word, own in list(positions_by(unknown[key]).items())[:REPEATS_SHOWN]:
        if word.rstrip(digits) not in stems and nearest(word, names):
            unknown.findings.warn(
                f"row {unknown.lines[own[0]]}: the spec has no {key} {quoted(word)}. {suggest(word, names)}"
            )
