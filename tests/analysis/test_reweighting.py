"""The three methods of reweighting."""

import json

import numpy as np
import pandas as pd
import pytest
from support.command_line import run
from support.sized import SURVEY, compositions, series_of, sized
from support.worked import expected

import sablefish
from sablefish import InputError
from sablefish.analysis.reweighting import francis, mcallister_ianelli, residuals

METHODS = {"francis": francis, "mcallister_ianelli": mcallister_ianelli}
FREE = {f"{SURVEY}.selectivity.l50": {"start": 33}}
WALK = {"start": 1, "by": "year", "random_walk_sd": 0.1}
OBSERVED = np.array([[0.6, 0.4], [0.3, 0.7], [0.45, 0.55]])
BY_HAND = OBSERVED, np.full((3, 2), 0.5), np.array([100, 25, 400]), np.array([1, 2])


def test_francis_by_hand():
    # The mean ages miss by -0.1, 0.2 and 0.05, with standard errors of 0.05, 0.1 and 0.025: -2, 2 and 2.
    assert francis(*BY_HAND) == pytest.approx(3 / 16)


def test_mcallister_ianelli_by_hand():
    # The effective sizes are 25, 6.25 and 100, with a harmonic mean of 100 / 7; those given average 175.
    assert mcallister_ianelli(*BY_HAND) == pytest.approx(100 / 7 / 175)


def test_residuals_by_hand():
    # The Pearson residuals are ±2 in each composition. A third bin, where no fish can be, adds none.
    observed, shares = (np.pad(one, ((0, 0), (0, 1))) for one in BY_HAND[:2])
    assert residuals(observed, shares, BY_HAND[2], np.arange(3)) == pytest.approx(5 / 24)


def overstated(tmp_path, changes=None, seed=1, sexes=("female", "male", "combined")):
    """Samples of 200 fish that claim to be of 1000 for ages, and of 400 for lengths."""
    tables = {f"{axis}_comps": compositions(axis, sexes=sexes) for axis in ("age", "length")}
    data = sablefish.simulate(
        sized(tmp_path, {f"{SURVEY}.length_comps.bins": [24, 76]}, **tables), seed=seed
    ).data
    data["age_comps"]["sample_size"], data["length_comps"]["sample_size"] = 1000, 400
    return sized(tmp_path, FREE | {f"{SURVEY}.length_comps.bins": [24, 76]} | (changes or {}), **data)


@pytest.mark.parametrize(("method", "tolerance"), [("francis", 0.25), ("mcallister_ianelli", 0.1)])
def test_a_planted_overdispersion_is_found(tmp_path, method, tolerance):
    # Francis's weight has an SD of sqrt(2 / 59) here, so the mean of five has 8%.
    fits = [sablefish.fit(overstated(tmp_path, seed=seed), reweight=method) for seed in range(5)]
    assert all(fit.converged and not fit.warnings for fit in fits)
    weights = pd.DataFrame([fit.weights for fit in fits]).mean()
    assert weights["age_comps.survey"] == pytest.approx(0.2, rel=tolerance)
    assert weights["length_comps.survey"] == pytest.approx(0.5, rel=tolerance)
    assert weights["index.survey"] == 1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("male", [0, 0.25])
def test_weights_by_sex_keep_their_ratio_and_settle(tmp_path, method, male):
    model = overstated(
        tmp_path, {f"{SURVEY}.age_comps.weight": {"female": 0.5, "male": male}}, sexes=["female", "male"]
    )
    fit = sablefish.fit(model, reweight=method)
    weights = fit.weights["age_comps.survey"]
    assert weights["male"] == pytest.approx(weights["female"] * male / 0.5)
    rows = fit.fitted.query("table == 'age_comps' and effective_sample_size > 0")
    observed, shares, sizes, ages = (
        rows[name].to_numpy().reshape(-1, 12)
        for name in ("observed", "expected", "effective_sample_size", "age")
    )
    assert METHODS[method](observed, shares, sizes[:, 0], ages[0]) == pytest.approx(1, abs=0.011)


def test_residuals_end_with_an_sd_of_one(tmp_path):
    # The index has an SD of 0.1, and claims 0.05.
    fit = sablefish.fit(overstated(tmp_path, {f"{SURVEY}.index.sd_log": 0.05}), reweight="residuals")
    assert fit.converged and not fit.warnings
    assert fit.weights["age_comps.survey"] == pytest.approx(0.2, rel=0.2)
    assert fit.weights["index.survey"] == pytest.approx(0.25, rel=0.6)
    ages, index = (fit.fitted.query(f"table == '{table}'") for table in ("age_comps", "index"))
    pearson = ages.eval("(observed - expected) / sqrt(expected * (1 - expected) / effective_sample_size)")
    assert pearson.std() == pytest.approx(1, abs=0.006)
    assert index.eval("log(observed / expected)").std() == pytest.approx(
        0.05 / fit.weights["index.survey"] ** 0.5, rel=0.006
    )


@pytest.mark.parametrize(
    "change",
    [{"variance": "concentrated"}, {"extra_sd": {"start": 0.1}}, {"weight": 0}, {"catchability": WALK}],
)
def test_an_index_that_weights_itself_or_is_off_is_left_alone(tmp_path, change):
    index = series_of("survey", value=np.linspace(1, 2, 20), sd_log=0.1)
    with pytest.raises(InputError, match="there is nothing to reweight"):
        sablefish.fit(sized(tmp_path, FREE | {f"{SURVEY}.index": change}, index=index), reweight="residuals")


def test_the_command_writes_the_weights_and_a_spec_that_has_them(tmp_path):
    overstated(tmp_path)
    result = run("fit", tmp_path / "spec.toml", "--reweight", "francis", "--out", tmp_path / "fit")
    summary = json.loads((tmp_path / "fit/summary.json").read_text())
    assert result.status == 0 and f"{summary['weights']['age_comps.survey']:.4g}" in result.out
    assert summary["weights"]["age_comps.survey"] < 0.4
    assert sablefish.fit(tmp_path / "fit/spec.toml").objective == pytest.approx(summary["objective"])


def test_too_few_compositions_keep_their_weight(tmp_path):
    fit = sablefish.fit(
        overstated(tmp_path, {f"{SURVEY}.age_comps.years": [2001, 2002]}, sexes=["male"]), reweight="francis"
    )
    assert fit.weights["age_comps.survey"] == 1 != fit.weights["length_comps.survey"]
    assert fit.warnings == ["age_comps.survey has too few compositions to reweight, and keeps its weight."]


def test_errors(tmp_path):
    with pytest.raises(InputError, match="there is nothing to reweight"):
        sablefish.fit(sized(tmp_path, FREE), reweight="francis")
    with pytest.raises(InputError, match="Choose from: francis, mcallister_ianelli"):
        sablefish.fit(overstated(tmp_path), reweight="Francis")


def test_data_without_error_have_no_weight(tmp_path):
    ages, changes = compositions("age"), {f"{SURVEY}.index.catchability": {"start": 1}}
    ages["proportion"] = expected(sized(tmp_path, age_comps=ages), "age_comps.survey")["expected"]
    with pytest.raises(InputError, match="age_comps: these compositions are fitted exactly"):
        sablefish.fit(sized(tmp_path, changes, age_comps=ages), reweight="francis")


def test_an_index_that_the_model_can_follow_has_no_weight(tmp_path):
    index = series_of("survey", years=[2005, 2010, 2015], value=[1, 1.05, 0.95], sd_log=0.05)
    model = sized(tmp_path, {"stocks.fish.recruitment.deviations": {"sd": 0.6}}, index=index)
    with pytest.raises(InputError, match=r"index .*: the model follows this index almost exactly"):
        sablefish.fit(model, reweight="residuals")
