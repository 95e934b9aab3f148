"""Observations of one number a year: catches, indices and discards, all with lognormal error."""

import math
from dataclasses import dataclass

import numpy as np

from sablefish.data import Table
from sablefish.engine import (
    Floats,
    Integers,
    Numbers,
    broadcast,
    exp,
    group_totals,
    log,
    positive_part,
    sqrt,
    total,
    where,
)
from sablefish.model import densities
from sablefish.model.dynamics import Year
from sablefish.model.fleets import Gear
from sablefish.model.history import History
from sablefish.model.observations import Columns, Observations
from sablefish.model.sampling import Sampler
from sablefish.spec.places import Place


@dataclass
class Totals(Observations):
    """`arrays` holds `amount`, `catchability` and `sd_log`; the first two multiply to the expected value."""

    column_of_row: list[str]

    def check(self, values: dict[str, Floats]) -> None:
        for row, amount in zip(self.rows, values["amount"], strict=True):
            if self.likelihood is not None and self.place.value.weight and not amount > 0:
                raise self.table.error(
                    row,
                    f"the model expects {amount:g} here at the start values, so this row cannot be fitted. Check "
                    f"the catch of that year, the selectivity and retention of {self.fleet}, and the start values.",
                )

    def fitted(self, values: dict[str, Floats]) -> Columns:
        observed = np.array(
            [self.table.columns[name][row] for name, row in zip(self.column_of_row, self.rows, strict=True)]
        )
        return {
            "year": self.table.columns["year"][self.rows],
            "observed": observed,
            "expected": values["amount"] * values["catchability"],
            "sd_log": values["sd_log"] if self.likelihood is not None else np.nan,
            "catchability": values["catchability"] if self.table.name == "index" else np.nan,
        }

    def draw(
        self, values: dict[str, Floats], truth: dict[str, Floats], random: np.random.Generator
    ) -> Columns:
        expected, sd = truth["amount"] * values["catchability"], values["sd_log"]
        drawn, names = expected * np.exp(random.normal(0, sd)), np.array(self.column_of_row)
        for _ in range(1000):  # a ratio cannot reach one
            again = (names == "discard_ratio") & (drawn >= 1)
            drawn[again] = expected[again] * np.exp(random.normal(0, sd[again]))
            if not again.any():
                break
        columns = {name: column[self.rows] for name, column in self.table.columns.items()}
        for name in ("discard_ratio", "released") if self.table.name == "discards" else names[:1]:
            columns[name] = np.where(names == name, drawn, np.nan)
        return columns


class _Rows:
    """One fleet's rows of one table."""

    def __init__(self, history: History, gear: Gear, place: Place, table: Table, rows: Integers) -> None:
        self.dynamics, self.gear, self.place, self.table, self.rows = (
            history.dynamics,
            gear,
            place,
            table,
            rows,
        )
        self.positions: Integers = table.columns["year"][rows] - self.dynamics.layout.years[0]
        self.years: list[Year] = [history.years[position] for position in self.positions]

    def column(self, name: str) -> Floats:
        column: Floats = self.table.columns[name][self.rows]
        return column

    def series(self, key: str) -> Numbers:
        values = self.dynamics.values
        values.restrict(self.place[key], self.table.columns["year"][self.rows].tolist())
        return values.series(self.place[key], self.gear.areas, self.positions.tolist())

    def given_sd(self) -> Numbers:
        """None if the variance is concentrated."""
        settings = self.place.value
        if settings.variance == "concentrated":
            return None
        sd = self.column("sd_log") if settings.sd_log is None else self.series("sd_log")
        if isinstance(sd, np.ndarray) and np.isnan(sd).any():
            raise self.table.error(
                self.rows[np.isnan(sd).argmax()],
                f"this has no sd_log. Fill it in, or in the spec set {self.place.path}.sd_log, "
                f'or {self.place.path}.variance = "concentrated".',
            )
        if settings.extra_sd is None:
            return sd
        extra = self.series("extra_sd")
        return sd + extra if settings.extra_sd_adds_to == "sd" else sqrt(sd**2 + extra**2)

    def totals(
        self,
        names: list[str],
        amount: Numbers,
        residuals: Numbers,
        sd: Numbers,
        q: Numbers = 1.0,
        spent: int = 0,
    ) -> Totals:
        """`spent` counts the catchabilities that were fitted to these rows in closed form."""
        count = len(self.rows)
        if sd is not None:
            likelihood = densities.normal(residuals, sd)
        elif count <= spent + 1:
            raise self.place["variance"].error(
                f"{count} rows are too few to estimate a variance. Give sd_log."
            )
        else:
            variance = total(residuals**2) / count
            likelihood = 0.5 * count * (log(variance) + (1 + math.log(2 * math.pi)))
            sd = sqrt(variance)
        arrays = {"amount": amount, "catchability": broadcast(q, (count,)), "sd_log": broadcast(sd, (count,))}
        return Totals(self.place, self.table, self.rows, likelihood, arrays, names)


def catches(history: History, gear: Gear, table: Table, rows: Integers) -> Totals:
    data = _Rows(history, gear, gear.place["catch"], table, rows)
    amount = Sampler(data.dynamics, gear, "retained", gear.spec.catch.units).caught(data.years)
    names = ["catch"] * len(rows)
    if gear.spec.fishing_mortality is None:
        arrays = {"amount": amount, "catchability": np.ones(len(rows)), "sd_log": np.zeros(len(rows))}
        return Totals(data.place, table, rows, None, arrays, names)
    return data.totals(names, amount, np.log(data.column("catch")) - log(amount), data.given_sd())


def discards(history: History, gear: Gear, table: Table, rows: Integers) -> Totals:
    data, units = _Rows(history, gear, gear.place["discards"], table, rows), gear.spec.discards.units
    amount = Sampler(data.dynamics, gear, "released", units).caught(data.years)
    is_ratio = ~np.isnan(data.column("discard_ratio"))
    if is_ratio.any():
        kept = Sampler(data.dynamics, gear, "retained", units).caught(data.years)
        amount = where(is_ratio, amount / (amount + kept + densities.TINY), amount)
    observed = np.where(is_ratio, data.column("discard_ratio"), data.column("released"))
    names = np.where(is_ratio, "discard_ratio", "released").tolist()
    return data.totals(names, amount, np.log(observed) - log(amount), data.given_sd())


def index(history: History, gear: Gear, table: Table, rows: Integers) -> Totals:
    data, settings = _Rows(history, gear, gear.place["index"], table, rows), gear.spec.index
    amount = Sampler(data.dynamics, gear, settings.sample, settings.units).alive(data.years, gear.spec.timing)
    log_ratio, sd, blocks = np.log(data.column("value")) - log(amount), data.given_sd(), 0
    if settings.catchability is not None:
        log_q = log(data.series("catchability"))
    else:
        used, block = np.unique(_catchability_blocks(data), return_inverse=True)
        precision, blocks = np.ones(len(rows)) if sd is None else 1 / sd**2, len(used)
        log_q = (group_totals(log_ratio * precision, block, blocks) / group_totals(precision, block, blocks))[
            block
        ]
    return data.totals(["value"] * len(rows), amount, log_ratio - log_q, sd, exp(log_q), blocks)


def catchability_penalty(observations: Totals) -> Numbers:
    penalty = observations.place.value.catchability_penalty
    return penalty.weight * total(positive_part(observations.arrays["catchability"] - penalty.above) ** 2)


def _catchability_blocks(data: _Rows) -> Integers:
    place, years = data.place["catchability_blocks"], data.column("year")
    inside = np.array([(years >= first) & (years <= last) for first, last in place.value or [[0, np.inf]]])
    for year, count in zip(years, inside.sum(axis=0), strict=True):
        if count != 1:
            raise place.error(
                f"{count or 'no'} blocks cover {year}, which has an index. Let exactly one cover it."
            )
    return np.argmax(inside, axis=0)
