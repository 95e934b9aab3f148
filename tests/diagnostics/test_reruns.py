"""Each kind of rerun, against a fresh fit of a spec and data that were changed by other means."""

import functools

import numpy as np
import pandas as pd
import pyomo.core as pyomo
import pytest
from support.worked import RECRUITMENT, ROOT, STOCK, bc, simple

import sablefish
from sablefish import diagnostics
from sablefish.data import read_data

R0 = f"{RECRUITMENT}.unfished_recruits"


@functools.cache
def plain():
    return sablefish.fit(simple())


def fresh(model, changes, keep):
    """A fit from the start values, with the rows that `keep` picks read anew."""
    document = model._document.changed(changes)
    frames = {name: table[keep(name, table)] for name, table in model.data.items() if "fleet" in table}
    frames = {name: table.dropna(axis=1, how="all") for name, table in frames.items() if len(table)}
    fit = sablefish.fit(sablefish.Model(document, read_data(document, None, frames)))
    assert fit.converged
    return fit


def until(last):
    return lambda name, table: table["year"] <= last


def biomass(table):
    return table.query("quantity == 'spawning_biomass' and level == 'total'")["estimate"].to_numpy()


def test_a_peel_equals_a_fresh_fit_through_blocks_walks_and_lists_by_year():
    walk = {"start": 3.5e-7, "by": "year", "random_walk_sd": 0.05}
    model = simple(
        {
            f"{STOCK}.natural_mortality": {"by_year": np.linspace(0.19, 0.21, 30)},
            f"{RECRUITMENT}.deviations.sum_to_zero": True,
            "fleets.survey.index.catchability": walk,
            "fleets.fishery.selectivity.a50": {"1-28": {"start": 3}, "29-30": {"start": 3}},
            "reference_points.fleet_mix_years": [27, 29],
        }
    )
    fit = sablefish.fit(model)
    found, ends = diagnostics.retrospective(fit, peels=2, workers=1), []
    for peel, last in ((1, 29), (2, 28)):
        changes = {
            "years.last": last,
            f"{STOCK}.natural_mortality": {"by_year": np.linspace(0.19, 0.21, 30)[:last]},
            f"{RECRUITMENT}.deviations.years": [2, last],
            "reference_points.fleet_mix_years": None,
        }
        again = fresh(model, changes, until(last))
        assert found.tables["reruns"]["objective"][peel - 1] == pytest.approx(again.objective, abs=1e-6)
        own = found.tables["retrospective"].query("peel == @peel")
        assert biomass(own) == pytest.approx(biomass(again.timeseries), rel=1e-6)
        ends.append(biomass(again.timeseries)[-1] / biomass(fit.timeseries)[last - 1] - 1)
    rho = found.tables["mohns_rho"].set_index("quantity")
    assert rho["rho"]["spawning_biomass"] == pytest.approx(np.mean(ends), abs=1e-6)
    assert set(rho.index) == {"spawning_biomass", "depletion", "recruits", "fishing_mortality"}


def test_a_peel_with_random_effects_equals_a_fresh_fit():
    model = sablefish.load(ROOT / "specs/transboundary/delay-difference.toml")
    found = diagnostics.retrospective(sablefish.fit(model), peels=1, workers=1)
    years = {f"stocks.{stock}.recruitment.deviations.years": [1961, 2018] for stock in "1234"}
    again = fresh(model, years | {"years.last": 2018}, until(2018))
    peel = found.tables["retrospective"].query("peel == 1")
    assert biomass(peel) == pytest.approx(biomass(again.timeseries), rel=1e-5)
    assert set(found.tables["mohns_rho"]["level"]) == {"total", "region", "stock"}


def test_a_peel_survives_series_and_fleets_that_it_empties():
    curve = {"form": "logistic", "a50": {"start": 2}, "slope": 1.5}
    rate = {"fishing_mortality": {"start": 0.01, "by": "year"}, "catch": {"sd_log": 0.05}}
    late = {"type": "survey", "selectivity": 1, "index": {"variance": "concentrated"}}
    model = simple({"fleets.new": {"selectivity": curve} | rate, "fleets.late": late})
    catch, index, ages = (model.data[name] for name in ("catch", "index", "age_comps"))
    model = model.with_data(
        catch=pd.concat([catch, catch[catch["year"] == 30].assign(fleet="new", catch=20.0)]),
        index=pd.concat([index, index[index["year"] >= 28].assign(fleet="late")]),
        age_comps=pd.concat([ages, ages.query("year == 30 and fleet == 'fishery'").assign(fleet="new")]),
    )
    reruns = diagnostics.retrospective(sablefish.fit(model), peels=1, workers=1).tables["reruns"]
    again = fresh(simple(), {"years.last": 29, f"{RECRUITMENT}.deviations.years": [2, 29]}, until(29))
    assert reruns["objective"][0] == pytest.approx(again.objective, abs=1e-6)
    assert "fleets.new.selectivity.a50" in reruns["note"][0]


def test_unreported_catch_gives_a_retrospective_pattern():
    catch = simple().data["catch"]
    hidden = catch.assign(catch=catch["catch"] * np.where(catch["year"] > 24, 0.3, 1))
    right, wrong = (
        diagnostics.retrospective(sablefish.fit(model), workers=1)
        for model in (simple(), simple().with_data(catch=hidden))
    )
    assert right.flags == []
    assert wrong.tables["mohns_rho"]["rho"][0] > 0.2
    assert "revise recent spawning biomass down" in wrong.flags[0]


def test_a_hindcast_never_sees_the_index_that_it_predicts():
    fit, index = plain(), simple().data["index"]
    found = diagnostics.hindcast(fit, peels=2, workers=1)
    table, mase = found.tables["hindcast"], found.tables["mase"].iloc[0]
    blind = fresh(simple(), {}, lambda name, rows: (rows["year"] < 30) | (name == "catch"))
    q = blind.fitted.query("table == 'index'")["catchability"].iloc[-1]
    seen = sablefish.Fit(simple(), blind._estimates).fitted.query("table == 'index'").iloc[-1]
    assert table["predicted"].iloc[-1] == pytest.approx(q * seen["expected"] / seen["catchability"], rel=1e-6)
    logs = np.log(index["value"].to_numpy())
    assert mase["mase"] == pytest.approx(
        np.abs(np.log(table["predicted"]) - logs[-2:]).sum() / np.abs(np.diff(logs)[-2:]).sum()
    )


def test_a_hindcast_carries_a_walk_on_and_leaves_out_a_new_block():
    for settings, years in (
        ({"catchability": {"start": 3.5e-7, "by": "year", "random_walk_sd": 0.05}}, [29, 30]),
        ({"catchability": {"1-29": {"start": 3.5e-7}, "30": {"start": 3.5e-7}}}, [29]),
        ({"catchability_blocks": [[1, 28], [29, 30]]}, [30]),
    ):
        fit = sablefish.fit(simple({"fleets.survey.index": settings}))
        table = diagnostics.hindcast(fit, peels=2, workers=1).tables["hindcast"]
        assert table["year"].tolist() == years
        assert (np.abs(np.log(table["predicted"] / table["observed"])) < 0.7).all()


def test_a_profiles_minimum_is_the_fit_and_its_curvature_the_standard_error():
    fit = plain()
    table = diagnostics.profile(fit, workers=1).tables["profiles"]
    estimates = {
        R0: fit.parameters.set_index("name").loc[R0],
        "depletion[30]": fit.series("depletion").loc[30],
    }
    assert table["over"].unique().tolist() == list(estimates) and table["converged"].all()
    for over, known in estimates.items():
        own = table[table["over"] == over]
        totals = own[own["component"] == "total"].set_index("value")["change"]
        assert totals.idxmin() == pytest.approx(known["estimate"]) and abs(totals.min()) < 1e-6
        steps = np.log(totals.index[[3, 5]] / known["estimate"]) * known["estimate"] / known["se"]
        assert totals.iloc[[3, 5]].sum() == pytest.approx(np.sum(steps.to_numpy() ** 2) / 2, rel=0.02)
        parts = own[own["component"] != "total"].groupby("value")["change"].sum()
        assert parts.to_numpy() == pytest.approx(totals.to_numpy(), abs=1e-6)


def test_a_profile_point_is_the_fit_with_that_value_fixed():
    wanted = {R0: [1.1e6], f"{STOCK}.natural_mortality": [0.25], "spawning_biomass[10]": [9000]}
    found = diagnostics.profile(plain(), wanted, workers=1)
    problem = sablefish.FitProblem(simple())
    problem.pyomo.held = pyomo.Constraint(expr=problem.quantity("spawning_biomass", 10) / 9000 == 1)
    fits = [sablefish.fit(simple({name: wanted[name][0]})) for name in list(wanted)[:2]] + [problem.solve()]
    assert found.tables["reruns"]["objective"].tolist() == pytest.approx(
        [one.objective for one in fits], abs=1e-5
    )
    assert found.flags == []
    with pytest.raises(sablefish.InputError, match="added in Pyomo: held"):
        diagnostics.jitter(fits[-1])
    assert list(diagnostics.diagnose(fits[-1]).parts) == ["residuals", "runs_tests", "correlations"]


def test_a_profile_says_when_the_data_disagree_with_a_fixed_value():
    name = f"{STOCK}.natural_mortality"
    (flag,) = diagnostics.profile(sablefish.fit(simple({name: 0.25})), {name: [0.2, 0.25]}, workers=1).flags
    assert f"disagree with the fixed value of {name}: at 0.2 " in flag
    # Penalised deviations always prefer a smaller SD, which says nothing of the data.
    name = f"{RECRUITMENT}.deviations.sd"
    found = diagnostics.profile(sablefish.fit(simple({name: 1.0})), {name: [0.2]}, workers=1)
    assert found.tables["profiles"]["change"][0] < -10 and found.flags == []


def test_a_rerun_that_fails_is_marked_and_stops_nothing():
    found = diagnostics.profile(
        plain(), {"depletion[1]": [1e9, plain().series("depletion")["estimate"][1]]}, workers=1
    )
    reruns, totals = found.tables["reruns"], found.tables["profiles"].query("component == 'total'")
    assert reruns["converged"].tolist() == totals["converged"].tolist() == [True, False]
    assert reruns["problem"][1] and np.isnan(totals["change"].iloc[1])
    assert "1 of 2 profile points" in found.warnings[0]


def test_leaving_out_a_source_equals_a_fit_without_it():
    fit = sablefish.fit(bc(scenario="steady_recruitment"))
    found = diagnostics.leave_one_out(fit, workers=1)
    again = fresh(fit.model, {}, lambda name, rows: (rows["fleet"] != "trap") | (name != "index"))
    own = found.tables["leave_one_out"].query("table == 'index' and fleet == 'trap'")
    assert biomass(own) == pytest.approx(biomass(again.timeseries), rel=1e-5)
    row, last = found.tables["influence"].iloc[0], again.series("spawning_biomass").iloc[-1]
    assert row["cv"] == pytest.approx(last["se"] / last["estimate"], rel=1e-3)
    assert len(found.tables["influence"]) == 6


def test_a_replicate_of_the_self_test_is_a_fit_to_data_from_its_seed():
    found = diagnostics.self_test(plain(), replicates=3, workers=1)
    seed = int(found.tables["reruns"]["note"][1].split()[-1].rstrip("."))
    again = sablefish.fit(sablefish.simulate(plain(), seed=seed).model)
    own = found.tables["self_test"].query("replicate == 2 and quantity == 'spawning_biomass'")
    errors = biomass(again.timeseries) / biomass(plain().timeseries) - 1
    assert own["relative_error"].to_numpy() == pytest.approx(errors, abs=1e-6)
    assert found.tables["self_test_bias"]["replicates"].tolist() == [3] * 4
