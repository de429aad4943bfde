"""A plan as the payload of SetChargingProfile, in OCPP (the Open Charge Point Protocol)."""

from datetime import UTC, timedelta
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from ..core.errors import InputError, suggest
from ..core.record import Number, Record
from ..core.units import SECONDS_PER_HOUR, Array
from ..usage.limits import MAX_SLOTS
from ..usage.profile import Profile

VERSIONS = ("ocpp1.6", "ocpp2.0.1", "ocpp2.1")
# The most periods in a schedule, from OCPP 2.0.1 on.
_MAX_PERIODS = 1024
# IEC 61851: the pilot signal cannot offer less, so a charger pauses.
_LEAST_A = 6.0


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
    profile: Profile, version: str, max_periods: int | None, supply: Supply
) -> dict[str, Any]:
    duration_s, limit_w = _periods(profile, max_periods)
    duration_s, limits = _merge_equal(duration_s, supply.limits(limit_w))
    starts_s = np.cumsum(duration_s) - duration_s
    schedule: dict[str, Any] = {"duration": int(duration_s.sum()), "chargingRateUnit": supply.unit}
    if profile.start is not None:
        start = profile.start.astimezone(UTC) + timedelta(seconds=0.5)
        schedule["startSchedule"] = f"{start:%Y-%m-%dT%H:%M:%SZ}"
    schedule["chargingSchedulePeriod"] = [
        _period(start_s, limit, version, supply)
        for start_s, limit in zip(starts_s, limits.tolist(), strict=True)
    ]
    return schedule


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
) -> dict[str, Any]:
    """Convert a plan to a SetChargingProfile payload, with limits over whole seconds.

    Parameters
    ----------
    profile : Profile
        One with no start is relative to the start of charging.
    version : {"ocpp1.6", "ocpp2.0.1", "ocpp2.1"}
        The "ocpp" may be left out. Only 2.1 can express export.
    max_periods : int, optional
        The most periods that the charger takes. A longer plan is merged, and keeps its energy.
    connector_id : int
        From 2.0.1 on, it is the id of the EVSE.
    profile_id, stack_level : int
        As in OCPP.
    transaction_id : int or str, optional
        With one it is a TxProfile, and otherwise a TxDefaultProfile.
    supply : Supply, optional
        By default, limits are in watts.

    Raises
    ------
    InputError
        If an argument is out of range, or the version cannot express the plan.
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
    exports = np.round(1000 * profile.power_kw) < 0
    if name != "ocpp2.1" and exports.any():
        step = int(exports.argmax())
        raise InputError(
            f"The plan exports {-profile.power_kw[step]:g} kW in step {step + 1}, and neither OCPP "
            "1.6 nor 2.0.1 can express export. Use ocpp2.1, or plan again with export_kw = 0."
        )
    schedule = _schedule(profile, name, max_periods, supply or Supply())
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
            "Set `max_periods` or `--max-periods`."
        )
    body = {"id": profile_id, **body, "chargingSchedule": [{"id": profile_id, **schedule}]}
    return {"evseId": connector_id, "chargingProfile": body}


def ocpp_notes(
    profile: Profile, max_periods: int | None, supply: Supply | None = None
) -> list[str]:
    """Say where a charger that is sent `ocpp_payload` would not do as the plan does."""
    supply = supply or Supply()
    _, plan_w = _periods(profile, None)
    duration_s, sent_w = _periods(profile, max_periods)
    notes = []
    if sent_w.size < plan_w.size:
        notes.append(
            f"The plan's {plan_w.size} periods were merged into {sent_w.size}. The energy is the "
            "same, but some is drawn at other times, so costs and limits by time of day may not "
            "hold."
        )
        if _lowest_running_w(sent_w) < _lowest_running_w(plan_w):
            notes.append(
                f"It now asks for {_lowest_running_w(sent_w):g} W, below the plan's lowest "
                f"{_lowest_running_w(plan_w):g} W."
            )
    amps = np.abs(supply.limits(sent_w)) / (supply.w_per_a if supply.unit == "W" else 1)
    low = (sent_w != 0) & (amps < _LEAST_A - 1e-9)
    if low.any():
        notes.append(
            f"For {duration_s[low].sum() / SECONDS_PER_HOUR:.3g} h it asks for as little as "
            f"{amps[low].min():.1f} A a phase, with {supply.phases or 3} at {supply.volts:g} V, "
            f"and an AC charger pauses below {_LEAST_A:g} A. Plan again with charger.min_kw = "
            f"{np.ceil(_LEAST_A * supply.w_per_a / 10) / 100:g}, or correct --phases and --volts."
        )
    return notes


def _lowest_running_w(watts: Array) -> float:
    return float(np.abs(watts[watts != 0]).min(initial=np.inf))


def _transaction(given: int | str, version: str) -> int | str:
    text = str(given)
    if version == "ocpp1.6":
        if not (text.isascii() and text.isdigit()):
            raise InputError(f"In OCPP 1.6 transaction_id is a whole number, not {given!r}.")
        return int(text)
    if not 0 < len(text) <= 36:
        raise InputError("From OCPP 2.0.1 on, transaction_id has 1 to 36 characters.")
    return text


def _periods(profile: Profile, max_periods: int | None) -> tuple[Array, Array]:
    """Return the whole seconds and whole watts of at most this many periods."""
    watts = np.round(1000 * profile.power_kw)
    peak_w = max(np.floor(1000 * profile.power_kw.max() + 1e-6), 0.0)
    duration_s = np.diff(np.round(profile.edges_s))
    if not duration_s.any():
        raise InputError("The plan lasts under a second. Check its times.")
    duration_s, watts = _merge_equal(duration_s, np.minimum(watts, peak_w))
    if max_periods is None or watts.size <= max_periods:
        return duration_s, watts
    if watts.size > MAX_SLOTS:
        raise InputError(f"The plan has over {MAX_SLOTS} periods to merge. Use longer steps.")
    while watts.size > max_periods:
        duration_s, watts = _merge_equal(*_simplify_once(duration_s, watts))
    return _merge_equal(duration_s, np.round(watts))


def _merge_equal(duration_s: Array, watts: Array) -> tuple[Array, Array]:
    """Drop empty periods, and merge neighbours with equal limits."""
    watts = watts[duration_s > 0]
    duration_s = duration_s[duration_s > 0]
    firsts = np.flatnonzero(np.append(True, np.diff(watts) != 0))
    return np.add.reduceat(duration_s, firsts), watts[firsts]


def _simplify_once(duration_s: Array, watts: Array) -> tuple[Array, Array]:
    """Make the one change that moves the least energy over the least time.

    Two neighbours may take their mean. A pause may instead trade places with the run of charging
    beside it, and so join another pause: chargers cannot hold the low power that a mean with zero
    may give.
    """
    energy = watts * duration_s
    means = (energy[:-1] + energy[1:]) / (duration_s[:-1] + duration_s[1:])
    mean_costs = np.abs(np.diff(watts)) * duration_s[:-1] * duration_s[1:] / 2
    too_low = np.abs(means) < _lowest_running_w(watts) * (1 - 1e-12)
    mean_costs[too_low] = np.inf

    pauses = np.flatnonzero(watts == 0)
    # Run k lies before pause k, and the last run after the last pause. The outer two may be empty.
    bounds = np.concatenate([[0], pauses, [watts.size]])
    run_energy = np.diff(np.append(0.0, np.cumsum(np.abs(energy)))[bounds])
    # Row 0 moves each pause before the run that precedes it, and row 1 after the run that follows.
    swap_costs = np.stack([run_energy[:-1], run_energy[1:]]) * duration_s[pauses]
    if pauses.size and pauses[0] == 0:
        swap_costs[0, 0] = np.inf
    if pauses.size and pauses[-1] == watts.size - 1:
        swap_costs[1, -1] = np.inf
    # A pause at an end gains nothing by crossing the only run, and could cross back for ever.
    if pauses.size == 1 and pauses[0] in (0, watts.size - 1):
        swap_costs[:] = np.inf

    if swap_costs.min(initial=np.inf) < mean_costs.min():
        moves_later, pause = divmod(int(swap_costs.argmin()), pauses.size)
        order = np.arange(watts.size)
        if moves_later:
            moving = slice(pauses[pause], bounds[pause + 2])
            order[moving] = np.roll(order[moving], -1)
        else:
            run_start = pauses[pause - 1] + 1 if pause else 0
            moving = slice(run_start, pauses[pause] + 1)
            order[moving] = np.roll(order[moving], 1)
        return duration_s[order], watts[order]
    first = int(mean_costs.argmin())
    watts = watts.copy()
    watts[first : first + 2] = means[first]
    return duration_s, watts
