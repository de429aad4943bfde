"""Wide tables, with a column for each condition, cell or check-up, as plain ones."""

import re
from dataclasses import dataclass, field, replace

from ..table import Column, Table, listing
from ..table.header_units import is_unit
from ..table.model import TableCell, is_missing, text_of, words
from ..table.numbers import is_numeric
from . import headers
from .labels import RATES, read_label, stated_by
from .model import AgeingKind, FilePart, StatedColumn

_CAPACITY = "|".join(headers.CAPACITY)
_MEASURED = "|".join([*headers.CAPACITY, *headers.RESISTANCE, *headers.LOSSES.values()])
_NOT_CAPACITY = rf"{headers.NOT_FITTED}|{headers.SPREAD}|temp\w*"
_MEAN = "mean|average|avg|median"
_OTHER = f"{_NOT_CAPACITY}|{_MEAN}|days?|time|date"
_CHANGE = f"{headers.CHANGE}|{headers.RELATIVE}"
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_NAMED_ID = re.compile(
    rf"(?i)(?<![a-z])(?:{headers.CELL_WORDS}|{headers.TEST_WORDS}|rep|channel|ch)"
    r"(?:[ #-]*[a-z]{0,3}\d[\w.-]*|[ #-]+[a-z](?!\w))"
)
# Such as A, B2 or #17. Q, R, R0, T and V stand for quantities.
_BARE_ID = re.compile(r"(?<!\S)(?![QRTV](?!\S)|R0(?!\S))(?:[A-Za-z#]*-?\d+[A-Z]?|[A-Z])(?!\S)")
_AGE_UNITS = r"days?|d|weeks?|months?|years?|hours?|h|cycles?|efcs?|fecs?"
_AGE = re.compile(
    rf"(?i)(?<![a-z\d.])(?:(?P<first>{_AGE_UNITS}) ?(?P<after>\d+(?:\.\d+)?)"
    rf"|(?P<before>\d+(?:\.\d+)?) ?(?P<last>{_AGE_UNITS}))(?![a-z\d])"
)


@dataclass
class _Series:
    """The columns of one condition or cell, each headed by its quantity alone."""

    title: str
    first_index: int
    columns: list[Column] = field(default_factory=list)
    originals: list[Column] = field(default_factory=list)
    stated: list[Column] = field(default_factory=list)


def plain_parts(table: Table, kind: AgeingKind) -> list[FilePart]:
    """Return a part for each series of a wide table. Any other table is one part."""
    if len(_capacities(table.columns)) == 1 and not _has_series_above(table, kind):
        return [FilePart(table)]
    table = _with_headers_from_above(table, kind)
    by_check_up = _from_check_up_columns(table, kind)
    if by_check_up:
        return [FilePart(by_check_up)]
    every_series = _find_series(table, kind)
    if not every_series:
        return [FilePart(table)]
    in_series = [column for series in every_series for column in series.originals]
    shared = [column for column in table.columns if column not in in_series]
    picked = table.picked_columns()
    chosen = [series for series in every_series if set(series.originals) & set(picked)]
    chosen = chosen or every_series
    table.warnings.append(
        f"Each of {listing(series.title for series in chosen)} was read as a series of capacities."
    )
    return [_part(table, series, shared, kind) for series in chosen]


def _capacities(columns: list[Column]) -> list[Column]:
    return [
        column
        for column in columns
        if column.named(_CAPACITY) and not column.named(headers.SPREAD) and is_numeric(column)
    ]


def _names(text: str, pattern: str) -> bool:
    return Column(text, []).named(pattern)


def _has_series_above(table: Table, kind: AgeingKind) -> bool:
    """One header such as "Capacity" may be merged over several series, named in the row above."""
    return any(map(_is_unheaded, table.columns)) and len(_find_series(table, kind)) > 1


def _with_headers_from_above(table: Table, kind: AgeingKind) -> Table:
    """Under a header of two rows, a column such as "days" may be named only in the upper."""
    if not table.titles:
        return table
    upper = list(table.titles[-1])
    columns = list(table.columns)
    for index, (entry, column) in enumerate(zip(upper, columns, strict=False)):
        title, quantity = _split_header(text_of(entry), kind)
        if _is_unheaded(column) and quantity and not title:
            columns[index] = Column(text_of(entry), column.cells)
            upper[index] = ""
    return replace(table, columns=columns, titles=[*table.titles[:-1], upper])


def _is_unheaded(column: Column) -> bool:
    return bool(re.fullmatch(r"column \d+", column.name))


def _default_quantity(table: Table) -> str:
    """Say what a series holds if its header does not, from the titles or the sheet's name."""
    texts = [text_of(entry) for row in reversed(table.titles) for entry in row]
    for text in [*texts, table.name]:
        if _names(text, headers.SPREAD):
            continue
        if _names(text, _MEASURED) and not _names(text, _CAPACITY):
            return text
        if _names(text, f"{_CAPACITY}|{headers.LOSS}"):
            # A title's other words, as in "Capacity against cycles", would pass for other columns.
            changes = [word for word in words(text).split() if _names(word, _CHANGE)]
            return " ".join(["capacity", *changes, *_bracketed_units(text)])
    return table.name if _names(table.name, _NOT_CAPACITY) else "capacity"


def _bracketed_units(text: str) -> list[str]:
    return [match[0] for match in _BRACKETS.finditer(text) if is_unit(match[1])]


def _from_check_up_columns(table: Table, kind: AgeingKind) -> Table | None:
    """Stack columns such as "Day 0" and "Day 90", so that each row's check-ups follow it."""
    # "Cell 1 cycles" names no age.
    found = {
        column: _AGE.search(_NAMED_ID.sub("", column.name.replace("_", " ")))
        for column in table.columns
    }
    ages = {column: match for column, match in found.items() if match and is_numeric(column)}
    units = {(match["first"] or match["last"]).lower().rstrip("s") for match in ages.values()}
    if len(ages) < 2 or len(units) > 1:
        return None
    by_quantity: dict[str, dict[float, Column]] = {}
    for column, match in ages.items():
        rest = _AGE.sub("", match.string).strip()
        quantity = rest if _names(rest, f"{_MEASURED}|{_OTHER}") else _with_default(table, rest)
        by_quantity.setdefault(quantity, {})[float(match["after"] or match["before"])] = column
    every_age = sorted({age for columns in by_quantity.values() for age in columns})
    if sum(map(len, by_quantity.values())) < len(ages) or len(every_age) < 2:
        return None
    rows = range(len(table))
    others = replace(table, columns=[column for column in table.columns if column not in ages])
    stacked = others.take([row for row in rows for _ in every_age])
    unit = {"d": "day", "h": "hour"}.get(min(units), min(units))
    stacked.columns.append(Column(f"{unit}s", [age for _ in rows for age in every_age]))
    for quantity, columns in by_quantity.items():
        entries = [
            columns[age].cells[row] if age in columns else "" for row in rows for age in every_age
        ]
        stacked.columns.append(Column(quantity, entries))
    if not any(map(table.matching, headers.CELL_NAME)):
        stacked.columns.append(Column("cell", [table.place(r) for r in rows for _ in every_age]))
    return stacked


def _with_default(table: Table, qualifiers: str) -> str:
    """Head a column that gives at most a unit or a word such as "loss"."""
    return f"{_default_quantity(table)} {qualifiers}".strip()


def _split_header(text: str, kind: AgeingKind) -> tuple[str, str]:
    """Split a header into what names a series, and what names its quantity and unit."""
    units = _bracketed_units(text)
    for unit in units:
        text = text.replace(unit, " ")
    text = " ".join(text.split())
    conditions, rest = read_label(text, kind.is_cycling)
    is_measured = _names(rest, _MEASURED)
    if is_measured and set(read_label(text, is_cycling=True).conditions) == set(RATES):
        # The rate in "Capacity C/10" is the check-up's.
        conditions = {}
        rest = text
    quantity, id_count = _NAMED_ID.subn(" ", rest)
    if not id_count and (is_measured or len(quantity.split()) == 1):
        quantity, id_count = _BARE_ID.subn(" ", re.sub(r"\S*\dC\b", " ", quantity))
    if not (conditions or id_count):
        return "", " ".join([text, *units])
    terms = re.findall(r"[\w%]+", quantity)
    if not _names(quantity, "|".join([_MEASURED, _OTHER, *kind.age_patterns])):
        terms = [word for word in terms if _names(word, _CHANGE) or is_unit(word)]
    title = text
    for word in terms:
        # A lone letter or sign may also be part of a condition or of a cell's name.
        if len(word) > 1:
            title = re.sub(rf"(?<![^\W_]){re.escape(word)}(?![^\W_])", " ", title, count=1)
    title = " ".join(title.replace("()", "").split())
    # A hyphen before a digit may be a minus sign.
    title = re.sub(r"^(?:[ _,:@/]|-(?!\d))+", "", title).rstrip(" _-,:@/")
    return title or text, " ".join([*terms, *units])


def _above(table: Table, kind: AgeingKind) -> list[tuple[str, list[Column]]]:
    """Return, for each column, the names and the conditions that stand over its header.

    A merged entry stands over the columns to its right too. A row that begins with a header of its
    own, such as "Temperature (C)", gives a condition.
    """
    names: list[list[str]] = [[] for _ in table.columns]
    stated: list[list[Column]] = [[] for _ in table.columns]
    for row in table.titles:
        filled = [entry for entry in row if not is_missing(entry)]
        first = "" if is_missing(row[0]) else text_of(row[0])
        if first and len(filled) == 1:
            continue
        is_headed = bool(first) and not _split_header(first, kind)[0]
        current: TableCell = ""
        for index in range(1 if is_headed else 0, len(table.columns)):
            if index < len(row) and not is_missing(row[index]):
                current = row[index]
            if current == "":
                continue
            if is_headed:
                entries = [current] * len(table)
                stated[index].append(StatedColumn(first, entries, origin="a row above the header"))
            if len(filled) > 1 + is_headed:
                names[index].append(text_of(current))
    return [(" ".join(name), columns) for name, columns in zip(names, stated, strict=True)]


def _find_series(table: Table, kind: AgeingKind) -> list[_Series]:
    """Group the columns by the series that they name, and keep those that hold a capacity."""
    by_title: dict[str, _Series] = {}
    for index, (above, stated) in enumerate(_above(table, kind)):
        column = table.columns[index]
        if not is_numeric(column):
            continue
        header = "" if _is_unheaded(column) else column.name
        title, quantity = _split_header(header, kind)
        if not _names(above, _MEASURED):
            title = f"{above} {title}".strip()
        elif not _names(quantity, _MEASURED):
            quantity = f"{above} {quantity}"
        if not title:
            continue
        series = by_title.setdefault(title, _Series(title, index, stated=stated))
        if any(other.name == quantity for other in series.columns):
            # Replicates may stand under one and the same header.
            title = f"{title} ({index + 1})"
            series = by_title.setdefault(title, _Series(title, index, stated=stated))
        series.columns.append(Column(quantity, column.cells))
        series.originals.append(column)
    found = list(by_title.values())
    explicit = [series for series in found if _capacities(series.columns)]
    if explicit:
        return [] if _are_check_up_conditions(table, explicit, kind) else explicit
    if _capacities(table.columns):
        return []
    known = "|".join([_MEASURED, _OTHER, *kind.age_patterns])
    columns = [column for series in found for column in series.columns]
    unnamed = [column for column in columns if not column.named(known)]
    # Means are read only where the cells' own columns are not there.
    unnamed = unnamed or [column for column in columns if column.named(_MEAN)]
    for series in found:
        series.columns = [
            Column(_with_default(table, column.name), column.cells) if column in unnamed else column
            for column in series.columns
        ]
    return [series for series in found if _capacities(series.columns)]


def _are_check_up_conditions(table: Table, every_series: list[_Series], kind: AgeingKind) -> bool:
    """Beside a column of temperatures, "Capacity at 25 C" says how the check-up was run."""
    labels = [read_label(series.title, kind.is_cycling) for series in every_series]
    only_temperatures = all(
        [header.split()[0] for header in label.conditions] == ["temperature"]
        and len(label.rest) <= 1
        for label in labels
    )
    return only_temperatures and bool(table.matching(*headers.TEMPERATURE))


def _holds(column: Column, condition: Column) -> bool:
    """Tell whether a column holds the same temperature or SOC as a condition from a title."""
    patterns = ("|".join(headers.TEMPERATURE[:2]), "^(?:storage )?soc(?: %| pct)?$")
    return any(column.named(pattern) and condition.named(pattern) for pattern in patterns)


def _part(table: Table, series: _Series, shared: list[Column], kind: AgeingKind) -> FilePart:
    """Make a table of a series' columns and the shared ones, without the rows that it lacks."""
    columns = [column for column in shared if not column.named(_MEASURED)]
    of_the_title = stated_by([series.title] * len(table), "the headers", kind.is_cycling)
    for condition in of_the_title:
        # A shared column cannot tell the series apart, as the check-ups' temperature does not.
        for rival in [column for column in columns if _holds(column, condition)]:
            table.warnings.append(f"{rival.name!r} was not used, since the headers give that.")
            columns.remove(rival)
    age_pattern = "|".join(kind.age_patterns)
    ages = [column for column in columns if column.named(age_pattern)]
    for age in ages:
        # Series that stand side by side may each repeat the column of their age.
        twins = [other for other in ages if other.name == age.name]
        to_the_left = [other for other in twins if table.columns.index(other) < series.first_index]
        has_own = any(column.named(age_pattern) for column in series.columns)
        if has_own or age is not (to_the_left or twins[:1])[-1]:
            columns.remove(age)
    options = replace(table.options, picks=())
    own = replace(table, columns=[*columns, *series.columns], options=options)
    rows = [
        row
        for row in range(len(table))
        if not all(is_missing(column.cells[row]) for column in series.columns)
    ]
    stated = replace(table, columns=[*series.stated, *of_the_title]).take(rows).columns
    return FilePart(own.take(rows), series.title, f"column {series.title!r}", stated)
