"""Reads a spec file, applies its scenario and overrides, and validates it."""

import codecs
import json
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, cast

from pydantic import ValidationError
from typing_extensions import TypeVar

from sablefish.errors import InputError
from sablefish.spec.messages import REQUIRED, explain
from sablefish.spec.overrides import Raw, apply_overrides, apply_scenario
from sablefish.spec.root import FORMAT, Spec
from sablefish.spec.section import Section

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

    def error(self, key: str, message: str) -> InputError:
        return InputError(_locate(self.path, self.scenario, self.overridden, key, message))

    def changed(self, overrides: Mapping[str, Any]) -> "Document[Root]":
        """The same spec with further keys overridden."""
        return _resolve(type(self.spec), self.raw, self.path, self.scenario, overrides, self.scenarios)


def read_spec(
    path: Path,
    scenario: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    kind: type[Root] | None = None,
) -> Document[Root]:
    raw = _parse(path)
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
    scenarios = raw.pop("scenarios", {})
    if not isinstance(scenarios, dict) or not all(isinstance(one, dict) for one in scenarios.values()):
        raise InputError(f"{path}: scenarios: write each as a table, such as [scenarios.low_m].")
    if scenario is not None:
        try:
            raw = apply_scenario(raw, scenarios, scenario)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return _resolve(kind or cast(type[Root], Spec), raw, path, scenario, overrides or {}, scenarios)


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
        spec = kind.model_validate(raw)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except ValidationError as error:
        lines = [_locate(path, scenario, overridden, *fault) for fault in explain(error, raw)]
        raise InputError("\n".join(dict.fromkeys(lines))) from None
    return Document(spec, raw, path, scenario, overridden, scenarios)


def _locate(path: Path, scenario: str | None, overridden: tuple[str, ...], key: str, message: str) -> str:
    source = f"{path} (scenario {scenario})" if scenario else str(path)
    if key in overridden:
        return f"{source}: {key} (overridden): {message}"
    # A key goes missing when an override starts a new table beside it, as a misspelt name does.
    table = key.rpartition(".")[0] if message == REQUIRED else key
    for changed in overridden:
        if f"{key}.".startswith(f"{changed}.") or changed.startswith(f"{table}."):
            return f"{source}: {key} (with {changed} overridden): {message}"
    return f"{source}: {key}: {message}"


def _parse(path: Path) -> Raw:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read this spec ({error.strerror}). Check the path.") from None
    is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8 text. Save the file as UTF-8.") from None
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    language = "JSON" if path.suffix.lower() == ".json" else "TOML"
    try:
        raw = json.loads(text, object_pairs_hook=_unique) if language == "JSON" else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not valid {language}: {error}. Correct it there.") from None
    if not isinstance(raw, dict):
        raise InputError(f"{path}: a JSON spec is one object. Put it in braces.")
    return raw


def _unique(pairs: list[tuple[str, Any]]) -> Raw:
    """JSON would keep the last of two equal keys without a word."""
    table: Raw = {}
    for name, value in pairs:
        if name in table:
            raise ValueError(f"the key '{name}' appears twice in one object")
        table[name] = value
    return table
