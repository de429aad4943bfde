"""Finished work on disk, as JSON under a key made from all that went into it.

One kind of file serves both a batch's resumable work and the user's cache. It is SQLite's, for
the transactions and the lock: a kill or a full disk loses only the write under way, and the lock
goes with the process that held it.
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
from .jobs import run_as_completed

FORMAT_VERSION = 1
# In hexadecimal digits, which makes 128 bits.
_KEY_LENGTH = 32
# How long to wait for another process's lock. A run holds a work file until it ends, so waiting is
# of little use there. A shared file is held only for one read or write.
_EXCLUSIVE_WAIT_S = 0.5
_SHARED_WAIT_S = 2.0


@cache
def _code_digest() -> str:
    """Digest the package's source too, since a checkout changes without its version changing."""
    digest = hashlib.sha256(to_json(versions()))
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def work_key(*inputs: Any) -> str:
    """Return a key that is equal only for equal inputs, package versions and code.

    Parameters
    ----------
    *inputs
        All that a piece of work depends on, as plain data or records.
    """
    return hashlib.sha256(to_json([_code_digest(), *inputs])).hexdigest()[:_KEY_LENGTH]


class Store:
    """Plain data by key, each value with a checksum.

    Parameters
    ----------
    path : Path or None
        The file, made afresh if it is missing or damaged. With None, work is kept in memory.
    shared : bool, optional
        Whether other processes may use the file at the same time. If not, this process locks it
        until `close`.

    Attributes
    ----------
    warnings : tuple of str
        Says so if the file was damaged, and its work has to be done again.
    """

    def __init__(self, path: Path | None, shared: bool = False) -> None:
        self.warnings: tuple[str, ...] = ()
        if path is not None:
            path.parent.mkdir(parents=True, exist_ok=True)
        try:
            self._database = _connect(path, shared)
        except sqlite3.DatabaseError as error:
            if path is None or not is_damage(error):
                raise
            path.unlink()
            self._database = _connect(path, shared)
            self.warnings = (f"{path.name} was damaged, so its work was done again.",)

    def close(self) -> None:
        """Close the file, and give up any lock on it."""
        self._database.close()

    def get(self, key: str) -> Any:
        """Return the value under a key, or None if it is missing or fails its checksum."""
        query = "SELECT CAST(json AS BLOB), crc32 FROM work WHERE key = ?"
        row = self._database.execute(query, (key,)).fetchone()
        if row is None:
            return None
        text, checksum = row
        if text is None or zlib.crc32(text) != checksum:
            return None
        return json.loads(text)

    def put(self, work: Mapping[str, Any]) -> None:
        """Store values of plain data by their keys, either all of them or none."""
        rows = []
        for key, value in work.items():
            text = json.dumps(value, separators=(",", ":"))
            rows.append((key, text, zlib.crc32(text.encode())))
        with self._database:
            self._database.executemany("INSERT OR REPLACE INTO work VALUES (?, ?, ?)", rows)

    def mark_used(self, keys: Sequence[str]) -> None:
        """Make these values the last that `prune` would drop."""
        # A new row gets the highest rowid, so rowids give the order of use.
        update = "UPDATE work SET rowid = (SELECT max(rowid) + 1 FROM work) WHERE key = ?"
        with self._database:
            self._database.executemany(update, [(key,) for key in keys])

    def prune(self, max_bytes: int) -> None:
        """Drop the values that were used longest ago, until the file is no larger than this."""
        # A tenth goes at a time, so that a full file is not pruned at every write.
        drop_oldest = (
            "DELETE FROM work WHERE rowid IN "
            "(SELECT rowid FROM work ORDER BY rowid LIMIT (SELECT 1 + count(*) / 10 FROM work))"
        )
        while self._size_bytes() > max_bytes:
            with self._database:
                dropped = self._database.execute(drop_oldest).rowcount
            if not dropped:
                return

    def _size_bytes(self) -> int:
        pages = _pragma(self._database, "page_count") - _pragma(self._database, "freelist_count")
        return int(pages * _pragma(self._database, "page_size"))

    def run_missing(
        self,
        function: Callable[..., Any],
        jobs: Sequence[Job],
        executor: Executor | None,
        stage: str,
        progress: Progress | None,
    ) -> list[Any]:
        """Run the jobs whose results are not stored yet, and store each as it finishes.

        Parameters
        ----------
        function : callable
            Returns plain data that depends on nothing but its arguments.
        jobs : sequence of tuple
            The arguments of each call, as plain data or records.
        executor : concurrent.futures.Executor or None
            Where to run them. With None, they run in this process.
        stage : str
            The name under which progress is reported.
        progress : callable or None
            Called with the stage, the jobs done and the jobs in all.

        Returns
        -------
        list
            The result of every job, in order.
        """
        keys = [work_key(function.__name__, *job) for job in jobs]
        missing = [index for index, key in enumerate(keys) if self.get(key) is None]
        done = len(jobs) - len(missing)
        if progress:
            progress(stage, done, len(jobs))
        missing_jobs = [jobs[index] for index in missing]
        for position, result in run_as_completed(function, missing_jobs, executor):
            if isinstance(result, WorkerLost):
                raise result
            self.put({keys[missing[position]]: result})
            done += 1
            if progress:
                progress(stage, done, len(jobs))
        return [self.get(key) for key in keys]


def is_damage(error: sqlite3.DatabaseError) -> bool:
    """Return whether an error is about the file's content, and not a lock, the disk or access."""
    return not isinstance(error, sqlite3.OperationalError)


def _pragma(database: sqlite3.Connection, name: str) -> Any:
    return database.execute(f"PRAGMA {name}").fetchone()[0]


def _connect(path: Path | None, shared: bool) -> sqlite3.Connection:
    database = sqlite3.connect(
        ":memory:" if path is None else path.absolute(),
        timeout=_SHARED_WAIT_S if shared else _EXCLUSIVE_WAIT_S,
    )
    try:
        if shared:
            # What a power cut loses of a cache is worked out again, so no write waits for the disk.
            database.execute("PRAGMA synchronous = OFF")
        else:
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
            database.execute("BEGIN EXCLUSIVE")
        version = _pragma(database, "user_version")
        with naming(path or ""):
            without_version({"format_version": version or 1}, FORMAT_VERSION, "work")
        # The check reads the whole file, which is too slow for a cache that is opened often.
        if not shared and _pragma(database, "quick_check(1)") != "ok":
            raise sqlite3.DatabaseError
        if version == 0:
            if shared:
                # The file shrinks when it is pruned.
                database.execute("PRAGMA auto_vacuum = FULL")
            database.execute("CREATE TABLE IF NOT EXISTS work (key TEXT PRIMARY KEY, json, crc32)")
            database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        database.commit()
    except BaseException:
        database.close()
        raise
    return database


def cannot_write(path: Path | None, cause: object) -> InputError:
    """Return the error for a resumable run that cannot write one of its files."""
    return InputError(
        f"Cannot write {path}: {cause}. Free some space and run the same command again; "
        "finished work is kept."
    )


@contextmanager
def open_store(path: Path | None) -> Iterator[Store]:
    """Open the work file of a resumable run, which one run at a time may hold.

    Parameters
    ----------
    path : Path or None
        The file. With None, work is kept in memory.

    Yields
    ------
    Store
        Inside the block, a failure to write it is raised as an `InputError` that gives the cure.
    """
    if path is not None:
        check_folder(path.parent)
    try:
        try:
            store = Store(path)
        except OSError as error:
            raise cannot_write(path, error.strerror) from None
        with closing(store):
            yield store
    except sqlite3.DatabaseError as error:
        if getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
            raise InputError(
                f"Another run is using {path}. Wait for it to end, or choose another --out."
            ) from None
        raise cannot_write(path, error) from None
