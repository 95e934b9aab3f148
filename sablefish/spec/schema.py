"""The JSON Schema of each kind of spec, for completion and checking in editors.

It knows keys, types and limits. Rules that span several keys are left to `check`.
"""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from sablefish.spec.delay_difference import NEED_AGES
from sablefish.spec.experiment import ExperimentSpec
from sablefish.spec.mse import MseSpec
from sablefish.spec.root import Spec
from sablefish.spec.section import Section

Schema = dict[str, Any]
KINDS: dict[str, type[Section]] = {"model": Spec, "mse": MseSpec, "experiment": ExperimentSpec}
_HOME = "#/definitions/"  # in draft 7, which is the latest that every editor reads
_REMOVE = {
    "type": "object",
    "properties": {"remove": {"const": True, "description": "Remove this key from the spec."}},
    "required": ["remove"],
    "additionalProperties": False,
}


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def tagged_union_schema(self, schema: Any) -> Schema:
        """Without their required keys, as in a scenario, several members may match."""
        return {"anyOf": [self.generate_inner(choice) for choice in schema["choices"].values()]}

    def nullable_schema(self, schema: Any) -> Schema:
        """An optional key is left out: TOML has no null."""
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> Schema:
        is_plain = isinstance(schema.get("default"), str | float | int | list)
        return super().default_schema(schema) if is_plain else self.generate_inner(schema["schema"])

    def sort(self, value: Schema, parent_key: str | None = None) -> Schema:
        return value


def kind_of_spec(raw: dict[str, Any]) -> str:
    """The kind that knows the most of its keys."""
    return max(KINDS, key=lambda kind: len(raw.keys() & KINDS[kind].model_fields.keys()))


def json_schema(kind: str) -> Schema:
    root = KINDS[kind].model_json_schema(ref_template=_HOME + "{model}", schema_generator=_Generator)
    definitions = root.pop("$defs")
    for table in (root, *definitions.values()):
        for key in table.get("properties", {}).values():
            key.pop("domain", None)
            # A form stands for its own table, and pydantic drops a description that repeats a table's.
            meant = definitions[key["$ref"].removeprefix(_HOME)] if "$ref" in key else table
            if "description" not in key and ("const" in key or "$ref" in key):
                key["description"] = meant["description"]
    scenario = _partial(root)
    scenario["properties"]["extends"] = {"type": "string", "description": "A scenario to apply first."}
    if KINDS[kind] is Spec:
        root |= _required_with_ages(root, definitions)
    root["properties"] |= {
        "scenarios": {
            "type": "object",
            "description": "Named sets of changes to the other keys, which --scenario applies.",
            "additionalProperties": scenario,
        },
        "$schema": {"type": "string", "description": "The file of this schema, for editors."},
    }
    changes = {f"{name}Change": _partial(table) for name, table in definitions.items()}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        **root,
        "title": f"sablefish {kind} spec",
        "definitions": definitions | changes | {"Remove": _REMOVE},
    }


def _partial(schema: Schema) -> Schema:
    """As a scenario may write it: no key is required, and any may be removed."""

    def removable(key: Schema) -> Schema:
        inner = _partial(key)
        described = {"description": inner.pop("description")} if "description" in inner else {}
        return described | {"anyOf": [inner, {"$ref": f"{_HOME}Remove"}]}

    found = {name: item for name, item in schema.items() if name not in ("required", "default", "title")}
    if "$ref" in found:
        found["$ref"] += "Change"
    if "anyOf" in found:
        found["anyOf"] = [_partial(choice) for choice in found["anyOf"]]
    if "properties" in found:
        found["properties"] = {name: removable(key) for name, key in found["properties"].items()}
    if isinstance(found.get("additionalProperties"), dict):
        found["additionalProperties"] = removable(found["additionalProperties"])
    return found


def _required_with_ages(root: Schema, definitions: Schema) -> Schema:
    """Takes from `required` the keys that a delay-difference model leaves out, and asks them of the others."""

    def taken(table: Schema, *pattern: str) -> Schema:
        names = [name for name in table["required"] if name in NEED_AGES[pattern]]
        table["required"] = [name for name in table["required"] if name not in names]
        return {"required": names}

    groups = {
        group: {"additionalProperties": taken(definitions[name], group, "*")}
        for group, name in (("stocks", "Stock"), ("fleets", "Fleet"))
    }
    dynamics = {"required": ["form"], "properties": {"form": {"const": "delay_difference"}}}
    return {
        "if": {"required": ["dynamics"], "properties": {"dynamics": dynamics}},
        "else": taken(root) | {"properties": groups},
    }
