"""Time series: of a fit, of several fits, of a projection and of an evaluation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from sablefish.errors import InputError
from sablefish.plots import strategies, style
from sablefish.plots.sources import (
    Fits,
    Folder,
    Projected,
    flagged,
    of_result,
    open_result,
    opened,
    parts,
    select,
)
from sablefish.results.evaluation import Evaluation
from sablefish.results.experiment import Experiment
from sablefish.results.fit import Fit
from sablefish.results.labels import interval, label, place, unit, with_unit
from sablefish.results.projection import Projection

MOST_BANDS = 3  # more than this hide each other
_AT_MSY = {
    "spawning_biomass": "ssb_msy",
    "depletion": "depletion_msy",
    "fishing_mortality": "f_msy",
    "harvest_rate": "u_msy",
    "catch": "msy",
}


@of_result
def timeseries(
    source: Fits | Projection | Evaluation,
    quantity: str = "spawning_biomass",
    level: str = "total",
    name: str | Sequence[str] | None = None,
) -> Figure:
    """A quantity by year with its intervals, in a panel for each member of a level, or for those named."""
    result = open_result(source)
    if isinstance(result, Evaluation):
        return strategies.envelopes(result, quantity, level, name)
    if isinstance(result, Experiment):
        raise InputError("an experiment has no one time series. Plot its errors_by_year.")
    if isinstance(result, Fit):
        table, words = result.timeseries, label(quantity, result.model._document.spec)
    elif isinstance(result, Projected):
        table, words = result.timeseries.rename(columns={"option": "line"}), label(quantity, result.spec)
    else:
        names, words = legend_and_label(result, quantity)
        table = pd.concat([fit.timeseries.assign(line=names[key]) for key, fit in result.items()])
    lines = list(table["line"].unique()) if "line" in table else []
    table = select(select(table, "quantity", quantity, "time series"), "level", level, quantity)
    members = parts(select(table, "name", name, quantity), "name")
    entries: dict[str, Any] = {}
    figure, grid = style.panels(len(members), style.columns_for(len(members), 3))
    for (member, own), axes in zip(members.items(), grid, strict=True):
        if isinstance(result, Fit):
            entries |= _draw_fit(axes, result, quantity, level, member)
        else:
            for line, rows in parts(own, "line").items():
                has_band = len(lines) <= MOST_BANDS or isinstance(result, Projected)
                entries[line] = _draw(axes, rows, style.line(lines.index(line)), 0.12 * has_band)
            _finish(axes)
        if level != "total":
            style.title(axes, place(level, member))
    style.label_axes(figure, "Year", words)
    style.legend(figure, {line: entries[line] for line in lines if line in entries} or entries)
    return figure


def legend_and_label(fits: dict[str, Fit], quantity: str) -> tuple[dict[str, str], str]:
    """Where fits differ in their units, each one's stands beside its name."""
    units = {name: unit(quantity, fit.model._document.spec) for name, fit in fits.items()}
    names = {name: flagged(name, fit) for name, fit in fits.items()}
    if len(shared := set(units.values())) == 1:
        return names, with_unit(label(quantity), shared.pop())
    names = {name: with_unit(text, units[name] or "no unit") for name, text in names.items()}
    return names, with_unit(label(quantity), "each in its own unit")


def _centre(rows: pd.DataFrame) -> pd.Series:
    return rows["median" if "median" in rows else "estimate"]


def _draw(axes: Axes, rows: pd.DataFrame, look: dict[str, Any], shade: float) -> Any:
    ends = (rows["q05"], rows["q95"]) if "median" in rows else interval(rows["estimate"], rows["se"])
    if len(rows) == 1:
        axes.vlines(rows["year"], *ends, color=look["color"], lw=1)
    elif shade:
        axes.fill_between(rows["year"], *ends, color=look["color"], alpha=shade, lw=0)
    return axes.plot(rows["year"], _centre(rows), marker="o" if len(rows) == 1 else "", **look)[0]


def _finish(axes: Axes) -> None:
    """An interval that is all but unbounded must not flatten the estimates."""
    highest = pd.Series(np.concatenate([np.asarray(line.get_ydata(), float) for line in axes.lines])).max()
    style.amounts(axes, min(axes.dataLim.y1, 3 * highest))
    style.whole_numbers(axes)


def _draw_fit(axes: Axes, fit: Fit, quantity: str, level: str, name: str) -> dict[str, Any]:
    def rows_of(table: pd.DataFrame, wanted: str | None) -> pd.DataFrame:
        return table[(table["quantity"] == wanted) & (table["level"] == level) & (table["name"] == name)]

    rows = rows_of(fit.timeseries, quantity)
    entries = {"Estimate": _draw(axes, rows, style.line(0), 0.2)}
    if (rows["se"] > 0).any():
        entries["95% interval"] = Patch(color=style.COLOURS[0], alpha=0.2, lw=0)
    if fit.converged:
        for value in rows_of(fit._equilibria[0], _AT_MSY.get(quantity))["estimate"].dropna():
            (entries["At MSY"],) = axes.plot(rows["year"].iloc[[0, -1]], [value] * 2, **style.REFERENCE)
    _finish(axes)
    return entries


@of_result
def overview(source: Fit | Folder) -> Figure:
    """Spawning biomass, recruits, fishing and catch, in total."""
    fit = opened(source, Fit)
    wanted = ["spawning_biomass", "recruits", "fishing_mortality", "harvest_rate", "catch"]
    quantities = [name for name in wanted if (fit.timeseries["quantity"] == name).any()]
    figure, grid = style.panels(len(quantities), 2, height=2.0)
    entries: dict[str, Any] = {}
    for quantity, axes in zip(quantities, grid, strict=True):
        entries |= _draw_fit(axes, fit, quantity, "total", "total")
        style.title(axes, label(quantity, fit.model._document.spec))
    figure.supxlabel("Year")
    style.legend(figure, entries)
    return figure


@of_result
def risk(source: Projection | Folder, level: str = "total") -> Figure:
    """The share of a projection's replicates that are below its limit in each year."""
    table = opened(source, Projected).decision_table.dropna(subset="probability_below_limit")
    table = select(table, "level", level, "replicates")
    members, entries = parts(table, "name"), {}
    figure, grid = style.panels(len(members), style.columns_for(len(members), 3), height=2.2)
    for (member, own), axes in zip(members.items(), grid, strict=True):
        for position, (option, rows) in enumerate(parts(own, "option").items()):
            look = style.line(position, marker="o", ms=2.5, clip_on=False)
            (entries[option],) = axes.plot(rows["year"], rows["probability_below_limit"], **look)
        style.amounts(axes, np.maximum(table["probability_below_limit"].max(), 0.1))
        style.whole_numbers(axes)
        if level != "total":
            style.title(axes, place(level, member))
    style.label_axes(figure, "Year", "Probability below the limit")
    style.legend(figure, entries)
    return figure
