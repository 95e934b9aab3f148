"""The `simulate` command."""

from typing import Annotated, Literal

import typer

import sablefish
from sablefish.cli.options import (
    DataFolder,
    Out,
    Overwrite,
    Scenario,
    Seed,
    Settings,
    SpecOrFit,
    begin,
    finish,
)


def simulate(
    source: SpecOrFit,
    seed: Seed = 1,
    recruitment: Annotated[
        Literal["draw", "keep"] | None,
        typer.Option(
            help="Draw new recruitment deviations (the default for a spec) or keep them (for a fit)."
        ),
    ] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    scenario: Scenario = None,
    settings: Settings = None,
    data: DataFolder = None,
) -> None:
    """Write simulated data, and the truth behind them. `fit --data` reads them."""
    from sablefish.cli import display

    opened, out = begin(source, scenario, settings, data, out, overwrite, f"simulated-{seed}")
    simulation = sablefish.simulate(opened, seed=seed, recruitment=recruitment)
    simulation.save(out, overwrite)
    typer.echo(
        f"Simulated {', '.join(simulation.data) or 'no observations, as the spec has none'}; seed {seed}."
    )
    display.show_warnings(simulation.warnings)
    finish(out, getattr(opened, "converged", True))
