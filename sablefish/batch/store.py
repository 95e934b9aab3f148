"""A folder of finished tasks, a file each, from which a stopped run resumes."""

import fcntl
import json
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from sablefish.batch.packing import Tables, unpack
from sablefish.errors import InputError, suggest

FORMAT = 1
_MANIFEST = "store.json"
_SUFFIX = ".npz"


class Store:
    """`fingerprint` names all that results depend on, other than each task's own argument.

    Opening changes nothing on disk. The fingerprint is written with the first result, so a run that fails
    before then can be mended and tried again in the same folder.
    """

    def __init__(self, folder: str | os.PathLike[str], fingerprint: Mapping[str, str]) -> None:
        if not all(isinstance(text, str) for entry in fingerprint.items() for text in entry):
            raise TypeError("a fingerprint maps text to text")
        self.folder = Path(folder)
        self.fingerprint = dict(fingerprint)
        self._check()

    def names(self) -> list[str]:
        """The tasks that are saved, sorted."""
        return sorted(path.stem for path in self.folder.glob(f"[!.]*{_SUFFIX}"))

    def read(self, name: str) -> Tables:
        check_names([name])
        path = self.folder / (name + _SUFFIX)
        with self._reporting():
            if not path.exists():
                raise InputError(f"{self.folder} holds no task '{name}'. {suggest(name, self.names())}")
            packed = path.read_bytes()
        try:
            return unpack(packed)
        except MemoryError:
            raise
        except Exception:  # zipfile, zlib and NumPy each have errors of their own
            raise InputError(f"{path} is damaged. Delete it, and run again to replace it.") from None

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Keeps other runs out. The system frees the lock when this process ends, however it ends."""
        with self._reporting():
            self.folder.mkdir(parents=True, exist_ok=True)
            lock = (self.folder / ".lock").open("a")
        with lock:
            with self._reporting():
                try:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise InputError(
                        f"{self.folder} is in use by another run. Wait for it to end, or name another folder."
                    ) from None
            self._check()  # another run may have filled the folder since it was opened
            yield

    def save(self, name: str, packed: bytes) -> None:
        """Only for the run that has the store in use."""
        with self._reporting():
            if not (self.folder / _MANIFEST).exists():
                manifest = {"format": FORMAT, "fingerprint": self.fingerprint}
                self._write(_MANIFEST, json.dumps(manifest, indent=2).encode() + b"\n")
            self._write(name + _SUFFIX, packed)

    def _write(self, name: str, content: bytes) -> None:
        draft = self.folder / ".partial"
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self.folder / name)

    def _check(self) -> None:
        path = self.folder / _MANIFEST
        with self._reporting():
            if not self.folder.exists() or all(file.name.startswith(".") for file in self.folder.iterdir()):
                return
            try:
                manifest = json.loads(path.read_bytes())
                version = manifest["format"]
                saved = dict(manifest["fingerprint"]) if version == FORMAT else {}
            except (FileNotFoundError, ValueError, KeyError, TypeError):
                raise InputError(
                    f"{self.folder} holds files, but no readable {_MANIFEST}. Name a new folder."
                ) from None
        if isinstance(version, int) and version > FORMAT:
            raise InputError(
                f"{path}: format {version} is newer than this sablefish reads ({FORMAT}). Upgrade sablefish."
            )
        if version != FORMAT:
            raise InputError(f"{path} was written by another version of sablefish. Name a new folder.")
        differing = sorted(
            key for key in saved | self.fingerprint if saved.get(key) != self.fingerprint.get(key)
        )
        if differing:
            raise InputError(
                f"{self.folder} holds results of a run that differs in: {', '.join(differing)}. "
                "Undo the change to resume that run, or name a new folder."
            )

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"{self.folder} cannot be used ({error.strerror}). Mend that, or name another folder."
            ) from None


def check_names(names: Iterable[str]) -> None:
    """Each name has to make a file of its own, also where the file system ignores case."""
    seen: dict[str, str] = {}
    for name in names:
        if not isinstance(name, str) or not re.fullmatch(r"\w[\w .,=+-]*", name) or len(name.encode()) > 200:
            raise InputError(
                f"{name!r} cannot name a task. Start with a letter or digit, and use up to 200 letters, digits, "
                "spaces and _ . , = + -"
            )
        other = seen.setdefault(unicodedata.normalize("NFD", name).casefold(), name)
        if other != name:
            raise InputError(f"The tasks '{other}' and '{name}' differ only in case. Rename one.")
