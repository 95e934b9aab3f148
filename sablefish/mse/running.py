"""Runs an evaluation's replicates."""

import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from sablefish.analysis.studies import Folder, Run, needs_fit
from sablefish.limits import REPLICATES, WORKERS
from sablefish.mse.design import Inputs
from sablefish.mse.loop import COLUMNS, Loop
from sablefish.mse.metrics import scores
from sablefish.mse.rules import Function
from sablefish.results.evaluation import Evaluation
from sablefish.spec.loading import read_spec
from sablefish.spec.mse import MseSpec


def run_mse(
    spec: Folder,
    *,
    out: Folder | None = None,
    replicates: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    scenario: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    data: Folder | None = None,
    fit: Folder | None = None,
    strategies: Mapping[str, Function] | None = None,
    overwrite: bool = False,
    progress: Callable[[str, int, int], None] | None = None,
) -> Evaluation:
    """Try each strategy of a spec in a closed loop. `docs/mse.md` describes the arguments.

    A run in `out` is resumed or extended; without `out`, the files last as long as the result does. `progress` is
    called with a stage, and with the replicates done and wanted, which are 0 until those begin.
    """
    began, tell = time.perf_counter(), progress or (lambda *_: None)
    document = read_spec(Path(spec), scenario, overrides, MseSpec)
    count = REPLICATES.count("replicates", document.spec.replicates if replicates is None else replicates)
    WORKERS.count("workers", 1 if workers is None else workers)
    inputs = Inputs(
        document, None if data is None else Path(data), None if fit is None else Path(fit), strategies or {}
    )
    run = Run("mse", document, out, [*COLUMNS, "scores"], inputs.fingerprint(), overwrite, tell)
    if needs_fit(document, inputs.source) and not run.resumes:
        inputs.check()  # before the wait for a fit
    source, x = run.operating_model(inputs.source, inputs.path)
    design, operating = inputs.design(x, lambda stage: tell(stage, 0, 0))
    run.summary |= {
        "strategies": list(inputs.document.spec.strategies),
        "years": [operating.years[0], operating.years[-1]],
        "correlation": operating.correlation.tolist(),
        "future_observations": {one.latest.name: list(one.years) for one in operating.series},
        "notes": inputs.notes + operating.notes,
        "warnings": run.summary["warnings"] + inputs.warnings,
    }
    estimators = {name: (first.document, first.data) for name, first in design.estimators.items()}
    run.begin(design.document.raw, source, estimators)
    run.replicate(Loop, design, count, workers, scheduler)
    run.summary |= _outcome(run.gathered("assessments"), run.gathered("limits"), run.summary["warnings"])
    run.finish({"scores": scores(run.gathered("metrics"))}, began)
    return Evaluation(run.folder, run.temporary)


def _outcome(assessments: pd.DataFrame, limits: pd.DataFrame, warnings: list[str]) -> dict[str, Any]:
    """Counts of what went wrong, and a warning for each strategy that had any."""
    counts, warnings = {}, list(warnings)
    for name, own in limits.groupby("strategy", sort=False):
        fits = assessments[assessments["strategy"] == name]
        converged, retried = fits["converged"].astype(bool), int(fits["retried"].sum())
        failed, short = int((~converged).sum()), int((own["shortfall"] > 0).sum())
        counts[str(name)] = {
            "assessments": len(converged),
            "retried": retried,
            "failed": failed,
            "shortfalls": short,
        }
        if retried:
            warnings.append(
                f"{name}: {retried} of {len(fits)} assessments needed the changes of their retry."
            )
        if failed:
            warnings.append(
                f"{name}: {failed} of {len(converged)} assessments failed, and the fallback set those years' limits. "
                "assessments.csv says why."
            )
        if short:
            warnings.append(
                f"{name}: the fish could not supply {short} of {len(own)} catches. See limits.csv."
            )
    return {"counts": counts, "warnings": warnings}
