"""The `experiment` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import sablefish
from sablefish.cli.options import (
    DataFolder,
    Overwrite,
    Replicates,
    ResumedOut,
    SavedFit,
    Scenario,
    Scheduler,
    Settings,
    Workers,
    finish,
    output_folder,
    resumable,
)

if TYPE_CHECKING:
    from sablefish import Experiment


def experiment(
    spec: Annotated[Path, typer.Argument(metavar="SPEC", help="An experiment's spec.", show_default=False)],
    out: ResumedOut = None,
    replicates: Replicates = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    fit: SavedFit = None,
    overwrite: Overwrite = False,
    scenario: Scenario = None,
    settings: Settings = None,
    data: DataFolder = None,
) -> None:
    """Test estimators, right and wrong, on data simulated from an operating model."""
    from sablefish.cli.evaluation import checked_study, counting
    from sablefish.spec.overrides import parse_settings

    out = out or output_folder(None, overwrite, spec, scenario)
    checked_study("experiment", spec, scenario, settings, data, fit)
    with resumable(out), counting() as progress:
        result = sablefish.run_experiment(
            spec,
            out=out,
            replicates=replicates,
            workers=workers,
            scheduler=scheduler,
            scenario=scenario,
            overrides=parse_settings(settings or ()),
            data=data,
            fit=fit,
            overwrite=overwrite,
            progress=progress,
        )
    _show(result)
    finish(out)


def _show(result: "Experiment") -> None:
    from sablefish.cli.display import _table, show_warnings
    from sablefish.cli.evaluation import show_study
    from sablefish.results.experiment import leading, percent

    summary, counts = result.summary, result.counts
    show_study(summary)
    for path, value in summary["searches"].items():
        typer.echo(f"{path} found {value:g}.")
    total = counts["fits"].sum()
    typer.echo(f"{total - counts['failed'].sum():,} of {total:,} fits converged.")
    scores, name = leading(result.scores), summary["quantities"][0]
    own = scores[scores["quantity"] == name]
    title = f"{name}, {result._period}" if (own["period"] == "recent").any() else name
    _table(
        [title, "Failed", "Median error", "MARE", "Coverage"],
        [
            [
                row["estimator"],
                row["failed"],
                percent(row["median_error"], signed=True),
                percent(row["mare"]),
                percent(row["coverage"]),
            ]
            for row in own.to_dict("records")
        ],
    )
    corrections = leading(result.corrections)
    for order, rows in corrections[corrections["quantity"] == name].groupby("order", sort=False):
        _table(
            [f"Correcting, in {order}", "Failed pairs", "MARE before", "MARE after"],
            [
                [row["factor"], row["failed"], percent(row["mare_before"]), percent(row["mare_after"])]
                for row in rows.to_dict("records")
            ],
        )
    show_warnings(result.warnings)
