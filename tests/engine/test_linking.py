"""What the linker keeps, what it runs only once, and what the recorder refuses."""

import numpy as np
import pytest

from sablefish.engine import Array, Graph, Program, backend, exp, log, logistic, steps, total, where
from sablefish.errors import InputError


def calls(graph, inputs, output):
    """How many instructions run once, and how many at every evaluation."""
    taken = inputs.addresses.ravel()
    linked = graph.recorder.link(taken, np.zeros(len(taken), np.int32), output.addresses.ravel())
    return linked.setup_count, linked.count - linked.setup_count


def test_what_no_output_needs_is_dropped():
    graph = Graph()
    x = graph.input([1.0, 2.0, 3.0])
    total(log(-x) * x)
    wanted = exp(x[:2])
    assert calls(graph, x, wanted) == (0, 1)
    assert Program(graph, [x], [wanted]).reached.tolist() == [True, True, False]


def test_what_no_input_reaches_runs_once():
    graph = Graph()
    x, fixed = graph.input([1.0, 2.0]), graph.input([3.0, 4.0])
    output = x * (log(fixed) * fixed)
    assert calls(graph, x, output) == (2, 1)
    np.testing.assert_allclose(Program(graph, [x], [output]).values([5, 6]), np.log([3, 4]) * [15, 24])


def test_a_function_takes_the_constants_round_it_into_one_call():
    graph, values = Graph(), np.array([[1.0, 2.0], [3.0, 4.0]])
    x, slopes = graph.input(values), np.array([[2.0], [-1.0]])
    output = 0.9 * logistic((x - 1.5) / 3)
    assert calls(graph, x, output) == (0, 1)
    # Links in another order, or a factor of zero, cannot join the call.
    others = [exp(x * slopes + 1) * 2 * 3, exp(x) * np.array([[0.0], [2.0]])]
    program, flat = Program(graph, [x], others), values.ravel()
    expected = [6 * np.exp(values * slopes + 1), np.exp(values) * [[0], [2]]]
    np.testing.assert_allclose(program.split(program.values(flat)), expected)
    np.testing.assert_allclose(program.gradient(flat)[1], (expected[0] * slopes + expected[1]).ravel())


def test_a_fixed_element_of_a_varying_array_is_ready_for_its_readers():
    graph = Graph()
    x = graph.input([0.0, 0.0])
    factors = exp(where(np.array([False, True]), x, 1.0))
    program = Program(graph, [x], [3 * factors[:1] + factors[1:]])
    np.testing.assert_allclose(program.values([9.0, 2.0]), 3 * np.e + np.e**2)
    np.testing.assert_allclose(program.gradient([9.0, 2.0])[1], [0, np.e**2])
    np.testing.assert_allclose(program.hessian([9.0, 2.0]), [[0, 0], [0, np.e**2]])


@pytest.mark.parametrize(
    "offset", [1, 99 << 32, -1], ids=["past its end", "no such block", "before its start"]
)
def test_addresses_outside_a_block_are_refused(offset):
    graph = Graph()
    x = graph.input([1.0, 2.0])
    stray = Array(graph, x.addresses + offset)
    for use in (
        lambda: stray * x,
        lambda: stray[::-1].pack(),
        lambda: graph.block("largest", (), stray),
        lambda: Program(graph, [x], [stray]),
        lambda: Program(graph, [stray], [x]),
    ):
        with pytest.raises(IndexError, match="outside its block"):
            use()


def test_arrays_of_two_graphs_do_not_mix():
    with pytest.raises(ValueError, match="different graphs"):
        Graph().input([1.0]) * Graph().input([1.0])


@pytest.mark.parametrize("route", [[0, 2], [2, 0], [-1, 0], [0, -1]])
def test_a_route_to_or_from_no_area_is_refused(route):
    with pytest.raises(ValueError, match="area|routes"):
        steps.move(np.ones((2, 1, 3)), np.ones((1, 1, 3)), np.array([route]))


@pytest.mark.parametrize("setting", ["0", "two", "-1"])
def test_a_bad_number_of_threads_is_refused(setting, monkeypatch):
    monkeypatch.setenv("SABLEFISH_THREADS", setting)
    with pytest.raises(InputError, match="SABLEFISH_THREADS"):
        backend.threads()


def linked_example():
    graph = Graph()
    x = graph.input([1.0, 2.0, 3.0])
    output = total(exp(x) * x)
    return graph.recorder.link(x.addresses.ravel(), np.zeros(3, np.int32), output.addresses.ravel())


@pytest.mark.parametrize("wrong", [-2, 10_000, 2**31 - 1])
@pytest.mark.parametrize(
    ("table", "field"),
    [
        *((table, field) for table in ("operands", "inputs", "outputs", "lasting") for field in range(4)),
        *(("code", field) for field in (0, 1, 3)),
    ],
)
def test_the_executor_refuses_any_offset_outside_its_buffers(table, field, wrong):
    """An operand starts with offset, size, adjoint and dual; an instruction with kernel and operands."""
    linked = linked_example()
    assert backend.executor.Executor(linked).values_at(np.ones(3)) == pytest.approx(3 * np.e)
    getattr(linked, table)[field] = wrong
    with pytest.raises(IndexError, match="outside"):
        backend.executor.Executor(linked)
