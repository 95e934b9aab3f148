"""The diagnostics of a fit, and their folder inside the fit's."""

from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sablefish.data import read_table, write_table
from sablefish.diagnostics.flagging import FLAGS
from sablefish.diagnostics.reruns import COLUMNS, TOLERANCE, stacked
from sablefish.errors import InputError
from sablefish.results import folders
from sablefish.results.fit import Fit

# The tables of each part.
PARTS = {
    "residuals": ("residuals", "residual_sds"),
    "runs_tests": ("runs_tests",),
    "correlations": ("correlations",),
    "retrospective": ("retrospective", "mohns_rho"),
    "hindcast": ("hindcast", "mase"),
    "jitter": ("jitter",),
    "profile": ("profiles",),
    "self_test": ("self_test", "self_test_bias"),
    "leave_one_out": ("leave_one_out", "influence"),
}
BETTER_FIT = "better-fit"
_RERUNS = {
    "retrospective": "peels",
    "hindcast": "hindcasts",
    "jitter": "jittered starts",
    "profile": "profile points",
    "self_test": "self-test replicates",
    "leave_one_out": "fits without a source of data",
}


def additions(fit: Fit) -> list[str]:
    """What a user added to the fit in Pyomo, which its spec cannot repeat."""
    added = fit._estimates.verdict.added_constraints
    return added + ["a term of the objective"] * ("added_in_pyomo" in fit.components)


@dataclass(frozen=True, repr=False)
class Diagnostics:
    fit: Fit
    parts: dict[str, dict[str, Any]]  # those that were run, with their settings
    tables: dict[str, pd.DataFrame]
    better_fit: Fit | None = None

    def __repr__(self) -> str:
        lines = [f"<Diagnostics of '{self.fit.model.name}': {', '.join(self.tables)}"]
        lines += [f"Flag: {flag}" for flag in self.flags] + [f"Warning: {one}" for one in self.warnings]
        return "\n".join(lines) + ">"

    @property
    def flags(self) -> list[str]:
        """What the diagnostics find wrong with the fit, the gravest first."""
        return [flag for part in FLAGS for flag in self._flags(part)]

    def _flags(self, part: str) -> list[str]:
        return list(FLAGS[part](self.fit, self.tables)) if part in self.parts else []

    @property
    def warnings(self) -> list[str]:
        """What limits the diagnostics themselves."""
        found = (
            []
            if self.fit.converged
            else ["The fit did not converge, so these diagnostics can only help to mend it."]
        )
        if added := additions(self.fit):
            found.append(
                f"Nothing can be rerun, as the spec lacks what was added in Pyomo: {', '.join(added)}."
            )
        counts = [
            f"{(~own['converged']).sum()} of {len(own)} {_RERUNS[str(part)]}"
            for part, own in self.tables["reruns"].groupby("part", sort=False)
            if not own["converged"].all()
        ]
        if counts:
            found.append(
                f"These did not converge, and are left out: {'; '.join(counts)}. The table of reruns says why."
            )
        return found

    def save(self, folder: str | PathLike[str]) -> None:
        """Into `diagnostics/` of the fit's own folder, keeping what was saved there of other parts and profiles."""
        folder = Path(folder)
        summary = folders.read_summary(folder) if (folder / folders.SUMMARY).exists() else {}
        if summary.get("kind") != "fit" or not _is_of(summary, self.fit):
            raise InputError(
                f"{folder} does not hold this fit. Save the fit there first, and then its diagnostics."
            )
        whole = self
        with suppress(InputError):  # there are none, or none that can be read
            whole = self._over(read(folder, self.fit))
        summary = {
            "name": self.fit.model.name,
            "converged": self.fit.converged,
            "objective": self.fit.objective,
            "parts": whole.parts,
            "flags": whole.flags,
            "warnings": whole.warnings,
        }
        with folders.writing(folder / folders.DIAGNOSTICS, "diagnostics", summary, overwrite=True) as draft:
            for name, table in whole.tables.items():
                write_table(table, draft / f"{name}.csv")
            if whole.better_fit:
                whole.better_fit.save(draft / BETTER_FIT)
            if not self.fit.converged:
                (draft / "NOT_CONVERGED.txt").write_text(f"{whole.warnings[0]}\n", encoding="utf-8")

    def _over(self, earlier: "Diagnostics") -> "Diagnostics":
        tables, old = earlier.tables | self.tables, earlier.tables["reruns"]
        is_kept = ~old["part"].isin(list(self.parts))
        if "profile" in self.parts and "profile" in earlier.parts:
            before, now = earlier.tables["profiles"], self.tables["profiles"]
            tables["profiles"] = stacked([before[~before["over"].isin(now["over"])], now], list(now.columns))
            again = tuple(f"{over} = " for over in now["over"].unique())
            is_kept |= (old["part"] == "profile") & np.array(
                [not name.startswith(again) for name in old["rerun"]], bool
            )
        tables["reruns"] = stacked([old[is_kept], self.tables["reruns"]], COLUMNS).astype({"converged": bool})
        parts = earlier.parts | self.parts
        # A better optimum that was once found is not lost to a later jitter that misses it.
        found = [one for one in (self, earlier) if one.better_fit]
        best = min(
            found, key=lambda one: one.better_fit.objective if one.better_fit else np.inf, default=self
        )
        if (
            best is earlier
            and "jitter" in self.parts
            and not _is_as_good(self.better_fit, earlier.better_fit)
        ):
            tables["jitter"], parts["jitter"] = earlier.tables["jitter"], earlier.parts["jitter"]
            new = tables["reruns"]
            tables["reruns"] = stacked([new[new["part"] != "jitter"], old[old["part"] == "jitter"]], COLUMNS)
        return Diagnostics(
            self.fit, {part: parts[part] for part in PARTS if part in parts}, tables, best.better_fit
        )


def _is_as_good(one: Fit | None, other: Fit | None) -> bool:
    return bool(one and other and one.objective < other.objective + TOLERANCE)


def _is_of(summary: dict[str, Any], fit: Fit) -> bool:
    saved = summary.get("objective")
    return not np.isfinite(fit.objective) if saved is None else bool(saved == fit.objective)


def load(folder: str | PathLike[str]) -> Diagnostics:
    """Those saved in a fit's folder."""
    folder = Path(folder)
    if folder.name == folders.DIAGNOSTICS and not (folder / "spec.toml").exists():
        folder = folder.parent
    return read(folder, Fit._read(folder))


def read(folder: Path, fit: Fit) -> Diagnostics:
    inner, again = folder / folders.DIAGNOSTICS, f"Run sablefish diagnose {folder}"
    if not (inner / folders.SUMMARY).exists():
        raise InputError(f"{folder} has no diagnostics. {again} first.")
    summary = folders.read_summary(inner)
    if summary.get("kind") != "diagnostics" or not _is_of(summary, fit):
        raise InputError(f"{inner} is not of the fit in {folder}. {again} again.")
    try:
        tables = {
            name: _read(inner, name)
            for name in (*(name for part in summary["parts"] for name in PARTS[part]), "reruns")
        }
        better = Fit._read(inner / BETTER_FIT) if (inner / BETTER_FIT).is_dir() else None
        found = Diagnostics(fit, summary["parts"], tables, better)
        repr(found)  # its flags read the tables, so a missing column shows now
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{inner} is incomplete or was edited ({str(error).rstrip('.')}). {again} again."
        ) from None
    return found


def _read(folder: Path, name: str) -> pd.DataFrame:
    table = read_table(folder / f"{name}.csv")
    if "note" in table:
        table["note"] = table["note"].astype(object).fillna("").astype(str)
    return table.astype({name: bool for name in ("converged", "flagged") if name in table})
