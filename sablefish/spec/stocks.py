"""The biology of a stock."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from sablefish.spec.section import Range, Section, fault, key
from sablefish.spec.values import Estimated, Value


def _as_share(given: Any) -> Any:
    return float(given) if isinstance(given, bool) else given


class Growth(Section):
    """Von Bertalanffy growth, through `t0` or through a length at a reference age."""

    form: Literal["von_bertalanffy"] = key("The only form.", "von_bertalanffy")
    l_inf: Value = key("The asymptotic length.", domain="positive")
    k: Value = key("The growth rate, per year.", domain="positive")
    t0: Value | None = key("The age at length zero.", None, "real")
    reference_age: int | None = key("The age of `reference_length`.", None, ge=0)
    reference_length: Value | None = key("The mean length at that age.", None, "positive")
    cv: Value | None = key("The CV of length at age.", None, "positive")
    sd: Value | None = key("The SD of length at age, in place of `cv`.", None, "positive")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one("t0", "reference_length")
        if len(self.given("reference_age", "reference_length")) == 1:
            raise fault("reference_age and reference_length go together.", "reference_age")
        if len(self.given("cv", "sd")) == 2:
            raise fault("give cv or sd, not both.")
        return self


class FordBrody(Section):
    """Growth in the delay-difference model: a fish of weight w weighs alpha + rho w a year later."""

    alpha: Value = key("The intercept.", domain="non_negative")
    rho: Value = key("The slope.", domain="proportion")
    omega: Value = key("The weight of a recruit.", domain="positive")


class Deviations(Section):
    """Yearly departures of log recruitment from the stock-recruit curve."""

    same_as: str | None = key(
        "The path of another stock's `deviations`, to share them. No other key goes with it.", None
    )
    years: Range | None = key("The years that have a deviation. By default, all.", None)
    sd: Value | None = key("Their standard deviation. Required, unless they are shared.", None, "positive")
    values: Value = key(
        "The deviations. By default each is estimated from 0.", Estimated(start=0.0, by=["year"]), "real"
    )
    bias_correction: Annotated[Value, BeforeValidator(_as_share, bool | Value)] = key(
        "The share of sd²/2 taken from log recruitment in those years: `true`, `false` or a value.",
        1.0,
        "proportion",
    )
    random: bool = key("Integrate them out by the Laplace approximation, instead of penalising them.", False)
    autocorrelation: Value | None = key("Their correlation from one year to the next.", None, "correlation")
    weight: Value = key(
        "A fixed factor on each year's term of their penalty, as for poorly informed years.",
        1.0,
        "non_negative",
    )
    sum_to_zero: bool = key("Constrain those that are estimated to sum to zero.", False)
    sum_to_zero_sd: float | None = key("Penalise their sum, with this SD.", None, gt=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one("sd", "same_as")
        if self.sum_to_zero and self.random:
            raise fault(
                "random effects cannot be constrained. Remove this, or use sum_to_zero_sd.", "sum_to_zero"
            )
        if self.random and self.weight != 1.0:
            raise fault("a random effect needs a true density. Remove this, or give sd by year.", "weight")
        if self.sum_to_zero and self.sum_to_zero_sd is not None:
            raise fault("the sum is already constrained to zero. Remove one of the two.", "sum_to_zero_sd")
        if self.same_as is not None and self.model_fields_set != {"same_as"}:
            raise fault("shared deviations take no other key.", "same_as")
        if isinstance(self.values, Estimated) and "year" not in self.values.by:
            raise fault('this would estimate one deviation for all the years. Add by = "year".', "values")
        return self


class InitialAges(Section):
    """Departures of the first year's log numbers from equilibrium, at every age but the first."""

    values: Value = key(
        "The deviations. By default each is estimated from 0.", Estimated(start=0.0, by=["age"]), "real"
    )
    sd: Value | None = key("Penalise them, with this SD. By default they are free.", None, "positive")
    random: bool = key("Integrate them out by the Laplace approximation.", False)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.random and self.sd is None:
            raise fault("a random effect needs a distribution. Add this key.", "sd")
        if isinstance(self.values, Estimated) and "age" not in self.values.by:
            raise fault('this would estimate one deviation for all the ages. Add by = "age".', "values")
        return self


class Recruitment(Section):
    """The stock-recruit curve, and where recruits settle."""

    form: Literal["beverton_holt", "ricker", "mean"] = key(
        "The curve; `mean` is R0 whatever the spawning.", "beverton_holt"
    )
    unfished_recruits: Value | None = key("R0, of both sexes together. Give this or B0.", None, "positive")
    unfished_spawning_biomass: Value | None = key(
        "B0, in place of R0, for a stock that no fish enter or leave.", None, "positive"
    )
    steepness: Value | None = key(
        "Recruits at 20% of B0, as a share of R0. Ricker's may exceed one. Required, except for `mean`.",
        None,
        "steepness",
    )
    deviations: Deviations | None = key("Yearly deviations. By default, none.", None)
    initial_deviation: Value | None = key(
        "A deviation of the recruitment that built the starting population.", None, "real"
    )
    shares: dict[str, Value] | None = key(
        "Each area's share of the recruits; the one area left out takes the rest. By default, equal. "
        "An estimated share is of what the fixed ones, and the estimated ones before it, leave.",
        None,
        "proportion",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one("unfished_recruits", "unfished_spawning_biomass")
        if (self.steepness is None) != (self.form == "mean"):
            fix = (
                "mean recruitment has none. Remove it."
                if self.form == "mean"
                else "this key is required. Add it."
            )
            raise fault(fix, "steepness")
        return self


class Stock(Section):
    """Fish that share their biology and a stock-recruit curve."""

    natural_mortality: Value = key("M, per year.", domain="positive")
    growth: Growth | None = key("Length at age, as a curve.", None)
    ford_brody: FordBrody | None = key("Growth, for delay-difference dynamics.", None)
    length: Value | None = key(
        "Length at age at the start of the year, in place of `growth`.", None, "non_negative"
    )
    mid_year_length: Value | None = key("Length at mid-year, with `length`.", None, "non_negative")
    weight: Value = key("The weight of one fish.", domain="non_negative")
    maturity: Value = key("The share of females that are mature.", domain="proportion")
    proportion_female: Value = key(
        "With two sexes, the female share of recruits; with one, that of each age.", 0.5, "proportion"
    )
    fecundity: Value | None = key(
        "What a mature female adds to spawning. By default, her weight.", None, "non_negative"
    )
    initial_ages: InitialAges | None = key("Deviations in the first year's numbers at age.", None)
    recruitment: Recruitment = key("Recruitment.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.given("growth", "length")) == 2:
            raise fault("give growth or length, not both.")
        if self.given("length", "mid_year_length") == ["mid_year_length"]:
            raise fault("this goes with length; a growth curve gives its own.", "mid_year_length")
        return self
