"""Charges made elsewhere: our plans, power schedules, cycler exports and Battery Data Format."""

import math
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from datetime import timezone as fixed_zone
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.series import utc_text
from ..core.units import Array
from ..usage.outcome import Trace
from ..usage.profile import CurrentLog, Profile
from ..usage.scenario import Scenario
from .csv_out import csv_text
from .files import FilePath, write_text
from .profile_columns import (
    PLACES,
    SIGNS,
    TOP_CELL_V,
    check_sign,
    for_one_cell,
    has_values,
    is_plan,
    measured_at,
    read_flow,
    read_voltage_v,
    sign_by_step_label,
    sign_factor,
    value_column,
)
from .profile_steps import Steps, merge_equal_steps, read_steps, steps_between
from .table import Options, Table, open_table
from .table.model import LAYOUT_FLAGS, check_choice
from .table.selection import apply_picks, as_picks
from .table.units import CURRENT_A, POWER_KW

# A plan has a step per slot and stays as it is. Past this many steps, a file is a log.
_MANY_STEPS = 1000
# Times written to files are rounded, so those this close are the same instant.
_SAME_INSTANT_S = 0.5
_FLAGS = (
    *LAYOUT_FLAGS,
    *("sign", "per", "column", "unit", "time_unit", "from_s", "to_s", "parallel", "series"),
)


def read_charge(
    path: FilePath,
    scenario: Scenario,
    cell_count: Callable[[], float],
    *,
    sign: str | None = None,
    per: str | None = None,
    timezone: str | None = None,
    column: str | Sequence[str] | None = None,
    unit: str | None = None,
    time_unit: str | None = None,
    from_s: float | None = None,
    to_s: float | None = None,
    parallel: float | None = None,
    series: float | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Profile | CurrentLog:
    """Read a power schedule or a cycler's log as a charge in a scenario's window.

    This is the public `read_profile`, given a way to count the pack's cells.

    Parameters
    ----------
    path : str or path
    scenario : Scenario
    cell_count : callable
        Returns the number of cells in the pack. It may need PyBaMM, so it is called only for a
        file of one cell's power.
    sign : {"charge-positive", "discharge-positive"}, optional
        Needed unless the file's format defines it, or a column tells charge from discharge.
    per : {"grid", "pack", "cell"}, optional
        Where the values were measured.
    column : str or sequence of str, optional
        Chooses among columns that are alike, or keeps only the rows with a label.
    unit, time_unit : str, optional
        The units of the values and of elapsed time, if the headers give none.
    from_s, to_s : float, optional
        The part to play from plug-in: on the file's own clock, or from its start if it has dates.
    parallel, series : float, optional
        The pack's cells in parallel and in series, which divide its current and its voltage.
    timezone, date_order, decimal, sheet : str, optional
        How the file is written, where it does not show that itself. See `Options`.

    Returns
    -------
    Profile or CurrentLog
        The power at the grid if the file is played by its power, and otherwise one cell's current.
    """
    check_choice("sign", sign, SIGNS)
    check_choice("per", per, PLACES)
    _check_numbers(from_s, to_s, parallel, series)
    options = Options(timezone, date_order, decimal, sheet, as_picks(column), flags=_FLAGS)
    per = per or ("pack" if parallel else None)
    with open_table(path, options, has_values) as whole:
        table = apply_picks(whole)
        voltage_v = read_voltage_v(table)
        one_cell = voltage_v is not None and bool(np.nanmax(voltage_v) <= TOP_CELL_V)
        chosen, is_power = value_column(table, unit, one_cell or per == "cell" or bool(parallel))
        values = read_flow(table, chosen, POWER_KW if is_power else CURRENT_A, unit)
        signed_values = sign_by_step_label(table, values)
        if signed_values is None:
            # Adding zero turns -0.0 into 0.0.
            signed_values = values * sign_factor(table, chosen, sign) + 0.0
        values = signed_values
        per = measured_at(table, per, is_power, one_cell, float(np.abs(values).max()))
        steps = read_steps(table, values, sampled=voltage_v is not None, time_unit=time_unit)
        if is_plan(table) and from_s is None and to_s is None and per == "grid":
            return _plan(steps, table, path).on(scenario)
        plug_in_s, edges_s, step_values = _in_window(table, steps, scenario, from_s, to_s)
        if voltage_v is not None:
            check_sign(table, steps.row_s, values, voltage_v)
        if is_power:
            if per != "grid":
                step_values = scenario.charger.grid_kw(
                    step_values * (cell_count() if per == "cell" else 1.0)
                )
            return _power_profile(table, edges_s, step_values, scenario, path)
        if per == "pack":
            step_values, voltage_v = for_one_cell(table, step_values, voltage_v, parallel, series)
        warnings = table.warnings_naming(Path(path).name)
        return _current_log(edges_s, step_values, steps.row_s - plug_in_s, voltage_v, warnings)


def read_plan(
    path: FilePath,
    *,
    timezone: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Profile:
    """Read ``start,end,power_kw`` as a dated profile. The options are those of `Options`."""
    options = Options(timezone, date_order, decimal, sheet, flags=LAYOUT_FLAGS)
    with open_table(path, options, is_plan) as table:
        if not is_plan(table):
            raise table.missing_column("plan", "start, one end and one power_kw")
        values = read_flow(table, table.columns_called("power_kw")[0], POWER_KW, None)
        return _plan(read_steps(table, values, sampled=False, time_unit=None), table, path)


def profile_csv(profile: Profile) -> str:
    """Write a dated profile as ``start,end,power_kw``, which `read_plan` reads back."""
    if profile.start is None:
        raise InputError("The profile has no start. Date it first, with profile.on(scenario).")
    # Adding to a time in a named zone would go by the wall clock.
    start = profile.start.astimezone(fixed_zone(profile.start.utcoffset() or timedelta()))
    edges = [start + timedelta(seconds=edge_s) for edge_s in profile.edges_s.tolist()]
    rows = zip(edges[:-1], edges[1:], profile.power_kw.tolist(), strict=True)
    return csv_text(("start", "end", "power_kw"), rows)


def bdf_csv(
    time_s: Array, voltage_v: Array, current_a: Array, temperature_c: Array | None = None
) -> str:
    """Write one cell's samples as CSV in the Battery Data Format. Positive current charges."""
    columns = {"Test Time / s": time_s, "Voltage / V": voltage_v, "Current / A": current_a}
    if temperature_c is not None:
        columns["Surface Temperature / degC"] = temperature_c
    if {np.shape(column) for column in columns.values()} != {(np.size(time_s),)}:
        raise InputError("The columns of a trace must be flat and of one length.")
    rows = np.column_stack(list(columns.values())).astype(float)
    if not np.isfinite(rows).all() or (np.diff(rows[:, 0]) < 0).any():
        raise InputError("A trace needs finite values, and times that never go back.")
    return csv_text(list(columns), rows.tolist())


def trace_csv(trace: Trace) -> str:
    """Write a trace as CSV in the Battery Data Format."""
    return bdf_csv(trace.time_s, trace.voltage_v, trace.current_a, trace.temperature_c)


def save_trace(trace: Trace, path: FilePath) -> None:
    """Save a trace to a CSV file in the Battery Data Format."""
    write_text(path, trace_csv(trace))


def _check_numbers(
    from_s: float | None, to_s: float | None, parallel: float | None, series: float | None
) -> None:
    for name, value, least in (
        ("from_s", from_s, 0),
        ("to_s", to_s, (from_s or 0) + 1),
        ("parallel", parallel, 1),
        ("series", series, 1),
    ):
        if value is not None and not least <= value < math.inf:
            raise InputError(f"{name} must be at least {least:g}, not {value:g}.")


def _current_log(
    edges_s: Array,
    current_a: Array,
    row_s: Array,
    voltage_v: Array | None,
    warnings: tuple[str, ...],
) -> CurrentLog:
    """Make a log of one cell's steps, with the voltage of each row. Times are from plug-in."""
    edges_s, current_a = merge_equal_steps(edges_s, current_a)
    fields: dict[str, Any] = {"current_a": current_a, "duration_s": np.diff(edges_s)}
    if voltage_v is not None:
        rows = np.flatnonzero((row_s >= 0) & (row_s <= edges_s[-1]) & ~np.isnan(voltage_v))
        rows = rows[np.argsort(row_s[rows], kind="stable")]
        if rows.size:
            fields["measured_time_s"] = row_s[rows]
            fields["measured_voltage_v"] = voltage_v[rows]
    return CurrentLog.parse({**fields, "warnings": warnings})


def _plan(steps: Steps, table: Table, path: FilePath) -> Profile:
    if steps.offset_s is None:
        raise InputError("its start and end are not dates. Write them like 2026-03-02T19:00+01:00.")
    start = datetime.fromtimestamp(steps.edges_s[0], fixed_zone(timedelta(seconds=steps.offset_s)))
    return Profile.parse(
        {
            "power_kw": steps.values,
            "duration_s": np.round(np.diff(steps.edges_s), 6),
            "start": start,
            "warnings": table.warnings_naming(Path(path).name),
        }
    )


def _in_window(
    table: Table, steps: Steps, scenario: Scenario, from_s: float | None, to_s: float | None
) -> tuple[float, Array, Array]:
    """Return plug-in on the file's clock, then the edges from plug-in and their values."""
    session = scenario.session
    spell = table.options.spell
    dated = steps.offset_s is not None
    first_s, last_s = steps.edges_s[[0, -1]]
    # from_s and to_s count from here.
    origin_s = first_s if dated else 0.0
    plug_in_s = session.start_s if dated and from_s is None else origin_s + (from_s or 0.0)
    stop_s = last_s if to_s is None else min(last_s, origin_s + to_s)
    fits_from_zero = stop_s <= session.window_s + _SAME_INSTANT_S
    if not dated and from_s is None and not fits_from_zero:
        plug_in_s = _late_start_s(table, steps, stop_s, session.window_s)
    if steps.open_ended and steps.edges_s[-2] <= plug_in_s + session.window_s + _SAME_INSTANT_S:
        stop_s = min(stop_s, plug_in_s + session.window_s)
    span = (
        f"{utc_text(first_s)} to {utc_text(last_s)}" if dated else f"{first_s:g} s to {last_s:g} s"
    )
    if from_s is not None and (stop_s <= plug_in_s or stop_s <= first_s):
        raise InputError(
            f"it runs from {span}, so nothing is left of it. Change {spell('from_s')}."
        )
    early = from_s is None and first_s < plug_in_s - _SAME_INSTANT_S
    if early or stop_s > plug_in_s + session.window_s + _SAME_INSTANT_S or stop_s <= first_s:
        raise InputError(
            f"it runs from {span}, which does not fit in the {session.window_s:g} s from "
            f"{session.plug_in.isoformat()} to {session.plug_out.isoformat()}. Change plug_in and "
            f"plug_out, or choose a span with {spell('from_s')} and {spell('to_s')}."
        )
    if first_s > plug_in_s + 60:
        table.warnings.append(
            f"It begins {first_s - plug_in_s:g} s after plug-in, and the battery rests until then. "
            f"To begin at once, set {spell('from_s')} to {first_s - origin_s:g}."
        )
    length_s = min(stop_s - plug_in_s, session.window_s)
    return plug_in_s, *steps_between(steps.edges_s - plug_in_s, steps.values, 0.0, length_s)


def _late_start_s(table: Table, steps: Steps, stop_s: float, window_s: float) -> float:
    """Return when plug-in is on the clock of a log that does not fit the window from zero.

    A cycler exports each section of a programme on the clock of the whole. Such a log is played
    from its first row, if it then fits.
    """
    first_s = float(steps.edges_s[0])
    if not (steps.is_sampled and first_s < stop_s <= first_s + window_s):
        return 0.0
    table.warnings.append(
        f"Its clock starts at {first_s:g} s, which was taken as plug-in. To change that, set "
        f"{table.options.spell('from_s')}."
    )
    return first_s


def _power_profile(
    table: Table, edges_s: Array, power_kw: Array, scenario: Scenario, path: FilePath
) -> Profile:
    """Make a profile of steps from plug-in, with a rest up to plug-out."""
    session = scenario.session
    if session.window_s - edges_s[-1] > _SAME_INSTANT_S:
        if power_kw[-1] != 0:
            table.warnings.append(
                f"It ends {session.window_s - edges_s[-1]:g} s before plug-out, and the battery "
                "rests from then."
            )
        edges_s = np.append(edges_s, session.window_s)
        power_kw = np.append(power_kw, 0.0)
    edges_s[-1] = session.window_s
    if power_kw.size > _MANY_STEPS:
        edges_s, power_kw = merge_equal_steps(edges_s, power_kw)
    return Profile.parse(
        {
            "power_kw": power_kw,
            "duration_s": np.diff(edges_s),
            "start": session.plug_in,
            "warnings": table.warnings_naming(Path(path).name),
        }
    )
