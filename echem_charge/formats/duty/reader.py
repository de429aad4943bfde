"""From a table to a `Duty`."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.record import check_celsius
from ...core.units import SECONDS_PER_DAY, Array
from ...usage.duty import Duty
from ..files import FilePath, naming
from ..profile_columns import SIGNS
from ..table import Options, Table, open_table
from ..table.arrays import array_table
from ..table.model import LAYOUT_FLAGS, check_choice
from ..table.readings import check_one_sensor
from ..table.selection import apply_picks, as_picks
from ..table.time_columns import END, TimeColumns
from .ambient import read_ambient_c
from .columns import ValueColumns, has_values, value_columns
from .power import compare_with_power, held_edges_s, read_power_kw, soc_from_power
from .rows import Rows, ordered_rows
from .soc import check_first_soc, check_rate, checked_soc, read_soc
from .staircase import without_staircase
from .times import read_row_times

_FLAGS = (*LAYOUT_FLAGS, "soc_start", "ambient_c", "sign", "column", "unit", "time_unit")
# A span outside these is far more likely a mistaken unit of time than a duty.
_SHORTEST_S = 60.0
_LONGEST_YEARS = 50
# With room for the leap days of any 50 years.
_DAYS_PER_YEAR = 365.26
# A step this many times the usual one is a gap. A power is held across it, so that even one
# missing row moves every later SOC.
_GAP_IN_SOC_STEPS = 3.5
_GAP_IN_POWER_STEPS = 1.5


def read_duty(
    source: FilePath | Mapping[str, Any] | Any,
    present_kwh: float,
    *,
    soc_start: float | None = None,
    ambient_c: float | None = None,
    sign: str | None = None,
    column: str | Sequence[str] | None = None,
    unit: str | None = None,
    time_unit: str | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Duty:
    """Read a battery's SOC, or its power, over time.

    Parameters
    ----------
    source : path, dict or pandas.DataFrame
        It has ``time_s`` or dates; ``soc``, joined by straight lines, or ``power_kw`` at the pack,
        held until the next row; and optionally ``ambient_c``. Given both, the SOC is used.
    present_kwh : float
        The energy that moves the SOC from 0 to 1.
    soc_start : float, optional
        The first SOC, as a fraction. A duty of power needs it.
    ambient_c : float, optional
        The temperature of the air. It replaces a column of temperatures.
    sign : {"charge-positive", "discharge-positive"}, optional
        The sign of the power. By default it is as the header states, or else positive on charge.
    column : str or sequence of str, optional
        Chooses among columns that are alike, or keeps only the rows with a label.
    unit, time_unit : str, optional
        The units of the SOC or the power, and of elapsed time, if the headers give none.
    timezone, date_order, decimal, sheet : str, optional
        How the table is written, where it does not show that itself. See `Options`. Dates with no
        zone are read as a plain wall clock, unless they show a clock change.

    Returns
    -------
    Duty

    Raises
    ------
    InputError
        If the table is damaged or ambiguous, its SOC leaves 0 to 1, or no cell could follow it.
    """
    check_choice("sign", sign, SIGNS)
    _check_numbers(present_kwh, soc_start, ambient_c)
    options = Options(timezone, date_order, decimal, sheet, as_picks(column), flags=_FLAGS)

    def read(whole: Table) -> Duty:
        table = apply_picks(whole)
        if len(table) < 2 and not table.matching(END):
            raise InputError("it has fewer than two rows, so no time passes. Add rows.")
        columns = value_columns(table, unit)
        check_one_sensor(table, TimeColumns(), columns.main)
        air_c = read_ambient_c(table, ambient_c)
        if columns.soc:
            return _from_soc(table, columns, air_c, present_kwh, soc_start, sign, time_unit)
        return _from_power(table, columns, air_c, present_kwh, soc_start, sign, time_unit)

    if isinstance(source, str | os.PathLike):
        name = Path(source).name
        with open_table(source, options, has_values) as table:
            return replace(read(table), source=name, warnings=table.warnings_naming(name))
    with naming("The duty"):
        if sheet is not None:
            raise InputError("only a file has sheets. Drop `sheet`.")
        table = array_table(source, options)
        return replace(read(table), warnings=tuple(table.warnings))


def _check_numbers(present_kwh: float, soc_start: float | None, ambient_c: float | None) -> None:
    given = {"present_kwh": present_kwh, "soc_start": soc_start, "ambient_c": ambient_c}
    for name, value in given.items():
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if value is not None and not (is_number and math.isfinite(value)):
            raise InputError(f"{name} must be one finite number, not {repr(value)[:60]}.")
    if present_kwh <= 0:
        raise InputError(f"present_kwh must be above 0, not {present_kwh:g}.")
    if soc_start is not None and not 0 <= soc_start <= 1:
        cure = f"; for {soc_start:g}% write {soc_start / 100:g}" if 1 < soc_start <= 100 else ""
        raise InputError(f"soc_start must be a fraction from 0 to 1, not {soc_start:g}{cure}.")
    if ambient_c is not None:
        try:
            check_celsius(ambient_c)
        except ValueError as error:
            raise InputError(f"ambient_c: {error}.") from None


def _from_soc(
    table: Table,
    columns: ValueColumns,
    air_c: Array,
    present_kwh: float,
    soc_start: float | None,
    sign: str | None,
    time_unit: str | None,
) -> Duty:
    column = columns.main
    row_soc = read_soc(table, column, columns.unit, present_kwh)
    times = read_row_times(table, time_unit).as_points(at_ends=column.named("end"))
    rows = ordered_rows(table, times, column, [row_soc, air_c])
    _check_span(rows, rows.time_s[-1])
    soc = checked_soc(rows, column, rows.filled(row_soc, repr(column.name)))
    check_first_soc(rows, soc, soc_start)
    compare_with_power(rows, soc, sign)
    rows.warn_of_gaps(_GAP_IN_SOC_STEPS, "the SOC was joined by a straight line")
    step_air_c = rows.filled(air_c, "the ambient temperature", count=soc.size - 1)
    duty = without_staircase(Duty(rows.time_s, soc, step_air_c, rows.start), table.warnings)
    check_rate(rows, duty, "Check that row, and the unit of time.")
    return duty


def _from_power(
    table: Table,
    columns: ValueColumns,
    air_c: Array,
    present_kwh: float,
    soc_start: float | None,
    sign: str | None,
    time_unit: str | None,
) -> Duty:
    power = read_power_kw(table, columns, sign)
    if soc_start is None:
        raise InputError(
            f"{columns.main.name!r} is a power, which does not say where the SOC begins. Set "
            f"{table.options.spell('soc_start')} to a fraction, such as 0.5."
        )
    times = read_row_times(table, time_unit).as_steps()
    rows = ordered_rows(table, times, columns.main, [power.row_kw, air_c])
    edges_s = held_edges_s(rows, power.row_kw)
    _check_span(rows, edges_s[-1])
    steps = edges_s.size - 1
    step_kw = rows.filled(power.row_kw, "the power", count=steps)
    step_air_c = rows.filled(air_c, "the ambient temperature", count=steps)
    if rows.end_s is None:
        rows.warn_of_gaps(_GAP_IN_POWER_STEPS, "the power before it was held")
    soc = soc_from_power(rows, edges_s, step_kw / present_kwh, soc_start, power.other_sign)
    return Duty(edges_s, soc, step_air_c, rows.start)


def _check_span(rows: Rows, span_s: float) -> None:
    years = span_s / SECONDS_PER_DAY / _DAYS_PER_YEAR
    cure = "Check the dates."
    if rows.start is None:
        cure = "Put the right unit in the header of the time, as in time_ms or time_h."
    if years > _LONGEST_YEARS:
        cause = " Its times may be milliseconds, taken for seconds." if rows.start is None else ""
        raise InputError(
            f"it spans {years:.4g} years, which is over {_LONGEST_YEARS}.{cause} {cure}"
        )
    if span_s < _SHORTEST_S:
        cause = " Its times may be hours, taken for seconds." if rows.start is None else ""
        raise InputError(f"it spans {span_s:g} s, which is under a minute.{cause} {cure}")
