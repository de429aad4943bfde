"""A cell's PyBaMM model, and playing a schedule on it.

This is the package's interface. Analyses, batches and studies import these names and no others.
"""

from .age import Age
from .chemistry import SOC_GRID, Chemistry, chemistry_of
from .control import Step
from .duty_cycle import DutyCycle, MeanDay, Segment
from .engine import Samples, SolverState
from .ensemble import EnsembleLives
from .experiment import as_charge
from .following import follow, soc_lag
from .health import end_of_life
from .jelly_roll import LOCAL_LITHIUM, jelly_roll_simulation
from .life import (
    calendar_life_cycles,
    calendar_lli_after,
    fade_by_skipping,
    sei_growth_at,
    total_fade,
)
from .model import check_model_name
from .player import SchedulePlayer
from .reference import Reference, check_reach, day_cost, day_wear, pack_kwh
from .simulator import PULSE_SOC, CellSimulator, simulator_for
from .storage import years_at_rest
from .sweeps import sweep
from .wear import DutyCycleWear

__all__ = [
    "LOCAL_LITHIUM",
    "PULSE_SOC",
    "SOC_GRID",
    "Age",
    "CellSimulator",
    "Chemistry",
    "DutyCycle",
    "DutyCycleWear",
    "EnsembleLives",
    "MeanDay",
    "Reference",
    "Samples",
    "SchedulePlayer",
    "Segment",
    "SolverState",
    "Step",
    "as_charge",
    "calendar_life_cycles",
    "calendar_lli_after",
    "check_model_name",
    "check_reach",
    "chemistry_of",
    "day_cost",
    "day_wear",
    "end_of_life",
    "fade_by_skipping",
    "follow",
    "jelly_roll_simulation",
    "pack_kwh",
    "sei_growth_at",
    "simulator_for",
    "soc_lag",
    "sweep",
    "total_fade",
    "years_at_rest",
]
