"""Specs and results that a release saved open, whole, in every later one. The folders here are never made anew."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from support.command_line import run

import sablefish

EVALUATION_TABLES = ("metrics", "scores", "trajectories", "limits", "assessments", "estimates")


@pytest.fixture(params=["format-1"])
def saved(request, tmp_path):
    return Path(shutil.copytree(Path(__file__).with_name(request.param), tmp_path / "saved"))


def assert_holds(table, path):
    """The table has every row and column of the file, and may have more."""
    old = pd.read_csv(path).dropna(axis=1, how="all").drop(columns="seconds", errors="ignore")
    labels = [name for name in old if old[name].dtype.kind not in "fb" or name in ("age", "length")]
    found = (
        old[labels]
        .astype(str)
        .join(old.drop(columns=labels))
        .merge(table.astype(dict.fromkeys(labels, str)), "left", on=labels, suffixes=("_old", ""))
    )
    for name in old.columns.difference(labels):
        pd.testing.assert_series_equal(
            found[name], found[f"{name}_old"], check_names=False, check_dtype=False, rtol=1e-4, atol=1e-6
        )


def test_the_fit_opens_with_its_diagnostics(saved):
    fit = sablefish.load(saved / "fit")
    assert fit.converged
    assert fit.objective == json.loads((saved / "fit/summary.json").read_text())["objective"]
    assert_holds(fit.parameters, saved / "fit/parameters.csv")
    assert_holds(fit.timeseries, saved / "fit/timeseries.csv")
    assert_holds(fit.reference_points.table, saved / "fit/reference_points.csv")
    assert_holds(
        sablefish.diagnostics.load(saved / "fit").tables["mohns_rho"], saved / "fit/diagnostics/mohns_rho.csv"
    )


def test_the_evaluation_opens(saved):
    evaluation = sablefish.Evaluation(saved / "mse")
    for name in EVALUATION_TABLES:
        assert_holds(getattr(evaluation, name), saved / f"mse/{name}.csv")


@pytest.mark.parametrize("folder", ["fit", "projection", "mse"])
def test_each_result_gives_a_report(saved, folder):
    assert run("report", saved / folder).status == 0
    assert "format 1 (simulated data)" in (saved / folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("folder", "command"),
    [
        ("fit", "fit spec/spec.toml"),
        ("fit", "fit fit/spec.toml"),
        ("projection", "project fit --years 3 --catch 300"),
        ("mse", "mse mse/mse.toml --workers 1"),
    ],
)
def test_a_command_still_writes_every_file_key_column_and_number(saved, folder, command, monkeypatch):
    monkeypatch.chdir(saved)
    assert run(*command.split(), "--out", "new").status == 0
    old, new = (json.loads(Path(one, "summary.json").read_text()) for one in (folder, "new"))
    assert old.keys() <= new.keys()
    assert set(old["files"]) <= set(new["files"])
    for path in Path(folder).glob("*.csv"):
        table = pd.read_csv(Path("new", path.name))
        assert set(pd.read_csv(path)) <= set(table)
        assert_holds(table, path)
