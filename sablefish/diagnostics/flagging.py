"""What the tables show, in plain sentences. A part raises at most a few, however many fleets a model has."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pandas as pd

from sablefish.batch import Tables
from sablefish.diagnostics.peeling import RHO_RANGE
from sablefish.diagnostics.reruns import TOLERANCE
from sablefish.results.fit import Fit

SIGNIFICANT = 1.92  # half the 95% point of chi-squared with one degree of freedom
NOT_THE_BEST = "THIS FIT IS NOT THE BEST OPTIMUM."
DATA = {
    "catch": "catches",
    "index": "index",
    "discards": "discards",
    "age_comps": "age compositions",
    "length_comps": "length compositions",
}
_TESTED = {"index": "index", "age_comps": "mean age", "length_comps": "mean length"}
# Residuals smaller than this, in SDs, mostly show the errors of the estimates, which last for years.
_SLIGHT = 0.5
_MOST_NAMED = 5


def _rows(table: pd.DataFrame) -> list[Any]:
    return list(table.itertuples())


def _flagged(table: pd.DataFrame) -> list[Any]:
    return _rows(table[table["flagged"].astype(bool)])


def _listed(items: Iterable[str]) -> str:
    named = list(items)
    more = f"; and {len(named) - _MOST_NAMED} more" if len(named) > _MOST_NAMED else ""
    return "; ".join(named[:_MOST_NAMED]) + more


def _place(row: Any) -> str:
    return "in total" if row.level == "total" else f"in {row.level} {row.name}"


def _some_failed(row: Any, noun: str) -> str:
    return f" That leaves out the {noun} that did not converge, {row.failed} of them." if row.failed else ""


def tested(row: Any) -> str:
    """What a row of the runs tests is of."""
    return f"{_TESTED[row.table]} of {row.fleet}" + (f", {row.sex}" if row.sex != "combined" else "")


def _residuals(fit: Fit, tables: Tables) -> Iterator[str]:
    if rows := _flagged(tables["residual_sds"]):
        named = _listed(f"{DATA[row.table]} of {row.fleet} (SD {row.sd:.2f})" for row in rows)
        yield f"Residuals are larger than their stated errors allow, from misfit or too much weight: {named}."


def _runs_tests(fit: Fit, tables: Tables) -> Iterator[str]:
    if rows := _flagged(tables["runs_tests"]):
        named = _listed(
            f"{tested(row)} ({row.runs} runs where {row.expected_runs:.0f} are expected)" for row in rows
        )
        text = f"Residuals keep one sign for too many years on end, so the model misses a trend in: {named}."
        if (largest := max(row.sd for row in rows)) < _SLIGHT:
            text += f" They are small (SD {largest:.2f}), so the cause may be too little weight."
        yield text


def _correlations(fit: Fit, tables: Tables) -> Iterator[str]:
    if rows := _flagged(tables["correlations"]):
        named = _listed(f"{row.first} and {row.second} ({row.correlation:.3f})" for row in rows)
        yield f"The data can hardly tell these parameters apart, as their correlations show: {named}."


def _retrospective(fit: Fit, tables: Tables) -> Iterator[str]:
    if rows := [row for row in _flagged(tables["mohns_rho"]) if row.quantity == "spawning_biomass"]:
        named = _listed(f"{row.rho:+.3f} {_place(row)}" for row in rows)
        signs = {"down" if row.rho > 0 else "up" for row in rows}
        way = f" {signs.pop()}" if len(signs) == 1 else ""
        yield (
            f"There is a retrospective pattern: new years of data revise recent spawning biomass{way}. "
            f"Mohn's rho lies outside {RHO_RANGE[0]} to {RHO_RANGE[1]}: {named}.{_some_failed(rows[0], 'peels')}"
        )


def _hindcast(fit: Fit, tables: Tables) -> Iterator[str]:
    if rows := _flagged(tables["mase"]):
        named = _listed(
            f"{row.mase:.2f} for {'all together' if row.fleet == 'total' else row.fleet}" for row in rows
        )
        yield (
            f"The model predicts next year's index worse than its last value does. MASE is {named}."
            + _some_failed(rows[0], "predictions")
        )


def _jitter(fit: Fit, tables: Tables) -> Iterator[str]:
    table = tables["jitter"]
    best, lower = table[table["at_best"]], table[table["change"] < -TOLERANCE]
    saved = "Its estimates are saved as a fit, in diagnostics/better-fit."
    if len(best) and not fit.converged:
        yield f"A jittered start did converge, with the objective {best['objective'].min():.4f}. {saved}"
    elif lower["converged"].any():
        row = _rows(best.sort_values("objective"))[0]
        yield (
            f"{NOT_THE_BEST} {len(best)} of {len(table)} jittered starts reached one whose "
            f"objective is lower by {-row.change:.3g}, with a final depletion of {row.depletion:.3f}. {saved}"
        )
    elif len(lower) and fit.converged:
        yield (
            f"A jittered start that did not converge stopped at an objective lower than the fit's by "
            f"{-lower['change'].min():.3g}, so the fit may not be the best optimum."
        )


def _profile(fit: Fit, tables: Tables) -> Iterator[str]:
    table = tables["profiles"]
    totals = table[(table["component"] == "total") & table["converged"].astype(bool)]
    for over, part in totals.groupby("over", sort=False):
        row = _rows(part.sort_values("change"))[0]
        if row.kind != "fixed" and row.change < -TOLERANCE:
            yield (
                f"{NOT_THE_BEST} With {over} at {row.value:.6g}, the objective is lower by "
                f"{-row.change:.3g}. Fit again from nearer that value."
            )
        elif row.kind == "fixed" and row.change < -SIGNIFICANT and not _scales_a_penalty(fit, str(over)):
            yield (
                f"The data disagree with the fixed value of {over}: at {row.value:.6g} the objective is "
                f"lower by {-row.change:.3g}."
            )


def _scales_a_penalty(fit: Fit, path: str) -> bool:
    """The objective falls as the SD of penalised values does, whatever the data say."""
    owner, _, key = path.rpartition(".")
    if key != "random_walk_sd" and not path.endswith((".deviations.sd", ".initial_ages.sd")):
        return False
    parameters = fit.model._compiled.parameters
    return not any(one.is_random and f"{one.path}.".startswith(f"{owner}.") for one in parameters)


def _self_test(fit: Fit, tables: Tables) -> Iterator[str]:
    rows = [row for row in _flagged(tables["self_test_bias"]) if row.level == "total"]
    if rows := [row for row in rows if row.quantity in ("spawning_biomass", "depletion")]:
        named = " and ".join(f"{row.quantity.replace('_', ' ')} by {row.bias:+.0%}" for row in rows)
        yield (
            f"Fitted to data simulated from itself, the model misses the last year's {named}, at the "
            f"median.{_some_failed(rows[0], 'replicates')}"
        )


def _leave_one_out(fit: Fit, tables: Tables) -> Iterator[str]:
    if rows := _flagged(tables["influence"]):
        named = _listed(
            f"{row.spawning_biomass_change:+.0%} without the {DATA[row.table]} of {row.fleet}" for row in rows
        )
        yield f"The data conflict. The last year's spawning biomass changes by more than chance explains: {named}."


# The gravest first.
FLAGS: dict[str, Callable[[Fit, Tables], Iterator[str]]] = {
    "jitter": _jitter,
    "profile": _profile,
    "retrospective": _retrospective,
    "runs_tests": _runs_tests,
    "residuals": _residuals,
    "leave_one_out": _leave_one_out,
    "hindcast": _hindcast,
    "self_test": _self_test,
    "correlations": _correlations,
}
