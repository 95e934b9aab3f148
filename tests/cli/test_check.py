"""`check` lists every problem at once, and no false one; and says what it read."""

import re
import subprocess
import sys

import pytest
from support import strategies
from support.command_line import run
from support.two_fleets import AGE_COMPS, CATCH, INDEX, SPEC, text, write
from support.worked import BC, ROOT, SIMPLE

import sablefish

STOCK = "stocks.cod"
EXPERIMENT = """
format = 1
operating_model.model = "spec.toml"
factors.m = {{ right = {{}}, wrong.set = ["stocks.cod.natural_mortality = {mortality}"] }}
"""


def changed(content, **replacements):
    for old, new in replacements.values():
        assert old in content
        content = content.replace(old, new)
    return content


def assert_errors(result, *patterns):
    """One line for each pattern, and no other."""
    errors = [line for line in result.err.splitlines() if line.startswith("Error: ")]
    assert result.status == 2 and len(errors) == len(patterns), result.err
    for pattern in patterns:
        assert sum(bool(re.search(pattern, line)) for line in errors) == 1, (pattern, result.err)


def check(folder, *settings, **files):
    return run("check", write(folder, **files), *(part for one in settings for part in ("--set", one)))


def test_faults_of_keys_tables_and_model_come_together(tmp_path):
    spec = changed(
        SPEC,
        unknown=("steepness", "steepnes"),
        beside_it=("start = 3e6", "start = '3e6'"),
        negative=("= 0.15", "= -0.15"),
        gap=("l50 = 40", "l50 = { 1990-1991 = 40, 1993-1995 = 45 }"),
        start=("start = 2", "start = 2, lower = 3"),
        t0=("t0 = -1", "t0 = 2"),
    )
    index = changed(
        text(INDEX), name=("1992,survey", "1992,survy"), zero=("5200.5", "0"), year=("1995", "1997")
    )
    result = check(
        tmp_path, spec=spec, index=index, catch=text(CATCH).replace("2250.0", "-999") + "1995,côte,1"
    )
    assert_errors(
        result,
        "recruitment.steepnes: unknown key. Did you mean 'steepness'",
        "unfished_recruits.start: '3e6' is not a number",
        "natural_mortality: this gives -0.15",
        "growth.t0: at 2",
        "l50: no block covers 1992",
        "a50.start: 2 lies outside the bounds",
        "index.csv: row 4: .*'survy'",
        "index.csv: row 2: value is 0, but must be above zero",
        "index.csv: row 7: the year 1997 is outside",
        "catch.csv: row 2: catch is -999, which looks like a code",
        "catch.csv: row 14: row 13 already gives",
    )


def test_faults_that_span_keys_come_together(tmp_path):
    settings = (
        "fleets.trawl.areas=['cot']",
        "reference_points.biology_years=[1980, 1990]",
        "fleets.trawl.timin=0",
    )
    assert_errors(
        check(tmp_path, *settings, age_comps=text(AGE_COMPS).replace("female,35", "female,36")),
        "no area called 'cot'. Did you mean 'cod'",
        "biology_years.*within the model's years",
        "timin.*Did you mean 'timing'",
        "row 36: age 36 is outside",
        "row 106: age 36 is outside",
    )


@pytest.mark.parametrize(
    ("settings", "pattern"),
    [
        # Each would bring on others, if checking went on without care.
        (
            [
                "fleets.trawl.selectivity.form=logistc",
                "fleets.côte.selectivity={same_as='fleets.trawl.selectivity.l50'}",
            ],
            "logistc",
        ),
        ([f"{STOCK}.growth.reference_length=30"], "exactly one of t0"),
        ([f"{STOCK}.growth.k=-1"], "growth.k.*above 0"),
        (["years.last='1995'"], "years.last.*whole number"),
        (["fleets.survey.type=servey"], "Did you mean 'survey'"),
        (
            ["data.m=absent.csv", f"{STOCK}.natural_mortality={{table='m', column=3}}"],
            "column.*text in quotes",
        ),
        (
            [
                "fleets.trawl.selectivity.width=-1",
                "fleets.côte.selectivity={same_as='fleets.trawl.selectivity'}",
            ],
            "width",
        ),
    ],
)
def test_one_mistake_is_one_error(tmp_path, settings, pattern):
    assert_errors(check(tmp_path, *settings), pattern)


def test_a_refused_table_brings_on_no_error_of_the_model(tmp_path):
    settings = "fleets.trawl.fishing_mortality={start=0.1, by='year'}", "fleets.trawl.catch.sd_log=0.1"
    assert_errors(check(tmp_path, *settings, catch=text(CATCH) + "1999,trawl,1"), "catch.csv: row 14")


def test_long_lists_are_counted(tmp_path):
    result = check(tmp_path, f"{STOCK}.natural_mortality={{by_age={list(range(-35, 0))}}}")
    assert len(result.err.splitlines()) == 6 and result.err.endswith("and 30 more like this.\n")


def test_a_circle_through_a_curve_is_refused(tmp_path):
    settings = (
        "fleets.trawl.selectivity.l50={same_as='fleets.côte.selectivity'}",
        "fleets.côte.selectivity.a50={same_as='fleets.trawl.selectivity'}",
    )
    assert_errors(
        check(tmp_path, *settings), "circle: fleets.trawl.selectivity.l50 -> fleets.côte.selectivity.a50 -> "
    )


@pytest.mark.parametrize(
    ("setting", "reason"),
    [
        ("fleets.trawl.discard_mortality=0.2", "keeps every fish"),
        ("fleets.trawl.timing=0.1", "times a fishery's index"),
        ("fleets.survey.index.extra_sd_adds_to=sd", "no extra_sd"),
        ("initial.recruitment=unfished", "no initial fishing"),
        ("reference_points.bias_correction=true", "no stock has deviations"),
        ("units.spawning=eggs", "no stock has a fecundity"),
        (f"{STOCK}.maturity.male=0.5", "only females"),
        (
            f"{STOCK}.natural_mortality={{1990-1994=0.1, 1995={{start=0.1, by='year', random_walk_sd=1}}}}",
            "no step",
        ),
        ("data.movement=movement.csv", "nothing in the spec uses this table"),
    ],
)
def test_a_key_without_effect_is_warned_of(tmp_path, setting, reason):
    result = check(tmp_path, setting)
    key = re.escape(setting.partition("=")[0])
    assert result.status == 0 and re.fullmatch(
        f"Warning: .*{key}.*no effect, as .*{reason}.*\n", result.err
    ), result.err


def test_a_key_that_a_scenario_leaves_behind_gets_a_note(tmp_path):
    spec = SPEC.replace("[fleets.trawl]", "[fleets.trawl]\nretention = 0.9\ndiscard_mortality = 0.2")
    result = run(
        "check", write(tmp_path, spec + "[scenarios.kept]\nfleets.trawl.retention = 1"), "--scenario", "kept"
    )
    assert result.err == "" and re.search("Note: .*discard_mortality: this has no effect", result.out)


def test_other_scenarios_are_validated(tmp_path):
    result = check(tmp_path, spec=SPEC + "[scenarios.low]\nstocks.cod.natural_mortalty = 0.1")
    assert result.status == 0 and re.match(
        r"Warning: .*\(scenario low\).*Did you mean 'natural_mortality'", result.err
    )


def test_rows_are_counted_and_those_left_out_explained(tmp_path):
    index = text(INDEX) + "1990,trawl,NA,NA\n1990,old,1,0.1\n1991,old,1,0.1\n"
    settings = (
        "fleets.survey.index={years=[1991, 1995], sd_log=0.3}",
        f"{STOCK}.natural_mortality={{1980-1989=1, 1990-1995=0.1}}",
    )
    spec = SPEC.replace("fleets.survey]", 'fleets.survey]\ncombines = [["new", "old"]]')
    out = check(tmp_path, *settings, spec=spec, index=index.replace("survey", "new")).out
    for said in (
        "catch: 12 rows from",
        "index: 5 of 9 rows from",
        "row 2 not used: outside",
        "row 8 not used: no value",
        "row 9 not used: outside",
        "row 10 not used: fleets.survey.combines prefers another fleet",
        "the sd_log of survey is not used, as fleets.survey.index.sd_log takes its place",
        "does not reach: stocks.cod.natural_mortality.1980-1989",
    ):
        assert said in out


@pytest.mark.parametrize("command", ["fit", "refpoints", "simulate", "project"])
def test_every_command_says_what_check_says(tmp_path, command):
    spec = write(tmp_path, catch=text(CATCH[:-1].assign(port="x")))
    checked, result = run("check", spec), run(command, spec, "--out", tmp_path / "out")
    said = [line for line in (checked.out + checked.err).splitlines() if line.startswith(("Note", "Warning"))]
    assert len(said) == 3 and all((result.out + result.err).count(line) == 1 for line in said)
    assert f"Note: {sablefish.load(spec).notes[0]}" == said[0]


def test_a_random_catchability_with_a_concentrated_variance_is_explained(tmp_path):
    walk = "fleets.trap.index.catchability={start=1e-3, by='year', random_walk_sd=0.1, random=true}"
    assert "Warning: fleets.trap.index.variance is concentrated" in run("check", BC, "--set", walk).err
    assert_errors(
        run("fit", BC, "--set", walk, "--out", tmp_path / "out"), "catchability.*variance is concentrated"
    )


def test_faults_of_strategies_come_together(tmp_path):
    wrong = {
        "a": {"rule": "rul"},
        "b": {"rule": "rule", "estimator": "perfekt"},
        "c": {"rule": "rule", "lags": 2},
    }
    result = run("check", strategies.write(tmp_path, strategies=wrong))
    assert_errors(result, "Did you mean 'rule'", "Did you mean 'perfect'", "Did you mean 'lag'")
    rules = {"past": {"form": "constant_catch", "mean_of": [0, 5]}}
    estimators = {"own": {"set": ["stocks.*.natural_mortality = -1"]}}
    wrong = {"a": {"rule": "past"}, "b": {"rule": "rule", "estimator": "own"}}
    result = run("check", strategies.write(tmp_path, strategies=wrong, rules=rules, estimators=estimators))
    assert_errors(result, "past.mean_of", "natural_mortality.*above 0")


def test_an_experiments_estimators_are_checked(tmp_path):
    write(tmp_path)
    (tmp_path / "experiment.toml").write_text(EXPERIMENT.format(mortality=-1))
    assert_errors(run("check", tmp_path / "experiment.toml"), "natural_mortality.*above 0")


def test_check_imports_neither_pyomo_nor_matplotlib(tmp_path):
    experiment = tmp_path / "experiment.toml"
    experiment.write_text(EXPERIMENT.format(mortality=0.3))
    specs = [str(path) for path in (write(tmp_path), SIMPLE.parent / "mse.toml", experiment)]
    script = (
        "import sys; from sablefish.cli.app import app\n"
        f"for spec in {specs}: app(['check', spec], standalone_mode=False)\n"
        "print({'pyomo', 'matplotlib', 'cyipopt'} & set(sys.modules))"
    )
    out = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True
    ).stdout
    assert out.count("are valid") == len(specs) > 1 and out.endswith("set()\n")
