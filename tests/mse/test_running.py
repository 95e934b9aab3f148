"""The command, its folder, and the same results however the replicates are run."""

import json

import pytest
from support import processes
from support.command_line import run as command
from support.strategies import TRUE_SIMPLE, run, write
from support.worked import SIMPLE, simple

import sablefish

REPLICATES = 10
SAME = ["metrics.csv", "scores.csv", "trajectories.csv", "limits.csv", "estimates.csv"]


def contents(folder):
    return {name: (folder / name).read_bytes() for name in SAME}


def saved(folder):
    return len(list(folder.glob("replicates/*.npz")))


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """A fitted operating model, a state-space estimator and every kind of noise, run by one worker."""
    folder = tmp_path_factory.mktemp("plain")
    (folder / "biomass.toml").write_text("""
        format = 1
        years = { first = 1, last = 30 }
        dynamics.form = "delay_difference"
        fleets = { fishery = {}, survey.type = "survey" }
        [stocks.stock]
        natural_mortality = 0.2
        ford_brody = { alpha = 1, rho = 0.9, omega = 1 }
        [stocks.stock.recruitment]
        unfished_spawning_biomass = { start = 2e4, prior = { form = "lognormal", median = 2e4, sd_log = 0.2 } }
        steepness = 0.75
        deviations = { sd = 0.2, random = true }
    """)
    spec = write(
        folder,
        36,
        {"form": "ramp", "target": "msy", "lower": 0.05, "upper": 0.4},
        {"estimator": "biomass", "implementation_sd": 0.1},
        operating_model={"model": str(SIMPLE)},
        estimators={"biomass": {"model": "biomass.toml", "derive": ["ford_brody"], "derive_from_age": 2}},
        replicates=REPLICATES,
    )
    result = sablefish.run_mse(spec, out=folder / "out", workers=1)
    assert result.assessments["converged"].tolist() == [True] * 6 * REPLICATES
    assert result.metrics.query("metric == 'total_catch'")["value"].nunique() == REPLICATES
    return spec, contents(folder / "out")


def test_two_workers_killed_and_resumed_give_the_same_bytes(plain, tmp_path):
    spec, expected = plain
    with processes.python(
        "-m", "sablefish", "mse", spec, "--out", tmp_path / "out", "--workers", 2
    ) as process:
        processes.wait_until(lambda: saved(tmp_path / "out") >= 2)
        processes.kill(process)
    done = saved(tmp_path / "out")
    assert done < REPLICATES and not (tmp_path / "out/metrics.csv").exists()
    with pytest.raises(sablefish.InputError, match="has not finished"):
        sablefish.Evaluation(tmp_path / "out")
    resumed = command("mse", spec, "--out", tmp_path / "out", "--workers", 2)
    assert resumed.status == 0 and f"{done} of them saved earlier" in resumed.out
    assert contents(tmp_path / "out") == expected


def test_a_cluster_that_loses_a_worker_gives_the_same_bytes(plain, tmp_path):
    spec, expected = plain
    with processes.cluster(tmp_path) as dask:

        def progress(stage, done, total):
            if 2 <= done < total and dask.workers[0].poll() is None:
                processes.kill(dask.workers[0])

        sablefish.run_mse(spec, out=tmp_path / "out", scheduler=dask.address, progress=progress)
        assert dask.workers[0].poll() is not None
    assert contents(tmp_path / "out") == expected


def test_a_run_on_the_saved_fit_is_extended_to_the_same_bytes(plain, tmp_path):
    spec, expected = plain
    options = ["--fit", spec.parent / "out/operating_model", "--out", tmp_path / "out", "--workers", 1]
    assert command("mse", spec, "--replicates", 2, *options).status == 0
    two = contents(tmp_path / "out")["metrics.csv"]
    sablefish.Evaluation(tmp_path / "out").save(tmp_path / "copy")
    options[3] = tmp_path / "copy"
    assert "2 of them saved earlier" in command("mse", spec, "--replicates", 3, *options).out
    three = contents(tmp_path / "copy")["metrics.csv"]
    assert expected["metrics.csv"].startswith(three) and three.startswith(two) and three != two


def test_a_changed_run_is_refused_unless_it_is_to_overwrite(tmp_path):
    out, sizes = tmp_path / "out", [300]

    def mine(situation):
        return sizes[0]

    def attempt(**options):
        return run(tmp_path, options={"out": out, "strategies": {"mine": mine}} | options)

    attempt()
    before = contents(out)
    simple(scenario="truth").data["index"].assign(sd_log=0.5).to_csv(tmp_path / "index.csv", index=False)
    for options, what in (
        ({"overrides": {"seed": 2}}, "the spec"),
        ({"overrides": {"operating_model.set": ["stocks.*.natural_mortality=0.21"]}}, "the operating model"),
        ({"data": tmp_path}, "the data"),
        ({"strategies": {"mine": lambda situation: 300}}, "function mine"),
    ):
        with pytest.raises(sablefish.InputError, match=f"differs in: {what}\\."):
            attempt(**options)
    assert attempt(overrides={"name": "Renamed"}).summary["replicates_resumed"] == 1
    sizes[0] = 400
    with pytest.raises(sablefish.InputError, match="differs in: function mine"):
        attempt()
    (out / "notes.txt").write_text("mine")
    with pytest.raises(sablefish.InputError, match="notes.txt is not part of the earlier result"):
        attempt(overwrite=True)
    assert contents(out) == before
    (out / "notes.txt").unlink()
    assert attempt(overwrite=True).limits["limit"].iloc[-1] == 400


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"last": 30}, "years.last: the operating model ends in 30"),
        ({"years": {"first_managed": 40, "last": 35}}, "years.first_managed: give a year from 31 to 35"),
        (
            {"rule": {"form": "ramp", "target": 0.1, "lower": 10, "upper": 40}},
            "rules.rule.lower: 10 looks like a percentage. Give a share, such as 0.1.",
        ),
        ({"rule": {"form": "constant_catch", "catch": 1, "largest_increase": 15}}, "increase: 15 looks like"),
        ({"strategy": {"attainment": 80}}, "strategies.one.attainment: 80 looks like a percentage"),
        ({"metrics": {"depletion": [25, 40]}}, "25 looks like a percentage"),
        ({"strategies": {}}, "strategies: there is none"),
        ({"strategies": {"one": {}}}, "strategies.one.rule: this key is required"),
        (
            {"strategy": {"rule": "rul"}},
            "strategies.one.rule: there is no rule called 'rul'. Did you mean 'rule'",
        ),
        ({"strategy": {"rule": {"north": "rule"}}}, "strategies.one.rule.north: no region of this name"),
        ({"strategy": {"estimator": "perfect", "lag": 2}}, "perfect knowledge has no lag"),
        ({"rule": {"form": "constant_rate", "target": 0.1}}, "strategies.one.estimator: rule needs one"),
        ({"rule": {"form": "constant_rate", "target": "fmsy"}}, "rules.rule.target: 'fmsy' is not a rate"),
        ({"rule": {"form": "constant_catch", "mean_of": [25, 31]}}, "rules.rule.mean_of: keep this within"),
        ({"rule": {"form": "survey_slope", "catch": 1, "fleets": ["surve"]}}, "Did you mean 'survey'"),
        (
            {"future": {"sampling": {"survey": {"length_comps": 1}}}},
            "future.sampling.survey.length_comps: the operating",
        ),
        ({"future": {"correlation": [[1, 0], [0]]}}, "future.correlation: "),
        ({"future": {"interim_catch": 5}}, "future.interim_catch: no year comes before"),
        ({"future": {"limits_by": "region"}}, "names no regions"),
        ({"operating_model": {"model": "absent.toml"}}, "absent.toml: cannot read this spec"),
        ({"operating_model": {"model": "mse.toml"}}, "describes strategies to evaluate, not a model"),
        (
            {"operating_model": TRUE_SIMPLE | {"set": ["years.last"]}},
            "operating_model.set: years.last: write KEY",
        ),
        (
            {"every_estimator": {"derive": ["movement"]}, "estimators": {"a": {}}},
            "estimators.a.derive_from_age",
        ),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, spec, message):
    result = command("mse", write(tmp_path, **spec), "--out", tmp_path / "out")
    assert (result.status, (tmp_path / "out").exists()) == (2, False)
    assert message in result.err


def test_other_folders_and_files_are_refused(tmp_path):
    spec = write(tmp_path)
    assert "not a sablefish result" in command("mse", spec, "--out", tmp_path).err
    assert "replicates is 0" in command("mse", spec, "--out", tmp_path / "out", "--replicates", 0).err
    assert "describes a model" in command("mse", SIMPLE, "--out", tmp_path / "out").err
    assert "Run it with the mse command" in command("fit", spec).err


def test_an_operating_model_that_does_not_converge_is_refused(tmp_path):
    sablefish.fit(simple(), ipopt={"max_iter": 0}).save(tmp_path / "fit")
    assert not json.loads((tmp_path / "fit/summary.json").read_text())["converged"]
    result = command("mse", write(tmp_path, operating_model={"model": "fit"}), "--out", tmp_path / "out")
    assert result.status == 2 and "the operating model did not converge" in result.err


def test_workers_end_without_a_warning(plain, tmp_path):
    options = "--out", tmp_path / "out", "--replicates", 2, "--workers", 2
    with processes.python("-m", "sablefish", "mse", plain[0], *options) as process:
        printed = process.communicate(timeout=120)[0]
    assert process.returncode == 0 and "UserWarning" not in printed
