"""Reference sweeps over rate and temperature, which give every surrogate its cell response.

A sweep is a constant current from empty to full, or back, at a fixed temperature and age. A rate
is a current as SOC per hour, positive on charge.
"""

from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from ..core.progress import Progress
from ..core.units import ZERO_CELSIUS_K, Array
from ..core.versions import versions
from ..degradation.cycle_life import CycleLife
from ..execution.cache import run_cached
from ..reference.age import Age
from ..reference.health import end_of_life
from ..reference.reference import Reference
from ..reference.simulator import CellSimulator, simulator_for
from ..reference.sweeps import Sweep, swept_rows
from ..reference.wear import DutyCycleWear
from ..surrogate.response import Response
from ..surrogate.valid_range import ValidRange
from ..usage.profile import Profile
from ..usage.session import DRIVE_H
from .runs import slow_wear, tuned_cycle_life, tuning_night
from .truth import cell_cache_inputs

# Crowded at both ends, where voltage is steep.
_SOC = (np.sin(np.linspace(0, np.pi / 2, 161)) ** 2).round(8)

# The charger's power gives its highest current near empty, so the top rates are set at this SOC.
_LOW_SOC = 0.05
# The tables reach this many times the charger's rate, the drive's rate and a charge's own heating.
_CHARGER_MARGIN = 1.2
_DRIVE_MARGIN = 1.3
_HEATING_MARGIN = 1.2
_SLOWEST_TOP_RATE = 0.3
# Each of these that a top rate reaches adds two sweeps to the two that the slowest has.
_MORE_SWEEPS_FROM = (0.2, 0.6, 2.5)

# The valid range reaches this far past the night's own temperatures.
SPARE_K = 5.0
_SPARE_HEALTH = 0.002
_HOTTEST_DRIVE_C = 100.0
_KELVIN_PER_NODE = 14.0
_NODE_COUNTS = (3, 7)
# Round figures let similar nights share their sweeps.
_ROUND_K = 2.5

# Heat is compared between ages over these SOCs, and the ratio is kept within this range.
_USUAL_SOC = (0.1, 0.8)
_HEAT_RATIOS = (0.3, 3)


class Sweeps:
    """A cell's sweeps over the rates and temperatures that a night can reach.

    Making one runs the sweeps at the pack's present state of health.

    Parameters
    ----------
    reference : Reference
        The scenario and its PyBaMM model.
    progress : callable or None
        Is told as the sweeps advance.

    Attributes
    ----------
    scenario : Scenario
    simulator, calendar_simulator : CellSimulator
        The cell with all of its wear, and with calendar ageing alone.
    health
        How capacity and power fade with the loss of lithium inventory (LLI), and where life ends.
    rates, temperatures_k : array
        The axes of every table. One rate is 0.
    response : Response
        The cell's voltage, heat and anode potential on those axes.
    """

    def __init__(self, reference: Reference, progress: Progress | None) -> None:
        self.reference = reference
        self.scenario = reference.scenario
        self.simulator = simulator_for(self.scenario.ageing_cell, reference.model)
        self.calendar_simulator = simulator_for(self.scenario.cell.calendar_only, reference.model)
        self.health = end_of_life(self.scenario.cell)
        age = self.simulator.age_of(self.scenario.battery.state_of_health)
        self.rates = self._rate_axis(age)
        self.temperatures_k = self._temperature_axis()
        self.response = self._response(age, progress)

    def tables(
        self,
        simulator: CellSimulator,
        ages: Sequence[Age],
        stage: str,
        progress: Progress | None,
        rates: Array | None = None,
    ) -> list[dict[str, Array]]:
        """Sweep a cell at every rate and temperature, at each of several ages.

        Parameters
        ----------
        simulator : CellSimulator
            The cell.
        ages : sequence of Age
            Its degradation states.
        stage, progress : str and callable or None
            The name under which to report progress, and where.
        rates : array, optional
            Rates to sweep in place of `rates`, one for each of those.

        Returns
        -------
        list of dict
            For each age, every field of a `Sweep` by its name, as (temperature, rate, SOC).
        """
        if rates is None:
            rates = self.rates
        cases = list(product(ages, self.temperatures_k.tolist()))
        jobs = [(simulator, _SOC, rates, age, temperature_k) for age, temperature_k in cases]
        cell = cell_cache_inputs(simulator.cell)
        common = [cell, simulator.engine.name, rates.tolist()]
        cache_keys = [
            [*common, age.vector.tolist(), temperature_k] if cell else None
            for age, temperature_k in cases
        ]
        rows = run_cached(swept_rows, jobs, cache_keys, stage, progress)
        # As (age, field, temperature, rate, SOC).
        by_age = np.reshape(rows, (len(ages), -1, *rows[0].shape)).swapaxes(1, 2).copy()
        names = [field.name for field in fields(Sweep)]
        tables_by_age = [dict(zip(names, values, strict=True)) for values in by_age]
        for tables in tables_by_age:
            self._fill_heat_at_rest(tables["heat_v"])
        return tables_by_age

    def shared_fields(self, spare_k: float = SPARE_K, spare_soc: float = 1.0) -> dict[str, Any]:
        """Return the fields that every kind of `Surrogate` has.

        Parameters
        ----------
        spare_k, spare_soc : float
            How far from the night's ambient, and from its first and last SOC, it is valid.

        Returns
        -------
        dict
        """
        session = self.scenario.session
        ambient_c = session.ambient[0].values
        valid = ValidRange(
            ambient_c=(float(ambient_c.min()) - spare_k, float(ambient_c.max()) + spare_k),
            temperature_c=tuple((self.temperatures_k[[0, -1]] - ZERO_CELSIUS_K).round(3).tolist()),
            rate_per_h=tuple(self.rates[[0, -1]].tolist()),
            soc_start=_fractions_around(session.soc_start, spare_soc),
            soc_end=_fractions_around(session.soc_target, spare_soc),
            state_of_health=_fractions_around(self.scenario.battery.state_of_health, _SPARE_HEALTH),
        )
        return {
            "model": self.reference.model,
            "versions": versions(),
            "valid": valid,
            "scenario": self.scenario,
            "response": self.response,
            "tuned_cycle_life": self._cycle_life,
        }

    @cached_property
    def slow_wear(self) -> DutyCycleWear:
        """The reference's wear on the tuning night, charged at one current over the window."""
        return slow_wear(tuning_night(self.scenario), self.reference.model)

    def heat_ratio(self, tables: dict[str, Array], capacity: float) -> float:
        """Return the heat of the cell at some age, over that of the cell in `response`.

        Heat matters most in a fast charge at usual SOCs, so the sums are weighted to those.

        Parameters
        ----------
        tables : dict
            That age's entry from `tables`.
        capacity : float
            Its capacity, as a share of the new cell's.

        Returns
        -------
        float
        """
        soc = self.response.soc
        low, high = _USUAL_SOC
        usual = (soc > low) & (soc < high)
        weight = self.rates.clip(min=0)[:, None] ** 2 * usual
        response_heat = np.sum(weight * self.response.heat_v) * self.response.capacity_ah
        heat = np.sum(weight * tables["heat_v"]) * self.simulator.chemistry.capacity_ah * capacity
        return float(np.clip(heat / response_heat, *_HEAT_RATIOS))

    @cached_property
    def _cycle_life(self) -> CycleLife | None:
        if not self.simulator.cell.has_cycle_wear:
            return None
        return tuned_cycle_life(self.scenario, self.reference.model, self.slow_wear)

    def _capacity_ah(self, age: Age) -> float:
        return self.simulator.chemistry.at(age).capacity_ah * self.simulator.capacity(age)

    def _anode_v_if_new(self, when_new: dict[str, Array], aged_heat_v: Array) -> Array:
        """A new cell's anode, by the aged one's temperature. With less heat it is colder."""
        if not self.scenario.thermal.model.self_heating:
            return when_new["anode_v"]
        charging = self.rates > 0
        heat_ratio = when_new["heat_v"][:, charging].sum() / aged_heat_v[:, charging].sum()
        ambient_k = self.scenario.session.ambient[0].values.min() + ZERO_CELSIUS_K
        warming_k = (self.temperatures_k - ambient_k).clip(min=0)
        colder_k = self.temperatures_k - np.clip(1 - heat_ratio, 0, 1) * warming_k
        return np.array(make_interp_spline(self.temperatures_k, when_new["anode_v"], k=1)(colder_k))

    def _response(self, age: Age, progress: Progress | None) -> Response:
        simulator = self.simulator
        chemistry = simulator.chemistry.at(age)
        tables = self.tables(simulator, [age], "Sweeping the cell", progress)[0]
        anode_v = tables["anode_v"]
        if age.lli:
            # An aged pack is never allowed more current than a new one.
            same_currents = self.rates.clip(min=0) * simulator.capacity(age)
            when_new = self.tables(simulator, [simulator.engine.new], "", None, same_currents)[0]
            anode_v = np.minimum(anode_v, self._anode_v_if_new(when_new, tables["heat_v"]))
        return Response(
            energy_wh=chemistry.energy_wh,
            capacity_ah=self._capacity_ah(age),
            nominal_ah=chemistry.nominal_ah,
            resistance_ohm=self.health.new_ohm / float(self.health.power_at(age.lli)),
            min_v=chemistry.min_v,
            max_v=chemistry.max_v,
            thermal=self.scenario.cell.thermal or chemistry.thermal,
            soc=_SOC,
            rates_per_h=self.rates,
            temperatures_k=self.temperatures_k,
            ocv_v=chemistry.ocv_v(_SOC, age.lli).round(6),
            voltage_v=tables["voltage_v"].round(6),
            heat_v=tables["heat_v"].round(6),
            anode_v=anode_v.round(6),
        )

    def _rate_axis(self, age: Age) -> Array:
        """Choose rates from the fastest discharge, by export or driving, to the fastest charge."""
        charger = self.scenario.charger
        session = self.scenario.session
        chemistry = self.simulator.chemistry
        cell_wh = self._capacity_ah(age) * float(chemistry.at(age).ocv_v(_LOW_SOC, age.lli))
        kw_per_rate = cell_wh * self.scenario.battery.energy_kwh / chemistry.energy_wh
        charge_kw, export_kw = np.abs(
            charger.battery_kw(np.array([charger.max_kw, -charger.export_kw]))
        )
        depth = session.soc_target - session.soc_start
        drive_rate = max(1 / DRIVE_H, depth * 3600 / session.drive_s)
        top_discharge = max(_CHARGER_MARGIN * export_kw / kw_per_rate, _DRIVE_MARGIN * drive_rate)
        top_charge = max(_CHARGER_MARGIN * charge_kw / kw_per_rate, _SLOWEST_TOP_RATE)
        rates = [-_rates_up_to(top_discharge)[::-1], np.zeros(1), _rates_up_to(top_charge)]
        return np.concatenate(rates).round(6)

    def _temperature_axis(self) -> Array:
        """Choose temperatures from below the coldest air to above the hottest cell, in K."""
        coldest_c = self.scenario.session.ambient[0].values.min()
        low_c = _ROUND_K * np.floor((coldest_c - SPARE_K) / _ROUND_K)
        high_c = _ROUND_K * np.ceil((self._hottest_c() + SPARE_K) / _ROUND_K)
        count = int(np.clip(1 + np.ceil((high_c - low_c) / _KELVIN_PER_NODE), *_NODE_COUNTS))
        # Chebyshev's extreme points keep the polynomial through them from swinging.
        share = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
        return (ZERO_CELSIUS_K + low_c + share * (high_c - low_c)).round(3)

    def _hottest_c(self) -> float:
        """Estimate the cell's highest temperature, at the charger's full power or driving."""
        scenario = self.scenario
        hottest_c = max(scenario.hottest_imposed_c, min(scenario.driving_c, _HOTTEST_DRIVE_C))
        if not scenario.thermal.model.self_heating:
            return hottest_c
        top_kw = max(scenario.charger.max_kw, scenario.charger.export_kw)
        full_power = Profile.from_power([top_kw], scenario.session.window_s / 60)
        temperature_c = self.reference.play(full_power).temperature_c
        # Under weather, the range of the cell's temperature is not its self-heating alone.
        if scenario.session.weather is None:
            hottest_c += _HEATING_MARGIN * float(np.ptp(temperature_c))
        return max(hottest_c, float(temperature_c.max()))

    def _fill_heat_at_rest(self, heat_v: Array) -> None:
        """Interpolate heat over current to zero rate, where its entropic part does not vanish."""
        rest = int(np.flatnonzero(self.rates == 0)[0])
        share = self.rates[rest + 1] / (self.rates[rest + 1] - self.rates[rest - 1])
        heat_v[:, rest] = share * heat_v[:, rest - 1] + (1 - share) * heat_v[:, rest + 1]


def with_surface_lag(response: Response, log_growth: Array, lag_h: float) -> Array:
    """Correct a table of ageing for the time that a particle's surface takes to follow a current.

    No sweep shows that lag. Summed over a day, it is the same as reading what a current adds to
    the rate of ageing at the SOC which it reaches ``lag_h`` later.

    Parameters
    ----------
    response : Response
        Gives the axes.
    log_growth : array of (age, temperature, rate, SOC)
        The logarithm of a rate of ageing at a steady current.
    lag_h : float
        The lag.

    Returns
    -------
    array
        The corrected logarithm, on the same axes.
    """
    soc = response.soc
    rates = response.rates_per_h
    growth = np.exp(log_growth)
    at_rest = growth[:, :, rates == 0]
    added = growth - at_rest
    for age, temperature, rate in np.ndindex(added.shape[:-1]):
        by_soc = added[age, temperature, rate]
        by_soc[:] = np.interp(soc + lag_h * rates[rate], soc, by_soc)
    # A discharge slows ageing, and the floor keeps the shifted sum positive.
    return np.log(np.maximum(at_rest + added, growth / 100)).round(5)


def _rates_up_to(top: float) -> Array:
    """Space rates more closely near rest, where overpotential bends most."""
    count = 2 + 2 * int(np.searchsorted(_MORE_SWEEPS_FROM, top, side="right"))
    return top * (np.arange(1, count + 1) / count) ** 1.5


def _fractions_around(value: float, spare: float) -> tuple[float, float]:
    return round(max(value - spare, 0.0), 6), round(min(value + spare, 1.0), 6)
