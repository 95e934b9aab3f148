"""Turns pydantic's validation errors into sentences that name a key and a fix."""

import copy
import reprlib
from typing import Any, NamedTuple

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from sablefish.errors import suggest
from sablefish.spec.section import quoted_path

REQUIRED = "this key is required. Add it."
WRONG_TYPE = "is of the wrong type"
_MOST_FORM_LISTS = 10  # each validates the whole spec again
_EXPECTED = {
    "float_type": "a number, without quotes",
    "int_type": "a whole number, without quotes or a decimal point",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": "a list in square brackets",
    "dict_type": "a table of keys in braces",
    "model_type": "a table of keys in braces",
    "model_attributes_type": "a table of keys in braces",
}


class Fault(NamedTuple):
    keys: tuple[str, ...]
    message: str
    meant: str | None = None  # for an unknown key, the nearest known one, or ""


def explain(error: ValidationError, raw: Any, kind: type[BaseModel]) -> list[Fault]:
    faults: list[Fault] = []
    for detail in error.errors():
        keys, message = _keys(detail, raw), _message(detail)
        if detail["type"] == "model_type" and keys and "." in keys[-1]:
            message = quoted_path(keys[-1])
        if detail["type"] == "union_tag_not_found" and len(faults) < _MOST_FORM_LISTS:
            message += _forms(kind, raw, keys)
        faults.append(Fault(keys, message, detail.get("ctx", {}).get("meant")))
    return faults


def _forms(kind: type[BaseModel], raw: Any, keys: tuple[str, ...]) -> str:
    """Pydantic lists a table's forms only if it has a wrong one, so a copy is given that."""
    table = raw = copy.deepcopy(raw)
    try:
        for key in keys[:-1]:
            table = table[int(key) - 1 if isinstance(table, list) else key]
        table["form"] = ""
        kind.model_validate(raw)
    except ValidationError as error:
        for detail in error.errors():
            if detail["type"] == "union_tag_invalid" and _keys(detail, raw) == keys:
                return " Choose from: " + detail["ctx"]["expected_tags"].replace("'", "") + "."
    except (LookupError, TypeError, ValueError):  # A validator made that table, so the spec has no such keys.
        pass
    return ""


def _keys(detail: ErrorDetails, raw: Any) -> tuple[str, ...]:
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
    return (*keys, *detail.get("ctx", {}).get("keys", ()))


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
    if kind == "finite_number":
        return f"{given!r} is not allowed here. Write a finite number."
    if kind in _EXPECTED:
        return f"{reprlib.repr(given)} {WRONG_TYPE}. Write {_EXPECTED[kind]}."
    if kind in ("literal_error", "union_tag_invalid"):
        listed = context.get("expected") or context["expected_tags"]
        choices = [choice.strip("' ") for choice in listed.replace(" or ", ",").split(",")]
        given = context.get("tag", given)
        if given in choices:
            return f"{given!r} is text. Remove the quotes."
        return f"{given!r} is not allowed here. {suggest(given, choices)}"
    return f"{given!r} is not allowed here. {detail['msg'].replace('Input', 'It')}."
