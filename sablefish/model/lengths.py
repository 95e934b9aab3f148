"""The mean lengths that the fish have in a year: their area's, or those that they carry with them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sablefish.engine import (
    Numbers,
    broadcast,
    concatenate,
    exp,
    group_totals,
    packed,
    steps,
    where,
)
from sablefish.model.growth import Growth
from sablefish.model.layout import Layout
from sablefish.model.movement import Movement
from sablefish.model.schedules import derive
from sablefish.model.stationary import stationary

# The weight of a length that stands in where there are no fish to average over.
_STAND_IN = 1e-30


@dataclass(frozen=True)
class Lengths:
    start: Numbers
    moved: Numbers  # just after the fish move
    fished: Numbers  # what the fleets meet before that


class CurveLengths:
    """Fish have the length of their age in the area where they are."""

    is_tracked = False
    moves_recruits = False  # whether the number of recruits bears on any length

    def __init__(self, growth: Growth, moves_at: float, fishes_mid_year: bool) -> None:
        self._growth, self._moves_at, self._fishes_mid_year = growth, moves_at, fishes_mid_year

    def of_curve(self, years: Sequence[int]) -> Lengths:
        growth = self._growth
        later = growth.at_mid_year if self._moves_at < 1 else growth.at_start
        fished = growth.at_mid_year if self._fishes_mid_year else growth.at_start
        return Lengths(growth.at_start.over(years), later.over(years), fished.over(years))

    def at_start(self, carried: Numbers, years: Sequence[int]) -> Numbers:
        return self._growth.at_start.over(years)

    def in_year(self, start: Numbers, numbers: Numbers, years: Sequence[int]) -> Lengths:
        return self.of_curve(years)

    def carry(self, lengths: Lengths, survivors: Numbers, years: Sequence[int]) -> Numbers:
        """What `at_start` needs next year."""
        return None

    def in_equilibrium(self, numbers: Numbers, survivors: Numbers, years: Sequence[int]) -> Lengths:
        return self.of_curve(years)


class TrackedLengths(CurveLengths):
    """From the reference age on, fish grow by increments where they are, and movers bring their length."""

    is_tracked = True

    def __init__(
        self, growth: Growth, moves_at: float, fishes_mid_year: bool, layout: Layout, movement: Movement
    ) -> None:
        super().__init__(growth, moves_at, fishes_mid_year)
        self._layout, self._movement = layout, movement
        self._is_young = layout.age <= growth.reference_age
        # Fish that are younger than the reference age when they move have their new area's curve.
        self._moves_young = (layout.age < growth.reference_age) & (moves_at < 1)
        self.moves_recruits = movement.exists and not self._moves_young[..., 0].all()
        self._before = derive(lambda k: 1 - exp(-moves_at * k), growth.k)
        self._after = derive(lambda k: 1 - exp((moves_at - 1) * k), growth.k)
        self._half = derive(lambda k: 1 - exp(-0.5 * k), growth.k)

    def at_start(self, carried: Numbers, years: Sequence[int]) -> Numbers:
        return packed(where(self._is_young, self._growth.at_start.over(years), carried))

    def in_year(self, start: Numbers, numbers: Numbers, years: Sequence[int]) -> Lengths:
        movement = self._movement
        moved = steps.grow(start, self._growth.l_inf.over(years), self._before.over(years))
        if movement.exists:
            moved = steps.mix(numbers, movement.rates.over(years), movement.routes, moved, _STAND_IN)
        curve, fished = self.of_curve(years), start
        if self._fishes_mid_year:
            grown = steps.grow(start, self._growth.l_inf.over(years), self._half.over(years))
            fished = packed(where(self._layout.age < self._growth.reference_age, curve.fished, grown))
        return Lengths(start, packed(where(self._moves_young, curve.moved, moved)), fished)

    def carry(self, lengths: Lengths, survivors: Numbers, years: Sequence[int]) -> Numbers:
        end = steps.grow(lengths.moved, self._growth.l_inf.over(years), self._after.over(years))
        joining = _share_joining(survivors)
        plus = end[..., -1:] + joining * (end[..., -2:-1] - end[..., -1:])
        return concatenate([end[..., :1], end[..., :-2], plus], 2)

    def in_equilibrium(self, numbers: Numbers, survivors: Numbers, years: Sequence[int]) -> Lengths:
        """Given the numbers, next year's lengths are linear in this year's, so they follow a cohort too."""
        layout, movement = self._layout, self._movement
        origins, destinations = movement.origins, movement.destinations
        from_nothing = self.in_year(np.zeros(layout.shape), numbers, years)
        inflow = self.at_start(self.carry(from_nothing, survivors, years), years)

        stays = (origins == destinations).reshape(-1, 1, 1)
        flow = numbers[origins] * movement.rates.over(years) + _STAND_IN * stays
        arrivals = group_totals(flow, destinations, len(numbers))
        kept_before, kept_after = (
            broadcast(1 - share.over(years), layout.shape) for share in (self._before, self._after)
        )
        joining = _share_joining(survivors)
        into_next = concatenate([np.ones((*layout.shape[:2], len(layout.ages) - 2)), joining, 1 - joining], 2)
        follows_curve = np.concatenate([self._is_young[..., 1:], self._is_young[..., -1:]], 2)
        rates = (
            flow * kept_before[origins] * (into_next * ~follows_curve * kept_after / arrivals)[destinations]
        )
        return self.in_year(packed(stationary(inflow, rates, movement.routes)), numbers, years)


def _share_joining(survivors: Numbers) -> Numbers:
    """The share of next year's plus group that is new to it."""
    return survivors[..., -2:-1] / (survivors[..., -2:-1] + survivors[..., -1:] + _STAND_IN)
