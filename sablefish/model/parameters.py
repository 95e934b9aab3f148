"""The estimated numbers of a model, and the scales on which the solver sees them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sablefish.engine import Array, Floats, Graph, Numbers, Program, exp, log, logistic, total
from sablefish.model import densities
from sablefish.spec.places import Place
from sablefish.spec.section import Domain
from sablefish.spec.values import Estimated

Scale = Literal["identity", "log", "logit"]


@dataclass(frozen=True)
class Support:
    """Where the numbers of a domain lie."""

    low: float
    high: float
    includes_low: bool
    scale: Scale
    description: str
    floor: float = 0.0  # an estimate's lower bound, as a share of its start, unless the spec gives one

    def excludes(self, values: Floats, slack: float = 0.0) -> bool:
        lowest, highest = values.min() + slack, values.max() - slack
        above = lowest >= self.low if self.includes_low else lowest > self.low
        return not (above and highest <= self.high and np.isfinite(highest))


SUPPORTS: dict[Domain, Support] = {
    "real": Support(-np.inf, np.inf, False, "identity", "finite"),
    "positive": Support(0, np.inf, False, "log", "above 0"),
    "non_negative": Support(0, np.inf, True, "log", "0 or more"),
    # The log of a best value of zero would fall without end, and look like a fit that did not converge.
    "often_zero": Support(0, np.inf, True, "log", "0 or more", floor=0.01),
    "proportion": Support(0, 1, True, "logit", "between 0 and 1"),
    "above_one": Support(1, np.inf, False, "log", "above 1"),
    # Not a logit: a steepness of one is a proper answer, and should show as a bound.
    "steepness": Support(0.2, 1, False, "identity", "above 0.2, and at most 1"),
    "ricker_steepness": Support(0.2, np.inf, False, "identity", "above 0.2"),
    "correlation": Support(-1, 0.999, False, "identity", "above -1, and at most 0.999"),
}
_MARGIN = 0.001  # keeps an estimate off an end of its range where the model is undefined


def transform(natural: ArrayLike, scale: str) -> Floats:
    values = np.asarray(natural, float)
    with np.errstate(divide="ignore"):
        if scale == "logit":
            return np.log(values) - np.log1p(-values)
        return np.log(values) if scale == "log" else values


def untransform(transformed: Numbers, scale: str) -> Numbers:
    return logistic(transformed) if scale == "logit" else exp(transformed) if scale == "log" else transformed


def natural(transformed: ArrayLike, scales: ArrayLike) -> Floats:
    """Of numbers that each have their own scale."""
    values, names = np.array(transformed, float), np.asarray(scales)
    for scale in ("log", "logit"):
        own = values[names == scale]
        # The logistic stops just short of zero.
        values[names == scale] = untransform(own, scale) * (own != -np.inf)
    return values


def slope(values: Floats, scales: ArrayLike) -> Floats:
    """Of natural values in the transformed ones."""
    names = np.asarray(scales)
    return np.where(names == "identity", 1.0, values * np.where(names == "logit", 1 - values, 1.0))


@dataclass(frozen=True, slots=True)
class Parameter:
    """One estimated number. Its start and bounds are on its transformed scale."""

    name: str
    path: str
    scale: Scale
    start: float
    lower: float
    upper: float
    first_year: int  # counted from zero: it cannot affect earlier years
    has_prior: bool
    is_random: bool

    def natural(self, transformed: float) -> float:
        return float(natural(transformed, self.scale))

    def slope(self, transformed: float) -> float:
        """Of the natural value in the transformed one."""
        return float(slope(natural(transformed, self.scale), self.scale))


class Parameters:
    """Collects the parameters as the spec's values are compiled."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self.list: list[Parameter] = []
        self.inputs: list[Array] = []
        self.penalties: dict[str, Numbers] = {}

    def link(self, outputs: Sequence[Numbers], extra: Sequence[Numbers] = ()) -> Program:
        """A program of the parameters, and then of `extra` inputs."""
        stages = [parameter.first_year for parameter in self.list] + [0] * sum(one.size for one in extra)
        return Program(self._graph, [*self.inputs, *extra], outputs, stages)

    def declare(
        self, place: Place, starts: Floats, labels: Sequence[str], first_years: Sequence[int]
    ) -> Numbers:
        """The natural values of an estimated key, one for each label."""
        given: Estimated = place.value
        support = SUPPORTS[place.domain]
        lower, upper = _bounds(place, support)
        if support.floor and given.lower is None and given.prior is None and not _is_random(place):
            lower = max(lower, support.floor * float(starts.min()))
        outside = starts[(starts < lower) | (starts > upper)]
        if len(outside):
            raise place["start"].error(
                f"{outside[0]:g} lies outside the bounds [{lower:g}, {upper:g}]. Move the start or the bounds."
            )
        transformed = transform(starts, support.scale)
        if not np.isfinite(transformed).all():
            raise place["start"].error(
                f"this is estimated on the {support.scale} scale, so it cannot start at 0"
                f"{' or 1' if support.scale == 'logit' else ''}. Move the start inward, or fix the value."
            )
        low, high = transform([lower, upper], support.scale).tolist()
        path, is_random = place.path, _is_random(place)
        if is_random and np.isfinite([low, high]).any():
            raise place.error("a random effect cannot have bounds. Remove them, or estimate this as usual.")
        self.list += [
            Parameter(
                path + label, path, support.scale, start, low, high, year, given.prior is not None, is_random
            )
            for label, start, year in zip(labels, transformed.tolist(), first_years, strict=True)
        ]
        self.inputs.append(self._graph.input(transformed))
        values = untransform(self.inputs[-1], support.scale)
        if given.prior:
            term = densities.prior(values, given.prior)
            # An integral over the scale of estimation needs the density on that scale.
            if is_random and support.scale == "logit":
                term = term - total(log(1 - values))
            if is_random and (support.scale != "identity") and given.prior.form != "lognormal":
                term = term - total(log(values))
            self.penalties[f"prior.{path}"] = term
        return values


def _is_random(place: Place) -> bool:
    """By the key's own word, or as the `values` of deviations that are."""
    above = Place.root(place.document)
    for key in place.keys:
        if key == "values" and getattr(above.value, "random", False):
            return "random_walk_sd" not in place.keys
        above = above[key]
    return bool(place.value.random)


def _bounds(place: Place, support: Support) -> tuple[float, float]:
    """The bounds that the key, its meaning and its prior allow together."""
    given: Estimated = place.value
    # An end that the scale of estimation puts at infinity needs no margin.
    is_open = not support.includes_low and (support.scale == "identity" or support.low > 0)
    lower, upper = support.low + _MARGIN * is_open, support.high
    for name in given.given("lower", "upper"):
        if not support.low <= getattr(given, name) <= support.high:
            raise place[name].error(
                f"{place.name} is always {support.description}. Keep the bound within that."
            )
    if given.prior and given.prior.form != "normal":
        low, high = given.prior.between if given.prior.form == "beta" else (0, np.inf)
        lower, upper = max(lower, low), min(upper, high)
    return max(lower, given.lower if given.lower is not None else lower), min(
        upper, given.upper if given.upper is not None else upper
    )
