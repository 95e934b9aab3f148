"""The `experiment` command."""

from typing import TYPE_CHECKING

import typer

from sablefish.cli.display import show_table
from sablefish.cli.studies import study_command

if TYPE_CHECKING:
    from sablefish import Experiment


def _show(result: "Experiment") -> None:
    from sablefish.results.experiment import leading, percent

    summary, counts = result.summary, result.counts
    for path, value in summary["searches"].items():
        typer.echo(f"{path} found {value:g}.")
    total = counts["fits"].sum()
    typer.echo(f"{total - counts['failed'].sum():,} of {total:,} fits converged.")
    scores, name = leading(result.scores), summary["quantities"][0]
    own = scores[scores["quantity"] == name]
    show_table(
        [result._title(name), "Failed", "Median error", "MARE", "Coverage"],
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
        show_table(
            [f"Correcting, in {order}", "Failed pairs", "MARE before", "MARE after"],
            [
                [row["factor"], row["failed"], percent(row["mare_before"]), percent(row["mare_after"])]
                for row in rows.to_dict("records")
            ],
        )


experiment = study_command(
    "experiment",
    "Test estimators, right and wrong, on simulated data.",
    "An experiment's spec.",
    _show,
)
