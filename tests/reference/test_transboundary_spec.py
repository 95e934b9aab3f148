"""The shipped transboundary model, on its simulated data and on the real data."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.command_line import run

import sablefish

SPEC = Path(__file__).parents[2] / "specs" / "transboundary" / "spec.toml"
SCENARIOS = list(tomllib.loads(SPEC.read_text(encoding="utf-8"))["scenarios"])
REGIONS = ["AK", "BC", "WC"]


def fitted(out, *flags):
    """The summary, and the reference points of the regions."""
    assert run("fit", SPEC, "--out", out, *flags).status == 0
    points = (
        pd.read_csv(out / "reference_points.csv").query("level == 'region'").set_index(["quantity", "name"])
    )
    msy = points.loc["msy"].loc[REGIONS]
    assert ((msy["se"] > 0) & (msy["se"] < 0.2 * msy["estimate"])).all()
    return json.loads((out / "summary.json").read_text()), points


def test_the_fit_to_its_own_data_finds_the_b0_that_made_them(tmp_path):
    summary, points = fitted(tmp_path / "fit")
    assert summary["converged"]
    compiled = sablefish.load(SPEC, scenario="truth")._compiled
    keys = [("spawning_biomass", "region", region) for region in REGIONS]
    for key, truth in compiled.evaluate(
        {key: compiled.series[key][0] for key in keys}, compiled.start
    ).items():
        row = points.loc["ssb0", key[2]]
        assert abs(row["estimate"] - truth) < 3 * row["se"]


def test_the_fit_to_the_real_data_and_its_best_use_closes_british_columbia(shared, tmp_path):
    summary, points = fitted(tmp_path / "fit", "--data", shared / "data" / "transboundary")
    assert summary["converged"]
    assert {table["origin"] for table in summary["data"].values()} == {"--data"}
    readme = SPEC.with_name("README.md").read_text(encoding="utf-8")
    for region in REGIONS:
        assert f"{round(points['estimate']['ssb0', region], -2):,.0f}" in readme
    by_region = sablefish.reference_points(tmp_path / "fit", multipliers="region")
    assert by_region.value("msy", "BC") == 0
    assert by_region.value("msy") > points["estimate"]["msy"].sum()
    assert "BC is closed at the optimum" in set(by_region.table["note"])


@pytest.mark.parametrize("is_real", [False, True])
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_every_scenario_has_a_sound_start(scenario, is_real, request):
    data = request.getfixturevalue("shared") / "data" / "transboundary" if is_real else None
    compiled = sablefish.load(SPEC, scenario=scenario, data=data)._compiled
    value, gradient = compiled.objective.gradient(compiled.start)
    assert np.isfinite([value, *gradient]).all()
    assert not compiled.unused_estimates()


def test_every_shipped_table_says_where_it_comes_from():
    for path in SPEC.with_name("data").iterdir():
        heading = path.read_text(encoding="utf-8").splitlines()[0]
        assert heading.startswith("# ")
        assert any(word in heading for word in ("SIMULATED", "ILLUSTRATIVE", "Kapur (2023)"))
