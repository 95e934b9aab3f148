"""Reference points, plain or with a user's additions to the Pyomo model of MSY."""

from typing import Any

from sablefish.analysis.loading import Source, unpack
from sablefish.errors import InputError
from sablefish.results.model import Model
from sablefish.results.reference_points import ReferencePoints
from sablefish.results.tables import find_key


def reference_points(source: Source, **settings: Any) -> ReferencePoints:
    """At a fit's estimates, or at a spec's fixed and start values. `settings` override its `[reference_points]`."""
    model, estimates = unpack(source)
    if settings:
        changes = {f"reference_points.{name}": value for name, value in settings.items()}
        model = Model(model._document.changed(changes), model._data)
    return ReferencePoints(model, estimates)


class YieldProblem:
    """The Pyomo model of MSY, to add constraints to."""

    def __init__(self, source: Source, **settings: Any) -> None:
        from sablefish.solve.equilibria import Absent

        self._plain = reference_points(source, **settings)
        try:
            self._problem = self._plain._solver.yield_models()[0]
        except Absent as absent:
            raise InputError(f"this model has no MSY: {absent}") from None
        self.pyomo: Any = self._problem.model

    def quantity(self, quantity: str, name: str = "total", level: str | None = None) -> Any:
        """A quantity of the time series, such as `catch`, at equilibrium and as a Pyomo expression."""
        steady = self._problem.steady
        key = find_key(steady.given_outcome[0], quantity, name, level)
        return self._problem.outputs(quantity, steady.given_quantity(key), ["value"])["value"]

    def solve(self) -> ReferencePoints:
        points = ReferencePoints(self._plain._model, self._plain._estimates, self._problem.solution)
        points.table  # noqa: B018  (solve now, before the Pyomo model changes again)
        return points
