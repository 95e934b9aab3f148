"""Retrospective peels with Mohn's rho, and hindcasts of the indices with their MASE."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from sablefish import limits
from sablefish.analysis.years import spec_until
from sablefish.batch import Tables
from sablefish.data.catalogue import OBSERVATIONS
from sablefish.diagnostics import refitting
from sablefish.diagnostics.refitting import SERIES
from sablefish.diagnostics.reruns import Outcome, Plan, stacked
from sablefish.diagnostics.runs import LEVEL, holm
from sablefish.engine import Floats
from sablefish.errors import InputError
from sablefish.model.estimates import Estimates
from sablefish.model.observations import Observations
from sablefish.results.fit import Fit
from sablefish.results.model import Model

# The rule of thumb of Hurtado-Ferro et al. (2015) for long-lived species.
RHO_RANGE = (-0.15, 0.2)
# As in ss3diags: a series that barely moves is not held to a naive error smaller than this.
_SMALLEST_NAIVE_ERROR = 0.1


def _last_years(fit: Fit, peels: int) -> range:
    years = fit.model._document.spec.years
    if limits.YEARS.count("peels", peels) > (most := max(years.last - years.first - 1, 0)):
        raise InputError(
            f"{peels} peels would leave too little of {years.first}-{years.last}. Take {most} at most."
        )
    return range(years.last - 1, years.last - 1 - peels, -1)


def shortened(fit: Fit, last: int, observed_until: int) -> Model:
    """The model to `last`, with its removals to that year and its other observations to `observed_until`."""
    model = fit.model
    tables = {name: table for name, table in model._data.tables.items() if name in OBSERVATIONS}
    kept = {name: table.columns["year"] <= last for name, table in tables.items()}
    fished, fishing = set(), set()
    for one in model._compiled.likelihood.observations:
        flags, years = kept[one.table.name], one.table.columns["year"][one.rows]
        if is_removal(fit, one):
            fished.add(one.fleet)
            if ((years <= last) & (years >= model._document.spec.years.first)).any():
                fishing.add(one.fleet)
            continue
        flags[one.rows] = years <= observed_until
        if flags[one.rows].sum() < _fewest_rows(one, years[years <= observed_until]):
            flags[one.rows] = False
    document = spec_until(model._document, last)
    # A fishery that has yet to begin has no F to estimate, and a fixed one would apply in every year.
    changes: dict[str, object] = {
        f"fleets.{name}.{key}": value
        for name in sorted(fished - fishing)
        if document.spec.fleets[name].fishing_mortality is not None
        for key, value in (("fishing_mortality", 0.0), ("borrowed_fishing", []))
    }
    return Model(document.changed(changes) if changes else document, refitting.with_rows(model, kept))


def is_removal(fit: Fit, one: Observations) -> bool:
    """Whether these data set a fleet's fishing: its catches, or the discards of one that lands nothing."""
    if one.table.name != "discards" or fit.model._document.spec.fleets[one.fleet].fishing_mortality is None:
        return one.table.name == "catch"
    observations = fit.model._compiled.likelihood.observations
    return not any(other.name == f"catch.{one.fleet}" for other in observations)


def _fewest_rows(one: Observations, years: Floats) -> int:
    """A concentrated variance needs two more than the catchabilities that are fitted in closed form."""
    settings = one.place.value
    if getattr(settings, "variance", None) != "concentrated":
        return 1
    if getattr(settings, "catchability", 1.0) is not None:
        return 2
    return 2 + len({_block_of(one, year) for year in years})


def _block_of(one: Observations, year: float) -> int:
    blocks = one.place.value.catchability_blocks or ()
    return next((k for k, (first, last) in enumerate(blocks) if first <= year <= last), 0)


def _fit_shortened(fit: Fit, model: Model) -> tuple[Estimates, dict[int, float]]:
    """With the parameters that were held. The fit lends a curve only if the data that are left cannot give it."""
    held = refitting.without_effect(fit, model._compiled)
    estimates = refitting.refit(fit, model, held)
    if not estimates.verdict.converged and (more := refitting.orphaned(fit, model._compiled)).keys() - held:
        return refitting.refit(fit, model, held | more), held | more
    return estimates, held


def plan_retrospective(fit: Fit, peels: int) -> Plan:
    reruns = {f"to {last}": partial(_peel, last) for last in _last_years(fit, peels)}
    return Plan(reruns, partial(_gather_peels, fit))


def _peel(last: int, fit: Fit) -> Outcome:
    model = shortened(fit, last, last)
    estimates, held = _fit_shortened(fit, model)
    tables = {"series": refitting.key_series(model, estimates.x)} if estimates.verdict.converged else {}
    return Outcome(estimates.verdict, tables, refitting.held_in_words(model._compiled, held))


def _gather_peels(fit: Fit, outcomes: Sequence[Outcome]) -> Tables:
    whole, last = refitting.key_series(fit.model, fit._estimates.x), fit.model._document.spec.years.last
    frames = [whole.assign(peel=0)]
    frames += [one.tables["series"].assign(peel=peel) for peel, one in enumerate(outcomes, 1) if one.tables]
    table = refitting.beside(pd.concat(frames, ignore_index=True), whole)
    ends = table[(table["peel"] > 0) & (table["year"] == last - table["peel"])]
    means = ends.groupby(SERIES)["relative_change"].agg(["mean", "count"]).set_axis(["rho", "peels"], axis=1)
    rho = (
        whole[SERIES]
        .drop_duplicates()
        .join(means, on=SERIES)
        .fillna({"peels": 0})
        .astype({"peels": int, "rho": float})
    )
    rho = rho.assign(
        failed=sum(not one.verdict.converged for one in outcomes),
        flagged=(rho["rho"] < RHO_RANGE[0]) | (rho["rho"] > RHO_RANGE[1]),
    )
    columns = ["peel", *SERIES, "year", "estimate", "relative_change"]
    return {"retrospective": table[columns], "mohns_rho": rho.reset_index(drop=True)}


def _indices(model: Model) -> list[Observations]:
    return [
        one for one in model._compiled.likelihood.observations if one.table.name == "index" and one.weight
    ]


def plan_hindcast(fit: Fit, peels: int) -> Plan:
    observed = {year for one in _indices(fit.model) for year in one.table.columns["year"][one.rows][1:]}
    lasts = [last for last in _last_years(fit, peels) if last + 1 in observed]
    return Plan(
        {f"of {last + 1}": partial(_hindcast, last + 1) for last in lasts},
        partial(_gather_hindcasts, fit, lasts),
    )


def _hindcast(year: int, fit: Fit) -> Outcome:
    """The year's removals are known, as in a forecast under a given catch, and nothing else of it is."""
    model, seeing = shortened(fit, year, year - 1), shortened(fit, year, year)
    estimates, held = _fit_shortened(fit, model)
    note = refitting.held_in_words(model._compiled, held)
    if not estimates.verdict.converged:
        return Outcome(estimates.verdict, note=note)
    blind, compiled = Fit(model, estimates), seeing._compiled
    x = refitting.starting_values(blind, compiled)
    estimated = {one.name for k, one in enumerate(model._compiled.parameters) if k not in held}
    paths = {one.path for k, one in enumerate(model._compiled.parameters) if k not in held}
    unknown = [k for k, one in enumerate(compiled.parameters) if one.name not in estimated]
    rows = []
    for one in _indices(seeing):
        past = blind.fitted[(blind.fitted["table"] == "index") & (blind.fitted["fleet"] == one.fleet)]
        if one.table.columns["year"][one.rows[-1]] != year or not len(past):
            continue
        (amount, of_amount), (q, of_q) = (
            compiled.link([one.arrays[name][-1]]).gradient(x) for name in ("amount", "catchability")
        )
        is_closed_form, last = one.place.value.catchability is None, past.iloc[-1]
        new = [] if is_closed_form else [compiled.parameters[k] for k in unknown if of_q[k]]
        # Nothing predicts a block of catchability or selectivity that begins in this very year.
        is_new_block = any(parameter.path not in paths for parameter in new) or of_amount[unknown].any()
        if not is_new_block and _block_of(one, year) == _block_of(one, last["year"]):
            q = last["catchability"] if is_closed_form or new else q
            rows.append(
                (one.fleet, year, one.table.columns["value"][one.rows[-1]], amount * q, last["observed"])
            )
    columns = ["fleet", "year", "observed", "predicted", "naive"]
    return Outcome(estimates.verdict, {"predictions": pd.DataFrame(rows, columns=columns)}, note)


def _gather_hindcasts(fit: Fit, lasts: Sequence[int], outcomes: Sequence[Outcome]) -> Tables:
    frames = [one.tables["predictions"] for one in reversed(outcomes) if one.tables]
    table = stacked(frames, ["fleet", "year", "observed", "predicted", "naive"])
    lost = [last + 1 for last, one in zip(lasts, outcomes, strict=True) if not one.verdict.converged]
    failed = {
        one.fleet: int(np.isin(one.table.columns["year"][one.rows], lost).sum())
        for one in _indices(fit.model)
    }
    rows = []
    for fleet, failures in ({"total": sum(failed.values())} | failed).items():
        own = table if fleet == "total" else table[table["fleet"] == fleet]
        if len(own) or failures:
            misses = np.abs(np.log(own[["predicted", "naive"]].div(own["observed"], axis=0).astype(float)))
            rows.append((fleet, len(own), failures, *_mase(pd.DataFrame(misses))))
    columns = ["fleet", "predictions", "failed", "error", "naive_error", "mase", "mase_adjusted", "p_value"]
    mase = pd.DataFrame(rows, columns=columns)
    # A right model has a MASE above one in many a run of five years, so that alone raises no flag.
    is_sure = holm(mase["p_value"].to_numpy(float)) < LEVEL if len(mase) > 2 else mase["p_value"] < LEVEL
    return {"hindcast": table, "mase": mase.assign(flagged=(mase["mase_adjusted"] > 1) & is_sure)}


def _mase(misses: pd.DataFrame) -> tuple[float, ...]:
    """With a one-sided paired t-test of whether the model misses by more than the last observation does."""
    error, naive = misses["predicted"].mean(), misses["naive"].mean()
    excess, count = misses["predicted"] - misses["naive"], len(misses)
    chance = (
        special.stdtr(count - 1, -excess.mean() / excess.std() * count**0.5) if excess.std() > 0 else np.nan
    )
    return error, naive, error / naive if naive else np.nan, error / max(naive, _SMALLEST_NAIVE_ERROR), chance
