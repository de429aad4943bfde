"""Worker processes on this machine, which loky starts and ends.

A loky worker is a fresh interpreter that never imports the caller's main module, so a script needs
no main guard. When one process of a loky executor dies, all of that executor's jobs fail. So each
worker here is an executor of one process, and a death fails only the job that it was running.
None of them is loky's reusable executor, which the user's own code may be using.
"""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from multiprocessing import resource_tracker as python_tracker
from typing import Any
from weakref import WeakSet

import cloudpickle
import loky
from loky.backend import get_context
from loky.backend import resource_tracker as loky_tracker

from ..core.errors import EchemChargeError, ValidityWarning
from ..core.garbage import collect_garbage_seldom
from ..core.versions import versions
from .guard import run_guarded

_WORKER_ENVIRONMENT = {
    # The cores are shared out among processes, and threads could change the order of a sum.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "RAYON_NUM_THREADS": "1",
    # In bytes. loky would take the models that a worker keeps for a leak, and restart it.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",
    # Empty, so that a crash prints nothing. Its job is tried again.
    "PYTHONFAULTHANDLER": "",
    # A file such as random.py in the working folder must not replace the standard library's.
    "PYTHONSAFEPATH": "1",
}


def can_start_workers() -> bool:
    """Return False in a frozen application, where a worker would launch the application again."""
    return not getattr(sys, "frozen", False)


class WorkerPool(Executor):
    """Local workers, each started when it is first needed and replaced if it dies.

    The future of a job whose worker died raises `BrokenExecutor`, and the pool goes on.

    Parameters
    ----------
    workers : int
        The most processes that run at once.
    """

    def __init__(self, workers: int) -> None:
        self.workers = workers
        # Each of these threads hands one job at a time to its own worker, and waits for it.
        self._threads = ThreadPoolExecutor(workers)
        self._worker_of_thread: dict[int, _Worker] = {}
        self._lock = threading.Lock()
        self._is_shut_down = False
        self._owner_pid = os.getpid()
        _OPEN_POOLS.add(self)

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """Queue a call, whose future can be cancelled until a worker is free to take it."""
        return self._threads.submit(self._call_on_worker, partial(fn, *args, **kwargs))

    def warm_up(self, function: Callable[..., None], *arguments: Any) -> None:
        """Queue one call for each worker, to get it ready. Its result and errors are ignored."""
        for _ in range(self.workers):
            self.submit(run_guarded, function, arguments, versions())

    def preload(self, module: str) -> None:
        """Start the workers on importing a module, without waiting for them."""
        self.warm_up(_import, module)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        """End every worker and every job at once, whatever the arguments, and wait for that."""
        # A forked copy of this process does not own the workers.
        if os.getpid() != self._owner_pid:
            return
        self._threads.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._is_shut_down = True
            while self._worker_of_thread:
                _, worker = self._worker_of_thread.popitem()
                worker.kill()
        self._threads.shutdown()

    def _call_on_worker(self, call: Callable[[], Any]) -> Any:
        request = cloudpickle.dumps(call)
        thread = threading.get_ident()
        try:
            with self._lock:
                if self._is_shut_down:
                    raise BrokenExecutor("the pool was shut down")
                if thread not in self._worker_of_thread:
                    self._worker_of_thread[thread] = _Worker()
                reply = self._worker_of_thread[thread].send(request)
            result, error = pickle.loads(reply.result())
        except loky.BrokenProcessPool:
            with self._lock:
                if thread in self._worker_of_thread:
                    self._worker_of_thread.pop(thread).kill()
            raise BrokenExecutor("a worker died") from None
        if error is not None:
            raise error
        return result


class _Worker:
    """One process. Make it in one of the pool's threads, whose signal mask it changes."""

    def __init__(self) -> None:
        _start_resource_trackers()
        if hasattr(signal, "pthread_sigmask"):
            # The child inherits this thread's mask, which shields it from Ctrl-C while it starts.
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        # Nothing is sent down this pipe. It closes when this process ends, however it does.
        # Stdin will not do for this: on Windows, SciPy hangs on loading while a thread reads it.
        workers_end, self._lifeline = multiprocessing.Pipe(duplex=False)
        self._executor = loky.ProcessPoolExecutor(
            max_workers=1,
            context=get_context("loky"),
            initializer=_set_up_worker,
            initargs=(workers_end,),
            env=_WORKER_ENVIRONMENT,
        )
        # The first call starts the process.
        self._executor.submit(os.getpid)
        workers_end.close()
        # loky holds the worker's ends of its pipes open too, so it would wait for ever on a worker
        # that is killed half way through a message.
        with suppress(AttributeError):
            self._executor._result_queue._writer.close()
            self._executor._call_queue._reader.close()
        _end_pools_at_exit()

    def send(self, request: bytes) -> Future[bytes]:
        """Start a pickled call. The future holds the pickle of its result and its error."""
        reply: Future[bytes] = self._executor.submit(_run_request, request)
        return reply

    def kill(self) -> None:
        """End the process, even in the middle of a job."""
        self._executor.shutdown(kill_workers=True)
        self._lifeline.close()


_OPEN_POOLS: WeakSet[WorkerPool] = WeakSet()


@cache
def _end_pools_at_exit() -> None:
    """Keep a script from waiting, as it ends, for workers that are busy or still starting.

    loky waits for them in a hook that runs before those of `atexit`. Hooks of that kind run in
    reverse order, so this must be called after loky's first job.
    """

    def end_pools() -> None:
        for open_pool in list(_OPEN_POOLS):
            open_pool.shutdown()

    threading._register_atexit(end_pools)  # type: ignore[attr-defined]


def _start_resource_trackers() -> None:
    """Start the processes that free loky's semaphores if this one is killed.

    loky's would warn that it did so. It takes its warning filters from `sys.warnoptions`.
    """
    quiet = "ignore:resource_tracker"
    sys.warnoptions.append(quiet)
    try:
        loky_tracker.ensure_running()
    finally:
        sys.warnoptions.remove(quiet)
    if os.name == "posix":
        # loky would start this one with the first worker, and that unblocks Ctrl-C in the thread.
        python_tracker.ensure_running()


# The functions below run in the worker.


def _set_up_worker(lifeline: Any) -> None:
    # Ctrl-C reaches the whole process group, and it is the parent's to act on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Results carry these warnings, and the parent reports them from there.
    warnings.simplefilter("ignore", ValidityWarning)
    collect_garbage_seldom()
    # Whatever a library prints must stay out of the command's results, which go to stdout.
    log = sys.stderr.fileno() if sys.stderr else os.open(os.devnull, os.O_WRONLY)
    os.dup2(log, 1)
    threading.Thread(target=_exit_with_parent, args=(lifeline,), daemon=True).start()


def _exit_with_parent(lifeline: Any) -> None:
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()
    os._exit(0)


def _import(module: str) -> None:
    import_module(module)


def _run_request(request: bytes) -> bytes:
    """Run a pickled call, and return the pickle of (result, error).

    The pickling is done here because loky takes whatever it cannot unpickle for a dead worker.
    """
    try:
        call = pickle.loads(request)
        return bytes(cloudpickle.dumps((call(), None)))
    except Exception as error:
        note = f"In the worker:\n{traceback.format_exc()}"
        if not isinstance(error, EchemChargeError):
            error.add_note(note)
        try:
            reply = bytes(cloudpickle.dumps((None, error)))
            pickle.loads(reply)
        except Exception:
            return pickle.dumps((None, RuntimeError(note)))
        return reply
