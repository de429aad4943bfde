"""A jelly-roll cell on PyBaMM's 1+1D model, whose one dimension stands for the radius.

That model is a slab, cooled here at one end. Its conductivity is set so that even heating gives a
cylinder's rise from wall to core, Q / (4 pi k height).
"""

from typing import Any

import numpy as np
import pybamm

from ..cell.cell import Cell
from ..cell.jelly_roll import JellyRoll, JellyRollTest
from ..core.units import FARADAY_C_PER_MOL, ZERO_CELSIUS_K
from .chemistry import chemistry_of
from .model import build_model
from .simulator import complete_parameters
from .submodels.rates import NEW_CAPACITY

# A variable that is added to the model: the lithium in both electrodes, at each radius.
LOCAL_LITHIUM = "Local lithium in particles [A.h.m-2]"
_FOILS = ("Negative current collector", "Positive current collector")
_LAYERS = (*_FOILS, "Negative electrode", "Separator", "Positive electrode")
_MESH = {"x_n": 6, "x_s": 3, "x_p": 5}
_LEAST_OHM = 1e-8
_PARALLEL = "Number of electrodes connected in parallel to make a cell"


def _parameters(cell: Cell, design: JellyRoll, test: JellyRollTest) -> Any:
    """The cell scaled up to the design, with the heat and current paths of its jelly roll."""
    values = complete_parameters(cell)
    size = design.capacity_ah / chemistry_of(cell).nominal_ah
    for name in (_PARALLEL, "Nominal cell capacity [A.h]", NEW_CAPACITY):
        values[name] *= size
    # PyBaMM's z runs along the electrode, from the core to the wall.
    along_m = values["Electrode height [m]"]
    wide_m = values["Electrode width [m]"]
    stack_m = sum(values[f"{layer} thickness [m]"] for layer in _LAYERS)
    section_m2 = wide_m * values[_PARALLEL] * stack_m
    volume_m3 = section_m2 * along_m
    height_m = design.height_mm / 1000
    cooling_w_per_k = test.cooling_w_per_m2_k * np.pi * design.diameter_mm / 1000 * height_m
    conductivity = 2 * np.pi * design.radial_w_per_m_k * height_m * along_m / section_m2
    ohm = max(design.collector_mohm / 1000, _LEAST_OHM)

    def at_the_wall(y: Any, z: Any) -> Any:
        return cooling_w_per_k / section_m2 * (z >= along_m) * (y > 0) * (y < wide_m)

    changes = {
        "Ambient temperature [K]": test.ambient_c + ZERO_CELSIUS_K,
        "Initial temperature [K]": test.ambient_c + ZERO_CELSIUS_K,
        "Edge heat transfer coefficient [W.m-2.K-1]": at_the_wall,
        "Cell volume [m3]": volume_m3,
        "Cell cooling surface area [m2]": 1.0,
        "Total heat transfer coefficient [W.m-2.K-1]": cooling_w_per_k,
        "Cell heat capacity [J.K-1.m-3]": design.heat_capacity_j_per_k / volume_m3,
        # The lumped cell has the foils' mean drop, so that only the unevenness differs.
        "Contact resistance [Ohm]": 2 / 3 * ohm,
    }
    for layer in _LAYERS:
        changes[f"{layer} density [kg.m-3]"] = 1.0
        changes[f"{layer} specific heat capacity [J.kg-1.K-1]"] = (
            design.heat_capacity_j_per_k / volume_m3
        )
        changes[f"{layer} thermal conductivity [W.m-1.K-1]"] = conductivity
    for foil in _FOILS:
        foil_m2 = wide_m * values[_PARALLEL] * values[f"{foil} thickness [m]"]
        side = foil.split()[0]
        changes |= {
            f"{foil} conductivity [S.m-1]": along_m / foil_m2 / ohm,
            f"{foil} surface heat transfer coefficient [W.m-2.K-1]": 0.0,
            f"{side} tab heat transfer coefficient [W.m-2.K-1]": 0.0,
            f"{side} tab width [m]": 0.0,
            f"{side} tab centre y-coordinate [m]": wide_m / 2,
            f"{side} tab centre z-coordinate [m]": along_m if design.tabs == "wall" else 0.0,
        }
    values.update(changes)
    return values


def _cycle(cell: Cell, test: JellyRollTest, c_rate: float) -> Any:
    """A fixed charge goes out, and the top is set by the new cell's resting voltage there."""
    chemistry = chemistry_of(cell)
    hours = (test.soc_high - test.soc_low) * chemistry.capacity_ah / chemistry.nominal_ah / c_rate
    top_v = min(float(chemistry.ocv_v(test.soc_high, 0.0)), chemistry.max_v)
    steps = (
        pybamm.step.c_rate(c_rate, duration=3600 * hours, termination=f"{chemistry.min_v} V"),
        pybamm.step.rest(60 * test.rest_minutes[0]),
        pybamm.step.c_rate(-test.charge_c_rate, termination=f"{top_v} V"),
        pybamm.step.voltage(top_v, termination=f"{min(0.05, test.charge_c_rate / 2)}C"),
        pybamm.step.rest(60 * test.rest_minutes[1]),
    )
    return pybamm.Experiment([steps])


def jelly_roll_simulation(
    cell: Cell, name: str, design: JellyRoll, test: JellyRollTest, c_rate: float, points: int
) -> Any:
    """Build a simulation of one cycle of a test, for `age` to repeat.

    Parameters
    ----------
    cell : Cell
        It gives the electrochemistry and the ageing.
    name : {"dfn", "spme", "spm"}
        Which of PyBaMM's models.
    design, test
        The large cell's size and tabs, and how it is cycled and cooled.
    c_rate : float
        The rate of discharge.
    points : int
        Mesh points along the radius. With 1 the cell is a single lump.

    Returns
    -------
    pybamm.Simulation
    """
    if points == 1:
        model = build_model(cell, name, "lumped", extra_options={"contact resistance": "true"})
    else:
        along_radius = {
            "dimensionality": 1,
            "current collector": "potential pair",
            "thermal": "x-lumped",
        }
        model = build_model(cell, name, extra_options=along_radius)
    model.variables[LOCAL_LITHIUM] = (FARADAY_C_PER_MOL / 3600) * sum(
        model.param.domain_params[side].L
        * pybamm.x_average(
            model.variables[f"{side.title()} electrode active material volume fraction"]
            * model.variables[f"R-averaged {side} particle concentration [mol.m-3]"]
        )
        for side in ("negative", "positive")
    )
    return pybamm.Simulation(
        model,
        parameter_values=_parameters(cell, design, test),
        experiment=_cycle(cell, test, c_rate),
        var_pts={**model.default_var_pts, **_MESH, "z": points},
        solver=pybamm.IDAKLUSolver(rtol=1e-5, atol=1e-6),
    )
