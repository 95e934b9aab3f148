"""What a report is made of. All text is plain: the template escapes it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd
from matplotlib.figure import Figure

from sablefish.results.status import Finding

__all__ = ["Finding", "Item", "Listing", "Page", "Plot", "Section", "Table"]


@dataclass(frozen=True)
class Plot:
    """A figure. It is left out if `draw` raises `NothingToPlot`."""

    title: str  # a few words: they lead the caption, and are the alt text and the name of a saved file
    caption: str
    draw: Callable[[], Figure]


@dataclass(frozen=True)
class Table:
    """The frame's columns, without its index. Floats are rounded; a table with no rows is left out."""

    title: str
    caption: str
    frame: pd.DataFrame
    folded: bool = False  # for a long one: the reader opens it


@dataclass(frozen=True)
class Listing:
    """A file's text."""

    title: str
    text: str


Item = str | Finding | Plot | Table | Listing  # a string is a paragraph, with any `code` in backticks


@dataclass(frozen=True)
class Section:
    """An entry in the table of contents. One that ends up with no items is left out."""

    title: str
    items: list[Item]


@dataclass(frozen=True)
class Page:
    """`findings` and then `opening` make the summary, which comes before the `sections`."""

    title: str
    subtitle: str
    findings: list[Finding]
    sections: list[Section]
    opening: list[Item] = field(default_factory=list)
    alarm: str = ""  # why nothing here may be used
