"""Reference sweeps over rate and temperature, which give every surrogate its cell response."""

from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from ..cell.cell import CycleLife
from ..core.progress import Progress
from ..core.units import ZERO_CELSIUS_K, Array
from ..core.versions import versions
from ..execution.cache import kept
from ..reference.age import Age
from ..reference.health import end_of_life
from ..reference.reference import Reference
from ..reference.simulator import CellSimulator, simulator_for
from ..reference.sweeps import Sweep, swept_rows
from ..reference.wear import DutyCycleWear
from ..surrogate.base import ValidRange
from ..surrogate.response import Response
from ..usage.profile import Profile
from ..usage.scenario import DRIVE_H
from .runs import slow_wear, tuned_cycle_life, tuning_night
from .truth import cell_inputs

# Crowded at both ends, where voltage is steep.
_SOC = (np.sin(np.linspace(0, np.pi / 2, 161)) ** 2).round(8)
# The valid range reaches this far past the night's own temperatures.
SPARE_K = 5.0
_KELVIN_PER_NODE, _ROUND_K = 14.0, 2.5
_SLOWEST_TOP_RATE = 0.3


def lagged(response: Response, log_growth: Array, lag_h: float) -> Array:
    """A particle's surface takes time to follow a change of current, which no sweep shows.

    Summed over a day, that lag is the same as reading what a current adds to growth at the SOC
    which it reaches `lag_h` later.
    """
    soc, rates, growth = response.soc, response.rates_per_h, np.exp(log_growth)
    rest = growth[:, :, rates == 0]
    added = growth - rest
    for row in np.ndindex(added.shape[:-1]):
        added[row] = np.interp(soc + lag_h * rates[row[-1]], soc, added[row])
    return np.log(np.maximum(rest + added, growth / 100)).round(5)


class Sweeps:
    def __init__(self, reference: Reference, progress: Progress | None) -> None:
        self.reference = reference
        self.scenario = scenario = reference.scenario
        self.simulator = simulator = simulator_for(scenario.wearing_cell, reference.model)
        self.calendar_simulator = simulator_for(scenario.cell.calendar_only, reference.model)
        self.health = end_of_life(scenario.cell)
        age = simulator.age_of(scenario.battery.state_of_health)
        chemistry, lli = simulator.chemistry.at(age), age.lli
        capacity_ah = chemistry.capacity_ah * simulator.capacity(age)
        self.rates = self._rates(capacity_ah, float(chemistry.ocv_v(0.05, lli)))
        self.temperatures_k = self._temperatures_k()
        (tables,) = self.tables(simulator, [age], "Sweeping the cell", progress)
        if lli:
            # A worn pack is never allowed more current than a new one.
            rates = self.rates.clip(min=0) * simulator.capacity(age)
            new_v = self.tables(simulator, [simulator.engine.new], "", None, rates)[0]["anode_v"]
            tables["anode_v"] = np.minimum(tables["anode_v"], new_v)
        self.response = Response(
            energy_wh=chemistry.energy_wh,
            capacity_ah=capacity_ah,
            nominal_ah=chemistry.nominal_ah,
            resistance_ohm=self.health.new_ohm / float(self.health.power_at(lli)),
            min_v=chemistry.min_v,
            max_v=chemistry.max_v,
            thermal=scenario.cell.thermal or chemistry.thermal,
            soc=_SOC,
            rates_per_h=self.rates,
            temperatures_k=self.temperatures_k,
            ocv_v=chemistry.ocv_v(_SOC, lli).round(6),
            **{name: tables[name].round(6) for name in ("voltage_v", "heat_v", "anode_v")},
        )

    def _rates(self, capacity_ah: float, low_v: float) -> Array:
        """Closer together near rest, where overpotential bends most."""
        charger, session = self.scenario.charger, self.scenario.session
        depth = session.soc_target - session.soc_start
        kwh = (
            capacity_ah
            * low_v
            * self.scenario.battery.energy_kwh
            / self.simulator.chemistry.energy_wh
        )
        inward, outward = np.abs(charger.battery_kw(np.array([charger.max_kw, -charger.export_kw])))
        sides = []
        for top in (
            max(1.2 * outward / kwh, 1.3 * max(1 / DRIVE_H, depth * 3600 / session.drive_s)),
            max(1.2 * inward / kwh, _SLOWEST_TOP_RATE),
        ):
            count = 2 if top < 0.2 else 4 if top < 0.6 else 6 if top < 2.5 else 8
            sides.append(top * (np.arange(1, count + 1) / count) ** 1.5)
        return np.concatenate([-sides[0][::-1], [0.0], sides[1]]).round(6)

    def _temperatures_k(self) -> Array:
        scenario, session = self.scenario, self.scenario.session
        ambient_c, hottest_c = session.ambient[0].values, scenario.hottest_imposed_c
        hottest_c = max(hottest_c, min(scenario.driving_c, 100.0))
        if scenario.thermal.rise_k_per_kw is None:
            top_kw = max(scenario.charger.max_kw, scenario.charger.export_kw)
            flat_out = Profile.from_power([top_kw], session.window_s / 60)
            trace = self.reference.play(flat_out)
            hottest_c += 1.2 * float(np.ptp(trace.temperature_c)) * (session.weather is None)
            hottest_c = max(hottest_c, float(trace.temperature_c.max()))
        # Round figures let similar nights share their sweeps.
        low = _ROUND_K * np.floor((ambient_c.min() - SPARE_K) / _ROUND_K)
        high = _ROUND_K * np.ceil((hottest_c + SPARE_K) / _ROUND_K)
        count = int(np.clip(1 + np.ceil((high - low) / _KELVIN_PER_NODE), 3, 7))
        # Chebyshev's extreme points keep the polynomial through them from swinging.
        share = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
        return (ZERO_CELSIUS_K + low + share * (high - low)).round(3)

    def tables(
        self,
        simulator: CellSimulator,
        ages: Sequence[Age],
        stage: str,
        progress: Progress | None,
        rates: Array | None = None,
    ) -> list[dict[str, Array]]:
        """At each age, each of a sweep's quantities as (temperature, rate, SOC)."""
        rates, cell = self.rates if rates is None else rates, cell_inputs(simulator.cell)
        cases = list(product(ages, self.temperatures_k.tolist()))
        inputs = [
            cell and [cell, simulator.engine.name, rates.tolist(), age.vector.tolist(), kelvin]
            for age, kelvin in cases
        ]
        rows = kept(
            swept_rows, [(simulator, _SOC, rates, *one) for one in cases], inputs, stage, progress
        )
        by_age = np.reshape(rows, (len(ages), -1, *rows[0].shape)).swapaxes(1, 2).copy()
        names = [one.name for one in fields(Sweep)]
        return [self._with_heat_at_rest(dict(zip(names, one, strict=True))) for one in by_age]

    def _with_heat_at_rest(self, tables: dict[str, Array]) -> dict[str, Array]:
        # Entropic heat over current does not vanish at rest, so it is taken from either side.
        rest, heat_v = int(np.flatnonzero(self.rates == 0)[0]), tables["heat_v"]
        share = self.rates[rest + 1] / (self.rates[rest + 1] - self.rates[rest - 1])
        heat_v[:, rest] = share * heat_v[:, rest - 1] + (1 - share) * heat_v[:, rest + 1]
        return tables

    def shared_fields(self, spare_k: float = SPARE_K, spare_soc: float = 1.0) -> dict[str, Any]:
        """What every kind of surrogate holds, valid this far from the night's ambient and SOCs."""
        session, health = self.scenario.session, self.scenario.battery.state_of_health
        ambient_c = session.ambient[0].values

        def around(value: float, spare: float) -> tuple[float, float]:
            return round(max(value - spare, 0.0), 6), round(min(value + spare, 1.0), 6)

        valid = ValidRange(
            ambient_c=(float(ambient_c.min()) - spare_k, float(ambient_c.max()) + spare_k),
            temperature_c=tuple((self.temperatures_k[[0, -1]] - ZERO_CELSIUS_K).round(3).tolist()),
            rate_per_h=tuple(self.rates[[0, -1]].tolist()),
            soc_start=around(session.soc_start, spare_soc),
            soc_end=around(session.soc_target, spare_soc),
            state_of_health=around(health, 0.002),
        )
        shared: dict[str, Any] = {
            "model": self.reference.model,
            "versions": versions(),
            "valid": valid,
        }
        shared |= {"scenario": self.scenario, "response": self.response}
        return shared | {"tuned_cycle_life": self._cycle_life}

    @cached_property
    def slow_wear(self) -> DutyCycleWear:
        return slow_wear(tuning_night(self.scenario), self.reference.model)

    @cached_property
    def _cycle_life(self) -> CycleLife | None:
        if not self.simulator.cell.has_cycle_wear:
            return None
        return tuned_cycle_life(self.scenario, self.reference.model, self.slow_wear)

    def heat_ratio(self, tables: dict[str, Array], capacity: float) -> float:
        """An age's heat over that of the response. It matters at fast rates and usual SOCs."""
        weight = np.c_[self.rates.clip(min=0) ** 2] * ((_SOC > 0.1) & (_SOC < 0.8))
        own = np.sum(weight * self.response.heat_v) * self.response.capacity_ah
        heat = np.sum(weight * tables["heat_v"]) * self.simulator.chemistry.capacity_ah * capacity
        return float(np.clip(heat / own, 0.3, 3))
