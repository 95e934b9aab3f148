"""Forecasts from a fit, with no refit. Every option meets the same random draws."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sablefish.analysis.equilibria import reference_points
from sablefish.analysis.loading import Source
from sablefish.analysis.orders import Amounts, Orders, split_multiple
from sablefish.analysis.simulating import random_numbers
from sablefish.engine import Floats
from sablefish.errors import InputError
from sablefish.limits import FUTURE_YEARS, MODEL_CELLS, PROJECTED_VALUES, REPLICATES
from sablefish.model.compiled import Compiled
from sablefish.model.future import Future
from sablefish.results.projection import Outcomes, Projection
from sablefish.results.reference_points import ReferencePoints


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
    FUTURE_YEARS.count("years", years)
    REPLICATES.count("replicates", replicates, 0)
    options = _options(catch, rate, options)
    points, random = reference_points(source, **settings), random_numbers(seed)
    model, estimates, x = points._model, points._estimates, points._x
    covariance = estimates.covariance if estimates and estimates.verdict.converged else None
    draws_parameters = bool(replicates and parameter_uncertainty and estimates)
    if draws_parameters and covariance is None:
        raise InputError(
            "this fit did not converge, so its parameters have no known uncertainty. Mend the fit."
        )

    cells = years * len(options) * model._document.spec.cells_per_year
    MODEL_CELLS.require(cells, "years and options", "Project fewer of either.")
    orders, warnings, planner = {}, [], Orders(points)
    if estimates is None and model._compiled.parameters:
        warnings.append(
            "Nothing was fitted: this projects the spec's start values. Fit it, and project the fit."
        )
    for name, option in options.items():
        orders[name], left = planner.for_years(option, years)
        if left:
            warnings.append(f"Option {name} does not name {', '.join(left)}: these keep their recent rates.")
    future = Future(model._compiled, list(orders.values()), x)
    thresholds, matrix = (
        _thresholds(points, limit, future.keys),
        recruitment_correlation(model._compiled, x, correlation),
    )
    PROJECTED_VALUES.require(
        replicates * future.size, "replicates", "Ask for fewer, or for fewer years or options."
    )
    runs = np.empty((replicates, future.size))
    draws = future.replicates(random, matrix, covariance if draws_parameters else None)
    for replicate in range(replicates):
        runs[replicate] = next(draws)
        if progress:
            progress("Projecting", replicate + 1, np.nan)

    first = model._document.spec.years.last + 1
    outcomes = Outcomes(
        list(orders), future.keys, range(first, first + years), *future.deterministic(covariance), runs
    )
    described = {"options": options, "replicates": replicates, "seed": seed, "limit": limit}
    described |= {"parameter_uncertainty": draws_parameters, "correlation": matrix.tolist()}
    return Projection(points, outcomes, thresholds, described, warnings)


def _options(
    catch: Amounts | None, rate: Amounts | None, options: Mapping[str, Mapping[str, Amounts]] | None
) -> Mapping[str, Mapping[str, Amounts]]:
    single = {name: given for name, given in (("catch", catch), ("rate", rate)) if given is not None}
    if options is None:
        return {"base": single or {"rate": "current"}}
    if single:
        raise InputError("give either options, or one catch and rate, not both.")
    if not isinstance(options, Mapping) or not options:
        raise InputError(f"options is {options!r}. Name each one, as in {{'low': {{'catch': 100}}}}.")
    for name, option in options.items():
        if not isinstance(option, Mapping):
            raise InputError(f"option {name} is {option!r}. Say what that is, as in {{'catch': 100}}.")
    return options


def _thresholds(
    points: ReferencePoints, limit: float | str, keys: list[tuple[str, str, str]]
) -> dict[tuple[str, str, str], float]:
    """For each level, the series that is compared with the limit, and the limit's value."""
    if not isinstance(limit, str):
        if not isinstance(limit, int | float | np.number) or not 0 < limit <= 1:
            raise InputError(
                f"the limit is {limit}. Give a share of B0, such as 0.2, or a multiple such as 0.4*msy."
            )
        return {key: limit for key in keys if key[0] == "depletion"}
    factor, point = split_multiple(limit)
    if f"ssb_{point}" not in set(points.table["quantity"]) or np.isnan(points.value(f"ssb_{point}")):
        raise InputError(
            f"the limit is {limit}, but this model has no ssb_{point}. Give a share of B0 as a bare number, "
            "such as 0.2."
        )
    return {
        key: factor * points.value(f"ssb_{point}", key[2], key[1])
        for key in keys
        if key[0] == "spawning_biomass"
    }


def recruitment_correlation(compiled: Compiled, x: Floats, given: ArrayLike | None) -> Floats:
    """Among the stocks' deviations: as given, or as they were over the years that each pair has."""
    series = compiled.dynamics.recruitment.deviations
    matrix = np.eye(len(series))
    if given is not None:
        try:
            values = np.asarray(given, float)
        except (TypeError, ValueError):
            values = np.empty(0)
        matrix = values if values.ndim else np.where(matrix == 1, 1.0, values)
        if (
            matrix.shape != (len(series),) * 2
            or not np.isfinite(matrix).all()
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
