"""Worker processes on this machine.

The standard library's pool fails every job when one worker dies, cannot end a busy worker, and
leaves its workers behind when it is killed. Here each worker has a pipe and a thread of its own.
"""

import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from typing import Any

from .worker import Worker


class LocalPool(Executor):
    """Workers start when first needed. A death fails one job, and another worker takes over."""

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._threads = ThreadPoolExecutor(workers)
        self._by_thread: dict[int, Worker] = {}
        self._lock, self._ended = threading.Lock(), False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._threads.submit(self._call, fn, args, kwargs)

    def _call(self, function: Callable[..., Any], arguments: Any, options: Any) -> Any:
        thread = threading.get_ident()
        with self._lock:
            if self._ended:
                raise BrokenExecutor("the pool was shut down")
            if thread not in self._by_thread:
                self._by_thread[thread] = Worker()
            worker = self._by_thread[thread]
        try:
            return worker.call(function, *arguments, **options)
        except BrokenExecutor:
            with self._lock:
                self._by_thread.pop(thread).close()
            raise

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
