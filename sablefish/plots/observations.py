"""The data, and how the model fits them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sablefish.errors import InputError, suggest
from sablefish.model.totals import Totals
from sablefish.plots import age_and_length, style
from sablefish.plots.age_and_length import AXES, residuals_of
from sablefish.plots.sources import (
    Fits,
    Folder,
    flagged,
    named_fits,
    of_result,
    opened,
    parts,
    require,
    select,
)
from sablefish.results.fit import Fit
from sablefish.results.labels import with_unit

TABLES = {
    "catch": "Catch",
    "discards": "Discards",
    "index": "Indices",
    "age_comps": "Age compositions",
    "length_comps": "Length compositions",
}


def _check(table: str) -> None:
    if table not in TABLES:
        raise InputError(f"there is no table '{table}'. {suggest(table, TABLES)}")


@of_result
def data_coverage(source: Fit | Folder) -> Figure:
    """The years with data of each kind, by fleet."""
    fit = opened(source, Fit)
    tables = parts(require(fit.fitted, "observations"), "table")
    names: dict[float, str] = {}
    rows = sum(own["fleet"].nunique() + 1.3 for own in tables.values())
    figure, (axes,) = style.panels(height=0.3 + 0.17 * rows)
    years, row = fit.model._document.spec.year_range, 0.0
    first = min(years[0], fit.fitted["year"].min())
    for position, (table, words) in enumerate(TABLES.items()):
        if table not in tables:
            continue
        axes.text(first - 0.5, row, f" {words}", weight="bold", va="center", size=8.5)
        for fleet, own in parts(tables[table], "fleet").items():
            names[row := row + 1] = fleet
            weights = own["sample_size"].fillna(
                own["observed"] if table != "index" else 1 / own["sd_log"] ** 2
            )
            sizes = weights.groupby(own["year"]).mean()
            relative = (sizes / sizes.max()).fillna(1)
            largest = min(9.0, 420 / len(years))
            axes.axhline(row, color="#e6e6e6", lw=0.5, zorder=0)
            area = 2 + relative * largest**2
            axes.scatter(sizes.index, [row] * len(sizes), area, color=style.COLOURS[position], lw=0)
        row += 1.3
    axes.set_yticks(list(names), list(names.values()))
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.set(xlabel="Year", ylabel="Fleet", ylim=(row - 0.5, -0.7), xlim=(first - 0.7, years[-1] + 0.7))
    style.whole_numbers(axes)
    return figure


def _totals(fit: Fit) -> pd.DataFrame:
    """The rows of `fitted`, with what each measures, its interval, and the title of its panel."""
    table, units, start = fit.fitted, fit.model._document.spec.units, 0
    frames = [table.iloc[:0]]
    for one in fit.model._compiled.likelihood.observations:
        count = len(one.rows) if isinstance(one, Totals) else one.arrays["expected"].size
        own, start = table.iloc[start : start + count], start + count
        if not isinstance(one, Totals):
            continue
        settings, reach = one.place.value, 1.96 * own["sd_log"]
        unit = getattr(units, settings.units)
        words = {
            "catch": with_unit("Catch", unit),
            "released": with_unit("Released", unit),
            "discard_ratio": "Share released",
            "value": "Index (units of its table)",
        }
        with np.errstate(over="ignore"):
            lower, upper = own["observed"] * np.exp(-reach), own["observed"] * np.exp(reach)
        if settings.sd is not None:
            lower, upper = np.maximum(own["observed"] - reach, 0), own["observed"] + reach
        upper = upper.mask((np.array(one.column_of_row) == "discard_ratio") & (upper > 1), 1)
        title = one.fleet + ("" if one.weight or one.likelihood is None else " (not fitted)")
        measures = [words[name] for name in one.column_of_row]
        frames.append(own.assign(measure=measures, lower=lower, upper=upper, title=title))
    return pd.concat(frames[1:] or frames)


@of_result
def fitted(source: Fits, table: str = "index", fleet: str | Sequence[str] | None = None) -> Figure:
    """Observed beside expected, for each fleet. Compositions, which are of one fit, are averaged over the years."""
    _check(table)
    if table in AXES:
        return age_and_length.aggregated(opened(source, Fit), table, fleet)
    fits = (
        {"Expected": source}
        if isinstance(source, Fit)
        else {flagged(*pair): pair[1] for pair in named_fits(source).items()}
    )
    rows = pd.concat([_totals(fit).assign(line=line) for line, fit in fits.items()])
    rows = select(rows[rows["table"] == table], "fleet", fleet, table)
    series, measures = parts(rows, "title", "measure"), rows["measure"].unique()
    figure, grid = style.panels(len(series), style.columns_for(len(series), 3))
    entries: dict[str, Any] = {}
    for ((title, measure), own), axes in zip(series.items(), grid, strict=True):
        own = own.sort_values("year", kind="stable")
        if len(fits) == 1:
            axes.vlines(own["year"], own["lower"], own["upper"], color="#b5b5b5", lw=0.9)
        seen = own.drop_duplicates(["year", "observed"])
        (observed,) = axes.plot(seen["year"], seen["observed"], **style.OBSERVED)
        for line, part in parts(own, "line").items():
            look = style.line(list(fits).index(line), marker="_" if len(part) == 1 else "", zorder=3)
            (entries[line],) = axes.plot(part["year"], part["expected"], **look)
        style.title(axes, title)
        style.amounts(axes, min(axes.dataLim.y1, 3 * own[["observed", "expected"]].to_numpy().max()))
        style.whole_numbers(axes)
        if len(measures) > 1:
            axes.set_ylabel(measure)
    style.label_axes(figure, "Year", measures[0] if len(measures) == 1 else "")
    style.legend(figure, {"Observed": observed} | {line: entries[line] for line in fits if line in entries})
    return figure


@of_result
def residuals(source: Fit | Folder, table: str = "index", fleet: str | Sequence[str] | None = None) -> Figure:
    """Pearson residuals by year; of compositions, bubbles of those and of the one-step-ahead residuals."""
    fit = opened(source, Fit)
    _check(table)
    rows = residuals_of(fit).dropna(subset="pearson")
    rows = select(rows[rows["table"] == table], "fleet", fleet, f"residuals of {table}")
    if table in AXES:
        return age_and_length.bubbles(fit, rows, AXES[table])
    fleets = parts(rows, "fleet")
    figure, grid = style.panels(len(fleets), style.columns_for(len(fleets), 3), height=1.6)
    reach = 1.08 * max(2.5, rows["pearson"].abs().max())
    for (name, own), axes in zip(fleets.items(), grid, strict=True):
        colours = np.where(own["pearson"] > 0, *style.COLOURS[:2]).tolist()
        axes.axhspan(-1.96, 1.96, color="#f0f0f0", lw=0, zorder=0)
        axes.axhline(0, color=style.GREY, lw=0.6)
        axes.vlines(own["year"], 0, own["pearson"], colors=colours, lw=1)
        axes.scatter(own["year"], own["pearson"], 11, colours, lw=0)
        axes.set_ylim(-reach, reach)
        axes.locator_params(axis="y", nbins=5)
        style.title(axes, name)
        style.whole_numbers(axes)
    style.label_axes(figure, "Year", "Pearson residual (SDs)")
    return figure
