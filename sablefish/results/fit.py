"""A fitted model, and its folder."""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sablefish.data import read_table, write_table
from sablefish.errors import InputError
from sablefish.model.estimates import Estimates, Verdict
from sablefish.model.parameters import natural, slope
from sablefish.results import folders, status
from sablefish.results.model import Model
from sablefish.results.reference_points import COLUMNS, ReferencePoints
from sablefish.results.schedules import schedule_table
from sablefish.results.tables import pick

_FITTED = [
    "table", "fleet", "year", "sex", "age", "length",
    "observed", "expected", "sd_log", "catchability", "sample_size", "effective_sample_size",
]  # fmt: skip
_MARK = "NOT_CONVERGED.txt"


class Fit:
    """The estimates of a model. If it did not converge, `problems` says why and there are no standard errors."""

    def __init__(self, model: Model, estimates: Estimates) -> None:
        self.model, self._estimates = model, estimates
        verdict = estimates.verdict
        self.converged, self.objective, self.max_gradient = (
            verdict.converged,
            verdict.objective,
            verdict.max_gradient,
        )
        self.problems = verdict.problems
        self.seconds = {"compile": model._compiled.seconds, "solve": estimates.seconds}

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT CONVERGED"
        return f"<Fit of '{self.model.name}': {state}, objective {self.objective:.6f}>"

    def _repr_html_(self) -> str:
        return status.as_html(self)

    @cached_property
    def components(self) -> dict[str, float]:
        """The parts of the objective, weighted."""
        found = self.model._compiled.components(self._estimates.x)
        added = self.objective - sum(found.values())
        return (
            found | {"laplace" if self.model._compiled.has_random_effects else "added_in_pyomo": added}
            if abs(added) > 1e-9 * max(abs(self.objective), 1)
            else found
        )

    @property
    def weights(self) -> dict[str, Any]:
        """The weight of each fleet's observations of each kind, as the spec or reweighting set it."""
        observations = self.model._compiled.likelihood.observations
        return {
            one.name: one.place.value.model_dump(include={"weight"})["weight"]
            for one in observations
            if one.likelihood is not None
        }

    @cached_property
    def warnings(self) -> list[str]:
        table = self.parameters
        bounded = [
            f"{name} is at its {side} bound, {estimate:.6g}, and is held there for the standard errors."
            for name, estimate, side in zip(table["name"], table["estimate"], table["at_bound"], strict=True)
            if side
        ]
        return self.model.warnings + bounded + self.model._compiled.warnings(self._estimates.x)

    @cached_property
    def parameters(self) -> pd.DataFrame:
        estimates, compiled = self._estimates, self.model._compiled
        x, given = estimates.x, self.model._parameter_columns()
        errors = np.where(estimates.held, np.nan, np.sqrt(np.maximum(np.diag(estimates.covariance), 0)))
        values = natural(x, given["scale"])
        slack = np.where(estimates.held, 1e-9, 0)  # a step onto a bound may miss it by rounding
        return pd.DataFrame(
            {
                "name": given["name"],
                "estimate": values,
                "se": errors * slope(values, given["scale"]),
                **{side: np.where(np.isinf(given[side]), np.nan, given[side]) for side in ("lower", "upper")},
                "at_bound": np.select(
                    [x <= compiled.lower + slack, x >= compiled.upper - slack], ["lower", "upper"], ""
                ),
                "start": given["start"],
                "scale": given["scale"],
                "transformed": x,
                "transformed_se": errors,
                "gradient": estimates.gradient,
            }
        )

    @property
    def covariance(self) -> pd.DataFrame:
        """Of the parameters, on their transformed scales."""
        names = pd.Index(self.parameters["name"], name="name")
        return pd.DataFrame(self._estimates.covariance, names, names.rename(None))

    @cached_property
    def timeseries(self) -> pd.DataFrame:
        began = time.perf_counter()
        table = self.model._timeseries(self._estimates.x, self._estimates.covariance)
        self.seconds["uncertainty"] = time.perf_counter() - began
        return table

    def series(self, quantity: str, name: str = "total", level: str | None = None) -> pd.DataFrame:
        """One time series, with `estimate` and `se` by year."""
        return pick(self.timeseries, quantity, name, level).set_index("year")[["estimate", "se"]]

    @cached_property
    def fitted(self) -> pd.DataFrame:
        """Every observation beside what the model expects."""
        compiled = self.model._compiled
        frames = [
            pd.DataFrame({"table": one.table.name, "fleet": one.fleet} | one.fitted(values))
            for one, values in zip(
                compiled.likelihood.observations, compiled.expectations(self._estimates.x), strict=True
            )
        ]
        return (pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()).reindex(columns=_FITTED)

    @cached_property
    def schedules(self) -> pd.DataFrame:
        """Biology, selectivity, retention and movement, at the estimates."""
        return schedule_table(self.model._compiled, self._estimates.x)

    @cached_property
    def reference_points(self) -> ReferencePoints:
        return ReferencePoints(self.model, self._estimates)

    @cached_property
    def _equilibria(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The table of reference points and the yield curve, which a saved fit need not solve again."""
        return self.reference_points.table, self.reference_points.yield_curve

    def save(self, folder: str | PathLike[str], overwrite: bool = False) -> None:
        tables = {"parameters": self.parameters, "timeseries": self.timeseries, "fitted": self.fitted}
        tables["schedules"] = self.schedules
        tables["covariance"] = self.covariance.reset_index()
        began = time.perf_counter()
        tables["reference_points"] = self.reference_points.table
        self.seconds.setdefault("reference_points", time.perf_counter() - began)
        document = self.model._document
        summary = {
            "name": self.model.name,
            "scenario": document.scenario,
            **asdict(self._estimates.verdict),
            "warnings": self.warnings,
            "notes": self.model.notes,
            "components": self.components,
            "weights": self.weights,
            "seconds": self.seconds,
            "reference_points": self.reference_points.conditions,
            "data": {
                name: {"source": table.source, "origin": table.origin}
                for name, table in self.model._data.tables.items()
            },
        }
        with folders.writing(Path(folder), "fit", summary, overwrite) as draft:
            self.model._write(draft)
            write_table(self.reference_points.yield_curve, draft / "yield_curve.csv")
            for name, table in tables.items():
                write_table(table, draft / f"{name}.csv")
            if not self.converged:
                lines = ["This fit did not converge. Do not use its estimates.", *self.problems, ""]
                (draft / _MARK).write_text("\n".join(lines), encoding="utf-8")

    def _check_unchanged(self, saved: Mapping[str, float | None]) -> None:
        """Old estimates under an edited spec or edited data would pass for a fit."""
        for name, value in self.model._compiled.components(self._estimates.x).items():
            before = saved.get(name, np.nan)
            if before is not None and not np.isclose(value, before, rtol=1e-9, atol=1e-6):
                raise ValueError(f"its spec, data and estimates no longer give the saved value of {name}")

    @classmethod
    def _read(cls, folder: Path, overrides: Mapping[str, Any] | None = None) -> "Fit":
        summary = folders.read_summary(folder)
        if summary.get("kind") != "fit":
            raise InputError(
                f"{folder} holds the {summary.get('kind')} of a model, not its fit. Name a fit's folder."
            )
        if changed := [key for key in overrides or () if key.split(".")[0] != "reference_points"]:
            raise InputError(
                f"{changed[0]} cannot change once a model is fitted; only reference_points can. "
                f"To refit with it, name {folder / 'spec.toml'}."
            )
        model = Model._read(folder / "spec.toml", overrides=overrides)
        try:
            table, matrix = (read_table(folder / f"{name}.csv") for name in ("parameters", "covariance"))
            if list(table["name"]) != [one.name for one in model._compiled.parameters] or matrix.shape[
                0
            ] != len(table):
                raise ValueError("its parameters are not those of its spec")
            numbers: dict[str, Any] = {
                name: np.inf if summary[name] is None else summary[name]
                for name in ("objective", "max_gradient")
            }
            verdict = Verdict(**{name: summary[name] for name in Verdict.__dataclass_fields__} | numbers)
            covariance = matrix.drop(columns="name").to_numpy(float).reshape(len(table), len(table))
            x, gradient = (table[name].to_numpy(float) for name in ("transformed", "gradient"))
            fit = cls(model, Estimates(x, covariance, gradient, np.diag(covariance) == 0, verdict))
            fit.warnings = summary["warnings"]
            fit._check_unchanged(summary["components"])
            fit.seconds, fit.timeseries = summary["seconds"], read_table(folder / "timeseries.csv")
            if missing := {"quantity", "level", "name", "year", "estimate", "se"} - set(fit.timeseries):
                raise ValueError(f"timeseries.csv has no column {min(missing)}")
        except (OSError, KeyError, ValueError) as error:
            raise InputError(
                f"{folder}: this fit is incomplete or was edited ({error}). Fit {folder / 'spec.toml'} again."
            ) from None
        if not overrides:
            with suppress(InputError):
                points, curve = (
                    read_table(folder / f"{name}.csv") for name in ("reference_points", "yield_curve")
                )
                if list(points) == COLUMNS and "value" in curve:
                    fit._equilibria = points.assign(note=points["note"].astype(object).fillna("")), curve
        return fit
