"""The stay before each trip as a scenario, and the map surrogate that is tuned on one."""

import numpy as np

from ...core.errors import InputError
from ...core.progress import Progress
from ...reference import Reference, chemistry_of
from ...surrogate import MapSurrogate
from ...tuning import Sweeps, tune_map
from ...usage.scenario import Scenario
from .inputs import ParetoInputs


def stay_scenario(inputs: ParetoInputs, trip: int, soc_start: float, soc_target: float) -> Scenario:
    """Describe the time parked before the trip with this index.

    Its charger has the power to give the study's top rate at the cell's highest voltage.
    """
    battery = inputs.battery
    charger = inputs.charger
    chemistry = chemistry_of(battery.cell)
    cell_w = charger.max_c_rate * chemistry.nominal_ah * chemistry.max_v
    max_kw = cell_w * battery.energy_kwh / chemistry.energy_wh / charger.efficiency
    return Scenario.parse(
        {
            "battery": {"cell": battery.cell, "energy_kwh": battery.energy_kwh, "price": 0.0},
            "thermal": {"rise_k_per_kw": charger.rise_k_per_kw},
            "charger": {"max_kw": max_kw, "efficiency": charger.efficiency},
            "session": {
                "timezone": inputs.day.timezone,
                "plug_in": inputs.moment(inputs.arrivals_h[trip]),
                "plug_out": inputs.moment(inputs.departures_h[trip]),
                "soc_start": soc_start,
                "soc_target": soc_target,
                "ambient_c": inputs.day.temperature_c,
            },
            "tariff": inputs.tariff,
        }
    )


def full_charge_scenario(inputs: ParetoInputs) -> Scenario:
    """Describe the first stay, with a charge across the battery's whole window."""
    try:
        return stay_scenario(inputs, 0, inputs.battery.soc_min, inputs.battery.soc_max)
    except InputError as error:
        # Name the key as the study's file has it.
        raise InputError(str(error).replace("thermal.rise", "charger.rise")) from None


def tune_day_map(inputs: ParetoInputs, progress: Progress | None) -> MapSurrogate:
    """Tune a map that covers the trips' power as well as the charger's, and the charger's heat."""
    stay = full_charge_scenario(inputs)
    if inputs.drivetrain:
        road_kw = np.array([inputs.vehicle.max_regen_kw, -inputs.vehicle.max_electric_kw])
    else:
        road_kw = np.concatenate([power.battery_kw for power in inputs.drives])
    charge_kw = float(road_kw.max(initial=stay.charger.max_kw))
    discharge_kw = float(-road_kw.min())
    # Only the charger warms the pack, so the wider powers must reach no higher a temperature.
    most_rise_k = inputs.charger.rise_k_per_kw * stay.charger.max_kw
    widened = stay.replace(
        # The front counts SEI growth alone. Given a curve, tuning leaves out the cycle wear.
        battery={"cycle_life": stay.cycle_life},
        charger={"max_kw": charge_kw, "export_kw": discharge_kw, "efficiency": 1.0},
        thermal={"rise_k_per_kw": most_rise_k / max(charge_kw, discharge_kw)},
    )
    return tune_map(Sweeps(Reference(widened, inputs.model), progress), progress)
