"""Finding the table in rows of cells: titles, the header, a unit row, the body and footers."""

import re
from array import array
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain, islice, pairwise, zip_longest

from ...core.errors import InputError
from ...core.limits import MAX_TABLE_CELLS, MAX_TABLE_COLUMNS
from .dates import read_clock, read_span, read_stamp
from .header_units import is_unit
from .model import Column, Table, TableCell, is_missing, text_of
from .numbers import read_number
from .time_columns import WHEN

# A row's place in the file, and its cells.
Row = tuple[int, list[TableCell]]

# The kinds of cell. A row's kinds are a string, so that ``strip`` finds its indent.
EMPTY = " "
NUMBER = "n"
TIME = "d"
TEXT = "t"
# The layout is judged from this many rows at the top.
_HEAD_ROWS = 250
_MOST_HEADED_ROWS = 15
_SUMMARY = re.compile(r"(?i)(grand )?(totals?|sum|summe|gesamt|average|avg|mean|min|max)\b\W*")
_FORMAT = re.compile(r"(?i)[(\[].*[)\]]|utc.*|gmt|ces?t|local( time)?|(yy|dd|hh|mm)[ymdhst:./ -]*")


def kind(cell: TableCell) -> str:
    """Classify a cell as EMPTY, NUMBER, TIME or TEXT."""
    if is_missing(cell):
        return EMPTY
    if read_number(cell):
        return NUMBER
    if read_stamp(cell) or read_clock(cell) is not None or read_span(cell):
        return TIME
    return TEXT


def check_size(rows: int, columns: int) -> None:
    """Raise `InputError` if a table with this many rows and columns is too large."""
    if columns > MAX_TABLE_COLUMNS or rows * columns > MAX_TABLE_CELLS:
        raise InputError(
            f"the table has over {MAX_TABLE_COLUMNS:,} columns or {MAX_TABLE_CELLS:,} cells. "
            "Cut it to what you need."
        )


def lay_out(rows: Iterable[Row]) -> Table | None:
    """Find the table in a file's rows, or return None if they hold no numbers or dates.

    The body is told by its commonest pattern of numbers and times. The header is the nearest row
    above it with text in those columns, and what lies above that becomes the table's notes.
    """
    filled = (
        (place, cells) for place, cells in map(_trim, rows) if not all(map(is_missing, cells))
    )
    head = list(islice(filled, _HEAD_ROWS))
    head_cells = [cells for _, cells in head]
    kinds = ["".join(map(kind, cells)) for cells in head_cells]

    nested = _innermost(head, kinds)
    if nested:
        header_row, indent = nested
        inner_rows = (
            (place, cells[indent:])
            for place, cells in chain(head[header_row:], filled)
            if not any(cells[:indent])
        )
        return lay_out(chain(head[: header_row - 1], inner_rows))

    body = _body_kinds(kinds[_after_headed_rows(kinds) :])
    if not body:
        return None
    header_start, body_start = _header_rows(head, kinds, body)
    has_header = header_start < body_start
    if has_header:
        names = _names(head_cells[header_start:body_start])
    else:
        width = Counter(len(row) for row in kinds[body_start:]).most_common(1)[0][0]
        names = [f"column {number}" for number in range(1, width + 1)]
    table = Table([Column(name, []) for name in names], [], has_header=has_header)
    table.titles = head_cells[:header_start]
    table.notes = _notes(table.titles)
    # Files that were joined end to end repeat their titles and header.
    above_body = head_cells[:body_start]
    body_rows = chain(head[body_start:], filled)
    fill(table, ((place, cells) for place, cells in body_rows if cells not in above_body))
    _cut_footer(table)
    return table if len(table) and not _is_only_titles(table, head, kinds) else None


def _is_only_titles(table: Table, head: list[Row], kinds: list[str]) -> bool:
    """Tell lines such as "Channel,4" over a wider header that has no rows under it."""
    if not table.overlong or len(head) == _HEAD_ROWS:
        return False
    data = {place: row for (place, _), row in zip(head, kinds, strict=True) if _is_data(row)}
    are_named = all(row[0] == TEXT for row in data.values())
    return are_named and len(table.columns) <= 2 and max(data, default=0) < max(table.overlong)


def _header_rows(head: list[Row], kinds: list[str], body: dict[int, str]) -> tuple[int, int]:
    """Return the first row of the header and of the body. With no header they are the same."""
    fitting = [index for index, row in enumerate(kinds) if _fits_body(row, body)]
    first_typical = next(
        (index for index in fitting if not _is_upper_header(head[index][1])), fitting[0]
    )
    headers = [index for index in range(first_typical) if _is_header(kinds[index], body)]
    if first_typical and _heads_with_quantities(head[first_typical - 1], head[first_typical], body):
        headers = sorted({*headers, first_typical - 1})
    if not headers:
        data_rows = [index for index in range(first_typical) if _is_data(kinds[index])]
        body_start = min(data_rows, default=first_typical)
        return body_start, body_start
    header_start = _past_bad_rows(head, kinds, headers[-1])
    body_start = header_start + 1
    # Units may stand only over columns that most rows leave empty.
    if body_start < first_typical and kinds[body_start][0] == EMPTY:
        is_text = set(kinds[body_start]) == {TEXT, EMPTY}
        body_start += 1 if is_text and _holds_units(head[body_start][1]) else 0
    # Rows of units belong to the names above them.
    while header_start - 1 in headers and _holds_units(head[header_start][1]):
        if _names_more(head[header_start][1], kinds[header_start - 1]):
            break
        header_start -= 1
    return header_start, body_start


def _innermost(head: list[Row], kinds: list[str]) -> tuple[int, int] | None:
    """Find the header's row and indent in a cycler's export with records nested under steps."""
    indents = [len(row) - len(row.lstrip()) for row in kinds]
    headers = [len(row.strip()) > 2 and set(row) <= {TEXT, EMPTY} for row in kinds]
    for index in reversed(range(1, len(head))):
        if headers[index - 1] and headers[index] and indents[index] > indents[index - 1]:
            under = [indent >= indents[index] for indent in indents[index + 1 :]]
            if not (all(under) or _holds_units(head[index][1])) and 3 * sum(under) > len(under):
                return index, indents[index]
    return None


def fill(table: Table, rows: Iterable[Row]) -> None:
    """Put rows into a table's empty columns, without comments, and note the overlong rows."""
    places = table.rows = array("q")
    width = len(table.columns)
    for place, cells in rows:
        if isinstance(cells[0], str) and _is_comment(cells):
            if len(cells) > 2:
                table.remarks.append(place)
            continue
        places.append(place)
        check_size(len(places), width)
        if len(cells) > width:
            table.overlong.add(place)
        for column, cell in zip(table.columns, chain(cells, [""] * width), strict=False):
            column.cells.append(cell)


def _trim(row: Row) -> Row:
    place, cells = row
    while cells and cells[-1] == "":
        cells.pop()
    check_size(1, len(cells))
    return place, cells


def _is_comment(cells: Sequence[TableCell]) -> bool:
    # A row may also begin with an id such as #12, or with a spreadsheet's #REF!.
    first = text_of(cells[0])
    return first.startswith("#") and (first[1:2] in ("", " ", "#") or len(cells) == 1)


def _after_headed_rows(kinds: list[str]) -> int:
    """Count rows such as "Temperature, 25, 45", which may outnumber the rows of a wide table."""
    first = next((index for index, row in enumerate(kinds) if row[0] == NUMBER), 0)
    below = kinds[first:]
    is_under_header = first > 0 and kinds[first - 1] == TEXT * len(kinds[first])
    is_block = len(below) > 1 and all(row[0] == NUMBER for row in below)
    return first if is_under_header and is_block and first <= _MOST_HEADED_ROWS else 0


def _body_kinds(kinds: list[str]) -> dict[int, str]:
    """Map each column where the commonest row has a number or a time to that kind."""
    weights: Counter[tuple[tuple[int, str], ...]] = Counter()
    for row in reversed(kinds):
        values = tuple(
            (column, cell_kind)
            for column, cell_kind in enumerate(row)
            if cell_kind in (NUMBER, TIME)
        )
        # Lines such as "Channel,4" above the header may outnumber the rows of a short table.
        weights[values] += 100 if len(values) > 1 else len(values)
    return dict(weights.most_common(1)[0][0]) if weights else {}


def _fits_body(row: str, body: dict[int, str]) -> bool:
    kinds = {column: row[column : column + 1] for column in body}
    same = sum(kinds[column] == body[column] for column in body)
    return TEXT not in kinds.values() and same >= min(2, len(body))


def _is_data(row: str) -> bool:
    return len(row) > 1 and (NUMBER in row or TIME in row)


def _is_header(row: str, body: dict[int, str]) -> bool:
    texts = sum(row[column : column + 1] == TEXT for column in body)
    # A stray date may stand in a header, but not over the first column of times.
    time_column = next((column for column in body if body[column] == TIME), min(body))
    if len(row) < 2 or (TIME in row and row[time_column : time_column + 1] != TEXT):
        return False
    return texts > len(body) / 2 if _is_data(row) else texts > 0


def _is_upper_header(cells: list[TableCell]) -> bool:
    """Tell a row such as ", 25 C, , 45 C", which heads groups of columns."""
    numbers = [read_number(cell) for cell in cells if not is_missing(cell)]
    return is_missing(cells[0]) and all(number and number.mark for number in numbers)


def _heads_with_quantities(row: Row, row_below: Row, body: dict[int, str]) -> bool:
    """Tell a header such as "days, 25 C, 45 C", whose numbers have units that the body lacks."""
    cells = dict(enumerate(row[1]))
    kinds = {kind(cells.get(column, "")) for column in body}
    marks = [number.mark for number in map(read_number, row[1]) if number]
    marks_below = {number.mark for number in map(read_number, row_below[1]) if number}
    starts_with_text = kind(row[1][0]) == TEXT and TIME not in body.values()
    has_own_units = len(marks) > 1 and all(marks) and marks_below != set(marks)
    return starts_with_text and TEXT in kinds and has_own_units


def _past_bad_rows(head: list[Row], kinds: list[str], header: int) -> int:
    """Look further up for the header, past rows that have words in place of all their values.

    Such a row looks like a header, but names no time.
    """
    for index in reversed(range(header + 1)):
        _, cells = head[index]
        only_text = set(kinds[index]) <= {TEXT, EMPTY}
        if _holds_units(cells) or len(kinds[header]) <= 2 or not only_text:
            break
        if any(Column(text_of(cell), []).named(WHEN) for cell in cells):
            is_complete = len(kinds[index]) >= len(kinds[header]) and EMPTY not in kinds[index]
            return index if is_complete else header
    return header


def _holds_units(cells: list[TableCell]) -> bool:
    texts = [text_of(cell) for cell in cells if not is_missing(cell)]
    units = sum(is_unit(text) or bool(_FORMAT.fullmatch(text)) for text in texts)
    names_date_parts = any(re.fullmatch("(?i)month|day|hour", text) for text in texts)
    return 2 * units >= len(texts) and not names_date_parts


def _names_more(cells: list[TableCell], kinds_above: str) -> bool:
    """Tell a header such as "days, capacity" from units: it has a name with nothing above it."""
    return any(
        kind(cell) == TEXT and above == EMPTY and not _holds_units([cell])
        for cell, above in zip(cells, kinds_above.ljust(len(cells)), strict=False)
    )


def _names(header: list[list[TableCell]]) -> list[str]:
    """Name each column from its header, with the units under it in brackets."""
    names = []
    for index, parts in enumerate(zip_longest(*header, fillvalue="")):
        name, *units = (" ".join(text_of(part).split()) for part in parts)
        for unit in units:
            if not is_missing(unit.strip("[]()")):
                name += f" [{unit.strip('[]()')}]"
        if index == 0:
            # The header may be written as a comment.
            name = name.lstrip("# ")
        names.append(name.strip() or f"column {index + 1}")
    return names


def _notes(titles: list[list[TableCell]]) -> list[str]:
    """Turn title rows into notes. Names over a row of values also give ``name: value``."""
    notes = [_line(cells) for cells in titles]
    for names, values in pairwise(titles):
        if len(names) == len(values) > 2 and all(kind(name) == TEXT for name in names):
            notes += (
                f"{name}: {text_of(value)}" for name, value in zip(names, values, strict=True)
            )
    return notes


def _line(cells: Iterable[TableCell]) -> str:
    return " ".join(text_of(cell) for cell in cells if cell != "")


def _cut_footer(table: Table) -> None:
    """Move totals and remarks under the body to the notes. Damaged data stays to be reported."""
    while len(table):
        cells = [column.cells[-1] for column in table.columns if column.cells[-1] != ""]
        kinds = [kind(cell) for cell in cells]
        first = text_of(cells[0]) if cells else ""
        summary = _SUMMARY.fullmatch(first) and TIME not in kinds
        remark = set(kinds) <= {TEXT} and len(cells) <= 2 and not first[:1].isdigit()
        if len(cells) == 2:
            # Two names under columns of names are a row that lacks its values.
            above = {kind(column.cells[0]) for column in table.columns if column.cells[-1] != ""}
            remark = remark and len(table.columns) > 2 and above != {TEXT}
        if not (summary or remark):
            return
        if not summary and " " not in first:
            table.remarks.append(table.rows[-1])
        table.notes.append(_line(cells))
        table.overlong.discard(table.rows[-1])
        table.rows = table.rows[:-1]
        for column in table.columns:
            column.cells.pop()
