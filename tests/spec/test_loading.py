"""Spec files, their scenarios and overrides."""

import json
import shutil
import tomllib

import pytest
from support.worked import RECRUITMENT, SIMPLE, STOCK, components, simple

import sablefish
from sablefish.spec.overrides import merge, parse_settings

TEXT = SIMPLE.read_text()


@pytest.fixture
def load(tmp_path):
    shutil.copytree(SIMPLE.parent / "data", tmp_path / "data")

    def load(content, name="spec.toml", **arguments):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return sablefish.load(tmp_path / name, **arguments)

    return load


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (json.dumps(tomllib.loads(TEXT)), "spec.json"),
        (TEXT.replace("\n", "\r\n").encode("utf-8-sig"), "spec.toml"),
        (TEXT.encode("utf-16"), "spec.txt"),
        (("# Modèle\r\n" + TEXT).encode("cp1252"), "spec.toml"),
        (TEXT.encode("utf-16-le"), "spec.toml"),
        (json.dumps(tomllib.loads(TEXT)).replace(": 30}", ": 30.0}"), "spec.json"),
    ],
    ids=["json", "windows", "utf-16", "windows-1252", "utf-16 without a mark", "whole numbers with a point"],
)
def test_other_forms_of_file_give_the_same_model(load, content, name):
    assert components(load(content, name, scenario="truth")) == components(simple(scenario="truth"))


def test_a_scenario_extends_another_and_overrides_come_last(load):
    text = (
        TEXT
        + f'[scenarios.low]\nextends = "truth"\n{STOCK}.natural_mortality = 0.1\n{RECRUITMENT}.steepness = 0.5'
    )
    model = load(text, scenario="low", overrides={f"{RECRUITMENT}.steepness": 0.9})
    stock = model._document.spec.stocks["stock"]
    assert (stock.natural_mortality, stock.recruitment.steepness) == (0.1, 0.9)
    assert stock.recruitment.unfished_recruits == 1e6
    assert components(load(text)) == components(simple())


@pytest.mark.parametrize(
    ("base", "change", "result"),
    [
        ({"start": 1, "upper": 3}, {"start": 2}, {"start": 2, "upper": 3}),
        ({"start": 1, "upper": 3}, 2, 2),
        ({"start": 1, "upper": 3}, {"upper": {"remove": True}}, {"start": 1}),
        ({"start": 1}, {"same_as": "a"}, {"same_as": "a"}),
        ({"start": 1}, {"by_age": [1]}, {"by_age": [1]}),
        (0.1, {"male": 0.2}, {"female": 0.1, "male": 0.2}),
        ({"form": "normal", "sd": 1}, {"form": "gamma"}, {"form": "gamma"}),
        ({"form": "normal", "sd": 1}, {"peak": 2}, {"form": "normal", "sd": 1, "peak": 2}),
        (
            {"form": "beta", "a": 4, "b": 2},
            {"mean": 0.6, "sd": 0.1},
            {"form": "beta", "mean": 0.6, "sd": 0.1},
        ),
        ({"form": "beta", "a": 4, "b": 2}, {"a": 5}, {"form": "beta", "a": 5, "b": 2}),
        ({"years": [1, 2]}, {"years": [3, 4]}, {"years": [3, 4]}),
    ],
)
def test_tables_of_one_kind_merge_and_others_replace(base, change, result):
    assert merge(base, change) == result


def test_settings_are_toml_or_a_bare_word():
    texts = ["a=1", "b = .2", "c=1e3", "d=[1, 2]", "e={start=1}", "f=data/a=b.csv", "g=false"]
    assert parse_settings(texts) == {
        "a": 1,
        "b": 0.2,
        "c": 1000,
        "d": [1, 2],
        "e": {"start": 1},
        "f": "data/a=b.csv",
        "g": False,
    }


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("", "spec.toml", "format = 1"),
        ("format = 2", "spec.toml", "Upgrade"),
        ("format = 1\nname = x", "spec.toml", "not valid TOML.*line 2"),
        ("format = 1\nformat = 1\n", "spec.toml", "not valid TOML.*line 2"),
        (b"\xef\xbb\xbfformat = 1\n# \xe9", "spec.toml", "not utf-8 text. Save the file as UTF-8"),
        (b"PK\x03\x04\x00\x00\x14\x01\x02", "spec.toml", "not a text file"),
        ('data.catch = "data\\catch.csv"', "spec.toml", "line 1.*write / in place of"),
        ("name = “Cod”", "spec.toml", "straight quotes"),
        ("format\u00a0= 1", "spec.toml", "no-break"),
        ("k = 0,2", "spec.toml", "decimal point"),
        (TEXT.replace("format = 1", 'format = "1"'), "spec.toml", "format: '1' is text. Remove the quotes"),
        (
            TEXT + '[scenarios.b]\nextends = "c"\n[scenarios.c]\nextends = "b"',
            "spec.toml",
            "circle: b -> c -> b",
        ),
        (TEXT + '[scenarios.b]\nextends = "truht"', "spec.toml", "scenarios.b.extends.*Did you mean 'truth'"),
        (TEXT + '[scenarios.a]\n"years.last" = 20', "spec.toml", "one key and not a path. Remove the quotes"),
        (TEXT + '[scenarios.a]\nfleets."survey.timing" = 1', "spec.toml", "one key and not a path"),
        ('{"format": 1, "format": 1}', "spec.json", "'format' appears twice"),
        ("[1]", "spec.json", "one object"),
        (json.dumps(tomllib.loads(TEXT)).replace("0.75", "NaN"), "spec.json", "steepness.*finite"),
        ("format = 1\nscenarios = 3", "spec.toml", "scenarios: write each as a table"),
        (TEXT + '[scenarios.a]\nextends = "a"', "spec.toml", "circle: a -> a"),
        (TEXT + "[scenarios.a]\nnme = { remove = true }", "spec.toml", "scenarios.a.nme.*'name'"),
        (TEXT + "[scenarios.a]\nnme = 1", "spec.toml", r"\(scenario a\): nme: unknown key"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_files(load, content, name, message):
    with pytest.raises(sablefish.InputError, match=f"{name}.*{message}"):
        load(content, name, scenario="a" if "[scenarios.a]" in str(content) else None)


def test_areas_belong_to_the_only_stock_unless_there_are_several(load):
    named = {"areas": {"north": {"stock": "stock"}, "south": {"stock": "stock"}}}
    assert components(load(TEXT + "[areas.north]\n[areas.south]")) == components(load(TEXT, overrides=named))
    other = {"stocks.other": tomllib.loads(TEXT)["stocks"]["stock"]}
    with pytest.raises(sablefish.InputError, match=r"areas.north.stock: .* Choose from: stock, other\."):
        load(TEXT + '[areas.north]\n[areas.south]\nstock = "other"', overrides=other)


@pytest.mark.parametrize(
    ("key", "table", "forms"),
    [
        ("movement", {"rates": {}}, "none, by_age, by_size, rates"),
        (f"{RECRUITMENT}.unfished_recruits.prior", {"mean": 1, "sd": 1}, "normal, lognormal, beta"),
    ],
)
def test_a_missing_form_is_reported_with_the_choices(load, key, table, forms):
    with pytest.raises(sablefish.InputError, match=rf"{key}.form .*required.* Choose from: {forms}\."):
        load(TEXT, overrides={key: table})
