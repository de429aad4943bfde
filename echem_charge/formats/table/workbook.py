"""Tables from the sheets of an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import Any

from ...core.errors import InputError
from ...core.limits import MAX_UNPACKED_BYTES
from .layout import Row, check_size, lay_out
from .model import Table, TableCell

# Workbooks hold times as fractions of a day, and a filled-down series drifts by up to this.
_DRIFT = timedelta(milliseconds=5)


def workbook_tables(data: bytes) -> list[Table]:
    """Return the table of each visible sheet that has one."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile never unpacks more than the size that the archive declares.
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"it unpacks to over {MAX_UNPACKED_BYTES // 2**20} MiB. "
                    "Save the sheet that you need as CSV."
                )
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops; only values matter here.
            warnings.simplefilter("ignore")
            return _tables(data)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        # A damaged workbook surfaces as almost any exception from zip, zlib, XML or openpyxl.
        raise InputError(
            f"it is damaged or is not an xlsx workbook ({str(error)[:100]}). "
            "Unpack it if it is an archive, or save it again as xlsx or CSV."
        ) from None


def _tables(data: bytes) -> list[Table]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    tables = []
    for sheet in book.worksheets:
        table = lay_out(_rows(sheet)) if sheet.sheet_state == "visible" else None
        if table is not None:
            table.name = sheet.title
            table.row_word = "row"
            tables.append(table)
    book.close()
    return tables


def _rows(sheet: Any) -> Iterator[Row]:
    # Some writers declare a wrong size, and openpyxl would stop there.
    sheet.reset_dimensions()
    cell_count = 0
    for place, cells in enumerate(sheet.iter_rows(), 1):
        cell_count += len(cells) or 1
        check_size(cell_count, 1)
        yield place, [_cell(cell) for cell in cells]


def _cell(cell: Any) -> TableCell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime):
        whole_second = (value + _DRIFT).replace(microsecond=0)
        if abs(whole_second - value) <= _DRIFT:
            return whole_second.isoformat()
        return value.isoformat()
    if isinstance(value, time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        # A % sign that is quoted or escaped in the format does not scale the value.
        percent = "%" in cell.number_format and not {'"', "\\"} & set(cell.number_format)
        return f"{100 * value:.10f}%" if percent else float(value)
    return str(value).strip()
