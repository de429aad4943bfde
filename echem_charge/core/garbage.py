"""Tuning Python's garbage collector, which otherwise takes a tenth of a short run."""

import atexit
import gc

# Python's defaults are 700 and 10.
_GC_THRESHOLDS = (50_000, 20)


def collect_garbage_seldom() -> None:
    """Tune the garbage collector of a process that is ours: a worker, or a command.

    Imports and PyBaMM's models make many objects and little waste.
    """
    gc.set_threshold(*_GC_THRESHOLDS)
    atexit.register(gc.freeze)
