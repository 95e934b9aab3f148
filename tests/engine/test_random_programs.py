"""Seeded random loops of array expressions, recorded and linked, against the same expressions in NumPy."""

import contextlib
from types import SimpleNamespace

import numpy as np
import pytest

from sablefish import engine
from sablefish.engine import Graph, Program, backend

ROWS, TURNS = 3, 6


def grouped(a, b, groups):
    result = np.zeros(a.shape, np.result_type(a, b))
    np.add.at(result, groups, a * b)
    return result


NUMPY = SimpleNamespace(
    exp=np.exp, log=np.log, logistic=lambda x: 1 / (1 + np.exp(-x)), where=np.where, stack=np.stack,
    packed=np.copy, summed=lambda *factors, axes: np.prod(factors, 0).sum(axes), grouped=grouped,
    segment=contextlib.nullcontext,
)  # fmt: skip


def recording(graph):
    return SimpleNamespace(
        exp=engine.exp, log=engine.log, logistic=engine.logistic, where=engine.where, stack=engine.stack,
        packed=engine.packed, summed=engine.sum_product, segment=graph.segment,
        grouped=lambda a, b, groups: engine.sum_product(a, b, groups=(groups, ROWS)),
    )  # fmt: skip


def expression(random, use, pool):
    """A new array from some of the pool's. Its numbers stay of the order of one."""
    a, b, c = (pool[-min(k, len(pool))] for k in random.geometric(0.35, 3))
    width = a.shape[1]
    column, mask = random.uniform(0.5, 1.5, (ROWS, 1)), np.arange(width) < random.integers(width)
    choices = [
        lambda: (a + b) * 0.5,
        lambda: 0.5 * (a - b) * c,
        lambda: a / (1 + b**2),
        lambda: column * use.logistic((a - column) * 1.5),
        lambda: use.exp((a - 0.3) ** 2 / -column),
        lambda: 0.5 * use.log(a * a + column) - 0.2,
        lambda: (use.logistic(a) + 0.1) ** column,
        lambda: use.where(mask, a, b),
        lambda: use.packed(use.where(mask, a[::-1], b)),
        lambda: a[random.integers(ROWS, size=ROWS)] * b[:, -1:],
        # Sums whose terms are reached at different stages or never, and groups with no member.
        lambda: 0.5 * use.grouped(use.stack([a[0], b[1], c[2]]), b, random.integers(ROWS, size=ROWS)),
        lambda: a + use.summed(b, c, axes=(0,)) * -0.2,
        lambda: a * use.logistic(use.summed(a, b, c, axes=(1,))[:, None] / width),
    ]
    return choices[random.integers(len(choices))]()


def outputs(seed, use, x, fixed, width):
    """x is [turn, row]. `fixed` is the same, but no input of the program."""
    random = np.random.default_rng(seed)
    pool, kept = [random.uniform(-1, 1, (ROWS, width))], []
    factors = use.exp(use.where(random.uniform(size=x.shape) < 0.8, x, fixed))
    for turn in range(TURNS):
        with use.segment():
            for source in (fixed, factors):
                pool.append(source[turn][:, None] * random.uniform(0.2, 0.6, width) + 0.5 * pool[-1][::-1])
            for _ in range(10):
                pool.append(expression(random, use, pool))
            kept.append(pool[-random.integers(1, 8)])
    seen = use.stack(kept)
    return [use.summed(seen, seen[:, ::-1], axes=(1, 2)) / width, pool[-1][:, :2], fixed[0] * 2.0, x[1, :1]]


class Case:
    def __init__(self, seed, width, variant=backend.VARIANT):
        random = np.random.default_rng(seed)
        self.seed, self.width, graph = seed, width, Graph()
        self.fixed, self.x = random.uniform(-0.5, 0.5, (2, TURNS * ROWS))
        x, fixed = graph.input(np.zeros((TURNS, ROWS))), graph.input(self.fixed.reshape(TURNS, ROWS))
        # Stages are a hint, so wrong ones must do no harm.
        stages = np.repeat(range(TURNS), ROWS) if seed % 2 else random.integers(0, 9, x.size)

        def spy(linked):
            self.linked = linked
            return backend.load_executor(variant).Executor(linked)

        arrays = outputs(seed, recording(graph), x, fixed, width)
        self.program = Program(graph, [x], arrays, stages, SimpleNamespace(Executor=spy))
        self.weights = random.normal(size=self.program.output_count)

    def in_numpy(self, x):
        arrays = outputs(
            self.seed, NUMPY, x.reshape(TURNS, ROWS), self.fixed.reshape(TURNS, ROWS), self.width
        )
        return np.concatenate([array.ravel() for array in arrays])

    def check(self):
        program, x, weights = self.program, self.x, self.weights
        program.hessian(-x, weights)  # leaves other numbers in every buffer
        np.testing.assert_allclose(program.values(x), self.in_numpy(x), rtol=1e-11, atol=1e-13)
        # A complex step gives derivatives to rounding error.
        jacobian = np.array([self.in_numpy(x + step).imag for step in 1e-30j * np.eye(len(x))]).T * 1e30
        np.testing.assert_allclose(program.jacobian(x), jacobian, rtol=1e-10, atol=1e-12)
        np.testing.assert_allclose(
            program.gradient(x, weights)[1], weights @ jacobian, rtol=1e-10, atol=1e-12
        )
        assert program.reached[jacobian.any(axis=0)].all()
        curvatures = [
            (program.gradient(x + h, weights)[1] - program.gradient(x - h, weights)[1]) / 2e-5
            for h in 1e-5 * np.eye(len(x))
        ]
        np.testing.assert_allclose(program.hessian(x, weights), curvatures, rtol=1e-6, atol=1e-8)
        late = np.arange(len(x)) >= len(x) // 2
        above, below = (program.hessian(x + h * late, weights) @ late for h in (1e-5, -1e-5))
        slopes, curves = program.contract(x, [late], weights=weights)
        np.testing.assert_allclose(slopes[0], late @ curvatures, rtol=1e-6, atol=1e-7)
        np.testing.assert_allclose(curves, (above - below) / 2e-5, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("seed", range(36))
def test_small_programs(seed):
    Case(seed, (2, 5, 8, 19)[seed // 2 % 4], backend.SUPPORTED[seed % len(backend.SUPPORTED)]).check()


@pytest.mark.parametrize("seed", range(12))
def test_programs_whose_segments_share_memory(seed):
    case = Case(seed, 801, backend.SUPPORTED[seed % len(backend.SUPPORTED)])
    assert case.linked.dual_size < 0.9 * case.linked.active_size
    assert case.linked.adjoint_size < 0.6 * case.linked.active_size
    case.check()


@pytest.mark.parametrize("seed", range(2))
def test_threads_change_no_bit(seed, monkeypatch):
    monkeypatch.setattr(engine.program, "_WORTH_THREADS", 0)
    found = []
    for threads in "12":
        monkeypatch.setenv("SABLEFISH_THREADS", threads)
        case = Case(seed, 801)
        found.append((case.program.hessian(case.x, case.weights), case.program.jacobian(case.x)))
    for alone, together in zip(*found, strict=True):
        np.testing.assert_array_equal(alone, together)
