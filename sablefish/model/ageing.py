"""How true ages become the ages that are read, in a fleet's bins."""

import numpy as np

from sablefish.data import Data
from sablefish.engine import Floats, normal_cdf
from sablefish.spec.fleets import Ages


def reading_matrix(settings: Ages, ages: range, bins: range, data: Data) -> Floats:
    """The chance of each bin, as [bin, true age]. The end bins take all younger and all older readings."""
    if settings.ageing_error is None:
        return np.equal.outer(np.array(bins), np.clip(ages, bins[0], bins[-1])).astype(float)
    columns = data.tables["ageing_error"].columns
    rows = np.isin(columns["age"], ages)
    if "region" in columns:
        rows &= np.isin(columns["region"], [settings.ageing_error, ""])
    # A fish of age a is on average a + 1/2 years old, and a reading is rounded down.
    mean, sd = columns["expected_age"][rows] + 0.5, columns["sd"][rows]
    edges = np.array([-np.inf, *bins[1:], np.inf]).reshape(-1, 1)
    scores = (edges - mean) / sd
    # Each tail is differenced on its own side, which keeps small chances accurate.
    below, above = np.diff(normal_cdf(scores), axis=0), -np.diff(normal_cdf(-scores), axis=0)
    return np.where(scores[:-1] > 0, above, below)
