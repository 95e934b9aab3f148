"""Runs tasks on this machine: in this process, or in several others."""

import gc
import os
import signal
import threading
import time
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from multiprocessing import resource_tracker
from typing import Any

from loky import ProcessPoolExecutor

from sablefish.batch.job import ONE_THREAD, Job, Outcome, SentJob, killed_its_workers, to_send

# One death breaks the whole pool, and does not tell which task caused it. So a task that has been lost this
# often runs alone, and is to blame if it is lost again.
_LOSSES = 2

_job: SentJob  # set in worker processes


class ThisProcess:
    size = 1

    def __init__(self, job: Job) -> None:
        self._job = job
        self._waiting: deque[tuple[str, Any]] = deque()

    def submit(self, name: str, argument: Any) -> None:
        self._waiting.append((name, argument))

    def collect(self, block: bool) -> list[tuple[str, Outcome]]:
        if not block:
            return []
        name, argument = self._waiting.popleft()
        return [(name, self._job.attempt(name, argument))]

    def close(self) -> None:
        self._waiting.clear()
        gc.unfreeze()  # the job froze the caller's objects too


class Processes:
    def __init__(self, job: Job, size: int) -> None:
        self.size = size
        self._job = to_send(job)
        self._executor: ProcessPoolExecutor | None = None
        self._waiting: deque[tuple[str, bytes]] = deque()
        self._running: dict[Future[Outcome], tuple[str, bytes]] = {}
        self._losses: Counter[str] = Counter()

    def submit(self, name: str, argument: Any) -> None:
        self._waiting.append((name, to_send(argument)))
        self._dispatch()

    def collect(self, block: bool) -> list[tuple[str, Outcome]]:
        self._dispatch()
        ended = wait(self._running, None if block else 0, FIRST_COMPLETED).done
        if any(isinstance(future.exception(), BrokenExecutor) for future in ended):
            ended = wait(self._running).done
            self.close()
        outcomes: list[tuple[str, Outcome]] = []
        for future in [future for future in self._running if future in ended]:
            name, argument = self._running.pop(future)
            if not isinstance(future.exception(), BrokenExecutor):
                outcomes.append((name, future.result()))
            elif self._losses[name] == _LOSSES:
                outcomes.append((name, killed_its_workers(name)))
            else:
                self._losses[name] += 1
                self._waiting.append((name, argument))
        return outcomes

    def close(self) -> None:
        executor, self._executor = self._executor, None
        if executor is not None:
            # A killed worker leaves Pyomo's semaphore behind, and Python then warns of a leak.
            executor.shutdown(kill_workers=bool(self._running))

    def _dispatch(self) -> None:
        while self._waiting:
            together = [self._waiting[0], *self._running.values()]
            if self._running and any(self._losses[name] == _LOSSES for name, _ in together):
                return
            if self._executor is None:
                self._executor = ProcessPoolExecutor(
                    self.size, initializer=_start, initargs=(self._job, os.getpid()), env=ONE_THREAD
                )
            try:
                with _control_c_held():
                    future = self._executor.submit(_attempt, *self._waiting[0])
            except BrokenExecutor:
                if self._running:
                    return  # `collect` will find them lost
                self.close()
            else:
                self._running[future] = self._waiting.popleft()


@contextmanager
def _control_c_held() -> Iterator[None]:
    """A worker started meanwhile inherits this, so Ctrl-C cannot break its imports with a traceback."""
    resource_tracker.ensure_running()  # loky needs it, and starting it later would release the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start(job: bytes, parent: int) -> None:
    global _job
    _job = SentJob(job)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then kills its workers
    threading.Thread(target=_die_with, args=(parent,), daemon=True).start()


def _die_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


def _attempt(name: str, argument: bytes) -> Outcome:
    return _job.attempt(name, argument)
