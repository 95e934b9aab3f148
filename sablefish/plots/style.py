"""What every plot shares: colours, panels, legends, and names drawn as typed."""

import functools
import io
import math
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ParamSpec

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, ScalarFormatter
from matplotlib.transforms import Bbox

from sablefish.errors import InputError

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
INK, GREY = "#222222", "#777777"
OBSERVED: dict[str, Any] = {"ls": "", "marker": "o", "ms": 3, "color": INK, "mfc": "white", "mew": 0.8}
REFERENCE: dict[str, Any] = {"color": COLOURS[1], "ls": (0, (4, 2)), "lw": 1}
_DASHES = ("-", "--", ":", "-.")
_WIDTH = 7.5  # inches: the text of an A4 or letter page
_CHARACTERS = 105  # that fit across it
_SETTINGS: dict[Any, Any] = {
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titlepad": 4,
    "axes.titley": 1.0,  # saves measuring the ticks at every drawing
    "axes.formatter.useoffset": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "figure.labelsize": 9,
    "font.size": 9,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "pdf.fonttype": 42,
    "svg.hashsalt": "sablefish",
    "text.parse_math": False,  # a fleet may be named $x_1$
    "text.usetex": False,
    **{
        f"{axis}tick.{key}": value
        for axis in "xy"
        for key, value in {"color": GREY, "labelcolor": INK, "labelsize": 8, "major.size": 2.5}.items()
    },
}

Arguments = ParamSpec("Arguments")


class NothingToPlot(InputError):
    """The result has nothing for this plot. A report leaves the figure out."""


class _Figure(Figure):
    """Ticks are made only when they are drawn, so our settings must hold then too."""

    def draw(self, renderer: Any) -> None:
        with mpl.rc_context(_SETTINGS):
            super().draw(renderer)

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with mpl.rc_context(_SETTINGS):
            super().savefig(*arguments, **keywords)

    def _repr_png_(self) -> bytes:
        """Without pyplot, a notebook has no other way to show a figure."""
        self.savefig(image := io.BytesIO(), format="png", dpi=110)
        return image.getvalue()


class _Axes(Axes):
    """The layout measures each panel twice, though the room that its labels take hardly changes."""

    _overhang: Any = None
    is_final = False

    def get_tightbbox(self, *arguments: Any, **keywords: Any) -> Bbox | None:
        if not self.is_final:
            return super().get_tightbbox(*arguments, **keywords)
        if self._overhang is None and (box := super().get_tightbbox(*arguments, **keywords)):
            self._overhang = box.get_points() - self.bbox.get_points()
        return None if self._overhang is None else Bbox(self.bbox.get_points() + self._overhang)


class _Thousands(ScalarFormatter):
    """25,000 in place of 25000, and no factor in a corner for a reader to miss."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return (f"{x:,.10g}" if 1e-4 <= abs(x) < 1e9 else f"{x + 0:.4g}").replace("-", "−")

    def format_ticks(self, values: Any) -> list[str]:
        largest = max(map(abs, values), default=0)
        return [self(0.0 if abs(value) < 1e-9 * largest else value) for value in values]


def styled(plot: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Draws with our settings, and leaves the user's as they were."""

    @functools.wraps(plot)
    def drawing(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Figure:
        with mpl.rc_context(_SETTINGS):
            return plot(*arguments, **keywords)

    return drawing


def panels(
    count: int = 1, columns: int = 3, *, height: float | None = None, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A figure as wide as a page. It is made without pyplot, so it needs no display and is never left open.

    `height` is that of a row, in inches.
    """
    if not count:
        raise NothingToPlot("there is nothing to plot.")
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    height = height or (3.0 if count == 1 else 2.3 if rows == 1 else 1.9)
    figure = _Figure(figsize=(_WIDTH, 0.5 + rows * height), layout="constrained")
    options["subplot_kw"] = options.get("subplot_kw") or {"axes_class": _Axes}
    grid = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for spare in grid[count:]:
        spare.remove()
    return figure, grid[:count]


def columns_for(count: int, most: int = 4) -> int:
    """Wide panels for a few, and rows that are nearly full for many."""
    return min(most, count if count <= 3 else 2 if count == 4 else 3 if count in (5, 6, 9) else 4)


def line(position: int, **more: Any) -> dict[str, Any]:
    """The colour and dashes of one of many lines."""
    dashes, colour = divmod(position, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": _DASHES[dashes % len(_DASHES)]} | more


def legend(figure: Figure, entries: Mapping[str, Any]) -> None:
    """Above the panels, in as many columns as fit. `entries` maps labels to what was drawn."""
    labels = [textwrap.fill(label, _CHARACTERS - 10) for label in entries]
    most = max(_CHARACTERS // (max(map(len, labels)) + 9), 1)
    columns = math.ceil(len(labels) / math.ceil(len(labels) / most))
    if sum(map(len, labels)) + 9 * len(labels) <= _CHARACTERS:
        columns = len(labels)
    key(figure, entries.values(), labels, loc="outside upper center", ncols=columns, columnspacing=1.4)
    figure.set_figheight(figure.get_figheight() + 0.2 * math.ceil(len(labels) / columns))


def key(owner: Figure | Axes, handles: Iterable[Artist], labels: list[str], **options: Any) -> None:
    """A legend that keeps a label with a leading underscore, which Matplotlib would drop."""
    drawn = owner.legend(list(handles), ["-"] * len(labels), **options)
    for text, label in zip(drawn.get_texts(), labels, strict=True):
        text.set_text(label)


def title(axes: Axes, text: str, size: float = 9) -> None:
    """Wrapped to the panel's width."""
    axes.set_title(wrapped(text, int((_CHARACTERS / _columns(axes) - 5.5) * 9 / size)), size=size)


def wrapped(text: str, width: int) -> str:
    """A long name breaks after a dot or an underscore, if it has one."""
    lines = []
    for paragraph in text.split("\n"):
        lines.append("")
        for word in re.findall(rf"[^ ._]{{1,{width}}}[ ._]?|.", paragraph):
            if len(lines[-1] + word.rstrip()) > width:
                lines.append("")
            lines[-1] += word
    return "\n".join(line.rstrip() for line in lines)


def whole_numbers(axes: Axes) -> None:
    """For years and ages along the bottom."""
    steps = [1, 2, 5, 10]
    axes.xaxis.set_major_locator(
        MaxNLocator(max(10 // _columns(axes), 4), integer=True, steps=steps, min_n_ticks=1)
    )


def amounts(axes: Axes, top: float | None = None, from_zero: bool = True) -> None:
    """For a positive quantity up the side: from zero, with thousands marked. Call it after drawing."""
    highest = axes.dataLim.y1 if top is None else top
    if from_zero:
        axes.set_ylim(0, 1.06 * highest if 0 < highest < math.inf else 1)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axes.yaxis.set_major_formatter(_Thousands())


def amounts_across(axes: Axes, from_zero: bool = True, most: int = 0) -> None:
    """Likewise along the bottom."""
    if from_zero:
        axes.set_xlim(left=0)
    axes.xaxis.set_major_locator(MaxNLocator(most or max(8 // _columns(axes), 3), steps=[1, 2, 2.5, 5, 10]))
    axes.xaxis.set_major_formatter(_Thousands())


def label_axes(figure: Figure, across: str, up: str) -> None:
    """Once for all the panels."""
    if len(figure.axes) == 1:
        figure.axes[0].set(xlabel=across, ylabel=up)
    else:
        figure.supxlabel(across)
        if up:
            figure.supylabel(textwrap.fill(up, int(13 * figure.get_figheight())))


def mark_not_converged(figure: Figure) -> None:
    """Across the figure itself, which may be copied out of its report."""
    figure.text(
        0.5, 0.5, "NOT CONVERGED", ha="center", va="center", rotation=12, size=38, weight="bold",
        color="#B00020", alpha=0.3, in_layout=False,
    )  # fmt: skip


def settle(figure: Figure) -> None:
    """Lays a finished figure out once and for all, which takes half the time of doing so as it is saved."""
    for axes in figure.axes:
        if isinstance(axes, _Axes):
            axes.is_final = axes.get_aspect() == "auto"
        # Each of these would measure every tick again.
        for spine in axes.spines.values():
            spine.set_in_layout(False)
        for axis in (axes.xaxis, axes.yaxis):
            if not axis.get_label_text():
                axis.set_label_coords(0.5, 0.5)
    with mpl.rc_context(_SETTINGS):
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)


def _columns(axes: Axes) -> int:
    grid = axes.get_gridspec()
    return grid.ncols if grid else 1
