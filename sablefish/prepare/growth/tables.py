"""The strata as tables: zones, curves, and the growth table that a spec reads."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sablefish.data.findings import Findings
from sablefish.prepare.growth.curves import PARAMETERS, mean_length
from sablefish.prepare.growth.fish import LAST_YEAR
from sablefish.prepare.growth.strata import Grid, Patch, Strata

_MOST_OF_AN_AREA = 0.9


def tabulate(grid: Grid, sexes: Sequence[Strata], findings: Findings) -> dict[str, pd.DataFrame]:
    # A zone is a set of cells that share their curves in every sex.
    patches = [
        tuple(next(patch for patch in strata.patches if cell in patch.cells) for strata in sexes)
        for cell in range(len(grid.cells))
    ]
    names = {shared: f"zone_{at}" for at, shared in enumerate(dict.fromkeys(patches), 1)}
    zone_of = np.array([names[shared] for shared in patches])
    sizes = np.bincount(grid.fish["cell"])
    zones = pd.DataFrame(
        {"zone": zone, **grid.limits(cell), "sample_size": sizes[cell]} for cell, zone in enumerate(zone_of)
    )
    curves, lengths = _curves(sexes, names)
    fish = grid.fish.assign(zone=zone_of[grid.fish["cell"]])
    return {
        "growth": _growth(curves, _areas(fish, list(names.values()), findings), grid),
        "zones": zones.sort_values(
            "zone", key=lambda zone: zone.str[5:].astype(int), kind="stable", ignore_index=True
        ),
        "curves": curves,
        "mergers": pd.DataFrame(
            [one for strata in sexes for one in strata.mergers], columns=["fish", "joined_those", "reason"]
        ),
        "lengths": lengths,
        "stations": fish.groupby(["zone", "latitude", "longitude"]).size().reset_index(name="sample_size"),
    }


def _curves(
    sexes: Sequence[Strata], names: dict[tuple[Patch, ...], str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Zones that differ only in one sex share the other's stratum, and each has a row for it."""
    rows: list[dict[str, Any]] = []
    numbers: dict[tuple[str, Patch, range], int] = {}
    lengths = []
    for shared, zone in names.items():
        for strata, patch in zip(sexes, shared, strict=True):
            for periods in strata.periods(patch):
                curve, fish = strata.curve(patch, periods), strata.fish(patch, periods)
                if (key := (strata.sex, patch, periods)) not in numbers:
                    numbers[key] = len(numbers) + 1
                    lengths.append(_lengths(strata, patch, periods, numbers[key]))
                first, last = strata.grid.years(periods)
                row = {"zone": zone, "sex": strata.sex, "first_year": first, "last_year": last}
                row |= {"stratum": numbers[key], "sample_size": len(fish)}
                for name in PARAMETERS:
                    row[name], row[f"{name}_se"] = curve.parameters.get(name, (np.nan, np.nan))
                rows.append(row)
    return pd.DataFrame(rows), pd.concat(lengths, ignore_index=True)


def _lengths(strata: Strata, patch: Patch, periods: range, number: int) -> pd.DataFrame:
    """At every whole age of the sex: the mean length of the fish caught, and the curve at their mean age."""
    fish, maximum = strata.fish(patch, periods), strata.curve(patch, periods).maximum
    ages = pd.RangeIndex(int(strata.grid.fish["age"].min()), int(strata.grid.fish["age"].max()) + 1)
    grouped = fish.groupby(fish["age"].astype(int))
    age = grouped["age"].mean().reindex(ages).fillna(ages.to_series()).to_numpy(float)
    estimate, se = maximum.estimate(lambda values: mean_length(age, values)) if maximum else (np.nan, np.nan)
    return pd.DataFrame(
        {
            "stratum": number,
            "age": age,
            "sample_size": grouped.size().reindex(ages, fill_value=0).to_numpy(),
            "observed": grouped["length"].mean().reindex(ages).to_numpy(),
            "estimate": estimate,
            "se": se,
        }
    )


def _areas(fish: pd.DataFrame, zones: list[str], findings: Findings) -> dict[str, str]:
    """The zone of each area of the spec: that of most of its fish. Without areas, the zones stand for them."""
    named = fish[fish["area"] != ""] if "area" in fish else fish[:0]
    if named.empty:
        return {zone: zone for zone in zones}
    areas = {}
    for area, own in named.groupby("area")["zone"]:
        shares = own.value_counts(normalize=True)
        areas[str(area)] = zone = str(shares.idxmax())
        if shares[zone] < _MOST_OF_AN_AREA:
            findings.warn(
                f"area {area} takes the curves of {zone}, which holds only {shares[zone]:.0%} of its fish. "
                "Consider dividing the area."
            )
    findings.note(f"areas take these zones' curves: {', '.join(map(' from '.join, areas.items()))}.")
    return areas


def _growth(curves: pd.DataFrame, areas: dict[str, str], grid: Grid) -> pd.DataFrame:
    """Keys that tell no rows apart are left out, and the outer periods are open, so that any spec is covered."""
    table = pd.DataFrame({"area": list(areas), "zone": list(areas.values())}).merge(curves)
    first, last = grid.years(grid.periods)
    keys = ["area"] * (len(areas) > 1) + ["sex"] * bool((table["sex"] != "combined").any())
    if (table["first_year"] > first).any():
        keys += ["first_year", "last_year"]
        table = table.replace({"first_year": {first: 0}, "last_year": {last: LAST_YEAR}})
    return table[[*keys, *PARAMETERS]]
