"""What is peculiar to one maker's files, as data. Everything else is read by general rules."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from .model import Table


class Layout(NamedTuple):
    """A table is the maker's if it has every header in `marks` and in `means`, without spaces.

    `means` gives the words that are added to each header, or that replace it after a `=`.
    """

    marks: tuple[str, ...]
    means: Mapping[str, str]
    zone: str = ""
    date_order: str | None = None


_NEM, _TEXAS = "UTC+10:00", "America/Chicago"
LAYOUTS = {
    "AEMO": Layout(("rrp",), {"settlementdate": "end"}, _NEM),
    "AEMO forecasts": Layout(("rrp", "regionid"), {"intervaldatetime": "end"}, _NEM),
    "ERCOT day-ahead": Layout(("deliverydate", "hourending", "settlementpoint"), {}, _TEXAS, "mdy"),
    "ERCOT real-time": Layout(
        ("deliverydate",),
        {"deliveryhour": "=hour ending", "deliveryinterval": "quarter"},
        _TEXAS,
        "mdy",
    ),
    "evcc": Layout(("finished",), {"created": "=start"}),
    "evcc in German": Layout((), {"erstellt": "=start", "beendet": "=end"}),
    "PVGIS": Layout(("timeutc",), {"t2m": "(C)"}),
}


def in_plain_terms(table: Table) -> Table:
    columns = {column.key.replace(" ", ""): column for column in table.columns}
    for layout in LAYOUTS.values():
        if not columns.keys() >= {*layout.marks, *layout.means} or any(
            words[1:] in columns for words in layout.means.values() if words[0] == "="
        ):
            continue
        for key, words in layout.means.items():
            column = columns[key]
            name = words[1:] if words[0] == "=" else f"{column.name} {words}"
            table.columns[table.columns.index(column)] = replace(column, name=name)
        table.notes += [f"time zone: {layout.zone}"] * bool(layout.zone)
        order = table.options.date_order or layout.date_order
        table.options = replace(table.options, date_order=order)
        break
    return table
