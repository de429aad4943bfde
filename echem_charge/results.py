"""Opening any `result.json` again."""

from typing import Any

from .analysis.lifetimes import Lifetimes
from .analysis.result import RunResult
from .analysis.routine.result import RoutineResult
from .batch.result import BatchResult
from .calibration.check.result import CellCheck
from .core.calls import public
from .core.record import Record
from .core.versions import RESULT_FORMAT
from .formats.files import FilePath, naming, read_json, without_version
from .reference.degradation_map import DegradationMap
from .studies import result_class

# A file does not name the command that wrote it, but each result has a key that no other has.
_CLASS_BY_KEY: dict[str, type[Record]] = {
    "lifetimes": Lifetimes,
    "habits": RoutineResult,
    "drivers": BatchResult,
    "growth": DegradationMap,
    "tests": CellCheck,
}


def _class_of(data: dict[str, Any]) -> type[Record]:
    if "study" in data:
        return result_class(data["study"])
    for key, record_class in _CLASS_BY_KEY.items():
        if key in data:
            return record_class
    return RunResult


@public
def load_result(path: FilePath) -> Any:
    """Read the `result.json` of any command, as the object that wrote it.

    Parameters
    ----------
    path : str or path
        The file. It may come from this release or any earlier one.

    Returns
    -------
    object
        The result of a run, a lifetime, a routine, a batch, a degradation map, a check of a
        cell or a study.

    Raises
    ------
    InputError
        If the file is missing, damaged, or from a newer release.

    Examples
    --------
    >>> result = ec.load_result("out/result.json")
    >>> plan = result.profile()
    """
    stored = read_json(path)
    with naming(path):
        data = without_version(stored, RESULT_FORMAT, "result")
        return _class_of(data).parse(data)
