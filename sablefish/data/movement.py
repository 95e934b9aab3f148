"""Tables of movement between areas, by age or by class of length."""

from dataclasses import replace

import numpy as np

from sablefish.data.axes import at_model_ages, for_each_sex
from sablefish.data.files import SHRINK
from sablefish.data.findings import listed, spans
from sablefish.data.layouts import NON_NEGATIVE, POSITIVE, SHARE, Column, read_columns, within_bounds
from sablefish.data.rows import Rows
from sablefish.data.sheets import Sheet
from sablefish.data.tables import Array
from sablefish.errors import suggest
from sablefish.limits import TABLE_CELLS
from sablefish.spec.root import Spec
from sablefish.spec.space import MovementBySize

_AREAS = (Column("from_area", "name"), Column("to_area", "name"))
_RATE = Column("rate", bounds=SHARE)
BY_AGE = (*_AREAS, Column("sex", "sex", optional=True), Column("age", "whole", optional=True), _RATE)
BY_SIZE = (
    Column("fit", "name", optional=True),
    Column("min_length_mm", bounds=NON_NEGATIVE),
    Column("max_length_mm", bounds=POSITIVE),
    *_AREAS,
    _RATE,
    Column("lower", bounds=SHARE, optional=True, may_be_empty=True),
    Column("upper", bounds=SHARE, optional=True, may_be_empty=True),
)
_CLASS = ("min_length_mm", "max_length_mm")
# Rates by size come from printed tables, and their rate of staying is not used.
_AGE_TOLERANCE, _SIZE_TOLERANCE, _ROUNDING = 1e-5, 0.02, 1e-12


def tidy_by_age(sheet: Sheet, spec: Spec) -> Rows:
    """A row for each listed pair of areas, sex and age, and for staying in every area."""
    rows = _between_areas(within_bounds(read_columns(sheet, BY_AGE), BY_AGE), spec)
    rows = _for_each_age(for_each_sex(rows, spec), spec).only(column.name for column in BY_AGE)
    rows = rows.sorted_by(["from_area", "sex", "age", "to_area"])
    rows.findings.stop_if_refused()
    _check_sums(rows, ["from_area", "sex", "age"], "rate", _AGE_TOLERANCE)
    for sex in spec.sexes:
        if absent := set(spec.age_range) - set(rows["age"][rows["sex"] == sex].tolist()):
            rows.findings.warn(
                f"there are no rows for sex {sex}, age {spans(absent)}, so those fish stay put. "
                "Add rows if they move."
            )
    return _with_staying(rows, spec).sorted_by(["from_area", "to_area", "sex", "age"])


def tidy_by_size(sheet: Sheet, spec: Spec) -> Rows:
    """The rows of the chosen fit."""
    settings = spec.movement
    assert isinstance(settings, MovementBySize)
    layout = [replace(one, optional=False) if one.name == settings.column else one for one in BY_SIZE]
    rows = _between_areas(within_bounds(_of_fit(read_columns(sheet, layout), settings.fit), layout), spec)
    absent = [name for name in ("lower", "upper") if name not in rows.columns]
    rows = rows.having(**{name: np.full(len(rows), np.nan) for name in absent})
    rows = rows.sorted_by([*_CLASS, "from_area", "to_area"])
    moves = rows["from_area"] != rows["to_area"]
    rows.refuse(
        moves & np.isnan(rows[settings.column]),
        lambda _: f"{settings.column} is empty. Fill it in, or change movement.column.",
    )
    rows.refuse(
        (rows["lower"] > rows["upper"]), lambda _: "lower is above upper. Check the order of the columns."
    )
    _check_classes(rows)
    if not len(rows) and not rows.findings.errors:
        rows.findings.refuse('there are no rates. Add rows, or set movement.form = "none".')
    rows.findings.stop_if_refused()
    keys = [*_CLASS, "from_area"]
    _check_sums(rows, keys, "rate", _SIZE_TOLERANCE)
    _check_sums(rows.take(moves), keys, settings.column, 0)
    return rows.only(column.name for column in BY_SIZE if column.name in rows.columns)


def _between_areas(rows: Rows, spec: Spec) -> Rows:
    return rows.named_from("from_area", spec.stock_of, "area").named_from("to_area", spec.stock_of, "area")


def _for_each_age(rows: Rows, spec: Spec) -> Rows:
    if "age" in rows.columns:
        return at_model_ages(_without_stray_ages(rows, spec), spec)
    ages = spec.age_range
    TABLE_CELLS.require(len(rows) * len(ages), f"{rows.findings.source}: with a row for each age", SHRINK)
    return rows.for_each("age", ages)


def _without_stray_ages(rows: Rows, spec: Spec) -> Rows:
    """A missing row is a rate of zero, so a mistyped age must not pass for one of a table that runs on."""
    first, last, route = spec.ages.first, spec.ages.plus, ["from_area", "to_area", "sex"]
    rows = rows.sorted_by([*route, "age"])
    (starts, group), ages = rows.groups(route), rows["age"]
    outside, counts = (ages < first) | (ages > last), np.bincount(group)
    runs_on = (ages[starts + counts - 1] - ages[starts] < counts) & (np.bincount(group, ~outside) > 0)
    return rows.without_faulty(
        outside & ~runs_on[group],
        lambda at: (
            f"the age {ages[at]} is outside the model's, {first}-{last}. Correct it, or remove the row; or give "
            f"the rate from {rows['from_area'][at]} to {rows['to_area'][at]} at every age, even where it is 0."
        ),
    )


def _check_sums(rows: Rows, keys: list[str], column: str, tolerance: float) -> None:
    """Rates out of an area sum to one if they include staying, and to one at most if not."""
    starts, group = rows.groups(keys)
    heads = rows.take(starts)
    sums = np.bincount(group, rows[column])
    has_staying = np.bincount(group, rows["from_area"] == rows["to_area"]) > 0

    def total(position: int) -> str:
        return f"{column} sums to {sums[position]:.7g} for {heads.describe(position, keys)}"

    heads.refuse(
        has_staying & (np.abs(sums - 1) > tolerance + _ROUNDING),
        lambda at: f"{total(at)}. Make that one, or leave out the row for staying.",
    )
    heads.refuse(
        ~has_staying & (sums > 1 + _ROUNDING),
        lambda at: f"{total(at)}, so more fish would leave than there are. Lower the rates.",
    )


def _with_staying(rows: Rows, spec: Spec) -> Rows:
    areas, sexes = np.sort(list(spec.stock_of)), np.array(spec.sexes)
    cell = (
        np.searchsorted(areas, rows["from_area"]),
        np.searchsorted(sexes, rows["sex"]),
        rows["age"] - spec.ages.first,
    )
    shape = (len(areas), len(sexes), len(spec.age_range))
    leaving, given, lines = np.zeros(shape), np.zeros(shape, dtype=bool), np.zeros(shape, dtype=np.int64)
    np.add.at(leaving, cell, rows["rate"])
    np.logical_or.at(given, cell, rows["from_area"] == rows["to_area"])
    # A filled row points to one of those that it was derived from.
    lines[cell] = rows.lines
    area, sex, age = np.nonzero(~given)
    added: dict[str, Array] = {
        "from_area": areas[area],
        "to_area": areas[area],
        "sex": sexes[sex],
        "age": age + spec.ages.first,
        "rate": np.maximum(1 - leaving[~given], 0),
    }
    columns = {name: np.concatenate([rows[name], values]) for name, values in added.items()}
    return Rows(columns, np.concatenate([rows.lines, lines[~given]]), rows.findings)


def _of_fit(rows: Rows, fit: str | list[str] | None) -> Rows:
    findings = rows.findings
    fits = sorted(set(rows["fit"].tolist())) if "fit" in rows.columns else []
    if isinstance(fit, list):
        fit = next((name for name in fit if name in fits), fit[0])
    if fit is None:
        if len(fits) < 2:
            return rows
        findings.refuse(f"this table holds several fits: {listed(fits, 20)}. Choose one with movement.fit.")
    elif "fit" not in rows.columns:
        findings.refuse(f"movement.fit is '{fit}', but there is no column 'fit'. Add it, or remove the key.")
    elif fit not in fits:
        findings.refuse(f"no row has the fit '{fit}' that movement.fit names. {suggest(fit, fits)}")
    else:
        return rows.without_unused(rows["fit"] != fit, f"movement.fit is '{fit}'")
    return rows.take(np.zeros(len(rows), dtype=bool))


def _check_classes(rows: Rows) -> None:
    classes = rows.take(rows.groups(_CLASS)[0])
    low, high = (classes[name] for name in _CLASS)
    classes.refuse(high <= low, lambda _: "max_length_mm is not above min_length_mm. Correct the class.")
    previous = np.concatenate([low[:1], high[:-1]])
    # In whole millimetres, 400-549 meets 550-800.
    classes.refuse(
        (low < previous) | (low > previous + 1),
        lambda at: (
            f"the class {low[at]:g}-{high[at]:g} "
            f"{'overlaps' if low[at] < previous[at] else 'leaves a gap after'}"
            f" {low[at - 1]:g}-{high[at - 1]:g}. Start each class where the one before ends."
        ),
    )
