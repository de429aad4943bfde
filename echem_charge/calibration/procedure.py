"""The stages of a calibration, in order."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from os import PathLike
from typing import Any

from ..domain.cell import Cell
from ..domain.cycler_tests import CyclerTest
from ..domain.errors import InputError, suggest
from ..domain.progress import Progress
from ..domain.storage_tests import StorageTests
from ..formats.cell_file import as_cell
from ..formats.cycler_tests import READING, read_cycler_test
from ..formats.files import FilePath
from ..formats.storage_tests import read_storage_tests
from .cycler.procedure import identify
from .result import Calibration
from .storage.procedure import calibrate_storage, usable_series

_STALE = (
    "Its ageing was fitted before its electrochemistry changed. Give the ageing tests with the "
    "cycler files to fit both."
)


def _cycler_tests(given: Any, reading: Mapping[str, Any]) -> list[CyclerTest]:
    for name in reading:
        if name not in READING:
            raise InputError(f"calibrate has no option {name!r}. {suggest(name, READING)}")
    listed = [given] if isinstance(given, str | PathLike | CyclerTest) else given
    return [
        one if isinstance(one, CyclerTest) else read_cycler_test(one, **reading) for one in listed
    ]


def calibrate(
    base: Cell | FilePath,
    tests: StorageTests | FilePath | None = None,
    *,
    name: str | None = None,
    exclude: Sequence[str] = (),
    cycler: Sequence[CyclerTest | FilePath] | FilePath = (),
    fit: Sequence[str] | None = None,
    temperature_c: float | Sequence[float] | None = None,
    soc: float | Sequence[float] | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **reading: Any,
) -> Calibration:
    """Fit a cell's electrochemistry to `cycler` files, and then its SEI growth to storage `tests`.

    `base` is a cell or anything that `Cell.load` takes, and gives whatever is not fitted. `exclude`
    names storage series to leave out, as "45C/90%". `fit` names the electrochemical parameters.
    `temperature_c` and `soc` are for cycler files that do not show theirs, and other options say
    how to read those files. Raises InputError for bad data, and SimulationError if a fit fails.
    """
    base = as_cell(base)
    logs = _cycler_tests(cycler, reading)
    if not (tests is None or isinstance(tests, StorageTests)):
        tests = read_storage_tests(tests)
    if tests is None and not logs:
        raise InputError("There is nothing to fit. Give storage tests, cycler files or both.")
    unused = {"fit": fit, "temperature_c": temperature_c, "soc": soc} if not logs else {}
    for option in (option for option, value in unused.items() if value not in (None, [], ())):
        raise InputError(f"{option} goes with cycler files. Add some, or drop it.")
    if tests is None and exclude:
        raise InputError("exclude goes with storage tests. Add them, or drop it.")
    if tests is not None:
        # A fault in these should not wait for the minutes that the cycler files take.
        usable_series(base, tests, exclude)

    cell = base.replace(name=name or f"{base.name}-calibrated", bundled=None)
    result = Calibration(cell)
    if logs:
        given = {"temperature_c": temperature_c, "soc": soc}
        cell, found = identify(cell, logs, names=fit, executor=executor, progress=progress, **given)
        if tests is None:
            stale = [_STALE] * (base.evidence is not None)
            cell = cell.replace(
                caveats=tuple(dict.fromkeys([*base.caveats, *cell.caveats, *stale]))
            )
        result = Calibration(cell, notes=found.notes, electrochemistry=found)
    if tests is not None:
        stored = calibrate_storage(cell, tests, exclude, progress)
        caveats = (*cell.caveats * bool(logs), *stored.cell.caveats)
        result = replace(
            stored,
            cell=stored.cell.replace(caveats=caveats),
            notes=(*result.notes, *stored.notes),
            electrochemistry=result.electrochemistry,
        )
    return result
