"""The energy and pulse power that an aged cell has left.

Age is the loss of lithium inventory, `lli`, as a share of the new capacity. A cell is rated new,
at SOC 0.5. Its pulse power is ``V_min (OCV - V_min) / R``.
"""

import numpy as np

from ...cell.cell import Cell
from ...reference import PULSE_SOC, SOC_GRID, chemistry_of, end_of_life, simulator_for

# USABC: the pack's voltage stays above this share of its highest.
_LEAST_VOLTAGE_SHARE = 0.55


def relative_resistance(cell: Cell, soc: float, lli: float) -> float:
    """Pulse the DFN, and return its resistance over the rated one."""
    simulator = simulator_for(cell.calendar_only, "dfn")
    return simulator.pulse_ohm(simulator.age_at(lli), soc) / end_of_life(cell).new_ohm


def relative_power(cell: Cell, soc: float, lli: float, resistance: float) -> float:
    """Return the pulse power over the rated one, given the resistance over the rated one."""
    return _headroom_v(cell, soc, lli) / _headroom_v(cell, PULSE_SOC, 0.0) / resistance


def window_energy_share(cell: Cell, soc_min: float, soc_max: float, lli: float) -> float:
    """Return the energy in a window of SOC over the rated one, for each unit of capacity left."""
    chemistry = chemistry_of(cell)
    stored = chemistry.stored_wh(lli) / chemistry.energy_wh / chemistry.capacity(lli)
    return float(np.interp(soc_max, SOC_GRID, stored) - np.interp(soc_min, SOC_GRID, stored))


def rated_kw_per_kwh(cell: Cell) -> float:
    """Return the rated pulse power over the rated energy."""
    power_w = _least_v(cell) * _headroom_v(cell, PULSE_SOC, 0.0) / end_of_life(cell).new_ohm
    return float(power_w / chemistry_of(cell).energy_wh)


def _least_v(cell: Cell) -> float:
    chemistry = chemistry_of(cell)
    return max(chemistry.min_v, _LEAST_VOLTAGE_SHARE * chemistry.max_v)


def _headroom_v(cell: Cell, soc: float, lli: float) -> float:
    return float(chemistry_of(cell).ocv_v(soc, lli) - _least_v(cell))
