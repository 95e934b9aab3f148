"""Runs an evaluation's replicates, and keeps its folder so that a run can stop, resume and be extended."""

import tempfile
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w

from sablefish.analysis.fitting import fit as fit_model
from sablefish.analysis.loading import load, unpack
from sablefish.batch import Store, run_tasks
from sablefish.data import read_table, write_table
from sablefish.errors import InputError
from sablefish.limits import REPLICATES, WORKERS
from sablefish.mse.design import Inputs
from sablefish.mse.loop import COLUMNS, Design, Loop
from sablefish.mse.metrics import scores
from sablefish.mse.rules import Function
from sablefish.results import folders
from sablefish.results.evaluation import Evaluation
from sablefish.results.fit import Fit
from sablefish.results.model import Model
from sablefish.spec.loading import read_spec
from sablefish.spec.mse import MseSpec

Folder = str | PathLike[str]
_STORE, _TRUTH = "replicates", "operating_model"
_TABLES = [*COLUMNS, "scores"]
# What a run adds to its folder after the start.
_LATER = [f"{name}.csv" for name in _TABLES] + [".*.partial"]
_LATER += [f"{_STORE}/{name}" for name in ("*.npz", "store.json", ".lock", ".partial")]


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
    temporary = tempfile.TemporaryDirectory(prefix="sablefish-") if out is None else None
    folder, fingerprint = Path(temporary.name if temporary else str(out)), inputs.fingerprint()
    resumes, overwrite = _inspect(folder, fingerprint, overwrite)

    source = inputs.source
    if inputs.needs_fit:
        tell("Fitting the operating model", 0, 0)
        source = load(folder / _TRUTH) if resumes else fit_model(source)
    if isinstance(source, Fit) and not source.converged:
        raise InputError(f"{inputs.path}: the operating model did not converge. {' '.join(source.problems)}")
    model, estimates = unpack(source)
    x = model._compiled.start if estimates is None else estimates.x
    if estimates is None:
        model._compiled.check_start()
    design, operating = inputs.design(x, lambda stage: tell(stage, 0, 0))
    own = source.warnings if isinstance(source, Fit) else model.warnings + model._compiled.warnings(x)
    summary: dict[str, Any] = {
        "name": document.spec.name or document.path.stem,
        "scenario": document.scenario,
        "complete": False,
        "strategies": list(inputs.document.spec.strategies),
        "years": [operating.years[0], operating.years[-1]],
        "seed": document.spec.seed,
        "correlation": operating.correlation.tolist(),
        "data": {
            name: {"source": one.source, "origin": one.origin}
            for name, one in inputs.model._data.tables.items()
        },
        "future_observations": {one.latest.name: list(one.years) for one in operating.series},
        "notes": inputs.notes + operating.notes,
        "warnings": [f"operating_model: {warning}" for warning in own] + inputs.warnings,
        "fingerprint": fingerprint,
        "later_files": _LATER,
    }
    if not resumes:
        tell("Saving the operating model", 0, 0)
        with folders.writing(folder, "mse", summary, overwrite) as draft:
            _write_inputs(draft, inputs, design, source)

    prepared, store = time.perf_counter(), Store(folder / _STORE, fingerprint)
    tasks = {f"{replicate:04d}": replicate for replicate in range(1, count + 1)}
    summary |= {"replicates": count, "replicates_resumed": len(tasks.keys() & store.names())}
    options: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "store": store}
    run = run_tasks(
        Loop, design, tasks, progress=lambda done, total: tell("Replicates", done, total), **options
    )
    drafts = {name: folder / f".{name}.partial" for name in _TABLES}
    try:
        with closing(run):
            for position, (_, tables) in enumerate(run):
                for name, table in tables.items():
                    write_table(table, drafts[name], append=position > 0)
        write_table(scores(read_table(drafts["metrics"])), drafts["scores"])
        folders.update_summary(folder, {"complete": False})
        for name, draft in drafts.items():
            draft.replace(folder / f"{name}.csv")
        summary["seconds"] = {"prepare": prepared - began, "replicates": time.perf_counter() - prepared}
        folders.update_summary(folder, summary | _outcome(folder, summary["warnings"]) | {"complete": True})
    except OSError as error:
        raise InputError(
            f"{folder}: the tables could not be written ({error.strerror}). Mend that, and run again to resume."
        ) from None
    return Evaluation(folder, temporary)


def _inspect(folder: Path, fingerprint: dict[str, str], overwrite: bool) -> tuple[bool, bool]:
    """Whether the folder holds this same run, and if not, whether what it holds may be replaced."""
    try:
        summary = folders.read_summary(folder)
    except InputError:
        summary = {}
    if summary.get("kind") == "mse" and "fingerprint" in summary:
        if not overwrite and summary["fingerprint"] == fingerprint:
            return True, False
        # This refuses a folder that another run is using, or one with the replicates of a different run.
        with Store(folder / _STORE, summary["fingerprint"] if overwrite else fingerprint).in_use():
            overwrite = overwrite or not (folder / "metrics.csv").exists()
    folders.check_target(folder, overwrite)
    return False, overwrite


def _write_inputs(folder: Path, inputs: Inputs, design: Design, source: Model | Fit) -> None:
    """What was run, with every scenario, change and derived value applied."""
    (folder / "mse.toml").write_text(tomli_w.dumps(design.document.raw), encoding="utf-8")
    if isinstance(source, Fit):
        source.save(folder / _TRUTH)
    else:
        (folder / _TRUTH).mkdir()
        source._write(folder / _TRUTH)
    for position, (name, first) in enumerate(design.estimators.items(), 1):
        # A name is the user's text, and must not be able to steer the path.
        own = (
            folder
            / "estimators"
            / (name if name.isascii() and name.isidentifier() else f"estimator-{position}")
        )
        own.mkdir(parents=True, exist_ok=True)
        Model(first.document, first.data)._write(own)


def _outcome(folder: Path, warnings: list[str]) -> dict[str, Any]:
    """Counts of what went wrong, and a warning for each strategy that had any."""
    assessments, limits = (read_table(folder / f"{name}.csv") for name in ("assessments", "limits"))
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
