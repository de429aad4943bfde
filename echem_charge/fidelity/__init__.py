"""Judging a fast model, and the plans made on it, against the reference.

This is the package's interface. Analyses, batches and studies import these names and no others.
"""

from typing import TYPE_CHECKING, Any

from ..core.lazy import load_name

# Names load on first use, so that opening a stored result does not import the check of a grid.
_HOMES = {
    "PROFILES": "check",
    "Fidelity": "check",
    "check_grid": "grid",
    "compare_on_profiles": "check",
    "random_profiles": "profiles",
    "plan_with_soc_correction": "soc_correction",
}
__all__ = [
    "PROFILES",
    "Fidelity",
    "check_grid",
    "compare_on_profiles",
    "plan_with_soc_correction",
    "random_profiles",
]

if TYPE_CHECKING:
    from .check import PROFILES, Fidelity, compare_on_profiles
    from .grid import check_grid
    from .profiles import random_profiles
    from .soc_correction import plan_with_soc_correction


def __getattr__(name: str) -> Any:
    return load_name(__name__, _HOMES, name)
