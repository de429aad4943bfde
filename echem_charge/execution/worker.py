"""One worker process, which answers calls over its standard input and output.

It is a fresh interpreter that never imports the caller's main module, so a script needs no main
guard. The pickles pass only between this process and its own child.
"""

import atexit
import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
import warnings
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

from ..core.errors import EchemChargeError, ValidityWarning
from .guard import THREAD_VARIABLES

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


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


def collect_seldom() -> None:
    """For a process of our own. Imports and PyBaMM's models make many objects and little waste."""
    gc.set_threshold(50_000, 20)
    atexit.register(gc.freeze)


def serve() -> None:
    # Ctrl-C reaches the whole process group, and it is the parent's to act on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Results carry these warnings, and the parent reports them from there.
    warnings.simplefilter("ignore", ValidityWarning)
    collect_seldom()
    # Whatever a library prints must stay out of the answers.
    asked, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2 if sys.stderr else os.open(os.devnull, os.O_WRONLY), 1)
    requests: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        """The input closes when the parent ends, however it does."""
        with suppress(Exception):
            while True:
                requests.put(pickle.load(asked))
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(OSError):
        while True:
            pickle.dump(_answer(requests.get()), answers)
            answers.flush()
    os._exit(0)


class Worker:
    """Make and call it from a thread of its own."""

    def __init__(self) -> None:
        if hasattr(signal, "pthread_sigmask"):
            # The child inherits this thread's mask, which shields it while it starts.
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        self.process: Any = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys(THREAD_VARIABLES, "1"),
        )

    def call(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
        request = pickle.dumps((function, arguments, options))
        try:
            pickle.dump(request, self.process.stdin)
            self.process.stdin.flush()
            answer = pickle.load(self.process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise BrokenExecutor("a worker died") from None
        result, error = pickle.loads(answer)
        if error is not None:
            raise error
        return result

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        for pipe in (self.process.stdin, self.process.stdout):
            with suppress(OSError):
                pipe.close()
