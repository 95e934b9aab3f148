"""Simulates data from a fit and fits them, to see whether the model can recover itself."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import special

from sablefish import limits
from sablefish.analysis.simulating import simulate
from sablefish.batch import Tables
from sablefish.diagnostics import refitting
from sablefish.diagnostics.refitting import SERIES
from sablefish.diagnostics.reruns import Outcome, Plan, own_seed, stacked
from sablefish.diagnostics.runs import LEVEL
from sablefish.results.fit import Fit

_STREAM = 2
# A smaller bias may be certain, and still not matter.
NOTABLE = 0.1


def plan_self_test(fit: Fit, replicates: int, seed: int) -> Plan:
    numbers = range(1, limits.REPLICATES.count("replicates", replicates) + 1)
    reruns = {f"replicate {k}": partial(_replicate, own_seed(seed, _STREAM, k)) for k in numbers}
    return Plan(reruns, partial(_gather, fit))


def _replicate(seed: int, fit: Fit) -> Outcome:
    model = simulate(fit, seed=seed).model
    estimates = refitting.refit(fit, model)
    tables = {"series": refitting.key_series(model, estimates.x)} if estimates.verdict.converged else {}
    return Outcome(estimates.verdict, tables, f"Simulated with seed {seed}.")


def _gather(fit: Fit, outcomes: Sequence[Outcome]) -> Tables:
    truth = refitting.key_series(fit.model, fit._estimates.x)
    frames = [one.tables["series"].assign(replicate=k) for k, one in enumerate(outcomes, 1) if one.tables]
    table = refitting.beside(stacked(frames, ["replicate", *SERIES, "year", "estimate"]), truth)
    table = table.rename(columns={"relative_change": "relative_error"})
    last = table[table["year"] == truth["year"].max()]
    errors = last.assign(logs=np.log(np.maximum(1 + last["relative_error"], 1e-300))).groupby(SERIES)
    found = errors.agg(
        bias=("relative_error", "median"),
        mean=("logs", "mean"),
        sd=("logs", "std"),
        replicates=("logs", "count"),
    )
    bias = truth[SERIES].drop_duplicates().join(found, on=SERIES).reset_index(drop=True)
    counts = bias["replicates"].astype(float).fillna(0).astype(int)
    t = (bias["mean"].astype(float).abs() / bias["sd"].astype(float)) * counts**0.5
    chance = 2 * special.stdtr(np.maximum(counts - 1, 1), -t)
    bias = bias[[*SERIES, "bias"]].assign(
        p_value=chance,
        replicates=counts,
        failed=len(outcomes) - len(frames),
        flagged=(bias["bias"].abs() > NOTABLE) & (chance < LEVEL),
    )
    return {"self_test": table, "self_test_bias": bias}
