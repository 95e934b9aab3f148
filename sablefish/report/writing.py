"""Chooses a result's page, and writes it whole or not at all."""

import os
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from sablefish.errors import InputError, suggest
from sablefish.plots.sources import open_result, read_kind
from sablefish.report import comparison, experiments, fit, projection, strategies
from sablefish.report.page import Page
from sablefish.report.rendering import render
from sablefish.results import reports
from sablefish.results.drafts import beside
from sablefish.results.fit import Fit
from sablefish.results.folders import SUMMARY
from sablefish.results.study import Study

# The page of each `kind` of result folder.
PAGES: dict[str, Callable[[Path], Page]] = {
    "fit": lambda folder: fit.page(Fit._read(folder), folder),
    "projection": projection.page,
    "mse": strategies.page,
    "experiment": experiments.page,
}


def write_report(
    source: Any,
    *,
    out: str | PathLike[str] | None = None,
    figures: str | Sequence[str] = (),
    progress: Callable[[str, int, int], None] | None = None,
) -> Path:
    """Writes one HTML file that opens offline, and returns its path.

    `source` is a result or its folder, or several fits: a list, or a dictionary by the names to show.
    `figures` names the formats, of png, svg and pdf, in which each figure is saved too.
    """
    return write(source, out, figures, progress)[0]


def write(
    source: Any,
    out: str | PathLike[str] | None,
    figures: str | Sequence[str],
    progress: Callable[[str, int, int], None] | None,
) -> tuple[Path, Page]:
    formats = list(dict.fromkeys([figures] if isinstance(figures, str) else figures))
    for ending in formats:
        if ending not in reports.FIGURE_FORMATS:
            raise InputError(
                f"figures cannot be saved as '{ending}'. {suggest(ending, reports.FIGURE_FORMATS)}"
            )
    if isinstance(source, list | tuple) and len(source) == 1:
        source = source[0]
    home = _home(source)
    path = home if out is None else Path(out)
    if path.is_dir() or path.suffix.lower() not in (".html", ".htm"):
        path /= reports.REPORT
    if isinstance(source, str | PathLike):
        read_kind(home)
    _check(path, [])
    before = _versions(home) if home != Path() else None
    try:
        page = _page(source)
        html, files = render(page, formats, progress or (lambda *_: None))
    except KeyError as error:
        if not isinstance(source, str | PathLike):
            raise
        raise InputError(
            f"{home}: this result is incomplete or was edited (it lacks {error}). Run it again."
        ) from error
    if before is not None and _versions(home) != before:
        raise InputError(f"{home} changed while its report was drawn. Report it again.")
    contents = {reports.figure_folder(path) / name: content for name, content in files.items()}
    _publish(path, contents | {path: html.encode("utf-8")})
    return path, page


def _page(source: Any) -> Page:
    if isinstance(source, Mapping | list | tuple):
        return comparison.page(source)
    if not isinstance(source, str | PathLike | Study):
        result = open_result(source)
        return fit.page(result, None) if isinstance(result, Fit) else projection.page(result)
    folder = source.folder if isinstance(source, Study) else Path(source)
    if (kind := read_kind(folder)) not in PAGES:
        raise InputError(
            f"{folder} holds a result of the kind '{kind}', which has no report. "
            f"These kinds have one: {', '.join(PAGES)}."
        )
    return PAGES[kind](folder)


def _home(source: Any) -> Path:
    """The result's folder, if it has one that lasts; otherwise the current one."""
    if isinstance(source, Study) and source._owner is None:
        return source.folder
    return Path(source if isinstance(source, str | PathLike) else "")


def _versions(folder: Path) -> set[tuple[Path, int]]:
    """Every run that changes a folder writes a summary in it, or just below."""
    paths = (path for pattern in (SUMMARY, f"[!.]*/{SUMMARY}") for path in folder.glob(pattern))
    return {(path, path.stat().st_mtime_ns) for path in paths}


def _check(report: Path, figures: list[Path]) -> list[Path]:
    """Refuses to replace anything but an earlier report, whose files it returns."""
    earlier = reports.files_of(report)
    for path in (report, *figures):
        if os.path.lexists(path) and path not in earlier:
            raise InputError(
                f"{path} is not part of a sablefish report. Move it, or name another place with --out."
            )
        if not (nearest := next(one for one in path.absolute().parents if os.path.lexists(one))).is_dir():
            raise InputError(f"{nearest} is a file. For --out, name a folder or a file that ends in .html.")
    return earlier


def _publish(report: Path, contents: dict[Path, bytes]) -> None:
    earlier = _check(report, list(contents))
    drafts = {path: beside(path) for path in contents}
    try:
        for path, draft in drafts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(contents[path])
        reports.remove([path for path in earlier if path not in contents], report)
        # The report goes first, as it is what shows the figures to be ours.
        for path in reversed(drafts):
            drafts[path].replace(path)
    except OSError as error:
        raise InputError(
            f"{report} could not be written ({error.strerror}). Name another place with --out."
        ) from None
    finally:
        for draft in drafts.values():
            if os.path.lexists(draft):
                draft.unlink()
