"""How often `calibrate` holds known constants within its stated uncertainty.

    python validation/recovery.py [--seeds 40]

PyBaMM makes storage tests from known constants. Each seed adds noise to every check-up, an offset
to each series from its day 0, and a spread in ageing rate between series, and calibrates on them.
Exits 1 if the stated two standard errors hold the truth too seldom.
"""

import argparse
from itertools import product

import measure
import numpy as np

from echem_charge.calibration import calibrate
from echem_charge.cell.cell import END_OF_LIFE_CAPACITY, Cell
from echem_charge.cell.storage_tests import StorageTests
from echem_charge.reference.chemistry import chemistry_of
from echem_charge.reference.storage import lost_in_storage, years_at_rest

# Each is off its prior's centre, so that returning the prior would not pass for recovery.
TRUTH = {
    "solvent_per_sqrt_year": 0.015,
    "solvent_activation_j_per_mol": 35e3,
    "potential_per_sqrt_year": 0.03,
    "potential_activation_j_per_mol": 70e3,
    "transfer_coefficient": 0.35,
    "lithiation_per_sqrt_year": 0.02,
    "lithiation_activation_j_per_mol": 25e3,
    "lithiation_exponent": 3.0,
}
DESIGNS = {
    "18 conditions": list(product((10.0, 25.0, 45.0), (0.05, 0.2, 0.4, 0.6, 0.8, 1.0))),
    "6 conditions": list(product((25.0, 45.0), (0.2, 0.5, 0.9))),
}
DAYS = np.arange(60.0, 721, 60)
CHECK_UP_NOISE = 0.001
RATE_SPREAD = 0.03
# Two standard errors hold 95% of a normal. The rest allows for a finite number of seeds.
LEAST_OVERALL = 0.9
LEAST_EACH = 0.8


def true_fade(cell: Cell, conditions: list) -> np.ndarray:
    """Return (condition, day): the capacity that the cell has lost on PyBaMM by each of DAYS."""
    lli = [lost_in_storage(cell, temperature_c, soc, DAYS) for temperature_c, soc in conditions]
    return 1 - chemistry_of(cell).capacity(lli)


def storage_life_years(cell: Cell, constants: dict, temperature_c: float, soc: float) -> float:
    """Return the years to 80% capacity at rest, for the cell with other constants."""
    chemistry = chemistry_of(cell)
    mechanisms = cell.mechanisms.with_constants(constants)
    end_lli = chemistry.lli_at_capacity(END_OF_LIFE_CAPACITY)
    return float(years_at_rest(chemistry, mechanisms, temperature_c, soc, end_lli))


def noisy(conditions: list, fade: np.ndarray, seed: int) -> StorageTests:
    """Return storage tests that measure a true fade, with one seed's errors."""
    random = np.random.default_rng(seed)
    speed = 1 + RATE_SPREAD * random.standard_normal((len(conditions), 1))
    capacity = 1 - speed * fade + CHECK_UP_NOISE * random.standard_normal(fade.shape)
    capacity /= 1 + CHECK_UP_NOISE * random.standard_normal((len(conditions), 1))
    temperature_c, soc = np.repeat(conditions, DAYS.size, axis=0).T
    return StorageTests(
        temperature_c,
        soc,
        days=np.tile(DAYS, len(conditions)),
        capacity=capacity.ravel(),
        resistance=np.full(fade.size, np.nan),
        row=np.arange(fade.size),
    )


def recover(title: str, conditions: list, seeds: int) -> None:
    """Calibrate on each seed's tests, and print how often each interval holds the truth."""
    cell = Cell.load("Chen2020").replace(sei=TRUTH)
    fade = true_fade(cell, conditions)
    life_name = "years to 80% at 25 C, SOC 0.5"
    truth = TRUTH | {life_name: storage_life_years(cell, TRUTH, 25.0, 0.5)}
    estimates_by_seed = []
    for seed in range(seeds):
        result = calibrate("Chen2020", noisy(conditions, fade, seed))
        years = {(life.temperature_c, life.soc): life.years for life in result.storage_life}
        estimates_by_seed.append(result.constants | {life_name: years[25, 0.5]})

    print(f"\n{title}, {seeds} seeds; medians over them")
    measure.print_header("Constant", "True", "Fitted", "From", "To", "Holds the truth")
    coverage = []
    for name, true in truth.items():
        estimates = [of_seed[name] for of_seed in estimates_by_seed]
        value = np.array([estimate.value for estimate in estimates])
        low = np.array([estimate.low for estimate in estimates])
        high = np.array([estimate.high for estimate in estimates])
        coverage.append(np.mean((low <= true) & (true <= high)))
        medians = (f"{np.median(column):.3g}" for column in (value, low, high))
        measure.print_row(name, f"{true:.3g}", *medians, f"{coverage[-1]:.0%}")
    print()
    measure.target(f"the overall coverage on {title}", np.mean(coverage), least=LEAST_OVERALL)
    measure.target(f"the worst coverage on {title}", min(coverage), least=LEAST_EACH)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=40)
    seeds = parser.parse_args().seeds
    measure.print_machine()
    for title, conditions in DESIGNS.items():
        recover(title, conditions, seeds)
    measure.finish()


if __name__ == "__main__":
    main()
