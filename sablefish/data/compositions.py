"""Compositions, long or wide, as proportions that sum to one for each year, fleet and sex."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sablefish.data.axes import at_edges, require_model_sexes
from sablefish.data.findings import count, listed, rows_at
from sablefish.data.layouts import NON_NEGATIVE, POSITIVE, Column, locate, read_columns, within_bounds
from sablefish.data.observations import FLEET, YEAR, in_use
from sablefish.data.rows import Rows
from sablefish.data.sheets import Sheet
from sablefish.data.tables import Array, positions_by
from sablefish.data.units import check_header
from sablefish.data.wide import as_long
from sablefish.spec.root import Spec

KEYS = ("year", "fleet", "sex")
# Rounding in a printed table leaves sums this far from one.
TOLERANCE = 0.02 + 1e-12
_PLUS = "is_plus_group"


@dataclass(frozen=True)
class Compositions:
    """A table of compositions over `axis`. `section` is its key in a fleet's spec."""

    section: str
    axis: str
    bins_of: Callable[[Spec, str], tuple[float, float]]

    @property
    def layout(self) -> tuple[Column, ...]:
        aliases = ("count", "number", "frequency", "percent", "percentage")
        return (
            YEAR,
            FLEET,
            Column("sex", "sex", optional=True),
            Column(self.axis, "whole" if self.axis == "age" else "number"),
            Column("proportion", bounds=NON_NEGATIVE, may_be_empty=True, aliases=aliases),
            Column("sample_size", bounds=POSITIVE, may_be_empty=True),
        )

    @property
    def headers(self) -> list[str]:
        return [column.name for column in self.layout]

    def tidy(self, sheet: Sheet, spec: Spec) -> Rows:
        if self.axis == "length":
            check_header(sheet, "length", "length", spec.units.length, "units.length")
        sheet, is_plus = as_long(sheet, self.layout, self.axis, "proportion")
        locate(sheet, self.layout)
        sheet = replace(sheet, headers=[*sheet.headers, _PLUS], cells=[*sheet.cells, is_plus])
        rows = read_columns(sheet, [*self.layout, Column(_PLUS, "whole")])
        if "sex" not in rows.columns:
            rows = rows.having(sex=np.full(len(rows), "combined"))
        rows = require_model_sexes(in_use(rows, spec, self.section), spec)
        if self.axis == "length":
            rows = at_edges(rows, spec)
        rows = within_bounds(rows, self.layout).sorted_by([*KEYS, self.axis])
        rows = self._filled(self._within_bins(rows, spec))
        _check_sample_sizes(rows)
        rows.findings.stop_if_refused()
        rows = _as_proportions(rows)
        self._warn_of_unmarked_plus_groups(rows, spec)
        return rows.only(self.headers)

    def _within_bins(self, rows: Rows, spec: Spec) -> Rows:
        first, last = np.zeros((2, len(rows)), dtype=rows[self.axis].dtype)
        for fleet, own in positions_by(rows["fleet"]).items():
            first[own], last[own] = self.bins_of(spec, fleet)
        bins, values = rows[self.axis], rows["proportion"]
        outside = (bins < first) | (bins > last)
        early_plus = (rows[_PLUS] == 1) & (bins < last) & ~np.isnan(values)

        def key(position: int) -> str:
            return f"fleets.{rows['fleet'][position]}.{self.section}.bins"

        rows.refuse(
            outside & (values > 0),
            lambda at: (
                f"{self.axis} {bins[at]:g} is outside the fleet's bins, {first[at]:g}-{last[at]:g}. Add its fish "
                f"to the nearest bin, or change {key(at)}."
            ),
        )
        rows.refuse(
            early_plus,
            lambda at: (
                f"{bins[at]:g}+ gathers all above it, but the fleet's last bin is {last[at]:g}. "
                f"Set {key(at)} = [{first[at]:g}, {bins[at]:g}]."
            ),
        )
        if (unused := outside & ~(values > 0)).any():
            where = rows_at(rows.lines[unused].tolist())
            rows.findings.note(f"zeros and empty cells outside a fleet's bins are not used, in {where}.")
        return rows.take(~outside)

    def _filled(self, rows: Rows) -> Rows:
        """Leaves out compositions with no values, and takes the empty cells of others as zero."""
        empty = np.isnan(rows["proportion"])
        if not empty.any():
            return rows
        _, group = rows.groups(KEYS)
        unsampled = (np.bincount(group, ~empty) == 0)[group]
        if (holes := empty & ~unsampled).any():
            rows.findings.note(
                f"empty proportions are taken as zero, in {rows_at(rows.lines[holes].tolist())}."
            )
        rows = rows.having(proportion=np.where(empty, 0.0, rows["proportion"]))
        return rows.without_unused(unsampled, "the composition has no values")

    def _warn_of_unmarked_plus_groups(self, rows: Rows, spec: Spec) -> None:
        for fleet, own in positions_by(rows["fleet"]).items():
            bins, values = rows[self.axis][own], rows["proportion"][own]
            first, last = self.bins_of(spec, fleet)
            only = getattr(spec.fleets[fleet], self.section).only
            if not bins.size or (top := bins.max()) >= (only[1] if only else last):
                continue
            before = top - 1 if self.axis == "age" else bins[bins < top].max(initial=0)
            # Few fish reach the greatest age seen, unless it gathers the older ones.
            if values[bins == top].sum() > max(values[bins == before].sum(), 0.01 * values.sum()):
                rows.findings.warn(
                    f"{fleet} stops at {self.axis} {top:g}, so the bins above it, to {last:g}, count as seen "
                    f"in no sample. If {top:g} is a plus group, set "
                    f"fleets.{fleet}.{self.section}.bins = [{first:g}, {top:g}]."
                )


def _age_bins(spec: Spec, fleet: str) -> tuple[int, int]:
    first, last = spec.fleets[fleet].age_comps.bins or (spec.ages.first, spec.ages.plus)
    return first, last


def _length_bins(spec: Spec, fleet: str) -> tuple[float, float]:
    edges = spec.fleets[fleet].length_comps.bins or (spec.lengths.lower_edges if spec.lengths else [0.0])
    return edges[0], edges[-1]


COMPOSITIONS = {
    "age_comps": Compositions("age_comps", "age", _age_bins),
    "length_comps": Compositions("length_comps", "length", _length_bins),
}


def _check_sample_sizes(rows: Rows) -> None:
    starts, group = rows.groups(KEYS)
    sizes, first = rows["sample_size"], starts[group]
    empty = np.isnan(sizes)
    rows.refuse(empty, lambda _: "sample_size is empty. Give it on every row of a composition.")
    rows.refuse(
        (sizes != sizes[first]) & ~empty & ~empty[first],
        lambda at: (
            f"sample_size is {sizes[at]:g}, but {sizes[first[at]]:g} in row {rows.lines[first[at]]}. "
            f"Give one for all of {rows.describe(at, KEYS)}."
        ),
    )


def _is_near(sums: Array, target: float) -> Array:
    return np.asarray(np.abs(sums / target - 1) <= TOLERANCE)


def _breaks_ranks(heads: Rows, sums: Array, together: Array) -> Array:
    """Where half of a fleet's compositions sum to 1 or to 100, one that does not has a lost or mistyped value."""
    is_whole = _is_near(sums, 1) | _is_near(sums, 100) | _is_near(together, 1) | _is_near(together, 100)
    _, fleet = np.unique(heads["fleet"], return_inverse=True)
    return np.asarray(~is_whole & (2 * np.bincount(fleet, is_whole) >= np.bincount(fleet))[fleet])


def _as_proportions(rows: Rows) -> Rows:
    starts, group = rows.groups(KEYS)
    values, heads = rows["proportion"], rows.take(starts)
    sums = np.bincount(group, values, len(starts)).astype(float)
    heads.refuse(
        (sums == 0) | np.isinf(sums),
        lambda at: f"{heads.describe(at, KEYS)} sums to {sums[at]:g}. Correct or remove this composition.",
    )
    rows.findings.stop_if_refused()
    _, pair = heads.groups(["year", "fleet"])
    sexed = heads["sex"] != "combined"
    has_both = sexed & (np.bincount(pair, sexed) == 2)[pair]
    together = np.where(has_both, np.bincount(pair, sums * sexed)[pair], 0)
    joint = _is_near(together, 1)
    rescaled = joint | ~_is_near(sums, 1)
    is_counts = np.bincount(group, values != np.round(values), len(starts)) == 0
    doubtful = rescaled & ~joint & ~is_counts & ((sums < 2) | _breaks_ranks(heads, sums, together))
    if joint.any():
        rows.findings.note(
            f"females and males sum to one together in {count(joint.sum() // 2, 'sample')}. Each sex is "
            "rescaled to one and keeps its sample_size; the sex ratio is not used."
        )
    if (counted := rescaled & ~joint & ~doubtful).any():
        rows.findings.note(
            f"counts or percentages in {count(counted.sum(), 'composition')} are rescaled to one."
        )
    if doubtful.any():
        examples = (f"{sums[at]:.3g} from row {heads.lines[at]}" for at in np.flatnonzero(doubtful))
        rows.findings.warn(
            f"proportions do not sum to one, or percentages to 100, in {count(doubtful.sum(), 'composition')} "
            f"({listed(examples, 3)}), and are rescaled. Check for lost or mistyped values."
        )
    return rows.having(proportion=values / np.where(rescaled, sums, 1.0)[group])
