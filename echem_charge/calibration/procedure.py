"""The stages of a calibration, in order."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import replace
from os import PathLike
from typing import Any

from ..cell.cell import Cell
from ..cell.cycler_tests import CyclerTest
from ..cell.cycling_tests import CyclingTests
from ..cell.storage_tests import StorageTests
from ..core.calls import public
from ..core.errors import InputError, suggest
from ..core.progress import Progress
from ..execution import using_cores
from ..formats.cell_file import as_cell
from ..formats.cycler_tests import READING, read_cycler_test
from ..formats.cycling_tests import read_cycling_tests
from ..formats.files import FilePath
from ..formats.storage_tests import read_storage_tests
from ..reference.chemistry import chemistry_of
from .cycler.procedure import identify
from .cycling.caveats import ABOUT_CYCLING
from .cycling.procedure import calibrate_cycling, usable_tests
from .ensemble.procedure import with_ensemble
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


def _cycling_tests(given: Any, base: Cell) -> list[CyclingTests]:
    listed = [given] if isinstance(given, str | PathLike | CyclingTests) else given
    return [
        one
        if isinstance(one, CyclingTests)
        else read_cycling_tests(one, chemistry_of(base).nominal_ah)
        for one in listed
    ]


def _check_ageing(
    base: Cell, tests: StorageTests | None, cycled: list[CyclingTests], exclude: Sequence[str]
) -> list[str]:
    """A fault here should not wait for the fits. Returns the storage series to exclude."""
    labels = [test.label for test in usable_tests(cycled, exclude)] if cycled else []
    stored = [one for one in exclude if one not in labels]
    if tests is not None:
        usable_series(base, tests, stored)
    elif stored and labels:
        raise InputError(f"there is no test {stored[0]!r} to exclude. {suggest(stored[0], labels)}")
    elif stored:
        raise InputError("exclude goes with storage tests or cycling tests. Add some, or drop it.")
    elif cycled and base.evidence is None:
        raise InputError(
            f"Cycled cells also age with time, and {base.name} has no storage fit to tell that "
            "part by. Give storage tests too, or a base that was fitted to some."
        )
    return stored


def _with_cycling_of(base: Cell, cell: Cell) -> Cell:
    """After a storage fit with no cycling tests, the base's wear by cycling stays."""
    if base.cycling is None:
        return cell
    kept = {name: getattr(base, name) for name in ("cycling", "plating", "cycling_evidence")}
    kept["film"] = cell.film if cell.resistance_calibrated else base.film
    said = (
        f"Its wear by cycling and plating is that of {base.name}, and was fitted beside other "
        "storage tests. Give cycling tests to fit it to this cell."
    )
    caveats = [one for one in base.caveats if one.startswith(ABOUT_CYCLING[:-1])]
    return cell.replace(**kept, caveats=(*cell.caveats, *caveats, said))


@public
def calibrate(
    base: Cell | FilePath,
    tests: StorageTests | FilePath | None = None,
    *,
    name: str | None = None,
    exclude: Sequence[str] = (),
    cycler: Sequence[CyclerTest | FilePath] | FilePath = (),
    cycling: Sequence[CyclingTests | FilePath] | FilePath = (),
    fit: Sequence[str] | None = None,
    temperature_c: float | Sequence[float] | None = None,
    soc: float | Sequence[float] | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **reading: Any,
) -> Calibration:
    """Fit electrochemistry to `cycler` files, SEI to storage `tests`, and the rest to `cycling`.

    `base` is a cell or anything that `Cell.load` takes, and gives whatever is not fitted. `exclude`
    names storage series, as "45C/90%", or cycling tests to leave out. `fit` names the
    electrochemical parameters. `temperature_c` and `soc` are for cycler files that do not show
    theirs, and other options say how to read those files. Raises InputError for bad data, and
    SimulationError if a fit fails.
    """
    base, exclude = as_cell(base), [exclude] if isinstance(exclude, str) else exclude
    logs, cycled = _cycler_tests(cycler, reading), _cycling_tests(cycling or (), base)
    if not (tests is None or isinstance(tests, StorageTests)):
        tests = read_storage_tests(tests)
    if tests is None and not logs and not cycled:
        raise InputError(
            "There is nothing to fit. Give storage tests, cycling tests or cycler files."
        )
    unused = {"fit": fit, "temperature_c": temperature_c, "soc": soc} if not logs else {}
    for option in (option for option, value in unused.items() if value not in (None, [], ())):
        raise InputError(f"{option} goes with cycler files. Add some, or drop it.")
    series = _check_ageing(base, tests, cycled, exclude)

    cell = base.replace(name=name or f"{base.name}-calibrated", bundled=None)
    given = {"names": fit, "temperature_c": temperature_c, "soc": soc}
    # A storage fit alone is over before a helper has started.
    with using_cores(__name__, most=None) if (logs or cycled) and not executor else nullcontext():
        return _fitted(
            base, cell, (logs, given), (tests, series), (cycled, exclude), executor, progress
        )


def _fitted(
    base: Cell,
    cell: Cell,
    cycler: tuple[Sequence[CyclerTest], dict[str, Any]],
    storage: tuple[StorageTests | None, Sequence[str]],
    cycling: tuple[Any, Sequence[str]],
    executor: Executor | None,
    progress: Progress | None,
) -> Calibration:
    """Each kind of data comes with its options."""
    (logs, given), (tests, series), (cycled, exclude) = cycler, storage, cycling
    result, storage_fit, cycling_fit = Calibration(cell), None, None
    if logs:
        cell, found = identify(cell, logs, executor=executor, progress=progress, **given)
        if tests is None:
            stale = [_STALE] * (base.evidence is not None)
            cell = cell.replace(
                caveats=tuple(dict.fromkeys([*base.caveats, *cell.caveats, *stale]))
            )
        result = Calibration(cell, notes=found.notes, electrochemistry=found)
    if tests is not None:
        stored, storage_fit = calibrate_storage(cell, tests, series, progress)
        cell = stored.cell.replace(caveats=(*cell.caveats * bool(logs), *stored.cell.caveats))
        result = replace(
            stored,
            cell=cell if cycled else _with_cycling_of(base, cell),
            notes=(*result.notes, *stored.notes),
            electrochemistry=result.electrochemistry,
        )
    if cycled:
        cell, worn, cycling_fit = calibrate_cycling(cell, cycled, exclude, executor, progress)
        result = replace(result, cell=cell, notes=(*result.notes, *worn.notes), cycling=worn)
    if not (storage_fit or cycling_fit):
        return result
    executor = None if base.functions else executor
    cell, ensemble = with_ensemble(base, result.cell, storage_fit, cycling_fit, executor, progress)
    return replace(result, cell=cell, ensemble=ensemble)
