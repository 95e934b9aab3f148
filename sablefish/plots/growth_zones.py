"""Growth zones on one page: the trends with their derivatives and breakpoints, a map, and the curves."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from sablefish.plots.style import COLOURS, panels, styled, whole_numbers

_Z = 1.96
_LINES = ("-", "--", ":", "-.")
_MOST_STATIONS = 5000


@styled
def draw_growth_zones(tables: Mapping[str, pd.DataFrame], settings: Mapping[str, Any]) -> Figure:
    figure, (spare,) = panels()
    spare.remove()
    heights = [4.0] * ("trends" in tables) + [4.2]
    figure.set_figheight(sum(heights))
    parts = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
    if "trends" in tables:
        _trends(parts[0], tables["trends"], tables["breakpoints"])
    zones = tables["zones"]
    colours = {zone: COLOURS[at % len(COLOURS)] for at, zone in enumerate(zones["zone"].unique())}
    sexes = list(tables["curves"]["sex"].unique())
    grid = parts[-1].subplot_mosaic([["map", sex] for sex in sexes])
    _map(grid["map"], zones, tables["stations"], colours)
    for sex in sexes:
        _curves(grid[sex], tables["curves"].query("sex == @sex"), tables["lengths"], colours)
        grid[sex].sharey(grid[sexes[0]])
        grid[sex].set_ylabel("Length" if sex == "combined" else f"Length of {sex}s")
    grid[sexes[0]].set_ylim(0, 1.06 * np.nanmax(tables["lengths"][["observed", "estimate"]]))
    grid[sexes[0]].set_title("Curves, and mean lengths caught")
    grid[sexes[-1]].set_xlabel("Age")
    return figure


def _trends(part: SubFigure, trends: pd.DataFrame, breakpoints: pd.DataFrame) -> None:
    covariates = list(trends["covariate"].unique())
    grid = part.subplots(2, len(covariates), sharex="col", sharey="row", squeeze=False)
    is_smooth, keys = "derivative" in trends, []
    for at, ((sex, age), own) in enumerate(trends.groupby(["sex", "age"])):
        colour = COLOURS[at % len(COLOURS)]
        keys.append(Line2D([], [], color=colour, label=f"Age {age}" + f", {sex}" * (sex != "combined")))
        for covariate, trend in own.groupby("covariate"):
            above, below = grid[:, covariates.index(covariate)]
            if is_smooth:
                _band(above, trend["value"], 100 * trend["estimate"], 100 * trend["se"], colour)
                _band(below, trend["value"], 100 * trend["derivative"], 100 * trend["derivative_se"], colour)
            else:
                above.plot(trend["value"], trend["estimate"], ".-", color=colour, linewidth=0.8)
                below.vlines(trend["value"], 0, trend["shift_index"], color=colour, linewidth=2)
    for covariate, (above, below) in zip(covariates, grid.T, strict=True):
        below.axhline(0, color="black", linewidth=0.6)
        below.set_xlabel(covariate.capitalize())
        if covariate == "year":
            whole_numbers(below)
        for value in breakpoints.loc[breakpoints["covariate"] == covariate, "breakpoint"].dropna().unique():
            for axes in (above, below):
                axes.axvline(value, color="black", linestyle="--", linewidth=0.8)
    grid[0, 0].set_ylabel("Effect on length (%)" if is_smooth else "Mean length")
    grid[1, 0].set_ylabel("Derivative (% per unit)" if is_smooth else "Regime shift index")
    keys.append(Line2D([], [], color="black", linestyle="--", linewidth=0.8, label="Breakpoint"))
    part.legend(handles=keys, loc="outside upper center", ncols=min(len(keys), 5))


def _band(axes: Axes, x: Any, estimate: Any, se: Any, colour: str, **line: Any) -> None:
    axes.fill_between(x, estimate - _Z * se, estimate + _Z * se, color=colour, alpha=0.2, linewidth=0)
    axes.plot(x, estimate, color=colour, linewidth=1.2, **line)


def _map(axes: Axes, zones: pd.DataFrame, stations: pd.DataFrame, colours: Mapping[str, str]) -> None:
    shown = stations.sample(min(len(stations), _MOST_STATIONS), random_state=0)
    dots = shown["zone"].map(colours).tolist()
    axes.scatter(shown["longitude"], shown["latitude"], s=3, c=dots, alpha=0.5, linewidths=0, rasterized=True)
    boxes = zones.assign(height=zones["north"] - zones["south"], width=zones["east"] - zones["west"])
    for zone, own in boxes.groupby("zone"):
        for west, south, width, height in own[["west", "south", "width", "height"]].to_numpy():
            fill = (colours[str(zone)], 0.12)
            axes.add_patch(
                Rectangle((west, south), width, height, facecolor=fill, edgecolor="grey", linewidth=0.5)
            )
        largest = own.iloc[int(np.argmax(own["sample_size"]))]
        middle = (largest["west"] + largest["width"] / 2, largest["south"] + largest["height"] / 2)
        backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1.5}
        axes.annotate(str(zone), middle, ha="center", va="center", bbox=backing)
    latitude = (zones["south"].min() + zones["north"].max()) / 2
    axes.set_aspect(1 / max(math.cos(math.radians(latitude)), 0.1), adjustable="datalim")
    axes.set(xlabel="Longitude", ylabel="Latitude", title="Zones, and where fish were caught")


def _curves(axes: Axes, curves: pd.DataFrame, lengths: pd.DataFrame, colours: Mapping[str, str]) -> None:
    for stratum, rows in curves.groupby("stratum"):
        first, own = rows.iloc[0], lengths[lengths["stratum"] == stratum]
        starts = curves.loc[curves["zone"] == first["zone"], "first_year"].tolist()
        label = ", ".join(rows["zone"]) + f", {first['first_year']}-{first['last_year']}" * (len(starts) > 1)
        colour, period = colours[first["zone"]], starts.index(first["first_year"])
        line = _LINES[period % len(_LINES)]
        _band(axes, own["age"], own["estimate"], own["se"], colour, linestyle=line, label=label)
        fill = "none" if period % 2 else colour
        axes.plot(
            own["age"], own["observed"], "o", markersize=2.5, color=colour, markerfacecolor=fill, alpha=0.4
        )
    axes.legend(loc="lower right", fontsize=7, ncols=1 + curves["stratum"].nunique() // 7)
