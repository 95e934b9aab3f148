"""The 13 cases of NOAA's model comparison (Li et al. 2021): their truth, and the four programs' fits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.model_comparison import CASES, estimates, model, read, replicates, truth
from support.worked import expected, numbers, series

import sablefish

SERIES = {
    "recruits": "recruits",
    "spawning_biomass": "ssb_mt",
    "biomass": "biomass_mt",
    "abundance": "abundance",
    "catch": "landings_mt",
}


@pytest.mark.parametrize("case", CASES)
def test_true_series(shared, case):
    assert len(replicates(shared, case)) == (5 if case == "C0" else 2)
    for replicate in replicates(shared, case):
        rows, index, at_age = (
            read(shared, f"truth/{name}", case, replicate)
            for name in ("time_series", "index", "numbers_at_age")
        )
        true = truth(shared, case, replicate)
        for ours, theirs in SERIES.items():
            assert_allclose(series(true, ours), rows[theirs], rtol=1e-8, err_msg=ours)
        assert_allclose(numbers(true).ravel(), at_age["numbers"], rtol=1e-8)
        for fleet, own in index.groupby("fleet"):
            assert_allclose(expected(true, f"index.{fleet}")["expected"], own["index"], rtol=1e-8)
        shares = at_age["landings_numbers"] / at_age.groupby("year")["landings_numbers"].transform("sum")
        assert_allclose(expected(true, "age_comps.fishery")["expected"], shares, rtol=1e-8)


@pytest.mark.parametrize("case", ["C0", "C8", "C10", "C11"])  # the others share the equilibria of C0
def test_msy_agrees_to_the_step_of_the_grid(shared, case):
    points = sablefish.reference_points(model(shared, case, replicates(shared, case)[0]))
    theirs = read(shared, "truth/benchmarks", case).iloc[0]
    peak = read(shared, "truth/selectivity", case).query("fleet == 'fishery'")["selectivity"].max()
    assert abs(points.value("f_msy") / peak - theirs["fmsy"]) <= 0.0005
    assert theirs["msy_mt"] <= points.value("msy") < theirs["msy_mt"] * (1 + 1e-5)
    curve = read(shared, "truth/equilibrium_curve", case)
    slope = np.interp(theirs["fmsy"], curve["f"], np.gradient(curve["ssb_mt"], curve["f"]))
    assert abs(points.value("ssb_msy") - theirs["ssb_msy_mt"]) < 0.0005 * abs(slope)


@pytest.mark.parametrize("case", [case for case in CASES if case != "C6"])
def test_spawning_biomass_and_msy_are_those_of_bam(shared, case):
    replicate = replicates(shared, case)[0]
    fit, biomass, msy = estimates(shared, case, replicate)
    assert fit.converged, fit.problems
    assert_allclose(biomass["sablefish"], biomass["BAM"], rtol=1e-3)
    assert msy["sablefish"] == pytest.approx(msy["BAM"], rel=1e-3)
    theirs = read(shared, "published/benchmarks", case, replicate).set_index("model")["fmsy"]
    assert fit.reference_points.value("f_msy") == pytest.approx(theirs["BAM"], abs=1e-3)  # BAM's grid


def test_the_published_fits_of_c6_are_of_other_data(shared):
    """A yearly F fits landings almost exactly. In C6 alone, BAM's are not the stored ones, though ours are."""

    def misfit(case):
        fitted = read(shared, "published/time_series", case).query("model == 'BAM'")["landings_mt"]
        return np.abs(fitted.to_numpy() / read(shared, "landings", case)["landings_mt"].to_numpy() - 1).max()

    fit = sablefish.fit(model(shared, "C6", replicates(shared, "C6")[0]))
    ours = fit.fitted.query("table == 'catch'")
    assert fit.converged
    assert misfit("C6") > 5 * max(misfit(case) for case in CASES if case != "C6")
    assert misfit("C6") > 5 * np.abs(ours["expected"] / ours["observed"] - 1).max()
