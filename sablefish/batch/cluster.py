"""Runs tasks on a dask.distributed cluster.

The job goes to each worker directly. One that joins later answers its first task with its own address, is
sent the job, and the task is submitted again. A worker plugin would do the same, but would stay on the
scheduler for good whenever a run is killed.
"""

import queue
import sys
import time
import uuid
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from importlib import metadata
from typing import Any

from sablefish.batch.job import Job, Outcome, killed_its_workers, to_send
from sablefish.errors import InputError

CONNECT_SECONDS = 10.0
WORKERLESS_SECONDS = 120.0


class Cluster:
    def __init__(self, job: Job, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "Running on a cluster needs Dask. Install it with: pip install 'dask[distributed]'"
            ) from None
        self.size = 1
        self._dask: Any = distributed
        self._address, self._job, self._run = address, to_send(job), uuid.uuid4().hex
        self._deliver, self._attempt, self._forget = _worker_functions()
        self._submissions = 0
        self._running: dict[Any, tuple[str, bytes, int]] = {}
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._delivered: dict[str, int] = {}  # by worker, how many submissions had gone before
        self._counted = self._last_worker = time.monotonic()
        self._client = _connect(distributed, address)
        try:
            with self._connected():
                self._check_python()
                self._send_job(list(self._count_workers()))
        except BaseException:
            self.close()
            raise

    def submit(self, name: str, argument: Any) -> None:
        with self._connected():
            self._submit(name, to_send(argument))

    def collect(self, block: bool) -> list[tuple[str, Outcome]]:
        with self._connected():
            if time.monotonic() - self._counted > 1:
                self._count_workers()
            try:
                future = self._ended.get(block, timeout=1)
            except queue.Empty:
                return []
            name, argument, submission = self._running.pop(future)
            try:
                # A result dies with its worker, and Dask would wait for another worker without end.
                answer = self._client.sync(
                    lambda: self._client.gather(future, asynchronous=True),
                    callback_timeout=WORKERLESS_SECONDS,
                )
            except self._dask.KilledWorker:
                return [(name, killed_its_workers(name))]
            except TimeoutError:
                answer = None
            if isinstance(answer, bytes | Exception):
                return [(name, answer)]
            if answer and submission > self._delivered.get(answer, 0):
                self._send_job([answer])
            self._submit(name, argument)
            return []

    def close(self) -> None:
        with suppress(Exception):  # the scheduler may be gone
            self._client.cancel(list(self._running), callback_timeout=2)
            self._client.run(self._forget, self._run, on_error="ignore", callback_timeout=2)
        with suppress(Exception):
            self._client.close(timeout=2)

    def _submit(self, name: str, argument: bytes) -> None:
        self._submissions += 1
        key = f"sablefish-{self._run}-{self._submissions}"
        future = self._client.submit(self._attempt, self._run, name, argument, key=key)
        self._running[future] = name, argument, self._submissions
        future.add_done_callback(self._ended.put)

    def _count_workers(self) -> dict[str, int]:
        threads: dict[str, int] = self._client.nthreads()
        self.size, self._counted = max(len(threads), 1), time.monotonic()
        if threads:
            self._last_worker = self._counted
        elif self._counted - self._last_worker > WORKERLESS_SECONDS:
            raise InputError(
                f"The scheduler at '{self._address}' has had no workers for {WORKERLESS_SECONDS:g} seconds. "
                f"Start some with `dask worker {self._address} --nthreads 1`, and run again."
            )
        if any(count > 1 for count in threads.values()):
            warnings.warn(
                "A Dask worker runs one task at a time, however many threads it has. To use every core, "
                "start workers with --nthreads 1 --nworkers CORES.",
                stacklevel=1,
            )
        return threads

    def _check_python(self) -> None:
        """Functions are sent as bytecode, which can crash another version of Python."""
        versions = self._client.get_versions()
        ours = "{}.{}".format(*sys.version_info)
        for address, found in {self._address: versions["scheduler"], **versions["workers"]}.items():
            theirs = found["host"]["python"]
            if not theirs.startswith(f"{ours}."):
                raise InputError(
                    f"Dask at {address} runs on Python {theirs}. Start it with Python {ours}, as here."
                )

    def _send_job(self, workers: list[str]) -> None:
        version = metadata.version("sablefish")
        answers = self._client.run(
            self._deliver, self._run, version, self._job, workers=workers, on_error="return"
        )
        for worker, answer in answers.items():
            if answer is None:
                self._delivered[worker] = self._submissions
            elif not isinstance(answer, OSError):  # a worker that has just died needs no job
                raise InputError(
                    f"The Dask worker at {worker} cannot be used: {answer}. Install sablefish {version} on "
                    "every worker, and restart them."
                )

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise InputError(
                f"The connection to the Dask scheduler at '{self._address}' was lost. Restart it, and run again."
            ) from None


def _connect(dask: Any, address: str) -> Any:
    class Client(dask.Client):  # type: ignore[misc]
        def start(self, **options: Any) -> None:
            # Dask's own timeout omits the handshake, so a port that stays silent, as a dashboard's does, hangs it.
            super().start(**options, callback_timeout=1.2 * CONNECT_SECONDS)

    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # what a wrong address raises depends on what is listening there
        raise InputError(
            f"No Dask scheduler answers at '{address}' ({str(error) or 'timed out'}). Start one with "
            "`dask scheduler`, and give the address that it prints."
        ) from None


def _worker_functions() -> tuple[Any, Any, Any]:
    """Nested functions are sent whole, so the scheduler needs no sablefish, and a worker can say it has none."""

    def deliver(run: str, version: str, job: bytes, dask_worker: Any) -> str | None:
        try:
            if (found := metadata.version("sablefish")) != version:
                return f"it has sablefish {found}"
            from sablefish.batch.job import SentJob
        except ImportError as error:
            return f"it cannot import sablefish ({error})"
        jobs = vars(dask_worker).setdefault("sablefish_jobs", {})
        jobs.setdefault(run, SentJob(job))
        for old in list(jobs)[:-4]:  # a killed run never says that it is over; a live one will send again
            del jobs[old]
        return None

    def attempt(run: str, name: str, argument: bytes) -> Any:
        from distributed import get_worker

        worker = get_worker()
        job = getattr(worker, "sablefish_jobs", {}).get(run)
        return worker.address if job is None else job.attempt(name, argument)

    def forget(run: str, dask_worker: Any) -> None:
        getattr(dask_worker, "sablefish_jobs", {}).pop(run, None)

    return deliver, attempt, forget
