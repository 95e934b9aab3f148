"""How often a right model is flagged, and how normal its residuals are. docs/diagnostics.md has the figures.

Run it as PYTHONPATH=tests python tests/benchmarks/flags.py. It takes a few minutes.
"""

import numpy as np
import pandas as pd
from scipy import stats
from support.diagnosed import refitted, right_fit

from sablefish import diagnostics

QUICK = ["residuals", "runs_tests", "correlations"]


def study(count, parts, likelihood="multinomial", surveys=1):
    truth, rates, residuals, tests = right_fit(likelihood, surveys), [], [], []
    for seed in range(1, count + 1):
        if not (fit := refitted(truth, seed)).converged:
            continue
        found = diagnostics.diagnose(fit, parts=parts, seed=seed, workers=1)
        rates.append({part: bool(found._flags(part)) for part in parts} | {"any": bool(found.flags)})
        if "hindcast" in parts:
            rates[-1]["MASE above 1"] = found.tables["mase"]["mase"].iloc[0] > 1
        residuals.append(found.tables["residuals"])
        tests.append(found.tables["runs_tests"]["p_value"] < 0.05)
    print(f"\n{likelihood}, {surveys} indices: {len(rates)} of {count} fits converged")
    print(", ".join(f"{name} {rate:.1%}" for name, rate in pd.DataFrame(rates).mean().items()))
    print(
        f"Single runs tests under 0.05: {np.mean(tests):.1%}; any of a fit's: {np.any(tests, axis=1).mean():.1%}"
    )
    for table, part in pd.concat(residuals).groupby("table"):
        values = part["one_step_ahead"].dropna()
        print(
            f"{table}: mean {values.mean():.3f}, SD {values.std():.3f}, skew {stats.skew(values):.2f}, "
            f"excess kurtosis {stats.kurtosis(values):.2f}, beyond 1.96 {(values.abs() > 1.96).mean():.1%}",
            flush=True,
        )


if __name__ == "__main__":
    study(300, QUICK)
    study(100, QUICK, surveys=13)
    study(100, QUICK, "dirichlet_multinomial")
    study(100, QUICK, "multivariate_logistic")
    study(100, [*QUICK, "retrospective", "hindcast", "leave_one_out"])
