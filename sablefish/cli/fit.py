"""The `fit` command."""

from typing import Annotated, Literal

import typer

import sablefish
from sablefish.cli.options import DataFolder, Out, Overwrite, Scenario, Settings, SpecPath, begin, finish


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
    """Fit a model, with standard errors and reference points."""
    from sablefish.cli import display
    from sablefish.cli.progress import working

    source, out = begin(spec, scenario, settings, data, out, overwrite, "fit")
    with working() as progress:
        result = sablefish.fit(source, reweight=reweight, progress=progress)
        progress("Standard errors and reference points")
        result.save(out, overwrite)
    display.show_fit(result)
    if reweight:
        display.show_weights(result)
    finish(out, result.converged)
