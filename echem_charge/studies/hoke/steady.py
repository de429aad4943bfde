"""Charges at one steady power, sized on PyBaMM to end at the night's target."""

import numpy as np
from scipy.optimize import brentq

from ...planning import aim_of
from ...reference import SOC_GRID, Reference, pack_kwh
from ...usage.profile import Profile

# The power is sought between these multiples of that of the stored energy alone. Losses and a held
# voltage call for more.
_LEAST_MULTIPLE = 0.9
_MOST_MULTIPLE = 1.3
# A wait that is shorter than this is only rounding.
_SHORTEST_S = 1e-3


def lossless_kw(reference: Reference, hours: float) -> float:
    """Return the grid power that gives a lossless cell the night's charge in this time."""
    scenario = reference.scenario
    socs = [scenario.session.soc_start, aim_of(scenario)]
    stored_kwh = np.interp(socs, SOC_GRID, pack_kwh(reference))
    return float(scenario.charger.grid_kw(np.ptp(stored_kwh) / hours))


def steady_charge(reference: Reference, hours: float, *, late: bool = True) -> Profile:
    """Find the one power that reaches the target in a given time, whatever the charger's limit.

    Parameters
    ----------
    reference : Reference
        The night, on PyBaMM.
    hours : float
        How long to charge for. It is cut to the window if it is longer.
    late : bool
        Whether the charge ends at plug-out. Otherwise it starts at plug-in.

    Returns
    -------
    Profile
        If the voltage limit keeps the target out of reach, it has the highest power that is tried.
    """
    window_s = reference.scenario.session.window_s
    soc_aim = aim_of(reference.scenario)
    charging_s = min(3600 * hours, window_s)
    duration_s = np.array([window_s - charging_s, charging_s])
    # Step 0 is the wait, and step 1 is the charge.
    steps = np.flatnonzero(duration_s > _SHORTEST_S)
    if not late:
        steps = steps[::-1]

    def profile_at(power_kw: float) -> Profile:
        return Profile(power_kw=np.array([0, power_kw])[steps], duration_s=duration_s[steps])

    def soc_overshoot(power_kw: float) -> float:
        return reference.play(profile_at(power_kw)).soc_end - soc_aim

    guess_kw = lossless_kw(reference, charging_s / 3600)
    highest_kw = _MOST_MULTIPLE * guess_kw
    if soc_overshoot(highest_kw) <= 0:
        return profile_at(highest_kw)
    return profile_at(brentq(soc_overshoot, _LEAST_MULTIPLE * guess_kw, highest_kw, rtol=1e-4))
