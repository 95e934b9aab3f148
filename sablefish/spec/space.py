"""Areas, and movement between them."""

from typing import Annotated, Literal

from pydantic import Field

from sablefish.spec.section import Section, key
from sablefish.spec.values import Value


class Area(Section):
    """The smallest unit of space."""

    stock: str | None = key("The stock whose biology its fish have. Required if there are several.", None)
    region: str | None = key(
        "Its management region; by default, the area alone. Results are by region only if an area names one.",
        None,
    )


class NoMovement(Section):
    """Fish stay where they recruit."""

    form: Literal["none"]


class MovementByAge(Section):
    """Yearly rates by age and sex, from the table `movement`."""

    form: Literal["by_age"]


class MovementBySize(Section):
    """Yearly rates by class of length, from the table `movement_by_size`, converted to age."""

    form: Literal["by_size"]
    fit: str | Annotated[list[str], Field(min_length=1)] | None = key(
        "Which rows to use, where the table's `fit` column has several. Of a list, the first that it has.",
        None,
    )
    column: Literal["rate", "lower", "upper"] = key("The rates, or one of their limits.", "rate")
    length_unit_mm: float = key("Millimetres in the spec's unit of length: 10 for cm.", gt=0)
    smallest_rate: float = key("Rates below this are dropped, and the rest rescaled.", 0.0, ge=0, lt=1)
    first_age: int = key("Younger fish stay put.", 0, ge=0)
    constant_from_age: int | None = key("Older fish move as this age does.", None, ge=0)


class MovementRates(Section):
    """Yearly rates written in the spec, as numbers or as curves that can be estimated."""

    form: Literal["rates"]
    rates: dict[str, dict[str, Value]] = key(
        "`rates.FROM.TO` is the share of fish that move. The rest stay.", domain="proportion"
    )


Movement = Annotated[NoMovement | MovementByAge | MovementBySize | MovementRates, Field(discriminator="form")]
