"""The conditions under which every job runs, in whichever process, so that all give one answer."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import Any

import threadpoolctl

from ..core.errors import InputError, SimulationError
from ..core.versions import versions

# The arguments of one call of a function.
Job = tuple[Any, ...]

# A job that has killed this many workers would most likely kill any.
MAX_TRIES = 3

_IN_JOB = ContextVar("in_job", default=False)
# A process has one PyBaMM solver for each model, and two threads in it would mix their answers.
_ONE_JOB_AT_A_TIME = threading.RLock()


class WorkerLost(SimulationError):
    """Every worker that tried a job died."""

    def __str__(self) -> str:
        """Say what happened, and the likely cure."""
        return f"{MAX_TRIES} workers in turn died on one job. If memory ran out, use fewer workers."


class _CasadiBlas(threadpoolctl.OpenBLASController):
    """CasADi ships OpenBLAS for IPOPT, under a name that threadpoolctl does not know."""

    filename_prefixes = ("libcasadi-tp-openblas",)


threadpoolctl.register(_CasadiBlas)


@lru_cache(maxsize=1)
def _numerical_libraries(modules_loaded: int) -> Any:
    """Find the loaded libraries. That takes milliseconds, so it is redone only after an import."""
    if "casadi" in sys.modules:
        # This loads IPOPT and its BLAS. Loaded by the first solve, they would escape the limit.
        sys.modules["casadi"].has_nlpsol("ipopt")
    return threadpoolctl.ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """Return a context in which the BLAS and OpenMP libraries that are loaded use one thread."""
    limit: AbstractContextManager[Any] = _numerical_libraries(len(sys.modules)).limit(limits=1)
    return limit


def in_job() -> bool:
    """Return whether the caller is running inside a job."""
    return _IN_JOB.get()


def run_guarded(
    function: Callable[..., Any],
    job: Job,
    caller_versions: Mapping[str, str],
    job_id: str = "",
) -> Any:
    """Run one job, alone in its process and on one thread.

    Parameters
    ----------
    function : callable
        What to call.
    job : tuple
        Its arguments.
    caller_versions : mapping
        The package versions of the process that sent the job. This process must have the same.
    job_id : str, optional
        A name that is the same for every try of this job, by which a Dask cluster counts them.

    Returns
    -------
    object
        `function(*job)`.
    """
    if job_id:
        _count_dask_try(job_id)
    _check_versions(caller_versions)
    token = _IN_JOB.set(True)
    try:
        with _ONE_JOB_AT_A_TIME, one_thread(), _interruptible():
            return function(*job)
    finally:
        _IN_JOB.reset(token)


def _check_versions(caller_versions: Mapping[str, str]) -> None:
    for package, version in versions().items():
        if package != "python" and version != caller_versions.get(package):
            raise InputError(
                f"A worker has {package} {version}, and this process has "
                f"{caller_versions.get(package)}. Install the same versions on both."
            )


def _count_dask_try(job_id: str) -> None:
    """Count a try on Dask's scheduler, since Dask runs a dead worker's job again by itself."""
    distributed = sys.modules.get("distributed")
    if distributed is None:
        return
    try:
        distributed.get_worker()
    except ValueError:
        # This process has imported Dask, but is not one of its workers.
        return
    client = distributed.get_client()
    key = ["echem-charge", job_id]
    tries = client.get_metadata(key, 0)
    if tries >= MAX_TRIES:
        raise WorkerLost
    client.set_metadata(key, tries + 1)


@contextmanager
def _interruptible() -> Iterator[None]:
    """Raise Ctrl-C even if CasADi swallows it and returns a half-solved problem."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    interrupted = False

    def note_interrupt(*_: Any) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, note_interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if interrupted:
            raise KeyboardInterrupt from None
