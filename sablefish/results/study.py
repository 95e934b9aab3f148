"""The results of many replicates. They live in a folder, and each table is read when first used."""

import shutil
from collections.abc import Collection
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from sablefish.data import read_table
from sablefish.errors import InputError
from sablefish.results import folders, reports


class Study:
    _KIND: str  # also the command that writes it
    _DESCRIPTION: str

    def __init__(self, folder: str | PathLike[str], _owner: object = None) -> None:
        self.folder, self._owner = Path(folder), _owner  # a temporary folder lasts as long as its owner
        self.summary: dict[str, Any] = folders.read_summary(self.folder)
        if self.summary.get("kind") != self._KIND:
            raise InputError(
                f"{folder} holds no {self._DESCRIPTION}. Name the folder that {self._KIND} wrote."
            )
        if not self.summary.get("complete"):
            raise InputError(
                f"{folder} holds a run that has not finished. To resume it, repeat the {self._KIND} command with "
                f"--out {folder}"
            )
        self.warnings: list[str] = self.summary["warnings"]

    def _table(self, name: str, text: Collection[str] = ()) -> pd.DataFrame:
        return read_table(self.folder / f"{name}.csv", text)

    def save(self, folder: str | PathLike[str], overwrite: bool = False) -> None:
        """A copy, which can be extended as the original can."""
        with folders.writing(Path(folder), self._KIND, self.summary, overwrite) as draft:
            shutil.copytree(self.folder, draft, dirs_exist_ok=True)
            (draft / folders.SUMMARY).unlink()
            reports.discard(draft)
