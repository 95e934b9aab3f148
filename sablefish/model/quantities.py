"""The derived quantities that results report, at every level from the area to the total."""

from collections.abc import Callable, Sequence

import numpy as np

from sablefish.engine import Integers, Numbers, group_totals, largest, stack, sum_product, total
from sablefish.model.dynamics import Dynamics, Year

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
        found["depletion", level, name] = found["spawning_biomass", level, name] / (reference + 1e-100)

    numbers = stack([year.numbers for year in years])
    weights = stack([dynamics.biology.weight.over(year.period.biology, year.lengths.start) for year in years])
    found |= at_levels(dynamics, "biomass", sum_product(numbers, weights, axes=(2, 3)).transpose(1, 0))
    found |= at_levels(dynamics, "abundance", total(numbers, (2, 3)).transpose(1, 0))
    found |= at_levels(dynamics, "recruits", total(numbers[..., 0], [2]).transpose(1, 0))
    if dynamics.fisheries.gears:
        found |= _fishing(dynamics, years)
    return found


def _fishing(dynamics: Dynamics, years: Sequence[Year]) -> Quantities:
    fisheries, areas, rate_name = dynamics.fisheries, len(dynamics.layout.areas), dynamics.harvest.rate_name
    found: Quantities = {}

    def by_fleet(quantity: str, by_ground: Numbers, combine: Combine) -> None:
        combined = combine(by_ground, fisheries.fleet_of, len(fisheries.gears))
        found.update({(quantity, "fleet", gear.name): combined[k] for k, gear in enumerate(fisheries.gears)})

    def add_catch(quantity: str, by_ground: Numbers) -> None:
        found.update(at_levels(dynamics, quantity, group_totals(by_ground, fisheries.area_of, areas)))
        by_fleet(quantity, by_ground, group_totals)

    add_catch("catch", _by_year([dynamics.caught(year, "retained", "biomass") for year in years]))
    if any(gear.spec.retention != 1.0 for gear in fisheries.gears):
        add_catch("released", _by_year([dynamics.caught(year, "released", "biomass") for year in years]))

    found |= at_levels(dynamics, rate_name, _by_year([apical(year) for year in years]), _group_largest)
    own = [
        sum(season.rates * _peaks(fisheries.deaths(year.period, season.length)) for season in year.seasons)
        for year in years
    ]
    by_fleet(rate_name, _by_year(own), _group_largest)
    return found


def apical(year: Year) -> Numbers:
    """In each area, the largest total F, or sum of the two harvest rates, over sexes and ages."""
    return _peaks(sum((season.fishing for season in year.seasons), np.zeros(())))


def _peaks(curves: Numbers) -> Numbers:
    return largest(curves.reshape(len(curves), -1))
