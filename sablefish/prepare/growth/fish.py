"""Reads the table of fish."""

import numpy as np
import pandas as pd

from sablefish.data.findings import Findings, rows_at
from sablefish.data.layouts import POSITIVE, Bounds, Column
from sablefish.data.rows import Rows
from sablefish.data.single import TableSource, read_rows
from sablefish.data.tables import Array
from sablefish.engine import Floats

COVARIATES = ("year", "latitude", "longitude")
SELECTIVITY = ("selectivity_l50", "selectivity_slope")
LATITUDE = Bounds("in decimal degrees, from -90 to 90", lambda values: np.abs(values) <= 90)
LONGITUDE = Bounds("in decimal degrees, from -180 to 360", lambda values: (values >= -180) & (values <= 360))
LAST_YEAR = 9999
_AGE = Bounds("in years, from 0 to 500", lambda values: (values >= 0) & (values <= 500))
_YEAR = Bounds(
    f"a whole number from 0 to {LAST_YEAR}",
    lambda values: (values >= 0) & (values <= LAST_YEAR) & (values == np.round(values)),
)
_MEASURED = ("length", "age", *COVARIATES)
_LAYOUT = (
    Column("length", bounds=POSITIVE, may_be_empty=True),
    Column("age", bounds=_AGE, may_be_empty=True),
    Column("sex", "sex", optional=True),
    Column("year", bounds=_YEAR, may_be_empty=True),
    Column("latitude", bounds=LATITUDE, may_be_empty=True, aliases=("lat",)),
    Column("longitude", bounds=LONGITUDE, may_be_empty=True, aliases=("lon", "long")),
    Column("area", "name", optional=True, may_be_empty=True),
    *(Column(name, bounds=POSITIVE, optional=True, may_be_empty=True) for name in SELECTIVITY),
)
_STRAY = 3  # times the median length at age, or that part of it
_ENOUGH_TO_JUDGE = 10


def read_fish(source: TableSource, decimal: str | None = None) -> tuple[pd.DataFrame, Findings]:
    """The usable fish, with longitudes that run on without a jump. Unselected fish have a selectivity of NaN."""
    rows = read_rows(source, "fish", _LAYOUT, decimal)
    findings = rows.findings
    defaults = {"sex": np.full(len(rows), "combined")} | {
        name: np.full(len(rows), np.nan) for name in SELECTIVITY
    }
    rows = rows.having(**defaults | rows.columns)
    rows.refuse(
        np.isnan(rows[SELECTIVITY[0]]) != np.isnan(rows[SELECTIVITY[1]]),
        lambda _: (
            f"give both {' and '.join(SELECTIVITY)}, or leave both empty for gear that takes all lengths."
        ),
    )
    findings.stop_if_refused()
    for name in _MEASURED:
        rows = _without(rows, np.isnan(rows[name]), f"{name} is empty")
    if (unsexed := rows["sex"] == "combined").any() and not unsexed.all():
        rows = _without(rows, unsexed, "no sex is given. To pool all the fish, remove the column sex")
    fish = pd.DataFrame(rows.columns | {"year": rows["year"].astype(int)})
    fish["longitude"] = _continuous(rows["longitude"], findings)
    ratio = fish["length"] / fish.groupby(np.floor(fish["age"]))["length"].transform("median")
    if (stray := ((ratio > _STRAY) | (ratio < 1 / _STRAY)).to_numpy()).any():
        findings.warn(
            f"in {rows_at(rows.lines[stray].tolist())} the length is over {_STRAY} times the median at that age, "
            f"or under 1/{_STRAY} of it, and is used as it is. Check its unit and the age."
        )
    for _, own in fish.groupby(SELECTIVITY[0]):
        l50, lengths = own[SELECTIVITY[0]].iloc[0], own["length"]
        if len(lengths) >= _ENOUGH_TO_JUDGE and not lengths.min() / _STRAY < l50 < lengths.max():
            findings.warn(
                f"{SELECTIVITY[0]} is {l50:g} for fish from {lengths.min():.4g} to {lengths.max():.4g} long. "
                "Check that it is in the unit of length."
            )
    return fish, findings


def _without(rows: Rows, unusable: Array, reason: str) -> Rows:
    if unusable.all():
        rows.findings.refuse(f"no fish is left, as {reason} in every row that has the rest. Fill it in.")
        rows.findings.stop_if_refused()
    if unusable.any():
        rows.findings.warn(f"{rows_at(rows.lines[unusable].tolist())} left out: {reason}.")
    return rows.take(~unusable)


def _continuous(longitude: Floats, findings: Findings) -> Floats:
    """In whichever convention spans less, so that fish on both sides of its seam are neighbours."""
    conventions = {
        "0 to 360, so that 170°W is 190": np.where(longitude < 0, longitude + 360, longitude),
        "-180 to 180, so that 350 is -10": np.where(longitude > 180, longitude - 360, longitude),
    }
    name = min(conventions, key=lambda one: np.ptp(conventions[one]))
    if np.ptp(conventions[name]) < np.ptp(longitude) - 1e-6:
        findings.warn(
            f"the longitudes jump, from {longitude.min():g} to {longitude.max():g}. They are taken to cross the "
            f"seam, and results give them from {name}. If they do not, check their signs."
        )
        return conventions[name]
    return longitude
