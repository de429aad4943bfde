"""The workers of a Dask scheduler, as an executor."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from importlib import import_module

from ..core.errors import InputError

_CONNECT_S = 10
# Workers that a cluster's queue starts may take minutes to arrive.
_FIRST_WORKER_S = 120
# Enough jobs are handed over for this many workers, in case more join later.
_MIN_ASSUMED_WORKERS = 64


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """Connect to a Dask scheduler, and wait until it has a worker.

    Parameters
    ----------
    address : str
        The scheduler's address, such as tcp://127.0.0.1:8786.

    Yields
    ------
    concurrent.futures.Executor
        Runs jobs on the cluster, until the block ends and the connection is closed.
    """
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise InputError("--scheduler needs Dask. Install the extra: echem-charge[dask].") from None
    # Given no address, Dask would start a cluster of its own, with a dashboard.
    if not address.strip():
        raise InputError("--scheduler is empty. Give an address such as tcp://127.0.0.1:8786.")
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {str(error).rstrip('.')}. "
            "Check the address, and that `dask scheduler` is running there."
        ) from None
    try:
        try:
            client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
        except TimeoutError:
            raise InputError(
                f"No worker joined the scheduler in {_FIRST_WORKER_S} s. "
                f"Start some with `dask worker {address} --nthreads 1`."
            ) from None
        executor = client.get_executor(pure=False)
        executor.workers = max(len(client.nthreads()), _MIN_ASSUMED_WORKERS)
        yield executor
    finally:
        client.close()
