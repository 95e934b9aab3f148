"""Wald and Wolfowitz's test for residuals that keep one sign for too many years on end."""

from math import comb

import numpy as np
import pandas as pd

from sablefish.analysis.loading import Source, as_fit
from sablefish.diagnostics.standardising import yearly_residuals
from sablefish.engine import Floats

LEVEL = 0.05
_FEWEST_YEARS = 6  # no order of fewer is rare enough to fail
_COLUMNS = ["table", "fleet", "sex", "years", "residual_sd", "runs", "expected_runs", "p_value"]


def runs_tests(source: Source) -> pd.DataFrame:
    """A row for each fitted index, and for each fleet's mean age or length by sex.

    `p_adjusted` allows for the number of tests, and `flagged` goes by that.
    """
    rows = []
    for keys, part in yearly_residuals(as_fit(source)).groupby(["table", "fleet", "sex"], sort=False):
        values = part.sort_values("year")["residual"].dropna().to_numpy(float)
        if len(values):
            rows.append((*keys, len(values), np.sqrt(np.mean(values**2)), *runs_test(values)))
    table = pd.DataFrame(rows, columns=_COLUMNS)
    adjusted = holm(table["p_value"].to_numpy(float))
    return table.assign(p_adjusted=adjusted, flagged=adjusted < LEVEL)


def runs_test(values: Floats) -> tuple[int, float, float]:
    """The runs, their expected number, and the exact chance of fewer plus half that of as many."""
    signs = values > 0
    count, above = len(signs), int(signs.sum())
    runs, below = 1 + int(np.count_nonzero(signs[1:] != signs[:-1])), count - above
    expected = 1 + 2 * above * below / count
    if count < _FEWEST_YEARS:
        return runs, expected, np.nan
    if runs == 1:
        # Given their signs these have no other order, though nothing could fit worse.
        return runs, (count + 1) / 2, 0.5 ** (count - 1)

    def orders(runs: int) -> int:
        more, fewer = (runs + 1) // 2 - 1, runs // 2 - 1
        return comb(above - 1, more) * comb(below - 1, fewer) + comb(above - 1, fewer) * comb(below - 1, more)

    return runs, expected, (2 * sum(map(orders, range(2, runs))) + orders(runs)) / (2 * comb(count, above))


def holm(chances: Floats) -> Floats:
    """P-values such that the chance of any false alarm is the level's. NaN is no test."""
    order = np.argsort(chances)[: np.count_nonzero(~np.isnan(chances))]
    adjusted = np.full(len(chances), np.nan)
    adjusted[order] = np.minimum(np.maximum.accumulate(chances[order] * np.arange(len(order), 0, -1)), 1)
    return adjusted
