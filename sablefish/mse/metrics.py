"""Performance metrics of one run, and scores that put them on one scale."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from sablefish.engine import Floats
from sablefish.model.densities import TINY
from sablefish.spec.mse import Metrics

_ROUNDING = 1e-6  # catches are matched to this or better, so a smaller change is none
_KEYS = ["metric", "level", "name"]


def measure(
    settings: Metrics,
    series: Mapping[tuple[str, str, str], Floats],
    managed: slice,
    past_catch: Mapping[tuple[str, str], Floats],
) -> Iterator[tuple[str, str, str, float]]:
    """Rows of (metric, level, name, value). Stocks are measured in all years, and catches in the `managed` ones."""
    for (quantity, level, name), values in series.items():
        found: dict[str, float] = {}
        if quantity == "depletion" and level in ("total", "stock"):
            found = {f"above_{100 * share:g}": float(np.mean(values > share)) for share in settings.depletion}
        elif quantity == "mean_length" and level in ("total", "stock"):
            early = slice(settings.length_years)
            numbers = series["abundance", level, name][early]
            found = {"mean_length": values[early] @ numbers / (numbers.sum() + TINY)}
        elif quantity == "catch" and level in ("total", "region"):
            found = _of_catches(settings, values[managed], past_catch[level, name].min())
        yield from ((metric, level, name, float(value)) for metric, value in found.items())


def _of_catches(settings: Metrics, catches: Floats, lowest: float) -> dict[str, float]:
    """Variability leaves out changes from and to a catch of zero, and is NaN if that leaves none."""
    is_open = (catches[:-1] > 0) & (catches[1:] > 0)
    before, change = catches[:-1][is_open], np.abs(np.diff(catches))[is_open]
    change = np.where(change > _ROUNDING * before, change, 0.0)
    years = np.arange(len(catches)) - (len(catches) - 1) / 2
    is_stable = change <= (settings.catch_change + _ROUNDING) * before
    return {
        "early_catch": catches[: settings.catch_years].sum(),
        "late_catch": catches[-settings.catch_years :].sum(),
        "total_catch": catches.sum(),
        "catch_variability": change.sum() / before.sum() if len(before) else np.nan,
        "stable_catch": is_stable.mean() if len(before) else np.nan,
        "rising_catch": years @ catches > _ROUNDING * (years @ years) * catches.mean(),
        "above_lowest_catch": np.mean(catches > lowest * (1 + _ROUNDING)) > 0.5,
    }


def scores(metrics: pd.DataFrame) -> pd.DataFrame:
    """Each metric's median and 90% interval over replicates, and its median once scaled to the best value.

    The best is the largest in any replicate of any strategy; variability is first taken from one. The scaled
    medians of stocks add up to `biological_score`, and those of catches to `economic_score`.
    """
    value = metrics["value"]
    good = value.where(metrics["metric"] != "catch_variability", (1 - value).clip(lower=0))
    best = good.groupby([metrics[key] for key in _KEYS], sort=False).transform("max")
    groups = metrics.assign(scaled=good / best.where(best > 0, 1.0)).groupby(["strategy", *_KEYS], sort=False)
    columns = {
        name: groups["value"].quantile(at) for name, at in (("median", 0.5), ("q05", 0.05), ("q95", 0.95))
    }
    table = pd.DataFrame(
        columns | {"mean": groups["value"].mean(), "scaled": groups["scaled"].median()}
    ).reset_index()
    kinds = np.where(table["metric"].str.contains("catch"), "economic_score", "biological_score")
    totals = (
        table.assign(metric=kinds).groupby(["strategy", *_KEYS], sort=False)["scaled"].sum().reset_index()
    )
    return pd.concat([table, totals], ignore_index=True)
