"""The checks of a model's spec that span several of its tables."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from pydantic_core import PydanticCustomError

from sablefish.errors import suggest
from sablefish.limits import AGES, AREAS, FLEETS, LAST_YEAR, MODEL_CELLS, PORTIONS, YEARS
from sablefish.spec.section import fault, refuse
from sablefish.spec.values import ByBlock, ByYear, Estimated

if TYPE_CHECKING:
    from sablefish.spec.root import Spec

Faults = Iterator[PydanticCustomError]


def check_spec(spec: "Spec") -> None:
    """Each stage relies on the one before."""
    refuse(_dimensions(spec))
    if (cells := len(spec.year_range) * spec.cells_per_year) > MODEL_CELLS.most:
        raise fault(f"with its ages, areas, fleets and bins, {MODEL_CELLS.excess(cells)} Use fewer.", "years")
    checks = (_names, _members, _space, _fishing, _years, _first_year_only, _lengths)
    refuse(one for check in checks for one in check(spec))


def unknown(name: str, known: Iterable[str], what: str, *keys: str) -> Faults:
    if name not in known:
        yield fault(f"there is no {what} called '{name}'. {suggest(name, known)}", *keys)


def _dimensions(spec: "Spec") -> Faults:
    sizes = [
        (YEARS, spec.years.last - spec.years.first + 1, ("years",)),
        (AGES, spec.ages.plus, ("ages", "plus")),
        (AREAS, max(len(spec.areas), len(spec.stocks)), ("areas" if spec.areas else "stocks",)),
        (FLEETS, sum(1 + len(fleet.members) for fleet in spec.fleets.values()), ("fleets",)),
        (PORTIONS, len(spec.portions), ("portions",)),
    ]
    for name, fleet in spec.fleets.items():
        if fleet.age_comps.bins:
            sizes.append((AGES, max(map(abs, fleet.age_comps.bins)), ("fleets", name, "age_comps", "bins")))
    for limit, size, keys in sizes:
        if size > limit.most:
            yield fault(f"{limit.excess(size)} Check it, or model fewer.", *keys)
    if spec.years.first > LAST_YEAR.most:
        yield fault(f"{LAST_YEAR.excess()} Check it.", "years", "first")
    if spec.sexes not in (["combined"], ["female", "male"]):
        yield fault('write ["female", "male"] or ["combined"].', "sexes")


def _members(spec: "Spec") -> Faults:
    """No row may count twice."""
    taken = dict.fromkeys(spec.fleets, "a fleet of the spec")
    for name, fleet in spec.fleets.items():
        for member in fleet.members:
            if member in taken:
                message = f"{member} is already {taken[member]}, so its rows would count twice. Remove one."
                yield fault(message, "fleets", name, "combines")
            taken[member] = f"part of {name}"


def _first_year_only(spec: "Spec") -> Faults:
    """Of a value by year at one of these keys, all but the first would go unused."""
    given: dict[tuple[str, ...], object] = {("initial", "multiplier"): spec.initial.multiplier}
    for name, stock in spec.stocks.items():
        if stock.recruitment.initial_deviation is not None:
            given["stocks", name, "recruitment", "initial_deviation"] = stock.recruitment.initial_deviation
        for key in stock.initial_ages.given("values", "sd") if stock.initial_ages else ():
            given["stocks", name, "initial_ages", key] = getattr(stock.initial_ages, key)
    for name, fleet in spec.fleets.items():
        if fleet.initial_fishing is not None:
            given["fleets", name, "initial_fishing"] = fleet.initial_fishing
    for keys, value in given.items():
        if isinstance(value, ByBlock | ByYear) or (isinstance(value, Estimated) and "year" in value.by):
            fix = "For ages, write { by_age = ... }." if keys[-1] == "values" else "Give one value."
            yield fault(f"this is by year, but applies only at the start of the model. {fix}", *keys)


def _names(spec: "Spec") -> Faults:
    for group in ("areas", "stocks", "fleets", "portions"):
        for name in getattr(spec, group):
            if not name.strip() or name != name.strip() or "." in name:
                yield fault(
                    f"'{name}' cannot be a name, as dots separate the keys of a path and tables "
                    "drop outer spaces. Rename it.",
                    group,
                )
    places = [(group, getattr(spec, group)) for group in ("areas", "stocks", "fleets")]
    for group, names in (*places, ("areas", spec.region_of.values())):
        for name in (name for name in names if any(letter < " " for letter in name)):
            yield fault(f"{name!r} cannot be a name, as it has a control character. Rename it.", group)
        if "total" in names:
            yield fault("results and projections use the name 'total' for the sum. Rename it.", group)


def _space(spec: "Spec") -> Faults:
    for name, area in spec.areas.items():
        if area.stock is not None:
            yield from unknown(area.stock, spec.stocks, "stock", "areas", name, "stock")
        elif len(spec.stocks) > 1:
            message = f"with several stocks, each area names its own. Choose from: {', '.join(spec.stocks)}."
            yield fault(message, "areas", name, "stock")
    for name, stock in spec.stocks.items():
        own = [area for area, owner in spec.stock_of.items() if owner == name]
        if not own:
            if all(area.stock in spec.stocks for area in spec.areas.values()):
                yield fault("this stock has no area. Give it one under [areas].", "stocks", name)
            continue
        shares, keys = stock.recruitment.shares, ("stocks", name, "recruitment", "shares")
        for share in shares or ():
            yield from unknown(share, own, "area of this stock", *keys, share)
        if shares is not None and len(shares) != len(own) - 1:
            yield fault(f"give a share for all but one of {', '.join(own)}; that one takes the rest.", *keys)
        if spec.dynamics.lengths == "tracked" and stock.growth is None:
            yield fault("tracked lengths need a growth curve. Add one.", "stocks", name, "growth")
    for name, fleet in spec.fleets.items():
        for covered in fleet.areas or ():
            yield from unknown(covered, spec.stock_of, "area", "fleets", name, "areas")
        if fleet.areas and len(set(fleet.areas)) < len(fleet.areas):
            yield fault("an area is listed twice. Remove one.", "fleets", name, "areas")
    if spec.movement.form == "rates":
        for origin, destinations in spec.movement.rates.items():
            yield from unknown(origin, spec.stock_of, "area", "movement", "rates", origin)
            for end in destinations:
                yield from unknown(end, spec.stock_of, "area", "movement", "rates", origin, end)
                if end == origin:
                    yield fault("those that do not move stay. Remove this.", "movement", "rates", origin, end)


def _lengths(spec: "Spec") -> Faults:
    edges = spec.lengths.lower_edges if spec.lengths else []
    for name, fleet in spec.fleets.items():
        for needs_bins in fleet.given("shorter_than", "longer_than") if not edges else ():
            yield fault("this needs length bins. Add [lengths] to the spec.", "fleets", name, needs_bins)
        for part in fleet.length_comps.given("bins", "only"):
            for edge in getattr(fleet.length_comps, part):
                if edge not in edges:
                    message = f"{edge:g} is not the lower edge of a bin of [lengths]. Use one that is."
                    yield fault(message, "fleets", name, "length_comps", part)
        first, last = fleet.age_comps.bins or (spec.ages.first, spec.ages.plus)
        if fleet.age_comps.ageing_error is None and not spec.ages.first <= first < last <= spec.ages.plus:
            message = f"without ageing error, keep the bins within ages {spec.ages.first}-{spec.ages.plus}."
            yield fault(message, "fleets", name, "age_comps", "bins")


def _fishing(spec: "Spec") -> Faults:
    if spec.initial.averaged_over > (len(spec.year_range) if spec.initial.fishing == "first_year" else 1):
        yield fault('this needs fishing = "first_year", and that many years.', "initial", "averaged_over")
    for name in spec.fisheries:
        fleet = spec.fleets[name]
        if spec.dynamics.harvest == "pope" and fleet.fishing_mortality is not None:
            yield fault(
                "Pope's harvest takes the catch as given. Remove this, or use Baranov's.",
                "fleets", name, "fishing_mortality",
            )  # fmt: skip
        unused = fleet.catch.model_fields_set - {"units", "years", "required", "initial_sd_log"}
        for key in sorted(unused) if fleet.fishing_mortality is None else ():
            yield fault(
                "the catch is matched exactly unless fishing_mortality is given. Remove this.",
                "fleets", name, "catch", key,
            )  # fmt: skip
        if spec.initial.fishing == "first_year" and fleet.fishing_mortality is None:
            yield fault(
                f"{name} has no fishing_mortality to take. Give it one, or use initial_fishing.",
                "initial", "fishing",
            )  # fmt: skip
        if spec.initial.fishing == "first_year" and fleet.initial_fishing is not None:
            yield fault('initial.fishing is "first_year". Remove one.', "fleets", name, "initial_fishing")


def _years(spec: "Spec") -> Faults:
    ranges: dict[tuple[str, ...], list[int] | None] = {
        ("reference_points", name): getattr(spec.reference_points, name)
        for name in ("biology_years", "selectivity_years", "fleet_mix_years")
    }
    for name, stock in spec.stocks.items():
        if stock.recruitment.deviations:
            ranges["stocks", name, "recruitment", "deviations", "years"] = stock.recruitment.deviations.years
    for name, fleet in spec.fleets.items():
        for position, borrowed in enumerate(fleet.borrowed_fishing, 1):
            for part in ("years", "from_years"):
                ranges["fleets", name, "borrowed_fishing", str(position), part] = getattr(borrowed, part)
    for keys, ends in ranges.items():
        if ends and not all(year in spec.year_range for year in ends):
            yield fault(f"keep {ends} within the model's years, {spec.years.first}-{spec.years.last}.", *keys)
