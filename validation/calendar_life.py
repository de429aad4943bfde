"""What the bundled cells' calendar ageing predicts beyond their tests, beside BLAST-Lite.

    python validation/calendar_life.py [--blast-python PYTHON]

BLAST-Lite needs NumPy 1, so it is installed into a temporary environment unless `--blast-python`
names one that has it.
"""

import argparse
import tempfile
from pathlib import Path

import blast_lite
import measure
import numpy as np
from plain_night import night

import echem_charge as ec
from echem_charge.cell.cell import END_OF_LIFE_CAPACITY, Cell
from echem_charge.degradation.state import sei_squared
from echem_charge.formats.cell_file import bundled_cells
from echem_charge.reference.chemistry import chemistry_of
from echem_charge.reference.control import Step
from echem_charge.reference.engine import engine_for
from echem_charge.reference.storage import years_at_rest

# The temperatures in C and the SOCs at which storage lives are compared.
LIFE_AT = ((25.0, 0.5), (25.0, 0.9), (40.0, 0.5))


def print_lives(python: str, cells: dict[str, Cell]) -> None:
    """Print lives in storage, and charged nightly at 25 C and 0.2C from plug-in or 8.5 h later."""
    rows = {}
    for name, cell in cells.items():
        chemistry = chemistry_of(cell)
        end_lli = chemistry.lli_at_capacity(END_OF_LIFE_CAPACITY)
        lives = [
            years_at_rest(chemistry, cell.mechanisms, temperature_c, soc, end_lli)
            for temperature_c, soc in LIFE_AT
        ]
        reference = ec.Reference(night(cell))
        early_years = reference.evaluate(ec.CCCV(c_rate=0.2, delay_h=0)).sei_life_years
        late_years = reference.evaluate(ec.CCCV(c_rate=0.2, delay_h=8.5)).sei_life_years
        lives += [early_years, late_years]
        gain = late_years / early_years - 1
        rows[name] = [*(f"{life:.1f}" for life in lives), f"{gain:+.0%}"]

    years = np.geomspace(1, 1000, 300)
    cases = [(temperature_c, soc, (365 * years).tolist()) for temperature_c, soc in LIFE_AT]
    for name in blast_lite.MODELS:
        curves = blast_lite.asked(python, name, "stored", cases)
        lives = [np.interp(-END_OF_LIFE_CAPACITY, -curve, years, right=np.inf) for curve in curves]
        rows[f"{name} in BLAST-Lite"] = [*(f"{life:.1f}" for life in lives), "", "", ""]

    stored = [f"Stored at {temperature_c:g} C, SOC {soc:g}" for temperature_c, soc in LIFE_AT]
    measure.print_header("Years of life", *stored, "Charged at plug-in", "Charged late", "Gain")
    for name in sorted(rows):
        measure.print_row(name, *rows[name])


def growth_on_charge(cell: Cell, c_rate: float) -> tuple[float, float]:
    """Charge from SOC 0.3 to 0.8 at 25 C. Return SEI growth a second, and the lowest anode mV."""
    engine = engine_for(cell, "dfn")
    current_a = c_rate * engine.chemistry.capacity_ah
    step = Step(0.5 * 3600 / c_rate, 298.15, current_a=current_a, imposed=True)
    state = engine.rested(0.3, engine.new, step.ambient_k, cell.film.resistivity_ohm_m)
    _, samples = engine.run(state, step, step.duration_s / 50, "the charge")
    # This power of the SEI's lithium grows steadily, whatever the law of time.
    steady = sei_squared(samples.lli) ** (0.5 / cell.mechanisms.time_exponent)
    return np.ptp(steady) / step.duration_s, 1000 * samples.anode_v.min()


def print_charging() -> None:
    """Print how much faster each bundled cell's SEI grows as it is charged harder."""
    print("\nSEI growth on the DFN at 25 C, SOC 0.3 to 0.8, over that at C/100 (lowest anode mV)")
    c_rates = (0.1, 0.3, 1.0)
    measure.print_header("Cell", *(f"{c_rate:g}C" for c_rate in c_rates))
    for name in bundled_cells():
        cell = Cell.load(name).calendar_only
        slow_growth, _ = growth_on_charge(cell, 0.01)
        entries = []
        for c_rate in c_rates:
            growth, anode_mv = growth_on_charge(cell, c_rate)
            entries.append(f"{growth / slow_growth:.2f} ({anode_mv:+.0f})")
        measure.print_row(name, *entries)


def print_exponents(cells: dict[str, Cell]) -> None:
    """Print each cell's exponent of time, and the least and greatest in its ensemble."""
    measure.print_header("Exponent of time", "Fitted", "Members from", "To")
    for name, cell in cells.items():
        exponents = [member.mechanisms.time_exponent for member in cell.ensemble]
        if exponents:
            figures = (cell.mechanisms.time_exponent, min(exponents), max(exponents))
            measure.print_row(name, *(f"{exponent:.2f}" for exponent in figures))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--blast-python", help="a Python that has blast-lite 1.1.1")
    options = parser.parse_args()
    cells = {name: Cell.load(name) for name in bundled_cells()}
    with tempfile.TemporaryDirectory() as scratch:
        print_lives(options.blast_python or blast_lite.installed(Path(scratch)), cells)
    print_exponents(cells)
    print_charging()


if __name__ == "__main__":
    main()
