"""A spec with its data, checked and ready to use."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from sablefish.data import Data, data_from_frames, write_table
from sablefish.engine import Floats
from sablefish.model.compiled import Compiled
from sablefish.model.doubts import unbounded_variances
from sablefish.model.estimates import standard_errors
from sablefish.model.idle import idle_keys, idle_notes
from sablefish.model.parameters import natural
from sablefish.results.checking import read_model
from sablefish.results.folders import file_names
from sablefish.spec.loading import Document


class Model:
    """A validated spec and its data. `sablefish.load` makes one."""

    def __init__(self, document: Document, data: Data) -> None:
        self._document, self._data = document, data

    @classmethod
    def _read(
        cls,
        path: Path,
        scenario: str | None = None,
        overrides: Mapping[str, Any] | None = None,
        folder: Path | None = None,
    ) -> "Model":
        return cls(*read_model(path, scenario, overrides, folder))

    @cached_property
    def _compiled(self) -> Compiled:
        return Compiled(self._document, self._data)

    def __repr__(self) -> str:
        return f"<Model '{self.name}'>"

    @property
    def name(self) -> str:
        return self._document.spec.name or self._document.path.stem

    @property
    def data(self) -> dict[str, pd.DataFrame]:
        """Copies of the tables in use."""
        return {name: table.frame.copy() for name, table in self._data.tables.items()}

    @property
    def warnings(self) -> list[str]:
        """What is allowed, but may be a mistake."""
        unused = self._compiled.unused_estimates()
        return [
            *self._data.warnings,
            *(f"{path} is estimated, but neither data nor a prior informs it." for path in unused),
            *self._idle[0],
            *self._compiled.size_slips,
            *unbounded_variances(self._compiled),
        ]

    @property
    def notes(self) -> list[str]:
        """How the files were read, and what of them is not used."""
        compiled = self._compiled
        return [
            *self._document.notes,
            *self._data.notes,
            *(note for one in compiled.likelihood.observations for note in one.notes),
            *self._idle[1],
            *(f"{self._document.path}: {note}" for note in idle_notes(compiled.dynamics)),
        ]

    @cached_property
    def _idle(self) -> tuple[list[str], list[str]]:
        return self._document.idle(idle_keys(self._compiled.dynamics, self._compiled.likelihood))

    @property
    def parameters(self) -> pd.DataFrame:
        """The estimated parameters, with their start values and bounds."""
        return pd.DataFrame(self._parameter_columns())

    def _parameter_columns(self) -> dict[str, Any]:
        compiled = self._compiled
        scales = np.array([one.scale for one in compiled.parameters], str)
        numbers = {name: natural(getattr(compiled, name), scales) for name in ("start", "lower", "upper")}
        return {"name": np.array([one.name for one in compiled.parameters], str), **numbers, "scale": scales}

    def with_data(self, **tables: pd.DataFrame) -> "Model":
        """The same model with some tables replaced, such as `with_data(index=frame)`."""
        return Model(self._document, data_from_frames(self._document, tables, self._data))

    def _timeseries(self, x: Floats, covariance: Floats | None = None) -> pd.DataFrame:
        compiled = self._compiled
        program = compiled.link(list(compiled.series.values()))
        estimates = program.values(x)
        has_errors = covariance is not None and not np.isnan(covariance).any()
        errors = standard_errors(estimates, program.jacobian(x), covariance) if has_errors else np.nan
        return series_frame(
            list(compiled.series), self._document.spec.year_range, estimate=estimates, se=errors
        )

    def _write(self, folder: Path) -> None:
        """The resolved spec and the rows in use, so that the folder stands on its own."""
        (folder / "data").mkdir()
        files = {name: f"data/{file}.csv" for name, file in file_names(self._data.tables, "table").items()}
        for name, table in self._data.tables.items():
            write_table(table.frame, folder / files[name])
        (folder / "spec.toml").write_text(
            tomli_w.dumps(self._document.raw | {"data": files}), encoding="utf-8"
        )


def series_frame(keys: list[tuple[str, str, str]], years: range, **columns: Any) -> pd.DataFrame:
    """A long table from values that run over the keys, and within each over the years."""
    quantity, level, name = (
        np.repeat(np.array(part, object), len(years)) for part in zip(*keys, strict=True)
    )
    return pd.DataFrame(
        {"quantity": quantity, "level": level, "name": name, "year": np.tile(years, len(keys))} | columns
    )
