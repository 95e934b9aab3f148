"""The `schema` command."""

import json
from typing import Annotated

import typer

from sablefish.errors import InputError, suggest


def schema(
    kind: Annotated[
        str, typer.Argument(metavar="KIND", help="The kind of spec: model, mse or experiment.")
    ] = "model",
) -> None:
    """Print the JSON Schema of a spec, for completion in editors."""
    typer.echo(schema_text(kind), nl=False)


def schema_text(kind: str) -> str:
    from sablefish.spec.schema import KINDS, json_schema

    if kind not in KINDS:
        raise InputError(f"there is no kind of spec called '{kind}'. {suggest(kind, KINDS)}")
    return json.dumps(json_schema(kind), indent=2) + "\n"
