"""Opening any `result.json` again."""

from importlib import import_module
from typing import Any

from .core.calls import public
from .core.record import Record
from .core.versions import RESULT_FORMAT
from .formats.files import FilePath, naming, read_json, without_version

# A file does not name the command that wrote it, but each result has a key that no other has.
# Only its own module is imported, so that prices of wear open without PyBaMM.
_CLASS_BY_KEY = {
    "holding_per_h": "analysis.prices.result.WearPrices",
    "representative_days": "analysis.duty.result.DutyResult",
    "lifetimes": "analysis.lifetimes.Lifetimes",
    "habits": "analysis.routine.result.RoutineResult",
    "drivers": "batch.result.BatchResult",
    "growth": "reference.degradation_map.DegradationMap",
    "tests": "calibration.check.result.CellCheck",
}
_RUN_CLASS = "analysis.result.RunResult"


def _class_of(data: dict[str, Any]) -> type[Record]:
    if "study" in data:
        from .studies import result_class

        return result_class(data["study"])
    path = next((path for key, path in _CLASS_BY_KEY.items() if key in data), _RUN_CLASS)
    module, _, name = path.rpartition(".")
    record_class: type[Record] = getattr(import_module(f".{module}", __package__), name)
    return record_class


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
        The result of a run, a lifetime, a routine, a duty, a batch, a degradation map, a check of
        a cell or a study, or prices of wear.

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
