"""Doing, in groups, the rows that the store does not yet hold."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

from ..core.progress import Progress
from ..execution import WorkerLost, completed
from ..execution.store import Store, key_of


@dataclass
class Stage:
    """`function(*shared, items)` gives plain data for each item, which `item_at` makes on demand.

    Data whose `status` is "failed" is kept for this run only, since memory may have run out or a
    worker died. The next run tries that item again.
    """

    name: str
    store: Store
    function: Callable[..., list[Any]]
    shared: tuple[Any, ...]
    item_at: Callable[[int], Any]
    _failed: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._shared_key = key_of(self.function.__name__, *self.shared)

    def _key(self, index: int) -> str:
        return key_of(self._shared_key, self.item_at(index))

    def __getitem__(self, index: int) -> Any:
        key = self._key(index)
        return self._failed.get(key) or self.store.get(key)

    def run(
        self,
        indexes: Sequence[int],
        size: int,
        executor: Executor | None,
        progress: Progress | None,
    ) -> None:
        missing = [index for index in indexes if self[index] is None]
        groups = [missing[first : first + size] for first in range(0, len(missing), size)]
        done = len(indexes) - len(missing)
        if progress:
            progress(self.name, done, len(indexes))
        while groups:
            jobs = ((*self.shared, [self.item_at(index) for index in group]) for group in groups)
            suspects: list[int] = []
            for number, found in completed(self.function, jobs, executor):
                group = groups[number]
                if not isinstance(found, WorkerLost):
                    self._keep(group, found)
                elif len(group) == 1:
                    self._keep(group, [{"status": "failed", "reason": str(found)}])
                else:
                    # One item may be what kills the workers, so each is tried alone.
                    suspects += group
                    continue
                if progress:
                    progress(self.name, done := done + len(group), len(indexes))
            groups = [[index] for index in suspects]

    def _keep(self, group: list[int], found: list[Any]) -> None:
        work = dict(zip(map(self._key, group), found, strict=True))
        self._failed |= {key: one for key, one in work.items() if one.get("status") == "failed"}
        self.store.put({key: one for key, one in work.items() if key not in self._failed})
