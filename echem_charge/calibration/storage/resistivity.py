"""The film's resistivity, from the resistance of cells whose lithium loss is known."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from ...cell.cell import Cell, Film
from ...core.errors import SimulationError
from ...core.units import Array
from ...reference.chemistry import chemistry_of
from ...reference.simulator import (
    DEFAULT_ANCHOR_CAPACITY,
    DEFAULT_ANCHOR_RESISTANCE,
    CellSimulator,
    resistivity_for,
)
from .result import rmse_points

LEAST_TO_FIT = 5
_FIRST_GUESS_OHM_M = 1e4
_MOST_STEPS = 12


@dataclass(frozen=True)
class Pulses:
    """R / R0 from the DFN's pulse, for a cell at any of the ages that were measured."""

    cell: Cell
    most_lost: float

    def ratio(self, ohm_m: float) -> Callable[[Array], Array]:
        simulator, ages = CellSimulator(self.cell, "dfn", ohm_m), np.linspace(0, self.most_lost, 9)
        ohm = np.array([simulator.pulse_ohm(simulator.age_at(lli)) for lli in ages])
        return PchipInterpolator(ages, ohm / ohm[0])


def _resistivity(ratio: Callable[[float], Array], resistance: Array) -> float:
    """Least squares by Gauss and Newton, along the chord from no film at all."""
    bare, ohm_m = ratio(0.0), _FIRST_GUESS_OHM_M
    for _ in range(_MOST_STEPS):
        added = ratio(ohm_m) - bare
        factor = float(added @ (resistance - bare) / (added @ added))
        if factor <= 0:
            return 0.0
        ohm_m *= factor
        if abs(factor - 1) < 2e-3:
            return float(f"{ohm_m:.4g}")
    raise SimulationError(
        "The fit of the film's resistivity did not converge. Check the resistances, or remove "
        "their column to fit capacity alone."
    )


def anchored_film(cell: Cell) -> Film:
    capacity, resistance = DEFAULT_ANCHOR_CAPACITY, DEFAULT_ANCHOR_RESISTANCE
    lli = chemistry_of(cell).lli_at_capacity(capacity)
    ohm_m = resistivity_for(cell, lli, resistance)
    basis = (
        f"No resistance was given. Anchored to cycled LG M50 cells, which had gained "
        f"{resistance - 1:.0%} by {capacity:.0%} capacity (Kuzhiyil et al.)."
    )
    if ohm_m == 0:
        basis += " This base gains more than that with no film."
    return Film(resistivity_ohm_m=ohm_m, basis=basis)


def fitted_film(ratio: Callable[[float], Array], resistance: Array) -> Film:
    """`ratio` gives the model's R / R0 at each measurement, for a resistivity."""
    ohm_m, count = _resistivity(ratio, resistance), resistance.size
    if count < LEAST_TO_FIT:
        figures = "one resistance figure" if count == 1 else f"{count} resistance figures"
        return Film(resistivity_ohm_m=ohm_m, basis=f"Anchored to {figures}, too few for a fit.")
    errors = ratio(ohm_m) - resistance
    return Film(
        resistivity_ohm_m=ohm_m,
        fitted=True,
        rmse_points=round(rmse_points(errors), 2),
        basis=f"Fitted to {count} resistance measurements.",
    )
