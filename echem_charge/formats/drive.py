"""Speed traces of drive cycles."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.units import Array
from .files import FilePath
from .table import Options, Table, open_table
from .table.elapsed import elapsed_column, elapsed_s, time_order
from .table.quantities import read_quantity, refuse
from .table.row_times import row_times
from .table.selection import apply_picks, as_picks
from .table.time_columns import time_columns
from .table.units import SPEED_M_PER_S

_SPEED = (r"speed\w*|velocity|geschwindigkeit", r"(?:cyc )?(?:mps|mph|kph|km h)|^v(?: .*)?$|^m s$")
_NOT_SPEED = "engine|motor|wind|limit|rpm"
# Past these a trace is in the wrong unit, or has a bad row.
_TOP_M_PER_S = 100.0
_TOP_M_PER_S2 = 15.0


def read_speed_trace(
    path: FilePath,
    *,
    unit: str | None = None,
    time_unit: str | None = None,
    column: str | Sequence[str] | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> tuple[Array, Array]:
    """Read a car's speed over time.

    Parameters
    ----------
    path : str or path
    unit, time_unit : str, optional
        The units of the speed and of elapsed time, if the headers give none.
    column : str or sequence of str, optional
        Chooses among columns that are alike, or keeps only the rows with a label.
    timezone, date_order, decimal, sheet : str, optional
        How the file is written, where it does not show that itself. See `Options`.

    Returns
    -------
    time_s : array
        Seconds from the first row, always rising.
    speed_m_per_s : array
    """
    options = Options(timezone, date_order, decimal, sheet, as_picks(column))
    with open_table(path, options, lambda table: table.matching(*_SPEED)) as whole:
        table = apply_picks(whole)
        picked = table.picked_columns()
        if len(picked) == 1:
            speeds = picked[0]
        else:
            speeds = table.need("speed", "speed_km_per_h", *_SPEED, without=_NOT_SPEED)
        speed = read_quantity(
            table, speeds, SPEED_M_PER_S, option="unit", given=unit, required=True
        ).values
        refuse(
            table,
            (speed < 0) | (speed > _TOP_M_PER_S),
            lambda row: (
                f"{speed[row]:g} m/s is not a speed from 0 to {_TOP_M_PER_S:g}. Check the unit."
            ),
        )
        time_s = _time_s(table, speed, time_unit)
        order = time_order(table, time_s)
        time_s = time_s[order]
        speed = speed[order]
        sudden = np.abs(np.diff(speed)) > _TOP_M_PER_S2 * np.diff(time_s)
        if sudden.any():
            row = int(sudden.argmax())
            raise table.error(
                order[row + 1],
                f"the speed goes from {speed[row]:g} to {speed[row + 1]:g} m/s in "
                f"{time_s[row + 1] - time_s[row]:g} s, which no car does. Check the row and "
                "the units.",
            )
        distinct = np.append(True, np.diff(time_s) > 0)
        if distinct.sum() < 2:
            raise InputError("a trace needs at least two times. Add rows.")
        return time_s[distinct] - time_s[0], speed[distinct]


def trace_fields(path: Path, **options: Any) -> dict[str, Any]:
    """Read a file into the fields of a `SpeedTrace`, with the options of `read_speed_trace`."""
    time_s, speed = read_speed_trace(path, **options)
    return {"source": path.name, "time_s": time_s, "speed_m_per_s": speed}


def _time_s(table: Table, speed: Array, time_unit: str | None) -> Array:
    times = time_columns(table)
    column = elapsed_column(table)
    if column and (column not in times.used or not times.start):
        return elapsed_s(table, column, time_unit)
    if not times.start:
        raise table.missing_column("time", "time_s")
    start_s = row_times(table, times, speed).start_s
    assert start_s is not None
    return start_s
