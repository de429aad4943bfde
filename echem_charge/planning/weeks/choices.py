"""An earlier name, until its callers have moved."""

from .policies import HabitPolicies

Choices = HabitPolicies
