"""The `prepare` commands: estimates made outside the model."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from sablefish import prepare
from sablefish.cli.options import Out, Overwrite, Seed, finish, output_folder
from sablefish.errors import InputError

if TYPE_CHECKING:
    from sablefish.prepare import Prepared

app = typer.Typer(
    help="Estimate an input from raw data. It is written as a spec reads it.",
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
    """Estimates, saves, prints and exits. `shown` names tables, whole or as `table: column column`."""
    from sablefish.cli import display
    from sablefish.cli.progress import working

    out = output_folder(out, overwrite, source, tool)
    with working() as progress:
        progress("Estimating")
        result = estimate()
        result.save(out, overwrite)
    typer.echo(
        f"{tool}: from {', '.join(result._sources)}{'' if result.converged else '. DID NOT CONVERGE'}."
    )
    for note in result.notes:
        typer.echo(f"Note: {note}")
    for name, _, columns in (one.partition(":") for one in shown):
        if (table := result.tables.get(name)) is None:
            continue
        table = table[[column for column in columns.split() or table.columns if column in table]]
        # Whole numbers are years and counts, which take no separator.
        cells = table.astype({name: str for name in table if table[name].dtype.kind in "iub"})
        words = next((at for at, kind in enumerate(table.dtypes) if kind.kind in "iuf"), table.shape[1])
        display.show_table(list(table.columns), cells.to_numpy().tolist(), words)
    if result.toml:
        typer.echo(f"\nFor the spec, as in keys.toml:\n\n{result.toml}", nl=False)
    for problem in result.problems:
        typer.echo(f"Not converged: {problem}", err=True)
    display.show_warnings(result.warnings)
    finish(out, result.converged)


def _file(metavar: str, what: str) -> Any:
    return typer.Argument(metavar=metavar, help=what, show_default=False)


Multiplier = Annotated[float, typer.Option(metavar="X", help="A factor on the index, to change its unit.")]
Decimal = Annotated[
    str | None, typer.Option(metavar="MARK", help="A point or a comma, where the table leaves it in doubt.")
]


@app.command()
def selectivity(
    source: Annotated[
        Path, _file("TAGS", "A table: year, fleet, min_length, max_length, released, recovered.")
    ],
    model: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Fit only this, such as normal or normal_yearly_sd. May be repeated."
        ),
    ] = None,
    length_multiplier: Annotated[
        float, typer.Option(metavar="X", help="To put lengths in the spec's unit: 0.1 from mm to cm.")
    ] = 1.0,
    decimal: Decimal = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Priors for selectivity at length, from tags."""
    run_tool(
        "selectivity",
        lambda: prepare.selectivity(
            source, models=model, length_multiplier=length_multiplier, decimal=decimal
        ),
        source,
        out,
        overwrite,
        "models: fleet model converged parameters aic delta_aic dispersion",
    )


@app.command()
def stratified_index(
    source: Annotated[Path, _file("SETS", "A table: year, stratum, catch, and perhaps effort and fleet.")],
    strata: Annotated[Path, _file("STRATA", "A table: stratum, and area or sampling_units.")],
    fleet: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Its name in the spec. By default, the table's, or survey."),
    ] = None,
    multiplier: Multiplier = 1.0,
    replicates: Annotated[int, typer.Option(metavar="N", help="Of the bootstrap.")] = 1000,
    seed: Seed = 1,
    decimal: Decimal = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """An index from a stratified survey's sets."""
    run_tool(
        "stratified-index",
        lambda: prepare.stratified_index(
            source,
            strata,
            fleet=fleet,
            multiplier=multiplier,
            replicates=replicates,
            seed=seed,
            decimal=decimal,
        ),
        source,
        out,
        overwrite,
        "estimates: fleet year sets mean se cv design_effect bootstrap_lower bootstrap_upper",
    )


@app.command()
def geostatistical_index(
    source: Annotated[
        Path, _file("TABLE", "VAST's Index.csv or Table_for_SS3.csv, or sdmTMB's get_index().")
    ],
    fleet: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[=SERIES]", help="Its name in the spec, and which series it is. May be repeated."
        ),
    ] = None,
    first_year: Annotated[
        int | None, typer.Option(metavar="YEAR", help="The year of step 1, if the table counts steps.")
    ] = None,
    multiplier: Multiplier = 1.0,
    decimal: Decimal = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """An index from the table that VAST or sdmTMB wrote."""
    run_tool(
        "geostatistical-index",
        lambda: prepare.geostatistical_index(
            source, fleet=_fleets(fleet or []), first_year=first_year, multiplier=multiplier, decimal=decimal
        ),
        source,
        out,
        overwrite,
        "index",
    )


def _fleets(given: list[str]) -> str | dict[str, str] | None:
    if len(given) < 2 and "=" not in "".join(given):
        return next(iter(given), None)
    fleets = {name: series for name, _, series in (one.partition("=") for one in given)}
    if len(fleets) < len(given) or not all(fleets) or not all(fleets.values()):
        raise InputError("--fleet: name each fleet once, with its series, as in --fleet north=Stratum_1.")
    return fleets


@app.command()
def ageing_error(
    source: Annotated[Path, _file("READS", "A table with a row for each read: fish, reader, age.")],
    unbiased: Annotated[str, typer.Option(metavar="READER", help="The reader who is right on average.")],
    bias: Annotated[
        Literal["none", "proportional", "linear", "curved"] | None,
        typer.Option(help="The form of the others' expected reads. By default, the best by AIC."),
    ] = None,
    sd: Annotated[
        Literal["proportional", "linear", "curved"] | None, typer.Option(help="Likewise, of the SDs.")
    ] = None,
    shared_sd: Annotated[bool, typer.Option("--shared-sd", help="Give all readers the same SD.")] = False,
    known_ages: Annotated[
        bool, typer.Option("--known-ages", help="The unbiased reader's ages have no error at all.")
    ] = False,
    last_age: Annotated[
        int | None, typer.Option(metavar="AGE", help="Write ages up to this: at least the spec's plus group.")
    ] = None,
    decimal: Decimal = None,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Readers' bias and SD, from repeated reads."""
    run_tool(
        "ageing-error",
        lambda: prepare.ageing_error(
            source,
            unbiased=unbiased,
            bias=bias,
            sd=sd,
            shared_sd=shared_sd,
            known_ages=known_ages,
            last_age=last_age,
            decimal=decimal,
        ),
        source,
        out,
        overwrite,
        "models: model converged parameters aic delta_aic",
    )
