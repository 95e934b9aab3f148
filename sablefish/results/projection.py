"""Projected time series, and the decision table that compares the options."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sablefish.data import write_table
from sablefish.engine import Floats
from sablefish.results import folders
from sablefish.results.model import series_frame
from sablefish.results.reference_points import ReferencePoints
from sablefish.results.tables import pick

Key = tuple[str, str, str]
_SHORTFALL = ("catch_shortfall", "total", "total")


@dataclass(frozen=True)
class Outcomes:
    """Vectors, and rows of `runs`, that run over the options, the keys and the years."""

    options: list[str]
    keys: list[Key]
    years: range
    estimates: Floats
    errors: Floats
    runs: Floats


class Projection:
    def __init__(
        self,
        points: ReferencePoints,
        outcomes: Outcomes,
        thresholds: dict[Key, float],
        settings: dict[str, Any],
        warnings: list[str],
    ) -> None:
        self._points, self._outcomes, self._thresholds = points, outcomes, thresholds
        self.settings, self.warnings = settings | {"conditions": points.conditions}, list(warnings)
        self.converged = points._estimates is None or points._estimates.verdict.converged
        shape = len(outcomes.options), len(outcomes.keys), len(outcomes.years)
        finite = np.isfinite(outcomes.runs.sum(axis=1))
        self._estimates, self._runs = (
            outcomes.estimates.reshape(shape),
            outcomes.runs[finite].reshape(-1, *shape),
        )
        self._replicates = np.flatnonzero(finite) + 1
        if not self.converged:
            self.warnings.insert(0, "The fit did not converge. Do not use this projection.")
        if not finite.all():
            self.warnings.append(
                f"{(~finite).sum()} of {len(finite)} replicates drew impossible values, and are left out."
            )
        for option, shortfall in zip(
            outcomes.options, self._estimates[:, outcomes.keys.index(_SHORTFALL)], strict=True
        ):
            if (short := shortfall > 1e-8).any():
                self.warnings.append(
                    f"Option {option}: the stock cannot supply the catch of {outcomes.years[short.argmax()]}."
                )

    def __repr__(self) -> str:
        table = self.decision_table
        return table[(table["level"] == "total") & (table["year"] == table["year"].max())].to_string(
            index=False
        )

    @cached_property
    def timeseries(self) -> pd.DataFrame:
        """`estimate` and `se` have recruits on the curve; the other columns are of the replicates."""
        outcomes, runs = self._outcomes, self._runs.reshape(len(self._runs), self._estimates.size)
        columns = {"estimate": outcomes.estimates, "se": outcomes.errors}
        if len(runs):
            quantiles = np.quantile(runs, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
            columns |= {"mean": runs.mean(axis=0)} | dict(
                zip(("q05", "q25", "median", "q75", "q95"), quantiles, strict=True)
            )
        table = series_frame(outcomes.keys * len(outcomes.options), outcomes.years, **columns)
        table.insert(0, "option", np.repeat(outcomes.options, self._estimates[0].size))
        return table

    def series(self, quantity: str, name: str = "total", level: str | None = None) -> pd.DataFrame:
        """One time series, by option and year."""
        table = pick(self.timeseries, quantity, name, level)
        return table.drop(columns=["quantity", "level", "name"]).set_index(["option", "year"])

    @cached_property
    def trajectories(self) -> pd.DataFrame:
        """Each replicate's spawning biomass, recruits and catch, in total and by region and stock."""
        outcomes = self._outcomes
        quantities, levels = ("spawning_biomass", "recruits", "catch"), ("total", "region", "stock")
        kept = [k for k, key in enumerate(outcomes.keys) if key[0] in quantities and key[1] in levels]
        axes: list[Any] = [self._replicates, outcomes.options, range(len(kept)), outcomes.years]
        index = pd.MultiIndex.from_product(axes, names=["replicate", "option", "key", "year"]).to_frame(
            index=False
        )
        keys = pd.DataFrame(
            np.array(outcomes.keys, object)[kept][index.pop("key")], columns=["quantity", "level", "name"]
        )
        return pd.concat([index, keys], axis=1).assign(value=self._runs[:, :, kept].ravel())

    @cached_property
    def decision_table(self) -> pd.DataFrame:
        """Medians over the replicates, and the chances of being below the limit in a year, or by then."""
        outcomes, runs, frames = self._outcomes, self._runs, []
        central = np.median(runs, axis=0) if len(runs) else self._estimates
        for position, option in enumerate(outcomes.options):
            for key, threshold in self._thresholds.items():
                columns: dict[str, Any] = {
                    "option": option,
                    "level": key[1],
                    "name": key[2],
                    "year": outcomes.years,
                }
                for quantity in ("catch", self._points._harvest.rate_name, "spawning_biomass", "depletion"):
                    columns[quantity] = central[position, outcomes.keys.index((quantity, *key[1:]))]
                below = runs[:, position, outcomes.keys.index(key)] < threshold
                events = {"below_limit": below, "ever_below_limit": np.logical_or.accumulate(below, axis=1)}
                events["catch_not_taken"] = runs[:, position, outcomes.keys.index(_SHORTFALL)] > 1e-8
                columns |= {
                    f"probability_{name}": flags.mean(axis=0) if len(runs) else np.nan
                    for name, flags in events.items()
                }
                frames.append(pd.DataFrame(columns))
        return pd.concat(frames, ignore_index=True)

    def save(self, folder: str | PathLike[str], overwrite: bool = False) -> None:
        model = self._points._model
        summary = {
            "name": model.name,
            "converged": self.converged,
            **self.settings,
            "warnings": self.warnings,
        }
        with folders.writing(Path(folder), "projection", summary, overwrite) as draft:
            model._write(draft)
            write_table(self.timeseries, draft / "timeseries.csv")
            write_table(self.decision_table, draft / "decision_table.csv")
            if len(self._runs):
                write_table(self.trajectories, draft / "trajectories.csv")
