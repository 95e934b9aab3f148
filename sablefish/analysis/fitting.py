"""Fitting, plain or with a user's additions to the Pyomo model."""

from collections.abc import Callable, Mapping
from typing import Any

from sablefish.analysis.loading import Source, unpack
from sablefish.analysis.reweighting import Method, check_reweighting, new_weights
from sablefish.errors import InputError, suggest
from sablefish.results.fit import Fit
from sablefish.results.model import Model
from sablefish.results.tables import find_key

_MOST_REWEIGHTINGS, _SETTLED = 15, 0.01


class FitProblem:
    """The Pyomo model of a fit, to add constraints to. From a `Fit`, the search starts at its estimates."""

    def __init__(self, source: Source) -> None:
        self._model, estimates = unpack(source)
        compiled = self._model._compiled
        compiled.check_start()
        from sablefish.solve.conditioning import Conditioning

        self._conditioning = Conditioning(compiled, compiled.start if estimates is None else estimates.x)
        self.pyomo: Any = self._conditioning.model

    def quantity(self, quantity: str, year: int, name: str = "total", level: str | None = None) -> Any:
        """A row of the time series, as a Pyomo expression."""
        series, years = self._model._compiled.series, self._model._document.spec.year_range
        if year not in years:
            raise InputError(f"{year} is outside the model's years, {years[0]}-{years[-1]}.")
        return self._conditioning.expression(
            quantity, series[find_key(series, quantity, name, level)][years.index(year)]
        )

    def parameter(self, name: str) -> Any:
        """A parameter on its natural scale, as a Pyomo expression."""
        from pyomo.core import exp

        scales = {one.name: one.scale for one in self._model._compiled.parameters}
        if name not in scales:
            raise InputError(f"no parameter is called '{name}'. {suggest(name, scales)}")
        if name not in self.pyomo.parameters:
            raise InputError(
                f"{name} is a random effect, which is integrated out. Constrain a quantity instead."
            )
        variable = self.pyomo.parameters[name]
        return {"identity": variable, "log": exp(variable), "logit": 1 / (1 + exp(-variable))}[scales[name]]

    def solve(
        self,
        *,
        ipopt: Mapping[str, Any] | None = None,
        progress: Callable[[str, int, float], None] | None = None,
    ) -> Fit:
        return Fit(self._model, self._conditioning.solve(ipopt, progress))


def fit(
    source: Source,
    *,
    reweight: Method | None = None,
    ipopt: Mapping[str, Any] | None = None,
    progress: Callable[[str, int, float], None] | None = None,
) -> Fit:
    """Estimate a model's parameters. Check `converged` on what comes back.

    `reweight` refits until the weights of the multinomial compositions settle, and with "residuals" those of the
    indices. `ipopt` holds IPOPT's options. `progress` is called with a stage, an iteration and the objective.
    """
    problem = FitProblem(source)
    if reweight is None:
        return problem.solve(ipopt=ipopt, progress=progress)
    warnings = check_reweighting(problem._model, reweight)
    result = problem.solve(ipopt=ipopt, progress=progress)
    for rounds_left in reversed(range(_MOST_REWEIGHTINGS + 1)):
        overrides, change = new_weights(result, reweight) if result.converged else ({}, 0.0)
        if change < _SETTLED:
            break
        if not rounds_left:
            warnings.append(
                f"The weights still change by {change:.0%} after {_MOST_REWEIGHTINGS} rounds of reweighting."
            )
            break
        model = Model(result.model._document.changed(overrides), result.model._data)
        result = FitProblem(Fit(model, result._estimates)).solve(ipopt=ipopt, progress=progress)
    result.warnings.extend(warnings)
    return result
