"""Scenarios and `--set`: changes to the raw tables of a spec, made before it is validated."""

import copy
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from sablefish.errors import InputError, suggest
from sablefish.limits import NESTING
from sablefish.spec.parsing import TOO_DEEP, Raw, check_size
from sablefish.spec.values import kind_of

REMOVE = {"remove": True}


def merge(base: Any, change: Any, path: str = "") -> Any:
    """`base` with `change` laid over it. Tables merge by key, unless they are of different kinds."""
    if not isinstance(change, dict):
        return copy.deepcopy(change)
    # Every form of recruitment takes the same keys, so changing it keeps them.
    if isinstance(base, dict) and (path.endswith(".recruitment") or _same_kind(base, change)):
        merged = dict(base)
    elif kind_of(change) == "BySex" and kind_of(base) and len(change) == 1:
        # Changing one sex leaves the other as it was.
        merged = {"female": base, "male": base}
    else:
        merged = {}
    if merged.get("form") == "beta":
        # A whole pair of either kind is a new density, and takes the place of the other pair.
        for pair, other in ((("a", "b"), ("mean", "sd")), (("mean", "sd"), ("a", "b"))):
            if all(change.get(name, REMOVE) != REMOVE for name in pair):
                merged = {
                    name: value for name, value in merged.items() if name not in other or name in change
                }
    for name, value in change.items():
        here = f"{path}.{name}" if path else name
        if value != REMOVE:
            merged[name] = merge(merged.get(name), value, here)
        elif name in merged:
            del merged[name]
        else:
            raise InputError(f"{here}: there is no such key to remove. {suggest(name, merged)}")
    return merged


def _same_kind(base: Raw, change: Raw) -> bool:
    if "form" in change and "form" in base:
        return bool(change["form"] == base["form"])
    if "form" in base and not change.keys().isdisjoint(base):
        return True  # a control rule's own `lower` is not the bound of an estimate
    if ("same_as" in base) != ("same_as" in change):
        return False
    kinds = kind_of(base), kind_of(change)
    return None in kinds or kinds[0] == kinds[1]


def lineage(scenarios: Mapping[str, Raw], name: str) -> list[str]:
    """The scenario `name`, and then each that the one before extends."""
    chain: list[str] = []
    while True:
        where = f"scenarios.{chain[-1]}.extends: " if chain else ""
        if name not in scenarios:
            raise InputError(f"{where}there is no scenario called '{name}'. {suggest(name, scenarios)}")
        if name in chain:
            circle = " -> ".join((*chain[chain.index(name) :], name))
            raise InputError(f"{where}scenarios extend each other in a circle: {circle}. Remove one extends.")
        chain.append(name)
        if len(chain) > NESTING.most:
            raise InputError(f"{where}{NESTING.excess()} Let fewer scenarios extend each other.")
        if "extends" not in scenarios[name]:
            return chain
        name = str(scenarios[name]["extends"])


def apply_scenario(raw: Raw, scenarios: Mapping[str, Raw], name: str) -> Raw:
    """The spec as the scenario `name`, and those it extends, change it."""
    for one in reversed(lineage(scenarios, name)):
        try:
            raw = merge(raw, {key: value for key, value in scenarios[one].items() if key != "extends"})
        except InputError as error:
            raise InputError(f"scenarios.{one}.{error}") from None
    return raw


def apply_overrides(raw: Raw, overrides: Mapping[str, Any]) -> Raw:
    """The spec with each dotted path set to its value. None removes a key."""
    for path, value in overrides.items():
        change = REMOVE if value is None else _plain(value)
        for name in reversed(path.split(".")):
            change = {name.strip().strip('"'): change}
        check_size(change, path[:80])
        raw = merge(raw, change)
    return raw


def _plain(value: Any) -> Any:
    """Callers pass tuples and NumPy numbers, which strict validation would refuse."""
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def parse_setting(text: str) -> tuple[str, Any]:
    """Split `KEY=VALUE`. The value is read as TOML, and as plain text if it is a bare word."""
    path, equals, written = (part.strip() for part in text.partition("="))
    if not equals or not path or not written:
        raise InputError(f"--set {text}: write KEY=VALUE, such as years.last=2010.")
    try:
        return path, tomllib.loads(f"value = {written}")["value"]
    except RecursionError:
        raise InputError(f"--set {path}: {TOO_DEEP}") from None
    except ValueError as error:
        if written[0] in "[{\"'":
            raise InputError(f"--set {text}: the value is not valid TOML ({error}).") from None
        # TOML has no numbers such as .2 and 5.
        return path, float(written) if re.fullmatch(r"[+-]?(\.\d+|\d+\.)", written) else written


def parse_settings(texts: Iterable[str]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for path, value in map(parse_setting, texts):
        if path in settings:
            raise InputError(f"--set {path} is given twice. Give it once.")
        settings[path] = value
    return settings
