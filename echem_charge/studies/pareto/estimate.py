"""Many days of charging and driving at once, on the map surrogate."""

from typing import Any, NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.progress import Progress
from ...core.units import ZERO_CELSIUS_K, Array
from ...reference.chemistry import chemistry_of
from ...reference.reference import Reference
from ...surrogate.pack import PackTrajectory
from ...surrogate.rate_map import MapSurrogate
from ...tuning.rate_map import tune_map
from ...tuning.sweeps import Sweeps
from ...usage.road import DrivePower
from ...usage.scenario import Scenario
from .inputs import Inputs
from .result import Charge, Pattern
from .split import Split

_SOC_STEPS = 32
_TRIP_STARTS = 131
# A charge of less SOC than this is none.
_LEAST_CHARGE = 0.005


def stay(inputs: Inputs, index: int, soc_start: float, soc_target: float) -> Scenario:
    """The time parked before a trip, as a night of its own."""
    battery, charger = inputs.battery, inputs.charger
    chemistry = chemistry_of(battery.cell)
    cell_w = charger.max_c_rate * chemistry.nominal_ah * chemistry.max_v
    top_kw = cell_w * battery.energy_kwh / chemistry.energy_wh / charger.efficiency
    return Scenario.parse(
        {
            "battery": {"cell": battery.cell, "energy_kwh": battery.energy_kwh, "price": 0.0},
            "thermal": {"rise_k_per_kw": charger.rise_k_per_kw},
            "charger": {"max_kw": top_kw, "efficiency": charger.efficiency},
            "session": {
                "timezone": inputs.day.timezone,
                "plug_in": inputs.moment(inputs.arrivals_h[index]),
                "plug_out": inputs.moment(inputs.departures_h[index]),
                "soc_start": soc_start,
                "soc_target": soc_target,
                "ambient_c": inputs.day.temperature_c,
            },
            "tariff": inputs.tariff,
        }
    )


def tuned(inputs: Inputs, progress: Progress | None) -> MapSurrogate:
    """A map wide enough for the trips' power as well as the charger's, and for its heat."""
    try:
        night = stay(inputs, 0, inputs.battery.soc_min, inputs.battery.soc_max)
    except InputError as error:
        raise InputError(str(error).replace("thermal.rise", "charger.rise")) from None
    kw = np.concatenate([one.battery_kw for one in inputs.drives])
    if inputs.drivetrain:
        kw = np.array([inputs.vehicle.max_regen_kw, -inputs.vehicle.max_electric_kw])
    in_kw, out_kw = float(kw.max(initial=night.charger.max_kw)), float(-kw.min())
    rise_k = inputs.charger.rise_k_per_kw * night.charger.max_kw
    wide = night.replace(
        # The front counts film growth alone, so the map needs no more.
        battery={"cycle_life": night.cycle_life},
        charger={"max_kw": in_kw, "export_kw": out_kw, "efficiency": 1.0},
        thermal={"rise_k_per_kw": rise_k / max(in_kw, out_kw)},
    )
    return tune_map(Sweeps(Reference(wide, inputs.model), progress), progress)


class Choices(NamedTuple):
    """`target` is the SOC before each trip, and `lateness` runs from 0, on arrival, to 1, ending
    at departure. Both are (trip, case)."""

    c_rate: Array
    target: Array
    lateness: Array


class Days(NamedTuple):
    """`charges` is (trip, field of Charge, case). `overrun_h` is how far a charge fails to fit."""

    c_rate: Array
    charges: Array
    electricity_cost: Array
    fuel_cost: Array
    life_used: Array
    min_anode_mv: Array
    overrun_h: Array

    def pattern(self, case: int) -> Pattern:
        rows = self.charges[..., case].tolist()
        return Pattern(
            c_rate=float(self.c_rate[case]),
            charges=tuple(Charge(**dict(zip(Charge.model_fields, r, strict=True))) for r in rows),
            electricity_cost=float(self.electricity_cost[case]),
            fuel_cost=float(self.fuel_cost[case]),
            life_used=float(self.life_used[case]),
        )


class Estimator:
    def __init__(self, inputs: Inputs, surrogate: MapSurrogate) -> None:
        self.inputs, self.surrogate, self.response = inputs, surrogate, surrogate.response
        self.kelvin = inputs.day.temperature_c + ZERO_CELSIUS_K
        self.pack = surrogate.pack()
        self.starts = np.linspace(inputs.battery.soc_min, inputs.battery.soc_max, _TRIP_STARTS)
        self.split = Split(inputs, self.pack) if inputs.drivetrain else None
        self.trips = [
            self._split_trip(self.split, index) if self.split else self._trip(one)
            for index, one in enumerate(inputs.drives)
        ]

    def _path(self, hours: Any, soc: Any, rate: Any, kelvin: Any) -> PackTrajectory:
        fields = hours, self.kelvin, soc, rate, kelvin, 0.0, soc, kelvin, soc, rate, kelvin
        return PackTrajectory(*np.broadcast_arrays(*map(np.atleast_2d, fields)))

    def _resting(self, hours: Array, soc: Any) -> Array:
        return self.surrogate.totals(self._path(hours, soc, 0.0, self.kelvin))

    def _on_circuit(self, drive: DrivePower) -> PackTrajectory:
        """An open-circuit voltage behind the pulse resistance, the paper's equation 5.

        The map's voltages are those of a steady current, which sag far more than a trip's bursts.
        """
        response, soc, rows = self.response, self.starts, []
        ohm_ah = response.resistance_ohm * response.capacity_ah
        for hours, demand in zip(drive.hours, drive.battery_kw / self.pack.kwh_per_v, strict=True):
            ocv_v = np.interp(soc, response.soc, response.ocv_v)
            voltage_v = (ocv_v + np.sqrt((ocv_v**2 + 4 * ohm_ah * demand).clip(min=0))) / 2
            voltage_v = voltage_v.clip(response.min_v, response.max_v)
            rate = (voltage_v - ocv_v) / ohm_ah
            soc = soc + rate * hours
            rows.append((soc, rate, voltage_v * rate * self.pack.kwh_per_v))
        ends, rates, kw = np.transpose(rows, (1, 0, 2))
        step_h = np.c_[drive.hours]
        path = self._path(step_h, ends - rates * step_h / 2, rates, self.kelvin)
        return path._replace(soc_end=ends, grid_kw=kw)

    def _trip(self, drive: DrivePower) -> Array:
        """From each starting SOC: the last SOC, the litres burned, and the growth at each age."""
        floor, path = self.inputs.battery.soc_min, self._on_circuit(drive)
        before = np.vstack([self.starts, path.soc_end[:-1]])
        emptied = np.logical_or.accumulate(path.soc_end < floor)
        first = np.diff(emptied, axis=0, prepend=False)
        down = np.where(first, before - path.soc_end, 1.0)
        depleting = np.where(first, (before - floor) / down, ~emptied)
        growth = self.surrogate.totals(path._replace(hours=path.hours * depleting))
        growth += self._resting(drive.hours @ (1 - depleting), floor)
        litres = self.inputs.vehicle.litres(drive.engine_kwh(depleting, path.grid_kw))
        return np.vstack([np.where(emptied[-1], floor, path.soc_end[-1]), litres, growth])

    def _split_trip(self, split: Split, index: int) -> Array:
        soc, litres, _ = split.trip(index, self.starts)
        path = self._path(
            1 / 3600, (soc[1:] + soc[:-1]) / 2, 3600 * np.diff(soc, axis=0), self.kelvin
        )
        return np.vstack([soc[-1], litres, self.surrogate.totals(path)])

    def _driven(self, index: int, soc: Array) -> Array:
        return np.array([np.interp(soc, self.starts, row) for row in self.trips[index]])

    def _repeating(self, target: Array) -> list[tuple[Array, Array]]:
        """The SOC on arrival and at departure for each trip, in a day that ends where it began.

        Every day uses charge, so a second day from empty already repeats.
        """
        soc, stays = np.full(target.shape[1], self.inputs.battery.soc_min), []
        for index in 2 * list(range(len(target))):
            leaving = np.where(target[index] > soc + _LEAST_CHARGE, target[index], soc)
            stays.append((soc, leaving))
            soc = self._driven(index, leaving)[0]
        return stays[len(target) :]

    def _charging(self, soc_from: Array, soc_to: Array, c_rate: Array) -> PackTrajectory:
        """Constant current, then the voltage limit, in steps of SOC that shorten near the end."""
        response, charger = self.response, self.inputs.charger
        edges = soc_to - (soc_to - soc_from) * np.c_[np.linspace(1, 0, _SOC_STEPS + 1) ** 1.5]
        soc, kelvin = (edges[1:] + edges[:-1]) / 2, np.full((_SOC_STEPS, 1), self.kelvin)
        for _ in range(3 if charger.rise_k_per_kw else 1):
            limit = (1 - soc) / np.exp(response.taper(soc, 1 + 0 * soc, kelvin)[0])
            rate = np.minimum(c_rate * response.nominal_ah / response.capacity_ah, limit)
            voltage_v = response.load(soc, rate, kelvin)[0].clip(max=response.max_v)
            grid_kw = voltage_v * rate * self.pack.kwh_per_v / charger.efficiency
            kelvin = self.kelvin + charger.rise_k_per_kw * grid_kw
        path = self._path(np.diff(edges, axis=0) / rate, soc, rate, kelvin)
        return path._replace(grid_kw=grid_kw, peak_soc=edges[1:])

    def _summed(self, values: Array, edges_h: Array, grid_kw: Array) -> Array:
        """The integral of power times a quantity that changes with the price."""
        own_h = self.inputs.prices.edges_s / 3600
        integral = np.append(0.0, np.cumsum(values * np.diff(own_h)))
        return (grid_kw * np.diff(np.interp(edges_h, own_h, integral), axis=0)).sum(axis=0)

    def _next_rise_h(self, at_h: Array) -> Array:
        prices = self.inputs.prices
        starts_h = prices.start_s / 3600
        now = prices.values[starts_h.searchsorted(at_h, "right") - 1]
        dearer = (np.c_[starts_h] > at_h) & (np.c_[prices.values] > now)
        return np.where(dearer, np.c_[starts_h], np.inf).min(axis=0)

    def days(self, choices: Choices) -> Days:
        inputs, prices, cases = self.inputs, self.inputs.prices.values, choices.c_rate.size
        bill, litres, overrun_h = np.zeros((3, cases))
        growth = np.zeros((self.surrogate.age_weights.size, cases))
        anode_v, charges = np.full(cases, 1.0), []
        for index, (soc_from, soc_to) in enumerate(self._repeating(choices.target)):
            path = self._charging(soc_from, soc_to, choices.c_rate)
            arrive_h, depart_h = inputs.arrivals_h[index], inputs.departures_h[index]
            duration_h = path.hours.sum(axis=0)
            spare_h = depart_h - arrive_h - duration_h
            wait_h = choices.lateness[index] * spare_h.clip(min=0)
            edges_h = arrive_h + wait_h + np.vstack([0 * wait_h, path.hours.cumsum(axis=0)])
            driven = self._driven(index, soc_to)
            growth += self._resting(wait_h, soc_from) + self.surrogate.totals(path)
            growth += self._resting(spare_h.clip(min=0) - wait_h, soc_to) + driven[2:]
            bill += self._summed(prices, edges_h, path.grid_kw)
            litres += driven[1]
            overrun_h += (-spare_h).clip(min=0)
            lowest_v = np.where(duration_h > 0, self.pack.anode_v(path).min(axis=0), 1.0)
            anode_v = np.minimum(anode_v, lowest_v)
            kwh = (path.grid_kw * path.hours).sum(axis=0)
            off_peak_kwh = self._summed(prices == prices.min(), edges_h, path.grid_kw)
            deadline_h = self._next_rise_h(edges_h[0] + duration_h / 2).clip(max=depart_h)
            idle_h = (deadline_h - edges_h[-1]).clip(min=0)
            charges.append([edges_h[0], duration_h, soc_from, soc_to, kwh, off_peak_kwh, idle_h])
        return Days(
            c_rate=choices.c_rate,
            charges=np.array(charges),
            electricity_cost=bill,
            fuel_cost=litres * inputs.vehicle.fuel_price_per_litre,
            life_used=self.surrogate.combine(growth),
            min_anode_mv=1000 * anode_v,
            overrun_h=overrun_h,
        )
