"""Seeded random charges of a night, which no tuning run shares."""

import numpy as np

from ..core.units import Array
from ..reference.chemistry import SOC_GRID
from ..reference.reference import Reference, pack_kwh
from ..usage.profile import Profile
from ..usage.scenario import Scenario

# Few runs of equal power keep the reference quick, and they still move the charge everywhere.
_MOST_BLOCKS = 7
_LOSS_ALLOWANCE = 1.012


def _scaled(scenario: Scenario, weights: Array, export_kw: Array, needed_kwh: float) -> Array:
    """Import in proportion to the weights, up to each slot's limit, that nets the energy."""
    hours = np.diff(scenario.session.slot_edges_s) / 3600
    scales = np.append(0, np.geomspace(1e-5, 1e7, 600))[:, None] * scenario.charger.max_kw
    tried_kw = np.where(
        export_kw < 0, export_kw, np.minimum(scales * weights, scenario.slot_limits_kw)
    )
    given_kwh = scenario.charger.battery_kw(tried_kw) @ hours
    return np.array([np.interp(needed_kwh, given_kwh, column) for column in tried_kw.T])


def random_profiles(reference: Reference, count: int, seed: int) -> list[Profile]:
    """Each gives about the night's energy on the scenario's slots, within the charger's maximum."""
    scenario = reference.scenario
    session, charger, random = scenario.session, scenario.charger, np.random.default_rng(seed)
    duration_s = np.diff(session.slot_edges_s)
    slots, stored_kwh = duration_s.size, pack_kwh(reference)
    socs = [
        session.soc_start,
        session.soc_target,
        min(session.soc_min, session.soc_start),
        session.soc_max,
    ]
    start_kwh, target_kwh, floor_kwh, ceiling_kwh = np.interp(socs, SOC_GRID, stored_kwh)
    needed_kwh = _LOSS_ALLOWANCE * (target_kwh - start_kwh)
    profiles = []
    for number in range(count):
        for attempt in range(20, -1, -1):
            blocks = min(int(random.integers(3, _MOST_BLOCKS + 1)), slots)
            cuts = random.choice(np.arange(1, slots), blocks - 1, replace=False)
            block = np.sort(cuts).searchsorted(np.arange(slots), "right")
            # The tilt runs from early charges to late ones, so that the set spans the night.
            tilt = (2 * (number + random.random()) / count - 1) * 5 * np.linspace(-0.5, 0.5, blocks)
            weights = np.exp(tilt + random.normal(0, 1.2, blocks))
            weights *= np.where(random.random(blocks) < 0.3, 1e-5, 1.0)
            export_kw = np.zeros(blocks)
            if attempt and blocks > 1 and random.random() < 0.6:
                export_kw[random.integers(blocks)] = -charger.export_kw * random.uniform(0.1, 1)
            power_kw = _scaled(
                scenario, (weights / weights.max())[block], export_kw[block], needed_kwh
            )
            path_kwh = start_kwh + np.cumsum(charger.battery_kw(power_kw) * duration_s / 3600)
            inside = path_kwh.min() >= floor_kwh and path_kwh.max() <= max(
                ceiling_kwh, path_kwh[-1]
            )
            if not export_kw.any() or (inside and path_kwh[-1] >= target_kwh):
                break
        power_kw[np.abs(power_kw) < 1e-3 * np.abs(power_kw).max()] = 0.0
        profiles.append(Profile(power_kw=power_kw, duration_s=duration_s, start=session.plug_in))
    return profiles
