"""The table of ageing error."""

import numpy as np

from sablefish.data.findings import spans
from sablefish.data.layouts import NON_NEGATIVE, POSITIVE, Column, read_columns, within_bounds
from sablefish.data.movement import at_model_ages
from sablefish.data.rows import Rows
from sablefish.data.sheets import Sheet
from sablefish.errors import suggest
from sablefish.spec.root import Spec

AGEING_ERROR = (
    Column("region", "name", optional=True),
    Column("age", "whole"),
    Column("expected_age", bounds=NON_NEGATIVE),
    Column("sd", bounds=POSITIVE),
)


def tidy_ageing_error(sheet: Sheet, spec: Spec) -> Rows:
    """A row for each model age, for each label that a fleet names and any others in the table."""
    users = {one.ages.ageing_error: name for name, one in spec.fleets.items() if one.ages.ageing_error}
    rows = within_bounds(at_model_ages(read_columns(sheet, AGEING_ERROR), spec), AGEING_ERROR)
    if "region" not in rows.columns:
        labels = np.repeat(np.array(list(users), dtype=str), len(rows))
        rows = rows.take(np.tile(np.arange(len(rows)), len(users))).having(region=labels)
    rows = rows.spelled_as("region", users).sorted_by(["region", "age"])
    rows.findings.stop_if_refused()
    for label, fleet in users.items():
        ages = set(rows["age"][rows["region"] == label].tolist())
        if not ages:
            rows.findings.refuse(
                f"no row has the region '{label}' that fleets.{fleet}.ages.ageing_error names. "
                + suggest(label, np.unique(rows["region"]))
            )
        elif absent := set(spec.age_range) - ages:
            rows.findings.refuse(f"region {label} has no row for age {spans(absent)}. Give every model age.")
    return rows.only(column.name for column in AGEING_ERROR)
