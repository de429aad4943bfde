"""When the SPMe or the SPM will do for the DFN, and what the mesh and tolerance cost in accuracy.

    python validation/model_choice.py

Every run is a CC-CV charge at plug-in from SOC 0.3 to 0.9, with the cell heated by its own losses.
"""

from dataclasses import replace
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
    """Life used, energy in kWh, the lowest anode potential in mV and the peak temperature."""
    scenario = night(ec.Cell.load(cell).calendar_only, ambient_c=ambient_c)
    if engine is None:
        reference = ec.Reference(scenario, model)
    else:
        simulator = CellSimulator(scenario.cell, model)
        simulator.engine, simulator.follower = engine, replace(simulator.follower, engine=engine)
        with patch("echem_charge.reference.reference.rig_for", return_value=simulator):
            reference = ec.Reference(scenario, model)
    day = reference.evaluate(ec.CCCV(c_rate=c_rate))
    return np.array([day.life_used, day.energy_kwh, day.min_anode_mv, day.peak_temperature_c])


def errors(found, truth):
    return np.append(found[:2] / truth[:2] - 1, found[2:] - truth[2:])


def print_errors(labels, rows):
    """Of each error, the one that is furthest from zero in any row."""
    worst = np.take_along_axis(np.array(rows), np.abs(rows).argmax(axis=0)[None], axis=0)[0]
    forms = ("+.2%", "+.2%", "+.1f", "+.1f")
    measure.print_row(*labels, *map(format, worst, forms))
    return np.abs(worst)


def compare_models():
    measure.print_header("Cell", "Model", "C-rate", "Life used", "Energy", "Anode, mV", "Peak, K")
    for cell in CELLS:
        dfn = {(at, rate): figures(cell, at, rate) for at in AMBIENTS_C for rate in C_RATES}
        for model in ("spme", "spm"):
            for rate in C_RATES:
                rows = [errors(figures(cell, at, rate, model), dfn[at, rate]) for at in AMBIENTS_C]
                print_errors((cell, model, rate), rows)
    measure.print_header("Model", "CPU time of a day at 0.3C, over the DFN's")
    times_s = {
        model: measure.least_s(lambda model=model: figures("lg-m50", 25, 0.3, model), 5)
        for model in ("dfn", "spme", "spm")
    }
    for model, cpu_s in times_s.items():
        measure.print_row(model, f"{cpu_s / times_s['dfn']:.2f}")


def compare_numerics():
    print(f"\nThe DFN against {FINEST}")
    measure.print_header(
        "Cell", "Numerics", "C-rate", "Life used", "Energy", "Anode, mV", "Peak, K"
    )
    at_home = []
    for cell in CELLS:
        runs = {}
        for name, numerics in {"finest": FINEST, **COARSER}.items():
            if cell == CELLS[0] or numerics in (FINEST, None):
                engine = Engine(ec.Cell.load(cell).calendar_only, "dfn", numerics)
                runs[name] = {
                    (at, rate): figures(cell, at, rate, engine=engine)
                    for at in AMBIENTS_C
                    for rate in (0.1, HOME_C_RATE, 2.0)
                }
        finest = runs.pop("finest")
        for name, run in runs.items():
            for label, home in ((f"to {HOME_C_RATE}", True), ("2", False)):
                keys = [key for key in run if (key[1] <= HOME_C_RATE) == home]
                worst = print_errors((cell, name, label), [errors(run[k], finest[k]) for k in keys])
                if home and COARSER[name] is None:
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
