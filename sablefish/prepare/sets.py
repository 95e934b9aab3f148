"""The index of a stratified random survey, from the catch of each set (Cochran's estimator)."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from sablefish.data.findings import listed, quoted, spans
from sablefish.data.layouts import NON_NEGATIVE, POSITIVE, Column
from sablefish.data.rows import Rows
from sablefish.data.single import TableSource, read_rows
from sablefish.engine import Floats, Integers
from sablefish.errors import InputError, suggest
from sablefish.plots.prepared import draw_index
from sablefish.prepare.arguments import check_positive, check_seed, check_whole
from sablefish.prepare.result import Prepared

_FLEET, _STRATUM = Column("fleet", "name", optional=True), Column("stratum", "name", aliases=("strata",))
_SETS = (
    Column("year", "whole"),
    _FLEET,
    _STRATUM,
    Column("set", "name", optional=True, aliases=("haul", "tow")),
    Column("catch", bounds=NON_NEGATIVE),
    Column("effort", bounds=POSITIVE, optional=True),
)
_STRATA = (
    _FLEET,
    _STRATUM,
    Column("area", bounds=POSITIVE, optional=True),
    Column("sampling_units", bounds=POSITIVE, optional=True),
)


def stratified_index(
    source: TableSource,
    strata: TableSource,
    *,
    fleet: str | None = None,
    multiplier: float = 1.0,
    replicates: int = 1000,
    seed: int = 1,
    decimal: str | None = None,
) -> Prepared:
    """Each year's mean catch per set, or per unit of effort, with the strata weighted by their sizes."""
    check_positive("multiplier", multiplier)
    check_whole("replicates", replicates, 100, 100_000)
    check_seed(seed)
    sets, sizes = _of_fleet(read_rows(source, "sets", _SETS, decimal), fleet), _read_strata(strata, decimal)
    if "set" in sets.columns:
        sets = sets.sorted_by(["fleet", "year", "stratum", "set"])
    sets = sets.having(rate=sets["catch"] / sets.columns.get("effort", 1.0) * multiplier)
    found = []
    for name in np.unique(sets["fleet"]).tolist():
        own = sizes.take(sizes["fleet"] == name) if "fleet" in sizes.columns else sizes
        found += _by_year(name, sets.take(sets["fleet"] == name), own, replicates, seed)
    if not any(row["se"] > 0 for row in found):
        raise InputError(
            "\n".join([*sets.findings.warnings, f"{sets.findings.source}: no year is left for an index."])
        )
    estimates = pd.DataFrame(found)
    usable = estimates[estimates["se"] > 0].reset_index(drop=True)
    index = usable[["year", "fleet"]].assign(
        value=usable["mean"], sd_log=np.sqrt(np.log1p(usable["cv"] ** 2))
    )
    return Prepared(
        "stratified-index",
        {"index": index, "estimates": estimates},
        read=[sets.findings, sizes.findings],
        settings={"fleet": fleet, "multiplier": multiplier, "replicates": replicates, "seed": seed},
        draw=draw_index,
    )


def _of_fleet(sets: Rows, fleet: str | None) -> Rows:
    if "fleet" not in sets.columns:
        return sets.having(fleet=np.full(len(sets), fleet or "survey"))
    if fleet is not None and fleet not in sets["fleet"]:
        names = np.unique(sets["fleet"])
        raise InputError(
            f"{sets.findings.source}: no row has the fleet {quoted(fleet)}. {suggest(fleet, names)}"
        )
    return sets if fleet is None else sets.without_unused(sets["fleet"] != fleet, f"the fleet is not {fleet}")


def _read_strata(source: TableSource, decimal: str | None) -> Rows:
    rows = read_rows(source, "strata", _STRATA, decimal)
    rows = rows.sorted_by([key for key in ("fleet", "stratum") if key in rows.columns])
    if "area" not in rows.columns and "sampling_units" not in rows.columns:
        rows.findings.refuse("there is no column area or sampling_units. Add one, to weight the strata by.")
    rows.findings.stop_if_refused()
    units = rows.columns.get("sampling_units", np.full(len(rows), np.inf))
    return rows.having(area=rows.columns.get("area", units), sampling_units=units)


def _by_year(fleet: str, sets: Rows, strata: Rows, replicates: int, seed: int) -> list[dict[str, Any]]:
    findings, names = sets.findings, strata["stratum"]
    sets = sets.spelled_as("stratum", names.tolist())
    for name in sorted(set(sets["stratum"].tolist()) - set(names.tolist())):
        findings.refuse(
            f"row {sets.lines[sets['stratum'] == name].min()}: the stratum {quoted(name)} of {fleet} has no area, as "
            f"{strata.findings.source} lacks it. Add it there, or mend the name. {suggest(name, names)}"
        )
    findings.stop_if_refused()
    years, year = np.unique(sets["year"], return_inverse=True)
    stratum, counts = np.searchsorted(names, sets["stratum"]), np.zeros((len(years), len(names)), int)
    np.add.at(counts, (year, stratum), 1)
    strata.refuse(
        counts.sum(0) == 0,
        lambda at: (
            f"{fleet} has no set in {quoted(names[at])} in any year. Remove this row, or add its sets."
        ),
    )
    strata.refuse(
        counts.max(0) > strata["sampling_units"],
        lambda at: (
            f"{quoted(names[at])} has {counts[:, at].max()} sets in one year, which is more than its "
            "sampling_units. If these are areas, call the column area."
        ),
    )
    strata.findings.stop_if_refused()
    complete = (counts > 0).all(1)
    for name, column in zip(names.tolist(), counts.T, strict=True):
        if (column == 0).any():
            findings.warn(
                f"{fleet} has no set in the stratum {quoted(name)} in {spans(years[column == 0].tolist())}, so no "
                "index then: it would cover other ground. To keep it, merge that stratum with a neighbour."
            )
        if (lone := complete & (column == 1)).any():
            findings.warn(
                f"{fleet} has one set in the stratum {quoted(name)} in {spans(years[lone].tolist())}, which shows no "
                "variance. Its distance from the year's mean stands in, and tends to overstate it. To avoid that, "
                "merge the stratum with a neighbour."
            )
    found = []
    for at in np.flatnonzero(complete):
        # A year has its own stream, so that adding another leaves its interval as it was.
        random, own = np.random.default_rng([seed, years[at]]), year == at
        row = _statistics(sets["rate"][own], stratum[own], strata, replicates, random)
        found.append({"fleet": fleet, "year": int(years[at]), **row})
    for is_zero, reason in ((True, "a mean catch of zero"), (False, "no variance within any stratum")):
        if lost := [str(row["year"]) for row in found if not row["se"] > 0 and (row["mean"] == 0) == is_zero]:
            findings.warn(
                f"{fleet} has {reason} in {listed(lost)}, so no index then: a spec fits its logarithm, with an SD."
            )
    return found


def _statistics(
    rates: Floats, stratum: Integers, strata: Rows, replicates: int, random: np.random.Generator
) -> dict[str, Any]:
    weights, counts = strata["area"] / strata["area"].sum(), np.bincount(stratum)
    unsampled = 1 - counts / strata["sampling_units"]
    means = np.bincount(stratum, rates) / counts
    mean = weights @ means
    deviations = rates - np.where(counts > 1, means, mean)[stratum]
    # Equal catches differ from their mean by rounding.
    deviations[np.abs(deviations) < 1e-12 * mean] = 0
    variances = np.bincount(stratum, deviations**2) / np.maximum(counts - 1, 1)
    sets, freedom = len(rates), len(rates) - len(counts)
    variance = weights**2 @ (unsampled * variances / counts) if freedom else np.nan
    # That of the mean of as many sets placed at random over the whole survey.
    spread = (weights / counts)[stratum] @ (rates - mean) ** 2 / max(sets - 1, 1)
    unstratified = spread * (1 - sets / strata["sampling_units"].sum())
    draws = np.full(replicates, mean if freedom else np.nan)
    for at, size in enumerate(counts):
        own = deviations[stratum == at]
        # Drawing one set fewer than there are gives the right variance (Rao and Wu), where all would understate it.
        picks = random.choice(own if size > 1 else [own[0], -own[0]], (replicates, max(size - 1, 1)))
        draws += weights[at] * np.sqrt(unsampled[at]) * picks.mean(1)
    se, (low, high) = np.sqrt(variance), np.quantile(np.maximum(draws, 0), [0.025, 0.975])
    margin = se * stdtrit(max(freedom, 1), 0.975)
    return {
        "sets": sets,
        "mean": mean,
        "variance": variance,
        "se": se,
        "cv": se / mean if mean else np.nan,
        "design_effect": variance / unstratified if variance > 0 else np.nan,
        "degrees_of_freedom": freedom,
        "lower": mean - margin,
        "upper": mean + margin,
        "bootstrap_mean": draws.mean(),
        "bootstrap_se": draws.std(ddof=1),
        "bootstrap_lower": low,
        "bootstrap_upper": high,
    }
