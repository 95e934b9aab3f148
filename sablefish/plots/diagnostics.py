"""Plots of the diagnostics. A `source` is a `Diagnostics`, or the folder of a fit that has been diagnosed."""

import functools
from collections.abc import Callable
from os import PathLike
from typing import Any, ParamSpec, cast

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from sablefish.diagnostics import Diagnostics, load
from sablefish.diagnostics.flagging import DATA, SIGNIFICANT, tested
from sablefish.diagnostics.leaving_out import fitted_sources
from sablefish.diagnostics.standardising import yearly_residuals
from sablefish.errors import InputError
from sablefish.plots import style
from sablefish.plots.sources import parts, require, select
from sablefish.plots.style import COLOURS, GREY, INK, OBSERVED, REFERENCE
from sablefish.results.labels import interval, label, number, place

Diagnosed = Diagnostics | str | PathLike[str]
Arguments = ParamSpec("Arguments")
_MOST_LINES = 7  # of a profile's panel: one for each colour
_FAILED: dict[str, Any] = {"ls": "", "marker": "x", "color": COLOURS[1], "clip_on": False}


def _of_diagnostics(plot: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    @functools.wraps(plot)
    def drawing(source: Any, *arguments: Any, **keywords: Any) -> Figure:
        found = _opened(source)
        figure = plot(found, *arguments, **keywords)  # type: ignore[arg-type]
        if not found.fit.converged:
            style.mark_not_converged(figure)
        return figure

    return style.styled(cast("Callable[Arguments, Figure]", drawing))


def _opened(source: Any) -> Diagnostics:
    if not isinstance(source, Diagnostics | str | PathLike):
        raise InputError(
            "this plot is of diagnostics. Give what diagnose returns, or a diagnosed fit's folder."
        )
    return source if isinstance(source, Diagnostics) else load(source)


def _table(found: Diagnostics, name: str) -> pd.DataFrame:
    return require(found.tables.get(name, pd.DataFrame()), f"{name} table")


def _series_panels(
    found: Diagnostics, table: pd.DataFrame, quantity: str | None, level: str
) -> tuple[Figure, list[tuple[Axes, tuple[str, str], pd.DataFrame]]]:
    """A panel for each quantity in total, or for each member of a level."""
    quantity = quantity or (None if level == "total" else "spawning_biomass")
    table = select(select(table, "level", level, "such level"), "quantity", quantity, "such quantity")
    groups = parts(table, "quantity", "name")
    figure, grid = style.panels(len(groups), style.columns_for(len(groups)))
    for axes, (own, name) in zip(grid, groups, strict=True):
        style.whole_numbers(axes)
        axes.set_xlabel("Year")
        if level != "total":
            style.title(axes, place(level, name))
        axes.set_ylabel(label(own, found.fit.model._document.spec))
    return figure, [(axes, *group) for axes, group in zip(grid, groups.items(), strict=True)]


def _draw_fit(axes: Axes, found: Diagnostics, key: tuple[str, str], level: str, first: int) -> Any:
    series = found.fit.series(*key, level).loc[first:]
    band = axes.fill_between(
        series.index, *interval(series["estimate"], series["se"]), color=GREY, alpha=0.2, lw=0
    )
    return band, axes.plot(series["estimate"], color=INK, lw=1.8, zorder=1.5)[0]


def _top(axes: Axes) -> float:
    """A wide interval runs off the top, rather than flatten the lines."""
    highest = max(float(np.nanmax(np.asarray(line.get_ydata(), float))) for line in axes.lines)
    return min(axes.dataLim.y1, 1.5 * highest)


@_of_diagnostics
def retrospective(source: Diagnosed, quantity: str | None = None, level: str = "total") -> Figure:
    """The last years of each peel, beside the fit."""
    found = _opened(source)
    table, rho = (
        _table(found, "retrospective"),
        found.tables["mohns_rho"].set_index(["level", "quantity", "name"]),
    )
    last, peels = int(table["year"].max()), found.parts["retrospective"]["peels"]
    first = last - peels - 20
    figure, drawn = _series_panels(found, table[table["year"] >= first], quantity, level)
    colours, entries = mpl.colormaps["viridis"](np.linspace(0.15, 0.9, peels)), {}
    for axes, key, rows in drawn:
        entries["Fit"] = _draw_fit(axes, found, key, level, first)
        for peel, own in parts(rows[rows["peel"] > 0], "peel").items():
            marks = {"marker": "o", "ms": 3.5, "markevery": [-1], "color": colours[peel - 1], "lw": 1.1}
            entries[f"To {last - peel}"] = axes.plot(own["year"], own["estimate"], **marks)[0]
        where = "" if level == "total" else f"{place(level, key[1])}: "
        style.title(axes, f"{where}rho = {number(rho['rho'].to_dict()[level, *key])}")
        style.amounts(axes, _top(axes))
    for peel in sorted(set(range(1, peels + 1)) - set(table["peel"])):
        entries[f"To {last - peel}: did not converge"] = axes.plot([], [], **_FAILED)[0]
    style.legend(figure, entries)
    return figure


@_of_diagnostics
def hindcast(source: Diagnosed) -> Figure:
    """Each index in its last years, with what was predicted of it a year before."""
    found = _opened(source)
    table, mase, fitted = _table(found, "hindcast"), found.tables["mase"].set_index("fleet"), found.fit.fitted
    fleets = parts(table, "fleet")
    figure, grid = style.panels(len(fleets), style.columns_for(len(fleets)))
    for axes, (fleet, own) in zip(grid, fleets.items(), strict=True):
        rows = fitted[(fitted["table"] == "index") & (fitted["fleet"] == fleet)].tail(len(own) + 8)
        misses = axes.vlines(own["year"], own["observed"], own["predicted"], color=COLOURS[1], lw=0.8)
        entries = {
            "Fit to all years": axes.plot(rows["year"], rows["expected"], color=COLOURS[0])[0],
            "Observed": axes.plot(rows["year"], rows["observed"], **OBSERVED)[0],
            "Predicted": axes.plot(own["year"], own["predicted"], "D", ms=3.5, color=COLOURS[1])[0],
            "Error": misses,
        }
        style.title(axes, f"{fleet}: MASE {number(mase['mase'][fleet])}")
        style.whole_numbers(axes)
        style.amounts(axes)
    style.label_axes(figure, "Year", "Index (its own units)")
    style.legend(figure, entries)
    return figure


@_of_diagnostics
def jitter(source: Diagnosed) -> Figure:
    """Where each start ended. Those that did not converge are marked along the top."""
    found = _opened(source)
    table, spec = _table(found, "jitter"), found.fit.model._document.spec
    figure, grid = style.panels(2)
    last = found.fit.series("spawning_biomass")["estimate"].iloc[-1]
    good, failed = table[table["converged"]], table[~table["converged"]]
    entries = {}
    for axes, column, own in zip(grid, ("change", "spawning_biomass"), (0, last), strict=True):
        entries["Fit"] = axes.axhline(own, **REFERENCE)
        for name, at_best, fill in (("Best optimum", True, COLOURS[0]), ("Another optimum", False, "white")):
            if len(rows := good[good["at_best"] == at_best]):
                entries[name] = axes.plot(rows["start"], rows[column], "o", ms=4, color=COLOURS[0], mfc=fill)[
                    0
                ]
        if len(failed):
            entries["Did not converge"] = _mark_failures(axes, failed["start"])
        axes.set(xlabel="Start", xlim=(0, len(table) + 1))
        style.whole_numbers(axes)
    low, high = np.min([*good["change"], 0]), np.max([*good["change"], 0])
    margin = max(0.1 * (high - low), 1)
    grid[0].set(ylabel="Objective, less the fit's", ylim=(low - margin, high + margin))
    grid[1].set_ylabel(style.wrapped(f"{label('spawning_biomass', spec)} in {spec.years.last}", 30))
    style.amounts(grid[1], 1.2 * np.max([*good["spawning_biomass"], last if np.isfinite(last) else 0]))
    style.legend(figure, entries)
    return figure


def _mark_failures(axes: Axes, across: Any) -> Any:
    return axes.plot(across, np.ones(len(across)), transform=axes.get_xaxis_transform(), **_FAILED)[0]


@_of_diagnostics
def profile(source: Diagnosed, over: str | None = None) -> Figure:
    """One profile, by default the first: by component, and then by fleet for each kind of data that has several."""
    table = _table(found := _opened(source), "profiles")
    over = over or table["over"].iloc[0]
    table = select(table, "over", over, "such profile")
    good, failed = (
        require(table[table["converged"]], "point of this profile that converged"),
        table[~table["converged"]],
    )
    kinds = good.pivot_table("change", "value", "component", "sum", sort=False)
    groups = {"All components": kinds.drop(columns="total")}
    for kind in ("index", "age_comps", "length_comps", "discards", "catch"):
        own = good[good["component"] == kind].pivot_table("change", "value", "name", sort=False)
        if own.shape[1] > 1 and (own.max() - own.min()).max() > 0.1:
            groups[f"{kind.capitalize()}, by fleet"] = own
    figure, grid = style.panels(len(groups), min(len(groups), 2), height=2.9)
    total = kinds["total"] - min(kinds["total"].min(), 0)  # the values chosen may miss the fit's
    for axes, (heading, lines) in zip(grid, groups.items(), strict=True):
        entries = {"total": axes.plot(total, ".-", color=INK, lw=2, zorder=3)[0]} if axes is grid[0] else {}
        for position, (name, values) in enumerate(_largest(lines).items()):
            entries[str(name)] = axes.plot(values - values.min(), **style.line(position, lw=1.2))[0]
        axes.axhline(SIGNIFICANT, color=GREY, lw=0.8, ls=":")
        if len(failed) and axes is grid[0]:
            entries["did not converge"] = _mark_failures(axes, failed["value"])
        look = {"fontsize": 7, "handlelength": 1.2, "borderaxespad": 0.2}
        labels = [style.wrapped(name, 16) for name in entries]
        style.key(axes, entries.values(), labels, loc="upper left", bbox_to_anchor=(1, 1), **look)
        style.title(axes, heading)
        style.amounts(axes, max(axes.dataLim.y1, 1.2 * SIGNIFICANT))
        style.amounts_across(axes, from_zero=False, most=3 if len(grid) > 1 else 0)
    style.label_axes(figure, profiled(found, over), "Rise in the negative log-likelihood")
    return figure


def _largest(lines: pd.DataFrame) -> pd.DataFrame:
    """Those that change most, with the rest summed. They keep their order, and so their colours."""
    ranges = (lines.max() - lines.min()).sort_values(ascending=False, kind="stable")
    names = list(ranges[ranges > 1e-3].index)
    rest = names[_MOST_LINES - 2 :] if len(names) >= _MOST_LINES else []
    kept = lines[[name for name in lines if name in names and name not in rest]]
    return kept.assign(**{f"{len(rest)} others": lines[rest].sum(axis=1)}) if rest else kept


def profiled(found: Diagnostics, over: str) -> str:
    """In words, and with its unit, if it is a quantity."""
    table, spec = found.tables["profiles"], found.fit.model._document.spec
    if table.loc[table["over"] == over, "kind"].iloc[0] != "quantity":
        scale = {"unfished_recruits": "r0", "unfished_spawning_biomass": "ssb0"}.get(over.rpartition(".")[2])
        return f"{label(scale, spec)}: {over}" if scale else over
    path, _, year = over.rpartition("[") if over.endswith("]") else (over, "", "")
    quantity, *where = path.split(".", 2)
    return (
        label(quantity, spec)
        + (f" of {' '.join(where)}" if where else "")
        + (f" in {year[:-1]}" if year else "")
    )


@_of_diagnostics
def self_test(source: Diagnosed, quantity: str | None = None, level: str = "total") -> Figure:
    """The errors of fits to data that were simulated from the fit."""
    found = _opened(source)
    figure, drawn = _series_panels(found, _table(found, "self_test"), quantity, level)
    for axes, (own, _), rows in drawn:
        errors = 100 * rows.dropna(subset="relative_error").groupby("year")["relative_error"].quantile(
            np.array([0.05, 0.25, 0.5, 0.75, 0.95])
        ).unstack().reindex(columns=[0.05, 0.25, 0.5, 0.75, 0.95])
        entries: dict[str, Any] = {
            words: axes.fill_between(
                errors.index, errors[low], errors[high], color=COLOURS[0], alpha=alpha, lw=0
            )
            for words, low, high, alpha in (("90%", 0.05, 0.95, 0.15), ("50%", 0.25, 0.75, 0.35))
        }
        entries[f"Median of {rows['replicate'].nunique()} fits that converged"] = axes.plot(errors[0.5])[0]
        axes.axhline(0, **REFERENCE)
        axes.set_ylabel(f"{label(own).removesuffix(' (B / B0)')},\nerror (%)")
    style.legend(figure, dict(reversed(entries.items())))
    return figure


@_of_diagnostics
def leave_one_out(source: Diagnosed, quantity: str = "spawning_biomass", level: str = "total") -> Figure:
    """The fit without each source of data. Those that move the last year most are named."""
    found = _opened(source)
    table, influence = _table(found, "leave_one_out"), found.tables["influence"]
    order = (
        influence["spawning_biomass_change"].dropna().abs().sort_values(ascending=False, kind="stable").index
    )
    named = [(influence["table"][row], influence["fleet"][row]) for row in order[: len(COLOURS) - 1]]
    figure, drawn = _series_panels(found, table, quantity, level)
    entries = {}
    for axes, key, rows in drawn:
        entries["Fit"], lines = _draw_fit(axes, found, key, level, 0), parts(rows, "table", "fleet")
        for position, (kind, fleet) in enumerate([*named, *(one for one in lines if one not in named)]):
            is_named = position < len(named)
            look = style.line(position, lw=1.2) if is_named else {"color": GREY, "lw": 0.5, "zorder": 1}
            words = f"No {DATA[kind]} of {fleet}" if is_named else "Without each of the others"
            entries[words] = axes.plot(lines[kind, fleet]["year"], lines[kind, fleet]["estimate"], **look)[0]
        style.amounts(axes, _top(axes))
    if failures := (~influence["converged"]).sum():
        entries[f"{failures} did not converge"] = axes.plot([], [], **_FAILED)[0]
    style.legend(figure, entries)
    return figure


@_of_diagnostics
def runs_tests(source: Diagnosed) -> Figure:
    """The residuals of each series that is long enough to test."""
    found = _opened(source)
    tests = require(
        _table(found, "runs_tests").dropna(subset="p_value"), "series that is long enough to test"
    )
    series = parts(yearly_residuals(found.fit), "table", "fleet", "sex")
    figure, grid = style.panels(
        len(tests), style.columns_for(len(tests)), height=1.7 if len(tests) > 3 else None
    )
    tested_rows: list[Any] = list(tests.itertuples())
    for axes, test in zip(grid, tested_rows, strict=True):
        rows, colour = series[test.table, test.fleet, test.sex], COLOURS[int(test.flagged)]
        axes.axhline(0, color=GREY, lw=0.6)
        axes.vlines(rows["year"], 0, rows["residual"], color=colour, lw=0.8)
        axes.plot(rows["year"], rows["residual"], "o", ms=2.5, color=colour)
        words = tested(test)
        style.title(
            axes, f"{words[0].upper()}{words[1:]}\np = {test.p_value:.2g}{', FAILS' * test.flagged}", 8
        )
        style.whole_numbers(axes)
    style.label_axes(figure, "Year", "Residual (SDs)")
    return figure


@_of_diagnostics
def residual_quantiles(source: Diagnosed) -> Figure:
    """One-step-ahead residuals against a standard normal's quantiles, for each kind of data but removals."""
    found = _opened(source)
    sources = pd.DataFrame(fitted_sources(found.fit), columns=["table", "fleet"], dtype=str)
    kinds = parts(_table(found, "residuals").merge(sources).dropna(subset="one_step_ahead"), "table")
    figure, grid = style.panels(len(kinds), style.columns_for(len(kinds)))
    for axes, (kind, rows) in zip(grid, kinds.items(), strict=True):
        values = np.sort(rows["one_step_ahead"].to_numpy(float))
        normal = special.ndtri((np.arange(len(values)) + 0.5) / len(values))
        # Thousands of points would overlap, except in the tails.
        shown = np.unique(np.rint(normal * 40), return_index=True)[1]
        axes.axline((0, 0), slope=1, **REFERENCE)
        axes.plot(normal[shown], values[shown], "o", ms=2, color=COLOURS[0])
        style.title(axes, f"{DATA[kind].capitalize()} ({len(values):,})")
    style.label_axes(figure, "Standard normal quantile", "One-step-ahead residual (SDs)")
    return figure
