"""STARS, the sequential t-test analysis of regime shifts (Rodionov 2004)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import stdtrit

from sablefish.engine import Floats

SHORTEST_REGIME = 5
_SIGNIFICANCE = 0.05


def shift_indices(series: Floats, shortest: int = SHORTEST_REGIME) -> Floats:
    """The regime shift index of each value that starts a regime, up or down, and zero for the others.

    A value beyond a critical distance from its regime's mean starts a new one, if the running sum of the excesses
    stays positive for `shortest` values or until the series ends.
    """
    sd = np.sqrt(sliding_window_view(series, shortest).var(axis=1).mean())
    critical = stdtrit(2 * shortest - 2, 1 - _SIGNIFICANCE / 2) * sd * np.sqrt(2 / shortest)
    indices, start = np.zeros(len(series)), 0
    for at in range(1, len(series)):
        # The latest values of the regime, or while it is young, its first ones.
        first = max(start, at - shortest)
        mean = series[first : first + shortest].mean()
        excess = np.cumsum(np.sign(series[at] - mean) * (series[at : at + shortest] - mean) - critical)
        if excess.min() > 0:
            indices[at], start = excess[-1] / (shortest * sd), at
    return indices
