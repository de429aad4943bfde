"""What the tests measured, as one list for a fit of a user's model to match.

LLI is the loss of lithium inventory, and LAM the loss of active material.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...cell.cell import END_OF_LIFE_CAPACITY
from ...cell.cycling_tests import CyclingTest
from ...core.units import Array
from ...reference.chemistry import Chemistry
from ..joint.regime import AgeingTest
from .trial import CAPACITY, QUANTITIES, RESISTANCE, TrialOutcome

# LLI is taken for a share of all the lithium if that explains the capacities this much better.
_CLEARLY_BETTER = 3.0


def counts_of(test: AgeingTest) -> Array:
    """Return how far a test was at each row: in days if the cell was stored."""
    return test.count if isinstance(test, CyclingTest) else test.days


def measured_changes(test: AgeingTest, quantity: int) -> Array:
    """Return a quantity at each row as a trial gives it, or NaN where it was not measured."""
    values = getattr(test, QUANTITIES[quantity], np.full(test.capacity.size, np.nan))
    if quantity == CAPACITY:
        return 1 - values
    return values - 1 if quantity == RESISTANCE else values


def fitted_rows(test: AgeingTest) -> Array:
    """Tell which rows are fitted. In cycling, they are the first and those down to 80%."""
    if not isinstance(test, CyclingTest):
        return np.ones(test.days.size, dtype=bool)
    return (test.capacity >= END_OF_LIFE_CAPACITY) | (test.count == test.count[0])


class Targets(NamedTuple):
    """What is to be matched. Each array has an entry for each measurement.

    Attributes
    ----------
    test, quantity : array of int
        The test's index, and which of `QUANTITIES` was measured.
    counts, change : array
        How far the test was, and the measured change from new.
    curve_size : array of int
        How many measurements of that quantity the test has.
    group : array of int
        Measurements share an error if they are of one quantity in one kind of test.
    """

    test: Array
    quantity: Array
    counts: Array
    change: Array
    curve_size: Array
    group: Array

    @classmethod
    def of(cls, tests: Sequence[AgeingTest]) -> "Targets":
        """Gather them from some tests."""
        curves = []
        for index, test in enumerate(tests):
            for quantity in range(len(QUANTITIES)):
                changes = measured_changes(test, quantity)
                rows = fitted_rows(test) & ~np.isnan(changes)
                ones = np.ones(rows.sum(), dtype=int)
                group = quantity + len(QUANTITIES) * isinstance(test, CyclingTest)
                counts = counts_of(test)[rows]
                curves.append(
                    cls(
                        test=index * ones,
                        quantity=quantity * ones,
                        counts=counts,
                        change=changes[rows],
                        curve_size=ones.size * ones,
                        group=group * ones,
                    )
                )
        return cls(*map(np.concatenate, zip(*curves, strict=True)))

    def read(self, outcomes: Sequence[TrialOutcome]) -> Array:
        """Return what a trial of each test gives for every measurement."""
        changes = np.zeros(self.test.size)
        for index, outcome in enumerate(outcomes):
            for quantity in range(len(QUANTITIES)):
                rows = (self.test == index) & (self.quantity == quantity)
                changes[rows] = outcome.at(self.counts[rows], quantity)
        return changes

    def after_death(self, outcomes: Sequence[TrialOutcome]) -> Array:
        """Tell which measurements a trial's cell did not live to."""
        return self.counts > np.array([outcome.last_count for outcome in outcomes])[self.test]

    def days(self, outcomes: Sequence[TrialOutcome]) -> Array:
        """Return the days that had passed by each measurement."""
        days = np.zeros(self.test.size)
        for index, outcome in enumerate(outcomes):
            rows = self.test == index
            days[rows] = np.interp(self.counts[rows], outcome.counts, outcome.days)
        return days


def with_lli_of_capacity(
    tests: Sequence[CyclingTest], chemistry: Chemistry
) -> tuple[list[CyclingTest], list[str]]:
    """Convert LLI that is plainly PyBaMM's, a share of all the lithium, to a share of the capacity.

    At rest, the losses fix the capacity. So the measured capacities tell which was meant.

    Returns
    -------
    tests : list of CyclingTest
    notes : list of str
        Says so, if they were converted.
    """
    has_lli = [test for test in tests if np.isfinite(test.lli).any()]
    if not has_lli:
        return list(tests), []
    rows = np.concatenate([np.isfinite(test.lli + test.capacity) for test in has_lli])

    def column(name: str) -> Array:
        return np.nan_to_num(np.concatenate([getattr(test, name) for test in has_lli])[rows])

    in_anode = chemistry.equilibrium.in_anode
    active_left = 1 - np.where(in_anode[:, None], column("lam_negative"), column("lam_positive"))

    def mismatch(lli_factor: float) -> float:
        capacity = chemistry.capacities(lli_factor * column("lli"), active_left)
        return float(np.linalg.norm(capacity - column("capacity")))

    factor = chemistry.lithium_ah / chemistry.capacity_ah
    if not _CLEARLY_BETTER * mismatch(factor) < mismatch(1.0):
        return list(tests), []
    note = (
        "The lli of the tests was taken as PyBaMM gives it, a share of all the lithium in the "
        f"particles, since only that explains their capacities. It was multiplied by {factor:.2f}, "
        "to be a share of the capacity."
    )
    return [replace(test, lli=factor * test.lli) for test in tests], [note]
