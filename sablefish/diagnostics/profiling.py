"""Likelihood profiles over a parameter, estimated or fixed, or over a derived quantity."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sablefish.batch import Tables
from sablefish.diagnostics import refitting
from sablefish.diagnostics.reruns import Outcome, Plan, stacked
from sablefish.engine import Floats, Numbers
from sablefish.errors import InputError, suggest
from sablefish.model import quantities
from sablefish.model.compiled import Compiled
from sablefish.model.estimates import Estimates
from sablefish.model.parameters import SUPPORTS, transform, untransform
from sablefish.results.fit import Fit
from sablefish.results.model import Model
from sablefish.results.tables import find_key
from sablefish.spec.places import Place

Profiles = str | Sequence[str] | Mapping[str, Sequence[float] | None]
COLUMNS = ["over", "kind", "value", "converged", "component", "name", "objective", "change"]
# The default points, as shares of three standard errors.
_STEPS = np.linspace(-1, 1, 9)
_WIDEST, _WITHOUT_ERROR = 1.0, 0.4  # either way, on a log or logit scale


@dataclass(frozen=True)
class _Parameter:
    name: str
    position: int
    kind = "parameter"

    def points(self, fit: Fit) -> Floats:
        one, x = fit.model._compiled.parameters[self.position], fit._estimates.x[self.position]
        size = max(abs(x), 1) if one.scale == "identity" else 1
        reach = _reach(fit._estimates.covariance[self.position, self.position], size)
        return untransform(np.clip(x + reach * _STEPS, one.lower, one.upper), one.scale)

    def check(self, fit: Fit, value: float) -> None:
        one = fit.model._compiled.parameters[self.position]
        low, high = one.natural(one.lower), one.natural(one.upper)
        with np.errstate(invalid="ignore"):
            if not (
                low - 1e-12 * abs(low) <= value <= high + 1e-12 * abs(high)
                and np.isfinite(transform(value, one.scale))
            ):
                raise InputError(
                    f"{self.name} cannot be {value:g}. Keep the profile inside ({low:g}, {high:g})."
                )

    def solve(self, fit: Fit, value: float) -> tuple[Model, Estimates]:
        one = fit.model._compiled.parameters[self.position]
        x = float(np.clip(transform(value, one.scale), one.lower, one.upper))
        return fit.model, refitting.refit(fit, fit.model, {self.position: x}, afresh=False)


@dataclass(frozen=True)
class _Fixed:
    name: str
    value: float
    domain: Any
    kind = "fixed"

    def points(self, fit: Fit) -> Floats:
        support = SUPPORTS[self.domain]
        values = self.value + (abs(self.value) or 1) * _WITHOUT_ERROR * _STEPS
        return np.array([value for value in np.minimum(values, support.high) if not support.excludes(value)])

    def check(self, fit: Fit, value: float) -> None:
        if SUPPORTS[self.domain].excludes(np.array(value)):
            raise InputError(
                f"{self.name} cannot be {value:g}. Keep the profile {SUPPORTS[self.domain].description}."
            )

    def solve(self, fit: Fit, value: float) -> tuple[Model, Estimates]:
        model = Model(fit.model._document.changed(_override(fit, self.name, value)), fit.model._data)
        return model, refitting.refit(fit, model, afresh=False)


def _override(fit: Fit, path: str, value: float) -> dict[str, Any]:
    """An override cannot reach inside a list, so the whole list is given anew."""

    def changed(raw: Any, keys: list[str]) -> Any:
        if not keys:
            return value
        if isinstance(raw, list):
            return [changed(item, keys[1:]) if k == int(keys[0]) else item for k, item in enumerate(raw, 1)]
        return (raw or {}) | {keys[0]: changed((raw or {}).get(keys[0]), keys[1:])}

    return changed(fit.model._document.raw, path.split("."))


@dataclass(frozen=True)
class _Quantity:
    name: str
    key: tuple[str, str, str]
    position: int  # among its years
    kind = "quantity"

    def number(self, compiled: Compiled) -> Numbers:
        return _quantities(compiled)[self.key][self.position]

    def estimate(self, fit: Fit) -> tuple[float, float]:
        """With the variance that the constraint can reach: random effects only follow the other parameters."""
        compiled, covariance = fit.model._compiled, fit._estimates.covariance
        value, gradient = compiled.link([self.number(compiled)]).gradient(fit._estimates.x)
        if not (compiled.has_random_effects and fit.converged):
            return value, float(gradient @ covariance @ gradient)
        outer = [k for k, one in enumerate(compiled.parameters) if not one.is_random]
        shared = gradient @ covariance[:, outer]
        return value, float(shared @ np.linalg.pinv(covariance[np.ix_(outer, outer)]) @ shared)

    def is_free(self, fit: Fit) -> bool:
        value, variance = self.estimate(fit)
        return value > 0 and not variance < (1e-8 * value) ** 2

    def points(self, fit: Fit) -> Floats:
        value, variance = self.estimate(fit)
        return value * np.exp(_reach(variance / value**2, 1) * _STEPS)

    def check(self, fit: Fit, value: float) -> None:
        if not value > 0:
            raise InputError(f"{self.name} cannot be {value:g}. Keep the profile above 0.")

    def solve(self, fit: Fit, value: float) -> tuple[Model, Estimates]:
        from pyomo.core import log

        def equation(conditioning: Any) -> Any:
            return log(conditioning.expression("profiled", self.number(conditioning.compiled))) == np.log(
                value
            )

        return fit.model, refitting.refit(fit, fit.model, constraint=equation, afresh=False)


Target = _Parameter | _Fixed | _Quantity


def _reach(variance: float, size: float) -> float:
    return float(min(3 * np.sqrt(variance), _WIDEST * size) if variance > 0 else _WITHOUT_ERROR * size)


def _quantities(compiled: Compiled) -> quantities.Quantities:
    return compiled.series | quantities.spawning_biomass(
        compiled.dynamics, [compiled.history.unfished.year], "ssb0"
    )


def _target(fit: Fit, text: str) -> Target:
    """A parameter's name, the path of a fixed number, or QUANTITY[.LEVEL][.NAME] with any [YEAR]."""
    compiled = fit.model._compiled
    names = [one.name for one in compiled.parameters]
    if text in names:
        if compiled.parameters[names.index(text)].is_random:
            raise InputError(
                f"{text} is a random effect, which is integrated out. Profile over a quantity instead."
            )
        return _Parameter(text, names.index(text))
    estimated = tuple(f"{one.path}." for one in compiled.parameters)
    fixed = {
        place.path: place
        for place in Place.root(compiled.document).walk()
        if isinstance(place.value, float)
        and place.name
        and (not place.path.startswith(estimated) or place.name == "random_walk_sd")
    }
    if text in fixed:
        return _Fixed(text, fixed[text].value, fixed[text].domain)
    path, year = re.fullmatch(r"(.*?)(?:\[(\d+)\])?", text, re.DOTALL).groups()  # type: ignore[union-attr]
    (quantity, *place), keys = path.split(".", 2), list(_quantities(compiled))
    if quantity not in (known := dict.fromkeys(key[0] for key in keys)):
        choices = [*names, *fixed] if place else [*known, *names]
        raise InputError(
            f"there is no parameter, fixed number or quantity '{text}' to profile over. {suggest(text, choices)}"
        )
    name, level = place[-1] if place else "total", place[0] if len(place) == 2 else None
    levels = [key[1] for key in keys if key[0] == quantity and key[2] == name]
    if level is None and len(levels) > 1:
        raise InputError(
            f"'{name}' names a {levels[0]} and a {levels[1]}. Say which, as in {quantity}.{levels[0]}.{name}."
        )
    key, years = find_key(keys, quantity, name, level), compiled.document.spec.year_range
    if quantity == "ssb0" and year:
        raise InputError(f"{text}: ssb0 has no year. Leave it out.")
    if int(year or years[-1]) not in years:
        raise InputError(f"{text}: {year} is outside the model's years, {years[0]}-{years[-1]}.")
    position = years.index(int(year or years[-1]))
    target = (
        _Quantity(path, key, 0)
        if quantity == "ssb0"
        else _Quantity(f"{path}[{years[position]}]", key, position)
    )
    if not target.is_free(fit):
        raise InputError(
            f"{target.name} does not depend on anything that is estimated. Profile over something that does."
        )
    return target


def _defaults(fit: Fit) -> list[Target]:
    """The stock's scale, which for several stocks is their summed B0, and the last year's depletion."""
    parameters, years = fit.model._compiled.parameters, fit.model._document.spec.year_range
    scales = [
        one.name
        for one in parameters
        if one.path.endswith((".unfished_recruits", ".unfished_spawning_biomass"))
    ]
    wanted = [_Quantity(f"depletion[{years[-1]}]", ("depletion", "total", "total"), len(years) - 1)]
    if len(scales) != 1:
        wanted.insert(0, _Quantity("ssb0", ("ssb0", "total", "total"), 0))
    return [_target(fit, name) for name in scales if len(scales) == 1] + [
        one for one in wanted if one.is_free(fit)
    ]


def plan_profile(fit: Fit, profiles: Profiles | None) -> Plan:
    wanted = (
        profiles
        if isinstance(profiles, Mapping)
        else dict.fromkeys([profiles] if isinstance(profiles, str) else profiles or ())
    )
    targets = [(_target(fit, str(text)), values) for text, values in wanted.items()]
    points: dict[str, tuple[Target, float]] = {}
    for target, values in targets or [(one, None) for one in _defaults(fit)]:
        for value in np.unique(target.points(fit) if values is None else _numbers(target, values)).tolist():
            target.check(fit, value)
            points[f"{target.name} = {value:.10g}"] = target, value
    return Plan(
        {name: partial(_point, *point) for name, point in points.items()},
        partial(_gather, fit, list(points.values())),
    )


def _numbers(target: Target, values: Any) -> Floats:
    try:
        numbers = np.array(values, float).ravel()
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if not len(numbers) or not np.isfinite(numbers).all():
        raise InputError(f"{target.name} cannot be profiled at {values!r}. Give a list of numbers.")
    return numbers


def _point(target: Target, value: float, fit: Fit) -> Outcome:
    model, estimates = target.solve(fit, value)
    if not estimates.verdict.converged:
        return Outcome(estimates.verdict)
    components = Fit(model, estimates).components
    return Outcome(
        estimates.verdict,
        {"parts": pd.DataFrame({"key": list(components), "objective": list(components.values())})},
    )


def _gather(fit: Fit, points: Sequence[tuple[Target, float]], outcomes: Sequence[Outcome]) -> Tables:
    frames, before = [], {"total": fit.objective} | fit.components
    for (target, value), one in zip(points, outcomes, strict=True):
        parts = {"total": one.verdict.objective if one.tables else np.nan}
        if one.tables:
            parts |= dict(zip(one.tables["parts"]["key"], one.tables["parts"]["objective"], strict=True))
        rows = [
            (
                target.name,
                target.kind,
                value,
                one.verdict.converged,
                key.partition(".")[0],
                key.partition(".")[2] or "total",
                objective,
                objective - before.get(key, 0),
            )
            for key, objective in parts.items()
        ]
        frames.append(pd.DataFrame(rows, columns=COLUMNS))
    return {"profiles": stacked(frames, COLUMNS)}
