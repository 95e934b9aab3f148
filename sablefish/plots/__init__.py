"""Each plot is a function that returns a Matplotlib figure. `docs/reports.md` shows them in use."""

from sablefish.plots.age_and_length import composition_means, compositions
from sablefish.plots.curves import biology, movement, retention, selectivity
from sablefish.plots.diagnostics import (
    hindcast,
    jitter,
    leave_one_out,
    profile,
    residual_quantiles,
    retrospective,
    runs_tests,
    self_test,
)
from sablefish.plots.experiments import errors_by_year, estimator_errors, orders_of_correction
from sablefish.plots.observations import data_coverage, fitted, residuals
from sablefish.plots.parameters import priors
from sablefish.plots.productivity import kobe, recruitment_deviations, stock_recruit, yield_curve
from sablefish.plots.strategies import estimation_error, failed_assessments, metrics, trade_offs
from sablefish.plots.trends import overview, risk, timeseries

__all__ = [
    "biology",
    "composition_means",
    "compositions",
    "data_coverage",
    "errors_by_year",
    "estimation_error",
    "estimator_errors",
    "failed_assessments",
    "fitted",
    "hindcast",
    "jitter",
    "kobe",
    "leave_one_out",
    "metrics",
    "movement",
    "orders_of_correction",
    "overview",
    "priors",
    "profile",
    "recruitment_deviations",
    "residual_quantiles",
    "residuals",
    "retention",
    "retrospective",
    "risk",
    "runs_tests",
    "selectivity",
    "self_test",
    "stock_recruit",
    "timeseries",
    "trade_offs",
    "yield_curve",
]


def __dir__() -> list[str]:
    return __all__
