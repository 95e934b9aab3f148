"""Keys that are valid, but have no effect in this model on these data."""

from collections.abc import Iterator

from sablefish.data.catalogue import OBSERVATIONS
from sablefish.data.findings import listed, spans
from sablefish.model.dynamics import Dynamics
from sablefish.model.likelihood import Likelihood
from sablefish.spec.parsing import has_key
from sablefish.spec.places import Place
from sablefish.spec.values import ByBlock, ByYear, Estimated, kind_of

_SECTIONS = tuple(OBSERVATIONS)


def idle_keys(dynamics: Dynamics, likelihood: Likelihood) -> dict[str, str]:
    """The path of each such key that the spec gives, and why it has no effect."""
    observed = {(one.fleet, one.place.keys[2]) for one in likelihood.observations}
    raw, found = dynamics.root.document.raw, {}
    for keys, reason in (*_settings(dynamics, observed), *_never_compiled(dynamics, observed)):
        if has_key(raw, keys):
            found[".".join(keys)] = reason
    return found


def idle_notes(dynamics: Dynamics) -> Iterator[str]:
    """What has no effect either, but is seldom a mistake."""
    spec, values = dynamics.spec, dynamics.values
    places = list(dynamics.root.walk())
    # As in a model that is cut short.
    if blocks := [
        place[block].path
        for place in places
        if isinstance(place.value, ByBlock) and (place.path in values.compiled or place.keys[-1] == "by_age")
        for block in place.names()
        if place[block].path not in values.compiled
    ]:
        yield f"blocks that the model does not reach: {listed(blocks)}."
    for place in (place for place in places if place.path in values.compiled and place.name != "start"):
        if isinstance(place.value, ByYear):
            # The list has to have every year, and zero is the usual filler.
            years = {year for year, one in zip(spec.year_range, place.value.by_year, strict=True) if one != 0}
            if unused := years - set(values.extent(place)["year"]):
                yield f"{place.path}: its values for {spans(unused)} are not used, as it does not apply then."
    needs_spread = (
        (spec.lengths is not None and spec.lengths.distribution == "normal")
        or spec.movement.form == "by_size"
        or any(getattr(place.value, "form", "") == "size_limit" for place in places)
    )
    for name, stock in spec.stocks.items():
        for key in stock.growth.given("cv", "sd") if stock.growth and not needs_spread else ():
            if not values.is_borrowed(path := f"stocks.{name}.growth.{key}"):
                yield f"{path} changes nothing: no length bins, size limit or movement by size need it."


def _never_compiled(
    dynamics: Dynamics, observed: set[tuple[str, str]]
) -> Iterator[tuple[tuple[str, ...], str]]:
    """Any other value that the compiler did not read. Estimates and missing data have their own warnings."""

    def below(place: Place) -> Iterator[Place]:
        keys = place.keys
        if len(keys) == 3 and keys[0] == "fleets" and keys[2] in _SECTIONS and keys[1:] not in observed:
            return
        for name in () if keys[-1:] == ("prior",) else place.names():
            child = place[name]
            if isinstance(place.value, ByBlock) and child.path not in dynamics.values.compiled:
                continue
            is_unread = (
                child.name == name and kind_of(child.value) and child.path not in dynamics.values.compiled
            )
            if is_unread and not isinstance(child.value, Estimated):
                yield child
            elif not is_unread:
                yield from below(child)

    for place in below(dynamics.root):
        is_walk = place.name == "random_walk_sd"
        yield place.keys, "there is no step to take" if is_walk else "the model never needs this value"


def _settings(dynamics: Dynamics, observed: set[tuple[str, str]]) -> Iterator[tuple[tuple[str, ...], str]]:
    spec, stocks = dynamics.spec, dynamics.spec.stocks.values()
    fleets, settings = spec.fleets.values(), spec.dynamics
    is_fished = spec.initial.fishing == "first_year" or any(one.initial_fishing is not None for one in fleets)
    if not is_fished and not spec.initial.bias_correction:
        yield ("initial", "recruitment"), "there is no initial fishing"
    if all(series is None or series.curve_is_mean for series in dynamics.recruitment.deviations):
        for group in ("initial", "reference_points"):
            if getattr(spec, group).bias_correction:
                yield (group, "bias_correction"), "no stock has deviations with bias_correction = false"
    if settings.mid_year_lengths and not any(stock.given("growth", "mid_year_length") for stock in stocks):
        yield ("dynamics", "mid_year_lengths"), "no stock has growth or a mid_year_length"
    if not any(stock.fecundity is not None for stock in stocks):
        yield ("units", "spawning"), "no stock has a fecundity, so spawning is in units.biomass"
    if spec.movement.form == "by_size" and spec.movement.first_age > spec.ages.plus:
        yield ("movement", "form"), "no fish reaches movement.first_age, so none moves"
    for name, stock in spec.stocks.items():
        if settings.harvest == "baranov" and not settings.mid_year_lengths:
            yield ("stocks", name, "mid_year_length"), "dynamics.mid_year_lengths is false"
        for key in ("maturity", "fecundity"):
            if kind_of(getattr(stock, key)) == "BySex" and not dynamics.values.is_borrowed(
                f"stocks.{name}.{key}"
            ):
                yield ("stocks", name, key, "male"), "only females count as spawners"
    for name, fleet in spec.fleets.items():
        keys, has_index = ("fleets", name), (name, "index") in observed
        if fleet.retention == 1.0 and not dynamics.values.is_borrowed(f"fleets.{name}.discard_mortality"):
            yield (*keys, "discard_mortality"), "the fleet keeps every fish, as it has no retention below 1"
        is_timed = any(
            (name, kind) in observed and getattr(fleet, kind).timing is None
            for kind in ("age_comps", "length_comps")
        )
        if fleet.type == "fishery" and not has_index and not fleet.index.model_fields_set:
            yield (
                (*keys, "timing"),
                "it times a fishery's index, and this has none; the catch is taken as dynamics says",
            )
        elif (
            fleet.type == "survey"
            and not has_index
            and not is_timed
            and any(one == name for one, _ in observed)
        ):
            yield (*keys, "timing"), "its compositions have a timing of their own"
        if fleet.type == "survey" and fleet.index.units == "numbers":
            yield (*keys, "weight"), "its index is of numbers"
        for kind in ("catch", "index", "discards"):
            if getattr(fleet, kind).extra_sd is None:
                yield (*keys, kind, "extra_sd_adds_to"), "there is no extra_sd"
