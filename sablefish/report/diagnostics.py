"""What `diagnose` found, in a fit's report."""

from pathlib import Path

from sablefish.report.page import Finding, Section
from sablefish.results.fit import Fit


def describe(fit: Fit, folder: Path | None) -> tuple[list[Finding], list[Section]]:
    """Findings for the summary, and sections. `folder` is the fit's, if it was read from one."""
    text = f"None has been run. To add them, run `sablefish diagnose {folder or 'FIT'}` and report again."
    return [Finding("Diagnostics", text, "warning")], []
