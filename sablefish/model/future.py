"""Programs for the years after a fit: at its estimates, and with random recruits and parameters."""

from collections.abc import Iterator, Sequence

import numpy as np

from sablefish.engine import Floats, Numbers, Program, concatenate, largest, stack, total
from sablefish.model import quantities
from sablefish.model.compiled import Compiled
from sablefish.model.delay_difference import compile_dynamics
from sablefish.model.dynamics import Dynamics, State, Year
from sablefish.model.estimates import standard_errors
from sablefish.model.forecast import Order, forecast, recruitment_factors
from sablefish.model.harvest import Pope
from sablefish.model.history import History

_REPORTED = {
    "spawning_biomass",
    "depletion",
    "biomass",
    "recruits",
    "catch",
    "fishing_mortality",
    "harvest_rate",
}


class Future:
    """Results run over the options, the `keys` and the years. The graph is its own, so the model's does not grow."""

    def __init__(self, compiled: Compiled, options: Sequence[Sequence[Order]], x: Floats) -> None:
        self._dynamics = dynamics = compile_dynamics(compiled.document, compiled.data)
        self._history, self._options = History(dynamics), options
        # The dynamics declare their parameters first, so theirs are the start of a fit's.
        self._own = slice(len(dynamics.values.parameters.list))
        self._x, self._bounds = x[self._own], (compiled.lower[self._own], compiled.upper[self._own])
        self._normals = np.zeros((len(options[0]), len(dynamics.layout.stocks)))
        self.keys, self._calm = self._link(self._history.state, self._normals, 0.0, [])
        self.size = self._calm.output_count

    def _link(
        self, state: State, normals: Numbers, is_random: float, inputs: list[Numbers]
    ) -> tuple[list[tuple[str, str, str]], Program]:
        dynamics, outputs = self._dynamics, list[Numbers]()
        factors = recruitment_factors(dynamics, normals, is_random)
        for orders in self._options:
            years = forecast(self._history, state, factors, orders)
            found = quantities.describe(dynamics, years, self._history.unfished.year)
            found = {key: value for key, value in found.items() if key[0] in _REPORTED}
            found["catch_shortfall", "total", "total"] = stack(
                [_shortfall(dynamics, order, year) for order, year in zip(orders, years, strict=True)]
            )
            outputs += found.values()
        return list(found), dynamics.values.parameters.link(outputs, inputs)

    def deterministic(self, covariance: Floats | None) -> tuple[Floats, Floats]:
        """The results without random recruitment, and their standard errors."""
        values = self._calm.values(self._x)
        if covariance is None:
            return values, np.full(self.size, np.nan)
        return values, standard_errors(values, self._calm.jacobian(self._x), covariance[self._own, self._own])

    def replicates(
        self, random: np.random.Generator, correlation: Floats, covariance: Floats | None
    ) -> Iterator[Floats]:
        """Without end. The population starts lognormal, with its estimate as the mean.

        Its log follows each draw of the parameters to first order. Running the history again would not do: normal
        draws leave the curved ridge on which the data are fitted, and every uncertain deviation adds to mean
        recruitment. On the transboundary model that overstates the biomass by half, and so hides the risk.
        """
        graph, state = self._dynamics.graph, self._history.state
        ending = self._dynamics.values.parameters.link(state.parts)
        centre = ending.values(self._x)
        inputs = [graph.input(part) for part in (*ending.split(centre), self._normals)]
        _, program = self._link(state.with_parts(inputs[:-1]), inputs[-1], 1.0, inputs)

        mixing, spreading = square_root(correlation), np.zeros((len(self._x),) * 2)
        effects = np.zeros((len(centre), len(self._x)))  # of standard normal draws on the log of the start
        if covariance is not None:
            spreading = square_root(covariance[self._own, self._own])
            effects = ending.jacobian(self._x) @ spreading.T / np.where(centre > 0, centre, np.inf)[:, None]
        median = centre * np.exp(-0.5 * (effects**2).sum(axis=1))
        while True:
            normals = random.standard_normal(self._normals.shape) @ mixing
            shift = random.standard_normal(len(self._x))
            x = np.clip(self._x + shift @ spreading, *self._bounds)
            yield program.values(np.concatenate([x, median * np.exp(effects @ shift), normals.ravel()]))


def _shortfall(dynamics: Dynamics, order: Order, year: Year) -> Numbers:
    """The share of the catch asked for that is not taken, or of a harvest rate that the guard holds back."""
    fisheries, harvest, shares = dynamics.fisheries, dynamics.harvest, [np.zeros(1)]
    if len(asked := np.flatnonzero(order.catches > 0)):
        taken = total(dynamics.caught([year], "retained", None)[0, np.isin(fisheries.fleet_of, asked)])
        shares.append((1 - taken / order.catches[asked].sum()).reshape(1))
    if isinstance(harvest, Pope) and len(areas := np.unique(fisheries.area_of[order.rates > 0])):
        shares += [harvest.share_lost(season.excess[areas]) for season in year.seasons]
    return largest(concatenate(shares))


def square_root(covariance: Floats) -> Floats:
    """The symmetric square root, which exists for a singular matrix too, scaled to keep each variance."""
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return np.asarray(root * np.sqrt(np.diag(covariance) / np.maximum((root**2).sum(axis=0), 1e-300)))
