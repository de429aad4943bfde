"""How far the model is from a cycler's log. Every error is the model less the measurement."""

from collections.abc import Iterable, Mapping
from itertools import zip_longest

import numpy as np

from ...cell.cell import Cell
from ...core.units import Array
from ...reference.chemistry import chemistry_of
from .bench import SimulatedSegment, instant_segment, simulate_programme
from .programme import Programme
from .segments import CyclerSegment

# The two weightings of a test's residuals. The first leads the fit, and gives segments that fit
# badly more weight. The second gives the fit's intervals.
EMPHASISED = 0
PLAIN = 1
# The error of every point in a segment that the solver did not get through.
FAILED_V = 0.5
# What counts as much as a volt of error: in charge over the nominal capacity, and in kelvin.
_V_PER_CAPACITY = 3.0
# With a lighter weight on it, a fit would let the cell heat itself to explain a cold voltage.
_V_PER_K = 0.045
# Where the cell heats by this much, an error in its temperature counts half.
_LARGE_RISE_K = 3.0
# A segment whose RMS error is this large gets half of the greatest emphasis.
_POOR_FIT_V = 0.032
_MAX_EMPHASIS = 10
# This far below freezing, an error in voltage counts half.
_DEEP_COLD_K = 10.0


def voltage_errors_v(programme: Programme, simulated: list[SimulatedSegment]) -> list[Array]:
    """Return the errors at each segment's scored points, or FAILED_V where it was not reached."""
    errors_v = []
    for segment, simulation in zip_longest(programme.segments, simulated):
        if simulation is None:
            errors_v.append(np.full(segment.time_s.size, FAILED_V))
        else:
            model_v = np.interp(segment.time_s, simulation.time_s, simulation.voltage_v)
            errors_v.append(model_v - segment.voltage_v)
    return errors_v


def rmse_mv(tests: Iterable[tuple[Programme, list[SimulatedSegment]]]) -> float:
    """Return the RMS voltage error over the scored points of every charge and discharge.

    Parameters
    ----------
    tests : iterable of tuple
        Each test's programme, and its segments on the model.

    Returns
    -------
    float
        Unweighted. It is infinite if the solver failed in any test.
    """
    loaded_errors_v = []
    for programme, simulated in tests:
        if len(simulated) < len(programme.segments):
            return np.inf
        errors_v = voltage_errors_v(programme, simulated)
        for segment, error_v in zip(programme.segments, errors_v, strict=True):
            if segment.current_a:
                loaded_errors_v.append(error_v)
    return 1000 * float(np.sqrt(np.mean(np.concatenate(loaded_errors_v) ** 2)))


def weighted_residuals_v(
    cell: Cell, names: tuple[str, ...], programme: Programme, unknowns: Mapping[str, float]
) -> Array:
    """Simulate a test, and weigh its errors in voltage, temperature and charge as volts.

    The arguments are those of `simulate_programme`.

    Returns
    -------
    ndarray, shape (2, residual)
        In the rows EMPHASISED and PLAIN.
    """
    simulated = simulate_programme(cell, names, programme, unknowns)
    nominal_ah = chemistry_of(cell).nominal_ah
    errors_v = voltage_errors_v(programme, simulated)
    voltages = []
    temperatures = []
    charges = []
    for segment, simulation, error_v in zip_longest(programme.segments, simulated, errors_v):
        if simulation is None:
            simulation = instant_segment(0.0, segment.ambient_c)
        voltages.append(segment.weight * _cold_weight(segment) * error_v)
        temperatures.append(_temperature_residuals_v(segment, simulation))
        charges.append(_V_PER_CAPACITY * _end_errors_ah(segment, simulation) / nominal_ah)
    curves = [residuals_v for residuals_v in (*voltages, *temperatures) if residuals_v.size]
    emphasised = [residuals_v * _emphasis(residuals_v) for residuals_v in curves]
    return np.array([np.concatenate(emphasised + charges), np.concatenate(curves + charges)])


def _cold_weight(segment: CyclerSegment) -> float:
    """A model's errors grow in the cold, and would otherwise let a rarely used range lead."""
    return 1 / (1 + min(segment.ambient_c / _DEEP_COLD_K, 0.0) ** 2)


def _emphasis(error_v: Array) -> float:
    """Weigh a segment that fits badly more, so that none is given up for the others' sake."""
    badness = (np.mean(error_v**2) / _POOR_FIT_V**2) ** 2
    return float(1 + (_MAX_EMPHASIS - 1) * badness / (1 + badness))


def _temperature_residuals_v(segment: CyclerSegment, simulation: SimulatedSegment) -> Array:
    if segment.cell_c is None:
        return np.empty(0)
    error_k = np.interp(segment.time_s, simulation.time_s, simulation.cell_c) - segment.cell_c
    rise_k = np.abs(segment.cell_c - segment.ambient_c).max()
    return _V_PER_K * error_k / (1 + rise_k / _LARGE_RISE_K)


def _end_errors_ah(segment: CyclerSegment, simulation: SimulatedSegment) -> Array:
    """Score a segment that a voltage ended by its charge, and one with a hold by its time too."""
    if segment.end_v is None:
        return np.empty(0)
    errors_ah = [simulation.charge_ah - segment.charge_ah]
    if segment.cutoff_a:
        share_late = simulation.time_s[-1] / segment.duration_s - 1
        errors_ah.append(share_late * abs(segment.charge_ah))
    return segment.weight * np.array(errors_ah)
