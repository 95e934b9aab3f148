"""Saves a study's spec with all that it names, so that it runs from its folder wherever that is moved."""

import shutil
from collections.abc import Iterator, Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

import tomli_w

from sablefish.data import Data, write_table
from sablefish.data.catalogue import OBSERVATIONS
from sablefish.data.sources import file_source
from sablefish.results.fit import Fit
from sablefish.results.folders import file_names
from sablefish.results.model import Model
from sablefish.spec.loading import Document
from sablefish.spec.parsing import parse
from sablefish.spec.root import DataFile

TRUTH = "operating_model"
Models = Mapping[str, tuple[Document, Data]]


def archive(
    spec: Path, raw: dict[str, Any], home: Path, source: Model | Fit, fits: bool, estimators: Models
) -> None:
    """Writes `raw` to `spec`, and the models beside it. Its paths are relative to `home`.

    `fits` says that the study fitted `source` itself.
    """
    folder, raw = spec.parent, deepcopy(raw)
    _write_truth(folder / TRUTH, source)
    own = {name: item for name, item in raw[TRUTH].items() if name not in ("scenario", "set")}
    raw[TRUTH] = own | {"model": TRUTH if isinstance(source, Fit) and not fits else f"{TRUTH}/spec.toml"}

    for name, file in file_names(estimators, "estimator").items():
        (folder / "estimators" / file).mkdir(parents=True)
        Model(*estimators[name])._write(folder / "estimators" / file)
    naming = list(tables_with_models({name: item for name, item in raw.items() if name != TRUTH}))
    paths = [path for path in dict.fromkeys(table["model"] for table in naming) if (home / path).is_file()]
    copies = {path: f"models/{position}/spec.toml" for position, path in enumerate(paths, 1)}
    for path, copy in copies.items():
        used = (data for document, data in estimators.values() if document.path == home / path)
        _copy_model(home / path, folder / copy, list(used))
    for table in naming:
        table["model"] = copies.get(table["model"], table["model"])
    spec.write_text(tomli_w.dumps(raw), encoding="utf-8")


def tables_with_models(table: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Those, at any depth, that name a spec."""
    if isinstance(table.get("model"), str):
        yield table
    for inner in table.values():
        if isinstance(inner, dict):
            yield from tables_with_models(inner)


def _write_truth(folder: Path, source: Model | Fit) -> None:
    if isinstance(source, Fit):
        source.save(folder)
    else:
        folder.mkdir()
        source._write(folder)
    # An estimator may take one of its scenarios.
    if scenarios := (source.model if isinstance(source, Fit) else source)._document.scenarios:
        with (folder / "spec.toml").open("a", encoding="utf-8") as file:
            file.write("\n" + tomli_w.dumps({"scenarios": scenarios}))


def _copy_model(path: Path, copy: Path, used: list[Data]) -> None:
    """With its scenarios, and the files of its tables. One that --data replaced is saved as it was read."""
    raw, _ = parse(path)
    copy.parent.mkdir(parents=True)
    replaced = {
        name: table
        for data in used
        for name, table in data.tables.items()
        if table.origin == "--data" and name not in OBSERVATIONS
    }
    lists = [
        one["data"] for one in (raw, *raw.get("scenarios", {}).values()) if isinstance(one.get("data"), dict)
    ]
    files: dict[Path, str] = {}
    for entries in lists:
        for name, entry in entries.items():
            entry = {"file": entry} if isinstance(entry, str) else entry
            if name in replaced or not isinstance(entry, dict) or not isinstance(entry.get("file"), str):
                continue
            source = file_source(DataFile(file=entry["file"]), path.parent)
            if source.path.is_file():
                file = files.setdefault(source.path, f"{len(files) + 1}-{source.path.name[-100:]}")
                shutil.copyfile(source.path, copy.with_name(file))
                entries[name] = entry | {"file": file if source.sheet is None else f"{file}#{source.sheet}"}
    for name, file in file_names(replaced, "table").items():
        write_table(replaced[name].frame, copy.with_name(f"{file}.csv"))
        for entries in lists:
            entries.pop(name, None)
        raw["data"] = raw.get("data", {}) | {name: f"{file}.csv"}
    copy.write_text(tomli_w.dumps(raw), encoding="utf-8")
