"""The table of ageing error: the mean and SD of the readings at each age, or a matrix."""

import numpy as np

from sablefish.data.axes import at_model_ages
from sablefish.data.findings import spans
from sablefish.data.layouts import NON_NEGATIVE, POSITIVE, SHARE, Column, read_columns, within_bounds
from sablefish.data.rows import Rows
from sablefish.data.sheets import Sheet, column_key
from sablefish.data.wide import read_matrix, without_plus_signs
from sablefish.errors import suggest
from sablefish.spec.root import Spec

_ROUNDING = 0.005
AGEING_ERROR = (
    Column("region", "name", optional=True),
    Column("age", "whole"),
    Column("expected_age", bounds=NON_NEGATIVE),
    Column("sd", bounds=POSITIVE),
)
AGEING_MATRIX = (
    AGEING_ERROR[0],
    Column("true_age", "whole"),
    Column("read_age", "whole"),
    Column("probability", bounds=SHARE, may_be_empty=True, aliases=("proportion",)),
)


def _is_matrix(sheet: Sheet) -> bool:
    headers = set(map(column_key, sheet.headers))
    return column_key("read_age") in headers or (
        column_key("true_age") in headers and column_key("sd") not in headers
    )


def tidy_ageing_error(sheet: Sheet, spec: Spec) -> Rows:
    """Rows for each model age, for each label that a fleet names and any others in the table."""
    labelled = {name: fleet.age_comps.ageing_error for name, fleet in spec.fleets.items()}
    users = {label: name for name, label in labelled.items() if isinstance(label, str)}
    is_matrix = _is_matrix(sheet)
    if not is_matrix and sum(header.isdigit() for header in sheet.headers) > 1:
        sheet.findings.refuse("if this matrix has a row for each true age, call its first column true_age.")
        sheet.findings.stop_if_refused()
    layout, keys = (
        (AGEING_MATRIX, ["region", "age", "read_age"]) if is_matrix else (AGEING_ERROR, ["region", "age"])
    )
    if is_matrix:
        rows = read_matrix(sheet, layout, "true_age", "read_age")
        rows = rows.having(age=rows["true_age"])
    else:
        rows = read_columns(without_plus_signs(sheet, "age")[0], layout)
    rows = within_bounds(at_model_ages(rows, spec), layout)
    if "region" not in rows.columns:
        rows = rows.for_each("region", list(users))
    rows = rows.spelled_as("region", users).sorted_by(keys)
    rows.findings.stop_if_refused()
    rows.findings.leave_out(
        rows.lines[~np.isin(rows["region"], list(users))], "no fleet's ageing_error names that region"
    )
    for label, fleet in users.items():
        ages = set(rows["age"][rows["region"] == label].tolist())
        if not ages:
            rows.findings.refuse(
                f"no row has the region '{label}' that fleets.{fleet}.age_comps.ageing_error names. "
                + suggest(label, np.unique(rows["region"]))
            )
        elif absent := set(spec.age_range) - ages:
            fix = "Give every model age" + (
                "; one that is read without error has one row." if is_matrix else "."
            )
            rows.findings.refuse(f"region {label} has no row for age {spans(absent)}. {fix}")
    if is_matrix:
        starts, group = rows.groups(keys[:2])
        sums, heads = np.bincount(group, rows["probability"], len(starts)), rows.take(starts)
        heads.refuse(
            np.abs(sums - 1) > _ROUNDING,
            lambda at: (
                f"the readings of {heads.describe(at, keys[:2])} sum to {sums[at]:.4g}. Make them sum to one."
            ),
        )
    return rows.only(column.name for column in layout)
