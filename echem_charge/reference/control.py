"""A step, and the equations that let inputs alone make a PyBaMM model follow it.

One control equation gives power, current or a held voltage, and one heat equation gives lumped or
imposed temperature. Current and power are positive into the cell; PyBaMM's sign is flipped here.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pybamm

from ..ageing.equilibrium import SIDES, materials_of
from ..core.units import FARADAY_C_PER_MOL, HOURS_PER_YEAR
from ..degradation.state import INITIAL_SEI
from .chemistry import Chemistry

# The variable in which a model with our own mechanisms gives d(u^2)/dt by calendar ageing.
CALENDAR_GROWTH = "SEI growth by the storage law [year-1]"
TEMPERATURE = "Volume-averaged cell temperature [K]"
SWITCH = "Voltage limit reached or left"
STOPS = ("Target SOC", "Cut-off current", "End voltage")
COUNTERS = ("Energy in [W.h]", "Lithium lost since the start")
_IMPOSED_LAG_S = 1.0
_FAR = 100.0


@dataclass(frozen=True)
class Step:
    """A power or a current that ramps, with the voltage held inside its limits, or `hold_v`.

    With `imposed`, temperature is ambient + rise_k + rise_k_per_s t + rise_k_per_w |power|.
    The step ends early only when the anode's stoichiometry reaches stop_stoichiometry +
    stop_per_lost x lithium lost, below `stop_current_a`, outside `stop_v`, or, with
    `stop_at_limit`, where it would otherwise hold the voltage.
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
    stop_per_lost: float = 0.0
    stop_current_a: float = -1e9
    stop_v: tuple[float, float] = (-_FAR, _FAR)
    stop_at_limit: bool = False

    @property
    def resting(self) -> bool:
        demands = (self.power_w, self.current_a, self.ramp_w_per_s, self.ramp_a_per_s)
        return self.hold_v is None and not any(demands)

    def inputs(self, chemistry: Chemistry, elapsed_s: float, holding: bool) -> dict[str, float]:
        ramp = (self.ramp_w_per_s + self.ramp_a_per_s) * self.duration_s / 2
        direction = np.sign(self.power_w + self.current_a + ramp)
        low_v, high_v = self.stop_v
        # A limit is put out of reach at rest, and where the step would end at it anyway.
        limits_v = {
            1: _FAR if high_v <= chemistry.max_v else self.max_v or chemistry.max_v,
            -1: -_FAR if low_v >= chemistry.min_v else self.min_v or chemistry.min_v,
            0: self.hold_v or _FAR,
        }
        way = direction or 1.0
        return {
            "ambient_k": self.ambient_k,
            "power_w": self.power_w + self.ramp_w_per_s * elapsed_s,
            "current_a": self.current_a + self.ramp_a_per_s * elapsed_s,
            "ramp_w_per_s": self.ramp_w_per_s,
            "ramp_a_per_s": self.ramp_a_per_s,
            "imposed": float(self.imposed),
            "rise_k": self.rise_k + self.rise_k_per_s * elapsed_s,
            "rise_k_per_s": self.rise_k_per_s,
            "rise_k_per_w": self.rise_k_per_w * (direction or float(self.hold_v is not None)),
            "stop_stoichiometry": way * _FAR
            if self.stop_stoichiometry is None
            else self.stop_stoichiometry,
            "stop_per_lost": self.stop_per_lost,
            "stop_current_a": self.stop_current_a,
            "stop_below_v": low_v,
            "stop_above_v": high_v,
            "direction": way,
            "limit_v": limits_v[direction],
            "holding": float(holding),
            "keep_holding": 1e6 * (self.hold_v is not None),
        }


def given(name: str) -> Any:
    return pybamm.InputParameter(name)


def _shortfall_a(variables: dict[str, Any]) -> Any:
    """The current that the step asks for, less the current that flows."""
    demand_a = given("current_a") + given("ramp_a_per_s") * pybamm.t
    demand_a += (given("power_w") + given("ramp_w_per_s") * pybamm.t) / variables["Voltage [V]"]
    return demand_a + variables["Current [A]"]


def control(variables: dict[str, Any]) -> Any:
    holding = given("holding")
    off_limit_v = variables["Voltage [V]"] - given("limit_v")
    shortfall = _shortfall_a(variables) / pybamm.Parameter("Nominal cell capacity [A.h]")
    return holding * off_limit_v + (1 - holding) * shortfall


def _lithium_loss_a(model: Any) -> Any:
    """What leaves the particles for good or for now: by side reactions, and with lost material."""
    loss_a, symbols = pybamm.Scalar(0), model.param
    for material in materials_of(symbols):
        volume_m3 = symbols.domain_params[material.side].L * symbols.A_cc
        for reaction in ("SEI", "SEI on cracks", "lithium plating"):
            name = (
                f"X-averaged {material.side} electrode {material.word}{reaction} volumetric "
                "interfacial current density [A.m-3]"
            )
            loss_a -= volume_m3 * pybamm.yz_average(model.variables[name])
    for state, per_s in model.rhs.items():
        if state.name.startswith("Loss of lithium due to loss of"):
            loss_a += FARADAY_C_PER_MOL * per_s
    return loss_a


def add_equations(model: Any, capacity_ah: float) -> list[str]:
    """Add imposed temperature, counters and the stops. Returns outputs in the order of Samples."""
    variables = model.variables
    voltage_v, current_a = variables["Voltage [V]"], -variables["Current [A]"]
    power_w = current_a * voltage_v
    temperature_k = next(state for state in model.rhs if state.name == TEMPERATURE)
    rise_k = given("rise_k") + given("rise_k_per_s") * pybamm.t + given("rise_k_per_w") * power_w
    towards_imposed = (given("ambient_k") + rise_k - temperature_k) / _IMPOSED_LAG_S
    imposed = given("imposed")
    model.rhs[temperature_k] = (1 - imposed) * model.rhs[temperature_k] + imposed * towards_imposed

    # A day thickens an old film by less than the tolerance, so the solver would not control the
    # error of that change. It does control this count, which starts from zero.
    lost_per_s = _lithium_loss_a(model) / (3600 * capacity_ah)
    energy_wh = pybamm.Variable(COUNTERS[0], scale=4 * capacity_ah)
    lost_since = pybamm.Variable(COUNTERS[1], scale=2e-6)
    for counter, per_s in ((energy_wh, power_w / 3600), (lost_since, lost_per_s)):
        model.rhs[counter], model.initial_conditions[counter] = per_s, pybamm.Scalar(0)
    lli = given("lost") + lost_since
    anode_ah = variables[f"Total lithium in {SIDES[0]} electrode [mol]"] * FARADAY_C_PER_MOL / 3600
    stoichiometry = anode_ah / variables["Negative electrode capacity [A.h]"]

    holding, direction = given("holding"), given("direction")
    headroom_v = direction * (given("limit_v") - voltage_v)
    # The limit is found only to the solver's tolerance, so a new hold gets a moment's grace.
    grace = 1e-3 + 0.2 * pybamm.exp(-pybamm.t) + given("keep_holding")
    held_back = direction * _shortfall_a(variables) / capacity_ah + grace
    target = given("stop_stoichiometry") + given("stop_per_lost") * lli
    inside_v = pybamm.minimum(given("stop_above_v") - voltage_v, voltage_v - given("stop_below_v"))
    stops = (
        direction * (target - stoichiometry),
        abs(current_a) - given("stop_current_a"),
        inside_v,
    )
    model.events = [
        pybamm.Event(SWITCH, holding * held_back + (1 - holding) * headroom_v),
        *map(pybamm.Event, STOPS, stops),
        *(event for event in model.events if "voltage" not in event.name),
    ]
    lost_per_year = lost_per_s * (3600 * HOURS_PER_YEAR)
    added = {
        "Current in [A]": current_a,
        "Anode stoichiometry": stoichiometry,
        "Lithium lost": lli,
        "Storage growth [year-1]": variables.get(
            CALENDAR_GROWTH, 2 * (lli + INITIAL_SEI) * lost_per_year
        ),
        energy_wh.name: energy_wh,
        lost_since.name: lost_since,
    }
    variables.update(added)
    return [
        "Voltage [V]",
        "Current in [A]",
        TEMPERATURE,
        "Negative electrode surface potential difference at separator interface [V]",
        "Anode stoichiometry",
        "Lithium lost",
        energy_wh.name,
        "Total heating [W]",
        "Storage growth [year-1]",
    ]
