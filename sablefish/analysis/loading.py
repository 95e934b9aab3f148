"""Opens a spec or a saved fit."""

import os
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from sablefish.errors import InputError
from sablefish.model.estimates import Estimates
from sablefish.results import drafts
from sablefish.results.fit import Fit
from sablefish.results.model import Model

Source = Model | Fit | str | PathLike[str]


def load(
    path: str | PathLike[str],
    *,
    scenario: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    data: str | PathLike[str] | None = None,
) -> Model | Fit:
    """A `Model` from a spec file, or a `Fit` from a result folder.

    `overrides` maps dotted keys to values, and `data` is a folder whose tables replace the spec's.
    """
    path = Path(path)
    if not os.path.lexists(path):
        drafts.recover(path)
    if not os.path.isdir(path):  # noqa: PTH112, as Path.is_dir raises for a name that is too long
        return Model._read(path, scenario, overrides, None if data is None else Path(data))
    if scenario is not None or data is not None:
        raise InputError(
            f"{path} is a fit, so its scenario and data are settled. To change them, name a spec file."
        )
    return Fit._read(path, overrides)


def unpack(source: Source) -> tuple[Model, Estimates | None]:
    """A source's model, and its estimates if it has been fitted."""
    if not isinstance(source, Model | Fit):
        source = load(source)
    return (source, None) if isinstance(source, Model) else (source.model, source._estimates)


def as_fit(source: Source) -> Fit:
    """For what a model that has not been fitted cannot give."""
    found = source if isinstance(source, Model | Fit) else load(source)
    if isinstance(found, Model):
        raise InputError(f"{found._document.path} is a spec, not a fit. Fit it first, and name the result.")
    return found
