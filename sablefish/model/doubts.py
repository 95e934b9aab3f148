"""Warnings of what is allowed but is probably a mistake: slips of unit, and variances that can fall to zero."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from sablefish.engine import Floats, broadcast
from sablefish.model.totals import Totals
from sablefish.spec.places import Place
from sablefish.spec.values import ByBlock, BySex, ByYear, Estimated, Limb

if TYPE_CHECKING:
    from sablefish.model.compiled import Compiled

# Between tonnes and kilograms, or fish and thousands of fish, is a factor of 1000.
_SLIP = 300
# Weight rises with about the cube of length.
_LOWEST_EXPONENT, _HIGHEST_EXPONENT = 1.5, 6


def size_slips(compiled: "Compiled") -> list[str]:
    """Lengths and weights that do not suit each other, in the last year at the start values."""
    dynamics, year = compiled.dynamics, compiled.history.years[-1]
    spec, layout, known = dynamics.spec, dynamics.layout, dynamics.values.sizes.has_length
    if not known.any():
        return []
    length = dynamics.growth.at_start.at(len(layout.years) - 1)
    arrays = {
        "length": length,
        "weight": broadcast(dynamics.biology.weight.over(year.period.biology, length), layout.shape),
    }
    lengths, weights = compiled.evaluate(arrays, compiled.start).values()
    found = []
    for stock in (stock for stock in layout.stocks if known[layout.areas_of(stock)[0]]):
        area, growth = layout.areas_of(stock)[0], dynamics.root["stocks"][stock]["growth"]
        for place, cv in _numbers(growth["cv"]) if growth.value else ():
            if cv >= 1:
                found.append(f"{place.path} is {cv:g}, which is {cv:.0%}. Write 0.1 for 10%.")
        own, weight = lengths[area, 0], weights[area, 0]
        grown = (own > own.max() / 3) & (weight > 0) & np.isfinite(weight)
        if grown.sum() > 2 and np.ptp(np.log(own[grown])) > 0.1 and np.ptp(np.log(weight[grown])) > 1e-6:
            exponent = np.polyfit(np.log(own[grown]), np.log(weight[grown]), 1)[0]
            if not _LOWEST_EXPONENT < exponent < _HIGHEST_EXPONENT:
                found.append(
                    f"stocks.{stock}.weight rises with length to the power {exponent:.2g}, and not about 3. "
                    "Check that no weights stand for lengths, or lengths for weights."
                )
    longest = float(lengths[known].max())
    if not 0 < longest < np.inf:
        return found
    ending = f"but the longest fish average {longest:.4g}. Check that both are in one unit."
    for place, length in _lengths_given(dynamics.root):
        if length > 3 * longest or 0 < length < longest / 10:
            found.append(f"{place.path} is a length of {length:g}, {ending}")
    edges = dynamics.values.sizes.edges
    if edges and (edges[-1] < longest / 4 or edges[0] > longest):
        found.append(f"The bins of lengths run from {edges[0]:g} to {edges[-1]:g}, {ending}")
    if spec.movement.form == "by_size":
        columns, unit = dynamics.data.tables["movement_by_size"].columns, spec.movement.length_unit_mm
        low, high = columns["min_length_mm"].min() / unit, columns["max_length_mm"].max() / unit
        if low > 1.5 * longest or high < longest / 4:
            found.append(
                f"With movement.length_unit_mm, the classes of movement run from {low:g} to {high:g}, {ending}"
            )
    return found


def _lengths_given(root: Place) -> Iterator[tuple[Place, float]]:
    """Where curves of length rise, peak or are cut."""
    for place in root.walk():
        value, form = place.value, getattr(place.value, "form", "")
        if isinstance(value, Limb):
            yield from _numbers(place["l50"])
        elif form in ("normal", "double_normal") and getattr(value, "of", "") == "length":
            yield from _numbers(place["peak"])
        elif form == "size_limit":
            yield from _numbers(place["length"])


def _numbers(place: Place) -> Iterator[tuple[Place, float]]:
    if isinstance(place.value, float):
        yield place, place.value
    elif isinstance(place.value, Estimated):
        yield from _numbers(place["start"])
    elif isinstance(place.value, BySex | ByBlock | ByYear | list):
        for name in place.names():
            yield from _numbers(place[name])


def amount_slips(compiled: "Compiled", expectations: list[dict[str, Floats]]) -> list[str]:
    """Series that are far from what the model expects in most years, as one in another unit would be."""
    found = []
    for one, values in zip(compiled.likelihood.observations, expectations, strict=True):
        if isinstance(one, Totals) and one.weight and one.likelihood is not None:
            fitted = one.fitted(values)
            with np.errstate(all="ignore"):
                ratio = np.median(fitted["observed"] / fitted["expected"])
            if _SLIP < ratio < np.inf or 0 < ratio < 1 / _SLIP:
                found.append(
                    f"{one.table.source}: the rows of {one.fleet} are about {ratio:.2g} times what the model expects. "
                    "Check their unit against those of weight and recruits."
                )
    return found


def unbounded_variances(compiled: "Compiled") -> list[str]:
    """SDs that are estimated along with the very residuals that they scale."""
    found = []
    for series in compiled.deviation_series:
        sds, values = (
            [compiled.parameters[k] for k in compiled.positions_below(series.place[key])]
            for key in ("sd", "values")
        )
        if any(not one.has_prior for one in sds) and any(not one.is_random for one in values):
            found.append(
                f"{series.place.path}.sd is estimated along with penalised deviations, which biases it "
                "toward zero. Fix it, or set random = true."
            )
    return found + list(matched_exactly(compiled).values())


def matched_exactly(compiled: "Compiled") -> dict[str, str]:
    """Yearly estimates, by path, that can leave a concentrated variance no residuals; and the warning for each."""
    found = {}
    for one in compiled.likelihood.observations:
        if getattr(one.place.value, "variance", "") != "concentrated" or one.table.name == "discards":
            continue
        is_index, fleet = one.table.name == "index", compiled.dynamics.gears[one.fleet].place
        place = (one.place["catchability"] if is_index else fleet["fishing_mortality"]).followed()
        if isinstance(place.value, Estimated) and "year" in place.value.by:
            what = "catchability can match every value" if is_index else "F can match every catch"
            found[place.path] = (
                f"{one.place.path}.variance is concentrated, but a yearly {what}, which drives that variance to "
                'zero. Set variance = "given", and give sd_log.'
            )
    return found
