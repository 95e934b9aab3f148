"""Reference points, with their standard errors and the conditions that they assume."""

from collections.abc import Callable
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sablefish.data import write_table
from sablefish.engine import Floats, concatenate, stack
from sablefish.errors import InputError, suggest
from sablefish.model.estimates import Estimates, standard_errors
from sablefish.model.steady import Key, SteadyState
from sablefish.results import folders
from sablefish.results.model import Model
from sablefish.results.tables import pick

if TYPE_CHECKING:
    from sablefish.solve.equilibria import ReferenceSolver, Solution

COLUMNS = ["quantity", "level", "name", "estimate", "se", "note"]
_CURVE_POINTS = 101
_NO_DERIVATIVE = "no standard error, as its derivative is not finite at the estimates"


class ReferencePoints:
    """`table` has a row for each quantity. One that does not exist has no estimate, and a note that says why."""

    def __init__(
        self, model: Model, estimates: Estimates | None, msy: "Callable[[], Solution] | None" = None
    ) -> None:
        self._model, self._estimates, self._msy = model, estimates, msy
        if estimates is None:
            model._compiled.check_population()
        self._x = model._compiled.start if estimates is None else estimates.x
        self._harvest = model._compiled.dynamics.harvest
        self._rows: dict[Key, tuple[float, Floats, str]] = {}
        self._points: dict[str, Floats] = {}

    def __repr__(self) -> str:
        return (
            self.table[self.table["level"] == "total"].drop(columns=["level", "name"]).to_string(index=False)
        )

    @property
    def conditions(self) -> dict[str, Any]:
        """The years and the options that apply."""
        spec = self._model._document.spec
        years = {
            name: [spec.years.last] * 2 for name in ("biology_years", "selectivity_years", "fleet_mix_years")
        }
        return years | spec.reference_points.model_dump(exclude_none=True)

    @cached_property
    def _recorded(self) -> tuple[list[Key], Floats, Floats]:
        """The series that stock status needs, then the fleet mix: their keys, values and gradients."""
        compiled, wanted = (
            self._model._compiled,
            ("spawning_biomass", "dynamic_ssb0", self._harvest.rate_name),
        )
        series = {
            key: value for key, value in compiled.series.items() if key[0] in wanted and key[1] != "fleet"
        }
        lowest = {key: int(values.argmin()) for key, values in compiled.evaluate(series, self._x).items()}
        picked = {key: value[-1] for key, value in series.items()}
        picked |= {
            ("ssb_low", *key[1:]): value[lowest[key]] for key, value in series.items() if key[0] == wanted[0]
        }
        fisheries = len(compiled.dynamics.fisheries.gears)
        mix = compiled.history.fleet_mix() if fisheries > 1 else np.ones(fisheries)
        program = compiled.link([concatenate([stack(list(picked.values())), mix])])
        gradients = (
            program.jacobian(self._x) if self._estimates else np.zeros((program.output_count, len(self._x)))
        )
        return list(picked), program.values(self._x), gradients

    @cached_property
    def _steady(self) -> SteadyState:
        keys, values, _ = self._recorded
        return SteadyState(self._model._document, self._model._data, self._x, values[len(keys) :])

    @cached_property
    def _solver(self) -> "ReferenceSolver":
        from sablefish.solve.equilibria import Absent, ReferenceSolver

        if not self._model._document.spec.fisheries:
            raise Absent("the model has no fishery.")
        if not self._steady.peak > 0:
            raise Absent(
                "no fleet fished in the years of the fleet mix. Set reference_points.fleet_mix_years."
            )
        return ReferenceSolver(self._steady)

    @cached_property
    def table(self) -> pd.DataFrame:
        symbol, steady = self._harvest.symbol, self._steady
        self._add(
            {"spawning_biomass": "ssb0", "recruits": "r0"}, steady.unfished_outcome, steady.point(0.0), None
        )
        names = (
            self._names("msy")
            | {"catch": "msy"}
            | {name: f"{name}_msy" for name in ("biomass", "recruits", "depletion", "spr")}
        )
        if any(key[0] == "dead_discards" for key in self._model._compiled.series):
            names["dead_discards"] = "dead_discards_msy"
        self._add_solved(names, self._msy or (lambda: self._solver.msy()), is_msy=True)
        for target in steady.settings.spr:
            self._add_solved(self._names(f"spr_{100 * target:.10g}"), partial(self._solve_spr, target))
        self._add_solved(self._names("0.1"), lambda: self._solver.slope(0.1))
        self._add_solved(self._names("max"), lambda: self._solver.slope(0.0))
        self._add_solved(
            {self._harvest.rate_name: f"{symbol}_crash"}, lambda: self._solver.crash(), is_crash=True
        )
        self._add_status()
        estimates, gradients, notes = zip(*self._rows.values(), strict=True)
        errors = standard_errors(
            np.array(estimates), np.array(gradients), self._estimates.covariance if self._estimates else None
        )
        is_rough = np.isfinite(estimates) & ~np.isfinite(gradients).all(axis=1)
        remarks = [
            "; ".join(filter(None, [note, _NO_DERIVATIVE])) if rough else note
            for note, rough in zip(notes, is_rough, strict=True)
        ]
        errors = np.where(np.isnan(estimates) | is_rough, np.nan, errors)
        rows = zip(self._rows, estimates, errors, remarks, strict=True)
        return pd.DataFrame([(*key, *rest) for key, *rest in rows], columns=COLUMNS)

    def _solve_spr(self, target: float) -> "Solution":
        return self._solver.spr(target)

    def _names(self, point: str) -> dict[str, str]:
        harvest = self._harvest
        return {
            "catch": f"yield_{point}",
            harvest.rate_name: f"{harvest.symbol}_{point}",
            "spawning_biomass": f"ssb_{point}",
        }

    def _add_solved(
        self,
        names: dict[str, str],
        solve: "Callable[[], Solution]",
        is_msy: bool = False,
        is_crash: bool = False,
    ) -> None:
        from sablefish.solve.equilibria import Absent

        steady = self._steady
        try:
            solution = solve()
            if is_msy and len(solution.at_limit) == steady.is_fished.sum():
                raise Absent("yield has no peak: it still rises at the most fishing that is tried.")
        except Absent as absent:
            for name in names.values():
                self._rows[name, "total", "total"] = np.nan, np.zeros(len(self._x)), f"absent: {absent}"
            return
        self._points[names[self._harvest.rate_name]] = solution.point
        self._add(
            names, steady.given_outcome if is_crash else steady.outcome, solution.point, solution.slopes
        )
        if is_msy:
            self._annotate(solution)

    @np.errstate(over="ignore", invalid="ignore")  # a derivative that is not finite gives no standard error
    def _add(
        self, names: dict[str, str], outcome: tuple[list[Key], Any], point: Floats, slopes: Floats | None
    ) -> None:
        (keys, program), steady = outcome, self._steady
        values, gradients = program.values(point), np.zeros((len(keys), len(self._x)))
        if self._estimates:
            jacobian = program.jacobian(point)
            in_conditions = jacobian[:, : len(steady.conditions)] if slopes is None else jacobian @ slopes
            gradients = (
                in_conditions[:, steady.parameter_count :] @ self._recorded[2][len(self._recorded[0]) :]
            )
            gradients[:, : steady.parameter_count] += in_conditions[:, : steady.parameter_count]
        for quantity, name in names.items():
            for key, value, gradient in zip(keys, values, gradients, strict=True):
                if key[0] == quantity:
                    self._rows[name, *key[1:]] = float(value), gradient, ""

    def _annotate(self, solution: "Solution") -> None:
        """Flag what shaped the optimum: closed groups, groups at the limit, collapsed stocks and constraints."""
        steady, rate = self._steady, f"{self._harvest.symbol}_msy"
        notes = [f"limited by {', '.join(solution.constraints)}"] if solution.constraints else []
        for group, multiplier, is_fished in zip(
            steady.groups, solution.multipliers, steady.is_fished, strict=True
        ):
            if len(steady.groups) > 1 and (multiplier == 0 or group in solution.at_limit):
                state = "closed at the optimum" if is_fished else "not fished in the years of the fleet mix"
                notes.append(f"{group} is {'fished as hard as is tried' if multiplier else state}")
                self._note(("msy", rate), steady.settings.multipliers, group, notes[-1])
        if solution.at_limit:
            for key, (value, gradient, _) in self._rows.items():
                if key[0] == rate and (
                    key[1] == "total" or key[2] in solution.at_limit or value > 0.99 * steady.limit
                ):
                    self._rows[key] = (
                        np.nan,
                        gradient,
                        f"absent: yield still rises as {solution.at_limit[0]} is fished harder.",
                    )
        for stock in solution.collapsed:
            notes.append(f"stock {stock} collapses at the optimum")
            self._note(("msy", "ssb_msy", "depletion_msy"), "stock", stock, notes[-1])
        self._note(("msy",), "total", "total", "; ".join(notes))

    def _note(self, quantities: tuple[str, ...], level: str, name: str, note: str) -> None:
        for key in {(quantity, level, name) for quantity in quantities} & self._rows.keys():
            self._rows[key] = *self._rows[key][:2], note

    @np.errstate(over="ignore", invalid="ignore")
    def _add_status(self) -> None:
        """The lowest spawning biomass, dynamic B0, and the last year against these reference points."""
        keys, values, gradients = self._recorded
        symbol = self._harvest.symbol
        recorded = {
            key: (value, gradient) for key, value, gradient in zip(keys, values, gradients, strict=False)
        }
        self._rows |= {
            key: (*row, "") for key, row in recorded.items() if key[0] in ("ssb_low", "dynamic_ssb0")
        }
        if share := self._steady.settings.ssb_limit_over_ssb_msy:
            at_msy = [(key, row) for key, row in self._rows.items() if key[0] == "ssb_msy"]
            self._rows |= {
                ("ssb_limit", *key[1:]): (share * row[0], share * row[1], row[2]) for key, row in at_msy
            }
        for quantity, short, name in (
            ("spawning_biomass", "ssb", "ssb_msy"),
            ("spawning_biomass", "ssb", "ssb_limit"),
            ("spawning_biomass", "ssb", "dynamic_ssb0"),
            (self._harvest.rate_name, symbol, f"{symbol}_msy"),
        ):
            for key, (value, gradient) in recorded.items():
                reference, slope, _ = self._rows.get((name, *key[1:]), (np.nan, gradient, ""))
                if key[0] == quantity and reference > 1e-9 * value:
                    ratio, label = value / reference, f"{short}_over_{name}"
                    self._rows[label, *key[1:]] = ratio, (gradient - ratio * slope) / reference, ""

    @cached_property
    def yield_curve(self) -> pd.DataFrame:
        """Equilibria from no fishing to the crash, with all fisheries scaled together."""
        from sablefish.solve.equilibria import Absent

        columns = ["step", "quantity", "level", "name", "value"]
        try:
            last = self._solver.last_sustainable
        except Absent:
            return pd.DataFrame(columns=columns)
        steady = self._steady
        keys, program = steady.outcome
        # Squares put the most points where the curve bends the most.
        multipliers = np.linspace(0, 1, _CURVE_POINTS) ** (1 if last else 2) * (
            1.01 * last[0] if last else steady.limit
        )
        values = np.array(
            [program.values(steady.point(min(multiplier, steady.limit))) for multiplier in multipliers]
        )
        names = {"catch": "yield"} | {
            name: name
            for name in (
                self._harvest.rate_name,
                "spawning_biomass",
                "depletion",
                "recruits",
                "spr",
                "yield_per_recruit",
            )
        }
        kept = [
            (position, key)
            for position, key in enumerate(keys)
            if key[0] in names and key[1] in ("total", "region", "stock")
        ]
        rows = [
            (step, names[key[0]], *key[1:], row[position])
            for step, row in enumerate(values)
            for position, key in kept
        ]
        return pd.DataFrame(rows, columns=columns)

    def _rates(self, point: str) -> Floats:
        """The rate on each ground at a reference point, such as `msy`."""
        symbol, table = self._harvest.symbol, self.table
        known = [
            name[2:]
            for name in table["quantity"].unique()
            if name.startswith(f"{symbol}_") and "over" not in name
        ]
        if point not in known:
            fix = (
                "Add its ratio to reference_points.spr."
                if point.startswith("spr_")
                else suggest(point, ["current", *known])
            )
            raise InputError(f"there is no reference point '{point}'. {fix}")
        if f"{symbol}_{point}" not in self._points:
            raise InputError(
                f"{symbol}_{point} is {pick(table, f'{symbol}_{point}', 'total', None)['note'].iloc[0]}"
            )
        return self._steady.rates(self._points[f"{symbol}_{point}"])

    def value(self, quantity: str, name: str = "total", level: str | None = None) -> float:
        """One estimate, such as `value("msy")` or `value("msy", "BC")`. NaN if it is absent."""
        table = self.table
        rows = table[table["quantity"] == quantity]
        if len(rows) == 1 and rows["estimate"].isna().all():  # only the total has a row to say so
            pick(table, "ssb0", name, level)
            return np.nan
        return float(pick(table, quantity, name, level)["estimate"].iloc[0])

    def save(self, folder: str | PathLike[str], overwrite: bool = False) -> None:
        source = (
            {"source": "spec"}
            if self._estimates is None
            else {"source": "fit", "converged": self._estimates.verdict.converged}
        )
        summary = {"name": self._model.name, **source, "reference_points": self.conditions}
        with folders.writing(Path(folder), "reference_points", summary, overwrite) as draft:
            self._model._write(draft)
            self._write(draft)

    def _write(self, folder: Path) -> None:
        write_table(self.table, folder / "reference_points.csv")
        write_table(self.yield_curve, folder / "yield_curve.csv")
