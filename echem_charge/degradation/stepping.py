"""The fast life of a cell whose use changes as it goes, as in an ageing test.

`life` repeats one duty cycle, and so can step through the loss of lithium inventory (LLI). A test
mixes its own cycles, check-ups and rests in shares that vary, so here the same `Damage` is stepped
through counts of each, by the midpoint rule. Cases may have any number of axes.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..core.units import Array
from .damage import Damage
from .life import KneeCurve
from .state import LLI, LOSSES, SEI, DegradationState

# A knee's last line is carried on as in a life that ends at this LLI.
_LIFE_LLI = 0.35


class Repeats(NamedTuple):
    """A duty cycle's ``damage``, and as (step, ...) how many times each step ``counts`` it."""

    damage: Damage
    counts: Array


def integrate_steps(
    new_state: DegradationState,
    duty_cycles: Sequence[Repeats],
    rest_years: Array,
    sei_per_year_at_rest: Callable[[DegradationState, int], Array],
    shape: tuple[int, ...],
    max_lli: float,
) -> DegradationState:
    """Age a new cell through some steps, each a mix of duty cycles and rest.

    Parameters
    ----------
    new_state : DegradationState
        The state that it starts from.
    duty_cycles : sequence of Repeats
    rest_years : array
        (step, ...): the time at rest in each step.
    sei_per_year_at_rest : callable
        Takes a state and the step's number, and returns the lithium that the SEI takes in a year.
    shape : tuple of int
        That of the cases.
    max_lli : float
        A cell that has lost this much lithium ages no further.

    Returns
    -------
    DegradationState
        (step + 1, ...): the state when new, and after each step.
    """
    names = list(new_state)
    lli_row = names.index(LLI)
    sei_row = names.index(SEI)
    loss_rows = [row for row, name in enumerate(names) if name in (LLI, *LOSSES)]
    curves = [_DamageCurve(damage, names, shape) for damage, _ in duty_cycles]
    every_count = [counts for _, counts in duty_cycles]

    def rates_at(rows: Array, step: int) -> _Rates:
        state = DegradationState(zip(names, rows, strict=True))
        by_duty_cycle = [curve.change_in(state) for curve in curves]
        return _Rates(by_duty_cycle, sei_per_year_at_rest(state, step), rows[sei_row])

    def change_by(rates: _Rates, step: int) -> Array:
        change = np.zeros((len(names), *shape))
        for per_cycle, counts in zip(rates.by_duty_cycle, every_count, strict=True):
            change += counts[step] * per_cycle
        change[[lli_row, sei_row]] += rest_years[step] * rates.sei_per_year_at_rest
        # A long step can carry a state factor below zero, but no loss is ever undone.
        change[loss_rows] = np.maximum(change[loss_rows], 0.0)
        room = np.maximum(max_lli - states[step, lli_row], 0.0)
        return change * np.minimum(1.0, room / (change[lli_row] + 1e-30))

    states = np.empty((len(rest_years) + 1, len(names), *shape))
    states[0] = np.expand_dims(list(new_state.values()), tuple(range(1, len(shape) + 1)))
    rates = rates_at(states[0], 0)
    for step in range(len(rest_years)):
        # The last step's rates place the midpoint. A thin SEI slows far faster than they would
        # say, so it is its square that they carry on.
        start = states[step]
        guess = change_by(rates, step)
        slowed = np.sqrt(start[sei_row] ** 2 + 2 * rates.sei * guess[sei_row]) - start[sei_row]
        guess[lli_row] += slowed - guess[sei_row]
        guess[sei_row] = slowed
        rates = rates_at(start + guess / 2, step)
        states[step + 1] = start + change_by(rates, step)
    return DegradationState(zip(names, states.swapaxes(0, 1), strict=True))


class _Rates(NamedTuple):
    """How fast a cell ages in one state, which has this much ``sei``. Changes are (state, ...)."""

    by_duty_cycle: list[Array]
    sei_per_year_at_rest: Array
    sei: Array


class _DamageCurve:
    """What one duty cycle does at any age: straight lines between its ages, and level past them."""

    def __init__(self, damage: Damage, names: list[str], shape: tuple[int, ...]) -> None:
        self._starts = damage.lli[:-1]
        self._widths = np.diff(damage.lli, axis=0)
        self._groups = []
        for state_factor, by_state in damage.smooth.items():
            full_shape = (len(damage.lli), *shape)
            at_ages = np.stack([np.broadcast_to(v, full_shape) for v in by_state.values()], axis=1)
            slopes = np.diff(at_ages, axis=0) / self._widths[:, None]
            rows = [names.index(name) for name in by_state]
            self._groups.append((state_factor, rows, at_ages[0], slopes))
        self._knees = []
        for knee in damage.knees:
            yields = {names.index(name): per_unit for name, per_unit in knee.yields.items()}
            self._knees.append((KneeCurve(knee, _LIFE_LLI), yields))

    def change_in(self, state: DegradationState) -> Array:
        """Return (state, ...): what the duty cycle does to a cell in this state."""
        change = np.zeros((len(state), *state.lli.shape))
        along = np.minimum(np.maximum(state.lli - self._starts, 0.0), self._widths)
        for state_factor, rows, when_new, slopes in self._groups:
            amounts = when_new + np.einsum("ar...,a...->r...", slopes, along)
            if state_factor is not None:
                amounts *= state_factor(state)
            for row, amount in zip(rows, amounts, strict=True):
                change[row] += amount
        for curve, yields in self._knees:
            amount = curve.amount(state)
            for row, per_unit in yields.items():
                change[row] += per_unit * amount
        return change
