"""An individual-based model of unfished populations, after Appendix B of Kapur (2023)."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from sablefish.data.layouts import NON_NEGATIVE, POSITIVE, Bounds, Column
from sablefish.data.single import TableSource, read_rows
from sablefish.engine import Floats
from sablefish.prepare.arguments import check_seed
from sablefish.prepare.growth.fish import LAST_YEAR, LATITUDE, LONGITUDE, SELECTIVITY

# Table B.1.
_DEFAULTS = {"recruits": 12.0, "natural_mortality": 0.25, "increment_sd_log": 0.1, "sd": 0.0}
_STEEPNESS, _RECRUITMENT_SD, _WEIGHT_POWER = 0.9, 0.1, 3.427
_MATURITY_L50, _MATURITY_SLOPE = 44.0, 0.1034
_MOST_RECORDS = 2e7
_LAYOUT = (
    Column("l_inf", bounds=POSITIVE),
    Column("k", bounds=POSITIVE),
    Column("t0", bounds=Bounds("below zero, so that fish of age 0 have a length", lambda values: values < 0)),
    *(Column(name, "whole") for name in ("first_year", "last_year")),
    *(Column(name, bounds=LATITUDE) for name in ("south", "north")),
    *(Column(name, bounds=LONGITUDE) for name in ("west", "east")),
    Column("sex", "sex", optional=True),
    Column("area", "name", optional=True),
    Column("recruits", bounds=Bounds("1 or more", lambda values: values >= 1), optional=True),
    Column("natural_mortality", bounds=Bounds("0.01 or more", lambda values: values >= 0.01), optional=True),
    Column("increment_sd_log", bounds=Bounds("from 0 to 1", lambda x: (x >= 0) & (x <= 1)), optional=True),
    Column("sd", bounds=NON_NEGATIVE, optional=True),
    *(Column(name, bounds=POSITIVE, optional=True, may_be_empty=True) for name in SELECTIVITY),
)


def simulate_fish(source: TableSource, *, seed: int, decimal: str | None = None) -> pd.DataFrame:
    """A table for `growth_zones`: every living fish of each population, in each of its years.

    `source` has a row for each, with its growth curve, its years, and the box that its fish are spread over.
    """
    check_seed(seed)
    rows = read_rows(source, "populations", _LAYOUT, decimal)
    defaults = _DEFAULTS | dict.fromkeys(SELECTIVITY, np.nan)
    rows = rows.having(**{name: np.full(len(rows), value) for name, value in defaults.items()} | rows.columns)
    for low, high, fix in (
        ("first_year", "last_year", ""),
        ("south", "north", ""),
        ("west", "east", " Across 180°, write 170°W as 190."),
    ):
        for line in rows.lines[rows[high] < rows[low]]:
            rows.findings.refuse(f"row {line}: {high} is less than {low}. Swap them.{fix}")
    rows.refuse(rows["last_year"] > LAST_YEAR, lambda _: f"last_year is after {LAST_YEAR}. Correct it.")
    rows.refuse(
        np.isnan(rows[SELECTIVITY[0]]) != np.isnan(rows[SELECTIVITY[1]]),
        lambda _: f"give both {' and '.join(SELECTIVITY)}, or neither.",
    )
    mortality = rows["natural_mortality"]
    records = (
        rows["recruits"] / -np.expm1(-mortality) * (rows["last_year"] - rows["first_year"] + 8 / mortality)
    )
    rows.refuse(
        records > _MOST_RECORDS, lambda at: f"this is {records[at]:.2g} fish to follow. Lower recruits."
    )
    # A frame has nowhere to carry a warning, and a misspelt column would silently take its default.
    rows.findings.errors += rows.findings.warnings
    rows.findings.stop_if_refused()
    parts = [
        _sample(one, np.random.default_rng([seed, at])).assign(population=at + 1)
        for at, one in enumerate(pd.DataFrame(rows.columns).to_dict("records"))
    ]
    fish = pd.concat(parts, ignore_index=True)
    return fish.drop(columns=[name for name in SELECTIVITY if fish[name].isna().all()])


def _sample(population: dict[Any, Any], random: np.random.Generator) -> pd.DataFrame:
    year, age, length = _live(population, random)
    length = length + random.normal(0, population["sd"], len(length))
    chance = expit(population["selectivity_slope"] * (length - population["selectivity_l50"]))
    fish = pd.DataFrame(
        {
            "length": length,
            "age": age.astype(int),
            "sex": population.get("sex", "combined"),
            "year": year.astype(int),
            "latitude": random.uniform(population["south"], population["north"], len(age)),
            "longitude": random.uniform(population["west"], population["east"], len(age)),
        }
        | {name: population[name] for name in ("area", *SELECTIVITY) if name in population}
    )
    return fish[(length > 0) & (random.random(len(age)) < np.nan_to_num(chance, nan=1))]


def _live(population: dict[Any, Any], random: np.random.Generator) -> Floats:
    """The year, age and length of each fish in each year of its life."""
    l_inf, k, sd_log = population["l_inf"], population["k"], population["increment_sd_log"]
    unfished, mortality = population["recruits"], population["natural_mortality"]

    def error(count: int, sd: float) -> Floats:
        return random.lognormal(-(sd**2) / 2, sd, count)

    def maturity(length: Floats) -> Floats:
        return expit(_MATURITY_SLOPE * (length - _MATURITY_L50))

    # Years of unfished recruitment fill the ages first, so that the oldest fish have their own histories too.
    ages = np.arange(int(np.ceil(8 / mortality)))
    expected = l_inf * -np.expm1(-k * (ages - population["t0"]))
    unfished_spawning = unfished * np.sum(
        np.exp(-mortality * ages) * maturity(expected) * expected**_WEIGHT_POWER
    )
    # A fish is mature once the ogive passes its own threshold, which gives the yearly chance of equation B.8.
    age, length, threshold = np.empty((3, 0))
    census, depletion = [], 1.0
    for year in range(population["first_year"] - len(ages), population["last_year"] + 1):
        alive = random.random(len(age)) < np.exp(-mortality)
        age, length, threshold = age[alive] + 1, length[alive], threshold[alive]
        length = length + (l_inf - length) * -np.expm1(-k) * error(len(age), sd_log)
        mean = unfished * 4 * _STEEPNESS * depletion / (1 - _STEEPNESS + depletion * (5 * _STEEPNESS - 1))
        # At least one, or so small a population could die out by chance.
        recruits = max(1, round(mean * error(1, _RECRUITMENT_SD)[0]))
        age = np.append(age, np.zeros(recruits))
        length = np.append(length, expected[0] * error(recruits, sd_log))
        threshold = np.append(threshold, random.random(recruits))
        if year >= population["first_year"]:
            census.append([np.full(len(age), year), age, length])
            depletion = np.sum(length[maturity(length) > threshold] ** _WEIGHT_POWER) / unfished_spawning
    return np.hstack(census)
