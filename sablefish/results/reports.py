"""Tells our reports from anyone else's files, so that one is replaced along with the result that it describes."""

import re
from collections.abc import Iterable
from pathlib import Path

REPORT = "report.html"
FIGURE_FORMATS = ("png", "svg", "pdf")
_HEADER = re.compile(
    r"<!DOCTYPE html>\r?\n<!-- sablefish report; figures:((?: [\w-]+\.(?:png|svg|pdf))*) -->"
)


def header(figures: Iterable[str]) -> str:
    """A report's first lines, which name the figures that were saved with it."""
    return f"<!DOCTYPE html>\n<!-- sablefish report; figures:{''.join(f' {name}' for name in figures)} -->\n"


def figure_folder(report: Path) -> Path:
    return report.with_name(f"{report.stem}-figures")


def files_of(report: Path) -> list[Path]:
    """The saved figures and then the report; nothing if it is not one of ours."""
    try:
        with report.open(encoding="utf-8", errors="replace") as file:
            match = _HEADER.match(file.read(100_000))
    except OSError:
        return []
    return [*(figure_folder(report) / name for name in match[1].split()), report] if match else []


def discard(folder: Path) -> None:
    """For when what a folder holds is about to change."""
    remove(files_of(folder / REPORT), folder / REPORT)


def remove(files: list[Path], report: Path) -> None:
    for path in files:
        path.unlink(missing_ok=True)
    figures = figure_folder(report)
    if files and figures.is_dir() and not any(figures.iterdir()):
        figures.rmdir()
