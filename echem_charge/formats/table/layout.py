"""Finding the table in rows of cells: titles, the header, a unit row, the body and footers."""

import re
from array import array
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain, islice, pairwise, zip_longest

from ...core.errors import InputError
from ...core.limits import MAX_TABLE_CELLS, MAX_TABLE_COLUMNS
from .dates import read_clock, read_span, read_stamp
from .model import Cell, Column, Table, is_missing, text_of
from .numbers import read_number
from .time_columns import WHEN
from .units import is_unit

Row = tuple[int, list[Cell]]

EMPTY, NUMBER, TIME, TEXT = " ", "n", "d", "t"
_HEAD_ROWS = 250
_SUMMARY = re.compile(r"(?i)(grand )?(totals?|sum|summe|gesamt|average|avg|mean|min|max)\b\W*")
_FORMAT = re.compile(r"(?i)[(\[].*[)\]]|utc.*|gmt|ces?t|local( time)?|(yy|dd|hh|mm)[ymdhst:./ -]*")


def kind(cell: Cell) -> str:
    if is_missing(cell):
        return EMPTY
    if read_number(cell):
        return NUMBER
    if read_stamp(cell) or read_clock(cell) is not None or read_span(cell):
        return TIME
    return TEXT


def check_size(rows: int, columns: int) -> None:
    if columns > MAX_TABLE_COLUMNS or rows * columns > MAX_TABLE_CELLS:
        raise InputError(
            f"the table has over {MAX_TABLE_COLUMNS:,} columns or {MAX_TABLE_CELLS:,} cells. "
            "Cut it to what you need."
        )


def lay_out(rows: Iterable[Row]) -> Table | None:
    """The table in these rows, or None if they hold no numbers or dates."""
    filled = (row for row in map(_trimmed, rows) if not all(map(is_missing, row[1])))
    head = list(islice(filled, _HEAD_ROWS))
    kinds = ["".join(map(kind, cells)) for _, cells in head]
    if nested := _innermost(head, kinds):
        start, indent = nested
        inner = (row for row in chain(head[start:], filled) if not any(row[1][:indent]))
        return lay_out(chain(head[: start - 1], ((at, cells[indent:]) for at, cells in inner)))
    body = _body_kinds(kinds)
    if not body:
        return None
    first = next(k for k, row in enumerate(kinds) if _fits(row, body))
    above = next((k for k in reversed(range(first)) if _heads(kinds[k], body)), None)
    if above is None:
        top = start = next(k for k, row in enumerate(kinds) if k == first or _is_data(row))
        width = Counter(len(row) for row in kinds[start:]).most_common(1)[0][0]
        names = [f"column {k + 1}" for k in range(width)]
    else:
        above = _past_bad_rows(head, kinds, above)
        top, start = above, above + 1
        while top and _holds_units(head[top][1]) and _heads(kinds[top - 1], body):
            top -= 1
        names = _names([cells for _, cells in head[top:start]])
    table = Table([Column(name, []) for name in names], [], has_header=above is not None)
    table.notes = _notes([cells for _, cells in head[:top]])
    repeats = [cells for _, cells in head[:start]]
    fill(table, (row for row in chain(head[start:], filled) if row[1] not in repeats))
    _cut_footer(table)
    return table if len(table) else None


def _innermost(head: list[Row], kinds: list[str]) -> tuple[int, int] | None:
    """The header's row and indent, where records lie under steps and those under cycles."""
    indents = [len(row) - len(row.lstrip()) for row in kinds]
    headers = [len(row.strip()) > 2 and set(row) <= {TEXT, EMPTY} for row in kinds]
    for k in reversed(range(1, len(head))):
        if headers[k - 1] and headers[k] and indents[k] > indents[k - 1]:
            under = [indent >= indents[k] for indent in indents[k + 1 :]]
            if not (all(under) or _holds_units(head[k][1])) and 3 * sum(under) > len(under):
                return k, indents[k]
    return None


def fill(table: Table, rows: Iterable[Row]) -> None:
    places = table.rows = array("q")
    width = len(table.columns)
    for place, cells in rows:
        if isinstance(cells[0], str) and _is_comment(cells):
            table.remarks += [place] * (len(cells) > 2)
            continue
        places.append(place)
        check_size(len(places), width)
        if len(cells) > width:
            table.overlong.add(place)
        for column, cell in zip(table.columns, chain(cells, [""] * width), strict=False):
            column.cells.append(cell)


def _trimmed(row: Row) -> Row:
    place, cells = row
    while cells and cells[-1] == "":
        cells.pop()
    check_size(1, len(cells))
    return place, cells


def _is_comment(cells: Sequence[Cell]) -> bool:
    # A row may also begin with an id such as #12, or with a spreadsheet's #REF!.
    first = text_of(cells[0])
    return first.startswith("#") and (first[1:2] in ("", " ", "#") or len(cells) == 1)


def _body_kinds(kinds: list[str]) -> dict[int, str]:
    """Where the commonest kind of row has its numbers and times."""
    weights: Counter[tuple[tuple[int, str], ...]] = Counter()
    for row in reversed(kinds):
        values = tuple((k, own) for k, own in enumerate(row) if own in (NUMBER, TIME))
        # Lines such as "Channel,4" above the header may outnumber the rows of a short table.
        weights[values] += 100 if len(values) > 1 else len(values)
    return dict(weights.most_common(1)[0][0]) if weights else {}


def _fits(row: str, body: dict[int, str]) -> bool:
    own = [row[k : k + 1] for k in body]
    same = sum(a == b for a, b in zip(own, body.values(), strict=True))
    return TEXT not in own and same >= min(2, len(body))


def _is_data(row: str) -> bool:
    return len(row) > 1 and (NUMBER in row or TIME in row)


def _heads(row: str, body: dict[int, str]) -> bool:
    texts = sum(row[k : k + 1] == TEXT for k in body)
    # A stray date may stand in a header, but not over the first column of times.
    when = next((k for k in body if body[k] == TIME), min(body))
    if len(row) < 2 or (TIME in row and row[when : when + 1] != TEXT):
        return False
    return texts > len(body) / 2 if _is_data(row) else texts > 0


def _past_bad_rows(head: list[Row], kinds: list[str], above: int) -> int:
    """A first row with words in place of all its values looks like a header, but names no time."""
    for k in reversed(range(above + 1)):
        if (
            _holds_units(head[k][1])
            or not len(kinds[above]) > 2
            or not set(kinds[k]) <= {TEXT, EMPTY}
        ):
            break
        if any(Column(text_of(cell), []).named(WHEN) for cell in head[k][1]):
            return k if len(kinds[k]) >= len(kinds[above]) and EMPTY not in kinds[k] else above
    return above


def _holds_units(cells: list[Cell]) -> bool:
    texts = [text_of(cell) for cell in cells if not is_missing(cell)]
    units = sum(is_unit(text) or bool(_FORMAT.fullmatch(text)) for text in texts)
    return 2 * units >= len(texts) and not any(re.fullmatch("(?i)month|day|hour", t) for t in texts)


def _names(header: list[list[Cell]]) -> list[str]:
    names = []
    for k, parts in enumerate(zip_longest(*header, fillvalue="")):
        name, *units = (" ".join(text_of(part).split()) for part in parts)
        for unit in units:
            if not is_missing(unit.strip("[]()")):
                name += f" [{unit.strip('[]()')}]"
        names.append((name.lstrip("# ") if k == 0 else name).strip() or f"column {k + 1}")
    return names


def _notes(titles: list[list[Cell]]) -> list[str]:
    """The title rows. A row of names over a row of values also gives `name: value` for each."""
    notes = [_line(cells) for cells in titles]
    for names, values in pairwise(titles):
        if len(names) == len(values) > 2 and all(kind(name) == TEXT for name in names):
            notes += (f"{a}: {text_of(b)}" for a, b in zip(names, values, strict=True))
    return notes


def _line(cells: Iterable[Cell]) -> str:
    return " ".join(text_of(cell) for cell in cells if cell != "")


def _cut_footer(table: Table) -> None:
    """Totals and remarks under the body. A row that may be damaged data stays, to be reported."""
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
        table.remarks += [table.rows[-1]] * (not summary and " " not in first)
        table.notes.append(_line(cells))
        table.overlong.discard(table.rows[-1])
        table.rows = table.rows[:-1]
        for column in table.columns:
            column.cells.pop()
