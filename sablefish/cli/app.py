"""The command line. Exit status: 0 done, 2 bad input, 3 not converged, 130 stopped by Ctrl-C."""

import gc
import sys

import typer

from sablefish.cli import prepare
from sablefish.cli.check import check
from sablefish.cli.diagnose import diagnose
from sablefish.cli.experiment import experiment
from sablefish.cli.fit import fit
from sablefish.cli.growth_zones import growth_zones
from sablefish.cli.mse import mse
from sablefish.cli.new import new
from sablefish.cli.options import BAD_INPUT, INTERRUPTED, refuse_repeats, shown
from sablefish.cli.project import project
from sablefish.cli.refpoints import refpoints
from sablefish.cli.report import report
from sablefish.cli.schema import schema
from sablefish.cli.simulate import simulate
from sablefish.errors import InputError
from sablefish.limits import OUT_OF_MEMORY

app = typer.Typer(
    help="Fisheries stock assessment from a readable spec. Start with: sablefish new mine --from simple",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (new, check, fit, diagnose, report, refpoints, project, simulate, mse, experiment, schema):
    app.command()(command)
prepare.app.command("growth-zones")(growth_zones)
app.add_typer(prepare.app, name="prepare")


def main() -> None:
    shown.clear()
    gc.set_threshold(50_000)  # a command imports and records much, and discards little
    try:
        refuse_repeats(sys.argv[1:])
        app(prog_name="sablefish")
    except InputError as error:
        for line in (
            *(f"Error: {line}" for line in str(error).split("\n")),
            *getattr(error, "__notes__", ()),
        ):
            typer.echo(line, err=True)
        sys.exit(BAD_INPUT)
    except MemoryError:
        typer.echo(f"Error: {OUT_OF_MEMORY}", err=True)
        sys.exit(BAD_INPUT)
    except (KeyboardInterrupt, SystemExit) as stop:
        # Typer turns Ctrl-C into this status, without a word.
        if isinstance(stop, SystemExit) and stop.code != INTERRUPTED:
            raise
        typer.echo("Stopped by Ctrl-C. No result was left half written.", err=True)
        sys.exit(INTERRUPTED)
