"""The base of every validated, immutable description, its field types and its error messages."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    model_validator,
)

from .errors import InputError, suggest
from .frozen import freeze
from .units import ZERO_CELSIUS_K, Array

# A long list of bad values would otherwise fill the screen.
_MAX_ERRORS_SHOWN = 10


def _check_fraction(value: float) -> float:
    if 0 <= value <= 1:
        return value
    message = f"{value:g} is not a fraction from 0 to 1"
    if 1 < value <= 100:
        message += f"; for {value:g}% write {value / 100:g}"
    raise ValueError(message)


def check_celsius(value: float) -> float:
    """Return a temperature if it is from -40 to 80 degrees Celsius.

    Raises
    ------
    ValueError
        If it is not. The message converts a value that looks like kelvin.
    """
    if -40 <= value <= 80:
        return value
    message = f"{value:g} is outside -40 to 80 degrees Celsius"
    if 230 < value < 355:
        message += f"; for {value:g} K write {value - ZERO_CELSIUS_K:.4g}"
    raise ValueError(message)


def _to_read_only_array(value: Any) -> Array:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError("must be an array of numbers") from None
    if not np.isfinite(array).all():
        raise ValueError("holds a value that is not a finite number")
    array.flags.writeable = False
    return array


# Strict, or pydantic would read `true` as 1.0.
Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[int, Field(strict=True, ge=1)]
Fraction = Annotated[Number, AfterValidator(_check_fraction)]
Celsius = Annotated[Number, AfterValidator(check_celsius)]
# A read-only array of finite floats, which is stored as a list.
Numbers = Annotated[
    Array, PlainValidator(_to_read_only_array), PlainSerializer(lambda array: array.tolist())
]


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass as _ModelClass
else:
    _ModelClass = type(BaseModel)


class _RecordClass(_ModelClass):
    """Makes ``SomeRecord(...)`` raise InputError in place of pydantic's error.

    An ``__init__`` would do, but pydantic would then call it for every nested record too.
    """

    def __call__(cls, *values: Any, **fields: Any) -> Any:
        if values:
            first = next(iter(cls.model_fields))  # type: ignore[attr-defined]
            raise InputError(f"{cls.__name__} takes its values by name, as in {first}=...")
        return _validate(partial(super().__call__, **fields))


class Record(BaseModel, metaclass=_RecordClass):
    """A description that is checked when it is made, and cannot be changed afterwards.

    Fields are given by name. An unknown key, a NaN or a value out of range raises `InputError`.
    Arrays are read-only and dictionaries are `FrozenDict`, also in a copied or unpickled record.
    ``model_dump`` gives ordinary lists and dictionaries to edit.

    A subclass that caches an array should pass it through `read_only`.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            fields = cls.model_fields
            for key in data:
                if key not in fields:
                    raise ValueError(f"unknown key {key}. {suggest(str(key), fields)}")
        return data

    def model_post_init(self, context: Any, /) -> None:
        """Freeze the fields that are dictionaries. pydantic calls this on every new record."""
        contents = vars(self)
        for name, value in contents.items():
            if type(value) is dict:
                contents[name] = freeze(value)

    @classmethod
    def parse(cls, data: Any) -> Self:
        """Build a record from plain data, such as the tables of a TOML or JSON file.

        Raises
        ------
        InputError
            With a line for each bad key.
        """
        return _validate(lambda: cls.model_validate(data))

    def replace(self, **changes: Any) -> Self:
        """Return a checked copy with some fields changed.

        Parameters
        ----------
        **changes
            New values by field. A dict given for a nested record changes only the keys it holds.

        Raises
        ------
        InputError
            If a key is unknown, or the copy fails the record's checks.

        Examples
        --------
        >>> import echem_charge as ec
        >>> ec.CCCV(c_rate=0.5).replace(delay_h=2).delay_h
        2.0
        """
        return self.parse(_fields_with_changes(self, changes))

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Copy without checks. What was cached from the old fields is left behind."""
        if not update:
            return super().model_copy(deep=deep)
        frozen_update = {name: freeze(value) for name, value in update.items()}
        copy = super().model_copy(update=frozen_update, deep=deep)
        for cached_name in vars(copy).keys() - type(self).model_fields.keys():
            del vars(copy)[cached_name]
        return copy

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        copy = super().__deepcopy__(memo)
        _freeze_again(copy)
        return copy

    def __setstate__(self, state: dict[Any, Any]) -> None:
        super().__setstate__(state)
        _freeze_again(self)

    def __eq__(self, other: object) -> bool:
        # pydantic compares fields with ==, which arrays do not answer with one bool.
        return type(other) is type(self) and self.model_dump() == other.model_dump()


def _freeze_again(record: Record) -> None:
    """Freeze the arrays and dictionaries that deep copying or unpickling made editable."""
    fields = type(record).model_fields
    contents = vars(record)
    for name, value in contents.items():
        # A dictionary that is not a field may be a cache that is still being filled.
        if name in fields or not isinstance(value, dict):
            contents[name] = freeze(value)


def _fields_with_changes(record: Record, changes: Mapping[str, Any]) -> dict[str, Any]:
    fields = {name: getattr(record, name) for name in type(record).model_fields}
    for name, value in changes.items():
        if isinstance(value, Mapping) and isinstance(fields.get(name), Record):
            fields[name] = _fields_with_changes(fields[name], value)
        else:
            fields[name] = value
    return fields


def _validate(build: Callable[[], Any]) -> Any:
    """Run a pydantic validation, and turn its failure into one readable InputError."""
    try:
        return build()
    except ValidationError as failure:
        errors = failure.errors()
        # A list whose only items are bad is also reported as too short, which would mislead.
        causes = [error for error in errors if error["type"] != "too_short" or not error["input"]]
        shown = (causes or errors)[:_MAX_ERRORS_SHOWN]
        raise InputError("\n".join(map(_describe, shown))) from None


def _describe(error: Any) -> str:
    """Write one of pydantic's errors as a sentence that starts with the dotted key."""
    key = ".".join(str(part) for part in error["loc"])
    if error["type"] == "missing":
        return f"{key} is missing; add it."
    if error["type"] == "value_error":
        text = str(error["ctx"]["error"])
    elif error["type"] == "too_short":
        text = f"needs at least {error['ctx']['min_length']}; add some"
    elif error["type"] == "too_long":
        text = f"may hold at most {error['ctx']['max_length']}; drop some"
    else:
        text = f"{error['msg'].replace('Input should', 'must')}, not {str(error['input'])[:60]!r}"
    if not text.endswith((".", "?")):
        text += "."
    return f"{key}: {text}" if key else text
