"""From a row of the table to the night that it describes."""

from typing import NamedTuple

import numpy as np

from ..core.errors import InputError
from ..formats.sessions import SessionRow
from ..planning.baselines import shape
from ..planning.night import HIGHEST_AIM, Night
from ..surrogate.base import Surrogate
from ..usage.scenario import SOC_TOLERANCE, Scenario

_ROUNDS = 3


class Asked(NamedTuple):
    """All of a row that its plan depends on."""

    plug_in: str
    plug_out: str
    energy_kwh: float | None
    soc_start: float | None
    soc_target: float | None

    @classmethod
    def of(cls, row: SessionRow) -> "Asked":
        assert row.plug_in and row.plug_out
        times = row.plug_in.isoformat(), row.plug_out.isoformat()
        return cls(*times, row.energy_kwh, row.soc_start, row.soc_target)


def scenario_of(template: Scenario, surrogate: Surrogate, asked: Asked) -> Scenario:
    """The row's SOCs come first. One that is missing follows from its energy, if it has one."""
    from_energy = asked.energy_kwh is not None and None in (asked.soc_start, asked.soc_target)
    target = template.session.soc_target if asked.soc_target is None else asked.soc_target
    start = target if asked.soc_start is None else asked.soc_start
    changes = {"plug_in": asked.plug_in, "plug_out": asked.plug_out}
    scenario = template.replace(
        session={**changes, "soc_start": start, "soc_target": start if from_energy else target}
    )
    if not (from_energy and asked.energy_kwh):
        return scenario
    socs = _socs(Night(scenario, surrogate), asked.energy_kwh, asked.soc_start is not None)
    return scenario.replace(session={"soc_start": socs[0], "soc_target": socs[1]})


def _socs(night: Night, energy_kwh: float, from_start: bool) -> tuple[float, float]:
    """The SOCs between which a charge at full power from plug-in draws this from the grid.

    The night starts and ends at the one that is known. Losses depend on the other, so it iterates.
    """
    pack, session, top_kw = night.pack, night.scenario.session, night.charger.max_kw
    known, socs, stored_kwh = session.soc_start, pack.response.soc, pack.stored_kwh
    most_kwh = float(night.limit_kw @ night.hours)
    if energy_kwh > most_kwh + SOC_TOLERANCE * stored_kwh[-1]:
        raise InputError(
            f"{energy_kwh:g} kWh is more than the {most_kwh:.3g} kWh that the charger can give in "
            f"{night.hours.sum():.3g} h. Raise charger.max_kw."
        )
    power_kw = shape(night, "on_plug_in")(energy_kwh)[:, None]
    count = int(np.flatnonzero(power_kw).max(initial=0)) + 1
    slots = [part[:count] for part in (power_kw, night.ambient_k, night.hours, night.steps)]
    sign = 1 if from_start else -1
    known_kwh = np.interp(known if from_start else min(known, HIGHEST_AIM), socs, stored_kwh)
    kept, other = float(night.charger.battery_kw(np.array(top_kw))) / top_kw, known
    for _ in range(_ROUNDS):
        other = float(np.interp(known_kwh + sign * kept * energy_kwh, stored_kwh, socs))
        start = known if from_start else other
        path = pack.run(start, night.start_k, *slots)
        if (drawn_kwh := float(np.sum(path.grid_kw * path.hours))) > 1e-6:
            kept = float(np.ptp(np.interp([start, path.soc_end[-1, 0]], socs, stored_kwh)))
            kept /= drawn_kwh
    bound = session.soc_max if from_start else 0.0
    room_kwh = abs(np.interp(bound, socs, stored_kwh) - known_kwh) / kept
    if energy_kwh > room_kwh:
        low, high = sorted((known, bound))
        raise InputError(
            f"{energy_kwh:g} kWh is more than the {room_kwh:.3g} kWh that the pack takes from SOC "
            f"{low:g} to {high:g}. Raise battery.energy_kwh."
        )
    other = round(float(np.interp(known_kwh + sign * kept * energy_kwh, stored_kwh, socs)), 6)
    return (known, max(other, known)) if from_start else (min(other, known), known)
