"""What every tool returns, and its folder."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from sablefish.data import write_table
from sablefish.data.findings import Findings
from sablefish.results import folders

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Tables = Mapping[str, pd.DataFrame]


class Prepared:
    """Estimates made outside the model. `docs/prepare.md` lists each tool's tables.

    `tool` is the command's name. `read` has the findings of each table that was read, with the tool's own warnings
    and notes. `draw` makes the plot from the tables and the settings. With any `problems`, it has not converged.
    """

    def __init__(
        self,
        tool: str,
        tables: Tables,
        *,
        read: Sequence[Findings],
        settings: Mapping[str, Any],
        draw: Callable[[Tables, Mapping[str, Any]], "Figure"],
        toml: str = "",
        problems: Sequence[str] = (),
    ) -> None:
        self.tables, self.settings, self.toml = dict(tables), dict(settings), toml
        self.problems = list(problems)
        self.warnings = [warning for one in read for warning in one.warnings]
        self.notes = [note for one in read for note in one.notes]
        self._tool, self._sources, self._draw = tool, [one.source for one in read], draw

    def __repr__(self) -> str:
        return (
            f"<Prepared {self._tool}{'' if self.converged else ', NOT CONVERGED'}: {', '.join(self.tables)}>"
        )

    @property
    def converged(self) -> bool:
        return not self.problems

    def plot(self) -> "Figure":
        figure = self._draw(self.tables, self.settings)
        if not self.converged:
            figure.suptitle("DID NOT CONVERGE", color="red", fontweight="bold")
        return figure

    def save(self, folder: str | PathLike[str], overwrite: bool = False) -> None:
        """Each table as a CSV file, the plot, and any keys for a spec."""
        summary = {
            "tool": self._tool,
            "sources": self._sources,
            "settings": self.settings,
            "converged": self.converged,
            "problems": self.problems,
            "warnings": self.warnings,
            "notes": self.notes,
        }
        with folders.writing(Path(folder), "prepared", summary, overwrite) as draft:
            for name, table in self.tables.items():
                write_table(table, draft / f"{name}.csv")
            if self.toml:
                (draft / "keys.toml").write_text(self.toml, encoding="utf-8")
            if self.problems:
                (draft / "NOT_CONVERGED.txt").write_text("\n".join(self.problems) + "\n", encoding="utf-8")
            self.plot().savefig(draft / "plot.png", dpi=150)
