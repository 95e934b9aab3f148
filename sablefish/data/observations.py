"""Tables of observations by year and fleet: their definitions, and the checks that they share."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sablefish.data.findings import quoted, rows_at, spans
from sablefish.data.layouts import INNER_SHARE, NON_NEGATIVE, POSITIVE, Column, read_columns, within_bounds
from sablefish.data.rows import Rows
from sablefish.data.sheets import Sheet, column_key
from sablefish.data.tables import NO_ROWS, positions_by
from sablefish.data.units import check_amount_header, mention_jumps, mention_mixed_units, mention_percentages
from sablefish.spec.root import Spec

YEAR = Column("year", "whole")
FLEET = Column("fleet", "name")
_ERRORS = tuple(Column(name, bounds=POSITIVE, optional=True, may_be_empty=True) for name in ("sd_log", "cv"))


@dataclass(frozen=True)
class Series:
    """A table with one row for a year and fleet. `section` is its key in a fleet's spec."""

    section: str
    values: tuple[Column, ...]
    if_empty: Literal["note", "warning", "error"]
    fisheries_only: bool = False

    @property
    def layout(self) -> tuple[Column, ...]:
        return (YEAR, FLEET, *self.values, *_ERRORS)

    @property
    def headers(self) -> list[str]:
        return [column.name for column in self.layout]

    def tidy(self, sheet: Sheet, spec: Spec) -> Rows:
        names = [column.name for column in self.values]
        self._refuse_wide(sheet, spec)
        rows = read_columns(sheet, self.layout)
        if not any(name in rows.columns for name in names):
            rows.findings.refuse(f"there is no column {' or '.join(names)}. Add one of them.")
            rows.findings.stop_if_refused()
        absent = [name for name in (*names, "sd_log", "cv") if name not in rows.columns]
        rows = rows.having(**{name: np.full(len(rows), np.nan) for name in absent})
        rows = in_use(rows, spec, self.section, self.fisheries_only)
        rows = within_bounds(self._observed(rows, names), self.layout)
        mention_percentages(sheet, rows, ("cv", "sd_log"))
        rows = _with_sd_log(rows).sorted_by(["year", "fleet"]).only(["year", "fleet", *names, "sd_log"])
        self._mention_doubts(sheet, rows, spec)
        return rows

    def _refuse_wide(self, sheet: Sheet, spec: Spec) -> None:
        """Spreadsheets often have a column for each fleet, which a list of missing columns would not explain."""
        keys = {column_key(header) for header in sheet.headers}
        fleets = {column_key(name) for name in spec.fleets} - {column_key(name) for name in self.headers}
        if (
            FLEET.name not in keys
            and keys & fleets
            and not any(column_key(one.name) in keys for one in self.values)
        ):
            sheet.findings.refuse(
                "this has a column for each fleet. Stack them, so that each row has one year, fleet and "
                f"{self.values[-1].name}, in columns of those names."
            )
            sheet.findings.stop_if_refused()

    def _mention_doubts(self, sheet: Sheet, rows: Rows, spec: Spec) -> None:
        amount, findings = self.values[-1].name, rows.findings
        if self.fisheries_only:
            check_amount_header(sheet, amount, self.section, spec)
        mention_jumps(rows, amount)
        mention_mixed_units(sheet, rows)
        own = {column_key(name) for name in self.headers}
        fleets = {column_key(name) for name in spec.fleets} - own
        for header in sheet.headers:
            key = column_key(header)
            if key == column_key(amount) and re.search(r"\b(log|ln|log10)\b", header.lower()):
                findings.warn(
                    f"the column {quoted(header)} is not taken as a logarithm. Give the plain {amount}."
                )
            if key in fleets or (key not in own and column_key(amount) in key):
                findings.warn(
                    f"the column {quoted(header)} is not used. If it holds another fleet's {amount}, give those "
                    "rows of their own."
                )
        if len(self.values) > 1 and (both := ~np.isnan(rows["discard_ratio"] + rows[amount])).any():
            findings.note(
                f"discard_ratio is used, not {amount}, in {rows_at(rows.lines[both].tolist())} with both."
            )
        if (large := rows["sd_log"] >= 5).any():
            findings.warn(
                f"sd_log is 5 or more in {rows_at(rows.lines[large].tolist())}. Write 0.2 for about 20%."
            )

    def _observed(self, rows: Rows, names: list[str]) -> Rows:
        empty = np.all([np.isnan(rows[name]) for name in names], axis=0)
        reason = f"no {' or '.join(names)}"
        if self.if_empty == "error":
            return rows.without_faulty(empty, lambda _: f"it has {reason}. Give one, or remove the row.")
        if self.if_empty == "warning" and empty.any():
            where = rows_at(rows.lines[empty].tolist())
            rows.findings.warn(f"{reason} in {where}, so none is taken. Write 0 if that is meant.")
            return rows.take(~empty)
        for fleet in sorted(set(rows["fleet"][empty].tolist()) - set(rows["fleet"][~empty].tolist())):
            rows.findings.warn(f"every row of {fleet} has {reason}. Fill them in, or remove them.")
        return rows.without_unused(empty, reason)


SERIES = {
    "catch": Series(
        "catch", (Column("catch", bounds=NON_NEGATIVE, may_be_empty=True),), "warning", fisheries_only=True
    ),
    "index": Series("index", (Column("value", bounds=POSITIVE, may_be_empty=True),), "note"),
    "discards": Series(
        "discards",
        (
            Column("discard_ratio", bounds=INNER_SHARE, optional=True, may_be_empty=True),
            Column("released", bounds=POSITIVE, optional=True, may_be_empty=True),
        ),
        "error",
        fisheries_only=True,
    ),
}


def in_use(rows: Rows, spec: Spec, section: str, fisheries_only: bool = False) -> Rows:
    """The rows of known fleets, in the years that the model and each fleet's `section` take."""
    rows = rows.named_from("fleet", spec.fleets, "fleet")
    if fisheries_only:
        names = rows["fleet"]
        rows = rows.without_faulty(
            ~np.isin(names, spec.fisheries),
            lambda at: (
                f"{names[at]} is a survey, which removes no fish. Remove the row, or set "
                f'fleets.{names[at]}.type = "fishery".'
            ),
        )
    for name, fleet in spec.fleets.items():
        if ends := getattr(fleet, section).years:
            outside = (rows["fleet"] == name) & ((rows["year"] < ends[0]) | (rows["year"] > ends[1]))
            rows = rows.without_unused(outside, f"outside fleets.{name}.{section}.years, {ends}")
    first, last = spec.years.first, spec.years.last
    starting = [
        name for name, fleet in spec.fleets.items() if section == "catch" and fleet.catch.initial_sd_log
    ]
    is_initial = np.isin(rows["fleet"], starting) & (rows["year"] == first - 1)
    for name in sorted(
        set(starting) - set(rows["fleet"][is_initial & (rows.columns.get("catch", 0) > 0)].tolist())
    ):
        rows.findings.refuse(
            f"fleets.{name}.catch.initial_sd_log needs a catch above zero for {name} in {first - 1}. "
            "Add that row, or remove the key."
        )
    return rows.without_faulty(
        ((rows["year"] < first) & ~is_initial) | (rows["year"] > last),
        lambda at: (
            f"the year {rows['year'][at]} is outside the model's, {first}-{last}. Leave it out with "
            f"fleets.{rows['fleet'][at]}.{section}.years = [{first}, {last}], or change years."
        ),
    )


def _with_sd_log(rows: Rows) -> Rows:
    given, cv = rows["sd_log"], rows["cv"]
    has_cv = ~np.isnan(cv)
    if not has_cv.any():
        return rows
    rows.refuse(cv > 1e100, lambda at: f"cv is {cv[at]:g}. Correct it: 0.2 is 20%.")
    if (both := has_cv & ~np.isnan(given)).any():
        rows.findings.note(f"sd_log is used, not cv, in {rows_at(rows.lines[both].tolist())} with both.")
    converted = has_cv & ~both
    if converted.any():
        rows.findings.note("cv is converted: sd_log = sqrt(log(1 + cv^2)).")
    if (large := converted & (cv >= 5)).any():
        rows.findings.warn(f"cv is 5 or more in {rows_at(rows.lines[large].tolist())}. Write 0.2 for 20%.")
    return rows.having(sd_log=np.where(converted, np.sqrt(np.log1p(np.minimum(cv, 1e100) ** 2)), given))


def mention_years_without_catch(rows: Rows, spec: Spec) -> None:
    findings, by_fleet = rows.findings, positions_by(rows["fleet"])
    for fleet in spec.fisheries:
        years = set(rows["year"][by_fleet.get(fleet, NO_ROWS)].tolist())
        if not years:
            continue
        years |= {
            year
            for one in spec.fleets[fleet].borrowed_fishing
            for year in range(one.years[0], one.years[1] + 1)
        }
        first, last = min(years), max(years)
        if first > spec.years.first:
            findings.note(f"{fleet} has no rows before {first}, so no catch then.")
        if gaps := set(range(first, last)) - years:
            findings.warn(
                f"{fleet} has no row for {spans(gaps)}, so no catch then. Write 0 if that is meant."
            )
        if last < spec.years.last:
            findings.warn(f"{fleet} has no rows after {last}, so no catch then. Write 0 if that is meant.")
