"""Each part's main figures in a line, for the terminal and the report, whether or not it raises a flag."""

import numpy as np
import pandas as pd

from sablefish.diagnostics.flagging import SIGNIFICANT
from sablefish.diagnostics.result import PARTS, Diagnostics
from sablefish.results.labels import number

TITLES = {
    "residuals": "Residuals",
    "runs_tests": "Runs tests",
    "correlations": "Correlations",
    "retrospective": "Retrospective",
    "hindcast": "Hindcast",
    "jitter": "Jitter",
    "profile": "Profiles",
    "self_test": "Self-test",
    "leave_one_out": "Leave one out",
}


def is_whole(found: Diagnostics) -> bool:
    """Whether every part was run on a converged fit, and no rerun failed."""
    return len(found.parts) == len(PARTS) and not found.warnings


def without_flags(found: Diagnostics) -> str:
    return (
        "Nothing is flagged."
        if is_whole(found)
        else "Nothing is flagged so far, but the checks are incomplete."
    )


def in_brief(found: Diagnostics, part: str) -> str:
    table, reruns = found.tables[PARTS[part][-1]], found.tables["reruns"]
    converged = reruns.loc[reruns["part"] == part, "converged"]
    if len(converged) and not converged.any():
        return f"None of the {len(converged)} reruns converged."
    text = _figures(part, table) if len(table) else "There is nothing to test."
    return (
        text
        if converged.all()
        else f"{text} {(~converged).sum()} of {len(converged)} reruns did not converge."
    )


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * int(count != 1)}"


def _figures(part: str, table: pd.DataFrame) -> str:
    first = table.to_dict("records")[0]  # the total, where there is one
    match part:
        case "residuals":
            return f"The largest SD of a source's one-step-ahead residuals is {table['sd'].max():.2f}."
        case "runs_tests":
            tests = table["p_value"].count()
            return (
                f"{table['flagged'].sum()} of {tests} series fail." if tests else "No series is long enough."
            )
        case "correlations":
            return f"The strongest is {first['correlation']:.3f}."
        case "retrospective":
            return f"Mohn's rho of spawning biomass is {first['rho']:+.3f}, over {_counted(first['peels'], 'peel')}."
        case "hindcast":
            return f"MASE is {number(first['mase'])}, over {_counted(first['predictions'], 'prediction')}."
        case "jitter":
            return f"{table['at_best'].sum()} of {len(table)} starts reach the best optimum."
        case "self_test":
            return f"The last spawning biomass has a median error of {first['bias']:+.1%}."
        case "leave_one_out":
            changes = table["spawning_biomass_change"]
            return f"The last spawning biomass changes by {changes.min():+.1%} to {changes.max():+.1%}."
    totals = table[(table["component"] == "total") & table["converged"]]
    spans = [f"{over} {_interval(own)}" for over, own in totals.groupby("over", sort=False)]
    return f"95% intervals: {'; '.join(spans)}."


def _interval(profile: pd.DataFrame) -> str:
    """Where the objective has risen by 1.92. Its root is nearly straight, so that is what is interpolated."""
    values, changes = (profile[name].to_numpy(float) for name in ("value", "change"))
    # The fit is the lowest point, even if the profile lacks it. A fixed number's need not be.
    rises = changes - min(changes.min(), 0)
    lowest, ends = int(rises.argmin()), []
    if rises[lowest] > SIGNIFICANT:
        return "is outside the values profiled"
    for side, word in ((slice(lowest, None, -1), "below"), (slice(lowest, None), "above")):
        along, roots = values[side], np.sqrt(rises[side])
        if (beyond := np.flatnonzero(roots**2 > SIGNIFICANT)).size:
            pair = slice(beyond[0] - 1, beyond[0] + 1)
            ends.append(number(float(np.interp(SIGNIFICANT**0.5, roots[pair], along[pair]))))
        else:
            ends.append(f"{number(float(along[-1]))} or {word}")
    return " to ".join(ends)
