"""A result folder holds what the contract says, stands on its own, and replaces nothing unasked."""

import json
import shutil

import pandas as pd
import pytest
from support.worked import BC, RECRUITMENT, SIMPLE, simple

import sablefish
from sablefish import InputError


@pytest.fixture(scope="module")
def fit():
    return sablefish.fit(simple({f"{RECRUITMENT}.steepness": {"start": 0.5, "upper": 0.6}}))


@pytest.fixture
def folder(fit, tmp_path):
    fit.save(tmp_path / "fit")
    return tmp_path / "fit"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_files(fit, folder):
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["format"], summary["converged"], summary["objective"]) == (1, True, fit.objective)
    assert sum(summary["components"].values()) == pytest.approx(fit.objective)
    assert summary["max_gradient"] < 1e-4 and {"compile", "solve", "uncertainty"} <= set(summary["seconds"])
    columns = {
        "parameters": ["name", "estimate", "se", "lower", "upper"],
        "timeseries": ["quantity", "level", "name", "year", "estimate", "se"],
        "reference_points": ["quantity", "level", "name", "estimate", "se"],
    }
    for name, first in columns.items():
        assert list(pd.read_csv(folder / f"{name}.csv"))[: len(first)] == first
    assert len(pd.read_csv(folder / "fitted.csv")) == 30 + 30 + 720


def test_a_folder_opens_after_it_and_its_spec_have_moved(tmp_path):
    shutil.copytree(BC.parent, tmp_path / "model")
    fit = sablefish.fit(sablefish.load(tmp_path / "model/spec.toml", scenario="published_m"))
    fit.save(tmp_path / "fit")
    shutil.rmtree(tmp_path / "model")
    moved = (tmp_path / "fit").rename(tmp_path / "déplacé 1")
    opened = sablefish.load(moved)
    assert (opened.converged, opened.objective, opened.components) == (True, fit.objective, fit.components)
    for name in ("parameters", "timeseries", "fitted", "covariance"):
        pd.testing.assert_frame_equal(getattr(opened, name), getattr(fit, name), check_dtype=False)
    pd.testing.assert_frame_equal(opened.reference_points.table, fit.reference_points.table)
    assert sablefish.fit(moved / "spec.toml").objective == fit.objective


def test_a_bound_survives_saving(fit, folder):
    opened = sablefish.load(folder)
    assert opened.warnings == fit.warnings != []
    pd.testing.assert_frame_equal(opened.parameters, fit.parameters)


def test_a_fit_with_nothing_estimated(tmp_path):
    fit = sablefish.fit(simple({f"{RECRUITMENT}.deviations": None}, "truth"))
    fit.save(tmp_path / "fit")
    assert sablefish.load(tmp_path / "fit").objective == fit.objective


def test_an_earlier_result_is_replaced_only_when_asked(fit, folder):
    before = contents(folder)
    with pytest.raises(InputError, match="--overwrite"):
        fit.save(folder)
    assert contents(folder) == before
    (folder / ".DS_Store").touch()
    sablefish.simulate(SIMPLE, seed=1).save(folder, overwrite=True)
    assert not (folder / "parameters.csv").exists() and list(folder.parent.iterdir()) == [folder]


@pytest.mark.parametrize("name", ["notes.txt", ".RData", "data/mine.csv"])
def test_a_users_file_is_never_replaced(fit, folder, name):
    (folder / name).write_text("my work")
    before = contents(folder)
    for target in (folder, folder / "data", folder / name, folder / name / "below"):
        with pytest.raises(InputError, match="Name|name a new"):
            fit.save(target, overwrite=True)
    assert contents(folder) == before


def test_a_failed_write_leaves_the_earlier_result(fit, folder, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    before = contents(folder.parent)
    monkeypatch.setattr("sablefish.results.fit.write_table", fail)
    with pytest.raises(InputError, match="No space left.*Nothing was changed"):
        fit.save(folder, overwrite=True)
    assert contents(folder.parent) == before


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("spec.toml", "natural_mortality = 0.2", "natural_mortality = 0.21"),
        ("data/index.csv", ",0.1\n", ",0.2\n"),
        ("parameters.csv", "selectivity.a50", "selectivity.a60"),
        ("covariance.csv", "name,", "nom,"),
        ("timeseries.csv", "quantity,", "what,"),
        ("summary.json", '"converged"', '"done"'),
    ],
)
def test_an_edited_folder_does_not_pass_for_a_fit(folder, name, old, new):
    (folder / name).write_text((folder / name).read_text().replace(old, new))
    with pytest.raises(InputError, match="was edited.*again"):
        sablefish.load(folder)


def test_a_fit_cannot_be_changed_afterwards(folder):
    for arguments in ({"scenario": "truth"}, {"data": folder}, {"overrides": {"years.last": 20}}):
        with pytest.raises(InputError, match="spec"):
            sablefish.load(folder, **arguments)


def test_a_newer_format_is_refused(folder):
    path = folder / "summary.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 2}))
    with pytest.raises(InputError, match="Upgrade"):
        sablefish.load(folder)


def test_lookups_suggest_what_was_meant(fit):
    with pytest.raises(InputError, match="Did you mean 'recruits'"):
        fit.series("recruit")
    with pytest.raises(InputError, match="Did you mean 'fishery'"):
        fit.series("catch", "fisheries")
