"""The slow, trusted model of one scenario."""

from dataclasses import replace

import numpy as np

from ..domain.ages import AGES, age_weights, days_taken, gauss_ages
from ..domain.cell import ModelName
from ..domain.checks import is_on_target, is_safe, trace_warnings
from ..domain.costs import cycle_life_used, energy_cost
from ..domain.day import years
from ..domain.outcome import Lifetime, Outcome, Trace
from ..domain.profile import CCCV, Charge, Profile
from ..domain.scenario import SOC_TOLERANCE, Scenario, check_scenario
from ..domain.units import Array
from .ageing import Leg, day_legs, growth_at
from .chemistry import SOC_GRID, chemistry_of
from .engine import engine_for
from .health import health_of
from .window import Stretch, Window

# The span between the end of life and the other, later limit needs fewer ages than life itself.
_LATER_AGES = 2


class Reference:
    """PyBaMM's DFN, SPMe or SPM with SEI growth, set to a scenario.

    A process builds each cell and model once, so a Reference for another night costs nothing.
    Use processes rather than threads to run several at once.
    """

    def __init__(self, scenario: Scenario, model: ModelName = "dfn") -> None:
        check_scenario(scenario, "Reference")
        self.scenario = scenario
        self.model = model
        self._engine = engine_for(scenario.cell, model)
        self._health = health_of(scenario.cell)
        self._window = Window(self._engine, scenario)

    def play(self, charge: Charge) -> Trace:
        """The plugged-in window, on a cell at the scenario's state of health."""
        return self._trace(charge, self._window.play(charge))

    def life_used(self, charge: Charge) -> float:
        """`evaluate(charge).life_used`, without the work that the other fields need."""
        return day_cost(self, charge)[1]

    def evaluate(self, charge: Charge) -> Outcome:
        """The costs of the day, and the life of a new pack that repeats it."""
        return self.lifetime(charge).outcome

    def lifetime(self, charge: Charge) -> Lifetime:
        """Capacity and power over the years of repeating the day."""
        stretches = self._window.play(charge)
        legs, health = day_legs(self._window, stretches), self._health
        lost, days = self._days(legs, 0.0, health.lost_at_end, AGES)
        life_used = 1 / days[-1]
        last = max(health.lost_at_capacity_end, health.lost_at_power_end or 0.0)
        if last > health.lost_at_end:
            later, more_days = self._days(legs, health.lost_at_end, last, _LATER_AGES)
            lost, days = np.append(lost, later[1:]), np.append(days, days[-1] + more_days[1:])
        age_years = days * years(self.scenario.session, 1.0)
        lives = [
            None if end is None else float(np.interp(end, lost, age_years))
            for end in (health.lost_at_capacity_end, health.lost_at_power_end)
        ]
        return Lifetime(
            years=age_years,
            capacity=self._engine.chemistry.capacity(lost),
            power=health.power_at(lost),
            outcome=self._outcome(charge, self._trace(charge, stretches), life_used, lives),
        )

    def _days(self, legs: list[Leg], first: float, last: float, count: int) -> tuple[Array, Array]:
        """Ages from `first` to `last`, and the days that it takes to reach each."""
        ages, lost = gauss_ages(first, last, count), np.linspace(first, last, 81)
        ohm_m, soc = self._health.resistivity_ohm_m, self.scenario.session.soc_start
        growth = growth_at(self._engine, ohm_m, soc, legs, ages)
        return lost, days_taken(age_weights(ages, first, lost), growth)

    def _trace(self, charge: Charge, stretches: list[Stretch]) -> Trace:
        trace = self._window.trace(stretches)
        said = () if isinstance(charge, CCCV) else charge.warnings
        found = (*said, *trace_warnings(self.scenario, trace), *self.scenario.warnings)
        return replace(trace, warnings=tuple(dict.fromkeys(found)))

    def _outcome(
        self, charge: Charge, trace: Trace, life_used: float, lives: list[float | None]
    ) -> Outcome:
        scenario, session = self.scenario, self.scenario.session
        if isinstance(charge, Profile):
            power_kw, duration_s = charge.power_kw, charge.on(scenario).duration_s
        else:
            duration_s = np.diff(session.slot_edges_s)
            drawn_kwh = np.interp(session.slot_edges_s, trace.time_s, trace.energy_kwh)
            power_kw = 3600 * np.diff(drawn_kwh) / duration_s
        bill, cycled = _bill_and_cycling(scenario, trace)
        price = scenario.battery.price
        return Outcome(
            power_kw=power_kw,
            duration_s=duration_s,
            cccv=charge if isinstance(charge, CCCV) else None,
            energy_kwh=float(trace.energy_kwh[-1]),
            energy_cost=bill,
            ageing_cost=price * life_used,
            cycle_cost=price * cycled,
            total_cost=bill + price * life_used + price * cycled,
            life_used=life_used,
            sei_life_years=years(session, life_used),
            life_years=years(session, life_used + cycled),
            capacity_life_years=lives[0] or 0.0,
            power_life_years=lives[1],
            ended_by=self._health.ended_by,
            calibrated=scenario.cell.evidence is not None,
            resistance_calibrated=scenario.cell.resistance_calibrated,
            soc_end=trace.soc_end,
            peak_voltage_v=float(trace.voltage_v.max()),
            peak_temperature_c=float(trace.temperature_c.max()),
            min_anode_mv=float(trace.anode_mv.min()),
            curtailed_kwh=trace.curtailed_kwh,
            safe=is_safe(scenario, trace),
            on_target=is_on_target(scenario, trace),
            warnings=trace.warnings,
        )


def day_cost(reference: Reference, charge: Charge) -> tuple[Trace, float, float]:
    """The trace, the life used and the total cost: all that a search on the reference needs."""
    window, scenario = reference._window, reference.scenario
    stretches = window.play(charge)
    days = reference._days(day_legs(window, stretches), 0.0, reference._health.lost_at_end, AGES)[1]
    trace, life_used = window.trace(stretches), 1 / float(days[-1])
    bill, cycled = _bill_and_cycling(scenario, trace)
    return trace, life_used, bill + scenario.battery.price * (life_used + cycled)


def _bill_and_cycling(scenario: Scenario, trace: Trace) -> tuple[float, float]:
    # SOC drifts at rest as lithium goes to the film, which is no cycle.
    moved = np.where(trace.power_kw[1:] > 0, np.diff(trace.soc).clip(min=0), 0.0)
    moved += np.where(trace.power_kw[1:] < 0, np.diff(trace.soc).clip(max=0), 0.0)
    # The drift is shared among the charging steps, so that the day's depth stays as it was.
    charged = moved.clip(min=0)
    if charged.sum() > 1e-3:
        moved += charged * (trace.soc[-1] - trace.soc[0] - moved.sum()) / charged.sum()
    cycled = cycle_life_used(scenario.cycle_life, np.append(0.0, np.cumsum(moved)))
    return energy_cost(scenario, trace.time_s, trace.energy_kwh), cycled


def check_reach(scenario: Scenario, model: ModelName) -> None:
    """Refuse a target that full power cannot reach. The energy alone settles most cases."""
    session, chemistry = scenario.session, chemistry_of(scenario.cell)
    duration_s = np.diff(session.slot_edges_s)
    stored_kwh = chemistry.pack_kwh(scenario)
    offered_kwh = scenario.charger.battery_kw(scenario.slot_limits_kw) @ duration_s / 3600
    start_kwh = np.interp(session.soc_start, SOC_GRID, stored_kwh)
    reach = float(np.interp(start_kwh + offered_kwh, stored_kwh, SOC_GRID))
    if reach >= session.soc_target - SOC_TOLERANCE:
        flat_out = Profile(power_kw=scenario.slot_limits_kw, duration_s=duration_s)
        reach = Reference(scenario, model).play(flat_out).soc_end
    session.require_reach(reach)
