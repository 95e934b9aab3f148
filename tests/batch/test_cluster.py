import os
import socket
import sys
import time
import types

import pytest
from support.processes import cluster, kill
from support.tasks import as_text, expected, numbered, prepare, preparers

from sablefish.batch import Store, TaskError, run_tasks
from sablefish.errors import InputError


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    with cluster(tmp_path_factory.mktemp("dask"), workers=2) as started:
        yield started


def test_a_worker_is_killed_midway_and_another_joins(dask, tmp_path):
    log, hung, store = tmp_path / "log", tmp_path / "hung", Store(tmp_path / "store", {})
    log.mkdir()
    victim, survivor = dask.workers[-2:]
    doomed = victim.pid

    def hook(seed):
        assert os.environ["SABLEFISH_THREADS"] == "1"
        if os.getpid() == doomed and seed < 30:
            hung.touch()
            time.sleep(600)
        time.sleep(0.03)

    def progress(done, total):
        if hung.exists() and victim.poll() is None:
            kill(victim)
            dask.add_workers()

    payload = {"log": log, "hook": hook}
    results = run_tasks(
        prepare, payload, numbered(40), scheduler=dask.address, store=store, progress=progress
    )
    assert as_text(results) == expected(40)
    assert preparers(log) == sorted([victim.pid, survivor.pid, dask.workers[-1].pid])


@pytest.mark.parametrize(("raised", "caught"), [(InputError, InputError), (KeyError, TaskError)])
def test_an_error_names_its_task(dask, raised, caught):
    def hook(seed):
        if seed == 1:
            raise raised("no fish")

    with pytest.raises(caught, match="Task 'task-1'.*no fish"):
        list(run_tasks(prepare, {"hook": hook}, numbered(3), scheduler=dask.address))


def test_a_module_that_workers_lack_is_named(dask, monkeypatch):
    monkeypatch.setitem(sys.modules, "my_rules", types.ModuleType("my_rules"))
    with pytest.raises(InputError, match="could not load .*my_rules"):
        list(run_tasks(prepare, {"rules": sys.modules["my_rules"]}, numbered(2), scheduler=dask.address))


def test_another_python_is_refused(dask, monkeypatch):
    monkeypatch.setattr("sablefish.batch.cluster.sys", types.SimpleNamespace(version_info=(3, 1)))
    with pytest.raises(InputError, match="Start it with Python 3.1,"):
        run_tasks(prepare, {}, numbered(2), scheduler=dask.address)


def test_unfit_workers_no_workers_and_a_lost_scheduler_are_reported(tmp_path, monkeypatch):
    monkeypatch.setattr("sablefish.batch.cluster.CONNECT_SECONDS", 2)
    (tmp_path / "sablefish.py").write_text("raise ModuleNotFoundError('No module named sablefish')")
    with cluster(tmp_path, workers=0) as dask:

        def start():
            return run_tasks(prepare, {}, numbered(2), scheduler=dask.address)

        with monkeypatch.context() as patch, pytest.raises(InputError, match="has had no workers"):
            patch.setattr("sablefish.batch.cluster.WORKERLESS_SECONDS", 0.5)
            list(start())

        early, orphaned = start(), start()
        dask.add_workers(first_on_path=[tmp_path])
        with pytest.raises(InputError, match="worker at .* cannot import sablefish"):
            list(early)

        (tmp_path / "sablefish-0.0.1.dist-info").mkdir()
        (tmp_path / "sablefish-0.0.1.dist-info/METADATA").write_text("Name: sablefish\nVersion: 0.0.1\n")
        with pytest.raises(InputError, match="worker at .* has sablefish 0.0.1"):
            start()

        kill(dask.scheduler)
        with pytest.raises(InputError, match="connection to the Dask scheduler .* was lost"):
            list(orphaned)


@pytest.mark.parametrize("listening", [False, True])
def test_an_address_with_no_scheduler_is_refused(monkeypatch, listening):
    monkeypatch.setattr("sablefish.batch.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listening:
            ours.listen()
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            run_tasks(prepare, {}, numbered(2), scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"dask\[distributed\]"):
        run_tasks(prepare, {}, numbered(2), scheduler="unused")
