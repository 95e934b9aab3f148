"""The sizes past which input is refused, before memory is spent on it. `docs/checks.md` lists them."""

from dataclasses import dataclass
from numbers import Integral

from sablefish.errors import InputError


@dataclass(frozen=True)
class Limit:
    most: int
    what: str

    def excess(self, amount: int | None = None) -> str:
        """The start of a refusal. Without `amount`, counting stopped at the limit."""
        if amount is None or amount > 1e18:
            return f"this is over the limit of {self.most:,} {self.what}."
        return f"this makes {amount:,} {self.what}, and the limit is {self.most:,}."

    def require(self, amount: int, where: object, fix: str) -> None:
        if amount > self.most:
            raise InputError(f"{where}: {self.excess(amount)} {fix}")

    def count(self, name: str, number: object, least: int = 1) -> int:
        """An argument that counts something, such as `replicates`, once it is known to be in range."""
        if (
            isinstance(number, bool)
            or not isinstance(number, Integral)
            or not least <= int(number) <= self.most
        ):
            raise InputError(f"{name} is {number!r}. Give a whole number from {least} to {self.most:,}.")
        return int(number)


SPEC_BYTES = Limit(2_000_000, "bytes in a spec")
NESTING = Limit(40, "levels of nesting")
KEYS = Limit(200_000, "keys and values in a spec")

TABLE_BYTES = Limit(50_000_000, "bytes in a table")
# A sheet's XML takes several times the space of the same table as text.
WORKBOOK_BYTES = Limit(200_000_000, "bytes in an unpacked workbook")
TABLE_ROWS = Limit(2_000_000, "rows in a table")
TABLE_COLUMNS = Limit(20_000, "columns in a table")
TABLE_CELLS = Limit(12_000_000, "cells in a table")

YEARS = Limit(3000, "years in a model")
LAST_YEAR = Limit(100_000, "as the number of a year")
AGES = Limit(1000, "years of age")
LENGTH_BINS = Limit(1000, "length bins")
AREAS = Limit(100, "areas")
FLEETS = Limit(500, "fleets")
PORTIONS = Limit(100, "portions")
MODEL_CELLS = Limit(20_000_000, "cells in a model")
PARAMETERS = Limit(10_000, "parameters")

FUTURE_YEARS = Limit(2000, "years ahead")
REPLICATES = Limit(100_000, "replicates")
PROJECTED_VALUES = Limit(100_000_000, "projected values")
ESTIMATORS = Limit(5000, "models in an experiment")
WORKERS = Limit(1000, "workers")

# Input within the limits may still need more than a machine has.
OUT_OF_MEMORY = (
    "this needs more memory than is free. Use fewer parameters, years, ages, replicates, workers or rows of data, "
    "or a machine with more."
)
