"""The names of the studies, and how each one's code and example are found.

A study is a package beside this module, which is imported only when it is needed. It has:

- ``INPUTS`` and ``RESULT``: the record classes of its study file and of its result
- ``read(data, folder)``: checks the tables of a study file, and returns its ``INPUTS``
- ``run(inputs, executor, progress)``: returns its ``RESULT``

Its example is ``examples/NAME.toml``, and its report is a module in ``report/studies``.
"""

from importlib import import_module
from importlib.resources import files
from pathlib import Path
from types import ModuleType
from typing import Any

from ..core.errors import InputError, suggest
from .base import StudyResult

NAMES = ("hoke", "cccv", "fast-charge", "pareto", "sizing", "climate", "power-split", "large-cell")


def _check_name(name: Any) -> None:
    if not isinstance(name, str) or name not in NAMES:
        raise InputError(f"unknown study {name!r}. {suggest(str(name), NAMES)}")


def module_name(name: Any) -> str:
    """Return the name of a study's package, which is also that of its report's module.

    Parameters
    ----------
    name : str
        One of `NAMES`. Anything else raises `InputError`.
    """
    _check_name(name)
    return name.replace("-", "_")


def module_of(name: Any) -> ModuleType:
    """Import and return the package of the study with this name."""
    return import_module(f".{module_name(name)}", __package__)


def result_class(name: Any) -> type[StudyResult]:
    """Return the class of the result that the study with this name writes."""
    return module_of(name).RESULT


def example_path(name: str) -> Path:
    """Return the path of the study file that is bundled as this study's example."""
    _check_name(name)
    return Path(str(files("echem_charge") / "examples" / f"{name}.toml"))
