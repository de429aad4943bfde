"""The base of every validated, immutable description, and its error messages."""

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
from .units import Array

# Strict, or pydantic would read `true` as 1.0.
Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[int, Field(strict=True, ge=1)]


def _fraction(value: float) -> float:
    if not 0 <= value <= 1:
        cure = f"; for {value:g}% write {value / 100:g}" if 1 < value <= 100 else ""
        raise ValueError(f"{value:g} is not a fraction from 0 to 1{cure}")
    return value


def check_celsius(value: float) -> float:
    if not -40 <= value <= 80:
        cure = f"; for {value:g} K write {value - 273.15:.4g}" if 230 < value < 355 else ""
        raise ValueError(f"{value:g} is outside -40 to 80 degrees Celsius{cure}")
    return value


def _array(value: Any) -> Array:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError("must be an array of numbers") from None
    if not np.isfinite(array).all():
        raise ValueError("holds a value that is not a finite number")
    array.flags.writeable = False
    return array


Fraction = Annotated[Number, AfterValidator(_fraction)]
Celsius = Annotated[Number, AfterValidator(check_celsius)]
Numbers = Annotated[Array, PlainValidator(_array), PlainSerializer(lambda array: array.tolist())]


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass as _ModelClass
else:
    _ModelClass = type(BaseModel)


class _Explaining(_ModelClass):
    """An `__init__` would do, but pydantic would then call it for every nested record too."""

    def __call__(cls, *values: Any, **fields: Any) -> Any:
        if values:
            first = next(iter(cls.model_fields))  # type: ignore[attr-defined]
            raise InputError(f"{cls.__name__} takes its values by name, as in {first}=...")
        return explained(partial(super().__call__, **fields))


class Record(BaseModel, metaclass=_Explaining):
    """Immutable, with no unknown keys and no NaN."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            for key in data:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key {key}. {suggest(str(key), cls.model_fields)}")
        return data

    @classmethod
    def parse(cls, data: Any) -> Self:
        """Build from plain data. Raises InputError naming each bad key."""
        return explained(lambda: cls.model_validate(data))

    def replace(self, **changes: Any) -> Self:
        """A checked copy. A dict given for a nested record changes only the keys it holds."""
        return self.parse(_merged(self, changes))

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Copy without checks. What was cached from the old fields is left behind."""
        copy = super().model_copy(update=update, deep=deep)
        if update:
            for cached_name in vars(copy).keys() - type(self).model_fields.keys():
                del vars(copy)[cached_name]
        return copy

    def __eq__(self, other: object) -> bool:
        # pydantic compares fields with ==, which arrays do not answer with one bool.
        return type(other) is type(self) and self.model_dump() == other.model_dump()


def _merged(record: Record, changes: Mapping[str, Any]) -> dict[str, Any]:
    data = {name: getattr(record, name) for name in type(record).model_fields}
    for key, value in changes.items():
        nested = isinstance(value, Mapping) and isinstance(data.get(key), Record)
        data[key] = _merged(data[key], value) if nested else value
    return data


def explained(build: Callable[[], Any]) -> Any:
    """Run a pydantic validation and turn its failure into one readable InputError."""
    try:
        return build()
    except ValidationError as error:
        # A list whose only items are bad is also reported as too short.
        items = [one for one in error.errors() if one["type"] != "too_short" or not one["input"]]
        raise InputError("\n".join(map(_explain, (items or error.errors())[:10]))) from None


def _explain(item: Any) -> str:
    key = ".".join(str(part) for part in item["loc"])
    if item["type"] == "missing":
        return f"{key} is missing; add it."
    if item["type"] == "value_error":
        text = str(item["ctx"]["error"])
    elif item["type"] == "too_short":
        text = f"needs at least {item['ctx']['min_length']}; add some"
    elif item["type"] == "too_long":
        text = f"may hold at most {item['ctx']['max_length']}; drop some"
    else:
        text = f"{item['msg'].replace('Input should', 'must')}, not {str(item['input'])[:60]!r}"
    text = text if text.endswith((".", "?")) else f"{text}."
    return f"{key}: {text}" if key else text
