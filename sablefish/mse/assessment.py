"""What a model says of the year that a limit is for. An estimator's and the operating model's are alike."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sablefish.analysis.orders import split_multiple
from sablefish.engine import Floats, Numbers
from sablefish.errors import InputError
from sablefish.model import quantities
from sablefish.model.compiled import Compiled
from sablefish.model.dynamics import State
from sablefish.model.fleets import Effort
from sablefish.mse.benchmarks import Benchmarks
from sablefish.spec.mse import POINT


@dataclass(frozen=True)
class Coverage:
    """The regions that have limits, and the share of each of a model's areas that lies in each."""

    regions: list[str]
    shares: Floats  # [region, area]

    def __call__(self, by_area: Floats) -> dict[str, float]:
        return dict(zip(self.regions, (self.shares @ by_area).tolist(), strict=True))


class Prospect(NamedTuple):
    catch: Floats  # by ground, in weight; the others are by area
    spawning: Floats
    apical: Floats
    unfished: Floats


class Outlook:
    """The year after `state`, at any rates. Its inputs are the parameters, then `inputs`."""

    def __init__(
        self, compiled: Compiled, state: State, factors: Numbers, inputs: Sequence[Numbers] = ()
    ) -> None:
        dynamics, unfished = compiled.dynamics, compiled.history.unfished
        self.fleet_of, self.area_of = dynamics.fisheries.fleet_of, dynamics.fisheries.area_of
        period, rates = dynamics.reference_period, dynamics.graph.input(np.zeros(len(self.area_of)))
        year, _ = dynamics.advance(state, period, unfished.curve(period), factors, Effort(rates))
        caught = dynamics.caught([year], "retained", "biomass")[0]
        outputs = [caught, year.spawning, quantities.apical(year), unfished.year.spawning]
        self._program = compiled.link(outputs, [*inputs, rates])

    def at(self, inputs: Floats, rates: Floats) -> Prospect:
        return Prospect(*self._program.split(self._program.values(np.concatenate([inputs, rates]))))


class Assessment:
    """A model's view of the year that a limit is for. Each answer is a dictionary by region."""

    def __init__(self, outlook: Outlook, inputs: Floats, benchmarks: Benchmarks, coverage: Coverage) -> None:
        self._outlook, self._inputs, self._benchmarks, self._coverage = outlook, inputs, benchmarks, coverage
        self._recent_rates = benchmarks.mix[outlook.fleet_of]

    @cached_property
    def _recent(self) -> Prospect:
        return self._outlook.at(self._inputs, self._recent_rates)

    @property
    def spawning_biomass(self) -> dict[str, float]:
        """If fish spawn later than the start of the year, it is what the recent rates of fishing would leave."""
        return self._coverage(self._recent.spawning)

    def reference(self, point: str = "unfished") -> dict[str, float]:
        """The spawning biomass at `unfished`, `msy`, or a spawning potential ratio such as `spr_40`."""
        is_unfished = point == "unfished"
        return self._coverage(
            self._recent.unfished if is_unfished else self._benchmarks.spawning(_known(point))
        )

    def catch_at(self, target: float | str) -> dict[str, float]:
        """The catch at an apical F or harvest rate: a number, `msy`, `spr_40`, or a multiple such as `0.75*msy`."""
        if isinstance(target, str):
            factor, point = split_multiple(target)
            return self._catch(factor * self._benchmarks.rates(_known(point)))
        found = {}
        for region, shares in zip(self._coverage.regions, self._coverage.shares, strict=True):
            recent = self._recent.apical[shares > 0].max()
            factors = np.where(shares[self._outlook.area_of] > 0, target / recent if recent else 0.0, 1.0)
            found[region] = self._catch(self._recent_rates * factors)[region]
        return found

    def _catch(self, rates: Floats) -> dict[str, float]:
        caught = self._outlook.at(self._inputs, rates).catch
        return self._coverage(
            np.bincount(self._outlook.area_of, caught, self._coverage.shares.shape[1]).astype(float)
        )


def _known(point: str) -> str:
    if not re.fullmatch(POINT, point):
        raise InputError(f"there is no reference point '{point}'. Name msy, or a ratio such as spr_40.")
    return point
