"""Refits without one fleet's data of one kind at a time."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from sablefish.batch import Tables
from sablefish.diagnostics import refitting
from sablefish.diagnostics.peeling import is_removal
from sablefish.diagnostics.reruns import Outcome, Plan, stacked
from sablefish.diagnostics.runs import LEVEL, holm
from sablefish.diagnostics.self_testing import NOTABLE
from sablefish.model.estimates import standard_errors
from sablefish.results.fit import Fit
from sablefish.results.model import Model


def fitted_sources(fit: Fit) -> list[tuple[str, str]]:
    """Tables and fleets, but for the removals, which the model follows all but exactly."""
    observations = fit.model._compiled.likelihood.observations
    return [(one.table.name, one.fleet) for one in observations if one.weight and not is_removal(fit, one)]


def plan_leave_one_out(fit: Fit) -> Plan:
    sources = fitted_sources(fit)
    reruns = {f"without {table} of {fleet}": partial(_without, table, fleet) for table, fleet in sources}
    return Plan(reruns, partial(_gather, fit, sources))


def _without(table: str, fleet: str, fit: Fit) -> Outcome:
    others = fit.model._data.tables[table].columns["fleet"] != fleet
    model = Model(fit.model._document, refitting.with_rows(fit.model, {table: others}))
    compiled = model._compiled
    held = refitting.without_effect(fit, compiled) | refitting.orphaned(fit, compiled)
    estimates, note = refitting.refit(fit, model, held), refitting.held_in_words(compiled, held)
    if not estimates.verdict.converged:
        return Outcome(estimates.verdict, note=note)
    value, gradient = compiled.link([compiled.series["spawning_biomass", "total", "total"][-1]]).gradient(
        estimates.x
    )
    cv = standard_errors(np.array([value]), gradient[None], estimates.covariance) / value
    tables = {"series": refitting.key_series(model, estimates.x), "error": pd.DataFrame({"cv": cv})}
    return Outcome(estimates.verdict, tables, note)


def _gather(fit: Fit, sources: Sequence[tuple[str, str]], outcomes: Sequence[Outcome]) -> Tables:
    whole, frames, rows = refitting.key_series(fit.model, fit._estimates.x), [], []
    before = refitting.final_status(whole)
    for (table, fleet), one in zip(sources, outcomes, strict=True):
        changes, cv = [np.nan] * len(before), np.nan
        if one.tables:
            frames.append(one.tables["series"].assign(table=table, fleet=fleet))
            changes = [value / before[name] - 1 for name, value in refitting.final_status(frames[-1]).items()]
            cv = one.tables["error"]["cv"].iloc[0]
        rows.append((table, fleet, one.verdict.converged, *changes, cv))
    names = [f"{name}_change" for name in before]
    influence = pd.DataFrame(rows, columns=["table", "fleet", "converged", *names, "cv"])
    change, cvs = (influence[name].to_numpy(float) for name in ("spawning_biomass_change", "cv"))
    # If the data agree, the change varies less than the estimate from the fewer data does.
    chance = holm(2 * special.ndtr(-np.abs(np.log1p(change)) / np.where(cvs > 0, cvs, np.nan)))
    series = stacked(frames, ["table", "fleet", *refitting.SERIES, "year", "estimate"])
    return {
        "leave_one_out": refitting.beside(series, whole),
        "influence": influence.assign(
            p_adjusted=chance, flagged=(chance < LEVEL) & (np.abs(change) > NOTABLE)
        ),
    }
