"""The report of one fit."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from sablefish import plots
from sablefish.diagnostics.correlating import is_single
from sablefish.plots.age_and_length import AXES
from sablefish.plots.observations import TABLES
from sablefish.plots.parameters import prior_keys
from sablefish.plots.sources import main_level, scenario_of
from sablefish.report import diagnostics
from sablefish.report.page import Item, Listing, Page, Plot, Section, Table
from sablefish.results import status
from sablefish.results.fit import Fit
from sablefish.results.labels import label, place

_PRIORS_IN_A_FIGURE = 15
INTERVALS = "95% intervals are by the delta method, on the log scale."


def page(fit: Fit, folder: Path | None) -> Page:
    spec = fit.model._document.spec
    flags, diagnosed = diagnostics.describe(fit, folder)
    opening: list[Item] = []
    if fit.converged:
        rate = ", and U the harvest rate" * (fit.model._compiled.dynamics.harvest.symbol == "u")
        caption = f"B is spawning biomass{rate}. {INTERVALS}"
        opening.append(
            Table(f"Status in {spec.years.last}", caption, status.by_place(status.headline(fit), fit))
        )
    caption = f"Spawning biomass, recruits, fishing and retained catch, in total. {_intervals(fit)}"
    opening.append(Plot("Overview", caption, partial(plots.overview, fit)))
    sections = {
        "Data": _data(fit),
        "Biology": _biology(fit),
        "Selectivity and retention": _fleets(fit),
        "Fits to indices": _totals(fit, "index"),
        "Fits to catches": _totals(fit, "catch"),
        "Fits to discards": _totals(fit, "discards"),
        "Fits to ages": _compositions(fit, "age_comps"),
        "Fits to lengths": _compositions(fit, "length_comps"),
        "Time series": _timeseries(fit),
        "Recruitment": _recruitment(fit),
        "Reference points": _reference_points(fit),
        "Movement": _movement(fit),
        "Parameters": _parameters(fit),
    }
    form = spec.dynamics.form.replace("_", "-")
    scenario = scenario_of(fit, folder)
    return Page(
        fit.model.name,
        f"{form.capitalize()} model, {spec.years.first}–{spec.years.last}"
        + (f"; scenario {scenario}" if scenario else ""),
        status.findings(fit) + flags,
        [*(Section(*pair) for pair in sections.items()), *diagnosed, Section("Spec", _spec(fit))],
        opening,
        "" if fit.converged else "NOT CONVERGED. Do not use the estimates in this report.",
    )


def _intervals(fit: Fit) -> str:
    return (
        f"{INTERVALS} Very wide ones run off the top."
        if fit.converged
        else "A fit that did not converge has no intervals."
    )


def _data(fit: Fit) -> list[Item]:
    rows = []
    for one in fit.model._compiled.likelihood.observations:
        years = sorted(set(one.table.columns["year"][one.rows].tolist()))
        use = "taken as exact" if one.likelihood is None else f"weight {one.weight:.3g}"
        span = "–".join(map(str, dict.fromkeys((years[0], years[-1]))))
        objective = fit.components.get(one.name)
        rows.append(
            (TABLES[one.table.name], one.fleet, span, len(years), use, objective and f"{objective:.2f}")
        )
    columns = ["Data", "Fleet", "Span", "Years", "Use", "Objective"]
    caption = (
        "Within a row, the area of a circle follows the amount of catch or discards, the precision of an index, "
        "or the sample size of a composition."
    )
    return [
        Plot("Data coverage", caption, partial(plots.data_coverage, fit)),
        Table(
            "Data and their weights",
            "With what each adds to the objective.",
            pd.DataFrame(rows, columns=columns),
            len(rows) > 12,
        ),
    ]


def _biology(fit: Fit) -> list[Item]:
    spec, table = fit.model._document.spec, fit.schedules
    table = table[(table["fleet"] == "") & (table["to_area"] == "")]
    if spec.dynamics.form == "delay_difference":
        last = table.loc[table["last_year"] == spec.years.last, ["area", "value"]]
        frame = last.set_axis(["Area", label("natural_mortality", spec)], axis=1)
        return [Table(f"Natural mortality in {spec.years.last}", "This model has no ages or lengths.", frame)]
    caption = (
        "At the start of the year; areas that differ have their own lines. Maturity is of females, and spawning "
        "output is that of one fish. Any band holds 95% of lengths."
    )
    years = [spec.years.last, *([spec.years.first] if table["first_year"].nunique() > 1 else [])]
    return [Plot(f"Biology in {year}", caption, partial(plots.biology, fit, year)) for year in years]


def _fleets(fit: Fit) -> list[Item]:
    table = fit.schedules
    items: list[Item] = []
    for plot in (plots.selectivity, plots.retention):
        own = table[table["quantity"] == plot.__name__]
        counts = own.groupby("fleet")[["first_year", "area"]].nunique().max()
        notes = {
            " Colours tell blocks of years apart, of which at most six are shown.": counts["first_year"] > 1,
            " A fleet has a line for each of its areas.": counts["area"] > 1,
        }
        captions: dict[Any, str] = {
            "age": "A curve of length is taken at each age's mean length, or averaged over its lengths."
            if own["length"].notna().any()
            else "By fleet.",
            "length": "For the fleets whose curves are of length. Unless the model integrates over length bins, this "
            "is the mean length of an age. Any dots are the ages, where a curve has values only at those.",
        }
        captions["age"] += "".join(note for note, applies in notes.items() if applies)
        name = plot.__name__.capitalize()
        items += [
            Plot(f"{name} at {axis}", text, partial(plot, fit, axis)) for axis, text in captions.items()
        ]
    kept = table[table["quantity"] == "retention"].groupby("fleet", sort=False)["value"].max()
    if (kept == 0).any():
        items.append(f"These fleets release all that they catch: {', '.join(kept.index[kept == 0])}.")
    return items


def _totals(fit: Fit, table: str) -> list[Item]:
    words = {"index": "indices", "catch": "catches"}.get(table, table)
    caption = (
        "Bars reach 1.96 SDs to either side of each observation, with any extra error and before any weight."
    )
    if table == "catch":
        caption += " A catch with no error is taken as exact."
    residuals = (
        "Observed less expected, in SDs. About 95% should lie in the grey band, with no long run of one sign."
    )
    return [
        Plot(f"Observed and expected {words}", caption, partial(plots.fitted, fit, table)),
        Plot(f"Residuals of {words}", residuals, partial(plots.residuals, fit, table)),
    ]


def _compositions(fit: Fit, table: str) -> list[Item]:
    axis, rows = AXES[table], fit.fitted[fit.fitted["table"] == table]
    means = "Bars are the 95% intervals that the likelihood gives each sample; compositions with no weight have none."
    items: list[Item] = [
        Plot(
            f"{TABLES[table]} over all years",
            "Averaged in proportion to their sample sizes.",
            partial(plots.fitted, fit, table),
        ),
        Plot(f"Mean {axis}", means, partial(plots.composition_means, fit, table)),
    ]
    bubbles = (
        "Blue is more fish than expected, and orange fewer; area follows size, on this figure's own scale. "
        "One-step-ahead residuals are independent and standard normal if the model is right, whereas Pearson "
        "residuals are correlated. With less than one effective fish to a bin they are mostly random, and not drawn."
    )
    for fleet in rows["fleet"].unique():
        has_males = ((rows["fleet"] == fleet) & (rows["sex"] == "male")).any()
        caption = "n is the sample size before any weight." + " Males are below the line." * int(has_males)
        items += [
            Plot(
                f"{axis.capitalize()}s of {fleet} by year",
                caption,
                partial(plots.compositions, fit, fleet, table),
            ),
            Plot(
                f"Residuals of the {axis}s of {fleet}", bubbles, partial(plots.residuals, fit, table, fleet)
            ),
        ]
    return items


def _timeseries(fit: Fit) -> list[Item]:
    table, rate = fit.timeseries, fit.model._compiled.dynamics.harvest.rate_name
    wanted = [("depletion", "total"), ("biomass", "total")]
    wanted += [
        (name, "total")
        for name in table["quantity"].unique()
        if name.endswith(("_biomass", "_harvest_rate")) and name != "spawning_biomass"
    ]
    wanted += [(quantity, "region") for quantity in ("spawning_biomass", "depletion", rate, "catch")]
    wanted += [(quantity, "stock") for quantity in ("spawning_biomass", "depletion", "recruits")]
    members = table.groupby("level")["name"].nunique()
    if members.get("area", 0) > max(members.get("region", 0), members.get("stock", 0)):
        wanted.append(("spawning_biomass", "area"))
    wanted += [(rate, "fleet"), ("dead_discards", "total")]
    items: list[Item] = [
        Plot(series_title(quantity, level), _intervals(fit), partial(plots.timeseries, fit, quantity, level))
        for quantity, level in wanted
        if level == "total" or members.get(level, 0) > 1
    ]
    kept = ["spawning_biomass", "depletion", "biomass", "recruits", "catch", rate]
    totals = table[(table["level"] == "total")].pivot(index="year", columns="quantity", values="estimate")
    totals = totals[[name for name in kept if name in totals]]
    totals = totals.rename(columns=lambda name: label(name, fit.model._document.spec)).rename_axis("Year")
    return [
        *items,
        Table(
            "Totals by year",
            "`timeseries.csv` has every level, with standard errors.",
            totals.reset_index(),
            True,
        ),
    ]


def series_title(quantity: str, level: str) -> str:
    return label(quantity).removesuffix(" (B / B0)") + ("" if level == "total" else f" by {level}")


def _recruitment(fit: Fit) -> list[Item]:
    curve = (
        "Each year class against the spawning that it came from, coloured by the year of spawning. The curve is "
        "that of the last year, and the unfished point that of the first. Where deviations are "
        "bias-corrected the curve is the mean, so most points lie below it."
    )
    deviations = (
        "From the curve, before any bias correction. Bars are 95% intervals, which a fit has if it converged."
    )
    return [
        Plot("Stock and recruitment", curve, partial(plots.stock_recruit, fit)),
        Plot("Recruitment deviations", deviations, partial(plots.recruitment_deviations, fit)),
    ]


def _reference_points(fit: Fit) -> list[Item]:
    if not fit.converged:
        return ["The fit did not converge, so its reference points are left out."]
    table, conditions = fit._equilibria[0], fit.reference_points.conditions
    items: list[Item] = [describe_conditions(conditions)]
    kobe = (
        "Blue is more biomass and less fishing than at MSY, and orange is less biomass and more fishing. The cross "
        "shows the last year's 95% intervals."
    )
    curve = "Retained catch at equilibrium, with all fisheries scaled together."
    if conditions["multipliers"] != "one":
        curve += f" MSY scales each {conditions['multipliers']} on its own, so it may lie off the curve."
    level = main_level(table)
    for one in dict.fromkeys(("total", level)):
        by = "" if one == "total" else f" by {one}"
        items += [
            Plot(f"Kobe plot{by}", kobe, partial(plots.kobe, fit, one)),
            Plot(f"Yield curve{by}", curve, partial(plots.yield_curve, fit, one)),
        ]
    items.append(Table("Reference points", INTERVALS, status.by_place(table, fit)))
    if level == "region":
        items.append(
            Table("Reference points by stock", INTERVALS, status.by_place(table, fit, ["stock"]), True)
        )
    noted = table[table["note"] != ""].to_dict("records")
    notes = [(label(row["quantity"]), place(row["level"], row["name"]), row["note"]) for row in noted]
    return [
        *items,
        Table("Notes on the reference points", "", pd.DataFrame(notes, columns=["Quantity", "Of", "Note"])),
    ]


def describe_conditions(conditions: dict[str, Any]) -> str:
    biology, selectivity, mix = (
        "–".join(map(str, dict.fromkeys(conditions[f"{name}_years"])))
        for name in ("biology", "selectivity", "fleet_mix")
    )
    text = f"These assume the biology of {biology}, the selectivity of {selectivity} and the mix of fleets of {mix}."
    return text + ("" if conditions["movement"] else " Reference points ignore movement.")


def _movement(fit: Fit) -> list[Item]:
    caption = "The share of the fish in an area that go to each other area in a year."
    return [Plot(f"Movement in {fit.model._document.spec.years.last}", caption, partial(plots.movement, fit))]


def _parameters(fit: Fit) -> list[Item]:
    caption = (
        "The curve is normal on the scale of estimation. Where it matches the prior, the data say little. A key "
        "with several estimates has a short mark for each."
    )
    paths = list(prior_keys(fit))
    groups = [
        paths[start : start + _PRIORS_IN_A_FIGURE] for start in range(0, len(paths), _PRIORS_IN_A_FIGURE)
    ]
    items: list[Item] = [
        Plot(
            "Priors and estimates" + (f", part {k}" if len(groups) > 1 else ""),
            caption,
            partial(plots.priors, fit, group),
        )
        for k, group in enumerate(groups, 1)
    ]
    columns = {
        "name": "Parameter",
        "estimate": "Estimate",
        "se": "SE",
        "start": "Start",
        "lower": "Lower",
        "upper": "Upper",
    }
    table = fit.parameters.assign(at_bound=fit.parameters["at_bound"].replace("", "–"))
    table = table.loc[is_single(fit), [*columns, "at_bound"]].rename(
        columns=columns | {"at_bound": "At bound"}
    )
    others = len(fit.parameters) - len(table)
    caption = f"`parameters.csv` also has the {others:,} that run over years or ages." if others else ""
    parts = pd.DataFrame(
        [(name, f"{value:.2f}") for name, value in fit.components.items()], columns=["Component", "Value"]
    )
    return [
        *items,
        Table("Estimates", caption, table, len(table) > 40),
        Table(
            "Components of the objective",
            "Weighted negative log-likelihoods, priors and penalties.",
            parts,
            True,
        ),
    ]


def _spec(fit: Fit) -> list[Item]:
    document = fit.model._document
    return [
        document.spec.description or "The spec as it was fitted, after any scenario and overrides.",
        Listing("spec.toml", tomli_w.dumps(document.raw)),
    ]
