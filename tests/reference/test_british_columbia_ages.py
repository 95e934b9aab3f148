"""Scenarios D1 to D7 of Cox et al. (2023), with the ages of a later edition of the data."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.command_line import run
from support.worked import BC, bc, numbers, series

import sablefish
from sablefish.model.ageing import reading_matrices

SCENARIOS = [f"D{number}" for number in range(1, 8)]
README = (BC.parent / "README.md").read_text("utf-8")
# The README's columns: Table 6's name, ours, the unit and the decimals.
COLUMNS = [
    ("b0", "unfished_spawning_biomass", 1000, 1),
    ("ssb_2015", "spawning_biomass", 1000, 1),
    ("depletion_2015", "depletion", 1, 3),
    ("steepness", "steepness", 1, 2),
    ("m_female", "female", 1, 3),
    ("m_male", "male", 1, 3),
    ("legal_biomass_2015", "legal_biomass", 1000, 1),
    ("legal_harvest_rate_2015", "legal_harvest_rate", 1, 3),
    ("sublegal_harvest_rate_2015", "sublegal_harvest_rate", 1, 3),
]


@pytest.fixture(scope="module")
def ages(shared, tmp_path_factory):
    """The folder that the README's lines make."""
    folder = tmp_path_factory.mktemp("bc")
    (lines,) = re.findall(r"```python\n(.*?)```", README, re.S)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        exec(lines.replace("PATH/TO", (shared / "data/transboundary").as_posix()), {})
    return folder / "ages"


@pytest.fixture(scope="module")
def fits(ages):
    return {name: sablefish.fit(sablefish.load(BC, scenario=name, data=ages)) for name in SCENARIOS}


@pytest.fixture(scope="module")
def published(shared):
    return pd.read_csv(shared / "data/tables/bc/published_estimates.csv").set_index(["scenario", "quantity"])[
        "estimate"
    ]


def results(fit):
    last = fit.timeseries.query("year == 2015 and level == 'total'")
    names = [*last["quantity"], *fit.parameters["name"].str.rpartition(".")[2]]
    return dict(zip(names, [*last["estimate"], *fit.parameters["estimate"]], strict=True))


@pytest.mark.parametrize("name", SCENARIOS)
def test_each_converges_away_from_its_bounds(fits, name):
    assert fits[name].converged and fits[name].warnings == []


def test_d2_is_within_a_fifth_of_table_6(fits, published):
    ours = results(fits["D2"])
    assert ours["unfished_spawning_biomass"] / 1000 == pytest.approx(published["D2", "b0"], rel=0.2)
    assert ours["depletion"] == pytest.approx(published["D2", "depletion_2015"], rel=0.2)


def test_the_readme_has_our_results_and_the_papers(fits, published):
    for name, fit in fits.items():
        ours = results(fit)
        cells = [
            f"{ours[key] / unit:.{digits}f}" if key in ours else "fixed" for _, key, unit, digits in COLUMNS
        ]
        assert f"| {name} | here | {' | '.join(cells)} |" in README
        cells = [f"{published[name, key]:.{digits}f}" for key, _, _, digits in COLUMNS]
        assert f"| | paper | {' | '.join(cells)} |" in README


def test_the_scenarios_are_those_of_table_4(fits, shared):
    weights = pd.read_csv(shared / "data/tables/bc/scenario_weights.csv")
    for name, component, fleet, weight in weights[["scenario", "component", "gear", "weight"]].to_numpy():
        settings = fits[name].model._document.spec.fleets[fleet]
        assert weight == (
            settings.index.weight if component == "index" else settings.age_comps.weight_of(component[4:])
        )
    for row in pd.read_csv(shared / "data/tables/bc/scenarios.csv").itertuples():
        spec = fits[row.scenario].model._document.spec
        assert spec.stocks["bc"].recruitment.deviations.years == [row.first_recruitment_year, 2015]
        for fleet in ("trap", "std_survey", "strs_survey"):
            assert (spec.fleets[fleet].age_comps.ageing_error is not None) == row.ageing_error


@pytest.mark.parametrize("name", SCENARIOS)
def test_without_ages_a_scenario_says_what_it_needs(name, tmp_path):
    result = run("fit", BC, "--scenario", name, "--out", tmp_path / "fit")
    assert result.status == 2 and not (tmp_path / "fit").exists()
    assert "fleets.strs_survey.age_comps: these data are required" in result.err
    assert "Put age_comps.csv in a folder and name it with --data" in result.err


def test_legal_and_sublegal_fish():
    model = bc()
    length = np.array([[72], [68]]) - np.array([[39.5], [35.5]]) * np.exp(-np.outer([0.25, 0.29], range(35)))
    biomass, legal = numbers(model) * 1.04e-5 * length**3.08, stats.norm.sf(55, length, 0.12 * length)
    for portion, share, caught in (("legal", legal, "catch"), ("sublegal", 1 - legal, "released")):
        amount = (biomass * share).sum((1, 2))
        assert_allclose(series(model, f"{portion}_biomass"), amount)
        assert_allclose(series(model, f"{portion}_harvest_rate"), series(model, caught) / amount)


@pytest.mark.parametrize("fleet", ["trap", "std_survey", "strs_survey"])
def test_the_ageing_matrix_has_the_biases_of_appendix_f(fits, shared, fleet):
    dynamics = fits["D2"].model._compiled.dynamics
    place, read = dynamics.root["fleets"][fleet]["age_comps"]["ageing_error"], np.arange(-10, 46)
    (matrix,) = reading_matrices(place, dynamics.values, dynamics.data, range(-10, 46))
    bias = pd.Series(matrix @ read - np.arange(1, 36), range(1, 36))
    # The paper: a little too old until about age 7, then a little too young, with most peaks near 0.25.
    assert bias.loc[3:5].between(0, 1).all() and bias.loc[6:7].between(-0.02, 0.02).all()
    assert bias.loc[8:34].between(-1.2, 0).all()
    assert (matrix[[0, 1, 34]].max(1) == 1).all() and (bias[[1, 2, 35]] == 0).all()
    assert 0.2 < matrix[9:34].max() < 0.3
    for row in pd.read_csv(shared / "data/tables/bc/ageing_error.csv").itertuples():
        for age in range(row.age_min, min(row.age_max, 34) + 1):
            errors = read - age
            right = row.s_right * row.p_right * (1 - row.p_right) ** abs(errors)
            left = (1 - row.s_right) * row.p_left * (1 - row.p_left) ** abs(errors + 1)
            chances = np.where(errors >= 0, right, left) * (abs(errors) <= 10)
            assert_allclose(matrix[age - 1], chances / chances.sum())
