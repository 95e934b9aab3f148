"""The one exception that users' mistakes raise."""

import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

REPEATS_SHOWN, _LINES_SHOWN = 5, 100
_gathered: ContextVar[list[str] | None] = ContextVar("gathered", default=None)


class InputError(ValueError):
    """A fault in a spec, a table or an argument. The message says where it is and how to mend it.

    It has a line for each fault.
    """


def summarised(lines: Iterable[str]) -> str:
    """Each line once. Of many that differ only in their numbers, the first few and a count."""
    groups: dict[str, list[str]] = {}
    for line in dict.fromkeys(lines):
        source, _, rest = line.partition(": ")
        groups.setdefault(source + re.sub(r"(?<![\w'])-?\d[\d.e+-]*", "", rest), []).append(line)
    shown = []
    for group in groups.values():
        more = len(group) - REPEATS_SHOWN
        shown += (
            group
            if more < 2
            else [*group[:REPEATS_SHOWN], f"{group[0].partition(': ')[0]}: and {more:,} more like this."]
        )
    if len(shown) > _LINES_SHOWN:
        shown[_LINES_SHOWN:] = [f"and {len(shown) - _LINES_SHOWN:,} more faults. Mend these first."]
    return "\n".join(shown)


@contextmanager
def gathering() -> Iterator[None]:
    """Within this, checks go on after a fault that they `defer`. All are raised together at the end."""
    found: list[str] = []
    token = _gathered.set(found)
    try:
        yield
    except InputError as error:
        if not found:
            raise
        found += str(error).split("\n")
    finally:
        _gathered.reset(token)
    if found:
        raise InputError(summarised(found))


def defer(error: InputError) -> None:
    """Raises at once, unless faults are being gathered."""
    if (found := _gathered.get()) is None:
        raise error
    found += str(error).split("\n")


@contextmanager
def deferring() -> Iterator[None]:
    """A step that later ones can do without, if it is refused."""
    try:
        yield
    except InputError as error:
        defer(error)


def nearest(word: object, choices: Iterable[object], likeness: float = 0.6) -> str | None:
    by_lower_case = {str(choice).lower(): str(choice) for choice in choices}
    found = difflib.get_close_matches(str(word).lower()[:200], by_lower_case, n=1, cutoff=likeness)
    return by_lower_case[found[0]] if found else None


def suggest(word: object, choices: Iterable[object]) -> str:
    """A sentence that offers the nearest of `choices`, or lists them if none is near."""
    names = [str(choice) for choice in choices]
    if (near := nearest(word, names)) is not None:
        return f"Did you mean '{near}'?"
    if not names:
        return "There is none to choose from."
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."
