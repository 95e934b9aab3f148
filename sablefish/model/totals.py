"""Observations of one number a year: catches, indices and discards, with errors that are lognormal or Student's t."""

from dataclasses import dataclass, replace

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
    stack,
    sum_product,
    total,
    where,
)
from sablefish.model import densities
from sablefish.model.dynamics import Year
from sablefish.model.gear import Gear
from sablefish.model.history import History
from sablefish.model.observations import Columns, Observations
from sablefish.model.sampling import Sampler
from sablefish.spec.observations import Catch
from sablefish.spec.places import Place


@dataclass
class Totals(Observations):
    """`arrays` holds `amount`, `catchability` and `sd_log`; the first two multiply to the expected value."""

    column_of_row: list[str]

    @property
    def notes(self) -> list[str]:
        settings, rows = self.place.value, self.rows[~np.isnan(self.table.columns["sd_log"][self.rows])]
        instead = [f"{self.place.path}.{key} takes its place" for key in settings.given("sd", "sd_log")]
        if settings.variance == "concentrated":
            instead = [f"{self.place.path}.variance is concentrated"]
        reason = "its catch is taken as exact" if self.likelihood is None else "".join(instead)
        return (
            [f"{self.table.source}: the sd_log of {self.fleet} is not used, as {reason}."]
            if len(rows) and reason
            else []
        )

    def check(self, values: dict[str, Floats]) -> None:
        for row, amount in zip(self.rows, values["amount"], strict=True):
            if self.weight and not amount > 0:
                raise self.table.error(
                    row,
                    f"the model expects {amount:g} here at the start values, so this row cannot be fitted. Check "
                    f"the catch of that year, the selectivity and retention of {self.fleet}, and the start values.",
                )

    def fitted(self, values: dict[str, Floats]) -> Columns:
        observed = _observed(self.table, self.rows, self.column_of_row)
        return {
            "year": self.table.columns["year"][self.rows],
            "observed": observed,
            "expected": values["amount"] * values["catchability"],
            "sd_log": values["sd_log"] if self.likelihood is not None else np.nan,
            "catchability": values["catchability"] if self.table.name == "index" else np.nan,
        }

    @np.errstate(over="ignore")  # an infinite draw is refused when its table is read
    def draw(
        self, values: dict[str, Floats], truth: dict[str, Floats], random: np.random.Generator
    ) -> Columns:
        expected, sd = truth["amount"] * values["catchability"], values["sd_log"]
        settings, names = self.place.value, np.array(self.column_of_row)
        freedom, drawn = settings.degrees_of_freedom, np.zeros(len(names))
        for _ in range(1000):  # until each is positive, and each ratio is below one
            again = ~(drawn > 0) | ((names == "discard_ratio") & (drawn >= 1))
            if not (again & (expected > 0)).any():
                break
            errors = sd[again] * (
                random.standard_t(freedom, again.sum()) if freedom else random.standard_normal(again.sum())
            )
            drawn[again] = (
                expected[again] * np.exp(errors) if settings.sd is None else expected[again] + errors
            )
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
        given = settings.given("sd", "sd_log")
        sd = self.series(given[0]) if given else self.column("sd_log")
        if isinstance(sd, np.ndarray) and np.isnan(sd).any():
            others = np.isnan(sd).sum() - 1
            more = f", nor have {others} more of {self.gear.name}" if others > 1 else ""
            raise self.table.error(
                self.rows[np.isnan(sd).argmax()],
                f"this has no sd_log{more}. Fill it in, or in the spec set {self.place.path}.sd_log, "
                f'or {self.place.path}.variance = "concentrated".',
            )
        if settings.extra_sd is None:
            return sd
        extra = self.series("extra_sd")
        return sd + extra if settings.extra_sd_adds_to == "sd" else sqrt(sd**2 + extra**2)

    def totals(
        self, names: list[str], amount: Numbers, sd: Numbers, q: Numbers = 1.0, spent: int = 0
    ) -> Totals:
        """`spent` counts the catchabilities that were fitted to these rows in closed form."""
        count, settings = len(self.rows), self.place.value
        observed = _observed(self.table, self.rows, names)
        residuals = np.log(observed) - log(amount * q) if settings.sd is None else observed - amount * q
        if settings.likelihood == "student_t":
            likelihood = densities.student_t(residuals, sd, settings.degrees_of_freedom)
        elif sd is not None:
            likelihood = densities.normal(residuals, sd)
        elif count <= spent + 1:
            raise self.place["variance"].error(
                f"{count} rows are too few to estimate a variance. Give sd_log."
            )
        else:
            likelihood, sd = densities.concentrated(total(residuals**2), count)
        arrays = {"amount": amount, "catchability": broadcast(q, (count,)), "sd_log": broadcast(sd, (count,))}
        return Totals(self.place, self.table, self.rows, settings.weight * likelihood, arrays, names)


def _observed(table: Table, rows: Integers, names: list[str]) -> Floats:
    return np.array([table.columns[name][row] for name, row in zip(names, rows, strict=True)])


def catches(history: History, gear: Gear, table: Table, rows: Integers) -> Totals:
    data = _Rows(history, gear, gear.place["catch"], table, rows)
    amount = Sampler(data.dynamics, gear, "retained", gear.spec.catch.units).caught(data.years)
    names = ["catch"] * len(rows)
    if gear.spec.fishing_mortality is None:
        arrays = {"amount": amount, "catchability": np.ones(len(rows)), "sd_log": np.zeros(len(rows))}
        return Totals(data.place, table, rows, None, arrays, names)
    return data.totals(names, amount, data.given_sd())


class InitialCatch(Totals):
    @property
    def name(self) -> str:
        return f"initial_catch.{self.fleet}"

    def check(self, values: dict[str, Floats]) -> None:
        if not values["amount"][0] > 0:
            raise self.table.error(
                self.rows[0],
                f"{self.fleet} catches nothing in the starting equilibrium. Give fleets.{self.fleet}.initial_fishing "
                "= { start = 0.01 }, say, low enough for the stock to sustain.",
            )


def initial_catch(history: History, gear: Gear, table: Table, rows: Integers) -> Totals:
    """The catch of the starting equilibrium, which the table has in the year before the first."""
    amount = Sampler(history.dynamics, gear, "retained", gear.spec.catch.units).caught([history.initial_year])
    sd = np.array([gear.spec.catch.initial_sd_log])
    likelihood = densities.normal(np.log(table.columns["catch"][rows]) - log(amount), sd)
    place = replace(
        gear.place["catch"], value=Catch()
    )  # lognormal and unweighted, whatever the later catches are
    return InitialCatch(
        place,
        table,
        rows,
        likelihood,
        {"amount": amount, "catchability": np.ones(1), "sd_log": sd},
        ["catch"],
    )


def discards(history: History, gear: Gear, table: Table, rows: Integers) -> Totals:
    data, settings = _Rows(history, gear, gear.place["discards"], table, rows), gear.spec.discards
    amount = Sampler(data.dynamics, gear, settings.sample, settings.units).caught(data.years)
    is_ratio = ~np.isnan(data.column("discard_ratio"))
    if is_ratio.any():
        kept = Sampler(data.dynamics, gear, "retained", settings.units).caught(data.years)
        amount = where(is_ratio, amount / (amount + kept + densities.TINY), amount)
    return data.totals(np.where(is_ratio, "discard_ratio", "released").tolist(), amount, data.given_sd())


def index(history: History, gear: Gear, table: Table, rows: Integers) -> Totals:
    data, settings = _Rows(history, gear, gear.place["index"], table, rows), gear.spec.index
    amount = Sampler(data.dynamics, gear, settings.sample, settings.units).alive(data.years, gear.spec.timing)
    if settings.density_dependence:
        amount = amount * _crowding(history, data)
    sd, names = data.given_sd(), ["value"] * len(rows)
    if settings.catchability is not None:
        return data.totals(names, amount, sd, data.series("catchability"))
    used, block = np.unique(_catchability_blocks(data), return_inverse=True)
    precision = np.ones(len(rows)) / (1.0 if sd is None else sd**2)
    weighted = group_totals((np.log(data.column("value")) - log(amount)) * precision, block, len(used))
    return data.totals(
        names, amount, sd, exp(weighted / group_totals(precision, block, len(used)))[block], len(used)
    )


def _crowding(history: History, data: _Rows) -> Numbers:
    """(B0 / B)^exponent."""
    dynamics, place, years = (
        data.dynamics,
        data.place["density_dependence"],
        [history.unfished.year, *data.years],
    )
    if place.value.from_age > dynamics.layout.ages[-1]:
        raise place["from_age"].error(f"no fish is this old. Give an age up to {dynamics.layout.ages[-1]}.")
    counted = (
        slice(None),
        data.gear.areas,
        slice(None),
        slice(max(place.value.from_age - dynamics.layout.ages[0], 0), None),
    )
    weights = stack([dynamics.biology.weight.over(year.period.biology, year.lengths.start) for year in years])
    log_biomass = log(
        sum_product(stack([year.numbers for year in years])[counted], weights[counted], axes=(1, 2, 3))
    )
    exponent = dynamics.values.series(place["exponent"], data.gear.areas, data.positions.tolist())
    return exp(exponent * (log_biomass[0] - log_biomass[1:]))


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
