"""Earlier names, until their callers have moved."""

from .simulator import ChargingPolicy, EventOutcome, RoutineSimulator, compact_profile

OnMap = RoutineSimulator
Policy = ChargingPolicy
Step = EventOutcome
joined = compact_profile
