"""Runs the refits that the parts ask for, all in one pool, and records how each of them ended."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from sablefish.batch import Tables, run_tasks
from sablefish.data import Data
from sablefish.model.estimates import Estimates, Verdict
from sablefish.results.fit import Fit
from sablefish.results.model import Model
from sablefish.spec.loading import Document

Progress = Callable[[str, int, int], None]
COLUMNS = ["part", "rerun", "converged", "objective", "max_gradient", "problem", "note"]
# A rerun beats the fit if its objective is lower by this much. Less is the same optimum.
TOLERANCE = 0.01
_SECONDS_TO_START_WORKERS = 6


@dataclass(frozen=True)
class Outcome:
    verdict: Verdict
    tables: Tables = field(default_factory=dict)  # none, unless it converged
    note: str = ""


@dataclass(frozen=True)
class Plan:
    """A part: its reruns by name, and what makes its tables from their outcomes, which come in that order."""

    reruns: Mapping[str, Callable[[Fit], Outcome]]
    gather: Callable[[Sequence[Outcome]], Tables]


def own_seed(seed: int, *keys: int) -> int:
    """A rerun's random numbers depend on nothing but these."""
    return int(np.random.SeedSequence([seed, *keys]).generate_state(1)[0])


def stacked(frames: Sequence[pd.DataFrame], columns: Sequence[str]) -> pd.DataFrame:
    frames = [frame for frame in frames if len(frame)]
    return (pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()).reindex(columns=list(columns))


def run(
    fit: Fit, plans: Mapping[str, Plan], workers: int | None, scheduler: str | None, progress: Progress | None
) -> Tables:
    """The tables of every plan, and `reruns`."""
    keys = [(part, name) for part, plan in plans.items() for name in plan.reruns]
    if (
        workers is None
        and len(keys) * (fit.seconds["compile"] + fit.seconds["solve"]) < _SECONDS_TO_START_WORKERS
    ):
        workers = 1
    results = run_tasks(
        _prepare,
        (fit.model._document, fit.model._data, fit._estimates),
        {f"{part} {number}": plans[part].reruns[name] for number, (part, name) in enumerate(keys, 1)},
        workers=workers,
        scheduler=scheduler,
        progress=partial(progress, "Reruns") if progress else None,
    )
    outcomes: dict[str, list[Outcome]] = {part: [] for part in plans}
    rows = []
    with closing(results):
        for (part, name), (_, tables) in zip(keys, results, strict=True):
            converged, objective, gradient, problem, note = tables.pop("outcome").iloc[0]
            rows.append((part, name, bool(converged), objective, gradient, problem, note))
            outcomes[part].append(Outcome(Verdict(bool(converged), objective, gradient, 0), tables, note))
    tables = {
        name: table for part, plan in plans.items() for name, table in plan.gather(outcomes[part]).items()
    }
    return tables | {"reruns": pd.DataFrame(rows, columns=COLUMNS).astype({"converged": bool})}


def _prepare(payload: tuple[Document, Data, Estimates]) -> Callable[[Callable[[Fit], Outcome]], Tables]:
    document, data, estimates = payload
    return partial(_attempt, Fit(Model(document, data), estimates))


def _attempt(fit: Fit, rerun: Callable[[Fit], Outcome]) -> Tables:
    try:
        with np.errstate(all="ignore"):
            outcome = rerun(fit)
    except (ValueError, ArithmeticError) as error:  # bad input and singular matrices among them
        outcome = Outcome(Verdict(False, np.nan, np.nan, 0, [str(error).replace("\n", " ")]))
    verdict = outcome.verdict
    numbers = [
        number if np.isfinite(number) else np.nan for number in (verdict.objective, verdict.max_gradient)
    ]
    row = (verdict.converged, *numbers, " ".join(verdict.problems), outcome.note)
    return outcome.tables | {"outcome": pd.DataFrame([row], columns=COLUMNS[2:])}
