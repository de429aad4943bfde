"""Section V-B, figure 10: capacity and power life under seven ways to charge."""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import brentq

from ...analysis.run import strategy
from ...core.record import Record
from ...planning.night import aim_of
from ...reference.chemistry import SOC_GRID
from ...reference.reference import Reference, pack_kwh
from ...surrogate.base import Surrogate
from ...usage.outcome import Outcome
from ...usage.profile import Profile

NAMES = {
    "hoke": "Optimised",
    "on_plug_in": "On plug-in",
    "delayed": "Delayed to midnight",
    "late": "Late, full power",
    "slow": "Slow",
    "last_8h": "Last 8 hours",
    "late_fast": "Late fast, in 1 hour",
}

# Losses and a held voltage may need this much more than the power of the stored energy alone.
_MOST_EXTRA = 1.3


class Life(Record):
    """A strategy, and how much longer the optimised charge lasts, as a share of this one's life.

    `sei_gain` is in SEI life, which is what the paper compares. `gain` counts cycle wear too.
    """

    outcome: Outcome
    sei_gain: float
    gain: float


def steady_kw(reference: Reference, hours: float) -> float:
    """The grid power that would store the night's energy in this time, in a cell with no losses."""
    scenario = reference.scenario
    socs = [scenario.session.soc_start, aim_of(scenario)]
    stored_kwh = np.interp(socs, SOC_GRID, pack_kwh(reference))
    return float(scenario.charger.grid_kw(np.ptp(stored_kwh) / hours))


def steady_charge(reference: Reference, hours: float, late: bool = True) -> Profile:
    """One power for this long, whatever the charger's limit, that ends at the target if any can."""
    scenario = reference.scenario
    charging_s = min(3600 * hours, scenario.session.window_s)
    duration_s = np.array([scenario.session.window_s - charging_s, charging_s])
    steps = np.flatnonzero(duration_s > 1e-3)[:: 1 if late else -1]

    def profile(power_kw: float) -> Profile:
        return Profile(power_kw=np.array([0, power_kw])[steps], duration_s=duration_s[steps])

    def miss(power_kw: float) -> float:
        return reference.play(profile(power_kw)).soc_end - aim_of(scenario)

    guess_kw = steady_kw(reference, charging_s / 3600)
    if miss(_MOST_EXTRA * guess_kw) <= 0:
        return profile(_MOST_EXTRA * guess_kw)
    return profile(brentq(miss, 0.9 * guess_kw, _MOST_EXTRA * guess_kw, rtol=1e-4))


def lives_of(reference: Reference, surrogates: Mapping[str, Surrogate]) -> dict[str, Life]:
    outcomes = {name: strategy(reference, surrogates, name)[1] for name in list(NAMES)[:-1]}
    outcomes["late_fast"] = reference.evaluate(steady_charge(reference, 1.0))
    best = outcomes["hoke"]
    return {
        name: Life(
            outcome=outcome,
            sei_gain=best.sei_life_years / outcome.sei_life_years - 1,
            gain=best.life_years / outcome.life_years - 1,
        )
        for name, outcome in outcomes.items()
    }
