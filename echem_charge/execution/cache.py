"""Arrays of numbers, kept between runs in the user's cache folder.

A file is named for all that went into it, and holds a checksum of that name and its numbers. One
that is missing, damaged or cannot be written costs only the time to work it out again.
"""

import hashlib
import io
import os
import platform
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from platformdirs import user_cache_path

from ..core.progress import Progress
from ..core.units import Array
from .cores import in_analysis
from .guard import Job
from .jobs import mapped
from .store import key_of

CACHE, OFF = "ECHEM_CHARGE_CACHE", "off"
MOST_BYTES = 50_000_000
_BLOCK_BYTES, _DIGEST_BYTES = 4096, 32
_SUFFIX = ".echem"


def _folder() -> Path | None:
    named = os.environ.get(CACHE, "")
    if named.lower() == OFF or not in_analysis():
        return None
    with suppress(RuntimeError, OSError, KeyError):
        return Path(named).expanduser() if named else user_cache_path("echem-charge", False)
    return None


def _digest(path: Path, numbers: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + numbers).digest()


def _read(path: Path | None) -> Array | None:
    with suppress(OSError, ValueError):
        if path and path.is_file() and path.stat().st_size < MOST_BYTES:
            data = path.read_bytes()
            if data[:_DIGEST_BYTES] == _digest(path, numbers := data[_DIGEST_BYTES:]):
                with suppress(OSError):
                    path.touch()
                return np.load(io.BytesIO(numbers), allow_pickle=False)
    return None


def _write(path: Path, array: Array) -> None:
    np.lib.format.write_array(numbers := io.BytesIO(), array, allow_pickle=False)
    draft = path.with_stem(uuid.uuid4().hex)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(_digest(path, numbers.getvalue()) + numbers.getvalue())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def _prune(folder: Path) -> None:
    """Those used longest ago go first. The folder may hold other files, which stay."""
    found, total = [], 0
    with suppress(OSError):
        for path in folder.glob(32 * "[0-9a-f]" + _SUFFIX):
            with suppress(OSError):
                found.append((path.stat(), path))
    for stat, path in sorted(found, key=lambda one: -one[0].st_mtime):
        if (total := total + stat.st_size + _BLOCK_BYTES) > MOST_BYTES:
            with suppress(OSError):
                path.unlink()


def kept(
    function: Callable[..., Array],
    jobs: Sequence[Job],
    inputs: Sequence[Any],
    stage: str = "",
    progress: Progress | None = None,
) -> list[Array]:
    """`mapped`, with all that each job depends on as plain data in `inputs`, or None if unknown."""
    folder, machine = _folder(), [platform.system(), platform.machine()]
    paths = [
        folder / f"{key_of(function.__name__, machine, one)}{_SUFFIX}" if folder and one else None
        for one in inputs
    ]
    found: list[Any] = list(map(_read, paths))
    missing = [index for index, array in enumerate(found) if array is None]
    done = mapped(function, [jobs[index] for index in missing], None, stage, progress)
    for index, array in zip(missing, done, strict=True):
        found[index] = array
        if path := paths[index]:
            _write(path, array)
    if folder and missing:
        _prune(folder)
    return found
