"""One night at one age: three ways to charge by CC-CV, each simulated on the reference.

- "standard": full current, starting as late as the cheapest hours allow (section III-A)
- "timer": full current, starting as early as the cheapest hours allow
- "optimal": the current and start of least total cost, as chosen on a surrogate
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.units import Array
from ...fidelity import plan_with_soc_correction
from ...reference import Reference, chemistry_of, day_wear, sei_growth_at, simulator_for
from ...surrogate import Surrogate
from ...usage.checks import is_safe
from ...usage.costs import energy_cost
from ...usage.profile import CCCV
from ...usage.scenario import Scenario
from .inputs import CccvInputs, DrawnNight
from .result import TypicalNight

STRATEGIES = ("standard", "timer", "optimal")

# A timed charge aims to end this long before plug-out, so that it is never cut short.
_SPARE_S = 10.0
# A charge has ended once its current is below this share of its highest.
_ENDED_CURRENT_SHARE = 1e-3
# Bills that differ by less than this share are equally cheap.
_BILL_TOLERANCE = 1e-6
# The paper's search is run on this many currents. The slowest is this multiple of the current that
# would need the whole window, which leaves time for a held voltage.
_SWEPT_CURRENTS = 9
_SLOWEST_MULTIPLE = 1.03


@dataclass(frozen=True)
class CccvNight:
    """One night's charge on PyBaMM, with the wear of the whole day that it begins.

    Attributes
    ----------
    c_rate : float
        The constant current.
    start_h : float
        The hours before plug-out at which it starts.
    energy_kwh, energy_cost : float
        The electricity bought, and its cost.
    sei_growth : float
        What the day adds to u^2 at the pack's age, where u is the lithium in the solid electrolyte
        interphase (SEI) as a share of the new capacity.
    cycle_life_used : float
        The share of the pack's life that the day's other wear uses.
    min_anode_mv : float
        The anode's lowest potential against lithium.
    safe : bool
        Whether the charge is free of the risk of plating.
    warnings : tuple of str
        Those of this charge, without any that the scenario has already.
    """

    c_rate: float
    start_h: float
    energy_kwh: float
    energy_cost: float
    sei_growth: float
    cycle_life_used: float
    min_anode_mv: float
    safe: bool
    warnings: tuple[str, ...]


class _StartTimes(NamedTuple):
    """Rising delays after plug-in, of which the last ends at plug-out, and the bill for each."""

    delay_s: Array
    bill: Array


def full_c_rate(scenario: Scenario) -> float:
    """Return the current that takes the charger's full power at the cell's upper voltage limit."""
    chemistry = chemistry_of(scenario.cell)
    return _cell_w(scenario, scenario.charger.max_kw) / chemistry.max_v / chemistry.nominal_ah


def simulate_nights(
    inputs: CccvInputs, surrogate: Surrogate, draws: Sequence[DrawnNight]
) -> list[dict[str, CccvNight]]:
    """Charge on some of the drawn nights by each strategy.

    Parameters
    ----------
    inputs : CccvInputs
        The study file.
    surrogate : Surrogate
        It chooses the optimal charge. The pack is at the state of health that it was tuned at.
    draws : sequence of DrawnNight
        The nights.

    Returns
    -------
    list of dict
        For each night, its charges by the names in `STRATEGIES`.
    """
    state_of_health = surrogate.scenario.battery.state_of_health
    nights = []
    for draw in draws:
        reference = Reference(inputs.scenario(draw, state_of_health), inputs.model)
        optimal, planner_warnings = _optimal_charge(reference, surrogate)
        at_full = _with_current(optimal, full_c_rate(reference.scenario))
        cheapest_h = _cheapest_delays_h(reference, at_full)
        nights.append(
            {
                "standard": _simulate(reference, at_full.replace(delay_h=cheapest_h[-1])),
                "timer": _simulate(reference, at_full.replace(delay_h=cheapest_h[0])),
                "optimal": _simulate(reference, optimal, planner_warnings),
            }
        )
    return nights


def sweep_typical_night(inputs: CccvInputs, surrogate: Surrogate) -> TypicalNight:
    """Run the search of the paper's figure 3 on PyBaMM, for the median night and a new pack.

    Each current in the charger's range is timed to end at plug-out. The surrogate, which is tuned
    on a new pack, gives the choice that they are set against.
    """
    scenario = inputs.scenario(inputs.nights.typical)
    reference = Reference(scenario, inputs.model)
    optimal, _ = _optimal_charge(reference, surrogate)
    fastest = full_c_rate(scenario)
    slowest = min(_slowest_c_rate(scenario), fastest)
    outcomes = []
    for c_rate in np.unique(np.linspace(slowest, fastest, _SWEPT_CURRENTS)):
        charge = _with_current(optimal, float(c_rate))
        latest_h = _start_times(reference, charge).delay_s[-1] / 3600
        outcomes.append(reference.evaluate(charge.replace(delay_h=latest_h)))
    return TypicalNight(optimal=reference.evaluate(optimal), by_current=tuple(outcomes))


def _cell_w(scenario: Scenario, grid_kw: float) -> float:
    """Return the power into one cell when the charger draws this much."""
    battery_kw = float(scenario.charger.battery_kw(np.array(grid_kw)))
    return battery_kw * chemistry_of(scenario.cell).energy_wh / scenario.battery.energy_kwh


def _slowest_c_rate(scenario: Scenario) -> float:
    """Return the least current that both finishes in the window and keeps the charger on."""
    chemistry = chemistry_of(scenario.cell)
    session = scenario.session
    charge_ah = (session.soc_target - session.soc_start) * chemistry.capacity_ah
    to_finish_a = _SLOWEST_MULTIPLE * 3600 * charge_ah / session.window_s
    start_v = float(chemistry.ocv_v(session.soc_start, 0.0))
    charger_least_a = _cell_w(scenario, scenario.charger.min_kw) / start_v
    return max(to_finish_a, charger_least_a) / chemistry.nominal_ah


def _optimal_charge(reference: Reference, surrogate: Surrogate) -> tuple[CCCV, tuple[str, ...]]:
    """Return the surrogate's cheapest CC-CV charge, and the planner's warnings."""
    charge, warnings = plan_with_soc_correction(reference, surrogate, "cccv")
    assert isinstance(charge, CCCV)
    return charge, warnings


def _with_current(charge: CCCV, c_rate: float) -> CCCV:
    """Return a charge from plug-in at another current. It keeps the cut-off, and so the end SOC."""
    return CCCV(c_rate=c_rate, cutoff_c_rate=min(charge.cutoff_c_rate, c_rate / 2))


def _start_times(reference: Reference, charge: CCCV) -> _StartTimes:
    """Cost a charge at each delay that makes it start or end as the price changes."""
    scenario = reference.scenario
    trace = reference.play(charge)
    flowing = trace.current_a > _ENDED_CURRENT_SHARE * trace.current_a.max()
    sample_count = np.flatnonzero(flowing)[-1] + 1
    time_s = trace.time_s[:sample_count]
    energy_kwh = trace.energy_kwh[:sample_count]

    latest_s = max(scenario.session.window_s - time_s[-1] - _SPARE_S, 0.0)
    price_edges_s = scenario.prices.buy.edges_s
    ending_at_edges_s = price_edges_s - time_s[-1] - _SPARE_S
    delays_s = np.unique(np.append(price_edges_s, ending_at_edges_s).clip(0, latest_s))
    bills = [energy_cost(scenario, time_s + delay_s, energy_kwh) for delay_s in delays_s]
    return _StartTimes(delays_s, np.array(bills))


def _cheapest_delays_h(reference: Reference, charge: CCCV) -> Array:
    """Return the delays, rising, that give a charge its lowest bill."""
    starts = _start_times(reference, charge)
    cheapest = starts.bill <= starts.bill.min() + _BILL_TOLERANCE * np.abs(starts.bill).max()
    return starts.delay_s[cheapest] / 3600


def _simulate(
    reference: Reference, charge: CCCV, planner_warnings: tuple[str, ...] = ()
) -> CccvNight:
    scenario = reference.scenario
    trace, wear = day_wear(reference, charge)
    # SEI growth is that of the cell without its other mechanisms, whose wear is counted apart.
    simulator = simulator_for(scenario.cell.calendar_only, reference.model)
    lli = simulator.age_of(scenario.battery.state_of_health).lli
    sei_growth, _ = sei_growth_at(simulator, wear.duty_cycle, np.array([lli]))
    charge_warnings = [warning for warning in trace.warnings if warning not in scenario.warnings]
    return CccvNight(
        c_rate=charge.c_rate,
        start_h=scenario.session.window_s / 3600 - charge.delay_h,
        energy_kwh=float(trace.energy_kwh[-1]),
        energy_cost=energy_cost(scenario, trace.time_s, trace.energy_kwh),
        sei_growth=float(sei_growth[0]),
        cycle_life_used=wear.cycle_life_used,
        min_anode_mv=float(trace.anode_mv.min()),
        safe=is_safe(scenario, trace),
        warnings=(*planner_warnings, *charge_warnings),
    )
