"""Finished work, as JSON under a key made from all that went into it.

The file is SQLite's, for its transactions and its lock: a kill or a full disk loses only the
write under way, and the lock goes with the process that held it.
"""

import hashlib
import json
import sqlite3
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from ..core.errors import InputError
from ..core.progress import Progress
from ..core.versions import versions
from ..formats.files import check_folder, naming, without_version
from .guard import Job, WorkerLost
from .jobs import completed

FORMAT_VERSION = 1
# The code that a stored number can depend on. A checkout changes without its version changing.
_LAYERS = (
    "core degradation cell usage formats ageing surrogate planning reference tuning fidelity batch"
)


@cache
def _code() -> str:
    package, digest = Path(__file__).parents[1], hashlib.sha256(to_json(versions()))
    for layer in _LAYERS.split():
        for path in sorted((package / layer).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def key_of(*inputs: Any) -> str:
    """Equal only for equal inputs, versions and code."""
    return hashlib.sha256(to_json([_code(), *inputs])).hexdigest()[:32]


class Store:
    """`warnings` says so if an earlier file was damaged and its work had to be done again."""

    def __init__(self, database: sqlite3.Connection, warnings: tuple[str, ...] = ()) -> None:
        self._database, self.warnings = database, warnings

    def close(self) -> None:
        self._database.close()

    def get(self, key: str) -> Any:
        """None if the work is missing, or fails its checksum."""
        query = "SELECT CAST(json AS BLOB), crc32 FROM work WHERE key = ?"
        found = self._database.execute(query, (key,)).fetchone()
        return json.loads(found[0]) if found and zlib.crc32(found[0]) == found[1] else None

    def put(self, work: Mapping[str, Any]) -> None:
        texts = {key: json.dumps(value, separators=(",", ":")) for key, value in work.items()}
        rows = [(key, text, zlib.crc32(text.encode())) for key, text in texts.items()]
        with self._database:
            self._database.executemany("INSERT OR REPLACE INTO work VALUES (?, ?, ?)", rows)

    def mapped(
        self,
        function: Callable[..., Any],
        jobs: Sequence[Job],
        executor: Executor | None,
        stage: str,
        progress: Progress | None,
    ) -> list[Any]:
        """`execution.mapped` for a function that gives plain data. Stored jobs are skipped."""
        keys = [key_of(function.__name__, *job) for job in jobs]
        missing = [index for index, key in enumerate(keys) if self.get(key) is None]
        done = len(jobs) - len(missing)
        if progress:
            progress(stage, done, len(jobs))
        for index, result in completed(function, [jobs[k] for k in missing], executor):
            if isinstance(result, WorkerLost):
                raise result
            self.put({keys[missing[index]]: result})
            if progress:
                progress(stage, done := done + 1, len(jobs))
        return [self.get(key) for key in keys]


def _connect(path: Path | None) -> sqlite3.Connection:
    database = sqlite3.connect(":memory:" if path is None else path.absolute(), timeout=0.5)
    try:
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        database.execute("BEGIN EXCLUSIVE")
        version = database.execute("PRAGMA user_version").fetchone()[0]
        with naming(path or ""):
            without_version({"format_version": version or 1}, FORMAT_VERSION, "work")
        if database.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
            raise sqlite3.DatabaseError
        database.execute("CREATE TABLE IF NOT EXISTS work (key TEXT PRIMARY KEY, json, crc32)")
        database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        database.commit()
    except BaseException:
        database.close()
        raise
    return database


def cannot_write(path: Path | None, cause: object) -> InputError:
    return InputError(
        f"Cannot write {path}: {cause}. Free some space and run the same command again; "
        "finished work is kept."
    )


def _opened(path: Path) -> Store:
    check_folder(path.parent)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            return Store(_connect(path))
        except sqlite3.OperationalError:
            raise
        except sqlite3.DatabaseError:
            path.unlink()
    except OSError as error:
        raise cannot_write(path, error.strerror) from None
    return Store(_connect(path), (f"{path.name} was damaged, so its work was done again.",))


@contextmanager
def open_store(path: Path | None) -> Iterator[Store]:
    """Held by one run at a time. With no path, work is kept in memory."""
    try:
        with closing(Store(_connect(None)) if path is None else _opened(path)) as store:
            yield store
    except sqlite3.DatabaseError as error:
        if getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
            raise InputError(
                f"Another run is using {path}. Wait for it to end, or choose another --out."
            ) from None
        raise cannot_write(path, error) from None
