"""A step, and the equations that let input parameters alone make a PyBaMM model follow it.

One control equation gives a power, a current or a held voltage, and one heat equation gives a
lumped or an imposed temperature. So one built model serves every step. Current and power are
positive into the cell; PyBaMM's sign is flipped here. LLI is the loss of lithium inventory.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pybamm
from pybamm import InputParameter

from ..ageing.equilibrium import materials_of
from ..core.units import FARADAY_C_PER_MOL, HOURS_PER_YEAR
from ..degradation.state import INITIAL_SEI
from .chemistry import Chemistry

# The variable in which a model with our own mechanisms gives d(u^2)/dt by calendar ageing.
CALENDAR_GROWTH = "SEI growth by calendar ageing [year-1]"
TEMPERATURE = "Volume-averaged cell temperature [K]"
# The event at which a step changes between following its setpoint and holding the voltage.
SWITCH_EVENT = "Voltage limit reached or left"
# The events at which a step ends early.
STOP_EVENTS = ("Target SOC", "Cut-off current", "End voltage")
# States that count from zero in each run.
ENERGY_COUNTER = "Energy in [W.h]"
LLI_COUNTER = "Lithium lost since the start"
# A voltage or a stoichiometry that no cell reaches, which turns a limit off.
OUT_OF_REACH = 100.0
OUT_OF_REACH_A = 1e9
# An imposed temperature is followed with this time constant.
_IMPOSED_LAG_S = 1.0
# About a day's LLI, so that the solver controls the error of that.
_LLI_COUNTER_SCALE = 2e-6


@dataclass(frozen=True)
class Step:
    """What one cell is told to do for a time.

    It follows a setpoint of power or current, which may ramp, and holds the voltage whenever that
    would leave its limits. A ramp must not change sign, since only one limit is watched. With no
    setpoint and no `hold_v` it rests. It ends early only at one of the `stop_` conditions.

    Attributes
    ----------
    duration_s, ambient_k : float
    power_w, current_a : float
        The setpoint at the start, positive on charge. If both are given, they add.
    ramp_w_per_s, ramp_a_per_s : float
        How fast the setpoint changes.
    hold_v : float or None
        A voltage to hold throughout, in place of a setpoint.
    imposed : bool
        If True, the cell's temperature is ambient_k + rise_k + rise_k_per_s t + rise_k_per_w
        |power|, with t from the start of the step. Otherwise its own heat balance sets it.
    rise_k, rise_k_per_s, rise_k_per_w : float
        The terms of an imposed temperature.
    max_v, min_v : float or None
        The voltage limits, if not the cell's own.
    stop_stoichiometry : float or None
        End when the anode's stoichiometry reaches stop_stoichiometry + stop_per_lli x LLI.
    stop_per_lli : float
        Moves that target as lithium is lost, so that it stays at one SOC.
    stop_current_a : float
        End when the size of the current falls to this.
    stop_a, stop_v : tuple of float
        End when the current, or the voltage, leaves this range, from low to high.
    stop_at_limit : bool
        End at a voltage limit, and do not hold it.
    surges : bool
        Whether the current may leap as it begins, so that its first seconds need more samples.
    """

    duration_s: float
    ambient_k: float
    power_w: float = 0.0
    current_a: float = 0.0
    ramp_w_per_s: float = 0.0
    ramp_a_per_s: float = 0.0
    hold_v: float | None = None
    imposed: bool = False
    rise_k: float = 0.0
    rise_k_per_s: float = 0.0
    rise_k_per_w: float = 0.0
    max_v: float | None = None
    min_v: float | None = None
    stop_stoichiometry: float | None = None
    stop_per_lli: float = 0.0
    stop_current_a: float = -OUT_OF_REACH_A
    stop_a: tuple[float, float] = (-OUT_OF_REACH_A, OUT_OF_REACH_A)
    stop_v: tuple[float, float] = (-OUT_OF_REACH, OUT_OF_REACH)
    stop_at_limit: bool = False
    surges: bool = False

    @property
    def resting(self) -> bool:
        """Whether no current flows in it."""
        setpoints = (self.power_w, self.current_a, self.ramp_w_per_s, self.ramp_a_per_s)
        return self.hold_v is None and not any(setpoints)

    def inputs(self, chemistry: Chemistry, elapsed_s: float, holding: bool) -> dict[str, float]:
        """Return the model's input parameters for the rest of this step.

        Parameters
        ----------
        chemistry : Chemistry
            Gives the cell's own voltage limits.
        elapsed_s : float
            How much of the step has passed. The solver's clock starts again from 0 there.
        holding : bool
            Whether the voltage is held from there on, or the setpoint followed.
        """
        # 1 on charge, -1 on discharge and 0 with no setpoint, in the middle of the step.
        half_ramp = (self.ramp_w_per_s + self.ramp_a_per_s) * self.duration_s / 2
        sign = np.sign(self.power_w + self.current_a + half_ramp)
        direction = sign or 1.0
        is_held_throughout = self.hold_v is not None
        stop_stoichiometry = self.stop_stoichiometry
        if stop_stoichiometry is None:
            stop_stoichiometry = direction * OUT_OF_REACH
        stop_below_a, stop_above_a = self.stop_a
        stop_below_v, stop_above_v = self.stop_v
        return {
            "ambient_k": self.ambient_k,
            "power_w": self.power_w + self.ramp_w_per_s * elapsed_s,
            "current_a": self.current_a + self.ramp_a_per_s * elapsed_s,
            "ramp_w_per_s": self.ramp_w_per_s,
            "ramp_a_per_s": self.ramp_a_per_s,
            "imposed": float(self.imposed),
            "rise_k": self.rise_k + self.rise_k_per_s * elapsed_s,
            "rise_k_per_s": self.rise_k_per_s,
            # With the power's sign, so that the equation needs no absolute value.
            "rise_k_per_w": self.rise_k_per_w * (sign or float(is_held_throughout)),
            "stop_stoichiometry": stop_stoichiometry,
            "stop_per_lli": self.stop_per_lli,
            "stop_current_a": self.stop_current_a,
            "stop_below_a": stop_below_a,
            "stop_above_a": stop_above_a,
            "stop_below_v": stop_below_v,
            "stop_above_v": stop_above_v,
            "direction": direction,
            "limit_v": self._limit_v(chemistry, sign),
            "holding": float(holding),
            # So large a margin that the hold is never left.
            "keep_holding": 1e6 if is_held_throughout else 0.0,
        }

    def _limit_v(self, chemistry: Chemistry, sign: float) -> float:
        """Choose the voltage to hold. There is none at rest, or if the step ends there anyway."""
        stop_below_v, stop_above_v = self.stop_v
        if sign > 0:
            if stop_above_v <= chemistry.max_v:
                return OUT_OF_REACH
            return self.max_v or chemistry.max_v
        if sign < 0:
            if stop_below_v >= chemistry.min_v:
                return -OUT_OF_REACH
            return self.min_v or chemistry.min_v
        return self.hold_v or OUT_OF_REACH


def control_residual(variables: dict[str, Any]) -> Any:
    """Return the expression that is zero when a step is followed, as PyBaMM's "operating mode".

    Parameters
    ----------
    variables : dict
        The model's variables by name.
    """
    holding = InputParameter("holding")
    off_limit_v = variables["Voltage [V]"] - InputParameter("limit_v")
    shortfall_c_rate = _shortfall_a(variables) / pybamm.Parameter("Nominal cell capacity [A.h]")
    return holding * off_limit_v + (1 - holding) * shortfall_c_rate


def add_step_equations(model: Any, capacity_ah: float) -> list[str]:
    """Add an imposed temperature, the counters, and the events of a `Step` to a model.

    Parameters
    ----------
    model : pybamm.lithium_ion.BaseModel
        With a lumped temperature and `control_residual`, and not yet discretised. It is changed.
    capacity_ah : float
        The new cell's capacity, of which LLI is a share.

    Returns
    -------
    list of str
        The names of the variables that fill `Samples`, in its order from `voltage_v` on.
    """
    variables = model.variables
    current_a = -variables["Current [A]"]
    power_w = current_a * variables["Voltage [V]"]
    _add_imposed_temperature(model, power_w)

    # A day thickens old SEI by less than the tolerance, so the solver would not control the error
    # of that change. It does control this count, which starts from zero.
    lli_per_s = _lithium_loss_a(model) / (3600 * capacity_ah)
    energy_wh = _add_counter(model, ENERGY_COUNTER, power_w / 3600, scale=4 * capacity_ah)
    lli_in_run = _add_counter(model, LLI_COUNTER, lli_per_s, scale=_LLI_COUNTER_SCALE)
    lli = InputParameter("initial_lli") + lli_in_run

    anode_ah = variables["Total lithium in negative electrode [mol]"] * FARADAY_C_PER_MOL / 3600
    stoichiometry = anode_ah / variables["Negative electrode capacity [A.h]"]
    model.events = [
        _switch_event(variables, capacity_ah),
        *_stop_events(variables, stoichiometry, lli),
        # The voltage limits are held, so PyBaMM's own must not end the step.
        *(event for event in model.events if "voltage" not in event.name),
    ]

    # Without our own mechanisms, all lost lithium counts as SEI, with u = LLI + INITIAL_SEI.
    lli_per_year = lli_per_s * (3600 * HOURS_PER_YEAR)
    calendar_growth = variables.get(CALENDAR_GROWTH, 2 * (lli + INITIAL_SEI) * lli_per_year)
    variables.update(
        {
            "Current in [A]": current_a,
            "Anode stoichiometry": stoichiometry,
            "Lithium lost": lli,
            "Calendar growth [year-1]": calendar_growth,
            ENERGY_COUNTER: energy_wh,
            LLI_COUNTER: lli_in_run,
        }
    )
    return [
        "Voltage [V]",
        "Current in [A]",
        TEMPERATURE,
        "Negative electrode surface potential difference at separator interface [V]",
        "Anode stoichiometry",
        "Lithium lost",
        ENERGY_COUNTER,
        "Total heating [W]",
        "Calendar growth [year-1]",
    ]


def _shortfall_a(variables: dict[str, Any]) -> Any:
    """Express the current of the setpoint, less the current that flows."""
    current_a = InputParameter("current_a") + InputParameter("ramp_a_per_s") * pybamm.t
    power_w = InputParameter("power_w") + InputParameter("ramp_w_per_s") * pybamm.t
    setpoint_a = current_a + power_w / variables["Voltage [V]"]
    # PyBaMM's current is positive on discharge.
    return setpoint_a + variables["Current [A]"]


def _add_imposed_temperature(model: Any, power_w: Any) -> None:
    """Let the input "imposed" replace the heat balance by a pull towards a given temperature."""
    temperature_k = next(state for state in model.rhs if state.name == TEMPERATURE)
    rise_k = (
        InputParameter("rise_k")
        + InputParameter("rise_k_per_s") * pybamm.t
        + InputParameter("rise_k_per_w") * power_w
    )
    towards_imposed = (InputParameter("ambient_k") + rise_k - temperature_k) / _IMPOSED_LAG_S
    imposed = InputParameter("imposed")
    model.rhs[temperature_k] = (1 - imposed) * model.rhs[temperature_k] + imposed * towards_imposed


def _add_counter(model: Any, name: str, per_s: Any, scale: float) -> Any:
    """Add a state that integrates a rate from zero. Its tolerance is a share of `scale`."""
    counter = pybamm.Variable(name, scale=scale)
    model.rhs[counter] = per_s
    model.initial_conditions[counter] = pybamm.Scalar(0)
    return counter


def _lithium_loss_a(model: Any) -> Any:
    """Express what leaves the particles, for good or not: by side reactions and with material."""
    symbols = model.param
    loss_a = pybamm.Scalar(0)
    for material in materials_of(symbols):
        volume_m3 = symbols.domain_params[material.side].L * symbols.A_cc
        for reaction in ("SEI", "SEI on cracks", "lithium plating"):
            name = (
                f"X-averaged {material.side} electrode {material.word}{reaction} volumetric "
                "interfacial current density [A.m-3]"
            )
            loss_a -= volume_m3 * pybamm.yz_average(model.variables[name])
    for state, mol_per_s in model.rhs.items():
        if state.name.startswith("Loss of lithium due to loss of"):
            loss_a += FARADAY_C_PER_MOL * mol_per_s
    return loss_a


def _switch_event(variables: dict[str, Any], capacity_ah: float) -> Any:
    """Make the event at which the voltage reaches its limit, or a hold passes the setpoint."""
    holding = InputParameter("holding")
    direction = InputParameter("direction")
    headroom_v = direction * (InputParameter("limit_v") - variables["Voltage [V]"])
    # The limit is found only to the solver's tolerance, so a new hold gets a moment's grace.
    grace_c_rate = 1e-3 + 0.2 * pybamm.exp(-pybamm.t) + InputParameter("keep_holding")
    held_back_c_rate = direction * _shortfall_a(variables) / capacity_ah + grace_c_rate
    return pybamm.Event(SWITCH_EVENT, holding * held_back_c_rate + (1 - holding) * headroom_v)


def _inside(value: Any, low_input: str, high_input: str) -> Any:
    """Express how far a value is inside the range between two input parameters."""
    return pybamm.minimum(InputParameter(high_input) - value, value - InputParameter(low_input))


def _stop_events(variables: dict[str, Any], stoichiometry: Any, lli: Any) -> list[Any]:
    """Make the events of STOP_EVENTS. Each expression is positive while the step may go on."""
    voltage_v = variables["Voltage [V]"]
    current_a = -variables["Current [A]"]
    target = InputParameter("stop_stoichiometry") + InputParameter("stop_per_lli") * lli
    to_target = InputParameter("direction") * (target - stoichiometry)
    above_cutoff_a = abs(current_a) - InputParameter("stop_current_a")
    inside_range_a = _inside(current_a, "stop_below_a", "stop_above_a")
    inside_range_v = _inside(voltage_v, "stop_below_v", "stop_above_v")
    distances = (to_target, pybamm.minimum(above_cutoff_a, inside_range_a), inside_range_v)
    return [
        pybamm.Event(name, distance) for name, distance in zip(STOP_EVENTS, distances, strict=True)
    ]
