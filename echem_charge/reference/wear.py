"""What repeating a route does to a cell, by SEI growth alone and by all its wear."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..core.units import LONGEST_LIFE_YEARS
from .duty_cycle import DutyCycle
from .ensemble import EnsembleLives, ensemble_lives
from .health import end_of_life, pulse_resistances_ohm
from .life import Fade, sei_fade, total_fade
from .simulator import CellSimulator, simulator_for

_PULSES = 9


class DutyCycleWear:
    """Each figure is worked out when it is first asked for.

    `by_curve` is the life that a cycle-life curve says one repeat uses. It counts only for a cell
    with no mechanism but SEI growth. Power life is followed past the end of life `with_power`.
    """

    def __init__(
        self,
        simulator: CellSimulator,
        duty_cycle: DutyCycle,
        by_curve: float,
        with_power: bool = True,
    ) -> None:
        self.with_power = with_power
        self.simulator, self.duty_cycle, self.schedule, self.by_curve = (
            simulator,
            duty_cycle,
            duty_cycle.schedule,
            by_curve,
        )
        self.health, self.empirical = end_of_life(simulator.cell), not simulator.cell.has_cycle_wear
        self._fades: dict[float, Fade] = {}

    def _sei_to(self, *ends: float) -> list[Fade]:
        """Life's end comes first, so that its figure never depends on what else is asked."""
        if not self._fades.keys() >= set(ends):
            simulator = (
                self.simulator
                if self.empirical
                else simulator_for(self.simulator.cell.calendar_only, self.simulator.engine.name)
            )
            every = sorted({self.health.lli_at_life_end, *ends})
            self._fades = (
                dict(zip(every, sei_fade(simulator, self.duty_cycle, *every), strict=True))
                | self._fades
            )
        return [self._fades[end] for end in ends]

    @property
    def sei(self) -> Fade:
        return self._sei_to(self.health.lli_at_life_end)[0]

    @cached_property
    def total(self) -> Fade:
        return self.sei if self.empirical else total_fade(self.simulator, self.duty_cycle)

    @cached_property
    def ensemble(self) -> EnsembleLives | None:
        by_power = self.health.ended_by == "power" if self.empirical else self.total.by_power
        by_curve = self.empirical * self.by_curve
        return ensemble_lives(self.simulator.cell, self.schedule, self.total, by_power, by_curve)

    @property
    def life_used(self) -> float:
        return self.sei.life_used

    @property
    def total_life_used(self) -> float:
        return self.total.life_used + self.empirical * self.by_curve

    @property
    def cycle_life_used(self) -> float:
        return self.by_curve if self.empirical else self.total_life_used - self.life_used

    @property
    def plating_life_used(self) -> float | None:
        if (unplated := self.total.unplated) is None or not self.simulator.cell.plates:
            return None
        return max(self.total_life_used - unplated.life_used, 0.0)

    @property
    def _ends(self) -> list[float]:
        """The lithium lost at the end of capacity life, and of power life if it matters."""
        capacity, power = self.health.lli_at_capacity_end, self.health.lli_at_power_end
        # With a life that ends by capacity, power life is only indicative, and may come first.
        return (
            [capacity]
            if power is None or not self.with_power
            else [capacity, max(power, self.health.lli_at_life_end)]
        )

    def lives(self, state_of_health: float) -> dict[str, Any]:
        """The fields of an outcome that speak of life."""
        fades, schedule, power_years = self._sei_to(*self._ends), self.schedule, None
        power_end, longest = self.health.lli_at_power_end, fades[-1]
        if power_end is not None and power_end <= longest.lli[-1] * (1 + 1e-6):
            power_years = float(schedule.years(np.interp(power_end, longest.lli, longest.cycles)))
        whole, life_years = self.total, schedule.life_years(self.total_life_used)
        gone = np.interp(-state_of_health, -np.minimum.accumulate(whole.capacity), whole.cycles)
        share_left = 1 - float(gone / whole.cycles[-1]) if state_of_health < 1 else 1.0
        ended_by = self.health.ended_by if self.empirical else ("capacity", "power")[whole.by_power]
        return {
            "life_used": self.life_used,
            "total_life_used": self.total_life_used,
            "sei_life_years": schedule.life_years(self.life_used),
            "life_years": life_years,
            "years_left": life_years * share_left,
            "empirical": self.empirical,
            "capacity_life_years": schedule.life_years(fades[0].life_used),
            "power_life_years": power_years,
            "plating_life_used": self.plating_life_used,
            "ended_by": "cell" if whole.death else ended_by,
        }

    def curves(self) -> dict[str, Any]:
        """The fields of a lifetime."""
        sei = max(self._sei_to(*self._ends), key=lambda fade: fade.lli[-1])
        years, power = self.schedule.years(sei.cycles), self.health.power_at(sei.lli)
        if self.empirical:
            # The curve has no state of its own, so it only runs the same course faster.
            whole_years, sei_years = map(
                self.schedule.life_years, (self.total_life_used, self.life_used)
            )
            totals = (years * whole_years / sei_years, sei.capacity, power)
        else:
            whole, at = self.total, np.linspace(0, len(self.total.ages) - 1, _PULSES).astype(int)
            ohm = pulse_resistances_ohm(self.simulator, [whole.ages[index] for index in at])
            left = PchipInterpolator(at, ohm[0] / ohm)(np.arange(len(whole.ages)))
            totals = (self.schedule.years(whole.cycles), whole.capacity, left)
        names = ("years", "capacity", "power", "total_years", "total_capacity", "total_power")
        curves = dict(zip(names, (years, sei.capacity, power, *totals), strict=True))
        if (unplated := self.total.unplated) and self.simulator.cell.plates:
            curves["unplated_years"] = self.schedule.years(unplated.cycles)
            curves["unplated_capacity"] = unplated.capacity
        return curves | {"intervals": self.ensemble and self.ensemble.intervals()}

    @property
    def warnings(self) -> tuple[str, ...]:
        found = []
        for fade, what in {self.total: "its own mechanisms", self.sei: "SEI growth"}.items():
            if fade.endless:
                found.append(
                    f"By {what} the cell lasts over {LONGEST_LIFE_YEARS:,.0f} years, which counts "
                    "as no wear. Check its options and constants."
                )
            elif fade.death:
                found.append(
                    f"By {what} the cell fails after {self.schedule.years(fade.cycles[-1]):.3g} "
                    f"years, at {fade.capacity[-1]:.0%} capacity, and its life ends there. "
                    f"{fade.death}"
                )
        return tuple(found)
