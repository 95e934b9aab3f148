"""Opens what is to be plotted: a fit, several fits, a projection, an evaluation or an experiment."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import pandas as pd
from matplotlib.figure import Figure

from sablefish.analysis.loading import as_fit
from sablefish.data import read_table
from sablefish.errors import InputError, suggest
from sablefish.plots.style import NothingToPlot, mark_not_converged, styled
from sablefish.results import folders
from sablefish.results.evaluation import Evaluation
from sablefish.results.experiment import Experiment
from sablefish.results.fit import Fit
from sablefish.results.model import Model
from sablefish.results.projection import Projection
from sablefish.spec.loading import read_spec
from sablefish.spec.root import Spec

Folder = str | PathLike[str]
Fits = Fit | Folder | Sequence[Fit | Folder] | Mapping[str, Fit | Folder]
Arguments = ParamSpec("Arguments")
Kind = TypeVar("Kind")


@dataclass(frozen=True)
class Projected:
    """What a `Projection` and its folder have in common."""

    name: str
    spec: Spec
    timeseries: pd.DataFrame
    decision_table: pd.DataFrame
    converged: bool
    settings: dict[str, Any]
    warnings: list[str]


def open_result(source: Any) -> Fit | dict[str, Fit] | Projected | Evaluation | Experiment:
    if isinstance(source, Fit | Projected | Evaluation | Experiment):
        return source
    if isinstance(source, Mapping | list | tuple):
        return named_fits(source)
    if isinstance(source, Projection):
        model, tables = source._points._model, (source.timeseries, source.decision_table)
        return Projected(
            model.name, model._document.spec, *tables, source.converged, source.settings, source.warnings
        )
    if not isinstance(source, str | PathLike):
        fix = "Fit it first." if isinstance(source, Model) else "Give a fit, a projection or an evaluation."
        raise InputError(f"a {type(source).__name__} has no plots or report. {fix}")
    folder = Path(source)
    kind = read_kind(folder)
    if kind == "projection":
        summary, spec = folders.read_summary(folder), read_spec(folder / "spec.toml").spec
        series, decisions = (read_table(folder / f"{name}.csv") for name in ("timeseries", "decision_table"))
        series, decisions = (table.astype({"option": str}) for table in (series, decisions))
        return Projected(
            summary["name"], spec, series, decisions, summary["converged"], summary, summary["warnings"]
        )
    if kind == "experiment":
        return Experiment(folder)
    return Evaluation(folder) if kind == "mse" else as_fit(folder)


def read_kind(folder: Path) -> str:
    if not folder.is_dir():
        problem = "is a file" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {problem}. Name the folder of a result, such as one that fit wrote.")
    return str(folders.read_summary(folder).get("kind"))


def opened(source: Any, kind: type[Kind]) -> Kind:
    if not isinstance(result := open_result(source), kind):
        words = {
            Fit: "one fit",
            Projected: "a projection",
            Evaluation: "an evaluation of strategies",
            Experiment: "an experiment",
        }
        raise InputError(f"this plot is of {words[kind]}. Give that, or its folder.")
    return result


def named_fits(sources: Any) -> dict[str, Fit]:
    """By the keys given; or else by the first of scenario, name and folder that tells them all apart."""
    if not isinstance(sources, Mapping | list | tuple):
        sources = [sources]
    given = list(sources.values() if isinstance(sources, Mapping) else sources)
    if not given:
        raise InputError("no fit is named. Give one or more.")
    paths = [Path(one) if isinstance(one, str | PathLike) else None for one in given]
    for one, path in zip(given, paths, strict=True):
        if not (read_kind(path) == "fit" if path else isinstance(one, Fit)):
            raise InputError(
                f"only fits go side by side, and {path or f'a {type(one).__name__}'} is not one. Take it alone."
            )
    fits = [as_fit(one) for one in given]
    scenarios = list(map(scenario_of, fits, paths))
    choices: list[list[str]] = [
        [str(key) for key in sources] if isinstance(sources, Mapping) else [""],
        [name or "base" for name in scenarios] if len({fit.model.name for fit in fits}) == 1 else [""],
        [fit.model.name for fit in fits],
        [path.resolve().name if path else "" for path in paths],
        [str(path or "") for path in paths],
        [f"{position}: {fit.model.name}" for position, fit in enumerate(fits, 1)],
    ]
    names = next(names for names in choices if all(names) and len(set(names)) == len(fits))
    return dict(zip(names, fits, strict=True))


def scenario_of(fit: Fit, folder: Path | None) -> str | None:
    """A saved spec has had its scenario applied, and no longer names it."""
    return folders.read_summary(folder).get("scenario") if folder else fit.model._document.scenario


def flagged(name: str, fit: Fit) -> str:
    return name if fit.converged else f"{name} (NOT CONVERGED)"


def of_result(plot: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Opens the `source` once, draws in our style, and marks the figure if its fit did not converge."""

    @functools.wraps(plot)
    def drawing(source: Any, *arguments: Any, **keywords: Any) -> Figure:
        result = open_result(source)
        figure = plot(result, *arguments, **keywords)  # type: ignore[arg-type]
        several = result.values() if isinstance(result, dict) else [result]
        if not any(getattr(one, "converged", True) for one in several):
            mark_not_converged(figure)
        return figure

    return styled(cast("Callable[Arguments, Figure]", drawing))


def require(table: pd.DataFrame, what: str) -> pd.DataFrame:
    if table.empty:
        raise NothingToPlot(f"this result has no {what}.")
    return table


def select(table: pd.DataFrame, column: str, wanted: str | Sequence[str] | None, what: str) -> pd.DataFrame:
    """The rows whose `column` is `wanted`, or all of them. `what` names them, for when there are none."""
    require(table, what)
    if wanted is None:
        return table
    names, known = [wanted] if isinstance(wanted, str) else list(wanted), list(table[column].unique())
    for name in names:
        if name not in known:
            raise NothingToPlot(
                f"this result has no {what} for the {column} '{name}'. {suggest(name, known)}"
            )
    return table[table[column].isin(names)]


def parts(table: pd.DataFrame, *columns: str) -> dict[Any, pd.DataFrame]:
    """Groups, in the table's order."""
    return dict(iter(table.groupby(list(columns) if len(columns) > 1 else columns[0], sort=False)))


def main_level(table: pd.DataFrame) -> str:
    """That by which advice is given."""
    return next((level for level in ("region", "stock") if (table["level"] == level).any()), "total")
