"""Every kernel's adjoint against its dual forward pass and finite differences, on every vector build."""

import numpy as np
import pytest
from scipy import special

from sablefish import engine
from sablefish.engine import Graph, Program, backend, steps

CELLS = (2, 2, 11)
AREAS = np.array([2, 0, 2])
ROUTES = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
GROUNDS = np.array([[0, 0, 2], [0, 1, 5], [1, 1, 5], [1, 0, 0]])


def on(function):
    return lambda x: x.apply(function)


def hybrid_with(scale):
    return lambda n, m, deaths, landings, catch: steps.hybrid(n, m, deaths, landings, catch * scale, 3.0)


# Kernel -> (a function that reaches it, the shapes of its arguments).
CASES = {
    "add": [(lambda a, b: a + b, [(19,), (19,)]), (lambda a, b: a - b, [(19,), (19,)])],
    "shift": [(lambda s, b: b + s, [(3, 1), (3, 19)]), (lambda s, b: s - b, [(), (19,)])],
    "multiply": [
        (lambda a, b: a * b * a, [(19,), (19,)]),
        (lambda a, b: engine.sum_product(a, b, axes=[0]), [(3, 19), (3, 19)]),
    ],
    "scale": [(lambda s, b: engine.sum_product(s, b, groups=([1, 0, 1], 2)), [(3, 1), (3, 19)])],
    "inner": [(lambda a, b: engine.sum_product(a, b, axes=[0, 1]), [(3, 19), (19,)])],
    "summed": [(lambda s, b: engine.sum_product(s, b, axes=[0, 1]), [(3, 1), (3, 19)])],
    "divide": [(lambda a, b: a / b, [(19,), (19,)])],
    "function": [(on(name), [(19,)]) for name in backend.FUNCTIONS]
    + [
        (lambda x, name=name: ((x + 0.3) * 1.7).apply(name, 2.5) * -0.4, [(19,)])
        for name in backend.FUNCTIONS
    ]
    + [(lambda x, name=name: (x - 0.6).apply(name) ** 2, [(19,)]) for name in ("absolute", "positive_part")],
    "power": [(lambda x, p: x**p, [(2, 19), (2, 1)])],
    "largest": [(lambda x: engine.largest(x * x), [(2, 19)])],
    "solve": [(lambda a, b: engine.solve(5 * np.eye(4) - a, b), [(4, 4), (4,)])],
    "baranov": [(lambda *x: engine.stack(steps.baranov(*x)), [CELLS] * 3)],
    "deplete": [
        (
            lambda n, u, curves, s: steps.deplete(n, u, curves, AREAS, s),
            [(3, 2, 5), (3,), (3, 2, 5), (3, 1, 1)],
        )
    ],
    "move": [(lambda n, rates: steps.move(n, rates, ROUTES), [CELLS, (4, 2, 11)])],
    "mix": [(lambda n, rates, x: steps.mix(n, rates, ROUTES, x, 0.1), [CELLS, (4, 2, 11), CELLS])],
    "join": [(lambda a, b: engine.concatenate([a[2:], b, a[:3], b[::-1]]).pack() ** 2, [(19,), (3,)])],
    "vulnerable": [(lambda *x: engine.sum_product(*x, axes=[0, 2]), [CELLS] * 3)],
    "grow": [(steps.grow, [CELLS, (2, 2, 1), (2, 2, 1)])],
    "recruit": [(steps.recruit, [(11,)] * 4)],
    "transform": [(engine.transform, [(2, 6), (6, 11)]), (engine.transform, [(1, 5), (5, 2)])],
    "age": [(lambda n, r: steps.age(n, r) ** 2, [CELLS, (2, 2)])],
    "cohort": [(lambda inflow, rates: steps.cohort(inflow, 0.5 * rates, ROUTES), [CELLS, (4, 2, 11)])],
    "pulse": [
        (
            lambda fish, catch, rates, scale=scale, sharpness=sharpness: engine.concatenate(
                steps.pulse(GROUNDS, 2, sharpness)(fish, catch * scale, rates * scale, np.array([0.4, 0.9]))
            ),
            [(2, 1, 3), (2,), (4,)],
        )
        for scale in (0.03, 1.0)  # below the guard, and above it
        for sharpness in (1, 2)
    ],
    "deriso": [(lambda *x: steps.deriso(*x, ROUTES), [(2, 1, 3), (2,), (2,), (2,), (2,), (4,)])],
    "settle": [(lambda *x: steps.settle(*x, np.array([1, 0, 1])), [(3, 2), (2,), (3,), (3,)])],
    "hybrid": [
        (hybrid_with(scale), [(11,), (11,), (3, 11), (3, 11), (3,)])
        for scale in (0.3, 4.0)  # within reach, and beyond it
    ],
}


def test_every_registered_kernel_has_a_case():
    assert set(CASES) == set(backend.KERNELS)


@pytest.mark.parametrize("variant", backend.SUPPORTED)
@pytest.mark.parametrize(
    ("function", "shapes"), [pytest.param(*case, id=name) for name, cases in CASES.items() for case in cases]
)
def test_derivatives(function, shapes, variant):
    random = np.random.default_rng(1)
    values = [random.uniform(0.2, 1.0, shape) for shape in shapes]
    graph = Graph()
    arguments = [graph.input(value) for value in values]
    output = function(*arguments)
    weights = random.normal(size=output.size)
    # All arguments at once, then each with the others constant, which takes other paths through a kernel.
    for chosen in [range(len(shapes)), *([k] for k in range(len(shapes)))]:
        x = np.concatenate([values[k].ravel() for k in chosen])
        stages = random.integers(0, 5, len(x))
        program = Program(
            graph, [arguments[k] for k in chosen], [output], stages, backend.load_executor(variant)
        )
        columns = np.arange(len(x), dtype=np.int32)
        by_duals = program._executor.differentiate(x, None, columns, False) @ weights
        nearby = [
            (program.gradient(x + h, weights), program.gradient(x - h, weights))
            for h in 1e-6 * np.eye(len(x))
        ]
        slopes = [(above[0] - below[0]) / 2e-6 for above, below in nearby]
        curvatures = [(above[1] - below[1]) / 2e-6 for above, below in nearby]

        gradient = program.gradient(x, weights)[1]
        np.testing.assert_allclose(gradient, by_duals, rtol=1e-11, atol=1e-12)
        np.testing.assert_allclose(gradient, weights @ program.jacobian(x), rtol=1e-11, atol=1e-12)
        np.testing.assert_allclose(gradient, slopes, rtol=1e-6, atol=1e-7)
        np.testing.assert_allclose(program.hessian(x, weights), curvatures, rtol=1e-6, atol=1e-6)
        check_higher_derivatives(program, x, weights, random)


def check_higher_derivatives(program, x, weights, random):
    """Each order against finite differences of the one below."""
    directions, along = random.normal(size=(9, len(x))), random.normal(size=len(x))
    directions[:8, : len(x) // 2] = 0

    def change(function, direction):
        return (function(x + 1e-6 * direction) - function(x - 1e-6 * direction)) / 2e-6

    def close(found, expected):
        np.testing.assert_allclose(found, expected, atol=1e-6 * (1 + np.abs(expected).max()))

    second, third = program.contract(x, directions, weights=weights)
    close(second, directions @ program.hessian(x, weights))
    close(third, sum(change(lambda at: program.hessian(at, weights), one) @ one for one in directions))
    for order, found in enumerate(program.contract(x, directions, along, weights)):
        close(
            found,
            change(lambda at, order=order: program.contract(at, directions, weights=weights)[order], along),
        )


@pytest.mark.parametrize("variant", backend.SUPPORTED)
@pytest.mark.parametrize(
    ("name", "reference", "x", "absolute"),
    [
        ("exp", np.exp, np.linspace(-700, 700, 20001), 0),
        ("log", np.log, np.concatenate([np.geomspace(1e-320, 1e308, 9001), np.linspace(0.5, 2, 9001)]), 0),
        ("logistic", special.expit, np.linspace(-40, 40, 2001), 0),
        ("normal_cdf", special.ndtr, np.linspace(-1, 8, 2001), 0),
        ("log_gamma", special.gammaln, np.geomspace(1e-6, 1e8, 2001), 2e-14),
    ],
)
def test_functions_agree_with_scipy(name, reference, x, absolute, variant):
    graph = Graph()
    argument = graph.input(x)
    program = Program(graph, [argument], [argument.apply(name)], executor=backend.load_executor(variant))
    np.testing.assert_allclose(program.values(x), reference(x), rtol=1e-15, atol=absolute)


@pytest.mark.parametrize("name", ["exp", "log"])
def test_special_values_are_not_hidden(name):
    x = np.tile([np.nan, np.inf, -np.inf, 0.0, -1.0, -800.0, 800.0], 3)
    graph = Graph()
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x)
    np.testing.assert_allclose(engine.evaluate(graph, graph.input(x).apply(name))[0], expected, rtol=1e-15)


@pytest.mark.parametrize("seed", range(30))
def test_hybrid_recovers_the_rates_that_made_the_catches(seed):
    random = np.random.default_rng(seed)
    numbers, natural = random.lognormal(5, 2, 20), random.uniform(0.02, 0.6, 20)
    deaths = random.uniform(size=(4, 20))
    landings = deaths * random.uniform(size=(4, 20))
    rates = random.uniform(0, 1, 4) ** 3 * 2.5 * (random.uniform(size=4) > 0.2)
    mortality = natural + rates @ deaths
    catches = rates * (landings @ (numbers * -np.expm1(-mortality) / mortality))
    np.testing.assert_allclose(
        steps.hybrid(numbers, natural, deaths, landings, catches, 3.0), rates, rtol=1e-10
    )


def test_moving_mixing_and_depleting_agree_with_their_equations():
    random = np.random.default_rng(0)
    routes = np.array([[2, 0], [0, 0], [0, 2], [1, 2]])  # nothing arrives in area 1
    numbers, length, survival, curves = random.uniform(size=(4, 3, 2, 11))
    rates, harvest = random.uniform(size=(4, 2, 11)), random.uniform(size=3)
    leaves, arrives = np.eye(3)[routes.T]

    def moved(amount):
        return np.einsum("ri,rj,rsa,isa->jsa", leaves, arrives, rates, amount)

    np.testing.assert_allclose(steps.move(numbers, rates, routes), moved(numbers), rtol=1e-14)
    mean = (moved(numbers * length) + 0.1 * length) / (moved(numbers) + 0.1)
    np.testing.assert_allclose(steps.mix(numbers, rates, routes, length, 0.1), mean, rtol=1e-14)
    left = numbers * survival * (1 - np.einsum("g,gi,gsa->isa", harvest, np.eye(3)[AREAS], curves))
    np.testing.assert_allclose(steps.deplete(numbers, harvest, curves, AREAS, survival), left, atol=1e-15)


@pytest.mark.parametrize("variant", backend.SUPPORTED)
@pytest.mark.parametrize("columns", [1, 8, 9, 23, 32, 34, 51])
def test_transform_is_the_matrix_product(columns, variant):
    random, graph = np.random.default_rng(columns), Graph()
    x, matrix, weights = (random.uniform(size=shape) for shape in (71, (71, columns), columns))
    rows = graph.input([x])
    program = Program(
        graph, [rows], [engine.transform(rows, matrix)], executor=backend.load_executor(variant)
    )
    np.testing.assert_allclose(program.values(x), x @ matrix, rtol=1e-14)
    np.testing.assert_allclose(program.gradient(x, weights)[1], matrix @ weights, rtol=1e-14)
