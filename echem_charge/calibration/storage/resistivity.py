"""The SEI's resistivity, from the resistance of cells whose degradation state is known."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.interpolate import PchipInterpolator

from ...cell.cell import Cell
from ...cell.tables import SeiResistance
from ...core.errors import SimulationError
from ...core.units import Array
from ...reference.simulator import (
    DEFAULT_ANCHOR_CAPACITY,
    DEFAULT_ANCHOR_RESISTANCE,
    CellSimulator,
    anchored_resistivity_ohm_m,
)
from .result import rmse_points
from .series import StorageSeries

# With fewer measurements, the resistivity is only anchored, and power cannot end the cell's life.
LEAST_TO_FIT = 5
_FIRST_GUESS_OHM_M = 1e4
_MAX_STEPS = 12
_PULSED_AGES = 9

# Takes a resistivity, and returns the model's R / R0 at each measurement.
ResistanceModel = Callable[[float], Array]


def resistance_curve(
    cell: Cell, resistivity_ohm_m: float, max_lli: float
) -> Callable[[Array], Array]:
    """Return R / R0 in the DFN's pulse, as a function of lithium lost in storage up to a limit."""
    simulator = CellSimulator(cell, "dfn", resistivity_ohm_m)
    lli = np.linspace(0, max_lli, _PULSED_AGES)
    resistance_ohm = np.array([simulator.pulse_ohm(simulator.age_at(lost)) for lost in lli])
    return PchipInterpolator(lli, resistance_ohm / resistance_ohm[0])


def _least_squares_ohm_m(model: ResistanceModel, measured: Array) -> float:
    """By Gauss and Newton, along the chord from an SEI with no resistance."""
    without_sei = model(0.0)
    resistivity_ohm_m = _FIRST_GUESS_OHM_M
    for _ in range(_MAX_STEPS):
        added = model(resistivity_ohm_m) - without_sei
        factor = float(added @ (measured - without_sei) / (added @ added))
        if factor <= 0:
            return 0.0
        resistivity_ohm_m *= factor
        if abs(factor - 1) < 2e-3:
            return float(f"{resistivity_ohm_m:.4g}")
    raise SimulationError(
        "The fit of the SEI's resistivity did not converge. Check the resistances, or remove "
        "their column to fit capacity alone."
    )


def anchored_resistance(cell: Cell) -> SeiResistance:
    """Return the SEI's resistance for a cell with no measurements of it."""
    resistivity_ohm_m = anchored_resistivity_ohm_m(cell)
    basis = (
        f"No resistance was given. Anchored to cycled LG M50 cells, which had gained "
        f"{DEFAULT_ANCHOR_RESISTANCE - 1:.0%} by {DEFAULT_ANCHOR_CAPACITY:.0%} capacity "
        "(Kuzhiyil et al.)."
    )
    if resistivity_ohm_m == 0:
        basis += " This base gains more than that with no SEI."
    return SeiResistance(resistivity_ohm_m=resistivity_ohm_m, basis=basis)


def resistance_from_storage(
    cell: Cell, series: Sequence[StorageSeries], grown: Sequence[Array]
) -> SeiResistance:
    """Return the SEI's resistance that some storage tests show, or else the usual one.

    Parameters
    ----------
    cell : Cell
        With calendar ageing alone.
    series : sequence of StorageSeries
    grown : sequence of array
        For each, the lithium that the SEI had taken by each check-up.
    """
    measured = np.concatenate([test.resistance for test in series])
    is_measured = np.isfinite(measured)
    if not is_measured.any():
        return anchored_resistance(cell)
    lli = np.concatenate(grown)[is_measured]

    def model(resistivity_ohm_m: float) -> Array:
        return resistance_curve(cell, resistivity_ohm_m, float(lli.max()))(lli)

    return fitted_resistance(model, measured[is_measured])


def fitted_resistance(model: ResistanceModel, measured: Array) -> SeiResistance:
    """Return the SEI's resistance that brings a model nearest to measured values of R / R0."""
    resistivity_ohm_m = _least_squares_ohm_m(model, measured)
    count = measured.size
    if count < LEAST_TO_FIT:
        figures = "one resistance figure" if count == 1 else f"{count} resistance figures"
        basis = f"Anchored to {figures}, too few for a fit."
        return SeiResistance(resistivity_ohm_m=resistivity_ohm_m, basis=basis)
    return SeiResistance(
        resistivity_ohm_m=resistivity_ohm_m,
        fitted=True,
        rmse_points=round(rmse_points(model(resistivity_ohm_m) - measured), 2),
        basis=f"Fitted to {count} resistance measurements.",
    )
