"""What the `mse` command prints."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

from sablefish.cli.display import (
    _SECONDS_BETWEEN_LINES,
    _table,
    show_notes,
    show_tables,
    show_warnings,
)

if TYPE_CHECKING:
    from sablefish import Evaluation
    from sablefish.spec.loading import Document


@contextmanager
def counting() -> Iterator[Callable[[str, int, int], None]]:
    """A progress bar on a terminal; in a log, a line every few seconds."""
    console, last = Console(stderr=True), time.monotonic()
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
    )
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Reading", total=None)

        def progress(stage: str, done: int, total: int) -> None:
            nonlocal last
            text = f"{stage}: {done} of {total}" if total else stage
            bar.update(task, description=text, completed=done, total=total or None)
            if not console.is_terminal and time.monotonic() - last > _SECONDS_BETWEEN_LINES:
                print(text, file=sys.stderr, flush=True)
                last = time.monotonic()

        yield progress


def checked_study(
    kind: Literal["mse", "experiment"],
    spec: Path,
    scenario: str | None,
    settings: list[str] | None,
    data: Path | None,
    fit: Path | None = None,
    thoroughly: bool = False,
) -> "Document[Any]":
    """Reads the spec and its models, and prints what was found. A run makes the `thoroughly` checks itself."""
    from sablefish.experiments.design import Inputs as ExperimentInputs
    from sablefish.mse.design import Inputs as MseInputs
    from sablefish.spec.experiment import ExperimentSpec
    from sablefish.spec.loading import read_spec
    from sablefish.spec.mse import MseSpec
    from sablefish.spec.overrides import parse_settings

    overrides = parse_settings(settings or ())
    inputs: MseInputs | ExperimentInputs
    if kind == "mse":
        inputs = MseInputs(read_spec(spec, scenario, overrides, MseSpec), data, fit, {})
    else:
        inputs = ExperimentInputs(read_spec(spec, scenario, overrides, ExperimentSpec), data, fit)
    if thoroughly:
        inputs.check()
        own, group = inputs.document.spec, "strategies" if kind == "mse" else "factors"
        typer.echo(f"{own.name or spec.stem}: {own.replicates} replicates of {inputs.path}")
        typer.echo(f"{group}: {', '.join(getattr(own, group))}\n")
    show_tables(inputs.model)
    show_notes(inputs.notes)
    show_warnings([f"operating_model: {warning}" for warning in inputs.model.warnings] + inputs.warnings)
    return inputs.document


def show_study(summary: dict[str, Any]) -> None:
    """The lines that an evaluation and an experiment both begin with."""
    show_notes(summary["notes"])
    resumed = (
        f", {summary['replicates_resumed']} of them saved earlier" if summary["replicates_resumed"] else ""
    )
    typer.echo(
        f"\n{summary['name']}: {summary['replicates']} replicate{'s' * (summary['replicates'] > 1)} "
        f"of {'-'.join(map(str, summary['years']))}{resumed}; {sum(summary['seconds'].values()):.1f} s."
    )


def show_evaluation(evaluation: "Evaluation") -> None:
    summary, counts, scores = evaluation.summary, evaluation.counts, evaluation.scores
    show_study(summary)
    if total := counts["assessments"].sum():
        retried = (
            f"; {counts['retried'].sum():,} were retried with changes" if counts["retried"].any() else ""
        )
        typer.echo(f"{total - counts['failed'].sum():,} of {total:,} assessments converged{retried}.")
    is_economic = scores["metric"].str.contains("catch|economic")
    for part in (scores[~is_economic], scores[is_economic]):
        part = part[part["level"] != "total"] if (part["level"] != "total").any() else part
        part = part.assign(
            median=part["median"].where(~part["metric"].str.endswith("_score"), part["scaled"])
        )
        for (level, name), own in part.groupby(["level", "name"], sort=False):
            title = "Medians" if level == "total" else f"Medians, {level} {name}"
            rows = [[strategy, *one["median"]] for strategy, one in own.groupby("strategy", sort=False)]
            _table(
                [
                    title,
                    *(
                        metric.rpartition("_")[2] if metric.endswith("_score") else metric
                        for metric in own["metric"].unique()
                    ),
                ],
                rows,
            )
    show_warnings(evaluation.warnings)
