"""Weights for multinomial compositions that match their sample sizes to how well they are fitted."""

from typing import Any, Literal

import numpy as np

from sablefish.engine import Floats
from sablefish.errors import InputError
from sablefish.model.compositions import Compositions
from sablefish.results.fit import Fit
from sablefish.results.model import Model

Method = Literal["francis", "mcallister_ianelli"]
_FEWEST_COMPOSITIONS = 3
_LARGEST_FACTOR = 1e9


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


def new_weights(fit: Fit, method: Method) -> tuple[dict[str, Any], float]:
    """Overrides for the spec, and the largest relative change among them. Weights by sex keep their ratios."""
    compiled, overrides, change = fit.model._compiled, {}, 0.0
    formula = {"francis": francis, "mcallister_ianelli": mcallister_ianelli}[method]
    for one, values in zip(
        compiled.likelihood.observations, compiled.expectations(fit._estimates.x), strict=True
    ):
        if _can_reweight(one) and isinstance(one, Compositions):
            used, old = one.weights > 0, fit.weights[one.name]
            with np.errstate(all="ignore"):
                factor = formula(
                    one.observed[used], values["expected"][used], (one.sizes * one.weights)[used], one.bins
                )
            if not 0 < factor < _LARGEST_FACTOR:
                raise one.place.error(
                    "these compositions are fitted exactly, so no weight follows from them. Fit without reweighting."
                )
            overrides[f"{one.place.path}.weight"] = (
                {sex: factor * old[sex] for sex in old} if isinstance(old, dict) else factor * old
            )
            change = max(change, abs(np.log(factor)))
    return overrides, change


def _can_reweight(one: Any) -> bool:
    is_multinomial = isinstance(one, Compositions) and one.place.value.likelihood == "multinomial"
    return bool(is_multinomial and np.count_nonzero(one.weights) >= _FEWEST_COMPOSITIONS)


def check_reweighting(model: Model, method: str) -> list[str]:
    """Refuses what cannot be done, and names the multinomial compositions that are too few to reweight."""
    if method not in ("francis", "mcallister_ianelli"):
        raise InputError(f"reweight is {method!r}. Choose from: francis, mcallister_ianelli.")
    observations = model._compiled.likelihood.observations
    if not any(map(_can_reweight, observations)):
        raise InputError(
            f"{model._document.path}: there is nothing to reweight. That takes a fleet with {_FEWEST_COMPOSITIONS} "
            "or more multinomial compositions; the other likelihoods weight themselves."
        )
    return [
        f"{one.name} has too few compositions to reweight, and keeps its weight."
        for one in observations
        if isinstance(one, Compositions)
        and one.place.value.likelihood == "multinomial"
        and one.weight
        and not _can_reweight(one)
    ]
