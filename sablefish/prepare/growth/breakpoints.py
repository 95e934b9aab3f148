"""Finds where length at one age changes fastest, along each covariate."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sablefish.prepare.growth.fish import COVARIATES
from sablefish.prepare.growth.shifts import SHORTEST_REGIME, shift_indices
from sablefish.prepare.growth.smoothers import FEWEST_VALUES, NoFit, fit_smoothers
from sablefish.results.labels import Z

FEWEST_OF_AN_AGE = 50  # the smoothers have 28 coefficients
_GRID = 201
_STRAIGHT = 1.05  # degrees of freedom, of which a line has 1


@dataclass(frozen=True)
class Search:
    """Along one covariate. A `breakpoint` is the first year, or the southern or western edge, of what follows it."""

    covariate: str
    trend: pd.DataFrame
    position: float = np.nan
    breakpoint: float = np.nan
    # The slope or the shift index at the position.
    strength: float = np.nan
    se: float = np.nan


Warn = Callable[[str], None]


def by_smoothers(fish: pd.DataFrame, steps: Mapping[str, float], warn: Warn) -> list[Search]:
    covariates = {}
    for name in COVARIATES:
        if _has_enough(name, fish[name].nunique(), FEWEST_VALUES, warn):
            covariates[name] = fish[name].to_numpy(float)
    if not covariates:
        raise NoFit("no covariate has enough values")
    searches = []
    for name, smoother in fit_smoothers(fish["length"].to_numpy(), covariates).items():
        grid = np.linspace(covariates[name].min(), covariates[name].max(), _GRID)
        (effect, effect_se), (slope, slope_se) = smoother.at(grid), smoother.at(grid, 1)
        trend = pd.DataFrame(
            {
                "value": grid,
                "estimate": effect,
                "se": effect_se,
                "derivative": slope,
                "derivative_se": slope_se,
            }
        )
        position, steepest, se = smoother.steepest()
        found = abs(steepest) > Z * se
        if smoother.degrees_of_freedom < _STRAIGHT:
            if found:
                warn(
                    f"length changes steadily with {name}, by {steepest:+.2%} a {_unit(name)}, so no place is "
                    "steepest. To divide the fish all the same, give a breakpoint."
                )
            searches.append(Search(name, trend))
            continue
        # A change between two years starts a period in the later one.
        rounded = max(np.ceil(position), grid[0] + 1) if name == "year" else _nearest(position, steps[name])
        searches.append(Search(name, trend, position, rounded if found else np.nan, steepest, se))
    return searches


def by_shifts(fish: pd.DataFrame, steps: Mapping[str, float], warn: Warn) -> list[Search]:
    searches = []
    for name in COVARIATES:
        edges = (np.floor((fish[name] / steps[name]).round(9)) * steps[name]).round(9)
        means = fish["length"].groupby(edges).mean()
        if not _has_enough(name, len(means), 2 * SHORTEST_REGIME, warn):
            continue
        indices = shift_indices(means.to_numpy())
        trend = pd.DataFrame({"value": means.index, "estimate": means.to_numpy(), "shift_index": indices})
        edge = float(means.index[int(np.argmax(indices))])
        searches.append(
            Search(name, trend, edge, edge, indices.max()) if indices.any() else Search(name, trend)
        )
    if not searches:
        raise NoFit("no covariate has enough values")
    return searches


def _has_enough(name: str, values: int, fewest: int, warn: Warn) -> bool:
    if values < fewest:
        has = "one value" if values == 1 else f"{values} values"
        warn(f"{name} has only {has} to search, and needs {fewest}, so no breakpoint is sought along it.")
    return values >= fewest


def _nearest(value: float, step: float) -> float:
    return float(np.round(np.floor(value / step + 0.5) * step, 9))


def _unit(name: str) -> str:
    return "year" if name == "year" else "degree"


METHODS = {"gam": by_smoothers, "stars": by_shifts}
