"""A duty on the reference: whether the cell can follow it, and the life under its chosen days."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...cell.cell import ModelName
from ...core.errors import SimulationError
from ...core.units import SECONDS_PER_HOUR, Array
from ...reference import (
    Age,
    CellSimulator,
    DutyCycle,
    DutyCycleWear,
    MeanDay,
    fade_by_skipping,
    follow,
    simulator_for,
    soc_lag,
)
from ...usage.duty import Duty
from ...usage.duty_days import simplified
from ...usage.scenario import Battery, Thermal
from ...usage.schedule import Schedule, Span
from .days import ChosenDays

# A cell that falls this far behind in SOC has not followed. Some lag is usual, since a straight
# line to full or to empty leaves no time for the current to taper.
_MOST_LAG = 0.05
# Each of a duty's hardest moments is played from this long before, in at most so many steps.
_LEAD_IN_S = 2 * SECONDS_PER_HOUR
_LEAD_IN_STEPS = 8
# To rank moments by how hard they are: a cell takes e times less current for each of these
# kelvins colder, and counts as this much SOC further from an end than it is.
_HARDER_PER_K = 20.0
_SPARE_SOC = 0.02
# Two sets of days are compared this far along the fade, where a knee has begun to show.
_COMPARED_SHARE_OF_FADE = 2 / 3
# Of the lives that compare them on a user's model.
_ROUGH_TOLERANCE = 0.03


class Shortfall(NamedTuple):
    """A step in which the voltage limit keeps a cell from its path of SOC.

    Attributes
    ----------
    lag : float
        The SOC by which it ends short, or infinity if the solver fails.
    start_s : float
        When the step begins.
    step : Duty
        That step alone.
    """

    lag: float
    start_s: float
    step: Duty

    @property
    def is_followed(self) -> bool:
        """Whether the cell is near enough for its wear to be that of the duty."""
        return self.lag < _MOST_LAG

    @property
    def description(self) -> str:
        """What was asked, and what came of it, as a sentence."""
        step = self.step
        outcome = "the solver fails"
        if np.isfinite(self.lag):
            outcome = f"the voltage limit leaves the cell {self.lag:.0%} of SOC short"
        return (
            f"Asked to go from SOC {step.soc[0]:.2f} to {step.soc[-1]:.2f} at "
            f"{abs(step.rate_per_h[0]):.2g}C, in air at {step.ambient_c[0]:.0f} C, {outcome}."
        )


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

    def empty_day(self, period_s: float) -> DutyCycle:
        """Return a duty cycle of this length with nothing in it to play."""
        return DutyCycle(Schedule.held_at(0.0, 0.0, Span("parked", period_s)), ())

    def shortfall(self, duty: Duty) -> Shortfall | None:
        """Play a duty's hardest moments on a new cell, and return where it falls behind.

        That is the first step that it cannot follow, or else the worst. With no current it is None.
        """
        shortfalls = []
        for step in _hardest_steps(duty):
            start_s = max(min(duty.time_s[step + 1] - _LEAD_IN_S, duty.time_s[step]), 0.0)
            stretch = simplified(duty.between(start_s, duty.time_s[step + 1]), _LEAD_IN_STEPS)
            lag = soc_lag(self.simulator, self.duty_cycle(stretch).parts[0])
            index = int(lag.clip(max=_MOST_LAG).argmax())
            first_s, last_s = stretch.time_s[index : index + 2]
            shortfall = Shortfall(
                float(lag[index]), start_s + first_s, stretch.between(first_s, last_s)
            )
            if not shortfall.is_followed:
                return shortfall
            shortfalls.append(shortfall)
        return max(shortfalls, key=lambda shortfall: shortfall.lag, default=None)

    def difference(self, wear: DutyCycleWear, other: MeanDay) -> float:
        """Return by what share other days wear the cell faster than those of a life."""
        if self.simulator.cell.has_unmapped_wear:
            # Such a model may take back at night what it lost by day, so one day shows little.
            simulator = simulator_for(self.simulator.cell, "spm")
            played_years, other_years = (
                days.schedule.years(fade_by_skipping(simulator, days, _ROUGH_TOLERANCE).cycles[-1])
                for days in (wear.duty_cycle, other)
            )
            return float(played_years / other_years - 1)
        fade = wear.total
        point = int(_COMPARED_SHARE_OF_FADE * fade.lli.size)
        # A cell that is near its death may not get through days that it has not met.
        with suppress(SimulationError):
            age = fade.ages[point] if fade.ages else self.simulator.age_at(fade.lli[point])
            return self._difference_at(age, wear.duty_cycle, other)
        return self._difference_at(self.simulator.new_age, wear.duty_cycle, other)

    def _difference_at(self, age: Age, played: DutyCycle, other: DutyCycle) -> float:
        played_per_s, other_per_s = (
            (follow(self.simulator, days, age)[0].lli - age.lli) / days.schedule.period_s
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
