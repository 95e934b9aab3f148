"""Looks rows up in result tables by the words that users know them by."""

from collections.abc import Iterable

import pandas as pd

from sablefish.errors import InputError, suggest


def find_key(
    keys: Iterable[tuple[str, str, str]], quantity: str, name: str, level: str | None
) -> tuple[str, str, str]:
    """The (quantity, level, name) meant. The level is needed only where two levels share a name."""
    keys = list(dict.fromkeys(keys))
    rows = [key for key in keys if key[0] == quantity]
    if not rows:
        raise InputError(
            f"there is no quantity '{quantity}'. {suggest(quantity, dict.fromkeys(key[0] for key in keys))}"
        )
    named = [key for key in rows if key[2] == name and level in (None, key[1])]
    if not named:
        raise InputError(
            f"{quantity} is not reported for {level or ''} '{name}'. {suggest(name, [key[2] for key in rows])}".replace(
                "  ", " "
            )
        )
    if len(named) > 1:
        raise InputError(f"'{name}' names a {named[0][1]} and a {named[1][1]}. Say which with level=.")
    return named[0]


def pick(table: pd.DataFrame, quantity: str, name: str, level: str | None) -> pd.DataFrame:
    key = find_key(zip(table["quantity"], table["level"], table["name"], strict=True), quantity, name, level)
    return table[(table["quantity"] == key[0]) & (table["level"] == key[1]) & (table["name"] == key[2])]
