"""Control rules: from what is known in a year, each region's catch limit."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sablefish.errors import InputError, suggest
from sablefish.mse.assessment import Assessment
from sablefish.mse.observing import Record
from sablefish.mse.operating import OperatingModel
from sablefish.spec.mse import ConstantCatch, ConstantRate, Ramp, Rule, SurveySlope
from sablefish.spec.places import Place


@dataclass(frozen=True)
class Situation:
    """What a strategy knows when it sets the limits of `year`."""

    year: int
    data_year: int  # the last with data
    regions: list[str]
    previous: dict[str, float]  # last year's limits
    assessment: Assessment | None  # None for a strategy with no estimator
    _record: Record = field(repr=False)

    def table(self, name: str) -> pd.DataFrame:
        """The rows of `catch` or `index` up to `data_year`, history included."""
        if name not in ("catch", "index"):
            raise InputError(f"a strategy cannot see the table '{name}'. Choose from: catch, index.")
        return pd.DataFrame(self._record.until(name, self.data_year))


Function = Callable[[Situation], float | Mapping[str, float]]


def by_region(place: Place, regions: list[str]) -> dict[str, Any]:
    """A key that holds one value for all the regions, or one for each."""
    given = place.value
    if not isinstance(given, dict):
        return dict.fromkeys(regions, given)
    for name in given:
        if name not in regions:
            raise place[name].error(f"no region of this name has a limit. {suggest(name, regions)}")
    if missing := [region for region in regions if region not in given]:
        raise place.error(f"this leaves out {', '.join(missing)}. Give every region one.")
    return {region: given[region] for region in regions}


class Rules:
    """The rule of each region, as the key at `place` names them."""

    def __init__(self, place: Place, model: OperatingModel) -> None:
        rules = Place.root(place.document)["rules"]
        places = {region: rules[name] for region, name in by_region(place, model.regions).items()}
        self._rules: dict[str, Rule] = {region: one.value for region, one in places.items()}
        self._catches, self._surveys = {}, {}
        for region, one in places.items():
            if isinstance(one.value, ConstantCatch | SurveySlope):
                self._catches[region] = _base_catch(one, region, model)
            if isinstance(one.value, SurveySlope):
                self._surveys[region] = _surveys(one, region, model)

    @property
    def points(self) -> list[str]:
        """The reference points that they need, besides the unfished one."""
        named = [getattr(rule, key, None) for rule in self._rules.values() for key in ("target", "reference")]
        points = {name.rpartition("*")[2].strip() for name in named if isinstance(name, str)}
        return sorted(points - {"unfished"})

    def __call__(self, situation: Situation) -> dict[str, float]:
        """Before any limit on change."""
        return {region: self._advise(rule, region, situation) for region, rule in self._rules.items()}

    def _advise(self, rule: Rule, region: str, situation: Situation) -> float:
        if isinstance(rule, Ramp | ConstantRate):
            assessment = situation.assessment
            assert assessment is not None
            catch = assessment.catch_at(rule.target)[region]
            if isinstance(rule, ConstantRate):
                return catch
            reference = assessment.reference(rule.reference)[region]
            return catch * ramp(
                assessment.spawning_biomass[region], rule.lower * reference, rule.upper * reference
            )
        if isinstance(rule, ConstantCatch):
            return self._catches[region]
        index, slopes = situation._record.until("index", situation.data_year), []
        for fleet in self._surveys[region]:
            rows = np.flatnonzero(index["fleet"] == fleet)[-rule.window :]
            slopes.append(
                np.polyfit(index["year"][rows] - situation.year, np.log(index["value"][rows]), 1)[0]
            )
        return self._catches[region] * max(1 + rule.gain * float(np.mean(slopes)), 0.0)

    def restrained(self, advice: dict[str, float], previous: dict[str, float]) -> dict[str, float]:
        return {
            region: restrained(rule, advice[region], previous[region]) for region, rule in self._rules.items()
        }


def ramp(biomass: float, lower: float, upper: float) -> float:
    return 0.0 if biomass <= lower else 1.0 if biomass >= upper else (biomass - lower) / (upper - lower)


def restrained(rule: Rule, advice: float, previous: float) -> float:
    """The rule's minimum and maximum have the last word."""
    limit = previous if 0 < advice - previous < rule.smallest_increase else advice
    if rule.largest_increase is not None and previous > 0:
        limit = min(limit, previous * (1 + rule.largest_increase))
    if rule.largest_decrease is not None:
        limit = max(limit, previous * (1 - rule.largest_decrease))
    return min(max(limit, rule.minimum), math.inf if rule.maximum is None else rule.maximum)


def checked(answer: Any, name: str, situation: Situation) -> dict[str, float]:
    """What a user's function returned, as a limit for each region."""
    regions = situation.regions
    limits = {regions[0]: answer} if len(regions) == 1 and isinstance(answer, Real) else answer
    if (
        not isinstance(limits, Mapping)
        or set(limits) != set(regions)
        or not all(isinstance(limit, Real) and 0 <= float(limit) < math.inf for limit in limits.values())
    ):
        raise InputError(
            f"strategy {name} gave {answer!r} for {situation.year}. Return a dictionary with a limit, 0 or more, "
            f"for each of: {', '.join(regions)}."
        )
    return {region: float(limits[region]) for region in regions}


def _base_catch(place: Place, region: str, model: OperatingModel) -> float:
    if place.value.catch is not None:
        return float(place.value.catch)
    (first, last), years = place.value.mean_of, model.compiled.dynamics.layout.years
    if first not in years or last not in years:
        raise place["mean_of"].error(f"keep this within the operating model's years, {years[0]}-{years[-1]}.")
    return float(model.past_catch[model.level, region][years.index(first) : years.index(last) + 1].mean())


def _surveys(place: Place, region: str, model: OperatingModel) -> list[str]:
    gears, inside = model.compiled.dynamics.gears, model.coverage.shares[model.regions.index(region)]
    going = [
        series.latest.fleet
        for series in model.series
        if series.latest.table.name == "index" and len(series.latest.table.rows_of(series.latest.fleet)) > 1
    ]
    for fleet in place.value.fleets or ():
        if fleet not in going:
            message = f"{fleet} has no index of two years or more that goes on. {suggest(fleet, going)}"
            raise place["fleets"].error(message)
    own = [
        fleet for fleet in going if gears[fleet].spec.type == "survey" and inside[gears[fleet].areas].any()
    ]
    if not (place.value.fleets or own):
        raise place.error(f"no survey of {region} goes on. Name fleets here, or set future.sampling.")
    return list(place.value.fleets or own)
