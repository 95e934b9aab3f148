"""Small fits for plots and reports, and what a figure or a page says."""

import base64
import functools
import html
import re
from xml.etree import ElementTree

import pandas as pd
from matplotlib.text import Text
from support import spatial
from support.worked import simple

import sablefish

ODD_NAMES = ["<script>", "$x_1$", "_hidden", "Québec & 北"]


@functools.cache
def simple_fit():
    return sablefish.fit(simple())


@functools.cache
def failed_fit():
    """A survey's height, which its catchability cancels."""
    return sablefish.fit(simple({"fleets.survey.selectivity.maximum.start": 0.5}))


@functools.cache
def odd_fit():
    """Two areas with movement and no index or compositions, where every name is awkward."""
    tag, formula, hidden, accented = ODD_NAMES
    raw = spatial.frame(
        {"one": spatial.stock()},
        {hidden: "one", accented: "one"},
        {tag: spatial.fishery(hidden), formula: spatial.fishery(accented, a50=2)},
        {
            hidden: {accented: {"form": "logistic", "a50": 2, "a95": 4, "maximum": 0.1}},
            accented: {hidden: 0.2},
        },
    )
    raw["areas"] = {area: {"stock": "one"} for area in raw["areas"]}
    prior = {"form": "lognormal", "median": 0.2, "sd_log": 0.1}
    raw["stocks"]["one"]["natural_mortality"] = {"start": 0.25, "prior": prior}
    raw |= {"name": "</title><script>alert(1)</script>", "units": {"biomass": "$t$", "length": "cm"}}
    return sablefish.fit(spatial.build(raw, catch=spatial.catches(**{tag: 60.0, formula: 90.0})))


def texts(figure):
    figure.draw_without_rendering()
    return [one.get_text() for one in figure.findobj(Text) if one.get_visible() and one.get_text()]


def lines(axes):
    """Each line's points, as a series."""
    return [pd.Series(one.get_ydata(orig=False), one.get_xdata(orig=False)) for one in axes.lines]


def words(path):
    """What a reader sees of a page, but for its figures."""
    body = path.read_text(encoding="utf-8").partition("<body>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", body)).split())


def figures(path):
    """The texts in each figure that is embedded as shapes, by its anchor."""
    pattern = r'<figure id="figure-([^"]+)">\s*<img src="data:image/svg\+xml;base64,([^"]+)"'
    return {
        name: [one.text for one in ElementTree.fromstring(base64.b64decode(image)).findall(".//{*}text")]
        for name, image in re.findall(pattern, path.read_text(encoding="utf-8"))
    }


def sections(path):
    return re.findall(r'<section id="([^"]+)">', path.read_text(encoding="utf-8"))
