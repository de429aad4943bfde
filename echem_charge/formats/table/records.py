"""Tables from JSON: lists of records however wrapped, objects keyed by time, parallel lists."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ...core.errors import InputError
from ..files import parse_json
from .dates import read_stamp
from .layout import check_size, lay_out
from .model import Cell, Column, Table

Record = dict[str, Cell]
Path = tuple[str, ...]


@dataclass
class _Found:
    lists: list[tuple[Path, list[Record]]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    inherited: dict[Path, set[str]] = field(default_factory=dict)


def parse_document(text: str) -> Any:
    """One JSON value, or one on each line."""
    lines = text.strip().split("\n", 2)
    if len(lines) < 2 or not all(re.fullmatch(r"\{.*\}|", line.strip()) for line in lines[:2]):
        return parse_json(text)
    records = []
    for place, line in enumerate(text.split("\n"), 1):
        try:
            records += [parse_json(line)] if line.strip() else []
        except InputError as error:
            raise InputError(f"line {place}: {error}") from None
    return records


def json_tables(document: Any) -> list[Table]:
    found = _Found()
    _walk(document, (), {}, found)
    # Lists of like records, such as today's and tomorrow's, are one table.
    alike: dict[tuple[int, frozenset[str]], list[tuple[Path, list[Record]]]] = {}
    for path, records in found.lists:
        keys = frozenset(key for record in records for key in record)
        alike.setdefault((len(path), keys), []).append((path, records))
    return [_table(parts, found) for parts in alike.values()]


def _walk(node: Any, path: Path, inherited: Record, found: _Found) -> None:
    records = _records(node, path)
    if records:
        check_size(len(records), len(inherited))
        found.inherited[path] = set(inherited).difference(*records)
        for record in records:
            record.update({key: cell for key, cell in inherited.items() if key not in record})
        found.lists.append((path, records))
    if isinstance(node, list):
        for k, child in enumerate(node):
            if isinstance(child, dict) and any(map(_is_nested, child.values())):
                # A day's date, or an area's name, belongs to each record under it.
                own = {key: _cell(value) for key, value in child.items() if not _is_nested(value)}
                step = f"{path[-1] if path else 'list'}[{k}]"
                _walk(child, (*path[:-1], step), {**inherited, **own}, found)
    elif isinstance(node, dict) and not (records and _keyed_by_time(node)):
        for key, child in node.items():
            if _is_nested(child):
                _walk(child, (*path, key), inherited, found)
            elif child is not None and not inherited:
                found.notes.append(f"{'.'.join((*path, key))}: {child}")


def _records(node: Any, path: Path) -> list[Record]:
    if isinstance(node, list) and node:
        if any(isinstance(item, dict) for item in node):
            return [dict(_flat(item if isinstance(item, dict) else {"": item})) for item in node]
        if all(isinstance(item, list) for item in node):
            return _from_rows(node)
    if not isinstance(node, dict) or not node:
        return []
    if _keyed_by_time(node):
        return [
            {"time": key, **dict(_flat(value if isinstance(value, dict) else {"value": value}))}
            for key, value in node.items()
        ]
    names, rows = node.get("columns"), node.get("data")
    if _is_flat(names) and isinstance(rows, list) and all(map(_is_flat, rows)):
        keys = [str(name) for name in node["columns"]]
        return [dict(zip(keys, map(_cell, row), strict=False)) for row in rows]
    if all(isinstance(value, dict) and "0" in value for value in node.values()):
        places = dict.fromkeys(place for value in node.values() for place in value)
        check_size(len(places), len(node))
        return [{key: _cell(value.get(k)) for key, value in node.items()} for k in places]
    lists = {key: value for key, value in node.items() if _is_flat(value) and len(value) > 1}
    if len(lists) < 2 or len({len(value) for value in lists.values()}) > 1:
        return []
    rows = zip(*lists.values(), strict=True)
    return [dict(zip(lists, map(_cell, row), strict=True)) for row in rows]


def _from_rows(rows: list[list[Any]]) -> list[Record]:
    table = lay_out((k, [_cell(value) for value in row]) for k, row in enumerate(rows, 1))
    if table is None or table.overlong:
        return []
    return [{column.name: column.cells[k] for column in table.columns} for k in range(len(table))]


def _keyed_by_time(node: dict[str, Any]) -> bool:
    keys = [key for key, _ in zip(node, range(5), strict=False)]
    dated = sum(bool(read_stamp(key) or re.fullmatch(r"\d{10}|\d{13}", key)) for key in keys)
    return 2 * dated > len(keys) and not any(isinstance(value, list) for value in node.values())


def _is_nested(value: Any) -> bool:
    return isinstance(value, dict | list)


def _is_flat(value: Any) -> Any:
    return isinstance(value, list) and not any(map(_is_nested, value))


def _flat(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Cell]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            yield prefix + key, _cell(value)


def _cell(value: Any) -> Cell:
    if isinstance(value, float) or (type(value) is int and abs(value) < 1e300):
        return float(value)
    # JSON can spell half of a surrogate pair, which no file can then hold.
    return "" if value is None else str(value).strip().encode(errors="replace").decode()


def _table(parts: list[tuple[Path, list[Record]]], found: _Found) -> Table:
    records = [record for _, part in parts for record in part]
    keys = dict.fromkeys(key for record in records for key in record)
    check_size(len(records), len(keys))
    path, notes = parts[0][0], found.notes
    columns = [
        Column(key, [record.get(key, "") for record in records], key in found.inherited[path])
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
        if len({own[depth] for own, _ in parts}) > 1:
            labels: list[Cell] = [own[depth] for own, part in parts for _ in part]
            columns.append(Column(f"list {depth + 1}", labels))
    name = ".".join(path)
    return Table(columns, range(1, len(records) + 1), name, "record", notes=list(notes))
