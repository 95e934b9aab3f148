"""Pearson and one-step-ahead residuals of every observation, and those of mean age or length."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from sablefish.analysis.simulating import random_numbers
from sablefish.engine import Floats
from sablefish.model.compositions import Compositions
from sablefish.model.densities import TINY
from sablefish.model.observations import Columns, Observations
from sablefish.results.fit import Fit

_KEYS = ["table", "fleet", "year", "sex", "age", "length"]
_RAREST = 1e-15  # a chance closer to one is lost to rounding, so residuals end at 7.9


def residual_table(fit: Fit, seed: int = 1) -> pd.DataFrame:
    """`pearson` and `one_step_ahead` for each row of `fitted`. `seed` randomises those of counts."""
    # Not the stream that `simulate` takes from the same seed, which may have drawn these very counts.
    random = random_numbers(seed).spawn(1)[0]
    with np.errstate(all="ignore"):
        pairs = [
            _of_compositions(one, values, random)
            if isinstance(one, Compositions)
            else _of_totals(one, values)
            for one, values in _evaluated(fit)
        ]
    pearson, ahead = (np.concatenate([np.empty(0), *(pair[k].ravel() for pair in pairs)]) for k in (0, 1))
    pearson = np.where(np.isfinite(pearson), pearson, np.nan)
    return fit.fitted[_KEYS].assign(pearson=pearson, one_step_ahead=ahead)


def yearly_residuals(fit: Fit) -> pd.DataFrame:
    """Of each fitted index, and of the mean age or length of each fitted composition, in standard errors."""
    frames = []
    with np.errstate(all="ignore"):
        for one, values in _evaluated(fit):
            keys: Columns = {"table": one.table.name, "fleet": one.fleet}
            if isinstance(one, Compositions) and one.weight:
                keys |= {name: one.table.columns[name][one.first_rows] for name in ("sex", "year")}
                frames.append(pd.DataFrame(keys | {"residual": _of_means(one, values)})[one.weights > 0])
            elif one.table.name == "index" and one.weight:
                keys |= {"sex": "combined", "year": one.table.columns["year"][one.rows]}
                frames.append(pd.DataFrame(keys | {"residual": _of_totals(one, values)[0]}))
    columns = ["table", "fleet", "sex", "year", "residual"]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=columns)


def _evaluated(fit: Fit) -> Iterator[tuple[Observations, dict[str, Floats]]]:
    compiled = fit.model._compiled
    return zip(compiled.likelihood.observations, compiled.expectations(fit._estimates.x), strict=True)


def _of_totals(one: Observations, values: dict[str, Floats]) -> tuple[Floats, Floats]:
    if one.likelihood is None:
        return (np.full(len(one.rows), np.nan),) * 2
    rows, settings = one.fitted(values), one.place.value
    observed, expected = rows["observed"], rows["expected"]
    scaled = (np.log(observed / expected) if settings.sd is None else observed - expected) / rows["sd_log"]
    if settings.likelihood == "student_t":
        return scaled, _quantile(special.stdtr(settings.degrees_of_freedom, scaled))
    # A weight divides a fixed variance. An estimated one comes out the same whatever the weight.
    if isinstance(one.arrays["sd_log"], np.ndarray):
        scaled = scaled * np.sqrt(one.weight or 1)
    return scaled, scaled


def _weights(one: Compositions) -> Floats:
    """Compositions that are not fitted are judged at their stated errors."""
    return np.where(one.weights > 0, one.weights, 1.0)


def _effective_sizes(one: Compositions, values: dict[str, Floats]) -> Floats:
    if one.place.value.likelihood == "multinomial":
        return one.sizes * _weights(one)
    return (1 + values["dispersion"] * one.sizes) / (1 + values["dispersion"])


def _logistic_sds(one: Compositions, values: dict[str, Floats]) -> Floats:
    is_fixed = isinstance(one.arrays["dispersion"], np.ndarray)
    return values["dispersion"] / np.sqrt(_weights(one) if is_fixed else 1)


def _of_means(one: Compositions, values: dict[str, Floats]) -> Floats:
    expected = values["expected"]
    distances = one.bins - (expected @ one.bins)[:, None]
    if one.place.value.likelihood == "multivariate_logistic":
        variance = _logistic_sds(one, values) ** 2 * ((expected * distances) ** 2).sum(axis=1)
    else:
        variance = (expected * distances**2).sum(axis=1) / _effective_sizes(one, values)
    return (one.observed * distances).sum(axis=1) / one.observed.sum(axis=1) / np.sqrt(variance)


def _of_compositions(
    one: Compositions, values: dict[str, Floats], random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Each bin given those before it, after Trijoulet et al. (2023)."""
    settings, observed, expected = one.place.value, one.observed, values["expected"]
    if settings.likelihood == "multivariate_logistic":
        return _logistic(observed, expected, _logistic_sds(one, values), settings.pool_below)
    sizes = _effective_sizes(one, values)[:, None]
    pearson = (observed - expected) / np.sqrt(expected * (1 - expected) / sizes)
    if settings.likelihood == "multinomial":
        counts = observed * sizes
        below, through = _binomial(counts, expected)
    else:
        counts = np.diff(np.rint(np.cumsum(observed, axis=1) * one.sizes[:, None]), prepend=0)
        below, through = _beta_binomial(counts, expected * (values["dispersion"] * one.sizes)[:, None])
    ahead = _quantile(below + random.random(observed.shape) * (through - below))
    # Where the count could only be what it is, a residual would be nothing but the random number.
    is_open = (counts + _after(counts) > 0) & (_after(expected) > 0) & (expected > 0)
    return pearson, np.where(is_open, ahead, np.nan)


def _after(amounts: Floats) -> Floats:
    """The sum over the later bins."""
    return np.pad(np.cumsum(amounts[:, :0:-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))


def _quantile(chance: Floats) -> Floats:
    return special.ndtri(np.clip(chance, _RAREST, 1 - _RAREST))


def _binomial(counts: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """The chances of fewer fish and of no more. The incomplete beta function extends them to fractions."""
    later, miss = _after(counts), _after(expected) / (expected + _after(expected))
    below = np.where(counts > 0, special.betainc(later + 1, counts, miss), 0.0)
    return below, np.where(later > 0, special.betainc(later, counts + 1, miss), 1.0)


def _beta_binomial(counts: Floats, alpha: Floats) -> tuple[Floats, Floats]:
    """Likewise, for whole counts."""
    left, own, later = counts + _after(counts), alpha + TINY, _after(alpha) + TINY
    below, through = np.zeros(counts.shape), np.zeros(counts.shape)
    for cell in np.ndindex(counts.shape):
        k, n, a, b = np.arange(int(counts[cell]) + 1), left[cell], own[cell], later[cell]
        logs = special.betaln(k + a, n - k + b) - special.betaln(a, b) - special.betaln(k + 1, n - k + 1)
        chances = np.exp(logs) / (n + 1)
        below[cell], through[cell] = chances[:-1].sum(), chances.sum()
    return below, through


def _logistic(observed: Floats, expected: Floats, sds: Floats, pool_below: float) -> tuple[Floats, Floats]:
    """Log ratios share an unknown constant, which the bins so far predict. Pooled bins have no residual."""
    pearson, ahead = np.full((2, *observed.shape), np.nan)
    for row, sd in enumerate(sds):
        own = (observed[row] >= pool_below) & (observed[row] > 0)
        logs = np.log(observed[row, own] / expected[row, own])
        if pool := observed[row, ~own].sum():
            logs = np.append(logs, np.log(pool / expected[row, ~own].sum()))
        earlier = np.arange(len(logs))
        steps = (logs - (np.cumsum(logs) - logs) / earlier) / np.sqrt(1 + 1 / earlier)
        pearson[row, own] = ((logs - logs.mean()) / np.sqrt(1 - 1 / len(logs)))[: own.sum()] / sd
        ahead[row, own] = steps[: own.sum()] / sd
    return pearson, ahead
