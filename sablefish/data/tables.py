"""What reading returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sablefish.errors import InputError

Array = NDArray[Any]
NO_ROWS: Array = np.zeros(0, np.int64)


def positions_by(names: Array) -> dict[str, Array]:
    """Where each name occurs, in one pass however many names there are."""
    codes, distinct = pd.factorize(names)
    order = np.argsort(codes, kind="stable")
    order.flags.writeable = False
    return dict(zip(distinct.tolist(), np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=False))


@dataclass(frozen=True, eq=False)
class Table:
    """The rows in use, sorted by their keys. `lines` holds the number of each in its file."""

    name: str
    source: str
    origin: str
    rows_read: int
    columns: dict[str, Array] = field(repr=False)
    lines: Array = field(repr=False)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    rows_used: int = 0  # of those read; a row of a file may become many here, or share one with others

    @cached_property
    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self.columns)

    def rows_of(self, fleet: str) -> Array:
        """The positions of one fleet's rows."""
        return self._by_fleet.get(fleet, NO_ROWS)

    @cached_property
    def _by_fleet(self) -> dict[str, Array]:
        return positions_by(self.columns["fleet"])

    def error(self, position: int | None, message: str) -> InputError:
        row = "" if position is None else f" row {self.lines[position]}:"
        return InputError(f"{self.source}:{row} {message}")


@dataclass(frozen=True)
class Data:
    """The tables that a spec uses, and what a user should know of how they were read."""

    tables: dict[str, Table] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
