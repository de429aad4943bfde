"""The papers' studies.

Each is a module here with `read(data, folder) -> Inputs`, `run(inputs, executor, progress)` and
`Result`. Its example is `examples/NAME.toml`, and its report is in `report/studies`.
"""

from collections.abc import Mapping
from concurrent.futures import Executor
from importlib import import_module
from importlib.resources import files
from pathlib import Path
from types import ModuleType
from typing import Any

from ..core.calls import public, tell
from ..core.errors import InputError, suggest
from ..core.progress import Progress
from ..formats.files import FilePath, naming, read_toml, without_version
from .base import StudyResult

FORMAT_VERSION = 1
NAMES = ("hoke", "cccv", "fast-charge", "pareto", "sizing", "climate", "power-split", "large-cell")


def module_name(name: Any) -> str:
    if not isinstance(name, str) or name not in NAMES:
        raise InputError(f"unknown study {name!r}. {suggest(str(name), NAMES)}")
    return name.replace("-", "_")


def module_of(name: Any) -> ModuleType:
    return import_module(f".{module_name(name)}", __name__)


def example_path(name: str) -> Path:
    module_name(name)
    return Path(str(files("echem_charge") / "examples" / f"{name}.toml"))


def _inputs(name: str, data: Mapping[str, Any], folder: Path) -> Any:
    tables = without_version({"format_version": 1, **data}, FORMAT_VERSION, "study")
    if (meant := tables.pop("study", name)) != name:
        raise InputError(f"it is for the study {meant!r}, not {name!r}. Run that one instead.")
    return module_of(name).read(tables, folder)


@public
def study(
    name: str,
    inputs: FilePath | Mapping[str, Any] | None = None,
    *,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> StudyResult:
    """Run a study on a study file, on a dict of its tables, or on the bundled example.

    The work is done in this process unless an `executor` of processes is given.
    """
    module = module_of(name)
    if isinstance(inputs, Mapping):
        checked = _inputs(name, inputs, Path())
    else:
        path = example_path(name) if inputs is None else inputs
        data = read_toml(path)
        with naming(path):
            checked = _inputs(name, data, Path(path).parent)
    result: StudyResult = module.run(checked, executor, progress)
    tell(result.warnings)
    return result
