"""The report of several fits side by side."""

from collections.abc import Iterator, Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from sablefish import plots
from sablefish.diagnostics.correlating import is_single
from sablefish.plots.sources import flagged, named_fits
from sablefish.plots.trends import MOST_BANDS
from sablefish.report import diagnostics
from sablefish.report.fit import INTERVALS, series_title
from sablefish.report.page import Finding, Item, Listing, Page, Plot, Section, Table
from sablefish.results import status
from sablefish.results.fit import Fit
from sablefish.results.labels import label, number, place, unit, with_interval

_FITS_IN_A_TABLE = 7


def page(sources: Any) -> Page:
    fits = named_fits(sources)
    given = sources.values() if isinstance(sources, Mapping) else sources
    folders = [Path(one) if isinstance(one, str | PathLike) else None for one in given]
    failed = [name for name, fit in fits.items() if not fit.converged]
    titles = list(dict.fromkeys(fit.model.name for fit in fits.values()))
    caption = INTERVALS if len(fits) <= MOST_BANDS else "Estimates. The report of each fit has its intervals."
    series = [
        Plot(series_title(quantity, level), caption, partial(plots.timeseries, fits, quantity, level))
        for level in ("total", "region", "stock")
        for quantity in ("spawning_biomass", "depletion", "recruits", "fishing_mortality", "harvest_rate")
        if level == "total" or quantity in ("spawning_biomass", "depletion")
    ]
    indices = "Each fit's expected values, and every observation that any of them has."
    listings = [
        Listing(f"{name}: spec.toml", tomli_w.dumps(fit.model._document.raw)) for name, fit in fits.items()
    ]
    objective = "Values can be compared only between fits to the same data, with the same weights."
    sections: dict[str, list[Item]] = {
        "Time series": [*series[1:]],
        "Fits to indices": [Plot("Observed and expected indices", indices, partial(plots.fitted, fits))],
        "Reference points": _tables("Status and reference points", INTERVALS, fits, _points),
        "Parameters": [
            *_tables(
                "Estimates", "With standard errors, and without those by year or age.", fits, _estimates
            ),
            *_tables("The objective and its components", objective, fits, _components),
        ],
        "Specs": [
            Table("Keys that differ", "A fit that is not named does not give the key.", _differences(fits)),
            *listings,
        ],
    }
    return Page(
        titles[0] if len(titles) == 1 else "Fits side by side",
        f"{len(fits)} fit{'s' * (len(fits) > 1)}: {', '.join(fits)}",
        _findings(fits, folders),
        [Section(*pair) for pair in sections.items()],
        [
            Table("Status in each fit's last year", f"B is spawning biomass. {INTERVALS}", _overview(fits)),
            series[0],
        ],
        f"NOT CONVERGED: {', '.join(failed)}. Do not use those estimates." if failed else "",
    )


def _findings(fits: dict[str, Fit], folders: list[Path | None]) -> list[Finding]:
    good = {name: fit for name, fit in fits.items() if fit.converged}
    found = [
        Finding(
            "Convergence",
            f"{len(good)} of {len(fits)} fits converged.",
            "good" if len(good) == len(fits) else "bad",
        )
    ]
    found += [
        Finding("Convergence", f"{name}: {problem}", "bad")
        for name, fit in fits.items()
        for problem in fit.problems
    ]
    if good:
        last = {name: fit.series("depletion")["estimate"].iloc[-1] for name, fit in good.items()}
        ends = [
            f"{last[name]:.0%} ({name})"
            for name in dict.fromkeys(pick(last, key=last.__getitem__) for pick in (min, max))
        ]
        text = f"Spawning biomass in the last year was {' to '.join(ends)} of the unfished level."
        ratios = [_totals(fit).get("ssb_over_ssb_msy", {}).get("estimate") for fit in good.values()]
        below = [ratio < 1 for ratio in ratios if ratio is not None]
        text += (
            f" It was below the biomass at MSY in {sum(below)} of the {len(below)} that have one."
            if below
            else ""
        )
        found.append(Finding("Stock status", text, "warning" if any(below) else "plain"))
    specs = [fit.model._document.spec for fit in fits.values()]
    if len({spec.years.last for spec in specs}) > 1:
        found.append(Finding("Differences", "The fits end in different years.", "warning"))
    if len({(unit("spawning_biomass", spec), spec.units.biomass, spec.units.numbers) for spec in specs}) > 1:
        found.append(
            Finding("Differences", "The fits have different units, and nothing is converted.", "warning")
        )
    if len({spec.dynamics.form for spec in specs}) > 1:
        text = "The spawning biomass of a delay-difference model is all of its biomass, and not that of mature females."
        found.append(Finding("Differences", text, "warning"))
    shared: dict[tuple[str, str, Any], list[str]] = {}
    for (name, fit), folder in zip(fits.items(), folders, strict=True):
        for one in [
            *(Finding("Warnings", text, "warning") for text in fit.warnings),
            *diagnostics.describe(fit, folder)[0],
        ]:
            text = one.text.replace(f"diagnose {folder}`", "diagnose FIT`")
            shared.setdefault((one.topic, text, one.state), []).append(name)
    return found + [
        Finding(topic, f"{'All fits' if len(names) == len(fits) > 1 else ', '.join(names)}: {text}", state)
        for (topic, text, state), names in shared.items()
    ]


def _totals(fit: Fit) -> dict[str, Any]:
    table = status.headline(fit).dropna(subset="estimate")
    return {row["quantity"]: row for row in table[table["level"] == "total"].to_dict("records")}


def _overview(fits: dict[str, Fit]) -> pd.DataFrame:
    rows = []
    for name, fit in fits.items():
        spec, totals = fit.model._document.spec, _totals(fit) if fit.converged else {}
        wanted = ["spawning_biomass", "depletion", "ssb_over_ssb_msy", "f_over_f_msy", "u_over_u_msy", "msy"]
        cells = {
            label(key, spec): with_interval(totals[key]["estimate"], totals[key]["se"])
            for key in wanted
            if key in totals
        }
        rows.append({"Fit": flagged(name, fit), "Year": spec.years.last} | cells)
    return pd.DataFrame(rows).fillna("–")


def _tables(title: str, caption: str, fits: dict[str, Fit], cells: Any) -> list[Item]:
    """A column for each fit, in as many tables as a page's width needs."""
    table = pd.DataFrame(
        [dict(cells(fit)) for fit in fits.values()], [flagged(*pair) for pair in fits.items()]
    ).T.fillna("–")
    return [
        Table(
            title,
            caption,
            table.iloc[:, start : start + _FITS_IN_A_TABLE]
            .rename_axis("")
            .reset_index(allow_duplicates=True),
            len(table) > 45,
        )
        for start in range(0, len(fits), _FITS_IN_A_TABLE)
    ]


def _points(fit: Fit) -> Iterator[tuple[str, str]]:
    table = status.headline(fit) if fit.converged else pd.DataFrame(columns=["level"])
    for level in ("total", "region"):
        for row in table[table["level"] == level].to_dict("records"):
            where = "" if level == "total" else f"{place(level, row['name'])}: "
            cell = "absent" if pd.isna(row["estimate"]) else with_interval(row["estimate"], row["se"])
            yield where + label(row["quantity"], fit.model._document.spec), cell


def _estimates(fit: Fit) -> Iterator[tuple[str, str]]:
    for row in fit.parameters.loc[is_single(fit)].to_dict("records"):
        error = "at bound" if row["at_bound"] else number(row["se"])
        yield row["name"], f"{number(row['estimate'])} ({error})"


def _components(fit: Fit) -> Iterator[tuple[str, str]]:
    yield "Parameters", str(len(fit.parameters))
    for name, value in ({"Objective": fit.objective} | fit.components).items():
        yield name, f"{value:.2f}"


def _differences(fits: dict[str, Fit]) -> pd.DataFrame:
    holders: dict[tuple[str, str], list[str]] = {}
    for name, fit in fits.items():
        for pair in _keys(fit):
            holders.setdefault(pair, []).append(name)
    rows = [(*pair, ", ".join(names)) for pair, names in holders.items() if len(names) < len(fits)]
    return pd.DataFrame(sorted(rows, key=lambda row: row[0]), columns=["Key", "Value", "Fits"])


def _keys(fit: Fit) -> Iterator[tuple[str, str]]:
    def flattened(table: dict[str, Any], above: str) -> Iterator[tuple[str, str]]:
        for key, value in table.items():
            if isinstance(value, dict):
                yield from flattened(value, f"{above}{key}.")
            else:
                yield above + key, str(value).lower() if isinstance(value, bool) else str(value)

    yield from flattened({key: value for key, value in fit.model._document.raw.items() if key != "data"}, "")
    for name, frame in fit.model.data.items():
        digest = int(pd.util.hash_pandas_object(frame, index=False).sum()) % 16**6
        yield f"data.{name}", f"{len(frame):,} rows, checksum {digest:06x}"
