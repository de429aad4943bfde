"""Dictionaries and arrays that cannot be changed, for the contents of immutable records."""

from typing import Any, NoReturn, TypeVar

import numpy as np

from .units import Array

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")
# A tuple of only these is passed over at once, since long tables of numbers are common.
_PLAIN_TYPES = frozenset({float, int, str})


class FrozenDict(dict[_Key, _Value]):
    """A ``dict`` that refuses every change.

    It stays a real ``dict`` so that JSON writers and users' programs can read it as one. Any copy
    of it, by ``dict(table)``, ``table.copy()``, the ``copy`` module or pickling, is an ordinary
    dictionary to edit. A copy of a whole record freezes its tables again.
    """

    def _refuse(self, *arguments: Any, **options: Any) -> NoReturn:
        raise TypeError(
            "This table belongs to an immutable record. Make a changed copy of the record "
            "instead, as in record.replace(table={**record.table, name: value})."
        )

    __setitem__ = _refuse
    __delitem__ = _refuse
    __ior__ = _refuse
    clear = _refuse
    pop = _refuse
    popitem = _refuse
    setdefault = _refuse
    update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        """Copy and pickle as an ordinary dictionary."""
        return dict, (dict(self),)


def read_only(array: Array) -> Array:
    """Return a view of an array that cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view


def freeze(value: Any) -> Any:
    """Return a value with its dictionaries frozen and its arrays read-only.

    It looks inside dictionaries and plain tuples. The value that was passed is not changed.
    """
    if type(value) is dict:
        return FrozenDict({key: freeze(item) for key, item in value.items()})
    if type(value) is tuple and not _PLAIN_TYPES.issuperset(map(type, value)):
        return tuple(map(freeze, value))
    if isinstance(value, np.ndarray) and value.flags.writeable:
        return read_only(value)
    return value
