"""Puts a folder in place whole, and clears up after a run that was killed while it did so.

The work is done in a hidden folder beside the target, which holds `new`, and then `old`, what that replaces. Its
writer keeps it locked, and the system frees the lock however the writer ends.
"""

import fcntl
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_DRAFT = re.compile(r"\.(.+)\.partial-[0-9a-f]{8}", re.DOTALL)


def is_draft(name: str) -> bool:
    return bool(_DRAFT.fullmatch(name))


def beside(target: Path) -> Path:
    """A new name for a draft of a file or folder, once those that killed runs left are gone."""
    recover(target)
    return target.with_name(f".{target.name}.partial-{secrets.token_hex(4)}")


@contextmanager
def drafting(target: Path) -> Iterator[Path]:
    """Yields an empty folder, which replaces `target` unless the block fails."""
    work = beside(target)
    work.mkdir(parents=True)
    with _lock(work):
        try:
            (work / "new").mkdir()
            yield work / "new"
            _flush(work / "new")
            is_current = target.exists() and target.samefile(".")
            if target.exists():
                target.rename(work / "old")
            (work / "new").rename(target)
            if is_current:
                os.chdir(target)
        finally:
            _clear(work, target)


def recover(folder: Path) -> None:
    """Removes what killed runs left beside a folder. One killed between its two renames gets the old folder back."""
    with suppress(OSError, ValueError, RuntimeError):
        target = folder.resolve()
        for work in list(target.parent.iterdir()):
            if (match := _DRAFT.fullmatch(work.name)) and match[1] == target.name:
                with suppress(OSError), _lock(work) as is_abandoned:
                    if is_abandoned:
                        _clear(work, target)


def _clear(work: Path, target: Path) -> None:
    if work.is_file():
        work.unlink()
    elif (work / "old").exists() and (work / "new").exists():
        (work / "old").rename(target)
    shutil.rmtree(work, ignore_errors=True)


@contextmanager
def _lock(work: Path) -> Iterator[bool]:
    """Yields whether it was had. Where a file system has no locks, writing goes ahead and nothing is cleared."""
    descriptor = os.open(work, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            is_locked = True
        except OSError:
            is_locked = False
        yield is_locked
    finally:
        os.close(descriptor)


def _flush(folder: Path) -> None:
    """Otherwise a power cut could keep the renames and lose the contents, and a full network disk go unnoticed."""
    for path in folder.rglob("*"):
        if path.is_file():
            with path.open("rb") as file:
                os.fsync(file.fileno())
