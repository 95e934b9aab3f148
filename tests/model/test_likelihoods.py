"""Each likelihood against SciPy, its draws against their moments, and its parameters recovered."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, special, stats
from support.command_line import run
from support.sized import (
    NET,
    SURVEY,
    YEARS,
    assert_derivatives,
    assert_recovers,
    compositions,
    refit,
    series_of,
    sized,
)  # fmt: skip
from support.worked import components, expected, series

import sablefish
from sablefish import InputError

AGED, RELEASES = f"{SURVEY}.age_comps", f"{NET}.discards"
DIRICHLET = {"likelihood": "dirichlet_multinomial", "theta": 0.4}
LOGISTIC = {"likelihood": "multivariate_logistic"}
STUDENT = {"likelihood": "student_t", "degrees_of_freedom": 6}


def aged(tmp_path, settings):
    """The component, and the observed and expected proportions as [year, sex, bin]."""
    model = sized(tmp_path, {AGED: settings}, age_comps=compositions("age"))
    fitted = expected(model, "age_comps.survey")
    return components(model)["age_comps.survey"], *(
        fitted[name].reshape(20, 2, -1) for name in ("observed", "expected")
    )


def draws(model, name, count):
    """As [draw, row]; `simulate` makes the same call."""
    compiled, random = model._compiled, np.random.default_rng(1)
    pairs = zip(compiled.likelihood.observations, compiled.expectations(compiled.start), strict=True)
    one, values = next(pair for pair in pairs if pair[0].name == name)
    return [one.draw(values, values, random) for _ in range(count)]


def log_coefficients(counts):
    return special.gammaln(counts.sum(-1) + 1) - special.gammaln(counts + 1).sum(-1)


def test_multinomial_with_weights_by_sex(tmp_path):
    component, observed, shares = aged(tmp_path, {"weight": {"female": 2, "male": 0.5}})
    counts = np.rint(200 * observed)
    terms = log_coefficients(counts) - stats.multinomial.logpmf(counts, 200, shares)
    assert component == pytest.approx(terms.sum(0) @ [2, 0.5], rel=1e-12)


def test_dirichlet_multinomial(tmp_path):
    component, observed, shares = aged(tmp_path, DIRICHLET)
    counts = np.rint(200 * observed)
    terms = log_coefficients(counts) - stats.dirichlet_multinomial.logpmf(counts, 0.4 * 200 * shares, 200)
    assert component == pytest.approx(terms.sum(), rel=1e-12)


def test_a_large_theta_gives_the_multinomial(tmp_path):
    assert aged(tmp_path, DIRICHLET | {"theta": 1e6})[0] == pytest.approx(aged(tmp_path, {})[0], rel=1e-5)


def contrasts(observed, shares, threshold):
    """The log residuals of one pooled composition, on an orthonormal basis of those that sum to zero."""
    small = (observed < threshold) | (observed == 0)
    pairs = [*zip(observed[~small], shares[~small], strict=True)]
    pairs += [(observed[small].sum(), shares[small].sum())] if observed[small].any() else []
    return linalg.helmert(len(pairs)) @ np.log([seen / share for seen, share in pairs])


@pytest.mark.parametrize("threshold", [0, 0.03])
@pytest.mark.parametrize("sd", [None, 0.7])
def test_multivariate_logistic(tmp_path, threshold, sd):
    settings = LOGISTIC | {"pool_below": threshold} | ({"sd_log": sd} if sd else {})
    component, observed, shares = aged(tmp_path, settings)
    assert (observed == 0).any()
    total = 0
    for sex in range(2):
        residuals = np.concatenate(
            [contrasts(observed[y, sex], shares[y, sex], threshold) for y in range(20)]
        )
        total -= stats.norm.logpdf(residuals, 0, sd or np.sqrt(np.mean(residuals**2))).sum()
    assert component == pytest.approx(total, rel=1e-12)


def test_a_range_of_ages_is_the_multinomial_given_that_range(tmp_path):
    _, observed, shares = aged(tmp_path, {})
    counts, inside = 200 * observed[..., 2:9], shares[..., 2:9]
    wanted = -(counts * np.log(inside / inside.sum(2, keepdims=True))).sum()
    assert aged(tmp_path, {"only": [3, 9]})[0] == pytest.approx(wanted, rel=1e-12)


def test_check_says_what_a_range_leaves_out(tmp_path):
    ages = compositions("age")
    sized(tmp_path, {AGED: {"only": [3, 9], "years": [2003, 2020]}}, age_comps=ages)
    used = ages[ages["year"] >= 2003]
    share = used.loc[~used["age"].between(3, 9), "proportion"].sum() / used["proportion"].sum()
    result = run("check", tmp_path / "spec.toml")
    assert "48 rows (2-49) not used: outside fleets.survey.age_comps.years, [2003, 2020]" in result.out
    assert f"fleets.survey.age_comps.only leaves out {share:.1%} of the fish sampled" in result.out


@pytest.mark.parametrize(("settings", "inflation"), [({}, 1), (DIRICHLET, (200 + 80) / (1 + 80))])
def test_the_moments_of_drawn_counts(tmp_path, settings, inflation):
    model = sized(tmp_path, {AGED: settings}, age_comps=compositions("age"))
    shares = expected(model, "age_comps.survey")["expected"]
    drawn = np.array([one["proportion"] for one in draws(model, "age_comps.survey", 200)])
    assert_allclose(200 * drawn, np.rint(200 * drawn), atol=1e-9)
    scores = ((drawn - shares) / np.sqrt(inflation * shares * (1 - shares) / 200)).reshape(-1, 12)
    assert_allclose(scores.mean(0), 0, atol=0.04)
    assert_allclose(scores.var(0), 1, atol=0.1)
    assert_allclose(expected(model, "age_comps.survey")["effective_sample_size"], 200 / inflation, rtol=0.02)


def test_the_moments_of_logistic_draws(tmp_path):
    model = sized(tmp_path, {AGED: LOGISTIC | {"sd_log": 0.5}}, age_comps=compositions("age"))
    shares = expected(model, "age_comps.survey")["expected"]
    drawn = np.array([one["proportion"] for one in draws(model, "age_comps.survey", 200)])
    residuals = np.log(drawn / shares).reshape(-1, 12) @ linalg.helmert(12).T
    assert_allclose(residuals.mean(0), 0, atol=0.02)
    assert_allclose(np.cov(residuals.T), 0.25 * np.eye(11), atol=0.015)


@pytest.mark.parametrize("axis", ["age", "length"])
@pytest.mark.parametrize(("settings", "key"), [(DIRICHLET, "theta"), (LOGISTIC | {"sd_log": 0.4}, "sd_log")])
def test_dispersion_is_recovered(tmp_path, axis, settings, key):
    path, l50 = f"{SURVEY}.{axis}_comps", f"{SURVEY}.selectivity.l50"
    truth = {path: settings | ({"bins": [24, 76]} if axis == "length" else {})}
    starts = {f"{path}.{key}": {"start": 1}, l50: {"start": 35}}
    fit = refit(tmp_path, truth, starts, **{f"{axis}_comps": compositions(axis)})
    assert_recovers(fit, {f"{path}.{key}": 0.4, l50: 30})


def test_the_concentrated_logistic_sd_is_recovered_and_reported(tmp_path):
    changes = {f"{AGED}.sd_log": None, f"{SURVEY}.selectivity.l50": {"start": 35}}
    fit = refit(tmp_path, {AGED: LOGISTIC | {"sd_log": 0.4}}, changes, age_comps=compositions("age"))
    sds = fit.fitted.groupby("sex")["sd_log"].agg(["min", "max"])
    assert_allclose(sds, 0.4, rtol=3.5 / np.sqrt(2 * 220))
    assert sds["min"].equals(sds["max"]) and sds["min"].nunique() == 2


@pytest.mark.parametrize("column", ["released", "discard_ratio"])
@pytest.mark.parametrize("scale", ["sd", "sd_log"])
def test_student_t(tmp_path, column, scale):
    observed = np.random.default_rng(1).uniform(0.02, 0.3, 20)
    model = sized(
        tmp_path, {RELEASES: STUDENT | {scale: 0.3}}, discards=series_of("net", **{column: observed})
    )
    released = series(model, "released")
    mean = released if column == "released" else released / (released + 150)
    residuals = observed - mean if scale == "sd" else np.log(observed / mean)
    assert components(model)["discards.net"] == pytest.approx(-stats.t.logpdf(residuals, 6, scale=0.3).sum())


@pytest.mark.parametrize("settings", [STUDENT | {"sd": 0.3}, STUDENT | {"sd_log": 0.3}, {"sd_log": 0.3}])
def test_the_distribution_of_drawn_discards(tmp_path, settings):
    model = sized(tmp_path, {RELEASES: settings}, discards=series_of("net", released=1))
    drawn, mean = (
        np.array([one["released"] for one in draws(model, "discards.net", 1000)]),
        series(model, "released"),
    )
    errors = (drawn - mean if "sd" in settings else np.log(drawn / mean)).ravel() / 0.3
    own, other = (stats.t(6), stats.norm())[:: 1 if "likelihood" in settings else -1]
    assert stats.kstest(errors, own.cdf).pvalue > 0.01 > stats.kstest(errors, other.cdf).pvalue


def test_drawn_ratios_stay_between_zero_and_one(tmp_path):
    model = sized(tmp_path, {RELEASES: STUDENT | {"sd": 0.5}}, discards=series_of("net", discard_ratio=0.1))
    drawn = np.array([one["discard_ratio"] for one in draws(model, "discards.net", 50)])
    assert 0 < drawn.min() < 0.01 and 0.9 < drawn.max() < 1


def test_retention_and_the_scale_are_recovered_from_student_t_discards(tmp_path):
    truth = {f"{RELEASES}.sd_log": 0.2, f"{NET}.retention.l50": 50}
    starts = {key: {"start": 1.1 * value} for key, value in truth.items()}
    fit = refit(tmp_path, {RELEASES: STUDENT} | truth, starts, discards=series_of("net", released=1))
    assert_recovers(fit, truth, precision=0.3)


INITIAL = {f"{NET}.initial_fishing": 0.15, f"{NET}.catch.initial_sd_log": 0.02}
CATCH = series_of("net", range(2000, 2021), catch=[120] + [150] * len(YEARS))


@pytest.mark.parametrize("harvest", ["baranov", "pope"])
def test_the_starting_catch_is_the_one_that_keeps_the_stock_level(tmp_path, harvest):
    changes = INITIAL | {"dynamics.harvest": harvest}
    model = sized(tmp_path, changes, catch=CATCH)
    (level,) = expected(model, "initial_catch.net")["expected"]
    assert components(model)["initial_catch.net"] == pytest.approx(
        -stats.norm.logpdf(np.log(120 / level), 0, 0.02)
    )
    spawning = series(sized(tmp_path, changes, catch=CATCH.assign(catch=level)), "spawning_biomass")
    # Pope's equilibrium has equal rates in its two pulses, and its later years have equal catches.
    assert_allclose(spawning, spawning[0], rtol=1e-9 if harvest == "baranov" else 0.01)


def test_initial_fishing_is_recovered_from_the_starting_catch(tmp_path):
    fit = refit(tmp_path, INITIAL, {f"{NET}.initial_fishing": {"start": 0.05}}, catch=CATCH)
    assert_recovers(fit, {f"{NET}.initial_fishing": 0.15})


def test_derivatives(tmp_path):
    changes = INITIAL | {
        f"{NET}.initial_fishing": {"start": 0.1},
        f"{NET}.selectivity.l50": {"start": 45},
        f"{NET}.age_comps": DIRICHLET | {"theta": {"start": 0.5}, "only": [3, 10], "constant": 0.001},
        f"{NET}.length_comps": LOGISTIC | {"sd_log": {"start": 0.5}, "bins": [24, 76]},
        AGED: LOGISTIC | {"pool_below": 0.02, "weight": {"male": 0.5}},
        RELEASES: STUDENT | {"sd": {"start": 0.1}},
    }
    ages = pd.concat([compositions("age", fleet) for fleet in ("net", "survey")])
    tables = {"age_comps": ages, "length_comps": compositions("length", "net"), "catch": CATCH}
    assert_derivatives(sized(tmp_path, changes, discards=series_of("net", discard_ratio=0.1), **tables))


def test_a_sex_with_no_weight_may_hold_fish_that_cannot_be_caught(tmp_path):
    changes = {f"{SURVEY}.selectivity": {"female": 1, "male": {"by_age": {"1": 0, "2-12": 1}}}}
    with pytest.raises(InputError, match="has fish of age 1, but at the start values survey catches none"):
        sablefish.simulate(sized(tmp_path, changes, age_comps=compositions("age")), seed=1)
    model = sized(tmp_path, changes | {f"{AGED}.weight.male": 0}, age_comps=compositions("age"))
    assert len(sablefish.simulate(model, seed=1).data["age_comps"]) == 20 * 2 * 12


@pytest.mark.parametrize(
    ("changes", "tables", "message"),
    [
        ({AGED: {"likelihood": "dirichlet_multinomial"}}, {}, "theta: this key is required"),
        ({AGED: {"pool_below": 0.01}}, {}, 'pool_below: this goes with likelihood = "multivariate_logistic"'),
        ({AGED: {"only": [3, 15]}}, {}, "only: both ends must be among the fleet's bins, 1-12"),
        ({AGED: LOGISTIC | {"pool_below": 0.9}}, {}, "too few bins have fish"),
        ({RELEASES: {"likelihood": "student_t"}}, {}, "degrees_of_freedom: Student's t needs this key"),
        (INITIAL, {}, "needs a catch above zero for net in 2000"),
        (INITIAL, {"catch": CATCH.replace(120, 0)}, "needs a catch above zero for net in 2000"),
        (
            {f"{NET}.catch.initial_sd_log": 0.1},
            {"catch": CATCH},
            "row 2: net catches nothing in the starting",
        ),
    ],
)
def test_errors(tmp_path, changes, tables, message):
    with pytest.raises(InputError, match=message):
        sablefish.fit(sized(tmp_path, changes, age_comps=compositions("age"), **tables))


@pytest.mark.parametrize(
    ("weight", "sexes"), [({"female": 0.1}, ["combined"]), ({"combined": 0.1}, ["male"])]
)
def test_a_weight_by_sex_that_would_apply_to_nothing_is_refused(tmp_path, weight, sexes):
    with pytest.raises(sablefish.InputError, match=f"age_comps.weight: .* has only {sexes[0]} ones"):
        components(
            sized(
                tmp_path, {f"{SURVEY}.age_comps.weight": weight}, age_comps=compositions("age", sexes=sexes)
            )
        )
