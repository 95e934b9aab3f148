"""Reads a spec file, applies its scenario and overrides, and validates it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, cast

from pydantic import ValidationError
from typing_extensions import TypeVar

from sablefish.errors import InputError, nearest, summarised
from sablefish.spec.mending import Mending
from sablefish.spec.messages import REQUIRED, explain
from sablefish.spec.overrides import apply_overrides, apply_scenario, lineage
from sablefish.spec.parsing import Raw, has_key, parse
from sablefish.spec.root import FORMAT, Spec
from sablefish.spec.section import Section

_MOST_MENDINGS = 12
# The table at the top of a file: a model's, unless another is named.
Root = TypeVar("Root", bound=Section, default=Spec)


@dataclass(frozen=True)
class Document(Generic[Root]):
    """A valid spec, with what is needed to name it in messages and to save it."""

    spec: Root
    raw: Raw
    path: Path
    scenario: str | None = None
    overridden: tuple[str, ...] = ()
    scenarios: Mapping[str, Raw] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def error(self, key: str, message: str) -> InputError:
        return InputError(_locate(self.path, self.scenario, self.overridden, key, message))

    def idle(self, keys: Mapping[str, str]) -> tuple[list[str], list[str]]:
        """Warnings and notes of keys that have no effect, from the reason for each.

        A scenario often leaves keys of the spec behind it, and those get only a note.
        """
        own = (
            [self.scenarios[name] for name in lineage(self.scenarios, self.scenario)] if self.scenario else []
        )
        warnings, notes = list[str](), list[str]()
        for key, reason in keys.items():
            is_left = (
                own and not any(has_key(one, key.split(".")) for one in own) and key not in self.overridden
            )
            message = f"this has no effect, as {reason}.{'' if is_left else ' Remove it, or change that.'}"
            (notes if is_left else warnings).append(_locate(self.path, self.scenario, (), key, message))
        return warnings, notes

    def changed(self, overrides: Mapping[str, Any]) -> "Document[Root]":
        """The same spec with further keys overridden."""
        changed = _resolve(type(self.spec), self.raw, self.path, self.scenario, overrides, self.scenarios)
        return replace(changed, notes=self.notes)


class FaultySpec(InputError):
    """`patched` is fit only to look for more faults with, and `echoes` tells those that its patches may cause."""

    patched: Document[Any] | None = None
    echoes: Callable[[str], bool]

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args


def read_spec(
    path: Path,
    scenario: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    kind: type[Root] | None = None,
) -> Document[Root]:
    raw, notes = parse(path)
    raw.pop("$schema", None)  # which is for editors
    version = raw.get("format")
    if version is None:
        raise InputError(f"{path}: format: this key is required. Start the spec with format = {FORMAT}.")
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{path}: format: {version} is newer than this sablefish reads ({FORMAT}). Upgrade sablefish."
        )
    if "strategies" in raw and (kind is None or "strategies" not in kind.model_fields):
        other = "a model" if kind is None else "an experiment"
        raise InputError(
            f"{path} describes strategies to evaluate, not {other}. Run it with the mse command."
        )
    if "factors" in raw and (kind is None or "factors" not in kind.model_fields):
        raise InputError(f"{path} describes an experiment. Run it with the experiment command.")
    if kind is not None and "stocks" in raw:
        raise InputError(
            f"{path} describes a model. Name it as operating_model.model in a spec of strategies or of an experiment."
        )
    for name in (name for name in raw if name != "scenarios" and nearest(name, ["scenarios"], 0.8)):
        raise InputError(f"{path}: {name}: unknown key. Did you mean 'scenarios'?")
    scenarios = raw.pop("scenarios", {})
    if not isinstance(scenarios, dict) or not all(isinstance(one, dict) for one in scenarios.values()):
        raise InputError(f"{path}: scenarios: write each as a table, such as [scenarios.low_m].")
    try:
        for name in scenarios:
            lineage(scenarios, name)
        raw = raw if scenario is None else apply_scenario(raw, scenarios, scenario)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    document = _resolve(kind or cast(type[Root], Spec), raw, path, scenario, overrides or {}, scenarios)
    return replace(document, notes=notes)


def _resolve(
    kind: type[Root],
    raw: Raw,
    path: Path,
    scenario: str | None,
    overrides: Mapping[str, Any],
    scenarios: Mapping[str, Raw],
) -> Document[Root]:
    overridden = tuple(overrides)
    try:
        raw = apply_overrides(raw, overrides)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    try:
        return Document(kind.model_validate(raw), raw, path, scenario, overridden, scenarios)
    except ValidationError as error:
        faults = explain(error, raw, kind)
    # Checks that span several keys run only once each key is sound, so each round may bring more to light.
    lines, mending, patched = list[str](), Mending(raw), None
    for _ in range(_MOST_MENDINGS):
        found = [_locate(path, scenario, overridden, ".".join(one.keys), one.message) for one in faults]
        lines += [line for line in found if not mending.echoes(line)]
        # An override that misspells a name starts a table, and all that this lacks follows from that.
        mending.is_faithful &= not any(f"overridden): {REQUIRED}" in line for line in found)
        if not mending.mend(faults):
            break
        try:
            patched = Document(
                kind.model_validate(mending.raw), mending.raw, path, scenario, overridden, scenarios
            )
            break
        except ValidationError as error:
            faults = explain(error, mending.raw, kind)
    refusal = FaultySpec(summarised(lines))
    refusal.patched, refusal.echoes = patched, mending.echoes
    raise refusal


def _locate(path: Path, scenario: str | None, overridden: tuple[str, ...], key: str, message: str) -> str:
    source = f"{path} (scenario {scenario})" if scenario else str(path)
    if key in overridden:
        return f"{source}: {key} (overridden): {message}"
    # A key goes missing when an override starts a new table beside it, as a misspelt name does.
    table = key.rpartition(".")[0] if message.startswith(REQUIRED) else key
    for changed in overridden:
        if f"{key}.".startswith(f"{changed}.") or changed.startswith(f"{table}."):
            return f"{source}: {key} (with {changed} overridden): {message}"
    return f"{source}: {key}: {message}"
