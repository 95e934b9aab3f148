"""The pairs of parameters that the data can least tell apart."""

import numpy as np
import pandas as pd

from sablefish import limits
from sablefish.analysis.loading import Source, as_fit

STRONG = 0.95


def correlations(source: Source, *, count: int = 20) -> pd.DataFrame:
    """The strongest, on the scales of estimation. Two keys of the spec appear once, by their strongest pair.

    Values by year or age move together in any model, so only pairs of single numbers are `flagged`.
    """
    fit, count = as_fit(source), limits.PARAMETERS.count("count", count)
    parameters, covariance = fit.model._compiled.parameters, fit._estimates.covariance
    free = np.flatnonzero(np.diag(covariance) > 0)
    first, second = (free[side] for side in np.triu_indices(len(free), 1))
    values = covariance[first, second] / np.sqrt(covariance[first, first] * covariance[second, second])
    paths = [one.path for one in parameters]
    rows: dict[tuple[str, str], tuple[str, str, float, bool]] = {}
    for pair in np.argsort(-np.abs(values), kind="stable"):
        one, other = parameters[first[pair]], parameters[second[pair]]
        if (one.path, other.path) not in rows:
            are_single = max(paths.count(one.path), paths.count(other.path)) <= 2  # or one for each sex
            flagged = are_single and bool(abs(values[pair]) > STRONG)
            rows[one.path, other.path] = one.name, other.name, values[pair], flagged
        if len(rows) == count:
            break
    return pd.DataFrame(rows.values(), columns=["first", "second", "correlation", "flagged"])
