"""Random changes to specs and tables. Those to a spec follow its pydantic types, so a new key is tried at once."""

import copy
import functools
import inspect
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

from support.small_models import ODD_NAMES

from sablefish.spec import values
from sablefish.spec.section import Range, Section

EXTREMES = [0, 0.0, 1, -1, 1e-300, 1e-30, 1e-9, 1 - 1e-12, 0.2, 50, 710, -710, 1e9, 1e30, 1e300, -1e300]
WRONG = [
    *ODD_NAMES,
    "",
    True,
    None,
    [],
    {},
    [[]],
    [1, "a"],
    {"form": 1},
    {"remove": True},
    0.5,
    10**6,
    10**30,
]
WRONG += [float("nan"), float("inf"), 10**400, [5, 1], {"start": {}}, {"same_as": ""}, {"1-0": 1}, {"٣": 1}]
CELLS = [*EXTREMES, *ODD_NAMES, "", "inf", "-999", "1e999", "1,234", "35+", "F", 1990.5, 10**30, "٣", "5%"]
USUAL = {
    "real": [0.0, -0.5, 1.0, 3.0, 40.0],
    "positive": [0.1, 0.3, 1.0, 5.0, 40.0],
    "above_one": [1.5, 4.0],
    "steepness": [0.3, 0.7, 1.0],
    "ricker_steepness": [0.7, 2.0],
    "correlation": [-0.5, 0.0, 0.6],
    "non_negative": [0.0, 0.05, 0.5, 1.0, 30.0],
}
SHARES = [0.05, 0.3, 0.5, 0.9, 1.0]


def slots(item, path=()):
    """The path of everything below a table or list."""
    for step in item if isinstance(item, dict) else range(len(item)) if isinstance(item, list) else ():
        yield (*path, step)
        yield from slots(item[step], (*path, step))


def get(item, path):
    return functools.reduce(lambda inner, step: inner[step], path, item)


def fields_of(table):
    table.model_rebuild()
    return table.model_fields


def is_table(kind):
    return inspect.isclass(kind) and issubclass(kind, Section)


def tables_in(raw, kind):
    """Each table of a raw spec, with its class."""
    if kind is values.Value:
        kind = getattr(values, values.kind_of(raw) or "", None)
    if is_table(kind) and isinstance(raw, dict):
        form = fields_of(kind).get("form")
        if form is None or "form" not in raw or raw["form"] in get_args(form.annotation):
            yield raw, kind
            for name, field in fields_of(kind).items():
                yield from tables_in(raw.get(name), field.annotation)
    elif get_origin(kind) in (dict, list):
        for item in raw.values() if isinstance(raw, dict) else raw if isinstance(raw, list) else ():
            yield from tables_in(item, get_args(kind)[-1])
    elif get_origin(kind) in (Annotated, Union, UnionType):
        for part in get_args(kind):
            yield from tables_in(raw, part)


class Mutator:
    """Changes a spec of the class `root`. Its years, ages and names come from `model`, a model's raw spec."""

    def __init__(self, random, root, model):
        self.random, self.root, self.model = random, root, model
        self.years = range(model["years"]["first"], model["years"]["last"] + 1)
        ages = model.get("ages", {"first": 1, "plus": 3})
        self.ages = range(ages["first"], ages["plus"] + 1)

    def plausible(self, raw):
        """A copy, with a key or two of one table set to something of the right type."""
        self.raw = raw = copy.deepcopy(raw)
        tables = list(tables_in(raw, self.root))
        weights = [1 if kind.__module__ == values.__name__ else len(fields_of(kind)) for _, kind in tables]
        table, kind = self.random.choices(tables, weights)[0]
        names = [name for name in fields_of(kind) if name not in ("format", "data", "file", "model")]
        for name in self.random.choices(names, k=self.random.choice([1, 1, 2, 3])):
            if name in table and self.random.random() < 0.15:
                del table[name]
            else:
                table[name] = self.key(kind, name, 0)
        return raw

    def extreme(self, raw):
        """A copy, with one number made extreme."""
        raw = copy.deepcopy(raw)
        *path, last = self.random.choice([one for one in slots(raw) if type(get(raw, one)) in (int, float)])
        get(raw, path)[last] = self.random.choice(EXTREMES)
        return raw

    def broken(self, raw):
        """A copy, with something removed, renamed, or replaced by anything at all."""
        raw, choice = copy.deepcopy(raw), self.random.choice
        *path, last = choice(list(slots(raw)))
        table, how = get(raw, path), choice(["remove", "rename", "swap", "wrong", "wrong", "wrong"])
        if how == "remove":
            del table[last]
        elif how == "rename" and isinstance(table, dict):
            table[choice(ODD_NAMES)] = table.pop(last)
        else:
            table[last] = copy.deepcopy(
                get(raw, choice(list(slots(raw)))) if how == "swap" else choice(WRONG)
            )
        return raw

    def key(self, table, name, depth, domain=None):
        field = fields_of(table)[name]
        kind = Range if any(one in get_args(Range) for one in field.metadata) else field.annotation
        return self.make(kind, name, (field.json_schema_extra or {}).get("domain", domain), depth)

    def make(self, kind, name, domain, depth):
        random, origin, parts = self.random, get_origin(kind), get_args(kind)
        if kind is values.Value:
            return self.value(domain, depth)
        if kind == Range:
            return sorted(random.choices(self.ages if name in ("ages", "bins") else self.years, k=2))
        if is_table(kind):
            return {
                own: self.key(kind, own, depth + 1, domain)
                for own, field in fields_of(kind).items()
                if field.is_required() or random.random() < 0.15
            }
        if origin is Annotated:
            return self.make(parts[0], name, domain, depth)
        if origin is Literal:
            return random.choice(parts)
        if origin in (Union, UnionType):
            return self.make(
                random.choice([one for one in parts if one is not NoneType]), name, domain, depth
            )
        if origin is list:
            items = [self.make(parts[0], name, domain, depth) for _ in range(random.choice([1, 2, 2, 4]))]
            return sorted(items) if parts[0] is float else items
        if origin is dict:
            return {
                self.text(name): self.make(parts[1], name, domain, depth) for _ in range(random.randint(1, 2))
            }
        if kind is float:
            edges = name in ("bins", "only", "edges", "ends")
            return random.choice(
                [*self.ages, 10, 30, 50] if edges else self.years if name == "years" else SHARES
            )
        if kind is int:
            return random.choice([0, 1, 2, 3, self.ages[-1], self.years[-1]])
        return random.random() < 0.5 if kind is bool else self.text(name)

    def text(self, name):
        if name == "same_as":
            return ".".join(map(str, self.random.choice(list(slots(self.raw)))))
        own = {"table": ["maturity"], "column": ["share"], "ageing_error": ["reader"]}
        own |= {"target": ["msy", "spr_40", "0.5*msy"], "reference": ["msy", "unfished"]}
        groups = [
            self.model.get("areas") or self.model["stocks"],
            self.model["stocks"],
            self.model.get("fleets", ()),
        ]
        groups += [self.raw.get(group, ()) for group in ("rules", "estimators")]
        likely = (
            groups[0] if name in ("areas", "shares", "rates") else [one for group in groups for one in group]
        )
        return self.random.choice(own.get(name) or [*likely, "perfect"])

    def value(self, domain, depth):
        random = self.random

        def inner():
            return self.value(domain, depth + 1)

        number = random.choice(USUAL.get(domain, SHARES))
        if random.random() < (0.2, 0.7, 0.9, 1)[min(depth, 3)]:
            return number
        how = random.choice(["estimated"] * 4 + ["curve"] * 3 + ["sex", "blocks", "age", "year", "other"])
        if how == "estimated":
            prior = {"form": "normal", "mean": number, "sd": 0.2}
            return {"prior": prior} | self.make(values.Estimated, "", domain, depth + 1) | {"start": number}
        if how == "curve":
            return self.curve(depth)
        if how == "sex":
            return {"female": inner(), "male": inner()}
        if how == "blocks":
            split, last = random.choice(self.years), self.years[-1]
            return {f"{self.years[0]}-{split}": inner()} | (
                {f"{split + 1}-{last}": inner()} if split < last else {}
            )
        if how == "other":
            return self.make(random.choice([values.SameAs, values.FromTable]), "", domain, depth)
        return {f"by_{how}": [number] * (len(self.ages if how == "age" else self.years) - 1) + [inner()]}

    def curve(self, depth):
        def limb():
            middle = self.random.choice([{"a50": self.value("real", depth + 1)}, {"l50": 35}])
            return middle | {
                self.random.choice(["slope", "width", "scale"]): self.value("positive", depth + 1)
            }

        form = self.random.choice(list(values.FORMS))
        if form == "logistic":
            return {"form": form, "rescale": self.random.random() < 0.3, **limb()}
        if form == "double_logistic":
            return {"form": form, "rising": limb(), "falling": limb()}
        return self.make(values.FORMS[form], "", None, depth)


def broken_rows(random, rows):
    """A copy of a table, with its header as the first row, and with one kind of damage."""
    rows = [list(row) for row in rows]
    row, column = random.randrange(len(rows)), random.randrange(len(rows[0]))
    how, cell = (
        random.choice(["cell"] * 4 + ["column"] * 2 + ["drop", "repeat", "cut", "narrow"]),
        random.choice(CELLS),
    )
    for changed in {"cell": rows[row : row + 1], "column": rows[1:]}.get(how, ()):
        changed[column : column + 1] = [cell]
    if how == "narrow":
        return [one[:column] + one[column + 1 :] for one in rows]
    return {"drop": rows[:row] + rows[row + 1 :], "repeat": [*rows, rows[row]], "cut": rows[:row]}.get(
        how, rows
    )
