"""Fast models of a day's ageing, in NumPy. Nothing here imports PyBaMM.

This is the package's interface. Analyses, batches and studies import these names and no others.
"""

from .autotune import ArrheniusFit, ProbeConditions
from .base import Surrogate
from .duty_totals import THROUGHPUT_ROWS, DutyTotals, duty_totals, follow_duty, soc_shares
from .file import parse_surrogate, surrogate_data
from .grid import GridSurrogate
from .hoke import AvoidableCosts, HokeSurrogate
from .pack import Pack
from .rate_map import MapSurrogate
from .trajectory import PackTrajectory
from .wear import WearModel

__all__ = [
    "THROUGHPUT_ROWS",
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
    "follow_duty",
    "parse_surrogate",
    "soc_shares",
    "surrogate_data",
]
