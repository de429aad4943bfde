"""Tables from Python: a dict of sequences, or a pandas frame. pandas is never imported."""

from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from numbers import Real
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.units import Array
from .array_cells import NumberCells, StampCells
from .model import Column, Options, Table, TableCell
from .time_columns import WHEN

# A column's header, and its values in any form.
_Named = tuple[str, Any]

_SECOND = np.timedelta64(1, "s")
# What a file's first column is called if it has no header.
_UNNAMED = "column 1"
# Under these headers a length of time is the rows' own time, and not something like time_to_full.
_THE_TIME = rf"^(?:{_UNNAMED}|(?:elapsed )?time(?: s| min| h|stamp|delta)?|t|elapsed|snapshot)$"


def array_table(data: Any, options: Options) -> Table:
    """Make a table whose rows are counted from 0, as Python counts them.

    Parameters
    ----------
    data : mapping, DataFrame or Series
        An index becomes the first column. A single value in a mapping stands for every row.
    options : Options

    Raises
    ------
    InputError
        If the data is of another type, or its columns are not flat and of one length.
    """
    if isinstance(data, Mapping):
        named = _of_mapping(data)
    elif hasattr(data, "iloc"):
        named = _of_frame(data.to_frame() if data.ndim == 1 else data)
    else:
        raise InputError(
            f"a {type(data).__name__} is not a table. Give the path of a file, a dict of columns "
            "or a pandas DataFrame."
        )
    columns = {
        place: _column(name, values)
        for place, (name, values) in enumerate(named)
        if not _is_single(values)
    }
    rows = _row_count(list(columns.values()))
    for place, (name, value) in enumerate(named):
        if place not in columns:
            columns[place] = _column(name, np.full(rows, value))
    in_order = [columns[place] for place in sorted(columns)]
    return Table(in_order, range(rows), row_word="row", options=options)


def _of_frame(frame: Any) -> list[_Named]:
    return _of_index(frame.index) + [(_header(key), values) for key, values in frame.items()]


def _of_index(index: Any) -> list[_Named]:
    return [
        (_UNNAMED if name is None else str(name), index.get_level_values(level))
        for level, name in enumerate(index.names)
    ]


def _of_mapping(data: Mapping[Any, Any]) -> list[_Named]:
    """List the columns, after the index of times that any pandas Series among them have."""
    named = [(_header(key), values) for key, values in data.items()]
    timed = [
        (name, values.index)
        for name, values in named
        if hasattr(values, "iloc") and _is_of_times(values.index)
    ]
    if not timed:
        return named
    first_name, first_index = timed[0]
    for name, index in timed[1:]:
        if not index.equals(first_index):
            raise InputError(
                f"{first_name!r} and {name!r} are indexed by different times. Put them on one "
                "index, as in one DataFrame."
            )
    return _of_index(first_index) + named


def _is_of_times(index: Any) -> bool:
    return index.dtype.kind in "Mm" or Column(str(index.name), []).named(WHEN)


def _header(key: Any) -> str:
    parts = key if isinstance(key, tuple) else (key,)
    return " ".join(map(str, parts)).strip()


def _is_single(values: Any) -> bool:
    is_text = isinstance(values, str | bytes)
    return is_text or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0


def _row_count(columns: list[Column]) -> int:
    if not columns:
        raise InputError("it has no columns. Give a sequence under each name.")
    first = columns[0]
    for column in columns:
        if len(column.cells) != len(first.cells):
            raise InputError(
                f"{first.name!r} has {len(first.cells)} values, but {column.name!r} has "
                f"{len(column.cells)}. Give columns of the same length, with a value in each row."
            )
    return len(first.cells)


def _column(name: str, values: Any) -> Column:
    if getattr(getattr(values, "dtype", None), "tz", None) is not None:
        return Column(name, _zoned_cells(values.array).as_list())
    array = _flat_array(name, values)
    if array.dtype.kind in "fiu":
        return Column(name, NumberCells(array.astype(float, copy=False)).as_list())
    if array.dtype.kind == "M":
        return Column(name, StampCells(_wall_s(array), np.full(array.size, np.nan)).as_list())
    if array.dtype.kind == "m":
        header = "time_s" if Column(name, []).named(_THE_TIME) else f"{name} [s]"
        return Column(header, NumberCells(array.astype("timedelta64[us]") / _SECOND).as_list())
    return Column(name, [_cell(value) for value in array.tolist()])


def _flat_array(name: str, values: Any) -> Array:
    """Convert a column's values, without letting NumPy make a number of a boolean or a mask."""
    if isinstance(values, Mapping | set | frozenset):
        raise InputError(f"{name!r} is a {type(values).__name__}. Give its values as a list.")
    if np.ma.is_masked(values):
        values = values.tolist()
    if hasattr(values, "__array__"):
        array = np.asarray(values)
    else:
        array = np.fromiter(values, dtype=object)
    if array.ndim != 1:
        raise InputError(f"{name!r} has the shape {array.shape}. Give one value for each row.")
    if array.dtype.kind != "O":
        return array
    types = set(map(type, array))
    if types and all(issubclass(each, timedelta | np.timedelta64) for each in types):
        return array.astype("timedelta64[us]")
    if types == {np.datetime64}:
        return array.astype("datetime64[us]")
    if types <= {float, int, np.float64, np.int64}:
        return array.astype(float)
    return array


def _wall_s(dates: Array) -> Array:
    # In nanoseconds, a date far from 1970 would overflow.
    return (dates.astype("datetime64[us]") - np.datetime64(0, "us")) / _SECOND


def _zoned_cells(dates: Any) -> StampCells:
    """Read a pandas array of timestamps that have a zone."""
    wall_s = _wall_s(np.asarray(dates.tz_localize(None)))
    utc_s = _wall_s(np.asarray(dates.tz_convert(None)))
    return StampCells(wall_s, np.round(wall_s - utc_s), dates.tz)


def _cell(value: Any) -> TableCell:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Real) and not isinstance(value, bool | np.timedelta64):
        return float(value)
    return "" if value is None else str(value)
