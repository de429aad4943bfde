"""Playing a cycler's programme on the DFN, which is built once with every unknown as an input."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...cell.cell import Cell
from ...core.errors import SimulationError
from ...core.units import ZERO_CELSIUS_K, Array
from ...reference.chemistry import Chemistry, chemistry_of
from ...reference.control import Step
from ...reference.engine import AlreadyEnded, Engine, Samples
from ...reference.engine_model import Numerics, VariedParameter
from ...reference.varied import VariedDip, VariedKnot, VariedThickness
from .open_circuit import KNOT_NAMES, knots_of, rested_stoichiometries
from .programme import Programme
from .quantities import ANODE_DIFFUSIVITY, AUXILIARY_QUANTITIES, DIP, QUANTITIES
from .segments import MIN_POINTS, CyclerSegment

# Finite differences need less noise than the reference does.
_NUMERICS = Numerics(radial=8, tolerance=1e-5)
# The samples of a segment, and of one that is so short that it is scored at the fewest points.
_SAMPLES = 120
_SAMPLES_IF_SHORT = 30
# How far the model's voltage may pass the cell's limits, where the cycler did not hold it.
_ABOVE_LIMIT_V = 0.1
_BELOW_LIMIT_V = 0.2


@dataclass(frozen=True, eq=False)
class SimulatedSegment:
    """One segment of a test on the model.

    Attributes
    ----------
    time_s : ndarray
        Since the segment began. It ends when the model met the segment's end condition.
    voltage_v, cell_c : ndarray
        The voltage and the cell's temperature at those times.
    charge_ah : float
        The charge that went into the cell.
    lowest_anode_v : float
        The anode's lowest potential against lithium.
    """

    time_s: Array
    voltage_v: Array
    cell_c: Array
    charge_ah: float
    lowest_anode_v: float


def simulate_programme(
    cell: Cell, names: tuple[str, ...], programme: Programme, unknowns: Mapping[str, float]
) -> list[SimulatedSegment]:
    """Play a programme's segments in turn, on a new cell.

    Parameters
    ----------
    cell : Cell
        The base cell.
    names : tuple of str
        The `QUANTITIES` that are being fitted. One model is built for each such choice.
    programme : Programme
    unknowns : mapping
        By name, for those quantities and the auxiliary ones. One that is left out is 0.

    Returns
    -------
    list of SimulatedTest
        One for each segment, up to the first in which the solver failed.
    """
    engine = _engine_with_unknowns(cell, names)
    rest_v = (programme.rest_v or 0.0) + unknowns.get("start_v", 0.0)
    soc = programme.soc
    if soc is not None:
        soc += unknowns.get("start_soc", 0.0)
    state = engine.new_cell_at_rest(
        rested_stoichiometries(engine.chemistry, unknowns, soc, rest_v).tolist(),
        programme.initial_cell_c + ZERO_CELSIUS_K,
        cell.film.resistivity_ohm_m if cell.film else 0.0,
        unknowns,
    )
    simulated = []
    for segment in programme.segments:
        step = _step_for(segment, engine.chemistry, programme.held_at_ambient)
        count = _SAMPLES_IF_SHORT if segment.time_s.size == MIN_POINTS else _SAMPLES
        try:
            state, samples = engine.run(state, step, segment.duration_s / count, programme.source)
        except AlreadyEnded:
            simulated.append(instant_segment(segment.end_v, segment.ambient_c))
        except SimulationError:
            break
        else:
            simulated.append(_from_samples(samples))
    return simulated


def instant_segment(voltage_v: float | None, cell_c: float) -> SimulatedSegment:
    """Stand in for a segment that took no time and moved no charge."""
    return SimulatedSegment(np.zeros(1), np.array([voltage_v]), np.array([cell_c]), 0.0, np.inf)


def with_starting_cooling(cell: Cell) -> Cell:
    """Return the cell with the cooling of which each chamber's is fitted as a multiple.

    That is its own. No factor moves a cooling of 0, so an insulated cell starts from still air.
    """
    chemistry = chemistry_of(cell)
    thermal = cell.thermal or chemistry.thermal
    if thermal.cooling_w_per_k > 0:
        return cell
    still_air_w_per_k = chemistry.still_air_thermal.cooling_w_per_k
    return cell.replace(thermal=thermal.replace(cooling_w_per_k=still_air_w_per_k))


@lru_cache(maxsize=4)
def _engine_with_unknowns(cell: Cell, names: tuple[str, ...]) -> Engine:
    quantities = AUXILIARY_QUANTITIES | {name: QUANTITIES[name] for name in names}
    varied = [
        VariedParameter(name, quantity.parameter, quantity.scaling_field)
        for name, quantity in quantities.items()
        if quantity.parameter
    ]
    if DIP in names:
        varied.append(VariedDip(DIP, ANODE_DIFFUSIVITY))
    if "thickness" in names:
        varied.append(VariedThickness("thickness"))
    for index, name in enumerate(KNOT_NAMES):
        if name in names:
            varied.append(VariedKnot(name, knots=knots_of(chemistry_of(cell)), index=index))
    return Engine(with_starting_cooling(cell).calendar_only, "dfn", _NUMERICS, varied)


def _step_for(segment: CyclerSegment, chemistry: Chemistry, held_at_ambient: bool) -> Step:
    step = Step(
        segment.duration_s,
        segment.ambient_c + ZERO_CELSIUS_K,
        current_a=segment.current_a,
        imposed=held_at_ambient,
    )
    if segment.end_v is None:
        # The cycler did not hold this segment, so neither does the model.
        return replace(
            step, max_v=chemistry.max_v + _ABOVE_LIMIT_V, min_v=chemistry.min_v - _BELOW_LIMIT_V
        )
    # The model may need longer than the cell did to reach the end.
    step = replace(step, duration_s=1.5 * segment.duration_s + 1800)
    if segment.current_a > 0:
        step = replace(step, max_v=segment.end_v)
    else:
        step = replace(step, min_v=segment.end_v)
    if segment.cutoff_a:
        return replace(step, stop_current_a=segment.cutoff_a)
    return replace(step, stop_at_limit=True)


def _from_samples(samples: Samples) -> SimulatedSegment:
    time_s = samples.time_s - samples.time_s[0]
    return SimulatedSegment(
        time_s=time_s,
        voltage_v=samples.voltage_v,
        cell_c=samples.temperature_k - ZERO_CELSIUS_K,
        charge_ah=float(np.trapezoid(samples.current_a, time_s)) / 3600,
        lowest_anode_v=float(samples.anode_v.min()),
    )
