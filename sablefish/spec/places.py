"""A value of a spec together with its path, so that code can name it and follow `same_as`."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from sablefish.errors import InputError, suggest
from sablefish.limits import NESTING
from sablefish.spec.loading import Document
from sablefish.spec.section import Domain
from sablefish.spec.values import ByBlock

CIRCLE = "same_as runs in a circle"


@functools.cache
def _domains(section: type[BaseModel]) -> dict[str, Domain | None]:
    """Of each key. Asking pydantic every time took much of the time of a walk."""
    declared: dict[str, Any] = {name: field.json_schema_extra for name, field in section.model_fields.items()}
    return {name: extra["domain"] if extra else None for name, extra in declared.items()}


@dataclass(frozen=True, slots=True)
class Place:
    document: Document
    keys: tuple[str, ...]
    value: Any
    # The nearest enclosing key that declares a domain, and that domain.
    name: str = ""
    domain: Domain = "real"

    @staticmethod
    def root(document: Document[Any]) -> "Place":
        return Place(document, (), document.spec)

    @property
    def path(self) -> str:
        return ".".join(self.keys)

    def error(self, message: str) -> InputError:
        return self.document.error(self.path, message)

    def __getitem__(self, key: str) -> "Place":
        value, name, domain = self.value, self.name, self.domain
        if isinstance(value, ByBlock):
            child = value.root[key]
        elif isinstance(value, BaseModel):
            child = getattr(value, key)
            if declared := _domains(type(value))[key]:
                # The maximum of a share is a share, or an estimate of it could keep more fish than are caught.
                is_share = key == "maximum" and domain == "proportion"
                name, domain = key, domain if is_share else declared
        else:
            # Lists count from 1, as their users do.
            child = value[int(key) - 1] if isinstance(value, list) else value[key]
        return Place(self.document, (*self.keys, key), child, name, domain)

    def names(self) -> list[str]:
        """The keys below this one that have a value."""
        value = self.value.root if isinstance(self.value, ByBlock) else self.value
        if isinstance(value, BaseModel):
            return [name for name in _domains(type(value)) if getattr(value, name) is not None]
        if isinstance(value, list):
            return [str(position + 1) for position in range(len(value))]
        return list(value) if isinstance(value, dict) else []

    def walk(self) -> Iterator["Place"]:
        """This place and all below it."""
        yield self
        for name in self.names():
            yield from self[name].walk()

    def circle(self, chain: tuple[str, ...]) -> InputError:
        paths = (*chain[chain.index(self.path) :], self.path)
        return self.error(f"{CIRCLE}: {' -> '.join(paths)}. Give one of them a value.")

    def followed(self, chain: tuple[str, ...] = ()) -> "Place":
        """Where `same_as` leads from here; this place itself if it has none."""
        target = getattr(self.value, "same_as", None)
        if target is None:
            return self
        if self.path in chain:
            raise self.circle(chain)
        if len(chain) >= NESTING.most:
            raise self.document.error(chain[0], f"{NESTING.excess()} Let same_as name the value itself.")
        chain = (*chain, self.path)
        place = Place.root(self.document)
        for key in target.split("."):
            if key not in place.names():
                where = place.path or "the spec"
                raise self["same_as"].error(f"{where} has no key '{key}'. {suggest(key, place.names())}")
            place = place[key].followed(chain)
        return place
