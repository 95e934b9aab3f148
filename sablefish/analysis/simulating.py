"""Draws new observations from the same programs that a fit uses."""

from typing import Literal

import numpy as np
import pandas as pd

from sablefish.analysis.loading import Source, unpack
from sablefish.data import data_from_frames
from sablefish.engine import Floats
from sablefish.errors import InputError
from sablefish.model.compiled import Compiled
from sablefish.model.parameters import Parameter, transform
from sablefish.results.model import Model
from sablefish.results.simulation import Simulation
from sablefish.spec.places import Place
from sablefish.spec.priors import LognormalPrior, NormalPrior, Prior
from sablefish.spec.values import Estimated


def random_numbers(seed: int) -> np.random.Generator:
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"the seed is {seed!r}. Give a whole number, 0 or more.")
    return np.random.default_rng(seed)


def simulate(source: Source, *, seed: int, recruitment: Literal["draw", "keep"] | None = None) -> Simulation:
    """New data with the years, errors and sample sizes of the model's own.

    The truth is a fit's estimates, or a spec's fixed and start values. Estimated recruitment deviations, yearly
    shares of recruits and initial ages are drawn anew for a spec and kept for a fit, unless `recruitment` says
    otherwise.
    """
    model, estimates = unpack(source)
    compiled, random = model._compiled, random_numbers(seed)
    if recruitment not in (None, "draw", "keep"):
        raise InputError(f"recruitment is {recruitment!r}. Choose from: draw, keep.")
    compiled.check_start()
    base = compiled.start if estimates is None else estimates.x
    draws = recruitment == "draw" or (recruitment is None and estimates is None)
    x = with_new_deviations(compiled, base, random) if draws else base

    frames = observe(model, compiled.expectations(base), x, random)
    data = data_from_frames(model._document, frames, model._data, "simulated")

    true_parameters = [
        (one.name, one.natural(value)) for one, value in zip(compiled.parameters, x, strict=True)
    ]
    warnings = compiled.warnings(x)
    if estimates and not estimates.verdict.converged:
        warnings.insert(0, "The fit that these data come from did not converge.")
    return Simulation(
        Model(model._document, data),
        {name: data.tables[name].frame.copy() for name in frames},
        model._timeseries(x).drop(columns="se").rename(columns={"estimate": "value"}),
        pd.DataFrame(true_parameters, columns=["name", "value"]),
        int(seed),
        warnings,
    )


def observe(
    model: Model, settled: list[dict[str, Floats]], x: Floats, random: np.random.Generator
) -> dict[str, pd.DataFrame]:
    """Observations of the population at `x`, with the catchabilities and SDs of the `settled` expectations."""
    compiled = model._compiled
    parts: dict[str, list[pd.DataFrame]] = {}
    for one, values, truth in zip(
        compiled.likelihood.observations, settled, compiled.expectations(x), strict=True
    ):
        parts.setdefault(one.table.name, []).append(pd.DataFrame(one.draw(values, truth, random)))
    if "catch" in parts:
        catches = model._data.tables["catch"].frame
        parts["catch"].append(catches[catches["catch"] == 0])
    return {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}


def with_new_deviations(compiled: Compiled, base: Floats, random: np.random.Generator) -> Floats:
    x = base.copy()
    for series in compiled.deviation_series:
        settings = compiled.evaluate({"sd": series.sd, "correlation": series.autocorrelation}, base)
        positions, previous = compiled.positions_below(series.place["values"]), None
        for position in sorted(positions, key=lambda position: compiled.parameters[position].first_year):
            year, normal = compiled.parameters[position].first_year, random.standard_normal()
            correlation = 0.0 if previous is None else settings["correlation"][year]
            previous = correlation * (previous or 0.0) + np.sqrt(1 - correlation**2) * normal
            x[position] = settings["sd"][year] * previous
        if series.place.value.sum_to_zero and positions:
            x[positions] -= x[positions].mean()
    for name in compiled.dynamics.layout.stocks:
        stock = compiled.dynamics.root["stocks"][name]
        _draw_initial_ages(compiled, stock["initial_ages"], x, random)
        for place in stock["recruitment"]["shares"].walk():
            given = place.value
            if (
                isinstance(given, Estimated)
                and "year" in given.by
                and given.prior
                and not given.random_walk_sd
            ):
                for position in compiled.positions_below(place):
                    x[position] = from_prior(place, compiled.parameters[position], random)
    return np.clip(x, compiled.lower, compiled.upper)


def _draw_initial_ages(compiled: Compiled, place: Place, x: Floats, random: np.random.Generator) -> None:
    """Free ones have no distribution, and are kept."""
    if place.value is not None and place.value.sd is not None:
        dynamics, positions = compiled.dynamics, compiled.positions_below(place["values"])
        sd = dynamics.values.number(place["sd"], dynamics.layout.areas_of(place.keys[1])).at(0)
        x[positions] = compiled.evaluate({"sd": sd}, x)["sd"] * random.standard_normal(len(positions))


def from_prior(place: Place, parameter: Parameter, random: np.random.Generator) -> float:
    """On the scale of estimation, and within the bounds."""
    with np.errstate(invalid="ignore"):
        drawn = transform(_sample(place.value.prior, random, 1000), parameter.scale)
    inside = drawn[(drawn > parameter.lower) & (drawn < parameter.upper)]
    if not len(inside):
        raise place["prior"].error(
            "almost none of this lies within the bounds, so it cannot be drawn. Move it."
        )
    return float(inside[0])


def _sample(prior: Prior, random: np.random.Generator, count: int) -> Floats:
    if isinstance(prior, NormalPrior):
        return random.normal(prior.mean, prior.sd, count)
    if isinstance(prior, LognormalPrior):
        return random.lognormal(np.log(prior.median), prior.sd_log, count)
    low, high = prior.between
    return low + (high - low) * random.beta(*prior.shapes, count)
