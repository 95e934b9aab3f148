"""Yearly movement between areas, held as rates along the routes that any fish take."""

import numpy as np

from sablefish.data import Data, Table
from sablefish.engine import (
    Array,
    Floats,
    Integers,
    Numbers,
    concatenate,
    group_totals,
    normal_cdf,
    spread,
    steps,
)
from sablefish.model.growth import Growth
from sablefish.model.layout import Layout
from sablefish.model.schedules import Constant, Schedule, derive
from sablefish.model.values import Values
from sablefish.spec.places import Place


class Movement:
    """`routes` is [route, (from, to)], staying included; `rates` is a schedule of [route, sex, age]."""

    def __init__(self, layout: Layout, routes: Integers | None = None, rates: Schedule | None = None) -> None:
        areas = np.arange(len(layout.areas))
        self.routes = np.column_stack([areas, areas]) if routes is None else routes
        self.rates = rates or Constant(np.ones(layout.shape))
        self.origins, self.destinations = self.routes.T
        self.exists = bool((self.origins != self.destinations).any())
        crossing = layout.stock_of[self.origins] != layout.stock_of[self.destinations]
        self.open_stocks = set(layout.stock_of[self.routes[crossing]].ravel().tolist())

    def move(self, numbers: Numbers, rates: Numbers) -> Numbers:
        if not self.exists:
            return numbers
        return steps.move(numbers, rates, self.routes)


def compile_movement(place: Place, values: Values, growth: Growth, data: Data) -> Movement:
    layout, form = values.layout, place.value.form
    if form == "none":
        return Movement(layout)
    if form == "rates":
        return _from_spec(place["rates"], values)
    if form == "by_age":
        matrix = _from_ages(data.tables["movement"], layout)
    else:
        matrix = _from_sizes(place, data.tables["movement_by_size"], layout, growth)
    routes = np.argwhere(matrix.any(axis=(2, 3)) | np.eye(len(matrix), dtype=bool))
    return Movement(layout, routes, Constant(matrix[routes[:, 0], routes[:, 1]]))


def _positions(names: list[str], column: Floats) -> Integers:
    order = np.argsort(names)
    return order[np.searchsorted(np.array(names)[order], column)]


def _from_ages(table: Table, layout: Layout) -> Floats:
    """Rates over (from, to, sex, age)."""
    columns, matrix = table.columns, np.zeros((len(layout.areas), *layout.shape))
    origin, destination = (_positions(layout.areas, columns[name]) for name in ("from_area", "to_area"))
    sex, age = _positions(list(layout.sexes), columns["sex"]), columns["age"] - layout.ages[0]
    matrix[origin, destination, sex, age] = columns["rate"]
    return matrix


def _from_sizes(place: Place, table: Table, layout: Layout, growth: Growth) -> Floats:
    """Each class's rates, weighted by its share of the fish of each age and averaged over the years.

    Fish below the smallest class stay, and those above the largest move with it.
    """
    settings, columns, count = place.value, table.columns, len(layout.areas)
    if growth.sd is None:
        raise place.error("rates by size need the spread of length at age. Give each growth a cv or an sd.")
    edges, size_class = np.unique(columns["min_length_mm"] / settings.length_unit_mm, return_inverse=True)
    by_class = np.zeros((len(edges), count, count))
    origin, destination = (_positions(layout.areas, columns[name]) for name in ("from_area", "to_area"))
    by_class[size_class, origin, destination] = np.where(origin == destination, 0, columns[settings.column])

    years = range(len(layout.years))
    means = [growth.at_start.at(year) for year in years]
    sds = [growth.sd.at(year, mean) for year, mean in zip(years, means, strict=True)]
    if any(isinstance(item, Array) for item in means + sds):
        raise place.error(
            "rates by size are converted once, so growth must be fixed. Fix it, or give rates by age."
        )
    scores = (np.array(means) - edges.reshape(-1, 1, 1, 1, 1)) / np.maximum(np.array(sds), 1e-30)
    above = normal_cdf(scores).mean(axis=1)
    share = above - np.concatenate([above[1:], np.zeros_like(above[:1])])
    matrix: Floats = np.einsum("cisa,cij->ijsa", share, by_class)

    ages = np.array(layout.ages)
    matrix[..., ages < settings.first_age] = 0
    if settings.constant_from_age is not None:
        matrix = matrix[..., np.clip(np.minimum(ages, settings.constant_from_age) - ages[0], 0, None)]
    matrix[range(count), range(count)] = 1 - matrix.sum(axis=1)
    matrix[(matrix < settings.smallest_rate) & ~np.eye(count, dtype=bool)[..., None, None]] = 0
    return matrix / matrix.sum(axis=1, keepdims=True)


def _from_spec(place: Place, values: Values) -> Movement:
    layout = values.layout
    pairs = [(origin, destination) for origin in place.names() for destination in place[origin].names()]
    if not pairs:
        return Movement(layout)
    leaving = np.array([[layout.areas.index(area) for area in pair] for pair in pairs])
    schedules = [values.at_age(place[one][other], [layout.areas.index(one)]) for one, other in pairs]
    if any(schedule.uses_length for schedule in schedules):
        raise place.error('movement cannot be a curve of length. Use one of age, or form = "by_size".')

    def with_staying(*rates: Numbers) -> Numbers:
        away = concatenate([spread(rate, (1, *layout.shape[1:])) for rate in rates])
        staying = 1 - group_totals(away, leaving[:, 0], len(layout.areas))
        if not isinstance(staying, Array) and staying.min() < -1e-12:
            origin = layout.areas[int(staying.min(axis=(1, 2)).argmin())]
            raise place[origin].error("these rates sum to more than one. Lower them.")
        return concatenate([staying, away])

    routes = np.concatenate([Movement(layout).routes, leaving])
    return Movement(layout, routes, derive(with_staying, *schedules))
