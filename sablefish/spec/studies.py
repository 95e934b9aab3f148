"""What strategy evaluations and experiments both name: an operating model, and estimators."""

from typing import Annotated, Literal

from pydantic import Field

from sablefish.spec.section import Section, key


class Source(Section):
    """A model, and changes to it."""

    scenario: str | None = key("One of that spec's scenarios.", None)
    set: list[str] = key(
        "Changes, each written as for `--set`. A `*` stands for every stock, area or fleet.", []
    )


class OperatingModel(Source):
    """The model that is taken as the truth."""

    model: str = key("A spec, or the folder of a fit, relative to this file.")
    fit: bool = key("Fit a spec first. With `false`, its fixed and start values are the truth.", True)


class Estimator(Source):
    """A model that is fitted to the operating model's observations."""

    model: str | None = key("A spec, relative to this file. By default, the operating model's own.", None)
    areas: dict[str, Annotated[list[str], Field(min_length=1)]] = key(
        "The operating model's areas that each of its own covers. By default, the area, region or stock of the "
        "same name; or all, if it has only one.",
        {},
    )
    derive: list[Literal["ford_brody", "natural_mortality", "movement"]] = key(
        "What it takes from the operating model's females.", []
    )
    derive_from_age: int | None = key("The age at which those recruit to it.", None, ge=0)
    scale_factor: float = key("Multiplies the start, bounds and prior of each estimated R0 or B0.", 1.0, gt=0)
