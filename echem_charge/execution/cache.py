"""The user's cache: arrays that are slow to work out, kept between runs in a bounded `Store`.

Several processes may use it at once. If it is damaged, busy or cannot be written, that costs only
the time to work the arrays out again.
"""

import base64
import io
import os
import platform
import sqlite3
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np
from platformdirs import user_cache_path

from ..core.errors import InputError
from ..core.progress import Progress
from ..core.units import Array
from .cores import in_analysis
from .guard import Job
from .jobs import run_jobs
from .store import Store, is_damage, work_key

# It holds the cache's folder, or "off".
CACHE_VARIABLE = "ECHEM_CHARGE_CACHE"
CACHE_FILE = "echem-charge.sqlite"
MAX_BYTES = 50_000_000
# Version 0.2 kept each array in a file of its own, with such a name.
_LOOSE_FILES = 32 * "[0-9a-f]" + ".echem"

_TURNED_OFF = ContextVar("cache_turned_off", default=False)


@contextmanager
def without_cache() -> Iterator[None]:
    """Open a block in which the cache is neither read nor written."""
    token = _TURNED_OFF.set(True)
    try:
        yield
    finally:
        _TURNED_OFF.reset(token)


def run_cached(
    function: Callable[..., Array],
    jobs: Sequence[Job],
    inputs: Sequence[Any],
    stage: str = "",
    progress: Progress | None = None,
) -> list[Array]:
    """Take each job's result from the cache, and run and store those that are not there.

    The cache is used only inside `using_cores`, and never from inside a job.

    Parameters
    ----------
    function : callable
        Returns an array of numbers.
    jobs : sequence of tuple
        The arguments of each call.
    inputs : sequence
        For each job, all that its result depends on, as plain data. None means that this is not
        known, and the job is then always run.
    stage : str, optional
        The name under which progress is reported.
    progress : callable, optional
        Called with the stage, the jobs done and the jobs to be run.

    Returns
    -------
    list of ndarray
        The result of every job, in order.
    """
    path = _cache_path()
    if path is None:
        return run_jobs(function, jobs, None, stage, progress)
    # A home folder may be shared by machines that round differently.
    machine = [platform.system(), platform.machine()]
    keys = {
        index: work_key(function.__name__, machine, job_inputs)
        for index, job_inputs in enumerate(inputs)
        if job_inputs
    }
    results = _read(path, keys)
    missing = [index for index in range(len(jobs)) if index not in results]
    computed = run_jobs(function, [jobs[index] for index in missing], None, stage, progress)
    results.update(zip(missing, computed, strict=True))
    _write(path, {keys[index]: results[index] for index in missing if index in keys})
    return [results[index] for index in range(len(jobs))]


def _cache_path() -> Path | None:
    """Return the cache's file, or None if the cache is not to be used."""
    setting = os.environ.get(CACHE_VARIABLE, "")
    if _TURNED_OFF.get() or setting.lower() == "off" or not in_analysis():
        return None
    try:
        if setting:
            return Path(setting).expanduser() / CACHE_FILE
        return user_cache_path("echem-charge", appauthor=False) / CACHE_FILE
    except (RuntimeError, OSError, KeyError):
        # The user has no home folder.
        return None


@contextmanager
def _ignoring_failure(path: Path) -> Iterator[None]:
    """Give up on the block if the cache fails. A damaged file is deleted, to be made afresh."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        if is_damage(error):
            with suppress(OSError):
                path.unlink()
    except (OSError, InputError, UnicodeDecodeError):
        pass


def _read(path: Path, keys: Mapping[int, str]) -> dict[int, Array]:
    """Return the arrays that the cache holds, by the index of their jobs."""
    arrays: dict[int, Array] = {}
    if not keys:
        return arrays
    with _ignoring_failure(path), closing(Store(path, shared=True)) as store:
        for index, key in keys.items():
            entry = store.get(key)
            # Nothing checks the file's index, which if damaged could lead to another key's entry.
            if entry is not None and entry["key"] == key:
                arrays[index] = _decode(entry["npy"])
        store.mark_used([keys[index] for index in arrays])
    return arrays


def _write(path: Path, arrays: Mapping[str, Array]) -> None:
    if not arrays:
        return
    with _ignoring_failure(path), closing(Store(path, shared=True)) as store:
        store.put({key: {"key": key, "npy": _encode(array)} for key, array in arrays.items()})
        store.prune(MAX_BYTES)
        for loose_file in path.parent.glob(_LOOSE_FILES):
            loose_file.unlink()


def _encode(array: Array) -> str:
    """Write an array as text that keeps its shape and every bit of its numbers."""
    buffer = io.BytesIO()
    np.lib.format.write_array(buffer, array, allow_pickle=False)
    return base64.b64encode(buffer.getvalue()).decode()


def _decode(text: str) -> Array:
    array: Array = np.load(io.BytesIO(base64.b64decode(text)), allow_pickle=False)
    return array
