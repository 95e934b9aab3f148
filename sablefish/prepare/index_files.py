"""The index tables that VAST and sdmTMB write. Of their two standard errors, a spec needs that of the log."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sablefish.data.findings import listed, quoted, rows_at, spans
from sablefish.data.layouts import NON_NEGATIVE, Column
from sablefish.data.rows import Rows
from sablefish.data.sheets import Sheet, column_key
from sablefish.data.single import TableSource, open_sheet, typed_rows
from sablefish.errors import InputError, suggest
from sablefish.plots.prepared import draw_index
from sablefish.prepare.arguments import check_positive, check_whole
from sablefish.prepare.result import Prepared


def _label(name: str, *aliases: str) -> Column:
    return Column(name, "name", optional=True, aliases=aliases)


def _amount(name: str, *aliases: str, optional: bool = False) -> Column:
    return Column(name, bounds=NON_NEGATIVE, optional=optional, may_be_empty=True, aliases=aliases)


@dataclass(frozen=True)
class _Format:
    name: str
    mark: str  # the role of the column that no other format has
    columns: dict[str, Column]  # by role


_FORMATS = (
    _Format(
        "VAST's Table_for_SS3.csv",
        "value",
        {
            "time": Column("Year", "name"),
            "category": _label("Category"),
            "stratum": _label("Fleet"),
            "value": _amount("Estimate_metric_tons"),
            "sd_log": _amount("SD_log"),
            "se": _amount("SD_mt", optional=True),
        },
    ),
    _Format(
        "VAST's Index.csv",
        "sd_log",
        {
            "time": Column("Time", "name", aliases=("Year",)),
            "category": _label("Category"),
            "stratum": _label("Stratum"),
            "units": replace(_label("Units"), may_be_empty=True),
            "value": _amount("Estimate"),
            # The second spelling is that of a table which has been through R's read.csv.
            "sd_log": _amount("Std. Error for ln(Estimate)", "Std..Error.for.ln.Estimate."),
            "se": _amount("Std. Error for Estimate", optional=True),
        },
    ),
    _Format(
        "sdmTMB's get_index()",
        "log",
        {
            "time": Column("year", "name", aliases=("time",)),
            "category": _label("category", "species"),
            "stratum": _label("stratum", "region", "area"),
            "value": _amount("est"),
            "log": Column("log_est", "name", may_be_empty=True),  # never used, and may be -Inf
            "sd_log": _amount("se"),
            "lower": _amount("lwr", optional=True),
            "upper": _amount("upr", optional=True),
        },
    ),
)


def geostatistical_index(
    source: TableSource,
    *,
    fleet: str | Mapping[str, str] | None = None,
    first_year: int | None = None,
    multiplier: float = 1.0,
    decimal: str | None = None,
) -> Prepared:
    """An index table of VAST or sdmTMB, as a spec reads it. `fleet` names its one series, or maps fleets to series."""
    check_positive("multiplier", multiplier)
    if first_year is not None:
        check_whole("first_year", first_year, 0, 9999)
    known = [column for one in _FORMATS for column in one.columns.values()]
    sheet = open_sheet(source, "index", known, decimal)
    form = _recognise(sheet)
    rows = typed_rows(sheet, list(form.columns.values()))
    present = {role: rows[one.name] for role, one in form.columns.items() if one.name in rows.columns}
    rows, names = (
        Rows(present, rows.lines, rows.findings),
        {role: one.name for role, one in form.columns.items()},
    )
    units = f" in {listed(np.unique(rows['units']).tolist())}" if "units" in present else ""
    rows.findings.note(
        f"read as {form.name}: value is '{names['value']}'{units}, and sd_log is '{names['sd_log']}'."
    )
    rows = _with_fleets(_with_years(rows, first_year), fleet).sorted_by(["fleet", "year"])
    rows = _estimated(rows)
    _check_errors(rows, names)
    rows.findings.stop_if_refused()
    index = pd.DataFrame(
        rows.having(value=rows["value"] * multiplier).only(["year", "fleet", "value", "sd_log"]).columns
    )
    chosen = dict(fleet) if isinstance(fleet, Mapping) else fleet
    return Prepared(
        "geostatistical-index",
        {"index": index},
        read=[rows.findings],
        settings={"fleet": chosen, "first_year": first_year, "multiplier": multiplier},
        draw=draw_index,
    )


def _recognise(sheet: Sheet) -> _Format:
    keys = set(map(column_key, sheet.headers))
    for form in _FORMATS:
        mark = form.columns[form.mark]
        if keys & set(map(column_key, (mark.name, *mark.aliases))):
            return form
    marks = [f"'{one.columns[one.mark].name}' ({one.name})" for one in _FORMATS]
    raise InputError(
        f"{sheet.findings.source}: there is no column {', '.join(marks[:-1])} or {marks[-1]}. Give the table as "
        "that program wrote it."
    )


def _with_years(rows: Rows, first_year: int | None) -> Rows:
    """Unless it is given labels, VAST counts the steps: 1, 2, ... or Time_1, Time_2, ..."""
    times = pd.Series(rows["time"], dtype=str).str.extract(r"^(Time_)?(\d{1,4})(?:[.,]0+)?$")
    rows.refuse(
        times[1].isna().to_numpy(),
        lambda at: (
            f"the time is {quoted(rows['time'][at])}. A spec has one value a year: write a whole year."
        ),
    )
    rows.findings.stop_if_refused()
    years, has_steps = times[1].to_numpy().astype(np.int64), bool(times[0].notna().any())
    if first_year is None and has_steps:
        rows.findings.refuse(
            "the times are steps, such as Time_1. Say which year that is, with --first-year."
        )
    elif first_year is None and years.min() == 1:
        rows.findings.note(
            "the years start at 1. If they count steps, give the year of the first with --first-year."
        )
    elif first_year is not None and not has_steps and years.min() >= 1000:
        rows.findings.refuse(f"the times are years already, from {years.min()}. Leave out --first-year.")
    rows.findings.stop_if_refused()
    return rows.having(year=years if first_year is None else years - 1 + first_year)


def _with_fleets(rows: Rows, fleet: str | Mapping[str, str] | None) -> Rows:
    """A series is known by its category, its stratum or both: whichever vary."""
    labels = [rows[role] for role in ("category", "stratum") if role in rows.columns]
    varying = [one for one in labels if len(set(one)) > 1]
    series = np.array(
        ["_".join(parts) for parts in zip(*varying or labels[-1:], strict=True)] or [""] * len(rows)
    )
    names = list(dict.fromkeys(series.tolist()))
    if not isinstance(fleet, Mapping):
        if varying and fleet:
            rows.findings.refuse(
                f"there are several series: {listed(names)}. Say which, as in --fleet {fleet}={names[0]}."
            )
        elif varying:
            rows.findings.note(
                f"each series is a fleet: {listed(names)}. To pick or rename: --fleet NAME={names[0]}."
            )
        rows.findings.stop_if_refused()
        return rows.having(fleet=series if varying else np.full(len(rows), fleet or "survey"))
    fleets = {str(label): name for name, label in fleet.items()}
    if not fleets or len(fleets) < len(fleet):
        rows.findings.refuse("give each fleet a series of its own.")
    for label in fleets:
        if label not in names:
            rows.findings.refuse(f"there is no series {quoted(label)}. {suggest(label, filter(None, names))}")
    rows.findings.stop_if_refused()
    rows = rows.having(fleet=np.array([fleets.get(label, "") for label in series.tolist()]))
    return rows.without_unused(~np.isin(series, list(fleets)), "no fleet was given that series")


def _estimated(rows: Rows) -> Rows:
    """VAST can write zero for a year without data."""
    absent = ~(rows["value"] > 0)
    if absent.all():
        rows.findings.refuse("no row has an estimate above zero. Check the model that made this table.")
    elif absent.any():
        rows.findings.warn(
            f"{rows_at(rows.lines[absent].tolist())} left out, as a spec fits the logarithm and the estimate is "
            f"zero or missing in {spans(rows['year'][absent].tolist())}."
        )
    return rows.take(~absent)


def _check_errors(rows: Rows, names: Mapping[str, str]) -> None:
    """Scripts that rebuild these tables have been known to swap the two errors, so one is checked by the other."""
    sd_log, name = rows["sd_log"], names["sd_log"]
    rows.refuse(
        ~(sd_log > 0),
        lambda _: (
            f"'{name}' is zero or missing, as when a model has not converged. Refit it, or remove the row."
        ),
    )
    with np.errstate(all="ignore"):
        if "se" in rows.columns:
            implied, source = rows["se"] / rows["value"], f"'{names['se']}' over the estimate"
        elif "lower" in rows.columns and "upper" in rows.columns:
            implied, source = (
                np.log(rows["upper"] / rows["lower"]) / (2 * 1.96),
                "a 95% interval from lwr to upr",
            )
        else:
            return
    # Wide enough for a correction of bias, or an interval of another level.
    rows.refuse(
        (sd_log > 0) & ((sd_log > 4 * implied) | (sd_log < implied / 4)),
        lambda at: (
            f"'{name}' is {sd_log[at]:.3g}, but {source} gives {implied[at]:.3g}. It must be the standard error of "
            "the logarithm. Check that no columns were swapped or rescaled."
        ),
    )
