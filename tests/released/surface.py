"""Lists the public surface, a line for each promise. Run as a script, it adds the new ones to surface.txt."""

import inspect
import re
from pathlib import Path

import typer

import sablefish
from sablefish.cli.app import app
from sablefish.spec.schema import KINDS, json_schema

PINNED = Path(__file__).with_name("surface.txt")
API = Path(__file__).parents[2] / "docs" / "api.md"
# Users call these classes. They only receive the others.
CONSTRUCTED = ("FitProblem", "YieldProblem", "Evaluation", "Experiment")


def call(name, function):
    yield name
    parameters = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    for position, one in enumerate(parameters, 1):
        if not one.name.startswith("_"):
            place = f"{position}: " if one.kind is one.POSITIONAL_OR_KEYWORD else ""
            yield f"{name}({place}{one.replace(annotation=one.empty)})"


def documented_members(name):
    """Attributes exist only on an instance. tests/docs checks that the page lists exactly those."""
    table = re.search(
        rf"^(?:### `{name}\b|\| Member of `{name}`).*?(?=^##|\Z)", API.read_text("utf-8"), re.M | re.S
    )
    cells = re.findall(r"^\| (`.*?) \|", table[0], re.M)
    return re.findall(r"(?:^|, )`(\w+)", ", ".join(cells))


def library():
    for module in (sablefish, sablefish.diagnostics, sablefish.plots, sablefish.prepare):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            yield from call(path, item) if not inspect.isclass(item) or name in CONSTRUCTED else [path]
            for member in documented_members(name) if inspect.isclass(item) else ():
                method = getattr(item, member, None)
                yield from (
                    call(f"{path}.{member}", method) if inspect.isfunction(method) else [f"{path}.{member}"]
                )


def commands(command, path):
    yield path
    for position, one in enumerate(command.params, 1):
        is_argument = one.param_type_name == "argument"
        for flag in [f"argument {position}"] if is_argument else one.opts + one.secondary_opts:
            yield f"{path} {flag}" + (" (required)" if one.required else f" (default {one.default})")
            annotation = str(inspect.signature(command.callback).parameters[one.name].annotation)
            for choices in re.findall(r"Literal\[(.*?)\]", annotation):
                yield from (f"{path} {flag} {choice}" for choice in choices.split(", "))
    for name, below in getattr(command, "commands", {}).items():
        yield from commands(below, f"{path} {name}")


def keys(kind):
    """By path. A table that is met again, such as a curve, is listed where it first stands."""
    schema = json_schema(kind)
    seen, waiting = set(), [("", schema)]
    for path, node in waiting:
        if (reference := node.get("$ref")) and reference not in seen:
            seen.add(reference)
            is_value = reference.endswith("/Value")
            waiting.append(
                ("VALUE" if is_value else path, schema["definitions"][reference.rpartition("/")[2]])
            )
        properties = node.get("properties", {})
        if "const" in properties.get("form", {}):
            path += f"[{properties['form']['const']}]"
        for name, below in properties.items():
            if name not in ("scenarios", "$schema"):
                own = f"{path}.{name}".lstrip(".")
                yield f"{kind} spec: {own}" + (f" (default {below['default']})" if "default" in below else "")
                waiting.append((own, below))
        yield from (f"{kind} spec: {path} = {choice}" for choice in node.get("enum", ()))
        waiting += [(path, choice) for choice in node.get("anyOf", ())]
        for name, step in (("additionalProperties", ".NAME"), ("items", "")):
            if isinstance(node.get(name), dict):
                waiting.append((path + step, node[name]))


def surface():
    lines = {*library(), *commands(typer.main.get_command(app), "sablefish")}
    return lines | {line for kind in KINDS for line in keys(kind)}


def pinned():
    return set(PINNED.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in sorted(pinned() | surface())), encoding="utf-8")
