"""The worked models that ship with the package."""

import shutil
from pathlib import Path

from sablefish.errors import InputError, suggest


def _home() -> Path:
    """Inside the package once it is installed, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "specs" if (package / "specs").is_dir() else package.parent / "specs"


def copy_worked_model(name: str, folder: Path) -> None:
    names = sorted(path.parent.name for path in _home().glob("*/spec.toml"))
    if name not in names:
        raise InputError(f"there is no worked model '{name}'. {suggest(name, names)}")
    try:
        if folder.exists() and (folder.is_file() or any(folder.iterdir())):
            raise InputError(f"{folder} already exists. Name a new folder.")
        ignored = shutil.ignore_patterns("results", "__pycache__", ".*")
        shutil.copytree(
            _home() / name, folder, ignore=ignored, copy_function=shutil.copyfile, dirs_exist_ok=True
        )
    except OSError as error:
        raise InputError(
            f"{folder} could not be written ({error.strerror or error}). Name another folder."
        ) from None
