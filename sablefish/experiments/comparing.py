"""The quantities that an experiment compares, as the operating model and each estimator have them."""

from typing import NamedTuple

import numpy as np

from sablefish.engine import Floats
from sablefish.errors import suggest
from sablefish.model.estimates import Estimates, Verdict, standard_errors
from sablefish.results.labels import Z, interval
from sablefish.results.model import Model
from sablefish.results.reference_points import ReferencePoints
from sablefish.spec.places import Place


class Estimate(NamedTuple):
    """By year for a time series, and otherwise one number. The interval is of 95%."""

    value: Floats
    se: Floats
    lower: Floats
    upper: Floats


def number_at(model: Model, x: Floats, path: str) -> float | None:
    """A key's value, if it is one number, estimated or fixed."""
    for parameter, value in zip(model._compiled.parameters, x, strict=True):
        if parameter.name == path:
            return parameter.natural(value)
    place = next(
        (place.followed() for place in Place.root(model._document).walk() if place.path == path), None
    )
    if place is not None and place.path != path:
        return number_at(model, x, place.path)
    return place.value if place is not None and isinstance(place.value, float) else None


def numbers_of(model: Model) -> list[str]:
    fixed = [place.path for place in Place.root(model._document).walk() if isinstance(place.value, float)]
    return fixed + [parameter.name for parameter in model._compiled.parameters if "[" not in parameter.name]


def _without_errors(x: Floats) -> Estimates:
    unknown = np.full((len(x), len(x)), np.nan)
    return Estimates(x, unknown, np.zeros(len(x)), np.zeros(len(x), bool), Verdict(True, np.nan, np.nan, 0))


class Quantities:
    """Only totals are compared, as an estimator's areas and fleets need not be the operating model's."""

    def __init__(self, place: Place, model: Model, x: Floats) -> None:
        settings, span = place.value, model._document.spec.year_range
        first, last = settings.years or (span[0], span[-1])
        if first not in span or last not in span:
            raise place["years"].error(
                f"keep these within the operating model's years, {span[0]}-{span[-1]}."
            )
        self.years, self.names = range(first, last + 1), list(dict.fromkeys(settings.quantities))
        known = [quantity for quantity, level, _ in model._compiled.series if level == "total"]
        self.series = [name for name in self.names if name in known]
        self.parameters = [
            name for name in self.names if name not in known and number_at(model, x, name) is not None
        ]
        self.points = [name for name in self.names if name not in self.series + self.parameters]
        if self.points:
            known += self._points(model, _without_errors(x))
        for name in self.points:
            if name not in known:
                raise place["quantities"].error(
                    f"the operating model has no time series, reference point or single number called '{name}'. "
                    f"{suggest(name, numbers_of(model) if '.' in name else known)}"
                )

    def true(self, model: Model, x: Floats) -> dict[str, Floats]:
        found = {name: one.value for name, one in self.estimated(model, _without_errors(x)).items()}
        return found | {name: np.array([number_at(model, x, name)]) for name in self.parameters}

    def estimated(self, model: Model, estimates: Estimates) -> dict[str, Estimate]:
        """Those that the model has. A fit that failed has them too, but as NaN."""
        compiled, span, found = model._compiled, model._document.spec.year_range, dict[str, Estimate]()
        has_errors, x = not np.isnan(estimates.covariance).any(), estimates.x
        if names := [name for name in self.series if (name, "total", "total") in compiled.series]:
            # An estimator may begin later than the operating model.
            rows, inside = (
                [span.index(year) for year in self.years if year in span],
                np.isin(self.years, span),
            )
            values, errors = np.full((2, len(names), len(self.years)), np.nan)
            if rows and estimates.verdict.converged:
                program = compiled.link([compiled.series[name, "total", "total"][rows] for name in names])
                flat = program.values(x)
                values[:, inside] = flat.reshape(len(names), -1)
                if has_errors:
                    flat_errors = standard_errors(flat, program.jacobian(x), estimates.covariance)
                    errors[:, inside] = flat_errors.reshape(len(names), -1)
            found |= {name: _positive(values[k], errors[k]) for k, name in enumerate(names)}
        if self.points:
            points = self._points(model, estimates) if estimates.verdict.converged else {}
            found |= {
                name: _positive(*np.array([points.get(name, (np.nan, np.nan))]).T) for name in self.points
            }
        for position, parameter in enumerate(compiled.parameters):
            if parameter.name in self.parameters:
                value = x[position] if estimates.verdict.converged else np.nan
                se = np.nan if estimates.held[position] else np.sqrt(estimates.covariance[position, position])
                ends = (parameter.natural(value + side * Z * se) for side in (-1, 1))
                row = [parameter.natural(value), se * parameter.slope(value), *ends]
                found[parameter.name] = Estimate(*np.array(row)[:, None])
        for name in self.parameters:
            # A value that the estimator fixes has an error too, but no interval.
            if name not in found and (fixed := number_at(model, x, name)) is not None:
                row = [fixed if estimates.verdict.converged else np.nan, np.nan, np.nan, np.nan]
                found[name] = Estimate(*np.array(row)[:, None])
        return {name: found[name] for name in self.names if name in found}

    def _points(self, model: Model, estimates: Estimates) -> dict[str, tuple[float, float]]:
        table = ReferencePoints(model, estimates).table.query("level == 'total'")
        return dict(zip(table["quantity"], zip(table["estimate"], table["se"], strict=True), strict=True))


def _positive(values: Floats, errors: Floats) -> Estimate:
    return Estimate(values, errors, *interval(values, errors))
