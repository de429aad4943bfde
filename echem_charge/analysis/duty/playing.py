"""A duty on the reference: whether the cell can follow it, and the life under its chosen days."""

from contextlib import suppress

import numpy as np

from ...core.errors import InputError, SimulationError
from ...core.units import SECONDS_PER_HOUR, Array
from ...reference import (
    Age,
    CellSimulator,
    DutyCycle,
    DutyCycleWear,
    MeanDay,
    simulator_for,
    soc_lag,
)
from ...cell.cell import ModelName
from ...usage.duty import Duty
from ...usage.duty_days import simplified
from ...usage.scenario import Battery, Thermal
from .days import ChosenDays

# A cell that falls this far behind in SOC gets a warning, and then an error. Some lag is usual,
# since a straight line to full or to empty leaves no time for the current to taper.
_WARNED_LAG = 0.01
_REFUSED_LAG = 0.05
# Each of a duty's hardest moments is played from this long before, in at most so many steps.
_LEAD_IN_S = 2 * SECONDS_PER_HOUR
_LEAD_IN_STEPS = 8
# To rank moments by how hard they are: a cell takes e times less current for each of these
# kelvins colder, and counts as this much SOC further from an end than it is.
_HARDER_PER_K = 20.0
_SPARE_SOC = 0.02
# Two sets of days are compared this far along the fade, where a knee has begun to show.
_COMPARED_SHARE_OF_FADE = 2 / 3


class DutyPlayer:
    """Plays stretches of duty on one cell of a pack.

    Parameters
    ----------
    battery, thermal : Battery, Thermal
    model : {"dfn", "spme", "spm"}

    Attributes
    ----------
    simulator : CellSimulator
    """

    def __init__(self, battery: Battery, thermal: Thermal, model: ModelName) -> None:
        self.simulator: CellSimulator = simulator_for(battery.ageing_cell, model)
        cell_count = 1000 * battery.energy_kwh / self.simulator.chemistry.energy_wh
        self._thermal = thermal.model.for_one_cell(cell_count)

    def duty_cycle(self, duty: Duty) -> DutyCycle:
        """Return a short duty as a duty cycle, with a segment for each of its steps."""
        return self.simulator.duty_cycle(duty.schedule(self._thermal))

    def mean_day(self, chosen: ChosenDays, span_s: float) -> MeanDay:
        """Return the duty cycle by which some days stand for a duty that lasts this long."""
        days = [self.duty_cycle(day) for day in chosen.days]
        return MeanDay.of(days, chosen.weights, chosen.share * span_s)

    def check_followed(self, duty: Duty) -> tuple[str, ...]:
        """Play a duty's hardest moments on a new cell, and warn if it falls a little behind.

        Raises
        ------
        InputError
            If it falls far behind, or the solver fails. The message names the time.
        """
        lags = []
        for step in _hardest_steps(duty):
            start_s = max(min(duty.time_s[step + 1] - _LEAD_IN_S, duty.time_s[step]), 0.0)
            stretch = simplified(duty.between(start_s, duty.time_s[step + 1]), _LEAD_IN_STEPS)
            lag = soc_lag(self.simulator, self.duty_cycle(stretch).parts[0])
            if lag.max() > _REFUSED_LAG:
                segment = int(np.argmax(lag > _REFUSED_LAG))
                raise InputError(_refusal(duty, start_s, stretch, segment, lag[segment]))
            lags.append((float(lag.max()), start_s + stretch.time_s[1 + lag.argmax()]))
        worst_lag, worst_s = max(lags, default=(0.0, 0.0))
        if worst_lag < _WARNED_LAG:
            return ()
        return (
            f"At {duty.when(worst_s)} the voltage limit leaves the cell {worst_lag:.1%} of SOC "
            "short of the duty. Keep further from empty and full, or go slower there.",
        )

    def difference(self, wear: DutyCycleWear, other: MeanDay) -> float:
        """Return by what share other days lose lithium faster than those of a life, late in it."""
        fade = wear.total
        point = int(_COMPARED_SHARE_OF_FADE * fade.lli.size)
        # A cell that is near its death may not get through days that it has not met.
        with suppress(SimulationError):
            age = fade.ages[point] if fade.ages else self.simulator.age_at(fade.lli[point])
            return self._difference_at(age, wear.duty_cycle, other)
        return self._difference_at(self.simulator.new_age, wear.duty_cycle, other)

    def _difference_at(self, age: Age, played: DutyCycle, other: DutyCycle) -> float:
        played_per_s, other_per_s = (
            (self.simulator.follow(days, age)[0].lli - age.lli) / days.schedule.period_s
            for days in (played, other)
        )
        return other_per_s / played_per_s - 1 if played_per_s > 0 else 0.0


def _hardest_steps(duty: Duty) -> list[int]:
    """The first steps with the most current, and the most for the room left, in each direction."""
    strain = duty.sustained_rate_per_h * np.exp(-duty.ambient_c / _HARDER_PER_K)
    soc = duty.soc[1:]
    hardness: list[Array] = [
        strain,
        -strain,
        strain / (1 - soc + _SPARE_SOC),
        -strain / (soc + _SPARE_SOC),
    ]
    return sorted(
        {int(np.argmax(values > 0.999 * values.max())) for values in hardness if values.max() > 0}
    )


def _refusal(duty: Duty, start_s: float, stretch: Duty, segment: int, lag: float) -> str:
    begins_s, ends_s = start_s + stretch.time_s[segment : segment + 2]
    first_soc, last_soc = stretch.soc[segment : segment + 2]
    outcome = "the solver fails"
    if np.isfinite(lag):
        outcome = f"its voltage limit leaves it {lag:.0%} of SOC short"
    return (
        f"The cell cannot follow the duty from {duty.when(begins_s)} to {duty.when(ends_s)}. "
        f"Asked to go from SOC {first_soc:.2f} to {last_soc:.2f} at "
        f"{abs(stretch.rate_per_h[segment]):.2g}C in air at {stretch.ambient_c[segment]:.0f} C, "
        f"{outcome}. Lower the power there, keep further from empty and full, or check energy_kwh."
    )
