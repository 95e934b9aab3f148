"""The JSON Schema, under an independent validator, agrees with the spec's own rules."""

import json
import random
import tomllib
from functools import cache

import pytest
from jsonschema import Draft7Validator
from pydantic import ValidationError
from support.command_line import run
from support.mutation import Mutator, get, slots
from support.small_models import small_model
from support.worked import BC, ROOT, SIMPLE

from sablefish.spec.root import Spec
from sablefish.spec.schema import KINDS, kind_of_spec

SHIPPED = sorted([*ROOT.glob("specs/*/*.toml"), *ROOT.glob("tests/**/*.toml")])


@cache
def validator(kind="model"):
    return Draft7Validator(json.loads(run("schema", kind).out))


@pytest.mark.parametrize("kind", KINDS)
def test_it_is_a_schema_with_a_description_for_every_key(kind):
    schema = validator(kind).schema
    Draft7Validator.check_schema(schema)
    keys = [
        path for path in slots(schema) if path[-2:-1] == ("properties",) and not {"if", "else"} & set(path)
    ]
    assert len(keys) > 50
    assert [path for path in keys if not get(schema, path).get("description")] == []


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_it_accepts_every_shipped_spec(path):
    raw = tomllib.loads(path.read_text(encoding="utf-8"))
    validator(kind_of_spec(raw)).validate(raw)


def test_it_accepts_random_specs_that_are_valid():
    for seed in range(10):
        numbers = random.Random(seed)
        raw = small_model(numbers)[0]
        mutator = Mutator(numbers, Spec, raw)
        for _ in range(30):
            try:
                Spec.model_validate(changed := mutator.plausible(raw))
            except ValidationError:
                continue
            raw = changed
        validator().validate(raw)


@pytest.mark.parametrize(
    ("spec", "path"),
    [
        (BC, "name"),
        (BC, "stocks.bc.natural_mortality.female.prior.mean"),
        (BC, "stocks.bc.natural_mortality.male"),
        (BC, "fleets.trap.index.variance"),
        (BC, "fleets.trap.selectivity.peak.start"),
        (BC, "scenarios.D2.extends"),
        (BC, "scenarios.D2.fleets.trap.age_comps.ageing_error.p_left.by_age.1-5"),
        (BC, "scenarios.fixed_selectivity.fleets.trap.selectivity.peak"),
        (SIMPLE.with_name("mse.toml"), "rules.forty_ten.lower"),
        (SIMPLE.with_name("mse.toml"), "scenarios.msy.strategies.assessed.remove"),
    ],
)
def test_it_rejects_a_misspelt_key(spec, path):
    raw = tomllib.loads(spec.read_text())
    *tables, name = path.split(".")
    get(raw, tables)[f"{name}x"] = get(raw, tables).pop(name)
    assert not validator(kind_of_spec(raw)).is_valid(raw)


@pytest.mark.parametrize("path", ["ages", "stocks.stock.maturity", "fleets.survey.selectivity"])
def test_an_age_structured_model_needs_what_a_delay_difference_one_lacks(path):
    raw = tomllib.loads(SIMPLE.read_text())
    *tables, name = path.split(".")
    del get(raw, tables)[name]
    assert f"'{name}' is a required property" in [error.message for error in validator().iter_errors(raw)]


def test_new_sets_each_spec_up_for_an_editor(tmp_path):
    assert run("new", tmp_path / "mine", "--from", "simple").status == 0
    for name, kind in (("spec", "model"), ("mse", "mse")):
        text = (tmp_path / "mine" / f"{name}.toml").read_text()
        directive, file = text.splitlines()[0].split()
        assert directive == "#:schema" and text.endswith(SIMPLE.with_stem(name).read_text())
        assert json.loads((tmp_path / "mine" / file).read_text()) == validator(kind).schema


def test_a_json_spec_may_name_its_schema(tmp_path):
    raw = {"$schema": "./model.schema.json"} | tomllib.loads(SIMPLE.read_text())
    (tmp_path / "spec.json").write_text(json.dumps(raw))
    validator().validate(raw)
    assert run("check", tmp_path / "spec.json", "--data", SIMPLE.parent / "data").status == 0


def test_an_unknown_kind_is_refused():
    result = run("schema", "msee")
    assert result.status == 2 and "Did you mean 'mse'" in result.err
