"""The British Columbia model against a plain transcription of Cox et al. (2023), and its README."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.worked import BC, bc, differences, series

import sablefish

YEARS, AGES = np.arange(1965, 2016), np.arange(1, 36)
FISHERIES, DEAD = ["trap", "hook", "trawl"], np.array([0.15, 0.30, 0.80])[:, None, None]
INDICES = {"trap": (0.5, 1988, 2009), "std_survey": (0.75, 1991, 2009), "strs_survey": (0.75, 2003, 2014)}
PRIORS = {
    "trap": (70.4, 10.4, 0.05),
    "hook": (71.5, 11.2, 0.05),
    "trawl": (54.4, 23.0, 0.3),
    "std_survey": (55, 10, 0.1),
    "strs_survey": (55, 10, 0.1),
}
DATA = {
    name: pd.read_csv(BC.parent / f"data/{name}.csv").pivot(index="year", columns="fleet", values=column)
    for name, column in (("catch", "catch"), ("index", "value"), ("discards", "released"))
}


def concentrated(residuals):
    return -stats.norm.logpdf(residuals, 0, np.sqrt(np.mean(residuals**2))).sum()


def transcription(p):
    """OM.2-18 and L.1-23. Returns the objective and the spawning biomass. Arrays are [sex, age]."""
    l_inf, k = np.array([[72], [68]]), np.array([[0.25], [0.29]])
    length = l_inf + (32.5 - l_inf) * np.exp(-k * (AGES - 1))
    weight, kept = 1.04e-5 * length**3.08, stats.norm.sf(55, length, 0.12 * length)
    fecundity = weight[0] / (1 + np.exp(-np.log(19) * (AGES - 5) / 7))
    m = np.array([[p[f"stocks.bc.natural_mortality.{sex}"]] for sex in ("female", "male")])
    b0, h = (p[f"stocks.bc.recruitment.{name}"] for name in ("unfished_spawning_biomass", "steepness"))
    objective = -stats.norm.logpdf(m, 0.1, 0.01).sum() - stats.beta.logpdf(h, 40, 20)

    curves = {}
    for fleet, (*medians, sd) in PRIORS.items():
        keys = ("peak", "sd") if fleet in FISHERIES else ("l50", "width")
        middle, spread = (p[f"fleets.{fleet}.selectivity.{key}"] for key in keys)
        z = (length - middle) / spread
        curves[fleet] = np.exp(-(z**2) / 2) if fleet in FISHERIES else 1 / (1 + 19.0**-z)
        objective -= stats.norm.logpdf(np.log([middle, spread]), np.log(medians), sd).sum()
    selectivity = np.array([curves[fleet] for fleet in FISHERIES])

    n = np.exp(-m * (AGES - 1))
    n[:, -1] /= 1 - np.exp(-m[:, 0])
    r0 = b0 / (n[0] @ fecundity)
    n, spawning, releases, indices, rates, catches = r0 * n, [], [], [], [], []
    is_free = "fleets.hook.fishing_mortality[1965]" in p
    for year in YEARS:
        spawning.append(n[0] @ fecundity)
        observed = DATA["catch"].loc[year, FISHERIES].to_numpy()
        f = np.array([p.get(f"fleets.{fleet}.fishing_mortality[{year}]", 0) for fleet in FISHERIES])
        for _ in range(1 if is_free else 60):
            z = m + (f[:, None, None] * selectivity * (kept + (1 - kept) * DEAD)).sum(0)
            per_f = selectivity * weight * n * (1 - np.exp(-z)) / z
            f = f if is_free else observed / (per_f * kept).sum((1, 2))
        rates.append(f)
        catches.append(f * (per_f * kept).sum((1, 2)))
        releases.append(f * (per_f * (1 - kept)).sum((1, 2)))
        indices.append([(curves[g] * weight * n * np.exp(-t * z)).sum() for g, (t, *_) in INDICES.items()])
        recruits = 4 * h * r0 * spawning[-1] / (b0 * (1 - h) + (5 * h - 1) * spawning[-1])
        if 1980 <= year + 1 <= 2015:
            deviation = p[f"stocks.bc.recruitment.deviations.values[{year + 1}]"]
            recruits *= np.exp(deviation - 0.5)
            objective -= stats.norm.logpdf(deviation)
        alive = n * np.exp(-z)
        n = np.column_stack([[recruits] * 2, alive[:, :-2], alive[:, -2] + alive[:, -1]])

    for (fleet, (_, first, last)), index in zip(INDICES.items(), np.transpose(indices), strict=True):
        residuals = np.log(DATA["index"][fleet] / pd.Series(index, YEARS)).loc[first:last]
        objective += concentrated(residuals - residuals.mean())
    for g, fleet in enumerate(FISHERIES):
        released = pd.Series(np.array(releases)[:, g], YEARS)
        objective += concentrated(np.log((DATA["discards"][fleet] / released).dropna()))
        if is_free:
            fished = DATA["catch"][fleet].to_numpy() > 0
            residuals = np.log(DATA["catch"][fleet][fished] / np.array(catches)[fished, g])
            objective -= stats.norm.logpdf(residuals, 0, 0.01).sum()
            objective -= stats.norm.logpdf(np.diff(np.log(np.array(rates)[fished, g])), 0, 0.5).sum()
    return objective, np.array(spawning)


@pytest.fixture(scope="module")
def fit():
    return sablefish.fit(BC)


@pytest.mark.parametrize("scenario", [None, "random_walk_f"])
def test_the_whole_objective(scenario):
    model = bc(scenario=scenario)
    compiled = model._compiled
    x = compiled.start + np.random.default_rng(1).normal(0, 0.05, len(compiled.start))
    objective, spawning = transcription(
        {one.name: one.natural(value) for one, value in zip(compiled.parameters, x, strict=True)}
    )
    assert_allclose(compiled.objective.values(x)[0], objective, rtol=1e-10)
    assert_allclose(series(model, "spawning_biomass", x=x), spawning, rtol=1e-10)


def test_it_converges_and_takes_every_catch(fit):
    assert fit.converged and fit.max_gradient < 1e-4
    assert fit.warnings == [] and fit.components["guard"] < 1e-18
    for fleet in FISHERIES:
        assert_allclose(fit.series("catch", fleet)["estimate"], DATA["catch"][fleet], rtol=1e-9)


@pytest.mark.parametrize("start", [30_000, 500_000])
def test_other_starts_reach_the_same_optimum(fit, start):
    other = sablefish.fit(bc({"stocks.bc.recruitment.unfished_spawning_biomass.start": start}))
    assert other.converged and other.objective == pytest.approx(fit.objective, abs=1e-8)


def test_standard_errors_of_a_series_against_finite_differences(fit):
    x, compiled = fit.parameters["transformed"].to_numpy(), fit.model._compiled
    hessian = differences(lambda x: compiled.objective.gradient(x)[1], x)
    slopes = differences(compiled.link([compiled.series["depletion", "total", "total"]]).values, x)
    errors = np.sqrt(np.diag(slopes @ np.linalg.solve(hessian, slopes.T)))
    assert_allclose(fit.series("depletion")["se"], errors, rtol=1e-5, atol=1e-9)


def test_the_readme_has_the_results_of_every_scenario():
    rows = re.findall(
        r"^\| (none|`\w+`) \|.*?\| (.*) \|$", (BC.parent / "README.md").read_text("utf-8"), re.M
    )
    without_ages = [name for name in bc()._document.scenarios if not re.fullmatch(r"D\d", name)]
    assert [name.strip("`") for name, _ in rows] == ["none", *without_ages]
    for name, printed in rows:
        fit = sablefish.fit(bc(scenario=None if name == "none" else name.strip("`")))
        assert fit.converged and not fit.warnings
        spawning, depletion = fit.series("spawning_biomass") / 1000, fit.series("depletion").loc[2015]
        cells = [f"{estimate:.1f} ({se:.1f})" for estimate, se in spawning.loc[[1965, 2015]].to_numpy()]
        assert printed == " | ".join([*cells, "{:.3f} ({:.3f})".format(*depletion)]), name


def test_the_data_are_the_published_tables(shared):
    tables = {
        "catch": ("retained_catch_model", "gear", "catch_t"),
        "index": ("indices", "index", "cpue_kg_per_trap"),
        "discards": ("releases", "gear", "released_t"),
    }
    for name, (file, fleet, column) in tables.items():
        theirs = pd.read_csv(shared / f"data/tables/bc/{file}.csv")
        theirs = theirs[theirs["used_in_model"]] if "used_in_model" in theirs else theirs
        ours = bc().data[name]
        value = {"index": "value", "discards": "released"}.get(name, name)
        assert set(zip(ours["year"], ours["fleet"], ours[value], strict=True)) == set(
            zip(theirs["year"], theirs[fleet], theirs[column], strict=True)
        )
