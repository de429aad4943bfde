"""Worker processes on this machine.

The standard library's pool fails every job when one worker dies, cannot end a busy worker, and
leaves its workers behind when it is killed. Here each worker has a pipe and a thread of its own.
"""

import multiprocessing
import os
import pickle
import signal
import threading
import traceback
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing import resource_tracker
from typing import Any

from ..domain.errors import EchemChargeError, ValidityWarning


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _answer(request: bytes) -> bytes:
    try:
        function, arguments, options = pickle.loads(request)
        return pickle.dumps((function(*arguments, **options), None))
    except Exception as error:
        told = f"In the worker:\n{traceback.format_exc()}"
        if not isinstance(error, EchemChargeError):
            error.add_note(told)
        try:
            pickle.loads(answer := pickle.dumps((None, error)))
        except Exception:
            return pickle.dumps((None, RuntimeError(told)))
        return answer


def _serve(pipe: Any) -> None:
    # Ctrl-C reaches the whole process group, and it is the parent's to act on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Results carry these warnings, and the parent reports them from there.
    warnings.simplefilter("ignore", ValidityWarning)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send_bytes(_answer(pipe.recv_bytes()))


class _Worker:
    def __init__(self) -> None:
        if hasattr(signal, "pthread_sigmask"):
            # The child inherits this thread's mask, which shields it while it starts. The tracker
            # goes first, because starting it clears the mask.
            resource_tracker.ensure_running()
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self.process.start()
        theirs.close()

    def close(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


class LocalPool(Executor):
    """Workers start when first needed. A death fails one job, and another worker takes over."""

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._threads = ThreadPoolExecutor(workers)
        self._by_thread: dict[int, _Worker] = {}
        self._lock, self._ended = threading.Lock(), False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._threads.submit(self._call, (fn, args, kwargs))

    def _call(self, call: tuple[Any, ...]) -> Any:
        request, thread = pickle.dumps(call), threading.get_ident()
        with self._lock:
            if self._ended:
                raise BrokenExecutor("the pool was shut down")
            if thread not in self._by_thread:
                self._by_thread[thread] = _Worker()
            worker = self._by_thread[thread]
        try:
            worker.pipe.send_bytes(request)
            answer = worker.pipe.recv_bytes()
        except (EOFError, OSError):
            with self._lock:
                self._by_thread.pop(thread).close()
            raise BrokenExecutor("a worker died") from None
        result, error = pickle.loads(answer)
        if error is not None:
            raise error
        return result

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Always waits. With `cancel_futures`, jobs that are running are ended too."""
        if cancel_futures:
            with self._lock:
                self._ended = True
                for worker in self._by_thread.values():
                    worker.process.kill()
        self._threads.shutdown(cancel_futures=cancel_futures)
        while self._by_thread:
            self._by_thread.popitem()[1].close()
