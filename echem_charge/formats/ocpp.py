"""A plan as the payload of SetChargingProfile, in OCPP (the Open Charge Point Protocol)."""

from datetime import UTC, datetime, timedelta
from numbers import Real
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from ..core.clock import fixed_offset
from ..core.errors import InputError, suggest
from ..core.record import Number, Record
from ..core.series import Series
from ..core.units import SECONDS_PER_HOUR, Array
from ..usage.profile import Profile
from .ocpp_periods import LONG_PAUSE_H, Periods, merge_down, plan_periods

VERSIONS = ("ocpp1.6", "ocpp2.0.1", "ocpp2.1")
# The most periods in a schedule, from OCPP 2.0.1 on.
_MAX_PERIODS = 1024
# IEC 61851: the pilot signal cannot offer less, so a charger pauses.
_LEAST_A = 6.0
# A year. It keeps the duration far inside the 32 bits of an OCPP integer.
_MAX_OFF_HOURS = 8760
# Rounding to whole watts may change a plan's export by this much.
_ROUNDING_KWH = 0.05


class Supply(Record):
    """The charger's AC supply, and the unit that it takes limits in.

    Attributes
    ----------
    unit : {"W", "A"}
    phases : int or None
        OCPP assumes three where none are stated.
    volts : float
        From a phase to neutral.
    """

    unit: Literal["W", "A"] = "W"
    phases: Annotated[int, Field(strict=True, ge=1, le=3)] | None = None
    volts: Annotated[Number, Field(ge=100, le=300)] = 230.0

    @property
    def w_per_a(self) -> float:
        """The power that one ampere on each phase gives."""
        return self.volts * (self.phases or 3)

    def limits(self, watts: Array) -> Array:
        """Convert powers to whole watts, or amperes a phase in tenths, never above their peak."""
        if self.unit == "W":
            return watts.astype(int)
        tenths = 10 * watts / self.w_per_a
        # The 0.02 makes up for powers that were rounded down to whole watts.
        most = np.floor(np.abs(tenths).max() + 0.02)
        return tenths.round().clip(-most, most) / 10 + 0.0


class _Part(NamedTuple):
    """The part of a plan that is exported, in seconds from the plan's start."""

    start_s: float
    end_s: float


def _part(profile: Profile, start: datetime | None, end: datetime | None) -> _Part:
    """Return what lies between two times of a plan. One with no offset is on the plan's clock."""
    length_s = round(profile.edges_s[-1])
    if start is None and end is None:
        return _Part(0, length_s)
    if profile.start is None:
        raise InputError("The plan has no dates. Date it first, with profile.on(scenario).")
    first = fixed_offset(profile.start)
    last = first + timedelta(seconds=length_s)
    from_time, to_time = (
        moment if moment.tzinfo else moment.replace(tzinfo=profile.start.tzinfo)
        for moment in (start or first, end or last)
    )
    start_s = round((from_time - first).total_seconds())
    end_s = round((to_time - first).total_seconds())
    if start and end and end_s <= start_s:
        raise InputError(
            f"--end {to_time.isoformat()} is not after --start {from_time.isoformat()}. A date "
            "alone is the midnight that begins it, so for one day give the next date as --end."
        )
    if start_s >= length_s or end_s <= 0:
        flag, moment = ("--end", to_time) if end_s <= 0 else ("--start", from_time)
        raise InputError(
            f"{flag} {moment.isoformat()} leaves nothing of the plan, which runs from "
            f"{first.isoformat()} to {last.isoformat()}. Give a time between those."
        )
    return _Part(max(start_s, 0), min(end_s, length_s))


def _with_off_hours(plan: Periods, off_hours: float) -> Periods:
    """Return a plan followed by so many hours at a limit of 0."""
    is_number = isinstance(off_hours, Real) and not isinstance(off_hours, bool)
    if not (is_number and 0 <= off_hours <= _MAX_OFF_HOURS):
        raise InputError(
            f"off_hours (--off-hours) must be a number of hours from 0 to {_MAX_OFF_HOURS}, "
            f"not {off_hours!r}."
        )
    if off_hours == 0:
        return plan
    return plan.then_off(max(round(off_hours * SECONDS_PER_HOUR), 1))


def _periods_to_send(plan: Periods, max_periods: int | None, off_hours: float) -> Periods:
    """Add any hours off to a plan, and merge it to fit."""
    periods = _with_off_hours(plan, off_hours)
    if max_periods is None:
        return periods
    if periods.least_size <= max_periods:
        return merge_down(periods, max_periods)
    if plan.least_size <= max_periods:
        raise InputError(
            f"--max-periods {max_periods} leaves no period for the limit of 0 that --off-hours "
            f"adds. Raise it to {periods.least_size}, or drop --off-hours."
        )
    raise InputError(
        f"The plan needs at least {periods.least_size} periods. With {max_periods}, energy "
        f"would move into a pause of {LONG_PAUSE_H} h or more, when the car may be away. Raise "
        "--max-periods, or export a part such as one day with --start and --end."
    )


def _period(start_s: float, limit: Any, version: str, supply: Supply) -> dict[str, Any]:
    period = {"startPeriod": int(start_s), "limit": max(limit, 0)}
    if supply.phases or supply.unit == "A":
        period["numberPhases"] = supply.phases or 3
    if limit < 0:
        period |= {"operationMode": "CentralSetpoint", "setpoint": limit, "dischargeLimit": limit}
    elif version == "ocpp2.1":
        period["operationMode"] = "ChargingOnly"
    return period


def _schedule(
    periods: Periods, start: datetime | None, version: str, supply: Supply
) -> dict[str, Any]:
    # Neighbours that differ in watts may be equal in tenths of an ampere.
    limits = periods.with_watts(supply.limits(periods.watts))
    edges_s = limits.edges_s
    schedule: dict[str, Any] = {"duration": int(edges_s[-1]), "chargingRateUnit": supply.unit}
    if start is not None:
        nearest_second = start.astimezone(UTC) + timedelta(seconds=0.5)
        schedule["startSchedule"] = f"{nearest_second:%Y-%m-%dT%H:%M:%SZ}"
    schedule["chargingSchedulePeriod"] = [
        _period(start_s, limit, version, supply)
        for start_s, limit in zip(edges_s[:-1], limits.watts.tolist(), strict=True)
    ]
    return schedule


def _refuse_export(profile: Profile, part: _Part) -> None:
    edges_s = np.round(profile.edges_s)
    in_part = (edges_s[1:] > part.start_s) & (edges_s[:-1] < part.end_s)
    exports = in_part & (np.round(1000 * profile.power_kw) < 0)
    if exports.any():
        step = int(exports.argmax())
        raise InputError(
            f"The plan exports {-profile.power_kw[step]:g} kW in step {step + 1}, and neither OCPP "
            "1.6 nor 2.0.1 can express export. Use ocpp2.1, or plan again with export_kw = 0."
        )


def ocpp_payload(
    profile: Profile,
    version: str,
    *,
    max_periods: int | None = None,
    connector_id: int = 1,
    profile_id: int = 1,
    stack_level: int = 0,
    transaction_id: int | str | None = None,
    supply: Supply | None = None,
    start: datetime | None = None,
    end: datetime | None = None,
    off_hours: float = 0,
) -> dict[str, Any]:
    """Convert a plan to a SetChargingProfile payload, with limits over whole seconds.

    The profile lapses after its ``duration``, which is the plan's length plus ``off_hours``. A car
    that is still plugged in may then charge at full power.

    Parameters
    ----------
    profile : Profile
        One with no start is relative to the start of charging.
    version : {"ocpp1.6", "ocpp2.0.1", "ocpp2.1"}
        The "ocpp" may be left out. Only 2.1 can express export.
    max_periods : int, optional
        The most periods that the charger takes, with the 0 of ``off_hours``. A longer plan is
        merged and keeps its energy, and none moves into a pause of 2 hours or more.
    connector_id : int
        From 2.0.1 on, it is the id of the EVSE.
    profile_id, stack_level : int
        As in OCPP.
    transaction_id : int or str, optional
        With one it is a TxProfile, and otherwise a TxDefaultProfile.
    supply : Supply, optional
        By default, limits are in watts.
    start, end : datetime, optional
        The part of a dated plan to export. A time with no offset is on the clock of its start.
    off_hours : float
        The limit stays at 0 for this many hours after the plan. In a TxDefaultProfile, that also
        holds back any other car on the connector.

    Raises
    ------
    InputError
        If an argument is out of range, the version cannot express the plan, or it needs more
        than ``max_periods``.
    """
    name = version if version.startswith("ocpp") else f"ocpp{version}"
    if name not in VERSIONS:
        raise InputError(f"Unknown format {version}. {suggest(version, VERSIONS)}")
    for key, value, least in (
        ("max_periods", 1 if max_periods is None else max_periods, 1),
        ("connector_id", connector_id, 0 if transaction_id is None else 1),
        ("profile_id", profile_id, 0),
        ("stack_level", stack_level, 0),
    ):
        if type(value) is not int or value < least:
            raise InputError(f"{key} must be a whole number from {least}, not {value!r}.")
    plan = plan_periods(profile)
    part = _part(profile, start, end)
    if name != "ocpp2.1":
        _refuse_export(profile, part)
    plan = plan.part(*part)
    first = profile.start and fixed_offset(profile.start) + timedelta(seconds=part.start_s)
    periods = _periods_to_send(plan, max_periods, off_hours)
    schedule = _schedule(periods, first, name, supply or Supply())
    body: dict[str, Any] = {
        "stackLevel": stack_level,
        "chargingProfilePurpose": "TxDefaultProfile" if transaction_id is None else "TxProfile",
        "chargingProfileKind": "Relative" if profile.start is None else "Absolute",
    }
    if transaction_id is not None:
        body["transactionId"] = _transaction(transaction_id, name)
    if name == "ocpp1.6":
        body = {"chargingProfileId": profile_id, **body, "chargingSchedule": schedule}
        return {"connectorId": connector_id, "csChargingProfiles": body}
    period_count = len(schedule["chargingSchedulePeriod"])
    if period_count > _MAX_PERIODS:
        raise InputError(
            f"The plan has {period_count} periods, and OCPP {name[4:]} takes {_MAX_PERIODS}. "
            "Set `max_periods` or `--max-periods`, or export a part with --start and --end."
        )
    body = {"id": profile_id, **body, "chargingSchedule": [{"id": profile_id, **schedule}]}
    return {"evseId": connector_id, "chargingProfile": body}


def ocpp_notes(
    profile: Profile,
    max_periods: int | None,
    supply: Supply | None = None,
    *,
    start: datetime | None = None,
    end: datetime | None = None,
    off_hours: float = 0,
) -> list[str]:
    """Say where a charger that is sent `ocpp_payload` would not do as the plan does."""
    supply = supply or Supply()
    plan = plan_periods(profile).part(*_part(profile, start, end))
    sent = _periods_to_send(plan, max_periods, off_hours)
    notes = _merging_notes(_with_off_hours(plan, off_hours), sent)
    return notes + _low_current_notes(sent, supply)


def _merging_notes(plan: Periods, sent: Periods) -> list[str]:
    if sent.size == plan.size:
        return []
    edges_s = np.union1d(plan.edges_s, sent.edges_s)
    hours = np.diff(edges_s) / SECONDS_PER_HOUR
    plan_kwh = Series.from_edges(plan.edges_s, plan.watts).at(edges_s[:-1]) * hours / 1000
    sent_kwh = Series.from_edges(sent.edges_s, sent.watts).at(edges_s[:-1]) * hours / 1000
    # What is moved shows twice: where it left, and where it arrived.
    moved_kwh = np.abs(sent_kwh - plan_kwh).sum() / 2
    in_pauses_kwh = np.abs(sent_kwh[plan_kwh == 0]).sum()
    where = "none of it into a pause"
    if in_pauses_kwh:
        where = f"and {in_pauses_kwh:.3g} kWh now flow in pauses of under {LONG_PAUSE_H} h"
    notes = [
        f"The schedule's {plan.size} periods were merged into {sent.size}. That moves "
        f"{moved_kwh:.3g} of its {np.abs(plan_kwh).sum():.4g} kWh to other times, {where}. "
        "Costs and limits by time of day may not hold."
    ]
    cancelled_kwh = plan_kwh.clip(max=0).sum() - sent_kwh.clip(max=0).sum()
    if cancelled_kwh < -_ROUNDING_KWH:
        notes.append(
            f"It nets {-cancelled_kwh:.3g} kWh of export against charge, so neither flows."
        )
    if sent.lowest_running_w < plan.lowest_running_w:
        notes.append(
            f"It now asks for {sent.lowest_running_w:g} W, below the plan's lowest "
            f"{plan.lowest_running_w:g} W."
        )
    return notes


def _low_current_notes(sent: Periods, supply: Supply) -> list[str]:
    amps = np.abs(supply.limits(sent.watts)) / (supply.w_per_a if supply.unit == "W" else 1)
    low = (sent.watts != 0) & (amps < _LEAST_A - 1e-9)
    if not low.any():
        return []
    return [
        f"For {sent.duration_s[low].sum() / SECONDS_PER_HOUR:.3g} h it asks for as little as "
        f"{amps[low].min():.1f} A a phase, with {supply.phases or 3} at {supply.volts:g} V, "
        f"and an AC charger pauses below {_LEAST_A:g} A. Plan again with charger.min_kw = "
        f"{np.ceil(_LEAST_A * supply.w_per_a / 10) / 100:g}, or correct --phases and --volts."
    ]


def _transaction(given: int | str, version: str) -> int | str:
    text = str(given)
    if version == "ocpp1.6":
        if not (text.isascii() and text.isdigit()):
            raise InputError(f"In OCPP 1.6 transaction_id is a whole number, not {given!r}.")
        return int(text)
    if not 0 < len(text) <= 36:
        raise InputError("From OCPP 2.0.1 on, transaction_id has 1 to 36 characters.")
    return text
