"""What `diagnose` found, in a fit's report."""

from functools import partial
from pathlib import Path

import pandas as pd

from sablefish import plots
from sablefish.diagnostics.flagging import DATA, NOT_THE_BEST
from sablefish.diagnostics.peeling import RHO_RANGE
from sablefish.diagnostics.result import PARTS, Diagnostics, read
from sablefish.diagnostics.summarising import TITLES, in_brief, is_whole, without_flags
from sablefish.errors import InputError
from sablefish.plots.diagnostics import profiled
from sablefish.report.page import Finding, Item, Plot, Section, Table
from sablefish.results import folders
from sablefish.results.fit import Fit
from sablefish.results.labels import label, place

_TOPIC = "Diagnostics"
_ADJUSTED = "The adjusted p-value allows for the number of tests, by Holm's method."
_HEADINGS = {
    "table": "Data",
    "sd": "SD",
    "p_value": "p",
    "p_adjusted": "Adjusted p",
    "rho": "Mohn's rho",
    "mase": "MASE",
    "mase_adjusted": "Adjusted MASE",
    "cv": "CV without",
    "max_gradient": "Largest gradient",
    "spawning_biomass_change": "Spawning biomass",
    "depletion_change": "Depletion",
}


def describe(fit: Fit, folder: Path | None) -> tuple[list[Finding], list[Section]]:
    """Findings for the summary, and sections. `folder` is the fit's, if it was read from one."""
    if folder is None:
        text = "Not shown, as this was not made from the fit's folder. Run `sablefish diagnose FIT`, and report that."
        return [Finding(_TOPIC, text, "warning")], []
    if not (folder / folders.DIAGNOSTICS).exists():
        text = f"None has been run. To add them, run `sablefish diagnose {folder}` and report again."
        return [Finding(_TOPIC, text, "warning")], []
    try:
        found = read(folder, fit)
    except InputError as error:
        return [Finding(_TOPIC, f"They cannot be read: {error}", "bad")], []
    # A better optimum stands beside "The fit converged", and above the status that it overturns.
    findings = [
        Finding("Convergence", flag, "bad")
        if flag.startswith(NOT_THE_BEST)
        else Finding(_TOPIC, flag, "warning")
        for flag in found.flags
    ]
    if not findings:
        findings.append(Finding(_TOPIC, without_flags(found), "good" if is_whole(found) else "plain"))
    if missing := [TITLES[part].lower() for part in PARTS if part not in found.parts]:
        findings.append(Finding(_TOPIC, f"Not run: {', '.join(missing)}.", "warning"))
    findings += [Finding(_TOPIC, warning, "warning") for warning in found.warnings]
    items: list[Item] = [
        Finding(TITLES[part], in_brief(found, part), "warning" if found._flags(part) else "plain")
        for part in found.parts
    ]
    return findings, [Section(_TOPIC, items + _residuals(found) + _reruns(found))]


def _table(found: Diagnostics, name: str, title: str, caption: str) -> Table:
    frame = found.tables.get(name, pd.DataFrame()).copy()
    if "level" in frame:
        frame["name"] = [place(*pair) for pair in zip(frame["level"], frame["name"], strict=True)]
        frame = frame.drop(columns="level").assign(quantity=frame["quantity"].map(label))
    if "table" in frame:
        frame["table"] = frame["table"].map(DATA)
    for pattern, form in {"^(objective|mean|rho)$": "{:z.3f}", "_change$|^bias$": "{:+z.1%}"}.items():
        for column in frame.filter(regex=pattern):
            frame[column] = frame[column].map(form.format, na_action="ignore")
    headings = {name: _HEADINGS.get(name, name.replace("_", " ").capitalize()) for name in frame.columns}
    return Table(title, caption, frame.rename(columns=headings), len(frame) > 12)


def _residuals(found: Diagnostics) -> list[Item]:
    return [
        Plot(
            "Quantiles of the residuals",
            "If the model is right, the points follow the line. A steeper slope means that the data are noisier than "
            "their errors and weights say, and a flatter one that they are less so, or that the model has the "
            "freedom to follow them.",
            partial(plots.residual_quantiles, found),
        ),
        _table(
            found,
            "residual_sds",
            "Sizes of the residuals",
            f"One step ahead, and tested for an SD above one. {_ADJUSTED}",
        ),
        Plot(
            "Runs tests",
            "A small p-value means that the sign changes too seldom. A series fails only if that holds after allowing "
            "for the number of series.",
            partial(plots.runs_tests, found),
        ),
        _table(found, "runs_tests", "Runs tests", f"Of indices, and of mean ages and lengths. {_ADJUSTED}"),
        _table(
            found,
            "correlations",
            "Strongest correlations",
            "Two keys of the spec appear once, by their strongest pair.",
        ),
    ]


def _reruns(found: Diagnostics) -> list[Item]:
    peels = "Each line is a fit to the data up to its dot. The band is the whole fit's 95% interval."
    rho = "The mean relative difference of the peels' last years from the fit. "
    rho += f"It is flagged outside {RHO_RANGE[0]} to {RHO_RANGE[1]}. That rule of thumb was made for "
    rho += "spawning biomass, so only that is flagged in the summary."
    profile = (
        "Each component is drawn above its own lowest point, which is the value that it prefers. The 95% interval "
        "is where the total lies under the dotted line."
    )
    overs = found.tables["profiles"]["over"].unique() if "profile" in found.parts else []
    return [
        Plot("Retrospective peels", peels, partial(plots.retrospective, found)),
        *(
            Plot(f"Retrospective peels by {level}", peels, partial(plots.retrospective, found, level=level))
            for level in ("region", "stock")
        ),
        _table(found, "mohns_rho", "Mohn's rho", rho),
        Plot(
            "Hindcasts",
            "Each prediction knows that year's catch, and other data up to the year before.",
            partial(plots.hindcast, found),
        ),
        _table(
            found,
            "mase",
            "Skill of the hindcasts",
            "MASE is the mean absolute log error over that of the last observation, so under one is skill. It is "
            "flagged where it exceeds one by more than chance explains.",
        ),
        Plot(
            "Jitter",
            "A point below the line on the left is a better optimum than the fit.",
            partial(plots.jitter, found),
        ),
        *(
            Plot(f"Profile over {profiled(found, over)}", profile, partial(plots.profile, found, over))
            for over in overs
        ),
        Plot(
            "Self-test",
            "Errors of fits to data simulated from this one, with its recruitments.",
            partial(plots.self_test, found),
        ),
        _table(
            found,
            "self_test_bias",
            "Bias in the self-test",
            "The median error in the last year. The summary flags only the total spawning biomass and depletion.",
        ),
        Plot(
            "Leaving out one source of data",
            "The band is the whole fit's 95% interval.",
            partial(plots.leave_one_out, found),
        ),
        _table(
            found,
            "influence",
            "Influence of each source",
            f"How the last year changes without it. {_ADJUSTED}",
        ),
        _table(found, "reruns", "Every rerun", "With the reason for any that did not converge."),
    ]
