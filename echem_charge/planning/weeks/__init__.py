"""Charging through a routine, which is weeks of driving: the simple habits, and the planned one.

A routine is a timeline of events: stays at home, drives, and stops at a fast charger. A habit is a
way of charging at home. A policy carries a habit out, by choosing the charge of each stay.

simulator  steps a pack through the events under a policy, and adds up the costs
simple     the policy of the habits that charge at full power to a limit
planned    the policy that optimises, on the transitions of `tables` and the prices of `forecast`
policies   makes each habit's policy, and finds the SOC at which it starts
"""

from .planned import PlannedPolicy
from .policies import HabitPolicies
from .simulator import ChargingPolicy, EventOutcome, RoutineSimulator, compact_profile

__all__ = [
    "ChargingPolicy",
    "EventOutcome",
    "HabitPolicies",
    "PlannedPolicy",
    "RoutineSimulator",
    "compact_profile",
]
