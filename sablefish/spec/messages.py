"""Turns pydantic's validation errors into sentences that name a key and a fix."""

from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from sablefish.errors import suggest

REQUIRED = "this key is required. Add it."
_EXPECTED = {
    "float_type": "a number, without quotes",
    "finite_number": "a finite number",
    "int_type": "a whole number, without quotes or a decimal point",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": "a list in square brackets",
    "dict_type": "a table of keys in braces",
    "model_type": "a table of keys in braces",
    "model_attributes_type": "a table of keys in braces",
}


def explain(error: ValidationError, raw: Any) -> list[tuple[str, str]]:
    """The path and the message of each fault."""
    return [(_path(detail, raw), _message(detail)) for detail in error.errors()]


def _path(detail: ErrorDetails, raw: Any) -> str:
    keys = []
    for step in detail["loc"]:
        is_key = isinstance(raw, dict) and step in raw
        # Pydantic puts the tag of a union's member among the keys.
        if not is_key and (str(step).startswith("<") or (isinstance(raw, dict) and raw.get("form") == step)):
            continue
        keys.append(str(step + 1 if isinstance(step, int) else step))
        raw = raw[step] if is_key or (isinstance(raw, list) and isinstance(step, int)) else None
    if detail["type"].startswith("union_tag"):
        keys.append("form")
    return ".".join([*keys, *detail.get("ctx", {}).get("keys", ())])


def _message(detail: ErrorDetails) -> str:
    kind, given, context = detail["type"], detail["input"], detail.get("ctx", {})
    if kind == "spec":
        return detail["msg"]
    if kind in ("missing", "union_tag_not_found"):
        return REQUIRED
    if kind in ("too_short", "too_long"):
        limit = (
            f"at least {context['min_length']}" if kind == "too_short" else f"at most {context['max_length']}"
        )
        return f"this has {len(given)} entries. Give {limit}."
    if kind in _EXPECTED:
        return f"{given!r} is of the wrong type. Write {_EXPECTED[kind]}."
    if kind in ("literal_error", "union_tag_invalid"):
        listed = context.get("expected") or context["expected_tags"]
        choices = [choice.strip("' ") for choice in listed.replace(" or ", ",").split(",")]
        given = context.get("tag", given)
        return f"{given!r} is not allowed here. {suggest(given, choices)}"
    return f"{given!r} is not allowed here. {detail['msg'].replace('Input', 'It')}."
