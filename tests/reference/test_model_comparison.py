"""The base case of NOAA's model comparison (Li et al. 2021), from its true parameters."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.worked import RECRUITMENT, expected, numbers, series, simple

import sablefish

SERIES = {
    "recruits": "recruits",
    "spawning_biomass": "ssb_mt",
    "biomass": "biomass_mt",
    "abundance": "abundance",
    "catch": "landings_mt",
}


@pytest.fixture(scope="module")
def truth(shared):
    return lambda name: pd.read_csv(shared / f"data/model-comparison/truth/{name}.csv").query("case == 'C0'")


def test_true_series(truth):
    replicates = truth("time_series").groupby("replicate")
    assert len(replicates) == 5
    for replicate, rows in replicates:
        index, at_age = (
            truth(name).query(f"replicate == {replicate}") for name in ("index", "numbers_at_age")
        )
        changes = {
            "fleets.fishery.fishing_mortality.by_year": rows["f"].to_numpy(),
            f"{RECRUITMENT}.deviations.values.by_year": rows["recruitment_deviation"].to_numpy(),
            "fleets.survey.index.catchability": index["q"].iloc[0],
        }
        model = simple(changes, "truth")
        for ours, theirs in SERIES.items():
            assert_allclose(series(model, ours), rows[theirs], rtol=1e-8, err_msg=ours)
        assert_allclose(numbers(model).ravel(), at_age["numbers"], rtol=1e-8)
        assert_allclose(expected(model, "index.survey")["expected"], index["index"], rtol=1e-8)
        shares = at_age["landings_numbers"] / at_age.groupby("year")["landings_numbers"].transform("sum")
        assert_allclose(expected(model, "ages.fishery")["expected"], shares, rtol=1e-8)


def test_msy_agrees_to_the_step_of_the_grid(truth):
    points, theirs = sablefish.reference_points(simple(scenario="truth")), truth("benchmarks").iloc[0]
    peak = truth("selectivity").query("fleet == 'fishery'")["selectivity"].max()
    assert abs(points.value("f_msy") / peak - theirs["fmsy"]) <= 0.0005
    assert theirs["msy_mt"] <= points.value("msy") < theirs["msy_mt"] * (1 + 1e-5)
    curve = truth("equilibrium_curve").set_index("f")["ssb_mt"]
    half_step = 0.0005 * (curve[0.19] - curve[0.2]) / 0.01
    assert abs(points.value("ssb_msy") - theirs["ssb_msy_mt"]) < half_step
