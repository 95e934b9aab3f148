"""The `refpoints` command."""

import sablefish
from sablefish.cli.options import DataFolder, Out, Overwrite, Scenario, Settings, SpecOrFit, begin, finish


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
    from sablefish.cli.progress import working

    opened, out = begin(source, scenario, settings, data, out, overwrite, "refpoints")
    with working() as progress:
        progress("Solving")
        points = sablefish.reference_points(opened)
        points.save(out, overwrite)
    display.show_reference_points(points)
    finish(out, getattr(opened, "converged", True))
