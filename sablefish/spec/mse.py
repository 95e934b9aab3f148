"""The spec of a management strategy evaluation: an operating model, estimators, rules and strategies."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from sablefish.limits import REPLICATES
from sablefish.spec import studies
from sablefish.spec.consistency import Faults, unknown
from sablefish.spec.overrides import merge
from sablefish.spec.section import Range, Section, fault, key, refuse

PERFECT = "perfect"
POINT = r"msy|spr_[1-9]\d?(?:\.\d+)?"


def _is_text(given: Any) -> str:
    return "<text>" if isinstance(given, str) else "<plain>"


def _is_table(given: Any) -> str:
    return "<table>" if isinstance(given, dict) else "<plain>"


def _is_list(given: Any) -> str:
    return "<list>" if isinstance(given, list) else "<plain>"


def _check_share(share: float) -> float:
    """A share may pass one, but not by this much."""
    if share >= 5:
        raise fault(f"{share:g} looks like a percentage. Give a share, such as {share / 100:g}.")
    return share


def _check_target(text: str) -> str:
    if not re.fullmatch(rf"(\d*\.?\d+ *\* *)?({POINT})", text):
        raise fault(f"'{text}' is not a rate. Write a number, msy, spr_40, or a multiple such as 0.75*msy.")
    return text


def _check_reference(text: str) -> str:
    if not re.fullmatch(f"unfished|{POINT}", text):
        raise fault(f"'{text}' is not a reference point. Write unfished, msy, or a ratio such as spr_40.")
    return text


_Amount = Annotated[float, Field(ge=0)]
_Target = Annotated[
    Annotated[_Amount, Tag("<plain>")] | Annotated[str, AfterValidator(_check_target), Tag("<text>")],
    Discriminator(_is_text),
]
_NameByRegion = Annotated[
    Annotated[str, Tag("<plain>")] | Annotated[dict[str, str], Tag("<table>")], Discriminator(_is_table)
]
_AmountByRegion = Annotated[
    Annotated[_Amount, Tag("<plain>")] | Annotated[dict[str, _Amount], Tag("<table>")],
    Discriminator(_is_table),
]
_Correlation = Annotated[
    Annotated[float, Tag("<plain>")] | Annotated[list[list[float]], Tag("<list>")], Discriminator(_is_list)
]
_Share = Annotated[_Amount, AfterValidator(_check_share)]
_ShareByRegion = Annotated[
    Annotated[_Share, Tag("<plain>")] | Annotated[dict[str, _Share], Tag("<table>")], Discriminator(_is_table)
]


class FutureYears(Section):
    """The years simulated, which follow the operating model's last."""

    first_managed: int | None = key("The first year with a strategy's limits. By default, the first.", None)
    last: int = key("The last year simulated.")


class Sampling(Section):
    """The years between a fleet's future observations of each kind; 0 for none."""

    index: int | None = key("Of its index.", None, ge=0)
    discards: int | None = key("Of its discards.", None, ge=0)
    age_comps: int | None = key("Of its age compositions.", None, ge=0)
    length_comps: int | None = key("Of its length compositions.", None, ge=0)


class Future(Section):
    """How the operating model goes on."""

    recruitment_noise: bool = key("With `false`, recruitment is that of the equilibria.", True)
    observation_noise: bool = key("With `false`, each observation is what the model expects.", True)
    correlation: _Correlation | None = key(
        "Of recruitment among stocks: one number, or a matrix. By default, as in the model's years.", None
    )
    sampling: dict[str, Sampling] = key(
        "By fleet. By default a series keeps its last spacing, or has ended.", {}
    )
    limits_by: Literal["region", "total"] | None = key(
        "What has a catch limit. By default each region, if the model names regions.", None
    )
    allocation: Literal["catch", "effort"] = key(
        "What keeps its recent shares when a limit is split among fisheries.", "catch"
    )
    interim_catch: _AmountByRegion | None = key(
        "By region, the yearly catch before `first_managed`. By default, the last year's.", None
    )


class Estimator(studies.Estimator):
    """A model that is fitted to the operating model's observations."""

    shares: dict[str, Annotated[float, Field(gt=0)]] = key(
        "Weights that divide an area among the regions that it covers. By default, their recent catches.", {}
    )
    retry: list[str] = key(
        "Further changes, written as for `set`, with which a fit that fails is made again for that year.", []
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.derive and self.derive_from_age is None:
            raise fault("derive needs this key. Add the age of full selection.", "derive_from_age")
        if self.model is None and self.scenario is not None:
            raise fault("this needs model, the spec that has the scenario. Add it.", "scenario")
        return self


class _Rule(Section):
    largest_increase: _Share | None = key("As a share of the last limit, unless that was zero.", None, ge=0)
    largest_decrease: float | None = key("Likewise.", None, ge=0, le=1)
    smallest_increase: float = key("A smaller rise, in weight, leaves the last limit in place.", 0.0, ge=0)
    minimum: float = key("The lowest limit.", 0.0, ge=0)
    maximum: float | None = key("The highest limit.", None, ge=0)

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if self.maximum is not None and self.maximum < self.minimum:
            raise fault(f"this is below the minimum, {self.minimum:g}. Raise it.", "maximum")
        return self


class Ramp(_Rule):
    """The catch at a target rate, cut in a straight line as spawning biomass falls from `upper` to `lower`."""

    form: Literal["ramp"]
    target: _Target = key(
        "An F or harvest rate: a number, `msy`, `spr_40`, or a multiple such as `0.75*msy`."
    )
    reference: Annotated[str, AfterValidator(_check_reference)] = key(
        "The spawning biomass that `lower` and `upper` are shares of: `unfished`, `msy` or `spr_40`.",
        "unfished",
    )
    lower: _Share = key("At and below this there is no catch.")
    upper: _Share = key("Above this the target applies in full.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.upper < self.lower:
            raise fault(f"this is below lower, {self.lower:g}. Swap them.", "upper")
        return self


class ConstantRate(_Rule):
    """The catch at a target rate, whatever the state of the stock."""

    form: Literal["constant_rate"]
    target: _Target = key("As for a ramp.")


class _FromCatch(_Rule):
    catch: _Amount | None = key("The catch of each region that has this rule.", None)
    mean_of: Range | None = key("In place of `catch`, the region's mean catch in these years.", None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one("catch", "mean_of")
        return self


class ConstantCatch(_FromCatch):
    """The same catch every year."""

    form: Literal["constant_catch"]


class SurveySlope(_FromCatch):
    """A base catch times 1 + gain × the mean slope of the log indices of the region's surveys."""

    form: Literal["survey_slope"]
    window: int = key("The number of latest observations that a slope is fitted to.", 5, ge=2)
    gain: float = key("The weight of the slope.", 1.0, ge=0)
    fleets: list[str] | None = key(
        "Whose indices. By default, the surveys in the region.", None, min_length=1
    )


Rule = Ramp | ConstantRate | ConstantCatch | SurveySlope


class Strategy(Section):
    """An estimator and its rules."""

    estimator: str | None = key("One of `estimators`, or `perfect`. By default, none.", None)
    rule: _NameByRegion | None = key("One of `rules`, or one for each region.", None)
    fallback: _NameByRegion | None = key(
        "Likewise, for a year whose assessment fails. By default, the last limit stays.", None
    )
    interval: int = key("The years from one new limit to the next.", 1, ge=1)
    lag: int = key("The years from the latest data to the year that a limit is for.", 1, ge=1)
    attainment: _ShareByRegion = key("The share of a limit that fleets try to take, on average.", 1.0)
    implementation_sd: _AmountByRegion = key("The SD of the log of what they try to take.", 0.0)


class Metrics(Section):
    """The thresholds and spans of the performance metrics."""

    depletion: list[Annotated[_Share, Field(gt=0)]] = key("Shares of B0 to stay above.", [0.25, 0.4])
    length_years: int = key("Mean length is over this many first years.", 10, ge=1)
    catch_years: int = key("Early and late catches are totals over this many years.", 5, ge=1)
    catch_change: _Share = key("The largest yearly change in catch that counts as stable.", 0.15)


class MseSpec(Section):
    """Strategies, and the world that they are tried in."""

    format: Literal[1] = key("The version of this format.")
    name: str = key("A title for the output.", "")
    description: str = key("Free text.", "")
    years: FutureYears = key("The years simulated.")
    replicates: int = key("How many, unless `--replicates` says otherwise.", 100, ge=1, le=REPLICATES.most)
    seed: int = key("The seed of the random numbers.", 1, ge=0)
    operating_model: studies.OperatingModel = key("The truth.")
    future: Future = key("How it goes on.", Future())
    every_estimator: Estimator = key("Keys for each estimator that does not give its own.", Estimator())
    estimators: dict[str, Estimator] = key("The models that strategies assess with.", {})
    rules: dict[str, Annotated[Rule, Field(discriminator="form")]] = key("The control rules.", {})
    strategies: dict[str, Strategy] = key("The strategies.", {})
    metrics: Metrics = key("How they are measured.", Metrics())

    @model_validator(mode="before")
    @classmethod
    def _share_keys(cls, given: Any) -> Any:
        """Changes in `set` add up, the shared ones first."""
        shared, own = (
            given.get(name) if isinstance(given, dict) else None for name in ("every_estimator", "estimators")
        )
        if not isinstance(shared, dict) or not isinstance(own, dict):
            return given
        merged = {name: merge(shared, one) for name, one in own.items()}
        for name, one in own.items():
            if isinstance(one, dict) and all(isinstance(part.get("set"), list) for part in (shared, one)):
                merged[name]["set"] = shared["set"] + one["set"]
        # Its keys are checked where they are used, as one estimator may complete them.
        return given | {"estimators": merged, "every_estimator": {} if own else shared}

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse(self._faults())
        return self

    def _faults(self) -> Faults:
        if PERFECT in self.estimators:
            yield fault("this name means perfect knowledge. Choose another.", "estimators", PERFECT)
        for name, strategy in self.strategies.items():
            keys = "strategies", name
            if strategy.estimator is not None:
                yield from unknown(
                    strategy.estimator, [*self.estimators, PERFECT], "estimator", *keys, "estimator"
                )
            if strategy.estimator == PERFECT and strategy.lag > 1:
                yield fault("perfect knowledge has no lag. Remove this.", *keys, "lag")
            for part in strategy.given("rule", "fallback"):
                given = getattr(strategy, part)
                for rule in given.values() if isinstance(given, dict) else [given]:
                    yield from unknown(rule, self.rules, "rule", *keys, part)
                    if isinstance(self.rules.get(rule), Ramp | ConstantRate):
                        if part == "fallback":
                            yield fault(
                                f"{rule} needs an assessment. Name a rule that does not.", *keys, part
                            )
                        if strategy.estimator is None:
                            yield fault(
                                f'{rule} needs one. Name an estimator, or "perfect".', *keys, "estimator"
                            )
