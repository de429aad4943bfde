"""From a file to its parts, each with the conditions that are stated around it."""

import re
from dataclasses import replace
from itertools import pairwise

from ...core.errors import InputError
from ..table import Column, Options, Table
from ..table.model import TableCell, is_missing, text_of, whole_text, words
from ..table.numbers import read_number
from ..table.records import json_tables
from ..table.selection import apply_picks
from ..table.source import Source
from ..table.workbook import workbook_tables
from . import headers
from .columns import names_in, names_of_cells, names_of_tests
from .labels import stated_by
from .model import AgeingKind, FilePart, StatedColumn
from .wide import plain_parts

_OF_THE_CHECK_UP = "check ?ups?|rpt|reference|room|measured"
_OF_A_LOG = ("current|i|amps", "voltage|volts|u|ewe|ecell", r"time (?:s|secs?|ms|min)|step\w*")
_WINDOW = "(?:soc|voltage|cycling) (?:window|range)|^window(?: %)?$"


def file_parts(
    source: Source, options: Options, kind: AgeingKind, warnings: list[str]
) -> list[FilePart]:
    """Return a part for each sheet, and for each series of a wide one, that may hold check-ups.

    Parameters
    ----------
    source : Source
    options : Options
        With ``sheet``, or a pick that names one, only that sheet is read.
    kind : AgeingKind
    warnings : list of str
        It becomes every table's list of warnings.
    """
    every_sheet = _tables(source, options)
    sheets = _without_other_data(_chosen(source, every_sheet, options, kind), kind, warnings)
    for sheet in sheets:
        sheet.warnings = warnings
    parts = []
    for sheet in _picked(sheets, warnings):
        location = f"sheet {sheet.name!r}" if len(sheets) > 1 else ""
        others = [other for other in every_sheet if other.name != sheet.name]
        for part in plain_parts(sheet, kind):
            part.stated += _stated_around(part, others, kind)
            if location:
                part.title = f"{sheet.name} {part.title}".strip()
                part.location = f"{location}, {part.location}".removesuffix(", ")
            parts.append(part)
    return parts


def _tables(source: Source, options: Options) -> list[Table]:
    """Return the sheets of a workbook or the lists of a JSON document. Text has none."""
    tables = []
    if source.workbook:
        tables = workbook_tables(source.workbook)
    elif source.is_json:
        tables = json_tables(source.document)
    for table in tables:
        table.options = options
    return tables


def _chosen(source: Source, sheets: list[Table], options: Options, kind: AgeingKind) -> list[Table]:
    for sheet in sheets:
        if sheet.name == options.sheet or (len(sheets) > 1 and sheet.name in options.picks):
            picks = tuple(pick for pick in options.picks if pick != sheet.name)
            return [replace(sheet, options=replace(options, picks=picks))]
    if options.sheet is not None or not sheets:
        # This reads a text file, and words the error for a sheet that is not there.
        return [source.table(options, len)]
    return [sheet for sheet in sheets if _holds_check_ups(sheet, kind)] or [max(sheets, key=len)]


def _without_other_data(sheets: list[Table], kind: AgeingKind, warnings: list[str]) -> list[Table]:
    """Leave out a cycler's log, and cycling tests among storage tests, if other sheets remain."""
    contents = {}
    for sheet in sheets:
        if all(map(sheet.matching, _OF_A_LOG)):
            contents[sheet] = "a cycler's log"
        elif not kind.is_cycling and _has_cycling(sheet):
            contents[sheet] = "cycling tests"
    if len(contents) == len(sheets):
        return sheets
    for sheet, content in contents.items():
        warnings.append(f"Passed over sheet {sheet.name!r}: it holds {content}.")
    return [sheet for sheet in sheets if sheet not in contents]


def _has_cycling(sheet: Table) -> bool:
    return bool(sheet.matching("dod|depth") and sheet.matching(r"cycles?|efcs?|fecs?|throughput"))


def _holds_check_ups(sheet: Table, kind: AgeingKind) -> bool:
    """A sheet of notes has no column of days or cycles, nor of capacities."""
    quantities = "|".join([*kind.age_patterns, r"(?:day|cycle)\d+", r"\d+d"])
    return bool(
        sheet.matching(quantities) or sheet.matching(*headers.CAPACITY, without=headers.SPREAD)
    )


def _picked(sheets: list[Table], warnings: list[str]) -> list[Table]:
    """Apply the user's ``column`` option. It may name a label that only some sheets have."""
    picked = []
    errors = []
    for sheet in sheets:
        try:
            picked.append(apply_picks(sheet))
        except InputError as error:
            errors.append(error)
            warnings.append(f"The sheet {sheet.name!r} was passed over: {error}")
    if not picked:
        raise errors[0]
    return picked


def _stated_around(part: FilePart, other_sheets: list[Table], kind: AgeingKind) -> list[Column]:
    """Return the conditions that a test matrix, titles, or names of rows and sheets give."""
    table = part.table
    names_by_origin = {
        "the tests' names": names_of_tests(table),
        "the cells' names": names_of_cells(table),
        "the headers": [part.title] * len(table),
        "the sheet's name": [table.name] * len(table),
    }
    stated = []
    for matrix in other_sheets:
        for names in names_by_origin.values():
            stated += _looked_up(matrix, names)
    titles = [] if _has_blocks(table, kind) else table.titles
    # A longer row over a wide table has an entry for each series.
    stated += _key_values([row for row in titles if not part.title or len(row) <= 2], len(table))
    for window in table.matching(_WINDOW) if kind.is_cycling else []:
        stated += stated_by(names_in(window), f"the column {window.name!r}", is_cycling=True)
    for origin, names in names_by_origin.items():
        stated += stated_by(names, origin, kind.is_cycling)
    for title in [text_of(row[0]) for row in titles if len(row) == 1]:
        if not Column(title, []).named(_OF_THE_CHECK_UP):
            stated += stated_by([title] * len(table), "the title", kind.is_cycling)
    return [column for column in stated if not column.named(_OF_THE_CHECK_UP)]


def _looked_up(matrix: Table, names: list[str]) -> list[Column]:
    """Return the rows of a sheet that lists the tests or cells, if it lists all these names."""
    for column in matrix.matching("|".join([headers.TEST_NAME, *headers.CELL_NAME, "^sheet$"])):
        row_of = {}
        for row, entry in enumerate(column.cells):
            # The entry 1 under "Cell" stands for the name "Cell 1" too.
            for name in (whole_text(entry), f"{column.name} {whole_text(entry)}"):
                row_of[words(name).replace(" ", "")] = row
        rows = {name: row_of.get(words(name).replace(" ", ""), -1) for name in set(names)}
        is_a_key = len(set(column.cells)) == len(matrix)
        if is_a_key and "" not in rows and -1 not in rows.values():
            found = matrix.take([rows[name] for name in names])
            origin = f"the sheet {matrix.name!r}"
            return [StatedColumn(each.name, each.cells, origin=origin) for each in found.columns]
    return []


def _has_blocks(table: Table, kind: AgeingKind) -> bool:
    """If the age starts again after lines that were left out, titles are the first block's."""
    for column in table.matching(*kind.age_patterns):
        for row, (line, next_line) in enumerate(pairwise(table.rows)):
            if next_line > line + 1:
                before = read_number(column.cells[row])
                after = read_number(column.cells[row + 1])
                if before and after and after.value < before.value:
                    return True
    return False


def _key_values(titles: list[list[TableCell]], length: int) -> list[Column]:
    """Turn title rows such as "Temperature (C), 25" and "SOC: 50%" into columns."""
    columns: list[Column] = []
    for row in titles:
        entries: list[TableCell] = []
        for entry in row:
            if isinstance(entry, str):
                entries += [piece.strip() for piece in re.split("[:=]", entry)]
            else:
                entries.append(entry)
        entries = [entry for entry in entries if not is_missing(entry)]
        for index, (key, value) in enumerate(pairwise(entries)):
            if read_number(value) and not read_number(key):
                name = text_of(key).lstrip("# ")
                unit = text_of(entries[-1]) if len(entries) == index + 3 else ""
                header = f"{name} [{unit}]" if unit and not read_number(unit) else name
                columns.append(
                    StatedColumn(header, [value] * length, origin="a row above the header")
                )
    return columns
