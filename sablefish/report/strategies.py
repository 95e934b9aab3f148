"""The report of an evaluation of strategies."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from sablefish import plots
from sablefish.plots.sources import parts
from sablefish.plots.strategies import YES_OR_NO, metric_label, operating_spec
from sablefish.report.fit import series_title
from sablefish.report.page import Finding, Item, Listing, Page, Plot, Section, Table
from sablefish.results.evaluation import Evaluation
from sablefish.results.labels import amount, label, number
from sablefish.spec.root import Spec

_PLACES_IN_A_FIGURE = 4
_KINDS = dict.fromkeys(("early_catch", "late_catch", "total_catch", "economic_score"), "catch")
_KINDS |= dict.fromkeys(("catch_variability", "stable_catch", *YES_OR_NO), "changes in catch")
_METRICS = (
    "Medians, with 90% of the replicates in brackets. A score adds up the metrics, each scaled to its best."
)


def page(folder: Path) -> Page:
    evaluation = Evaluation(folder)
    summary, spec, scores = evaluation.summary, operating_spec(evaluation), evaluation.scores
    outcomes = _outcomes(evaluation)
    crosses = "Points are medians, and crosses hold 90% of the replicates. The catch is that of all the managed years."
    trade_offs = [
        Plot(
            "Trade-offs" + f" by {level}" * (level != "total"),
            crosses,
            partial(plots.trade_offs, evaluation, level),
        )
        for level in ("total", "region")
    ]
    caption = "Of the total: medians and 90% intervals, or for a yes-or-no metric the share of replicates."
    metrics: list[Item] = [Plot("Metrics", caption, partial(plots.metrics, evaluation))]
    for level, own in parts(scores, "level").items():
        kinds = own["metric"].map(lambda metric: _KINDS.get(metric, "biomass"))
        for kind, rows in parts(own.assign(kind=kinds), "kind").items():
            title = f"Metrics of {kind}" + f" by {level}" * (level != "total")
            metrics.append(Table(title, _METRICS, _metrics(rows, spec), level != "total"))
    sections: dict[str, list[Item]] = {
        "Biomass": _envelopes(
            evaluation,
            [("spawning_biomass", "total"), ("spawning_biomass", "region"), ("depletion", "stock")],
        ),
        "Catch": _envelopes(evaluation, [("catch", "total"), ("catch", "region")]),
        "Metrics": metrics,
        "Trade-offs": [*trade_offs[1:]],
        "Estimation error": _errors(evaluation),
        "Failed assessments": _failures(evaluation),
        "Specs": [
            *summary["notes"],
            *(
                Listing(path.relative_to(folder).as_posix(), path.read_text(encoding="utf-8"))
                for pattern in ("mse.toml", "operating_model/spec.toml", "estimators/*/spec.toml")
                for path in sorted(folder.glob(pattern))
            ),
        ],
    }
    first, last = summary["years"]
    headings = {
        "depletion": f"Depletion in {last} (B / B0)",
        "catch": f"Mean yearly {label('catch', spec).replace('C', 'c', 1)}",
    }
    table = (
        outcomes.map(lambda ends: _cell(*ends)).rename(columns=headings).rename_axis("Strategy").reset_index()
    )
    return Page(
        summary["name"],
        f"Strategy evaluation, {first}–{last}; replicates: {summary['replicates']:,}"
        + (f"; scenario {summary['scenario']}" if summary["scenario"] else ""),
        _findings(evaluation, outcomes, spec),
        [Section(*pair) for pair in sections.items()],
        [
            Table(
                "Outcomes",
                f"In total, over {first}–{last}. Medians, with 90% of the replicates in brackets.",
                table,
            ),
            trade_offs[0],
        ],
    )


def _cell(median: float, lower: float, upper: float) -> str:
    ends = number(float(lower)), number(float(upper))
    return number(float(median)) + (f" ({ends[0]}–{ends[1]})" if ends[0] != ends[1] else "")


def _outcomes(evaluation: Evaluation) -> pd.DataFrame:
    """By strategy, the median and the 90% interval of the last depletion and of the mean catch."""
    table = evaluation.trajectories
    table = table[table["level"] == "total"]
    rows = {
        "depletion": table[(table["quantity"] == "depletion") & (table["year"] == table["year"].max())],
        "catch": table[table["quantity"] == "catch"],
    }
    return pd.DataFrame(
        {
            quantity: {
                strategy: tuple(runs.groupby("replicate")["value"].mean().quantile([0.5, 0.05, 0.95]))
                for strategy, runs in parts(own, "strategy").items()
            }
            for quantity, own in rows.items()
        }
    )


def _findings(evaluation: Evaluation, outcomes: pd.DataFrame, spec: Spec) -> list[Finding]:
    total, failed = evaluation.counts[["assessments", "failed"]].sum()
    found = [Finding("Assessments", "No strategy fits a model.")]
    if total:
        found = [
            Finding(
                "Assessments", f"{total - failed:,} of {total:,} converged.", "warning" if failed else "good"
            )
        ]
    medians: Any = outcomes.map(lambda ends: ends[0])
    depletion, catch = (
        " to ".join(
            f"{show(medians[quantity][name])} ({name})"
            for name in dict.fromkeys((medians[quantity].idxmin(), medians[quantity].idxmax()))
        )
        for quantity, show in (
            ("depletion", "{:.0%}".format),
            ("catch", lambda value: amount(value, "catch", spec)),
        )
    )
    return [
        *found,
        Finding(
            "Stock status",
            f"Median spawning biomass in {evaluation.summary['years'][1]} is {depletion} of the unfished level.",
        ),
        Finding("Catch", f"The mean yearly catch has a median of {catch}."),
        *(Finding("Warnings", warning, "warning") for warning in evaluation.warnings),
    ]


def _groups(names: list[str]) -> list[tuple[str, list[str]]]:
    """Few enough places for the columns of a figure, with words that tell the figures apart."""
    groups = [
        names[start : start + _PLACES_IN_A_FIGURE] for start in range(0, len(names), _PLACES_IN_A_FIGURE)
    ]
    return [(f": {', '.join(group)}" if len(groups) > 1 else "", group) for group in groups]


def _envelopes(evaluation: Evaluation, wanted: list[tuple[str, str]]) -> list[Item]:
    places = evaluation.trajectories[["level", "name"]].drop_duplicates()
    caption = "The operating model's true values. Every strategy meets the same recruitment and errors in a replicate."
    return [
        Plot(
            series_title(quantity, level) + words,
            caption,
            partial(plots.timeseries, evaluation, quantity, level, group),
        )
        for quantity, level in wanted
        for words, group in _groups(list(places.loc[places["level"] == level, "name"]))
    ]


def _metrics(scores: pd.DataFrame, spec: Spec) -> pd.DataFrame:
    rows: dict[tuple[str, str], dict[str, str]] = {}
    for row in scores.to_dict("records"):
        cell = _cell(row["median"], row["q05"], row["q95"])
        if row["metric"] in YES_OR_NO or row["metric"].endswith("_score"):
            cell = number(float(row["mean" if row["metric"] in YES_OR_NO else "scaled"]))
        keys = {row["level"].capitalize(): row["name"]} if row["level"] != "total" else {}
        cells = rows.setdefault((row["name"], row["strategy"]), keys | {"Strategy": row["strategy"]})
        cells[metric_label(row["metric"], spec)] = cell
    names = list(scores["name"].unique())
    return pd.DataFrame([rows[key] for key in sorted(rows, key=lambda key: names.index(key[0]))])


def _errors(evaluation: Evaluation) -> list[Item]:
    table, counts = evaluation.estimates, evaluation.counts
    table = table[table["strategy"].isin(counts.index[counts["assessments"] > 0]) & (table["truth"] > 0)]
    if table.empty:
        return []
    caption = (
        "Estimates for the year of each limit, from the assessments that converged. A delay-difference model's "
        "spawning biomass is all of its biomass, while the truth is that of mature females."
    )
    items: list[Item] = [
        Plot(
            f"Error in {series_title(quantity, 'total').lower()}{words}",
            caption,
            partial(plots.estimation_error, evaluation, quantity, group),
        )
        for quantity in ("spawning_biomass", "depletion")
        for words, group in _groups(list(table["name"].unique()))
    ]
    errors = (table["estimate"] / table["truth"] - 1).groupby(
        [table[key] for key in ("strategy", "name", "quantity")], sort=False
    )
    medians = errors.median().map("{:+.0%}".format).unstack(sort=False).fillna("–").rename(columns=label)
    frame = medians.rename_axis(["Strategy", "Of"]).reset_index()
    return [*items, Table("Median errors", "Relative to the truth, over all years and replicates.", frame)]


def _failures(evaluation: Evaluation) -> list[Item]:
    words = {
        "strategy": "Strategy",
        "assessments": "Assessments",
        "retried": "Retried with changes",
        "failed": "Failed",
        "shortfalls": "Catches not taken in full",
    }
    table = evaluation.assessments
    failed = table[~table["converged"].astype(bool)]
    # Cut to their first sentences, and without their numbers, the messages fall into a few kinds.
    first = failed["problem"].astype(str).str.replace(r"(?<=\.) [A-Z].*", "", regex=True)
    kinds = first.str.replace(r"(?<![\w.])[-+]?\d+\.?\d*(e[-+]?\d+)?", "…", regex=True)
    reasons = failed.assign(problem=kinds).value_counts(["strategy", "problem"]).head(15).reset_index()
    return [
        Table(
            "Counts", "Over all years and replicates.", evaluation.counts.reset_index().rename(columns=words)
        ),
        Plot(
            "Failed assessments",
            "The strategy's fallback set the limits of these years.",
            partial(plots.failed_assessments, evaluation),
        ),
        Table(
            "Commonest reasons",
            "`assessments.csv` has each one.",
            reasons.set_axis(["Strategy", "Problem", "Times"], axis=1),
        ),
    ]
