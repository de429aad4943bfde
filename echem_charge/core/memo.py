"""A bounded cache in memory, for values whose key is not simply a function's arguments."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

_Value = TypeVar("_Value")


class Memo(Generic[_Value]):
    """Values by key. Once it is full, the one that was used longest ago is dropped.

    Parameters
    ----------
    max_size : int
        The most values that it keeps.
    """

    def __init__(self, max_size: int) -> None:
        self.max_size = max_size
        self._values: OrderedDict[Hashable, _Value] = OrderedDict()

    def __len__(self) -> int:
        """Count the values that are kept."""
        return len(self._values)

    def get(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        """Return the value under a key, making it first if it is not kept.

        Parameters
        ----------
        key : hashable
            Everything that the value depends on.
        make : callable
            Takes no arguments and returns the value.
        """
        if key in self._values:
            self._values.move_to_end(key)
            return self._values[key]
        value = make()
        self._values[key] = value
        if len(self._values) > self.max_size:
            self._values.popitem(last=False)
        return value
