"""The derived quantities that results report, at every level from the area to the total."""

import operator
from collections.abc import Callable, Sequence

import numpy as np

from sablefish.engine import (
    Integers,
    Numbers,
    concatenate,
    group_totals,
    largest,
    packed,
    stack,
    sum_product,
    total,
)
from sablefish.model.densities import TINY
from sablefish.model.dynamics import Dynamics, Year
from sablefish.model.schedules import Memo, derive

# (quantity, level, name) -> its value in each year.
Quantities = dict[tuple[str, str, str], Numbers]
Combine = Callable[[Numbers, Integers, int], Numbers]


def _group_largest(numbers: Numbers, groups: Integers, count: int) -> Numbers:
    return stack([largest(numbers[groups == group].transpose(1, 0)) for group in range(count)])


def at_levels(
    dynamics: Dynamics, quantity: str, by_area: Numbers, combine: Combine = group_totals
) -> Quantities:
    """`by_area` is [area, year]."""
    found: Quantities = {}
    by_area = packed(by_area)  # so that the sums run along the years
    for level, names, member_of in dynamics.layout.levels():
        combined = combine(by_area, member_of, len(names))
        found |= {(quantity, level, name): combined[position] for position, name in enumerate(names)}
    return found


def _by_year(items: Sequence[Numbers]) -> Numbers:
    return stack(items).transpose(1, 0)


def spawning_biomass(
    dynamics: Dynamics, years: Sequence[Year], quantity: str = "spawning_biomass"
) -> Quantities:
    return at_levels(dynamics, quantity, _by_year([year.spawning for year in years]))


def describe(dynamics: Dynamics, years: Sequence[Year], unfished: Year) -> Quantities:
    """The state of the population and its fisheries in each of `years`."""
    found = spawning_biomass(dynamics, years)
    for (_, level, name), reference in spawning_biomass(dynamics, [unfished]).items():
        found["depletion", level, name] = found["spawning_biomass", level, name] / (reference + TINY)

    numbers = stack([year.numbers for year in years])
    weights = stack([dynamics.biology.weight.over(year.period.biology, year.lengths.start) for year in years])
    found |= at_levels(dynamics, "biomass", sum_product(numbers, weights, axes=(2, 3)).transpose(1, 0))
    found |= at_levels(dynamics, "abundance", dynamics.abundance(numbers).transpose(1, 0))
    found |= at_levels(dynamics, "recruits", total(numbers[..., 0], [2]).transpose(1, 0))
    if dynamics.fisheries.gears:
        found |= _fishing(dynamics, years)
    for name in dynamics.portions:
        found |= _portion(dynamics, years, name, numbers)
    return found


def _fishing(dynamics: Dynamics, years: Sequence[Year]) -> Quantities:
    fisheries, areas, rate_name = dynamics.fisheries, len(dynamics.layout.areas), dynamics.harvest.rate_name
    found: Quantities = {}
    peaks_of = Memo(_peaks)

    def by_fleet(quantity: str, by_ground: Numbers, combine: Combine) -> None:
        combined = combine(by_ground, fisheries.fleet_of, len(fisheries.gears))
        found.update({(quantity, "fleet", gear.name): combined[k] for k, gear in enumerate(fisheries.gears)})

    def add_catch(quantity: str, by_ground: Numbers) -> None:
        by_ground = packed(by_ground)
        found.update(at_levels(dynamics, quantity, group_totals(by_ground, fisheries.area_of, areas)))
        by_fleet(quantity, by_ground, group_totals)

    def caught(sample: str) -> Numbers:
        return dynamics.caught(years, sample, "biomass").transpose(1, 0)

    def peaks(year: Year, length: Numbers) -> Numbers:
        return packed(concatenate([peaks_of(gear.deaths(year.period, length)) for gear in fisheries.gears]))

    add_catch("catch", caught("retained"))
    if any(gear.spec.retention != 1.0 for gear in fisheries.gears):
        released = caught("released")
        all_die = all(gear.spec.discard_mortality == 1.0 for gear in fisheries.gears)
        add_catch("released", released)
        add_catch("dead_discards", released if all_die else caught("dead"))

    found |= at_levels(dynamics, rate_name, _by_year([apical(year) for year in years]), _group_largest)
    own = [sum(season.rates * peaks(year, season.length) for season in year.seasons) for year in years]
    by_fleet(rate_name, _by_year(own), _group_largest)
    return found


def _portion(dynamics: Dynamics, years: Sequence[Year], name: str, numbers: Numbers) -> Quantities:
    """A portion's biomass at the start of the year, and all of it that is caught, kept or not, over that."""
    sizes, fisheries, areas = dynamics.values.sizes, dynamics.fisheries, range(len(dynamics.layout.areas))
    assert sizes.weight is not None
    schedule = sizes.mean(derive(operator.mul, dynamics.portions[name], sizes.weight), areas)
    weights = stack([schedule.over(year.period.biology, year.lengths.start) for year in years])
    found = at_levels(dynamics, f"{name}_biomass", sum_product(numbers, weights, axes=(2, 3)).transpose(1, 0))
    if fisheries.gears:
        caught = dynamics.caught(years, f"portions.{name}", "biomass").transpose(1, 0)
        for key, catch in at_levels(
            dynamics, "", group_totals(caught, fisheries.area_of, len(areas))
        ).items():
            found[f"{name}_harvest_rate", *key[1:]] = catch / (found[f"{name}_biomass", *key[1:]] + TINY)
    return found


def apical(year: Year) -> Numbers:
    """In each area, the largest total F, or sum of the two harvest rates, over sexes and ages."""
    return _peaks(sum((season.fishing for season in year.seasons), np.zeros(())))


def _peaks(curves: Numbers) -> Numbers:
    return largest(curves.reshape(len(curves), -1))
