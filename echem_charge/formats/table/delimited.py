"""Rows from CSV, TSV and their relatives."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

from ...core.errors import InputError
from ..decoding import DAMAGE_MARK
from .layout import NUMBER, TIME, Row, kind, lay_out
from .model import Table, TableCell, text_of

_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_SAMPLE_CHARACTERS = 30_000


def delimited_table(text: str) -> Table | None:
    """Find the table in delimited text, or return None if it has no numbers or dates."""
    # Excel lets the first line declare the delimiter.
    declared = re.match(r'"?sep=(.)"?[\r\n]', text)
    delimiter = declared[1] if declared and declared[1] != '"' else _delimiter(text)
    text, warnings = _without_padding(text, delimiter)
    table = lay_out(split_rows(text, delimiter))
    if table is not None:
        table.delimiter = delimiter
        table.warnings += warnings
    return table


def _without_padding(text: str, delimiter: str) -> tuple[str, list[str]]:
    """Drop the marks of control characters at the edges of cells, and warn of the first.

    A mark inside a cell stays, so that the cell is not a number.
    """
    if DAMAGE_MARK not in text:
        return text, []
    inside = rf'[^{re.escape(delimiter)}\s"]'
    at_an_edge = re.compile(f"(?<!{inside}){DAMAGE_MARK}|{DAMAGE_MARK}(?!{inside})")
    first = re.search(
        f"(?<!{inside}){DAMAGE_MARK}(?={inside})|[\\d.]{DAMAGE_MARK}(?!{inside})", text
    )
    warnings = []
    if first:
        place = len(_LINE.findall(text[: first.end()]))
        warnings.append(
            f"Control characters, such as NUL, were dropped from beside a number, first on line "
            f"{place}. Check that no digit is lost there."
        )
    return at_an_edge.sub("", text), warnings


def split_rows(text: str, delimiter: str) -> Iterator[Row]:
    """Yield the line number and the cells of each row. A space stands for any whitespace."""
    lines = (line[0] for line in _LINE.finditer(text))
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    place = 1
    try:
        for cells in reader:
            if reader.line_num > place:
                _check_quotes(cells, delimiter, place)
            yield place, [_without_formula(cell.strip()) for cell in cells]
            place = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {place}: {error}. Look for a quote that is not closed.") from None


def _without_formula(cell: str) -> TableCell:
    # Exports write ="007" to stop spreadsheets from changing the text.
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _check_quotes(cells: list[str], delimiter: str, place: int) -> None:
    """Refuse a stray quote, which swallows the rows after it into one cell."""
    for cell in cells:
        for line in cell.splitlines()[1:]:
            kinds = [kind(part.strip(' "')) for part in line.split(delimiter)[:50]]
            if kinds.count(NUMBER) + kinds.count(TIME) > 1:
                raise InputError(f"line {place}: a quote is not closed. Close or delete it.")


def _delimiter(text: str) -> str:
    """Choose the delimiter that leaves the most text in cells that are numbers or dates."""
    sample = text.lstrip()[:_SAMPLE_CHARACTERS].replace(DAMAGE_MARK, "")

    def score(delimiter: str) -> int:
        total = 0
        try:
            for _, cells in islice(split_rows(sample, delimiter), 150):
                if len(cells) > 1:
                    values = [cell for cell in cells[:50] if kind(cell) in (NUMBER, TIME)]
                    total += sum(len(text_of(cell)) for cell in values)
        except InputError:
            # A quote that is not closed is reported when the rows are read in earnest.
            total += 1
        return total

    scores = {delimiter: score(delimiter) for delimiter in "\t;,|" if delimiter in sample}
    best = max(scores, key=lambda delimiter: scores[delimiter], default=",")
    return best if scores.get(best) else " "
