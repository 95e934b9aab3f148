"""The `new` command."""

from pathlib import Path
from typing import Annotated

import typer


def new(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to make.", show_default=False)],
    source: Annotated[
        str, typer.Option("--from", metavar="NAME", help="The worked model to copy.")
    ] = "simple",
) -> None:
    """Copy a worked model to start from."""
    from sablefish.cli.worked_models import copy_worked_model

    copy_worked_model(source, folder)
    typer.echo(f"Copied '{source}' to {folder}. Next: sablefish fit {folder / 'spec.toml'}")
