"""specs/transboundary/draft.toml against a plain transcription of the draft's equations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.command_line import run
from support.worked import ROOT, expected, series

import sablefish

DRAFT = ROOT / "specs/transboundary/draft.toml"
AREAS, STOCK_OF = ["C1", "C2", "B2", "B3", "A3", "A4"], np.array([0, 1, 1, 2, 2, 3])
YEARS, AGES, EDGES = range(1990, 2020), np.arange(31), np.arange(0, 97, 4)
MIDPOINTS = (EDGES + 2.0)[:, None, None, None]
WEIGHT = (
    (np.array([3.34e-6, 3.34e-6, 5.9e-6, 5.73e-6])[STOCK_OF, None, None])
    * MIDPOINTS ** np.array([3.27, 3.27, 3.1, 3.14])[STOCK_OF, None, None]
)
R0, SHARES = np.array([12e3, 40e3, 50e3, 40e3]), np.array([1, 0.75, 0.25, 0.25, 0.75, 1])
GROWTH, MATURITY, CATCH = (
    pd.read_csv(DRAFT.parent / f"{name}.csv", comment="#")
    for name in ("data/growth", "data/maturity", "draft-data/catch")
)
MATURE = MATURITY.pivot(index="stock", columns="age", values="proportion_mature").to_numpy()[STOCK_OF, :31]


def logistic(x, middle, scale):
    return 1 / (1 + np.exp((middle - x) / scale))


def normal(x, peak, sd):
    return np.exp(-0.5 * ((x - peak) / sd) ** 2)


def gamma(x, shape, scale):
    return stats.gamma.pdf(x, shape, scale=scale) / stats.gamma.pdf((shape - 1) * scale, shape, scale=scale)


BC_KEPT, WC_KEPT = (0.97 * logistic(AGES, middle, 0.7) for middle in (2.5, 2))
# The first of its two areas, selectivity, retention, discard mortality and initial F.
FISHERIES = {
    "AK_FIX": (4, logistic(AGES, 4, 0.8), 1, 1, 0.08),
    "AK_TWL": (4, logistic(AGES, 2.5, 0.6), 1, 1, 0.005),
    "BC_LL": (2, normal(MIDPOINTS, 64, 11), BC_KEPT, 0.3, 0.03),
    "BC_TRAP": (2, normal(MIDPOINTS, 62, 10), BC_KEPT, 0.15, 0.08),
    "BC_TWL": (2, gamma(MIDPOINTS, 25, 2), BC_KEPT, 0.8, 0.01),
    "WC_FIX": (0, normal(AGES, 7, 4), WC_KEPT, np.where(AGES, 0.2, 1), 0.05),
    "WC_TWL": (0, gamma(AGES, 3, 2), WC_KEPT, np.where(AGES, 0.5, 1), 0.05),
}


def each(position):
    return np.array(
        [np.broadcast_to(one[position], WEIGHT.shape[:1] + (6, 2, 31)) for one in FISHERIES.values()]
    )


# All are [fleet, bin, area, sex, age].
CAUGHT = each(1) * (np.arange(6) // 2 * 2 == each(0)[:, :, :, 0, 0])[..., None, None]
KEPT = CAUGHT * each(2)
KILLED = KEPT + (CAUGHT - KEPT) * each(3)


def movement(model):
    rates = np.zeros((6, 6, 31))
    for origin, ends in model._document.spec.movement.rates.items():
        for end, curve in ends.items():
            rates[AREAS.index(origin), AREAS.index(end)] = curve.maximum * logistic(AGES, 4, 1 / np.log(19))
    return rates + np.eye(6)[..., None] * (1 - rates.sum(1))[:, None]


class Population:
    """Arrays are [area, sex, age]."""

    def __init__(self, moves):
        self.moves, self.n = moves, np.ones((6, 2, 31))
        self.set_growth(1990)
        self.length = self.curve(AGES)

    def set_growth(self, year):
        rows = GROWTH.query("first_year <= @year <= last_year").sort_values(["stock", "sex"])
        self.l_inf, self.k, self.sd, self.at_four = (
            rows[name].to_numpy().reshape(4, 2, 1)[STOCK_OF]
            for name in ("l_inf", "kappa", "sd_length", "length_at_age_4")
        )

    def curve(self, age):
        length = self.l_inf + (self.at_four - self.l_inf) * np.exp(-self.k * (age - 4))
        return np.where(age < 4, np.maximum(length, self.at_four * age / 4), length)

    def grown(self, time):
        return self.length + (self.l_inf - self.length) * (1 - np.exp(-time * self.k))

    def key(self, length):
        return np.diff(
            stats.norm.cdf(np.r_[-np.inf, EDGES[1:], np.inf][:, None, None, None], length, self.sd), axis=0
        )

    def live(self, recruits_of, f=None, catches=None):
        """One year. Returns what was seen in it."""
        self.length = np.where(AGES <= 4, self.curve(AGES), self.length)
        spawning = (self.n * (self.key(self.length) * WEIGHT).sum(0))[:, 0, 1:] * MATURE[:, 1:]
        spawning = np.bincount(STOCK_OF, spawning.sum(1))
        self.n[..., 0] = 0.5 * (recruits_of(spawning)[STOCK_OF] * SHARES)[:, None]
        key = self.key(np.where(AGES < 4, self.curve(AGES + 0.5), self.grown(0.5)))
        killed, landed, caught = (
            np.einsum("flrsa,lrsa->frsa", *pair)
            for pair in ((KILLED, key), (KEPT, key * WEIGHT), (CAUGHT, key * WEIGHT))
        )
        f = np.zeros(7) if f is None else f
        for _ in range(1 if catches is None else 30):
            z = 0.2 + np.tensordot(f, killed, 1)
            exposed = self.n * (1 - np.exp(-z)) / z
            f = f if catches is None else catches / (landed * exposed).sum((1, 2, 3))
        seen = {"spawning": spawning, "catch": f * (landed * exposed).sum((1, 2, 3))}
        seen["ratio"] = 1 - (landed * exposed).sum((1, 2, 3)) / (caught * exposed).sum((1, 2, 3))
        seen["lengths"] = np.einsum("lrsa,rsa->sl", KEPT[3] * key, exposed)
        seen["index"] = (self.n * np.exp(-z / 2) * key * WEIGHT * logistic(MIDPOINTS, 50, 3))[:, 2:4].sum()

        # Movers' lengths are averaged by the numbers at the start of the year (equation 5).
        def moved(amounts):
            return np.einsum("rsa,rta->tsa", amounts, self.moves)

        length, alive = moved(self.n * self.grown(1)) / moved(self.n), moved(self.n * np.exp(-z))
        self.n, self.length = np.roll(alive, 1, 2), np.roll(length, 1, 2)
        self.n[..., -1] = alive[..., -2:].sum(2)
        self.length[..., -1] = (alive * length)[..., -2:].sum(2) / self.n[..., -1]
        return seen


def transcription(model):
    """The starting equilibrium's year, and each later one, with deviations of zero."""
    population, initial = Population(movement(model)), np.array([one[4] for one in FISHERIES.values()])
    for _ in range(120):
        s0 = population.live(lambda _: R0)["spawning"]
    for _ in range(120):
        years = [population.live(lambda _: R0, initial)]
    for year in YEARS:
        factor = np.exp(-(0.336**2) / 2 * (year <= 2016))
        population.set_growth(year)

        def recruits(s, factor=factor, first=year == 1990):
            s = years[0]["spawning"] if first else s
            return factor * 4 * 0.77 * R0 * s / (s0 * 0.23 + (5 * 0.77 - 1) * s)

        catches = CATCH[CATCH["year"] == year].set_index("fleet")["catch"][list(FISHERIES)].to_numpy()
        years.append(population.live(recruits, catches=catches))
    return years[0], {name: np.array([year[name] for year in years[1:]]) for name in years[0]}


@pytest.fixture(scope="module")
def model():
    return sablefish.load(DRAFT)


def test_the_dynamics_and_what_is_seen_of_them(model):
    start, years = transcription(model)
    for k, fleet in enumerate(FISHERIES):
        assert_allclose(expected(model, f"initial_catch.{fleet}")["expected"], start["catch"][k], rtol=1e-7)
        assert_allclose(series(model, "catch", fleet), years["catch"][:, k], rtol=1e-8)
        if fleet in ("BC_TRAP", "WC_FIX", "WC_TWL"):
            assert_allclose(
                expected(model, f"discards.{fleet}")["expected"], years["ratio"][15:, k], rtol=1e-7
            )
    for stock in range(4):
        assert_allclose(
            series(model, "spawning_biomass", str(stock + 1)), years["spawning"][:, stock], rtol=1e-7
        )
    assert_allclose(expected(model, "index.BC_STRS")["expected"], years["index"], rtol=1e-7)
    lengths = np.add.reduceat(years["lengths"][2::3], [0, *range(10, 22)], 2)
    assert_allclose(
        expected(model, "length_comps.BC_TRAP")["expected"],
        (lengths / lengths.sum(2, keepdims=True)).ravel(),
        rtol=1e-6,
    )


def test_the_data_are_simulated_and_the_fit_finds_their_truth(model):
    simulation = sablefish.simulate(model, seed=1)
    for name, column in (("age_comps", "proportion"), ("length_comps", "proportion"), ("index", "value")):
        assert_allclose(simulation.data[name][column], model.data[name][column], rtol=1e-4)
    fit = sablefish.fit(model)
    assert fit.converged and fit.warnings == []
    table = fit.parameters.merge(simulation.true_parameters)
    scores = (table["estimate"] - table["value"]) / table["se"]
    assert scores.abs().max() < 4 and 0.7 < scores.std() < 1.4


def test_new_copies_it_with_its_data(tmp_path):
    assert run("new", tmp_path / "mine", "--from", "transboundary").status == 0
    result = run("check", tmp_path / "mine/draft.toml")
    assert result.status == 0 and "Warning" not in result.err
    for path in (tmp_path / "mine/draft-data").iterdir():
        assert "SIMULATED" in path.read_text().splitlines()[0]
