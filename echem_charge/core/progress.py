"""How long work reports that it is moving."""

from collections.abc import Callable, Collection, Iterator
from typing import TypeAlias, TypeVar

# Called with the stage's name, the items done and the items in all.
Progress: TypeAlias = Callable[[str, int, int], None]

_Item = TypeVar("_Item")


def with_progress(
    items: Collection[_Item], stage: str, progress: Progress | None
) -> Iterator[_Item]:
    """Yield the items, and report progress before each and after the last.

    Parameters
    ----------
    items : collection
    stage : str
        The name under which the work is reported.
    progress : callable or None
        Called with the stage, the items done and the items in all. None reports nothing.
    """
    for done, item in enumerate(items):
        if progress:
            progress(stage, done, len(items))
        yield item
    if progress:
        progress(stage, len(items), len(items))
