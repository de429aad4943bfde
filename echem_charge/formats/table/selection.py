"""Choosing one series from a file that holds several, side by side or row under row."""

import unicodedata
from collections.abc import Sequence
from dataclasses import replace

from ...core.errors import InputError
from .model import Column, Table, TableCell, is_missing, list_headers, listing, text_of
from .numbers import is_numeric
from .time_columns import TimeColumns, holds_times

_IDENTIFIER = r"id|ptid|code|node|zone|area|region|station|site|sequence|list \d+"


def as_picks(column: str | Sequence[str] | None) -> tuple[str, ...]:
    """Turn the user's ``column`` option, which is a name or a list of them, into a tuple."""
    if column is None:
        return ()
    names = column if isinstance(column, list | tuple) else [column]
    return tuple(unicodedata.normalize("NFC", str(name).strip()) for name in names)


def apply_picks(table: Table) -> Table:
    """Apply the user's ``column`` option to a table.

    A pick that is the label of some rows, such as a price zone, keeps only those rows. Picks that
    name columns stay in the table's options, as ``picks`` or ``time_picks``. A pick that is not
    known as a whole is split at its commas.

    Raises
    ------
    InputError
        If a pick is neither a column nor a label.
    """
    picks = []
    time_picks = []
    for given in table.options.picks:
        parts = [given]
        if not (table.columns_called(given) or _rows_labelled(table, given)):
            parts = [part.strip() for part in given.split(",")]
        for pick in parts:
            is_header = any(column.name == pick for column in table.columns)
            rows = [] if is_header else _rows_labelled(table, pick)
            columns = table.columns_called(pick)
            if rows:
                table = table.take(rows)
            elif columns and all(map(holds_times, columns)):
                time_picks += [column.name for column in columns]
            elif columns:
                picks.append(pick)
            elif table.options.some_picks:
                table.warnings.append(f"It has no column or label {pick!r}, so that was not used.")
            else:
                raise _unknown_pick_error(table, pick)
    table.options = replace(table.options, picks=tuple(picks), time_picks=tuple(time_picks))
    return table


def _unknown_pick_error(table: Table, pick: str) -> InputError:
    labels = []
    for column in label_columns(table):
        column_labels = labels_in(column)
        # A column whose cells hardly repeat labels no series.
        if len(column_labels) <= max(len(table) // 2, 1):
            labels += column_labels
    message = (
        f"no column is called {pick!r}, and no row is labelled so. The columns are "
        f"{list_headers(table.columns)}."
    )
    if labels:
        message += f" The labels are {listing(labels)}."
    return InputError(message)


def label_columns(table: Table) -> list[Column]:
    """List the columns that may label series: those of text, and of identifiers."""
    return [
        column
        for column in table.columns
        if column.sample and (column.named(_IDENTIFIER) or not is_numeric(column))
    ]


def labels_in(column: Column) -> list[str]:
    """List a column's distinct cells as text, in their order."""
    return [text_of(cell) for cell in dict.fromkeys(column.cells) if not is_missing(cell)]


def _rows_labelled(table: Table, pick: str) -> list[int]:
    for column in label_columns(table):
        same = {cell for cell in set(column.cells) if text_of(cell).casefold() == pick.casefold()}
        if same:
            return [row for row, cell in enumerate(column.cells) if cell in same]
    return []


def repeats_times(table: Table, times: TimeColumns) -> bool:
    """Return whether many rows share their time, as they do in a table in long form."""
    time_column = times.start or times.end
    return time_column is not None and len(set(time_column.cells)) <= 0.75 * len(table)


def check_one_series(table: Table, times: TimeColumns, values: Column) -> None:
    """Refuse a table in long form, where labelled series give different values for one time."""
    time_column = times.start or times.end
    if time_column is None or not repeats_times(table, times):
        return
    for column in sorted(label_columns(table), key=is_numeric):
        if column in times.used or column is values:
            continue
        first_row_at: dict[TableCell, int] = {}
        clashing_times = set()
        for row, moment in enumerate(time_column.cells):
            first_row = first_row_at.setdefault(moment, row)
            if (
                column.cells[row] != column.cells[first_row]
                and values.cells[row] != values.cells[first_row]
            ):
                clashing_times.add(moment)
        if len(clashing_times) > len(first_row_at) / 4:
            raise InputError(
                f"it holds a series for each {column.name!r}: {listing(labels_in(column))}. "
                f"Choose one with {table.options.spell('column')}."
            )
