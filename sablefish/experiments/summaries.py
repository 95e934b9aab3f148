"""Errors summed up by estimator, along orders of correction, and by the factor corrected.

Only fits that converged have errors, so every row says how many did and how many failed.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sablefish.engine import Floats
from sablefish.experiments.design import name_of
from sablefish.spec.experiment import ExperimentSpec

_STATISTICS = ["converged", "failed", "median_error", "mean_error", "mare", "coverage"]
_ORDERS = ["order", "step", "corrected", "estimators", "quantity", "period", *_STATISTICS]
_CORRECTIONS = [
    "order",
    "factor",
    "quantity",
    "period",
    "pairs",
    "failed",
    "mare_before",
    "mare_after",
    "reduction",
]


class _Errors:
    """Of one quantity in one period, as [estimator, replicate, year]."""

    def __init__(self, rows: pd.DataFrame) -> None:
        (estimator, names), (replicate, numbers) = (
            pd.factorize(rows[name]) for name in ("estimator", "replicate")
        )
        year, years = pd.factorize(rows["year"].fillna(0))
        self.position = {name: k for k, name in enumerate(names)}
        self.errors, self.covered = np.full((2, len(names), len(numbers), len(years)), np.nan)
        self.errors[estimator, replicate, year] = rows["relative_error"]
        self.covered[estimator, replicate, year] = rows["covered"]
        self.converged = np.zeros(self.errors.shape[:2], bool)
        self.converged[estimator, replicate] = rows["converged"]

    def statistics(self, shares: dict[str, float]) -> list[Any]:
        """Over the years and replicates of these estimators, each of which counts by its share."""
        own = [self.position[name] for name in shares]
        errors, covered, converged = self.errors[own], self.covered[own], self.converged[own]
        weights = np.broadcast_to(np.array(list(shares.values()))[:, None, None], errors.shape)

        def mean(values: Floats) -> float:
            known = ~np.isnan(values)
            return float(np.average(values[known], weights=weights[known])) if known.any() else np.nan

        median = _median(errors[~np.isnan(errors)], weights[~np.isnan(errors)])
        return [
            converged.sum(),
            (~converged).sum(),
            median,
            mean(errors),
            mean(np.abs(errors)),
            mean(covered),
        ]

    def mare(self, estimator: str) -> Any:
        """In each replicate."""
        sizes = np.abs(self.errors[self.position[estimator]])
        with np.errstate(invalid="ignore"):
            return np.nansum(sizes, axis=1) / (~np.isnan(sizes)).sum(axis=1)


def _median(values: Floats, weights: Floats) -> float:
    """The usual one, if the weights are equal."""
    if not len(values):
        return np.nan
    order = np.argsort(values)
    return float(np.interp(weights.sum() / 2, np.cumsum(weights[order]) - weights[order] / 2, values[order]))


def summaries(spec: ExperimentSpec, errors: pd.DataFrame) -> dict[str, pd.DataFrame]:
    parts: dict[tuple[str, str], _Errors] = {}
    for quantity, rows in errors.groupby("quantity", sort=False):
        parts[str(quantity), "all"] = _Errors(rows)
        if rows["year"].notna().any():
            for period, years in (("recent", spec.errors.recent_years), ("last", 1)):
                parts[str(quantity), period] = _Errors(rows[rows["year"] > rows["year"].max() - years])
    scores = [
        [name, *levels, *key, *part.statistics({name: 1.0})]
        for levels in itertools.product(*spec.factors.values())
        for key, part in parts.items()
        if (name := name_of(spec, levels)) in part.position
    ]
    orders = [
        [order, step, corrected, len(members), *key, *part.statistics(members)]
        for order, groups in spec.groups.items()
        for step, (corrected, members) in enumerate(_steps(spec, groups))
        for key, part in parts.items()
        if set(members) <= part.position.keys()
    ]
    corrections = [
        [order, factor, *key, *_gain(part, pairs)]
        for order, groups in spec.groups.items()
        for factor, pairs in _pairs(spec, groups).items()
        for key, part in parts.items()
        if all({before, after} <= part.position.keys() for before, after, _ in pairs)
    ]
    return {
        "scores": pd.DataFrame(
            scores, columns=["estimator", *spec.factors, "quantity", "period", *_STATISTICS]
        ),
        "orders": pd.DataFrame(orders, columns=_ORDERS),
        "corrections": pd.DataFrame(corrections, columns=_CORRECTIONS),
    }


def _with_wrong(spec: ExperimentSpec, wrong: list[str]) -> list[tuple[str, ...]]:
    """Every combination in which just these factors are off their first level."""
    options = (
        list(levels)[1:] if name in wrong else list(levels)[:1] for name, levels in spec.factors.items()
    )
    return list(itertools.product(*options))


def _steps(spec: ExperimentSpec, groups: list[list[str]]) -> Iterator[tuple[str, dict[str, float]]]:
    """What each step has corrected, and the estimators that the paths pass there. Every path counts equally."""

    def shares(wrong: list[str]) -> dict[str, float]:
        members = _with_wrong(spec, wrong)
        return {name_of(spec, levels): 1 / len(members) for levels in members}

    remaining = [factor for group in groups for factor in group]
    yield "nothing", shares(remaining)
    for group in groups:
        remaining = remaining[len(group) :]
        for count in range(1, len(group) + 1):
            members: dict[str, float] = {}
            for left in itertools.combinations(group, len(group) - count):
                members |= shares([*left, *remaining])
            yield group[0] if len(group) == 1 else f"{count} of {', '.join(group)}", members


def _pairs(spec: ExperimentSpec, groups: list[list[str]]) -> dict[str, list[tuple[str, str, float]]]:
    """The estimators just before and after each factor is corrected, and the share of paths through them."""
    remaining, found = (
        [factor for group in groups for factor in group],
        dict[str, list[tuple[str, str, float]]](),
    )
    for group in groups:
        remaining = remaining[len(group) :]
        for factor in group:
            others, position = [one for one in group if one != factor], list(spec.factors).index(factor)
            right = next(iter(spec.factors[factor]))
            for left in (one for size in range(len(group)) for one in itertools.combinations(others, size)):
                before = _with_wrong(spec, [factor, *left, *remaining])
                share = 1 / (len(group) * math.comb(len(others), len(left)) * len(before))
                for levels in before:
                    after = (*levels[:position], right, *levels[position + 1 :])
                    found.setdefault(factor, []).append((name_of(spec, levels), name_of(spec, after), share))
    return found


def _gain(part: _Errors, pairs: list[tuple[str, str, float]]) -> list[Any]:
    """Only from replicates in which both fits converged, so that failures cannot pass for a gain."""
    mares = np.array([[part.mare(before), part.mare(after)] for before, after, _ in pairs])
    usable = ~np.isnan(mares).any(axis=1)
    if not usable.any():
        return [0, usable.size, np.nan, np.nan, np.nan]
    weights = (usable * np.array([share for *_, share in pairs])[:, None])[usable]
    before, after = (np.average(mares[:, side][usable], weights=weights) for side in (0, 1))
    return [usable.sum(), (~usable).sum(), before, after, 1 - after / before if before else np.nan]
