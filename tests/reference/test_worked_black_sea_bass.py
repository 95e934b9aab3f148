"""The black sea bass model that ships, with its simulated data."""

import numpy as np
import pandas as pd
import pytest
from support.command_line import run
from support.worked import ROOT, components

import sablefish

SPEC = ROOT / "specs" / "black-sea-bass" / "spec.toml"


@pytest.fixture(scope="module")
def simulation():
    return sablefish.simulate(sablefish.load(SPEC, scenario="truth"), seed=1)


def test_the_data_are_what_its_readme_says(simulation):
    for name, table in sablefish.load(SPEC).data.items():
        pd.testing.assert_frame_equal(table, simulation.data[name], rtol=1e-9)


def test_the_fit_recovers_the_truth_and_labels_eggs_as_eggs(simulation, tmp_path):
    result = run("fit", SPEC, "--out", tmp_path / "fit")
    assert result.status == 0
    assert "ssb_msy, 1e10 eggs" in result.out
    assert "msy, 1000 lb" in result.out
    fit = sablefish.load(tmp_path / "fit")
    assert not fit.warnings
    found = fit.timeseries.merge(simulation.truth).query("level == 'total'")
    found = found[found["quantity"].isin(["spawning_biomass", "fishing_mortality", "recruits"])]
    assert (abs(found["estimate"] - found["value"]) < 4 * found["se"]).all()
    cv = fit.parameters.set_index("name").loc["stocks.bass.growth.cv"]
    assert cv["estimate"] == pytest.approx(0.1, abs=3 * cv["se"])


@pytest.mark.parametrize("scenario", ["estimated_steepness", "catchability_trend", "undersized_discards"])
def test_each_scenario_changes_the_objective(scenario):
    base, changed = (
        sum(components(sablefish.load(SPEC, scenario=name)).values()) for name in (None, scenario)
    )
    assert np.isfinite(changed)
    assert changed != base
