"""The usual ways to charge. Each obeys the charger's limits, and knows nothing of the battery.

on_plug_in      full power at once
delayed         full power from local midnight, or from earlier if that would not finish
late            full power, ending at plug-out
slow            one low power over the whole window
last_8h         one power over the last eight hours, or longer if that would not finish
cheapest_slots  full power in the cheapest slots, ties to the latest
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..core.errors import InputError, suggest
from ..core.units import Array
from .night import Night

BASELINES = ("on_plug_in", "delayed", "late", "slow", "last_8h", "cheapest_slots")

# Slot powers for a given amount of energy asked of the grid.
Shape = Callable[[float], Array]

_LANDED = 2e-6
_MOST_ROUNDS = 25


def _usable(night: Night, order: Any) -> Any:
    return usable(order, night.limit_kw, night.starts_left, night.start.running)


def usable(
    order: Any, limit_kw: Array, starts_left: int | None, running: bool, first: int = 0
) -> Any:
    """The slots in order of preference, without those that would take one start too many."""
    waiting = [slot for slot in order if limit_kw[slot] > 0]
    if starts_left is None:
        return np.array(waiting, dtype=int)
    # The place before the `first` slot is on if the charger is already running.
    on = np.zeros(limit_kw.size + 2, dtype=int)
    on[first], starts = running, 0
    taken: list[int] = []
    while True:
        after = ((slot, starts + 1 - on[slot] - on[slot + 2]) for slot in waiting)
        slot, starts = next((pair for pair in after if pair[1] <= starts_left), (None, 0))
        if slot is None:
            return np.array(taken, dtype=int)
        waiting.remove(slot)
        taken.append(slot)
        on[slot + 1] = 1


def _fill(night: Night, order: Any, top_kw: Array, kwh: float) -> Array:
    """Slots at `top_kw` in order, with the remainder in the last."""
    hours, top_kw, least_kw = night.hours[order], top_kw[order], night.least_kw
    filled_kw = np.clip((kwh - (np.cumsum(top_kw * hours) - top_kw * hours)) / hours, 0, top_kw)
    for last in np.flatnonzero((filled_kw > 0) & (filled_kw < least_kw)):
        # The charger cannot run so low. Earlier slots give up what lifts this one, if they can.
        lift_kwh = (least_kw - filled_kw[last]) * hours[last]
        spare_kwh = ((filled_kw - least_kw) * hours)[:last][::-1]
        if lift_kwh - spare_kwh.sum() > filled_kw[last] * hours[last]:
            filled_kw[last] = 0.0
        else:
            given_kwh = np.clip(lift_kwh - (np.cumsum(spare_kwh) - spare_kwh), 0, spare_kwh)
            filled_kw[:last] -= given_kwh[::-1] / hours[:last]
            filled_kw[last] = least_kw
    power_kw = np.zeros(night.hours.size)
    power_kw[order] = filled_kw
    return power_kw


def _spread(night: Night, order: Any, count: int, kwh: float) -> Array:
    """One level over the first `count` slots of the order, or fewer at the charger's minimum."""
    hours, limit_kw = night.hours[order], night.limit_kw[order]
    if not order.size or kwh > limit_kw[:count] @ hours[:count]:
        return _fill(night, order, night.limit_kw, kwh)
    count = min(count, max(1, int(np.sum(night.least_kw * np.cumsum(hours) <= kwh))))
    levels_kw = np.append(0.0, np.unique(limit_kw[:count]))
    held_kwh = np.minimum(levels_kw[:, None], limit_kw[:count]) @ hours[:count]
    level_kw = max(float(np.interp(kwh, held_kwh, levels_kw)), night.least_kw)
    return _fill(night, order, np.minimum(night.limit_kw, level_kw), kwh * (1 - 1e-12))


def baseline_shape(night: Night, name: str) -> Shape:
    slots, starts_s = np.arange(night.hours.size), night.edges_s[:-1]
    if name in ("slow", "last_8h"):
        order = _usable(night, slots if name == "slow" else slots[::-1])
        within = night.edges_s[order + 1] > night.edges_s[-1] - 8 * 3600 + 1
        count = order.size if name == "slow" else max(1, int(within.sum()))
        return partial(_spread, night, order, count)
    first = int(starts_s.searchsorted((night.midnight_s() or 0.0) - 1))
    orders = {
        "on_plug_in": slots,
        "delayed": np.append(slots[first:], slots[:first][::-1]),
        "late": slots[::-1],
        "cheapest_slots": np.lexsort((-slots, night.buy)),
    }
    if name not in orders:
        raise InputError(f"unknown baseline {name!r}. {suggest(str(name), BASELINES)}")
    return partial(_fill, night, _usable(night, orders[name]), night.limit_kw)


def needed_kwh(night: Night) -> float:
    """A first guess at the grid energy that reaches the aim."""
    pack, top_kw = night.pack, np.array(night.charger.max_kw)
    stored_kwh = np.interp([night.start.soc, night.aim], pack.response.soc, pack.stored_kwh)
    return max(float(np.diff(stored_kwh)[0] * top_kw / night.charger.battery_kw(top_kw)), 0.0)


def baseline_powers(night: Night, names: Sequence[str] = BASELINES) -> Array:
    """Powers as (slot, name) that end at the aim on the surrogate, or as near to it as they can."""
    shapes, cases = [baseline_shape(night, name) for name in names], np.arange(len(names))
    most_kwh = float(night.limit_kw @ night.hours)

    def tried(kwh: Array) -> tuple[Array, Array]:
        """Powers as (slot, try, name) and misses as (try, name)."""
        power_kw = np.array([[one(x) for one, x in zip(shapes, row, strict=True)] for row in kwh])
        power_kw = power_kw.transpose(2, 0, 1)
        soc_end = night.run(power_kw.reshape(night.hours.size, -1)).soc_end[-1]
        return power_kw, soc_end.reshape(kwh.shape) - night.aim

    guesses_kwh = needed_kwh(night) * np.array([0, 0.97, 1.0, 1.01, 1.02, 1.04, 1.08, 1.2, 1.6])
    kwh = np.outer(guesses_kwh.clip(max=most_kwh), np.ones(cases.size))
    best_kw, best_miss = np.zeros((night.hours.size, cases.size)), np.full(cases.size, np.inf)
    for attempt in range(_MOST_ROUNDS):
        power_kw, miss = tried(kwh)
        if not attempt and (miss[-1] < 0).any() and kwh[-1, 0] < most_kwh:
            # A held voltage has cut off much of what was asked, which is slow to follow.
            more = np.append(most_kwh / 2.0 ** np.arange(5, 0, -1), most_kwh).clip(kwh[-1, 0])
            kwh = np.vstack([kwh, np.outer(more, np.ones(cases.size))])
            power_kw, miss = tried(kwh)
        nearest = np.abs(miss).argmin(axis=0)
        better = np.abs(miss[nearest, cases]) < best_miss
        best_kw[:, better] = power_kw[:, nearest, cases][:, better]
        best_miss = np.minimum(best_miss, np.abs(miss[nearest, cases]))
        above = (miss < 0).cumprod(axis=0).sum(axis=0).clip(1, len(kwh) - 1)
        low, high = kwh[above - 1, cases], kwh[above, cases]
        under, over = miss[above - 1, cases], miss[above, cases]
        open_ = (under < 0) & (over >= 0) & (high - low > 1e-7 * most_kwh)
        if not (open_ & (best_miss > _LANDED)).any():
            break
        # The secant's point and its neighbours, with thirds in case the miss bends or jumps.
        secant = np.where(open_, under / np.minimum(under - over, -1e-15), 0.0)
        shares = np.vstack([secant + np.c_[[-0.02, 0, 0.02]], np.c_[[0, 0.33, 0.67, 1]] + 0 * low])
        kwh = low + (high - low) * np.sort(shares.clip(0, 1), axis=0)
    return best_kw


baselines = baseline_powers
shape = baseline_shape
