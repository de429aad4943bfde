"""The SEI's resistivity, from the resistance of cycled cells."""

from collections.abc import Sequence

import numpy as np

from ...cell.cell import END_OF_LIFE_CAPACITY, Cell
from ...cell.cycling_tests import CyclingTest
from ...cell.tables import SeiResistance
from ...core.units import Array
from ...reference.simulator import CellSimulator
from ..joint.curves import Forecast
from ..storage.resistivity import LEAST_TO_FIT, fitted_resistance
from .protocol import in_chamber

_PULSED_CAPACITIES = np.array([1.0, 0.94, 0.87, END_OF_LIFE_CAPACITY])
# A loose contact gives a figure that no wear explains, and one such would steer the fit. So a
# resistance that has grown this many times faster than usual is passed over.
_ODD_GROWTH = 2.5


def _trusted_rows(tests: Sequence[CyclingTest]) -> list[Array] | None:
    """For each test, the check-ups whose resistance is fitted. None if there are too few."""
    measured = [
        ~np.isnan(test.resistance) & (test.capacity >= END_OF_LIFE_CAPACITY) for test in tests
    ]
    if sum(rows.sum() for rows in measured) < LEAST_TO_FIT:
        return None
    growths = [(test.resistance - 1) / (1.05 - test.capacity.clip(max=1)) for test in tests]
    by_test = list(zip(growths, measured, strict=True))
    usual_growth = np.median(np.concatenate([growth[rows] for growth, rows in by_test]))
    limit = _ODD_GROWTH * max(usual_growth, 0.5)
    return [rows & (growth < limit) for growth, rows in by_test]


def resistance_from_cycling(
    cell: Cell, tests: Sequence[CyclingTest], forecasts: Sequence[Forecast]
) -> SeiResistance | None:
    """Fit the SEI's resistivity, or return None if the tests measured too few resistances.

    Resistance is matched against capacity, so that an error in the count does not carry over.

    Parameters
    ----------
    cell : Cell
        It gives the electrochemistry.
    tests, forecasts : sequence
        The tests, and for each the degradation states that the present fit leads to.
    """
    trusted = _trusted_rows(tests)
    if trusted is None:
        return None
    by_test = list(zip(tests, forecasts, trusted, strict=True))

    def model(resistivity_ohm_m: float) -> Array:
        simulator = CellSimulator(in_chamber(cell), "dfn", resistivity_ohm_m)
        new_ohm = simulator.pulse_ohm(simulator.new_age)
        modelled = []
        for test, forecast, rows in by_test:
            if rows.any():
                states = forecast.states_at(_PULSED_CAPACITIES[1:])
                ages = map(simulator.layout.age_of, states)
                ratios = [1.0, *(simulator.pulse_ohm(age) / new_ohm for age in ages)]
                modelled.append(np.interp(-test.capacity[rows], -_PULSED_CAPACITIES, ratios))
        return np.concatenate(modelled)

    measured = np.concatenate([test.resistance[rows] for test, _, rows in by_test])
    basis = f"Fitted to {measured.size} resistance measurements of cycled cells."
    return fitted_resistance(model, measured).replace(basis=basis)


def takes_cycled_resistance(known: SeiResistance | None) -> bool:
    """Tell whether to fit it. Stored cells show the SEI alone, so a fit to them is kept."""
    return known is None or not known.fitted or "cycled" in known.basis
