"""Price files in, and the prices as they were understood out."""

from collections.abc import Sequence
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from ..core.calls import public
from ..core.clock import zone
from ..core.errors import InputError
from ..core.series import Series, utc_text
from ..core.units import Array
from ..usage.tariff import Tariff
from .csv_out import csv_text
from .files import FilePath
from .openei import find_rates, rate_fields
from .price_units import PriceUnit, given_unit, price_unit, price_unit_in
from .table import Column, Options, Table, listing
from .table.model import LAYOUT_FLAGS
from .table.numbers import is_numeric, numbers
from .table.selection import as_picks, check_one_series, narrowed
from .table.source import open_source
from .table.time_columns import TimeColumns, has_times, time_columns
from .table.timeline import intervals, timeline

_PRICE = r"\w*(?:price|preis|prijs|pris)\w*|prix|precio|prezzo|hinta|lb?mp|rrp|rate|tariff?|total"
_COUNTER = r"id|ptid|index|version|sequence|period|hour|minute|year|month|day|duration|resolution"
_OTHER_QUANTITY = r"volume|consumption|demand|load|usage|temp\w*|exchange|loss(?:es)?|congestion"
_EXPORT = r"export\w*|sell\w*|feed in"
_WITH_TAX = r"(?:inc|incl|including|inkl|with) (?:vat|tax|mwst|mva|moms|btw)|gross|brutto"
_DOLLAR_SIZED = ("", "$", "EUR", "USD", "GBP", "CHF", "CAD", "AUD", "NZD")
_MOST_NOTES = 10


@public
def read_prices(
    path: FilePath,
    *,
    unit: str | None = None,
    timezone: str | None = None,
    column: str | Sequence[str] | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Tariff:
    """A series of prices from a table, or time-of-use periods from an OpenEI rate.

    `column` names a column, the label of some rows (a zone), a sheet, or several of these.
    """
    flags = (*LAYOUT_FLAGS, "unit", "column")
    options = Options(timezone, date_order, decimal, sheet, as_picks(column), True, flags)
    with open_source(path) as source:
        if rates := find_rates(source.document):
            if unit is not None and given_unit(unit).factor != 1:
                raise InputError(f"an OpenEI rate is in dollars per kWh. Drop the unit {unit!r}.")
            fields = rate_fields(rates, options)
        else:
            fields = _series_fields(narrowed(source.table(options, has_times)), unit)
        name = Path(path).name
        fields["warnings"] = [f"{name}: {warning}" for warning in fields["warnings"]]
        return Tariff.parse({**fields, "timezone": timezone, "source": name})


def _series_fields(table: Table, given: str | None) -> dict[str, Any]:
    times = time_columns(table)
    if times.used and not (times.start or times.end):
        raise InputError(
            "its times have no dates. Add them, or write prices that repeat every day as "
            "[[tariff.periods]] in the scenario."
        )
    column = _price_column(table, times)
    check_one_series(table, times, column)
    prices = numbers(table, column)
    start_s, end_s = intervals(timeline(table, times, prices.values, mend=True))
    unit = price_unit(table, column, prices.mark, given)
    if (absurd := np.abs(prices.values) > 1e9).any():
        index = int(absurd.argmax())
        raise table.error(index, f"{prices.values[index]:g} is too large for a price. Correct it.")
    rows = np.column_stack([start_s, end_s, np.round(prices.values * unit.factor, 12) + 0.0])
    start_s, end_s, values = np.unique(rows[~np.isnan(rows).any(axis=1)], axis=0).T
    return {
        "series": {"start_s": start_s, "end_s": end_s, "values": values},
        "currency": unit.currency,
        "warnings": table.warnings + _doubts(values, unit),
    }


def _price_column(table: Table, times: TimeColumns) -> Column:
    numeric = [c for c in table.columns if c not in times.used and is_numeric(c)]
    picked = table.picked()
    if picked:
        found = [column for column in picked if column in numeric]
        if not found:
            raise InputError(
                f"the column {picked[0].name!r} holds no prices. "
                f"Those with numbers are {listing(column.name for column in numeric)}."
            )
    else:
        found = [
            column
            for column in numeric
            if not column.named(_OTHER_QUANTITY)
            and (_is_priced(column) or not column.named(_COUNTER))
            and not (column is table.columns[0] and column.name == "column 1")
        ]
        # A column headed as prices but full of something else must be reported, not passed over.
        if not any(map(_is_priced, found)):
            found = table.matching(r"^price(?: per [km]wh)?$") or found
    if not found:
        raise table.lacks("prices", "price_per_kwh")
    everything = found
    if not picked and any(price_unit_in(column.name).kwh for column in found):
        found = [column for column in found if not _is_amount(column)]
    for wanted in (_is_priced, _is_import, _is_gross) if not picked else ():
        found = [column for column in found if wanted(column)] or found
    if len(found) > 1:
        raise InputError(
            f"more than one column holds prices: {listing(column.name for column in found)}. "
            f"Choose one with {table.options.spell('column')}."
        )
    if not picked and _is_amount(found[0]) and table.matching("consumption|usage|volume"):
        raise InputError(
            f"{found[0].name!r} looks like what each interval cost, not a price per kWh. Divide it "
            f"by the energy, or if it is a price, name it with {table.options.spell('column')}."
        )
    if not picked and not _is_import(found[0]):
        table.warnings.append(f"{found[0].name!r} was read as the price of import.")
    if others := [column.name for column in everything if column is not found[0]]:
        table.warnings.append(
            f"Prices are from {found[0].name!r}, not {listing(others)}. "
            f"To change that, set {table.options.spell('column')}."
        )
    return found[0]


def _is_priced(column: Column) -> bool:
    return column.named(f"{_PRICE}|{_WITH_TAX}") or price_unit_in(column.name).kwh is not None


def _is_amount(column: Column) -> bool:
    """A bill or a sum of energy, unless a word or the unit makes it a price."""
    others = _PRICE.removesuffix("|total")
    per_energy = column.named(others) or price_unit_in(column.name).kwh is not None
    return column.named("total|costs?|amount") and not per_energy


def _is_import(column: Column) -> bool:
    return not column.named(_EXPORT)


def _is_gross(column: Column) -> bool:
    return column.named(f"{_WITH_TAX}|^total")


def _doubts(values: Array, unit: PriceUnit) -> list[str]:
    typical = float(np.median(np.abs(values)))
    if 0 < typical < 0.001 or typical > (3 if unit.currency in _DOLLAR_SIZED else 1000):
        return [f"The typical price is {typical:.3g} per kWh, which is unusual. Check the unit."]
    return []


def prices_csv(tariff: Tariff, start: datetime | None = None, end: datetime | None = None) -> str:
    """Import prices as `start,end,price_per_kwh` in UTC, with gaps and clashes left as they are.

    With no span, a series is given whole, and periods for the present calendar year.
    """
    if any(moment is not None and moment.tzinfo is None for moment in (start, end)):
        raise InputError("The start and end of the span need offsets, such as +01:00.")
    if start and end and end <= start:
        raise InputError(f"The span's end {end.isoformat()} is not after its start. Correct one.")
    if tariff.series is None:
        series = _by_clock(tariff, start, end)
        rows = np.column_stack([series.start_s, series.end_s, series.values])
    else:
        series = tariff.series
        start_s = np.maximum(series.start_s, start.timestamp() if start else -np.inf)
        end_s = np.minimum(series.end_s, end.timestamp() if end else np.inf)
        values = (series.values + tariff.fee_per_kwh) * (1 + tariff.tax)
        rows = np.unique(np.column_stack([start_s, end_s, values])[start_s < end_s], axis=0)
    return csv_text(
        ("start", "end", "price_per_kwh"),
        ((utc_text(a), utc_text(b), round(price, 12)) for a, b, price in rows.tolist()),
    )


def _by_clock(tariff: Tariff, start: datetime | None, end: datetime | None) -> Series:
    if tariff.periods and not tariff.timezone:
        raise InputError(
            f"{tariff.source or 'The tariff'} follows the local clock and names no time zone. Set "
            "`timezone` in the scenario or `--timezone`, such as America/Los_Angeles."
        )
    where: tzinfo = zone(tariff.timezone or "UTC")
    year = (start or end or datetime.now(where)).astimezone(where).year
    end_s = (end or datetime(year + 1, 1, 1, tzinfo=where)).timestamp()
    start_s = (start or datetime(year, 1, 1, tzinfo=where)).timestamp()
    if start_s >= end_s:
        start_s = datetime(year - 1, 1, 1, tzinfo=where).timestamp()
    bought, _ = tariff.prices(start_s, end_s, where)
    changes = np.append(True, np.diff(bought.values) != 0)
    return Series.from_edges(np.append(bought.start_s[changes], end_s), bought.values[changes])


def price_notes(tariff: Tariff) -> list[str]:
    """All there is to say beside `prices_csv(tariff)`: warnings, the span, gaps and clashes."""
    notes = list(tariff.warnings)
    series = tariff.series
    if series is None:
        return [*notes, "The prices repeat, so the present calendar year is shown."]
    order = np.lexsort((series.end_s, series.start_s))
    rows = np.column_stack([series.start_s, series.end_s, series.values])[order].tolist()
    faults: list[tuple[float, float, tuple[float, ...]]] = []
    reach_s, held = rows[0][1:] if rows else (0.0, 0.0)
    for start_s, end_s, value in rows[1:]:
        if start_s > reach_s:
            faults.append((reach_s, start_s, ()))
        elif start_s < reach_s and abs(value - held) > 1e-12:
            faults.append((start_s, min(end_s, reach_s), (held, value)))
        if end_s > reach_s:
            reach_s, held = end_s, value
    for start_s, end_s, both in faults[:_MOST_NOTES]:
        span = f"from {utc_text(start_s)} to {utc_text(end_s)}"
        notes.append(
            f"Prices clash {span}: both {both[0]:g} and {both[1]:g} are given."
            if both
            else f"Prices are missing {span}."
        )
    if len(faults) > _MOST_NOTES:
        notes.append(f"There are {len(faults) - _MOST_NOTES} more gaps or clashes.")
    return notes
