"""The `report` command."""

from pathlib import Path
from typing import Annotated

import typer

from sablefish.cli.options import finish


def report(
    folders: Annotated[
        list[Path],
        typer.Argument(
            metavar="DIR", help="A result's folder, or those of several fits.", show_default=False
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="An .html file, or a folder for report.html. By default DIR; for several, the current one.",
        ),
    ] = None,
    figures: Annotated[
        list[str] | None,
        typer.Option(metavar="FORMAT", help="Also save each figure as png, svg or pdf. May be repeated."),
    ] = None,
) -> None:
    """Write one HTML page for a result, or for several fits. Its figures are inside it."""
    from sablefish.cli.progress import counting
    from sablefish.report.writing import write
    from sablefish.results.reports import figure_folder

    with counting() as progress:
        path, page = write(folders, out, figures or (), progress)
    for finding in page.findings:
        typer.echo(f"{finding.topic}: {finding.text}")
    if figures and figure_folder(path).exists():
        typer.echo(f"\nThe figures are in {figure_folder(path)}.")
    finish(path, not page.alarm)
