"""A new user's first steps."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from support.command_line import run
from support.worked import RECRUITMENT, ROOT, SIMPLE

import sablefish

CONFOUNDED = [
    *("--set", "fleets.survey.index.catchability.start=1e-7"),
    *("--set", "fleets.survey.selectivity.maximum.start=0.5"),
]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def test_new_check_fit_refpoints_simulate_and_refit():
    assert run("new", "mine", "--from", "simple").status == 0
    checked = run("check", "mine/spec.toml")
    assert checked.status == 0 and "Estimated (64)" in checked.out and "Scenarios: truth" in checked.out

    fitted = run("fit", "mine/spec.toml")
    assert (fitted.status, fitted.err) == (0, "")
    assert all(word in fitted.out for word in (": converged", "depletion", "f_msy", "results/mine-fit"))
    assert (
        run("refpoints", "results/mine-fit", "--out", "points", "--set", "reference_points.spr=[0.3]").status
        == 0
    )
    first, second = (
        pd.read_csv(f"{folder}/reference_points.csv")
        .query("level == 'total'")
        .set_index("quantity")[["estimate", "se"]]
        for folder in ("results/mine-fit", "points")
    )
    assert list(second.loc["msy"]) == pytest.approx(list(first.loc["msy"]))
    assert second["estimate"]["f_spr_30"] > first["estimate"]["f_spr_40"]

    assert run("simulate", "results/mine-fit", "--seed", 5, "--out", "new").status == 0
    Path("new/catch.csv").unlink()
    refitted = run("fit", "mine/spec.toml", "--data", "new")
    assert (refitted.status, refitted.err) == (0, "")
    assert "new/index.csv" in refitted.out and "mine/data/catch.csv (the spec)" in refitted.out
    assert summary("results/mine-fit-2")["objective"] != summary("results/mine-fit")["objective"]


@pytest.mark.parametrize("name", ["simple", "bc"])
def test_a_new_model_stands_on_its_own(name):
    assert run("new", "mine", "--from", name).status == 0
    result = run("check", "mine/spec.toml")
    assert (result.status, result.err) == (0, "") and Path("mine/README.md").exists()


def test_new_replaces_nothing():
    Path("mine").mkdir()
    Path("mine/spec.toml").write_text("my work")
    result = run("new", "mine")
    assert result.status == 2 and "already exists" in result.err
    assert Path("mine/spec.toml").read_text() == "my work"
    result = run("new", "other", "--from", "simpel")
    assert result.status == 2 and "Did you mean 'simple'" in result.err and not Path("other").exists()


def test_a_fit_that_does_not_converge_is_marked_wherever_it_goes():
    result = run("fit", SIMPLE, *CONFOUNDED, "--out", "bad")
    assert result.status == 3 and "DID NOT CONVERGE" in result.out and "f_msy" not in result.out
    for text in (result.err, Path("bad/NOT_CONVERGED.txt").read_text()):
        assert "index.catchability" in text and "selectivity.maximum" in text
    assert summary("bad")["converged"] is False and not sablefish.load("bad").converged
    for name in ("parameters", "timeseries", "reference_points"):
        assert pd.read_csv(f"bad/{name}.csv")["se"].isna().all()
    for command in ("refpoints", "simulate"):
        result = run(command, "bad")
        assert result.status == 3 and "did not converge" in result.err
    assert run("fit", SIMPLE, "--out", "bad", "--overwrite").status == 0
    assert not Path("bad/NOT_CONVERGED.txt").exists()


def test_a_bound_is_a_warning():
    result = run("fit", SIMPLE, "--set", f"{RECRUITMENT}.steepness={{start=0.5, upper=0.6}}", "--out", "out")
    assert result.status == 0 and "steepness is at its upper bound, 0.6" in result.err
    assert "upper bound" in summary("out")["warnings"][0]


def test_absent_reference_points_come_with_their_reasons():
    settings = ["--set", "stocks.stock.weight=1", "--set", f"{RECRUITMENT}.steepness=1"]
    result = run("refpoints", SIMPLE, *settings, "--out", "out")
    table = pd.read_csv("out/reference_points.csv").query("level == 'total'").set_index("quantity")
    assert result.status == 0 and "nothing was fitted" in result.out
    for name, reason in (
        ("msy", "yield has no peak"),
        ("f_max", "per recruit has no peak"),
        ("f_crash", "survives"),
    ):
        assert pd.isna(table["estimate"][name]) and reason in table["note"][name] and reason in result.out
    assert table["estimate"]["f_spr_40"] > 0


@pytest.mark.parametrize(
    ("arguments", "unwanted"), [(["--help"], ["pyomo", "pandas"]), (["check", SIMPLE], ["pyomo", "cyipopt"])]
)
def test_quick_commands_import_no_solver(arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "sablefish", *arguments]
    imports = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stderr
    assert "sablefish.cli" in imports and not [name for name in unwanted if f" {name}" in imports]
