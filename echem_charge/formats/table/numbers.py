"""Numbers as people write them: decimal commas, thousands separators, signs and units."""

import math
import re
from typing import NamedTuple

import numpy as np

from ...core.units import Array
from .array_cells import NumberCells
from .header_units import is_unit
from .model import Column, Table, TableCell, is_missing, quote
from .unit_symbols import CURRENCY_CODES

_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
# A sign, a currency, a sign, the digits, an exponent, a trailing minus and a unit.
_WITH_UNIT = re.compile(
    rf"([+-]?) ?((?:[a-z]{{1,2}})?[$€£¥]|{CURRENCY_CODES}|kr\.?)? ?([+-]?) ?"
    r"(\d(?:[\d.,' ]*\d)?|[.,]\d+)(e[+-]?\d+)?(-?) ?(\D*)",
    re.ASCII | re.IGNORECASE,
)
# A C-rate as a fraction: C/20, 2C/3 or 1/3 C.
_DECIMAL = r"\d+(?:[.,]\d+)?"
_C_FRACTION = re.compile(
    rf"([+-]?)(?:({_DECIMAL})? ?C ?/ ?({_DECIMAL})|\(?(\d+) ?/ ?(\d+)\)? ?C)",
    re.ASCII | re.IGNORECASE,
)
# In 1,234 and 1.234 the mark may be a decimal mark or a thousands separator.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '")
# East Asian keyboards type the full-width forms of ASCII.
_TYPOGRAPHY |= {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_MAX_CHARACTERS = 64


class CellNumber(NamedTuple):
    """The number in one cell, and what the way it is written shows.

    Attributes
    ----------
    value : float
        An ambiguous mark is taken as a decimal mark.
    decimal : str
        The decimal mark that the cell proves, if any.
    ambiguous : str
        A mark that may part decimals or thousands, as in 1,234.
    mark : str
        The unit or the currency beside the number.
    """

    value: float
    decimal: str = ""
    ambiguous: str = ""
    mark: str = ""


def read_number(cell: TableCell) -> CellNumber | None:
    """Read a cell as a finite number, or return None."""
    if not isinstance(cell, str):
        return CellNumber(cell) if math.isfinite(cell) else None
    if len(cell) > _MAX_CHARACTERS:
        return None
    if _PLAIN.fullmatch(cell):
        value = float(cell)
        if _AMBIGUOUS.fullmatch(cell):
            return CellNumber(value, ambiguous=".")
        return CellNumber(value, "." if "." in cell else "") if math.isfinite(value) else None
    text = cell.translate(_TYPOGRAPHY).removeprefix("'")
    in_accounts = re.fullmatch(r"([$€£]? ?)\((.*\d.*)\)", text)
    if in_accounts:
        # Accountants put a negative amount in brackets.
        text = f"-{in_accounts[1]}{in_accounts[2]}"
    match = _WITH_UNIT.fullmatch(text)
    if not match:
        return _c_fraction(text)
    outer_sign, currency, inner_sign, digits, exponent, trailing_sign, unit = match.groups("")
    sign = outer_sign + inner_sign + trailing_sign
    plain = _without_grouping(digits)
    if plain is None or len(sign) > 1 or (unit and ("-" in unit or not is_unit(unit, counts=True))):
        return None
    plain_digits, decimal = plain
    value = float(f"{sign}{plain_digits}{exponent}")
    mark = f"{currency}{unit}".strip()
    if not math.isfinite(value):
        return None
    if _AMBIGUOUS.fullmatch(digits) and not exponent:
        return CellNumber(value, ambiguous=digits[-4], mark=mark)
    return CellNumber(value, decimal, mark=mark)


def _c_fraction(text: str) -> CellNumber | None:
    match = _C_FRACTION.fullmatch(text.replace(",", ".").replace("\u2044", "/"))
    if not match:
        return None
    numerator = float(match[2] or match[4] or 1)
    denominator = float(match[3] or match[5])
    if denominator == 0:
        return None
    sign = -1 if match[1] == "-" else 1
    return CellNumber(sign * numerator / denominator, mark="C-rate")


def _without_grouping(digits: str) -> tuple[str, str] | None:
    """Return the digits as Python writes them, and the decimal mark that they imply."""
    simple = re.fullmatch(r"\d*([.,]?)\d*", digits)
    if simple:
        return digits.replace(",", "."), simple[1]
    grouped = re.fullmatch(r"([1-9]\d{0,2}([.,' ])(?:\d{3}\2)*\d{3})(?:([.,])(\d+))?", digits)
    if not grouped or grouped[2] == grouped[3]:
        return None
    whole, separator, decimal, part = grouped.groups("")
    # Points between thousands imply a decimal comma, and commas a decimal point.
    implied = {".": ",", ",": "."}.get(separator, "")
    return f"{whole.replace(separator, '')}.{part}", decimal or implied


def is_numeric(column: Column) -> bool:
    """Return whether at least half of a column's sample is numbers."""
    count = sum(read_number(cell) is not None for cell in column.sample)
    return count > 0 and 2 * count >= len(column.sample)


class WrittenNumbers(NamedTuple):
    """The numbers in a column as they are written, before their unit is settled.

    Attributes
    ----------
    values : array, shape (row,)
        NaN stands for an empty or a bad cell.
    marks : dict of int to str
        The unit or the currency beside each number that has one, by its index.
    problems : dict of int to str
        What is wrong with each bad cell, by its index.
    """

    values: Array
    marks: dict[int, str]
    problems: dict[int, str]


def written_numbers(table: Table, column: Column) -> WrittenNumbers:
    """Parse a column's cells. Readers call `read_quantity`, which also settles the unit.

    Raises
    ------
    InputError
        If the decimal mark cannot be told, or is not the one that the user gave.
    """
    if isinstance(column.cells, NumberCells) and not np.isinf(column.cells.values).any():
        return WrittenNumbers(column.cells.values.copy(), {}, {})
    values = np.full(len(column.cells), np.nan)
    problems: dict[int, str] = {}
    decimals: set[str] = set()
    ambiguous_marks: dict[int, str] = {}
    marks: dict[int, str] = {}
    for index, cell in enumerate(column.cells):
        reading = read_number(cell)
        if reading is None:
            if not is_missing(cell):
                problems[index] = f"{quote(cell)} in {column.name!r} is not a number. Correct it."
            continue
        values[index] = reading.value
        decimals.add(reading.decimal)
        if reading.ambiguous:
            ambiguous_marks[index] = reading.ambiguous
        if reading.mark:
            marks[index] = reading.mark
    decimals.discard("")
    stated = table.options.decimal
    if stated and decimals - {stated}:
        index = next(
            row
            for row, reading in enumerate(map(read_number, column.cells))
            if reading and reading.decimal not in ("", stated)
        )
        raise table.error(
            index, f"{quote(column.cells[index])} does not fit `decimal` = {stated!r}. Drop that."
        )
    if ambiguous_marks:
        decimal = stated or _decimal_mark(table, column, decimals, ambiguous_marks)
        for index, separator in ambiguous_marks.items():
            if separator != decimal:
                values[index] = round(values[index] * 1000)
    return WrittenNumbers(values, marks, problems)


def _decimal_mark(
    table: Table, column: Column, proven: set[str], ambiguous_marks: dict[int, str]
) -> str:
    """Settle 1,234 and 1.234 by the column, then the other columns, then the delimiter."""
    proven = proven or {
        reading.decimal
        for other in table.columns
        if is_numeric(other)
        for reading in map(read_number, other.sample)
        if reading and reading.decimal
    }
    if len(proven) == 1:
        return next(iter(proven))
    usual = "," if table.delimiter == ";" else "."
    # 950 beside 1.200 looks like thousands, unless commas between cells rule out decimal commas.
    grouped = table.delimiter != "," and any(
        isinstance(cell, str) and re.fullmatch(r"-?\d{3}", cell) for cell in column.sample
    )
    if set(ambiguous_marks.values()) == {usual} and not grouped and proven != {".", ","}:
        return usual
    unusual = [row for row, separator in ambiguous_marks.items() if separator != usual]
    index = min(unusual or ambiguous_marks)
    raise table.error(
        index,
        f"in {quote(column.cells[index])} the {ambiguous_marks[index]!r} may mark decimals or "
        f"thousands. Set {table.options.spell('decimal')} to '.' or ',', or save the file without "
        "thousands separators and with another number of decimals.",
    )


def other_unit(column: Column, index: int) -> str:
    """Say that the cell at an index is not in the unit of its column."""
    return (
        f"{quote(column.cells[index])} is not in the same unit as the rest of {column.name!r}. "
        "Use one unit throughout."
    )
