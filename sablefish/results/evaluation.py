"""The results of a management strategy evaluation. They live in a folder, and each table is read when first used."""

import shutil
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from sablefish.data import read_table
from sablefish.errors import InputError
from sablefish.results import folders, reports


class Evaluation:
    """`run_mse` returns one, and `Evaluation(folder)` opens a saved one. `docs/mse.md` lists the columns."""

    def __init__(self, folder: str | PathLike[str], _owner: object = None) -> None:
        self.folder, self._owner = Path(folder), _owner  # a temporary folder lasts as long as its owner
        self.summary: dict[str, Any] = folders.read_summary(self.folder)
        if self.summary.get("kind") != "mse":
            raise InputError(f"{folder} holds no evaluation of strategies. Name the folder that mse wrote.")
        if not self.summary["complete"]:
            raise InputError(
                f"{folder} holds a run that has not finished. Run the same mse command to resume it."
            )
        self.warnings: list[str] = self.summary["warnings"]

    def __repr__(self) -> str:
        summary, failed = self.summary, self.counts["failed"].sum()
        sizes = f"{len(summary['strategies'])} strategies, {summary['replicates']} replicates"
        return f"<Evaluation '{summary['name']}': {sizes}, {failed} failed assessments>"

    def _table(self, name: str) -> pd.DataFrame:
        return read_table(self.folder / f"{name}.csv")

    @property
    def counts(self) -> pd.DataFrame:
        """By strategy: assessments, those retried with changes, those that failed, and catches that fell short."""
        return pd.DataFrame.from_dict(self.summary["counts"], orient="index").rename_axis("strategy")

    @cached_property
    def metrics(self) -> pd.DataFrame:
        return self._table("metrics")

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The metrics over all replicates, raw and scaled."""
        return self._table("scores")

    @cached_property
    def trajectories(self) -> pd.DataFrame:
        """The operating model's future, and the indices drawn from it."""
        return self._table("trajectories")

    @cached_property
    def limits(self) -> pd.DataFrame:
        """Each year's advice, limit, catch and shortfall."""
        return self._table("limits")

    @cached_property
    def assessments(self) -> pd.DataFrame:
        """Whether each converged, and if not, why."""
        return self._table("assessments")

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """What each assessment made of the year of its limit, beside the truth."""
        return self._table("estimates")

    def save(self, folder: str | PathLike[str], overwrite: bool = False) -> None:
        """A copy, which can be extended as the original can."""
        with folders.writing(Path(folder), "mse", self.summary, overwrite) as draft:
            shutil.copytree(self.folder, draft, dirs_exist_ok=True)
            (draft / folders.SUMMARY).unlink()
            reports.discard(draft)
