"""What is peculiar to one maker's files, as data. Everything else is read by general rules."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from .model import Table, text_of


class MakerLayout(NamedTuple):
    """How to recognise one maker's table, and what its headers leave unsaid.

    A table is the maker's if it has every header in ``marks``, ``suffixes`` and ``renames``, and
    none of the new names. Headers are given in lower case, without spaces.

    Attributes
    ----------
    marks : tuple of str
        Headers that are left as they are.
    suffixes : mapping of str to str
        Words to add to a header.
    renames : mapping of str to str
        A header's new name.
    zone : str
        The zone that the maker writes times in.
    date_order : str or None
        The maker's order of day, month and year.
    units : mapping of str to str
        The unit of each of these columns that the table has.
    note : str
        A regex that the text around the table must match.
    first_cell : str
        A regex that the table's first cell must match.
    """

    marks: tuple[str, ...] = ()
    suffixes: Mapping[str, str] = {}
    renames: Mapping[str, str] = {}
    zone: str = ""
    date_order: str | None = None
    units: Mapping[str, str] = {}
    note: str = ""
    first_cell: str = ""


# Australia's National Electricity Market keeps standard time all year.
_NEM_ZONE = "UTC+10:00"
_TEXAS_ZONE = "America/Chicago"
_PVGIS_UNITS = {"p": "W", "t2m": "C"}
LAYOUTS = {
    "AEMO": MakerLayout(("rrp",), suffixes={"settlementdate": "end"}, zone=_NEM_ZONE),
    "AEMO forecasts": MakerLayout(
        ("rrp", "regionid"), suffixes={"intervaldatetime": "end"}, zone=_NEM_ZONE
    ),
    "ERCOT day-ahead": MakerLayout(
        ("deliverydate", "hourending", "settlementpoint"), zone=_TEXAS_ZONE, date_order="mdy"
    ),
    "ERCOT real-time": MakerLayout(
        ("deliverydate",),
        suffixes={"deliveryinterval": "quarter"},
        renames={"deliveryhour": "hour ending"},
        zone=_TEXAS_ZONE,
        date_order="mdy",
    ),
    "evcc": MakerLayout(("finished",), renames={"created": "start"}),
    "evcc in German": MakerLayout(renames={"erstellt": "start", "beendet": "end"}),
    "PVGIS typical year": MakerLayout(("timeutc",), units=_PVGIS_UNITS),
    "PVGIS hours": MakerLayout(("time", "hsun"), units=_PVGIS_UNITS, zone="UTC"),
    "PVGIS hours, with columns cut": MakerLayout(
        ("time",), units=_PVGIS_UNITS, zone="UTC", note=r"radiation.?d\w+\W+PVGIS"
    ),
    "PVGIS hours, with columns and titles cut": MakerLayout(
        ("time",), units=_PVGIS_UNITS, zone="UTC", first_cell=r"\d{8}:\d{4}$"
    ),
    "Renewables.ninja": MakerLayout(
        ("localtime",),
        suffixes={"time": "(UTC)"},
        units={"electricity": "kW", "t2m": "C"},
        note=r"renewables\.ninja",
    ),
    "Home Assistant": MakerLayout(renames={"attributesunitofmeasurement": "unit"}),
    "Enphase": MakerLayout(("endat",), renames={"enwh": "production (Wh)"}),
}


def in_plain_terms(table: Table) -> Table:
    """Reword a known maker's table in place, so that the general rules can read it."""
    columns = {column.key.replace(" ", ""): column for column in table.columns}
    for layout in LAYOUTS.values():
        has_headers = columns.keys() >= {*layout.marks, *layout.suffixes, *layout.renames}
        if not has_headers or any(name in columns for name in layout.renames.values()):
            continue
        if layout.note and not re.search(layout.note, "\n".join(table.notes), re.IGNORECASE):
            continue
        if layout.first_cell and not re.match(layout.first_cell, _first_cell(table)):
            continue
        names = {key: f"{columns[key].name} {suffix}" for key, suffix in layout.suffixes.items()}
        for key in layout.units.keys() & columns.keys():
            names[key] = f"{columns[key].name} ({layout.units[key]})"
        names.update(layout.renames)
        for key, name in names.items():
            table.columns[table.columns.index(columns[key])] = replace(columns[key], name=name)
        if layout.zone:
            table.notes.append(f"time zone: {layout.zone}")
        date_order = table.options.date_order or layout.date_order
        table.options = replace(table.options, date_order=date_order)
        break
    return table


def _first_cell(table: Table) -> str:
    return text_of(table.columns[0].cells[0]) if len(table) else ""
