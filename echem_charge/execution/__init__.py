"""Spreading work over processes or a cluster, through `concurrent.futures.Executor`."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from ..core.errors import InputError
from ..core.versions import versions
from .cluster import dask_executor
from .cores import load, usable_cores, using_cores
from .guard import WorkerLost, guarded
from .jobs import completed, mapped
from .local import LocalPool
from .store import Store, cannot_write, key_of, open_store

__all__ = [
    "Store",
    "WorkerLost",
    "cannot_write",
    "completed",
    "key_of",
    "mapped",
    "open_store",
    "pool",
    "usable_cores",
    "using_cores",
]


@contextmanager
def pool(
    workers: int | None = None, scheduler: str | None = None, preload: str | None = None
) -> Iterator[Executor | None]:
    """Local processes, one for each core by default, or the workers of a Dask scheduler.

    One local worker is None: this process. Leaving the block ends whatever is still running. Local
    workers start at once to import the module `preload`, while this process does its own imports.
    """
    if scheduler is not None:
        if workers is not None:
            raise InputError("The cluster sets its own workers. Drop --workers or --scheduler.")
        with dask_executor(scheduler) as executor:
            yield executor
    elif (count := workers or usable_cores()) == 1:
        yield None
    else:
        local = LocalPool(count)
        try:
            for _ in range(count if preload else 0):
                local.submit(guarded, load, (preload,), versions())
            yield local
        finally:
            local.shutdown(cancel_futures=True)
