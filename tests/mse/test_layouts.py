"""Estimators that are coarser than the operating model, and specs that grow with the data."""

import tomllib

import numpy as np
import pandas as pd
import pytest
import tomli_w
from support.strategies import CALM, path, run, write_pair
from support.worked import ROOT, simple

import sablefish
from sablefish.analysis.years import spec_until, table_until
from sablefish.data import Data
from sablefish.model.compiled import Compiled

TRANSBOUNDARY = ROOT / "specs/transboundary"
LAYOUTS = [
    "six_areas_four_stocks",
    "six_areas_three_stocks",
    "three_areas",
    "three_areas_no_movement",
    "panmixia",
]


def stock(size):
    prior = {"form": "lognormal", "median": size, "sd_log": 0.2}
    recruitment = {"unfished_spawning_biomass": {"start": size, "prior": prior}, "steepness": 0.7}
    growth = {"alpha": 0.5, "rho": 0.8, "omega": 1}
    return {"natural_mortality": 0.1, "ford_brody": growth, "recruitment": recruitment}


def write_estimator(folder, **spec):
    pooled = {
        "stocks": {"all": stock(4000)},
        "fleets": {
            "fishery": {"combines": ["line", "pot", "net", "hook"]},
            "survey": {"type": "survey", "combines": ["north_survey", "south_survey"]},
        },
    }
    base = {"format": 1, "years": {"first": 2001, "last": 2008}, "dynamics": {"form": "delay_difference"}}
    (folder / "coarse.toml").write_text(tomli_w.dumps(base | pooled | spec))
    return {"model": "coarse.toml"}


def evaluate(folder, estimator, changes=None, last=2012):
    rule = {"form": "constant_rate", "target": 0.04}
    truth = write_pair(folder, changes)
    return run(
        folder, last, rule, {"estimator": "coarse"}, operating_model=truth, estimators={"coarse": estimator}
    )


def test_an_assessment_is_the_plain_fit_of_the_combined_data(tmp_path):
    result = evaluate(tmp_path, write_estimator(tmp_path) | {"shares": {"NORTH": 3, "SOUTH": 1}})
    future = result.trajectories.query("level == 'fleet' & year < 2012").rename(columns={"name": "fleet"})
    tables = {name: pd.read_csv(tmp_path / f"truth/{name}.csv") for name in ("catch", "index")}
    later = {
        "catch": future.query("quantity == 'catch'").rename(columns={"value": "catch"}),
        "index": future.query("quantity == 'index'").assign(sd_log=0.1),
    }
    for name, table in tables.items():
        pd.concat([table, later[name][table.columns]]).to_csv(tmp_path / f"{name}.csv", index=False)
    fit = sablefish.fit(
        sablefish.load(tmp_path / "coarse.toml", overrides={"years.last": 2011}, data=tmp_path)
    )
    assert result.assessments["objective"].iloc[-1] == pytest.approx(fit.objective, abs=1e-7)
    ahead = sablefish.project(fit, years=1, rate=0.04).series("catch")["estimate"].iloc[0]
    limits = result.limits.query("year == 2012")["limit"]
    assert limits.tolist() == pytest.approx([0.75 * ahead, 0.25 * ahead], rel=1e-5)
    truth = result.estimates.query("quantity == 'spawning_biomass' & name == 'SOUTH'")["truth"]
    assert truth.to_numpy() == pytest.approx(path(result, "spawning_biomass", "SOUTH"))


def test_biology_is_derived_and_the_prior_on_scale_is_not(tmp_path):
    # Weight is proportional to a von Bertalanffy length, so the Ford-Brody line is exact.
    linear = {f"stocks.{name}.weight": {"a": 0.03, "b": 1} for name in ("slow", "fast")}
    estimator = write_estimator(
        tmp_path,
        stocks={"N": stock(3000), "SOUTH": stock(2000)},
        movement={"form": "rates", "rates": {"N": {"SOUTH": 0.5}}},
    )
    estimator |= {"derive": ["ford_brody", "natural_mortality", "movement"], "derive_from_age": 3}
    result = evaluate(tmp_path, estimator | {"areas": {"N": ["north"]}, "scale_factor": 2}, linear, 2009)
    used = tomllib.loads((result.folder / "estimators/coarse/spec.toml").read_text())
    rho = np.exp(-0.3)
    expected = {"alpha": 0.03 * 70 * (1 - rho), "rho": rho, "omega": 0.03 * (70 - 35 * rho)}
    assert used["stocks"]["N"]["ford_brody"] == pytest.approx(expected)
    assert [one["natural_mortality"] for one in used["stocks"].values()] == pytest.approx([0.2, 0.3])
    assert used["movement"]["rates"] == {
        "N": {"SOUTH": pytest.approx(0.1)},
        "SOUTH": {"N": pytest.approx(0.2)},
    }
    assert used["stocks"]["N"]["recruitment"] == stock(6000)["recruitment"]


@pytest.mark.parametrize(
    ("spec", "settings", "message"),
    [
        (
            {"stocks": {"a": stock(9), "b": stock(9)}},
            {},
            "coarse.areas: .* no area, region or stock called a",
        ),
        ({}, {"areas": {"all": ["north"]}}, "0 of its areas cover the operating model's south"),
        ({}, {"areas": {"all": ["nort"]}}, "Did you mean 'north'"),
        ({"fleets": {"line": {}}}, {}, "no fleet for the catch of net"),
        ({"years": {"first": 2001, "last": 2009}}, {}, "runs to 2009, but the operating model ends in 2008"),
        ({}, {"shares": {"NORTH": 1}}, "give a weight to each of NORTH, SOUTH"),
        ({}, {"derive": ["movement"], "derive_from_age": 8}, "derive_from_age: give an age from 0 to 5"),
        ({}, {"set": ["stocks.*.mortality = 1"]}, "stocks.all.mortality .*unknown key"),
    ],
)
def test_a_layout_that_does_not_fit_is_refused(tmp_path, spec, settings, message):
    with pytest.raises(sablefish.InputError, match=message):
        evaluate(tmp_path, write_estimator(tmp_path, **spec) | settings)


def test_what_held_in_the_last_year_goes_on(tmp_path):
    (tmp_path / "weights.csv").write_text(
        "year,weight\n" + "".join(f"{year},{year}\n" for year in range(1, 31))
    )
    model = simple(
        {
            "data.weights": str(tmp_path / "weights.csv"),
            "fleets.survey.weight": {"table": "weights"},
            "fleets.survey.index": {"catchability_blocks": [[11, 30], [1, 10]], "years": [1, 30]},
            "fleets.survey.age_comps.years": [1, 20],
            "stocks.stock.natural_mortality": {"1-9": 0.1, "10-30": {"by_year": [0.2] * 29 + [0.3]}},
            "stocks.stock.maturity": {"by_age": {"1-2": 0, "3-30": 1}},
            "stocks.stock.recruitment.deviations.years": [2, 28],
            "reference_points": {"biology_years": [28, 30], "fleet_mix_years": [5, 6]},
        }
    )
    document = spec_until(model._document, 33)
    own, survey = document.raw["stocks"]["stock"], document.raw["fleets"]["survey"]
    assert own["natural_mortality"] == {"1-9": 0.1, "10-33": {"by_year": [0.2] * 29 + [0.3] * 4}}
    assert (own["maturity"]["by_age"], own["recruitment"]["deviations"]["years"]) == (
        {"1-2": 0, "3-30": 1},
        [2, 31],
    )
    assert (survey["index"]["catchability_blocks"], survey["index"]["years"]) == (
        [[11, 33], [1, 10]],
        [1, 33],
    )
    assert survey["age_comps"]["years"] == [1, 20]
    assert document.raw["reference_points"] == {"biology_years": [31, 33], "fleet_mix_years": [5, 6]}
    weights = table_until(model._data.tables["weights"], 30, 33)
    assert weights.frame.tail(4).to_numpy().tolist() == [[year, 30] for year in range(30, 34)]
    longer = Compiled(document, Data(model._data.tables | {"weights": weights}))
    assert len(longer.parameters) == len(model.parameters) + 3
    assert model._document.spec.years.last == model._document.raw["years"]["last"] == 30


@pytest.mark.parametrize(
    ("layout", "baseline"), [("six_areas_four_stocks", "six_area"), ("panmixia", "panmixia")]
)
def test_the_real_data_combine_to_the_baselines(shared, layout, baseline):
    spec, real = TRANSBOUNDARY / "delay-difference.toml", shared / "data/transboundary"
    model = sablefish.load(spec, scenario=layout, data=real)
    for name, table in model.data.items():
        expected = pd.read_csv(shared / f"baselines/delay-difference/data/{baseline}/{name}.csv")
        expected = expected.sort_values(["year", "fleet"]).drop(columns="fleet")
        assert table[expected.columns].to_numpy() == pytest.approx(
            expected.to_numpy(), abs=5e-4
        )  # its SDs have 3 decimals


def test_each_stock_has_the_baseline_s_harvest_rates(shared):
    points = sablefish.reference_points(TRANSBOUNDARY / "delay-difference.toml")
    table = pd.read_csv(shared / "baselines/delay-difference/reference/six_area/main/reference_points.csv")
    for row in table.query("level == 'stock' & form == 'corrected'").itertuples():
        found = [points.value(quantity, str(row.unit), "stock") for quantity in ("u_msy", "u_spr_40")]
        assert found == pytest.approx([row.u_msy, row.u_40], rel=1e-6)


def test_the_transboundary_design_runs():
    short = {"years.last": 2021, "operating_model.fit": False, "future": CALM}
    short["every_estimator.set"] = ["stocks.*.recruitment.deviations.random = false"]  # for speed
    result = sablefish.run_mse(TRANSBOUNDARY / "mse.toml", overrides=short, replicates=1, workers=1)
    assert result.assessments["strategy"].tolist() == LAYOUTS and result.assessments["converged"].all()
    by_strategy = result.metrics.groupby("strategy")["metric"].nunique()
    assert by_strategy.tolist() == [10] * 7
    estimates = result.estimates.query("name == 'BC' & quantity == 'spawning_biomass'")
    limits = result.limits.query("name == 'BC' & year == 2021")["limit"][:5]
    assert limits.to_numpy() == pytest.approx(0.055 * estimates["estimate"].to_numpy())
