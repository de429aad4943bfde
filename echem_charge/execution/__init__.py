"""Running jobs on several processes or a cluster, and keeping finished work on disk.

A job is a tuple of arguments for a function. It gives the same result wherever it runs.

This is the package's interface. Analyses, batches and studies import these names and no others.
"""

from .cores import usable_cores, using_cores
from .executors import open_executor
from .guard import WorkerLost
from .jobs import run_as_completed, run_jobs
from .portable import PortableJson
from .store import Store, cannot_write, open_store, work_key

__all__ = [
    "PortableJson",
    "Store",
    "WorkerLost",
    "cannot_write",
    "open_executor",
    "open_store",
    "run_as_completed",
    "run_jobs",
    "usable_cores",
    "using_cores",
    "work_key",
]
