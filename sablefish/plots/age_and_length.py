"""Fits to compositions."""

import math
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from sablefish.diagnostics.standardising import residual_table, yearly_residuals
from sablefish.engine import Floats
from sablefish.errors import InputError
from sablefish.plots import style
from sablefish.plots.sources import Folder, of_result, opened, parts, select
from sablefish.results.fit import Fit
from sablefish.results.labels import label

AXES = {"age_comps": "age", "length_comps": "length"}
_BARS = "#c9ced3"
_SEXES = {"female": style.COLOURS[0], "male": style.COLOURS[1], "combined": style.COLOURS[2]}
_SCALES = np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1])  # of bubbles
_RESIDUALS: WeakKeyDictionary[Fit, pd.DataFrame] = WeakKeyDictionary()


def residuals_of(fit: Fit) -> pd.DataFrame:
    """Computed once, though a report draws from it for every fleet."""
    if fit not in _RESIDUALS:
        _RESIDUALS[fit] = residual_table(fit).join(fit.fitted["effective_sample_size"])
    return _RESIDUALS[fit]


def _rows(fit: Fit, table: str, fleet: str | Sequence[str] | None) -> pd.DataFrame:
    if table not in AXES:
        raise InputError(f"table is {table!r}. Give 'age_comps' or 'length_comps'.")
    return select(fit.fitted[fit.fitted["table"] == table], "fleet", fleet, table)


def _title(fleet: str, sex: str) -> str:
    return fleet if sex == "combined" else f"{fleet}, {sex}"


def _edges(bins: Floats, axis: str) -> Floats:
    """An age is drawn at the middle of its bar, and a length at the left edge of its bin."""
    edges = np.append(bins, 2 * bins[-1] - bins[-2] if len(bins) > 1 else bins[-1] + 1)
    return edges - 0.5 * (axis == "age")


def _outline(edges: Floats, heights: Floats) -> Floats:
    return np.column_stack([np.repeat(edges, 2), np.pad(np.repeat(heights, 2), 1)])


def _key(sexes: Any) -> dict[str, Any]:
    names = {sex: "Expected" if sex == "combined" else f"Expected, {sex}" for sex in sexes}
    return {"Observed": Patch(color=_BARS)} | {
        name: Line2D([], [], color=_SEXES[sex]) for sex, name in names.items()
    }


def aggregated(fit: Fit, table: str, fleet: str | Sequence[str] | None) -> Figure:
    rows, axis = _rows(fit, table, fleet), AXES[table]
    series = parts(rows, "fleet", "sex")
    figure, grid = style.panels(len(series), style.columns_for(len(series)))
    for ((name, sex), own), axes in zip(series.items(), grid, strict=True):
        sums = own[["observed", "expected"]].mul(own["sample_size"], axis=0).groupby(own[axis]).sum()
        shares, edges = sums / sums.sum(), _edges(sums.index.to_numpy(float), axis)
        axes.fill(*_outline(edges, shares["observed"].to_numpy()).T, color=_BARS, lw=0)
        axes.plot((edges[1:] + edges[:-1]) / 2, shares["expected"], color=_SEXES[sex])
        style.title(axes, _title(name, sex))
        style.amounts(axes)
        style.whole_numbers(axes) if axis == "age" else style.amounts_across(axes, from_zero=False)
    style.label_axes(figure, label(axis, fit.model._document.spec), "Proportion")
    style.legend(figure, _key(rows["sex"].unique()))
    return figure


@of_result
def compositions(source: Fit | Folder, fleet: str, table: str = "age_comps") -> Figure:
    """A fleet's compositions year by year, with males below the line."""
    fit = opened(source, Fit)
    rows, axis = _rows(fit, table, fleet).sort_values("year", kind="stable"), AXES[table]
    cells = parts(rows.assign(is_combined=rows["sex"] == "combined"), "year", "is_combined")
    columns = min(len(cells), 4 if len(cells) <= 12 else 5 if len(cells) <= 30 else 6)
    count, has_males = math.ceil(len(cells) / columns), (rows["sex"] == "male").any()
    # One set of axes holds every year, as a panel for each would take ten times as long to draw.
    figure, (axes,) = style.panels(
        height=0.2 + count * (1.4 if count == 1 else 1.05 if has_males or count < 3 else 0.8)
    )
    edges = _edges(np.unique(rows[axis]), axis)
    top = np.nanmax(rows[["observed", "expected"]].to_numpy())
    width, depth = 1.14 * (edges[-1] - edges[0]), top * has_males
    height = 1.12 * depth + (1.15 if has_males else 1.3) * top
    bars, curves, colours, floors = [], [], [], []
    for position, ((year, _), cell) in enumerate(cells.items()):
        corner = np.array([position % columns * width, -(position // columns) * height])
        sizes = []
        for sex, own in parts(cell, "sex").items():
            sign, ends = -1 if sex == "male" else 1, _edges(own[axis].to_numpy(), axis)
            bars.append(corner + _outline(ends, sign * own["observed"].to_numpy()))
            curves.append(corner + np.column_stack([(ends[1:] + ends[:-1]) / 2, sign * own["expected"]]))
            colours.append(_SEXES[sex])
            sizes.append(own["sample_size"].iloc[0])
        floors.append(corner + [[edges[0], 0], [edges[-1], 0]])
        words = f"{year}, n = {sum(sizes):,.{0 if sum(sizes) >= 10 else 1}f}"
        axes.text(
            corner[0] + edges[-1], corner[1] + top, words, ha="right", va="center", size=7, in_layout=False
        )
    axes.add_collection(PolyCollection(bars, facecolors=_BARS, linewidths=0))
    axes.add_collection(LineCollection(floors, colors=style.GREY, linewidths=0.4))
    axes.add_collection(LineCollection(curves, colors=colours, linewidths=1))
    marks = np.asarray(
        MaxNLocator(4 if edges[-1] < 100 else 3, integer=True, steps=[1, 2, 5, 10]).tick_values(
            edges[0], edges[-1]
        )
    )
    marks = marks[(marks >= edges[0]) & (marks <= edges[-1])]
    axes.set_xticks(
        np.add.outer(width * np.arange(columns), marks).ravel(), [f"{x:g}" for x in marks] * columns
    )
    step = float(f"{0.6 * top:.1g}")
    levels = np.array([-step, 0, step] if has_males else [0, step])
    axes.set_yticks(
        np.add.outer(-height * np.arange(count), levels).ravel(), [f"{abs(y):g}" for y in levels] * count
    )
    axes.tick_params(labelsize=7)
    axes.set(xlim=(edges[0] - 0.04 * width, edges[-1] + (columns - 0.98) * width))
    axes.set(ylim=(-(count - 1) * height - depth - 0.04 * top, 1.15 * top))
    style.title(axes, fleet)
    style.label_axes(figure, label(axis, fit.model._document.spec), "Proportion")
    style.legend(figure, _key(rows["sex"].unique()))
    return figure


def bubbles(fit: Fit, rows: pd.DataFrame, axis: str) -> Figure:
    series = parts(rows, "fleet", "sex")
    kinds, fish = {"pearson": "Pearson"}, rows["effective_sample_size"].replace(0, np.nan)
    # With less than a fish to a bin, a one-step-ahead residual is mostly its random number.
    if rows["one_step_ahead"].notna().any() and not fish.median() < rows[axis].nunique():
        kinds["one_step_ahead"] = "one step ahead"
    height = min(max(0.065 * rows[axis].nunique(), 2.0), 3.2)
    figure, grid = style.panels(len(kinds) * len(series), 2, height=height)
    # A weight can make every residual tiny, and their pattern must still show. At the right weight this is one.
    typical = _SCALES[np.abs(_SCALES - np.nanquantile(rows[list(kinds)].abs(), 0.95) / 2).argmin()]
    years = max(np.ptp(rows["year"]) + 2, 20)
    # In square points: three times a typical residual fills the room that a year and a bin have.
    unit = min(220 / years * 60 * height / rows[axis].nunique() / 2.2, 30) / typical
    panels = iter(grid)
    for (fleet, sex), own in series.items():
        for kind, words in kinds.items():
            axes, shown = next(panels), own.dropna(subset=kind)
            sizes, colours = (
                unit * shown[kind].abs().clip(upper=5 * typical),
                np.where(shown[kind] > 0, *style.COLOURS[:2]),
            )
            axes.scatter(shown["year"], shown[axis], sizes, colours, alpha=0.75, lw=0)
            margin = 0.04 * np.ptp(rows[axis]) + 0.5
            axes.set_xlim(rows["year"].min() - 1, rows["year"].max() + 1)
            axes.set_ylim(rows[axis].min() - margin, rows[axis].max() + margin)
            axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
            style.title(axes, f"{_title(fleet, sex)}: {words}")
            style.whole_numbers(axes)
    style.label_axes(figure, "Year", label(axis, fit.model._document.spec))
    look: dict[str, Any] = {"ls": "", "marker": "o", "mew": 0, "alpha": 0.75}
    key = {
        f"{times * typical:+g}{more}".replace("-", "−"): Line2D(
            [], [], ms=math.sqrt(unit * typical * abs(times)), color=style.COLOURS[times < 0], **look
        )
        for times, more in {-5: " or less", -2: "", -1: "", 1: "", 2: "", 5: " or more"}.items()
    }
    style.legend(figure, key)
    return figure


@of_result
def composition_means(
    source: Fit | Folder, table: str = "age_comps", fleet: str | Sequence[str] | None = None
) -> Figure:
    """Mean age or length by year, with the 95% interval that the likelihood gives each sample."""
    fit = opened(source, Fit)
    rows, axis, keys = _rows(fit, table, fleet), AXES[table], ["fleet", "sex", "year"]
    shares, groups = rows[["observed", "expected"]], [rows[key] for key in keys]
    means = (
        shares.mul(rows[axis], axis=0).groupby(groups, sort=False).sum()
        / shares.groupby(groups, sort=False).sum()
    )
    scaled = yearly_residuals(fit)
    means = means.reset_index().merge(scaled[scaled["table"] == table].astype({"year": int}), "left", keys)
    means["reach"] = 1.96 * ((means["observed"] - means["expected"]) / means["residual"].astype(float)).abs()
    series, entries = parts(means, "fleet", "sex"), {}
    figure, grid = style.panels(len(series), style.columns_for(len(series)))
    for ((name, sex), own), axes in zip(series.items(), grid, strict=True):
        own = own.sort_values("year")
        ends = np.maximum(own["observed"] - own["reach"], 0), own["observed"] + own["reach"]
        axes.vlines(own["year"], *ends, color="#b5b5b5", lw=0.9)
        (entries["Observed"],) = axes.plot(own["year"], own["observed"], **style.OBSERVED)
        marker = "_" if len(own) == 1 else ""
        (entries["Expected"],) = axes.plot(own["year"], own["expected"], marker=marker, zorder=3)
        axes.locator_params(axis="y", nbins=5)
        style.title(axes, _title(name, sex))
        style.whole_numbers(axes)
    style.label_axes(figure, "Year", label(f"mean_{axis}", fit.model._document.spec))
    style.legend(figure, entries)
    return figure
