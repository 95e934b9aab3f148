"""Writes docs/spec-reference.md from the pydantic models. `make docs` runs it."""

import importlib
import inspect
import json
import pkgutil
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

from pydantic import BaseModel

import sablefish.spec
from sablefish.spec import values
from sablefish.spec.experiment import ExperimentSpec
from sablefish.spec.mse import MseSpec
from sablefish.spec.root import Spec
from sablefish.spec.section import Range, Section

PAGE = Path(__file__).parents[2] / "docs" / "spec-reference.md"
INTRODUCTION = """\
# Spec reference

<!-- Generated from the descriptions in sablefish/spec/. Edit those, and run `make docs`. -->

Every key of a spec. [Writing a spec](spec.md) explains how they read. Words in capitals stand for names of your own.
A **value** is [fixed, estimated, or written in any other way](spec.md#one-rule-for-numbers); its range, in brackets,
sets its [scale of estimation](spec.md#scales-of-estimation). A **number** is always fixed. `[first, last]` includes
both ends. A key with no default shown is optional. A [delay-difference model](spec.md#delay-difference-models)
leaves out the keys that need ages, even those that are required here.
"""
PLAIN = {float: "number", int: "integer", str: "text", bool: "true or false"}
LIMITS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def is_table(kind):
    return inspect.isclass(kind) and issubclass(kind, BaseModel) and kind is not values.ByBlock


def fields_of(table):
    table.model_rebuild()
    return table.model_fields


def form_of(table):
    """Its `form`, if that tells it from other tables in the same place."""
    field = fields_of(table).get("form")
    return get_args(field.annotation)[0] if field and not field.description else None


def describe(kind):
    """A type in words."""
    origin, parts = get_origin(kind), get_args(kind)
    if kind is values.Value:
        return "value"
    if kind == Range:
        return "`[first, last]`"
    if kind is values.ByBlock:
        return "blocks"
    if is_table(kind):
        return "table"
    if origin is Annotated:
        return describe(parts[0])
    if origin is Literal:
        return ", ".join(f"`{json.dumps(choice)}`" for choice in parts)
    if origin in (Union, UnionType):
        return " or ".join(dict.fromkeys(describe(part) for part in parts if part is not NoneType))
    if origin in (list, dict):
        item = describe(parts[-1])
        item += "s" if item in ("value", "number", "integer", "table") else ""
        return f"list of {item}" if origin is list else f"named {item.removeprefix('named ')}"
    return PLAIN[kind]


def row(name, field):
    is_range = any(one in get_args(Range) for one in field.metadata)
    kind = describe(Range if is_range else field.annotation)
    limits = [
        f"{sign} {getattr(one, limit):g}"
        for one in field.metadata
        for limit, sign in LIMITS.items()
        if hasattr(one, limit)
    ]
    if field.json_schema_extra:
        limits.append(
            field.json_schema_extra["domain"].replace("often_zero", "non_negative").replace("_", "-")
        )
    kind += f" ({', '.join(limits)})" if limits else ""
    if field.is_required():
        default = "required"
    elif field.default in (None, "", [], {}) or isinstance(field.default, BaseModel):
        default = ""
    else:
        default = f"`{json.dumps(field.default)}`"
    return f"| `{name}` | {kind} | {default} | {field.description} |"


def tables_in(kind, path):
    """Each table that a key of this type can hold, with its path."""
    if is_table(kind):
        yield kind, path
    elif get_origin(kind) is dict:
        yield from tables_in(get_args(kind)[1], f"{path}.NAME")
    elif get_origin(kind) is not Literal:
        for part in get_args(kind):
            yield from tables_in(part, path)


def collect(table, path, found):
    """Adds the paths of this table, and of those below it, to `found`."""
    is_new = table not in found
    found.setdefault(table, []).append(path)
    for name, field in fields_of(table).items() if is_new else ():
        for inner, where in tables_in(field.annotation, f"{path}.{name}".lstrip(".")):
            collect(inner, where, found)


def section(table, title, omitted=()):
    lines = [f"### {title}", "", " ".join(inspect.getdoc(table).split("\n\n")[0].split()), ""]
    rows = [
        row(name, field)
        for name, field in fields_of(table).items()
        if field.description and name not in omitted
    ]
    return lines + ["| Key | Type | Default | Meaning |", "|---|---|---|---|", *rows, ""] * bool(rows)


def sections(root, path, title, seen):
    """`root` and the tables below it, less those that are in `seen` already."""
    found, lines = {}, []
    collect(root, path, found)
    for table, paths in found.items():
        if table not in seen:
            seen.add(table)
            heading = title if table is root else ", ".join(f"`{one}`" for one in paths)
            if table is not root and form_of(table):
                heading += f' with `form = "{form_of(table)}"`'
            lines += section(table, heading)
    return lines


def other_documents():
    """The top table of each other kind of file, known by its `format` key."""
    for module in pkgutil.iter_modules(sablefish.spec.__path__):
        importlib.import_module(f"sablefish.spec.{module.name}")
    return [
        one
        for one in Section.__subclasses__()
        if "format" in one.model_fields and one not in (Spec, MseSpec, ExperimentSpec)
    ]


def page():
    seen = set()
    lines = [INTRODUCTION, "## A model", "", *sections(Spec, "", "Top level", seen)]
    lines += ["### `scenarios.NAME`", ""]
    lines += [
        "[Changes to any of these keys](spec.md#scenarios). `extends` names a scenario to apply first.",
        "",
    ]
    lines += ["## Values", ""]
    for kind in values.KINDS:
        keys = [f"{name} = ..." for name, field in fields_of(kind).items() if field.is_required()]
        lines += sections(kind, "", f"`{{ {', '.join(keys)} }}`", seen)
    lines += section(values.ByBlock, "`{ 1960-1995 = ... }`")
    lines += ["## Curves", "", *section(values.Curve, "Every curve")]
    for form, curve in values.FORMS.items():
        lines += section(curve, f'`form = "{form}"`', fields_of(values.Curve))
    lines += ["## A strategy evaluation", "", *sections(MseSpec, "", "Top level of its file", seen)]
    lines += ["## An experiment", "", *sections(ExperimentSpec, "", "Top level of an experiment", seen)]
    for root in other_documents():
        name = root.__name__.removesuffix("Spec").upper()
        lines += [f"## The {name} spec", "", *sections(root, "", f"Top level of the {name} spec", seen)]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
