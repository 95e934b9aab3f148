"""The `mse` command."""

from typing import TYPE_CHECKING

import typer

from sablefish.cli.display import show_table
from sablefish.cli.studies import study_command

if TYPE_CHECKING:
    from sablefish import Evaluation


def _show(evaluation: "Evaluation") -> None:
    counts, scores = evaluation.counts, evaluation.scores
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
            show_table(
                [
                    title,
                    *(
                        metric.rpartition("_")[2] if metric.endswith("_score") else metric
                        for metric in own["metric"].unique()
                    ),
                ],
                rows,
            )


mse = study_command("mse", "Evaluate management strategies in a closed loop.", "A spec of strategies.", _show)
