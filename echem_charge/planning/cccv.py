"""The cheapest constant-current, constant-voltage (CC-CV) charge, by a grid search.

A CC-CV charge has two settings: its current, and its delay after plug-in. This follows Bocca et
al., section III-C. The paper always ends the charge at plug-out. Here the delay is free, so cheap
hours in the middle of the night are found too.

A rate is a current as SOC per hour. A case is one pair of a rate and a delay.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..core.calls import public, warn_caller
from ..core.units import ZERO_CELSIUS_K, Array
from ..surrogate.base import Surrogate
from ..surrogate.trajectory import PackTrajectory
from ..usage.profile import CCCV
from ..usage.scenario import Scenario
from ..usage.session import SOC_TOLERANCE
from .night import Night
from .penalties import SOC_PER_ANODE_V
from .planner import check_reach

# The grid of rates, which is refined twice around its best.
_COARSE_RATES = 28
_FINE_RATES = 11
_GRID_ROUNDS = 3
# Each rate has this many even delays, and is timed to as many changes of price and of limit.
_DELAYS = 25
# The steps in which a charge, and the rest before or after it, are simulated.
_CHARGE_STEPS = 36
_REST_STEPS = 4
_CUTOFF_C_RATE = 0.02
# The reference's voltage differs a little from the surrogate's, and so does the power it draws.
_USABLE_POWER_SHARE = 0.997
# So does the time it takes. A charge must end this long before a lower limit or a new price.
_CLEARANCE_H = 0.02
# Passing a limit by all of the charger's power is penalised as this much SOC short of the target.
_SOC_PER_FULL_POWER = 100
# About a millivolt of anode, or 0.2% of the charger's power.
_TOLERATED_VIOLATION = 0.2


class _Candidate(NamedTuple):
    """A charge that was tried. Candidates compare by merit, which is the first field."""

    merit: float  # cost plus penalties
    rate: float
    delay_h: float
    soc_end: float
    violation: float  # of the anode margin and the charger's limits, as the SOC it is penalised as


@public
def optimize_cccv(scenario: Scenario, surrogate: Surrogate) -> CCCV:
    """Find the current and delay of least total cost, for a charger that offers only CC-CV.

    If no single current reaches the target within the charger's limits and the anode margin, the
    closest is returned and a `ValidityWarning` says so.

    Parameters
    ----------
    scenario : Scenario
        The battery, charger, session and tariff.
    surrogate : Surrogate
        A fast model of the scenario's cell, from `tune` or `load_surrogate`.

    Returns
    -------
    CCCV
        The C-rate, the delay after plug-in, and a cut-off that does not end the charge early.

    Raises
    ------
    InputError
        If even full power cannot reach the target, or the surrogate is of another cell.

    Examples
    --------
    >>> charge = ec.optimize_cccv(scenario, surrogate)
    >>> outcome = ec.Reference(scenario).evaluate(charge)
    """
    night = Night(scenario, surrogate)
    check_reach(night)
    cccv, warnings = plan_cccv(night)
    warn_caller(warnings + night.surrogate_caveats)
    return cccv


def plan_cccv(night: Night) -> tuple[CCCV, tuple[str, ...]]:
    """Find the night's best CC-CV charge.

    Parameters
    ----------
    night : Night
        The charging problem.

    Returns
    -------
    cccv : CCCV
        The charge.
    warnings : tuple of str
        Its caveats, which are not issued.
    """
    pack = night.pack
    rate_per_c_rate = pack.response.nominal_ah / pack.response.capacity_ah / pack.size
    most_battery_kw = night.charger.battery_kw(np.array(night.charger.max_kw))
    fastest = float(pack.rate_at_ocv(most_battery_kw, night.start.soc))
    depth = night.aim - night.start.soc
    if depth < 1e-6:
        # The charge ends at once, so any current inside the charger's limit will do.
        return CCCV(c_rate=round(0.8 * fastest / rate_per_c_rate, 5), cutoff_c_rate=1e-6), ()

    slowest = min(depth / night.hours.sum(), fastest) / 3
    best = _grid_search(night, slowest, fastest)
    if best.violation > _TOLERATED_VIOLATION:
        # A strict margin may allow only a trickle.
        best = min(best, _grid_search(night, slowest / 100, slowest))

    charge = _charge(night, np.array([best.rate]), np.array([best.delay_h]))
    # The cut-off must not end the charge before the target does.
    cutoff_c_rate = min(_CUTOFF_C_RATE, 0.3 * charge.rate.min() / rate_per_c_rate)
    cccv = CCCV(
        c_rate=float(f"{best.rate / rate_per_c_rate:.5g}"),
        delay_h=round(float(best.delay_h), 4),
        cutoff_c_rate=float(f"{cutoff_c_rate:.2g}"),
    )
    warnings = night.surrogate.range_warnings(charge) + night.cold_warnings(charge)
    return cccv, warnings + _constraint_warnings(night, best)


def _constraint_warnings(night: Night, best: _Candidate) -> tuple[str, ...]:
    if best.violation > _TOLERATED_VIOLATION:
        return (
            "No single current stays within the charger's limits and the anode margin, and this "
            "one breaks them. Do not use it.",
        )
    if best.soc_end < night.scenario.session.soc_target - SOC_TOLERANCE:
        return (
            "No single current reaches the target within the charger's limits and the anode "
            f"margin. The closest ends at SOC {best.soc_end:.3f}.",
        )
    return ()


def _grid_search(night: Night, slowest: float, fastest: float) -> _Candidate:
    """The best charge on a grid of rates between these, refined around the best so far."""
    rates = np.geomspace(slowest, fastest, _COARSE_RATES)
    winners = []
    for _ in range(_GRID_ROUNDS):
        delays_h = _delays_h(night, rates)
        case_rates = np.broadcast_to(rates, delays_h.shape).ravel()
        winners.append(_best_case(night, case_rates, delays_h.ravel()))
        ratio = rates[1] / rates[0]
        rates = min(winners).rate * np.geomspace(1 / ratio, ratio, _FINE_RATES)
    return min(winners)


def _delays_h(night: Night, rates: Array) -> Array:
    """The delays to try, as (delay, rate).

    They are an even spread, and those that start or end the charge as a price or a limit changes.
    """
    window_h = night.edges_s[-1] / 3600
    duration_h = _charge(night, rates, np.full(rates.size, window_h / 2)).hours.sum(axis=0)
    # The charge may take a little longer on the reference.
    latest_h = (window_h - duration_h * 1.001 - 0.002).clip(min=0)
    spread_h = np.linspace(0, 1, _DELAYS)[:, None] * latest_h

    import_prices, _ = night.scenario.prices
    price_jumps = np.abs(np.diff(import_prices.values))
    largest = np.argsort(-price_jumps, kind="stable")[: min(_DELAYS, np.count_nonzero(price_jumps))]
    limit_changes_s = night.edges_s[1:-1][np.diff(night.limit_kw) != 0][-_DELAYS:]
    changes_h = np.append(import_prices.edges_s[1 + largest], limit_changes_s)[:, None] / 3600
    starting_at_change_h = np.repeat(changes_h, rates.size, axis=1)
    ending_at_change_h = changes_h - duration_h - _CLEARANCE_H
    return np.vstack([spread_h, starting_at_change_h, ending_at_change_h]).clip(0, latest_h)


def _best_case(night: Night, rates: Array, delays_h: Array) -> _Candidate:
    """Simulate the cases, given as a rate and a delay for each, and return that of least merit."""
    window_h = night.edges_s[-1] / 3600
    charge = _charge(night, rates, delays_h)
    elapsed_h = np.vstack([np.zeros(rates.size), charge.hours.cumsum(axis=0)])
    # Plug-out cuts short a charge that is too slow. These are (step + 1, case), from plug-in.
    edges_h = (delays_h + elapsed_h).clip(max=window_h)
    share_done = np.diff(edges_h, axis=0) / charge.hours
    charge = charge._replace(hours=charge.hours * share_done)
    soc_end = night.start.soc + (charge.rate * charge.hours).sum(axis=0)

    cost = _bill(night, charge, edges_h) + night.battery_price * _life_used(night, charge, edges_h)
    violation = _violation(night, charge, edges_h)
    merit = cost + night.miss_penalty * (violation + night.aim - soc_end)
    best = merit.argmin()
    return _Candidate(merit[best], rates[best], delays_h[best], soc_end[best], violation[best])


def _charge(night: Night, rates: Array, delays_h: Array) -> PackTrajectory:
    """Charge each case from the start to the aim, however long that takes."""
    # Steps shorten towards the aim, where the voltage may be held.
    share = 1 - np.linspace(1, 0, _CHARGE_STEPS + 1) ** 1.5
    soc_edges = night.start.soc + (night.aim - night.start.soc) * share
    return night.pack.run_current(soc_edges, rates, delays_h, partial(_ambient_k, night))


def _ambient_k(night: Night, since_plug_in_h: Array) -> Array:
    ambient = night.scenario.session.ambient[0]
    index = ambient.start_s.searchsorted(3600 * since_plug_in_h, "right") - 1
    return ambient.values[index] + ZERO_CELSIUS_K


def _bill(night: Night, charge: PackTrajectory, edges_h: Array) -> Array:
    """The cost of each case's electricity."""
    prices, _ = night.scenario.prices
    # What a steady kW would have cost by each change of price.
    cumulative = np.append(0, np.cumsum(prices.values * np.diff(prices.edges_s))) / 3600
    cost_per_kw = np.diff(np.interp(3600 * edges_h, prices.edges_s, cumulative), axis=0)
    return (charge.grid_kw * cost_per_kw).sum(axis=0)


def _life_used(night: Night, charge: PackTrajectory, edges_h: Array) -> Array:
    """The life that each case's day uses, less any cycle-life curve's part, which all share."""
    window_h = night.edges_s[-1] / 3600
    before = _rest(night, night.start.soc, night.start_k, 0.0, edges_h[0])
    after = _rest(night, night.aim, charge.temperature_end_k[-1], edges_h[-1], window_h)
    plug_out_k = after.temperature_end_k[-1]
    tail = night.pack.tail(np.full(plug_out_k.size, night.aim), plug_out_k)
    day = PackTrajectory.concatenate(before, charge, after, tail)
    return night.wear_model.combine(night.wear_model.totals(day))


def _rest(
    night: Night, soc: float, start_k: Array | float, from_h: Array | float, to_h: Array | float
) -> PackTrajectory:
    """Rest each case between two times since plug-in."""
    edges_h = from_h + np.maximum(to_h - from_h, 0) * np.linspace(0, 1, _REST_STEPS + 1)[:, None]
    ambient_k = _ambient_k(night, (edges_h[1:] + edges_h[:-1]) / 2)
    return night.pack.rest(soc, start_k, ambient_k, np.diff(edges_h, axis=0))


def _violation(night: Night, charge: PackTrajectory, edges_h: Array) -> Array:
    """How far each case breaks the anode margin and the charger's limits, as SOC to penalise."""
    charger = night.charger
    running = charge.hours > 0
    anode_short_v = np.where(running, night.anode_margin_v - night.pack.anode_v(charge), 0.0)

    # Power peaks at the end of a step, a little above its mean.
    peak_kw = charge.grid_kw + np.diff(charge.grid_kw, axis=0, append=0).clip(min=0) / 2
    over_kw = (peak_kw - _USABLE_POWER_SHARE * charger.max_kw).max(axis=0).clip(min=0)
    for slot in np.flatnonzero(night.limit_kw < charger.max_kw):
        start_h, end_h = night.edges_s[slot : slot + 2] / 3600
        in_slot = running & (edges_h[:-1] < end_h) & (edges_h[1:] > start_h - _CLEARANCE_H)
        excess_kw = np.where(in_slot, peak_kw - _USABLE_POWER_SHARE * night.limit_kw[slot], 0.0)
        over_kw = np.maximum(over_kw, excess_kw.max(axis=0))
    # Power is lowest as the constant current begins.
    under_kw = (charger.min_kw - charge.grid_kw[0]).clip(min=0)
    return (
        SOC_PER_ANODE_V * anode_short_v.max(axis=0).clip(min=0)
        + _SOC_PER_FULL_POWER * (over_kw + under_kw) / charger.max_kw
    )
