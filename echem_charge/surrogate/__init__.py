"""Fast models of a day's ageing, in NumPy. Nothing here imports PyBaMM.

This is the package's interface. Analyses, batches and studies import these names and no others.
"""

from .autotune import ArrheniusFit, ProbeConditions
from .base import Surrogate
from .duty_totals import DutyTotals, duty_totals
from .file import parse_surrogate, surrogate_data
from .grid import GridSurrogate
from .hoke import AvoidableCosts, HokeSurrogate
from .pack import Pack
from .rate_map import MapSurrogate
from .trajectory import PackTrajectory
from .wear import WearModel

__all__ = [
    "ArrheniusFit",
    "AvoidableCosts",
    "DutyTotals",
    "GridSurrogate",
    "HokeSurrogate",
    "MapSurrogate",
    "Pack",
    "PackTrajectory",
    "ProbeConditions",
    "Surrogate",
    "WearModel",
    "duty_totals",
    "parse_surrogate",
    "surrogate_data",
]
