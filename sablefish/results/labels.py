"""Quantities and numbers in words, for plots, reports and notebooks."""

import math
import re
from typing import Any

import numpy as np

from sablefish.engine import Floats
from sablefish.spec.root import Spec

Z = 1.959964  # of a 95% interval
# The words for a quantity, and the key of `[units]` that it is in.
_QUANTITIES = {
    "spawning_biomass": ("Spawning biomass", "spawning"),
    "dynamic_ssb0": ("Dynamic B0", "spawning"),
    "depletion": ("Depletion (B / B0)", ""),
    "depletion_msy": ("Depletion at MSY", ""),
    "biomass": ("Biomass", "biomass"),
    "abundance": ("Abundance", "numbers"),
    "recruits": ("Recruits", "numbers"),
    "catch": ("Catch", "biomass"),
    "yield": ("Yield", "biomass"),
    "released": ("Released", "biomass"),
    "dead_discards": ("Dead discards", "biomass"),
    "fishing_mortality": ("Apical F", "rate"),
    "harvest_rate": ("Harvest rate", "rate"),
    "length": ("Length", "length"),
    "mean_length": ("Mean length", "length"),
    "age": ("Age", "years"),
    "mean_age": ("Mean age", "years"),
    "weight": ("Weight", "weight"),
    "natural_mortality": ("Natural mortality", "rate"),
    "spawning_output": ("Spawning output", "output"),
    "maturity": ("Maturity (share)", ""),
    "spr": ("SPR", ""),
    "ssb0": ("B0", "spawning"),
    "r0": ("R0", "numbers"),
    "msy": ("MSY", "biomass"),
    "ssb_low": ("Lowest B", "spawning"),
    "ssb_limit": ("Limit B", "spawning"),
    "ssb": ("B", ""),
    "f": ("F", "rate"),
    "u": ("U", "rate"),
}


def _describe(quantity: str) -> tuple[str, str]:
    if quantity in _QUANTITIES:
        return _QUANTITIES[quantity]
    if match := re.fullmatch(r"(ssb|f|u)_over_(.+)", quantity):
        return f"{_describe(match[1])[0]} / {_describe(match[2])[0]}", ""
    if match := re.fullmatch(r"(.+?)_(?:at_)?(msy|spr_[\d.]+|0\.1|max|crash)", quantity):
        words, unit = _describe(match[1])
        point = {"msy": "MSY", "0.1": "F0.1", "max": "Fmax"}.get(match[2], match[2])
        point = f"SPR {point[4:]}%" if point.startswith("spr") else point
        return f"{words} at {point}", "spawning" if match[1] == "ssb" else unit
    for ending in ("biomass", "harvest_rate"):  # of a portion, whose name is the user's
        if quantity.endswith(f"_{ending}"):
            return f"{_QUANTITIES[ending][0]}, {quantity[: -len(ending) - 1]}", _QUANTITIES[ending][1]
    return quantity.replace("_", " ").capitalize(), ""


def unit(quantity: str, spec: Spec) -> str:
    units = spec.units
    has_fecundity = any(stock.fecundity is not None for stock in spec.stocks.values())
    spawning = units.spawning if has_fecundity else units.biomass
    return {
        "biomass": units.biomass,
        "spawning": spawning,
        "numbers": units.numbers,
        "length": units.length,
        "weight": units.biomass and f"{units.biomass} / {units.numbers or 'fish'}",
        "output": spawning and f"{spawning} / {units.numbers or 'fish'}",
        "rate": "per year",
        "years": "years",
    }.get(_describe(quantity)[1], "")


def label(quantity: str, spec: Spec | None = None) -> str:
    """Such as "Spawning biomass (t)". Without a spec it has no unit."""
    return with_unit(_describe(quantity)[0], unit(quantity, spec) if spec else "")


def with_unit(words: str, unit: str) -> str:
    return f"{words} ({unit})" if unit else words


def amount(value: float, quantity: str, spec: Spec) -> str:
    """Such as "8,246 t". A unit such as "1000 lb" must not run on from the number."""
    own = unit(quantity, spec)
    return f"{number(value)}{' × ' if own[:1].isdigit() else ' '}{own}".strip()


def place(level: str, name: str) -> str:
    """Such as "Region BC"."""
    return "Total" if level == "total" else f"{level.capitalize()} {name}"


def number(value: Any) -> str:
    """Three digits, or all those before the point. Text stays as it is."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, float | np.floating):
        return "–" if value is None else str(value)
    if math.isnan(value := float(value)):
        return "–"
    if value == 0 or 99.95 <= abs(value) < 1e10:
        return f"{value + 0:,.0f}"
    return f"{value:#.3g}"


def interval(estimate: Any, se: Any) -> tuple[Floats, Floats]:
    """95%, of a positive quantity: normal on the log scale, so that it stays positive."""
    estimate, se = np.asarray(estimate, float), np.asarray(se, float)
    with np.errstate(all="ignore"):
        factor = np.exp(np.minimum(Z * np.where(estimate > 0, se / estimate, 0 * se), 50))
    return estimate / factor, estimate * factor


def with_interval(estimate: float, se: float) -> str:
    """Such as "8,246 (4,768–14,262)"."""
    if not se > 0:
        return number(estimate)
    lower, upper = (number(float(end)) for end in interval(estimate, se))
    return f"{number(estimate)} ({lower}–{upper})"
