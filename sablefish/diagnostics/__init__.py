"""Checks of a fit that a review asks for. Each part is one call, and `diagnose` runs a set of them."""

from sablefish.diagnostics.correlating import correlations
from sablefish.diagnostics.result import Diagnostics, load
from sablefish.diagnostics.running import (
    diagnose,
    hindcast,
    jitter,
    leave_one_out,
    profile,
    retrospective,
    self_test,
)
from sablefish.diagnostics.runs import runs_tests
from sablefish.diagnostics.standardising import residuals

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
