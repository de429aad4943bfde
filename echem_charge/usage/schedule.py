"""A schedule: the spans, plugged in, driving and parked, that repeat for a pack's life."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ..core.frozen import read_only
from ..core.series import Series
from ..core.units import HOURS_PER_YEAR, LONGEST_LIFE_YEARS, SECONDS_PER_HOUR, Array
from .profile import Charge, Profile
from .scenario import Scenario
from .session import DRIVE_H
from .thermal import HELD_AT_AMBIENT, LUMPED, ThermalModel

# A car that would use more than it holds stops here.
EMPTY_SOC = 0.02
# A span no longer than this is only rounding error, and is left out.
SHORTEST_SPAN_S = 1e-3
# The gap between the last SOC and the first is closed gently, at this much SOC an hour.
_CLOSING_RATE_PER_H = 0.1


@dataclass(frozen=True)
class Span:
    """A stretch of a schedule in which the pack does one thing.

    It is one of three kinds of thing:

    - A ``load``, which is played as it is given.
    - An ideal move, which has no load and goes to ``soc_end`` or takes ``energy_kwh``. Its SOC
      follows from the stored energy alone, with no losses.
    - A rest, which has none of these.

    Attributes
    ----------
    kind : {"plugged", "driving", "parked"}
        Where the car is.
    duration_s : float
    load : Profile, CCCV, CurrentLog, Protocol or None
        Plugged in, its power is at the grid. Driving, it is a Profile at the pack's terminals.
    soc_end : float or None
        Where an ideal move ends. With a load it is the target of a CC-CV charge, or the floor at
        which the pack drops out of a drive.
    even_current : bool
        Whether a drive to ``soc_end`` is at constant current, and not at constant power. A move to
        ``soc_end`` while plugged in always is.
    rise_k : (float, float) or None
        Holds the cell this far above ambient, from the first value at the start to the second at
        the end.
    energy_kwh : float or None
        What an ideal move takes of the stored energy, at constant power, down to `EMPTY_SOC`.
    """

    kind: Literal["plugged", "driving", "parked"]
    duration_s: float
    load: Charge | None = None
    soc_end: float | None = None
    even_current: bool = False
    rise_k: tuple[float, float] | None = None
    energy_kwh: float | None = None

    @property
    def moves(self) -> bool:
        """Whether it has an SOC to reach or an energy to take."""
        return self.soc_end is not None or self.energy_kwh is not None

    def soc(self, soc_grid: Array, stored_kwh: Array, soc_start: Any, share: Any) -> Array:
        """Return the SOC part of the way through an ideal move or a rest.

        Parameters
        ----------
        soc_grid, stored_kwh : array, shape (point,)
            Rising SOCs, and the energy that the pack stores at each.
        soc_start : float or array
            The SOC as the span begins.
        share : float or array
            How much of the span's time has passed, from 0 to 1. It broadcasts with ``soc_start``.
        """
        if self.energy_kwh is not None:
            start_kwh = np.interp(soc_start, soc_grid, stored_kwh)
            empty_kwh = np.interp(EMPTY_SOC, soc_grid, stored_kwh)
            floor_kwh = np.minimum(start_kwh, empty_kwh)
            left_kwh = np.maximum(start_kwh - share * self.energy_kwh, floor_kwh)
            return np.interp(left_kwh, stored_kwh, soc_grid)
        if self.soc_end is None:
            # Adding zero gives the result the shape of `share`.
            return soc_start + 0 * share
        if self.even_current or self.kind == "plugged":
            return soc_start + share * (self.soc_end - soc_start)
        start_kwh = np.interp(soc_start, soc_grid, stored_kwh)
        end_kwh = np.interp(self.soc_end, soc_grid, stored_kwh)
        return np.interp(start_kwh + share * (end_kwh - start_kwh), stored_kwh, soc_grid)


@dataclass(frozen=True, eq=False)
class Schedule:
    """One cycle of a pack's use, which the reference and the surrogates both take.

    Attributes
    ----------
    soc_start : float
        The SOC as the first span begins.
    spans : tuple of Span
        They follow one another.
    ambient : Series
        The air temperature in degrees Celsius, over seconds from the start.
    thermal : ThermalModel
        What sets the cells' temperature.
    """

    soc_start: float
    spans: tuple[Span, ...]
    ambient: Series
    thermal: ThermalModel = LUMPED

    @classmethod
    def held_at(cls, temperature_c: float, soc_start: float, *spans: Span) -> "Schedule":
        """Make a schedule for a test chamber, which holds the cell at one temperature."""
        ambient = Series.constant(temperature_c, sum(span.duration_s for span in spans))
        return cls(soc_start, spans, ambient, HELD_AT_AMBIENT)

    @cached_property
    def edges_s(self) -> Array:
        """The n + 1 boundaries of the n spans, in seconds from the start."""
        return read_only(np.cumsum([0.0, *(span.duration_s for span in self.spans)]))

    @property
    def period_s(self) -> float:
        """The length of one cycle."""
        return float(self.edges_s[-1])

    @property
    def max_cycles(self) -> int:
        """The number of cycles in the longest life that is reported."""
        return int(LONGEST_LIFE_YEARS * HOURS_PER_YEAR * SECONDS_PER_HOUR / self.period_s)

    def years(self, cycles: Any) -> Any:
        """Convert a number of cycles, or an array of them, to years."""
        return cycles * self.period_s / SECONDS_PER_HOUR / HOURS_PER_YEAR

    def life_years(self, life_used: float) -> float:
        """Return how long a pack lasts if each cycle uses this share of its life."""
        if life_used > 0:
            return float(self.years(1 / life_used))
        return LONGEST_LIFE_YEARS

    def cuts_s(self, index: int, moving_steps: int, resting_steps: int) -> Array:
        """Cut a span into steps, with a further cut at every change of the ambient temperature.

        Parameters
        ----------
        index : int
            The span's place in ``spans``.
        moving_steps, resting_steps : int
            The number of steps if the span moves the SOC, and if it does not.

        Returns
        -------
        array
            Rising seconds from the schedule's start, with both ends of the span.
        """
        start_s, end_s = self.edges_s[index : index + 2]
        if self.spans[index].moves:
            share = np.linspace(0, 1, moving_steps + 1)
        else:
            # A rest is cut finest as it begins, while the cell's temperature is still settling.
            share = np.linspace(0, 1, resting_steps + 1) ** 2
        ambient_s = self.ambient.edges_s
        inside_s = ambient_s[(ambient_s > start_s) & (ambient_s < end_s)]
        return np.unique(np.append(start_s + share * (end_s - start_s), inside_s).round(3))


def closing_s(soc_gap: float) -> float:
    """Return how long the move takes that joins the last SOC of a span to its first."""
    return max(SECONDS_PER_HOUR * abs(soc_gap) / _CLOSING_RATE_PER_H, 1.0)


def day_of(scenario: Scenario, charge: Charge | None = None) -> Schedule:
    """Return a scenario's day: the window, a constant-power drive back to the first SOC, then rest.

    Parameters
    ----------
    scenario : Scenario
    charge : Profile, CCCV, CurrentLog, Protocol or None
        What is played in the window. With None it is an ideal move to the target SOC.
    """
    session = scenario.session
    load = charge.on(scenario) if isinstance(charge, Profile) else charge
    spans = (
        Span("plugged", session.window_s, load, soc_end=session.soc_target),
        Span("driving", session.drive_s, soc_end=session.soc_start),
        Span("parked", session.day_s - session.window_s - session.drive_s),
    )
    lasting = tuple(span for span in spans if span.duration_s > SHORTEST_SPAN_S)
    return Schedule(session.soc_start, lasting, session.ambient.series, scenario.thermal.model)


# A pack of a given state of health is in the state that this day, repeated, brings it to.
STANDARD_DAY = Schedule.held_at(
    25.0,
    0.3,
    Span("plugged", 2.5 * SECONDS_PER_HOUR, soc_end=0.8),
    Span("parked", 9.5 * SECONDS_PER_HOUR),
    Span("driving", SECONDS_PER_HOUR * DRIVE_H, soc_end=0.3),
    Span("parked", SECONDS_PER_HOUR * (12 - DRIVE_H)),
)
