"""The pairs of parameters that the data can least tell apart."""

from collections import Counter

import numpy as np
import pandas as pd

from sablefish.results.fit import Fit

_STRONG, _MOST_PAIRS = 0.95, 20


def is_single(fit: Fit) -> list[bool]:
    """Which parameters are alone under their key, or one for each sex, and not among many as yearly ones are."""
    parameters = fit.model._compiled.parameters
    counts = Counter(one.path for one in parameters)
    return [counts[one.path] <= 2 for one in parameters]


def strongest(fit: Fit) -> pd.DataFrame:
    """Correlations, on the scales of estimation. Two keys of the spec appear once, by their strongest pair.

    Values by year or age move together in any model, so only pairs of single numbers are `flagged`.
    """
    parameters, covariance = fit.model._compiled.parameters, fit._estimates.covariance
    free = np.flatnonzero(np.diag(covariance) > 0)
    first, second = (free[side] for side in np.triu_indices(len(free), 1))
    values = covariance[first, second] / np.sqrt(covariance[first, first] * covariance[second, second])
    single = is_single(fit)
    rows: dict[tuple[str, str], tuple[str, str, float, bool]] = {}
    for pair in np.argsort(-np.abs(values), kind="stable"):
        one, other = parameters[first[pair]], parameters[second[pair]]
        if (one.path, other.path) not in rows:
            flagged = single[first[pair]] and single[second[pair]] and bool(abs(values[pair]) > _STRONG)
            rows[one.path, other.path] = one.name, other.name, values[pair], flagged
        if len(rows) == _MOST_PAIRS:
            break
    return pd.DataFrame(rows.values(), columns=["first", "second", "correlation", "flagged"])
