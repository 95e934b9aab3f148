"""The `check` command."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sablefish.cli.options import DataFolder, Scenario, Settings, open_source
from sablefish.errors import InputError

if TYPE_CHECKING:
    from sablefish import Model
    from sablefish.spec.loading import Document


def check(
    spec: Annotated[
        Path,
        typer.Argument(
            metavar="SPEC", help="A spec of a model, of strategies or of an experiment.", show_default=False
        ),
    ],
    scenario: Scenario = None,
    settings: Settings = None,
    data: DataFolder = None,
) -> None:
    """Validate a spec and its data. Lists every problem, and says what was read."""
    from sablefish.analysis.loading import unpack
    from sablefish.cli import display
    from sablefish.spec.parsing import parse
    from sablefish.spec.schema import kind_of_spec

    kind = "model" if spec.is_dir() else kind_of_spec(parse(spec)[0])
    document: Document[Any]
    if kind != "model":
        from sablefish.cli.studies import checked_study

        document = checked_study(kind, spec, scenario, settings, data, thoroughly=True)
    else:
        model, _ = unpack(open_source(spec, scenario, settings, data))
        _show_model(model)
        document = model._document
    if scenario is None:
        display.show_warnings(_faults_of_scenarios(document))
    typer.echo("The spec and its data are valid.")
    if document.scenarios:
        typer.echo(f"Scenarios: {', '.join(document.scenarios)}")


def _faults_of_scenarios(document: "Document[Any]") -> list[str]:
    """In their keys only, as a scenario may be meant for other data."""
    from sablefish.spec.loading import read_spec

    found = []
    for name in list(document.scenarios)[:100] if not document.overridden else ():
        try:
            read_spec(document.path, name, kind=type(document.spec) if "stocks" not in document.raw else None)
        except InputError as error:
            found += str(error).split("\n")
    return found


def _show_model(model: "Model") -> None:
    from sablefish.cli import display

    spec, compiled = model._document.spec, model._compiled
    layout = compiled.dynamics.layout
    ages = (
        "no ages" if spec.dynamics.form == "delay_difference" else f"ages {spec.ages.first}-{spec.ages.plus}+"
    )
    typer.echo(f"{model.name}: years {spec.years.first}-{spec.years.last}, {ages}")
    typer.echo(
        f"sexes: {', '.join(spec.sexes)}; stocks: {', '.join(layout.stocks)}; areas: {', '.join(layout.areas)}\n"
    )
    display.show_tables(model)
    rows = []
    for one in compiled.likelihood.observations:
        years = set(one.table.columns["year"][one.rows].tolist())
        use = "taken as exact" if one.likelihood is None else f"weight {one.weight:g}"
        rows.append((one.fleet, one.table.name, f"{min(years)}-{max(years)}", use, len(years)))
    display.show_table(("Fleet", "Data", "Span", "Use", "Years"), rows, 4)
    counts = Counter((one.path, one.scale, "prior" if one.has_prior else "") for one in compiled.parameters)
    display.show_table(
        (f"Estimated ({counts.total()})", "Scale", "", "Number"),
        [(*key, count) for key, count in counts.items()],
        3,
    )
    typer.echo("")
    display.show_findings(model)
