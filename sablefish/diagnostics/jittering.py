"""Fits from scattered starts, in search of a better optimum."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from sablefish import limits
from sablefish.batch import Tables
from sablefish.diagnostics import refitting
from sablefish.diagnostics.reruns import TOLERANCE, Outcome, Plan, own_seed
from sablefish.engine import Floats
from sablefish.errors import InputError
from sablefish.model.compiled import Compiled
from sablefish.results.fit import Fit

_STREAM = 1


def plan_jitter(fit: Fit, starts: int, spread: float, seed: int) -> Plan:
    if isinstance(spread, bool) or not isinstance(spread, int | float) or not 0 < spread < np.inf:
        raise InputError(f"spread is {spread!r}. Give a number above 0, such as 0.3.")
    numbers = range(1, limits.REPLICATES.count("starts", starts) + 1)
    reruns = {f"start {k}": partial(_start, spread, own_seed(seed, _STREAM, k)) for k in numbers}
    return Plan(reruns, partial(_gather, fit))


def scattered(compiled: Compiled, centre: Floats, spread: float, random: np.random.Generator) -> Floats:
    """Normal on the scales of estimation, and reflected at bounds. Moves are halved until a search can begin."""
    is_plain = np.array([one.scale == "identity" for one in compiled.parameters], bool)
    lower, upper = compiled.lower, compiled.upper
    # A plain number, such as a length, has no natural unit but its own size.
    sizes = np.minimum(np.where(is_plain, np.maximum(np.abs(centre) / 2, 1), 1), upper - lower)
    move = spread * sizes * random.standard_normal(len(centre))
    for _ in range(6):
        x = centre + move
        x = np.clip(x + 2 * (np.clip(x, lower, upper) - x), lower, upper)
        if refitting.can_start(compiled, x):
            return x
        move /= 2
    raise InputError("No search can begin near this start. Lower the spread.")


def _start(spread: float, seed: int, fit: Fit) -> Outcome:
    from sablefish.solve.conditioning import Conditioning

    compiled = fit.model._compiled
    centre = fit._estimates.x if fit.converged else compiled.start
    estimates = Conditioning(
        compiled, scattered(compiled, centre, spread, np.random.default_rng(seed))
    ).solve()
    return Outcome(
        estimates.verdict, {"x": pd.DataFrame({"x": estimates.x})} if estimates.verdict.converged else {}
    )


def _gather(fit: Fit, outcomes: Sequence[Outcome]) -> Tables:
    """`better` holds the estimates of the best start, if it beats the fit or the fit did not converge."""
    found = [one.tables["x"] for one in outcomes if one.tables]
    objectives = [one.verdict.objective for one in outcomes if one.tables]
    best = min([*objectives, fit.objective if fit.converged else np.inf])
    rows = [
        {
            "start": start,
            "converged": one.verdict.converged,
            "objective": one.verdict.objective,
            "change": one.verdict.objective - fit.objective,
            "at_best": one.verdict.converged and one.verdict.objective < best + TOLERANCE,
        }
        | (
            refitting.final_status(refitting.key_series(fit.model, one.tables["x"]["x"].to_numpy()))
            if one.tables
            else dict.fromkeys(refitting.STATUS, np.nan)
        )
        for start, one in enumerate(outcomes, 1)
    ]
    is_beaten = objectives and (best < fit.objective - TOLERANCE or not fit.converged)
    return {"jitter": pd.DataFrame(rows)} | ({"better": found[objectives.index(best)]} if is_beaten else {})


def fit_at(fit: Fit, x: Floats) -> Fit:
    """A whole fit, with its standard errors, at the optimum that a start found."""
    from sablefish.solve.conditioning import Conditioning

    estimates = Conditioning(fit.model._compiled, x).solve({"max_iter": 0})
    return Fit(
        fit.model, estimates if estimates.verdict.converged else Conditioning(fit.model._compiled, x).solve()
    )
