"""How an ensemble was made. Widths are of the 90% interval, in points of capacity."""

from dataclasses import dataclass

from ...usage.intervals import Interval


@dataclass(frozen=True)
class Widening:
    """`held` counts left-out tests whose last capacity is inside the interval.

    `misfit` is the standard deviation that was added to the logarithm of the law's rates. `forms`
    are those that the tests cannot tell from the whole law.
    """

    tests: int
    misfit: float
    held_before: int
    held: int
    width_before: float
    width: float
    forms: tuple[str, ...]


@dataclass(frozen=True)
class NextTest:
    """`narrows` is the share that it would take off the doubt that the constants leave."""

    condition: str
    narrows: float


@dataclass(frozen=True)
class Ensemble:
    """`car_years` is the life of a typical car, and `next_tests` go from best to worst."""

    members: int
    widened: dict[str, Widening]
    car_years: float
    car_interval: Interval
    car_doubts: dict[str, float]
    next_tests: tuple[NextTest, ...]
