"""Reads a spec and its tables. If either is refused, looks on for every other fault that can be told for sure."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sablefish.data import Data, read_data
from sablefish.data.catalogue import OBSERVATIONS
from sablefish.data.reading import FaultyData
from sablefish.errors import InputError, gathering, summarised
from sablefish.model.compiled import Compiled
from sablefish.model.delay_difference import compile_dynamics
from sablefish.spec.loading import Document, FaultySpec, read_spec


def read_model(
    path: Path, scenario: str | None, overrides: Mapping[str, Any] | None, folder: Path | None
) -> tuple[Document, Data]:
    faulty: FaultySpec | None = None
    try:
        document = read_spec(path, scenario, overrides)
    except FaultySpec as error:
        if error.patched is None:
            raise
        document, faulty = error.patched, error
    lines, refused = str(faulty).split("\n") if faulty else [], set[str]()
    try:
        data = read_data(document, folder)
    except FaultyData as error:
        data, refused, lines = error.readable, error.refused, lines + str(error).split("\n")
    except InputError as error:
        raise InputError("\n".join([*lines, str(error)])) from None
    if not lines:
        return document, data
    later = [
        line for line in _faults_in_compiling(document, data, refused) if not (faulty and faulty.echoes(line))
    ]
    refusal = InputError("\n".join([*lines, *filter(None, [summarised(later)])]))
    for table in data.tables.values():
        for warning in table.warnings:
            refusal.add_note(f"Warning: {warning}")
    raise refusal


def _faults_in_compiling(document: Document, data: Data, refused: set[str]) -> list[str]:
    """As far as the model can be built without the `refused` tables."""
    try:
        if refused <= OBSERVATIONS.keys() - {"catch", "discards"}:
            Compiled(document, data)
        elif refused <= OBSERVATIONS.keys():
            with gathering(), np.errstate(all="ignore"):
                compile_dynamics(document, data)
    except InputError as error:
        return str(error).split("\n")
    return []
