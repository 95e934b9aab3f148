"""Real processes to stop and kill: a run of Python, and a Dask cluster on loopback."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

TESTS = Path(__file__).parents[1]


def wait_until(condition, seconds=60):
    """Returns what `condition()` first gives that is true."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} seconds"
        time.sleep(0.02)
    return found


@contextmanager
def python(*arguments, first_on_path=(), output=subprocess.PIPE):
    """Python on this checkout, in a process group of its own, of which nothing outlives the block."""
    path = os.pathsep.join(map(str, [*first_on_path, TESTS.parent, TESTS]))
    with subprocess.Popen(
        [sys.executable, "-P", *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": path},
        stdout=output,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        # A shell ignores Ctrl-C in its background jobs, and their children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process
        finally:
            reused = process.poll() is not None and psutil.pid_exists(process.pid)
            if not reused:
                with suppress(ProcessLookupError, PermissionError):
                    os.killpg(process.pid, signal.SIGKILL)


def kill(process):
    """Kills `process` alone, and checks that its children follow. Returns its output."""
    return _stop(process, os.kill, signal.SIGKILL)


def press_control_c(process):
    """Interrupts the whole group, as a terminal does, and checks that all of it ends. Returns its output."""
    return _stop(process, os.killpg, signal.SIGINT)


def _stop(process, send, number):
    assert process.poll() is None, "it ended before it could be stopped"
    children = psutil.Process(process.pid).children(recursive=True)
    send(process.pid, number)
    output, _ = process.communicate(timeout=20)
    wait_until(lambda: not any(is_alive(child.pid) for child in children), 20)
    return output


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@contextmanager
def cluster(folder, workers=2):
    """`dask scheduler` and `dask worker`s, with their logs in `folder`."""
    with ExitStack() as stack:
        started = Cluster(Path(folder), stack)
        started.add_workers(workers)
        yield started


class Cluster:
    """Has `address`, and the processes `scheduler` and `workers`. A killed worker stays dead."""

    def __init__(self, folder, stack):
        self._folder, self._stack = folder, stack
        self.workers = []
        contact = folder / "scheduler.json"
        # The idle timeout ends the cluster even if the tests are killed.
        command = ["scheduler", "--port", 0, "--scheduler-file", contact, "--idle-timeout", "300s"]
        self.scheduler = self._start("scheduler", command)
        wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        self.address = json.loads(contact.read_text())["address"]

    def add_workers(self, count=1, first_on_path=()):
        """Returns them once they have joined."""
        names = [f"worker-{len(self.workers) + number}" for number in range(count)]
        command = ["worker", self.address, "--nthreads", 1, "--no-nanny", "--local-directory", self._folder]
        added = [self._start(name, command, first_on_path) for name in names]
        self.workers += added
        wait_until(
            lambda: all("Registered to" in (self._folder / f"{name}.log").read_text() for name in names)
        )
        return added

    def _start(self, name, command, first_on_path=()):
        log = self._stack.enter_context((self._folder / f"{name}.log").open("w"))
        # Dask serves its health pages even with no dashboard, by default to the whole network.
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        return self._stack.enter_context(
            python("-m", "dask", *command, *loopback, first_on_path=first_on_path, output=log)
        )
