"""A spec file as raw tables, within the limits on its size and nesting."""

import json
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from sablefish.errors import InputError
from sablefish.limits import KEYS, NESTING, SPEC_BYTES
from sablefish.spec.text import GUESSED, decode

Raw = dict[str, Any]
TOO_DEEP = f"{NESTING.excess()} Write it with fewer tables inside one another."
# The time to parse a dotted key grows with the square of its length.
_ENDLESS_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{2 * NESTING.most}}}""")
# What the line at fault looks like, and the fix.
_CAUSES = {
    r'"[^"]*\\[^"]*"': "In a path, write / in place of \\.",
    r"[“”‘’„]": 'Write straight quotes (") in place of curly ones.',
    r"[\u00a0\u202f\u200b]": "It has a no-break or invisible space. Type the line again.",
    r"=\s*-?\d+,\d": "Write numbers with a decimal point, and no thousands separator.",
    r"=\s*-?\.\d": "Write a digit before the point, as in 0.2.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*(?!true|false)[^\W\d]": "Put text in quotes.",
    r"^\s*(//|/\*)": "Remove the comment.",
}


def parse(path: Path) -> tuple[Raw, tuple[str, ...]]:
    """The tables, and notes on how they were read."""
    try:
        with path.open("rb") as file:
            content = file.read(SPEC_BYTES.most + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot read this spec ({cause}). Check the path.") from None
    if len(content) > SPEC_BYTES.most:
        raise InputError(f"{path}: {SPEC_BYTES.excess()} Move long lists of numbers into tables.")
    text, is_guessed = decode(content, path)
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Name a spec, in TOML or JSON.")
    if _ENDLESS_KEY.search(text):
        raise InputError(f"{path}: {TOO_DEEP}")
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        raw = (
            json.loads(text, object_pairs_hook=_unique, parse_float=_number)
            if is_json
            else tomllib.loads(text)
        )
    except RecursionError:
        raise InputError(f"{path}: {TOO_DEEP}") from None
    except ValueError as error:
        language = "JSON" if is_json else "TOML"
        raise InputError(f"{path}: this is not valid {language}: {error}. {_fix(text, error)}") from None
    if not isinstance(raw, dict):
        raise InputError(f"{path}: a JSON spec is one object. Put it in braces.")
    check_size(raw, path)
    return raw, (f"{path}: {GUESSED} If names come out wrong, save it as UTF-8.",) * is_guessed


def check_size(raw: Any, source: object) -> None:
    level, count = [raw], 0
    for _ in range(NESTING.most + 1):
        level = [
            item
            for one in level
            if isinstance(one, dict | list)
            for item in (one.values() if isinstance(one, dict) else one)
        ]
        if (count := count + len(level)) > KEYS.most:
            raise InputError(f"{source}: {KEYS.excess()} Move long lists of numbers into tables.")
        if not level:
            return
    raise InputError(f"{source}: {TOO_DEEP}")


def has_key(raw: Any, keys: Iterable[str]) -> bool:
    """Whether the tables give the key at that path. Lists count from 1."""
    for key in keys:
        if isinstance(raw, list):
            raw = raw[int(key) - 1] if key.isdigit() and int(key) <= len(raw) else None
        else:
            raw = raw.get(key) if isinstance(raw, dict) else None
    return raw is not None


def _fix(text: str, error: ValueError) -> str:
    number = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1 if number else -1][:1000]
    return next((fix for cause, fix in _CAUSES.items() if re.search(cause, line)), "Correct it there.")


def _number(text: str) -> float:
    """JSON has one kind of number, and some programs write the year 1990 as 1990.0."""
    number = float(text)
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


def _unique(pairs: list[tuple[str, Any]]) -> Raw:
    """JSON would keep the last of two equal keys without a word."""
    table: Raw = {}
    for name, value in pairs:
        if name in table:
            raise ValueError(f"the key '{name}' appears twice in one object")
        table[name] = value
    return table
