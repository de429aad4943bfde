"""The energy of each session in a charging log: as an amount, or from two meter readings."""

from dataclasses import replace

import numpy as np

from ..core.errors import InputError
from ..core.units import Array
from .table import Column, Table
from .table.model import quote
from .table.quantities import Reading, read_quantity
from .table.readings import is_marker_number
from .table.time_columns import END, START, holds_times
from .table.units import ENERGY_KWH, header_quantity

_ENERGY = (
    r"(?:energy|kwh) (?:delivered|charged)|(?:delivered|charged) energy|^energ(?:y|ie)(?: k?wh)?$",
    r"(?:attributes|session) energy(?: k?wh)?$",
    r"energy\w*|energie|k?wh|consumption",
    r"energi[ae]?|\w+energi[ae]?|k?wh\w+|\w+kwh|\w*verbrauch|\w*verbruik|forbru[kg]\w*|consum\w+|"
    r"consommation|lademenge|geladen\w*|laddat|ladet|volume|usage",
)
_NOT_ENERGY = (
    r"price|preis|cost|fee|rate|per|%|share|battery|capacity|meter|\w*zahlerstand|requested|co2|"
    r"eur|usd|gbp|nok"
)
_METER = r"meter\w*|\w*zahlerstand|register|^(?:start|stop|end) value"
# A typical session in Wh is in the thousands, so a median below this can only be in kWh.
_TOP_MEDIAN_KWH = 200.0
# No car takes this much in a session, so beyond it a number such as 999.9 is a marker.
_TOP_SESSION_KWH = 500.0


def has_energy(table: Table) -> bool:
    """Return whether any of a table's columns could give the energy of sessions."""
    untimed = _without_times(table)
    named = untimed.matching(*_ENERGY, without=_NOT_ENERGY)
    return bool(named or _in_units_of_energy(untimed) or _meter_columns(untimed))


def read_energy_kwh(table: Table, unit: str | None, problems: dict[int, str]) -> Array:
    """Read each row's energy, or NaN if it has none.

    Parameters
    ----------
    table : Table
    unit : str or None
        The user's option.
    problems : dict of int to str
        What is wrong with each row, by its index. Bad energies are added to it.
    """
    untimed = _without_times(table)
    column = _energy_column(untimed)
    meters = _meter_columns(untimed)
    if column:
        reading = _read(table, column, unit)
    elif meters:
        first, column = meters
        reading = _between_meters(table, first, column, unit)
    else:
        return np.full(len(table), np.nan)
    energy_kwh = reading.values
    is_marker = is_marker_number(reading.as_written) & (energy_kwh > _TOP_SESSION_KWH)
    bad = (energy_kwh < 0) | (reading.as_written > 1e9) | is_marker
    for index, problem in reading.problems.items():
        problems.setdefault(index, problem)
    for index in np.flatnonzero(bad).tolist():
        problems.setdefault(
            index, f"{quote(column.cells[index])} is not an energy charged. Correct it."
        )
    if reading.unit is None and _is_beyond_kwh(energy_kwh[~bad]):
        # With nothing assumed, this raises the error that asks for the unit.
        read_quantity(table, column, ENERGY_KWH, option="unit", lenient=True)
    return np.round(np.where(bad, np.nan, energy_kwh), 12)


def _read(table: Table, column: Column, unit: str | None) -> Reading:
    reading = read_quantity(
        table, column, ENERGY_KWH, assume=ENERGY_KWH, option="unit", given=unit, lenient=True
    )
    if np.isnan(reading.values).all():
        raise InputError(f"{column.name!r} holds no numbers. Correct it, or delete the column.")
    return reading


def _is_beyond_kwh(energies: Array) -> bool:
    known = energies[~np.isnan(energies)]
    return known.size > 0 and bool(np.median(known) > _TOP_MEDIAN_KWH)


def _between_meters(table: Table, first: Column, last: Column, unit: str | None) -> Reading:
    """Read how far a meter rose. OCPP's meters count Wh, and do not say so."""
    rise = _difference(_read(table, first, unit), _read(table, last, unit))
    if rise.unit is None and _is_beyond_kwh(rise.values):
        table.warnings.append(f"{last.name!r} names no unit. It rises too far for kWh, so is Wh.")
        return _between_meters(table, first, last, "Wh")
    return rise


def _difference(first: Reading, last: Reading) -> Reading:
    return replace(
        last,
        values=np.round(last.values - first.values, 9),
        as_written=last.as_written - first.as_written,
        problems=first.problems | last.problems,
    )


def _without_times(table: Table) -> Table:
    """Leave out the times, whose headers may speak of energy too."""
    return replace(table, columns=[column for column in table.columns if not holds_times(column)])


def _energy_column(table: Table) -> Column | None:
    """Find the column by its name or, in any language, by its unit."""
    in_units = _in_units_of_energy(table)
    picked = [column for column in table.picked_columns() if column in in_units]
    if len(picked) == 1:
        return picked[0]
    named = table.find("energy", *_ENERGY, without=_NOT_ENERGY)
    return named or replace(table, columns=in_units).find("energy", ".*")


def _in_units_of_energy(table: Table) -> list[Column]:
    return [
        column
        for column in table.columns
        if header_quantity(column.name, ENERGY_KWH) and not column.named(_NOT_ENERGY)
    ]


def _meter_columns(table: Table) -> list[Column]:
    """Return the meter's readings at the start and at the end, or nothing."""
    meters = table.matching(_METER)
    first = [column for column in meters if column.named(START)]
    last = [column for column in meters if column.named(END) and column not in first]
    return first + last if len(first) == len(last) == 1 else []
