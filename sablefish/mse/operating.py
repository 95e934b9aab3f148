"""The operating model's future: one linked program for a year's step, run by the dynamics that were fitted."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sablefish.analysis.projecting import recruitment_correlation
from sablefish.data import Data
from sablefish.engine import Floats, Integers, group_totals, sum_product, total
from sablefish.errors import InputError
from sablefish.model import quantities
from sablefish.model.compiled import Compiled
from sablefish.model.densities import TINY
from sablefish.model.dynamics import Year
from sablefish.model.fleets import Effort
from sablefish.model.forecast import recruitment_factors
from sablefish.model.future import square_root
from sablefish.model.observations import Columns
from sablefish.mse.assessment import Assessment, Coverage, Outlook
from sablefish.mse.benchmarks import Benchmarks, Solved
from sablefish.mse.observing import future_series, joined
from sablefish.spec.loading import Document
from sablefish.spec.mse import MseSpec

_BY_AREA_TOO = {"spawning_biomass", "catch"}
_REPORTED = _BY_AREA_TOO | {
    "depletion",
    "biomass",
    "abundance",
    "recruits",
    "fishing_mortality",
    "harvest_rate",
}
_ROUNDS, _SETTLED = 50, 1e-10


@dataclass(frozen=True)
class Truth:
    """An operating model, as it is sent to workers."""

    document: Document
    data: Data
    x: Floats
    tables: set[str]  # the kinds of observation that some strategy uses
    solved: dict[str, Solved] = field(default_factory=dict)


@dataclass(frozen=True)
class Step:
    state: Floats
    taken: Floats  # by region, in weight
    reported: Floats  # for each of the model's `keys`
    observed: dict[str, Columns]


class OperatingModel:
    """A *state* is what one year hands to the next, as a flat vector."""

    def __init__(self, document: Document[MseSpec], truth: Truth) -> None:
        self._document, self._future, self.x = document, document.spec.future, truth.x
        self.compiled = compiled = Compiled(truth.document, truth.data)
        dynamics, history = compiled.dynamics, compiled.history
        self.years = range(dynamics.layout.years[-1] + 1, document.spec.years.last + 1)
        self._read_history()
        self._divide()
        self.benchmarks = Benchmarks(compiled, self.x, self._mix, truth.solved)

        graph, fisheries, period = dynamics.graph, dynamics.fisheries, dynamics.reference_period
        first = compiled.link(history.state.parts)
        self.first_state = first.values(self.x)
        parts = [graph.input(values) for values in first.split(self.first_state)]
        state = history.state.with_parts(parts)
        factors, catches = (
            graph.input(np.ones(len(dynamics.layout.stocks))),
            graph.input(np.zeros(len(self._mix))),
        )
        self._outlook = Outlook(compiled, state, factors, [*parts, factors])

        # A fishery that lands nothing has no share of a limit, and goes on at its recent rate.
        effort = Effort((self._mix * ~self._is_managed)[fisheries.fleet_of], catches, self._is_managed)
        year, after = dynamics.advance(state, period, history.unfished.curve(period), factors, effort)
        taken = [
            group_totals(dynamics.caught([year], "retained", units)[0], fisheries.fleet_of, len(self._mix))
            for units in ("biomass", None)
        ]
        reported = self._describe(year)
        self.keys, self.series = list(reported), future_series(document, compiled, self.x, year, truth.tables)
        going = {series.latest.name for series in self.series}
        past = [one for one in compiled.likelihood.observations if one.table.name in truth.tables - {"catch"}]
        ended = ", ".join(one.name for one in past if one.name not in going)
        self.notes = [f"No future observations of {ended}. future.sampling sets this."] if ended else []
        expected = [array for series in self.series for array in series.expected.values()]
        outputs = [*taken, *expected, *reported.values(), *after.parts]
        self._step = compiled.link(outputs, [*parts, factors, catches])
        self._shapes = [array.shape for array in expected]
        sizes = [len(self._mix)] * 2 + [array.size for array in expected] + [len(reported)]
        self._ends = np.cumsum(sizes)

        normals = graph.input(np.zeros((len(self.years), len(dynamics.layout.stocks))))
        is_random = float(self._future.recruitment_noise)
        self._factors = compiled.link([recruitment_factors(dynamics, normals, is_random)], [normals])
        try:
            self.correlation = recruitment_correlation(compiled, self.x, self._future.correlation)
        except ValueError as error:
            text = (
                str(error) if isinstance(error, InputError) else "its rows differ in length. Give a matrix."
            )
            raise document.error("future.correlation", text) from None

    def _read_history(self) -> None:
        compiled, dynamics, history = self.compiled, self.compiled.dynamics, self.compiled.history
        fisheries, count = dynamics.fisheries, len(dynamics.fisheries.gears)
        if not count:
            raise self._document.error("operating_model", "this model has no fishery to manage. Add one.")
        catches = {key: series for key, series in compiled.series.items() if key[0] == "catch"}
        self.past_catch = {key[1:]: values for key, values in compiled.evaluate(catches, self.x).items()}
        recent = [
            history.years[year]
            for year in dynamics.layout.span(dynamics.spec.reference_points.fleet_mix_years)
        ]
        arrays = {"mix": history.fleet_mix()}
        for name, units in (("weight", "biomass"), ("counted", None)):
            caught = total(dynamics.caught(recent, "retained", units), [0])  # type: ignore[arg-type]
            arrays[name] = group_totals(caught, fisheries.fleet_of, count)
        self._mix, self._recent, counted = compiled.evaluate(arrays, self.x).values()
        self._is_managed = self._recent > 0
        if not self._is_managed.any():
            raise self._document.error(
                "operating_model",
                "nothing was caught in the years of the fleet mix, so there are no shares to split limits by. "
                "Set its reference_points.fleet_mix_years.",
            )
        self._per_weight = counted / np.where(self._is_managed, self._recent, 1.0)
        self._counts_fish = any(gear.spec.catch.units != "biomass" for gear in fisheries.gears)

    def _divide(self) -> None:
        """Into the regions that have limits. One with no recent catch has none."""
        dynamics, layout = self.compiled.dynamics, self.compiled.dynamics.layout
        levels = {level: (names, member_of) for level, names, member_of in layout.levels()}
        self.level = self._future.limits_by or ("region" if "region" in levels else "total")
        if self.level not in levels:
            raise self._document.error(
                "future.limits_by",
                "the operating model names no regions. Give each of its areas a region, or remove this.",
            )
        names, member_of = levels[self.level]
        owners = []
        for gear, is_managed in zip(dynamics.fisheries.gears, self._is_managed, strict=True):
            owners.append(member_of[gear.areas[0]])
            if is_managed and any(member_of[area] != owners[-1] for area in gear.areas):
                message = (
                    f'{gear.name} fishes in several regions. Split it by region, or set this to "total".'
                )
                raise self._document.error("future.limits_by", message)
        fished: Integers = np.unique(np.array(owners)[self._is_managed])
        self.regions = [str(names[region]) for region in fished]
        self.coverage = Coverage(self.regions, np.equal.outer(fished, member_of).astype(float))
        self._fleets_in = np.equal.outer(fished, owners) * self._is_managed.astype(float)  # [region, fishery]
        self.recent_catch = self._fleets_in @ self._recent

    def _describe(self, year: Year) -> quantities.Quantities:
        dynamics = self.compiled.dynamics
        found = quantities.describe(dynamics, [year], self.compiled.history.unfished.year)
        found = {key: value for key, value in found.items() if key[0] in _REPORTED}
        if dynamics.values.sizes.has_length.all():
            lengths = sum_product(year.numbers, year.lengths.start, axes=(1, 2)).reshape(-1, 1)
            for key, value in quantities.at_levels(dynamics, "mean_length", lengths).items():
                found[key] = value / (found["abundance", *key[1:]] + TINY)
        return {
            key: value
            for key, value in found.items()
            if key[0] in _BY_AREA_TOO or key[1] not in ("area", "fleet")
        }

    def recruitment(self, random: np.random.Generator) -> Floats:
        """What multiplies the curve's recruits, as [year, stock]."""
        normals = random.standard_normal((len(self.years), len(self.correlation))) @ square_root(
            self.correlation
        )
        return self._factors.values(np.concatenate([self.x, normals.ravel()])).reshape(normals.shape)

    def assess(self, state: Floats, factors: Floats) -> Assessment:
        """Perfect knowledge of the year after `state`."""
        return Assessment(
            self._outlook, np.concatenate([self.x, state, factors]), self.benchmarks, self.coverage
        )

    def step(
        self,
        year: int,
        state: Floats,
        factors: Floats,
        catches: Floats,
        stream: Callable[[str], np.random.Generator],
    ) -> Step:
        """Try to take each region's catch. `stream` gives the random numbers of a series of observations."""
        inputs = np.concatenate([self.x, state, factors])
        wanted, per_weight = self._allocate(inputs, catches), self._per_weight
        # The weight of a catch that is counted in fish is known only once it is taken.
        for _ in range(_ROUNDS if self._counts_fish else 1):
            outputs = self._step.values(np.concatenate([inputs, wanted * per_weight]))
            weight, counted, *expected, reported, after = np.split(outputs, self._ends)
            used, per_weight = per_weight, np.divide(counted, weight, out=per_weight.copy(), where=weight > 0)
            if np.abs(per_weight - used).max() <= _SETTLED * used.max():
                break
        observed: dict[str, list[Columns]] = {}
        fleets = self.compiled.document.spec.fisheries
        for series, values, shape in zip(self.series, expected, self._shapes, strict=True):
            latest = series.latest
            is_idle = latest.fleet in fleets and self._is_managed[fleets.index(latest.fleet)]
            is_idle = is_idle and not wanted[fleets.index(latest.fleet)] > 0
            if year in series.years and (latest.table.name == "catch" or not is_idle):
                arrays = dict.fromkeys(series.expected, values.reshape(shape))
                if columns := series.draw(year, arrays, stream(latest.name), self._future.observation_noise):
                    observed.setdefault(latest.table.name, []).append(columns)
        return Step(
            after, self._fleets_in @ weight, reported, {name: joined(one) for name, one in observed.items()}
        )

    def _allocate(self, inputs: Floats, catches: Floats) -> Floats:
        """Each fishery's catch."""
        fleets_in, shares, rates, fleet_of = self._fleets_in, self._recent, self._mix, self._outlook.fleet_of
        for _ in range(_ROUNDS if self._future.allocation == "effort" else 0):
            caught = np.bincount(fleet_of, self._outlook.at(inputs, rates[fleet_of]).catch).astype(float)
            if not (fleets_in @ caught > 0).all():
                break
            shares, change = caught, np.where(catches > 0, catches / (fleets_in @ caught), 1.0)
            rates = np.minimum(rates * (1 + (change - 1) @ fleets_in), 100 * self._mix)
            if np.abs(change - 1).max() < _SETTLED:
                break
        return shares * (catches / (fleets_in @ shares) @ fleets_in)
