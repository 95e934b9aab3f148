"""The worked models that ship with the package."""

import shutil
import tomllib
from contextlib import nullcontext
from pathlib import Path

from sablefish.cli.schema import schema_text
from sablefish.errors import InputError, suggest
from sablefish.results import drafts
from sablefish.spec.schema import kind_of_spec


def _home() -> Path:
    """Inside the package once it is installed, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "specs" if (package / "specs").is_dir() else package.parent / "specs"


def copy_worked_model(name: str, folder: Path) -> None:
    names = sorted(path.parent.name for path in _home().glob("*/spec.toml"))
    if name not in names:
        raise InputError(f"there is no worked model '{name}'. {suggest(name, names)}")
    try:
        drafts.recover(folder)
        if folder.exists() and (folder.is_file() or any(folder.iterdir())):
            raise InputError(f"{folder} already exists. Name a new folder.")
        # An empty folder is filled where it is, as the user's shell may be in it.
        with nullcontext(folder) if folder.exists() else drafts.drafting(folder.resolve()) as draft:
            _copy(_home() / name, draft)
    except OSError as error:
        raise InputError(
            f"{folder} could not be written ({error.strerror or error}). Name another folder."
        ) from None


def _copy(source: Path, folder: Path) -> None:
    """Without its permissions, as the package may be read-only. Each spec gets a schema for editors."""
    for path in sorted(source.iterdir()):
        if path.name in ("results", "__pycache__") or path.name.startswith("."):
            continue
        if path.is_dir():
            (folder / path.name).mkdir()
            _copy(path, folder / path.name)
        elif path.suffix == ".toml":
            text = path.read_text(encoding="utf-8")
            kind = kind_of_spec(tomllib.loads(text))
            if not (schema := folder / f"{kind}.schema.json").exists():
                schema.write_text(schema_text(kind), encoding="utf-8")
            (folder / path.name).write_text(f"#:schema ./{schema.name}\n\n{text}", encoding="utf-8")
        else:
            shutil.copyfile(path, folder / path.name)
