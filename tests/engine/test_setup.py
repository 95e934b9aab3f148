"""What no input reaches runs once, before the rest."""

import numpy as np

from sablefish.engine import Graph, Program, exp, where


def test_a_fixed_element_of_a_varying_array_is_ready_for_its_readers():
    graph = Graph()
    x = graph.input([0.0, 0.0])
    factors = exp(where(np.array([False, True]), x, 1.0))
    program = Program(graph, [x], [3 * factors[:1] + factors[1:]])
    np.testing.assert_allclose(program.values([9.0, 2.0]), 3 * np.e + np.e**2)
    np.testing.assert_allclose(program.gradient([9.0, 2.0])[1], [0, np.e**2])
    np.testing.assert_allclose(program.hessian([9.0, 2.0]), [[0, 0], [0, np.e**2]])
