"""Feeds tasks to a pool, saves what comes back, and puts it in order."""

from collections import deque
from collections.abc import Callable, Generator, Mapping
from contextlib import ExitStack, closing
from typing import Any, cast

from loky import cpu_count

from sablefish.batch.cluster import Cluster
from sablefish.batch.job import Job, Pool, Prepare
from sablefish.batch.local import Processes, ThisProcess
from sablefish.batch.packing import Tables, unpack
from sablefish.batch.store import Store, check_names
from sablefish.limits import WORKERS

Progress = Callable[[int, int], object]

# For each worker: tasks in flight, so that its next is always at hand;
_IN_FLIGHT = 2
# and, where there is no store to hold them, results that may wait in memory behind a slow task.
_HELD = 8


def run_tasks(
    prepare: Prepare,
    payload: Any,
    tasks: Mapping[str, Any],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    store: Store | None = None,
    progress: Progress | None = None,
) -> Generator[tuple[str, Tables], None, None]:
    """Yields each task's name and tables, saved or new, in the order of `tasks`.

    Each worker process calls `prepare(payload)` once, and what that returns with each task's argument. A task
    may run twice, or after any other, so its result must depend on the payload and its argument alone.

    `workers` is the number of local processes: all cores by default, and 1 for this process. With `scheduler`,
    a Dask address, the cluster's workers are used instead. `progress(done, total)` is called at the start,
    counting what `store` already has, and as each task ends.

    The store is locked and the scheduler reached before this returns. The run goes on while it is iterated,
    and stops when the iterator ends or is closed: use `contextlib.closing` if you keep it in a variable.
    """
    if workers is not None:
        WORKERS.count("workers", workers)
    check_names(tasks)
    run = _run(Job(prepare, payload), dict(tasks), workers, scheduler, store, progress or (lambda *_: None))
    next(run)
    return cast(Generator[tuple[str, Tables], None, None], run)


def _open_pool(job: Job, tasks: int, workers: int | None, scheduler: str | None) -> Pool:
    if tasks and scheduler is not None:
        return Cluster(job, scheduler)
    size = int(workers or cpu_count())
    return Processes(job, min(size, tasks)) if tasks and size > 1 else ThisProcess(job)


def _run(
    job: Job,
    tasks: dict[str, Any],
    workers: int | None,
    scheduler: str | None,
    store: Store | None,
    progress: Progress,
) -> Generator[tuple[str, Tables] | None, None, None]:
    with ExitStack() as stack:
        done: set[str] = set()
        if store:
            stack.enter_context(store.in_use())
            done = tasks.keys() & store.names()
        waiting = deque(name for name in tasks if name not in done)
        pool = stack.enter_context(closing(_open_pool(job, len(waiting), workers, scheduler)))
        yield None  # so that a refusal comes before the caller opens any file

        held: dict[str, bytes] = {}
        in_flight = 0
        progress(len(done), len(tasks))
        for name in tasks:
            while True:
                while waiting and in_flight < _IN_FLIGHT * pool.size and len(held) < _HELD * pool.size:
                    pool.submit(waiting[0], tasks[waiting.popleft()])
                    in_flight += 1
                outcomes = pool.collect(block=name not in done) if in_flight else []
                in_flight -= len(outcomes)
                # Errors last, to keep the results that arrived with them.
                for ended, outcome in sorted(outcomes, key=lambda pair: isinstance(pair[1], Exception)):
                    if isinstance(outcome, Exception):
                        raise outcome
                    (store.save if store else held.__setitem__)(ended, outcome)
                    done.add(ended)
                    progress(len(done), len(tasks))
                if name in done:
                    break
            yield name, store.read(name) if store else unpack(held.pop(name))
