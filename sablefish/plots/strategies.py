"""The outcomes of an evaluation of strategies."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from sablefish.data import read_table
from sablefish.plots import style
from sablefish.plots.sources import Folder, of_result, opened, parts, select
from sablefish.results.evaluation import Evaluation
from sablefish.results.labels import label, place, unit, with_unit
from sablefish.spec.loading import read_spec
from sablefish.spec.root import Spec

_MARKERS = "osD^vPX*<>"
_METRICS = {
    "mean_length": ("Mean length", "length"),
    "early_catch": ("Early catch", "catch"),
    "late_catch": ("Late catch", "catch"),
    "total_catch": ("Total catch", "catch"),
    "catch_variability": ("Catch variability (share)", ""),
    "stable_catch": ("Stable catch (share of years)", ""),
    "rising_catch": ("Rising catch (share of replicates)", ""),
    "above_lowest_catch": ("Above lowest catch (share of replicates)", ""),
}
# These are 0 or 1 in a replicate, so only their mean says anything.
YES_OR_NO = ("rising_catch", "above_lowest_catch")


def operating_spec(evaluation: Evaluation) -> Spec:
    spec: Spec = read_spec(evaluation.folder / "operating_model" / "spec.toml").spec
    return spec


def metric_label(metric: str, spec: Spec) -> str:
    if metric in _METRICS:
        words, quantity = _METRICS[metric]
        return with_unit(words, unit(quantity, spec))
    if metric.startswith("above_"):
        return f"Above {metric[6:]}% of B0 (share of years)"
    return label(metric)


def _envelope(axes: Axes, by_replicate: pd.DataFrame, colour: str) -> dict[str, Any]:
    """`by_replicate` has a row for each year."""
    years, by_replicate = by_replicate.dropna(how="all").index, by_replicate.dropna(how="all")
    ends = np.nanquantile(by_replicate.to_numpy(float), [0.05, 0.25, 0.5, 0.75, 0.95], axis=1)
    if len(years) == 1:
        years, ends = pd.Index([years[0] - 0.3, years[0] + 0.3]), np.repeat(ends, 2, axis=1)
    axes.fill_between(years, ends[0], ends[4], color=colour, alpha=0.18, lw=0)
    axes.fill_between(years, ends[1], ends[3], color=colour, alpha=0.3, lw=0)
    style.whole_numbers(axes)
    return {
        "Median": axes.plot(years, ends[2], color=colour)[0],
        "50% of replicates": Patch(color=colour, alpha=0.43, lw=0),
        "90% of replicates": Patch(color=colour, alpha=0.18, lw=0),
    }


def _grid(table: pd.DataFrame, level: str) -> tuple[Figure, list[tuple[Axes, str, pd.DataFrame]]]:
    """A panel for each strategy; with several places, a row for each strategy and a column for each place."""
    strategies, names = table["strategy"].unique(), table["name"].unique()
    cells = parts(table, "strategy", "name")
    keys = [(strategy, name) for strategy in strategies for name in names if (strategy, name) in cells]
    columns = style.columns_for(len(keys)) if len(names) == 1 else min(len(names), 4)
    figure, grid = style.panels(len(keys), columns, height=1.2 if len(keys) > 12 else None)
    for position, ((strategy, name), axes) in enumerate(zip(keys, grid, strict=True)):
        style.title(axes, strategy if level == "total" else f"{strategy}\n{place(level, name)}", size=8)
        axes.set_xlim(table["year"].min() - 0.5, table["year"].max() + 0.5)
        # Panels of one place have the same scales, so the inner ones need no numbers.
        has_numbers = len(names) > 1 or position % columns == 0
        axes.tick_params(labelbottom=position + columns >= len(keys), labelleft=has_numbers)
    return figure, [(axes, key[1], cells[key]) for key, axes in zip(keys, grid, strict=True)]


def envelopes(evaluation: Evaluation, quantity: str, level: str, name: str | Sequence[str] | None) -> Figure:
    table = select(
        select(evaluation.trajectories, "quantity", quantity, "trajectories"), "level", level, quantity
    )
    table, saved = (
        select(table, "name", name, quantity),
        evaluation.folder / "operating_model" / "timeseries.csv",
    )
    past: dict[str, pd.DataFrame] = {}
    if saved.exists():
        rows, first = read_table(saved), table["year"].min()
        is_recent = rows["year"] >= first - max(table["year"].max() - first, 10)
        past = parts(rows[is_recent & (rows["quantity"] == quantity) & (rows["level"] == level)], "name")
    figure, cells = _grid(table, level)
    entries: dict[str, Any] = {}
    tops: dict[str, float] = {}
    for axes, member, own in cells:
        runs = own.pivot(index="year", columns="replicate", values="value")
        if member in past:
            years, values = (
                [*past[member]["year"], runs.index[0]],
                [*past[member]["estimate"], runs.iloc[0].median()],
            )
            (entries["History"],) = axes.plot(years, values, color=style.INK, lw=1)
            axes.set_xlim(left=years[0] - 0.5)
        entries |= _envelope(axes, runs, style.COLOURS[0])
        (entries["One replicate"],) = axes.plot(runs.iloc[:, 0], color=style.COLOURS[1], lw=0.7)
        tops[member] = max(tops.get(member, 0), axes.dataLim.y1)
    for axes, member, _ in cells:
        style.amounts(axes, tops[member])
    style.label_axes(figure, "Year", label(quantity, operating_spec(evaluation)))
    style.legend(figure, entries)
    return figure


def _scores(evaluation: Evaluation, name: str, level: str | None) -> pd.DataFrame:
    table = select(evaluation.scores.dropna(subset="median"), "name", name, "metrics")
    table = select(table, "level", level, f"metrics of {name}")
    is_share = table["metric"].isin(YES_OR_NO)
    return table.assign(**{key: table[key].mask(is_share, table["mean"]) for key in ("median", "q05", "q95")})


@of_result
def metrics(source: Evaluation | Folder, name: str = "total", level: str | None = None) -> Figure:
    """Each metric's median and 90% interval over the replicates, by strategy."""
    evaluation = opened(source, Evaluation)
    found, spec = parts(_scores(evaluation, name, level), "metric"), operating_spec(evaluation)
    strategies = evaluation.summary["strategies"]
    figure, grid = style.panels(len(found), 3, height=0.7 + 0.15 * len(strategies), sharey=True)
    for (metric, own), axes in zip(found.items(), grid, strict=True):
        rows = [strategies.index(one) for one in own["strategy"]]
        colours = [style.line(row)["color"] for row in rows]
        axes.hlines(rows, own["q05"], own["q95"], colors=colours, lw=1.2)
        axes.scatter(own["median"], rows, 20, colours, zorder=3, clip_on=False)
        axes.set_xlabel(textwrap.fill(metric_label(metric, spec), 26), size=8)
        style.amounts_across(axes, from_zero=False, most=2)
        if "(share of" in metric_label(metric, spec):
            axes.set(xlim=(-0.04, 1.04), xticks=[0, 0.5, 1])
    grid[0].set_yticks(range(len(strategies)), [textwrap.fill(one, 40) for one in strategies])
    grid[0].set_ylim(len(strategies) - 0.4, -0.6)
    return figure


@of_result
def trade_offs(source: Evaluation | Folder, level: str = "total") -> Figure:
    """Total catch against the last depletion, and against the variability of catch, with 90% intervals."""
    evaluation = opened(source, Evaluation)
    spec, keys = operating_spec(evaluation), ["name", "strategy", "replicate"]
    table = select(
        evaluation.metrics[evaluation.metrics["metric"].str.contains("catch")], "level", level, "catches"
    )
    runs = table.pivot(index=keys, columns="metric", values="value")
    future = evaluation.trajectories
    future = future[(future["quantity"] == "depletion") & (future["level"] == level)]
    runs["depletion"] = future[future["year"] == future["year"].max()].set_index(keys)["value"]
    across = {"depletion": f"Depletion in {future['year'].max()} (B / B0)"}
    if runs["catch_variability"].notna().any():
        across["catch_variability"] = metric_label("catch_variability", spec)
    names, entries = table["name"].unique(), {}
    figure, grid = style.panels(len(across) * len(names), len(across), height=2.8 if len(names) == 1 else 2.2)
    panels = iter(grid)
    for name in names:
        for metric, words in across.items():
            axes = next(panels)
            for position, strategy in enumerate(evaluation.summary["strategies"]):
                own: Any = runs.loc[name].loc[strategy]
                x, y = (
                    own[column].quantile([0.05, 0.5, 0.95]).to_numpy() for column in (metric, "total_catch")
                )
                colour, marker = style.line(position)["color"], _MARKERS[position % len(_MARKERS)]
                axes.plot(
                    [x[0], x[2], np.nan, x[1], x[1]],
                    [y[1], y[1], np.nan, y[0], y[2]],
                    color=colour,
                    lw=0.9,
                    alpha=0.6,
                )
                (entries[strategy],) = axes.plot(
                    x[1], y[1], marker, color=colour, mec="white", mew=0.5, ms=7, zorder=3, clip_on=False
                )
            axes.set_xlabel(words)
            style.amounts(axes, from_zero=False)
            style.amounts_across(axes, from_zero=False)
            if level != "total":
                style.title(axes, place(level, name))
    figure.supylabel(metric_label("total_catch", spec))
    style.legend(figure, entries)
    return figure


@of_result
def estimation_error(
    source: Evaluation | Folder, quantity: str = "spawning_biomass", name: str | Sequence[str] | None = None
) -> Figure:
    """Each assessment's estimate relative to the truth, by year, for the strategies that fit a model."""
    evaluation = opened(source, Evaluation)
    table, counts = evaluation.estimates, evaluation.counts
    table = table[table["strategy"].isin(counts.index[counts["assessments"] > 0]) & (table["truth"] > 0)]
    table = select(
        select(table.dropna(subset="estimate"), "quantity", quantity, "estimates"), "name", name, quantity
    )
    table = table.assign(error=100 * (table["estimate"] / table["truth"] - 1))
    figure, cells = _grid(table, table["level"].iloc[0])
    for axes, _, own in cells:
        entries = _envelope(
            axes, own.pivot(index="year", columns="replicate", values="error"), style.COLOURS[0]
        )
        axes.axhline(0, color=style.INK, lw=0.7)
    low = min(-5, *(axes.dataLim.y0 for axes, _, _ in cells))
    high = max(5, *(axes.dataLim.y1 for axes, _, _ in cells))
    for axes, _, _ in cells:
        axes.set_ylim(1.05 * low, 1.05 * high)
        axes.locator_params(axis="y", nbins=4)
    style.label_axes(figure, "Year", f"{label(quantity)}: error (% of the truth)")
    style.legend(figure, entries)
    return figure


@of_result
def failed_assessments(source: Evaluation | Folder) -> Figure:
    """The share of each year's assessments that did not converge, by strategy."""
    evaluation = opened(source, Evaluation)
    table = evaluation.assessments
    if table["converged"].astype(bool).all():
        raise style.NothingToPlot("no assessment failed.")
    figure, (axes,) = style.panels(height=2.2)
    entries = {}
    for strategy, own in parts(table, "strategy").items():
        position = evaluation.summary["strategies"].index(strategy)
        shares = 100 * (~own["converged"].astype(bool)).groupby(own["year"]).mean()
        look = style.line(position, marker=_MARKERS[position % len(_MARKERS)], ms=4, clip_on=False)
        (entries[strategy],) = axes.plot(shares, **look)
    style.amounts(axes)
    style.whole_numbers(axes)
    style.label_axes(figure, "Year", "Failed (% of replicates)")
    style.legend(figure, entries)
    return figure
