"""Numbers as people write them: decimal commas, thousands separators, signs and units."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.units import Array
from .model import Cell, Column, Table, is_missing, shown, words
from .units import CURRENCY_CODES, is_unit

_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_DRESSED = re.compile(
    rf"([+-]?) ?((?:[a-z]{{1,2}})?[$€£¥]|{CURRENCY_CODES}|kr\.?)? ?([+-]?) ?"
    r"(\d(?:[\d.,' ]*\d)?|[.,]\d+)(e[+-]?\d+)?(-?) ?(\D*)",
    re.ASCII | re.IGNORECASE,
)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '")
# East Asian keyboards type the full-width forms of ASCII.
_TYPOGRAPHY |= {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_LONGEST = 64


class Reading(NamedTuple):
    """`decimal` is the mark that the cell proves. `doubt` is one that may also group thousands."""

    value: float
    decimal: str = ""
    doubt: str = ""
    mark: str = ""


def read_number(cell: Cell) -> Reading | None:
    if not isinstance(cell, str):
        return Reading(cell) if math.isfinite(cell) else None
    if len(cell) > _LONGEST:
        return None
    if _PLAIN.fullmatch(cell):
        value = float(cell)
        if _EITHER_WAY.fullmatch(cell):
            return Reading(value, doubt=".")
        return Reading(value, "." if "." in cell else "") if math.isfinite(value) else None
    text = cell.translate(_TYPOGRAPHY).removeprefix("'")
    in_accounts = re.fullmatch(r"([$€£]? ?)\((.*\d.*)\)", text)
    match = _DRESSED.fullmatch(f"-{in_accounts[1]}{in_accounts[2]}" if in_accounts else text)
    if not match:
        return None
    first, before, second, digits, exponent, last, after = match.groups("")
    sign = first + second + last
    plain = _ungrouped(digits)
    if plain is None or len(sign) > 1 or (after and ("-" in after or not is_unit(after))):
        return None
    value = float(f"{sign}{plain[0]}{exponent}")
    mark = f"{before}{after}".strip()
    if not math.isfinite(value):
        return None
    if _EITHER_WAY.fullmatch(digits) and not exponent:
        return Reading(value, doubt=digits[-4], mark=mark)
    return Reading(value, plain[1], mark=mark)


def _ungrouped(digits: str) -> tuple[str, str] | None:
    """The digits as Python writes them, and the decimal mark that they imply."""
    simple = re.fullmatch(r"\d*([.,]?)\d*", digits)
    if simple:
        return digits.replace(",", "."), simple[1]
    grouped = re.fullmatch(r"([1-9]\d{0,2}([.,' ])(?:\d{3}\2)*\d{3})(?:([.,])(\d+))?", digits)
    if not grouped or grouped[2] == grouped[3]:
        return None
    whole, separator, decimal, part = grouped.groups("")
    return f"{whole.replace(separator, '')}.{part}", decimal or {".": ",", ",": "."}.get(
        separator, ""
    )


def is_numeric(column: Column) -> bool:
    found = sum(read_number(cell) is not None for cell in column.sample)
    return found > 0 and 2 * found >= len(column.sample)


@dataclass
class Numbers:
    """NaN stands for an empty or a bad cell. `mark` is the unit or sign written in the cells."""

    values: Array
    mark: str
    problems: dict[int, str]


def numbers(table: Table, column: Column, *, required: bool = False) -> Numbers:
    """A column's numbers. A bad cell is an error, and so is an empty one if `required`."""
    found = lenient_numbers(table, column)
    if found.problems:
        index = min(found.problems)
        raise table.error(index, found.problems[index])
    if required and np.isnan(found.values).any():
        index = int(np.isnan(found.values).argmax())
        raise table.error(index, f"{column.name!r} has no value. Fill it in or delete the row.")
    return found


def lenient_numbers(table: Table, column: Column) -> Numbers:
    values = np.full(len(column.cells), np.nan)
    problems: dict[int, str] = {}
    decimals: set[str] = set()
    doubts: dict[int, str] = {}
    marks: dict[int, str] = {}
    for index, cell in enumerate(column.cells):
        reading = read_number(cell)
        if reading is None:
            if not is_missing(cell):
                problems[index] = f"{shown(cell)} in {column.name!r} is not a number. Correct it."
            continue
        values[index] = reading.value
        decimals.add(reading.decimal)
        if reading.doubt:
            doubts[index] = reading.doubt
        if reading.mark:
            marks[index] = reading.mark
    decimals.discard("")
    stated = table.options.decimal
    if stated and decimals - {stated}:
        index = next(
            k
            for k, reading in enumerate(map(read_number, column.cells))
            if reading and reading.decimal not in ("", stated)
        )
        raise table.error(
            index, f"{shown(column.cells[index])} does not fit `decimal` = {stated!r}. Drop that."
        )
    if doubts:
        decimal = stated or _decimal_mark(table, column, decimals, doubts)
        for index, separator in doubts.items():
            if separator != decimal:
                values[index] = round(values[index] * 1000)
    mark = _common_mark(column, values, marks, problems)
    values[list(problems)] = np.nan
    return Numbers(values, mark, problems)


def _decimal_mark(table: Table, column: Column, proven: set[str], doubts: dict[int, str]) -> str:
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
    if set(doubts.values()) == {usual} and not grouped and proven != {".", ","}:
        return usual
    index = next((k for k, separator in doubts.items() if separator != usual), min(doubts))
    raise table.error(
        index,
        f"in {shown(column.cells[index])} the {doubts[index]!r} may mark decimals or thousands. "
        f"Set {table.options.spell('decimal')} to '.' or ',', or save the file without "
        "thousands separators and with another number of decimals.",
    )


def _common_mark(
    column: Column, values: Array, marks: dict[int, str], problems: dict[int, str]
) -> str:
    """The unit that the cells carry. Those that carry another become problems."""
    if not marks:
        return ""
    filled = np.flatnonzero(~np.isnan(values)).tolist()
    mark = Counter(marks.values()).most_common(1)[0][0]
    may_be_left_out = f" {words(mark)} " in f" {column.key} " or mark in "$€£¥"
    if not may_be_left_out and 2 * len(marks) < np.count_nonzero(values[filled]):
        mark = ""
    for index in filled:
        own = marks.get(index, "")
        if own.lower() != mark.lower() and (own or not (may_be_left_out or values[index] == 0)):
            problems[index] = (
                f"{shown(column.cells[index])} is not in the same unit as the rest of "
                f"{column.name!r}. Use one unit throughout."
            )
    return mark
