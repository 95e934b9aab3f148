"""Progress, on standard error."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn
from rich.text import Text

_SECONDS_BETWEEN_LINES = 5


def _log(console: Console) -> Callable[[str], None]:
    """Where there is no terminal to redraw, a line every few seconds."""
    last = time.monotonic()

    def write(text: str) -> None:
        nonlocal last
        if not console.is_terminal and time.monotonic() - last > _SECONDS_BETWEEN_LINES:
            print(text, file=sys.stderr, flush=True)
            last = time.monotonic()

    return write


@contextmanager
def working() -> Iterator[Callable[..., None]]:
    """A spinner, for work of unknown length."""
    log = _log(console := Console(stderr=True))
    with console.status("Compiling") as status:

        def progress(stage: str, count: int | None = None, objective: float = math.nan) -> None:
            text = stage if count is None else f"{stage}: {count}"
            text += "" if math.isnan(objective) else f" iterations, objective {objective:.4f}"
            status.update(Text(text))
            log(text)

        yield progress


@contextmanager
def counting() -> Iterator[Callable[[str, int, int], None]]:
    """A bar, for a known number of tasks."""
    log = _log(console := Console(stderr=True))
    description = TextColumn("{task.description}", markup=False)
    columns = description, BarColumn(), TimeElapsedColumn(), TimeRemainingColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Reading", total=None)

        def progress(stage: str, done: int, total: int) -> None:
            text = f"{stage}: {done} of {total}" if total else stage
            bar.update(task, description=text, completed=done, total=total or None)
            log(text)

        yield progress
