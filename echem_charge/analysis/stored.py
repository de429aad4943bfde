"""Opening any `result.json` again."""

from typing import Any

from ..domain.record import Record
from ..formats.files import FilePath, naming, read_json, without_version
from ..reference.degradation import DegradationMap
from ..studies import module_of
from .lifetimes import Lifetimes
from .result import FORMAT_VERSION, Result


def load_result(path: FilePath) -> Any:
    """Read the `result.json` of `run`, `validate`, `lifetime`, `degradation-map` or `study`."""
    stored = read_json(path)
    with naming(path):
        data = without_version(stored, FORMAT_VERSION, "result")
        kind: type[Record] = Result
        if "study" in data:
            kind = module_of(data["study"]).Result
        elif "lifetimes" in data:
            kind = Lifetimes
        elif "growth" in data:
            kind = DegradationMap
        return kind.parse(data)
