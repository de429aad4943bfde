"""Seeded random charges of a night, which no tuning run shares.

A charge is a few blocks of slots. Each block imports at a power of its own, or exports.
"""

from typing import NamedTuple

import numpy as np

from ..core.units import Array
from ..reference.chemistry import SOC_GRID
from ..reference.reference import Reference, pack_kwh
from ..usage.profile import Profile
from ..usage.scenario import Scenario

# Few runs of equal power keep the reference quick, and they still move the charge everywhere.
_FEWEST_BLOCKS = 3
_MOST_BLOCKS = 7
# A block's weight is log-normal. The tilt is the most that the last block's logarithm leans
# above or below the first's.
_LOG_WEIGHT_SPREAD = 1.2
_MOST_LOG_TILT = 5
# An idle block keeps a tiny weight, so that it still fills up if the others are at their limit.
_IDLE_CHANCE = 0.3
_IDLE_WEIGHT = 1e-5
_EXPORT_CHANCE = 0.6
# After this many draws whose export breaks the SOC limits, a charge is drawn with no export.
_DRAWS_WITH_EXPORT = 20
# The cell's own losses, as a factor on the open-circuit energy.
_LOSS_ALLOWANCE = 1.012
# A power below this share of the charge's largest is set to zero.
_NEGLIGIBLE_SHARE = 1e-3


class _EnergyLevels(NamedTuple):
    """The pack's open-circuit energy at the session's SOCs."""

    start_kwh: float
    target_kwh: float
    floor_kwh: float
    ceiling_kwh: float


class _Shape(NamedTuple):
    """For each slot, a weight of at most 1 for import, and a power that is negative to export."""

    weights: Array
    export_kw: Array


def _energy_levels(reference: Reference) -> _EnergyLevels:
    session = reference.scenario.session
    lowest_soc = min(session.soc_min, session.soc_start)
    socs = [session.soc_start, session.soc_target, lowest_soc, session.soc_max]
    return _EnergyLevels(*np.interp(socs, SOC_GRID, pack_kwh(reference)))


def _draw_shape(
    random: np.random.Generator, scenario: Scenario, number: int, count: int, may_export: bool
) -> _Shape:
    """Draw the blocks of charge `number` out of `count`."""
    slots = scenario.session.slot_edges_s.size - 1
    blocks = min(int(random.integers(_FEWEST_BLOCKS, _MOST_BLOCKS + 1)), slots)
    cuts = random.choice(np.arange(1, slots), blocks - 1, replace=False)
    block_of_slot = np.sort(cuts).searchsorted(np.arange(slots), "right")

    # Lateness runs from -1 to 1 over the set, so that the charges span the night.
    lateness = 2 * (number + random.random()) / count - 1
    tilt = lateness * _MOST_LOG_TILT * np.linspace(-0.5, 0.5, blocks)
    weights = np.exp(tilt + random.normal(0, _LOG_WEIGHT_SPREAD, blocks))
    weights *= np.where(random.random(blocks) < _IDLE_CHANCE, _IDLE_WEIGHT, 1.0)

    export_kw = np.zeros(blocks)
    if may_export and blocks > 1 and random.random() < _EXPORT_CHANCE:
        power_kw = -scenario.charger.export_kw * random.uniform(0.1, 1)
        export_kw[random.integers(blocks)] = power_kw
    return _Shape((weights / weights.max())[block_of_slot], export_kw[block_of_slot])


def _scale_to_energy(scenario: Scenario, shape: _Shape, needed_kwh: float) -> Array:
    """Import in proportion to the weights, up to each slot's limit, so as to net the energy."""
    hours = np.diff(scenario.session.slot_edges_s) / 3600
    # Energy rises with the scale, so a table of (scale, slot) is read backwards.
    scales_kw = np.append(0, np.geomspace(1e-5, 1e7, 600))[:, None] * scenario.charger.max_kw
    import_kw = np.minimum(scales_kw * shape.weights, scenario.slot_limits_kw)
    table_kw = np.where(shape.export_kw < 0, shape.export_kw, import_kw)
    table_kwh = scenario.charger.battery_kw(table_kw) @ hours
    return np.array([np.interp(needed_kwh, table_kwh, slot_kw) for slot_kw in table_kw.T])


def _is_feasible(scenario: Scenario, levels: _EnergyLevels, power_kw: Array) -> bool:
    """Whether the charge stays within the SOC limits and reaches the target."""
    duration_s = np.diff(scenario.session.slot_edges_s)
    added_kwh = np.cumsum(scenario.charger.battery_kw(power_kw) * duration_s / 3600)
    stored_kwh = levels.start_kwh + added_kwh
    return bool(
        stored_kwh.min() >= levels.floor_kwh
        and stored_kwh.max() <= max(levels.ceiling_kwh, stored_kwh[-1])
        and stored_kwh[-1] >= levels.target_kwh
    )


def random_profiles(reference: Reference, count: int, seed: int) -> list[Profile]:
    """Draw charges that each give about the night's energy, within the charger's maximum.

    Parameters
    ----------
    reference : Reference
        Gives the scenario and the pack's energy. Nothing is played on it.
    count : int
        How many to draw.
    seed : int
        The same seed and count give the same charges.

    Returns
    -------
    list of Profile
        On the scenario's slots. The first tend to charge early in the night, and the last late.
    """
    scenario = reference.scenario
    random = np.random.default_rng(seed)
    duration_s = np.diff(scenario.session.slot_edges_s)
    levels = _energy_levels(reference)
    needed_kwh = _LOSS_ALLOWANCE * (levels.target_kwh - levels.start_kwh)
    profiles = []
    for number in range(count):
        for draw in range(_DRAWS_WITH_EXPORT + 1):
            shape = _draw_shape(random, scenario, number, count, draw < _DRAWS_WITH_EXPORT)
            power_kw = _scale_to_energy(scenario, shape, needed_kwh)
            if not shape.export_kw.any() or _is_feasible(scenario, levels, power_kw):
                break
        power_kw[np.abs(power_kw) < _NEGLIGIBLE_SHARE * np.abs(power_kw).max()] = 0.0
        profiles.append(
            Profile(power_kw=power_kw, duration_s=duration_s, start=scenario.session.plug_in)
        )
    return profiles
