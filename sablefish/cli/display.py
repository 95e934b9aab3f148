"""What the commands print. Results go to standard output; progress and warnings to standard error."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import typer

from sablefish.cli.options import shown

if TYPE_CHECKING:
    from sablefish import Fit, Model, Projection, ReferencePoints


def _number(value: Any) -> str:
    if isinstance(value, str):
        return value
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def show_table(header: Sequence[str], rows: Sequence[Sequence[Any]], words: int = 1) -> None:
    """The first `words` columns are aligned left. Nothing is cut or wrapped, whatever the terminal's width."""
    cells = [list(header), *([_number(value) for value in row] for row in rows)]
    widths = [max(len(row[column]) for row in cells) for column in range(len(header))]
    typer.echo("")
    for row in cells:
        aligned = (
            cell.ljust(width) if k < words else cell.rjust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        typer.echo("  ".join(aligned).rstrip())


def show_warnings(warnings: Sequence[str]) -> None:
    """Each once in a command, though a result repeats those of its model."""
    for warning in warnings:
        if warning not in shown:
            shown.add(warning)
            typer.echo(f"Warning: {warning}", err=True)


def show_notes(notes: Sequence[str]) -> None:
    for note in notes:
        if note not in shown:
            shown.add(note)
            typer.echo(f"Note: {note}")


def show_sources(source: "Model | Fit") -> None:
    """What `check` says of a command's source: the tables, notes and warnings of a spec, or a fit's warnings."""
    from sablefish import Model

    if isinstance(source, Model):
        show_tables(source)
        show_findings(source)
    else:
        show_warnings(source.warnings)


def show_tables(model: "Model") -> None:
    for name, table in model._data.tables.items():
        origin = "the spec" if table.origin == "spec" else table.origin
        used = (
            f"{table.rows_used:,} of {table.rows_read:,}"
            if table.rows_used < table.rows_read
            else f"{table.rows_read:,}"
        )
        typer.echo(f"{name}: {used} rows from {table.source} ({origin})")


def show_findings(model: "Model") -> None:
    compiled = model._compiled
    show_notes(model.notes)
    show_warnings(
        model.warnings + [f"At the start values: {one}" for one in compiled.warnings(compiled.start)]
    )


def show_fit(fit: "Fit") -> None:
    state = "converged" if fit.converged else "DID NOT CONVERGE"
    typer.echo(
        f"\n{fit.model.name}: {state}. Objective {fit.objective:.4f}, largest gradient {fit.max_gradient:.1e}, "
        f"{len(fit.parameters)} parameters, {sum(fit.seconds.values()):.2f} s."
    )
    for problem in fit.problems:
        typer.echo(f"Not converged: {problem}", err=True)
    if fit.converged:
        # Yearly parameters are too many for a screen.
        counts = Counter(one.path for one in fit.model._compiled.parameters)
        table = fit.parameters[[counts[one.path] <= 2 for one in fit.model._compiled.parameters]]
        if 0 < len(table) <= 20:
            show_table(("Parameter", "Estimate", "SE"), table[["name", "estimate", "se"]].to_numpy().tolist())
        _show_status(fit)
        show_reference_points(fit.reference_points, brief=True)
    show_warnings(fit.warnings)


def show_weights(fit: "Fit") -> None:
    observations = fit.model._compiled.likelihood.observations
    show_table(
        ("Data", "Weight"),
        [(one.name, one.weight) for one in observations if one.table.name.endswith(("index", "_comps"))],
    )


def _show_status(fit: "Fit") -> None:
    year, table = fit.model._document.spec.years.last, fit.timeseries
    wanted = ("spawning_biomass", "depletion", "catch", "fishing_mortality", "harvest_rate")
    _by_level(f"In {year}", table[(table["year"] == year) & table["quantity"].isin(wanted)], fit.model)


def _by_level(title: str, table: Any, model: "Model") -> None:
    """Quantities down the side; the total, and each region or else each stock, across."""
    levels = ["total", "region" if (table["level"] == "region").any() else "stock"]
    table, spec = table[table["level"].isin(levels)], model._document.spec
    has_fecundity = any(stock.fecundity is not None for stock in spec.stocks.values())
    units = dict.fromkeys(("catch", "msy", "yield", "biomass"), spec.units.biomass)
    units |= dict.fromkeys(
        ("ssb", "ssb0", "dynamic", "spawning"), spec.units.spawning if has_fecundity else spec.units.biomass
    )
    columns = list(dict.fromkeys(zip(table["level"], table["name"], strict=True)))
    rows = []
    for quantity, part in table.groupby("quantity", sort=False):
        cells = {
            (level, name): _number(estimate) + ("" if math.isnan(se) else f" ({_number(float(f'{se:.3g}'))})")
            for level, name, estimate, se in zip(
                part["level"], part["name"], part["estimate"], part["se"], strict=True
            )
        }
        unit = units.get(quantity.partition("_")[0])
        label = f"{quantity}, {unit}" if unit and "over" not in quantity else quantity
        rows.append([label, *(cells.get(column, "") for column in columns)])
    show_table([title, *(f"{name} (SE)" if table["se"].notna().any() else name for _, name in columns)], rows)


def show_reference_points(points: "ReferencePoints", brief: bool = False) -> None:
    table = points.table
    if brief:
        table = table[
            table["quantity"].str.fullmatch(r"ssb0|msy|(ssb|f|u)_msy|(f|u)_spr_.*|.*_over_(ssb|f|u)_.*")
        ]
    if points._estimates is None:
        typer.echo("\nAt the spec's fixed and start values; nothing was fitted.")
    elif not points._estimates.verdict.converged:
        show_warnings(["The fit did not converge. Do not use these reference points."])
    _by_level("Reference points", table, points._model)
    _show_conditions(points.conditions)
    noted = table[(table["note"] != "") & (table["level"] == "total")]
    for note, part in noted.groupby("note", sort=False):
        typer.echo(f"{', '.join(part['quantity'])}: {note}")


def _show_conditions(conditions: dict[str, Any]) -> None:
    spans = {
        name[:-6].replace("_", " "): "-".join(map(str, dict.fromkeys(ends)))
        for name, ends in conditions.items()
        if name.endswith("_years")
    }
    text = ", ".join(f"{name} of {span}" for name, span in spans.items())
    text += (
        "" if conditions["multipliers"] == "one" else f"; a multiplier for each {conditions['multipliers']}"
    )
    typer.echo(f"With the {text}{'' if conditions['movement'] else '; movement ignored'}.")


def show_projection(projection: "Projection") -> None:
    table, settings = projection.decision_table, projection.settings
    year = table["year"].max()
    rows = table[(table["year"] == year) & table["level"].isin(["total", "region"])].drop(
        columns=["level", "year"]
    )
    rows = rows.dropna(axis=1, how="all").drop(columns="probability_catch_not_taken", errors="ignore")
    limit = settings["limit"] if isinstance(settings["limit"], str) else f"{settings['limit']:g} of B0"
    how = (
        f"medians of {settings['replicates']} replicates; the limit is {limit}"
        if settings["replicates"]
        else "deterministic"
    )
    typer.echo(f"In {year} ({how}):")
    show_table(
        [name.replace("probability_", "P ").replace("_", " ") for name in rows.columns],
        rows.to_numpy().tolist(),
        2,
    )
    _show_conditions(settings["conditions"] | {"movement": True})
    if not settings["replicates"]:
        typer.echo("Add --replicates 1000 for the chance of falling below a limit.")
    show_warnings(projection.warnings)
