"""Checks of a fit that a review asks for. Each part is one call, and `diagnose` runs a set of them."""

from sablefish.diagnostics.result import Diagnostics, load
from sablefish.diagnostics.running import (
    correlations,
    diagnose,
    hindcast,
    jitter,
    leave_one_out,
    profile,
    residuals,
    retrospective,
    runs_tests,
    self_test,
)

__all__ = [
    "Diagnostics",
    "correlations",
    "diagnose",
    "hindcast",
    "jitter",
    "leave_one_out",
    "load",
    "profile",
    "residuals",
    "retrospective",
    "runs_tests",
    "self_test",
]
