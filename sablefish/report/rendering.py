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
from markupsafe import Markup, escape
from matplotlib.figure import Figure

from sablefish.plots.style import NothingToPlot
from sablefish.report.page import Finding, Item, Listing, Page, Plot, Section, Table
from sablefish.results import reports
from sablefish.results.labels import number

_MOST_MARKS = 1500  # beyond this, pixels are smaller and quicker than shapes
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
        shown = {"header": list(table.frame.columns), "rows": rows, "is_numeric": is_numeric}
        return [{"kind": "table", "item": table, "number": next(self._tables)} | shown]


def _saved(figure: Figure, ending: str, dpi: int) -> bytes:
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(ending)
    figure.savefig(image := io.BytesIO(), format=ending, dpi=dpi, metadata=undated)
    return image.getvalue()


def _embedded(figure: Figure) -> str:
    collections: list[Any] = [one for axes in figure.axes for one in axes.collections]
    if sum(max(len(one.get_paths()), len(one.get_offsets())) for one in collections) > _MOST_MARKS:
        return f"data:image/png;base64,{base64.b64encode(_saved(figure, 'png', 180)).decode()}"
    # Text stays text, so the browser finds any letter that Matplotlib's font lacks.
    with mpl.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        return f"data:image/svg+xml;base64,{base64.b64encode(_saved(figure, 'svg', 180)).decode()}"
