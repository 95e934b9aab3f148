"""Delay-difference dynamics, against the age-structured model that they summarise."""

import numpy as np
import pytest
from support.delay_difference import two_stocks

import sablefish


def test_it_equals_a_cohort_by_cohort_model(tmp_path):
    """Weights follow w' = alpha + rho w from omega, over 600 ages; fish move after they die and grow."""
    simulation = sablefish.simulate(two_stocks(tmp_path), seed=1)
    truth = (
        simulation.truth.query("level == 'area'")
        .set_index(["quantity", "name", "year"])["value"]
        .sort_index()
    )
    deviations = simulation.true_parameters.set_index("name")["value"]
    catches = simulation.data["catch"].pivot(index="year", columns="fleet", values="catch").to_numpy()
    survival, unfished = np.exp(-np.array([0.1, 0.15])), np.array([5000.0, 3000.0])
    ages, movement = np.arange(600), np.array([[0.95, 0.05], [0.1, 0.9]])
    weights = 3.6 + (2.0 - 3.6) * 0.75**ages
    r0 = unfished / (survival[:, None] ** ages @ weights)
    numbers = r0[:, None] * survival[:, None] ** ages
    for year in range(1, 21):
        biomass = numbers @ weights
        for quantity, expected in (
            ("biomass", biomass),
            ("abundance", numbers.sum(axis=1)),
            ("recruits", numbers[:, 0]),
        ):
            np.testing.assert_allclose([truth[quantity, area, year] for area in "ab"], expected, rtol=1e-10)
        numbers = np.roll(
            movement.T @ (numbers * (survival * (1 - catches[year - 1] / biomass))[:, None]), 1, axis=1
        )
        drawn = [
            deviations.get(f"stocks.{area}.recruitment.deviations.values[{year + 1}]", 0) for area in "ab"
        ]
        numbers[:, 0] = 2.8 * r0 * biomass / (0.3 * unfished + 2.5 * biomass) * np.exp(np.array(drawn) - 0.08)


@pytest.mark.parametrize("multipliers", ["one", "stock"])
def test_a_projection_settles_at_msy_under_movement(tmp_path, multipliers):
    fit = sablefish.fit(two_stocks(tmp_path))
    assert fit.converged
    points = sablefish.reference_points(fit, multipliers=multipliers)
    projection = sablefish.project(fit, years=500, rate="msy", multipliers=multipliers)
    assert projection.series("catch")["estimate"].iloc[-1] == pytest.approx(points.value("msy"), rel=1e-8)
    assert projection.series("spawning_biomass")["estimate"].iloc[-1] == pytest.approx(
        points.value("ssb_msy"), rel=1e-8
    )
    assert points.value("u_msy") < points.value("u_crash")


def test_a_catch_beyond_the_fish_is_capped_with_a_warning(tmp_path):
    model = two_stocks(tmp_path, overrides={"stocks.a.recruitment.unfished_spawning_biomass": 500})
    simulation = sablefish.simulate(model, seed=1)
    rates = simulation.truth.query("quantity == 'harvest_rate' and name == 'boats_a'")["value"]
    assert 0.4 < rates.max() < 0.9
    assert "cannot supply the catch of boats_a" in simulation.warnings[0]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"fleets.boats_a.selectivity": 1}, "fleets.boats_a.selectivity.*only biomass"),
        ({"stocks.a.ford_brody": None}, "stocks.a.ford_brody.*required"),
        ({"stocks.a.natural_mortality": {"by_age": [0.1, 0.1, 0.2]}}, "cannot vary by area, sex or age"),
        (
            {"movement.rates.a.b": {"form": "logistic", "a50": 1, "slope": 1}},
            "cannot vary by area, sex or age",
        ),
        ({"movement": {"form": "by_age"}}, 'Use "rates"'),
        ({"dynamics.form": "age_structured"}, "needs dynamics.form"),
    ],
)
def test_keys_that_need_ages_are_refused(tmp_path, overrides, message):
    with pytest.raises(sablefish.InputError, match=message):
        sablefish.fit(two_stocks(tmp_path, overrides=overrides))
