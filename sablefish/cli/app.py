"""The command line. Exit status: 0 done, 2 bad input, 3 not converged, 130 stopped by Ctrl-C."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

import sablefish
from sablefish.cli import prepare
from sablefish.cli.checking import check
from sablefish.cli.diagnose import diagnose
from sablefish.cli.experiment import experiment
from sablefish.cli.growth_zones import growth_zones
from sablefish.cli.options import (
    BAD_INPUT,
    INTERRUPTED,
    DataFolder,
    Out,
    Overwrite,
    Replicates,
    ResumedOut,
    SavedFit,
    Scenario,
    Scheduler,
    Seed,
    Settings,
    SpecOrFit,
    SpecPath,
    Workers,
    finish,
    open_source,
    output_folder,
    refuse_repeats,
    resumable,
    shown,
)
from sablefish.cli.report import report
from sablefish.cli.schema import schema
from sablefish.errors import InputError

app = typer.Typer(
    help="Fisheries stock assessment from a readable spec. Start with: sablefish new mine --from simple",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.command()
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


app.command()(check)


@app.command()
def fit(
    spec: SpecPath,
    reweight: Annotated[
        Literal["francis", "mcallister_ianelli", "residuals"] | None,
        typer.Option(
            help="Refit until the weights of compositions (with `residuals`, and of indices) settle."
        ),
    ] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    scenario: Scenario = None,
    settings: Settings = None,
    data: DataFolder = None,
) -> None:
    """Estimate the parameters, with standard errors and reference points."""
    from sablefish.cli import display

    source = open_source(spec, scenario, settings, data)
    out = output_folder(out, overwrite, spec, scenario, "fit")
    display.show_sources(source)
    with display.working() as progress:
        result = sablefish.fit(source, reweight=reweight, progress=progress)
        progress("Standard errors and reference points")
        result.save(out, overwrite)
    display.show_fit(result)
    if reweight:
        display.show_weights(result)
    finish(out, result.converged)


@app.command()
def refpoints(
    source: SpecOrFit,
    out: Out = None,
    overwrite: Overwrite = False,
    scenario: Scenario = None,
    settings: Settings = None,
    data: DataFolder = None,
) -> None:
    """Reference points at a spec's values or a fit's estimates."""
    from sablefish.cli import display

    opened = open_source(source, scenario, settings, data)
    out = output_folder(out, overwrite, source, scenario, "refpoints")
    display.show_sources(opened)
    with display.working() as progress:
        progress("Solving")
        points = sablefish.reference_points(opened)
        points.save(out, overwrite)
    display.show_reference_points(points)
    finish(out, getattr(opened, "converged", True))


@app.command()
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
    """Write simulated data that `fit --data` reads, and the truth behind them."""
    from sablefish.cli import display

    opened = open_source(source, scenario, settings, data)
    out = output_folder(out, overwrite, source, scenario, f"simulated-{seed}")
    display.show_sources(opened)
    simulation = sablefish.simulate(opened, seed=seed, recruitment=recruitment)
    simulation.save(out, overwrite)
    typer.echo(
        f"Simulated {', '.join(simulation.data) or 'no observations, as the spec has none'}; seed {seed}."
    )
    display.show_warnings(simulation.warnings)
    finish(out, getattr(opened, "converged", True))


@app.command()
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
            "--rate",
            "--f",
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
    from sablefish.cli.amounts import number_or_word, parse_amounts

    options = {
        f"{kind} {text}": {kind: parse_amounts(text)}
        for kind, texts in (("catch", catch), ("rate", rate))
        for text in texts or ()
    }
    opened = open_source(source, scenario, settings, data)
    out = output_folder(out, overwrite, source, scenario, "projection")
    display.show_sources(opened)
    with display.working() as progress:
        progress("Projecting")
        projection = sablefish.project(
            opened,
            years=years,
            options=options or {"rate current": {"rate": "current"}},
            replicates=replicates,
            seed=seed,
            limit=number_or_word(limit),
            parameter_uncertainty=parameter_uncertainty,
            correlation=correlation,
            progress=progress,
        )
        projection.save(out, overwrite)
    display.show_projection(projection)
    finish(out, projection.converged)


@app.command()
def mse(
    spec: Annotated[Path, typer.Argument(metavar="SPEC", help="A spec of strategies.", show_default=False)],
    out: ResumedOut = None,
    replicates: Replicates = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    fit: SavedFit = None,
    overwrite: Overwrite = False,
    scenario: Scenario = None,
    settings: Settings = None,
    data: DataFolder = None,
) -> None:
    """Evaluate management strategies in a closed loop."""
    from sablefish.cli.evaluation import checked_study, counting, show_evaluation
    from sablefish.spec.overrides import parse_settings

    out = out or output_folder(None, overwrite, spec, scenario)
    checked_study("mse", spec, scenario, settings, data, fit)
    with resumable(out), counting() as progress:
        evaluation = sablefish.run_mse(
            spec,
            out=out,
            replicates=replicates,
            workers=workers,
            scheduler=scheduler,
            scenario=scenario,
            overrides=parse_settings(settings or ()),
            data=data,
            fit=fit,
            overwrite=overwrite,
            progress=progress,
        )
    show_evaluation(evaluation)
    finish(out)


prepare.app.command("growth-zones")(growth_zones)
app.add_typer(prepare.app, name="prepare")
app.command()(experiment)
app.command()(diagnose)
app.command()(report)
app.command()(schema)


def main() -> None:
    shown.clear()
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
    except (KeyboardInterrupt, SystemExit) as stop:
        # Typer turns Ctrl-C into this status, without a word.
        if isinstance(stop, SystemExit) and stop.code != INTERRUPTED:
            raise
        typer.echo("Stopped by Ctrl-C. No result was left half written.", err=True)
        sys.exit(INTERRUPTED)
