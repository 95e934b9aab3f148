"""The individual-based simulator against closed forms, and a small version of the study that it serves."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from support.growth_study import populations, study

from sablefish import InputError
from sablefish.prepare import simulate_fish


@pytest.fixture(scope="module")
def many():
    return simulate_fish(populations(1, recruits=300), seed=1)


def test_numbers_fall_by_natural_mortality_from_unfished_recruitment(many):
    numbers = many.groupby("age").size()[:10] / 100
    assert numbers.tolist() == pytest.approx(300 * np.exp(-0.25 * np.arange(10)), rel=0.05)
    assert np.log(many[many["age"] == 0].groupby("year").size()).std() == pytest.approx(0.1, rel=0.2)


def test_lengths_have_the_mean_and_variance_of_lognormal_increments(many):
    l_inf, kept, spread = populations(1)["l_inf"][0], np.exp(-0.3), np.expm1(0.1**2)
    # The length left to grow is multiplied each year by an independent factor.
    left = (l_inf - 10) * kept ** np.arange(10)
    squares = ((l_inf - 10) ** 2 + 100 * spread) * (kept**2 + (1 - kept) ** 2 * spread) ** np.arange(10)
    lengths = many.groupby("age")["length"]
    assert lengths.mean()[:10].tolist() == pytest.approx(l_inf - left, abs=0.05)
    assert lengths.std()[:10].tolist() == pytest.approx(np.sqrt(squares - left**2), rel=0.05)


def test_each_population_keeps_to_its_box_and_years_and_a_seed_repeats():
    rows = populations(3).assign(first_year=[0, 90], sex=["F", "M"], area=["a", "b"])
    table = simulate_fish(rows, seed=3)
    second = table[table["population"] == 2]
    assert second[["year", "latitude", "longitude"]].min().round().tolist() == [90, 20, 20]
    assert second[["sex", "area"]].drop_duplicates().to_numpy().tolist() == [["male", "b"]]
    pd.testing.assert_frame_equal(table, simulate_fish(rows, seed=3))
    assert not table.equals(simulate_fish(rows, seed=4))


def test_gear_takes_its_share_of_the_scattered_lengths():
    rows = populations(1, recruits=100, sd=2)
    alive = simulate_fish(rows, seed=1)
    caught = simulate_fish(rows.assign(selectivity_l50=40, selectivity_slope=0.2), seed=1)
    assert alive.query("age == 0")["length"].var() == pytest.approx(1 + 4, rel=0.05)
    assert len(caught) == pytest.approx(expit(0.2 * (alive["length"] - 40)).sum(), rel=0.02)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"t0": 1}, "below zero"),
        ({"west": 170, "east": -170}, "write 170°W as 190"),
        ({"recruits": 1e9}, "Lower recruits"),
        ({"natural_mortalty": 0.1}, "If it is 'natural_mortality', rename it"),
        ({"selectivity_l50": 40}, "give both"),
    ],
)
def test_a_bad_population_is_explained(changes, message):
    with pytest.raises(InputError, match=message):
        simulate_fish(populations(1, **changes), seed=1)


def test_a_small_study_finds_each_scenario_s_breakpoints():
    scores = study(2, workers=1).groupby(["method", "metric", "scenario"])["value"].mean()
    assert scores[:, "converged"].eq(1).all()
    assert scores["gam", "fish_of_age"].tolist() == pytest.approx([530] * 5, rel=0.1)
    for covariate, scenarios in {"latitude": [2, 3], "longitude": [2, 3, 4], "year": [5]}.items():
        assert scores[:, f"near_{covariate}"].unstack()[scenarios].eq(1).all(axis=None)
    assert scores["gam", "breakpoint_latitude"][[1, 4, 5]].isna().all()
