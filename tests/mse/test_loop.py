"""The operating model in the loop, against reference points, projections and the errors that it was given."""

import numpy as np
import pandas as pd
import pytest
from support.strategies import CALM, TRUE_SIMPLE, path, run, write_pair
from support.worked import SIMPLE, simple

import sablefish

F_MSY, PERFECT = {"form": "constant_rate", "target": "msy"}, {"estimator": "perfect"}


def test_perfect_knowledge_and_f_msy_settle_at_msy():
    result = sablefish.run_mse(
        SIMPLE.with_name("mse.toml"), scenario="msy", overrides={"years.last": 200}, workers=1
    )
    points = sablefish.load(result.folder / "operating_model").reference_points
    for quantity, point in (
        ("catch", "msy"),
        ("spawning_biomass", "ssb_msy"),
        ("fishing_mortality", "f_msy"),
    ):
        last = path(result, quantity, strategy="perfect_knowledge")[-1]
        assert last == pytest.approx(points.value(point), rel=1e-7)


@pytest.mark.parametrize(
    ("multipliers", "lengths", "changes"),
    [("one", "tracked", {}), ("region", "curve", {"fleets.pot.catch.units": "numbers"})],
)
def test_regions_with_several_fisheries_settle_at_their_shares_of_msy(
    tmp_path, multipliers, lengths, changes
):
    truth = write_pair(tmp_path, {"reference_points.multipliers": multipliers} | changes, lengths=lengths)
    result = run(
        tmp_path, 2160, F_MSY, PERFECT, operating_model=truth, future=CALM | {"allocation": "effort"}
    )
    points = sablefish.reference_points(tmp_path / truth["model"])
    for name in ("total", "NORTH", "SOUTH", "pot", "hook"):
        assert path(result, "catch", name)[-1] == pytest.approx(points.value("msy", name), rel=1e-6)
    assert not result.limits["shortfall"].any()


@pytest.mark.parametrize("harvest", ["baranov", "pope"])
def test_given_catches_lead_where_a_projection_does(tmp_path, harvest):
    truth = write_pair(tmp_path, harvest=harvest, lengths="tracked")
    result = run(tmp_path, 2020, {"form": "constant_catch", "catch": 100}, operating_model=truth, future=CALM)
    projection = sablefish.project(tmp_path / truth["model"], years=12, catch={"NORTH": 100, "SOUTH": 100})
    for quantity, name in (("spawning_biomass", "SOUTH"), ("recruits", "slow"), ("catch", "pot")):
        expected = projection.timeseries.query("quantity == @quantity & name == @name")["estimate"]
        assert path(result, quantity, name) == pytest.approx(expected.to_numpy(), rel=1e-10)
    assert path(result, "catch", "pot") == pytest.approx(25)


@pytest.mark.parametrize(("harvest", "rate"), [("baranov", "fishing_mortality"), ("pope", "harvest_rate")])
def test_a_numeric_target_is_the_apical_rate_of_each_region(tmp_path, harvest, rate):
    truth, rule = (
        write_pair(tmp_path, {"movement.form": "none"}, harvest),
        {"form": "constant_rate", "target": 0.1},
    )
    result = run(tmp_path, 2012, rule, PERFECT, operating_model=truth, future={"allocation": "effort"})
    # Pope's pulses take equal halves of a catch, but equal rates when a rate is given.
    for region in ("NORTH", "SOUTH"):
        assert path(result, rate, region) == pytest.approx(0.1, rel=1e-7 if harvest == "baranov" else 2e-3)


def test_observations_without_noise_are_what_the_model_would_fit(tmp_path):
    """The estimator is the operating model at its true values, but for R0, which it must then find exactly."""
    exact = sablefish.load(SIMPLE, scenario="truth")
    expected = {
        one.table.name: one.draw(values | {"sd_log": 0 * one.rows}, values, np.random.default_rng(0))
        | ({"proportion": values["expected"].ravel()} if "expected" in values else {})
        for one, values in zip(
            exact._compiled.likelihood.observations,
            exact._compiled.expectations(exact._compiled.start),
            strict=True,
        )
    }
    (tmp_path / "exact").mkdir()
    for name, columns in expected.items():
        pd.DataFrame(columns).to_csv(tmp_path / "exact" / f"{name}.csv", index=False)
    truth = TRUE_SIMPLE | {"set": ["stocks.*.recruitment.deviations.remove = true"]}
    changes = [
        "stocks.*.recruitment.unfished_recruits = { start = 1.3e6 }",
        "fleets.fishery.fishing_mortality = { start = 0.1, by = 'year' }",
        "fleets.survey.selectivity.a50 = { start = 2 }",
    ]
    result = run(
        tmp_path,
        35,
        F_MSY,
        {"estimator": "same", "interval": 2, "lag": 2},
        operating_model=truth,
        future=CALM,
        estimators={"same": {"set": changes}},
        options={"data": tmp_path / "exact"},
    )
    assert result.assessments[["year", "data_year"]].to_numpy().tolist() == [[31, 30], [33, 31], [35, 33]]
    assert set(result.estimates["quantity"]) == {
        "spawning_biomass",
        "ssb0",
        "depletion",
        "ssb_msy",
        "catch_at_msy",
    }
    assert result.estimates["estimate"].to_numpy() == pytest.approx(
        result.estimates["truth"].to_numpy(), rel=1e-6
    )
    limits = result.limits.set_index("year")
    assert limits["basis"].tolist() == ["rule", "held", "rule", "held", "rule"]
    assert limits["limit"][32] == limits["limit"][31] != limits["limit"][33]


def test_strategies_meet_the_same_numbers_whatever_else_is_run(tmp_path):
    noisy = {"rule": "rule", "implementation_sd": 0.2}
    alone = run(tmp_path, 34, strategies={"one": noisy}, options={"replicates": 2})
    others = {
        "closed": {"rule": "closed"},
        "twin": noisy,
        "one": noisy,
        "fits": {"rule": "rule", "estimator": "own"},
    }
    others["fits"]["interval"] = 10
    among = run(
        tmp_path,
        36,
        rules={"closed": {"form": "constant_catch", "catch": 0}},
        strategies=others,
        estimators={"own": {"model": str(SIMPLE)}},
        options={"replicates": 3},
    )
    for quantity, name in (("recruits", "total"), ("catch", "total"), ("index", "survey")):
        first = path(alone, quantity, name, replicate=2)
        assert np.array_equal(first, path(among, quantity, name, "one", 2)[:4])
        assert np.array_equal(first, path(among, quantity, name, "twin", 2)[:4])
        assert not np.array_equal(first, path(alone, quantity, name, replicate=1))
    assert path(among, "recruits", strategy="closed")[0] == path(among, "recruits")[0]


def test_noise_has_the_errors_and_the_correlation_that_were_given(tmp_path):
    flat = {f"stocks.{name}.recruitment.steepness": 1 for name in ("slow", "fast")}
    survey = {"fleets.north_survey.index.extra_sd": 0.2, "fleets.north_survey.timing": 0}
    truth = write_pair(tmp_path, flat | survey | {"fleets.north_survey.selectivity": 1})
    strategy = {"implementation_sd": {"NORTH": 0.25, "SOUTH": 0}, "attainment": 0.8}
    rule = {"form": "constant_catch", "catch": 20}
    result = run(tmp_path, 3008, rule, strategy, operating_model=truth, future={"correlation": -0.6})
    slow, fast = (path(result, "recruits", name) for name in ("slow", "fast"))
    # Each limit is three or four standard errors of 1,000 draws.
    assert (slow.mean(), np.log(slow).std()) == pytest.approx((1000, 0.3), rel=0.07)
    assert np.corrcoef(np.log([slow, fast]))[0, 1] == pytest.approx(-0.6, abs=0.07)
    errors = np.log(path(result, "index", "north_survey") / (0.5 * path(result, "biomass", "NORTH")))
    assert (errors.mean(), errors.std()) == pytest.approx((0, np.hypot(0.1, 0.2)), abs=0.022)
    catches = path(result, "catch", "NORTH")
    assert (catches.mean(), np.log(catches).std()) == pytest.approx((16, 0.25), rel=0.07)
    assert path(result, "catch", "SOUTH") == pytest.approx(16)


def test_a_series_keeps_its_spacing_or_has_ended(tmp_path):
    truth = write_pair(tmp_path)
    index = pd.read_csv(tmp_path / "truth/index.csv")
    kept = np.where(index["fleet"] == "north_survey", index["year"] % 3 == 0, index["year"] < 2007)
    index[kept].to_csv(tmp_path / "truth/index.csv", index=False)

    def years(**future):
        table = run(
            tmp_path, 2014, {"form": "constant_catch", "catch": 9}, operating_model=truth, future=future
        )
        return table.trajectories.query("quantity == 'index'").groupby("name")["year"].agg(list).to_dict()

    assert years() == {"north_survey": [2010, 2013]}
    index[kept & (index["year"] < 2007)].to_csv(tmp_path / "truth/index.csv", index=False)
    assert years() == {"north_survey": [2010, 2013]}  # one missed turn does not end it
    sampling = {"north_survey": {"index": 0}, "south_survey": {"index": 4}}
    assert years(sampling=sampling) == {"south_survey": [2010, 2014]}


def test_a_catch_that_the_fish_cannot_supply_is_recorded_as_short(tmp_path):
    result = run(
        tmp_path, rule={"form": "constant_catch", "catch": 50_000}, years={"first_managed": 32, "last": 34}
    )
    limits = result.limits
    assert limits["basis"].tolist() == ["interim", "rule", "rule", "rule"]
    assert (limits["catch"] + limits["shortfall"]).to_numpy() == pytest.approx(limits["attempted"].to_numpy())
    assert (limits["shortfall"] > 0).tolist() == [False, True, True, True]
    assert limits["catch"].to_numpy() == pytest.approx(path(result, "catch"))
    assert result.counts["shortfalls"]["one"] == 3 and "could not supply 3 of 4" in result.warnings[-1]


@pytest.mark.parametrize(("fallback", "limit"), [({}, None), ({"fallback": "rule"}, 500)])
def test_a_failed_assessment_falls_back_and_is_counted(tmp_path, fallback, limit):
    # Nothing tells R0 from the catchability and F here.
    blind = [
        "fleets.*.age_comps.weight = 0",
        "fleets.survey.index.weight = 0",
        "stocks.*.recruitment.deviations.remove=true",
    ]
    result = run(
        tmp_path,
        31,
        rules={"msy": F_MSY},
        strategy={"rule": "msy", "estimator": "blind"} | fallback,
        estimators={"blind": {"model": str(SIMPLE), "set": blind}},
    )
    assert result.counts.loc["one"].tolist() == [1, 0, 1, 0] and result.assessments["problem"][0]
    assert result.limits["basis"][0] == "fallback" and result.estimates.empty
    last = sablefish.simulate(simple(scenario="truth"), seed=1, recruitment="keep").truth.query(
        "quantity == 'catch'"
    )
    assert result.limits["limit"][0] == pytest.approx(limit or last["value"].iloc[-1])
    assert "1 of 1 assessments failed" in result.warnings[-1]


def test_a_retry_with_changes_is_marked_and_gives_that_model_s_advice(tmp_path):
    blind = [
        "fleets.*.age_comps.weight = 0",
        "fleets.survey.index.weight = 0",
        "stocks.*.recruitment.deviations.remove=true",
    ]
    mended = ["fleets.*.age_comps.weight = 1", "fleets.survey.index.weight = 1"]
    estimators = {"retried": {"set": blind, "retry": mended}, "direct": {"set": blind[2:]}}
    result = run(
        tmp_path,
        31,
        F_MSY,
        every_estimator={"model": str(SIMPLE)},
        estimators=estimators,
        strategies={name: {"rule": "rule", "estimator": name} for name in estimators},
    )
    assert result.counts[["retried", "failed"]].to_numpy().tolist() == [[1, 0], [0, 0]]
    assert [bool(problem) for problem in result.assessments["problem"]] == [True, False]
    assert result.limits["limit"][0] == pytest.approx(result.limits["limit"][1], rel=1e-6)
