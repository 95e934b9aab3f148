"""Saved files need nothing outside their folder, run no code, and keep any name as plain text."""

import csv
import json
import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from support.command_line import run
from support.mishaps import contents

import sablefish
from sablefish.data import read_table, write_table
from sablefish.results.folders import file_names

STOCK, FISHERY, SURVEY, REGION = "=stock", "+1", "@SUM(A1)", "-2"
ESCAPE = "../../../escaped"
ESTIMATOR, STRATEGY = "/escaped", "=/escaped"
COMMANDS = {
    "fit": ["fit", "in/spec.toml", "--scenario", ESCAPE],
    "refpoints": ["refpoints", "fit"],
    "simulate": ["simulate", "fit"],
    "project": ["project", "fit", "--years", 2, "--replicates", 2],
    "mse": ["mse", "in/mse.toml", "--workers", 1],
    "experiment": ["experiment", "in/experiment.toml", "--workers", 1],
    "prepare": ["prepare", "stratified-index", "in/sets.csv", "in/strata.csv", "--fleet", SURVEY],
}
DIAGNOSE = ["--parts", "residuals,runs_tests", "--workers", 1]


def write_inputs(folder):
    years = np.arange(1, 9)
    tables = {
        "catch": pd.DataFrame({"year": years, "fleet": FISHERY, "catch": 100.0}),
        "index": pd.DataFrame({"year": years, "fleet": SURVEY, "value": 900 * 0.97**years, "sd_log": 0.1}),
        "/escaped": pd.DataFrame({"age": [1, 2, 3], "maturity": [0, 0.5, 1]}),
    }
    size = {"start": 1000, "prior": {"form": "lognormal", "median": 1000, "sd_log": 0.3}}
    stock = {"natural_mortality": 0.3, "weight": 1, "maturity": {"table": "/escaped"}}
    model = {
        "format": 1,
        "name": ESCAPE,
        "years": {"first": 1, "last": 8},
        "ages": {"first": 1, "plus": 3},
        "data": {name: f"{position}.csv" for position, name in enumerate(tables)},
        "areas": {"-area": {"stock": STOCK, "region": REGION}},
        "stocks": {STOCK: stock | {"recruitment": {"unfished_recruits": size, "steepness": 0.7}}},
        "fleets": {FISHERY: {"selectivity": 1}, SURVEY: {"type": "survey", "selectivity": 1}},
        "scenarios": {ESCAPE: {"data": {"/escaped": "other.csv"}}},
    }
    study = {
        "format": 1,
        "replicates": 1,
        "years": {"last": 10},
        "operating_model": {"model": "spec.toml", "set": ["stocks.*.natural_mortality=0.25"]},
        "estimators": {ESTIMATOR: {"model": "spec.toml", "scenario": ESCAPE, "scale_factor": 1.1}},
        "rules": {"rate": {"form": "constant_rate", "target": 0.05}},
        "strategies": {STRATEGY: {"estimator": ESTIMATOR, "rule": "rate"}},
    }
    experiment = {name: study[name] for name in ("format", "replicates", "operating_model")}
    levels = {"@right": {}, "-/escaped": {"scenario": ESCAPE}, "other": {"model": "spec.toml"}}
    experiment["factors"] = {"-/escaped": levels}
    folder.mkdir()
    for name, table in tables.items():
        write_table(table, folder / model["data"][name])
    write_table(tables["/escaped"].assign(maturity=[0.1, 0.6, 1]), folder / "other.csv")
    sets = pd.DataFrame({"year": 1, "stratum": [REGION, REGION, ESCAPE, ESCAPE], "catch": [1, 2, 3, 5]})
    write_table(sets, folder / "sets.csv")
    write_table(pd.DataFrame({"stratum": [REGION, ESCAPE], "area": 100}), folder / "strata.csv")
    for name, raw in (("spec", model), ("mse", study), ("experiment", experiment)):
        (folder / f"{name}.toml").write_text(tomli_w.dumps(raw))


@pytest.fixture(scope="module")
def moved(tmp_path_factory):
    """A result of each kind, moved, with its inputs deleted."""
    root = tmp_path_factory.mktemp("alone")
    home = root / "a/b/c/home"
    home.mkdir(parents=True)
    write_inputs(home / "in")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(home)
        for name, command in COMMANDS.items():
            result = run(*command, "--out", name)
            assert result.status == 0, result.err
        assert run("diagnose", "fit", *DIAGNOSE).status == 0
        assert "Written to results/in--escaped-fit" in run(*COMMANDS["fit"]).out.replace("---", "--")
    shutil.rmtree(home / "in")
    home.rename(root / "déplacé")
    assert contents(root / "a") == {} and len(list(root.iterdir())) == 2
    return root / "déplacé"


def test_no_name_steers_a_path(moved):
    assert {path.name for path in moved.iterdir()} == {*COMMANDS, "results"}
    assert [name for name in contents(moved) if "escaped" in name and not name.startswith("results/")] == []


def test_names_get_files_of_their_own_on_any_system():
    names = ["growth", "Growth", "NUL", "a" * 300, "..", "é", "table-2", "nul2"]
    assert list(file_names(names, "table").values()) == [
        "growth",
        *(f"table-{k}" for k in range(2, 8)),
        "nul2",
    ]


@pytest.mark.parametrize("kind", ["fit", "refpoints", "simulate", "project"])
def test_the_spec_of_each_folder_can_be_fitted(kind, moved):
    again, saved = sablefish.fit(moved / kind / "spec.toml"), sablefish.load(moved / "fit")
    assert again.converged and (again.objective == saved.objective) == (kind != "simulate")


def test_a_moved_evaluation_runs_again_and_extends_from_its_own_spec(moved, tmp_path):
    saved = sablefish.Evaluation(moved / "mse")
    again = sablefish.run_mse(moved / "mse/mse.toml", workers=1, replicates=2)
    pd.testing.assert_frame_equal(again.limits.query("replicate == 1"), saved.limits, check_exact=True)
    saved.save(tmp_path / "copy")
    extended = sablefish.run_mse(tmp_path / "copy/mse.toml", out=tmp_path / "copy", workers=1, replicates=2)
    assert extended.summary["replicates_resumed"] == 1
    pd.testing.assert_frame_equal(extended.limits, again.limits, check_exact=True)


def test_a_moved_experiment_resumes_from_its_own_spec(moved, tmp_path):
    saved = sablefish.Experiment(moved / "experiment")
    saved.save(tmp_path / "copy")
    (tmp_path / "copy/replicates/0001.npz").unlink()
    again = sablefish.run_experiment(tmp_path / "copy/experiment.toml", out=tmp_path / "copy", workers=1)
    pd.testing.assert_frame_equal(again.errors, saved.errors, check_exact=True)


def test_a_moved_fit_keeps_its_diagnostics_and_is_diagnosed_further(moved, tmp_path):
    shutil.copytree(moved / "fit", tmp_path / "fit")
    assert run("diagnose", tmp_path / "fit", "--parts", "jitter", "--starts", 1, "--workers", 1).status == 0
    before, after = (contents(folder / "fit/diagnostics") for folder in (moved, tmp_path))
    assert set(after) > set(before) and after["residuals.csv"] == before["residuals.csv"]


def test_a_moved_index_is_read_with_its_fleets_name(moved):
    index = sablefish.load(moved / "fit/spec.toml", data=moved / "prepare").data["index"]
    assert index[["fleet", "value"]].to_numpy().tolist() == [[SURVEY, 2.75]]


def test_no_cell_of_any_table_is_a_formula_and_names_read_back(moved):
    names = set()
    for path in moved.rglob("*.csv"):
        table = read_table(path)
        header, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
        text = [k for k, column in enumerate(table) if not pd.api.types.is_numeric_dtype(table[column])]
        cells = header + [row[k] for row in rows for k in text]
        assert [cell for cell in cells if cell.startswith(tuple("=+-@"))] == [], path
        for column in {"name", "fleet", "strategy"} & set(table):
            names |= set(table[column])
    assert names >= {FISHERY, SURVEY, REGION, STRATEGY}
    assert [name for name in names if name.startswith("'")] == []


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(st.lists(st.text("=+-@'\"\t\r\n ,;1.eaNé", min_size=1, max_size=4), min_size=1, max_size=4))
def test_any_text_reads_back_unchanged(tmp_path_factory, names):
    path = tmp_path_factory.getbasetemp() / "names.csv"
    write_table(pd.DataFrame({"name": names, "option": names, f"={names[0]}": 1}), path)
    table = read_table(path)
    assert list(table) == ["name", "option", f"={names[0]}"]
    assert table["name"].tolist() == table["option"].tolist() == names


def test_every_file_is_text_a_plot_or_an_archive_of_plain_numbers(moved):
    archives = list(moved.rglob("*.npz"))
    for path in archives:
        assert all(name.endswith(".npy") for name in zipfile.ZipFile(path).namelist())
        with np.load(path, allow_pickle=False) as arrays:
            assert all(array.dtype.kind in "biuf" for array in arrays.values())
    others = {
        name: content for name, content in contents(moved).items() if not name.endswith((".npz", ".png"))
    }
    assert archives and all("\0" not in content.decode("utf-8") for content in others.values())


def test_a_saved_replicate_with_a_pickle_in_it_is_refused_unopened(moved, tmp_path):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "opened").touch, ()

    shutil.copytree(moved / "mse", tmp_path / "mse")
    np.savez(tmp_path / "mse/replicates/0001.npz", layout=np.array([Marker()], object))
    result = run("mse", tmp_path / "mse/mse.toml", "--out", tmp_path / "mse", "--workers", 1)
    assert result.status == 2 and "is damaged" in result.err and not (tmp_path / "opened").exists()


RESUME = "mse mse/mse.toml --out mse --workers 1"


@pytest.mark.parametrize(
    ("file", "command"),
    [
        ("fit/summary.json", "project fit"),
        ("fit/summary.json", "report fit"),
        ("fit/summary.json", "fit fit/spec.toml --out fit --overwrite"),
        ("fit/spec.toml", "check fit/spec.toml"),
        ("fit/spec.toml", "refpoints fit"),
        *((f"mse/{file}", RESUME) for file in ("mse.toml", "summary.json", "replicates/store.json")),
        *((f"mse/{file}", RESUME) for file in ("operating_model/summary.json", "models/1/spec.toml")),
    ],
)
def test_a_file_of_a_newer_format_is_refused(file, command, moved, tmp_path, monkeypatch):
    kind = file.split("/")[0]
    shutil.copytree(moved / kind, tmp_path / kind)
    monkeypatch.chdir(tmp_path)
    # A later format may hold anything.
    (tmp_path / file).write_text(
        json.dumps({"format": 2, "sablefish": "9"}) if "json" in file else "format = 2"
    )
    before, result = contents(tmp_path), run(*command.split())
    assert result.status == 2 and file in result.err and "newer" in result.err and "Upgrade" in result.err
    assert contents(tmp_path) == before
