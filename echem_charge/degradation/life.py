"""A whole life, fast, from what one duty cycle does at a few ages.

Once the state factors are taken out, a duty cycle's damage varies slowly with age. So it is
interpolated between the ages, and every state is integrated over the loss of lithium inventory
(LLI) by the midpoint rule:

    d(state)/d(LLI) = change of the state in a duty cycle / LLI in a duty cycle
    d(cycles)/d(LLI) = 1 / LLI in a duty cycle

The reference, the map, the ensemble and the calibration all use it. Where calendar ageing is all
that acts, LLI is the only state, and `quadrature` gives the second integral without stepping.

A duty cycle is whatever repeats through the life, such as a day. A case is one of many lives that
are worked out at once, such as that under each candidate plan.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..core.units import Array
from .damage import Damage, KneeChanges
from .state import LLI, NEW_CELL, DegradationState

# Damage is interpolated by a cubic at most, so more ages than four are smoothed.
_MAX_TERMS = 4
# A polynomial soon runs wild past its last point, so it is held from this multiple of that LLI on.
_MAX_EXTRAPOLATION = 1.35
# A knee's last line is carried on for this share of the life's LLI and then held, so that its
# exponential cannot overflow. A knee's driver is lithium too, in the same unit.
_KNEE_REACH = 0.25
# Steps end at (step / steps) to this power. It lies between even steps in LLI and in its root.
_STEP_POWER = 1.5
# A mechanism's own state may run out, and a long step would carry it past its end.
_LEAST_STEPS_WITH_OWN_STATES = 28
# Stands in for zero in a logarithm or a divisor.
_TINY = 1e-30


class FastLife(NamedTuple):
    """The trajectory of a life. Arrays are (point, case), from new.

    Attributes
    ----------
    cycles : array
        The duty cycles that have passed.
    state : DegradationState
        The state by then.
    """

    cycles: Array
    state: DegradationState


def integrate_life(damage: Damage, max_lli: float, steps: int) -> FastLife:
    """Integrate a life from new until the cell has lost a given share of lithium.

    Parameters
    ----------
    damage : Damage
        What one duty cycle does at a few ages. Its ``smooth`` part is the change of each state by
        the processes that vary slowly with age, grouped by their state factors. Its ``knees`` are
        the processes that rise about exponentially.
    max_lli : float
        Where to stop, as a share of the new cell's capacity. Set it past the end of life.
    steps : int
        How many steps to take. They are shortest while the cell is new and changes fastest.
        With states of its own a cell takes at least `_LEAST_STEPS_WITH_OWN_STATES`.

    Returns
    -------
    FastLife
    """
    if len(damage.new_state) > len(NEW_CELL):
        steps = max(steps, _LEAST_STEPS_WITH_OWN_STATES)
    lli_edges = max_lli * np.linspace(0, 1, steps + 1) ** _STEP_POWER
    slopes = _Slopes(damage, lli_midpoints=(lli_edges[1:] + lli_edges[:-1]) / 2, max_lli=max_lli)

    states = np.empty((steps + 1, len(slopes.names), slopes.cases))
    states[0] = np.array(list(damage.new_state.values()))[:, None]
    cycles = np.zeros((steps + 1, slopes.cases))
    slope, _ = slopes.at(states[0], 0)
    for step, width in enumerate(np.diff(lli_edges).tolist()):
        # The last step's slope gives a first guess at the midpoint, which is then refined once.
        start = states[step]
        slope, _ = slopes.at(start + width / 2 * slope, step)
        slope, cycles_per_lli = slopes.at(start + width / 2 * slope, step)
        states[step + 1] = start + width * slope
        cycles[step + 1] = cycles[step] + width * cycles_per_lli
    by_name = zip(slopes.names, states.transpose(1, 0, 2), strict=True)
    return FastLife(cycles, DegradationState(by_name))


def cycles_to_end(cycles: Array, life_left: Array) -> Array:
    """Find where each case's life ends.

    Parameters
    ----------
    cycles : array
        (point, case): the duty cycles that have passed.
    life_left : array
        (point, case): any measure that first falls to zero at the end of life.

    Returns
    -------
    array
        (case,): the duty cycles until then. A life that outlasts the points is extrapolated from
        the last two.
    """
    alive_so_far = np.logical_and.accumulate(life_left[:-1] > 0)
    first_past_end = alive_so_far.sum(axis=0).clip(min=1)
    cases = np.arange(life_left.shape[1])
    left_before = life_left[first_past_end - 1, cases]
    left_after = life_left[first_past_end, cases]
    share = left_before / np.maximum(left_before - left_after, 1e-12)
    # Fade goes about as the root of the cycles, so it is the root that is interpolated.
    root_before = np.sqrt(cycles[first_past_end - 1, cases])
    root_after = np.sqrt(cycles[first_past_end, cases])
    return (root_before + share * (root_after - root_before)) ** 2


class _Slopes:
    """The right-hand side of the life's equations, for states as (state, case)."""

    def __init__(self, damage: Damage, lli_midpoints: Array, max_lli: float) -> None:
        self.names = list(damage.new_state)
        self._lli_row = self.names.index(LLI)
        arrays = [damage.lli, *(knee.amount for knee in damage.knees)]
        for by_state in damage.smooth.values():
            arrays += by_state.values()
        self.cases = max(array.shape[-1] for array in arrays if isinstance(array, np.ndarray))

        weights = _interpolation_weights(damage.lli, lli_midpoints)
        # A polynomial may dip below zero, but no loss is ever undone. Only a mechanism's own
        # states, which are those not in NEW_CELL, may fall.
        floor = np.array([0.0 if name in NEW_CELL else -np.inf for name in self.names])
        self._unscaled = np.zeros((lli_midpoints.size, len(self.names), self.cases))
        self._scaled = []
        for state_factor, by_state in damage.smooth.items():
            at_ages = self._as_rows(by_state, (len(damage.lli), self.cases))
            at_steps = np.maximum(weights @ at_ages.transpose(2, 1, 0), floor)
            at_steps = np.ascontiguousarray(at_steps.transpose(1, 2, 0))
            if state_factor is None:
                self._unscaled = at_steps
            else:
                self._scaled.append((state_factor, at_steps))
        self._knees = [
            (KneeCurve(knee, max_lli), self._as_rows(knee.yields, (self.cases,)))
            for knee in damage.knees
        ]

    def _as_rows(self, by_state: Mapping[str, Any], shape: tuple[int, ...]) -> Array:
        rows = np.zeros((len(self.names), *shape))
        for name, values in by_state.items():
            rows[self.names.index(name)] = values
        return rows

    def at(self, rows: Array, step: int) -> tuple[Array, Array]:
        """Return d(state)/d(LLI) and d(cycles)/d(LLI), in the middle of a step."""
        state = DegradationState(zip(self.names, rows, strict=False))
        change = self._unscaled[step]
        for state_factor, at_steps in self._scaled:
            change = change + at_steps[step] * state_factor(state)
        for curve, yields in self._knees:
            change = change + yields * curve.amount(state)
        cycles_per_lli = 1 / (change[self._lli_row] + _TINY)
        return change * cycles_per_lli, cycles_per_lli


class KneeCurve:
    """A knee's amount in a duty cycle. Its logarithm is a straight line between the points.

    Parameters
    ----------
    changes : KneeChanges
        The amount at some values of the knee's driver.
    max_lli : float
        The LLI up to which the life goes, which sets how far the last line is carried on.
    """

    def __init__(self, changes: KneeChanges, max_lli: float) -> None:
        assert changes.process.knee is not None
        self._driver_of = changes.process.knee.driver
        self._state_factor = changes.process.state_factor
        log_amount = np.log(changes.amount + _TINY)
        widths = changes.driver[1:] - changes.driver[:-1]
        self._first_log = log_amount[0]
        self._starts = changes.driver[:-1]
        self._slopes = (log_amount[1:] - log_amount[:-1]) / widths
        # How far along each line the driver may count. The first line goes on backwards without
        # limit, and the last some way forwards.
        self._least_along = np.zeros_like(widths)
        self._least_along[0] = -np.inf
        self._most_along = widths.copy()
        self._most_along[-1] += _KNEE_REACH * max_lli

    def amount(self, state: DegradationState) -> Array:
        """Return the amount in a state, times any state factor."""
        past_starts = self._driver_of(state) - self._starts
        along_each_line = np.minimum(np.maximum(past_starts, self._least_along), self._most_along)
        amount = np.exp(self._first_log + np.add.reduce(self._slopes * along_each_line))
        if self._state_factor is None:
            return amount
        return amount * self._state_factor(state)


def _interpolation_weights(ages_lli: Array, wanted_lli: Array) -> Array:
    """Return (case, point, age): each age's weight in a low polynomial through them all."""
    oldest_lli = ages_lli[-1][:, None] + 1e-12
    powers = np.arange(min(len(ages_lli), _MAX_TERMS))
    least_squares = np.linalg.pinv((ages_lli.T / oldest_lli)[..., None] ** powers)
    wanted = np.minimum(wanted_lli / oldest_lli, _MAX_EXTRAPOLATION)
    return wanted[..., None] ** powers @ least_squares
