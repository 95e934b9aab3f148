"""The three ways to give movement, and the sharing of recruits among areas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import spatial
from support.spatial import YEARS, build, numbers, series, yearly

import sablefish

AGES = np.arange(9)
BY_SIZE = {"movement": {"form": "by_size", "length_unit_mm": 10}} | {
    f"stocks.{name}.growth.sd": 6 for name in ("slow", "fast")
}
SIZE_CLASSES = pd.DataFrame(
    [(300, 449, "north", "south", 0.1, 0.05, 0.15), (450, 600, "north", "south", 0.4, 0.3, 0.5)],
    columns=["min_length_mm", "max_length_mm", "from_area", "to_area", "rate", "lower", "upper"],
)


def share_leaving_north(model):
    """By sex and age, in a model where nothing leaves the south."""
    before, after = (
        yearly(model, read)[0, 0]
        for read in (lambda year: year.seasons[0].survivors, lambda year: year.survivors)
    )
    return 1 - after / before


def test_a_curve_of_age_and_a_table_of_it_move_the_same_fish():
    rates = 0.3 / (1 + np.exp(3 - AGES))
    curve = {"form": "logistic", "a50": 3, "slope": 1, "maximum": 0.3}
    by_curve = build(spatial.pair(), {"movement.rates": {"north": {"south": curve}, "south": {"north": 0}}})
    table = pd.DataFrame({"from_area": "north", "to_area": "south", "age": AGES, "rate": rates})
    assert_allclose(share_leaving_north(by_curve), [rates, rates])
    assert_allclose(
        numbers(build(spatial.pair(), {"movement.form": "by_age"}, movement=table)), numbers(by_curve)
    )


@pytest.mark.parametrize("column", ["rate", "lower", "upper"])
def test_rates_by_size_are_averaged_over_the_lengths_at_each_age(column):
    model = build(spatial.pair(), BY_SIZE | {"movement.column": column}, movement_by_size=SIZE_CLASSES)
    lengths = stats.norm(yearly(model, lambda year: year.lengths.start)[0, 0], 6)
    small, large = SIZE_CLASSES[column]
    expected = small * (lengths.cdf(45) - lengths.cdf(30)) + large * lengths.sf(45)
    assert_allclose(share_leaving_north(model), expected, atol=1e-12)


def test_rates_by_size_can_be_simplified():
    plain = share_leaving_north(build(spatial.pair(), BY_SIZE, movement_by_size=SIZE_CLASSES))[0]
    settings = {"movement.first_age": 3, "movement.constant_from_age": 5}
    trimmed = build(spatial.pair(), BY_SIZE | settings, movement_by_size=SIZE_CLASSES)
    assert_allclose(share_leaving_north(trimmed)[0], [0, 0, 0, *plain[3:5], *[plain[5]] * 4], atol=1e-12)
    dropped = build(spatial.pair(), BY_SIZE | {"movement.smallest_rate": 0.15}, movement_by_size=SIZE_CLASSES)
    assert_allclose(share_leaving_north(dropped)[0], np.where(plain < 0.15, 0, plain), atol=1e-12)


def test_of_a_list_of_fits_the_first_that_the_table_has_is_used():
    table = pd.concat([SIZE_CLASSES.assign(fit="old", rate=0.9), SIZE_CLASSES.assign(fit="new")])
    chosen = build(
        spatial.pair(), BY_SIZE | {"movement.fit": ["newest", "new", "old"]}, movement_by_size=table
    )
    assert_allclose(numbers(chosen), numbers(build(spatial.pair(), BY_SIZE, movement_by_size=SIZE_CLASSES)))
    with pytest.raises(sablefish.InputError, match="no row has the fit 'newest'"):
        build(spatial.pair(), BY_SIZE | {"movement.fit": ["newest"]}, movement_by_size=table)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stocks.fast.growth.sd": None}, "need the spread of length"),
        ({"stocks.fast.growth.k": {"start": 0.4}}, "growth must be fixed"),
    ],
)
def test_rates_by_size_need_a_known_distribution_of_length(changes, message):
    raw = build(spatial.pair(), BY_SIZE, movement_by_size=SIZE_CLASSES)._document.raw
    with pytest.raises(sablefish.InputError, match=message):
        numbers(build(raw, changes, movement_by_size=SIZE_CLASSES))


def three_areas(shares=None, rates=None):
    raw = spatial.frame({"one": spatial.stock()}, dict.fromkeys("abc", "one"), {}, rates)
    return build(raw, {"stocks.one.recruitment.shares": shares} if shares else None)


def test_more_fish_cannot_leave_than_there_are():
    with pytest.raises(sablefish.InputError, match=r"movement\.rates\.a: these rates sum to more than one"):
        numbers(three_areas(rates={"a": {"b": 0.6, "c": 0.6}}))
    compiled = three_areas(rates={"a": {"b": {"start": 0.6}, "c": 0.6}})._compiled
    assert "out of a sum to more than one" in compiled.warnings(compiled.start)[0]


@pytest.mark.parametrize(("harvest", "lengths"), [("baranov", "curve"), ("pope", "tracked")])
def test_estimated_movement_is_recovered_from_simulated_data(harvest, lengths):
    raw, truth = spatial.pair(harvest, lengths), {"a50": 3.0, "maximum": 0.25}
    curve = {"form": "logistic", "slope": 1.5}
    raw["movement"]["rates"]["north"]["south"] = curve | truth
    for area in ("north", "south"):
        raw["fleets"][f"{area}_survey"] = spatial.fishery(area, a50=1) | {"type": "survey"}
    surveys = ["north_survey", "south_survey"]
    ages = pd.DataFrame(
        [(year, fleet, 4, 1, 5000) for year in YEARS for fleet in surveys],
        columns=["year", "fleet", "age", "proportion", "sample_size"],
    )
    tables = {
        "catch": spatial.catches(line=100, net=200),
        "index": spatial.index(**dict.fromkeys(surveys, 1)),
    }
    data = sablefish.simulate(build(raw, age_comps=ages, **tables), seed=1).data
    raw["movement"]["rates"]["north"]["south"] = curve | {"a50": {"start": 5}, "maximum": {"start": 0.1}}
    fit = sablefish.fit(build(raw, **data))
    assert fit.converged
    for name, value in truth.items():
        row = fit.parameters.set_index("name").loc[f"movement.rates.north.south.{name}"]
        assert abs(row["estimate"] - value) < 3 * row["se"] < 0.2 * value


@pytest.mark.parametrize(
    ("shares", "expected"),
    [
        (None, [1 / 3] * 3),
        ({"a": 0.5, "c": 0.2}, [0.5, 0.3, 0.2]),
        # An estimated share is of the recruits not yet placed.
        ({"b": {"start": 0.4}, "a": 0.5}, [0.5, 0.2, 0.3]),
        ({"c": {"start": 0.2}, "a": {"start": 0.25}}, [0.2, 0.6, 0.2]),
    ],
)
def test_three_areas_share_the_recruits(shares, expected):
    assert_allclose(
        numbers(three_areas(shares))[..., 0].sum(axis=2), 1000 * np.array([expected] * len(YEARS))
    )


def test_shares_cannot_exceed_one():
    with pytest.raises(sablefish.InputError, match="shares sum to more than one"):
        numbers(three_areas({"a": 0.6, "b": 0.6}))


def test_yearly_shares_have_a_beta_prior_each():
    starts = np.linspace(0.2, 0.6, len(YEARS))
    share = {"start": {"by_year": list(starts)}, "by": "year", "prior": {"form": "beta", "a": 3, "b": 5}}
    model = three_areas({"a": share, "b": 0})
    assert_allclose(series(model, "recruits", "a"), 1000 * starts)
    prior = model._compiled.components(model._compiled.start)["prior.stocks.one.recruitment.shares.a"]
    assert prior == pytest.approx(-stats.beta.logpdf(starts, 3, 5).sum())
