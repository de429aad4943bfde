"""Choosing where a command's jobs run: in this process, on local workers or on a cluster."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from ..core.errors import InputError
from .cluster import dask_executor
from .cores import usable_cores
from .workers import WorkerPool, can_start_workers


@contextmanager
def open_executor(
    workers: int | None = None, scheduler: str | None = None, preload: str | None = None
) -> Iterator[Executor | None]:
    """Open an executor. Leaving the block ends whatever is still running on it.

    Parameters
    ----------
    workers : int, optional
        The number of local processes. By default there is one for each usable core.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers are used instead.
    preload : str, optional
        A module that local workers import at once, while this process does its own imports.

    Yields
    ------
    Executor or None
        None if this process is to work alone: with one local worker, or in a frozen application.
    """
    if scheduler is not None:
        if workers is not None:
            raise InputError("The cluster sets its own workers. Drop --workers or --scheduler.")
        with dask_executor(scheduler) as executor:
            yield executor
        return
    count = workers or usable_cores()
    if count == 1 or not can_start_workers():
        yield None
        return
    local = WorkerPool(count)
    try:
        if preload:
            local.preload(preload)
        yield local
    finally:
        local.shutdown()
