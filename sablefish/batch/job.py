"""What a worker does, wherever it runs: prepare once, then attempt one task at a time."""

import gc
import os
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import cloudpickle
from threadpoolctl import threadpool_limits

from sablefish.batch.packing import Tables, pack
from sablefish.errors import InputError
from sablefish.limits import OUT_OF_MEMORY

Prepare = Callable[[Any], Callable[[Any], Tables]]
# Packed tables, or the error to raise. Errors travel as values, so that no library rewraps them.
Outcome = bytes | Exception

ONE_THREAD = dict.fromkeys(
    [
        "SABLEFISH_THREADS",
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ],
    "1",
)
# A Dask worker may have several threads, but a compiled model has one buffer.
_one_at_a_time = threading.RLock()


class TaskError(RuntimeError):
    """A task raised something other than an InputError, or kept killing its worker."""


class Pool(Protocol):
    """Somewhere to run tasks."""

    size: int  # how many it runs at once

    def submit(self, name: str, argument: Any) -> None: ...

    def collect(self, block: bool) -> list[tuple[str, Outcome]]:
        """The tasks that have ended since the last call. There may be none, even after blocking."""

    def close(self) -> None: ...


class Job:
    def __init__(self, prepare: Prepare, payload: Any) -> None:
        self._prepare, self._payload = prepare, payload
        self._task: Callable[[Any], Tables] | None = None

    def attempt(self, name: str, argument: Any) -> Outcome:
        with _one_at_a_time, _one_thread():
            try:
                if self._task is None:
                    self._task = self._prepare(self._payload)
                    _set_aside_what_lasts()
                return pack(self._task(argument))
            except InputError as error:
                return InputError(str(error) if self._task is None else f"Task '{name}': {error}")
            except MemoryError:
                return InputError(f"Task '{name}': {OUT_OF_MEMORY}")
            except (Exception, SystemExit) as error:
                stage = "Preparing for task" if self._task is None else "Task"
                failure = TaskError(f"{stage} '{name}' failed with {type(error).__name__}: {error}")
                failure.add_note(traceback.format_exc())
                return failure


class SentJob:
    """A job that came from another process. It is opened inside a task, where a failure can be reported."""

    def __init__(self, sent: bytes) -> None:
        self._sent = sent
        self._job: Job | None = None

    def attempt(self, name: str, argument: bytes) -> Outcome:
        with _one_at_a_time:
            try:
                self._job = self._job or cloudpickle.loads(self._sent)
                opened = cloudpickle.loads(argument)
            except Exception as error:
                return InputError(
                    f"A worker could not load task '{name}' ({type(error).__name__}: {error}). Install the "
                    "same packages on every worker, and define your own functions in the script or notebook."
                )
            return self._job.attempt(name, opened)


def to_send(item: Any) -> bytes:
    """Cloudpickle sends the code of a function from a script or notebook, which a worker cannot import."""
    try:
        return cloudpickle.dumps(item)
    except Exception as error:
        raise InputError(
            f"The work cannot be sent to other processes ({error}). Keep open files, locks and the like out "
            "of what your functions use, or run with one worker."
        ) from None


def killed_its_workers(name: str) -> TaskError:
    return TaskError(f"Task '{name}' failed: each worker that ran it died, from a crash or lack of memory.")


def _set_aside_what_lasts() -> None:
    """Otherwise the garbage collector walks every imported module again and again, for a third of a refit's time."""
    gc.unfreeze()  # what an earlier job left
    gc.collect()
    gc.freeze()


@contextmanager
def _one_thread() -> Iterator[None]:
    """Threads would fight over the cores, and make sums depend on where a task ran."""
    before = {name: os.environ.get(name) for name in ONE_THREAD}
    os.environ.update(ONE_THREAD)  # for the libraries that the task has yet to load
    try:
        with threadpool_limits(1):
            yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
