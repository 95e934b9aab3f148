"""Each mistake ends with status 2 and one line that has the file, the key or row, and the fix."""

import re
import shutil

import pytest
from support.command_line import run
from support.worked import BC, RECRUITMENT, SIMPLE, STOCK

M, FISHERY = f"{STOCK}.natural_mortality", "fleets.fishery"
TREND = "form='trend', first.start=1e-6, slope=-0.1, years=[1, 30]"
GAMMA = "form='gamma', of='age', scale=2"

# The setting, and what follows the spec's name in the message.
SIMPLE_MISTAKES = {
    f"{STOCK}.natural_mortalty=0.2": "natural_mortalty.*unknown key. Did you mean 'natural_mortality'",
    f"{M}=-0.2": f"{M}.*must be above 0",
    f"{M}=nan": f"{M}.*finite number",
    f"{M}=0,2": f"{M}.*such as 0.2",
    f"{M}=true": f"{M}.*not a number",
    f"{M}=[0.1, 0.2]": f"{M}.*by_age",
    f"{M}.lower=0.1": rf"{M}.start \(with {M}.lower overridden\).*required",
    f"{M}={{start=0.2, lower=0.3}}": f"{M}.start.*outside the bounds.*Move",
    f"{M}={{start=0.2, lower=0.3, upper=0.1}}": f"{M}.lower.*not below",
    f"{M}={{start=0.2, lower=-1}}": f"{M}.lower.*always above 0",
    f"{M}={{start=0.2, by='fleet'}}": f"{M}.by.*Choose from: year, sex, age",
    f"{M}={{start=0.2, prior={{form='gamma'}}}}": f"{M}.prior.form.*normal, lognormal, beta",
    f"{M}={{start=0.2, prior={{form='lognormal', mean=1, sd_log=1}}}}": f"{M}.prior.mean.*'median'",
    f"{M}={{start=0.2, prior={{form='beta', mean=0.5, sd=0.6}}}}": f"{M}.prior.sd.*Lower the sd",
    f"{M}={{start={{start=0.2}}}}": f"{M}.start.*Give fixed numbers",
    f"{M}={{female=0.2, male=0.1}}": f"{M}.*Set sexes",
    f"{M}={{by_age=[0.2, 0.1]}}": f"{M}.by_age.*Give 12",
    f"{M}={{1-10=0.2, 12-30=0.1}}": f"{M}.*no block covers 11",
    f"{M}={{1-10=0.2, 10-30=0.1}}": f"{M}.*overlap",
    f"{M}.same_as={M}": f"{M}.*circle",
    f"{M}.same_as={STOCK}.growth": f"{M}.same_as.*not a number or a curve",
    f"{M}.same_as={STOCK}.growth.kk": f"{M}.same_as.*Did you mean 'k'",
    f"{M}.table=m": rf"{M}.table.*under \[data\]",
    f"{STOCK}.growth.t0=3": "growth.t0.*negative length",
    f"{STOCK}.growth.t0={{start=3}}": "growth.t0.*at 3, fish of age 1 would have a negative length",
    f"{STOCK}={{growth.t0=1, natural_mortality={{form='lorenzen', mean=0.2}}}}": f"{M}.*age 1 weigh nothing",
    f"{STOCK}={{growth.t0.start=1, natural_mortality={{form='lorenzen', mean=0.2}}}}": f"{M}.*age 1 weigh nothing",
    f"fleets.survey.index.catchability={{{TREND}}}": "catchability.*at the start values.*Its slope",
    f"{M}={{start=0.1, random_walk_sd=1}}": 'random_walk_sd.*by = "year"',
    f"{STOCK}.initial_ages.values={{1-5=0.1, 6-30=0}}": "initial_ages.values.*by year.*by_age",
    f"{RECRUITMENT}.initial_deviation={{start=0, by='year'}}": "initial_deviation.*only at the start",
    f"{STOCK}.growth={{remove=true}}": "weight.*Give the stock's growth",
    f"{STOCK}.maturity=0": f"{STOCK}.*unfished spawning biomass is 0.*maturity",
    f"{RECRUITMENT}.steepness=0.2": "steepness.*above 0.2",
    f"{RECRUITMENT}.unfished_spawning_biomass=1": "recruitment.*exactly one of",
    f"{RECRUITMENT}.deviations.years=[0, 30]": "deviations.years.*within the model's years",
    f"{RECRUITMENT}.deviations.values={{start=0, upper=5}}": 'deviations.values.*by = "year"',
    f"{FISHERY}.fishing_mortality.start=5": "no fish are left.*Lower the fishing",
    f"{FISHERY}.fishing_mortality.start=0": "fishing_mortality.start.*cannot start at 0",
    f"{FISHERY}.selectivity.form=logistc": "selectivity.form.*Did you mean 'logistic'",
    f"{FISHERY}.selectivity={{{GAMMA}, shape=0.5}}": "selectivity.shape.*must be above 1",
    f"{FISHERY}.selectivity={{{GAMMA}, shape.start=0.5}}": "selectivity.shape.start.*must be above 1",
    f"{FISHERY}.selectivity.a95=5": "selectivity.*it has a95 and slope",
    f"{FISHERY}.retention={{form='size_limit', length=300}}": "retention.*a cv or an sd",
    "fleets.fisherie.timing=0.5": "with fleets.fisherie.timing overridden.*required",
    "fleets.total={type='survey', selectivity=1}": "fleets.*'total' for the sum",
    "areas.a={stock='stock', region='total'}": "areas.*'total' for the sum",
    "fleets.survey.timing=7": "timing.*less than or equal to 1",
    "fleets.survey.retention=0.5": "survey.retention.*a survey removes no fish",
    "stocks.stock={remove=true}": "stocks.*Give at least 1",
    "years.first=1.5": "years.first.*whole number",
    "data.catches=data/catch.csv": "data.catches.*Did you mean 'catch'",
    "data.catch={remove=true}": "fishing_mortality.*no catch.*Add",
    "reference_points.spr=[40]": "spr.*write 0.4 for 40%",
}
BC_MISTAKES = {
    "stocks.bc.maturity.a95=3": "maturity.a95.*not above a50",
    "fleets.trap.retention.maximum.start=1.2": "maximum.start.*between 0 and 1",
    "fleets.trap.discard_mortality=1.6": "discard_mortality.*between 0 and 1",
    "fleets.trap.catch.sd_log=0.1": "catch.sd_log.*matched exactly",
    "stocks.bc.recruitment.steepness.prior.mean=0.6": "prior.*it has a, b, mean.*KEY.remove = true",
    "fleets.trap.index.sd_log=0.1": "index.sd_log.*Remove one",
    "fleets.trap.index.years=[2008, 2009]": "index.variance.*too few",
    "fleets.hook.retention={form='size_limit', length=550}": r"catch.csv: row \d+.*retention of hook",
    "fleets.hook.retention=1": "discards.csv: row 12.*retention of hook",
    "fleets.trap.index.variance=given": "index.csv: row 10.*fleets.trap.index.sd_log",
}


def assert_refused(result, pattern):
    assert result.status == 2
    errors = [line for line in result.err.splitlines() if not line.startswith("Warning: ")]
    assert len(errors) == 1 and re.match(f"Error: .*{pattern}", errors[0]), result.err


@pytest.mark.parametrize(
    ("spec", "setting", "pattern"),
    [
        pytest.param(spec, setting, pattern, id=setting)
        for spec, mistakes in ((SIMPLE, SIMPLE_MISTAKES), (BC, BC_MISTAKES))
        for setting, pattern in mistakes.items()
    ],
)
def test_mistakes_in_a_spec(spec, setting, pattern):
    file = "" if ".csv: row" in pattern else "spec.toml: .*"
    assert_refused(run("check", spec, "--set", setting), file + pattern)


@pytest.mark.parametrize("command", ["fit", "refpoints", "simulate"])
@pytest.mark.parametrize(
    ("arguments", "pattern"),
    [
        (["nowhere.toml"], "nowhere.toml.*Check the path"),
        ([SIMPLE.parent], "not a result folder.*spec.toml"),
        ([SIMPLE, "--scenario", "truht"], "Did you mean 'truth'"),
        ([SIMPLE, "--scenario", "truth", "--scenario=other"], "--scenario is given twice.*extends"),
        ([SIMPLE, "--data", "one", "--data", "other"], "--data is given twice"),
        ([SIMPLE, "--set", "name"], "KEY=VALUE"),
        ([SIMPLE, "--set", "name=[1"], "not valid TOML"),
        ([SIMPLE, "--set", "units={length='m'}", "--set", "units={biomass='g'}"], "units is given twice"),
        ([SIMPLE, "--set", f"{STOCK}.maturity=0"], "maturity"),
        ([SIMPLE, "--data", "nowhere"], "nowhere.*Check --data"),
    ],
)
def test_mistakes_in_a_command_write_nothing(tmp_path, monkeypatch, command, arguments, pattern):
    monkeypatch.chdir(tmp_path)
    assert_refused(run(command, *arguments), pattern)
    assert not list(tmp_path.iterdir())


def test_a_fleet_that_the_spec_lacks(tmp_path):
    shutil.copytree(SIMPLE.parent, tmp_path / "model")
    index = tmp_path / "model/data/index.csv"
    index.write_text(index.read_text().replace("\n3,survey", "\n3,Survey"))
    assert_refused(run("check", tmp_path / "model/spec.toml"), "index.csv: row 4.*Did you mean 'survey'")
