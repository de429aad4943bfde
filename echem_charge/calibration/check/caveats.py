"""What a reader of a check must know before they take its errors for a validation."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...cell.cell import Cell
from ...cell.cycling_tests import CyclingTest, CyclingTests
from ...cell.storage_tests import StorageTests
from ...formats.table import listing
from ...reference.chemistry import chemistry_of
from ...reference.simulator import LOWEST_CAPACITY
from ..cycling.protocol import window_of
from ..storage.series import StorageSeries
from .cases import CheckCase
from .result import CheckedTest

_NO_VALIDATION = (
    "A test that the cell was fitted to is no validation: only its errors on other tests say how "
    "well it predicts."
)
# A tested cell that is further than this from the model's size is another cell.
_SIZE_TOLERANCE = 0.1
# A test may last this much longer than those of the fit without a warning.
_DURATION_SLACK = 1.1
_MOST_NAMES = 12


def of_the_files(cell: Cell, files: Sequence[StorageTests | CyclingTests]) -> list[str]:
    """Say that fitted tests prove nothing, and which files are the fit's, or another cell's."""
    warnings = [_NO_VALIDATION]
    chemistry = chemistry_of(cell)
    sizes_ah = np.array([chemistry.nominal_ah, chemistry.capacity_ah])
    for file in files:
        name = file.source or "The table"
        if file.source and any(source.endswith(f": {file.source}") for source in cell.sources):
            warnings.append(f"{cell.name} was fitted to a file called {file.source}.")
        if file.capacity_ah and np.abs(file.capacity_ah / sizes_ah - 1).min() > _SIZE_TOLERANCE:
            warnings.append(
                f"{name} is of cells of {file.capacity_ah:.3g} Ah, and {cell.name} has "
                f"{chemistry.nominal_ah:.3g} Ah. They were compared at equal C-rates, in shares of "
                "their own capacity. Check that it is the right cell."
            )
        if isinstance(file, StorageTests):
            names = file.test_names
            only_started = np.setdiff1d(names, names[file.days > 0]).tolist()
            warnings += _about(only_started, "These have no row after day 0, and were left out")
    return warnings


def of_extrapolation(cell: Cell, cases: Sequence[CheckCase]) -> list[str]:
    """Name the tests that lie outside those that the cell was fitted to."""
    tests = [case.blind for case in cases]
    stored = [test for test in tests if isinstance(test, StorageSeries)]
    cycled = [test for test in tests if isinstance(test, CyclingTest)]
    warnings = []
    if cell.evidence:
        evidence = cell.evidence
        warnings += _about(
            [series.label for series in stored if _leaves_storage_tests(cell, series)],
            f"{cell.name} was fitted to storage at {_span(evidence.temperature_c)} C and SOC "
            f"{_span(evidence.soc)}, for up to {evidence.longest_days:.0f} days. These tests go "
            "beyond that, and are extrapolated",
        )
    if cell.cycling_evidence:
        cycling = cell.cycling_evidence
        warnings += _about(
            [test.label for test in cycled if _leaves_cycling_tests(cell, test)],
            f"{cell.name} was fitted to cycling at {_span(cycling.temperature_c)} C and SOC "
            f"{_span(cycling.soc)}, charged at up to {cycling.charge_c_rate[1]:g}C and discharged "
            f"at up to {cycling.top_discharge_c_rate:g}C. These tests go beyond that, and are "
            "extrapolated",
        )
    if cycled and not cell.has_cycle_wear and not (cell.parameter_fit and cell.cycling_evidence):
        warnings.append(_without_cycle_wear(cell))
    return warnings


def of_the_scores(tests: Mapping[str, CheckedTest]) -> list[str]:
    """Name the tests that have no error, and those whose prediction is only a bound."""
    unscored = [name for name, test in tests.items() if test.rmse_points is None]
    dead = [name for name, test in tests.items() if test.predicted.min() <= LOWEST_CAPACITY]
    return [
        *_about(unscored, "These measured no capacity of 80% or more, so they have no RMSE"),
        *_about(
            dead,
            f"No cell is followed below {LOWEST_CAPACITY:.0%} capacity, or once it has failed. In "
            "these tests the prediction gets there, and the true error may be larger",
        ),
    ]


def _about(names: Sequence[str], text: str) -> list[str]:
    return [f"{text}: {listing(names, _MOST_NAMES)}."] if names else []


def _span(limits: tuple[float, float]) -> str:
    low, high = limits
    return f"{low:.3g}" if low == high else f"{low:.3g} to {high:.3g}"


def _leaves_storage_tests(cell: Cell, series: StorageSeries) -> bool:
    assert cell.evidence is not None
    if series.days[-1] > _DURATION_SLACK * cell.evidence.longest_days:
        return True
    temperatures_c = (series.temperature_c, series.temperature_c)
    return bool(cell.range_warnings(temperatures_c, (series.soc, series.soc)))


def _leaves_cycling_tests(cell: Cell, test: CyclingTest) -> bool:
    duty = test.duty
    temperature_c = duty.temperature_c if duty.cell_c is None else duty.cell_c
    window = window_of(duty, chemistry_of(cell))
    c_rates = (-duty.discharge_c, duty.charge_c)
    return bool(cell.cycling_warnings((temperature_c, temperature_c), window, c_rates))


def _without_cycle_wear(cell: Cell) -> str:
    if cell.ages_by_pybamm:
        return (
            f"The cycling tests were predicted by the submodels of {cell.name} alone. Its lives "
            "in other results also count its cycle-life curve, which was not checked here."
        )
    return (
        f"{cell.name} has no law of wear by cycling, so its cycle-life curve stands in. That knows "
        "only a cycle's depth, not its rate or temperature, and gives no interval."
    )
