"""Tests of residuals: whether they keep one sign for too many years on end, and whether they are too large."""

from math import comb

import numpy as np
import pandas as pd
from scipy import special

from sablefish.diagnostics.standardising import yearly_residuals
from sablefish.engine import Floats
from sablefish.results.fit import Fit

LEVEL = 0.05
# Among thousands of residuals, an SD a little over one is certain to be found, and harmless.
_WIDE = 1.2
_FEWEST_YEARS = 6  # no order of fewer is rare enough to fail
_COLUMNS = ["table", "fleet", "sex", "years", "sd", "runs", "expected_runs", "p_value"]


def runs_table(fit: Fit) -> pd.DataFrame:
    """A row for each fitted index, and for each fleet's mean age or length by sex.

    `p_adjusted` allows for the number of tests, and `flagged` goes by that.
    """
    rows = []
    for keys, part in yearly_residuals(fit).groupby(["table", "fleet", "sex"], sort=False):
        values = part.sort_values("year")["residual"].dropna().to_numpy(float)
        if len(values):
            rows.append((*keys, len(values), np.sqrt((values**2).mean()), *runs_test(values)))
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


def residual_sds(fit: Fit, residuals: pd.DataFrame) -> pd.DataFrame:
    """The size of each fitted source's one-step-ahead residuals, tested against a standard normal's."""
    observations = fit.model._compiled.likelihood.observations
    fitted = {(one.table.name, one.fleet) for one in observations if one.weight}
    rows = [
        (*keys, len(values), values.mean(), np.sqrt((values**2).mean()))
        for keys, part in residuals.groupby(["table", "fleet"], sort=False)
        if keys in fitted and len(values := part["one_step_ahead"].dropna())
    ]
    table = pd.DataFrame(rows, columns=["table", "fleet", "count", "mean", "sd"])
    count, sd = (table[name].to_numpy(float) for name in ("count", "sd"))
    chance = special.chdtrc(count, count * sd**2)
    adjusted = holm(chance)
    return table.assign(p_value=chance, p_adjusted=adjusted, flagged=(adjusted < LEVEL) & (sd > _WIDE))


def holm(chances: Floats) -> Floats:
    """P-values such that the chance of any false alarm is the level's. NaN is no test."""
    order = np.argsort(chances)[: np.count_nonzero(~np.isnan(chances))]
    adjusted = np.full(len(chances), np.nan)
    adjusted[order] = np.minimum(np.maximum.accumulate(chances[order] * np.arange(len(order), 0, -1)), 1)
    return adjusted
