"""The table that gives the distribution of length at age."""

import numpy as np

from sablefish.data.axes import at_edges, at_model_ages, for_each_sex
from sablefish.data.findings import listed
from sablefish.data.layouts import NON_NEGATIVE, SHARE, Column, within_bounds
from sablefish.data.rows import Rows
from sablefish.data.sheets import Sheet
from sablefish.data.wide import read_matrix
from sablefish.spec.root import Spec

AGE_LENGTH_KEY = (
    Column("stock", "name", optional=True),
    Column("sex", "sex", optional=True),
    Column("age", "whole"),
    Column("length", bounds=NON_NEGATIVE),
    Column("probability", bounds=SHARE, may_be_empty=True, aliases=("proportion",)),
)
_KEYS = ("stock", "sex", "age")


def tidy_age_length_key(sheet: Sheet, spec: Spec) -> Rows:
    """Rows for every stock, sex and age. The probabilities are kept as they are written."""
    rows = read_matrix(sheet, AGE_LENGTH_KEY, "age", "length")
    rows = within_bounds(at_model_ages(rows, spec), AGE_LENGTH_KEY)
    rows = at_edges(rows, spec)
    if "stock" in rows.columns:
        rows = rows.named_from("stock", spec.stocks, "stock")
    rows = for_each_sex(rows.for_each("stock", list(spec.stocks)), spec)
    rows = rows.sorted_by([*_KEYS, "length"])
    rows.findings.stop_if_refused()
    starts, group = rows.groups(_KEYS)
    sums, heads = np.bincount(group, rows["probability"], len(starts)), rows.take(starts)
    present = set(zip(*(heads[key].tolist() for key in _KEYS), strict=True))
    cells = ((stock, sex, age) for stock in spec.stocks for sex in spec.sexes for age in spec.age_range)
    if absent := [
        f"{stock} {sex} age {age}" for stock, sex, age in cells if (stock, sex, age) not in present
    ]:
        rows.findings.refuse(f"there are no rows for {listed(absent, 3)}. Give every model age.")
    heads.refuse(
        np.abs(sums - 1) > 0.1,
        lambda at: (
            f"the lengths of {heads.describe(at, _KEYS)} sum to {sums[at]:.4g}. Make each age's sum to one: "
            "the key gives length at age, not age at length."
        ),
    )
    if (inexact := np.abs(sums - 1) > 0.005).any():
        rows.findings.warn(
            f"the lengths of some ages sum to {sums[inexact][0]:.4g}, not one. They are used as written."
        )
    return rows.only(column.name for column in AGE_LENGTH_KEY)
