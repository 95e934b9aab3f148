"""Biology, selectivity, retention and movement, from a fit's `schedules`."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sablefish.errors import InputError
from sablefish.plots import style
from sablefish.plots.sources import Folder, of_result, opened, parts, require, select
from sablefish.results.fit import Fit
from sablefish.results.labels import label

_DASHES = {"female": "-", "male": (0, (3, 1.5)), "combined": "-"}
_MOST_BLOCKS = 6


def _in_year(fit: Fit, year: int | None) -> pd.DataFrame:
    years, table = fit.model._document.spec.year_range, fit.schedules
    year = years[-1] if year is None else year
    if year not in years:
        raise InputError(f"{year} is not a year of this model. Give one from {years[0]} to {years[-1]}.")
    return table[(table["first_year"] <= year) & (table["last_year"] >= year)]


def _sexes(table: pd.DataFrame) -> dict[str, Line2D]:
    sexes = table["sex"].unique()
    return {
        sex.capitalize(): Line2D([], [], color=style.INK, ls=_DASHES[sex]) for sex in sexes if len(sexes) > 1
    }


def _alike(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """One of each set of areas whose curves are the same, by all their names."""
    groups: dict[bytes, tuple[list[str], pd.DataFrame]] = {}
    for area, own in parts(table, "area").items():
        groups.setdefault(own["value"].to_numpy().round(12).tobytes(), ([], own))[0].append(area)
    return {", ".join(areas): own for areas, own in groups.values()}


@of_result
def biology(source: Fit | Folder, year: int | None = None) -> Figure:
    """Length, weight, maturity, spawning output and natural mortality at age. By default, of the last year."""
    fit = opened(source, Fit)
    spec, table = fit.model._document.spec, _in_year(fit, year)
    table = require(table[(table["fleet"] == "") & (table["to_area"] == "") & table["age"].notna()], "ages")
    order = ["length", "weight", "natural_mortality", "maturity", "spawning_output"]
    quantities = [name for name in order if (table["quantity"] == name).any()]
    figure, grid = style.panels(len(quantities), 2 if len(quantities) == 4 else 3, height=2.1)
    groups = _alike(table)
    entries: dict[str, Any] = {}
    for position, (areas, own) in enumerate(groups.items()):
        for sex, rows in parts(own, "sex").items():
            colour = style.line(position if len(groups) > 1 else int(sex == "male"))["color"]
            curves = parts(rows, "quantity")
            for quantity, axes in zip(quantities, grid, strict=True):
                if (curve := curves.get(quantity)) is not None:
                    (drawn,) = axes.plot(curve["age"], curve["value"], color=colour, ls=_DASHES[sex])
                    entries.setdefault(areas if len(groups) > 1 else sex.capitalize(), drawn)
            if len(groups) == 1 and "length_sd" in curves:
                mean, spread = curves["length"], 1.96 * curves["length_sd"]["value"].to_numpy()
                ends = np.maximum(mean["value"] - spread, 0), mean["value"] + spread
                grid[0].fill_between(mean["age"], *ends, color=colour, alpha=0.13, lw=0)
    for quantity, axes in zip(quantities, grid, strict=True):
        style.title(axes, label(quantity, spec).replace(" (", "\n(" if len(quantities) > 4 else " (", 1))
        style.amounts(axes)
        style.whole_numbers(axes)
    figure.supxlabel(label("age", spec))
    if len(entries) > 1:
        style.legend(figure, entries | (_sexes(table) if len(groups) > 1 else {}))
    return figure


@of_result
def selectivity(
    source: Fit | Folder, of: Literal["age", "length"] = "age", fleet: str | Sequence[str] | None = None
) -> Figure:
    """A panel for each fleet; by length, for each whose selectivity is a curve of length."""
    return _by_fleet(opened(source, Fit), "selectivity", of, fleet, "Selectivity (share)")


@of_result
def retention(
    source: Fit | Folder, of: Literal["age", "length"] = "age", fleet: str | Sequence[str] | None = None
) -> Figure:
    """The share of the fish caught that are kept, for each fleet that keeps some and releases some."""
    return _by_fleet(opened(source, Fit), "retention", of, fleet, "Retention (share kept)")


def _by_fleet(fit: Fit, quantity: str, of: str, fleet: str | Sequence[str] | None, words: str) -> Figure:
    if of not in ("age", "length"):
        raise InputError(f"of is {of!r}. Give 'age' or 'length'.")
    table = fit.schedules
    table = table[table.groupby(["quantity", "fleet"])["value"].transform("max") > 0]
    table = select(
        table[(table["quantity"] == quantity) & table[of].notna()], "fleet", fleet, f"{quantity} by {of}"
    )
    if of == "length":  # the mean lengths of the ages serve only for a fleet that has nothing finer
        is_fine = table["age"].isna()
        table = table[is_fine | ~is_fine.groupby(table["fleet"]).transform("any")]
    fleets, top = parts(table, "fleet"), max(1, table["value"].max())
    figure, grid = style.panels(len(fleets), style.columns_for(len(fleets)), height=_height(len(fleets)))
    for (name, own), axes in zip(fleets.items(), grid, strict=True):
        _draw_blocks(axes, own, of, top)
        style.title(axes, name)
        if of == "age":
            style.whole_numbers(axes)
        else:
            style.amounts_across(axes, from_zero=False)
    style.label_axes(figure, label(of, fit.model._document.spec), words)
    if len({own["value"].to_numpy().tobytes() for own in parts(table, "sex").values()}) > 1:
        style.legend(figure, _sexes(table))
    return figure


def _height(count: int) -> float | None:
    return 1.65 if count > 4 else None


def _draw_blocks(axes: Axes, table: pd.DataFrame, of: str, top: float) -> None:
    """The last block always has the first colour."""
    blocks: list[tuple[int, int, pd.DataFrame]] = []
    for (first, last), own in parts(table, "first_year", "last_year").items():
        if blocks and _same(blocks[-1][2], own, of):
            first = blocks.pop()[0]
        blocks.append((first, last, own))
    shown = np.unique(np.linspace(0, len(blocks) - 1, _MOST_BLOCKS).round().astype(int))
    entries: dict[str, Any] = {}
    for position, (first, last, own) in enumerate(blocks[k] for k in shown):
        colour = style.COLOURS[len(shown) - 1 - position]
        for (_, sex), curve in parts(own, "area", "sex").items():
            marker = "." if of == "length" and curve["age"].notna().any() else ""
            axes.plot(curve[of], curve["value"], color=colour, ls=_DASHES[sex], lw=1.2, marker=marker, ms=4)
        entries[f"{first}–{last}" if last > first else str(first)] = Line2D([], [], color=colour)
    rows = (len(shown) + 1) // 2 if len(shown) > 1 else 0
    style.amounts(axes, top * (1 + 0.15 * rows))  # the legend has room of its own
    if top < 1.02:
        axes.set_yticks([0, 0.5, 1])
    if rows:
        options: dict[str, Any] = {
            "handlelength": 0.9,
            "handletextpad": 0.4,
            "columnspacing": 0.6,
            "borderpad": 0,
        }
        options |= {
            "labelspacing": 0.2,
            "borderaxespad": 0.3,
            "loc": "upper left",
            "ncols": 2,
            "fontsize": 6.5,
        }
        axes.legend(list(entries.values()), list(entries), **options).set_in_layout(False)


def _same(one: pd.DataFrame, other: pd.DataFrame, of: str) -> bool:
    return bool(np.array_equal(one[[of, "value"]], other[[of, "value"]]))


@of_result
def movement(source: Fit | Folder, year: int | None = None) -> Figure:
    """The shares that leave each area in a year: by age, or as a matrix if they do not depend on age or sex."""
    fit = opened(source, Fit)
    table, areas = _in_year(fit, year), list(fit.model._document.spec.stock_of)
    table = require(table[table["quantity"] == "movement"], "movement")
    if (table.groupby(["area", "to_area"])["value"].nunique() == 1).all():
        return _matrix(table, areas)
    table = table[table["area"] != table["to_area"]]
    origins, entries = parts(table, "area"), {}
    figure, grid = style.panels(len(origins), style.columns_for(len(origins)))
    for (origin, own), axes in zip(origins.items(), grid, strict=True):
        for (destination, sex), curve in parts(own, "to_area", "sex").items():
            colour = style.line(areas.index(destination))["color"]
            axes.plot(curve["age"], curve["value"], color=colour, ls=_DASHES[sex])
            entries[destination] = Line2D([], [], color=colour)
        style.title(axes, f"From {origin}")
        style.amounts(axes, table["value"].max())
        style.whole_numbers(axes)
    style.label_axes(figure, "Age (years)", "Share that moves (per year)")
    style.legend(figure, {f"To {area}": entries[area] for area in areas if area in entries} | _sexes(table))
    return figure


def _matrix(table: pd.DataFrame, areas: list[str]) -> Figure:
    rates = table.groupby(["area", "to_area"])["value"].first()
    matrix = np.zeros((len(areas), len(areas)))
    figure, (axes,) = style.panels(height=min(1 + 0.35 * len(areas), 7))
    for (origin, destination), rate in zip(rates.index, rates, strict=True):
        row, column = areas.index(origin), areas.index(destination)
        matrix[row, column] = rate
        if len(areas) <= 14:
            colour = "white" if rate > 0.36 else style.INK
            axes.text(column, row, f"{rate:.3f}", ha="center", va="center", color=colour, size=8)
    edges = np.arange(len(areas) + 1) - 0.5
    mesh = axes.pcolormesh(edges, edges, matrix, cmap="Blues", norm=PowerNorm(0.5, 0, 1), ec="white")
    figure.colorbar(mesh, label="Share (per year)", ticks=[0, 0.05, 0.25, 0.5, 1])
    axes.set_xticks(range(len(areas)), areas, rotation=90 if sum(map(len, areas)) > 55 else 0)
    axes.set_yticks(range(len(areas)), areas)
    axes.set(xlabel="To area", ylabel="From area", ylim=(edges[-1], edges[0]))
    return figure
