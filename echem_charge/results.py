"""Opening any `result.json` again."""

from typing import Any

from .analysis.lifetimes import Lifetimes
from .analysis.result import RunResult
from .analysis.routine.result import RoutineResult
from .batch.result import BatchResult
from .core.calls import public
from .core.record import Record
from .core.versions import RESULT_FORMAT
from .formats.files import FilePath, naming, read_json, without_version
from .reference.degradation_map import DegradationMap
from .studies import result_class


@public
def load_result(path: FilePath) -> Any:
    """Read the `result.json` of any command, as the object that wrote it."""
    stored = read_json(path)
    with naming(path):
        data = without_version(stored, RESULT_FORMAT, "result")
        kind: type[Record] = RunResult
        if "study" in data:
            kind = result_class(data["study"])
        elif "lifetimes" in data:
            kind = Lifetimes
        elif "habits" in data:
            kind = RoutineResult
        elif "drivers" in data:
            kind = BatchResult
        elif "growth" in data:
            kind = DegradationMap
        return kind.parse(data)
