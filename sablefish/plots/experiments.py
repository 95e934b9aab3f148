"""The errors of an experiment's estimators. Failed fits have no errors, so each figure says how many there were."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sablefish.plots import style
from sablefish.plots.sources import Folder, of_result, opened, parts, require, select
from sablefish.results.experiment import Experiment, leading, words


def _errors(experiment: Experiment, quantity: str | None) -> tuple[str, pd.DataFrame]:
    name = experiment.summary["quantities"][0] if quantity is None else quantity
    return name, select(experiment.errors, "quantity", name, "errors")


def _named(experiment: Experiment, estimator: str) -> str:
    failed = experiment.summary["counts"][estimator]["failed"]
    return f"{estimator} ({failed} failed)" if failed else estimator


def _percentages(axis: Any) -> None:
    axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(lambda share, _: f"{round(100 * share, 9) + 0:,g}%".replace("-", "−"))


@of_result
def estimator_errors(source: Experiment | Folder, quantity: str | None = None) -> Figure:
    """Each estimator's relative errors in the recent years, and the coverage of its intervals."""
    experiment = opened(source, Experiment)
    quantity, rows = _errors(experiment, quantity)
    first = experiment.summary["years"][1] - experiment.summary["recent_years"] + 1
    groups = parts(rows[rows["year"].fillna(first) >= first], "estimator")
    figure, (errors, coverage) = style.panels(
        2, height=0.5 + 0.19 * len(groups), sharey=True, width_ratios=[3, 1]
    )
    positions, colour = np.arange(len(groups)), style.COLOURS[0]
    ends = np.array(
        [own["relative_error"].quantile([0.05, 0.25, 0.5, 0.75, 0.95]) for own in groups.values()]
    ).T
    errors.axvline(0, color=style.GREY, lw=0.6)
    entries = {
        "Median": errors.plot(ends[2], positions, "o", color=style.INK, ms=3.5, zorder=3)[0],
        "50% of errors": errors.hlines(positions, ends[1], ends[3], color=colour, lw=4),
        "90%": errors.hlines(positions, ends[0], ends[4], color=colour, lw=1),
    }
    errors.set_yticks(positions, [_named(experiment, name) for name in groups])
    errors.set(ylim=(len(groups) - 0.4, -0.6), xlabel="Relative error")
    errors.set_title(experiment._title(quantity))
    coverage.axvline(0.95, color=style.GREY, lw=0.6)
    coverage.plot([own["covered"].mean() for own in groups.values()], positions, "o", color=colour, ms=3.5)
    coverage.set(xlim=(-0.05, 1.05), xlabel="Coverage")
    _percentages(errors.xaxis)
    coverage.set_xticks([0, 0.5, 0.95], ["0%", "50%", "95%"])
    style.legend(figure, entries)
    return figure


@of_result
def errors_by_year(
    source: Experiment | Folder, quantity: str | None = None, estimators: str | Sequence[str] | None = None
) -> Figure:
    """Medians and 90% of the replicates, for each variant. By default, of the base and of each level on its own."""
    experiment = opened(source, Experiment)
    quantity, rows = _errors(experiment, quantity)
    rows = select(
        require(rows[rows["year"].notna()], f"years of {quantity}"), "estimator", estimators, "errors"
    )
    groups = {name: own for name, own in parts(rows, "estimator").items() if estimators or "+" not in name}
    columns = [name for factor in experiment.summary["factors"] if (name := f"{factor}_variant") in rows]
    figure, grid = style.panels(len(groups), sharex=True)
    for axes, (name, own) in zip(grid, groups.items(), strict=True):
        axes.axhline(0, color=style.GREY, lw=0.6)
        variants = [", ".join(filter(None, row)) for row in own[columns].to_numpy()]
        for position, (variant, part) in enumerate(own.groupby(np.array(variants))):
            ends = part.groupby("year")["relative_error"].quantile(np.array([0.05, 0.5, 0.95])).unstack()
            years, line = ends.index.to_numpy(float), style.line(position)
            axes.fill_between(years, ends[0.05], ends[0.95], color=line["color"], alpha=0.2, lw=0)
            axes.plot(years, ends[0.5], label=f" {variant}", marker="o" * (len(years) == 1), **line)
        if any(variants):
            axes.set_ymargin(0.2)  # room for the legend
            axes.legend(loc="upper left", fontsize=7.5, handlelength=1.2, ncols=3, borderaxespad=0)
        style.title(axes, _named(experiment, name).replace("+", " + "))
        style.whole_numbers(axes)
        _percentages(axes.yaxis)
    style.label_axes(figure, "Year", f"{words(quantity)}: relative error")
    return figure


@of_result
def orders_of_correction(source: Experiment | Folder, quantity: str | Sequence[str] | None = None) -> Figure:
    """The MARE of the recent years at each step of each order."""
    experiment = opened(source, Experiment)
    groups = parts(
        select(leading(experiment.orders), "quantity", quantity, "orders of correction"), "quantity"
    )
    figure, grid = style.panels(len(groups))
    entries = {}
    for axes, (name, rows) in zip(grid, groups.items(), strict=True):
        for position, (order, own) in enumerate(parts(rows, "order").items()):
            failed = own["failed"].sum()
            entry = (
                f"{order} ({failed} of {failed + own['converged'].sum()} fits failed)" if failed else order
            )
            entries[entry] = axes.plot(own["step"], own["mare"], marker="o", ms=3.5, **style.line(position))[
                0
            ]
        style.title(axes, experiment._title(name))
        style.amounts(axes)
        _percentages(axes.yaxis)
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    style.label_axes(figure, "Factors corrected", "Mean absolute relative error")
    style.legend(figure, entries)
    return figure
