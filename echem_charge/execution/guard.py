"""The conditions under which every job runs, in whichever process, so that all give one answer."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController

from ..core.errors import InputError, SimulationError
from ..core.versions import versions
from ..formats.cell_file import CARRIED

Job = tuple[Any, ...]

TRIES = 3
IN_JOB = ContextVar("in_job", default=False)
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "RAYON_NUM_THREADS",
)
# A process has one PyBaMM solver for each model, and two threads in it would mix their answers.
_ONE_AT_A_TIME = threading.RLock()


class WorkerLost(SimulationError):
    """Every worker that tried a job died."""

    def __str__(self) -> str:
        return f"{TRIES} workers in turn died on one job. If memory ran out, use fewer workers."


@lru_cache(maxsize=1)
def _libraries(modules_loaded: int) -> Any:
    """Finding them takes milliseconds, so it is done again only after an import."""
    return ThreadpoolController()


def one_thread() -> Any:
    """A context for the numerical libraries that are loaded."""
    return _libraries(len(sys.modules)).limit(limits=1)


@contextmanager
def _as_a_job() -> Iterator[None]:
    """The variables hold the libraries that load later to one thread too."""
    token = IN_JOB.set(True)
    before = {name: os.environ[name] for name in THREAD_VARIABLES if name in os.environ}
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    try:
        with one_thread():
            yield
    finally:
        for name in THREAD_VARIABLES:
            del os.environ[name]
        os.environ.update(before)
        IN_JOB.reset(token)


@contextmanager
def _interruptible() -> Iterator[None]:
    """CasADi swallows Ctrl-C and returns a half-solved problem, which is no result."""
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed = []

    def note(*_: Any) -> None:
        pressed.append(True)
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if pressed:
            raise KeyboardInterrupt from None


def _count_try(name: str) -> None:
    """Dask runs a dead worker's job again by itself, so the tries are counted on its scheduler."""
    distributed: Any = sys.modules.get("distributed")
    try:
        distributed.get_worker()
    except (AttributeError, ValueError):
        return
    client, key = distributed.get_client(), ["echem-charge", name]
    if (tries := client.get_metadata(key, 0)) >= TRIES:
        raise WorkerLost
    client.set_metadata(key, tries + 1)


def guarded(
    function: Callable[..., Any],
    job: tuple[Any, ...],
    wanted: Mapping[str, str],
    bases: Mapping[str, bytes] | None = None,
    name: str = "",
) -> Any:
    """`wanted` holds the versions of the process that asked, and `bases` its BPX files."""
    if name:
        _count_try(name)
    CARRIED.update(bases or {})
    for package, found in versions().items():
        if package != "python" and found != wanted.get(package):
            raise InputError(
                f"A worker has {package} {found}, and this process has {wanted.get(package)}. "
                "Install the same versions on both."
            )
    with _ONE_AT_A_TIME, _as_a_job(), _interruptible():
        return function(*job)
