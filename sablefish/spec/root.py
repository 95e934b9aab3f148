"""The whole spec: its dimensions, its settings, and the checks that span several tables."""

from collections.abc import Iterable
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from sablefish.spec.consistency import check_spec, unknown
from sablefish.spec.delay_difference import with_defaults
from sablefish.spec.fleets import Fleet
from sablefish.spec.lengths import LengthBins
from sablefish.spec.section import Range, Section, fault, key, refuse
from sablefish.spec.space import Area, Movement, NoMovement
from sablefish.spec.stocks import Stock
from sablefish.spec.values import Value

FORMAT = 1


class Years(Section):
    """The years modelled."""

    first: int = key("The first year.", ge=0)
    last: int = key("The last year.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.last < self.first:
            raise fault(f"{self.last} comes before the first year, {self.first}.", "last")
        return self


class AgeRange(Section):
    """The ages modelled."""

    first: int = key("The age of recruits. They come from the spawning that many years before.", ge=0)
    plus: int = key("The last age, which holds all older fish.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.plus <= self.first:
            raise fault(f"the plus group must be older than the first age, {self.first}.", "plus")
        return self


class UnitLabels(Section):
    """Labels for the output. Nothing is converted: biomass is numbers times weight."""

    biomass: str = key("The unit of biomass and catch.", "")
    spawning: str = key("The unit of spawning biomass, where stocks have a `fecundity`.", "")
    numbers: str = key("The unit of numbers of fish.", "")
    length: str = key("The unit of length.", "")


class DataFile(Section):
    """The file of a table. A path alone is short for `{ file = path }`."""

    file: str = key("The path, relative to the spec. `book.xlsx#Sheet` picks a sheet.")
    decimal: Literal[".", ","] | None = key("The decimal mark, where the file leaves it in doubt.", None)
    encoding: str | None = key("The text encoding, likewise.", None)


def _as_file(given: Any) -> Any:
    return {"file": given} if isinstance(given, str) else given


class Dynamics(Section):
    """How a year unfolds."""

    form: Literal["age_structured", "delay_difference"] = key(
        "Numbers at age, or only total numbers and biomass.", "age_structured"
    )
    harvest: Literal["baranov", "pope"] = key(
        "Fishing throughout the year, or in two pulses half a year apart.", "baranov"
    )
    lengths: Literal["curve", "tracked"] = key(
        "Whether fish have their area's curve, or carry their length as they grow and move.", "curve"
    )
    mid_year_lengths: bool = key(
        "Under Baranov's harvest, fleets meet fish at their mid-year lengths.", False
    )
    spawning_time: float = key("The fraction of the year gone when the fish spawn.", 0.0, ge=0, le=1)
    guard_start: float | None = key(
        "The F of a fleet (default 3), or the rate of a pulse (0.8; delay-difference, 0.4), above which the catch "
        "is no longer taken in full.",
        None,
        gt=0,
    )
    guard_weight: float = key("The weight of the penalty on such catches.", 1000.0, ge=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.harvest == "pope" and self.mid_year_lengths:
            raise fault("Pope's second pulse always has them. Remove this.", "mid_year_lengths")
        if self.form == "delay_difference" and self.guard >= 0.9:
            raise fault("the harvest rate levels off at 0.9. Give a rate below that.", "guard_start")
        if self.harvest == "pope" and self.guard >= 1:
            raise fault("a pulse cannot take all the fish. Give a rate below 1.", "guard_start")
        return self

    @property
    def guard(self) -> float:
        return self.guard_start or (
            0.4 if self.form == "delay_difference" else 0.8 if self.harvest == "pope" else 3.0
        )


class Initial(Section):
    """The equilibrium that the population starts in."""

    fishing: Literal["given", "first_year"] = key(
        "Each fleet's `initial_fishing` (none, by default), or its first year's `fishing_mortality`.",
        "given",
    )
    averaged_over: int = key(
        "With `first_year`: take the geometric mean F of this many first years.", 1, ge=1
    )
    multiplier: Value = key("A factor on all the initial fishing.", 1.0, "non_negative")
    recruitment: Literal["equilibrium", "unfished"] = key(
        "The recruitment that the curve sustains under that fishing, or R0.", "equilibrium"
    )
    bias_correction: bool = key(
        "Multiply its recruitment by exp(sd²/2), for a curve that gives the median and not the mean.", False
    )


class ReferencePointSettings(Section):
    """The conditions of the reference points, and of projections."""

    biology_years: Range | None = key("Average the biology of these years. By default, the last.", None)
    selectivity_years: Range | None = key("Likewise for selectivity and retention.", None)
    fleet_mix_years: Range | None = key("Likewise for the fleets' shares of fishing.", None)
    fleet_mix_mean: Literal["arithmetic", "geometric"] = key("How their rates are averaged.", "arithmetic")
    even_fishing: bool = key("Scale that mix to the same total rate in every area that is fished.", False)
    bias_correction: bool = key(
        "Multiply recruitment by exp(sd²/2), for a curve that gives the median and not the mean.", False
    )
    ssb_limit_over_ssb_msy: float | None = key(
        "Report `ssb_limit`, this share of `ssb_msy`, and status against it.", None, gt=0
    )
    spr: list[float] = key("The spawning potential ratios to report F and biomass at.", [0.4])
    spr_of: Literal["total", "each"] = key(
        "Those ratios are of all the fish together, or of the areas of each of the `multipliers`.", "total"
    )
    multipliers: Literal["one", "region", "stock"] = key(
        "MSY scales all fishing together, or that of each region or stock on its own.", "one"
    )
    minimum_depletion: float | None = key(
        "MSY keeps every stock at or above this share of its B0.", None, gt=0, lt=1
    )
    movement: bool = key("`false` computes them as if no fish moved.", True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not all(0 < ratio < 1 for ratio in self.spr):
            raise fault("each ratio lies between 0 and 1: write 0.4 for 40%.", "spr")
        return self


class Spec(Section):
    """A model: its dimensions, biology, fleets and data."""

    format: Literal[1] = key("The version of this format.")
    name: str = key("A title for the output.", "")
    description: str = key("Free text.", "")
    years: Years = key("The years modelled.")
    ages: AgeRange = key("The ages modelled.")
    sexes: list[Literal["female", "male", "combined"]] = key(
        '`["female", "male"]` or `["combined"]`.', ["combined"]
    )
    lengths: LengthBins | None = key("Length bins. Without them a fish has the mean length of its age.", None)
    units: UnitLabels = key("Labels for the output.", UnitLabels())
    data: dict[str, Annotated[DataFile, BeforeValidator(_as_file, str | DataFile)]] = key(
        "The file of each table.", {}
    )
    dynamics: Dynamics = key("How a year unfolds.", Dynamics())
    initial: Initial = key("The starting equilibrium.", Initial())
    areas: dict[str, Area] = key("The areas. By default, one for each stock.", {})
    movement: Movement = key("Movement. By default, none.", NoMovement(form="none"))
    stocks: dict[str, Stock] = key("The stocks.", min_length=1)
    fleets: dict[str, Fleet] = key("The fisheries and surveys.", {})
    portions: dict[str, Value] = key(
        "Shares of the fish, such as those of legal size, to report the biomass and harvest rate of.",
        {},
        "proportion",
    )
    reference_points: ReferencePointSettings = key(
        "The conditions of the reference points.", ReferencePointSettings()
    )

    _with_defaults = model_validator(mode="before")(with_defaults)

    @property
    def year_range(self) -> range:
        return range(self.years.first, self.years.last + 1)

    @property
    def age_range(self) -> range:
        return range(self.ages.first, self.ages.plus + 1)

    @cached_property
    def stock_of(self) -> dict[str, str]:
        """The stock of each area, in the order of the areas."""
        if not self.areas:
            return {stock: stock for stock in self.stocks}
        first = next(iter(self.stocks))
        return {name: first if area.stock is None else area.stock for name, area in self.areas.items()}

    @cached_property
    def region_of(self) -> dict[str, str]:
        """The region of each area, in the order of the areas."""
        regions = {name: area.region for name, area in self.areas.items()}
        return {area: regions.get(area) or area for area in self.stock_of}

    @property
    def fisheries(self) -> list[str]:
        return [name for name, fleet in self.fleets.items() if fleet.type == "fishery"]

    @property
    def cells_per_year(self) -> int:
        """The size of a year's arrays, as `docs/checks.md` counts it."""
        areas = len(self.stock_of)
        grounds = sum(len(fleet.areas or self.stock_of) for fleet in self.fleets.values())
        routes = 0 if self.movement.form == "none" else areas**2
        bins = len(self.lengths.lower_edges) if self.lengths else 1
        # Only tracked lengths are spread over their bins anew in every year.
        per_bin = bins if self.dynamics.lengths == "tracked" else -(-bins // len(self.year_range))
        return len(self.sexes) * len(self.age_range) * ((areas + grounds) * per_bin + routes)

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_spec(self)
        return self


def require_known(name: str, known: Iterable[str], what: str, *keys: str) -> None:
    refuse(unknown(name, known, what, *keys))
