"""What every plot shares: colours, panels, and names drawn as typed."""

import functools
import math
from collections.abc import Callable
from typing import Any, ParamSpec

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_WIDTH = 7.5  # inches: the text of an A4 or letter page
_SETTINGS: dict[Any, Any] = {
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.size": 9,
    "legend.frameon": False,
    "text.parse_math": False,  # a fleet may be named $x_1$
}

Arguments = ParamSpec("Arguments")


def styled(plot: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Draws with our settings, and leaves the user's as they were."""

    @functools.wraps(plot)
    def drawing(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Figure:
        with mpl.rc_context(_SETTINGS):
            return plot(*arguments, **keywords)

    return drawing


def panels(count: int = 1, columns: int = 3, **options: Any) -> tuple[Figure, list[Axes]]:
    """A figure as wide as a page. It is made without pyplot, so it needs no display and is never left open."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    height = 0.5 + rows * (3.2 if count == 1 else 2.1)
    figure = Figure(figsize=(_WIDTH, height), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for spare in grid[count:]:
        spare.remove()
    return figure, grid[:count]
