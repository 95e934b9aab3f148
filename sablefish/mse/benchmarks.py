"""The reference points that rules ask for, found by the programs of `refpoints` but without its tables."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sablefish.engine import Floats
from sablefish.model.compiled import Compiled
from sablefish.model.steady import SteadyState

if TYPE_CHECKING:
    from sablefish.solve.equilibria import ReferenceSolver

_NO_SLOPE = 1e-8


class NoReferencePoint(Exception):
    """A model lacks a reference point that a rule needs."""


@dataclass(frozen=True)
class Solved:
    multipliers: Floats
    is_fixed: bool  # no estimated parameter bears on them


class Benchmarks:
    """Of one model at one estimate, with a given mix of fishing.

    An assessment's have those of the first assessment as `earlier`. Rates that no estimate bears on, as in a
    delay-difference model with fixed biology, are then not solved for again.
    """

    def __init__(
        self,
        compiled: Compiled,
        x: Floats,
        mix: Floats,
        solved: dict[str, Solved] | None = None,
        earlier: "Benchmarks | None" = None,
    ) -> None:
        self._compiled, self._x, self.mix, self._earlier = compiled, x, mix, earlier
        self.solved = {} if solved is None else solved
        self._found: dict[str, list[Floats]] = {}

    def rates(self, point: str) -> Floats:
        """On each ground."""
        return self._outcome(point)[0]

    def spawning(self, point: str) -> Floats:
        """In each area."""
        return self._outcome(point)[1]

    def _outcome(self, point: str) -> list[Floats]:
        if point not in self._found:
            earlier = self._earlier
            if earlier and earlier._has_fixed(point):
                steady = earlier._steady
                inputs = steady.point(earlier.solved[point].multipliers)
                positions = {one.name: position for position, one in enumerate(self._compiled.parameters)}
                own = earlier._compiled.parameters[: steady.parameter_count]
                inputs[: len(own)] = self._x[[positions[one.name] for one in own]]
            else:
                steady, inputs = self._steady, self._steady.point(self._solve(point).multipliers)
            self._found[point] = steady.by_area.split(steady.by_area.values(inputs))
        return self._found[point]

    def _has_fixed(self, point: str) -> bool:
        try:
            return self._solve(point).is_fixed and self._is_timeless
        except NoReferencePoint:
            return False

    @cached_property
    def _is_timeless(self) -> bool:
        """With parameters by year, a later model's equilibria would take a later year's."""
        reached = self._steady.by_area.reached[: self._steady.parameter_count]
        return not any(
            one.first_year and flag for one, flag in zip(self._compiled.parameters, reached, strict=False)
        )

    @cached_property
    def _steady(self) -> SteadyState:
        return SteadyState(self._compiled.document, self._compiled.data, self._x, self.mix)

    @cached_property
    def _solver(self) -> "ReferenceSolver":
        from sablefish.solve.equilibria import ReferenceSolver

        return ReferenceSolver(self._steady)

    def _solve(self, point: str) -> Solved:
        if point not in self.solved:
            from sablefish.solve.equilibria import Absent

            steady = self._steady
            try:
                if not steady.peak > 0:
                    raise Absent("no fleet fished in the years of the fleet mix.")
                solver = self._solver
                solution = solver.msy() if point == "msy" else solver.spr(float(point[4:]) / 100)
                if solution.at_limit:
                    raise Absent(f"yield still rises as {solution.at_limit[0]} is fished harder.")
            except Absent as absent:
                raise NoReferencePoint(f"{point} is absent: {absent}") from None
            first, multipliers = len(steady.conditions), solution.multipliers
            slopes = solution.slopes[first : first + len(multipliers), : steady.parameter_count]
            # At a bound or a constraint, a slope of zero says nothing of other estimates.
            is_free = point != "msy" or (not solution.constraints and multipliers[steady.is_fished].all())
            self.solved[point] = Solved(multipliers, bool(is_free and (np.abs(slopes) < _NO_SLOPE).all()))
        return self.solved[point]
