"""Running totals of energy: a meter's readings, or an inverter's yield so far today.

Readings are in order of time, in seconds since 1970 on the home's standard time.
"""

import numpy as np

from ...core.units import SECONDS_PER_DAY, SECONDS_PER_HOUR, Array
from ..table import Column

_RUNNING_TOTAL = (
    r"(?:ac)?cumul\w*|kumul\w*|lifetime|today|daily|day|heute|tages\w*|readings?|register|"
    r"\w*(?:zahler|meter)stand\w*|counter|index"
)
# Energy in each interval falls about as often as it rises. A running total hardly ever falls.
_RISES_PER_FALL = 3
_SURE_RISES_PER_FALL = 6
# No home gives this much in every interval, so it is a total even if it stands still.
_TOP_INTERVAL_KWH = 50.0
# A total that falls below this share of itself has started again from zero.
_RESET_SHARE = 0.5
# A daily total starts again between these times of day.
_EVENING_S = 21 * SECONDS_PER_HOUR
_MORNING_S = 5 * SECONDS_PER_HOUR


def is_running_total(column: Column, time_s: Array, energy_kwh: Array) -> bool:
    """Decide from its values, and its header, whether a column of energy is a running total."""
    dropouts = _dropouts(energy_kwh)
    known = ~np.isnan(energy_kwh) & ~dropouts
    time_s = time_s[known]
    changes_kwh = np.diff(energy_kwh[known])
    rises = int((changes_kwh > 0).sum())
    falls = changes_kwh < 0
    fall_count = int(falls.sum())
    days = np.unique(time_s // SECONDS_PER_DAY).size
    if fall_count == 0 and dropouts.any():
        # Flat days between nights of zero only seem never to fall.
        return rises >= _RISES_PER_FALL * days
    if fall_count == 0:
        return rises > 1 or bool(energy_kwh[known].min(initial=np.inf) > _TOP_INTERVAL_KWH)
    if fall_count > days or rises < _RISES_PER_FALL * fall_count:
        return False
    if column.named(_RUNNING_TOTAL) or rises > _SURE_RISES_PER_FALL * fall_count:
        return True
    since_evening_s = (time_s[1:] - _EVENING_S) % SECONDS_PER_DAY
    night_s = SECONDS_PER_DAY - _EVENING_S + _MORNING_S
    overnight = since_evening_s <= night_s + np.diff(time_s)
    return bool(overnight[falls].all())


def energy_since_last_reading(total_kwh: Array) -> tuple[Array, Array]:
    """Return the energy that each reading adds, and whether the row before it has no reading.

    The energy is NaN where it is unknown: at the first reading, and where the total slips back.
    """
    known = np.flatnonzero(~np.isnan(total_kwh) & ~_dropouts(total_kwh))
    before_kwh = total_kwh[known[:-1]]
    after_kwh = total_kwh[known[1:]]
    reset = after_kwh < _RESET_SHARE * before_kwh
    added_kwh = np.where(reset, after_kwh, after_kwh - before_kwh)
    energy_kwh = np.full(total_kwh.size, np.nan)
    energy_kwh[known[1:]] = np.where(added_kwh >= 0, added_kwh, np.nan)
    follows_none = np.ones(total_kwh.size, dtype=bool)
    follows_none[known[1:]] = np.diff(known) > 1
    return energy_kwh, follows_none


def _dropouts(total_kwh: Array) -> Array:
    """Mark the zeros after which a total carries on, as that of a sleeping inverter does."""
    positive = np.flatnonzero(total_kwh > 0)
    zeros = np.flatnonzero(total_kwh == 0)
    following = positive.searchsorted(zeros)
    between = (following > 0) & (following < positive.size)
    following = following[between]
    dropouts = np.zeros(total_kwh.size, dtype=bool)
    dropouts[zeros[between]] = total_kwh[positive[following]] >= total_kwh[positive[following - 1]]
    return dropouts
