"""One night at one age: three ways to charge by CC-CV, each played on the reference."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.record import Record
from ...core.units import Array
from ...fidelity.soc_correction import soc_corrected
from ...reference.chemistry import chemistry_of
from ...reference.life import sei_growth_at
from ...reference.reference import Reference, day_wear
from ...reference.simulator import simulator_for
from ...surrogate.base import Surrogate
from ...usage.checks import is_safe
from ...usage.costs import energy_cost
from ...usage.outcome import Outcome
from ...usage.profile import CCCV
from ...usage.scenario import Scenario
from .inputs import Draw, Inputs

STRATEGIES = ("standard", "timer", "optimal")

_SWEPT_CURRENTS = 9
# A timed charge aims to end this long before plug-out, so that it is never cut short.
_SPARE_S = 10.0


@dataclass(frozen=True)
class Played:
    """`growth` is the day's rise in the film's u^2, and `cycled` the life that other wear uses."""

    c_rate: float
    start_h: float
    energy_kwh: float
    energy_cost: float
    growth: float
    cycled: float
    min_anode_mv: float
    safe: bool
    warnings: tuple[str, ...]


class Typical(Record):
    """The median night on a new pack. `by_current` is the paper's own search, on the reference."""

    optimal: Outcome
    by_current: tuple[Outcome, ...]


def _cell_w(scenario: Scenario, grid_kw: float) -> float:
    battery_kw = float(scenario.charger.battery_kw(np.array(grid_kw)))
    return battery_kw * chemistry_of(scenario.cell).energy_wh / scenario.battery.energy_kwh


def full_c_rate(scenario: Scenario) -> float:
    """The current that takes the charger's full power when the cell is at its voltage limit."""
    chemistry = chemistry_of(scenario.cell)
    return _cell_w(scenario, scenario.charger.max_kw) / chemistry.max_v / chemistry.nominal_ah


def _at(c_rate: float, like: CCCV) -> CCCV:
    """Charges that are compared share a cut-off, so that they end at the same SOC."""
    return CCCV(c_rate=c_rate, cutoff_c_rate=min(like.cutoff_c_rate, c_rate / 2))


def _starts_s(reference: Reference, cccv: CCCV) -> tuple[Array, Array]:
    """Rising start times, of which the last ends at plug-out, and the bill for each."""
    scenario, trace = reference.scenario, reference.play(cccv)
    flowing = slice(np.flatnonzero(trace.current_a > 1e-3 * trace.current_a.max())[-1] + 1)
    time_s, energy_kwh = trace.time_s[flowing], trace.energy_kwh[flowing]
    latest_s = max(scenario.session.window_s - time_s[-1] - _SPARE_S, 0.0)
    edges_s = scenario.prices[0].edges_s
    starts_s = np.unique(np.append(edges_s, edges_s - time_s[-1] - _SPARE_S).clip(0, latest_s))
    return starts_s, np.array([energy_cost(scenario, time_s + s, energy_kwh) for s in starts_s])


def charges_for(reference: Reference, surrogate: Surrogate) -> tuple[list[CCCV], tuple[str, ...]]:
    """STRATEGIES in order, and what the planner said.

    The first two run at full current when electricity is cheapest. Among equal bills the standard
    charge takes the latest start, as in section III-A, and the timer takes the earliest.
    """
    optimal, said = soc_corrected(reference, surrogate, "cccv")
    assert isinstance(optimal, CCCV)
    full = _at(full_c_rate(reference.scenario), optimal)
    starts_s, bills = _starts_s(reference, full)
    cheapest_s = starts_s[bills <= bills.min() + 1e-6 * np.abs(bills).max()]
    return [*(full.replace(delay_h=cheapest_s[k] / 3600) for k in (-1, 0)), optimal], said


def _played(reference: Reference, cccv: CCCV, said: tuple[str, ...]) -> Played:
    scenario, simulator = (
        reference.scenario,
        simulator_for(reference.scenario.cell.calendar_only, reference.model),
    )
    trace, wear = day_wear(reference, cccv)
    lost = simulator.age_of(scenario.battery.state_of_health).lli
    return Played(
        c_rate=cccv.c_rate,
        start_h=scenario.session.window_s / 3600 - cccv.delay_h,
        energy_kwh=float(trace.energy_kwh[-1]),
        energy_cost=energy_cost(scenario, trace.time_s, trace.energy_kwh),
        growth=float(sei_growth_at(simulator, wear.duty_cycle, np.array([lost]))[0][0]),
        cycled=wear.cycle_life_used,
        min_anode_mv=float(trace.anode_mv.min()),
        safe=is_safe(scenario, trace),
        warnings=said + tuple(one for one in trace.warnings if one not in scenario.warnings),
    )


def play_nights(inputs: Inputs, surrogate: Surrogate, draws: Sequence[Draw]) -> list[list[Played]]:
    """Each strategy on each night, at the age that the surrogate was tuned at."""
    nights = []
    for draw in draws:
        scenario = inputs.scenario(draw, surrogate.scenario.battery.state_of_health)
        reference = Reference(scenario, inputs.model)
        charges, said = charges_for(reference, surrogate)
        nights.append(
            [
                _played(reference, cccv, said if name == "optimal" else ())
                for name, cccv in zip(STRATEGIES, charges, strict=True)
            ]
        )
    return nights


def typical_night(inputs: Inputs, surrogate: Surrogate) -> Typical:
    """Bocca's figure 3: each current in the charger's range, timed to end at plug-out."""
    scenario = inputs.scenario(inputs.nights.typical)
    reference, chemistry = Reference(scenario, inputs.model), chemistry_of(scenario.cell)
    optimal = charges_for(reference, surrogate)[0][-1]
    session, charger, fastest = scenario.session, scenario.charger, full_c_rate(scenario)
    charge_ah = (session.soc_target - session.soc_start) * chemistry.capacity_ah
    least_w = _cell_w(scenario, charger.min_kw)
    slowest_a = max(
        1.03 * 3600 * charge_ah / session.window_s,
        least_w / float(chemistry.ocv_v(session.soc_start, 0.0)),
    )
    slowest, outcomes = min(slowest_a / chemistry.nominal_ah, fastest), []
    for c_rate in np.unique(np.linspace(slowest, fastest, _SWEPT_CURRENTS)):
        cccv = _at(float(c_rate), optimal)
        delay_h = _starts_s(reference, cccv)[0][-1] / 3600
        outcomes.append(reference.evaluate(cccv.replace(delay_h=delay_h)))
    return Typical(optimal=reference.evaluate(optimal), by_current=tuple(outcomes))
