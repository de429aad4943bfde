"""Running jobs on any executor, and running them again when a worker dies."""

import logging
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import suppress
from itertools import islice
from queue import Empty, SimpleQueue
from typing import NamedTuple, TypeVar

from ..core.errors import SimulationError
from ..core.progress import Progress
from ..core.versions import versions
from .cores import share_jobs
from .guard import MAX_TRIES, Job, WorkerLost, run_guarded

_Output = TypeVar("_Output")

# How often to ask a Dask cluster whether it has workers, and how long to wait if it has none.
_POLL_S = 2.0
_WITHOUT_WORKERS_S = 60.0
# Each worker has one job to run and one waiting, so that it is never idle.
_JOBS_PER_WORKER = 2
# For an executor that does not say how many workers it has.
_ASSUMED_WORKERS = 64


class _JobAttempt(NamedTuple):
    """One try of a job. `number` counts the tries from 1."""

    job_index: int
    job: Job
    number: int


def run_jobs(
    function: Callable[..., _Output],
    jobs: Sequence[Job],
    executor: Executor | None = None,
    stage: str = "",
    progress: Progress | None = None,
) -> list[_Output]:
    """Run every job, and return the results in the order of the jobs.

    Parameters
    ----------
    function : callable
        What to call.
    jobs : sequence of tuple
        The arguments of each call. They are pickled, so they describe models and never hold one.
    executor : concurrent.futures.Executor, optional
        Where to run them. With none, they run in this process, which shares them with workers if
        it is inside `using_cores`.
    stage : str, optional
        The name under which progress is reported.
    progress : callable, optional
        Called with the stage, the jobs done and the jobs in all.

    Returns
    -------
    list
        `function(*job)` for each job.
    """
    if executor is None:
        finished = share_jobs(function, jobs)
    else:
        finished = run_as_completed(function, jobs, executor)
    results: dict[int, _Output] = {}
    if progress:
        progress(stage, 0, len(jobs))
    for index, result in finished:
        if isinstance(result, WorkerLost):
            raise result
        results[index] = result
        if progress:
            progress(stage, len(results), len(jobs))
    return [results[index] for index in range(len(jobs))]


def run_as_completed(
    function: Callable[..., _Output], jobs: Iterable[Job], executor: Executor | None
) -> Iterator[tuple[int, _Output | WorkerLost]]:
    """Run jobs, and yield each result as soon as it is ready. An error in a job is raised here.

    Parameters
    ----------
    function : callable
        What to call.
    jobs : iterable of tuple
        The arguments of each call. They are drawn only as there is room for them, so memory does
        not grow with their number.
    executor : concurrent.futures.Executor or None
        Where to run them. With None, they run one by one in this process.

    Yields
    ------
    index : int
        A finished job's place in `jobs`.
    result : object or WorkerLost
        `function(*job)`, or a `WorkerLost` if the job killed every worker that tried it.
    """
    if executor is None:
        for index, job in enumerate(jobs):
            yield index, run_guarded(function, job, versions())
    else:
        yield from _run_on_executor(function, jobs, executor)


def _run_on_executor(
    function: Callable[..., _Output], jobs: Iterable[Job], executor: Executor
) -> Iterator[tuple[int, _Output | WorkerLost]]:
    waiting = enumerate(jobs)
    running: dict[Future[_Output], _JobAttempt] = {}
    finished: SimpleQueue[Future[_Output]] = SimpleQueue()
    max_running = _JOBS_PER_WORKER * getattr(executor, "workers", _ASSUMED_WORKERS)
    run_id = uuid.uuid4().hex

    def submit(attempt: _JobAttempt) -> None:
        job_id = f"{run_id} {attempt.job_index}"
        try:
            future = executor.submit(run_guarded, function, attempt.job, versions(), job_id)
        except (RuntimeError, OSError) as error:
            raise _workers_gone(error) from None
        running[future] = attempt
        future.add_done_callback(finished.put)

    try:
        while True:
            for index, job in islice(waiting, max_running - len(running)):
                submit(_JobAttempt(index, job, number=1))
            if not running:
                return
            future = _wait_for_next(finished, executor)
            attempt = running.pop(future)
            error = CancelledError() if future.cancelled() else future.exception()
            if error is None:
                yield attempt.job_index, future.result()
            elif isinstance(error, CancelledError):
                raise _workers_gone(error)
            elif isinstance(error, WorkerLost):
                yield attempt.job_index, error
            elif not _is_worker_death(error):
                raise error
            elif attempt.number < MAX_TRIES:
                submit(attempt._replace(number=attempt.number + 1))
            else:
                yield attempt.job_index, WorkerLost()
    finally:
        for future in running:
            future.cancel()


def _wait_for_next(finished: SimpleQueue[Future[_Output]], executor: Executor) -> Future[_Output]:
    """Wait for a job to end. A Dask cluster with no workers would wait for ever, in silence."""
    dask_client = getattr(executor, "_client", None)
    if dask_client is None:
        return finished.get()
    without_workers_s = 0.0
    while True:
        with suppress(Empty):
            return finished.get(timeout=_POLL_S)
        try:
            has_workers = bool(dask_client.nthreads())
        except (OSError, RuntimeError) as error:
            raise _workers_gone(error) from None
        if has_workers:
            without_workers_s = 0.0
            continue
        if without_workers_s == 0:
            logging.getLogger("echem_charge").warning(
                f"No worker is left. Waiting {_WITHOUT_WORKERS_S:g} s for one to join."
            )
        without_workers_s += _POLL_S
        if without_workers_s > _WITHOUT_WORKERS_S:
            raise _workers_gone(TimeoutError(f"none joined in {_WITHOUT_WORKERS_S:g} s"))


def _is_worker_death(error: BaseException) -> bool:
    # Dask is optional, so its error is known by name.
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"


def _workers_gone(error: BaseException) -> SimulationError:
    cause = str(error).strip().rstrip(".") or type(error).__name__
    return SimulationError(f"The workers are gone: {cause}. Start them, and run again.")
