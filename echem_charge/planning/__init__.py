"""The optimisers and the baselines. They run on a surrogate and never import PyBaMM.

This is the package's interface. Analyses, batches and studies import these names and no others.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .baselines import BASELINES, baseline_powers, baseline_shape
from .cccv import optimize_cccv, plan_cccv
from .night import HIGHEST_AIM, Night, aim_of
from .planner import (
    baseline,
    best_plan,
    check_reach,
    optimize,
    plan_profile,
    replan,
    why_off_target,
)

if TYPE_CHECKING:
    from .weeks import (
        ChargingPolicy,
        EventOutcome,
        HabitPolicies,
        PlannedPolicy,
        RoutineSimulator,
        compact_profile,
    )

__all__ = [
    "BASELINES",
    "HIGHEST_AIM",
    "ChargingPolicy",
    "EventOutcome",
    "HabitPolicies",
    "Night",
    "PlannedPolicy",
    "RoutineSimulator",
    "aim_of",
    "baseline",
    "baseline_powers",
    "baseline_shape",
    "best_plan",
    "check_reach",
    "compact_profile",
    "optimize",
    "optimize_cccv",
    "plan_cccv",
    "plan_profile",
    "replan",
    "why_off_target",
]


def __getattr__(name: str) -> Any:
    """Load the names of `weeks` on first use, so that planning one night does not wait for them."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(".weeks", __name__), name)
