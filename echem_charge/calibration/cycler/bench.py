"""A cycler's programme on the DFN, which is built once with every unknown as an input."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...cell.cell import Cell
from ...core.errors import SimulationError
from ...core.units import ZERO_CELSIUS_K, Array
from ...reference.control import Step
from ...reference.engine import AlreadyEnded, Engine, Numerics, Samples, SolverState
from ...reference.engine_model import VariedParameter as Varied
from .quantities import QUANTITIES, stoichiometries
from .segments import Programme, Segment

# Finite differences need less noise than the reference does.
_NUMERICS = Numerics(radial=8, tolerance=1e-5)
_SAMPLES = 120
_THERMAL = {
    "heat_capacity": "Cell heat capacity [J.K-1.m-3]",
    "cooling": "Total heat transfer coefficient [W.m-2.K-1]",
}


@dataclass(frozen=True, eq=False)
class SimulatedTest:
    """One segment on the model, over the time since it began."""

    time_s: Array
    voltage_v: Array
    cell_c: Array
    charge_ah: float
    lowest_anode_v: float


@lru_cache(maxsize=4)
def _engine(cell: Cell, names: tuple[str, ...]) -> Engine:
    varied = [Varied(name, parameter) for name, parameter in _THERMAL.items()]
    for name in names:
        if (quantity := QUANTITIES[name]).parameter:
            varied.append(Varied(name, quantity.parameter, quantity.way))
    return Engine(cell.calendar_only, "dfn", _NUMERICS, varied)


def _step(engine: Engine, segment: Segment, held_at_ambient: bool) -> Step:
    fields: dict = {"current_a": segment.current_a, "imposed": held_at_ambient}
    duration_s = segment.duration_s
    if segment.end_v is not None:
        duration_s = 1.5 * duration_s + 1800
        limit = "max_v" if segment.current_a > 0 else "min_v"
        ending = (
            {"stop_current_a": segment.cutoff_a} if segment.cutoff_a else {"stop_at_limit": True}
        )
        fields |= {limit: segment.end_v, **ending}
    else:
        # The cycler did not hold this step, so neither does the model.
        fields |= {"max_v": engine.chemistry.max_v + 0.1, "min_v": engine.chemistry.min_v - 0.2}
    return Step(duration_s, segment.ambient_c + ZERO_CELSIUS_K, **fields)


def _played(samples: Samples) -> SimulatedTest:
    time_s = samples.time_s - samples.time_s[0]
    return SimulatedTest(
        time_s,
        samples.voltage_v,
        samples.temperature_k - ZERO_CELSIUS_K,
        float(np.trapezoid(samples.current_a, time_s)) / 3600,
        float(samples.anode_v.min()),
    )


def play(
    cell: Cell, names: tuple[str, ...], programme: Programme, unknowns: Mapping[str, float]
) -> list[SimulatedTest]:
    """The segments in turn. The list is short if the solver failed."""
    engine, played = _engine(cell, names), list[SimulatedTest]()
    rest_v = (programme.rest_v or 0.0) + unknowns.get("start_v", 0.0)
    held = stoichiometries(engine.chemistry, unknowns, programme.soc, rest_v)
    ohm_m = cell.film.resistivity_ohm_m if cell.film else 0.0
    state: SolverState = engine.new_cell_at_rest(
        held, programme.first_c + ZERO_CELSIUS_K, ohm_m, unknowns
    )
    for segment in programme.segments:
        step = _step(engine, segment, programme.held_at_ambient)
        sample_s = segment.duration_s / (_SAMPLES if segment.time_s.size != 3 else 30)
        try:
            state, samples = engine.run(state, step, sample_s, programme.source)
            played.append(_played(samples))
        except AlreadyEnded:
            ends = np.array([segment.end_v]), np.array([segment.ambient_c])
            played.append(SimulatedTest(np.zeros(1), *ends, 0.0, np.inf))
        except SimulationError:
            break
    return played
