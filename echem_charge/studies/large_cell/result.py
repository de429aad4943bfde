"""What the large-cell study finds."""

from ...core.record import Numbers, Record
from ..base import StudyResult
from .inputs import Inputs


class Life(Record):
    """`cycles` and `days` are to `until_capacity`, or None if the test stopped before it."""

    cycles: float | None
    days: float | None
    curve_cycles: Numbers
    curve_capacity: Numbers


class Case(Record):
    """Profiles are (each of `shown_cycles`, point from the core to the wall).

    Temperature is at the cycle's hottest instant, throughput is a share of the cell's mean, and
    capacity is what a whole cell like that point would have.
    """

    c_rate: float
    wound: Life
    lumped: Life
    shown_cycles: tuple[int, ...]
    temperature_c: Numbers
    throughput: Numbers
    capacity: Numbers
    lumped_peak_c: float


class Conclusion(Record):
    claim: str
    holds: bool
    evidence: str


class Result(StudyResult):
    """`conclusions` are the poster's, tried at the fastest rate."""

    inputs: Inputs
    cases: tuple[Case, ...]
    conclusions: tuple[Conclusion, ...]
