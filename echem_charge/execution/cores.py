"""Helper processes that take some of an analysis's jobs, while this process does the rest.

Nothing waits for a helper that is still starting, and a job that fails in one is done again here.
So results and errors are those of one process, on any number of cores.
"""

import multiprocessing
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from queue import Empty, SimpleQueue
from typing import Any

from ..core.errors import InputError
from ..core.versions import versions
from ..formats.cell_file import LOADED
from .guard import IN_JOB, Job, guarded, one_thread
from .worker import Worker

WORKERS = "ECHEM_CHARGE_WORKERS"
# Each takes about 250 MB, and a run should stay under 1 GB.
_MOST_PROCESSES = 3
# Helpers outlive a call, so that the next one finds its models built.
_IDLE_S = 60.0

_Task = Callable[[Worker], Any]


def usable_cores() -> int:
    """A cluster's queue or `taskset` may allow fewer cores than the machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def load(module: str) -> None:
    import_module(module)


class _Helper(threading.Thread):
    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.tasks: SimpleQueue[_Task] = SimpleQueue()
        self.worker: Worker | None = None
        self.start()

    def run(self) -> None:
        with suppress(Empty, BrokenExecutor, OSError):
            self.worker = Worker()
            while True:
                self.tasks.get(timeout=_IDLE_S)(self.worker)
        if self.worker:
            self.worker.close()

    def end(self) -> None:
        if self.worker:
            self.worker.process.kill()
        self.tasks.put(lambda worker: worker.call(int))
        self.join()


_helpers: list[_Helper] = []
# How many helpers the analysis under way may use, or None outside of one.
_allowed: ContextVar[int | None] = ContextVar("helpers", default=None)


def in_analysis() -> bool:
    return _allowed.get() is not None and not IN_JOB.get()


def _count(workers: int | None, most: int | None) -> int:
    text = os.environ.get(WORKERS, "").strip()
    if text and not (text.isdecimal() and int(text) > 0):
        raise InputError(f"{WORKERS} is {text!r}. Give a whole number from 1, or unset it.")
    # A thread or a child process is most likely one of the user's own workers.
    alone = threading.current_thread() is not threading.main_thread()
    if alone or multiprocessing.parent_process():
        return 0
    return (workers or int(text or 0) or min(usable_cores(), most or usable_cores())) - 1


def _active() -> list[_Helper]:
    if not (in_analysis() and (count := _allowed.get())):
        return []
    _helpers[:] = [helper for helper in _helpers if helper.is_alive()]
    _helpers.extend(_Helper() for _ in range(count - len(_helpers)))
    return _helpers[:count]


def dismiss() -> None:
    while _helpers:
        _helpers.pop().end()


@contextmanager
def using_cores(
    preload: str, workers: int | None = None, most: int | None = _MOST_PROCESSES
) -> Iterator[None]:
    """Inside, jobs with no executor are shared with helpers, which import the module `preload`."""
    allowed = _allowed.get()
    token = _allowed.set(_count(workers, most) if allowed is None else allowed)
    try:
        ahead(load, preload)
        with one_thread():
            yield
    except KeyboardInterrupt:
        dismiss()
        raise
    finally:
        _allowed.reset(token)


def _remote(worker: Worker, function: Callable[..., Any], job: Job) -> Any:
    return worker.call(guarded, function, job, versions(), dict(LOADED))


def ahead(function: Callable[..., None], *job: Any) -> None:
    """Have each helper get ready, by a call that this process does not wait for."""

    def task(worker: Worker) -> None:
        try:
            _remote(worker, function, job)
        except BrokenExecutor:
            raise
        except Exception:
            return

    for helper in _active():
        helper.tasks.put(task)


def shared(function: Callable[..., Any], jobs: Sequence[Job]) -> Iterator[tuple[int, Any]]:
    """Each job's index and result, as they finish. The first job in order to fail raises."""
    waiting, left = deque(range(len(jobs))), set(range(len(jobs)))
    # A result comes in a list, which is empty if the job failed.
    answers: SimpleQueue[tuple[int, list[Any]]] = SimpleQueue()

    def taken() -> Iterator[int]:
        with suppress(IndexError):
            while True:
                yield waiting.popleft()

    def task(worker: Worker) -> None:
        for index in taken():
            try:
                answers.put((index, [_remote(worker, function, jobs[index])]))
            except Exception as error:
                answers.put((index, []))
                if isinstance(error, BrokenExecutor):
                    raise
                return

    def here(index: int) -> Any:
        return guarded(function, jobs[index], versions())

    for helper in _active()[: max(len(jobs) - 1, 0)]:
        helper.tasks.put(task)
    failed: dict[int, Exception] = {}
    try:
        while left and min(left) < min(failed, default=len(jobs)):
            index = None if failed or not answers.empty() else next(taken(), None)
            index, found = answers.get() if index is None else (index, [])
            left.remove(index)
            try:
                result = found[0] if found else here(index)
            except Exception as error:
                failed[index] = error
                waiting.clear()
                continue
            yield index, result
    finally:
        waiting.clear()
    if failed:
        raise failed[min(failed)]
