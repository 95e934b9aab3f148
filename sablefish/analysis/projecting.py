"""Forecasts from a fit, with no refit. Every option meets the same random draws."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sablefish.analysis.equilibria import reference_points
from sablefish.analysis.loading import Source
from sablefish.analysis.orders import Amounts, Orders, split_multiple
from sablefish.analysis.simulating import random_numbers
from sablefish.engine import Floats, Numbers, group_totals, stack
from sablefish.errors import InputError
from sablefish.model import quantities
from sablefish.model.compiled import Compiled
from sablefish.model.dynamics import Dynamics
from sablefish.model.estimates import standard_errors
from sablefish.model.forecast import Order, forecast, recruitment_factors
from sablefish.model.history import History
from sablefish.results.projection import Outcomes, Projection
from sablefish.results.reference_points import ReferencePoints

_MOST_YEARS, _MOST_REPLICATES = 2000, 100_000
_REPORTED = {
    "spawning_biomass",
    "depletion",
    "biomass",
    "recruits",
    "catch",
    "fishing_mortality",
    "harvest_rate",
}


def project(
    source: Source,
    *,
    years: int = 10,
    catch: Amounts | None = None,
    rate: Amounts | None = None,
    options: Mapping[str, Mapping[str, Amounts]] | None = None,
    replicates: int = 0,
    seed: int = 1,
    limit: float | str = 0.2,
    parameter_uncertainty: bool = True,
    correlation: ArrayLike | None = None,
    progress: Callable[[str, int, float], None] | None = None,
    **settings: Any,
) -> Projection:
    """Project under one option, given as `catch` and `rate`, or under several named `options`.

    `docs/projections.md` describes the arguments. `settings` override the spec's `[reference_points]`.
    """
    for name, number, low, high in (
        ("years", years, 1, _MOST_YEARS),
        ("replicates", replicates, 0, _MOST_REPLICATES),
    ):
        if not isinstance(number, int | np.integer) or not low <= number <= high:
            raise InputError(f"{name} is {number!r}. Give a whole number from {low} to {high}.")
    single = {name: given for name, given in (("catch", catch), ("rate", rate)) if given is not None}
    if options and single:
        raise InputError("give either options, or one catch and rate, not both.")
    options = options or {"base": single or {"rate": "current"}}
    points, random = reference_points(source, **settings), random_numbers(seed)
    model, estimates, x = points._model, points._estimates, points._x
    covariance = estimates.covariance if estimates and estimates.verdict.converged else None
    draws_parameters = bool(replicates and parameter_uncertainty and estimates)
    if draws_parameters and covariance is None:
        raise InputError(
            "this fit did not converge, so its parameters have no known uncertainty. Mend the fit."
        )

    orders, warnings, planner = {}, [], Orders(points)
    for name, option in options.items():
        orders[name], left = planner.for_years(option, years)
        if left:
            warnings.append(f"Option {name} does not name {', '.join(left)}: these keep their recent rates.")
    future = _Future(model._compiled, orders)
    thresholds = _thresholds(points, limit, future.keys)

    calm = future.inputs(x, np.zeros(future.shape), 0.0)
    errors = np.full(future.program.output_count, np.nan)
    if covariance is not None:
        own = np.arange(future.parameter_count)
        errors = standard_errors(
            future.program.values(calm), future.program.jacobian(calm, own), covariance[np.ix_(own, own)]
        )
    matrix = _correlation(model._compiled, x, correlation)
    mixing, spreading = (
        _root(matrix),
        _root(covariance) if draws_parameters and covariance is not None else None,
    )
    runs = np.empty((replicates, future.program.output_count))
    for replicate in range(replicates):
        normals, shift = random.standard_normal(future.shape) @ mixing, random.standard_normal(len(x))
        drawn = (
            x
            if spreading is None
            else np.clip(x + shift @ spreading, model._compiled.lower, model._compiled.upper)
        )
        runs[replicate] = future.program.values(future.inputs(drawn, normals, 1.0))
        if progress:
            progress("Projecting", replicate + 1, np.nan)

    first = model._document.spec.years.last + 1
    outcomes = Outcomes(
        list(orders), future.keys, range(first, first + years), future.program.values(calm), errors, runs
    )
    described = {"options": options, "replicates": replicates, "seed": seed, "limit": limit}
    described |= {"parameter_uncertainty": draws_parameters, "correlation": matrix.tolist()}
    return Projection(points, outcomes, thresholds, described, warnings)


class _Future:
    """One program for the history and every option. It has a graph of its own, so the model's does not grow."""

    def __init__(self, compiled: Compiled, orders: Mapping[str, Sequence[Order]]) -> None:
        dynamics = Dynamics(compiled.document, compiled.data)
        history, parameters = History(dynamics), dynamics.values.parameters
        self.parameter_count = len(parameters.list)
        self.shape = len(next(iter(orders.values()))), len(dynamics.layout.stocks)
        draws = [dynamics.graph.input(np.zeros(self.shape)), dynamics.graph.input(0.0)]
        factors = recruitment_factors(dynamics, *draws)
        outputs: list[Numbers] = []
        for option in orders.values():
            years = forecast(history, factors, option)
            found = quantities.describe(dynamics, years, history.unfished.year)
            found = {key: value for key, value in found.items() if key[0] in _REPORTED}
            taken = [dynamics.caught(year, "retained", None) for year in years]
            found["catch_shortfall", "total", "total"] = stack(
                [_shortfall(dynamics, order, caught) for order, caught in zip(option, taken, strict=True)]
            )
            self.keys = list(found)
            outputs += found.values()
        self.program = parameters.link(outputs, draws)

    def inputs(self, x: Floats, normals: Floats, is_random: float) -> Floats:
        return np.concatenate([x[: self.parameter_count], normals.ravel(), [is_random]])


def _shortfall(dynamics: Dynamics, order: Order, caught: Numbers) -> Numbers:
    """The share of the catch asked for that is not taken."""
    asked = np.flatnonzero(order.catches > 0)
    by_fleet = group_totals(caught, dynamics.fisheries.fleet_of, len(order.catches))
    return (
        1 - sum(by_fleet[fleet] for fleet in asked) / order.catches[asked].sum()
        if len(asked)
        else np.zeros(())
    )


def _thresholds(
    points: ReferencePoints, limit: float | str, keys: list[tuple[str, str, str]]
) -> dict[tuple[str, str, str], float]:
    """For each level, the series that is compared with the limit, and the limit's value."""
    if not isinstance(limit, str):
        if not 0 < limit <= 1:
            raise InputError(
                f"the limit is {limit}. Give a share of B0, such as 0.2, or a multiple such as 0.4*msy."
            )
        return {key: limit for key in keys if key[0] == "depletion"}
    factor, point = split_multiple(limit)
    if np.isnan(points.value(f"ssb_{point}")):
        raise InputError(f"the limit is {limit}, but this model has no ssb_{point}. Give a share of B0.")
    return {
        key: factor * points.value(f"ssb_{point}", key[2], key[1])
        for key in keys
        if key[0] == "spawning_biomass"
    }


def _correlation(compiled: Compiled, x: Floats, given: ArrayLike | None) -> Floats:
    """Among the stocks' deviations: as given, or as they were over the years that each pair has."""
    series = compiled.dynamics.recruitment.deviations
    matrix = np.eye(len(series))
    if given is not None:
        values = np.asarray(given, float)
        matrix = values if values.ndim else np.where(matrix == 1, 1.0, values)
        if (
            matrix.shape != (len(series),) * 2
            or not np.allclose(matrix, matrix.T)
            or not (np.diag(matrix) == 1).all()
            or np.linalg.eigvalsh(matrix)[0] < -1e-9
        ):
            raise InputError(
                f"the correlation is not possible among {len(series)} stocks. Give one number, or a correlation matrix."
            )
        return matrix
    varying = {stock: one for stock, one in enumerate(series) if one}
    values_of = compiled.evaluate({stock: one.values for stock, one in varying.items()}, x)
    for one, other in ((one, other) for one in varying for other in varying if one < other):
        both = varying[one].has_value & varying[other].has_value
        pair = np.array([values_of[one][both], values_of[other][both]])
        if varying[one].place.path == varying[other].place.path:
            matrix[one, other] = matrix[other, one] = 1.0
        elif both.sum() > 2 and pair.std(axis=1).all():
            matrix[one, other] = matrix[other, one] = np.corrcoef(pair)[0, 1]
    return matrix


def _root(covariance: Floats) -> Floats:
    """The symmetric square root, which exists for a singular matrix too, scaled to keep each variance."""
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return np.asarray(root * np.sqrt(np.diag(covariance) / np.maximum((root**2).sum(axis=0), 1e-300)))
