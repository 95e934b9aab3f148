"""Result folders. One appears whole or not at all, and never replaces anything unasked."""

import json
import math
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fnmatch import fnmatchcase
from importlib import metadata
from pathlib import Path
from typing import Any

from sablefish.errors import InputError
from sablefish.results import drafts, reports

FORMAT = 1
SUMMARY = "summary.json"
DIAGNOSTICS = "diagnostics"  # a result inside that of a fit, which goes when the fit does
# What file browsers leave behind. Any other file, even a hidden one such as .RData, may be someone's work.
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}
# Windows, where a folder may be copied to, keeps some names for devices.
_PLAIN = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)\w{1,100}", re.ASCII | re.IGNORECASE)


def check_target(folder: Path, overwrite: bool) -> None:
    """Refuse, before any work is done, a folder that cannot or may not be written."""
    drafts.recover(folder)
    try:
        if folder.is_file():
            raise InputError(f"{folder} is a file. Name a folder for the results.")
        if folder.is_dir() and any(folder.iterdir()):
            if not _is_result(folder):
                raise InputError(f"{folder} holds files that are not a sablefish result. Name a new folder.")
            read_summary(folder)  # which refuses a newer format
            if not overwrite:
                raise InputError(
                    f"{folder} holds an earlier result. Name a new folder, or replace it with --overwrite."
                )
            if foreign := _foreign_files(folder):
                raise InputError(
                    f"{folder / foreign[0]} is not part of the earlier result. Move it, or name a new folder."
                )
        nearest = next(parent for parent in folder.resolve().parents if parent.exists())
    except (OSError, RuntimeError, ValueError) as error:  # the last two: links in a circle, a null character
        raise InputError(f"{folder}: {getattr(error, 'strerror', error)}. Name another folder.") from None
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(
            f"{folder} cannot be made, as {nearest} is not a folder you can write to. Name another."
        )


def _is_result(folder: Path) -> bool:
    try:
        return "sablefish" in json.loads((folder / SUMMARY).read_text(encoding="utf-8-sig"))
    except (OSError, ValueError, TypeError):
        return False


def _files(folder: Path) -> list[str]:
    paths = (path.relative_to(folder) for path in folder.rglob("*") if not path.is_dir())
    return sorted(path.as_posix() for path in paths if not any(map(drafts.is_draft, path.parts)))


def _foreign_files(folder: Path) -> list[str]:
    """A run that fills its folder as it goes lists the patterns of its `later_files`."""
    summary = read_summary(folder)
    own, later = {SUMMARY, *summary.get("files", ())}, summary.get("later_files", ())
    written = (path for report in folder.rglob(reports.REPORT) for path in reports.files_of(report))
    own |= {path.relative_to(folder).as_posix() for path in written}
    if _is_result(inner := folder / DIAGNOSTICS):
        own |= {f"{DIAGNOSTICS}/{name}" for name in {*_files(inner)} - {*_foreign_files(inner)}}
    others = [name for name in _files(folder) if name not in own and Path(name).name not in _LITTER]
    return [name for name in others if not any(fnmatchcase(name, pattern) for pattern in later)]


@contextmanager
def writing(folder: Path, kind: str, summary: dict[str, Any], overwrite: bool) -> Iterator[Path]:
    """Yields a hidden folder to fill, which takes the name of `folder` only once it is complete."""
    check_target(folder, overwrite)
    target = folder.resolve()
    try:
        with drafts.drafting(target) as draft:
            yield draft
            header = {"format": FORMAT, "sablefish": metadata.version("sablefish"), "kind": kind}
            _write_json(header | summary | {"files": _files(draft)}, draft / SUMMARY)
            check_target(folder, overwrite)  # as another run, or the user, may have written there meanwhile
            if _is_result(target.parent) and target.name == DIAGNOSTICS:
                reports.discard(target.parent)
    except OSError as error:
        raise InputError(
            f"{folder}: the results could not be written ({error.strerror or error}). Nothing was changed."
        ) from None


def file_names(names: Iterable[str], fallback: str) -> dict[str, str]:
    """A file name for each name of the user's. None can steer a path, or clash where case is ignored."""
    found, taken = {}, set()
    for position, name in enumerate(names, 1):
        is_plain = _PLAIN.fullmatch(name) and name.lower() not in taken
        found[name] = name if is_plain else f"{fallback}-{position}"
        taken.add(name.lower())
    return found


def update_summary(folder: Path, changes: dict[str, Any]) -> None:
    reports.discard(folder)
    draft = folder / ".summary.partial"
    _write_json(read_summary(folder) | changes, draft)
    draft.replace(folder / SUMMARY)


def _write_json(content: dict[str, Any], path: Path) -> None:
    path.write_text(json.dumps(_finite(content), indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def _finite(item: Any) -> Any:
    """JSON has no infinity or NaN."""
    item = item.tolist() if hasattr(item, "tolist") else item
    if isinstance(item, dict):
        return {name: _finite(value) for name, value in item.items()}
    if isinstance(item, list | tuple):
        return [_finite(value) for value in item]
    return None if isinstance(item, float) and not math.isfinite(item) else item


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY
    if not os.path.lexists(folder):
        drafts.recover(folder)
    try:
        summary: dict[str, Any] = json.loads(path.read_text(encoding="utf-8-sig"))
        version = int(summary["format"])
    except (OSError, ValueError, KeyError, TypeError, OverflowError):
        hint = (
            f"For its spec, name {folder / 'spec.toml'}."
            if (folder / "spec.toml").exists()
            else "Name a spec file or a fit."
        )
        raise InputError(f"{folder} is not a result folder: it has no readable {SUMMARY}. {hint}") from None
    if version > FORMAT:
        raise InputError(
            f"{path}: format {version} is newer than this sablefish reads ({FORMAT}). Upgrade sablefish."
        )
    return summary
