"""The usual ways to charge, with which a plan is compared.

Each obeys the charger's limits, and knows nothing of the battery.

on_plug_in      full power at once
delayed         full power from local midnight, or from earlier if that would not finish
late            full power, ending at plug-out
slow            one low power over the whole window
last_8h         one power over the last eight hours, or longer if that would not finish
cheapest_slots  full power in the cheapest slots, ties to the latest

A baseline's shape turns an amount of energy into slot powers. `baseline_powers` then searches for
the amount that ends the charge at the aim.
"""

from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core.errors import InputError, suggest
from ..core.units import Array
from .night import Night

BASELINES = ("on_plug_in", "delayed", "late", "slow", "last_8h", "cheapest_slots")

# From energy at the grid, in kWh, to the power of each slot, in kW.
BaselineShape = Callable[[float], Array]

_EIGHT_HOURS_S = 8 * 3600
# The search for a baseline's energy ends this near the aim, in SOC.
_CONVERGED_SOC = 2e-6
# Or once its bracket is this share of the most that the charger can give: the SOC jumps there.
_NARROWEST_BRACKET = 1e-7
_MAX_ROUNDS = 25
# Multiples of the estimated energy. Most are above 1, since the estimate omits the cell's losses.
_FIRST_TRIALS = np.array([0, 0.97, 1.0, 1.01, 1.02, 1.04, 1.08, 1.2, 1.6])
# Shares of the most that the charger can give, for when none of those is enough.
_LARGER_TRIALS = np.array([1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1])
# Each later round tries these shares of the bracket: the secant's root and its neighbours, and
# the ends and thirds in case the final SOC bends or jumps.
_AROUND_SECANT = np.array([-0.02, 0, 0.02])
_ACROSS_BRACKET = np.array([0, 0.33, 0.67, 1])


def usable_slots(
    order: Array, limit_kw: Array, starts_left: int | None, running: bool, first_slot: int = 0
) -> Array:
    """Order the slots that a charger may fill without starting too often.

    A slot that would take one start too many waits until a neighbour of it has been taken.

    Parameters
    ----------
    order : array of int
        Indices of slots, the most preferred first.
    limit_kw : array (slot,)
        The import limit of every slot. A slot whose limit is 0 is left out.
    starts_left : int or None
        How many more times the charger may start, or None if there is no limit.
    running : bool
        Whether the charger is on as ``first_slot`` begins, so that it can go on without a start.
    first_slot : int
        The index of the first slot that is still to come.

    Returns
    -------
    array of int
        Indices of slots. Filling any number of them, from the first on, keeps to ``starts_left``.
    """
    waiting = [slot for slot in order if limit_kw[slot] > 0]
    if starts_left is None:
        return np.array(waiting, dtype=int)
    on = {first_slot - 1} if running else set()
    starts = 0
    taken: list[int] = []
    while True:
        for slot in waiting:
            # A slot alone is a new run. Next to one run it extends it, and it joins two into one.
            extra_starts = 1 - (slot - 1 in on) - (slot + 1 in on)
            if starts + extra_starts <= starts_left:
                break
        else:
            return np.array(taken, dtype=int)
        starts += extra_starts
        waiting.remove(slot)
        taken.append(slot)
        on.add(slot)


def baseline_shape(night: Night, name: str) -> BaselineShape:
    """Return the function by which a baseline lays energy out over the night's slots.

    Parameters
    ----------
    night : Night
        The charging problem.
    name : str
        One of `BASELINES`.

    Returns
    -------
    callable
        From energy at the grid, in kWh, to the power of each slot, in kW. Energy beyond what the
        charger can give is left out.
    """
    order = usable_slots(
        _preferred_order(night, name), night.limit_kw, night.starts_left, night.start.running
    )
    if name == "slow":
        return partial(_spread_evenly, night, order, order.size)
    if name == "last_8h":
        in_last_8h = night.edges_s[order + 1] > night.edges_s[-1] - _EIGHT_HOURS_S + 1
        return partial(_spread_evenly, night, order, max(1, int(in_last_8h.sum())))
    return partial(_fill_in_order, night, order, night.limit_kw)


def _preferred_order(night: Night, name: str) -> Array:
    """Every slot's index, in the order in which this baseline would use them."""
    slots = np.arange(night.hours.size)
    if name in ("on_plug_in", "slow"):
        return slots
    if name in ("late", "last_8h"):
        return slots[::-1]
    if name == "delayed":
        first = int(night.edges_s[:-1].searchsorted(_seconds_to_midnight(night) - 1))
        return np.append(slots[first:], slots[:first][::-1])
    if name == "cheapest_slots":
        return np.lexsort((-slots, night.import_price))
    raise InputError(f"unknown baseline {name!r}. {suggest(str(name), BASELINES)}")


def _seconds_to_midnight(night: Night) -> float:
    """From plug-in to the first local midnight, or 0 if the car leaves before it."""
    session = night.scenario.session
    plug_in = session.plug_in.astimezone(session.zone)
    midnight = plug_in.replace(hour=0, minute=0, second=0, microsecond=0)
    if midnight < plug_in:
        midnight += timedelta(days=1)
    seconds = midnight.timestamp() - session.start_s
    return seconds if seconds < session.window_s else 0.0


def _fill_in_order(night: Night, order: Array, level_kw: Array, grid_kwh: float) -> Array:
    """Run slots in order, each at its `level_kw`, with the remainder of the energy in the last."""
    hours = night.hours[order]
    full_kw = level_kw[order]
    full_kwh = full_kw * hours
    earlier_kwh = np.cumsum(full_kwh) - full_kwh
    filled_kw = np.clip((grid_kwh - earlier_kwh) / hours, 0, full_kw)
    for last in np.flatnonzero((filled_kw > 0) & (filled_kw < night.least_kw)):
        _lift_to_minimum(filled_kw, hours, int(last), night.least_kw)
    power_kw = np.zeros(night.hours.size)
    power_kw[order] = filled_kw
    return power_kw


def _lift_to_minimum(filled_kw: Array, hours: Array, last: int, least_kw: float) -> None:
    """Raise the `last` slot to the charger's minimum, in place, with energy from earlier ones.

    If they cannot spare enough, the slot is switched off where that is the smaller error.
    """
    lift_kwh = (least_kw - filled_kw[last]) * hours[last]
    # The slots that were filled last give first.
    spare_kwh = ((filled_kw - least_kw) * hours)[:last][::-1]
    if lift_kwh - spare_kwh.sum() > filled_kw[last] * hours[last]:
        filled_kw[last] = 0.0
        return
    given_kwh = np.clip(lift_kwh - (np.cumsum(spare_kwh) - spare_kwh), 0, spare_kwh)
    filled_kw[:last] -= given_kwh[::-1] / hours[:last]
    filled_kw[last] = least_kw


def _spread_evenly(night: Night, order: Array, count: int, grid_kwh: float) -> Array:
    """Run the first `count` slots of the order at one power.

    It takes fewer slots if that power would be below the charger's minimum, and more if even full
    power in them is not enough.
    """
    hours = night.hours[order]
    limit_kw = night.limit_kw[order]
    if not order.size or grid_kwh > limit_kw[:count] @ hours[:count]:
        return _fill_in_order(night, order, night.limit_kw, grid_kwh)
    count_at_minimum = int(np.sum(night.least_kw * np.cumsum(hours) <= grid_kwh))
    count = min(count, max(1, count_at_minimum))
    # Energy is piecewise linear in the level, with a kink at each slot's limit.
    kinks_kw = np.append(0.0, np.unique(limit_kw[:count]))
    kinks_kwh = np.minimum(kinks_kw[:, None], limit_kw[:count]) @ hours[:count]
    level_kw = max(float(np.interp(grid_kwh, kinks_kwh, kinks_kw)), night.least_kw)
    # A hair less, so that rounding does not spill into one more slot.
    grid_kwh *= 1 - 1e-12
    return _fill_in_order(night, order, np.minimum(night.limit_kw, level_kw), grid_kwh)


class _Trials(NamedTuple):
    """Amounts of energy, in rising order, as tried on each baseline."""

    grid_kwh: Array  # (trial, baseline)
    power_kw: Array  # (slot, trial, baseline)
    soc_miss: Array  # (trial, baseline): the final SOC less the aim


class _Bracket(NamedTuple):
    """For each baseline, the neighbouring trials between which its final SOC crosses the aim."""

    low_kwh: Array
    high_kwh: Array
    low_miss: Array
    high_miss: Array


def baseline_powers(night: Night, names: Sequence[str] = BASELINES) -> Array:
    """Size baselines so that each ends at the aim on the surrogate, or as near to it as it can.

    This is a bracketing root search on each baseline's energy. A round simulates several amounts
    for all the baselines at once.

    Parameters
    ----------
    night : Night
        The charging problem.
    names : sequence of str
        Some of `BASELINES`.

    Returns
    -------
    array (slot, baseline)
        The setpoints at the grid, in kW.
    """
    shapes = [baseline_shape(night, name) for name in names]
    columns = np.arange(len(names))
    most_kwh = float(night.limit_kw @ night.hours)
    best_kw = np.zeros((night.hours.size, len(names)))
    best_miss = np.full(len(names), np.inf)
    trials = _first_trials(night, shapes, most_kwh)
    for _ in range(_MAX_ROUNDS):
        nearest = np.abs(trials.soc_miss).argmin(axis=0)
        nearest_miss = np.abs(trials.soc_miss[nearest, columns])
        improved = nearest_miss < best_miss
        best_kw[:, improved] = trials.power_kw[:, nearest, columns][:, improved]
        best_miss = np.minimum(best_miss, nearest_miss)

        bracket = _bracket(trials)
        crosses = (bracket.low_miss < 0) & (bracket.high_miss >= 0)
        can_narrow = crosses & (bracket.high_kwh - bracket.low_kwh > _NARROWEST_BRACKET * most_kwh)
        if not (can_narrow & (best_miss > _CONVERGED_SOC)).any():
            break
        trials = _try_energies(night, shapes, _energies_inside(bracket, can_narrow))
    return best_kw


def _try_energies(night: Night, shapes: list[BaselineShape], grid_kwh: Array) -> _Trials:
    """Simulate amounts of energy, given as (trial, baseline)."""
    power_kw = np.empty((night.hours.size, *grid_kwh.shape))
    for (trial, column), kwh in np.ndenumerate(grid_kwh):
        power_kw[:, trial, column] = shapes[column](kwh)
    soc_end = night.run(power_kw.reshape(night.hours.size, -1)).soc_end[-1]
    return _Trials(grid_kwh, power_kw, soc_end.reshape(grid_kwh.shape) - night.aim)


def _first_trials(night: Night, shapes: list[BaselineShape], most_kwh: float) -> _Trials:
    """Try amounts around the energy that the pack must store."""
    pack = night.pack
    start_kwh, aim_kwh = np.interp([night.start.soc, night.aim], pack.response.soc, pack.stored_kwh)
    estimate_kwh = max(float(night.grid_kwh(aim_kwh - start_kwh)), 0.0)
    amounts_kwh = (estimate_kwh * _FIRST_TRIALS).clip(max=most_kwh)
    trials = _try_energies(night, shapes, np.outer(amounts_kwh, np.ones(len(shapes))))
    if (trials.soc_miss[-1] < 0).any() and amounts_kwh[-1] < most_kwh:
        # The voltage limit has curtailed much of the power. That is slow to simulate, so larger
        # amounts are tried only when they are needed.
        amounts_kwh = np.append(amounts_kwh, (most_kwh * _LARGER_TRIALS).clip(min=amounts_kwh[-1]))
        trials = _try_energies(night, shapes, np.outer(amounts_kwh, np.ones(len(shapes))))
    return trials


def _bracket(trials: _Trials) -> _Bracket:
    """The first trial that reaches the aim and the one before it, or else the pair at an end."""
    trial_count, baseline_count = trials.grid_kwh.shape
    columns = np.arange(baseline_count)
    high = (trials.soc_miss < 0).cumprod(axis=0).sum(axis=0).clip(1, trial_count - 1)
    return _Bracket(
        low_kwh=trials.grid_kwh[high - 1, columns],
        high_kwh=trials.grid_kwh[high, columns],
        low_miss=trials.soc_miss[high - 1, columns],
        high_miss=trials.soc_miss[high, columns],
    )


def _energies_inside(bracket: _Bracket, can_narrow: Array) -> Array:
    """The amounts of energy for the next round, as (trial, baseline)."""
    secant = bracket.low_miss / np.minimum(bracket.low_miss - bracket.high_miss, -1e-15)
    secant = np.where(can_narrow, secant, 0.0)
    across = np.outer(_ACROSS_BRACKET, np.ones(secant.size))
    shares = np.vstack([secant + _AROUND_SECANT[:, None], across])
    width_kwh = bracket.high_kwh - bracket.low_kwh
    return bracket.low_kwh + width_kwh * np.sort(shares.clip(0, 1), axis=0)
