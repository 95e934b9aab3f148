"""The delay-difference twins against the TMB baseline's recorded results."""

import copy
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.refits import longer_models

import sablefish
from sablefish.solve.laplace import Laplace
from sablefish.solve.refitting import Refitter

TWINS = Path(__file__).parent / "twins"
SPECS = {"six_area": TWINS / "delay-difference.toml", "panmixia": TWINS / "panmixia.toml"}
NAMES = {
    "log_r0": "stocks.{unit}.recruitment.unfished_spawning_biomass",
    "init_dev": "stocks.{unit}.recruitment.initial_deviation",
    "rec_dev": "stocks.{unit}.recruitment.deviations.values[{year:.0f}]",
    "log_sigma_r": "stocks.1.recruitment.deviations.sd",
}


def our_names(table):
    shares = {"C2": "stocks.2.recruitment.shares.C2", "A3": "stocks.3.recruitment.shares.A3"}
    return [
        shares.get(row["unit"]) or NAMES[row["parameter"]].format(**row) for row in table.to_dict("records")
    ]


def read(path):
    return pd.read_csv(path, dtype={"unit": str})


@pytest.fixture(scope="module")
def baseline(shared):
    return shared / "baselines" / "delay-difference"


@pytest.mark.parametrize("run", ["main", "sigma_estimated", "bias_corrected"])
@pytest.mark.parametrize("layout", SPECS)
def test_the_baseline_is_reproduced(baseline, layout, run):
    folder = baseline / "reference" / layout / run
    model = sablefish.load(SPECS[layout], scenario=None if run == "main" else run)
    compiled, objectives = model._compiled, read(folder / "objective.csv").set_index("component")
    start = read(folder / "start.csv")
    order = [[one.name for one in compiled.parameters].index(name) for name in our_names(start)]
    joint, gradient = compiled.objective.gradient(compiled.start)
    assert joint == pytest.approx(objectives.loc["joint", "start"], rel=1e-10)
    np.testing.assert_allclose(gradient[order], start["joint_gradient"], rtol=1e-8, atol=1e-10)
    laplace = Laplace(compiled, compiled.start)
    mode, slopes = laplace.mode(compiled.start[laplace.outer]), np.full(len(order), np.nan)
    slopes[laplace.outer] = mode.slope
    assert mode.value == pytest.approx(objectives.loc["laplace", "start"], abs=1e-7)
    np.testing.assert_allclose(slopes[order], start["laplace_gradient"], rtol=1e-6, atol=1e-7)

    fit, expected = sablefish.fit(model), read(folder / "estimates.csv")
    assert fit.converged
    assert fit.objective == pytest.approx(
        json.loads((folder / "convergence.json").read_text())["objective"], abs=1e-7
    )
    assert sum(fit.components.values()) == pytest.approx(fit.objective)
    found = fit.parameters.set_index("name").loc[our_names(expected)]
    # We estimate log B0, which differs from log R0 by a constant, as the start values do.
    offsets = dict(zip(our_names(start), compiled.start[order] - start["start"], strict=True))
    np.testing.assert_allclose(
        found["transformed"] - found.index.map(offsets), expected["estimate"], atol=1e-6
    )
    # The baseline's outer Hessian is by finite differences, so its errors are good to a few digits only.
    np.testing.assert_allclose(found["transformed_se"], expected["se"], rtol=0.01)

    series = read(folder / "series.csv").query("quantity == 'biomass'")
    for area, rows in series.groupby("unit"):
        ours = fit.series("biomass", area, "area") if layout == "six_area" else fit.series("biomass")
        np.testing.assert_allclose(ours["estimate"], rows["estimate"], rtol=1e-5)
        np.testing.assert_allclose(ours["se"], rows["se"], rtol=0.01)

    if run == "main":
        points = read(folder / "reference_points.csv").query("form == 'corrected' and level == 'stock'")
        names = {"b0": "ssb0", "b_msy": "ssb_msy", "msy": "msy", "u_msy": "u_msy"}
        names |= {"b_40": "ssb_spr_40", "u_40": "u_spr_40"} if layout == "panmixia" else {}
        for row in points.to_dict("records"):
            for theirs, ours in names.items():
                value = fit.reference_points.value(ours, row["unit"] if layout == "six_area" else "total")
                assert value == pytest.approx(row[theirs], rel=1e-5)


def test_refits_reach_the_baselines_optima(baseline):
    model, refitter = sablefish.load(SPECS["six_area"]), Refitter()
    assert refitter.fit(model._compiled).verdict.converged
    fork, longer = copy.copy(refitter), longer_models(model, baseline / "data" / "six_area")
    found = [refitter.fit(one._compiled) for one in longer]
    assert all(estimates.verdict.converged for estimates in found)
    expected = pd.read_csv(baseline / "reference" / "six_area" / "refits.csv")["objective"]
    np.testing.assert_allclose([estimates.verdict.objective for estimates in found], expected, atol=1e-5)
    np.testing.assert_array_equal(fork.fit(longer[0]._compiled).x, found[0].x)


def test_a_runaway_is_explained_and_never_converged(baseline):
    key = "stocks.1.recruitment"
    loose = {f"{key}.unfished_spawning_biomass.prior.sd_log": 0.5, f"{key}.deviations.bias_correction": True}
    loose |= {f"{key}.unfished_spawning_biomass.start": 1.6e6}
    fit = sablefish.fit(sablefish.load(SPECS["panmixia"], overrides=loose))
    assert not fit.converged
    assert "nearly singular" in fit.problems[0]
    assert "Tighten the prior" in fit.problems[0]
    assert fit.parameters["se"].isna().all()

    refitter = Refitter()
    assert refitter.fit(sablefish.load(SPECS["panmixia"])._compiled).verdict.converged
    verdict = refitter.fit(fit.model._compiled).verdict
    assert not verdict.converged
    assert "nearly singular" in verdict.problems[0]
