"""Bocca et al., section III-C: the cheapest CC-CV charge, by trying every current and delay.

The paper always ends the charge at plug-out. Here the delay is free, so cheap hours in the middle
of the night are found too.
"""

from itertools import pairwise

import numpy as np

from ..core.calls import public, tell
from ..core.units import ZERO_CELSIUS_K, Array
from ..surrogate.base import Surrogate
from ..surrogate.pack import PackTrajectory
from ..usage.profile import CCCV
from ..usage.scenario import SOC_TOLERANCE, Scenario
from .night import SOC_PER_ANODE_V, Night
from .planner import check_reach

_CURRENTS = 28
_DELAYS = 25
_SOC_STEPS = 36
_REST_STEPS = 4
_CUTOFF_C_RATE = 0.02
# The reference's voltage differs a little from the surrogate's, and so does the power it draws.
_POWER_ROOM = 0.997
# About a millivolt of anode, or 0.2% of the charger's power.
_BROKEN = 0.2


def _charges(night: Night, rates: Array, start_h: Array) -> PackTrajectory:
    """Constant current, then the voltage limit, in steps of SOC from the start to the aim."""
    pack, response = night.pack, night.pack.response
    # Steps shorten towards the aim, where the voltage may be held.
    share = 1 - np.linspace(1, 0, _SOC_STEPS + 1) ** 1.5
    edges = night.start.soc + (night.aim - night.start.soc) * share
    rows, clock_h, now_k = [], start_h, _ambient_k(night, start_h)
    for low, high in pairwise(edges):
        soc, air_k = np.full(rates.size, (low + high) / 2), _ambient_k(night, clock_h)
        rate = np.minimum(rates, (1 - soc) / np.exp(response.taper(soc, 1 + 0 * soc, now_k)[0]))
        voltage_v, heat_v = response.load(soc, rate, now_k)
        grid_kw = night.charger.grid_kw(voltage_v.clip(max=response.max_v) * rate * pack.kwh_per_v)
        hours = (high - low) / rate
        steady_k = pack.steady_k(air_k, heat_v, rate, grid_kw)
        lumped = pack.rise_k_per_kw is None
        mean_k, now_k = pack.warmed(now_k, steady_k, hours) if lumped else (steady_k, steady_k)
        end = np.full(rates.size, high)
        rows.append((hours, air_k, soc, rate, mean_k, grid_kw, end, now_k, end, rate, mean_k))
        clock_h = clock_h + hours
    return PackTrajectory(*np.transpose(rows, (1, 0, 2)))


def _ambient_k(night: Night, at_h: Array) -> Array:
    ambient = night.scenario.session.ambient[0]
    index = ambient.start_s.searchsorted(3600 * at_h, "right") - 1
    return ambient.values[index] + ZERO_CELSIUS_K


def _rest(night: Night, soc: float, now_k: Array, from_h: Array, to_h: Array) -> PackTrajectory:
    edges_h = from_h + (to_h - from_h).clip(0) * np.c_[np.linspace(0, 1, _REST_STEPS + 1)]
    air_k = _ambient_k(night, (edges_h[1:] + edges_h[:-1]) / 2)
    zeros = np.zeros_like(air_k)
    return night.pack.run(soc, now_k, zeros, air_k, np.diff(edges_h, axis=0), [1] * _REST_STEPS)


def _merits(night: Night, rates: Array, delays_h: Array) -> tuple[Array, Array, Array]:
    """Each charge's cost with its penalties, its SOC at plug-out, and how far it breaks a limit."""
    wearing, window_h = night.wearing, night.edges_s[-1] / 3600
    charge = _charges(night, rates, delays_h)
    edges_h = delays_h + np.vstack([0 * rates, charge.hours.cumsum(axis=0)])
    done = np.diff(edges_h.clip(max=window_h), axis=0) / charge.hours
    charge, edges_h = charge._replace(hours=charge.hours * done), edges_h.clip(max=window_h)
    soc_end = night.start.soc + (charge.rate * charge.hours).sum(axis=0)

    bought = night.scenario.prices[0]
    price_hours = np.append(0, np.cumsum(bought.values * np.diff(bought.edges_s))) / 3600
    bill = charge.grid_kw * np.diff(np.interp(3600 * edges_h, bought.edges_s, price_hours), axis=0)
    before = _rest(night, night.start.soc, 0 * rates + night.start_k, 0 * rates, delays_h)
    after = _rest(night, night.aim, charge.temperature_end_k[-1], edges_h[-1], 0 * rates + window_h)
    tail = night.pack.tail(0 * rates + night.aim, after.temperature_end_k[-1])
    life_used = wearing.combine(wearing.totals(PackTrajectory.joined(before, charge, after, tail)))

    running = done > 0
    unsafe_v = (running * (night.margin_v - night.pack.anode_v(charge))).max(axis=0).clip(0)
    # Power peaks at the end of a step, a little above its mean.
    peak_kw = charge.grid_kw + np.diff(charge.grid_kw, axis=0, append=0).clip(0) / 2
    over_kw = (peak_kw - _POWER_ROOM * night.charger.max_kw).max(axis=0).clip(0)
    for slot in np.flatnonzero(night.limit_kw < night.charger.max_kw):
        start_h, end_h = night.edges_s[slot : slot + 2] / 3600
        within = running & (edges_h[:-1] < end_h) & (edges_h[1:] > start_h - 0.02)
        over_kw = np.maximum(
            over_kw, (within * (peak_kw - _POWER_ROOM * night.limit_kw[slot])).max(0)
        )
    under_kw = (night.charger.min_kw - charge.grid_kw[0]).clip(0)
    broken = SOC_PER_ANODE_V * unsafe_v + 100 * (over_kw + under_kw) / night.charger.max_kw
    cost = bill.sum(axis=0) + night.scenario.battery.price * life_used
    return cost + night.penalty * (broken + night.aim - soc_end), soc_end, broken


def _delays_h(night: Night, rates: Array) -> Array:
    """(delay, current): an even spread, and those that start or end as a price or limit changes."""
    window_h, bought = night.edges_s[-1] / 3600, night.scenario.prices[0]
    lasts_h = _charges(night, rates, 0 * rates + window_h / 2).hours.sum(axis=0)
    latest_h = (window_h - lasts_h * 1.001 - 0.002).clip(0)
    steps = np.abs(np.diff(bought.values))
    largest = np.argsort(-steps, kind="stable")[: min(_DELAYS, np.count_nonzero(steps))]
    limits_s = night.edges_s[1:-1][np.diff(night.limit_kw) != 0][-_DELAYS:]
    changes_h = np.c_[np.append(bought.edges_s[1 + largest], limits_s)] / 3600
    spread_h = np.c_[np.linspace(0, 1, _DELAYS)] * latest_h
    return np.vstack([spread_h, changes_h + 0 * rates, changes_h - lasts_h - 0.02]).clip(
        0, latest_h
    )


def _best(night: Night, slowest: float, fastest: float) -> tuple[float, ...]:
    """The merit, rate, delay, final SOC and breach of the best on a grid that is twice refined."""
    rates, found = np.geomspace(slowest, fastest, _CURRENTS), []
    for _ in range(3):
        delays_h = _delays_h(night, rates)
        every = np.broadcast_to(rates, delays_h.shape).ravel()
        merits, soc_end, broken = _merits(night, every, delays_h.ravel())
        at = int(merits.argmin())
        found.append((merits[at], every[at], delays_h.flat[at], soc_end[at], broken[at]))
        step = rates[1] / rates[0]
        rates = min(found)[1] * np.geomspace(1 / step, step, 11)
    return min(found)


def plan_cccv(night: Night) -> tuple[CCCV, tuple[str, ...]]:
    response, charger, depth = night.pack.response, night.charger, night.aim - night.start.soc
    per_c_rate = response.nominal_ah / response.capacity_ah / night.pack.size
    fastest = float(charger.battery_kw(np.array(charger.max_kw))) / night.pack.kwh_per_v
    fastest /= float(np.interp(night.start.soc, response.soc, response.ocv_v))
    if depth < 1e-6:
        return CCCV(c_rate=round(0.8 * fastest / per_c_rate, 5), cutoff_c_rate=1e-6), ()
    slowest = min(depth / night.hours.sum(), fastest) / 3
    best = _best(night, slowest, fastest)
    if best[-1] > _BROKEN:
        best = min(best, _best(night, slowest / 100, slowest))
    _, rate, delay_h, reached, broken = best
    c_rate = float(f"{rate / per_c_rate:.5g}")
    # The cut-off must not end the charge before the target does.
    charge = _charges(night, np.array([rate]), np.array([delay_h]))
    cutoff = float(f"{min(_CUTOFF_C_RATE, 0.3 * charge.rate.min() / per_c_rate):.2g}")
    said = night.surrogate.range_warnings(charge) + night.cold(charge)
    if broken > _BROKEN:
        said += (
            "No single current stays within the charger's limits and the anode margin, and this "
            "one breaks them. Do not use it.",
        )
    elif reached < night.scenario.session.soc_target - SOC_TOLERANCE:
        said += (
            "No single current reaches the target within the charger's limits and the anode "
            f"margin. The closest ends at SOC {reached:.3f}.",
        )
    return CCCV(c_rate=c_rate, delay_h=round(float(delay_h), 4), cutoff_c_rate=cutoff), said


@public
def optimize_cccv(scenario: Scenario, surrogate: Surrogate) -> CCCV:
    """The current and delay of least total cost, for a charger that offers nothing else."""
    night = Night(scenario, surrogate)
    check_reach(night)
    cccv, said = plan_cccv(night)
    tell(said + night.superseded)
    return cccv
