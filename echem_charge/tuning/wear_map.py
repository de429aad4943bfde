"""The map of all wear, from sweeps at three ages on the course of the night's slowest charge."""

import numpy as np

from ..cell.cell import END_OF_LIFE_CAPACITY, END_OF_LIFE_POWER
from ..core.progress import Progress
from ..core.units import ZERO_CELSIUS_K, Array
from ..degradation.fading import Worn
from ..degradation.quadrature import AGES, gauss_ages
from ..reference.age import Age
from ..reference.chemistry import MAX_LLI, Chemistry
from ..reference.fast_life import age_from, worn_of
from ..reference.health import pulse_resistances_ohm
from ..reference.simulator import CellSimulator
from ..surrogate.rate_map import MapSurrogate
from ..surrogate.wear_map import MATERIAL_STEP, WearMap
from ..usage.schedule import day_of
from .runs import tuning_night
from .sweeps import Sweeps, lagged

_MOST_ANODE_LOST, _MOST_CATHODE_LOST = 0.6, 0.3
# A larger error than this is no bias, and would not carry over to other charges.
_MOST_SCALED = 0.03


def _lost_at_end(chemistry: Chemistry) -> Array:
    losses = (
        np.arange(0, most + 1e-9, MATERIAL_STEP) for most in (_MOST_ANODE_LOST, _MOST_CATHODE_LOST)
    )
    active = np.exp(-np.array(np.meshgrid(*losses, indexing="ij")))
    lli, step = np.full(active.shape[1:], MAX_LLI / 2), MAX_LLI / 4
    for halvings in range(16):
        lli += (
            np.sign(chemistry.capacities(lli, active) - END_OF_LIFE_CAPACITY) * step / 2**halvings
        )
    return lli.round(5)


def _film_at_end(simulator: CellSimulator, last: Worn) -> float | None:
    """The film that ends power life. It is a resistor in series, so two pulses place it."""
    if not simulator.cell.resistance_calibrated:
        return None
    ages = [
        age_from(simulator.engine, last._replace(film=share * last.film)) for share in (0.5, 1.0)
    ]
    new_ohm, thin_ohm, ohm = pulse_resistances_ohm(simulator, [simulator.engine.new, *ages])
    more = (new_ohm / END_OF_LIFE_POWER - ohm) / max(2 * (ohm - thin_ohm), 1e-9)
    return float(last.film * np.clip(1 + more, 0.5, 100))


def _held_anode_v(sweeps: Sweeps, tables: dict[str, Array]) -> Array:
    """Past the voltage limit, the potential at which the rate asked for plates as the one held."""
    rates, anode_v, plating = sweeps.rates, tables["anode_v"].copy(), sweeps.simulator.cell.plating
    side = rates >= 0
    per_log_v = (plating.mv_per_doubling / np.log(2) + plating.width_mv) / 1000 if plating else 0.0
    voltage_v = np.maximum.accumulate(tables["voltage_v"][:, side], axis=1)
    for warmth, soc in np.argwhere(voltage_v[:, -1] > sweeps.response.max_v):
        held = max(np.interp(sweeps.response.max_v, voltage_v[warmth, :, soc], rates[side]), 1e-3)
        at_limit_v, over = np.interp(held, rates, anode_v[warmth, :, soc]), rates > held
        anode_v[warmth, over, soc] = at_limit_v + per_log_v * np.log(rates[over] / held)
    return anode_v.round(5)


def _electrodes(chemistry: Chemistry, age: Age) -> tuple[Array, Array]:
    worn, socs = chemistry.at(age), np.array([0.0, 1.0])
    ends = [worn.anode_stoichiometry(socs, age.lli), worn.cathode_stoichiometry(socs, age.lli)]
    return np.array(ends), np.array([worn.anode_ah, worn.cathode_ah]) / worn.capacity_ah


def with_whole_wear(
    surrogate: MapSurrogate, sweeps: Sweeps, lag_h: float, progress: Progress | None
) -> MapSurrogate:
    simulator, life = sweeps.simulator, sweeps.slow_wear.total
    course = np.transpose([worn_of(simulator.engine, age) for age in life.ages])
    worn = [
        Worn(*(np.interp(lli, life.lli, field) for field in course))
        for lli in gauss_ages(0.0, life.lli[-1], AGES)
    ]
    ages = [age_from(simulator.engine, one) for one in worn]
    aged = sweeps.tables(simulator, ages, "Mapping all wear", progress)
    capacity = list(map(simulator.capacity, ages))
    ends, sizes = zip(*(_electrodes(simulator.chemistry, age) for age in ages), strict=True)
    log_growth = np.log([one["growth_per_year"] for one in aged])
    whole = WearMap.parse(
        {
            "lost": [one.lli for one in worn],
            "filled": [one.filled for one in worn],
            "capacity": capacity,
            "anode_left": [age.active[0] for age in ages],
            "ends": ends,
            "sizes": sizes,
            "heat_ratios": list(map(sweeps.heat_ratio, aged, capacity)),
            "log_growth": lagged(sweeps.response, log_growth, lag_h),
            "anode_v": [_held_anode_v(sweeps, one) for one in aged],
            "lost_at_end": _lost_at_end(simulator.chemistry),
            "film_at_end": _film_at_end(simulator, Worn(*course[:, -1])),
        }
    )
    own = surrogate.replace(whole=whole).for_scenario(tuning_night(sweeps.scenario))
    day, pack, wear = day_of(own.scenario), own.pack(), own.wear()
    start_k = day.ambient.values[:1] + ZERO_CELSIUS_K
    path = pack.follow(day, 0, np.array([day.soc_start]), start_k)
    totals = wear.totals(path)
    scale = life.life_used / float(wear.combine(totals)[0])
    scale = float(np.clip(scale, 1 - _MOST_SCALED, 1 + _MOST_SCALED))
    usual = float(whole.own_anode_per_lost(simulator.cell, totals)[0])
    return surrogate.replace(whole=whole.replace(scale=round(scale, 5), anode_per_lost=usual))
