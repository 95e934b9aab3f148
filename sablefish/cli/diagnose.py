"""The `diagnose` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sablefish.cli.options import Scheduler, Seed, Workers, finish
from sablefish.errors import InputError

if TYPE_CHECKING:
    from sablefish.diagnostics import Diagnostics


def diagnose(
    folder: Annotated[Path, typer.Argument(metavar="FIT", help="The folder of a fit.", show_default=False)],
    parts: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PARTS",
            help="Any of residuals, runs_tests, correlations, retrospective, hindcast, jitter, profile, self_test "
            "and leave_one_out, with commas. The saved tables of the others stay.",
        ),
    ] = None,
    peels: Annotated[int, typer.Option(metavar="N", help="Years to peel, and to hindcast.")] = 5,
    starts: Annotated[int, typer.Option(metavar="N", help="Jittered starts.")] = 20,
    spread: Annotated[
        float, typer.Option(metavar="SD", help="Of those starts, on the scales of estimation.")
    ] = 0.3,
    profile: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[=VALUES]",
            help="A parameter, a fixed number, or a quantity such as depletion or spawning_biomass.BC[2010], with "
            "any values, as in =0.1,0.2. May be repeated. By default, the stock's scale and its last depletion.",
        ),
    ] = None,
    replicates: Annotated[int, typer.Option(metavar="N", help="Simulated data sets for the self-test.")] = 20,
    seed: Seed = 1,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Check a fit by its residuals and by reruns. The tables go into FIT/diagnostics."""
    from sablefish import diagnostics
    from sablefish.analysis.loading import as_fit
    from sablefish.cli.display import show_sources
    from sablefish.cli.progress import counting
    from sablefish.results.folders import DIAGNOSTICS, check_target

    if not folder.exists():
        raise InputError(f"{folder} does not exist. Name the folder that fit wrote.")
    fit = as_fit(folder)
    check_target(folder / DIAGNOSTICS, overwrite=True)
    show_sources(fit)
    with counting() as progress:
        found = diagnostics.diagnose(
            fit,
            parts=[part.strip() for text in parts for part in text.split(",")] if parts else None,
            peels=peels,
            starts=starts,
            spread=spread,
            profiles=_profiles(profile or []),
            replicates=replicates,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
        found.save(folder)
    _show(found)
    typer.echo(f"\nFor the plots: sablefish report {folder}", nl=False)
    finish(folder / DIAGNOSTICS, fit.converged)


def _profiles(texts: list[str]) -> dict[str, list[float] | None]:
    found: dict[str, list[float] | None] = {}
    for text in texts:
        name, equals, values = (part.strip() for part in text.partition("="))
        if name in found:
            raise InputError(f"--profile {name} is given twice. Give all its values at once.")
        try:
            found[name] = [float(value) for value in values.split(",")] if equals else None
        except ValueError:
            raise InputError(
                f"--profile {text}: after =, give numbers with commas between, such as 0.1,0.2."
            ) from None
    return found


def _show(found: "Diagnostics") -> None:
    from sablefish.cli.display import show_warnings
    from sablefish.diagnostics.summarising import TITLES, in_brief, without_flags

    reruns = found.tables["reruns"]
    counted = f": {reruns['converged'].sum()} of {len(reruns)} reruns converged" if len(reruns) else ""
    typer.echo(f"{found.fit.model.name}{counted}.\n")
    width = max(len(TITLES[part]) for part in found.parts)
    for part in found.parts:
        typer.echo(
            f"{TITLES[part].ljust(width)}  {'FLAG' if found._flags(part) else '    '}  {in_brief(found, part)}"
        )
    typer.echo("".join(f"\nFlag: {flag}" for flag in found.flags) or f"\n{without_flags(found)}")
    show_warnings(found.warnings)
