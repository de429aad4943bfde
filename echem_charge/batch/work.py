"""A resumable stage of a batch: doing, in groups, the items that the store does not yet hold."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any

from ..core.progress import Progress
from ..execution import Store, WorkerLost, run_as_completed, work_key


class BatchStage:
    """One function applied to many items, with each item's result stored by itself.

    Items and results are fetched by index when they are needed, so that a large table is never in
    memory at once.

    Parameters
    ----------
    name : str
        The name under which progress is reported.
    store : Store
        Holds the results.
    function : callable
        `function(*shared, items)` returns a dict of plain data for each of a list of items. One
        whose "status" is "failed" is kept for this run only, since memory may have run out or a
        worker died. The next run tries that item again.
    shared : tuple
        The arguments that are the same for every item.
    item_at : callable
        Returns the item with a given index, as plain data.
    """

    def __init__(
        self,
        name: str,
        store: Store,
        function: Callable[..., list[dict[str, Any]]],
        shared: tuple[Any, ...],
        item_at: Callable[[int], Any],
    ) -> None:
        self._name = name
        self._store = store
        self._function = function
        self._shared = shared
        self._item_at = item_at
        self._shared_key = work_key(function.__name__, *shared)
        self._failures: dict[str, dict[str, Any]] = {}

    def __getitem__(self, index: int) -> Any:
        """Return the result of the item with this index, or None if it has not been done."""
        key = self._key(index)
        if key in self._failures:
            return self._failures[key]
        return self._store.get(key)

    def run(
        self,
        indexes: Sequence[int],
        group_size: int,
        executor: Executor | None,
        progress: Progress | None,
    ) -> None:
        """Do the items that have no result yet.

        Parameters
        ----------
        indexes : sequence of int
            The items, in the order in which to start them.
        group_size : int
            How many items make one job.
        executor : concurrent.futures.Executor or None
            Where the jobs run. With None, they run in this process.
        progress : callable or None
            Called with the stage's name, the items done and the items in all.
        """
        missing = [index for index in indexes if self[index] is None]
        groups = [
            missing[first : first + group_size] for first in range(0, len(missing), group_size)
        ]
        done = len(indexes) - len(missing)
        if progress:
            progress(self._name, done, len(indexes))
        while groups:
            jobs = ((*self._shared, [self._item_at(index) for index in group]) for group in groups)
            suspects: list[int] = []
            for position, results in run_as_completed(self._function, jobs, executor):
                group = groups[position]
                if not isinstance(results, WorkerLost):
                    self._keep(group, results)
                elif len(group) == 1:
                    self._keep(group, [{"status": "failed", "reason": str(results)}])
                else:
                    # One item may be what kills the workers, so each is tried alone.
                    suspects += group
                    continue
                done += len(group)
                if progress:
                    progress(self._name, done, len(indexes))
            groups = [[index] for index in suspects]

    def _key(self, index: int) -> str:
        return work_key(self._shared_key, self._item_at(index))

    def _keep(self, group: list[int], results: list[dict[str, Any]]) -> None:
        finished = {}
        for index, result in zip(group, results, strict=True):
            if result.get("status") == "failed":
                self._failures[self._key(index)] = result
            else:
                finished[self._key(index)] = result
        self._store.put(finished)
