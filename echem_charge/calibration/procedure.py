"""The stages of a calibration, in order: the cell's size, its electrochemistry, its ageing."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from typing import Any

from ..cell.cell import Cell, ModelName
from ..cell.cycler_tests import CyclerTest
from ..cell.cycling_tests import CyclingTests
from ..cell.storage_tests import StorageTests
from ..core.calls import public
from ..core.errors import InputError, suggest
from ..core.progress import Progress
from ..degradation.testing import checked_check_up_cycles
from ..execution import using_cores
from ..formats.cell_file import as_cell
from ..formats.cycler_tests import READING, read_cycler_test
from ..formats.cycling_tests import as_cycling_tests
from ..formats.files import FilePath
from ..formats.storage_tests import read_storage_tests
from ..reference.model import check_model_name
from ..reference.own_parameters import ageing_choices, check_fittable
from .ageing_tests import AgeingData, calibrate_ageing
from .cycler.procedure import identify
from .cycler.quantities import CHOICES as CYCLER_CHOICES
from .cycling.procedure import usable_tests
from .own_model.procedure import calibrate_own_model
from .rescaling import sized_base, with_margin_caveat
from .result import Calibration
from .storage.procedure import usable_series

_STALE_AGEING = (
    "Its ageing was fitted before its electrochemistry changed. Give the ageing tests with the "
    "cycler files to fit both."
)
_OPTIONS_DROPPED = (
    "The base's options were dropped, and our own laws were fitted in their place. To fit PyBaMM's "
    "submodels, name their parameters with `fit` or `--fit`."
)


@dataclass(frozen=True)
class _Data:
    """All that was given to fit, once it has been read."""

    cycler: list[CyclerTest]
    cycler_options: dict[str, Any]
    ageing: AgeingData
    pybamm_names: list[str]
    model: str


@public
def calibrate(
    base: Cell | FilePath,
    tests: StorageTests | FilePath | None = None,
    *,
    name: str | None = None,
    exclude: Sequence[str] = (),
    cycler: Sequence[CyclerTest | FilePath] | FilePath = (),
    cycling: Sequence[CyclingTests | FilePath] | FilePath = (),
    capacity_ah: float | None = None,
    check_up_cycles: float = 1,
    fit: Sequence[str] | None = None,
    model: ModelName = "dfn",
    temperature_c: float | Sequence[float] | None = None,
    soc: float | Sequence[float] | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **reading: Any,
) -> Calibration:
    """Fit a cell to measurements. Any of the three kinds of data may be given, alone or together.

    Parameters
    ----------
    base : Cell, str or path
        A cell, or anything that `Cell.load` takes. It gives whatever is not fitted.
    tests : path, optional
        A table of storage tests, which fits calendar ageing.
    name : str, optional
        The fitted cell's name. By default it is the base's, with "-calibrated".
    exclude : sequence of str
        Tests by name, or storage conditions as "45C/90%", to leave out of the fit.
    cycler : path or sequence of paths
        Cycler files of current and voltage, which fit the electrochemistry.
    cycling : path or sequence of paths
        Tables of cycling tests, which fit wear by cycling and plating.
    capacity_ah : float, optional
        The tested cell's nominal capacity, to which the base is rescaled. By default it is the
        base's, or with a warning the data's, if that is far from it.
    check_up_cycles : float
        The full cycles, at C/3 and 25 C, in each check-up of the ageing tests. They wear the cell
        too. With 0, neither that wear nor the anode's overhang is told apart from ageing.
    fit : sequence of str, optional
        Which electrochemical parameters to fit to the cycler files. For a base that ages by
        PyBaMM's submodels, also which of PyBaMM's parameters to fit to the ageing tests.
    model : {"dfn", "spme", "spm"}
        The model on which those of PyBaMM's parameters are fitted.
    temperature_c, soc : float or sequence of float, optional
        The ambient and the first SOC of cycler files that do not show theirs: one for all, or one
        for each.
    executor : concurrent.futures.Executor, optional
        Where to run the work. By default it uses this machine's cores.
    progress : callable, optional
        Called with a stage's name, the items done and the items in all.
    **reading
        Options that settle how to read the cycler files, as in `read_profile`.

    Returns
    -------
    Calibration
        Its ``cell`` is the fitted one.

    Raises
    ------
    InputError
        If the data are faulty, or there are none.
    SimulationError
        If a fit does not converge.

    Examples
    --------
    >>> fit = ec.calibrate("Chen2020", "storage.csv", cycling="cycling.csv", name="my-cell")
    >>> fit.cell.save("my-cell.toml")

    >>> own = ec.Cell.from_pybamm(values, {"SEI": "solvent-diffusion limited"})
    >>> names = ["SEI solvent diffusivity [m2.s-1]"]
    >>> fit = ec.calibrate(own, "storage.csv", fit=names, model="spm")
    """
    base = as_cell(base)
    exclude = [exclude] if isinstance(exclude, str) else exclude
    cycler_tests = _read_cycler_files(cycler, reading)
    if tests is not None and not isinstance(tests, StorageTests):
        tests = read_storage_tests(tests)
    read_cycling = partial(as_cycling_tests, cycling)
    base, cycling_tests, size_notes = sized_base(
        base, capacity_ah, cycler_tests, tests, read_cycling
    )
    if tests is None and not cycler_tests and not cycling_tests:
        raise InputError(
            "There is nothing to fit. Give storage tests, cycling tests or cycler files."
        )
    has_ageing_tests = tests is not None or bool(cycling_tests)
    fit, pybamm_names = _split_names(base, fit, model, bool(cycler_tests), has_ageing_tests)
    if cycling_tests and tests is None and base.ages_by_pybamm and not pybamm_names:
        raise InputError(
            f"{base.name} ages by PyBaMM's submodels, so name the parameters to fit with `fit` or "
            f"`--fit`. {ageing_choices(base, model)}"
        )
    if not cycler_tests:
        for option, value in {"fit": fit, "temperature_c": temperature_c, "soc": soc}.items():
            if value not in (None, [], ()):
                raise InputError(f"{option} goes with cycler files. Add some, or drop it.")
    data = _Data(
        cycler=cycler_tests,
        cycler_options={"names": fit, "temperature_c": temperature_c, "soc": soc},
        ageing=AgeingData(
            storage=tests,
            excluded_storage=_checked_exclusions(base, tests, cycling_tests, exclude),
            cycling=cycling_tests,
            excluded_cycling=exclude,
            check_up_cycles=checked_check_up_cycles(check_up_cycles),
        ),
        pybamm_names=pybamm_names,
        model=model,
    )

    # A fit of our laws to storage tests alone is over before a worker has started.
    needs_workers = (cycler_tests or cycling_tests or pybamm_names) and not executor
    with using_cores(__name__, most=None) if needs_workers else nullcontext():
        result = _calibrate(base, name or f"{base.name}-calibrated", data, executor, progress)
    return replace(result, cell=with_margin_caveat(result.cell), notes=(*size_notes, *result.notes))


def _read_cycler_files(given: Any, reading: Mapping[str, Any]) -> list[CyclerTest]:
    for option in reading:
        if option not in READING:
            raise InputError(f"calibrate has no option {option!r}. {suggest(option, READING)}")
    files = [given] if isinstance(given, str | PathLike | CyclerTest) else given
    return [
        file if isinstance(file, CyclerTest) else read_cycler_test(file, **reading)
        for file in files
    ]


def _split_names(
    base: Cell, fit: Sequence[str] | None, model: str, has_cycler: bool, has_ageing_tests: bool
) -> tuple[Sequence[str] | None, list[str]]:
    """Part the names into those for the cycler files, and PyBaMM's for the ageing tests."""
    check_model_name(model)
    if fit and base.ages_by_pybamm and has_ageing_tests:
        names = [fit] if isinstance(fit, str) else [str(name) for name in fit]
        # One text may list several of the cycler's.
        for_cycler = [
            name
            for name in names
            if has_cycler and all(part.strip() in CYCLER_CHOICES for part in name.split(","))
        ]
        pybamm_names = [name for name in dict.fromkeys(names) if name not in for_cycler]
        if pybamm_names:
            check_fittable(base, model, pybamm_names)
            return for_cycler or None, pybamm_names
    if fit and has_ageing_tests and not has_cycler:
        raise InputError(
            "fit goes with cycler files, or with a base that ages by PyBaMM's submodels. Add some, "
            "make the base with Cell.from_pybamm or [options], or drop it."
        )
    if model != "dfn":
        raise InputError(
            "model goes with a fit of PyBaMM's own parameters to ageing tests, and all else is "
            "fitted on the DFN. Name those parameters with `fit`, or drop it."
        )
    return fit, []


def _checked_exclusions(
    base: Cell, storage: StorageTests | None, cycling: list[CyclingTests], exclude: Sequence[str]
) -> list[str]:
    """The storage series to exclude. A fault in the ageing tests should not wait for the fits."""
    cycling_labels = [test.label for test in usable_tests(cycling, exclude)] if cycling else []
    others = [label for label in exclude if label not in cycling_labels]
    if storage is not None:
        usable_series(base, storage, others)
    elif others and cycling_labels:
        choices = suggest(others[0], cycling_labels)
        raise InputError(f"there is no test {others[0]!r} to exclude. {choices}")
    elif others:
        raise InputError("exclude goes with storage tests or cycling tests. Add some, or drop it.")
    elif cycling and base.evidence is None and not base.ages_by_pybamm:
        raise InputError(
            f"Cycled cells also age with time, and {base.name} has no storage fit to tell that "
            "part by. Give storage tests too, or a base that was fitted to some."
        )
    return others


def _calibrate(
    base: Cell, name: str, data: _Data, executor: Executor | None, progress: Progress | None
) -> Calibration:
    first = Calibration(base.replace(name=name, bundled=None))
    if data.cycler:
        first = _fit_electrochemistry(base, first.cell, data, executor, progress)
    if data.ageing.storage is None and not data.ageing.cycling:
        return first
    if data.pybamm_names:
        aged = calibrate_own_model(
            first.cell, data.pybamm_names, data.model, data.ageing, executor, progress
        )
    else:
        of_cycler_fit = first.cell.caveats if data.cycler else ()
        aged = calibrate_ageing(base, first.cell, of_cycler_fit, data.ageing, executor, progress)
        if base.ages_by_pybamm:
            aged = replace(aged, notes=(_OPTIONS_DROPPED, *aged.notes))
    return replace(aged, notes=(*first.notes, *aged.notes), electrochemistry=first.electrochemistry)


def _fit_electrochemistry(
    base: Cell, cell: Cell, data: _Data, executor: Executor | None, progress: Progress | None
) -> Calibration:
    cell, identification = identify(
        cell, data.cycler, executor=executor, progress=progress, **data.cycler_options
    )
    if data.ageing.storage is None:
        caveats = [*base.caveats, *cell.caveats]
        if base.is_calibrated and not data.pybamm_names:
            caveats.append(_STALE_AGEING)
        cell = cell.replace(caveats=tuple(dict.fromkeys(caveats)))
    return Calibration(cell, notes=identification.notes, electrochemistry=identification)
