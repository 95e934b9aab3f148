"""Chapter 1 of Kapur (2023), in small."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.experiments import CHAPTER

import sablefish
from sablefish.experiments.design import Inputs
from sablefish.experiments.world import Replicate, Truth, World
from sablefish.spec.experiment import ExperimentSpec
from sablefish.spec.loading import read_spec

FACTORS = ["space", "growth", "mortality", "steepness", "selectivity"]


def only(*factors):
    return {f"factors.{name}": None for name in FACTORS if name not in factors} | {"orders": None}


def test_the_right_estimator_is_close_and_mortality_sets_the_direction_of_recruitment():
    result = sablefish.run_experiment(CHAPTER, replicates=4, workers=1, overrides=only("mortality"))
    assert result.warnings == []
    base = result.scores.query("estimator == 'base' and period == 'all'").set_index("quantity")
    # A replicate's error has an SD of about 3%.
    assert abs(base.loc["spawning_biomass", "median_error"]) < 0.04
    assert base.loc["recruits", "coverage"] > 0.85
    recruits = result.errors.query("quantity == 'recruits' and mortality == 'wrong'")
    medians = recruits.groupby(["mortality_variant", "replicate"])["relative_error"].median()
    assert medians["low"].max() < -0.2 < 0.2 < medians["high"].min()


def test_all_32_estimators_and_both_orders_are_read():
    # One variant of each level, as the others differ only in a number.
    fewer = {f"factors.{name}.wrong.variants.low": None for name in ("growth", "mortality", "steepness")}
    document = read_spec(CHAPTER, overrides=fewer, kind=ExperimentSpec)
    inputs = Inputs(document, None, None)
    candidates = inputs.candidates(inputs.model._compiled.start, {})
    assert len({tuple(level for level, _ in choice) for choice in candidates}) == 32
    assert inputs.warnings == [] and inputs.notes == inputs.model.notes
    assert [groups[0] == ["space"] for groups in document.spec.groups.values()] == [True, False]


def test_areas_are_pooled_by_equations_1_1_and_1_2():
    settings = {"operating_model.set": ["fleets.adult_survey.index.catchability = 0.25"]}
    document = read_spec(CHAPTER, overrides=only("space") | settings, kind=ExperimentSpec)
    inputs = Inputs(document, None, None)
    model, x = inputs.model, inputs.model._compiled.start
    replicate = Replicate(World(document, Truth(model._document, model._data, x, False)), 1)
    apart, pooled = (
        {name: table.frame for name, table in replicate.given_to(one).tables.items()}
        for one in inputs.candidates(x, {}).values()
    )
    index = apart["index"].pivot(index="year", columns="fleet", values="value")
    assert_allclose(pooled["index"]["value"], index["juvenile_survey"] + index["adult_survey"] / 0.25)
    truth = model._timeseries(replicate.x).query(
        "quantity == 'abundance' and level == 'area' and year >= 1980"
    )
    numbers = truth.pivot(index="year", columns="name", values="estimate")
    juvenile = (numbers["juvenile"] / numbers.sum(axis=1)).to_numpy()[:, None]

    def lengths(data, fleet, column="proportion"):
        rows = data["length_comps"][data["length_comps"]["fleet"] == fleet]
        return rows.pivot(index="year", columns="length", values=column).to_numpy()

    mixed = juvenile * lengths(apart, "juvenile_survey") + (1 - juvenile) * lengths(apart, "adult_survey")
    assert_allclose(lengths(pooled, "survey"), mixed, atol=1e-12)
    assert_allclose(lengths(pooled, "survey", "sample_size")[:, :1], 50 / (juvenile**2 + (1 - juvenile) ** 2))
    assert_allclose(lengths(pooled, "fishery"), lengths(apart, "fishery"))
    # The yearly factors on F are drawn from their prior.
    factors = [
        value
        for one, value in zip(model._compiled.parameters, replicate.x, strict=True)
        if "fishing" in one.name
    ]
    assert np.std(factors) == pytest.approx(0.2, rel=0.3)


def test_the_worked_model_fits_and_recovers_its_growth():
    fit = sablefish.fit(CHAPTER.with_name("spec.toml"))
    assert (fit.converged, fit.warnings) == (True, [])
    l_inf = fit.parameters.set_index("name").loc["stocks.stock.growth.l_inf"]
    assert abs(l_inf["estimate"] - 53.4) < 3 * l_inf["se"] < 2
