"""The reference: the slow, trusted model of one scenario."""

from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from ..cell.cell import ModelName
from ..core.memo import Memo
from ..core.units import Array
from ..usage.checks import end_of_life_warnings, is_on_target, is_safe, trace_warnings
from ..usage.costs import cycle_life_used, energy_cost
from ..usage.outcome import Lifetime, Outcome, Trace
from ..usage.profile import CCCV, Charge, Profile
from ..usage.protocol import Protocol
from ..usage.scenario import Scenario, check_scenario
from ..usage.schedule import day_of
from ..usage.session import SOC_TOLERANCE
from .chemistry import SOC_GRID
from .engine_model import PYBAMMS_MESH
from .experiment import as_charge
from .health import end_of_life
from .model import check_model_name
from .player import SchedulePlayer
from .simulator import simulator_for
from .wear import DutyCycleWear

# Planning, validating and reporting all ask for the same few days.
_KEPT_DAYS = 64
# Where a fast step ends at a voltage turns on the mesh. An experiment must give what it does in
# PyBaMM, so above this it is played on PyBaMM's.
_COARSE_EXPERIMENT_C_RATE = 0.7
# Up to about here the coarse mesh keeps the anode's potential in any other charge.
_COARSE_CHARGE_C_RATE = 2.1


class Reference:
    """PyBaMM's DFN, SPMe or SPM with the cell's ageing, set to one scenario.

    Each method takes a charge: a `Profile`, a `CCCV`, a ``pybamm.Experiment`` of one cell's steps,
    or what `read_profile` returns. A day is that charge, a drive back to the starting SOC, and a
    rest. It repeats for the pack's life.

    A reference is immutable. A process builds each cell and model once, so making another for a
    changed scenario costs nothing. Use processes, not threads, to run several at once.

    Parameters
    ----------
    scenario : Scenario
        The pack, the charger, the night and the tariff.
    model : {"dfn", "spme", "spm"}
        Which of PyBaMM's models.

    Raises
    ------
    InputError
        If PyBaMM cannot build the scenario's cell.

    Examples
    --------
    >>> reference = ec.Reference(ec.Scenario.from_file("night.toml"), model="spme")
    >>> outcome = reference.evaluate(ec.CCCV(c_rate=0.2))
    >>> outcome.total_cost, outcome.life_years
    """

    def __init__(self, scenario: Scenario, model: ModelName = "dfn") -> None:
        check_scenario(scenario, "Reference")
        check_model_name(model)
        self._scenario = scenario
        self._model = model
        self._simulator = simulator_for(scenario.ageing_cell, model)
        self._player = SchedulePlayer(self._simulator, scenario.battery, scenario.charger)
        self._days: Memo[tuple[Trace, DutyCycleWear]] = Memo(max_size=_KEPT_DAYS)

    def __setattr__(self, name: str, value: Any) -> None:
        """Refuse another scenario or model, for which the days that are kept would be wrong."""
        if name not in ("scenario", "model"):
            super().__setattr__(name, value)
        elif hasattr(self, "_days") and value is not getattr(self, name):
            raise AttributeError(
                f"A Reference cannot be given another {name}. Make a new one, as in "
                "Reference(scenario.replace(...), model); that costs nothing."
            )

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what is built, which another process builds for itself."""
        built = ("_simulator", "_player", "_days")
        return {name: value for name, value in vars(self).items() if name not in built}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        Reference.__init__(self, self._scenario, self._model)

    @property
    def scenario(self) -> Scenario:
        """The scenario that it is set to."""
        return self._scenario

    @property
    def model(self) -> ModelName:
        """Which of PyBaMM's models it runs."""
        return self._model

    def play(self, charge: Any) -> Trace:
        """Play the plugged-in window, on a cell at the scenario's state of health.

        Parameters
        ----------
        charge : Profile, CCCV or pybamm.Experiment
            The way of charging.

        Returns
        -------
        Trace
            Power, SOC, voltage, temperature and anode potential over the window.

        Raises
        ------
        InputError
            If the charge does not fit the window.
        SimulationError
            If the solver fails.
        """
        trace, _ = day_wear(self, charge)
        return deepcopy(trace)

    def life_used(self, charge: Any) -> float:
        """Return the share of a new pack's life that the day uses by calendar ageing alone.

        It is ``evaluate(charge).life_used``, without the work that the other fields need.
        """
        _, wear = day_wear(self, charge)
        return wear.life_used

    def total_life_used(self, charge: Any) -> float:
        """Return the share of a new pack's life that the day uses by all its wear.

        It is ``evaluate(charge).total_life_used``, without the work that the other fields need.
        """
        _, wear = day_wear(self, charge)
        return wear.total_life_used

    def evaluate(self, charge: Any) -> Outcome:
        """Find what the day costs, and how long a new pack that repeats it lasts.

        Parameters
        ----------
        charge : Profile, CCCV or pybamm.Experiment
            The way of charging.

        Returns
        -------
        Outcome
            Costs, lives, whether the charge is safe, and warnings.
        """
        charge = as_charge(charge, self.scenario)
        trace, wear = day_wear(self, charge)
        return self._outcome(charge, trace, wear)

    def lifetime(self, charge: Any) -> Lifetime:
        """Follow capacity and power over the years of repeating the day.

        Parameters
        ----------
        charge : Profile, CCCV or pybamm.Experiment
            The way of charging.

        Returns
        -------
        Lifetime
            The curves, their error bars, and the day's ``outcome``.
        """
        charge = as_charge(charge, self.scenario)
        trace, wear = day_wear(self, charge)
        curves = wear.curves()
        return Lifetime(outcome=self._outcome(charge, trace, wear), **curves)

    def _play_day(self, charge: Charge) -> tuple[Trace, DutyCycleWear]:
        scenario = self.scenario
        schedule = day_of(scenario, charge)
        simulator = self._simulator
        nominal_ah = simulator.chemistry.nominal_ah
        day = self._player.play(schedule)
        peak_c_rate = float(np.abs(day.traces[0].current_a).max()) / nominal_ah
        if isinstance(charge, Protocol) and peak_c_rate > _COARSE_EXPERIMENT_C_RATE:
            simulator = simulator_for(simulator.cell, self.model, PYBAMMS_MESH)
            day = SchedulePlayer(simulator, scenario.battery, scenario.charger).play(schedule)
        trace = day.traces[0]
        warnings = trace_warnings(scenario, trace, nominal_ah)
        if self.model != "spm" and not isinstance(charge, Protocol):
            warnings += _mesh_warnings(peak_c_rate)
        wear = DutyCycleWear(simulator, day.duty_cycle, _curve_life_used(scenario, trace))
        return replace(trace, warnings=(*trace.warnings, *warnings, *scenario.warnings)), wear

    def _outcome(self, charge: Charge, trace: Trace, wear: DutyCycleWear) -> Outcome:
        scenario = self.scenario
        battery = scenario.battery
        if isinstance(charge, Profile):
            power_kw = charge.power_kw
            duration_s = charge.on(scenario).duration_s
        else:
            edges_s = scenario.session.slot_edges_s
            duration_s = np.diff(edges_s)
            drawn_kwh = np.interp(edges_s, trace.time_s, trace.energy_kwh)
            power_kw = 3600 * np.diff(drawn_kwh) / duration_s
        bill = energy_cost(scenario, trace.time_s, trace.energy_kwh)
        lives = wear.lives(battery.state_of_health)
        return Outcome(
            power_kw=power_kw,
            duration_s=duration_s,
            cccv=charge if isinstance(charge, CCCV) else None,
            steps=tuple(step.text for step in charge.steps) if isinstance(charge, Protocol) else (),
            period_days=scenario.session.day_s / 86400,
            energy_kwh=float(trace.energy_kwh[-1]),
            energy_cost=bill,
            ageing_cost=battery.price * wear.life_used,
            cycle_cost=battery.price * (wear.total_life_used - wear.life_used),
            total_cost=bill + battery.price * wear.total_life_used,
            **lives,
            calibrated=scenario.cell.is_calibrated,
            resistance_calibrated=scenario.cell.resistance_calibrated,
            soc_end=trace.soc_end,
            peak_voltage_v=float(trace.voltage_v.max()),
            peak_temperature_c=float(trace.temperature_c.max()),
            min_anode_mv=trace.min_anode_mv,
            curtailed_kwh=trace.curtailed_kwh,
            safe=is_safe(scenario, trace),
            on_target=is_on_target(scenario, trace),
            warnings=(
                *trace.warnings,
                *wear.warnings,
                *end_of_life_warnings(battery, lives["years_left"]),
            ),
        )


def day_wear(reference: Reference, charge: Any) -> tuple[Trace, DutyCycleWear]:
    """Return a charge's trace with all its warnings, and the wear of the whole day.

    The reference keeps both for the next call, so the trace's arrays must not be changed.
    """
    charge = as_charge(charge, reference.scenario)
    key = charge.model_dump_json(exclude={"warnings"})
    trace, wear = reference._days.get(key, lambda: reference._play_day(charge))
    warnings = trace.warnings if isinstance(charge, CCCV) else charge.warnings + trace.warnings
    return replace(trace, warnings=tuple(dict.fromkeys(warnings))), wear


def day_cost(reference: Reference, charge: Charge) -> tuple[Trace, float, float]:
    """Return the trace, the life used and the total cost: all that a search needs of a charge."""
    scenario = reference.scenario
    trace, wear = day_wear(reference, charge)
    bill = energy_cost(scenario, trace.time_s, trace.energy_kwh)
    return trace, wear.life_used, bill + scenario.battery.price * wear.total_life_used


def _mesh_warnings(peak_c_rate: float) -> tuple[str, ...]:
    if peak_c_rate <= _COARSE_CHARGE_C_RATE:
        return ()
    return (
        "Above 2C the reference's mesh is coarse, and a thick electrode's potential may be over "
        "10 mV from PyBaMM's. The same steps as a pybamm.Experiment are played on PyBaMM's mesh.",
    )


def _curve_life_used(scenario: Scenario, trace: Trace) -> float:
    """The life that the day uses by the scenario's cycle-life curve."""
    # SOC drifts at rest as lithium goes to the SEI, which is no cycle.
    changes = np.diff(trace.soc)
    rises = np.where(trace.power_kw[1:] > 0, changes.clip(min=0), 0.0)
    falls = np.where(trace.power_kw[1:] < 0, changes.clip(max=0), 0.0)
    moves = rises + falls
    # The drift is shared among the charging steps, so that the day's depth stays as it was.
    if rises.sum() > 1e-3:
        drift = trace.soc[-1] - trace.soc[0] - moves.sum()
        moves += rises * drift / rises.sum()
    return cycle_life_used(scenario.cycle_life, np.append(0.0, np.cumsum(moves)))


def pack_kwh(reference: Reference) -> Array:
    """Return the pack's open-circuit energy above empty, at each SOC of `SOC_GRID`."""
    return reference._player.stored_kwh


def prepare(scenario: Scenario, model: ModelName) -> None:
    """Build every PyBaMM model that the scenario's days will need, so that they are ready."""
    Reference(scenario, model)
    simulator_for(scenario.cell.calendar_only, model)
    end_of_life(scenario.ageing_cell)


def check_reach(scenario: Scenario, model: ModelName) -> None:
    """Raise an InputError if full power over the whole window cannot reach the target SOC."""
    session = scenario.session
    reference = Reference(scenario, model)
    duration_s = np.diff(session.slot_edges_s)
    stored_kwh = pack_kwh(reference)
    offered_kwh = scenario.charger.battery_kw(scenario.slot_limits_kw) @ duration_s / 3600
    start_kwh = np.interp(session.soc_start, SOC_GRID, stored_kwh)
    highest_soc = float(np.interp(start_kwh + offered_kwh, stored_kwh, SOC_GRID))
    # If the energy is there, the voltage limit may still keep it out.
    if highest_soc >= session.soc_target - SOC_TOLERANCE:
        full_power = Profile(power_kw=scenario.slot_limits_kw, duration_s=duration_s)
        highest_soc = reference.play(full_power).soc_end
    session.require_reach(highest_soc)
