"""Weights for multinomial compositions and indices that match their stated errors to how well they are fitted."""

from typing import Any, Literal

import numpy as np

from sablefish.engine import Floats
from sablefish.errors import InputError
from sablefish.model.compositions import Compositions
from sablefish.model.observations import Observations
from sablefish.results.fit import Fit
from sablefish.results.model import Model
from sablefish.spec.values import Estimated

Method = Literal["francis", "mcallister_ianelli", "residuals"]
_FEWEST = 3
_LARGEST_FACTOR = 1e9
_SMALLEST_INDEX_SD = 0.005


def francis(observed: Floats, expected: Floats, sizes: Floats, bins: Floats) -> float:
    """Method TA1.8 of Francis (2011): it gives the standardised residuals of mean age or length unit variance."""
    mean = expected @ bins
    variance = expected @ bins**2 - mean**2
    return float(
        1 / np.var((observed @ bins / observed.sum(axis=1) - mean) / np.sqrt(variance / sizes), ddof=1)
    )


def mcallister_ianelli(observed: Floats, expected: Floats, sizes: Floats, bins: Floats) -> float:
    """The harmonic mean of the effective sample sizes, over the mean of those given."""
    effective = (expected * (1 - expected)).sum(axis=1) / ((observed - expected) ** 2).sum(axis=1)
    return float(1 / np.mean(1 / effective) / sizes.mean())


def residuals(observed: Floats, expected: Floats, sizes: Floats, bins: Floats) -> float:
    """Gives the Pearson residuals of all the bins an SD of one. A bin that cannot vary has none."""
    variance = expected * (1 - expected) / sizes[:, None]
    return float(1 / np.var((observed - expected)[variance > 0] / np.sqrt(variance[variance > 0]), ddof=1))


_FORMULAS = {"francis": francis, "mcallister_ianelli": mcallister_ianelli, "residuals": residuals}


def new_weights(fit: Fit, method: Method) -> tuple[dict[str, Any], float]:
    """Overrides for the spec, and the largest relative change among them. Weights by sex keep their ratios."""
    compiled, overrides, change = fit.model._compiled, {}, 0.0
    for one, values in zip(
        compiled.likelihood.observations, compiled.expectations(fit._estimates.x), strict=True
    ):
        if _count(one, method) >= _FEWEST:
            with np.errstate(all="ignore"):
                factor, old = _factor(one, values, method), fit.weights[one.name]
            if not 0 < factor < _LARGEST_FACTOR:
                raise one.place.error(
                    "these compositions are fitted exactly, so no weight follows from them. Fit without reweighting."
                )
            overrides[f"{one.place.path}.weight"] = (
                {sex: factor * old[sex] for sex in old} if isinstance(old, dict) else factor * old
            )
            change = max(change, abs(np.log(factor)))
    return overrides, change


def _factor(one: Observations, values: dict[str, Floats], method: Method) -> float:
    if isinstance(one, Compositions):
        used, sizes = one.weights > 0, one.sizes * one.weights
        return _FORMULAS[method](one.observed[used], values["expected"][used], sizes[used], one.bins)
    rows = one.fitted(values)
    misses = np.log(rows["observed"] / rows["expected"])
    # If the model can follow an index, each round tightens the fit and so raises the weight again.
    if misses.std() < _SMALLEST_INDEX_SD:
        raise one.place.error(
            "the model follows this index almost exactly, so its weight would grow without end. "
            "Reweight by francis or mcallister_ianelli, which leave indices alone."
        )
    return float(1 / (one.weight * np.var(misses / rows["sd_log"], ddof=1)))


def _count(one: Observations, method: str) -> int:
    """Of the observations that the method would weight. Those with an estimated spread weight themselves."""
    if isinstance(one, Compositions):
        return int(np.count_nonzero(one.weights)) if one.place.value.likelihood == "multinomial" else 0
    if method != "residuals" or one.table.name != "index" or one.place.value.likelihood != "lognormal":
        return 0
    parts = (part.followed().value for part in one.place["catchability"].followed().walk())
    if any(isinstance(part, Estimated) and "year" in part.by for part in parts):
        return 0  # a catchability for each year can absorb every residual
    return len(one.rows) if one.weight and isinstance(one.arrays["sd_log"], np.ndarray) else 0


def _noun(one: Observations) -> str:
    return "compositions" if isinstance(one, Compositions) else "observations"


def check_reweighting(model: Model, method: str) -> list[str]:
    """Refuses what cannot be done, and names the data that are too few to reweight."""
    if method not in _FORMULAS:
        raise InputError(f"reweight is {method!r}. Choose from: {', '.join(_FORMULAS)}.")
    counts = [(one, _count(one, method)) for one in model._compiled.likelihood.observations]
    if not any(count >= _FEWEST for _, count in counts):
        indices = (
            ", or years of a lognormal index with a fixed SD and no yearly q" if method == "residuals" else ""
        )
        raise InputError(
            f"{model._document.path}: there is nothing to reweight. That takes a fleet with {_FEWEST} "
            f"or more multinomial compositions{indices}; the other likelihoods weight themselves."
        )
    return [
        f"{one.name} has too few {_noun(one)} to reweight, and keeps its weight."
        for one, count in counts
        if 0 < count < _FEWEST
    ]
