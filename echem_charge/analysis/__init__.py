"""Whole analyses of one night, and of weeks of use.

This is the package's interface. Batches and studies import these names and no others.
"""

from typing import TYPE_CHECKING, Any

from ..core.lazy import load_name

# Names load on first use, so that `read_profile` does not import PyBaMM.
_HOMES = {"evaluate_strategy": "strategies"}
__all__ = ["evaluate_strategy"]

if TYPE_CHECKING:
    from .strategies import evaluate_strategy


def __getattr__(name: str) -> Any:
    return load_name(__name__, _HOMES, name)
