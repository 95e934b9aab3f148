"""Selectivity at length from tags: the share of each class that a fleet recovers is its yearly rate times its curve."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from sablefish.data.findings import count, listed, rows_at, spans
from sablefish.data.layouts import NON_NEGATIVE, POSITIVE, Column
from sablefish.data.rows import Rows
from sablefish.data.single import TableSource, read_rows
from sablefish.engine import Floats, Numbers, group_totals, log, shape_of, total
from sablefish.model.curves import EQUATIONS
from sablefish.plots.prepared import draw_selectivity
from sablefish.prepare.arguments import check_choice, check_positive
from sablefish.prepare.likelihood import Maximum, Unknown, rank
from sablefish.prepare.result import Prepared

_LAYOUT = (
    Column("year", "whole"),
    Column("fleet", "name", aliases=("gear",)),
    # Both ends, as `length` alone is a lower edge in one table and a midpoint in the next.
    Column("min_length", bounds=NON_NEGATIVE),
    Column("max_length", bounds=POSITIVE),
    Column("released", "whole", aliases=("releases", "tagged")),
    Column("recovered", "whole", aliases=("recoveries", "recaptured", "recaptures")),
)
_KEYS = {"logistic": ("l50", "slope"), "normal": ("peak", "sd"), "gamma": ("shape", "scale")}
# Each model's form, and the key that has a value for each year.
MODELS = {
    f"{form}_yearly_{key}" if key else form: (form, key)
    for form, keys in _KEYS.items()
    for key in ("", *keys)
}


def selectivity(
    source: TableSource,
    *,
    models: Sequence[str] | None = None,
    length_multiplier: float = 1.0,
    decimal: str | None = None,
) -> Prepared:
    """Fits each model to each fleet's recoveries, and writes the best by AIC as priors for a spec."""
    wanted = [models] if isinstance(models, str) else list(models or MODELS)
    for name in wanted:
        check_choice("models", name, MODELS)
    check_positive("length_multiplier", length_multiplier)
    rows = _read(source, length_multiplier, decimal)
    parts: dict[str, list[pd.DataFrame]] = {"models": [], "parameters": [], "curves": [], "fitted": []}
    priors, problems = [], []
    for fleet in np.unique(rows["fleet"]).tolist():
        fits = _fit_all(fleet, rows.take(rows["fleet"] == fleet), wanted)
        ranking, best = rank({name: one.found for name, one in fits.items()}, rows.findings, f"for {fleet}, ")
        ranking.insert(1, "dispersion", [fits[name].dispersion()[0] for name in ranking["model"]])
        tables = [("models", ranking)]
        tables += [("parameters", one.parameters()) for one in fits.values() if one.found.converged]
        if best:
            tables += [("curves", fits[best].curves()), ("fitted", fits[best].fitted())]
            priors.append(fits[best].priors(fleet))
            _mention_doubts(fleet, fits[best])
        else:
            problems.append(
                f"No model converged for {fleet}, so it has no priors. Pool its years, or its sparse length classes."
            )
        for name, table in tables:
            table.insert(0, "fleet", fleet)
            parts[name].append(table)
    return Prepared(
        "selectivity",
        {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items() if frames},
        read=[rows.findings],
        settings={"models": wanted, "length_multiplier": length_multiplier},
        draw=draw_selectivity,
        toml="\n".join(priors),
        problems=problems,
    )


def _read(source: TableSource, multiplier: float, decimal: str | None) -> Rows:
    rows = read_rows(source, "tags", _LAYOUT, decimal).sorted_by(["fleet", "year", "min_length"])
    findings, low, high = rows.findings, rows["min_length"], rows["max_length"]
    rows.refuse(
        high < low, lambda at: f"max_length, {high[at]:g}, is below min_length, {low[at]:g}. Swap them."
    )
    starts, group = rows.groups(["fleet", "year"])
    rows.refuse(
        (starts[group] < np.arange(len(rows))) & (low < np.roll(high, 1)),
        lambda at: (
            f"this length class overlaps that of row {rows.lines[at - 1]}. Put each fish in one class."
        ),
    )
    released, recovered = rows["released"], rows["recovered"]
    rows.refuse(
        recovered > released,
        lambda at: (
            f"{count(recovered[at], 'tag')} recovered, but {released[at]} released. Count each recovery under "
            "the year and length of its release."
        ),
    )
    findings.stop_if_refused()
    if (empty := released == 0).any():
        classes = dict.fromkeys(
            f"{low[at]:g}-{high[at]:g} in {rows['year'][at]}" for at in np.flatnonzero(empty)
        )
        findings.warn(
            f"{rows_at(rows.lines[empty].tolist())} left out, as a length class with no releases says nothing of "
            f"selectivity: {listed(classes, 4)}."
        )
    barren = np.bincount(group, recovered)[group] == 0
    for fleet in np.unique(rows["fleet"]).tolist():
        own = rows["fleet"] == fleet
        if barren[own].all():
            findings.refuse(f"{fleet} recovered no tags. Remove its rows.")
        elif len(np.unique((low + high)[own & ~barren & ~empty])) < 3:
            findings.refuse(
                f"{fleet} has releases in under 3 length classes, too few for a curve. Split them."
            )
        elif barren[own].any():
            years = spans(rows["year"][own & barren].tolist())
            findings.warn(f"{fleet} recovered no tags of {years}, so those rows are left out.")
    findings.stop_if_refused()
    return rows.having(length=(low + high) / 2 * multiplier).take(~empty & ~barren)


def _values(unknowns: Mapping[str, Numbers], form: str) -> dict[str, Numbers]:
    """The curve's keys. A gamma has a mode only if its shape is above one, so the excess is what is estimated."""
    return {key: unknowns[key] + (key == "shape") for key in _KEYS[form]}


@dataclass
class _Fit:
    name: str
    rows: Rows
    start: Mapping[str, Any]

    def __post_init__(self) -> None:
        self.form, self.yearly = MODELS[self.name]
        self.years, self._year = np.unique(self.rows["year"], return_inverse=True)
        self._released, self._recovered = (
            self.rows[name].astype(float) for name in ("released", "recovered")
        )
        totals = np.bincount(self._year, self._released)
        self._weights = self._released / totals[self._year]
        labels, ones = self.years.tolist(), np.ones(len(self.years))
        unknowns = {
            key: Unknown(self.start[key] * (ones if key == self.yearly else 1.0), "log", labels=labels)
            for key in _KEYS[self.form]
        }
        # The share of all a year's tags that come back hardly depends on the curve, as the rate at its top would.
        share = np.bincount(self._year, self._recovered) / totals
        unknowns["recovery"] = Unknown(np.minimum(share, 0.3), "log", labels=labels)
        self.found = Maximum(self._binomial, unknowns)

    def _curve(self, unknowns: Mapping[str, Numbers], lengths: Floats, year: Any) -> Numbers:
        values = _values(unknowns, self.form)
        return EQUATIONS[self.form](
            lengths, **{key: value[year] if shape_of(value) else value for key, value in values.items()}
        )

    def _rates(self, unknowns: Mapping[str, Numbers]) -> Numbers:
        """Each year's chance of recovery at a selectivity of one."""
        curve = self._curve(unknowns, self.rows["length"], self._year)
        return unknowns["recovery"] / group_totals(curve * self._weights, self._year, len(self.years))

    def _chances(self, unknowns: Mapping[str, Numbers]) -> Numbers:
        return self._rates(unknowns)[self._year] * self._curve(unknowns, self.rows["length"], self._year)

    def _binomial(self, unknowns: Mapping[str, Numbers]) -> Numbers:
        chances, back, lost = self._chances(unknowns), self._recovered, self._released - self._recovered
        # A chance may round to zero in a class with no recoveries.
        return -total(log(chances[back > 0]) * back[back > 0]) - total(log(1 - chances) * lost)

    def dispersion(self) -> tuple[float, float]:
        """Pearson's statistic over its degrees of freedom, and the chance of one so large."""
        freedom = len(self.rows) - self.found.count
        if not self.found.converged or freedom < 1:
            return np.nan, np.nan
        chances = self.found.estimate(self._chances)[0]
        expected = chances * self._released
        pearson = np.sum((self._recovered - expected) ** 2 / np.maximum(expected * (1 - chances), 1e-300))
        return pearson / freedom, chdtrc(freedom, pearson)

    def estimates(self, key: str) -> tuple[Floats, Floats]:
        return self.found.estimate(lambda unknowns: _values(unknowns, self.form)[key])

    def parameters(self) -> pd.DataFrame:
        found = {key: self.estimates(key) for key in _KEYS[self.form]}
        found["recovery_rate"] = self.found.estimate(self._rates)
        rows = [
            (self.name, key, *row)
            for key, (values, errors) in found.items()
            for row in zip(self.years if values.ndim else [None], values.flat, errors.flat, strict=True)
        ]
        return pd.DataFrame(rows, columns=["model", "quantity", "year", "estimate", "se"]).astype(
            {"year": "Int64"}
        )

    def curves(self) -> pd.DataFrame:
        grid = np.linspace(self.rows["length"].min(), self.rows["length"].max(), 41)
        years = self.years.tolist() if self.yearly else [None]
        lengths, year = np.tile(grid, len(years)), np.repeat(np.arange(len(years)), len(grid))
        values, errors = self.found.estimate(lambda unknowns: self._curve(unknowns, lengths, year))
        labels = pd.array([years[at] for at in year], "Int64")
        return pd.DataFrame(
            {"model": self.name, "year": labels, "length": lengths, "estimate": values, "se": errors}
        )

    def fitted(self) -> pd.DataFrame:
        table = pd.DataFrame(self.rows.only(["year", "length", "released", "recovered"]).columns)
        chances, rates = self.found.estimate(self._chances)[0], self.found.estimate(self._rates)[0]
        return table.assign(expected=chances * self._released, selectivity=chances / rates[self._year])

    def priors(self, fleet: str) -> str:
        lengths = self.rows["length"]
        name = fleet if re.fullmatch(r"[A-Za-z0-9_-]+", fleet) else json.dumps(fleet, ensure_ascii=False)
        lines = [
            f"# From tagged fish of lengths {lengths.min():g} to {lengths.max():g}, which must be in the spec's unit.",
            f"[fleets.{name}.selectivity]",
            f'form = "{self.form}"',
            *([] if self.form == "logistic" else ['of = "length"']),
        ]
        for key in _KEYS[self.form]:
            values, errors = self.estimates(key)
            median, sd = np.exp(np.log(values).mean()), np.sqrt(np.mean((errors / values) ** 2))
            if key == self.yearly:
                sd = max(sd, np.log(values).std(ddof=1))
                lines.append(f"# The geometric mean of {len(values)} yearly values, and their spread.")
            prior = f'{{ form = "lognormal", median = {median:.6g}, sd_log = {sd:.3g} }}'
            lines.append(f"{key} = {{ start = {median:.6g}, prior = {prior} }}")
        return "\n".join(lines) + "\n"


def _fit_all(fleet: str, rows: Rows, wanted: Sequence[str]) -> dict[str, _Fit]:
    if len(np.unique(rows["year"])) == 1:
        wanted = list(dict.fromkeys(MODELS[name][0] for name in wanted))
        rows.findings.note(f"{fleet} has one year, so nothing varies by year.")
    lengths = rows["length"]
    centre = np.average(lengths, weights=rows["recovered"] / rows["released"])
    spread = min(np.ptp(lengths) / 2, centre)
    starts = {
        "logistic": {"l50": (lengths.min() + centre) / 2, "slope": 3 / spread},
        "normal": {"peak": centre, "sd": spread},
        "gamma": {"shape": (centre / spread) ** 2, "scale": spread**2 / centre},
    }
    fits = {}
    for form in dict.fromkeys(MODELS[name][0] for name in wanted):
        steady = _Fit(form, rows, starts[form])
        start = (
            {key: steady.found.estimate(key)[0] for key in _KEYS[form]}
            if steady.found.converged
            else starts[form]
        )
        for name in (name for name in dict.fromkeys(wanted) if MODELS[name][0] == form):
            fits[name] = steady if name == form else _Fit(name, rows, start)
    return fits


def _mention_doubts(fleet: str, best: _Fit) -> None:
    findings, (dispersion, chance) = best.rows.findings, best.dispersion()
    if chance < 0.001:
        findings.warn(
            f"the recoveries by {fleet} vary {dispersion:.3g} times as much as {best.name} allows, so its standard "
            f"errors and priors are too narrow. Multiply each sd_log by about {np.sqrt(dispersion):.2g}."
        )
    if (highest := best.curves()["estimate"].max()) < 0.8:
        findings.warn(
            f"the curve of {fleet} reaches only {highest:.2g} at the lengths that were tagged, so its top is a guess. "
            "Compare the other forms before you use it."
        )
