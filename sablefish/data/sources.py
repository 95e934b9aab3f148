"""Finds the file of each table: in the spec's `[data]`, or in the folder that replaces them."""

import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from unicodedata import normalize

from sablefish.data.catalogue import BIOLOGY, OBSERVATIONS
from sablefish.data.findings import Findings, listed
from sablefish.data.sheets import Source
from sablefish.errors import InputError, nearest, suggest
from sablefish.spec.loading import Document
from sablefish.spec.root import DataFile

_SUFFIXES = (".csv", ".csv.gz", ".tsv", ".xlsx")
_OTHER_SUFFIXES = (".tsv.gz", ".txt", ".dat", ".xls", ".xlsm", ".ods")
# `simulate` writes these beside the data.
_RESULTS = ("truth", "timeseries", "true_parameters")


def explain_unused(name: str, used: Collection[str]) -> str:
    """Why a table that is neither used nor standard biology is refused."""
    return f"nothing in the spec uses a table '{name}'. {suggest(name, dict.fromkeys([*used, *BIOLOGY]))}"


def listed_sources(document: Document, used: Collection[str], findings: Findings) -> dict[str, Source]:
    sources = {}
    for name, entry in document.spec.data.items():
        if name in used:
            sources[name] = file_source(entry, document.path.parent)
        elif name in (*BIOLOGY, *OBSERVATIONS):
            warnings, notes = document.idle({f"data.{name}": "nothing in the spec uses this table"})
            findings.warnings += warnings
            findings.notes += notes
        else:
            findings.errors.append(str(document.error(f"data.{name}", explain_unused(name, used))))
    return sources


def file_source(entry: DataFile, base: Path) -> Source:
    match = re.fullmatch(r"(.*?\.(?:xlsx|xlsm))#(.*)", entry.file, re.IGNORECASE)
    file, sheet = match.groups() if match else (entry.file, None)
    # A spec written on Windows or macOS spells the same path with backslashes, or with split accents.
    spellings = [file, *(normalize(form, file.replace("\\", "/")) for form in ("NFC", "NFD"))]
    path = next((base / one for one in spellings if os.path.exists(base / one)), base / file)  # noqa: PTH110
    short = os.path.normpath(path)
    # Dropping `..` reads better, but leads elsewhere after a symbolic link.
    if "\0" not in short and os.path.realpath(short) == os.path.realpath(path):
        path = Path(short)
    return Source(path, "spec", sheet, entry.decimal, entry.encoding)


def folder_sources(folder: Path, used: Collection[str], findings: Findings) -> dict[str, Source]:
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"{folder}: cannot read this folder ({error.strerror}). Check --data.") from None
    spellings = {_folded(name): name for name in (*BIOLOGY, *OBSERVATIONS, *used)}
    sources: dict[str, Source] = {}
    for path in paths:
        file = _folded(path.name)
        suffix = next((one for one in (*_SUFFIXES, *_OTHER_SUFFIXES) if file.endswith(one)), None)
        stem = file.removesuffix(suffix or "")
        name = spellings.get(stem) if suffix in _SUFFIXES else None
        if name in sources:
            findings.errors.append(f"{path}: {sources[name].path.name} is the table {name} too. Remove one.")
        elif name is not None and name in used:
            sources[name] = Source(path, "--data")
        elif suffix is None or stem in _RESULTS:
            continue
        elif name is None and (near := _near(stem, [*used, *BIOLOGY])):
            findings.warnings.append(f"{path}: not used. If it is the table {near}, save it as {near}.csv.")
        else:
            findings.warnings.append(f"{path}: not read, as nothing in the spec uses it.")
    if not sources:
        expected = listed((f"{name}.csv" for name in used), 20)
        found = f" It holds {listed(path.name for path in paths)}." if paths else ""
        findings.errors.append(f"{folder}: there is no table here that the spec uses: {expected}.{found}")
    return sources


def mention_unlisted(
    document: Document, sources: Mapping[str, Source], used: Collection[str], findings: Findings
) -> None:
    """Files that lie beside the spec's own and look like observations, but that it does not list."""
    if any(key.startswith("data") for key in document.overridden):
        return
    own = {source.path for source in sources.values() if source.origin == "spec"}
    # A table that a scenario names or removes is not forgotten.
    elsewhere = _folded(repr([one.get("data") for one in document.scenarios.values()]))
    kinds = [name for name in OBSERVATIONS if name in used and name not in elsewhere]
    for folder in sorted({path.parent for path in own}):
        try:
            paths = sorted(path for path in folder.iterdir() if path not in own)
        except (OSError, ValueError):
            continue
        for path in paths:
            file = _folded(path.name)
            name = next((name for name in kinds if re.match(rf"{name}(e?s)?[^a-z]", file)), None)
            if not name or not file.endswith(_SUFFIXES) or file in elsewhere:
                continue
            if name not in sources:
                findings.warnings.append(
                    f"{path}: not read, as the spec does not list it. Add it under [data]."
                )
            elif sources[name].origin == "spec" and sources[name].path.name != path.name:
                findings.warnings.append(
                    f"{path}: not read, as the table {name} is {sources[name].path.name}. If this has more of its "
                    "rows, move them there; if not, move or rename this file."
                )


def _folded(name: str) -> str:
    return normalize("NFC", name).lower()


def _near(stem: str, names: Collection[str]) -> str | None:
    return nearest(stem, names, 0.7) or next((name for name in names if name in stem), None)
