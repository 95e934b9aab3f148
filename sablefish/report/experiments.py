"""The report of an experiment."""

from functools import partial
from pathlib import Path

import pandas as pd

from sablefish.plots import experiments as plots
from sablefish.plots.sources import parts
from sablefish.report.page import Finding, Item, Listing, Page, Plot, Section, Table
from sablefish.results.experiment import Experiment, leading, percent, words
from sablefish.spec.experiment import BASE

_ERRORS = (
    "An error is the estimate over the truth, less one, and the MARE is the mean of their sizes. Coverage is the "
    "share of 95% intervals that hold the truth. Fits that failed are counted, and have no part in the errors."
)
_CORRECTIONS = (
    "The MARE just before and after each factor is corrected, averaged over the paths of the order. A pair of fits "
    "counts only if both converged."
)
_HEADINGS = {"median_error": "Median error", "mean_error": "Mean error", "mare": "MARE"}
_HEADINGS |= {"mare_before": "MARE before", "mare_after": "MARE after", "at_bound": "At a bound"}
_SHARES = ["median_error", "mean_error", "mare", "coverage", "mare_before", "mare_after", "reduction"]
_STATISTICS = ["converged", "failed", *_SHARES[:4]]


def page(folder: Path) -> Page:
    experiment = Experiment(folder)
    summary, scores = experiment.summary, leading(experiment.scores)
    names = {name: experiment._title(name) for name in summary["quantities"]}
    sections = [Section("Orders of correction", _orders(experiment, names))]
    for name, own in parts(scores, "quantity").items():
        items: list[Item] = [
            Plot(
                f"{words(name)}: errors by estimator",
                "An estimator is named after the factors that are not at their first level.",
                partial(plots.estimator_errors, experiment, name),
            ),
            Plot(
                f"{words(name)}: errors by year",
                "Of the base, and of each level on its own. Lines are medians, and bands hold 90% of the replicates.",
                partial(plots.errors_by_year, experiment, name),
            ),
            Table(names[name], _ERRORS, _shown(own[["estimator", *_STATISTICS]]), folded=len(own) > 12),
        ]
        sections.append(Section(words(name), items))
    patterns = ("experiment.toml", "operating_model/spec.toml", "estimators/*/spec.toml")
    specs: list[Item] = [
        Listing(path.relative_to(folder).as_posix(), path.read_text(encoding="utf-8"))
        for pattern in patterns
        for path in sorted(folder.glob(pattern))
    ]
    sections += [Section("Failed fits", _failures(experiment)), Section("Specs", [*summary["notes"], *specs])]
    base = scores[scores["estimator"] == BASE]
    table = _shown(base[["quantity", *_STATISTICS]].replace({"quantity": names}))
    return Page(
        summary["name"],
        f"An experiment on simulated data. Estimators: {len(experiment.counts)}; replicates: {summary['replicates']}",
        _findings(experiment, names),
        sections,
        [Table("The base estimator", f"Every factor is at its first level. {_ERRORS}", table)],
    )


def _findings(experiment: Experiment, names: dict[str, str]) -> list[Finding]:
    fits, failed = (experiment.counts[name].sum() for name in ("fits", "failed"))
    found = [
        Finding(
            "Convergence", f"{fits - failed:,} of {fits:,} fits converged.", "warning" if failed else "good"
        )
    ]
    first, scores = next(iter(names)), leading(experiment.scores)
    alone = scores[(scores["quantity"] == first) & ~scores["estimator"].str.contains("+", regex=False)]
    if len(alone) > 1:
        sizes = [
            f"{row['estimator']} {percent(row['mare'])}" + f" ({row['failed']} failed)" * bool(row["failed"])
            for row in alone.sort_values("mare", ascending=False).to_dict("records")
        ]
        found.append(Finding("Each level alone", f"{names[first]}, MARE: {'; '.join(sizes)}."))
    found += [
        Finding("Searches", f"{path} found {value:g}.")
        for path, value in experiment.summary["searches"].items()
    ]
    return found + [Finding("Warnings", warning, "warning") for warning in experiment.warnings]


def _orders(experiment: Experiment, names: dict[str, str]) -> list[Item]:
    caption = "Each point pools the estimators that some path of the order passes at that step."
    items: list[Item] = [
        Plot("Orders of correction", caption, partial(plots.orders_of_correction, experiment))
    ]
    steps, gains = leading(experiment.orders), leading(experiment.corrections)
    for position, (name, heading) in enumerate(names.items()):
        for title, text, table in (("corrections", _CORRECTIONS, gains), ("steps", _ERRORS, steps)):
            rows = table[table["quantity"] == name].drop(columns=["quantity", "period"])
            items.append(
                Table(f"{heading}: {title}", text, _shown(rows), folded=position > 0 or table is steps)
            )
    return items


def _failures(experiment: Experiment) -> list[Item]:
    counts, fits = experiment.counts.reset_index(), experiment.fits
    failed = fits.loc[~fits["converged"], ["estimator", "replicate", "problem"]]
    caption = (
        "A fit with a parameter at a bound has converged, but its intervals take that parameter as known."
    )
    none: list[Item] = [] if len(failed) else ["None failed."]
    return [
        *none,
        Table(
            "Fits",
            caption,
            _shown(counts[counts[["failed", "at_bound"]].any(axis=1)]),
            folded=len(counts) > 12,
        ),
        Table(
            "Why they failed",
            "The first hundred; fits.csv has them all.",
            _shown(failed.head(100)),
            folded=True,
        ),
    ]


def _shown(table: pd.DataFrame) -> pd.DataFrame:
    shares = {
        name: [percent(one, name.endswith("_error")) for one in table[name]]
        for name in _SHARES
        if name in table
    }
    return table.assign(**shares).rename(columns=lambda name: _HEADINGS.get(name, name.capitalize()))
