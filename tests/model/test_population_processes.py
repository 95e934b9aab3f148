"""Mortality, spawning, the starting population and fishing, against a transcription in NumPy."""

import numpy as np
import pytest
from scipy import optimize, stats
from support.reef import (
    AGES,
    DEVIATIONS,
    DISCARD_F,
    LANDING_F,
    LENGTH,
    LINES,
    RELEASES,
    STOCK,
    SURVEY,
    WEIGHT,
    YEARS,
    estimated,
    logistic,
    reef,
    rows,
    selectivity,
)  # fmt: skip
from support.worked import components, differences, expected, numbers, series

import sablefish

RANDOM = np.random.default_rng(3)
RECRUITS, OLDER = RANDOM.normal(0, 0.4, 30), RANDOM.normal(0, 0.3, 9)
Q_WALK = 0.002 * np.exp(RANDOM.normal(0, 0.1, 30).cumsum())
LIMITS, LANDED_WEIGHT = np.where(YEARS <= 15, 28, 33), 1.1 * WEIGHT + 0.01
# Every process at once, with a parameter in each.
EVERYTHING = {
    "dynamics.spawning_time": 0.25,
    "initial": {"fishing": "first_year", "averaged_over": 3, "multiplier": estimated(0.7), "bias_correction": True},
    f"{STOCK}.growth.cv": estimated(0.1),
    f"{STOCK}.growth.k": estimated(0.2),
    f"{STOCK}.natural_mortality": {
        "form": "lorenzen", "mean": estimated(0.3), "exponent": estimated(-0.305), "ages": [1, 7],
    },
    f"{STOCK}.proportion_female": {"form": "logistic", "a50": estimated(4), "slope": 0.8, "falling": True},
    f"{STOCK}.fecundity": {"form": "exponential", "of": "weight", "a": 3, "b": estimated(2)},
    f"{STOCK}.initial_ages": {"values": estimated(OLDER, "age"), "sd": 0.5},
    DEVIATIONS: {
        "values": estimated(RECRUITS, "year"),
        "sd": estimated(0.4),
        "autocorrelation": estimated(0.3),
        "bias_correction": False,
    },
    f"{LINES}.weight": {"by_age": LANDED_WEIGHT},
    f"{LINES}.fishing_mortality": estimated(LANDING_F, "year"),
    f"{LINES}.borrowed_fishing": [{"years": [1, 2], "from_years": [3, 6]}],
    f"{LINES}.index.catchability": {
        "form": "product",
        "factors": [
            estimated(Q_WALK, "year", random_walk_sd=estimated(0.1)),
            {"form": "trend", "slope": estimated(0.02), "years": [5, 20]},
        ],
    },
    f"{LINES}.index.density_dependence": {"exponent": estimated(0.3), "from_age": 2},
    f"{RELEASES}.fishing_mortality": estimated(DISCARD_F, "year"),
    f"{RELEASES}.borrowed_fishing": [{"years": [5, 9], "from_years": [10, 12]}],
    f"{RELEASES}.discard_mortality": 0.4,
    f"{RELEASES}.selectivity": {
        "form": "mix",
        "rescale": True,
        "weights": [0.8, estimated(0.2)],
        "parts": [
            {
                "by_age": {
                    "0-1": estimated(0.3, "age"),
                    "2": 1,
                    "3-8": {"form": "size_limit", "below": True, "length": {"1-15": 28, "16-30": 33}},
                }
            },
            {"same_as": f"{LINES}.selectivity"},
        ],
    },
    "reference_points": {
        "fleet_mix_years": [26, 30], "fleet_mix_mean": "geometric", "bias_correction": True,
        "ssb_limit_over_ssb_msy": 0.7,
    },
}  # fmt: skip


class Transcription:
    """The equations of the Beaufort Assessment Model. Arrays are [year, age]."""

    def __init__(self):
        self.natural = 0.3 * WEIGHT**-0.305 / (WEIGHT[1:8] ** -0.305).mean()
        self.eggs = (AGES > 0) * (1 - logistic(4, 0.8)) * logistic(2, 2) * 3 * np.exp(2 * WEIGHT)
        self.landing_f, self.discard_f = LANDING_F.copy(), DISCARD_F * (YEARS >= 10)
        self.landing_f[:2], self.discard_f[4:9] = stats.gmean(LANDING_F[2:6]), stats.gmean(DISCARD_F[9:12])
        undersized = stats.norm.cdf(LIMITS[:, None], LENGTH, 0.1 * LENGTH)
        undersized[:, :3] = 0.3, 0.3, 1
        mixed = 0.8 * undersized + 0.2 * logistic(2.5, 1.5)
        self.released = mixed / mixed.max(axis=1, keepdims=True)
        landing = self.landing_f[:, None] * logistic(2.5, 1.5)
        dying = 0.4 * self.discard_f[:, None] * self.released
        self.z = self.natural + landing + dying
        self.phi0 = self.spawning(self.per_recruit(self.natural), self.natural)

        initial = self.natural + 0.7 * stats.gmean(self.landing_f[:3]) * logistic(2.5, 1.5)
        start = self.equilibrium(initial)
        self.numbers = np.zeros((30, 9))
        for year in range(30):
            now = self.numbers[year]
            if year:
                alive = self.numbers[year - 1] * np.exp(-self.z[year - 1])
                now[1:] = alive[:-1]
                now[-1] += alive[-1]
            else:
                now[1:] = (start * np.exp(OLDER))[1:]
            eggs = self.spawning(now, self.z[year]) if year else self.spawning(start, initial)
            now[0] = (
                0.8 * 1000 * 0.6 * eggs / (0.2 * self.phi0 * 1000 * 0.4 + 0.4 * eggs) * np.exp(RECRUITS[year])
            )
        exposed = self.numbers * -np.expm1(-self.z) / self.z
        self.landings, self.discards = (exposed * landing) @ LANDED_WEIGHT, exposed * dying

    def per_recruit(self, z):
        alive = np.exp(-np.r_[0, z[:-1].cumsum()])
        return np.r_[alive[:-1], alive[-1] / -np.expm1(-z[-1])]

    def spawning(self, numbers, z):
        return (numbers * np.exp(-0.25 * z)) @ self.eggs

    def equilibrium(self, z):
        phi = self.spawning(self.per_recruit(z), z)
        return self.per_recruit(z) * 1000 * (0.8 * np.exp(0.08) * 0.6 * phi - 0.08 * self.phi0) / (0.4 * phi)

    def steady(self, f):
        """Landings and spawning at an apical F."""
        landing = stats.gmean(self.landing_f[25:]) * logistic(2.5, 1.5)
        both = landing + 0.4 * stats.gmean(self.discard_f[25:]) * self.released[-1]
        z = self.natural + f * both / both.max()
        fish = self.equilibrium(z)
        return (fish * -np.expm1(-z) / z * f * landing / both.max()) @ LANDED_WEIGHT, self.spawning(fish, z)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    tables = {
        "catch": rows(["lines"], YEARS[2:], catch=10.0, sd_log=0.1),
        "discards": rows(["releases"], YEARS[9:], released=10.0, sd_log=0.1),
    }
    return reef(tmp_path_factory.mktemp("reef"), EVERYTHING, **tables)


@pytest.fixture(scope="module")
def truth():
    return Transcription()


def same(found, wanted):
    np.testing.assert_allclose(found, wanted, rtol=1e-10, atol=1e-14)


def test_population(model, truth):
    same(numbers(model)[:, 0], truth.numbers)
    same(series(model, "spawning_biomass"), truth.spawning(truth.numbers, truth.z))
    same(series(model, "biomass"), truth.numbers @ WEIGHT)
    same(series(model, "fishing_mortality"), (truth.z - truth.natural).max(axis=1))


def test_landings_and_discards(model, truth):
    same(selectivity(model, "releases"), truth.released)
    same(series(model, "catch"), truth.landings)
    same(expected(model, "discards.releases")["expected"], truth.discards[9:].sum(axis=1))
    same(series(model, "dead_discards"), truth.discards @ WEIGHT)
    same(series(model, "released"), truth.discards @ WEIGHT / 0.4)


def test_catchability_with_a_trend_a_walk_and_density_dependence(model, truth):
    older, unfished = WEIGHT * (AGES >= 2), 1000 * truth.per_recruit(truth.natural)
    crowding = (unfished @ older / (truth.numbers @ older)) ** 0.3
    catchability = Q_WALK * (1 + 0.02 * (np.clip(YEARS, 5, 20) - 5)) * crowding
    available = (truth.numbers * np.exp(-truth.z / 2) * logistic(2.5, 1.5)) @ LANDED_WEIGHT
    same(expected(model, "index.lines")["expected"], catchability * available)


def test_penalties(model):
    found = components(model)
    same(found["initial_ages.fish"], -stats.norm.logpdf(OLDER[1:], 0, 0.5).sum())
    walk = found[f"random_walk.{LINES}.index.catchability.factors.1"]
    same(walk, -stats.norm.logpdf(np.diff(np.log(Q_WALK)), 0, 0.1).sum())
    covariance = 0.4**2 * 0.3 ** np.abs(YEARS[:, None] - YEARS)
    same(found["recruitment.fish"], -stats.multivariate_normal(cov=covariance).logpdf(RECRUITS))


def test_only_years_with_data_have_an_f_to_estimate(model):
    names = model.parameters["name"]
    for fleet, first in ((LINES, 3), (RELEASES, 10)):
        own = names[names.str.startswith(f"{fleet}.fishing_mortality")]
        assert list(own) == [f"{fleet}.fishing_mortality[{year}]" for year in range(first, 31)]


def test_benchmarks_and_status(model, truth):
    best = optimize.minimize_scalar(lambda f: -truth.steady(f)[0], bounds=(0, 2), options={"xatol": 1e-10}).x
    points, (msy, spawning) = sablefish.reference_points(model), truth.steady(best)
    wanted = {"f_msy": best, "msy": msy, "ssb_msy": spawning, "ssb_limit": 0.7 * spawning}
    wanted["ssb_over_ssb_limit"] = truth.spawning(truth.numbers[-1], truth.z[-1]) / (0.7 * spawning)
    wanted["f_over_f_msy"] = (truth.z[-1] - truth.natural).max() / best
    assert {name: points.value(name) for name in wanted} == pytest.approx(wanted, rel=1e-6)


def test_derivatives(model):
    """Borrowed and averaged F act before their own year, which the Hessian's skipping of years must allow."""
    program, x = model._compiled.objective, model._compiled.start
    gradient, hessian = program.gradient(x)[1], program.hessian(x)
    numerical = differences(program.values, x, 1e-6)[0]
    np.testing.assert_allclose(gradient, numerical, rtol=1e-5, atol=1e-8 * np.abs(gradient).max())
    numerical = differences(lambda at: program.gradient(at)[1], x, 1e-6)
    np.testing.assert_allclose(hessian, numerical, rtol=1e-5, atol=1e-9 * np.abs(hessian).max())


def test_a_walk_across_a_gap_has_the_variance_of_its_steps(tmp_path):
    years, changes = (
        [2, 3, 7],
        {f"{SURVEY}.index.catchability": estimated(Q_WALK, "year", random_walk_sd=0.1)},
    )
    model = reef(tmp_path, changes, index=rows(["survey"], years, value=1.0, sd_log=0.1))
    wanted = -stats.norm.logpdf(np.diff(np.log(Q_WALK[[1, 2, 6]])), 0, [0.1, 0.2]).sum()
    same(components(model)[f"random_walk.{SURVEY}.index.catchability"], wanted)


def test_a_walk_over_ages_steps_on_the_logit_scale(tmp_path):
    model = reef(tmp_path, {f"{SURVEY}.selectivity": estimated(logistic(1, 0.5), "age", random_walk_sd=0.3)})
    same(components(model)[f"random_walk.{SURVEY}.selectivity"], -8 * stats.norm.logpdf(0.5, 0, 0.3))


@pytest.mark.parametrize("units", ["biomass", "numbers"])
def test_f_solved_from_the_catch_is_the_f_that_made_it(tmp_path, units):
    """Recruits of age 0 share the catch, so they bear on how many of their own parents live to spawn."""
    changes = {"dynamics.spawning_time": 0.5, f"{LINES}.catch.units": units, f"{LINES}.selectivity.a50": 1}
    given = reef(tmp_path, changes)
    catch = rows(["lines"]).assign(catch=expected(given, "catch.lines")["expected"])
    solved = reef(tmp_path, changes | {f"{LINES}.fishing_mortality": None}, catch=catch)
    np.testing.assert_allclose(series(solved, "fishing_mortality"), series(given, "fishing_mortality"), 1e-7)
    np.testing.assert_allclose(series(solved, "spawning_biomass"), series(given, "spawning_biomass"), 1e-7)


@pytest.mark.parametrize(("owner", "other"), [(LINES, RELEASES), (RELEASES, LINES)])
def test_an_f_that_two_fleets_share_is_estimated_in_the_years_of_either(tmp_path, owner, other):
    changes = {
        f"{owner}.fishing_mortality": estimated(0.2, "year"),
        f"{other}.fishing_mortality": {"same_as": f"{owner}.fishing_mortality"},
    }
    catch = rows(["lines"], YEARS[4:20], catch=10.0, sd_log=0.1)
    discards = rows(["releases"], YEARS[9:], released=10.0, sd_log=0.1)
    names = reef(tmp_path, changes, catch=catch, discards=discards).parameters["name"]
    assert list(names) == [f"{owner}.fishing_mortality[{year}]" for year in YEARS[4:]]


@pytest.mark.parametrize(("owner", "other"), [(LINES, SURVEY), (SURVEY, LINES)])
def test_a_shared_catchability_is_estimated_in_the_years_of_either(tmp_path, owner, other):
    changes = {
        f"{owner}.index.catchability": estimated(0.2, "year"),
        f"{other}.index.catchability": {"same_as": f"{owner}.index.catchability"},
    }
    index = rows(["lines"], [1, 2, 5, 6], value=1.0, sd_log=0.1).assign(fleet=["lines", "survey"] * 2)
    names = reef(tmp_path, changes, index=index).parameters["name"]
    assert list(names) == [f"{owner}.index.catchability[{year}]" for year in (1, 2, 5, 6)]
