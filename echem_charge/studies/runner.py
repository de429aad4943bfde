"""Reading a study file and running the study that it is for."""

from collections.abc import Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from ..core.calls import public, warn_caller
from ..core.errors import InputError
from ..core.progress import Progress
from ..core.record import Record
from ..formats.files import FilePath, naming, read_toml, without_version
from .base import StudyResult
from .registry import example_path, module_of

# The version of the study files' format. A file that gives none is of version 1.
FORMAT_VERSION = 1


def _checked_inputs(name: str, data: Mapping[str, Any], folder: Path) -> Record:
    """Check a study file's tables. The files that they name are relative to ``folder``."""
    tables = without_version({"format_version": 1, **data}, FORMAT_VERSION, "study")
    name_in_file = tables.pop("study", name)
    if name_in_file != name:
        raise InputError(
            f"it is for the study {name_in_file!r}, not {name!r}. Run that one instead."
        )
    return module_of(name).read(tables, folder)


@public
def study(
    name: str,
    inputs: FilePath | Mapping[str, Any] | None = None,
    *,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> StudyResult:
    """Ask one paper's question of a cell: search on a surrogate, and confirm on PyBaMM.

    Parameters
    ----------
    name : str
        One of "hoke", "cccv", "fast-charge", "pareto", "sizing", "climate", "power-split" and
        "large-cell".
    inputs : path or dict, optional
        A study file, or a dict of its tables. By default, the study's bundled example. Paths in
        a file are relative to that file, and those in a dict to the working directory.
    executor : concurrent.futures.Executor, optional
        A pool of processes to share the work among. By default it is done in this process.
    progress : callable, optional
        Called as ``progress(stage, done, total)`` while the study runs.

    Returns
    -------
    StudyResult
        The study's own kind of result, whose fields are listed in docs/studies.md.

    Raises
    ------
    InputError
        If the name is unknown, or the inputs are wrong or ask for a charge that is out of reach.
    SimulationError
        If PyBaMM cannot simulate one of the study's cases.

    Examples
    --------
    >>> import echem_charge as ec
    >>> result = ec.study("climate")
    >>> best_caps_c = {place.name: place.worth.cap_c for place in result.places}
    """
    package = module_of(name)
    if isinstance(inputs, Mapping):
        checked = _checked_inputs(name, inputs, Path())
    else:
        path = example_path(name) if inputs is None else inputs
        data = read_toml(path)
        with naming(path):
            checked = _checked_inputs(name, data, Path(path).parent)
    result: StudyResult = package.run(checked, executor, progress)
    warn_caller(result.warnings)
    return result
