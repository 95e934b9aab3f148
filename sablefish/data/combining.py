"""Fleets that stand for several of a table's: their rows are added up, or pooled, year by year."""

import math
from typing import Any

import numpy as np

from sablefish.data.findings import Findings, spans
from sablefish.data.rows import Rows
from sablefish.spec.root import Spec

_Row = dict[str, Any]


def with_members(spec: Spec) -> Spec:
    """The spec as a table sees it: each member is a fleet, with the settings of the one that combines it."""
    members = {member: fleet for fleet in spec.fleets.values() for member in fleet.members}
    return spec.model_copy(update={"fleets": spec.fleets | members}) if members else spec


def combine(table: str, rows: Rows, spec: Spec) -> Rows:
    """Tidy `rows` of the table of that name, with the members' rows replaced by those of their fleets."""
    is_member = np.isin(rows["fleet"], [member for fleet in spec.fleets.values() for member in fleet.members])
    if not is_member.any():
        return rows
    kept = rows.take(~is_member)
    found = [_of_fleet(table, rows, name, fleet.groups) for name, fleet in spec.fleets.items()]
    new = [row for part in found for row in part]
    columns = {
        name: np.concatenate([values, [row[name] for row in new]]) if new else values
        for name, values in kept.columns.items()
    }
    lines = np.concatenate([kept.lines, np.array([row["line"] for row in new], int)])
    keys = [name for name in ("year", "fleet", "sex", "age", "length") if name in columns]
    return Rows(columns, lines, rows.findings).take(np.lexsort([columns[key] for key in reversed(keys)]))


def _of_fleet(table: str, rows: Rows, name: str, groups: list[list[str]]) -> list[_Row]:
    findings, years = rows.findings, rows["year"].tolist()
    chosen: list[dict[int, list[int]]] = []  # for each group, its rows in each year
    for group in groups:
        chosen.append({})
        for member in reversed(group):
            own: dict[int, list[int]] = {}
            for position in np.flatnonzero(rows["fleet"] == member).tolist():
                own.setdefault(years[position], []).append(position)
            chosen[-1] |= own
    some = set().union(*chosen)
    if not some:
        return []
    if twice := some & set(rows["year"][rows["fleet"] == name].tolist()):
        findings.refuse(
            f"both {name} and the fleets that it combines have rows for {spans(twice)}. Remove one or the other."
        )
    is_composition = "proportion" in rows.columns
    for group, found in zip(groups, chosen, strict=True):
        if not found and not is_composition:
            findings.warn(f"{' or '.join(group)} has no rows, though fleets.{name}.combines names it.")
    # A missing catch is none, and samples can be pooled; but a missing part of an index would be a fall in it.
    used = some if table == "catch" or is_composition else some.intersection(*chosen)
    findings.note(f"{name} combines {', '.join(' or '.join(group) for group in groups)}.")
    if some - used:
        findings.note(f"{name} leaves out {spans(some - used)}, for which some of its members have no row.")
        findings.idle.update(
            rows.lines[[at for one in chosen for year in some - used for at in one.get(year, ())]].tolist()
        )
    passed_over = np.isin(rows["fleet"], [member for group in groups for member in group])
    passed_over[[at for one in chosen for own in one.values() for at in own]] = False
    findings.leave_out(
        rows.lines[passed_over], f"fleets.{name}.combines prefers another fleet in those years"
    )
    result = []
    for year in sorted(used):
        parts = [position for found in chosen for position in found.get(year, ())]
        for row in _pooled(rows, parts) if is_composition else [_added(rows, parts, findings)]:
            result.append(row | {"year": year, "fleet": name, "line": rows.lines[parts[0]]})
    return result


def _added(rows: Rows, parts: list[int], findings: Findings) -> _Row:
    """The errors are taken as independent: the SD of the sum, over the sum."""
    names = [name for name in rows.columns if name not in ("year", "fleet")]
    if len(parts) == 1:
        return {name: rows[name][parts[0]] for name in names}
    name = next(name for name in ("catch", "value", "released") if name in rows.columns)
    values = rows[name][parts]
    if "discard_ratio" in names and not np.isnan(rows["discard_ratio"][parts]).all():
        findings.refuse(
            f"row {rows.lines[parts[0]]}: ratios of discards cannot be added up. Give released alone, or give "
            "the combined fleet's own rows."
        )
    amount = math.fsum(values)
    sd = math.hypot(*(values * rows["sd_log"][parts])[values != 0]) / amount if amount else math.nan
    return dict.fromkeys(names, math.nan) | {name: amount, "sd_log": sd}


def _pooled(rows: Rows, parts: list[int]) -> list[_Row]:
    """Each composition counts as much as its sample."""
    axis, result = "age" if "age" in rows.columns else "length", []
    sample = rows.take(np.array(parts))
    for sex in np.unique(sample["sex"]).tolist():
        own = sample.take(sample["sex"] == sex)
        bins, position = np.unique(own[axis], return_inverse=True)
        counts = np.bincount(position, own["proportion"] * own["sample_size"])
        size = own["sample_size"][np.unique(own["fleet"], return_index=True)[1]].sum()
        result += [
            {"sex": sex, axis: one, "proportion": count / counts.sum(), "sample_size": size}
            for one, count in zip(bins, counts, strict=True)
        ]
    return result
