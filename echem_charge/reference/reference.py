"""The slow, trusted model of one scenario."""

from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from ..cell.cell import ModelName
from ..usage.checks import is_on_target, is_safe, trace_warnings, worn_out
from ..usage.costs import cycle_life_used, energy_cost
from ..usage.outcome import Lifetime, Outcome, Trace
from ..usage.profile import CCCV, Charge, Profile
from ..usage.protocol import Protocol
from ..usage.scenario import SOC_TOLERANCE, Scenario, check_scenario
from ..usage.schedule import day_of
from .chemistry import SOC_GRID
from .experiment import as_charge
from .health import end_of_life
from .model import check_model_name
from .player import SchedulePlayer
from .simulator import simulator_for
from .wear import DutyCycleWear

_KEPT_DAYS = 64
_BUILT = ("_rig", "_player", "_days")


class Reference:
    """PyBaMM's DFN, SPMe or SPM with the cell's ageing, set to a scenario.

    A charge is a Profile, a CCCV, a `pybamm.Experiment` of one cell's steps, or what
    `read_profile` gives. A process builds each cell and model once, so a Reference for another
    night costs nothing. Use processes rather than threads to run several at once.
    """

    def __init__(self, scenario: Scenario, model: ModelName = "dfn") -> None:
        check_scenario(scenario, "Reference")
        check_model_name(model)
        self.scenario = scenario
        self.model = model
        self._simulator = simulator_for(scenario.wearing_cell, model)
        self._player = SchedulePlayer(self._simulator, scenario.battery, scenario.charger)
        self._days: dict[str, tuple[Trace, DutyCycleWear]] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Another process builds its own model."""
        return {key: one for key, one in vars(self).items() if key not in _BUILT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        Reference.__init__(self, self.scenario, self.model)

    def play(self, charge: Any) -> Trace:
        """The plugged-in window, on a cell at the scenario's state of health."""
        return deepcopy(day_wear(self, charge)[0])

    def life_used(self, charge: Any) -> float:
        """`evaluate(charge).life_used`, without the work that the other fields need."""
        return day_wear(self, charge)[1].life_used

    def total_life_used(self, charge: Any) -> float:
        """`evaluate(charge).total_life_used`, likewise."""
        return day_wear(self, charge)[1].total_life_used

    def evaluate(self, charge: Any) -> Outcome:
        """The costs of the day, and the life of a new pack that repeats it."""
        charge = as_charge(charge, self.scenario)
        return self._outcome(charge, *day_wear(self, charge))

    def lifetime(self, charge: Any) -> Lifetime:
        """Capacity and power over the years of repeating the day."""
        charge = as_charge(charge, self.scenario)
        trace, wear = day_wear(self, charge)
        return Lifetime(outcome=self._outcome(charge, trace, wear), **wear.curves())

    def _outcome(self, charge: Charge, trace: Trace, wear: DutyCycleWear) -> Outcome:
        scenario, session = self.scenario, self.scenario.session
        if isinstance(charge, Profile):
            power_kw, duration_s = charge.power_kw, charge.on(scenario).duration_s
        else:
            duration_s = np.diff(session.slot_edges_s)
            drawn_kwh = np.interp(session.slot_edges_s, trace.time_s, trace.energy_kwh)
            power_kw = 3600 * np.diff(drawn_kwh) / duration_s
        bill, price = energy_cost(scenario, trace.time_s, trace.energy_kwh), scenario.battery.price
        lives = wear.lives(scenario.battery.state_of_health)
        return Outcome(
            power_kw=power_kw,
            duration_s=duration_s,
            cccv=charge if isinstance(charge, CCCV) else None,
            steps=tuple(step.text for step in charge.steps) if isinstance(charge, Protocol) else (),
            period_days=session.day_s / 86400,
            energy_kwh=float(trace.energy_kwh[-1]),
            energy_cost=bill,
            ageing_cost=price * wear.life_used,
            cycle_cost=price * (wear.total_life_used - wear.life_used),
            total_cost=bill + price * wear.total_life_used,
            **lives,
            calibrated=scenario.cell.evidence is not None,
            resistance_calibrated=scenario.cell.resistance_calibrated,
            soc_end=trace.soc_end,
            peak_voltage_v=float(trace.voltage_v.max()),
            peak_temperature_c=float(trace.temperature_c.max()),
            min_anode_mv=trace.min_anode_mv,
            curtailed_kwh=trace.curtailed_kwh,
            safe=is_safe(scenario, trace),
            on_target=is_on_target(scenario, trace),
            warnings=trace.warnings
            + wear.warnings
            + worn_out(scenario.battery, lives["years_left"]),
        )


def day_wear(reference: Reference, charge: Any) -> tuple[Trace, DutyCycleWear]:
    """The window with all that should be said of it, and the whole day's wear."""
    scenario, charge, days = (
        reference.scenario,
        as_charge(charge, reference.scenario),
        reference._days,
    )
    # Planning, validating and reporting all ask for the same few days.
    if (key := charge.model_dump_json(exclude={"warnings"})) not in days:
        day = reference._player.play(day_of(scenario, charge))
        trace = day.traces[0]
        found = trace_warnings(scenario, trace, reference._simulator.chemistry.nominal_ah)
        if len(days) >= _KEPT_DAYS:
            del days[next(iter(days))]
        wear = DutyCycleWear(
            reference._simulator, day.duty_cycle, _cycle_life_used(scenario, trace)
        )
        days[key] = replace(trace, warnings=(*trace.warnings, *found, *scenario.warnings)), wear
    (trace, wear), said = days[key], () if isinstance(charge, CCCV) else charge.warnings
    return replace(trace, warnings=tuple(dict.fromkeys(said + trace.warnings))), wear


def day_cost(reference: Reference, charge: Charge) -> tuple[Trace, float, float]:
    """The trace, the life used and the total cost: all that a search on the reference needs."""
    scenario, (trace, wear) = reference.scenario, day_wear(reference, charge)
    bill = energy_cost(scenario, trace.time_s, trace.energy_kwh)
    return trace, wear.life_used, bill + scenario.battery.price * wear.total_life_used


def _cycle_life_used(scenario: Scenario, trace: Trace) -> float:
    # SOC drifts at rest as lithium goes to the film, which is no cycle.
    moved = np.where(trace.power_kw[1:] > 0, np.diff(trace.soc).clip(min=0), 0.0)
    moved += np.where(trace.power_kw[1:] < 0, np.diff(trace.soc).clip(max=0), 0.0)
    # The drift is shared among the charging steps, so that the day's depth stays as it was.
    charged = moved.clip(min=0)
    if charged.sum() > 1e-3:
        moved += charged * (trace.soc[-1] - trace.soc[0] - moved.sum()) / charged.sum()
    return cycle_life_used(scenario.cycle_life, np.append(0.0, np.cumsum(moved)))


def pack_kwh(reference: Reference) -> Any:
    """The pack's open-circuit energy above empty at each SOC of SOC_GRID."""
    return reference._player.stored_kwh


def prepare(scenario: Scenario, model: ModelName) -> None:
    """Build every model that the scenario's days will need."""
    Reference(scenario, model)
    simulator_for(scenario.cell.calendar_only, model)
    end_of_life(scenario.wearing_cell)


def check_reach(scenario: Scenario, model: ModelName) -> None:
    """Refuse a target that full power cannot reach. The energy alone settles most cases."""
    session, reference = scenario.session, Reference(scenario, model)
    duration_s, stored_kwh = np.diff(session.slot_edges_s), pack_kwh(reference)
    offered_kwh = scenario.charger.battery_kw(scenario.slot_limits_kw) @ duration_s / 3600
    start_kwh = np.interp(session.soc_start, SOC_GRID, stored_kwh)
    reach = float(np.interp(start_kwh + offered_kwh, stored_kwh, SOC_GRID))
    if reach >= session.soc_target - SOC_TOLERANCE:
        flat_out = Profile(power_kw=scenario.slot_limits_kw, duration_s=duration_s)
        reach = reference.play(flat_out).soc_end
    session.require_reach(reach)
