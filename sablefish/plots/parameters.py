"""Priors beside the estimates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sablefish.engine import Floats
from sablefish.model import densities
from sablefish.model.parameters import transform, untransform
from sablefish.plots import style
from sablefish.plots.sources import Folder, of_result, opened, select
from sablefish.results.fit import Fit
from sablefish.spec.places import Place
from sablefish.spec.values import Estimated

_REACH = 3.3  # SDs to either side


def prior_keys(fit: Fit) -> dict[str, Any]:
    """The prior of each estimated key that has one, by its path."""
    paths = {one.path for one in fit.model._compiled.parameters}
    places = (one for one in Place.root(fit.model._document).walk() if isinstance(one.value, Estimated))
    return {one.path: one.value.prior for one in places if one.value.prior and one.path in paths}


def _span(prior: Any) -> Floats:
    ends = np.array([-_REACH, _REACH])
    if prior.form == "lognormal":
        return prior.median * np.exp(np.minimum(ends * prior.sd_log, 2))
    if prior.form == "normal":
        return prior.mean + ends * prior.sd
    (a, b), (low, high) = prior.shapes, prior.between
    shares = (a + ends * np.sqrt(a * b / (a + b + 1))) / (a + b)
    return low + (high - low) * np.clip(shares, 0.005, 0.995)


def _density(prior: Any, values: Floats) -> Floats:
    """On the natural scale, where the objective has a lognormal prior on the log scale."""
    with np.errstate(all="ignore"):
        found = np.exp([-float(densities.prior(value, prior)) for value in values[:, None]])
        return np.nan_to_num(found / (values if prior.form == "lognormal" else 1), posinf=0)


@of_result
def priors(source: Fit | Folder, name: str | Sequence[str] | None = None) -> Figure:
    """Each key's prior, its estimate, and the normal approximation about that on the scale of estimation."""
    fit = opened(source, Fit)
    keys, parameters = prior_keys(fit), fit.model._compiled.parameters
    paths = select(pd.DataFrame({"name": list(keys)}), "name", name, "priors")["name"]
    figure, grid = style.panels(
        len(paths), style.columns_for(len(paths), 3), height=1.5 if len(paths) > 3 else 2.0
    )
    entries: dict[str, Any] = {}
    for path, axes in zip(paths, grid, strict=True):
        own = fit.parameters[[one.path == path for one in parameters]]
        first, ends = own.iloc[0], [*_span(keys[path]), *own["estimate"]]
        near = np.empty(0)
        if len(own) == 1 and (sd := first["transformed_se"]) > 0:
            steps = np.linspace(-_REACH, _REACH, 61)
            with np.errstate(all="ignore"):
                near = untransform(first["transformed"] + sd * steps, first["scale"])
                parameter = parameters[own.index[0]]
                slopes = np.array([parameter.slope(one) for one in transform(near, first["scale"])])
                heights = np.exp(-0.5 * steps**2) / (sd * np.sqrt(2 * np.pi) * slopes)
            (entries["Estimate's distribution"],) = axes.plot(near, heights)
            ends += [near[8], near[-9]]
        low, high = np.fmax(min(ends), first["lower"]), np.fmin(max(ends), first["upper"])
        values = np.linspace(low, high, 81)
        entries["Prior"] = axes.fill_between(values, _density(keys[path], values), color="#c9ced3", lw=0)
        look: dict[str, Any] = {"color": style.COLOURS[1], "lw": 1.2 if len(own) == 1 else 0.6}
        height = 1 if len(own) == 1 else 0.25
        entries["Estimate"] = axes.vlines(
            own["estimate"], 0, height, transform=axes.get_xaxis_transform(), **look
        )
        axes.set(xlim=(low - 0.02 * (high - low), high + 0.02 * (high - low)), ylim=(0, None), yticks=[])
        axes.spines["left"].set_visible(False)
        style.amounts_across(axes, from_zero=False)
        style.title(axes, path, size=8)
    style.label_axes(figure, "Value (units of the key)", "Density")
    style.legend(figure, dict(sorted(entries.items(), key=lambda entry: (entry[0] != "Prior", entry[0]))))
    return figure
