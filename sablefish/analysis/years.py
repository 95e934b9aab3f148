"""Moves a model's last year: on for a closed loop, where whatever held then goes on, or back for a peel."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from sablefish.data import Table
from sablefish.spec.loading import Document
from sablefish.spec.places import Place
from sablefish.spec.values import ByBlock, ByYear


def spec_until(document: Document, last: int) -> Document:
    """The spec with another last year. Reference years that end with the model move along."""
    old = document.spec.years.last
    if last == old:
        return document
    raw = copy.deepcopy(document.raw)
    # The deepest first, as stretching a block renames it.
    for place in reversed(list(Place.root(document).walk())):
        given, keys = _find(raw, place.keys), place.keys
        if not given or len(keys) < 2:
            continue
        if keys[0] == "reference_points" and keys[-1].endswith("_years"):
            shift = last - old if given[1] == old else min(last - given[1], 0)
            given[:] = [max(year + shift, document.spec.years.first) for year in given]
        else:
            (_stretch if last > old else _cut)(place, given, old, last)
    raw["years"]["last"] = last
    return replace(document, raw=raw).changed({})


def _stretch(place: Place, given: Any, old: int, last: int) -> None:
    """Blocks and ranges that reach the last year go on, and deviations end as long before it as they did."""
    keys = place.keys
    if isinstance(place.value, ByYear):
        is_deviation = keys[-2:] == ("deviations", "values")
        given["by_year"] += [0.0 if is_deviation else copy.deepcopy(given["by_year"][-1])] * (last - old)
    elif isinstance(place.value, ByBlock) and keys[-1] != "by_age":
        final = max(given, key=lambda block: ByBlock.members_of(block).stop)
        if old <= (years := ByBlock.members_of(final))[-1] < last:
            given[f"{years[0]}-{last}"] = given.pop(final)
    elif keys[-2:] == ("deviations", "years"):
        given[1] += last - old
    elif keys[0] == "fleets" and keys[3:] in (("years",), ("catchability_blocks",)):
        ends = given if keys[3] == "years" else max(given)
        ends[1] = last if old <= ends[1] < last else ends[1]


def _cut(place: Place, given: Any, old: int, last: int) -> None:
    """Blocks and a fleet's years of data may outlast a model, so they stay, and parameters keep their names."""
    if isinstance(place.value, ByYear):
        del given["by_year"][last - old :]
    elif place.keys[-2:] == ("deviations", "years"):
        given[1] = min(given[1], last)
    elif place.keys[0] == "fleets" and place.keys[2:] == ("borrowed_fishing",):
        given[:] = [
            {name: [first, min(end, last)] for name, (first, end) in entry.items()}
            for entry in given
            if entry["years"][0] <= last
        ]


def _find(raw: Any, keys: tuple[str, ...]) -> Any:
    """None for a key that is left at its default."""
    for key in keys:
        raw = raw[int(key) - 1] if isinstance(raw, list) else raw.get(key) if isinstance(raw, dict) else None
    return raw


def table_until(table: Table, old: int, last: int) -> Table:
    """A table of biology by year, with its final rows holding until `last`."""
    columns = table.columns
    name = next((name for name in ("last_year", "year") if name in columns), None)
    if name is None or not old <= (end := columns[name].max(initial=0)) < last:
        return table
    if name == "last_year":
        return replace(table, columns=columns | {name: np.where(columns[name] == end, last, columns[name])})
    final = np.flatnonzero(columns[name] == end)
    rows = np.concatenate([np.arange(len(table.lines)), np.tile(final, last - end)])
    years = np.concatenate([columns[name], np.repeat(np.arange(end + 1, last + 1), len(final))])
    longer = {key: values[rows] for key, values in columns.items()}
    return replace(table, columns=longer | {name: years}, lines=table.lines[rows])
