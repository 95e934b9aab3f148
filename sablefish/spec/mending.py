"""Patches a faulty spec, only so that checking can go on and find its other faults. It is never run."""

import copy
import re
from collections.abc import Iterator
from typing import Any

from sablefish.spec.fleets import Fleet
from sablefish.spec.messages import WRONG_TYPE, Fault
from sablefish.spec.observations import Ages, DensityDependence, GeometricAgeing, Index, NormalAgeing
from sablefish.spec.parsing import Raw
from sablefish.spec.root import Initial
from sablefish.spec.section import stand_in
from sablefish.spec.stocks import Deviations, FordBrody, Growth, InitialAges, Recruitment, Stock

_WITH_VALUES = (
    Stock, Growth, FordBrody, Deviations, InitialAges, Recruitment, Fleet, Index, DensityDependence, Ages,
    NormalAgeing, GeometricAgeing, Initial,
)  # fmt: skip
_STAND_INS: dict[str, Any] = {
    name: stand_in(field.json_schema_extra["domain"])  # type: ignore[index, arg-type]
    for section in _WITH_VALUES
    for name, field in section.model_fields.items()
    if field.json_schema_extra and name not in ("shares", "values", "multiplier")
}
# Tables are read against these keys, so without them their rows would be refused for no fault of their own.
_FRAME = re.compile(
    r"(format|years|ages|sexes|lengths|areas|data)(\..*)?|(movement|dynamics)(\.(form|fit|column))?"
    r"|(stocks|fleets)(\.[^.]*)?|fleets\.[^.]*\.(type|combines.*)"
    r"|fleets\.[^.]*\.(catch|index|discards|age_comps|length_comps)(\.(years|bins|only|initial_sd_log).*)?"
)


class Mending:
    """`raw` is valid once `mend` has been given every fault that it shows."""

    def __init__(self, raw: Raw) -> None:
        self.raw, self._tables = copy.deepcopy(raw), set(_tables_named(raw))
        # Until a key is taken away, the patched spec is the one that was meant, but for the values of these keys.
        self.is_faithful, self._replaced = True, set[str]()
        self._guessed: set[str] = set()  # the keys that unknown ones were taken for

    def echoes(self, line: str) -> bool:
        """Whether a later fault may be of the patches' making."""
        if WRONG_TYPE in line and any(f": {path}" in line for path in self._guessed):
            return True
        return not self.is_faithful or any(
            re.search(rf"(?<![\w.]){re.escape(path)}\b", line) for path in self._replaced if path in line
        )

    def mend(self, faults: list[Fault]) -> bool:
        """False if one of them leaves nothing to go on with."""
        earlier = set(self._replaced)
        # The deepest first, as a patch may rename or remove the tables that lead to others.
        for one in sorted(faults, key=lambda one: -len(one.keys)):
            if not self._mend(one, earlier):
                return False
        if isinstance(listed := self.raw.get("data"), dict):
            for name in self._tables - set(_tables_named(self.raw)):
                listed.pop(name, None)
        return True

    def _mend(self, fault: Fault, earlier: set[str]) -> bool:
        keys = fault.keys
        if fault.meant is not None and keys[-1] in (table := self._table(keys[:-1])):
            value = table.pop(keys[-1])
            if fault.meant and fault.meant not in table:
                table[fault.meant] = value
                self._guessed.add(".".join((*keys[:-1], fault.meant)))
            elif isinstance(value, dict):
                self.is_faithful = False
            return True
        first = 2 if keys[:1] in (("stocks",), ("fleets",)) else len(keys)
        for end in range(first + 1, len(keys) + 1):
            if keys[end - 1] in _STAND_INS:
                keys = keys[:end]
                if (path := ".".join(keys)) in earlier:
                    break
                self._table(keys[:-1])[keys[-1]] = _STAND_INS[keys[-1]]
                self._replaced.add(path)
                return True
        self.is_faithful = False
        while keys and keys[-1] not in self._table(keys[:-1]) and keys[2:] != ("recruitment",):
            keys = keys[:-1]
        if not keys or _FRAME.fullmatch(".".join(keys)):
            return False
        if keys[0] == "stocks" and keys[2:] == ("recruitment",):
            self._table(keys[:-1])["recruitment"] = {"form": "mean", "unfished_recruits": 1}
        else:
            self._table(keys[:-1]).pop(keys[-1], None)
        return True

    def _table(self, keys: tuple[str, ...]) -> Raw:
        """An empty one of no consequence, if the keys lead to none."""
        table: Any = self.raw
        for key in keys:
            if isinstance(table, list) and key.isdigit() and int(key) <= len(table):
                table = table[int(key) - 1]
            else:
                table = table.get(key) if isinstance(table, dict) else None
        return table if isinstance(table, dict) else {}


def _tables_named(raw: Any) -> Iterator[str]:
    if isinstance(raw, dict) and isinstance(raw.get("table"), str):
        yield raw["table"]
    for item in raw.values() if isinstance(raw, dict) else raw if isinstance(raw, list) else ():
        yield from _tables_named(item)
