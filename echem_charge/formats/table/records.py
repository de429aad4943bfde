"""Tables from JSON: lists of records however wrapped, objects keyed by time, parallel lists."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

from ...core.errors import InputError
from ..files import parse_json
from .dates import read_stamp
from .layout import check_size, lay_out
from .model import Column, Table, TableCell

JsonRecord = dict[str, TableCell]
# The keys that lead from the top of a document to a value.
KeyPath = tuple[str, ...]


class _RecordList(NamedTuple):
    path: KeyPath
    records: list[JsonRecord]


@dataclass
class _Contents:
    """What a walk has collected: the lists, other values as text, and the inherited keys."""

    lists: list[_RecordList] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    inherited: dict[KeyPath, set[str]] = field(default_factory=dict)


def parse_document(text: str) -> Any:
    """Parse one JSON value, or JSON Lines as a list."""
    lines = text.strip().split("\n", 2)
    if len(lines) < 2 or not all(re.fullmatch(r"\{.*\}|", line.strip()) for line in lines[:2]):
        return parse_json(text)
    records = []
    for place, line in enumerate(text.split("\n"), 1):
        try:
            if line.strip():
                records.append(parse_json(line))
        except InputError as error:
            raise InputError(f"line {place}: {error}") from None
    return records


def json_tables(document: Any) -> list[Table]:
    """Return every table in a parsed JSON document."""
    contents = _Contents()
    _walk(document, (), {}, contents)
    # Lists of like records, such as today's and tomorrow's, are one table.
    alike: dict[tuple[int, frozenset[str]], list[_RecordList]] = {}
    for part in contents.lists:
        keys = frozenset(key for record in part.records for key in record)
        alike.setdefault((len(part.path), keys), []).append(part)
    return [_table(parts, contents) for parts in alike.values()]


def _walk(node: Any, path: KeyPath, inherited: JsonRecord, contents: _Contents) -> None:
    """Collect the lists of records in a value and in everything under it."""
    if isinstance(node, list) and node and all(map(_is_record_list, node)):
        # Home Assistant gives a list of records for each entity.
        node = [record for records in node for record in records]
    records = _records(node)
    if records:
        check_size(len(records), len(inherited))
        contents.inherited[path] = set(inherited).difference(*records)
        for record in records:
            record.update({key: cell for key, cell in inherited.items() if key not in record})
        contents.lists.append(_RecordList(path, records))
    if isinstance(node, list):
        for index, child in enumerate(node):
            if isinstance(child, dict) and any(map(_is_nested, child.values())):
                # A day's date, or an area's name, belongs to each record under it.
                scalars = {
                    key: _cell(value) for key, value in child.items() if not _is_nested(value)
                }
                step = f"{path[-1] if path else 'list'}[{index}]"
                _walk(child, (*path[:-1], step), {**inherited, **scalars}, contents)
    elif isinstance(node, dict) and not (records and _keyed_by_time(node)):
        for key, child in node.items():
            if _is_nested(child):
                _walk(child, (*path, key), inherited, contents)
            elif child is not None and not inherited:
                contents.notes.append(f"{'.'.join((*path, key))}: {child}")


def _records(node: Any) -> list[JsonRecord]:
    """Return the records that a value holds in any of the known forms, or none."""
    if isinstance(node, list) and node:
        if any(isinstance(item, dict) for item in node):
            return [dict(_flatten(item if isinstance(item, dict) else {"": item})) for item in node]
        if all(isinstance(item, list) for item in node):
            return _from_rows(node)
    if not isinstance(node, dict) or not node:
        return []
    if _keyed_by_time(node):
        return [
            {"time": key, **dict(_flatten(value if isinstance(value, dict) else {"value": value}))}
            for key, value in node.items()
        ]
    # pandas writes this with orient="split".
    names = node.get("columns")
    rows = node.get("data")
    if _is_flat(names) and isinstance(rows, list) and all(map(_is_flat, rows)):
        keys = [str(name) for name in node["columns"]]
        return [dict(zip(keys, map(_cell, row), strict=False)) for row in rows]
    # And this with orient="columns".
    if all(isinstance(value, dict) and "0" in value for value in node.values()):
        places = dict.fromkeys(place for value in node.values() for place in value)
        check_size(len(places), len(node))
        return [{key: _cell(value.get(place)) for key, value in node.items()} for place in places]
    # What is left is parallel lists of one length.
    lists = {key: value for key, value in node.items() if _is_flat(value) and len(value) > 1}
    if len(lists) < 2 or len({len(value) for value in lists.values()}) > 1:
        return []
    rows = zip(*lists.values(), strict=True)
    return [dict(zip(lists, map(_cell, row), strict=True)) for row in rows]


def _from_rows(rows: list[list[Any]]) -> list[JsonRecord]:
    table = lay_out((index, [_cell(value) for value in row]) for index, row in enumerate(rows, 1))
    if table is None or table.overlong:
        return []
    return [
        {column.name: column.cells[index] for column in table.columns}
        for index in range(len(table))
    ]


def _keyed_by_time(node: dict[str, Any]) -> bool:
    keys = list(islice(node, 5))
    dated = sum(bool(read_stamp(key) or re.fullmatch(r"\d{10}|\d{13}", key)) for key in keys)
    return 2 * dated > len(keys) and not any(isinstance(value, list) for value in node.values())


def _is_nested(value: Any) -> bool:
    return isinstance(value, dict | list)


def _is_record_list(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)


def _is_flat(value: Any) -> Any:
    return isinstance(value, list) and not any(map(_is_nested, value))


def _flatten(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, TableCell]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            yield prefix + key, _cell(value)


def _cell(value: Any) -> TableCell:
    if isinstance(value, float) or (type(value) is int and abs(value) < 1e300):
        return float(value)
    # JSON can spell half of a surrogate pair, which no file can then hold.
    return "" if value is None else str(value).strip().encode(errors="replace").decode()


def _table(parts: list[_RecordList], contents: _Contents) -> Table:
    records = [record for part in parts for record in part.records]
    keys = dict.fromkeys(key for record in records for key in record)
    check_size(len(records), len(keys))
    path = parts[0].path
    notes = contents.notes
    columns = [
        Column(key, [record.get(key, "") for record in records], key in contents.inherited[path])
        for key in keys
    ]
    for column in columns:
        if column.name == "value" and len(parts) == 1 and len(keys) == 2 and path:
            column.name = f"value of {path[-1]}"
        # Units may stand in an object of their own, under the columns' names.
        for note in notes:
            place, _, unit = note.partition(": ")
            if place.lower().endswith(f"units.{column.name}".lower()):
                column.name += f" [{unit}]"
    for depth in range(len(path)):
        # Where the lists' paths differ, the key labels their rows.
        if len({part.path[depth] for part in parts}) > 1:
            labels: list[TableCell] = [part.path[depth] for part in parts for _ in part.records]
            columns.append(Column(f"list {depth + 1}", labels))
    name = ".".join(path)
    return Table(columns, range(1, len(records) + 1), name, "record", notes=list(notes))
