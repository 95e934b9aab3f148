"""The plot of each estimate made outside the model, drawn from its tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sablefish.plots.style import COLOURS, panels, styled

Tables = Mapping[str, pd.DataFrame]


def _band(axes: Axes, x: Any, estimate: Any, se: Any, colour: str, label: str | None = None) -> None:
    axes.fill_between(x, estimate - 1.96 * se, estimate + 1.96 * se, color=colour, alpha=0.2, linewidth=0)
    axes.plot(x, estimate, color=colour, label=label)


@styled
def draw_selectivity(tables: Tables, settings: Mapping[str, Any]) -> Figure:
    fleets = tables["models"]["fleet"].unique()
    figure, grid = panels(2 * len(fleets), columns=2)
    for fleet, left, right in zip(fleets, grid[::2], grid[1::2], strict=True):
        if "curves" not in tables or fleet not in set(tables["curves"]["fleet"]):
            left.set_title(f"{fleet}: no model converged")
            left.set_axis_off()
            right.set_axis_off()
            continue
        curves, fitted = (tables[name][tables[name]["fleet"] == fleet] for name in ("curves", "fitted"))
        if curves["year"].isna().all():
            _band(
                left, curves["length"], curves["estimate"], curves["se"], COLOURS[0], "Fitted, 95% interval"
            )
        for at, (_, one) in enumerate(curves.groupby("year")):
            label = None if at else "Fitted, each year"
            left.plot(one["length"], one["estimate"], color=COLOURS[0], linewidth=0.7, alpha=0.6, label=label)
        # Recoveries over those expected at a selectivity of one.
        pooled = (
            fitted.assign(full=fitted["expected"] / fitted["selectivity"])
            .groupby("length")
            .sum(numeric_only=True)
        )
        left.plot(
            pooled["recovered"] / pooled["full"], "o", color="black", markersize=3, label="Tags, all years"
        )
        left.set(
            title=f"{fleet}: {curves['model'].iloc[0]}", xlabel="Length", ylabel="Selectivity", ylim=(0, None)
        )
        left.legend(fontsize="small")
        right.axline((0, 0), slope=1, color="grey", linewidth=0.7)
        right.plot(fitted["expected"], fitted["recovered"], "o", markersize=3, alpha=0.6)
        right.set(title="Each year and length class", xlabel="Expected recoveries", ylabel="Recovered")
    return figure


@styled
def draw_index(tables: Tables, settings: Mapping[str, Any]) -> Figure:
    fleets = tables["index"].groupby("fleet", sort=False)
    figure, grid = panels(len(fleets), columns=2)
    for axes, (fleet, one) in zip(grid, fleets, strict=True):
        factor = np.exp(1.96 * one["sd_log"])
        axes.vlines(
            one["year"], one["value"] / factor, one["value"] * factor, label="95% interval, from sd_log"
        )
        axes.plot(one["year"], one["value"], "o", markersize=4)
        if "estimates" in tables:
            own = tables["estimates"][tables["estimates"]["fleet"] == fleet]
            ends = own["bootstrap_lower"], own["bootstrap_upper"]
            axes.plot(
                np.tile(own["year"], 2),
                np.concatenate(ends),
                "_",
                color=COLOURS[1],
                label="From the bootstrap",
            )
        axes.set(title=str(fleet), xlabel="Year", ylabel="Index", ylim=(0, None))
        axes.yaxis.set_major_formatter("{x:,.12g}")  # a power of ten would sit on the title
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


@styled
def draw_ageing_error(tables: Tables, settings: Mapping[str, Any]) -> Figure:
    pairs, has_curves = tables["pairs"].groupby("reader"), "estimates" in tables
    figure, grid = panels(2 * has_curves + len(pairs), columns=2)
    colours = {}
    if has_curves:
        for at, (reader, own) in enumerate(tables["estimates"].groupby("reader", sort=False)):
            colour = colours[reader] = COLOURS[at % len(COLOURS)]
            mean, sd = (own[own["quantity"] == quantity] for quantity in ("expected_age", "sd"))
            _band(grid[0], mean["age"], mean["estimate"] - mean["age"], mean["se"], colour)
            _band(grid[1], sd["age"], sd["estimate"], sd["se"], colour, str(reader))
        grid[0].set(title="Bias, with 95% intervals", xlabel="True age", ylabel="Read less true age")
        grid[1].set(title="SD of a read", xlabel="True age", ylabel="Years", ylim=(0, None))
        grid[1].legend(grid[1].lines, map(str, colours), fontsize="small")
    for axes, (reader, own) in zip(grid[2 * has_curves :], pairs, strict=True):
        sizes, colour = 2 + 50 * own["reads"] / own["reads"].max(), colours.get(reader, "grey")
        axes.axhline(0, color="grey", linewidth=0.7)
        axes.scatter(
            own["unbiased_age"], own["age"] - own["unbiased_age"], sizes, color=colour, alpha=0.6, linewidth=0
        )
        again = ", again" if reader == settings["unbiased"] else ""
        axes.set(
            title=f"Reads by {reader}{again}", xlabel=f"Age from {settings['unbiased']}", ylabel="Difference"
        )
    for axes in grid:
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    return figure
