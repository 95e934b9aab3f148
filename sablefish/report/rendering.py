"""Turns a page into HTML that needs no other file, and no script but for printing."""

import base64
import io
import itertools
import re
import unicodedata
import warnings
from collections.abc import Callable, Sequence
from importlib import metadata
from typing import Any

import jinja2
import matplotlib as mpl
import numpy as np
from markupsafe import Markup, escape
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from sablefish.garbage import collecting_later
from sablefish.plots.style import NothingToPlot, settle
from sablefish.report.page import Finding, Item, Listing, Page, Plot, Section, Table
from sablefish.results import reports
from sablefish.results.labels import number

_MOST_MARKS = 600  # beyond this, pixels are smaller and quicker than shapes
# Hundredths of a point are enough for a path, and its line breaks are not needed.
_TAG, _SPARE = re.compile(r' d="[^"<>]*"'), re.compile(r"(\.\d\d)\d+|\n")
_FONT, _FONTS = re.compile(r"'DejaVu Sans',[^;\"<>]*sans-serif"), "'DejaVu Sans', Verdana, sans-serif"
_NUMERIC = re.compile(r"[-+−]?[\d.,]+(e[-+]\d+)?%?( \(.*\))?|–|absent|")


def render(
    page: Page, formats: Sequence[str], progress: Callable[[str, int, int], None]
) -> tuple[str, dict[str, bytes]]:
    """The HTML, and the files of its figures in each of `formats`."""
    sections = [Section("Summary", [*page.findings, *page.opening]), *page.sections]
    total = sum(isinstance(item, Plot) for section in sections for item in section.items)
    parts, shown = _Parts(formats, lambda done: progress("Figures", done, total)), []
    for section in sections:
        if items := parts.of(section.items):
            shown.append({"title": section.title, "id": parts.name(section.title), "items": items})
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("sablefish.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["with_code"] = lambda text: Markup(
        re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text)))
    )
    template = environment.get_template("page.html")
    html = template.render(page=page, sections=shown, version=metadata.version("sablefish"))
    return reports.header(parts.files) + html, parts.files


class _Parts:
    """Draws and numbers the items, for the template."""

    def __init__(self, formats: Sequence[str], progress: Callable[[int], None]) -> None:
        self._formats, self._progress = formats, progress
        self._tried, self._figures, self._tables = (itertools.count(1) for _ in range(3))
        self._names: set[str] = set()
        self.files: dict[str, bytes] = {}

    def name(self, title: str) -> str:
        """Unique, and safe as an anchor and as a file's name, whatever the user's names in the title."""
        plain = unicodedata.normalize("NFKD", title).encode("ascii", "ignore").decode().lower()
        stem = "-".join(re.findall(r"[a-z0-9]+", plain))[:80] or "part"
        numbered = (f"{stem}-{count}" if count > 1 else stem for count in itertools.count(1))
        self._names.add(name := next(one for one in numbered if one not in self._names))
        return name

    def of(self, items: Sequence[Item]) -> list[dict[str, Any]]:
        parts: list[dict[str, Any]] = []
        for item in items:
            if isinstance(item, Finding):
                if not parts or parts[-1]["kind"] != "findings":
                    parts.append({"kind": "findings", "topics": {}})
                parts[-1]["topics"].setdefault(item.topic, []).append(item)
            elif isinstance(item, Plot):
                with collecting_later():
                    parts += self._plot(item)
            elif isinstance(item, Table):
                parts += self._table(item)
            else:
                parts.append({"kind": "listing" if isinstance(item, Listing) else "text", "item": item})
        return parts

    def _plot(self, plot: Plot) -> list[dict[str, Any]]:
        self._progress(next(self._tried))
        try:
            figure = plot.draw()
        except NothingToPlot:
            return []
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            settle(figure)
            name, source = self.name(f"figure {plot.title}"), _embedded(figure)
        for ending in self._formats:
            self.files[f"{name.removeprefix('figure-')}.{ending}"] = _saved(figure, ending, 300)
        width, height = (round(100 * inches) for inches in figure.get_size_inches())
        shown = {"id": name, "source": source, "width": width, "height": height}
        return [{"kind": "plot", "item": plot, "number": next(self._figures)} | shown]

    def _table(self, table: Table) -> list[dict[str, Any]]:
        if table.frame.empty:
            return []
        rows = [[number(cell) for cell in row] for row in table.frame.itertuples(index=False)]
        is_numeric = [all(map(_NUMERIC.fullmatch, column)) for column in zip(*rows, strict=True)]
        ranges = [
            name
            for name, flag, cells in zip(
                table.frame.columns, is_numeric, zip(*rows, strict=True), strict=True
            )
            if flag and any(" (" in cell for cell in cells)
        ]
        shown = {
            "is_stacked": len(ranges) > 2,
            "header": list(table.frame.columns),
            "rows": rows,
            "is_numeric": is_numeric,
        }
        return [{"kind": "table", "item": table, "number": next(self._tables)} | shown]


def _saved(figure: Figure, ending: str, dpi: int) -> bytes:
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(ending)
    figure.savefig(image := io.BytesIO(), format=ending, dpi=dpi, metadata=undated)
    return image.getvalue()


def _embedded(figure: Figure) -> str:
    collections: list[Any] = [one for axes in figure.axes for one in axes.collections]
    marks = sum(len(one.get_offsets()) for one in collections)
    if marks > _MOST_MARKS and not _has_rare_letters(figure):
        return f"data:image/png;base64,{base64.b64encode(_pixels(figure)).decode()}"
    with mpl.rc_context({"svg.fonttype": "none"}):
        shapes = _saved(figure, "svg", 180).decode()
    shapes = _FONT.sub(_FONTS, _TAG.sub(lambda tag: _SPARE.sub(r"\1", tag[0]), shapes))
    return f"data:image/svg+xml;base64,{base64.b64encode(shapes.encode()).decode()}"


def _has_rare_letters(figure: Figure) -> bool:
    """In pixels they would be boxes, whereas the browser finds a font for text."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    titles = "".join(axes.get_title("left") for axes in figure.axes)
    return not all(font.get_char_index(ord(letter)) for letter in set(titles) - {"\n"})


def _pixels(figure: Figure) -> bytes:
    """With a palette, which takes a quarter of the space."""
    figure.set_dpi(200)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")  # type: ignore[no-untyped-call]
    image.quantize(128, Image.Quantize.MAXCOVERAGE).save(file := io.BytesIO(), "png")
    return file.getvalue()
