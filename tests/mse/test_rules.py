"""Control rules and metrics, against arithmetic."""

import numpy as np
import pandas as pd
import pytest
from support.strategies import path, run, write_pair
from support.worked import simple

import sablefish
from sablefish.mse.metrics import measure, scores
from sablefish.mse.rules import restrained
from sablefish.spec.mse import ConstantCatch, Metrics


def test_a_scenario_or_override_moves_one_end_of_a_ramp(tmp_path):
    ramp = {"form": "ramp", "target": 0.1, "lower": 0.1, "upper": 0.4}
    strategy, scenarios = {"estimator": "perfect"}, {"wide": {"rules": {"rule": {"upper": 0.6}}}}
    options = {"scenario": "wide", "overrides": {"rules.rule.lower": 0.05}}
    changed = run(tmp_path, 32, ramp, strategy, scenarios=scenarios, options=options)
    written = run(tmp_path, 32, ramp | {"lower": 0.05, "upper": 0.6}, strategy)
    pd.testing.assert_frame_equal(changed.limits, written.limits)
    assert not changed.limits.equals(run(tmp_path, 32, ramp, strategy).limits)


def test_the_ramp_cuts_the_target_catch_in_a_straight_line(tmp_path):
    seen = {}

    def watcher(situation):
        seen[situation.year] = situation.assessment.catch_at("0.9*spr_40")["total"]
        return 0

    ramp = {"form": "ramp", "target": "0.9*spr_40", "reference": "msy", "lower": 0.3, "upper": 1.1}
    strategies = {name: {"estimator": "perfect", "rule": "rule"} for name in ("one", "watcher")}
    result = run(tmp_path, 60, ramp, strategies=strategies, options={"strategies": {"watcher": watcher}})
    points = sablefish.reference_points(simple(scenario="truth"))
    share = (path(result, "spawning_biomass") / points.value("ssb_msy") - 0.3) / 0.8
    assert 0 < share[0] < 1 < share[-1]
    assert path(result, "catch")[0] == pytest.approx(share[0] * seen[31])
    assert path(result, "fishing_mortality")[share > 1] == pytest.approx(0.9 * points.value("f_spr_40"))
    closed = run(tmp_path, 31, ramp | {"lower": 1}, {"estimator": "perfect"})
    assert path(closed, "catch")[0] == 0


def test_each_region_has_its_own_rule_and_its_own_surveys(tmp_path):
    slope = {"form": "survey_slope", "mean_of": [2005, 2008], "window": 4, "gain": 2}
    result = run(
        tmp_path,
        2012,
        operating_model=write_pair(tmp_path),
        rules={"slope": slope, "flat": {"form": "constant_catch", "catch": 33}},
        strategy={"rule": {"NORTH": "slope", "SOUTH": "flat"}, "lag": 2},
    )
    index = [*pd.read_csv(tmp_path / "truth/index.csv")["value"][:8], *path(result, "index", "north_survey")]
    slopes = [np.polyfit(range(4), np.log(index[end - 4 : end]), 1)[0] for end in (8, 8, 9, 10)]
    assert path(result, "catch", "NORTH") == pytest.approx(80 * (1 + 2 * np.array(slopes)))
    assert path(result, "catch", "SOUTH") == pytest.approx(33)


@pytest.mark.parametrize(
    ("restraint", "previous", "advice", "limit"),
    [
        ({"smallest_increase": 200}, 2000, 2199, 2000),
        ({"smallest_increase": 200}, 2000, 2200, 2200),
        ({"smallest_increase": 200}, 2000, 1990, 1990),
        ({"largest_increase": 0.1}, 100, 150, 110),
        ({"largest_increase": 0.1}, 0, 150, 150),
        ({"largest_decrease": 0.2}, 100, 0, 80),
        ({"largest_decrease": 0.2, "maximum": 50}, 100, 0, 50),
        ({"minimum": 30}, 100, 0, 30),
    ],
)
def test_restraints(restraint, previous, advice, limit):
    rule = ConstantCatch(form="constant_catch", catch=0, **restraint)
    assert restrained(rule, advice, previous) == pytest.approx(limit)


def test_restraints_start_from_the_interim_catch(tmp_path):
    rule, years = (
        {"form": "constant_catch", "catch": 100, "largest_decrease": 0.5},
        {"first_managed": 32, "last": 34},
    )
    limits = run(tmp_path, rule=rule, years=years, future={"interim_catch": 600}).limits
    assert (limits["advised"].tolist(), limits["limit"].tolist()) == (
        [600, 100, 100, 100],
        [600, 300, 150, 100],
    )


def test_a_function_sees_only_the_data_before_its_lag(tmp_path):
    def follow(situation):
        assert situation.assessment is None and situation.regions == ["total"]
        assert situation.table("index")["year"].max() == situation.data_year == max(situation.year - 3, 30)
        return {"total": 0.5 * situation.previous["total"]}

    result = run(tmp_path, strategies={"one": {"lag": 3}}, options={"strategies": {"one": follow}})
    catches = path(result, "catch")
    assert catches[1:] == pytest.approx(0.5 * catches[:-1])


@pytest.mark.parametrize("answer", [-1, float("nan"), None, {"north": 1}])
def test_a_function_must_return_limits(tmp_path, answer):
    with pytest.raises(sablefish.InputError, match="strategy mine gave .* for 31. Return a dictionary"):
        run(tmp_path, options={"strategies": {"mine": lambda _: answer}})


def metrics_of(catches, managed=slice(1, None)):
    series = {
        ("depletion", "stock", "a"): np.array([0.2, 0.3, 0.5, 0.4]),
        ("mean_length", "stock", "a"): np.array([10.0, 20, 99, 99]),
        ("abundance", "stock", "a"): np.array([3.0, 1, 1, 1]),
        ("catch", "region", "r"): np.array(catches, float),
    }
    rows = measure(
        Metrics(length_years=2, catch_years=2), series, managed, {("region", "r"): np.array([95, 200])}
    )
    return {metric: value for metric, _, _, value in rows}


def test_the_ten_metrics():
    assert metrics_of([999, 100, 110, 0, 80, 120]) == pytest.approx(
        {
            "above_25": 0.75,
            "above_40": 0.25,
            "mean_length": 12.5,
            "early_catch": 210,
            "late_catch": 200,
            "total_catch": 410,
            "catch_variability": (10 + 40) / (100 + 80),
            "stable_catch": 0.5,
            "rising_catch": 1,
            "above_lowest_catch": 1,
        }
    )


def test_rounding_is_no_trend_and_a_closed_fishery_has_no_variability():
    flat = metrics_of([0, 95, 95 + 1e-9, 95 + 2e-9])
    assert [flat[name] for name in ("rising_catch", "catch_variability", "above_lowest_catch")] == [0, 0, 0]
    assert np.isnan(metrics_of([5, 0, 0, 0])["catch_variability"])


def test_scores_are_medians_of_values_scaled_to_the_best():
    values = {
        "total_catch": [10, 20, 30, 40, 40, 50],
        "catch_variability": [0.2, 0.2, 0.2, 0.6, 0.6, 2],
        "rising_catch": [0] * 6,
        "above_25": [1, 1, 0, 0.5, 0.5, 0.5],
    }
    rows = [
        ("ab"[k // 3], k % 3, metric, "total", "total", value)
        for metric, own in values.items()
        for k, value in enumerate(own)
    ]
    table = scores(pd.DataFrame(rows, columns=["strategy", "replicate", "metric", "level", "name", "value"]))
    table = table.set_index(["metric", "strategy"]).sort_index()
    assert table["median"]["total_catch"].tolist() == [20, 40]
    assert table["scaled"]["economic_score"].tolist() == pytest.approx([0.4 + 1, 0.8 + 0.5])
    assert table["scaled"]["biological_score"].tolist() == [1, 0.5]


@pytest.mark.parametrize("holder", [np.array, pd.Series, lambda catches: np.int64(catches[0])])
def test_a_run_does_not_resume_once_an_array_that_its_function_uses_has_changed(tmp_path, holder):
    def attempt(catch):
        catches = holder([catch])
        options = {"out": tmp_path / "run", "strategies": {"one": lambda _: catches.sum()}}
        return run(tmp_path, 31, options=options)

    attempt(100)
    assert attempt(100).summary["replicates_resumed"] == 1
    with pytest.raises(sablefish.InputError, match="function one"):
        attempt(900)
