"""How an ensemble was made, and what it says."""

from dataclasses import dataclass, field

from ...usage.intervals import Interval


@dataclass(frozen=True)
class Widening:
    """How far the members of one kind of test had to be spread, to hold tests that were left out.

    Attributes
    ----------
    tests : int
        How many tests were left out in turn.
    misfit : float
        The standard deviation that was added to the logarithm of the laws' rates.
    held_before, held : int
        The tests whose last capacity is inside the 90% interval, without and with that misfit.
    width_before, width : float
        The interval's mean width in points of capacity, likewise.
    forms : tuple of str
        The simpler forms that the tests cannot tell from the whole law.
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
    """A possible test in words, and the share of the constants' uncertainty that it ``narrows``."""

    condition: str
    narrows: float


@dataclass(frozen=True)
class Ensemble:
    """The part of a calibration that gives its error bars.

    Attributes
    ----------
    members : int
        How many ensemble members there are.
    widened : dict
        The widening for "storage" and for "cycling", where those tests were given. A user's own
        model has one, for "all".
    car_years, car_interval : float, (float, float), or None
        The life of a typical car, and its 90% interval. A user's own model has neither, nor the
        two below.
    car_doubts : dict
        That life in each sensitivity case.
    next_tests : tuple of NextTest
        From the most useful to the least.
    """

    members: int
    widened: dict[str, Widening]
    car_years: float | None = None
    car_interval: Interval | None = None
    car_doubts: dict[str, float] = field(default_factory=dict)
    next_tests: tuple[NextTest, ...] = ()
