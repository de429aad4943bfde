"""Price files in, and the prices as they were understood out."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Any, Literal, NamedTuple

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
from .price_units import PriceUnit, given_unit, price_unit_in, read_price_column
from .table import Column, Options, Table, list_headers, listing
from .table.model import LAYOUT_FLAGS
from .table.numbers import is_numeric
from .table.readings import is_marker_number
from .table.row_times import intervals, row_times
from .table.selection import apply_picks, as_picks, check_one_series
from .table.source import open_source
from .table.time_columns import TimeColumns, has_times, time_columns

_PRICE = r"\w*(?:price|preis|prijs|pris)\w*|prix|precio|prezzo|hinta|lb?mp|rrp|rate|tariff?|total"
_COUNTER = r"id|ptid|index|version|sequence|period|hour|minute|year|month|day|duration|resolution"
_OTHER_QUANTITY = r"volume|consumption|demand|load|usage|temp\w*|exchange|loss(?:es)?|congestion"
_IMPORT = r"import\w*|buy\w*|purchase\w*|bezug\w*"
_EXPORT = r"export\w*|sell\w*|feed ?in|outgoing|einspeis\w*|teruglever\w*"
_WITH_TAX = r"(?:inc|incl|including|inkl|with) (?:vat|tax|mwst|mva|moms|btw)|gross|brutto"
# In these currencies a kWh costs well under 3. In others it may cost hundreds.
_DOLLAR_SIZED = ("", "$", "EUR", "USD", "GBP", "CHF", "CAD", "AUD", "NZD")
_MAX_NOTES = 10
# Home Assistant's words for no value. Any other word may be a slip, so it is an error.
_NO_PRICE_WORDS = frozenset({"unavailable", "unknown"})
# A number such as -999 stands for no price only if it is below this. Per MWh it may be real.
_LOWEST_PER_KWH = -5

# The way that the priced energy goes.
_Flow = Literal["import", "export"]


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
    """Read a tariff from a table of dated prices, or from an OpenEI rate.

    The layout is inferred from the content. An option is needed only where the file leaves
    something open, and the error then names it.

    Parameters
    ----------
    path : str or path
        A CSV, TSV, xlsx or JSON file.
    unit : str, optional
        The unit of the prices, such as "EUR/MWh" or "p/kWh".
    timezone : str, optional
        The zone of times that have no offset, such as "Europe/Oslo" or "+01:00". For an OpenEI
        rate, the utility's zone.
    column : str or sequence of str, optional
        Names a column, the label of some rows such as a price zone, a sheet or a rate, or several
        of these.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year.
    decimal : {".", ","}, optional
        The decimal mark.
    sheet : str, optional
        The sheet of a workbook.

    Returns
    -------
    Tariff
        With prices per kWh: a ``series`` from a table, or ``periods`` from a rate. Its ``warnings``
        say what was assumed. Gaps and clashes are kept, and are errors only if a session needs
        them.

    Raises
    ------
    InputError
        If the file cannot be read, holds a bad value, or can be read in more than one way.

    Examples
    --------
    >>> tariff = ec.read_prices("prices.csv", unit="EUR/MWh", column="NO1")  # doctest: +SKIP
    >>> scenario = scenario.replace(tariff=tariff)  # doctest: +SKIP
    """
    flags = (*LAYOUT_FLAGS, "unit", "column")
    options = Options(
        timezone, date_order, decimal, sheet, as_picks(column), in_scenario=True, flags=flags
    )
    return _read_tariff(path, options, unit, "import")


def read_export_prices(
    path: FilePath,
    *,
    unit: str | None = None,
    column: str | Sequence[str] | None = None,
    **layout: Any,
) -> Tariff:
    """Read a table of dated prices as `read_prices` does, but prefer a column of export prices.

    The prices are the ``series`` of the tariff that is returned.
    """
    options = Options(**layout, picks=as_picks(column))
    tariff = _read_tariff(path, options, unit, "export")
    if tariff.series is None:
        raise InputError(
            f"{tariff.source} is an OpenEI rate, and not a table of dated prices. Give it as "
            "tariff.file, which takes its sell rates too."
        )
    return tariff


def _read_tariff(path: FilePath, options: Options, unit: str | None, flow: _Flow) -> Tariff:
    with open_source(path) as source:
        rates = find_rates(source.document)
        if rates:
            if unit is not None and given_unit(unit).factor != 1:
                raise InputError(f"an OpenEI rate is in dollars per kWh. Drop the unit {unit!r}.")
            fields = rate_fields(rates, options)
        else:
            fields = _series_fields(apply_picks(source.table(options, has_times)), unit, flow)
        name = Path(path).name
        fields["warnings"] = [f"{name}: {warning}" for warning in fields["warnings"]]
        return Tariff.parse({**fields, "timezone": options.timezone, "source": name})


def _series_fields(table: Table, given: str | None, flow: _Flow) -> dict[str, Any]:
    times = time_columns(table)
    if times.used and not (times.start or times.end):
        raise InputError(
            "its times have no dates. Add them, or write prices that repeat every day as "
            "[[tariff.periods]] in the scenario."
        )
    column = _price_column(table, times, flow)
    check_one_series(table, times, column)
    prices, unit = _prices_and_gaps(table, column, given)
    start_s, end_s = intervals(row_times(table, times, prices, mend=True))
    rows = np.column_stack([start_s, end_s, prices])
    start_s, end_s, values = np.unique(rows[~np.isnan(rows).any(axis=1)], axis=0).T
    return {
        "series": {"start_s": start_s, "end_s": end_s, "values": values},
        "currency": unit.currency,
        "warnings": table.warnings + _size_warnings(values, unit),
    }


def _prices_and_gaps(table: Table, column: Column, given: str | None) -> tuple[Array, PriceUnit]:
    """Return a column's prices per kWh, with NaN where a feed marks that it has none."""
    cells = ["" if cell in _NO_PRICE_WORDS else cell for cell in column.cells]
    prices, unit = read_price_column(table, replace(column, cells=cells), given)
    is_marker = is_marker_number(np.round(prices / unit.factor, 6)) & (prices < _LOWEST_PER_KWH)
    return np.where(is_marker, np.nan, prices), unit


def _price_column(table: Table, times: TimeColumns, flow: _Flow) -> Column:
    """Choose the column of import or export prices, and warn of any that were passed over."""
    numeric = [
        column for column in table.columns if column not in times.used and is_numeric(column)
    ]
    picked = table.picked_columns()
    if picked:
        candidates = [column for column in picked if column in numeric]
        if not candidates:
            raise InputError(
                f"the column {picked[0].name!r} holds no prices. "
                f"Those with numbers are {list_headers(numeric)}."
            )
        return _only_column(table, candidates)

    candidates = _possible_price_columns(table, numeric)
    if not candidates:
        raise table.missing_column("prices", "price_per_kwh")
    best = candidates
    if any(price_unit_in(column.name).kwh for column in best):
        best = [column for column in best if not _is_amount(column)]
    if flow == "import":
        preferences = (_is_priced, _is_import, _is_gross)
    else:
        preferences = (_is_priced, _is_export, _is_net)
        best = _before_tax(best) or best
    for is_preferred in preferences:
        best = [column for column in best if is_preferred(column)] or best
    chosen = _only_column(table, best)
    if _is_amount(chosen) and table.matching("consumption|usage|volume"):
        raise InputError(
            f"{chosen.name!r} looks like what each interval cost, not a price per kWh. Divide it "
            f"by the energy, or if it is a price, name it with {table.options.spell('column')}."
        )
    if chosen.named(_EXPORT if flow == "import" else _IMPORT):
        table.warnings.append(f"{chosen.name!r} was read as the price of {flow}.")
    others = [column.name for column in candidates if column is not chosen]
    if others:
        table.warnings.append(
            f"Prices are from {chosen.name!r}, not {listing(others)}. "
            f"To change that, set {table.options.spell('column')}."
        )
    return chosen


def _possible_price_columns(table: Table, numeric: list[Column]) -> list[Column]:
    """Drop the numeric columns that are other quantities, counters or an unnamed index."""
    candidates = [
        column
        for column in numeric
        if not column.named(_OTHER_QUANTITY)
        and (_is_priced(column) or not column.named(_COUNTER))
        and not (column is table.columns[0] and column.name == "column 1")
    ]
    if any(map(_is_priced, candidates)):
        return candidates
    # A column headed as prices but full of something else must be reported, not passed over.
    return table.matching(r"^price(?: per [km]wh)?$") or candidates


def _before_tax(columns: list[Column]) -> list[Column]:
    """Of a price in parts, as Tibber's total, energy and tax, return the energy's part."""
    by_key = {column.key: column for column in columns}
    if by_key.keys() >= {"total", "energy", "tax"} and not any(map(_is_export, columns)):
        return [by_key["energy"]]
    return []


def _only_column(table: Table, columns: list[Column]) -> Column:
    if len(columns) > 1:
        raise InputError(
            f"more than one column holds prices: {list_headers(columns)}. "
            f"Choose one with {table.options.spell('column')}."
        )
    return columns[0]


def _is_priced(column: Column) -> bool:
    return column.named(f"{_PRICE}|{_WITH_TAX}") or price_unit_in(column.name).kwh is not None


def _is_amount(column: Column) -> bool:
    """Return whether a column is a bill or a sum, with no word or unit that makes it a price."""
    others = _PRICE.removesuffix("|total")
    per_energy = column.named(others) or price_unit_in(column.name).kwh is not None
    return column.named("total|costs?|amount") and not per_energy


def _is_import(column: Column) -> bool:
    return not _is_export(column)


def _is_export(column: Column) -> bool:
    return column.named(_EXPORT)


def _is_net(column: Column) -> bool:
    return not _is_gross(column)


def _is_gross(column: Column) -> bool:
    return column.named(f"{_WITH_TAX}|^total")


def _size_warnings(values: Array, unit: PriceUnit) -> list[str]:
    typical = float(np.median(np.abs(values)))
    if 0 < typical < 0.001 or typical > (3 if unit.currency in _DOLLAR_SIZED else 1000):
        return [f"The typical price is {typical:.3g} per kWh, which is unusual. Check the unit."]
    return []


def prices_csv(tariff: Tariff, start: datetime | None = None, end: datetime | None = None) -> str:
    """Write import prices as ``start,end,price_per_kwh`` in UTC, with any gaps and clashes.

    Parameters
    ----------
    tariff : Tariff
    start, end : datetime, optional
        The span, with offsets. By default a series is given whole, and periods for the present
        calendar year.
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
        (
            (utc_text(from_s), utc_text(to_s), round(price, 12))
            for from_s, to_s, price in rows.tolist()
        ),
    )


def _by_clock(tariff: Tariff, start: datetime | None, end: datetime | None) -> Series:
    """Lay a tariff's periods out over a span, whose missing ends are those of a year."""
    if tariff.periods and not tariff.timezone:
        raise InputError(
            f"{tariff.source or 'The tariff'} follows the local clock and names no time zone. Set "
            "`timezone` in the scenario or `--timezone`, such as America/Los_Angeles."
        )
    local_zone: tzinfo = zone(tariff.timezone or "UTC")
    year = (start or end or datetime.now(local_zone)).astimezone(local_zone).year
    end_s = (end or datetime(year + 1, 1, 1, tzinfo=local_zone)).timestamp()
    start_s = (start or datetime(year, 1, 1, tzinfo=local_zone)).timestamp()
    if start_s >= end_s:
        start_s = datetime(year - 1, 1, 1, tzinfo=local_zone).timestamp()
    buy = tariff.prices(start_s, end_s, local_zone).buy
    changes = np.append(True, np.diff(buy.values) != 0)
    return Series.from_edges(np.append(buy.start_s[changes], end_s), buy.values[changes])


class _Fault(NamedTuple):
    """A span with no price, or with the two prices that clash in it."""

    start_s: float
    end_s: float
    clash: tuple[float, float] | None = None


def _faults(series: Series) -> list[_Fault]:
    order = np.lexsort((series.end_s, series.start_s))
    rows = np.column_stack([series.start_s, series.end_s, series.values])[order].tolist()
    if not rows:
        return []
    faults = []
    _, covered_to_s, last_price = rows[0]
    for start_s, end_s, price in rows[1:]:
        if start_s > covered_to_s:
            faults.append(_Fault(covered_to_s, start_s))
        elif start_s < covered_to_s and abs(price - last_price) > 1e-12:
            faults.append(_Fault(start_s, min(end_s, covered_to_s), (last_price, price)))
        if end_s > covered_to_s:
            covered_to_s = end_s
            last_price = price
    return faults


def price_notes(tariff: Tariff) -> list[str]:
    """Return what to say beside ``prices_csv(tariff)``: warnings, the span, gaps and clashes."""
    notes = list(tariff.warnings)
    if tariff.series is None:
        return [*notes, "The prices repeat, so the present calendar year is shown."]
    faults = _faults(tariff.series)
    for fault in faults[:_MAX_NOTES]:
        span = f"from {utc_text(fault.start_s)} to {utc_text(fault.end_s)}"
        if fault.clash:
            first, second = fault.clash
            notes.append(f"Prices clash {span}: both {first:g} and {second:g} are given.")
        else:
            notes.append(f"Prices are missing {span}.")
    if len(faults) > _MAX_NOTES:
        notes.append(f"There are {len(faults) - _MAX_NOTES} more gaps or clashes.")
    return notes
