"""The ways to write a number. One recursive type, `Value`, serves every number and schedule.

A curve is a value too, and its parameters are values, so "by sex", "by block of years" and "the
same as" apply alike to a parameter and to a whole curve.
"""

import re
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, Union, get_args

from pydantic import BeforeValidator, ConfigDict, Discriminator, RootModel, Tag, model_validator
from typing_extensions import TypeAliasType

from sablefish.errors import suggest
from sablefish.spec.priors import Prior
from sablefish.spec.section import Range, Section, fault, key, unknown_key

Axis = Literal["year", "sex", "age"]
Basis = Literal["age", "length"]
_BLOCK = re.compile(r"(\d+)(?:-(\d+))?")


def _as_list(given: Any) -> Any:
    return [given] if isinstance(given, str) else given


class Estimated(Section):
    """A number that the fit estimates."""

    start: "Value" = key("Where the search starts. With `by`, it may vary along the same axes.")
    lower: float | None = key("The lower bound.", None)
    upper: float | None = key("The upper bound.", None)
    prior: Prior | None = key("A prior distribution.", None)
    by: Annotated[list[Axis], BeforeValidator(_as_list, Axis | list[Axis])] = key(
        "Estimate one number for each `year`, `sex` or `age`; a list combines them.", []
    )
    random: bool = key(
        "Integrate them out, by the Laplace approximation. They need a prior or a walk.", False
    )
    random_walk_sd: "Value | None" = key(
        "Penalise the steps from year to year (or, without `year`, from age to age) with this SD, on the "
        "scale of estimation.",
        None,
        "positive",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.random_walk_sd is not None and not {"year", "age"} & set(self.by):
            raise fault('a walk needs steps. Add by = "year" or by = "age".', "random_walk_sd")
        if self.random and self.prior is None and self.random_walk_sd is None:
            raise fault(
                "a random effect needs a distribution. Give it a prior or a random_walk_sd.", "random"
            )
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise fault(f"{self.lower:g} is not below the upper bound, {self.upper:g}.", "lower")
        return self


class SameAs(Section):
    """The value of another key. If that is estimated, both use the one parameter."""

    same_as: str = key("The other key's full path, such as `fleets.trap.selectivity`.")


class FromTable(Section):
    """Fixed numbers from a column of a table that `[data]` lists."""

    table: str = key("The table's name under `[data]`.")
    column: str | None = key("The column. By default, the one named like this key.", None)


class ByBlock(RootModel["dict[str, Value]"]):
    """A value for each block of years, under keys such as `1960-1995` or `1996`."""

    model_config = ConfigDict(
        strict=True,
        frozen=True,
        defer_build=True,
        json_schema_extra={"propertyNames": {"pattern": f"^{_BLOCK.pattern}$"}, "minProperties": 1},
    )

    @staticmethod
    def members_of(block: str) -> range:
        match = _BLOCK.fullmatch(block)
        assert match
        return range(int(match[1]), int(match[2] or match[1]) + 1)


def _list_or_blocks(given: Any) -> Any:
    if isinstance(given, list) or kind_of(given) == "ByBlock":
        return given
    raise fault("write a list with a value for each age, or blocks of ages such as { 0-2 = 0.5, 3-12 = 1 }.")


_AgeValues = Annotated[
    Annotated["list[Value]", Tag("<list>")] | Annotated[ByBlock, Tag("<blocks>")],
    Discriminator(lambda given: "<list>" if isinstance(given, list) else "<blocks>"),
    BeforeValidator(_list_or_blocks),
]


class ByAge(Section):
    """A value for each age."""

    by_age: _AgeValues = key("A list from the first age to the plus group, or blocks such as `0-2`.")


class ByYear(Section):
    """A value for each year."""

    by_year: "list[Value]" = key("From the model's first year to its last.")


class BySex(Section):
    """A value for each sex."""

    female: "Value" = key("The value for females.")
    male: "Value" = key("The value for males.")


class Curve(Section):
    """A function of age, length or year."""

    maximum: "Value | None" = key("A factor on the whole curve.", None, "non_negative")
    rescale: bool = key("Divide by the largest value over ages and sexes first.", False)


class Limb(Section):
    """A logistic rise, by its midpoint and one measure of its steepness."""

    a50: "Value | None" = key("The age at one half.", None, "real")
    l50: "Value | None" = key("The length at one half.", None, "real")
    a95: "Value | None" = key("The age at 95%.", None, "real")
    l95: "Value | None" = key("The length at 95%.", None, "real")
    width: "Value | None" = key("The distance from one half to 95%.", None, "positive")
    slope: "Value | None" = key("The slope on the logit scale.", None, "positive")
    scale: "Value | None" = key("One over the slope.", None, "positive")
    of: Basis | None = key("Optional, as `a50` or `l50` says it.", None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one("a50", "l50")
        self.require_one("a95", "l95", "width", "slope", "scale")
        other = "l95" if self.basis == "age" else "a95"
        if self.given(other) or self.of not in (None, self.basis):
            raise fault("this mixes age and length. Use a50 and a95 for age, l50 and l95 for length.")
        half, most = ("a50", "a95") if self.basis == "age" else ("l50", "l95")
        low, high = (getattr(value, "start", value) for value in (getattr(self, half), getattr(self, most)))
        if isinstance(low, float) and isinstance(high, float) and high <= low:
            raise fault(
                f"{high:g} is not above {half}, {low:g}, so the curve would not rise. Raise it.", most
            )
        return self

    @property
    def basis(self) -> Basis:
        return "age" if self.a50 is not None else "length"


class Logistic(Limb, Curve):
    """1 / (1 + exp(-slope (x - x50))). Give `a50` or `l50`, and one of the next five keys."""

    form: Literal["logistic"]
    falling: bool = key("One minus that, for a share that falls with age or length.", False)


class DoubleLogistic(Curve):
    """A rising logistic times one minus another."""

    form: Literal["double_logistic"]
    rising: Limb = key("The rising limb, with the keys of a logistic curve.")
    falling: Limb = key("The falling limb, likewise.")


class Normal(Curve):
    """exp(-(x - peak)² / (2 sd²))."""

    form: Literal["normal"]
    of: Basis = key("What x is.")
    peak: "Value" = key("Where the curve is one.", domain="real")
    sd: "Value" = key("The spread.", domain="positive")


class Gamma(Curve):
    """(x / m)^(shape - 1) exp((m - x) / scale), which is one at m = (shape - 1) scale."""

    form: Literal["gamma"]
    of: Basis = key("What x is.")
    shape: "Value" = key("The shape.", domain="above_one")
    scale: "Value" = key("The scale: one over the rate.", domain="positive")


class DoubleNormal(Curve):
    """The double normal of Stock Synthesis, with its six parameters on their usual scales."""

    form: Literal["double_normal"]
    of: Basis = key("What x is.")
    peak: "Value" = key("Where the plateau starts.", domain="real")
    top: "Value" = key("The logit of the plateau's share of the remaining range.", domain="real")
    ascending: "Value" = key("The log of the rising limb's width, which is 2 sd².", domain="real")
    descending: "Value" = key("Likewise for the falling limb.", domain="real")
    initial: "Value" = key("The logit of the value at the low end.", domain="real")
    terminal: "Value" = key("The logit of the value at the high end.", domain="real")
    ends: list[float] | None = key(
        "The low and high ends of x. Needed for length; for age, the model's ages.",
        None,
        min_length=2,
        max_length=2,
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.of == "length" and self.ends is None:
            raise fault("give the smallest and largest length, such as ends = [20, 100].", "ends")
        return self


class Power(Curve):
    """a x^b."""

    form: Literal["power"]
    of: Literal["age", "length", "weight"] = key("What x is.")
    a: "Value" = key("The coefficient.", 1.0, "positive")
    b: "Value" = key("The exponent.", domain="real")


class Exponential(Curve):
    """a exp(b x)."""

    form: Literal["exponential"]
    of: Literal["age", "length", "weight"] = key("What x is.")
    a: "Value" = key("The value at x = 0.", domain="positive")
    b: "Value" = key("The rate.", domain="real")


class Lorenzen(Curve):
    """A power of weight, scaled to a given mean over some ages, so that as many fish survive those ages."""

    form: Literal["lorenzen"]
    mean: "Value" = key("The mean over `ages`.", domain="positive")
    ages: Range | None = key("The ages to average over. By default, all.", None)
    exponent: "Value" = key("The power; the default is Lorenzen's for oceanic fish.", -0.305, "real")


class SizeLimit(Curve):
    """The share of fish longer than a limit, with lengths normal about their mean at age."""

    form: Literal["size_limit"]
    length: "Value" = key("The limit.", domain="non_negative")
    below: bool = key("The share shorter than the limit instead.", False)


class Trend(Curve):
    """first (1 + slope (year - y1)) from year y1 to year y2, and level before and after."""

    form: Literal["trend"]
    first: "Value" = key("The value in y1.", 1.0, "positive")
    slope: "Value" = key("The change each year, as a share of that.", domain="real")
    years: Range = key("y1 and y2.")


class Mix(Curve):
    """A weighted sum of other values."""

    form: Literal["mix"]
    parts: "list[Value]" = key("The values.", domain="non_negative", min_length=1)
    weights: "list[Value]" = key("The weight of each.", domain="non_negative")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.weights) != len(self.parts):
            raise fault(f"give one weight for each of the {len(self.parts)} parts.", "weights")
        return self


class Product(Curve):
    """The product of other values, such as a curve of age and one of length."""

    form: Literal["product"]
    factors: "list[Value]" = key("The values.", domain="non_negative", min_length=1)


class Ramp(Curve):
    """Zero up to a first year, one between a second and a third, zero from a fourth."""

    form: Literal["ramp"]
    years: list[float] = key("The four years, in order.", min_length=4, max_length=4)

    @model_validator(mode="after")
    def _check(self) -> Self:
        first, second, third, fourth = self.years
        if not first < second <= third < fourth:
            raise fault("the years must rise; only the middle two may be equal.", "years")
        return self


_CURVES: tuple[type[Curve], ...] = (
    Logistic, DoubleLogistic, Normal, Gamma, DoubleNormal, Power, Exponential, Lorenzen, SizeLimit,
    Trend, Ramp, Mix, Product,
)  # fmt: skip
FORMS = {get_args(curve.model_fields["form"].annotation)[0]: curve for curve in _CURVES}
KINDS: tuple[type[Section], ...] = (Estimated, SameAs, FromTable, ByAge, ByYear, BySex)


def kind_of(given: Any) -> str | None:
    """The name of the class that a raw value is written as, or None if it is no value."""
    if isinstance(given, Section | ByBlock):
        return type(given).__name__
    if not isinstance(given, dict):
        return "float" if isinstance(given, int | float) and not isinstance(given, bool) else None
    if "form" in given:
        curve = FORMS.get(str(given["form"]))
        return curve.__name__ if curve else None
    for kind in KINDS:
        if not given.keys().isdisjoint(kind.model_fields):
            return kind.__name__
    return "ByBlock" if given and all(_BLOCK.fullmatch(str(name)) for name in given) else None


def _explain_if_no_value(given: Any) -> Any:
    if kind_of(given):
        return given
    if isinstance(given, list):
        raise fault("a list needs to say what it runs over: { by_age = [...] } or { by_year = [...] }.")
    if not isinstance(given, dict) or not given:
        raise fault(
            f"{given!r} is not a number. Write one such as 0.2, without quotes, or {{ start = 0.2 }}."
        )
    if "form" in given:
        raise fault(f"unknown form '{given['form']}'. {suggest(given['form'], FORMS)}", "form")
    name = next(str(name) for name in given if not _BLOCK.fullmatch(str(name)))
    if name[:1].isdigit():
        raise fault("write a block of years as first-last, such as 1960-1995.", name)
    if any(name in curve.model_fields for curve in _CURVES):
        raise fault(f"a curve needs a form. {suggest('', FORMS)}", "form")
    known = ["form", *(field for kind in KINDS for field in kind.model_fields)]
    raise unknown_key(name, known)


if TYPE_CHECKING:
    Value = float | Estimated | SameAs | FromTable | ByAge | ByYear | BySex | ByBlock | Curve
else:
    # Angle brackets let error messages tell a tag from a key.
    _tagged = [Annotated[kind, Tag(f"<{kind.__name__}>")] for kind in (float, ByBlock, *KINDS, *_CURVES)]
    Value = TypeAliasType(
        "Value",
        Annotated[
            Union[*_tagged],
            Discriminator(lambda given: f"<{kind_of(given)}>"),
            BeforeValidator(_explain_if_no_value),
        ],
    )
