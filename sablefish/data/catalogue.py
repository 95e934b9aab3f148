"""Which tables a spec uses, and how each is made tidy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from sablefish.data.age_length_key import AGE_LENGTH_KEY, tidy_age_length_key
from sablefish.data.ageing import AGEING_ERROR, AGEING_MATRIX, tidy_ageing_error
from sablefish.data.compositions import COMPOSITIONS, Compositions
from sablefish.data.layouts import Column
from sablefish.data.movement import BY_AGE, BY_SIZE, tidy_by_age, tidy_by_size
from sablefish.data.observations import SERIES, Series
from sablefish.data.rows import Rows
from sablefish.data.schedules import KEYS, tidy_schedule
from sablefish.data.sheets import Sheet
from sablefish.spec.loading import Document
from sablefish.spec.places import Place
from sablefish.spec.root import Spec
from sablefish.spec.values import FromTable

OBSERVATIONS: dict[str, Series | Compositions] = {**SERIES, **COMPOSITIONS}
_FIXED_BIOLOGY = ("movement", "movement_by_size", "ageing_error", "age_length_key")
BIOLOGY = (*_FIXED_BIOLOGY, "growth", "maturity")


@dataclass(frozen=True)
class Use:
    """A table that a spec can use. `key` is what in the spec requires it; None if it is optional."""

    headers: Sequence[str]
    tidy: Callable[[Sheet, Spec], Rows]
    key: str | None = None


def tables_used(document: Document) -> dict[str, Use]:
    spec = document.spec
    uses = {name: Use(kind.headers, kind.tidy) for name, kind in OBSERVATIONS.items()}
    if spec.dynamics.form == "delay_difference":
        uses = {name: uses[name] for name in ("catch", "index")}
    if spec.movement.form == "by_age":
        uses["movement"] = Use(_names(BY_AGE), tidy_by_age, "movement.form")
    if spec.movement.form == "by_size":
        uses["movement_by_size"] = Use(_names(BY_SIZE), tidy_by_size, "movement.form")
    for name, fleet in spec.fleets.items():
        if isinstance(fleet.age_comps.ageing_error, str):
            key = f"fleets.{name}.age_comps.ageing_error"
            uses.setdefault(
                "ageing_error", Use(_names((*AGEING_ERROR, *AGEING_MATRIX[1:])), tidy_ageing_error, key)
            )
    if spec.lengths and spec.lengths.distribution == "table":
        uses["age_length_key"] = Use(_names(AGE_LENGTH_KEY), tidy_age_length_key, "lengths.distribution")
    places: dict[str, list[Place]] = {}
    for place in Place.root(document).walk():
        if isinstance(place.value, FromTable):
            name = place.value.table
            if name in (*OBSERVATIONS, *_FIXED_BIOLOGY):
                raise place["table"].error(f"'{name}' has a fixed meaning. Give this table another name.")
            places.setdefault(name, []).append(place)
    for name, users in places.items():
        columns = {place.value.column or place.name: place.name for place in users}
        uses[name] = Use([*columns, *KEYS], partial(tidy_schedule, wanted=columns), f"{users[0].path}.table")
    return uses


def _names(layout: Sequence[Column]) -> list[str]:
    return [column.name for column in layout]
