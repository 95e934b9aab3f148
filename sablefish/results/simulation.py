"""Simulated data, and the truth that made them."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import pandas as pd

from sablefish.data import write_table
from sablefish.results import folders
from sablefish.results.model import Model


@dataclass(frozen=True, repr=False)
class Simulation:
    model: Model  # the same spec with the simulated data, ready to fit
    data: dict[str, pd.DataFrame]
    truth: pd.DataFrame
    true_parameters: pd.DataFrame
    seed: int
    warnings: list[str]

    def __repr__(self) -> str:
        return f"<Simulation of '{self.model.name}', seed {self.seed}>"

    def save(self, folder: str | PathLike[str], overwrite: bool = False) -> None:
        """The tables have their standard names, so that `fit --data FOLDER` reads them."""
        summary = {"name": self.model.name, "simulated": True, "seed": self.seed, "warnings": self.warnings}
        with folders.writing(Path(folder), "simulation", summary, overwrite) as draft:
            self.model._write(draft)
            tables = {name: table.dropna(axis=1, how="all") for name, table in self.data.items()}
            tables |= {"truth": self.truth, "true_parameters": self.true_parameters}
            for name, table in tables.items():
                write_table(table, draft / f"{name}.csv")
