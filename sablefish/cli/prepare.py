"""The `prepare` commands: estimates made outside the model."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from sablefish.cli.options import finish, output_folder

if TYPE_CHECKING:
    from sablefish.prepare import Prepared

app = typer.Typer(
    help="Estimate an input from raw data, and write it as a spec reads it.",
    no_args_is_help=True,
    rich_markup_mode=None,
    subcommand_metavar="WHAT [ARGS]...",
)


def run_tool(
    tool: str,
    estimate: Callable[[], "Prepared"],
    source: Path,
    out: Path | None,
    overwrite: bool,
    *shown: str,
) -> None:
    """Estimates, saves, prints the tables named in `shown` and any keys for a spec, and exits."""
    from sablefish.cli import display

    out = output_folder(out, overwrite, source, tool)
    with display.working() as progress:
        progress("Estimating")
        result = estimate()
        result.save(out, overwrite)
    typer.echo(
        f"{tool}: from {', '.join(result._sources)}{'' if result.converged else '. DID NOT CONVERGE'}."
    )
    for note in result.notes:
        typer.echo(f"Note: {note}")
    for table in (result.tables[name] for name in shown if name in result.tables):
        # Whole numbers are years and counts, which take no separator.
        cells = table.astype({name: str for name in table if table[name].dtype.kind in "iub"})
        words = next((at for at, kind in enumerate(table.dtypes) if kind.kind in "iuf"), table.shape[1])
        display._table(list(table.columns), cells.to_numpy().tolist(), words)
    if result.toml:
        typer.echo(f"\nFor the spec, as in keys.toml:\n\n{result.toml}", nl=False)
    for problem in result.problems:
        typer.echo(f"Not converged: {problem}", err=True)
    display.show_warnings(result.warnings)
    finish(out, result.converged)
