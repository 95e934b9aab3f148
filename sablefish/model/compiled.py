"""A spec and its data as programs of the estimated parameters."""

import time
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np

from sablefish.data import Data
from sablefish.data.findings import spans
from sablefish.engine import Floats, Numbers, Program
from sablefish.errors import deferring, gathering
from sablefish.garbage import collecting_later
from sablefish.model import doubts, quantities
from sablefish.model.delay_difference import compile_dynamics
from sablefish.model.deviations import DeviationSeries
from sablefish.model.history import History
from sablefish.model.likelihood import Likelihood
from sablefish.model.values import Pending
from sablefish.spec.loading import Document
from sablefish.spec.places import Place
from sablefish.spec.values import Estimated

Key = TypeVar("Key")


class Compiled:
    def __init__(self, document: Document, data: Data) -> None:
        began = time.perf_counter()
        self.document, self.data = document, data
        # Start values that kill the stock give logarithms of zero, which `check` reports.
        with gathering(), collecting_later(), np.errstate(all="ignore"):
            self.dynamics = compile_dynamics(document, data)
            self.history = History(self.dynamics)
            self.likelihood = Likelihood(self.history)
            # With a fecundity, only the results may need weights. Their faults must show before a fit.
            if any(stock.fecundity is not None for stock in document.spec.stocks.values()):
                for year in self.history.years:
                    self.dynamics.biology.weight.over(year.period.biology, year.lengths.start)
        self.parameters = self.dynamics.values.parameters.list
        self.start, self.lower, self.upper = (
            np.array([getattr(parameter, name) for parameter in self.parameters])
            for name in ("start", "lower", "upper")
        )
        self.objective = self.link([self.likelihood.objective])
        self.seconds = time.perf_counter() - began

    def link(self, outputs: Sequence[Numbers], extra: Sequence[Numbers] = ()) -> Program:
        return self.dynamics.values.parameters.link(outputs, extra)

    def evaluate(self, arrays: Mapping[Key, Numbers], x: Floats) -> dict[Key, Floats]:
        program = self.link(list(arrays.values()))
        return dict(zip(arrays, program.split(program.values(x)), strict=True))

    @cached_property
    def series(self) -> quantities.Quantities:
        """Every time series that a result reports."""
        dynamics, history = self.dynamics, self.history
        with collecting_later():
            found = quantities.describe(dynamics, history.years, history.unfished.year)
            return found | quantities.spawning_biomass(dynamics, history.without_fishing(), "dynamic_ssb0")

    @property
    def has_random_effects(self) -> bool:
        return any(one.is_random for one in self.parameters)

    def positions_below(self, place: Place) -> list[int]:
        """Of the parameters at or under a key."""
        return [k for k, one in enumerate(self.parameters) if f"{one.path}.".startswith(f"{place.path}.")]

    @property
    def deviation_series(self) -> list[DeviationSeries]:
        """Each once, however many stocks share it."""
        return list({one.place.path: one for one in self.dynamics.recruitment.deviations if one}.values())

    def components(self, x: Floats) -> dict[str, float]:
        return {name: float(value) for name, value in self.evaluate(self.likelihood.components, x).items()}

    def expectations(self, x: Floats) -> list[dict[str, Floats]]:
        """The evaluated arrays of each of the likelihood's observations."""
        observations = self.likelihood.observations
        arrays = {
            (k, name): array for k, one in enumerate(observations) for name, array in one.arrays.items()
        }
        values = self.evaluate(arrays, x)
        return [{name: values[k, name] for name in one.arrays} for k, one in enumerate(observations)]

    def _check(self, pending: Sequence[Pending]) -> None:
        """Refuse the first value that fails at the start values, as those that follow may depend on it."""
        found = (
            self.evaluate(dict(enumerate(numbers for numbers, _ in pending)), self.start) if pending else {}
        )
        for (_, check), numbers in zip(pending, found.values(), strict=True):
            check(numbers)

    def check_population(self) -> None:
        """Refuse start values that leave a stock with no spawners before the first catch is taken."""
        self._check(self.dynamics.values.requirements)
        years = {"unfished": self.history.unfished.year, "first": self.history.years[0]}
        spawning = {name: self.dynamics.by_stock(year.spawning) for name, year in years.items()}
        found = self.evaluate(spawning, self.start)
        for stock, unfished, first in zip(self.dynamics.layout.stocks, *found.values(), strict=True):
            if not (0 < unfished < np.inf and first > 0):
                self._check(self.dynamics.values.ranges)
            if not 0 < unfished < np.inf:
                raise self.document.error(
                    f"stocks.{stock}",
                    f"its unfished spawning biomass is {unfished:g} at the start values. Check its maturity, "
                    "weight, proportion_female and natural_mortality.",
                )
            if not first > 0:
                raise self.document.error(
                    f"stocks.{stock}",
                    "at the start values, no fish are left in the starting equilibrium. Lower the fishing that "
                    'it starts under, or set initial.recruitment = "unfished".',
                )

    def check_start(self) -> None:
        """Refuse start values from which no search can begin."""
        self.check_population()
        with gathering():
            for observations, values in zip(
                self.likelihood.observations, self.expectations(self.start), strict=True
            ):
                with deferring():
                    observations.check(values)
        value, gradient = self.objective.gradient(self.start)
        if not np.isfinite(value) or not np.isfinite(gradient).all():
            self._check(self.dynamics.values.ranges)
        if not np.isfinite(value):
            name = next(name for name, term in self.components(self.start).items() if not np.isfinite(term))
            raise self.document.error(
                name, "this part of the objective is infinite at the start values. Move them."
            )
        for parameter, slope in zip(self.parameters, gradient, strict=True):
            if not np.isfinite(slope):
                raise self.document.error(
                    parameter.path, "the objective has no slope at this start. Move it."
                )

    def unused_estimates(self) -> list[str]:
        """Keys that the spec estimates, but on which nothing in the objective depends."""
        reached = {
            one.path for one, flag in zip(self.parameters, self.objective.reached, strict=True) if flag
        }
        places = list(self.dynamics.root.walk())
        # Deviations that are another stock's still hold the default of `values`.
        reached |= {f"{place.path}.values" for place in places if getattr(place.value, "same_as", None)}
        return [
            place.path for place in places if isinstance(place.value, Estimated) and place.path not in reached
        ]

    @cached_property
    def size_slips(self) -> list[str]:
        return doubts.size_slips(self)

    def warnings(self, x: Floats) -> list[str]:
        """What is wrong with the population that these parameters give."""
        expectations = self.expectations(x)
        found: list[str] = []
        for observations, values in zip(self.likelihood.observations, expectations, strict=True):
            if observations.likelihood is None:
                fitted = observations.fitted(values)
                share = fitted["expected"] / fitted["observed"]
                if (short := share < 1 - 1e-8).any():
                    found.append(
                        f"The stock cannot supply the catch of {observations.fleet} in "
                        f"{spans(fitted['year'][short])}: the guard is active, and as little as "
                        f"{share.min():.1%} of it is taken."
                        + " Check the units of catch, weight and recruits."
                        * bool(share.min() < 0.1)
                    )
        if not found:  # a stock that has crashed is far from all its observations
            found += doubts.amount_slips(self, expectations)
        if self.history.catches.any() and self.history.solved.all():
            rates = {
                k: year.seasons[0].rates
                for k, year in enumerate(self.history.years)
                if self.history.catches[k].any()
            }
            if 0 < (highest := max(one.max() for one in self.evaluate(rates, x).values())) < 1e-4:
                found.append(
                    f"No catch takes more than {highest:.1g} of the fish that it selects. Check the units of catch, "
                    "weight and recruits."
                )
        for place, curve in list(self.dynamics.values.unbounded.values()):
            yearly = (curve.at(k, year.lengths.start) for k, year in enumerate(self.history.years))
            if estimated := {id(one): one for one in yearly if not isinstance(one, np.ndarray)}:
                reached = np.concatenate([one.ravel() for one in self.evaluate(estimated, x).values()])
                found += self.dynamics.values.out_of_range(place, reached)
        sizes, lengths = self.dynamics.values.sizes, self.document.spec.lengths
        if lengths and lengths.integrate and lengths.distribution == "normal" and sizes.sd is not None:
            last = len(self.history.years) - 1
            mean = self.dynamics.growth.at_mid_year.at(last)
            found += sizes.warnings(*self.evaluate({0: mean, 1: sizes.sd.at(last, mean)}, x).values())
        movement, layout = self.dynamics.movement, self.dynamics.layout
        if self.document.spec.movement.form == "rates":
            rates = self.evaluate({year: movement.rates.at(year) for year in range(len(layout.years))}, x)
            lowest = np.min(list(rates.values()), axis=(0, 2, 3))
            found += [
                f"The rates of movement out of {layout.areas[area]} sum to more than one. Give them upper bounds."
                for area in movement.origins[lowest < -1e-9]
            ]
        return found
