"""A result appears whole or not at all, whenever a command is killed, interrupted or runs out of disk."""

import itertools
import json
import shutil
import signal
from pathlib import Path

import pytest
from support import mishaps, strategies
from support.command_line import run
from support.mishaps import contents
from support.worked import ROOT, SIMPLE, simple

import sablefish
from sablefish.engine import Program
from sablefish.results import drafts, folders, reports

RAW = ROOT / "specs/prepared/raw-data"
ONE_WORKER = ["--workers", 1, "--replicates", 1]
COMMANDS = {
    "fit": ["fit", "short.toml"],
    "refpoints": ["refpoints", "fit"],
    "simulate": ["simulate", "fit"],
    "project": ["project", "fit", "--years", 2],
    "mse": ["mse", "mse.toml", *ONE_WORKER],
    "experiment": ["experiment", "experiment.toml", *ONE_WORKER],
    "prepare": ["prepare", "stratified-index", RAW / "sets.csv", RAW / "strata.csv", "--replicates", 100],
}


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    changes = {
        "stocks.stock.recruitment.unfished_recruits": {"start": 1e6},
        "stocks.stock.recruitment.deviations": None,
    }
    sablefish.fit(simple(changes, "truth")).save(folder / "fit")
    shutil.copy(folder / "fit/spec.toml", folder / "short.toml")
    shutil.copytree(folder / "fit/data", folder / "data")
    strategies.write(folder, 32)
    (folder / "experiment.toml").write_text('format = 1\noperating_model.model = "fit"')
    return folder


@pytest.fixture
def home(originals, tmp_path, monkeypatch):
    shutil.copytree(originals, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def save(folder, word):
    with folders.writing(folder, "note", {"word": word}, overwrite=True) as draft:
        (draft / "data").mkdir()
        for name in ("one.csv", "data/two.csv"):
            (draft / name).write_text(word)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT], ids=["kill", "ctrl-c"])
def test_a_stop_at_any_step_of_overwriting_leaves_the_old_result_or_the_new(number, tmp_path):
    def overwrite():
        try:
            save(out, "new")
        except KeyboardInterrupt:
            (out.parent.parent / "stopped").touch()

    found, absences = [], 0
    for step in range(100):
        (tmp_path / "stopped").unlink(missing_ok=True)
        out, steps = tmp_path / str(step) / "out", itertools.count()
        save(out, "old")
        outcome = mishaps.signalled(overwrite, number, lambda *_: next(steps) == step)  # noqa: B023
        if outcome is not None and not (tmp_path / "stopped").exists():
            break
        absences += not out.exists()
        found.append(folders.read_summary(out)["word"])
        assert [(out / name).read_text() for name in ("one.csv", "data/two.csv")] == found[-1:] * 2
        save(out, "newer")
        assert list(out.parent.iterdir()) == [out]
    assert found == ["old"] * found.count("old") + ["new"] * found.count("new") and len(set(found)) == 2
    # Only a kill between the two renames leaves no folder, and the next use of its name brings that back.
    assert absences == (number == signal.SIGKILL)


def test_a_fit_killed_between_the_two_renames_still_opens(home):
    before, command = contents(home), ["fit", "short.toml", "--out", "fit", "--overwrite"]
    killed = mishaps.signalled(
        lambda: run(*command),
        signal.SIGKILL,
        lambda event, path: event == "os.rename" and path.endswith("/new"),
    )
    assert killed is None and not (home / "fit").exists()
    assert sablefish.load("fit").converged and contents(home) == before


def test_the_draft_of_a_run_that_is_still_writing_is_left_alone(tmp_path):
    with drafts.drafting(tmp_path / "out") as draft:
        (draft / "one.csv").write_text("1")
        drafts.recover(tmp_path / "out")
    assert contents(tmp_path) == {"out/one.csv": b"1"}


def test_what_appears_during_a_run_is_not_replaced(tmp_path):
    with pytest.raises(sablefish.InputError, match="not a sablefish result"):  # noqa: SIM117
        with folders.writing(tmp_path / "out", "note", {}, overwrite=True):
            (tmp_path / "out").mkdir()
            (tmp_path / "out/mine.txt").write_text("mine")
    assert contents(tmp_path) == {"out/mine.txt": b"mine"}


def at_summary(event, path):
    return event == "open" and path.endswith("summary.json")


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_leaves_an_earlier_result_as_it_was(name, home):
    def command():
        return run(*COMMANDS[name], "--out", "out", "--overwrite")

    save(home / "out", "older")
    # A first run here saves each fork from importing what the command needs.
    assert command().status == 0
    save(home / "out", "old")
    before = contents(home)
    full = mishaps.with_files_up_to(command, 100)
    assert full.status == 2 and "File too large" in full.err and contents(home) == before
    stopped = mishaps.signalled(command, signal.SIGINT, at_summary)
    assert stopped.status == 130 and stopped.err.endswith(
        "Stopped by Ctrl-C. No result was left half written.\n"
    )
    assert contents(home) == before
    assert mishaps.signalled(command, signal.SIGKILL, at_summary) is None
    assert contents(home).items() > before.items()
    save(home / "out", "new")
    assert not list(home.glob(".*"))


@pytest.mark.parametrize(
    ("command", "file"),
    [("report fit", ".report.html.partial"), ("diagnose fit --parts residuals", ".diagnostics.partial")],
    ids=["report", "diagnose"],
)
def test_what_is_added_to_a_fit_comes_whole_and_never_blocks_its_replacement(
    command, file, home, monkeypatch
):
    def add():
        return run(*command.split())

    def at_rename(event, path):
        return event == "os.rename" and file in path

    # Drawing takes seconds, and is no part of writing.
    monkeypatch.setattr("sablefish.report.writing.render", lambda *_: (reports.header([]) + "page" * 99, {}))
    before = contents(home)
    assert mishaps.with_files_up_to(add, 100).status == 2 and contents(home) == before
    assert mishaps.signalled(add, signal.SIGINT, at_rename).status == 130 and contents(home) == before
    assert mishaps.signalled(add, signal.SIGKILL, at_rename) is None and list(home.glob("fit/.*"))
    folders.check_target(home / "fit", overwrite=True)
    assert add().status == 0 and not list(home.glob("fit/.*"))


@pytest.mark.parametrize("method", ["gradient", "hessian"])
def test_control_c_inside_ipopt_is_not_taken_for_a_failed_fit(method, home):
    def interrupt_the_second_call():
        original, calls = getattr(Program, method), itertools.count()

        def interrupted(*arguments, **options):
            if next(calls) == 1:
                signal.raise_signal(signal.SIGINT)
            return original(*arguments, **options)

        setattr(Program, method, interrupted)

    stopped = mishaps.forked(lambda: run("fit", SIMPLE, "--out", "out"), interrupt_the_second_call)
    assert (stopped.status, stopped.err.startswith("Stopped"), (home / "out").exists()) == (130, True, False)


def tables(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.csv")}


@pytest.fixture(scope="module")
def evaluated(originals, tmp_path_factory):
    """Evaluations with one replicate, in `out`, and with two, in `whole`."""
    folder = tmp_path_factory.mktemp("evaluated")
    for name, count in (("out", 1), ("whole", 2)):
        sablefish.run_mse(originals / "mse.toml", out=folder / name, workers=1, replicates=count)
    return folder


@pytest.mark.parametrize(
    ("number", "event", "file"),
    [
        (signal.SIGINT, "open", ".limits.partial"),
        (signal.SIGKILL, "os.rename", "replicates/.partial"),
        (signal.SIGKILL, "os.rename", ".scores.partial"),
        (None, None, None),
    ],
    ids=["ctrl-c", "kill while saving a replicate", "kill among the tables", "full disk"],
)
def test_a_stopped_extension_is_never_taken_for_finished_and_resumes(number, event, file, home, evaluated):
    def command():
        return run("mse", "mse.toml", "--workers", 1, "--out", "out", "--replicates", 2)

    shutil.copytree(evaluated, home, dirs_exist_ok=True)
    one = tables("out")
    if number is None:
        assert (
            "File too large" in mishaps.with_files_up_to(command, len(one["trajectories.csv"]) * 3 // 2).err
        )
    else:
        stopped = mishaps.signalled(command, number, lambda kind, path: kind == event and path.endswith(file))
        assert stopped is None if number == signal.SIGKILL else "repeat this with --out out" in stopped.err
    summary = json.loads((home / "out/summary.json").read_text())
    assert summary["complete"] == (tables("out") == one) and summary["replicates"] == 1
    assert command().status == 0 and tables("out") == tables("whole")
    assert not list(home.glob("out/.*"))


def test_fewer_replicates_do_not_replace_more(home, evaluated):
    command = ["mse", "mse.toml", "--workers", 1, "--out", "out", "--replicates"]
    shutil.copytree(evaluated / "whole", home / "out")
    before = contents(home)
    refused = run(*command, 1)
    assert (
        refused.status == 2
        and "holds the results of 2 replicates" in refused.err
        and contents(home) == before
    )
    mishaps.signalled(
        lambda: run(*command, 4), signal.SIGKILL, lambda _, path: path.endswith(".scores.partial")
    )
    assert "1 more replicates are saved" in run(*command, 3).err


def test_a_worked_model_is_copied_whole_or_not_at_all(tmp_path):
    full = mishaps.with_files_up_to(lambda: run("new", tmp_path / "mine"), 5000)
    assert full.status == 2 and list(tmp_path.iterdir()) == []
