"""Running jobs on any executor, and running them again when a worker dies."""

import logging
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import suppress
from itertools import islice
from queue import Empty, SimpleQueue
from typing import TypeVar

from ..core.errors import SimulationError
from ..core.progress import Progress
from ..core.versions import versions
from ..formats.cell_file import LOADED
from .cores import shared
from .guard import TRIES, Job, WorkerLost, guarded

_Out = TypeVar("_Out")

_LOOK_S, _WITHOUT_WORKERS_S = 2.0, 60.0
# Jobs handed over at a time, where an executor does not say how many workers it has.
_IN_FLIGHT = 128


def _died(error: BaseException) -> bool:
    # Dask is optional, so its error is known by name.
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"


def _stopped(error: BaseException) -> SimulationError:
    cause = str(error).strip().rstrip(".") or type(error).__name__
    return SimulationError(f"The workers are gone: {cause}. Start them, and run again.")


def _next(done: "SimpleQueue[Future[_Out]]", executor: Executor) -> "Future[_Out]":
    """Dask waits for workers for ever, and says nothing."""
    client, waited_s = getattr(executor, "_client", None), 0.0
    while True:
        with suppress(Empty):
            return done.get(timeout=None if client is None else _LOOK_S)
        try:
            waited_s = 0.0 if client and client.nthreads() else waited_s + _LOOK_S
        except (OSError, RuntimeError) as error:
            raise _stopped(error) from None
        if waited_s == _LOOK_S:
            said = f"No worker is left. Waiting {_WITHOUT_WORKERS_S:g} s for one to join."
            logging.getLogger("echem_charge").warning(said)
        if waited_s > _WITHOUT_WORKERS_S:
            raise _stopped(TimeoutError(f"none joined in {_WITHOUT_WORKERS_S:g} s"))


def completed(
    function: Callable[..., _Out], jobs: Iterable[Job], executor: Executor | None
) -> Iterator[tuple[int, _Out | WorkerLost]]:
    """Each job's index and `function(*job)`, as they finish. An error in a job is raised here.

    Jobs are drawn only as there is room for them, so memory does not grow with their number.
    """
    waiting = enumerate(jobs)
    if executor is None:
        yield from ((index, guarded(function, job, versions())) for index, job in waiting)
        return
    running: dict[Future[_Out], tuple[int, Job, int]] = {}
    done: SimpleQueue[Future[_Out]] = SimpleQueue()
    run = uuid.uuid4().hex

    def submit(index: int, job: Job, tries: int) -> None:
        try:
            future = executor.submit(
                guarded, function, job, versions(), dict(LOADED), f"{run} {index}"
            )
        except (RuntimeError, OSError) as error:
            raise _stopped(error) from None
        running[future] = index, job, tries + 1
        future.add_done_callback(done.put)

    try:
        while True:
            room = 2 * getattr(executor, "workers", _IN_FLIGHT // 2) - len(running)
            for index, job in islice(waiting, max(room, 0)):
                submit(index, job, 0)
            if not running:
                return
            future = _next(done, executor)
            index, job, tries = running.pop(future)
            error = CancelledError() if future.cancelled() else future.exception()
            if error is None:
                yield index, future.result()
            elif isinstance(error, CancelledError):
                raise _stopped(error)
            elif isinstance(error, WorkerLost):
                yield index, error
            elif not _died(error):
                raise error
            elif tries < TRIES:
                submit(index, job, tries)
            else:
                yield index, WorkerLost()
    finally:
        for future in running:
            future.cancel()


def mapped(
    function: Callable[..., _Out],
    jobs: Sequence[Job],
    executor: Executor | None = None,
    stage: str = "",
    progress: Progress | None = None,
) -> list[_Out]:
    """`function(*job)` for each job, in order. Jobs hold plain specifications, never models."""
    done = shared(function, jobs) if executor is None else completed(function, jobs, executor)
    results: dict[int, _Out] = {}
    if progress:
        progress(stage, 0, len(jobs))
    for index, result in done:
        if isinstance(result, WorkerLost):
            raise result
        results[index] = result
        if progress:
            progress(stage, len(results), len(jobs))
    return [results[index] for index in range(len(jobs))]
