"""How an estimator's areas lie over the operating model's, and what it takes from that model's biology."""

from typing import Any

import numpy as np

from sablefish.engine import Floats, broadcast
from sablefish.errors import suggest
from sablefish.model.compiled import Compiled
from sablefish.spec.places import Place
from sablefish.spec.root import Spec


def covered_areas(place: Place, own: Spec, true: Spec) -> Floats:
    """One where an area of the estimator at `place` covers one of the operating model: [own, true]."""
    given, areas = place.value.areas, list(true.stock_of)
    for name, members in given.items():
        if name not in own.stock_of:
            raise place["areas"][name].error(f"the estimator has no such area. {suggest(name, own.stock_of)}")
        for member in set(members) - set(areas):
            raise place["areas"][name].error(
                f"the operating model has no area '{member}'. {suggest(member, areas)}"
            )
    covers = np.zeros((len(own.stock_of), len(areas)))
    for position, name in enumerate(own.stock_of):
        namesakes = [
            [area for area in areas if owner[area] == name] for owner in (true.region_of, true.stock_of)
        ]
        choices = [given.get(name), len(covers) == 1 and areas, name in areas and [name], *namesakes]
        if not any(choices):
            raise place["areas"].error(
                f"the operating model has no area, region or stock called {name}. Say which of its areas this "
                f'covers, as in {name} = ["{areas[0]}"].'
            )
        covers[position] = np.isin(areas, next(filter(None, choices)))
    for area, count in zip(areas, covers.sum(axis=0), strict=True):
        if count != 1:
            raise place["areas"].error(
                f"{count:g} of its areas cover the operating model's {area}. Let one cover it."
            )
    return covers


def derived(place: Place, own: Spec, covers: Floats, true: Compiled, x: Floats) -> dict[str, Any]:
    """Changes to the estimator's spec, from the females that have recruited to it.

    A stock's areas count equally, so that nothing is learnt of their sizes. The rate of movement between two
    groups of areas is that of the unfished population.
    """
    settings, dynamics = place.value, true.dynamics
    if not settings.derive:
        return {}
    layout, years = dynamics.layout, dynamics.reference_period.biology
    if dynamics.spec.dynamics.form != "age_structured":
        raise place["derive"].error("this needs an operating model with ages. Remove it.")
    if "ford_brody" in settings.derive and own.dynamics.form != "delay_difference":
        raise place["derive"].error("only a delay-difference model has ford_brody. Remove it.")
    if len(layout.ages) < 4:
        raise place["derive"].error("this needs an operating model with four ages or more. Remove it.")
    if settings.derive_from_age not in layout.ages[:-3]:
        raise place["derive_from_age"].error(f"give an age from {layout.ages[0]} to {layout.ages[-1] - 3}.")
    length = dynamics.lengths.of_curve(years).start
    arrays = {
        "weight": dynamics.biology.weight.over(years, length),
        "mortality": dynamics.biology.natural_mortality.over(years, length),
        "numbers": true.history.unfished.year.numbers,
        "rates": broadcast(
            dynamics.movement.rates.over(years), (len(dynamics.movement.routes), *layout.shape[1:])
        ),
    }
    first = layout.ages.index(settings.derive_from_age)
    weight, mortality, numbers, rates = (values[:, 0, first:] for values in true.evaluate(arrays, x).values())
    changes: dict[str, Any] = {}
    for stock in own.stocks:
        inside = covers[[owner == stock for owner in own.stock_of.values()]].any(axis=0)
        if "natural_mortality" in settings.derive:
            by_area = np.average(mortality[inside], axis=1, weights=numbers[inside] + 1e-300)
            changes[f"stocks.{stock}.natural_mortality"] = by_area.mean()
        if "ford_brody" in settings.derive:
            weights = weight[inside].mean(axis=0)[:-1]  # the plus group is of no one age
            rho, alpha = np.polyfit(weights[:-1], weights[1:], 1)
            changes[f"stocks.{stock}.ford_brody"] = {"alpha": alpha, "rho": rho, "omega": weights[0]}
    if "movement" in settings.derive and own.movement.form != "none":
        movement, names = dynamics.movement, list(own.stock_of)
        flows = (numbers[movement.origins] * rates).sum(axis=1)
        between = covers[:, movement.origins] * flows @ covers[:, movement.destinations].T
        between /= np.maximum(between.sum(axis=1, keepdims=True), 1e-300)
        routes: dict[str, dict[str, float]] = {}
        for origin, end in np.argwhere((between > 0) & ~np.eye(len(names), dtype=bool)):
            routes.setdefault(names[origin], {})[names[end]] = between[origin, end]
        # Removed first, or the spec's own routes would be merged with these.
        changes |= {"movement": None, "movement.form": "rates", "movement.rates": routes}
    return changes
