"""`check_cell`: predict ageing tests, and put the predictions beside the measurements."""

from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import nullcontext

import numpy as np

from ...cell.cell import Cell
from ...cell.cycling_tests import CyclingTest, CyclingTests
from ...cell.storage_tests import StorageTests
from ...core.calls import public
from ...core.errors import InputError
from ...core.progress import Progress
from ...core.versions import versions
from ...degradation.testing import checked_check_up_cycles
from ...execution import run_jobs, using_cores
from ...formats.cell_file import as_cell
from ...formats.cycling_tests import as_cycling_tests
from ...formats.files import FilePath
from ...formats.storage_tests import read_storage_tests
from ...reference.chemistry import chemistry_of
from ..cycling.protocol import window_of
from ..own_model.curves import predictions_by_submodels
from ..prediction import Prediction, predictions
from ..storage.series import StorageSeries
from . import caveats
from .cases import check_cases
from .result import Agreement, CellCheck
from .stepped import stepped_capacities


@public
def check_cell(
    cell: Cell | FilePath,
    data: StorageTests | FilePath | None = None,
    cycling: Sequence[CyclingTests | FilePath] | CyclingTests | FilePath = (),
    check_up_cycles: float | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> CellCheck:
    """Predict storage and cycling tests with a cell, and say how far off it is. Nothing is fitted.

    It validates the cell only on tests that the cell was not fitted to.

    Parameters
    ----------
    cell : Cell, str or path
        A cell, or anything that `Cell.load` takes.
    data : path, optional
        A table of storage tests, as for `calibrate`.
    cycling : path or sequence of paths
        Tables of cycling tests.
    check_up_cycles : float, optional
        The full cycles, at C/3 and 25 C, in each check-up. By default it is what the cell was
        fitted with.
    executor : concurrent.futures.Executor, optional
        Where to run the work. By default it uses this machine's cores.
    progress : callable, optional
        Called with a stage's name, the items done and the items in all.

    Returns
    -------
    CellCheck
        Its ``tests`` are keyed by name. ``storage`` and ``cycling`` sum up their errors.

    Raises
    ------
    InputError
        If the tables are faulty, or there are none.
    SimulationError
        If the DFN cannot play a test.

    Examples
    --------
    >>> check = ec.check_cell("lg-m50", data="storage.csv", cycling="cycling.csv")
    >>> {name: test.rmse_points for name, test in check.tests.items()}
    """
    cell = as_cell(cell)
    cycles_in_check_up = checked_check_up_cycles(
        cell.check_up_cycles if check_up_cycles is None else check_up_cycles
    )
    storage = data if data is None or isinstance(data, StorageTests) else read_storage_tests(data)
    cycled = as_cycling_tests(cycling, chemistry_of(cell).nominal_ah)
    cases = check_cases(storage, cycled)
    if not cases:
        raise InputError("There is nothing to check. Give storage tests or cycling tests.")

    blind = [case.blind for case in cases]
    needs_workers = executor is None and len(cases) > 1
    with using_cores(__name__, most=None) if needs_workers else nullcontext():
        predicted = _predict(cell, blind, cycles_in_check_up, executor, progress)
    tests = {
        case.blind.label: case.beside(prediction)
        for case, prediction in zip(cases, predicted, strict=True)
    }

    files: list[StorageTests | CyclingTests] = [storage, *cycled] if storage else [*cycled]
    warnings = [
        *caveats.of_the_files(cell, files),
        *caveats.of_extrapolation(cell, cases),
        *caveats.of_the_scores(tests),
        *cell.warnings,
        *(warning for file in files for warning in file.warnings),
    ]
    return CellCheck(
        storage=Agreement.of(test for test in tests.values() if test.kind == "storage"),
        cycling=Agreement.of(test for test in tests.values() if test.kind == "cycling"),
        tests=tests,
        check_up_cycles=cycles_in_check_up,
        warnings=tuple(dict.fromkeys(warnings)),
        versions=versions(),
        cell=cell,
    )


def _predict(
    cell: Cell,
    tests: Sequence[StorageSeries | CyclingTest],
    check_up_cycles: float,
    executor: Executor | None,
    progress: Progress | None,
) -> list[Prediction]:
    """Predict each test in whichever way the cell allows."""
    if cell.ages_by_pybamm:
        return predictions_by_submodels(cell, tests, check_up_cycles, executor, progress)
    cycled = {index: test for index, test in enumerate(tests) if isinstance(test, CyclingTest)}
    if cell.has_cycle_wear or not cycled:
        return predictions(cell, tests, check_up_cycles, executor, progress)

    # A curve knows nothing of check-ups or the overhang. They are as in storage for as long.
    stored = [_as_stored(cell, test) if isinstance(test, CyclingTest) else test for test in tests]
    predicted = predictions(cell, stored, check_up_cycles, executor, progress)
    jobs = [(cell, test) for test in cycled.values()]
    by_the_curve = run_jobs(
        stepped_capacities, jobs, executor, "Ageing the cell on the DFN", progress
    )
    for index, aged in zip(cycled, by_the_curve, strict=True):
        at_rest = predicted[index]
        capacity = aged - at_rest.by_check_ups - at_rest.reversible
        predicted[index] = at_rest._replace(capacity=capacity, low=None, high=None)
    return predicted


def _as_stored(cell: Cell, test: CyclingTest) -> StorageSeries:
    """The same check-ups of a cell at rest at the cycle's mean SOC, for as long as it cycled."""
    duty = test.duty
    low_soc, high_soc = window_of(duty, chemistry_of(cell))
    full_cycles = test.count if test.counted_in == "efc" else test.count * (high_soc - low_soc)
    days_per_full_cycle = (1 / duty.charge_c + 1 / duty.discharge_c) / 24
    if (test.days > 0).any():
        days_per_full_cycle = float(np.median((test.days / full_cycles)[test.days > 0]))
    return StorageSeries(
        temperature_c=duty.temperature_c,
        soc=(low_soc + high_soc) / 2,
        days=full_cycles * days_per_full_cycle,
        capacity=test.capacity,
        resistance=test.resistance,
        row=test.row.astype(np.int64),
        label=test.label,
        check_ups=test.check_up_counts,
    )
