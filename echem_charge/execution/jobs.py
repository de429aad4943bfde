"""Running jobs on any executor, and running them again when a worker dies."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from itertools import islice
from queue import SimpleQueue
from typing import Any, TypeVar

from ..domain.errors import SimulationError
from ..domain.progress import Progress
from ..domain.versions import versions
from .guard import guarded

_Out = TypeVar("_Out")
Job = tuple[Any, ...]

_TRIES = 3
# Jobs handed over at a time, where an executor does not say how many workers it has.
_IN_FLIGHT = 128


class WorkerLost(SimulationError):
    """Every worker that tried a job died."""


def _died(error: BaseException) -> bool:
    # Dask is optional, so its error is known by name.
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"


def _stopped(error: BaseException) -> SimulationError:
    cause = str(error).strip().rstrip(".") or type(error).__name__
    return SimulationError(f"The workers are gone: {cause}. Start them, and run again.")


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

    def submit(index: int, job: Job, tries: int) -> None:
        try:
            future = executor.submit(guarded, function, job, versions())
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
            future = done.get()
            index, job, tries = running.pop(future)
            error = CancelledError() if future.cancelled() else future.exception()
            if error is None:
                yield index, future.result()
            elif isinstance(error, CancelledError):
                raise _stopped(error)
            elif not _died(error):
                raise error
            elif tries < _TRIES:
                submit(index, job, tries)
            else:
                cure = "If memory ran out, use fewer workers."
                yield index, WorkerLost(f"{_TRIES} workers in turn died on one job. {cure}")
    finally:
        for future in running:
            future.cancel()


def mapped(
    function: Callable[..., _Out],
    jobs: Sequence[Job],
    executor: Executor | None,
    stage: str,
    progress: Progress | None,
) -> list[_Out]:
    """`function(*job)` for each job, in order. Jobs hold plain specifications, never models."""
    results: dict[int, _Out] = {}
    if progress:
        progress(stage, 0, len(jobs))
    for index, result in completed(function, jobs, executor):
        if isinstance(result, WorkerLost):
            raise result
        results[index] = result
        if progress:
            progress(stage, len(results), len(jobs))
    return [results[index] for index in range(len(jobs))]
