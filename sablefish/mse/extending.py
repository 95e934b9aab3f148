"""A model with later years added: whatever held in its last year goes on."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from sablefish.data import Table
from sablefish.spec.loading import Document
from sablefish.spec.places import Place
from sablefish.spec.values import ByBlock, ByYear


def extended_spec(document: Document, last: int) -> Document:
    """Blocks and ranges that reach the last year are stretched; deviations and reference years move along."""
    old = document.spec.years.last
    if last == old:
        return document
    raw = copy.deepcopy(document.raw)
    # The deepest first, as stretching a block renames it.
    for place in reversed(list(Place.root(document).walk())):
        given, keys = _find(raw, place.keys), place.keys
        if not given or len(keys) < 2:
            continue
        if isinstance(place.value, ByYear):
            is_deviation = keys[-2:] == ("deviations", "values")
            given["by_year"] += [0.0 if is_deviation else copy.deepcopy(given["by_year"][-1])] * (last - old)
        elif isinstance(place.value, ByBlock) and keys[-1] != "by_age":
            final = max(given, key=lambda block: ByBlock.members_of(block).stop)
            if old <= (years := ByBlock.members_of(final))[-1] < last:
                given[f"{years[0]}-{last}"] = given.pop(final)
        elif keys[-2:] == ("deviations", "years"):
            given[1] += last - old
        elif keys[0] == "reference_points" and keys[-1].endswith("_years") and given[1] == old:
            given[:] = [year + last - old for year in given]
        elif keys[0] == "fleets" and keys[3:] in (("years",), ("catchability_blocks",)):
            ends = given if keys[3] == "years" else max(given)
            ends[1] = last if old <= ends[1] < last else ends[1]
    raw["years"]["last"] = last
    return replace(document, raw=raw).changed({})


def _find(raw: Any, keys: tuple[str, ...]) -> Any:
    """None for a key that is left at its default."""
    for key in keys:
        raw = raw[int(key) - 1] if isinstance(raw, list) else raw.get(key) if isinstance(raw, dict) else None
    return raw


def extended_table(table: Table, old: int, last: int) -> Table:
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
