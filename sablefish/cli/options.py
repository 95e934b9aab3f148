"""The arguments that several commands share, and where their results go by default."""

import itertools
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sablefish.errors import InputError

if TYPE_CHECKING:
    from sablefish import Fit, Model

BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 2, 3, 130
# The warnings and notes that this command has printed.
shown: set[str] = set()

SpecPath = Annotated[
    Path, typer.Argument(metavar="SPEC", help="A spec file, TOML or JSON.", show_default=False)
]
SpecOrFit = Annotated[
    Path,
    typer.Argument(metavar="SPEC_OR_FIT", help="A spec file, or the folder of a fit.", show_default=False),
]
Scenario = Annotated[str | None, typer.Option(metavar="NAME", help="Apply one of the spec's scenarios.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key of the spec. May be repeated."),
]
DataFolder = Annotated[
    Path | None,
    typer.Option("--data", metavar="DIR", help="Read this folder's tables in place of the spec's own."),
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Where to write. By default, a new folder in results/.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier result in --out.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The seed of the random numbers.")]
ResumedOut = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where to write; a run there is resumed. By default, new in results/."),
]
Replicates = Annotated[int | None, typer.Option(metavar="N", help="By default, the spec's number.")]
SavedFit = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Take this saved fit as the operating model.")
]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Local processes. By default, all cores.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]


def refuse_repeats(arguments: list[str]) -> None:
    """The parser would keep the last of them, though the user means both."""
    flags = [argument.partition("=")[0] for argument in arguments]
    for flag, fix in {
        "--scenario": "To combine scenarios, write one that `extends` another.",
        "--data": "Put the tables in one folder.",
        "--limit": "Project once for each limit.",
    }.items():
        if flags.count(flag) > 1:
            raise InputError(f"{flag} is given twice, but takes one value. {fix}")


def open_source(
    path: Path, scenario: str | None, settings: list[str] | None, data: Path | None
) -> "Model | Fit":
    """With every check made, so that all commands refuse the same input."""
    from sablefish import Model, load
    from sablefish.spec.overrides import parse_settings

    source = load(path, scenario=scenario, overrides=parse_settings(settings or ()), data=data)
    if isinstance(source, Model):
        try:
            source._compiled.check_start()
        except InputError as error:
            for warning in source.warnings:  # one of them may be the cause
                error.add_note(f"Warning: {warning}")
            raise
    return source


def output_folder(out: Path | None, overwrite: bool, source: Path, *words: str | None) -> Path:
    """`out` if it may be written; by default a name from the source and `words`, numbered if it is taken."""
    from sablefish.results.folders import check_target

    if out is None:
        stem = source.resolve().parent.name if source.stem == "spec" else source.resolve().stem
        name = re.sub(r"[^\w-]+", "-", "-".join(filter(None, [stem, *words])))
        numbered = (
            Path("results", f"{name}-{number}" if number > 1 else name) for number in itertools.count(1)
        )
        out = next(path for path in numbered if overwrite or not path.exists())
    check_target(out, overwrite)
    return out


def begin(
    path: Path,
    scenario: str | None,
    settings: list[str] | None,
    data: Path | None,
    out: Path | None,
    overwrite: bool,
    word: str,
) -> tuple["Model | Fit", Path]:
    """The checked source, and the folder to write to. It prints what was read."""
    from sablefish.cli import display

    source = open_source(path, scenario, settings, data)
    out = output_folder(out, overwrite, path, scenario, word)
    display.show_sources(source)
    return source, out


def finish(out: Path, converged: bool = True) -> None:
    typer.echo(f"\nWritten to {out}{'' if converged else ', and marked as not converged'}.")
    raise typer.Exit(0 if converged else NOT_CONVERGED)
