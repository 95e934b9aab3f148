"""Fits a changed model, starting from what the fit of the whole one found."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sablefish.data import Data
from sablefish.engine import Floats
from sablefish.model.compiled import Compiled
from sablefish.model.compositions import Compositions
from sablefish.model.estimates import Estimates
from sablefish.results.fit import Fit
from sablefish.results.model import Model, series_frame

# What reruns are compared by, in total and for each region and stock.
STATUS = ("spawning_biomass", "depletion")
SERIES = ["quantity", "level", "name"]  # the columns that tell them apart
_QUANTITIES = (*STATUS, "recruits", "fishing_mortality", "harvest_rate")


def starting_values(fit: Fit, compiled: Compiled) -> Floats:
    """The fit's estimates, by name. A parameter that it lacks has the spec's start."""
    known = {
        one.name: value for one, value in zip(fit.model._compiled.parameters, fit._estimates.x, strict=True)
    }
    values = [known.get(one.name, one.start) for one in compiled.parameters]
    return np.clip(values, compiled.lower, compiled.upper)


def refit(
    fit: Fit,
    model: Model,
    held: Mapping[int, float] | None = None,
    constraint: Callable[[Any], Any] | None = None,
    afresh: bool = True,
) -> Estimates:
    """`held` fixes parameters by position, and `constraint` makes an equation from the `Conditioning`.

    With `afresh`, a search that fails is tried again from the spec's start values, where a fresh fit begins.
    """
    from pyomo.core import Constraint

    from sablefish.solve.bridge import Problem
    from sablefish.solve.conditioning import Conditioning
    from sablefish.solve.secant import approach
    from sablefish.solve.solver import solving

    compiled, fixed = model._compiled, dict(held or {})

    def posed(start: Floats) -> Conditioning:
        start = start.copy()
        start[list(fixed)] = list(fixed.values())
        conditioning = Conditioning(compiled, start)
        for position in fixed:
            conditioning.model.parameters[compiled.parameters[position].name].fix()
        if constraint:
            conditioning.model.profile = Constraint(expr=constraint(conditioning))
        return conditioning

    warm, is_marginal = starting_values(fit, compiled), compiled.has_random_effects
    # Where the Laplace approximation breaks down, each step costs as much as a fit, and none can help.
    trials, options = (40, {"max_iter": 30}) if is_marginal else (250, {})
    if fit.converged and can_start(compiled, warm):
        conditioning, known = posed(warm), fit.covariance
        problem = Problem(conditioning.model)
        names = [variable.index() for variable in problem.variables]
        if names and set(names) <= set(known):
            with solving():
                x, _, arrived = approach(problem, trials, covariance=known.loc[names, names].to_numpy())
                problem.store(x)
                is_lost = not arrived and conditioning.has_run_away()
            if arrived or is_lost:
                estimates = conditioning.solve({"max_iter": 0})
                if estimates.verdict.converged or (is_lost and not afresh):
                    return estimates
        estimates = posed(warm).solve(options)
        if estimates.verdict.converged or not afresh:
            return estimates
    return posed(compiled.start).solve(options)


def can_start(compiled: Compiled, x: Floats) -> bool:
    value, gradient = compiled.objective.gradient(x)
    if not (np.isfinite(value) and np.isfinite(gradient).all()):
        return False
    if not compiled.has_random_effects:
        return True
    from sablefish.solve.laplace import Laplace

    laplace = Laplace(compiled, x)
    return laplace.mode(x[laplace.outer]) is not None


def with_rows(model: Model, kept: Mapping[str, NDArray[np.bool_]]) -> Data:
    """The model's data, with only some rows of some tables."""
    tables = dict(model._data.tables)
    for name, flags in kept.items():
        columns = {key: values[flags] for key, values in tables[name].columns.items()}
        tables[name] = replace(tables[name], columns=columns, lines=tables[name].lines[flags])
    return Data(tables)


def without_effect(fit: Fit, compiled: Compiled) -> dict[int, float]:
    """Parameters that no longer enter the objective, such as the selectivity of a fishery that has yet to begin."""
    x = starting_values(fit, compiled)
    moved = np.clip(x + 0.01 * np.sin(np.arange(len(x)) + 1), compiled.lower, compiled.upper)
    is_flat = (compiled.objective.gradient(x)[1] == 0) & (compiled.objective.gradient(moved)[1] == 0)
    return {int(position): x[position] for position in np.flatnonzero(is_flat)}


def orphaned(fit: Fit, compiled: Compiled) -> dict[int, float]:
    """The selectivity of a fleet that has lost all its compositions, and the retention of one without its discards.

    A prior, or another fleet that shares the curve, still informs it.
    """

    def informed(compiled: Compiled) -> set[str]:
        places = [
            compiled.dynamics.root["fleets"][one.fleet][
                "selectivity" if isinstance(one, Compositions) else "retention"
            ]
            for one in compiled.likelihood.observations
            if one.weight and (isinstance(one, Compositions) or one.table.name == "discards")
        ]
        below = (below.followed() for place in places for below in place.followed().walk())
        return {compiled.parameters[k].name for place in below for k in compiled.positions_below(place)}

    lost, x = informed(fit.model._compiled) - informed(compiled), starting_values(fit, compiled)
    return {
        k: x[k]
        for k, one in enumerate(compiled.parameters)
        if one.name in lost and not one.has_prior and not one.is_random
    }


def held_in_words(compiled: Compiled, held: Collection[int]) -> str:
    paths = dict.fromkeys(compiled.parameters[position].path for position in held)
    return f"Held at the fit's estimates, for lack of data: {', '.join(paths)}." if paths else ""


def key_series(model: Model, x: Floats) -> pd.DataFrame:
    """The quantities that reruns are compared by. A level with one member would only repeat the total."""
    compiled = model._compiled
    levels = {"total"} | {
        level
        for level, names, _ in compiled.dynamics.layout.levels()
        if level in ("region", "stock") and len(names) > 1
    }
    keys = [key for key in compiled.series if key[0] in _QUANTITIES and key[1] in levels]
    values = compiled.link([compiled.series[key] for key in keys]).values(x)
    return series_frame(keys, model._document.spec.year_range, estimate=values)


def beside(table: pd.DataFrame, whole: pd.DataFrame) -> pd.DataFrame:
    """Rows of `key_series`, with their `relative_change` from the fit's. A quantity that is zero has none."""
    keys = [*SERIES, "year"]
    base = whole.set_index(keys)["estimate"].reindex(pd.MultiIndex.from_frame(table[keys])).to_numpy(float)
    return table.assign(
        relative_change=table["estimate"].to_numpy(float) / np.where(base > 0, base, np.nan) - 1
    )


def final_status(series: pd.DataFrame) -> dict[str, float]:
    """The total spawning biomass and depletion in the last year of a `key_series`."""
    last = series[(series["level"] == "total") & (series["year"] == series["year"].max())]
    return {name: float(last[last["quantity"] == name]["estimate"].iloc[0]) for name in STATUS}
