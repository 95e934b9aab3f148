"""Reads an experiment's spec, and makes an estimator of each combination of its factors' levels."""

import itertools
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sablefish.analysis import layouts
from sablefish.analysis.archiving import Models
from sablefish.analysis.estimators import EstimatorReader, changes
from sablefish.analysis.loading import unpack
from sablefish.analysis.studies import digest, fingerprint, open_operating_model, true_parameters
from sablefish.data import Data
from sablefish.engine import Floats
from sablefish.errors import deferring, gathering
from sablefish.limits import ESTIMATORS
from sablefish.model.compiled import Compiled
from sablefish.spec.experiment import BASE, Estimator, ExperimentSpec
from sablefish.spec.loading import Document
from sablefish.spec.places import Place

# For each factor, a level and its variant, which is "" if it has none.
Choice = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Candidate:
    """An estimator, with one variant of each of its levels. Its observations are only a pattern."""

    document: Document
    data: Data
    pooling: str


def name_of(spec: ExperimentSpec, levels: tuple[str, ...]) -> str:
    """The factors that are not at their first level; with the level, where there could be doubt."""
    parts = [
        factor if len(known) == 2 else f"{factor}={level}"
        for (factor, known), level in zip(spec.factors.items(), levels, strict=True)
        if level != next(iter(known))
    ]
    return "+".join(parts) or BASE


class Inputs:
    """Everything read and checked, with nothing fitted yet."""

    def __init__(self, document: Document[ExperimentSpec], data: Path | None, fit: Path | None) -> None:
        self.document, self._root, spec = document, Place.root(document), document.spec
        self.path, self.source = open_operating_model(self._root["operating_model"], data, fit)
        self.model = unpack(self.source)[0]
        options = [
            [(name, variant) for name, level in levels.items() for variant in level.variants or [""]]
            for levels in spec.factors.values()
        ]
        if (count := math.prod(map(len, options))) > ESTIMATORS.most:
            raise self._root["factors"].error(f"{ESTIMATORS.excess(count)} Leave some levels out.")
        self.base: Choice = tuple(own[0] for own in options)
        # The simplest first, so that a fault is blamed on the level that has it.
        choices = sorted(itertools.product(*options), key=lambda choice: len(self._departures(choice)))
        self._places = {choice: self._merged(choice) for choice in choices}
        self.notes, self.warnings, self._models = (
            list[str](),
            list[str](),
            dict[Choice, tuple[Document, Data]](),
        )
        for choice, place in self._places.items():
            reader = EstimatorReader(self.model, data)
            self._models[choice] = reader.read(place, self._layers(choice))
            for own, found in ((self.notes, reader.notes), (self.warnings, reader.warnings)):
                # What holds for one level holds again for each of its combinations.
                own += [
                    text for text in found if not any(one.endswith(text[len(place.path) :]) for one in own)
                ]
        for choice in filter(self._is_simple, choices):
            for search in self._searches(choice):
                for value in search.value.between:
                    self._models[choice][0].changed({search.value.key: value})

        self.notes[:0] = [*document.notes, *self.model.notes]

    def check(self) -> None:
        """Refuses all that can be told without a fit. Each search stands at the middle of its range."""
        middles = {place.path: sum(place.value.between) / 2 for place in self.searches}
        x = true_parameters(self.source, self.path)
        with gathering():
            for choice in filter(self._is_simple, self._places):
                with deferring():
                    self.candidate(choice, x, middles)

    @property
    def searches(self) -> list[Place]:
        return list({one.path: one for choice in self._places for one in self._searches(choice)}.values())

    def _departures(self, choice: Choice) -> list[int]:
        return [position for position, one in enumerate(choice) if one != self.base[position]]

    def _is_simple(self, choice: Choice) -> bool:
        return len(self._departures(choice)) < 2

    def _layers(self, choice: Choice) -> list[Place]:
        found = []
        for factor, (level, variant) in zip(self.document.spec.factors, choice, strict=True):
            place = self._root["factors"][factor][level]
            found += [place, place["variants"][variant]] if variant else [place]
        return found

    def _searches(self, choice: Choice) -> list[Place]:
        return [layer["search"] for layer in self._layers(choice) if layer.value.search]

    def _merged(self, choice: Choice) -> Place:
        """`every_estimator`, with the keys that the levels replace. Their scenarios and changes add up."""
        shared, settings, owners = self._root["every_estimator"], dict[str, Any](), dict[str, Place]()
        for layer in self._layers(choice):
            own = layer.value.model_fields_set & Estimator.model_fields.keys() - {"scenario", "set"}
            settings |= {name: getattr(layer.value, name) for name in own}
            paths = [text.partition("=")[0].strip() for text in layer.value.set]
            for name in [*sorted(own), *paths, *([layer.value.search.key] if layer.value.search else [])]:
                if (other := owners.setdefault(name, layer)).keys[1] != layer.keys[1]:
                    raise layer.error(
                        f"this and {other.path} both set {name}, so one would undo the other. Make them levels "
                        "of one factor."
                    )
        names, departures = list(self.document.spec.factors), self._departures(choice)
        parts = [".".join([names[k], *filter(None, choice[k][:1])]) for k in departures]
        merged = shared.value.model_copy(update=settings)
        place = replace(
            shared, keys=("factors", " with ".join(parts)) if parts else shared.keys, value=merged
        )
        if merged.derive and merged.derive_from_age is None:
            raise place["derive_from_age"].error("derive needs this key. Add the age of full selection.")
        return place

    def fingerprint(self) -> dict[str, str]:
        models = {str(choice): model for choice, model in self._models.items()}
        whole, common = (fingerprint(self.document, self.source, one) for one in (models, {}))
        return common | {"the estimators": digest([whole[name] for name in whole if name not in common])}

    def candidate(self, choice: Choice, x: Floats, found: dict[str, float]) -> Candidate:
        """With the operating model at `x`, and the values that the searches `found`."""
        place, (document, data) = self._places[choice], self._models[choice]
        overrides = {search.value.key: found[search.path] for search in self._searches(choice)}
        if place.value.derive:
            covers = layouts.covered_areas(place, document.spec, self.model._document.spec)
            derived = layouts.derived(place, document.spec, covers, self.model._compiled, x)
            # A level's own value is the point of that level, so nothing derived may replace it.
            for layer in self._layers(choice):
                derived |= {path: one for path, one in changes(layer, document).items() if path in derived}
            overrides = derived | overrides
        document = document.changed(overrides) if overrides else document
        if self._is_simple(choice):
            Compiled(document, data).check_start()
        return Candidate(document, data, place.value.pooling)

    def candidates(self, x: Floats, found: dict[str, float]) -> dict[Choice, Candidate]:
        result, seen = {choice: self.candidate(choice, x, found) for choice in self._places}, dict[str, str]()
        twins = []
        for choice, one in result.items():
            name = name_of(self.document.spec, tuple(level for level, _ in choice))
            if (other := seen.setdefault(digest(one.document.raw, one.pooling), name)) != name:
                twins.append(f"{other} and {name}")
        if twins := list(dict.fromkeys(twins)):
            more = f", as are {len(twins) - 1} more pairs" if len(twins) > 1 else ""
            self.warnings.append(
                f"The estimators {twins[0]} are the same model{more}: a level changes nothing, or another undoes it."
            )
        return result

    def simple(self, candidates: dict[Choice, Candidate]) -> Models:
        """The base and each level on its own, by names for their folders."""
        factors, found = list(self.document.spec.factors), {}
        for choice in filter(self._is_simple, candidates):
            words = [word for k in self._departures(choice) for word in (factors[k], *choice[k]) if word]
            found["_".join(words) or BASE] = candidates[choice].document, candidates[choice].data
        return found
