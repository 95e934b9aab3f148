"""The twin of the simple model against the recorded results of its TMB baseline."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.command_line import run
from support.worked import RECRUITMENT, ROOT, SIMPLE

import sablefish

TWIN = ROOT / "tests/reference/twins/simple.toml"
COMPONENTS = {
    "catch": "catch.fishery",
    "index": "index.survey",
    "fishery_ages": "age_comps.fishery",
    "survey_ages": "age_comps.survey",
    "recruitment": "recruitment.stock",
}
NAMES = {
    "log_r0": f"{RECRUITMENT}.unfished_recruits",
    "rec_dev": f"{RECRUITMENT}.deviations.values",
    "log_f": "fleets.fishery.fishing_mortality",
    "fishery_a50": "fleets.fishery.selectivity.a50",
    "fishery_slope": "fleets.fishery.selectivity.slope",
    "survey_a50": "fleets.survey.selectivity.a50",
    "survey_slope": "fleets.survey.selectivity.slope",
    "log_q": "fleets.survey.index.catchability",
}


@pytest.fixture(scope="module")
def reference(shared):
    def read(name):
        table = pd.read_csv(shared / f"baselines/simple/reference/{name}.csv")
        if "parameter" not in table:
            return table.set_index(table.columns[0])
        years = ["" if np.isnan(year) else f"[{year:.0f}]" for year in table["year"]]
        return table.set_index(table["parameter"].map(NAMES) + years)

    return read


@pytest.fixture(scope="module")
def fit(shared):
    return sablefish.fit(TWIN)


def test_objective_and_gradient_at_the_start(fit, reference):
    compiled, theirs = fit.model._compiled, reference("start").loc[fit.parameters["name"]]
    value, gradient = compiled.objective.gradient(compiled.start)
    # The baseline estimates slopes as they are, and we their logarithms.
    gradient /= np.where(theirs["parameter"].str.endswith("slope"), theirs["start"], 1)
    assert len(gradient) == 65
    assert_allclose(value, reference("objective")["start"]["total"], rtol=1e-8)
    assert_allclose(gradient, theirs["gradient"], rtol=1e-8)
    ours = compiled.components(compiled.start)
    assert_allclose(
        [ours[name] for name in COMPONENTS.values()], reference("objective")["start"][:5], rtol=1e-8
    )


def test_estimates_and_their_errors(fit, reference):
    ours, theirs = fit.parameters, reference("estimates").loc[fit.parameters["name"]]
    is_log = theirs["parameter"].str.startswith("log").to_numpy()
    assert fit.converged
    assert_allclose(fit.objective, reference("objective")["optimum"]["total"], rtol=1e-10)
    assert_allclose(np.where(is_log, ours["transformed"], ours["estimate"]), theirs["estimate"], atol=1e-6)
    assert_allclose(np.where(is_log, ours["transformed_se"], ours["se"]), theirs["se"], rtol=1e-3)


@pytest.mark.parametrize(
    ("ours", "theirs"), [("spawning_biomass", "ssb"), ("biomass", "biomass"), ("recruits", "recruitment")]
)
def test_series_and_their_errors(fit, reference, ours, theirs):
    series = reference("series").loc[theirs]
    assert_allclose(fit.series(ours)["estimate"], series["estimate"], rtol=1e-5)
    assert_allclose(fit.series(ours)["se"], series["se"], rtol=1e-3)


def test_reference_points(fit, reference):
    estimates = fit.parameters.set_index("name")["estimate"]
    peak = 1 / (1 + np.exp(-estimates[NAMES["fishery_slope"]] * (12 - estimates[NAMES["fishery_a50"]])))
    for name, value in reference("reference_points")["estimate"].drop("phi_0").items():
        ours = fit.reference_points.value({"f_40": "f_spr_40", "ssb_0": "ssb0"}.get(name, name))
        assert_allclose(ours, value * (peak if name.startswith("f_") else 1), rtol=1e-5, err_msg=name)


def test_the_worked_model_gives_the_same_answer_on_the_same_data(shared, fit):
    other = sablefish.fit(sablefish.load(SIMPLE, data=shared / "baselines/simple/data"))
    assert_allclose(other.series("spawning_biomass"), fit.series("spawning_biomass"), rtol=1e-5)


@pytest.mark.parametrize("seed", [2, 3, 4])
def test_other_data_of_the_same_form(shared, fit, tmp_path, seed):
    data, out = tmp_path / "data", tmp_path / "out"
    subprocess.run(
        [sys.executable, "-B", shared / "baselines/simple/simulate.py", str(seed), data], check=True
    )
    result = run("fit", TWIN, "--data", data, "--out", out)
    assert result.status == 0 and str(data / "index.csv") in result.out
    truth = pd.read_csv(data / "truth.csv").query("quantity == 'ssb'")["value"].to_numpy()
    other = sablefish.load(out)
    series = other.series("spawning_biomass")
    assert abs(other.objective - fit.objective) > 1
    assert (abs(series["estimate"] - truth) < 4 * series["se"]).all()
