"""Checks of a fit that a review asks for. Each part is one call, and `diagnose` runs a set of them."""

from sablefish.diagnostics.runs import runs_tests
from sablefish.diagnostics.standardising import residuals

__all__ = ["residuals", "runs_tests"]
