"""Typed rows on their way to becoming a table, and the checks that all kinds of table share."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from unicodedata import normalize

import numpy as np

from sablefish.data.findings import Findings, count, quoted, rows_at
from sablefish.data.tables import Array, positions_by
from sablefish.errors import suggest

_NAMES_SHOWN = 20


@dataclass(frozen=True)
class Rows:
    columns: dict[str, Array]
    lines: Array
    findings: Findings

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def take(self, which: Array) -> "Rows":
        columns = {name: values[which] for name, values in self.columns.items()}
        return Rows(columns, self.lines[which], self.findings)

    def having(self, **columns: Array) -> "Rows":
        """These rows with columns added or replaced."""
        return Rows(self.columns | columns, self.lines, self.findings)

    def only(self, names: Iterable[str]) -> "Rows":
        return Rows({name: self[name] for name in names}, self.lines, self.findings)

    def for_each(self, column: str, members: Sequence[object], all_of_them: str | None = None) -> "Rows":
        """A row for each of `members` in place of one that means `all_of_them`, as all do without that column."""
        names = np.array(members)
        if column in self.columns:
            given = self[column][:, None]
            applies = (given == names) | (given == all_of_them if all_of_them else False)
        else:
            applies = np.ones((len(self), len(names)), dtype=bool)
        row, member = np.nonzero(applies)
        return self.take(row).having(**{column: names[member]})

    def refuse(self, faulty: Array, explain: Callable[[int], str]) -> None:
        self.findings.refuse_rows(self.lines, faulty, explain)

    def without_faulty(self, faulty: Array, explain: Callable[[int], str]) -> "Rows":
        """Reports the faulty rows, and returns the others for further checks."""
        if not faulty.any():
            return self
        self.refuse(faulty, explain)
        return self.take(~faulty)

    def without_unused(self, unused: Array, reason: str) -> "Rows":
        if not unused.any():
            return self
        self.findings.note(f"{rows_at(self.lines[unused].tolist())} not used: {reason}.")
        return self.take(~unused)

    def spelled_as(self, column: str, known: Iterable[str]) -> "Rows":
        """Mends what saving does to a name: accents split from their letters, and `1` written as `1.0`."""
        names = list(known)
        if np.isin(self[column], names).all():
            return self
        spellings = {f"{name}{zero}": name for name in names if name.isdigit() for zero in (".0", ",0")}
        spellings |= {normalize("NFC", name): name for name in names}
        words, inverse = np.unique(self[column], return_inverse=True)
        mended = [spellings.get(normalize("NFC", word), word) for word in words.tolist()]
        return self.having(**{column: np.array(mended, dtype=str)[inverse]})

    def named_from(self, column: str, known: Iterable[str], what: str) -> "Rows":
        """Reports the rows that name something unknown, and returns the others."""
        names = list(known)
        rows = self.spelled_as(column, names)
        unknown = ~np.isin(rows[column], names)
        if not unknown.any():
            return rows
        words = positions_by(rows[column][unknown])
        for word, positions in list(words.items())[:_NAMES_SHOWN]:
            first, *others = np.unique(rows.lines[unknown][positions]).tolist()
            also = f" Likewise in {rows_at(others)}." if others else ""
            rows.findings.refuse(
                f"row {first}: the spec has no {what} {quoted(word)}. {suggest(word, names)}{also}"
            )
        if len(words) > _NAMES_SHOWN:
            rows.findings.refuse(f"and {count(len(words) - _NAMES_SHOWN, 'more unknown name')}.")
        return rows.take(~unknown)

    def describe(self, position: int, keys: Iterable[str]) -> str:
        return ", ".join(f"{key} {self[key][position]}" for key in keys)

    def groups(self, keys: Sequence[str]) -> tuple[Array, Array]:
        """For sorted rows, the first position of each run of equal keys, and the run of each row."""
        starts = np.zeros(len(self), dtype=bool)
        starts[:1] = True
        for key in keys:
            starts[1:] |= self[key][1:] != self[key][:-1]
        return np.flatnonzero(starts), np.cumsum(starts) - 1

    def sorted_by(self, keys: Sequence[str]) -> "Rows":
        """Sorts, and reports and removes each row that repeats the keys of another."""
        rows = self.take(np.lexsort([self.lines, *(self[key] for key in reversed(keys))]))
        starts, group = rows.groups(keys)
        first = starts[group]
        return rows.without_faulty(
            first != np.arange(len(rows)),
            lambda at: (
                f"row {rows.lines[first[at]]} already gives {rows.describe(at, keys) or 'the values'}. "
                "Remove or correct one of the two."
            ),
        )
