"""What a manager asks of a fit, in words. A report opens with it, and a notebook shows it."""

from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Literal

import pandas as pd

from sablefish.results.labels import amount, interval, label, place, with_interval

if TYPE_CHECKING:
    from sablefish.results.fit import Fit

_STATUS = r"spawning_biomass|depletion|catch|fishing_mortality|harvest_rate|.*_over_(ssb|f|u)_.*"
_POINTS = r"ssb0|ssb_limit|msy|(ssb|f|u)_msy|(f|u)_spr_.*"


@dataclass(frozen=True)
class Finding:
    """A sentence or two under a topic, such as "Convergence"."""

    topic: str
    text: str
    state: Literal["plain", "good", "warning", "bad"] = "plain"


def findings(fit: "Fit") -> list[Finding]:
    size = f"Objective {fit.objective:.4f}, largest gradient {fit.max_gradient:.1e}"
    size += f", {len(fit.parameters)} parameter{'s' * (len(fit.parameters) != 1)}."
    if fit.converged:
        found = [Finding("Convergence", f"The fit converged. {size}", "good"), *_status(fit)]
    else:
        found = [Finding("Convergence", f"The fit did not converge. {size}", "bad")]
        found += [Finding("Convergence", problem, "bad") for problem in fit.problems]
        found += [Finding("Stock status", "Unknown, as the fit did not converge.", "bad")]
    if constraints := fit._estimates.verdict.added_constraints:
        found.append(Finding("Constraints", f"The fit was made under: {', '.join(constraints)}.", "warning"))
    return found + [Finding("Warnings", warning, "warning") for warning in fit.warnings]


def _status(fit: "Fit") -> list[Finding]:
    spec, table = fit.model._document.spec, last_year(fit)
    total = table[table["level"] == "total"].set_index("quantity")
    values, errors = total["estimate"].dropna().to_dict(), total["se"].to_dict()

    def stated(quantity: str) -> str:
        return amount(values[quantity], quantity, spec)

    def share(quantity: str) -> str:
        lower, upper = interval(values[quantity], errors[quantity])
        return f" (95% interval {lower:.0%} to {upper:.0%})" if errors[quantity] > 0 else ""

    text = f"Spawning biomass in {spec.years.last} was {stated('spawning_biomass')}, which is "
    text += f"{values['depletion']:.0%} of the unfished level{share('depletion')}."
    symbol, words = ("u", "The harvest rate") if "harvest_rate" in values else ("f", "Fishing mortality")
    biomass, fishing = values.get("ssb_over_ssb_msy"), values.get(f"{symbol}_over_{symbol}_msy")
    if biomass is not None:
        text += f" It was {'below' if biomass < 1 else 'above'} the biomass at MSY, at {biomass:.0%} of it"
        text += f"{share('ssb_over_ssb_msy')}."
    if (limit := values.get("ssb_over_ssb_limit")) is not None:
        text += f" It was {'below' if limit < 1 else 'above'} the limit, at {limit:.0%} of it."
    is_low = any(ratio is not None and ratio < 1 for ratio in (biomass, limit))
    found = [Finding("Stock status", text, "warning" if is_low else "plain")]
    parts = table[table["level"].isin(["region", "stock"])]
    low, high = parts[parts["estimate"] < 1], parts[parts["estimate"] > 1]
    found += _named(low, "ssb_over_ssb_msy", "Stock status", "Below their own biomass at MSY")
    found += _named(low, "ssb_over_ssb_limit", "Stock status", "Below their own limit")
    if fishing is not None:
        text = f"{words} in {spec.years.last} was {'above' if fishing > 1 else 'below'} that at MSY, at "
        text += f"{fishing:.0%} of it{share(f'{symbol}_over_{symbol}_msy')}."
        found.append(Finding("Fishing", text, "warning" if fishing > 1 else "plain"))
    found += _named(high, f"{symbol}_over_{symbol}_msy", "Fishing", "Fished above their own rate at MSY")
    text = f"Unfished spawning biomass, B0, is {stated('ssb0')}."
    if "msy" in values:
        text += f" MSY is {stated('msy')} a year, at a spawning biomass of {stated('ssb_msy')}."
    for quantity, note in total["note"].dropna().items():
        if note and (quantity == "msy" or (quantity == f"{symbol}_msy" and "msy" in values)):
            verb = " is" if note.startswith("absent") else ":"
            text += f" {label(str(quantity))}{verb} {note.rstrip('.')}."
    return [*found, Finding("Reference points", text)]


def _named(parts: pd.DataFrame, ratio: str, topic: str, words: str) -> list[Finding]:
    """A healthy total can hide a region or a stock that is not."""
    rows = parts[parts["quantity"] == ratio].to_dict("records")
    names = [f"{row['level']} {row['name']} ({row['estimate']:.0%})" for row in rows]
    return [Finding(topic, f"{words}: {', '.join(names)}.", "warning")] if names else []


def last_year(fit: "Fit") -> pd.DataFrame:
    """The last year of every time series, and then the reference points."""
    series = fit.timeseries
    series = series[(series["year"] == series["year"].max()) & (series["quantity"] != "dynamic_ssb0")]
    return pd.concat([series.drop(columns="year"), fit._equilibria[0]], ignore_index=True)


def headline(fit: "Fit") -> pd.DataFrame:
    """The rows of `last_year` that advice rests on."""
    table = last_year(fit)
    return pd.concat([table[table["quantity"].str.fullmatch(kept)] for kept in (_STATUS, _POINTS)])


def by_place(table: pd.DataFrame, fit: "Fit", levels: list[str] | None = None) -> pd.DataFrame:
    """Quantities down the side; across, by default, the total and each region, or else each stock."""
    levels = levels or ["total", "region" if (table["level"] == "region").any() else "stock"]
    rows: dict[str, dict[str, str]] = {}
    spec = fit.model._document.spec
    for row in table[table["level"].isin(levels)].to_dict("records"):
        cell = "absent" if pd.isna(row["estimate"]) else with_interval(row["estimate"], row["se"])
        rows.setdefault(label(row["quantity"], spec), {})[place(row["level"], row["name"])] = cell
    return pd.DataFrame([{"Quantity": name} | cells for name, cells in rows.items()]).fillna("–")


def as_html(fit: "Fit") -> str:
    styles = {"bad": ' style="color: #c62828; font-weight: bold"'}
    lines = [
        f"<li{styles.get(one.state, '')}><b>{escape(one.topic)}.</b> {escape(one.text)}</li>"
        for one in findings(fit)
    ]
    table = ""
    if fit.converged:
        table = f"<p>In {fit.model._document.spec.years.last}, with 95% intervals:</p>"
        table += by_place(headline(fit), fit).to_html(index=False, border=0)
    heading = escape(fit.model.name) + ("" if fit.converged else ": NOT CONVERGED")
    # A notebook would otherwise typeset a name such as $x_1$.
    classes = "tex2jax_ignore mathjax_ignore"
    return f'<div class="{classes}"><h4>{heading}</h4><ul>{"".join(lines)}</ul>{table}</div>'
