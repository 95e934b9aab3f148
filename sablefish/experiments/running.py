"""Runs an experiment's replicates, or one search on its own."""

import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from sablefish.analysis.fitting import fit as fit_model
from sablefish.analysis.studies import Folder, Run, needs_fit, true_parameters
from sablefish.experiments.design import Inputs
from sablefish.experiments.searching import search
from sablefish.experiments.summaries import summaries
from sablefish.experiments.trials import Design, Trials
from sablefish.experiments.world import Truth, World
from sablefish.limits import REPLICATES, WORKERS
from sablefish.results import folders
from sablefish.results.experiment import Experiment, text_columns
from sablefish.results.fit import Fit
from sablefish.spec.experiment import ExperimentSpec, Search
from sablefish.spec.loading import Document, read_spec
from sablefish.spec.places import Place

_TABLES = ["errors", "fits", "scores", "orders", "corrections"]


def run_experiment(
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
    overwrite: bool = False,
    progress: Callable[[str, int, int], None] | None = None,
) -> Experiment:
    """Fit every estimator of a spec to each replicate's simulated data. The arguments are those of `run_mse`."""
    began, tell = time.perf_counter(), progress or (lambda *_: None)
    document = read_spec(Path(spec), scenario, overrides, ExperimentSpec)
    count = REPLICATES.count("replicates", document.spec.replicates if replicates is None else replicates)
    WORKERS.count("workers", 1 if workers is None else workers)
    inputs = Inputs(document, None if data is None else Path(data), None if fit is None else Path(fit))
    run = Run("experiment", document, out, _TABLES, inputs.fingerprint(), overwrite, tell)
    source, x = run.operating_model(inputs.source, inputs.path)
    truth = Truth(inputs.model._document, inputs.model._data, x, isinstance(source, Fit))
    # Whatever a worker could refuse is refused here.
    trials = Trials(Design(document, truth, {}))
    found = folders.read_summary(run.folder)["searches"] if run.resumes else {}
    for place in inputs.searches:
        if place.path not in found:
            tell(f"Searching {place.value.key}", 0, 0)
            found[place.path] = search(place, trials.world, inputs.candidate(inputs.base, x, {}))
    candidates, years = inputs.candidates(x, found), trials.quantities.years
    factors = {name: list(levels) for name, levels in document.spec.factors.items()}
    run.summary |= {
        "factors": factors,
        "quantities": trials.quantities.names,
        "years": [years[0], years[-1]],
        "recent_years": min(document.spec.errors.recent_years, len(years)),
        "searches": found,
        "notes": inputs.notes,
        "warnings": run.summary["warnings"] + inputs.warnings,
    }
    run.begin(document.raw, source, inputs.simple(candidates))
    run.replicate(Trials, Design(document, truth, candidates), count, workers, scheduler)
    tell("Summing up", 0, 0)
    fits, errors = (run.gathered(name, text_columns(factors)) for name in ("fits", "errors"))
    run.summary |= _outcome(fits, run.summary["warnings"])
    run.finish(summaries(document.spec, errors), began)
    return Experiment(run.folder, run.temporary)


def _outcome(fits: pd.DataFrame, warnings: list[str]) -> dict[str, Any]:
    counts = {
        str(name): {
            "fits": len(own),
            "failed": int((~own["converged"]).sum()),
            "at_bound": int((own["at_bound"] != "").sum()),
        }
        for name, own in fits.groupby("estimator", sort=False)
    }
    warnings = list(warnings)
    if failed := int((~fits["converged"]).sum()):
        worst = max(counts, key=lambda name: counts[name]["failed"])
        warnings.append(
            f"{failed:,} of {len(fits):,} fits failed, and are left out of the errors; {worst} has the most, "
            f"{counts[worst]['failed']}. fits.csv says why."
        )
    replicates = fits.drop_duplicates("replicate")
    new = replicates[[bool(text) and text not in " ".join(warnings) for text in replicates["warning"]]]
    if len(new):
        warnings.append(
            f"operating_model, in {len(new)} of {len(replicates)} replicates; in replicate "
            f"{new['replicate'].iloc[0]}: {new['warning'].iloc[0]}"
        )
    return {"counts": counts, "warnings": warnings}


def find_wrong_value(
    spec: Folder,
    key: str,
    *,
    shift: float,
    between: Sequence[float],
    replicates: int = 1,
    scenario: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    data: Folder | None = None,
) -> float:
    """The value of `key`, nearest the true one, that shifts an experiment's base estimate of final depletion.

    `shift` is a share, such as -0.2. An `InputError` says what shifts there are, if that one is not among them.
    """
    document = read_spec(Path(spec), scenario, overrides, ExperimentSpec)
    wanted = {"key": key, "shift": shift, "between": between, "replicates": replicates}
    settings = Document(Search.model_construct(), {}, document.path).changed(wanted).spec
    inputs = Inputs(document, None if data is None else Path(data), None)
    source = fit_model(inputs.source) if needs_fit(document, inputs.source) else inputs.source
    x = true_parameters(source, inputs.path)
    world = World(document, Truth(inputs.model._document, inputs.model._data, x, isinstance(source, Fit)))
    place = Place(Place.root(document).document, ("search",), settings)
    return search(place, world, inputs.candidate(inputs.base, x, {}))
