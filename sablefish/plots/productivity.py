"""Recruitment, yield, and status against MSY."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from sablefish.model.estimates import standard_errors
from sablefish.plots import style
from sablefish.plots.sources import Folder, of_result, opened, parts, select
from sablefish.results.fit import Fit
from sablefish.results.labels import interval, label, place


def _stock_series(fit: Fit, quantity: str, stock: str) -> Any:
    several = len(fit.model._document.spec.stocks) > 1
    return (fit.series(quantity, stock, "stock") if several else fit.series(quantity))["estimate"]


def _by_year(figure: Figure, grid: list[Axes], points: Any) -> None:
    ticks = MaxNLocator(6, integer=True, steps=[1, 2, 5, 10])
    bar = figure.colorbar(points, ax=grid, label="Year", ticks=ticks, aspect=30, pad=0.02, shrink=0.9)
    bar.ax.spines["outline"].set_visible(False)


@of_result
def stock_recruit(source: Fit | Folder) -> Figure:
    """Each stock's curve in the last year, and its recruits against the spawning that they came from."""
    fit = opened(source, Fit)
    compiled, spec = fit.model._compiled, fit.model._document.spec
    lag, stocks, history = spec.ages.first, list(spec.stocks), compiled.history
    spawning = [_stock_series(fit, "spawning_biomass", stock) for stock in stocks]
    unfished = {"spawning": compiled.dynamics.by_stock(history.unfished.year.spawning)}
    unfished["recruits"] = history.unfished.recruits.at(0)
    start = compiled.evaluate(unfished, fit._estimates.x)
    highest = np.fmax([one.max() for one in spawning], start["spawning"])
    along = 1.08 * np.linspace(0, 1, 80)[:, None] ** 2 * highest
    curve = history.unfished.curve(history.years[-1].period)
    curves = np.array(
        list(compiled.evaluate(dict(enumerate(map(curve.recruits, along))), fit._estimates.x).values())
    )
    figure, grid = style.panels(len(stocks), style.columns_for(len(stocks), 3))
    entries: dict[str, Any] = {}
    for k, (stock, axes) in enumerate(zip(stocks, grid, strict=True)):
        recruits = _stock_series(fit, "recruits", stock).iloc[lag:]
        parents = spawning[k].iloc[: len(recruits)]
        (entries["Curve"],) = axes.plot(along[:, k], curves[:, k], color=style.INK)
        points = axes.scatter(parents, recruits, 16, parents.index, cmap="viridis", lw=0, zorder=3)
        entries["Year class"] = Line2D([], [], ls="", marker="o", ms=4, color="#21918c")
        look: dict[str, Any] = {
            "ls": "",
            "marker": "D",
            "mfc": "none",
            "color": style.COLOURS[1],
            "zorder": 4,
        }
        (entries["Unfished"],) = axes.plot(start["spawning"][k], start["recruits"][k], **look)
        style.amounts(axes)
        style.amounts_across(axes)
        if len(stocks) > 1:
            style.title(axes, place("stock", stock))
    style.label_axes(figure, label("spawning_biomass", spec), label("recruits", spec))
    _by_year(figure, grid, points)
    style.legend(figure, entries)
    return figure


@of_result
def recruitment_deviations(source: Fit | Folder) -> Figure:
    """On the log scale, with 95% intervals."""
    fit = opened(source, Fit)
    compiled, estimates = fit.model._compiled, fit._estimates
    series = [one for one in compiled.deviation_series if one.has_value.any()]
    if not series:
        raise style.NothingToPlot("this model has no recruitment deviations.")
    program = compiled.link([one.values for one in series])
    values = program.values(estimates.x)
    errors = standard_errors(values, program.jacobian(estimates.x), estimates.covariance)
    figure, grid = style.panels(len(series), style.columns_for(len(series), 2), height=2.0)
    years, owners = np.array(compiled.dynamics.layout.years), compiled.dynamics.recruitment.deviations
    for one, own, error, axes in zip(series, program.split(values), program.split(errors), grid, strict=True):
        year, value, reach = (array[one.has_value] for array in (years, own, 1.96 * error))
        axes.axhline(0, color=style.GREY, lw=0.6)
        axes.vlines(year, value - reach, value + reach, color=style.COLOURS[0], alpha=0.35, lw=1.2)
        axes.plot(year, value, "o", ms=3)
        axes.locator_params(axis="y", nbins=6)
        style.whole_numbers(axes)
        if len(owners) > 1:
            pairs = zip(compiled.dynamics.layout.stocks, owners, strict=True)
            stocks = [stock for stock, other in pairs if other and other.place.path == one.place.path]
            style.title(axes, place("stock", ", ".join(stocks)))
    style.label_axes(figure, "Year", "Deviation (log scale)")
    return figure


def _points(fit: Fit, level: str) -> dict[str, pd.DataFrame]:
    table = fit._equilibria[0]
    table = table[table["level"] == level].dropna(subset="estimate")
    return {name: own.set_index("quantity") for name, own in parts(table, "name").items()}


def _rate(fit: Fit) -> tuple[str, str]:
    harvest = fit.model._compiled.dynamics.harvest
    return harvest.rate_name, harvest.symbol


@of_result
def yield_curve(source: Fit | Folder, level: str = "total") -> Figure:
    """Equilibrium yield against fishing and against depletion, with all fisheries scaled together."""
    fit = opened(source, Fit)
    spec, (rate, symbol), points = fit.model._document.spec, _rate(fit), _points(fit, level)
    members = parts(select(fit._equilibria[1], "level", level, "yield curve"), "name")
    figure, grid = style.panels(2, 2, height=2.6)
    entries: dict[str, Any] = {}
    marks: dict[str, Any] = {}
    for position, (name, own) in enumerate(members.items()):
        curve, look = own.pivot(index="step", columns="quantity", values="value"), style.line(position)
        found = points[name]["estimate"] if name in points else pd.Series()
        for axes, across, at_msy in zip(
            grid, (rate, "depletion"), (f"{symbol}_msy", "depletion_msy"), strict=True
        ):
            (entries[place(level, name)],) = axes.plot(curve[across], curve["yield"], **look)
            if {at_msy, "msy"} <= set(found.index):
                axes.plot(found[at_msy], found["msy"], "o", color=look["color"], ms=5)
                marks["MSY"] = Line2D([], [], ls="", marker="o", ms=5, color=style.INK)
            if level == "total":
                last = fit.series(across)["estimate"].iloc[-1]
                marks[f"In {spec.years.last}"] = axes.axvline(last, **style.REFERENCE)
    for axes, across in zip(grid, (rate, "depletion"), strict=True):
        style.amounts(axes)
        style.amounts_across(axes)
        axes.set_xlabel(label(across, spec))
    grid[0].set_ylabel(label("yield", spec))
    style.legend(figure, entries | marks)
    return figure


@of_result
def kobe(source: Fit | Folder, level: str = "total") -> Figure:
    """Each year's fishing and spawning biomass over those at MSY, with 95% intervals for the last."""
    fit = opened(source, Fit)
    rate, symbol = _rate(fit)
    ratios = ["ssb_over_ssb_msy", f"{symbol}_over_{symbol}_msy"]
    select(fit.timeseries, "level", level, "time series")
    members = {name: own for name, own in _points(fit, level).items() if set(ratios) <= set(own.index)}
    if not members:
        raise style.NothingToPlot("this fit has no biomass and fishing at MSY to compare with.")
    figure, grid = style.panels(
        len(members), style.columns_for(len(members), 3), height=3.6 if len(members) == 1 else 2.4
    )
    entries: dict[str, Any] = {}
    for (name, own), axes in zip(members.items(), grid, strict=True):
        across, up = (
            fit.series(quantity, name, level)["estimate"] / own["estimate"][point]
            for quantity, point in (("spawning_biomass", "ssb_msy"), (rate, f"{symbol}_msy"))
        )
        lower, upper = interval(own["estimate"][ratios], own["se"][ratios])
        right, top = (
            1.08 * np.nanmax([1.5, series.max(), min(end, 2 * series.max())])
            for series, end in zip((across, up), upper, strict=True)
        )
        for corner, width, height, colour in (
            ((0, 1), 1, top, "#f6d9c6"), ((1, 0), right, 1, "#d8e9f5"),
            ((0, 0), 1, 1, "#fbf6e3"), ((1, 1), right, top, "#fbf6e3"),
        ):  # fmt: skip
            axes.add_artist(Rectangle(corner, width, height, color=colour, lw=0, zorder=0))
        axes.plot(across, up, color=style.GREY, lw=0.7)
        points = axes.scatter(across, up, 15, across.index, cmap="viridis", lw=0, zorder=3)
        last = across.iloc[-1], up.iloc[-1]
        axes.plot(
            [lower[0], upper[0], np.nan, last[0], last[0]],
            [last[1], last[1], np.nan, lower[1], upper[1]],
            color=style.INK,
            lw=1,
            zorder=4,
        )
        look: dict[str, Any] = {"ls": "", "color": style.INK, "mfc": "white", "zorder": 5, "clip_on": False}
        (entries[str(across.index[0])],) = axes.plot(across.iloc[0], up.iloc[0], marker="s", ms=5, **look)
        (entries[str(across.index[-1])],) = axes.plot(*last, marker="o", ms=7, mew=1.5, **look)
        style.amounts(axes, top / 1.06)
        style.amounts_across(axes)
        axes.set_xlim(0, right)
        if level != "total":
            style.title(axes, place(level, name))
    style.label_axes(figure, *map(label, ratios))
    _by_year(figure, grid, points)
    style.legend(figure, entries)
    return figure
