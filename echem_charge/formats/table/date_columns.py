"""Columns rewritten as dates and times in text: from numbers, from spans, and from parts."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from ...core.units import SECONDS_PER_DAY
from .array_cells import NumberCells, StampCells
from .dates import read_span
from .model import Column, TableCell, is_missing, text_of
from .numbers import read_number

_EXCEL_DAY_0 = datetime(1899, 12, 30)


def mostly(column: Column, read: Callable[[TableCell], Any]) -> bool:
    """Return whether at least half of a column's sample can be read."""
    count = sum(read(cell) is not None for cell in column.sample)
    return count > 0 and 2 * count >= len(column.sample)


def split_spans(column: Column) -> list[Column]:
    """Split a column of spans into its starts and its ends. Any other column gives nothing."""
    tight = re.compile(r"(.* \d\d?:\d\d)-(\d\d?:\d\d)")
    matches = [tight.fullmatch(text_of(cell)) for cell in column.sample]
    # 00:00-01:00 after a date is an offset, unless it changes from row to row.
    if len({match[2] for match in matches if match}) > 2:
        column = Column(
            column.name, [tight.sub(r"\1 - \2", text_of(cell)) for cell in column.cells]
        )
    if not mostly(column, read_span):
        return []
    spans = [read_span(cell) or (cell, cell) for cell in column.cells]
    return [
        Column(f"{column.name} span start", [start for start, _ in spans]),
        Column(f"{column.name} span end", [end for _, end in spans]),
    ]


def numbers_as_dates(column: Column, may_count_days: bool) -> Column | None:
    """Rewrite dates given as 202603021900, as Unix time, or as a spreadsheet's count of days.

    Returns None for any other column. A count of days looks like many other numbers, so it is
    taken only if ``may_count_days``.
    """
    if column.named("k?wh|km") or not mostly(column, read_number):
        return None
    digits = re.compile(r"((?:199|20\d)\d(?:0[1-9]|1[0-2])[0-3]\d)([0-2]\d(?:[0-5]\d){0,2})?")
    if all(digits.fullmatch(text_of(cell)) for cell in column.sample):
        cells = [
            digits.sub(lambda date: f"{date[1]} {date[2] or '00'}", text_of(cell))
            for cell in column.cells
        ]
        return Column(column.name, list(cells))
    sizes = [reading.value for reading in map(read_number, column.sample) if reading]
    middle = float(np.median(sizes))
    # Unix time may count s, ms, us or ns. Both ranges run from the late 1980s to about 2100.
    per_second = next((ticks for ticks in (1, 1e3, 1e6, 1e9) if 6e8 < middle / ticks < 5e9), None)
    counts_days = may_count_days and 32_000 < min(sizes) <= max(sizes) < 73_000
    if per_second is None and (not counts_days or column.named("s|secs?|seconds|ms")):
        return None
    if per_second and isinstance(column.cells, NumberCells):
        utc_s = column.cells.values / per_second
        return Column(column.name, StampCells(utc_s, np.zeros(utc_s.size)).as_list())

    def as_iso(cell: TableCell) -> TableCell:
        reading = read_number(cell)
        try:
            if reading and per_second:
                return datetime.fromtimestamp(reading.value / per_second, UTC).isoformat()
            if reading:
                # Five decimals of a day, as spreadsheets often print, miss the minute by 0.4 s.
                return (
                    _EXCEL_DAY_0 + timedelta(seconds=round(reading.value * SECONDS_PER_DAY))
                ).isoformat()
        except (OverflowError, ValueError, OSError):
            pass
        return cell

    return Column(column.name, [as_iso(cell) for cell in column.cells])


def append_text(
    column: Column, cells: list[TableCell], name: str = "", date_only: bool = False
) -> Column:
    """Put a time of day or a zone after each date. ``date_only`` first drops any time it has."""
    clock = re.compile(r"(?:T|,?\s+|(?<=\d{8}) )(?:\d\d?:\d\d.*|00$)")
    texts: list[TableCell] = []
    for date, addition in zip(column.cells, cells, strict=True):
        if is_missing(date) or is_missing(addition):
            texts.append("")
        elif date_only:
            texts.append(f"{clock.sub('', text_of(date))} {text_of(addition)}")
        else:
            texts.append(f"{text_of(date)} {text_of(addition)}")
    return Column(f"{column.name} {name}".strip(), texts)
