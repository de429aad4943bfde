"""One table written in the many forms that people, spreadsheets and web services give it."""

import csv
import io
import json
import random
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import openpyxl

from echem_charge.usage.scenario import Scenario

DATE_FORMS = {
    "iso": datetime.isoformat,
    "utc": lambda moment: f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}",
    "unix": lambda moment: f"{moment.timestamp():.0f}",
    "unix_ms": lambda moment: f"{1000 * moment.timestamp():.0f}",
    "local": lambda moment: f"{moment:%Y-%m-%d %H:%M}",
    "dotted": lambda moment: f"{moment:%d.%m.%Y %H:%M}",
    "british": lambda moment: f"{moment:%d/%m/%Y %H:%M:%S}",
    "american": lambda moment: f"{moment.month}/{moment.day}/{moment:%Y %I:%M %p}",
    "named_month": lambda moment: f"{moment:%d %b %Y %H:%M}",
    "email": lambda moment: f"{moment:%a, %d %b %Y %H:%M:%S %z}",
}


@dataclass(frozen=True)
class Form:
    container: str = "csv"
    encoding: str = "utf-8"
    delimiter: str = ","
    decimal: str = "."
    thousands: str = ""
    newline: str = "\n"
    quote_all: bool = False
    dates: str = "iso"
    title: bool = False
    unit_row: bool = False
    empty_rows: bool = False
    upper_case: bool = False
    order: str = "forwards"


FORMS = {
    "bom": Form(encoding="utf-8-sig", newline="\r\n"),
    "utf16": Form(encoding="utf-16", delimiter="\t", newline="\r\n"),
    "utf16_unmarked": Form(encoding="utf-16-be"),
    "code_page": Form(encoding="cp1252", title=True),
    "old_mac": Form(newline="\r"),
    "german_excel": Form(delimiter=";", decimal=",", thousands=".", dates="dotted"),
    "french_excel": Form(delimiter=";", decimal=",", thousands="\u00a0", dates="british"),
    "us_excel": Form(thousands=",", dates="american"),
    "quoted_decimal_commas": Form(decimal=",", quote_all=True),
    "pipes": Form(delimiter="|"),
    "title": Form(title=True),
    "unit_row": Form(unit_row=True),
    "empty_rows": Form(empty_rows=True),
    "upper_case": Form(upper_case=True),
    "backwards": Form(order="backwards"),
    "shuffled": Form(order="shuffled"),
    "xlsx": Form(container="xlsx", title=True, unit_row=True, empty_rows=True),
    "records": Form(container="records"),
    "wrapped_records": Form(container="wrapped"),
    "json_lines": Form(container="lines"),
    "json_columns": Form(container="columns"),
}
DATED_FORMS = FORMS | {name: Form(dates=name) for name in DATE_FORMS}


def write(folder: Path, text: str | bytes, name: str = "table.csv") -> Path:
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def table_bytes(header: list[tuple[str, str]], rows: list[list], form: Form) -> bytes:
    """`header` holds each column's name and unit."""
    rows = list(rows)
    if form.order == "backwards":
        rows.reverse()
    if form.order == "shuffled":
        random.Random(3).shuffle(rows)
    header = [(name.upper() if form.upper_case else name, unit) for name, unit in header]
    names = [f"{name} ({unit})" if unit else name for name, unit in header]
    if form.container not in ("csv", "xlsx"):
        return _json(names, rows, form).encode(form.encoding)
    top = [["Données exportées"], []] if form.title else []
    top += map(list, zip(*header, strict=True)) if form.unit_row else [names]
    if form.empty_rows:
        rows = [rows[0], [], *rows[1:], [""] * len(names)]
    if form.container == "xlsx":
        return workbook_bytes({"Data": top + rows})
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=form.delimiter,
        lineterminator=form.newline,
        quoting=csv.QUOTE_ALL if form.quote_all else csv.QUOTE_MINIMAL,
    ).writerows([_text(cell, form) for cell in row] for row in top + rows)
    return text.getvalue().encode(form.encoding)


def workbook_bytes(sheets: dict[str, list[list]]) -> bytes:
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([c.replace(tzinfo=None) if isinstance(c, datetime) else c for c in row])
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def _text(cell, form: Form) -> str:
    if isinstance(cell, datetime):
        return DATE_FORMS[form.dates](cell)
    if isinstance(cell, str):
        return cell
    return f"{cell:,}".translate({ord(","): form.thousands, ord("."): form.decimal})


def _json(names: list[str], rows: list[list], form: Form) -> str:
    rows = [[_text(c, form) if isinstance(c, datetime) else c for c in row] for row in rows]
    records = [dict(zip(names, row, strict=True)) for row in rows]
    if form.container == "lines":
        return "\n".join(map(json.dumps, records))
    documents = {
        "records": records,
        "wrapped": {"status": "ok", "reply": {"pages": [{"items": records}]}},
        "columns": dict(zip(names, zip(*rows, strict=True), strict=True)),
    }
    return json.dumps(documents[form.container], indent=1)


def night(tariff=None, **session) -> Scenario:
    """Four hours from 22:00 Oslo time on 12 March 2026."""
    return Scenario.from_dict(
        {
            "battery": {"cell": "lg-m50", "energy_kwh": 30, "price": 9000},
            "charger": {"max_kw": 11},
            "session": {
                "plug_in": "2026-03-12T22:00:00+01:00",
                "plug_out": "2026-03-13T02:00:00+01:00",
                "soc_start": 0.3,
                "soc_target": 0.8,
                "ambient_c": 10,
                **session,
            },
            "tariff": tariff or {"price_per_kwh": 0.2},
        }
    )
