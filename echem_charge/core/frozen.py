"""A dictionary that cannot be changed, for the tables inside immutable records."""

from typing import Any, NoReturn, TypeVar

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")


class FrozenDict(dict[_Key, _Value]):
    """A ``dict`` that refuses every change.

    It stays a real ``dict`` so that JSON writers and users' programs can read it as one.
    ``dict(table)`` and ``table.copy()`` give an ordinary dictionary to edit.
    """

    def _refuse(self, *arguments: Any, **options: Any) -> NoReturn:
        raise TypeError(
            "This table belongs to an immutable record. Make a changed copy of the record "
            "instead, as in cell.replace(parameters={**cell.parameters, name: value})."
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
        """Rebuild it in one call, because copying and pickling would set one item at a time."""
        return type(self), (dict(self),)
