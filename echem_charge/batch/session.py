"""From a row of the table to the scenario that it describes."""

from typing import NamedTuple, Self

import numpy as np

from ..core.errors import InputError
from ..core.units import Array
from ..formats.sessions import SessionRow
from ..planning import HIGHEST_AIM, Night, baseline_shape
from ..surrogate import Surrogate
from ..usage.scenario import Scenario
from ..usage.session import SOC_TOLERANCE

# Losses hardly depend on the unknown SOC, so this many rounds settle it.
_ROUNDS = 3
# A charge that draws less than this says nothing about its losses.
_NO_ENERGY_KWH = 1e-6


class SessionRequest(NamedTuple):
    """All of a row that its plan depends on.

    Attributes
    ----------
    plug_in, plug_out : str
        Times in ISO 8601, with their offsets.
    energy_kwh : float or None
        The energy drawn from the grid, if the row gives it.
    soc_start, soc_target : float or None
        The SOCs, if the row gives them.
    """

    plug_in: str
    plug_out: str
    energy_kwh: float | None
    soc_start: float | None
    soc_target: float | None

    @classmethod
    def from_row(cls, row: SessionRow) -> Self:
        """Take the request from a row that was read with no problem."""
        assert row.plug_in and row.plug_out
        return cls(
            plug_in=row.plug_in.isoformat(),
            plug_out=row.plug_out.isoformat(),
            energy_kwh=row.energy_kwh,
            soc_start=row.soc_start,
            soc_target=row.soc_target,
        )


def session_scenario(template: Scenario, surrogate: Surrogate, request: SessionRequest) -> Scenario:
    """Make the scenario of one session.

    The row's SOCs come first. One that is missing follows from the row's energy, if it has one.
    Failing that, the target is the template's, and the start is the target.

    Parameters
    ----------
    template : Scenario
        Gives all but the times and the SOCs.
    surrogate : Surrogate
        Turns an energy into a change of SOC.
    request : SessionRequest
        The row.

    Returns
    -------
    Scenario
    """

    def with_socs(scenario: Scenario, soc_start: float, soc_target: float) -> Scenario:
        times = {"plug_in": request.plug_in, "plug_out": request.plug_out}
        return scenario.replace(session={**times, "soc_start": soc_start, "soc_target": soc_target})

    soc_target = template.session.soc_target if request.soc_target is None else request.soc_target
    soc_start = soc_target if request.soc_start is None else request.soc_start
    has_both_socs = request.soc_start is not None and request.soc_target is not None
    if has_both_socs or request.energy_kwh is None:
        return with_socs(template, soc_start, soc_target)
    no_charge = with_socs(template, soc_start, soc_start)
    if request.energy_kwh == 0:
        return no_charge
    start_is_known = request.soc_start is not None
    socs = _socs_for_energy(Night(no_charge, surrogate), request.energy_kwh, start_is_known)
    return with_socs(no_charge, *socs)


def _socs_for_energy(night: Night, energy_kwh: float, start_is_known: bool) -> tuple[float, float]:
    """Return the SOCs between which a charge at full power from plug-in draws this from the grid.

    The night starts and ends at the SOC that is known, which is the charge's start or its end.
    """
    pack = night.pack
    session = night.scenario.session
    _check_charger_can_give(night, energy_kwh)
    known_soc = session.soc_start
    if start_is_known:
        known_kwh = pack.kwh_at(known_soc)
        towards_unknown_kwh = energy_kwh
        furthest_soc = session.soc_max
    else:
        known_kwh = pack.kwh_at(min(known_soc, HIGHEST_AIM))
        towards_unknown_kwh = -energy_kwh
        furthest_soc = 0.0

    def unknown_soc(efficiency: float) -> float:
        return float(pack.soc_at(known_kwh + efficiency * towards_unknown_kwh))

    # The share of the grid's energy that ends up stored depends on the unknown SOC, so iterate.
    power_kw = baseline_shape(night, "on_plug_in")(energy_kwh)
    max_kw = night.charger.max_kw
    efficiency = float(night.charger.battery_kw(np.array(max_kw))) / max_kw
    for _ in range(_ROUNDS):
        soc_start = known_soc if start_is_known else unknown_soc(efficiency)
        stored_kwh, drawn_kwh = _stored_and_drawn_kwh(night, soc_start, power_kw)
        if drawn_kwh > _NO_ENERGY_KWH:
            efficiency = stored_kwh / drawn_kwh

    room_kwh = abs(pack.kwh_at(furthest_soc) - known_kwh) / efficiency
    if energy_kwh > room_kwh:
        low, high = sorted((known_soc, furthest_soc))
        raise InputError(
            f"{energy_kwh:g} kWh is more than the {room_kwh:.3g} kWh that the pack takes from SOC "
            f"{low:g} to {high:g}. Raise battery.energy_kwh."
        )
    other_soc = round(unknown_soc(efficiency), 6)
    if start_is_known:
        return known_soc, max(other_soc, known_soc)
    return min(other_soc, known_soc), known_soc


def _check_charger_can_give(night: Night, energy_kwh: float) -> None:
    max_kwh = float(night.limit_kw @ night.hours)
    if energy_kwh > max_kwh + SOC_TOLERANCE * night.pack.stored_kwh[-1]:
        raise InputError(
            f"{energy_kwh:g} kWh is more than the {max_kwh:.3g} kWh that the charger can give in "
            f"{night.hours.sum():.3g} h. Raise charger.max_kw."
        )


def _stored_and_drawn_kwh(night: Night, soc_start: float, power_kw: Array) -> tuple[float, float]:
    """Step the pack through a power for each slot, leaving out the idle slots at the end."""
    slots = slice(int(np.flatnonzero(power_kw).max(initial=0)) + 1)
    trajectory = night.pack.run_power(
        soc_start,
        night.start_k,
        power_kw[slots, None],
        night.ambient_k[slots],
        night.hours[slots],
        night.steps[slots],
    )
    stored_kwh = abs(night.pack.kwh_at(trajectory.soc_end[-1, 0]) - night.pack.kwh_at(soc_start))
    return float(stored_kwh), float(np.sum(trajectory.grid_kw * trajectory.hours))
