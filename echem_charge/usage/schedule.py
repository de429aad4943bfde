"""A schedule: the spans, plugged in, driving and parked, that repeat for a pack's life."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ..core.series import Series
from ..core.units import HOURS_PER_YEAR, LONGEST_LIFE_YEARS, Array
from .profile import Charge, Profile
from .scenario import DRIVE_H, Scenario
from .thermal import HELD_AT_AMBIENT, LUMPED, ThermalModel

# A car that would use more than it holds stops here.
EMPTY_SOC = 0.02


@dataclass(frozen=True)
class Span:
    """Either a `load` that is played as it is, or an ideal move, or a rest.

    Plugged in, a load is at the grid and `soc_end` is the target of a CC-CV charge. Driving, it is
    a Profile at the pack's terminals and `soc_end` is the floor at which the pack drops out. An
    ideal move goes to `soc_end`, or takes `energy_kwh` of what is stored. It is at constant current
    when plugged in, and when driving at constant power unless it has `even_current`. `rise_k` holds
    the cell that far above ambient, from start to end.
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
        return self.soc_end is not None or self.energy_kwh is not None

    def soc(self, grid: Array, stored: Array, first: Any, share: Any) -> Array:
        """On an ideal move or a rest, this far through. `stored` is the energy on `grid`."""
        if self.energy_kwh is not None:
            before, empty = np.interp(first, grid, stored), np.interp(EMPTY_SOC, grid, stored)
            left = np.maximum(before - share * self.energy_kwh, np.minimum(before, empty))
            return np.interp(left, stored, grid)
        if self.soc_end is None:
            return first + 0 * share
        if self.even_current or self.kind == "plugged":
            return first + share * (self.soc_end - first)
        before, after = np.interp(first, grid, stored), np.interp(self.soc_end, grid, stored)
        return np.interp(before + share * (after - before), stored, grid)


@dataclass(frozen=True, eq=False)
class Schedule:
    """`ambient` is in degrees Celsius, over seconds from the start.

    `thermal` sets the cell's temperature.
    """

    soc_start: float
    spans: tuple[Span, ...]
    ambient: Series
    thermal: ThermalModel = LUMPED

    @classmethod
    def held_at(cls, temperature_c: float, soc_start: float, *spans: Span) -> "Schedule":
        """In a chamber that holds the cell at one temperature."""
        ambient = Series.constant(temperature_c, sum(span.duration_s for span in spans))
        return cls(soc_start, spans, ambient, HELD_AT_AMBIENT)

    @cached_property
    def edges_s(self) -> Array:
        return np.cumsum([0.0, *(span.duration_s for span in self.spans)])

    @property
    def period_s(self) -> float:
        return float(self.edges_s[-1])

    @property
    def max_cycles(self) -> int:
        return int(LONGEST_LIFE_YEARS * HOURS_PER_YEAR * 3600 / self.period_s)

    def years(self, repeats: Any) -> Any:
        return repeats * self.period_s / 3600 / HOURS_PER_YEAR

    def life_years(self, life_used: float) -> float:
        """How long a pack lasts if each repeat uses this share of its life."""
        return float(self.years(1 / life_used)) if life_used > 0 else LONGEST_LIFE_YEARS

    def cuts_s(self, index: int, moving_steps: int, resting_steps: int) -> Array:
        """Times through a span, with every change of ambient. A rest is cut finest as it begins."""
        start_s, end_s = self.edges_s[index : index + 2]
        moving = self.spans[index].moves
        share = np.linspace(0, 1, 1 + (moving_steps if moving else resting_steps)) ** (2 - moving)
        ambient_s = self.ambient.edges_s
        inside_s = ambient_s[(ambient_s > start_s) & (ambient_s < end_s)]
        return np.unique(np.append(start_s + share * (end_s - start_s), inside_s).round(3))


def day_of(scenario: Scenario, charge: Charge | None = None) -> Schedule:
    """The window, a constant-power drive back to the starting SOC, then rest."""
    session, drive_s = scenario.session, scenario.session.drive_s
    load = charge.on(scenario) if isinstance(charge, Profile) else charge
    spans = (
        Span("plugged", session.window_s, load, session.soc_target),
        Span("driving", drive_s, soc_end=session.soc_start),
        Span("parked", session.day_s - session.window_s - drive_s),
    )
    lasting = tuple(span for span in spans if span.duration_s > 1e-3)
    return Schedule(session.soc_start, lasting, session.ambient[0], scenario.thermal.model)


# A pack of a given state of health is in the state that this day, repeated, brings it to.
STANDARD_DAY = Schedule.held_at(
    25.0,
    0.3,
    Span("plugged", 2.5 * 3600, soc_end=0.8),
    Span("parked", 9.5 * 3600),
    Span("driving", 3600 * DRIVE_H, soc_end=0.3),
    Span("parked", 3600 * (12 - DRIVE_H)),
)
