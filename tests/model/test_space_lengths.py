"""Tracked lengths, Pope's year and the starting equilibrium, against plain NumPy.

`Transcription` follows equations 3.1 to 3.9 of Kapur (2023), and finds equilibria by waiting for them.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import spatial
from support.spatial import YEARS, build, numbers, yearly

AGE = np.arange(9.0)
STOCK_OF, SHARE = [0, 0, 1], np.array([0.3, 0.7, 1.0])
MORTALITY, R0, STEEPNESS = np.array([0.2, 0.3]), np.array([1000.0, 2000.0]), 0.7
# [block of years, stock, sex]
L_INF = np.array([[[70, 60], [55, 50]], [[76, 60], [52, 50]]], float)
K = np.array([[[0.3, 0.35], [0.45, 0.5]], [[0.2, 0.35], [0.45, 0.4]]])
AT_AGE_2 = np.array([35.0, 27.5])
MOVES = np.array([[0.8, 0.15, 0.05], [0.1, 0.6, 0.3], [0.0, 0.25, 0.75]])
DEVIATIONS = np.random.default_rng(1).normal(0, 0.6, (len(YEARS), 2))
CATCH = np.linspace(100, 400, len(YEARS))
FISHED = np.array([0.0, 1.0, 1.0]).reshape(3, 1, 1)


def logistic(x, half, width):
    return 1 / (1 + 19 ** ((half - x) / width))


class Transcription:
    def __init__(self):
        self.numbers, self.length = np.ones((3, 2, 9)), self.curve(0, AGE)
        self.settle(lambda: R0)
        self.unfished = self.spawning()

    def curve(self, block, age):
        l_inf, k, at_2 = (
            *(one[block, STOCK_OF, :, None] for one in (L_INF, K)),
            AT_AGE_2[STOCK_OF, None, None],
        )
        length = l_inf + (at_2 - l_inf) * np.exp(-k * (age - 2))
        return np.where(age < 2, np.maximum(length, at_2 * age / 2), length)

    def grown(self, block, length):
        l_inf, k = (one[block, STOCK_OF, :, None] for one in (L_INF, K))
        return length + (l_inf - length) * (1 - np.exp(-k / 2))

    def spawning(self):
        by_age = self.numbers[:, 0] * 1e-5 * self.length[:, 0] ** 3 * logistic(AGE, 3, 2)
        return np.bincount(STOCK_OF, by_age[:, 1:].sum(axis=1))

    def on_curve(self):
        spawning = self.spawning()
        return (
            4 * STEEPNESS * R0 * spawning / (self.unfished * (1 - STEEPNESS) + spawning * (5 * STEEPNESS - 1))
        )

    def half_year(self, fish, length, catch, rate):
        selected = FISHED * logistic(length, 40, 12)
        rate = rate + catch / (fish * selected * 1e-5 * length**3).sum()
        return fish * (1 - 0.5 * rate * selected) * np.exp(-0.5 * MORTALITY[STOCK_OF, None, None])

    def year(self, recruits, block=0, catch=0.0, rate=0.0):
        self.length[..., :3] = self.curve(block, AGE[:3])
        self.numbers[..., 0] = 0.5 * (recruits()[STOCK_OF] * SHARE)[:, None]
        start, length = self.numbers, self.length
        middle = np.einsum("ij,isa->jsa", MOVES, start * self.grown(block, length))
        middle /= np.einsum("ij,isa->jsa", MOVES, start)
        middle[..., :2] = self.curve(block, AGE[:2] + 0.5)
        moved = np.einsum("ij,isa->jsa", MOVES, self.half_year(start, length, catch, rate))
        left, end = self.half_year(moved, middle, catch, rate), self.grown(block, middle)
        self.numbers, self.length = np.roll(left, 1, axis=2), np.roll(end, 1, axis=2)
        self.numbers[..., -1] = left[..., -2:].sum(axis=2)
        self.length[..., -1] = (left * end)[..., -2:].sum(axis=2) / self.numbers[..., -1]
        self.length[..., :3] = self.curve(block, AGE[:3])
        return start, length, middle

    def settle(self, recruits, rate=0.0):
        for _ in range(400):
            self.year(recruits, rate=rate)

    def history(self):
        factors = np.exp(DEVIATIONS - 0.5 * 0.6**2)
        years = [
            self.year(lambda factor=factor: self.on_curve() * factor, int(year > 2004), catch)
            for year, factor, catch in zip(YEARS, factors, CATCH, strict=True)
        ]
        return [np.array(part) for part in zip(*years, strict=True)]


def model(changes=None):
    def blocks(values):
        return {
            block: {"female": female, "male": male}
            for block, (female, male) in zip(("2001-2004", "2005-2008"), values, strict=True)
        }

    stocks, areas = {}, {"a": "one", "b": "one", "c": "two"}
    for k, name in enumerate(("one", "two")):
        stocks[name] = spatial.stock(MORTALITY[k], 2 * AT_AGE_2[k], recruits=R0[k])
        stocks[name]["growth"] |= {"l_inf": blocks(L_INF[:, k]), "k": blocks(K[:, k])}
        stocks[name]["recruitment"]["deviations"] = {"sd": 0.6, "values": {"by_year": list(DEVIATIONS[:, k])}}
    stocks["one"]["recruitment"]["shares"] = {"a": SHARE[0]}
    rates = {
        origin: {end: MOVES[i, j] for j, end in enumerate(areas) if i != j} for i, origin in enumerate(areas)
    }
    net = {"areas": ["b", "c"], "selectivity": {"form": "logistic", "l50": 40, "width": 12}}
    raw = spatial.frame(stocks, areas, {"net": net}, rates, "pope", "tracked")
    return build(raw, changes, catch=spatial.catches(net=CATCH))


def assert_same_history(ours, transcription, tolerance=1e-11):
    fish, start, middle = transcription.history()
    assert_allclose(numbers(ours), fish, rtol=tolerance)
    assert_allclose(yearly(ours, lambda year: year.lengths.start), start, rtol=tolerance)
    assert_allclose(yearly(ours, lambda year: year.lengths.moved), middle, rtol=tolerance)


def test_numbers_and_lengths_from_an_unfished_start():
    assert_same_history(model(), Transcription())


@pytest.mark.parametrize("recruitment", ["equilibrium", "unfished"])
def test_initial_fishing(recruitment):
    transcription = Transcription()
    transcription.settle(transcription.on_curve if recruitment == "equilibrium" else lambda: R0, 0.2)
    ours = model({"fleets.net.initial_fishing": 0.2, "initial.recruitment": recruitment})
    assert_same_history(ours, transcription, 1e-9)


@pytest.mark.parametrize("rate", [None, 0.2])
def test_an_initial_deviation_scales_the_recruits_that_built_the_population(rate):
    transcription = Transcription()
    transcription.settle(transcription.on_curve, rate or 0.0)
    recruits = transcription.on_curve() * [np.exp(0.4 - 0.5 * 0.6**2), 1]
    transcription.settle(lambda: recruits, rate or 0.0)
    changes = {"stocks.one.recruitment.initial_deviation": 0.4}
    assert_same_history(
        model(changes | ({"fleets.net.initial_fishing": rate} if rate else {})), transcription, 1e-9
    )


@pytest.mark.parametrize("seed", [0, 2, 4, 6])
def test_under_baranov_fishing_on_at_the_initial_rate_changes_nothing(seed):
    changes = {"fleets.net.initial_fishing": 0.15, "fleets.net.fishing_mortality": 0.15}
    fished = build(spatial.random_spec(seed), changes)
    assert spatial.series(fished, "depletion")[0] < 0.8
    for read in (lambda year: year.numbers, lambda year: year.lengths.start):
        values = yearly(fished, read)
        assert_allclose(values, np.broadcast_to(values[0], values.shape), rtol=1e-9)


@pytest.mark.parametrize("harvest", ["baranov", "pope"])
def test_tracking_gives_the_curve_where_nothing_moves(harvest):
    changes = {"movement.form": "none", "ages.plus": 60}
    tracked, curve = (
        yearly(
            build(spatial.pair(harvest, lengths), changes, catch=spatial.catches(line=100, net=100)),
            lambda year: year.lengths.start,
        )
        for lengths in ("tracked", "curve")
    )
    assert_allclose(tracked[..., :-1], curve[..., :-1], rtol=1e-12)
    assert (tracked[..., -1] > curve[..., -1]).all()  # the plus group holds older fish too


def test_an_area_without_recruits_has_finite_lengths_and_derivatives():
    changes = {
        "stocks.one.recruitment.shares.a": 0,
        "movement.rates.b.a": {"by_age": [0] * 4 + [0.1] * 5},
        "stocks.one.natural_mortality": {"start": 0.2},
        "fleets.net.initial_fishing": 0.1,
    }
    compiled = model(changes)._compiled
    program = compiled.link([compiled.series["biomass", "area", "a"]])
    assert (program.values(compiled.start) > 0).all()
    assert np.isfinite(program.hessian(compiled.start)).all()
