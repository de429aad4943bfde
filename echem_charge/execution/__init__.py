"""Spreading work over processes."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from ..domain.progress import Progress, tracked

_Out = TypeVar("_Out")


@contextmanager
def pool(workers: int | None = None) -> Iterator[Executor | None]:
    """Local processes, one for each core by default. One worker is None: this process."""
    workers = workers or os.cpu_count() or 1
    if workers == 1:
        yield None
        return
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as executor:
        yield executor


def mapped(
    function: Callable[..., _Out],
    jobs: Sequence[tuple[Any, ...]],
    executor: Executor | None,
    stage: str,
    progress: Progress | None,
) -> list[_Out]:
    """`function(*job)` for each job, in order. Jobs hold plain specifications, never models."""
    if executor is None:
        return [function(*job) for job in tracked(jobs, stage, progress)]
    futures = [executor.submit(function, *job) for job in jobs]
    return [future.result() for future in tracked(futures, stage, progress)]
