"""What repeating a duty cycle does to a cell, by calendar ageing alone and by all its wear."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..core.units import LONGEST_LIFE_YEARS, Array
from .duty_cycle import DutyCycle
from .ensemble import EnsembleLives, ensemble_lives
from .health import end_of_life, pulse_at
from .life import Fade, calendar_fades, total_fade
from .simulator import CellSimulator, simulator_for

_PULSED_AGES = 9


class DutyCycleWear:
    """The lives of a cell under one duty cycle. Each is worked out when it is first asked for.

    Parameters
    ----------
    simulator : CellSimulator
        The cell on its model.
    duty_cycle : DutyCycle
        What repeats through its life.
    curve_life_used : float
        The share of life that a cycle-life curve says one duty cycle uses. It counts only for a
        cell with no mechanism but calendar ageing, whose results are then ``empirical``.
    with_power : bool
        Whether to follow calendar ageing past the end of life, to where the power is down to 70%,
        and to find the power along the total fade.
    """

    def __init__(
        self,
        simulator: CellSimulator,
        duty_cycle: DutyCycle,
        curve_life_used: float,
        with_power: bool = True,
    ) -> None:
        self.simulator = simulator
        self.duty_cycle = duty_cycle
        self.schedule = duty_cycle.schedule
        self.empirical = not simulator.cell.has_cycle_wear
        self._curve_life_used = curve_life_used if self.empirical else 0.0
        self._with_power = with_power
        self._limits = end_of_life(simulator.cell)
        self._calendar_fades: dict[float, Fade] = {}
        self._curve_warnings: tuple[str, ...] = ()

    def take_fades(self, calendar: Fade, total: Fade) -> None:
        """Use fades to the end of life that were estimated, in place of solving for them."""
        self._calendar_fades[self._limits.lli_at_life_end] = calendar
        self._calendar_fades.setdefault(self._limits.lli_at_capacity_end, calendar)
        self.total = total

    def _calendar_fades_to(self, end_llis: list[float]) -> list[Fade]:
        if not self._calendar_fades.keys() >= set(end_llis):
            simulator = self.simulator
            if not self.empirical:
                calendar_only = simulator.cell.calendar_only
                simulator = simulator_for(calendar_only, simulator.engine.name, simulator.numerics)
            # The end of life is always among them, so that its figure is the same whatever else is.
            every_end = sorted({self._limits.lli_at_life_end, *end_llis})
            fades = calendar_fades(simulator, self.duty_cycle, every_end)
            for end_lli, fade in zip(every_end, fades, strict=True):
                self._calendar_fades.setdefault(end_lli, fade)
        return [self._calendar_fades[end_lli] for end_lli in end_llis]

    def _calendar_fades_to_limits(self) -> list[Fade]:
        """To the limit of capacity, and then to that of power if it is wanted."""
        limits = self._limits
        end_llis = [limits.lli_at_capacity_end]
        if self._with_power and limits.lli_at_power_end is not None:
            # With a life that ends by capacity, power life is only indicative, and may come first.
            end_llis.append(max(limits.lli_at_power_end, limits.lli_at_life_end))
        return self._calendar_fades_to(end_llis)

    @property
    def calendar(self) -> Fade:
        """The fade to the end of life by calendar ageing alone."""
        return self._calendar_fades_to([self._limits.lli_at_life_end])[0]

    @cached_property
    def total(self) -> Fade:
        """The fade by all the cell's mechanisms. A cycle-life curve is no part of it."""
        if self.empirical:
            return self.calendar
        return total_fade(self.simulator, self.duty_cycle)

    @property
    def _ended_by_power(self) -> bool:
        if self.empirical:
            return self._limits.ended_by == "power"
        return self.total.ended_by_power

    @cached_property
    def ensemble(self) -> EnsembleLives | None:
        """The life on each member of the cell's ensemble, or None if it has none."""
        cell = self.simulator.cell
        return ensemble_lives(
            cell, self.duty_cycle, self.total, self._ended_by_power, self._curve_life_used
        )

    @property
    def life_used(self) -> float:
        """The share of life that one duty cycle uses by calendar ageing alone."""
        return self.calendar.life_used

    @property
    def total_life_used(self) -> float:
        """The share of life that one duty cycle uses in all."""
        return self.total.life_used + self._curve_life_used

    @property
    def cycle_life_used(self) -> float:
        """The part of the total that is not calendar ageing."""
        if self.empirical:
            return self._curve_life_used
        return self.total_life_used - self.life_used

    @property
    def _fade_without_plating(self) -> Fade | None:
        return self.total.without_plating if self.simulator.cell.plates else None

    @property
    def plating_life_used(self) -> float | None:
        """The part of the total that goes if plating is taken out, or None if that is not known."""
        if self._fade_without_plating is None:
            return None
        return max(self.total_life_used - self._fade_without_plating.life_used, 0.0)

    def lives(self, state_of_health: float) -> dict[str, Any]:
        """Return the fields of an `Outcome` that speak of life, for a pack at this health."""
        fades = self._calendar_fades_to_limits()
        life_years = self.schedule.life_years(self.total_life_used)
        ended_by = "capacity"
        if self.total.death:
            ended_by = "cell"
        elif self._ended_by_power:
            ended_by = "power"
        return {
            "life_used": self.life_used,
            "total_life_used": self.total_life_used,
            "sei_life_years": self.schedule.life_years(self.life_used),
            "life_years": life_years,
            "years_left": life_years * self._share_of_life_left(state_of_health),
            "empirical": self.empirical,
            "capacity_life_years": self.schedule.life_years(fades[0].life_used),
            "power_life_years": self._power_life_years(fades[-1]),
            "plating_life_used": self.plating_life_used,
            "ended_by": ended_by,
        }

    def _share_of_life_left(self, state_of_health: float) -> float:
        if state_of_health >= 1:
            return 1.0
        falling_capacity = np.minimum.accumulate(self.total.capacity)
        cycles_gone = np.interp(-state_of_health, -falling_capacity, self.total.cycles)
        return 1 - float(cycles_gone / self.total.cycles[-1])

    def _power_life_years(self, fade: Fade) -> float | None:
        end_lli = self._limits.lli_at_power_end
        if end_lli is None or end_lli > fade.lli[-1] * (1 + 1e-6):
            return None
        return float(self.schedule.years(np.interp(end_lli, fade.lli, fade.cycles)))

    def curves(self) -> dict[str, Any]:
        """Return the fields of a `Lifetime`: capacity and power over the years."""
        years = self.schedule.years
        calendar = max(self._calendar_fades_to_limits(), key=lambda fade: fade.lli[-1])
        curves: dict[str, Any] = {
            "years": years(calendar.cycles),
            "capacity": calendar.capacity,
            "power": self._limits.power_at(calendar.lli),
            "intervals": self.ensemble.intervals() if self.ensemble else None,
        }
        if self.empirical:
            # The curve has no state of its own, so it only runs the same trajectory faster.
            life_years = self.schedule.life_years(self.total_life_used)
            calendar_years = self.schedule.life_years(self.life_used)
            curves["total_years"] = curves["years"] * life_years / calendar_years
            curves["total_capacity"] = curves["capacity"]
            curves["total_power"] = curves["power"]
        else:
            curves["total_years"] = years(self.total.cycles)
            curves["total_capacity"] = self.total.capacity
            if self._with_power:
                curves["total_power"] = self._total_power()
        if self._fade_without_plating is not None:
            curves["unplated_years"] = years(self._fade_without_plating.cycles)
            curves["unplated_capacity"] = self._fade_without_plating.capacity
        return curves

    def _total_power(self) -> Array:
        """The power left at each point of the total fade, from pulses at a few of them."""
        ages = self.total.ages
        pulsed = np.linspace(0, len(ages) - 1, _PULSED_AGES).astype(int)
        resistances_ohm, warnings = pulse_at(self.simulator, [ages[index] for index in pulsed])
        self._curve_warnings = warnings
        return PchipInterpolator(pulsed, resistances_ohm[0] / resistances_ohm)(range(len(ages)))

    @property
    def warnings(self) -> tuple[str, ...]:
        """What must be said of a life that never ends, ends in failure, or rests on failed pulses.

        Those of `curves` are among them once it has been called.
        """
        fades = [] if self.empirical else [("its own mechanisms", self.total)]
        fades.append(("SEI growth", self.calendar))
        warnings = []
        for cause, fade in fades:
            if fade.endless:
                warnings.append(
                    f"By {cause} the cell lasts over {LONGEST_LIFE_YEARS:,.0f} years, which counts "
                    "as no wear. Check its options and constants."
                )
            elif fade.death:
                warnings.append(
                    f"By {cause} the cell fails after {self.schedule.years(fade.cycles[-1]):.3g} "
                    f"years, at {fade.capacity[-1]:.0%} capacity, and its life ends there. "
                    f"{fade.death}"
                )
        warnings += [*self._limits.warnings, *self.total.warnings, *self._curve_warnings]
        return tuple(dict.fromkeys(warnings))
