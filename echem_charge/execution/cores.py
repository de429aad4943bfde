"""Sharing an analysis's jobs between the calling process and a few workers.

The calling process takes every job that no worker has begun, so nothing waits for a worker that
is still starting. It also does again any job that fails in a worker. So the results and the errors
are those of one process, on any number of cores.
"""

import multiprocessing
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import loky

from ..core.errors import InputError
from ..core.versions import versions
from .cpu_quota import quota_cores
from .guard import Job, in_job, one_thread, run_guarded
from .workers import WorkerPool, can_start_workers

WORKERS_VARIABLE = "ECHEM_CHARGE_WORKERS"
# Each process takes about 250 MB, and a run should stay under 1 GB.
MAX_PROCESSES = 3
# Workers outlive a call by this long, so that the next one finds its models built.
_STANDBY_S = 60.0
# A job passes through several threads on its way to a worker, and each must wait for the main
# thread to let go of the interpreter. At Python's usual 5 ms, workers would often stand idle.
_SWITCH_INTERVAL_S = 0.0002


@dataclass(frozen=True)
class _Analysis:
    """The outermost `using_cores` block. It has no pool if the calling process works alone."""

    pool: WorkerPool | None


class _Standby:
    """Keeps one pool from an analysis to the next. Only the main thread borrows it."""

    def __init__(self) -> None:
        self._pool: WorkerPool | None = None
        self._timer: threading.Timer | None = None

    @contextmanager
    def borrow(self, workers: int) -> Iterator[WorkerPool]:
        """Lend a pool of this size, and end it if it then stays idle."""
        self._cancel_timer()
        if self._pool is None or self._pool.workers != workers:
            self._end_pool()
            self._pool = WorkerPool(workers)
        try:
            yield self._pool
        except KeyboardInterrupt:
            self._end_pool()
            raise
        finally:
            self._timer = threading.Timer(_STANDBY_S, self._end_pool)
            self._timer.daemon = True
            self._timer.start()

    def stop(self) -> None:
        """End the pool without waiting for the timer."""
        self._cancel_timer()
        self._end_pool()

    def _cancel_timer(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            # It may be ending the pool at this moment.
            self._timer.join()
            self._timer = None

    def _end_pool(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()
            self._pool = None


_STANDBY = _Standby()
_ANALYSIS: ContextVar[_Analysis | None] = ContextVar("analysis", default=None)


def usable_cores() -> int:
    """Count the cores that this process may use, within its CPU affinity and any CPU quota."""
    cores = int(loky.cpu_count())
    return min(cores, quota_cores() or cores)


def in_analysis() -> bool:
    """Return whether the caller is inside `using_cores`, and not inside one of its jobs."""
    return _ANALYSIS.get() is not None and not in_job()


@contextmanager
def using_cores(
    preload: str, workers: int | None = None, most: int | None = MAX_PROCESSES
) -> Iterator[None]:
    """Open a block in which jobs that are given no executor are shared with workers.

    Blocks may nest, and the outermost decides how many processes there are.

    Parameters
    ----------
    preload : str
        A module that the workers import at once, while this process carries on.
    workers : int, optional
        The number of processes, this one included. By default it is ECHEM_CHARGE_WORKERS, or else
        one for each usable core.
    most : int or None, optional
        A limit on the number that follows from the cores, or None for no limit.
    """
    with ExitStack() as stack:
        if _ANALYSIS.get() is None:
            other_processes = _process_count(workers, most) - 1
            pool = None
            if other_processes:
                pool = stack.enter_context(_STANDBY.borrow(other_processes))
                stack.callback(sys.setswitchinterval, sys.getswitchinterval())
                sys.setswitchinterval(_SWITCH_INTERVAL_S)
            token = _ANALYSIS.set(_Analysis(pool))
            stack.callback(_ANALYSIS.reset, token)
        preload_on_workers(preload)
        with one_thread():
            yield


def _process_count(workers: int | None, most: int | None) -> int:
    setting = os.environ.get(WORKERS_VARIABLE, "").strip()
    if setting and not (setting.isdecimal() and int(setting) > 0):
        raise InputError(
            f"{WORKERS_VARIABLE} is {setting!r}. Give a whole number from 1, or unset it."
        )
    # A thread or a child process is most likely one of the user's own workers.
    in_main_thread = threading.current_thread() is threading.main_thread()
    if in_job() or not in_main_thread or multiprocessing.parent_process():
        return 1
    if not can_start_workers():
        return 1
    if workers:
        return workers
    if setting:
        return int(setting)
    if most is None:
        return usable_cores()
    return min(usable_cores(), most)


def _current_pool() -> WorkerPool | None:
    analysis = _ANALYSIS.get()
    if analysis is None or in_job():
        return None
    return analysis.pool


def preload_on_workers(module: str) -> None:
    """Have the analysis's workers, if it has any, import a module. This does not wait for them."""
    pool = _current_pool()
    if pool is not None:
        pool.preload(module)


def warm_up_workers(function: Callable[..., None], *arguments: Any) -> None:
    """Have the analysis's workers, if it has any, each make a call. This does not wait for them."""
    pool = _current_pool()
    if pool is not None:
        pool.warm_up(function, *arguments)


def stop_workers() -> None:
    """End the workers that an earlier analysis left on standby."""
    _STANDBY.stop()


def share_jobs(function: Callable[..., Any], jobs: Sequence[Job]) -> Iterator[tuple[int, Any]]:
    """Run jobs in this process and on the analysis's workers, if it has any.

    Parameters
    ----------
    function : callable
        What to call. If it fails on several jobs, the error of the first in order is raised.
    jobs : sequence of tuple
        The arguments of each call.

    Yields
    ------
    index : int
        A finished job's place in `jobs`.
    result : object
        Its result.
    """
    pool = _current_pool()
    offers: dict[int, Future[Any]] = {}
    # The jobs that workers took, in order, until their results have been yielded.
    on_workers: deque[int] = deque()

    def run_here(index: int) -> Any:
        return run_guarded(function, jobs[index], versions())

    def collect_from_workers(wait: bool) -> Iterator[tuple[int, Any]]:
        while on_workers and (wait or offers[on_workers[0]].done()):
            index = on_workers.popleft()
            if offers[index].exception() is None:
                yield index, offers[index].result()
            else:
                yield index, run_here(index)

    def withdraw_offers() -> None:
        for offer in offers.values():
            offer.cancel()

    failure: Exception | None = None
    try:
        if pool is not None:
            # This process is free to start on the first job, so that one is not offered.
            for index in range(1, len(jobs)):
                offers[index] = pool.submit(run_guarded, function, jobs[index], versions())
        for index in range(len(jobs)):
            # An offer can be cancelled only if no worker has taken it.
            if index in offers and not offers[index].cancel():
                on_workers.append(index)
                continue
            try:
                result = run_here(index)
            except Exception as error:
                failure = error
                withdraw_offers()
                break
            yield index, result
            yield from collect_from_workers(wait=False)
        # These all come before any job that failed here, so an error of theirs is raised first.
        yield from collect_from_workers(wait=True)
    finally:
        withdraw_offers()
    if failure is not None:
        raise failure
