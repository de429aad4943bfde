"""The numbers of a column, in the unit that a reader asks for.

`read_quantity` is the only way to a column's numbers, so no reader can ignore a unit.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.record import check_celsius
from ...core.units import Array
from .header_units import Mention, counted_thing, units_in_header, units_written, unknown_word
from .model import Column, Table, is_missing, text_of
from .numbers import WrittenNumbers, other_unit, written_numbers
from .unit_symbols import PERCENT_UNIT, Unit
from .units import (
    COUNT,
    SHARE,
    TEMPERATURE_C,
    ColumnQuantity,
    choices,
    fitting,
    foreign_unit,
    header_unit,
    quantity_of,
)

# At the end of a header, these are as often a unit as the name of a sensor.
_UNIT_LETTERS = ("a", "f", "k", "j")
_LIKE_OVER_LIKE = re.compile(r" ?[(\[](\w+)/\1[)\]]")
_UNIT_HEADER = r"(?:units?|uom|einheit|unit of measure\w*)"
_UNIT_NOTE = re.compile(r"(?i)(?:.*\.|# ?)?(?:units?|einheit|unit.of.measure\w*) ?[:= ] ?(.+)")


@dataclass
class Reading:
    """The numbers of a column, and what they measure.

    Attributes
    ----------
    values : array, shape (row,)
        In the unit of ``quantity``. NaN stands for an empty or a bad cell.
    quantity : ColumnQuantity
        Which of those that the reader accepts it is.
    unit : Unit or None
        What the file or the user stated. With None, the values are as they are written.
    as_written : array, shape (row,)
        The values before they were converted.
    unit_in_cells : bool
        Whether cells carry the unit, as in 50%.
    problems : dict of int to str
        What is wrong with each bad cell, by its index. Only a lenient reading has any.
    """

    values: Array
    quantity: ColumnQuantity
    unit: Unit | None
    as_written: Array
    unit_in_cells: bool
    problems: dict[int, str]

    @property
    def is_percent(self) -> bool:
        """Whether the values were percentages."""
        return self.unit == PERCENT_UNIT


class _Claim(NamedTuple):
    """What one place, named for messages, says that a column's unit may be."""

    source: str
    units: frozenset[Unit]


def read_quantity(
    table: Table,
    column: Column,
    *quantities: ColumnQuantity,
    assume: ColumnQuantity | None = None,
    option: str = "",
    given: str | None = None,
    required: bool = False,
    lenient: bool = False,
) -> Reading:
    """Read a column's numbers, and convert them from the unit that the file or the user states.

    Parameters
    ----------
    table : Table
    column : Column
    *quantities : ColumnQuantity
        What the column may hold, such as POWER_KW. The first wins a letter such as C.
    assume : ColumnQuantity, optional
        What it holds if nothing states a unit. By default that is an error.
    option : str
        The name of the option by which the user can give the unit. The column of the option
        "unit" is the file's main one, so a column or a note called "unit" speaks of it too.
    given : str, optional
        That option's value.
    required : bool
        Whether an empty cell is an error.
    lenient : bool
        Whether bad cells are listed in the result, and not raised.

    Raises
    ------
    InputError
        If the unit is of another quantity, is not known or is missing, or if the header, the cells
        and the option disagree.
    """
    written = written_numbers(table, column)
    in_header = header_unit(column.name, quantities)
    is_main = option == "unit" and not in_header
    marks = _marks_beside(table, column, is_main) | written.marks
    # A degree sign alone does not say which scale.
    marks = {row: mark for row, mark in marks.items() if mark not in ("°", "º")}
    claims = [_Claim(f"the header {column.name!r}", in_header.units)] if in_header else []
    if is_main and not marks:
        claims += _claims_of_notes(table, column, quantities)
    if given:
        claims.append(_claim_of_option(given, option, quantities))
    in_cells = _claims_of_cells(column, written, marks, quantities)
    unit = _agreed(claims + in_cells)
    quantity = quantity_of(unit, quantities) if unit else assume
    if quantity is None:
        _raise_first(table, column, written, required=False, lenient=lenient)
        other = f", or set {table.options.spell(option)}" if option else ""
        raise InputError(
            f"the column {column.name!r} names no known unit. "
            f"The choices are {choices(quantities)}. Put one in its header{other}."
        )
    _warn_of_label(table, column, in_header, is_stated=unit is not None)
    column_unit = unit or quantity.unit
    may_be_bare = bool(claims) or (quantity == assume and column_unit == quantity.unit)
    may_differ = bool(in_cells) and not claims
    values = quantity.convert(written.values, column_unit)
    for mark, rows in _rows_by_mark(written, marks).items():
        its_units = fitting(units_written(mark), [quantity])
        if column_unit in its_units or (may_be_bare and not mark):
            continue
        if may_differ and len(its_units) == 1:
            values[rows] = quantity.convert(written.values[rows], next(iter(its_units)))
        else:
            written.problems.update({row: other_unit(column, row) for row in rows})
    values[list(written.problems)] = np.nan
    written.values[list(written.problems)] = np.nan
    _raise_first(table, column, written, required, lenient)
    return Reading(values, quantity, unit, written.values, bool(in_cells), written.problems)


def _rows_by_mark(written: WrittenNumbers, marks: dict[int, str]) -> dict[str, list[int]]:
    """Group the numbers by their cells' units, if any cell has one. A zero needs none."""
    rows: dict[str, list[int]] = {}
    if marks:
        for row in np.flatnonzero(~np.isnan(written.values)).tolist():
            if row in marks or written.values[row] != 0:
                rows.setdefault(marks.get(row, ""), []).append(row)
    return rows


def _raise_first(
    table: Table, column: Column, written: WrittenNumbers, required: bool, lenient: bool
) -> None:
    if written.problems and not lenient:
        index = min(written.problems)
        raise table.error(index, written.problems[index])
    if required:
        message = f"{column.name!r} has no value. Fill it in or delete the row."
        refuse(table, np.isnan(written.values), lambda _: message)


def _marks_beside(table: Table, column: Column, is_main: bool) -> dict[int, str]:
    """Return each row's unit from a column of units, such as ``capacity_unit`` by ``capacity``."""
    own = rf"^{re.escape(column.key)} {_UNIT_HEADER}$".replace("\\ ", " ")
    patterns = (own, f"^{_UNIT_HEADER}$") if is_main else (own,)
    for other in table.matching(*patterns):
        marks = {row: text_of(cell) for row, cell in enumerate(other.cells) if not is_missing(cell)}
        # A column called "unit" may also name a device.
        if all(units_written(mark) for mark in set(marks.values())):
            return marks
    return {}


def _claims_of_notes(
    table: Table, column: Column, quantities: Sequence[ColumnQuantity]
) -> list[_Claim]:
    """Return what notes such as "unit: W" say, above a table or beside it in JSON."""
    notes = [match for match in map(_UNIT_NOTE.fullmatch, table.notes) if match]
    notes = [note for note in notes if units_written(note[1])]
    claims = [
        _Claim(f"the text {note[0][:60]!r}", fitting(units_written(note[1]), quantities))
        for note in notes
    ]
    if len(claims) == 1 and not claims[0].units:
        raise foreign_unit(f"the column {column.name!r}", notes[0][1], quantities)
    return [claim for claim in claims if claim.units]


def _claim_of_option(given: str, option: str, quantities: Sequence[ColumnQuantity]) -> _Claim:
    units = fitting(units_written(str(given)), quantities)
    if not units:
        raise InputError(
            f"the unit {given!r} in `{option}` is not known here. "
            f"Use one such as {choices(quantities)}."
        )
    return _Claim(f"{given!r} in `{option}`", units)


def _claims_of_cells(
    column: Column,
    written: WrittenNumbers,
    marks: dict[int, str],
    quantities: Sequence[ColumnQuantity],
) -> list[_Claim]:
    """Return the commonest unit in a column's cells, unless most of its numbers have none."""
    if not marks or 2 * len(marks) < np.count_nonzero(np.nan_to_num(written.values)):
        return []
    mark = Counter(marks.values()).most_common(1)[0][0]
    units = fitting(units_written(mark), quantities)
    if not units:
        raise foreign_unit(f"the column {column.name!r}", mark, quantities)
    return [_Claim(f"{mark!r} in the cells of {column.name!r}", units)]


def _agreed(claims: list[_Claim]) -> Unit | None:
    """Return the one unit that all claims allow, or None if there are no claims."""
    if not claims:
        return None
    sources = " and ".join(claim.source for claim in claims)
    units = frozenset.intersection(*(claim.units for claim in claims))
    if not units:
        raise InputError(f"{sources} give different units. Correct or drop one.")
    if len(units) > 1:
        raise InputError(
            f"the m in {sources} may be milli or mega. Write the unit in its own case, as mW or MW."
        )
    return next(iter(units))


def _warn_of_label(
    table: Table, column: Column, in_header: Mention | None, is_stated: bool
) -> None:
    """Warn if a word or a letter that was not read as a unit stands where a unit would."""
    label = counted_thing(in_header) if in_header else ""
    if not is_stated:
        _, in_name = units_in_header(column.name)
        letters = [mention.text for mention in in_name if mention.text.lower() in _UNIT_LETTERS]
        label = unknown_word(column.name) or next(iter(letters), "")
    warning = f"{label!r} in {column.name!r} was read as a label, and not as a unit."
    if label and warning not in table.warnings:
        table.warnings.append(warning)


def read_count(table: Table, column: Column, required: bool = False) -> Array:
    """Read a column of plain numbers, such as cycles. Any other unit raises `InputError`."""
    # Full cycles may be headed as a quotient, such as Ah/Ah.
    plain = Column(_LIKE_OVER_LIKE.sub("", column.name), column.cells)
    return read_quantity(table, plain, COUNT, assume=COUNT, required=required).values


def as_shares(column: Column, reading: Reading) -> Reading:
    """Settle a reading of SHARE that states no unit: mostly over 1, it is in percent.

    Raises
    ------
    InputError
        If the header says percent, but the values look like fractions.
    """
    positive = reading.as_written[reading.as_written > 0]
    if reading.unit is None and 2 * (positive > 1).sum() > positive.size:
        reading.unit = PERCENT_UNIT
        reading.values = SHARE.convert(reading.as_written, PERCENT_UNIT)
    look_like_fractions = positive.size and positive.max() <= 1 and positive.min() < 1
    if reading.is_percent and not reading.unit_in_cells and look_like_fractions:
        raise InputError(
            f"{column.name!r} is headed as a percentage, but no value is over 1. "
            "Multiply the values by 100, or head it as a fraction."
        )
    return reading


def read_celsius(
    table: Table,
    column: Column,
    *,
    assume: bool = False,
    option: str = "",
    given: str | None = None,
    required: bool = False,
) -> Reading:
    """Read temperatures in degrees Celsius, and check their range.

    With ``assume``, a column with no unit is in Celsius. The rest is as for `read_quantity`.
    """
    assumed = TEMPERATURE_C if assume else None
    reading = read_quantity(
        table, column, TEMPERATURE_C, assume=assumed, option=option, given=given, required=required
    )
    check_temperatures(table, column, reading.values)
    return reading


def check_temperatures(table: Table, column: Column, celsius: Array) -> None:
    """Raise `InputError` if a column's temperatures are outside what a battery meets."""
    if np.isnan(celsius).all():
        return
    for index in sorted({int(np.nanargmin(celsius)), int(np.nanargmax(celsius))}):
        try:
            check_celsius(float(celsius[index]))
        except ValueError as error:
            raise table.error(
                index,
                f"in {column.name!r}, {error}. Correct the unit in the header, or empty the cell "
                "if it stands for a missing value.",
            ) from None


def refuse(table: Table, bad: np.ndarray, explain: Callable[[int], str]) -> None:
    """Raise `InputError` for the first bad row, if there is one.

    Parameters
    ----------
    table : Table
    bad : array of bool, shape (row,)
    explain : callable
        Takes that row's index and returns the message.
    """
    if bad.any():
        index = int(bad.argmax())
        raise table.error(index, explain(index))
