"""Our results beside those of the Beaufort Assessment Model for black sea bass (SEDAR 56)."""

import numpy as np
import pytest
from scipy.stats import norm
from support.black_sea_bass import LABELS, Assessment
from support.worked import ROOT, components, expected, numbers, series
from support.written import write_model

import sablefish

STEP = 1e-4  # of BAM's grid of F
BENCHMARKS = {"f_msy": "fmsy", "msy": "msy_klb", "ssb_msy": "ssb_msy", "ssb_limit": "msst"}
STATUS = {
    "f_over_f_msy": "f_2016_over_fmsy",
    "ssb_over_ssb_msy": "ssb_2016_over_ssb_msy",
    "ssb_over_ssb_limit": "ssb_2016_over_msst",
}


@pytest.fixture(scope="module")
def bam(shared):
    return Assessment(shared, at_estimates=True)


@pytest.fixture(scope="module")
def benchmarks(bam):
    return bam.read("published/benchmarks").set_index("quantity")["value"]


@pytest.fixture(scope="module")
def at_estimates(bam, tmp_path_factory):
    return bam.model(tmp_path_factory.mktemp("bass"))


def assert_on_the_grid(points, bam, benchmarks):
    """BAM's values are those of the grid point nearest to ours."""
    assert points.value("f_msy") == pytest.approx(benchmarks["fmsy"], abs=STEP / 2)
    assert points.value("msy") == pytest.approx(benchmarks["msy_klb"], rel=1e-6)
    curve = bam.read("published/equilibrium_curve")
    assert points.value("ssb_msy") == pytest.approx(
        np.interp(points.value("f_msy"), curve["f"], curve["ssb"]), rel=2e-6
    )
    one_step = abs(np.interp(benchmarks["fmsy"] + STEP, curve["f"], curve["ssb"]) - benchmarks["ssb_msy"])
    assert points.value("ssb_msy") == pytest.approx(benchmarks["ssb_msy"], abs=one_step / 2)


def test_benchmarks_from_the_published_schedules(bam, benchmarks, tmp_path):
    table = bam.life.merge(bam.read("published/benchmark_schedules"))
    table["retention"] = table["selectivity_landings"] / table["selectivity_total"]

    def column(name):
        return {"table": "schedules", "column": name}

    stock = {name: column(name) for name in ("natural_mortality", "proportion_female", "fecundity")}
    stock |= {"weight": column("weight_klb"), "maturity": column("female_maturity")}
    stock["recruitment"] = {
        "unfished_recruits": benchmarks["r0"],
        "steepness": benchmarks["steepness"],
        "deviations": {"sd": benchmarks["sigma_r"], "bias_correction": False},
    }
    fleet = {"selectivity": "selectivity_total", "retention": "retention", "weight": "landings_weight_klb"}
    spec = {
        "years": {"first": 2016, "last": 2016},
        "ages": {"first": 0, "plus": 11},
        "dynamics": {"spawning_time": 0.25},
        "stocks": {"bass": stock},
        "fleets": {"all": {key: column(name) for key, name in fleet.items()}},
        "reference_points": {"bias_correction": True},
    }
    points = sablefish.reference_points(write_model(tmp_path, spec, {"schedules": table}))
    assert_on_the_grid(points, bam, benchmarks)
    assert points.value("ssb0") == pytest.approx(benchmarks["ssb0"], rel=1e-6)


def test_benchmarks_and_status_at_the_estimates(at_estimates, bam, benchmarks):
    points = sablefish.reference_points(at_estimates)
    assert_on_the_grid(points, bam, benchmarks)
    others = {"ssb_limit": "msst", "dead_discards_msy": "dead_discards_msy_klb"}
    for ours, theirs in (STATUS | others).items():
        assert points.value(ours) == pytest.approx(benchmarks[theirs], rel=STEP / 2 / benchmarks["fmsy"])


def test_population_at_the_estimates(at_estimates, bam):
    published, totals = bam.read("published/numbers_at_age"), bam.read("published/time_series")
    np.testing.assert_allclose(numbers(at_estimates).ravel(), published["numbers"], rtol=1e-6)
    np.testing.assert_allclose(series(at_estimates, "fishing_mortality"), totals["apical_f"], rtol=1e-6)
    np.testing.assert_allclose(series(at_estimates, "catch"), totals["landings_klb"], rtol=1e-6)
    np.testing.assert_allclose(series(at_estimates, "dead_discards"), totals["dead_discards_klb"], rtol=1e-6)
    # Up to spawning in 1978 BAM applies the Z of the starting equilibrium, and we apply that year's own.
    first = published[published["year"] == 1978]
    spawners = first["numbers"] * np.exp(-0.25 * first["z"])
    spawning = [spawners @ bam.life["reproductive_output"], *totals["ssb"][1:]]
    np.testing.assert_allclose(series(at_estimates, "spawning_biomass"), spawning, rtol=1e-6)


@pytest.mark.parametrize(
    ("ours", "theirs", "column", "unit"),
    [
        ("catch", "landings", "landings_klb", 1),
        ("discards", "discards", "dead_discards_thousands", 1000),
        ("index", "index", "index", 1),
    ],
)
def test_predictions_and_their_likelihoods_at_the_estimates(at_estimates, bam, ours, theirs, column, unit):
    published = bam.read(f"published/predicted_{theirs}").set_index(["fleet", "year"])[column]
    terms = bam.read("published/likelihood").query("component == @theirs")
    for fleet, term in zip(terms["fleet"], terms["negative_log_likelihood"], strict=True):
        found = expected(at_estimates, f"{ours}.{fleet}")
        np.testing.assert_allclose(found["expected"] / unit, published[fleet][found["year"]], rtol=1e-6)
        constant = np.log(found["sd_log"] * np.sqrt(2 * np.pi)).sum()
        assert components(at_estimates)[f"{ours}.{fleet}"] - constant == pytest.approx(
            term, rel=1e-4, abs=1e-4
        )


@pytest.mark.parametrize("axis", ["age", "length"])
def test_compositions_at_the_estimates(at_estimates, bam, axis):
    """BAM's lengths sum to less than one, by what its key loses."""
    for fleet, rows in bam.read(f"published/predicted_{axis}_comps").groupby("fleet"):
        shares = rows["proportion"] / rows.groupby("year")["proportion"].transform("sum")
        np.testing.assert_allclose(
            expected(at_estimates, f"{axis}_comps.{fleet}")["expected"], shares, atol=1e-6
        )


def test_refit_from_the_start_values_that_bam_had(shared, bam, benchmarks, tmp_path):
    fit, totals = sablefish.fit(Assessment(shared).model(tmp_path)), bam.read("published/time_series")
    assert fit.converged, fit.problems
    np.testing.assert_allclose(fit.series("spawning_biomass")["estimate"], totals["ssb"], rtol=0.05)
    np.testing.assert_allclose(fit.series("fishing_mortality")["estimate"], totals["apical_f"], rtol=0.05)
    for ours, theirs in (BENCHMARKS | STATUS).items():
        assert fit.reference_points.value(ours) == pytest.approx(benchmarks[theirs], rel=0.05)
    row = fit.parameters.set_index("name").loc["stocks.bass.recruitment.unfished_recruits"]
    assert row["transformed_se"] == pytest.approx(bam.parameters["log_r0", "", 0]["standard_error"], rel=0.05)


class Mended(Assessment):
    """With bins centred on their labels, and the stock's weights for every fleet."""

    def key(self):
        mean = self.life["length_mm"].to_numpy()[:, None]
        return np.diff(norm.cdf(np.r_[-np.inf, LABELS[1:] - 5, np.inf], mean, 0.1 * mean))

    def fleet(self, name, tables, weight):
        return super().fleet(name, tables, {"same_as": "stocks.bass.weight"})


def test_the_worked_model_on_the_real_data_is_bam_without_its_slips(shared, bam, tmp_path):
    """The slip in the key takes up to a tenth off BAM's spawning output, so BAM itself is no yardstick here."""
    tables = bam.observations()
    tables["discards"]["released"] /= 1000
    tables["length_comps"]["length"] -= 5  # from midpoints to lower edges
    fit = sablefish.fit(sablefish.load(ROOT / "specs" / "black-sea-bass" / "spec.toml").with_data(**tables))
    mended = sablefish.fit(Mended(shared).model(tmp_path))
    assert fit.converged and mended.converged
    np.testing.assert_allclose(*(one.series("spawning_biomass")["estimate"] for one in (fit, mended)), 0.05)
    for name in BENCHMARKS:
        assert fit.reference_points.value(name) == pytest.approx(
            mended.reference_points.value(name), rel=0.05
        )


def test_the_curves_of_the_worked_model_give_the_published_life_history(bam):
    compiled = sablefish.load(ROOT / "specs" / "black-sea-bass" / "spec.toml")._compiled
    dynamics, lengths = compiled.dynamics, compiled.history.years[0].lengths.start
    curves = {
        key: dynamics.values.at_age(dynamics.root["stocks"]["bass"][key], [0]).at(0, lengths)
        for key in ("natural_mortality", "proportion_female", "maturity", "weight", "fecundity")
    }
    found = {key: curve.ravel() for key, curve in compiled.evaluate(curves, compiled.start).items()}
    np.testing.assert_allclose(found["natural_mortality"], bam.life["natural_mortality"], rtol=0.02)
    np.testing.assert_allclose(found["proportion_female"], bam.life["proportion_female"], atol=0.002)
    np.testing.assert_allclose(found["maturity"][1:], bam.life["female_maturity"][1:], atol=0.002)
    np.testing.assert_allclose(found["weight"] / 1000, bam.life["weight_klb"], rtol=1e-4)
    np.testing.assert_allclose(found["fecundity"] / 1000, bam.life["fecundity"], rtol=1e-3)
