"""The conditions in which commands do their long work."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import typer

from .console import say

# The shell's code for a process that Ctrl-C ended.
_INTERRUPTED = 130


@contextmanager
def using_workers(
    preload: str, workers: int | None, no_cache: bool = False, all_cores: bool = False
) -> Iterator[None]:
    """Open a block whose work is shared with workers, which end with it.

    Import what the work needs inside the block, so that the workers do their imports meanwhile.

    Parameters
    ----------
    preload : str
        The module that the workers import first, such as "analysis.run".
    workers : int or None
        The value of --workers.
    no_cache : bool, optional
        The value of --no-cache.
    all_cores : bool, optional
        Whether every core is used by default. If not, only as many are as keep a run under 1 GB.
    """
    from ..execution.cache import without_cache
    from ..execution.cores import MAX_PROCESSES, stop_workers, using_cores

    max_processes = None if all_cores else MAX_PROCESSES
    try:
        with (
            without_cache() if no_cache else nullcontext(),
            using_cores(f"echem_charge.{preload}", workers, max_processes),
        ):
            yield
    finally:
        stop_workers()


@contextmanager
def resumable() -> Iterator[None]:
    """Open a block in which Ctrl-C ends the command with a word on how to resume."""
    try:
        yield
    except KeyboardInterrupt:
        say("Interrupted. Finished work is kept; run the same command to resume.")
        raise typer.Exit(_INTERRUPTED) from None
