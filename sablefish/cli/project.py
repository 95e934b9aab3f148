"""The `project` command."""

from pathlib import Path
from typing import Annotated

import typer

import sablefish
from sablefish.cli.options import (
    DataFolder,
    Out,
    Overwrite,
    Scenario,
    Seed,
    Settings,
    begin,
    finish,
)
from sablefish.errors import InputError


def project(
    source: Annotated[Path, typer.Argument(metavar="FIT", help="The folder of a fit.", show_default=False)],
    years: Annotated[int, typer.Option(metavar="N", help="How many years to project.")] = 10,
    catch: Annotated[
        list[str] | None,
        typer.Option(
            metavar="AMOUNTS",
            help="An option: 2000, or by year 2000/2500, or by fleet or region A=2000,B=500.",
        ),
    ] = None,
    rate: Annotated[
        list[str] | None,
        typer.Option(
            metavar="AMOUNTS",
            help="Likewise an F or harvest rate: 0.1, current, msy, 0.75*spr_40.",
        ),
    ] = None,
    replicates: Annotated[int, typer.Option(metavar="N", help="Random replicates; 0 is deterministic.")] = 0,
    seed: Seed = 1,
    limit: Annotated[
        str, typer.Option(metavar="SHARE", help="The limit: a share of B0, or 0.4*msy, or low.")
    ] = "0.2",
    parameter_uncertainty: Annotated[
        bool, typer.Option(help="Draw the parameters in each replicate.")
    ] = True,
    correlation: Annotated[
        float | None, typer.Option(metavar="R", help="Of recruitment among stocks. By default, as estimated.")
    ] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    scenario: Scenario = None,
    settings: Settings = None,
    data: DataFolder = None,
) -> None:
    """Forecast under catches or fishing rates. Each --catch or --rate is a row of the decision table."""
    from sablefish.cli import display
    from sablefish.cli.progress import working

    options = {
        f"{kind} {text}": {kind: _parse_amounts(text)}
        for kind, texts in (("catch", catch), ("rate", rate))
        for text in texts or ()
    }
    opened, out = begin(source, scenario, settings, data, out, overwrite, "projection")
    with working() as progress:
        progress("Projecting")
        projection = sablefish.project(
            opened,
            years=years,
            options=options or {"rate current": {"rate": "current"}},
            replicates=replicates,
            seed=seed,
            limit=_number_or_word(limit),
            parameter_uncertainty=parameter_uncertainty,
            correlation=correlation,
            progress=progress,
        )
        projection.save(out, overwrite)
    display.show_projection(projection)
    finish(out, projection.converged)


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.strip()


def _parse_amounts(text: str) -> dict[str, list[float | str]]:
    """`A=1/2,B=3` as {"A": [1, 2], "B": [3]}. An amount with no name is the total's."""
    parts = [part.rpartition("=") for part in text.split(",")]
    names = [name.strip() for name, _, _ in parts]
    if len(parts) > 1 and (not all(names) or len(set(names)) < len(names)):
        raise InputError(
            f"'{text}': commas separate different fleets or regions, as in A=2000,B=500. "
            "Write numbers without commas, and repeat the flag for another option."
        )
    return {
        name or "total": [_number_or_word(one) for one in part[2].split("/")]
        for name, part in zip(names, parts, strict=True)
    }
