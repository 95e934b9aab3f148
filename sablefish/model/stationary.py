"""The age structure that repeats itself from year to year."""

import numpy as np

from sablefish.engine import Integers, Numbers, concatenate, solve, stack, steps, where


def stationary(inflow: Numbers, rates: Numbers, routes: Integers) -> Numbers:
    """x with x(to, a + 1) = inflow(to, a + 1) + Σ rate(route, a) x(from, a), the last age feeding itself too."""
    areas, sexes, _ = inflow.shape
    x = steps.cohort(inflow, rates, routes)
    if len(routes) == areas:
        plus = x[..., -1] / (1 - rates[..., -1])
    else:
        route_of = np.full((areas, areas), -1)
        route_of[routes[:, 1], routes[:, 0]] = range(len(routes))
        matrices = (where(route_of >= 0, rates[route_of, sex, -1], 0.0) for sex in range(sexes))
        plus = stack([solve(np.eye(areas) - matrix, x[:, sex, -1]) for sex, matrix in enumerate(matrices)])
        plus = plus.transpose(1, 0)
    return concatenate([x[..., :-1], plus[..., None]], 2)
