import os
import signal
import threading
import time

import pytest
from support.processes import is_alive, kill, press_control_c, python, wait_until
from support.tasks import as_text, expected, numbered, prepare, preparers
from threadpoolctl import threadpool_info

from sablefish.batch import Store, TaskError, run_tasks
from sablefish.errors import InputError

# As a user writes one: with a function of its own, and no `__main__` guard.
SCRIPT = """
import sys, time
from sablefish.batch import Store, run_tasks
from support.tasks import numbered, prepare

def hook(seed):
    time.sleep(600 if seed < 3 else 0)

try:
    for _ in run_tasks(prepare, {"hook": hook}, numbered(8), workers=2, store=Store(sys.argv[1], {})):
        pass
except KeyboardInterrupt:
    print("stopped")
"""


def test_one_worker_is_this_process(tmp_path):
    before, steps = dict(os.environ), []
    results = run_tasks(
        prepare, {"log": tmp_path}, numbered(3), workers=1, progress=lambda *step: steps.append(step)
    )
    assert as_text(results) == expected(3)
    assert preparers(tmp_path) == [os.getpid()]
    assert steps == [(0, 3), (1, 3), (2, 3), (3, 3)]
    assert dict(os.environ) == before
    assert list(run_tasks(prepare, {}, {})) == []


def test_two_workers_keep_the_order_and_do_not_run_far_ahead(tmp_path):
    log, started = tmp_path / "log", tmp_path / "started"
    log.mkdir(), started.mkdir()

    def hook(seed):
        assert os.environ["SABLEFISH_THREADS"] == "1"
        assert {pool["num_threads"] for pool in threadpool_info()} <= {1}
        (started / str(seed)).touch()
        if seed == 59:  # the first ends long after those that follow it
            wait_until(lambda: len(list(started.iterdir())) > 16)
            time.sleep(0.5)
            assert len(list(started.iterdir())) <= 20

    assert as_text(run_tasks(prepare, {"log": log, "hook": hook}, numbered(60), workers=2)) == expected(60)
    first, second = preparers(log)
    assert len({first, second, os.getpid()}) == 3
    assert not is_alive(first) and not is_alive(second)


def test_a_dead_workers_task_is_rerun(tmp_path):
    def hook(seed):
        if seed == 4 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)

    assert as_text(run_tasks(prepare, {"hook": hook}, numbered(8), workers=2)) == expected(8)
    assert (tmp_path / "died").exists()


def test_a_task_that_kills_every_worker_is_named():
    with pytest.raises(TaskError, match="Task 'task-1' failed: each worker that ran it died"):
        list(run_tasks(prepare, {"hook": lambda seed: seed == 1 and os._exit(1)}, numbered(3), workers=2))


@pytest.mark.parametrize(
    ("workers", "raised", "caught", "message"),
    [
        (1, InputError, InputError, "^Task 'task-0': no fish$"),
        (2, InputError, InputError, "^Task 'task-0': no fish$"),
        (1, ValueError, TaskError, "(?s)^Task 'task-0' failed with ValueError: no fish.*in hook"),
        (1, SystemExit, TaskError, "^Task 'task-0' failed with SystemExit"),
    ],
)
def test_an_error_stops_the_run_and_keeps_what_is_saved(tmp_path, workers, raised, caught, message):
    def hook(seed):
        if seed == 0:
            raise raised("no fish")

    store = Store(tmp_path, {})
    with pytest.raises(caught, match=message):
        list(run_tasks(prepare, {"hook": hook}, numbered(8), workers=workers, store=store))
    assert len(store.names()) >= 4 and "task-0" not in store.names()
    assert as_text(run_tasks(prepare, {}, numbered(8), workers=1, store=store)) == expected(8)


def test_bad_input_found_while_preparing_is_no_tasks_fault():
    def refuse(payload):
        raise InputError("No such fleet.")

    with pytest.raises(InputError, match="^No such fleet.$"):
        list(run_tasks(refuse, None, numbered(2), workers=1))


@pytest.mark.parametrize("workers", [0, -1, 1.5, "2"])
def test_a_bad_number_of_workers_is_refused(workers):
    with pytest.raises(InputError, match="workers is .*whole number from 1 to"):
        run_tasks(prepare, {}, numbered(2), workers=workers)


def test_a_payload_that_cannot_be_sent_is_refused():
    with pytest.raises(InputError, match="cannot be sent to other processes"):
        run_tasks(prepare, {"lock": threading.Lock()}, numbered(2), workers=2)


@pytest.mark.parametrize("stop", [kill, press_control_c])
def test_a_stopped_run_leaves_no_process_and_resumes(tmp_path, stop):
    (tmp_path / "script.py").write_text(SCRIPT)
    store, ran = Store(tmp_path / "store", {}), []
    with python(tmp_path / "script.py", store.folder) as process:
        wait_until(lambda: len(store.names()) == 5)
        with pytest.raises(InputError, match="in use"):
            run_tasks(prepare, {}, numbered(8), store=store)
        output = stop(process)
    assert stop is kill or output == "stopped\n"
    assert as_text(run_tasks(prepare, {"hook": ran.append}, numbered(8), workers=1, store=store)) == expected(
        8
    )
    assert ran == [2, 1, 0]
