"""Spreading work over processes or a cluster, through `concurrent.futures.Executor`."""

import os
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from importlib import import_module

from ..domain.errors import InputError
from ..domain.versions import versions
from .cluster import dask_executor
from .guard import WorkerLost, guarded
from .jobs import completed, mapped
from .local import LocalPool

__all__ = ["WorkerLost", "completed", "mapped", "pool", "usable_cores"]


def usable_cores() -> int:
    """A cluster's queue or `taskset` may allow fewer cores than the machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _load(module: str) -> None:
    import_module(module)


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
                local.submit(guarded, _load, (preload,), versions())
            yield local
        finally:
            local.shutdown(cancel_futures=True)
