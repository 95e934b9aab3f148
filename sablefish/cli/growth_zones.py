"""The command `prepare growth-zones`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from sablefish.cli.options import Out, Overwrite
from sablefish.cli.prepare import Decimal, run_tool
from sablefish.errors import InputError


def growth_zones(
    fish: Annotated[
        Path,
        typer.Argument(
            metavar="FISH",
            help="A table of length, age, sex, year, latitude and longitude.",
            show_default=False,
        ),
    ],
    out: Out = None,
    age: Annotated[
        list[int] | None,
        typer.Option(
            metavar="N", help="Seek breakpoints at this age. May be repeated. By default, a common one."
        ),
    ] = None,
    method: Annotated[
        Literal["gam", "stars", "none"],
        typer.Option(help="Seek them by smoothers, by sequential t-tests, or not at all."),
    ] = "gam",
    breakpoint: Annotated[
        list[str] | None,
        typer.Option(metavar="COVARIATE=VALUE", help="Add one, such as longitude=-145. May be repeated."),
    ] = None,
    resolution: Annotated[float, typer.Option(metavar="DEGREES", help="Round those found to this.")] = 1.0,
    merge: Annotated[bool, typer.Option(help="Merge strata whose intervals for L-infinity overlap.")] = True,
    decimal: Decimal = None,
    overwrite: Overwrite = False,
) -> None:
    """Find where and when growth changes, and fit a curve to each zone."""
    from sablefish import prepare

    given: dict[str, list[float]] = {}
    for text in breakpoint or ():
        name, _, value = text.partition("=")
        try:
            given.setdefault(name.strip(), []).append(float(value))
        except ValueError:
            raise InputError(
                f"--breakpoint {text}: write a covariate and one number, as in year=2010."
            ) from None

    def estimate() -> "prepare.Prepared":
        return prepare.growth_zones(
            fish,
            ages=age or None,
            method=method,
            breakpoints=given,
            resolution=resolution,
            merge=merge,
            decimal=decimal,
        )

    run_tool("growth-zones", estimate, fish, out, overwrite, "zones", "curves")
