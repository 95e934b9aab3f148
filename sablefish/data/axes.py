"""Sets the ages, sexes and lengths of a table's rows against the model's."""

import numpy as np

from sablefish.data.rows import Rows
from sablefish.spec.root import Spec


def at_model_ages(rows: Rows, spec: Spec) -> Rows:
    first, last = spec.ages.first, spec.ages.plus
    outside = (rows["age"] < first) | (rows["age"] > last)
    return rows.without_unused(outside, f"outside the model's ages, {first}-{last}")


def at_edges(rows: Rows, spec: Spec) -> Rows:
    """Each length has to be the lower edge of one of the spec's bins."""
    if spec.lengths is None:
        if len(rows):
            rows.findings.refuse(
                "the spec has no length bins. Add, say, lengths = { first = 20, last = 90, width = 2 }."
            )
        rows.findings.stop_if_refused()
        return rows
    edges, lengths = np.array(spec.lengths.lower_edges), rows["length"]
    nearest = edges[np.searchsorted((edges[1:] + edges[:-1]) / 2, lengths)]
    return rows.having(length=nearest).without_faulty(
        np.abs(nearest - lengths) > 1e-6,
        lambda at: (
            f"no bin starts at length {lengths[at]:g}; the nearest starts at {nearest[at]:g}. "
            "Give each bin's lower edge, or change [lengths] in the spec."
        ),
    )


def require_model_sexes(rows: Rows, spec: Spec) -> Rows:
    return rows.without_faulty(
        ~np.isin(rows["sex"], ["combined", *spec.sexes]),
        lambda at: (
            f"sex is {rows['sex'][at]}, but the model has one sex. Combine the rows, or set "
            'sexes = ["female", "male"].'
        ),
    )


def for_each_sex(rows: Rows, spec: Spec) -> Rows:
    """In a table of biology, a row for `combined` holds for each sex."""
    rows = require_model_sexes(rows, spec) if "sex" in rows.columns else rows
    return rows.for_each("sex", spec.sexes, "combined")
