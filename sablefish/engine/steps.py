"""Typed entries to the kernels of the dynamics, whose files in ext/ state the equations.

The kernels trust their operands, so shapes are checked here.
"""

import functools
from collections.abc import Callable

import numpy as np

from sablefish.engine.backend import KERNELS
from sablefish.engine.graph import Array, Graph, Integers, Numbers, walks
from sablefish.engine.operations import broadcast, recorded, spread

_BARANOV, _GROW, _RECRUIT = walks("baranov"), walks("grow"), walks("recruit")


@recorded
def baranov(graph: Graph, numbers: Numbers, natural: Numbers, fishing: Numbers) -> tuple[Numbers, Numbers]:
    shape = numbers.shape
    operands = [graph.addresses(spread(operand, shape)) for operand in (numbers, natural, fishing)]
    survivors, mean = graph.allocate(shape), graph.allocate(shape)
    graph.recorder.record_rows(_BARANOV, 2, [survivors, mean, *operands], shape, ())
    return Array(graph, survivors, packed=True), Array(graph, mean, packed=True)


def pope(numbers: Numbers, harvest: Numbers, survival: Numbers) -> Numbers:
    return numbers * (1 - harvest) * survival


@recorded
def deplete(
    graph: Graph, numbers: Numbers, rates: Numbers, curves: Numbers, areas: Integers, survival: Numbers
) -> Numbers:
    """`pope`, with the harvest summed on the way: each of the `rates` has a curve, and acts in one area."""
    count, size = len(numbers), numbers.size // len(numbers)
    if not rates.shape == areas.shape == curves.shape[:1] or curves.shape[1:] != numbers.shape[1:]:
        raise ValueError("the rates and their curves do not match the numbers")
    order, starts = _grouped(tuple(areas.tolist()), count)
    rows = graph.addresses(curves).reshape(len(areas), size)
    if not (rows[:, 1:] - rows[:, :-1] == 1).all():
        rows = curves.pack().addresses.reshape(rows.shape)
    output, scalars, firsts = (
        graph.allocate(numbers.shape),
        graph.addresses(rates).tolist(),
        rows[:, 0].tolist(),
    )
    spans = [(output.item(0), output.size), *map(graph.span, (numbers, broadcast(survival, numbers.shape)))]
    spans += [span for k in order for span in ((scalars[k], 1), (firsts[k], size))]
    graph.recorder.record_block(KERNELS["deplete"][0], 1, spans, [count, *starts], size)
    return Array(graph, output, packed=True)


@functools.lru_cache(64)
def _grouped(areas: tuple[int, ...], count: int) -> tuple[list[int], list[int]]:
    """The positions in order of their areas; and where each area starts among them, and where the last ends."""
    if not all(0 <= area < count for area in areas):
        raise ValueError("there is no such area")
    order = sorted(range(len(areas)), key=areas.__getitem__)
    return order, np.searchsorted(sorted(areas), range(count + 1)).tolist()


def _route_settings(numbers: Numbers, rates: Numbers, routes: Integers) -> list[int]:
    count, (origins, destinations) = len(numbers), routes.T.tolist()
    if rates.shape != (len(routes), *numbers.shape[1:]) or not 0 <= min(origins) <= max(origins) < count:
        raise ValueError("the routes do not match the arrays")
    order, starts = _grouped(tuple(destinations), count)
    pairs = [setting for route in order for setting in (route, origins[route])]
    return [count, *(count + 2 + 2 * start for start in starts), *pairs]


@recorded
def move(graph: Graph, numbers: Numbers, rates: Numbers, routes: Integers) -> Numbers:
    """`numbers` is [area, sex, age], `rates` [route, sex, age] and `routes` [route, (from, to)]."""
    return graph.block(
        "move", numbers.shape, numbers, rates, settings=_route_settings(numbers, rates, routes)
    )


@recorded
def mix(
    graph: Graph, numbers: Numbers, rates: Numbers, routes: Integers, length: Numbers, stand_in: float
) -> Numbers:
    """The mean length after a `move`. Each area's own length joins in, with the weight `stand_in`."""
    settings, shape = _route_settings(numbers, rates, routes), numbers.shape
    mean, inverse = (Array(graph, graph.allocate(shape), packed=True) for _ in range(2))
    spans = list(map(graph.span, (mean, inverse, numbers, rates, broadcast(length, shape), stand_in)))
    graph.recorder.record_block(KERNELS["mix"][0], 2, spans, settings, numbers.size // len(numbers))
    return mean


@recorded
def grow(graph: Graph, length: Numbers, asymptote: Numbers, share: Numbers) -> Numbers:
    return graph.rows(_GROW, length, asymptote, share)


@recorded
def recruit(graph: Graph, spawning: Numbers, alpha: Numbers, beta: Numbers, factor: Numbers) -> Numbers:
    return graph.rows(_RECRUIT, spawning, alpha, beta, factor)


@recorded
def age(graph: Graph, survivors: Numbers, recruits: Numbers) -> Numbers:
    if survivors.shape[-1] < 2:
        raise ValueError("ageing needs two ages")
    return graph.block("age", survivors.shape, survivors, broadcast(recruits, survivors.shape[:-1]))


@recorded
def cohort(graph: Graph, inflow: Numbers, rates: Numbers, routes: Integers) -> Numbers:
    """`inflow` is [area, sex, age], `rates` [route, sex, age] and `routes` [route, (from, to)]."""
    areas, sexes, ages = inflow.shape
    if (
        rates.shape != (len(routes), sexes, ages)
        or routes.shape[1] != 2
        or not np.isin(routes, range(areas)).all()
    ):
        raise ValueError("the routes do not match the arrays")
    settings = [sexes, ages, *routes.ravel().tolist()]
    return graph.block("cohort", inflow.shape, inflow, rates, settings=settings, scratch=inflow.size)


@recorded
def hybrid(
    graph: Graph,
    numbers: Numbers,
    other_mortality: Numbers,
    deaths: Numbers,
    landings: Numbers,
    catches: Numbers,
    limit: float,
) -> Numbers:
    """Each fleet's F. `deaths` and `landings` have the fleets before the axes of `numbers`."""
    fleets = len(catches)
    if not deaths.shape == landings.shape == (fleets, *numbers.shape):
        raise ValueError("the fleets' curves do not match the numbers")
    operands = numbers, broadcast(other_mortality, numbers.shape), deaths, landings, catches, limit
    return graph.block("hybrid", (fleets,), *operands, scratch=3 * numbers.size + fleets * (fleets + 4))


def pulse(grounds: Integers, areas: int, sharpness: int) -> Callable[..., tuple[Numbers, ...]]:
    """From amounts of fish, catches, given rates and limits: each ground's rate, and each area's total and excess.

    `grounds` is [ground, (fishery, area, amount)]. It is checked here, once, and not in every year.
    """
    count, settings = len(grounds), [sharpness, *grounds.ravel().tolist()]
    fleets, _, amounts = (grounds.max(axis=0, initial=-1) + 1).tolist()
    _check_indices(grounds, (count, 3), [fleets, areas, amounts], sharpness in (1, 2))

    @recorded
    def step(graph: Graph, fish: Numbers, catches: Numbers, rates: Numbers, limits: Numbers) -> Numbers:
        if fish.size < amounts or (catches.size, rates.size, limits.size) != (fleets, count, 2):
            raise ValueError("the arrays of a pulse do not match")
        operands, scratch = (fish, catches, rates, limits), 2 * (fleets + count + areas)
        found = graph.block("pulse", (count + 2 * areas,), *operands, settings=settings, scratch=scratch)
        return found[:count], found[count : count + areas], found[count + areas :]

    return step


@recorded
def deriso(
    graph: Graph,
    state: Numbers,
    harvest: Numbers,
    survival: Numbers,
    alpha: Numbers,
    rho: Numbers,
    rates: Numbers,
    routes: Integers,
) -> Numbers:
    areas, by_area = len(state), (harvest, survival, alpha, rho)
    _check_indices(
        routes, (rates.size, 2), areas, state.size == 3 * areas, *(one.size == areas for one in by_area)
    )
    return graph.block(
        "deriso", (areas, 2), state, *by_area, rates, settings=routes.ravel().tolist(), scratch=4 * areas
    )


@recorded
def settle(
    graph: Graph, survivors: Numbers, recruits: Numbers, shares: Numbers, omega: Numbers, stock_of: Integers
) -> Numbers:
    areas = len(survivors)
    _check_indices(
        stock_of, (areas,), recruits.size, survivors.size == 2 * areas, shares.size == omega.size == areas
    )
    return graph.block(
        "settle", (areas, 1, 3), survivors, recruits, shares, omega, settings=stock_of.tolist()
    )


def _check_indices(indices: Integers, shape: tuple[int, ...], ends: int | list[int], *others: bool) -> None:
    if indices.shape != shape or not all(others) or ((indices < 0) | (indices >= ends)).any():
        raise ValueError("the arrays of a step do not match")
