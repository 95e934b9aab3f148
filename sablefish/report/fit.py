"""The report of one fit."""

from pathlib import Path

from sablefish.report import diagnostics
from sablefish.report.page import Item, Page, Table
from sablefish.results import status
from sablefish.results.fit import Fit


def page(fit: Fit, folder: Path | None) -> Page:
    spec = fit.model._document.spec
    flags, diagnosed = diagnostics.describe(fit, folder)
    opening: list[Item] = []
    if fit.converged:
        table = status.by_place(status.headline(fit), fit)
        opening.append(Table(f"Status in {spec.years.last}", "With 95% intervals.", table))
    return Page(
        fit.model.name,
        f"A fit to {spec.years.first}–{spec.years.last}",
        status.findings(fit) + flags,
        diagnosed,
        opening,
        "" if fit.converged else "NOT CONVERGED. Do not use the estimates in this report.",
    )
