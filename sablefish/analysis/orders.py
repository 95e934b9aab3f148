"""Turns a user's catches and rates, by fleet or region and by year, into an order for each year."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sablefish.engine import Floats, group_totals, total
from sablefish.errors import InputError, suggest
from sablefish.model.forecast import Order
from sablefish.results.reference_points import ReferencePoints

Amount = float | str
Amounts = Amount | Sequence[Amount] | Mapping[str, Amount | Sequence[Amount]]


def split_multiple(text: str) -> tuple[float, str]:
    """`0.75*msy` as (0.75, "msy"); `f_msy` and `ssb_msy` are `msy` too."""
    factor, _, name = text.replace(" ", "").lower().rpartition("*")
    try:
        return _non_negative(float(factor or 1), text), name.removeprefix("f_").removeprefix(
            "u_"
        ).removeprefix("ssb_")
    except ValueError:
        raise InputError(f"'{text}' is not a multiple of a reference point. Write, say, 0.75*msy.") from None


def _non_negative(amount: Any, label: str) -> float:
    if (
        isinstance(amount, bool)
        or not isinstance(amount, int | float | np.number)
        or not 0 <= amount < math.inf
    ):
        raise InputError(f"{label}: {amount!r} is not allowed. Give a number, 0 or more.")
    return float(amount)


class Orders:
    """A group's catch is split among its fisheries as their recent catches were; its rate, as their recent rates."""

    def __init__(self, points: ReferencePoints) -> None:
        compiled = points._model._compiled
        dynamics, history = compiled.dynamics, compiled.history
        self._points, self._fisheries, layout = points, dynamics.fisheries, dynamics.layout
        gears = self._fisheries.gears
        if not gears:
            raise InputError(f"{compiled.document.path}: the model has no fishery to project. Add one.")
        recent = [history.years[year] for year in layout.span(dynamics.spec.reference_points.fleet_mix_years)]
        caught = total(dynamics.caught(recent, "retained", "biomass"), [0])
        arrays = {
            "rates": history.fleet_mix(),
            "catches": group_totals(caught, self._fisheries.fleet_of, len(gears)),
        }
        self._recent = compiled.evaluate(arrays, points._x)
        self._groups: dict[str, list[int] | None] = {}
        for position, region in enumerate(layout.regions):
            inside = [np.equal(layout.region_of[gear.areas], position) for gear in gears]
            spans = any(flags.any() and not flags.all() for flags in inside)
            self._groups[region] = (
                None if spans else [fleet for fleet, flags in enumerate(inside) if flags.all()]
            )
        own = {gear.name: [fleet] for fleet, gear in enumerate(gears)}
        self._ambiguous = {name for name in own if self._groups.get(name, own[name]) != own[name]}
        self._groups |= own | {"total": list(range(len(gears)))}

    def for_years(self, option: Mapping[str, Amounts], years: int) -> tuple[list[Order], list[str]]:
        """The orders, and the fisheries that the option leaves at their recent rates."""
        if unknown := set(option) - {"catch", "rate"}:
            raise InputError(f"an option has no key '{min(unknown)}'. Choose from: catch, rate.")
        entries = list(self._entries(option, years))
        if not entries:
            raise InputError("an option names no catch or rate. Give it one.")
        named = [fleet for _, _, fleets, _ in entries for fleet in fleets]
        names = [gear.name for gear in self._fisheries.gears]
        if twice := [names[fleet] for fleet in named if named.count(fleet) > 1]:
            raise InputError(f"{twice[0]} is given two catches or rates in one option. Give it one.")
        orders = [
            self._order([(*entry, amounts[year]) for *entry, amounts in entries]) for year in range(years)
        ]
        return orders, [name for fleet, name in enumerate(names) if fleet not in named]

    def _entries(
        self, option: Mapping[str, Amounts], years: int
    ) -> Iterator[tuple[str, str, list[int], list[Amount]]]:
        for kind, given in option.items():
            for name, amounts in (given if isinstance(given, Mapping) else {"total": given}).items():
                if name not in self._groups:
                    raise InputError(
                        f"{kind}: there is no fishery or region '{name}'. {suggest(name, self._groups)}"
                    )
                if name in self._ambiguous:
                    raise InputError(
                        f"{kind}: '{name}' names both a fishery and a region. Rename one of them."
                    )
                fleets = self._groups[name]
                if not fleets:
                    state = "has no fishery" if fleets == [] else "shares a fishery with another region"
                    raise InputError(f"{kind}: {name} {state}. Name the fisheries instead.")
                listed = (
                    [amounts]
                    if isinstance(amounts, str) or not isinstance(amounts, Sequence | np.ndarray)
                    else list(amounts)
                )
                if not 0 < len(listed) <= years:
                    raise InputError(
                        f"{kind} of {name}: {len(listed)} values for {years} years. Give 1 to {years}."
                    )
                yield kind, name, fleets, listed + listed[-1:] * (years - len(listed))

    def _order(self, entries: list[tuple[Any, ...]]) -> Order:
        fleet_of, gears = self._fisheries.fleet_of, self._fisheries.gears
        recent = self._recent["rates"][fleet_of]
        catches, rates, targets = np.full(len(gears), np.nan), recent.copy(), []
        for kind, name, fleets, amount in entries:
            grounds = np.isin(fleet_of, fleets)
            if kind == "rate" and isinstance(amount, str):
                factor, point = split_multiple(amount)
                rates[grounds] = (
                    factor * (recent if point == "current" else self._points._rates(point))[grounds]
                )
                continue
            amount, rates[grounds] = _non_negative(amount, f"{kind} of {name}"), 0.0
            if kind == "catch":
                if len(fleets) > 1 and any(gears[fleet].spec.catch.units != "biomass" for fleet in fleets):
                    raise InputError(
                        f"catch of {name}: a fishery counts its catch in numbers. Name each fishery."
                    )
                catches[fleets] = amount * self._shares("catches", name, fleets) if amount else 0.0
            elif amount:
                by_fleet = np.zeros(len(gears))
                by_fleet[fleets] = self._shares("rates", name, fleets)
                rates += by_fleet[fleet_of]
                targets.append((grounds, amount))
        return Order(catches, rates, targets)

    def _shares(self, kind: str, name: str, fleets: list[int]) -> Floats:
        recent = self._recent[kind][fleets] if len(fleets) > 1 else np.ones(1)
        if not recent.sum() > 0:
            raise InputError(
                f"{name} was not fished in the years of the fleet mix, so there are no shares to split by. "
                "Name each fishery, or set reference_points.fleet_mix_years."
            )
        return np.asarray(recent / recent.sum())
