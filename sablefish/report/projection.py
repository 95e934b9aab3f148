"""The report of a projection."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from sablefish import plots
from sablefish.plots.sources import Projected, main_level, opened, parts
from sablefish.report.fit import INTERVALS, describe_conditions, series_title
from sablefish.report.page import Finding, Item, Listing, Page, Plot, Section, Table
from sablefish.results.labels import label, place

_CHANCES = {
    "probability_below_limit": "P(below limit)",
    "probability_ever_below_limit": "P(ever below limit)",
    "probability_catch_not_taken": "P(catch not taken)",
}


def page(source: Any) -> Page:
    result = opened(source, Projected)
    table, settings = result.decision_table, result.settings
    first, last, replicates = table["year"].min(), table["year"].max(), settings["replicates"]
    limit = (
        f"{settings['limit']:.0%} of B0"
        if not isinstance(settings["limit"], str)
        else f"`{settings['limit']}`"
    )
    method = f"Recruitment follows the curve. {INTERVALS}"
    if replicates:
        drawn = "recruitment and parameters" if settings["parameter_uncertainty"] else "recruitment"
        method = f"Medians and 90% intervals of {replicates:,} replicates, which draw {drawn}."
    shown: Any = result
    levels = list(dict.fromkeys(("total", main_level(table))))
    series = [
        Plot(series_title(quantity, level), method, partial(plots.timeseries, shown, quantity, level))
        for level in levels
        for quantity in ("spawning_biomass", "depletion", "catch", "fishing_mortality", "harvest_rate")
    ]
    risks: list[Item] = [
        Plot(
            "Risk" + f" by {level}" * (level != "total"),
            f"The chance in each year that spawning biomass is below {limit}.",
            partial(plots.risk, shown, level),
        )
        for level in levels
    ]
    caption = (
        f"Medians, and chances. The limit is {limit}."
        if replicates
        else "Estimates, with recruits on the curve."
    )
    years = sorted({first, min(first + 2, last), min(first + 4, last), min(first + 9, last), last})
    decisions: list[Item] = [
        Table(
            f"{place(*key)} by year",
            caption,
            _decisions(result, own[own["year"].isin(years)]),
            key[0] != "total",
        )
        for key, own in parts(table[table["level"].isin(levels)], "level", "name").items()
    ]
    options = pd.DataFrame(
        [
            (name, kind, str(amounts))
            for name, option in settings["options"].items()
            for kind, amounts in option.items()
        ],
        columns=["Option", "Sets", "To"],
    )
    inputs: list[Item] = [
        describe_conditions(settings["conditions"]),
        Table("Options", "As they were given.", options),
    ]
    if replicates:
        inputs.append(f"The seed was {settings['seed']}.")
    if isinstance(source, Path):
        inputs.append(Listing("spec.toml", (source / "spec.toml").read_text(encoding="utf-8")))
    final = table[(table["level"] == "total") & (table["year"] == last)]
    return Page(
        result.name,
        f"Projection, {first}–{last}",
        _findings(result, final, limit),
        [
            Section("Time series", [*series[1:]]),
            Section("Risk", risks),
            Section("Decision tables", decisions),
            Section("Settings", inputs),
        ],
        [Table(f"Outcomes in {last}", caption, _decisions(result, final)), series[0]],
        "" if result.converged else "NOT CONVERGED. This projection is of a fit that failed. Do not use it.",
    )


def _findings(result: Projected, final: pd.DataFrame, limit: str) -> list[Finding]:
    found = []
    for row in final.to_dict("records") if result.converged else []:
        text = f"{row['option']}: spawning biomass is {row['depletion']:.0%} of the unfished level in {row['year']}"
        if pd.notna(chance := row["probability_ever_below_limit"]):
            text += f" (median), and is below {limit} at some time in {chance:.1%} of the replicates"
        found.append(Finding("Options", f"{text}."))
    if not result.settings["replicates"]:
        found.append(
            Finding(
                "Risk",
                "Not estimated. Project with `--replicates 1000` for the chance of falling below a limit.",
            )
        )
    return found + [Finding("Warnings", warning, "warning") for warning in result.warnings]


def _decisions(result: Projected, rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.drop(columns=["level", "name"]).dropna(axis=1, how="all")
    rows = rows.assign(**{name: rows[name].map("{:.1%}".format) for name in _CHANCES if name in rows})
    return rows.rename(columns=lambda name: _CHANCES.get(name) or label(name, result.spec))
