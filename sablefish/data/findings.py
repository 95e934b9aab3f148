"""Collects errors, warnings and notes, so that a user learns of all problems at once."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from sablefish.data.tables import Array
from sablefish.errors import REPEATS_SHOWN, InputError


@dataclass
class Findings:
    """What was found in one file, or in the spec's list of files."""

    source: str
    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # Lines that stay among the rows, or are merged into others, though the model takes nothing from them.
    idle: set[int] = field(default_factory=set)

    def note(self, message: str) -> None:
        self.notes.append(f"{self.source}: {message}")

    def warn(self, message: str) -> None:
        self.warnings.append(f"{self.source}: {message}")

    def leave_out(self, lines: Array, reason: str) -> None:
        if len(lines):
            self.idle.update(lines.tolist())
            self.note(f"{rows_at(lines.tolist())} not used: {reason}.")

    def refuse(self, message: str) -> None:
        self.errors.append(f"{self.source}: {message}")

    def refuse_rows(self, lines: Array, faulty: Array, explain: Callable[[int], str]) -> None:
        """An error for the first few faulty lines, explained from their position, and a count of the rest."""
        positions = np.flatnonzero(faulty)
        if not positions.size:
            return
        # One line of a file may have become many rows.
        _, firsts = np.unique(lines[positions], return_index=True)
        for position in positions[firsts[:REPEATS_SHOWN]]:
            self.refuse(f"row {lines[position]}: {explain(int(position))}")
        if len(firsts) > REPEATS_SHOWN:
            self.refuse(f"and {count(len(firsts) - REPEATS_SHOWN, 'more row')} like this.")

    def stop_if_refused(self) -> None:
        """Ends the checks here, where further ones would only echo these errors."""
        if self.errors:
            raise InputError("\n".join(dict.fromkeys(self.errors)))


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def spans(numbers: Iterable[int]) -> str:
    """Whole numbers in brief: `1990-1993, 1997`."""
    runs: list[list[int]] = []
    for number in sorted(set(numbers)):
        if runs and number == runs[-1][1] + 1:
            runs[-1][1] = number
        else:
            runs.append([number, number])
    return listed(str(first) if first == last else f"{first}-{last}" for first, last in runs)


def rows_at(lines: Iterable[int]) -> str:
    """`row 3`, or `4 rows (3-5, 9)`."""
    distinct = set(lines)
    return f"row {spans(distinct)}" if len(distinct) == 1 else f"{len(distinct)} rows ({spans(distinct)})"


def listed(words: Iterable[str], most: int = 8) -> str:
    words = list(words)
    return ", ".join(words[:most]) + (", ..." if len(words) > most else "")


def quoted(cell: object) -> str:
    """A cell as messages show it: short, on one line, with hidden characters visible."""
    text = str(cell)
    return repr(text if len(text) <= 40 else f"{text[:40]}...")
