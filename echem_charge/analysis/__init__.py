"""Whole analyses of one night, and of weeks of use.

This is the package's interface. Batches and studies import these names and no others.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# Names load on first use, so that `read_profile` does not import PyBaMM.
_HOMES = {"evaluate_strategy": "strategies"}
__all__ = ["evaluate_strategy"]

if TYPE_CHECKING:
    from .strategies import evaluate_strategy


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
