"""When the SPMe or the SPM will do for the DFN, and what the mesh and tolerance cost in accuracy.

    python validation/model_choice.py

Every run is a CC-CV charge at plug-in from SOC 0.3 to 0.9, with the cell heated by its own losses.
"""

from itertools import product
from unittest.mock import patch

import measure
import numpy as np
from plain_night import night

import echem_charge as ec
from echem_charge.reference.engine import Engine, Numerics
from echem_charge.reference.simulator import CellSimulator
from echem_charge.usage.outcome import ANODE_TOLERANCE_MV

CELLS = ("lg-m50", "lfp", "nca")
AMBIENTS_C = (5, 25)
C_RATES = (0.1, 0.3, 0.5, 1.0, 2.0)
DEFAULT = Numerics()
FINEST = Numerics(across=(18, 9, 15), radial=42, tolerance=3e-7)
COARSER = {
    "The default": None,
    "Only its mesh across the cell": Numerics(DEFAULT.across, FINEST.radial, FINEST.tolerance),
    "Only its particle mesh": Numerics(FINEST.across, DEFAULT.radial, FINEST.tolerance),
    "Only its tolerance": Numerics(FINEST.across, FINEST.radial, DEFAULT.tolerance),
}
# A home charger stays below this rate, so the targets hold up to it.
HOME_C_RATE = 0.5
MOST_LIFE_ERROR = 0.005


def figures(cell, ambient_c, c_rate, model="dfn", engine=None):
    """Return a day's life used, energy in kWh, lowest anode mV and peak temperature in C."""
    scenario = night(ec.Cell.load(cell).calendar_only, ambient_c=ambient_c)
    if engine is None:
        reference = ec.Reference(scenario, model)
    else:
        simulator = CellSimulator(scenario.cell, model)
        simulator.engine = engine
        with patch("echem_charge.reference.reference.simulator_for", return_value=simulator):
            reference = ec.Reference(scenario, model)
    day = reference.evaluate(ec.CCCV(c_rate=c_rate))
    return np.array([day.life_used, day.energy_kwh, day.min_anode_mv, day.peak_temperature_c])


def errors(values, truth):
    """Return the errors of some `figures`: relative in life and energy, and else absolute."""
    return np.append(values[:2] / truth[:2] - 1, values[2:] - truth[2:])


def print_errors(labels, rows):
    """Print each figure's error that is furthest from zero in any row, and return its size."""
    worst = np.take_along_axis(np.array(rows), np.abs(rows).argmax(axis=0)[None], axis=0)[0]
    forms = ("+.2%", "+.2%", "+.1f", "+.1f")
    measure.print_row(*labels, *map(format, worst, forms))
    return np.abs(worst)


def compare_models():
    """Print the errors and the CPU time of the SPMe and the SPM, against the DFN."""
    measure.print_header("Cell", "Model", "C-rate", "Life used", "Energy", "Anode, mV", "Peak, K")
    for cell in CELLS:
        dfn = {case: figures(cell, *case) for case in product(AMBIENTS_C, C_RATES)}
        for model in ("spme", "spm"):
            for rate in C_RATES:
                rows = [
                    errors(figures(cell, ambient_c, rate, model), dfn[ambient_c, rate])
                    for ambient_c in AMBIENTS_C
                ]
                print_errors((cell, model, rate), rows)
    measure.print_header("Model", "CPU time of a day at 0.3C, over the DFN's")
    times_s = {
        model: measure.least_s(lambda model=model: figures("lg-m50", 25, 0.3, model), 5)
        for model in ("dfn", "spme", "spm")
    }
    for model, cpu_s in times_s.items():
        measure.print_row(model, f"{cpu_s / times_s['dfn']:.2f}")


def figures_with(cell, numerics, c_rates):
    """Return the DFN's `figures` with some numerics, by ambient and C-rate."""
    engine = Engine(ec.Cell.load(cell).calendar_only, "dfn", numerics)
    return {case: figures(cell, *case, engine=engine) for case in product(AMBIENTS_C, c_rates)}


def compare_numerics():
    """Print the errors of the default mesh and tolerance, against much finer ones."""
    print(f"\nThe DFN against {FINEST}")
    measure.print_header(
        "Cell", "Numerics", "C-rate", "Life used", "Energy", "Anode, mV", "Peak, K"
    )
    rates_by_label = {f"to {HOME_C_RATE}": (0.1, HOME_C_RATE), "2": (2.0,)}
    every_rate = [rate for rates in rates_by_label.values() for rate in rates]
    at_home = []
    for cell in CELLS:
        finest = figures_with(cell, FINEST, every_rate)
        for name, numerics in COARSER.items():
            is_default = numerics is None
            # One cell is enough to show where the default's error comes from.
            if not is_default and cell != CELLS[0]:
                continue
            coarser = figures_with(cell, numerics, every_rate)
            for label, rates in rates_by_label.items():
                rows = [errors(coarser[case], finest[case]) for case in product(AMBIENTS_C, rates)]
                worst = print_errors((cell, name, label), rows)
                if is_default and max(rates) <= HOME_C_RATE:
                    at_home.append(worst)
    print()
    life, _, anode_mv, _ = np.max(at_home, axis=0)
    measure.target("the default's worst error in life used", life, most=MOST_LIFE_ERROR)
    measure.target("its worst error in anode mV", anode_mv, most=ANODE_TOLERANCE_MV)


def main():
    measure.print_machine()
    compare_models()
    compare_numerics()
    measure.finish()


if __name__ == "__main__":
    main()
