"""What `mse` and `experiment` share: their options, their checks, and a run that can be resumed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import sablefish
from sablefish.cli.display import show_notes, show_tables, show_warnings
from sablefish.cli.options import (
    DataFolder,
    Overwrite,
    Replicates,
    ResumedOut,
    SavedFit,
    Scenario,
    Scheduler,
    Settings,
    Workers,
    finish,
    output_folder,
)

if TYPE_CHECKING:
    from sablefish.spec.loading import Document


def study_command(kind: str, does: str, takes: str, show: Callable[[Any], None]) -> Callable[..., None]:
    """`kind` is "mse" or "experiment". `does` and `takes` are the help of the command and of its spec."""

    def command(
        spec: Annotated[Path, typer.Argument(metavar="SPEC", help=takes, show_default=False)],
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
        from sablefish.cli.progress import counting
        from sablefish.spec.overrides import parse_settings

        out = out or output_folder(None, overwrite, spec, scenario)
        checked_study(kind, spec, scenario, settings, data, fit)
        with _resumable(out), counting() as progress:
            result = getattr(sablefish, f"run_{kind}")(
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
        _show_opening(result.summary)
        show(result)
        show_warnings(result.warnings)
        finish(out)

    command.__name__, command.__doc__ = kind, does
    return command


def checked_study(
    kind: str,
    spec: Path,
    scenario: str | None,
    settings: list[str] | None,
    data: Path | None,
    fit: Path | None = None,
    thoroughly: bool = False,
) -> "Document[Any]":
    """Reads the spec and its models, and prints what was found. A run makes the `thoroughly` checks itself."""
    from sablefish.experiments.design import Inputs as ExperimentInputs
    from sablefish.mse.design import Inputs as MseInputs
    from sablefish.spec.experiment import ExperimentSpec
    from sablefish.spec.loading import read_spec
    from sablefish.spec.mse import MseSpec
    from sablefish.spec.overrides import parse_settings

    overrides = parse_settings(settings or ())
    inputs: MseInputs | ExperimentInputs
    if kind == "mse":
        inputs = MseInputs(read_spec(spec, scenario, overrides, MseSpec), data, fit, {})
    else:
        inputs = ExperimentInputs(read_spec(spec, scenario, overrides, ExperimentSpec), data, fit)
    if thoroughly:
        inputs.check()
        own, group = inputs.document.spec, "strategies" if kind == "mse" else "factors"
        typer.echo(f"{own.name or spec.stem}: {own.replicates} replicates of {inputs.path}")
        typer.echo(f"{group}: {', '.join(getattr(own, group))}\n")
    show_tables(inputs.model)
    show_notes(inputs.notes)
    show_warnings([f"operating_model: {warning}" for warning in inputs.model.warnings] + inputs.warnings)
    return inputs.document


@contextmanager
def _resumable(out: Path) -> Iterator[None]:
    """Without --out, the same command would start again in a new folder."""
    try:
        yield
    except KeyboardInterrupt:
        if (out / "replicates").is_dir():
            typer.echo(
                f"The finished replicates are saved. To resume, repeat this with --out {out}", err=True
            )
        raise


def _show_opening(summary: dict[str, Any]) -> None:
    show_notes(summary["notes"])
    resumed = (
        f", {summary['replicates_resumed']} of them saved earlier" if summary["replicates_resumed"] else ""
    )
    typer.echo(
        f"\n{summary['name']}: {summary['replicates']} replicate{'s' * (summary['replicates'] > 1)} "
        f"of {'-'.join(map(str, summary['years']))}{resumed}; {sum(summary['seconds'].values()):.1f} s."
    )
