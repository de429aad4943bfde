"""Choosing one series from a file that holds several, side by side or row under row."""

import unicodedata
from collections.abc import Sequence
from dataclasses import replace

from ...core.errors import InputError
from .model import Cell, Column, Table, is_missing, listing, text_of
from .numbers import is_numeric
from .time_columns import TimeColumns, holds_times

_IDENTIFIER = r"id|ptid|code|node|zone|area|region|station|site|sequence|list \d+"


def as_picks(column: str | Sequence[str] | None) -> tuple[str, ...]:
    if column is None:
        return ()
    names = column if isinstance(column, list | tuple) else [column]
    return tuple(unicodedata.normalize("NFC", str(name).strip()) for name in names)


def narrowed(table: Table) -> Table:
    """Keep the rows that the user's picks label. Picks that name columns stay in the options."""
    picks, when = list[str](), list[str]()
    for whole in table.options.picks:
        known = table.called(whole) or _labelled(table, whole)
        for pick in [whole] if known else [part.strip() for part in whole.split(",")]:
            exact = any(column.name == pick for column in table.columns)
            rows = [] if exact else _labelled(table, pick)
            if rows:
                table = table.take(rows)
            elif called := table.called(pick):
                if all(map(holds_times, called)):
                    when += (column.name for column in called)
                else:
                    picks.append(pick)
            elif table.options.some_picks:
                table.warnings.append(f"It has no column or label {pick!r}, so that was not used.")
            else:
                labels = [
                    label
                    for column in _label_columns(table)
                    if len(own := _labels(column)) <= max(len(table) // 2, 1)
                    for label in own
                ]
                raise InputError(
                    f"no column is called {pick!r}, and no row is labelled so. The columns are "
                    f"{listing(column.name for column in table.columns)}."
                    + (f" The labels are {listing(labels)}." if labels else "")
                )
    table.options = replace(table.options, picks=tuple(picks), when=tuple(when))
    return table


def _label_columns(table: Table) -> list[Column]:
    return [c for c in table.columns if c.sample and (c.named(_IDENTIFIER) or not is_numeric(c))]


def _labels(column: Column) -> list[str]:
    return [text_of(cell) for cell in dict.fromkeys(column.cells) if not is_missing(cell)]


def _labelled(table: Table, pick: str) -> list[int]:
    for column in _label_columns(table):
        same = {cell for cell in set(column.cells) if text_of(cell).casefold() == pick.casefold()}
        if same:
            return [k for k, cell in enumerate(column.cells) if cell in same]
    return []


def check_one_series(table: Table, times: TimeColumns, values: Column) -> None:
    """Refuse a table in long form, where labelled series give different values for one time."""
    when = times.start or times.end
    if when is None or len(set(when.cells)) > 0.75 * len(table):
        return
    for column in sorted(_label_columns(table), key=is_numeric):
        if column in times.used or column is values:
            continue
        first: dict[Cell, int] = {}
        rivals = set()
        for row, moment in enumerate(when.cells):
            other = first.setdefault(moment, row)
            if (
                column.cells[row] != column.cells[other]
                and values.cells[row] != values.cells[other]
            ):
                rivals.add(moment)
        if len(rivals) > len(first) / 4:
            raise InputError(
                f"it holds a series for each {column.name!r}: {listing(_labels(column))}. "
                f"Choose one with {table.options.spell('column')}."
            )
