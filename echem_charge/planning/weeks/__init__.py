"""Charging through weeks of use: the simple habits, and the planned one."""

from .choices import HabitPolicies
from .planned import PlannedPolicy
from .walk import ChargingPolicy, EventOutcome, RoutineSimulator, compact_profile

__all__ = [
    "ChargingPolicy",
    "EventOutcome",
    "HabitPolicies",
    "PlannedPolicy",
    "RoutineSimulator",
    "compact_profile",
]
