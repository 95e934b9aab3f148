"""Settings that have to agree with one another or with a closed form, and the verdict on a fit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.worked import (
    RECRUITMENT,
    SIMPLE,
    STOCK,
    bc,
    components,
    differences,
    expected,
    numbers,
    series,
    simple,
)

import sablefish

FISHERY, INDEX, AGES = "fleets.fishery", "fleets.survey.index", np.arange(1, 13)
WEIGHT = 2.5e-11 * (800 * (1 - np.exp(-0.18 * (AGES + 1.36)))) ** 3
FECUNDITY = 0.5 * WEIGHT / (1 + np.exp(-3 * (AGES - 2.25)))
SELECTIVITY, SURVEY = 1 / (1 + np.exp(2 - AGES)), 1 / (1 + np.exp(-2 * (AGES - 1.5)))
UNFISHED = {"initial": None}
SOLVED = UNFISHED | {f"{FISHERY}.fishing_mortality": None, f"{FISHERY}.catch": None}
STEADY = {f"{FISHERY}.fishing_mortality": 0.25}


@pytest.fixture(scope="module")
def fit():
    return sablefish.fit(SIMPLE)


def spawning(changes):
    fit = sablefish.fit(simple(changes))
    assert fit.converged, fit.problems
    return fit.series("spawning_biomass").to_numpy()


def per_recruit(f):
    survival = np.exp(-0.2 - f * SELECTIVITY)
    n = np.append(1, np.cumprod(survival[:-1]))
    return np.append(n[:-1], n[-1] / (1 - survival[-1]))


def test_starting_equilibria():
    ratio = per_recruit(0.25) @ FECUNDITY / (per_recruit(0) @ FECUNDITY)
    fished = 1e6 * (3 * ratio - 0.25) / (2.75 * ratio) * per_recruit(0.25)
    assert_allclose(numbers(simple(STEADY, "truth"))[:, 0], np.tile(fished, (30, 1)))
    starts = [
        (UNFISHED, 1e6 * per_recruit(0)),
        (UNFISHED | {f"{FISHERY}.initial_fishing": 0.25}, fished),
        # The first year's own recruits are on the curve in any case.
        (
            STEADY | {"initial.recruitment": "unfished"},
            1e6 * np.append(3 * ratio / (0.25 + 2.75 * ratio), per_recruit(0.25)[1:]),
        ),
    ]
    for changes, first in starts:
        assert_allclose(numbers(simple(changes, "truth"))[0, 0], first)


@pytest.mark.parametrize("correction", [True, False, 0.5])
def test_deviations_and_their_bias_correction_act_in_their_years_only(correction):
    deviations = {"years": [5, 10], "sd": 0.6, "values": 0.3, "bias_correction": correction}
    model = simple({f"{RECRUITMENT}.steepness": 1, f"{RECRUITMENT}.deviations": deviations}, "truth")
    assert_allclose(
        series(model, "recruits"), 1e6 * np.exp(np.repeat([0, 0.3 - 0.18 * correction, 0], [4, 6, 20]))
    )


@pytest.mark.parametrize("dying", [0, 0.3, 1])
def test_releases_conserve_fish(dying):
    kept = np.linspace(0.1, 1, 12)
    changes = {"retention": {"by_age": kept}, "discard_mortality": dying}
    model = simple(STEADY | {FISHERY: changes, f"{STOCK}.weight": 1}, "truth")
    n, z = numbers(model)[:, 0], 0.2 + 0.25 * SELECTIVITY * (kept + dying * (1 - kept))
    natural = (0.2 * n * (1 - np.exp(-z)) / z).sum(axis=1)
    deaths = natural + series(model, "catch") + dying * series(model, "released")
    assert_allclose(n[:-1].sum(axis=1) - n[1:, 1:].sum(axis=1), deaths[:-1])
    assert_allclose(
        series(model, "released"), (0.25 * SELECTIVITY * (1 - kept) * n * (1 - np.exp(-z)) / z).sum(axis=1)
    )


@pytest.mark.parametrize("timing", [0, 0.3, 1])
@pytest.mark.parametrize(("units", "amount"), [("numbers", 1), ("biomass", WEIGHT)])
def test_a_survey_sees_those_alive_at_its_time(timing, units, amount):
    model = simple(STEADY | UNFISHED | {"fleets.survey.timing": timing, f"{INDEX}.units": units}, "truth")
    seen = numbers(model)[:, 0] * np.exp(-timing * (0.2 + 0.25 * SELECTIVITY)) * SURVEY
    assert_allclose(expected(model, "index.survey")["expected"], 3.5e-7 * (seen * amount).sum(axis=1))
    assert_allclose(
        expected(model, "age_comps.survey")["expected"], (seen / seen.sum(axis=1)[:, None]).ravel()
    )


def test_b0_in_place_of_r0(fit):
    changes = {
        RECRUITMENT: {"unfished_recruits": {"remove": True}, "unfished_spawning_biomass": {"start": 2e4}}
    }
    assert_allclose(spawning(changes), fit.series("spawning_biomass"), rtol=1e-6)


def test_two_equal_sexes_are_one(fit):
    assert_allclose(spawning({"sexes": ["female", "male"]}), fit.series("spawning_biomass"), rtol=1e-6)


def test_free_walking_and_solved_fishing_agree_when_catches_are_precise():
    precise = UNFISHED | {f"{FISHERY}.catch.sd_log": 1e-4}
    solved = spawning(SOLVED)
    assert_allclose(spawning(precise), solved, rtol=1e-4)
    assert_allclose(
        spawning(precise | {f"{FISHERY}.fishing_mortality.random_walk_sd": 100}), solved, rtol=1e-4
    )


def test_closed_form_catchability_is_the_estimated_one():
    index = simple().data["index"].assign(sd_log=np.linspace(0.05, 0.3, 30))
    pairs = [
        ({}, {"start": 1e-7}),
        (
            {f"{INDEX}.catchability_blocks": [[1, 12], [13, 30]]},
            {"1-12": {"start": 1e-7}, "13-30": {"start": 1e-7}},
        ),
    ]
    for closed, explicit in pairs:
        one, other = (
            sablefish.fit(simple(changes).with_data(index=index))
            for changes in (closed, {f"{INDEX}.catchability": explicit})
        )
        assert one.objective == pytest.approx(other.objective, abs=1e-8)
        assert_allclose(one.fitted["catchability"], other.fitted["catchability"], rtol=1e-6)
        assert_allclose(one.series("spawning_biomass"), other.series("spawning_biomass"), rtol=1e-6)


def test_a_concentrated_variance_is_the_estimated_one():
    one, other = (
        sablefish.fit(simple({INDEX: changes}))
        for changes in ({"variance": "concentrated"}, {"sd_log": {"start": 0.3}})
    )
    assert one.objective == pytest.approx(other.objective, abs=1e-8)
    assert_allclose(one.fitted["sd_log"], other.fitted["sd_log"], rtol=1e-6)
    assert_allclose(one.series("spawning_biomass"), other.series("spawning_biomass"), rtol=1e-6)


@pytest.mark.parametrize(("adds_to", "sd"), [("sd", 0.175), ("variance", 0.125)])
def test_extra_error(adds_to, sd):
    extra = components(simple({INDEX: {"extra_sd": 0.075, "extra_sd_adds_to": adds_to}}))
    assert extra == pytest.approx(components(simple({f"{INDEX}.sd_log": sd})))


def test_weights_multiply_their_own_components():
    plain = components(simple())
    weighted = components(
        simple({f"{INDEX}.weight": 2, f"{FISHERY}.age_comps.weight": 0.5, f"{FISHERY}.catch.weight": 0})
    )
    del plain["catch.fishery"]
    changed = {"index.survey": 2 * plain["index.survey"], "age_comps.fishery": plain["age_comps.fishery"] / 2}
    assert weighted == pytest.approx(plain | changed)


BIOLOGY = {
    f"{STOCK}.natural_mortality": {"1-15": {"start": 0.2}, "16-30": {"start": 0.25}},
    f"{STOCK}.growth": {"k": {"start": 0.18}, "cv": {"start": 0.1}},
    f"{STOCK}.maturity.a50": {"start": 2},
    f"{RECRUITMENT}.steepness": {"start": 0.7},
    f"{RECRUITMENT}.deviations": {"sd": {"start": 0.3}, "bias_correction": True},
    f"{FISHERY}.retention": {"form": "size_limit", "length": {"start": 300}},
    f"{FISHERY}.discard_mortality": {"start": 0.4},
    "fleets.survey.timing": 0.6,
}


@pytest.mark.parametrize(
    "make",
    [
        simple,
        bc,
        lambda: bc(scenario="random_walk_f"),
        lambda: simple(BIOLOGY),
        lambda: simple(BIOLOGY | SOLVED | {f"{FISHERY}.initial_fishing": {"start": 0.05}}),
        lambda: simple(scenario="truth"),
    ],
    ids=["simple", "bc", "walk", "biology", "solved", "deviations_only"],
)
def test_derivatives_of_whole_models(make):
    compiled = make()._compiled
    program, x = (
        compiled.objective,
        compiled.start + np.random.default_rng(1).normal(0, 0.02, len(compiled.start)),
    )
    gradient, hessian = program.gradient(x)[1], program.hessian(x)
    slopes = differences(lambda x: program.values(x)[0], x)
    assert_allclose(gradient, slopes, rtol=1e-6, atol=1e-8 * abs(gradient).max())
    curvatures = differences(lambda x: program.gradient(x)[1], x)
    assert_allclose(hessian, curvatures, rtol=1e-6, atol=1e-9 * abs(hessian).max())


@pytest.mark.parametrize(("side", "start", "bound"), [("upper", 0.1, 0.15), ("lower", 0.3, 0.25)])
def test_a_parameter_at_its_bound_is_as_if_fixed_there(side, start, bound):
    key = f"{STOCK}.natural_mortality"
    fit = sablefish.fit(simple({key: {"start": start, side: bound}}))
    row = fit.parameters.set_index("name").loc[key]
    assert fit.converged and row["at_bound"] == side and np.isnan(row["se"]) and key in fit.warnings[0]
    assert_allclose(fit.series("spawning_biomass"), spawning({key: bound}), rtol=1e-6)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fleets.survey.selectivity.maximum.start": 0.5}, ["flat in fleets.survey.selectivity.maximum:"]),
        ({f"{INDEX}.extra_sd": {"start": 0.1, "lower": 0}}, ["flat in fleets.survey.index.extra_sd:"]),
        (
            {f"{INDEX}.weight": 0, "fleets.survey.age_comps.weight": 0},
            ["flat in", "survey.selectivity.slope"],
        ),
        (
            {f"{FISHERY}.selectivity.maximum.start": 0.9},
            ["confounded", "fishery.selectivity.maximum", "fishing_mortality (30 values)"],
        ),
    ],
)
def test_what_the_data_cannot_tell_is_named(changes, words):
    fit = sablefish.fit(simple(changes))
    assert not fit.converged and "NOT CONVERGED" in repr(fit) and fit.parameters["se"].isna().all()
    assert len(fit.problems) == 1 and all(word in fit.problems[0] for word in words), fit.problems


def test_the_solvers_word_is_not_taken():
    loose = {"tol": 1e20, "dual_inf_tol": 1e20, "compl_inf_tol": 1e20}
    fit = sablefish.fit(simple({f"{RECRUITMENT}.unfished_recruits.start": 1e12}), ipopt=loose)
    assert not fit.converged and fit.max_gradient > 1e-4 and "largest gradient" in fit.problems[0]


def test_progress_is_reported(fit):
    calls = []
    sablefish.fit(SIMPLE, progress=lambda *call: calls.append(call))
    assert len(calls) > 3 and calls[0][2] > calls[-1][2] == pytest.approx(fit.objective)


def test_a_gamma_shape_stays_where_the_curve_has_a_peak():
    curve = {"form": "gamma", "of": "age", "shape": {"start": 2}, "scale": 3}
    parameters = simple({"fleets.survey.selectivity": curve}).parameters.set_index("name")
    assert parameters.loc["fleets.survey.selectivity.shape", "lower"] == pytest.approx(1.001)


def test_variances_that_the_fit_can_drive_to_zero_get_a_warning():
    deviations = f"{RECRUITMENT}.deviations"
    estimated = {f"{deviations}.sd": {"start": 0.3}}
    assert "biases it toward zero" in simple(estimated).warnings[0]
    assert not simple(estimated | {f"{deviations}.random": True}).warnings
    concentrated = {f"{FISHERY}.catch.sd_log": None, f"{FISHERY}.catch.variance": "concentrated"}
    assert "drives that variance to zero" in simple(concentrated).warnings[0]
