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
    direction,
    for_one_cell,
    has_values,
    is_plan,
    place,
    read_values,
    read_voltage_v,
    signed,
    value_column,
)
from .profile_steps import Steps, between, merged, read_steps
from .table import Options, Table, open_table
from .table.model import LAYOUT_FLAGS, check_choice
from .table.selection import as_picks, narrowed
from .table.units import AMPERES, KILOWATTS

# A plan has a step per slot and stays as it is. Past this many steps, a file is a log.
_MANY_STEPS = 1000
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
    """What the public `read_profile` does, given a way to count the pack's cells."""
    check_choice("sign", sign, SIGNS)
    check_choice("per", per, PLACES)
    _check_numbers(from_s, to_s, parallel, series)
    options = Options(timezone, date_order, decimal, sheet, as_picks(column), flags=_FLAGS)
    per = per or ("pack" if parallel else None)
    with open_table(path, options, has_values) as whole:
        table = narrowed(whole)
        voltage_v = read_voltage_v(table)
        one_cell = voltage_v is not None and bool(np.nanmax(voltage_v) <= TOP_CELL_V)
        chosen, is_power = value_column(table, unit, one_cell or per == "cell" or bool(parallel))
        values = read_values(table, chosen, KILOWATTS if is_power else AMPERES, unit)
        stated = signed(table, values)
        values = values * direction(table, chosen, sign) + 0.0 if stated is None else stated
        per = place(table, per, is_power, one_cell, float(np.abs(values).max()))
        steps = read_steps(table, values, voltage_v is not None, time_unit)
        if is_plan(table) and from_s is None and to_s is None and per == "grid":
            return _plan(steps, table, path).on(scenario)
        zero_s, edges_s, held = _in_window(table, steps, scenario, from_s, to_s)
        if voltage_v is not None:
            check_sign(table, steps.row_s, values, voltage_v)
        if is_power:
            if per != "grid":
                held = scenario.charger.grid_kw(held * (cell_count() if per == "cell" else 1.0))
            return _power_profile(table, edges_s, held, scenario, path)
        if per == "pack":
            held, voltage_v = for_one_cell(table, held, voltage_v, parallel, series)
        edges_s, held = merged(edges_s, held)
        fields: dict[str, Any] = {"current_a": held, "duration_s": np.diff(edges_s)}
        if voltage_v is not None:
            time_s = steps.row_s - zero_s
            rows = np.flatnonzero((time_s >= 0) & (time_s <= edges_s[-1]) & ~np.isnan(voltage_v))
            rows = rows[np.argsort(time_s[rows], kind="stable")]
            if rows.size:
                fields |= {"measured_time_s": time_s[rows], "measured_voltage_v": voltage_v[rows]}
        return CurrentLog.parse({**fields, "warnings": _warnings(table, path)})


def read_plan(
    path: FilePath,
    *,
    timezone: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Profile:
    """A dated Profile from `start,end,power_kw`, with no scenario."""
    options = Options(timezone, date_order, decimal, sheet, flags=LAYOUT_FLAGS)
    with open_table(path, options, is_plan) as table:
        if not is_plan(table):
            raise table.lacks("plan", "start, one end and one power_kw")
        values = read_values(table, table.called("power_kw")[0], KILOWATTS, None)
        return _plan(read_steps(table, values, False, None), table, path)


def profile_csv(profile: Profile) -> str:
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
    """One cell's trace in Battery Data Format. Positive current charges."""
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
    return bdf_csv(trace.time_s, trace.voltage_v, trace.current_a, trace.temperature_c)


def save_trace(trace: Trace, path: FilePath) -> None:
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


def _warnings(table: Table, path: FilePath) -> list[str]:
    return [f"{Path(path).name}: {warning}" for warning in table.warnings]


def _plan(steps: Steps, table: Table, path: FilePath) -> Profile:
    if steps.offset_s is None:
        raise InputError("its start and end are not dates. Write them like 2026-03-02T19:00+01:00.")
    start = datetime.fromtimestamp(steps.edges_s[0], fixed_zone(timedelta(seconds=steps.offset_s)))
    return Profile.parse(
        {
            "power_kw": steps.values,
            "duration_s": np.round(np.diff(steps.edges_s), 6),
            "start": start,
            "warnings": _warnings(table, path),
        }
    )


def _in_window(
    table: Table, steps: Steps, scenario: Scenario, from_s: float | None, to_s: float | None
) -> tuple[float, Array, Array]:
    """Plug-in on the file's clock, then edges from plug-in and their values."""
    session, spell = scenario.session, table.options.spell
    dated = steps.offset_s is not None
    first_s, last_s = steps.edges_s[[0, -1]]
    base_s = first_s if dated else 0.0
    zero_s = session.start_s if dated and from_s is None else base_s + (from_s or 0.0)
    stop_s = last_s if to_s is None else min(last_s, base_s + to_s)
    if steps.open_ended and steps.edges_s[-2] <= zero_s + session.window_s + _SAME_INSTANT_S:
        stop_s = min(stop_s, zero_s + session.window_s)
    span = (
        f"{utc_text(first_s)} to {utc_text(last_s)}" if dated else f"{first_s:g} s to {last_s:g} s"
    )
    if from_s is not None and (stop_s <= zero_s or stop_s <= first_s):
        raise InputError(
            f"it runs from {span}, so nothing is left of it. Change {spell('from_s')}."
        )
    early = from_s is None and first_s < zero_s - _SAME_INSTANT_S
    if early or stop_s > zero_s + session.window_s + _SAME_INSTANT_S or stop_s <= first_s:
        raise InputError(
            f"it runs from {span}, which does not fit in the {session.window_s:g} s from "
            f"{session.plug_in.isoformat()} to {session.plug_out.isoformat()}. Change plug_in and "
            f"plug_out, or choose a span with {spell('from_s')} and {spell('to_s')}."
        )
    if first_s > zero_s + 60:
        table.warnings.append(
            f"It begins {first_s - zero_s:g} s after plug-in, and the battery rests until then. "
            f"To begin at once, set {spell('from_s')} to {first_s - base_s:g}."
        )
    length_s = min(stop_s - zero_s, session.window_s)
    return zero_s, *between(steps.edges_s - zero_s, steps.values, 0.0, length_s)


def _power_profile(
    table: Table, edges_s: Array, power_kw: Array, scenario: Scenario, path: FilePath
) -> Profile:
    session = scenario.session
    if session.window_s - edges_s[-1] > _SAME_INSTANT_S:
        if power_kw[-1] != 0:
            table.warnings.append(
                f"It ends {session.window_s - edges_s[-1]:g} s before plug-out, and the battery "
                "rests from then."
            )
        edges_s, power_kw = np.append(edges_s, 0.0), np.append(power_kw, 0.0)
    edges_s[-1] = session.window_s
    if power_kw.size > _MANY_STEPS:
        edges_s, power_kw = merged(edges_s, power_kw)
    return Profile.parse(
        {
            "power_kw": power_kw,
            "duration_s": np.diff(edges_s),
            "start": session.plug_in,
            "warnings": _warnings(table, path),
        }
    )
