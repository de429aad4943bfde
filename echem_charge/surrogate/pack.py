"""SOC and temperature under a demand for power, for many cases at once."""

from typing import Any, NamedTuple

import numpy as np

from ..core.series import Series
from ..core.units import ZERO_CELSIUS_K, Array
from ..usage.scenario import Scenario
from ..usage.schedule import Schedule, day_of
from .response import Response

_HOLD_STEPS = 6
_FULL = 1 - 1e-7
_MOST_RESTING_STEPS = 12


class PackTrajectory(NamedTuple):
    """Each field is (step, case), and a mean over the step unless it is named for an end.

    `rate` is SOC per hour, and `grid_kw` is what flowed. The anode is lowest at the `peak` point.
    """

    hours: Array
    ambient_k: Array
    soc: Array
    rate: Array
    temperature_k: Array
    grid_kw: Array
    soc_end: Array
    temperature_end_k: Array
    peak_soc: Array
    peak_rate: Array
    peak_k: Array

    @staticmethod
    def joined(*paths: "PackTrajectory") -> "PackTrajectory":
        return PackTrajectory(*map(np.concatenate, zip(*paths, strict=True)))


class Pack:
    """A cell's response, scaled to a scenario's pack and put behind its charger.

    `size` is the pack's capacity over that at the health which the response was tuned at.
    """

    def __init__(
        self, response: Response, scenario: Scenario, soc_step: float, size: float
    ) -> None:
        self.response, self.scenario, self.charger = response, scenario, scenario.charger
        self.soc_step, self.size = soc_step, size
        self.rise_k_per_kw = scenario.thermal.rise_k_per_kw
        self.kwh_per_cell_wh = size * scenario.battery.energy_kwh / response.energy_wh
        self.stored_kwh = response.stored_wh * self.kwh_per_cell_wh
        # Power at the battery is this times voltage times rate.
        self.kwh_per_v = response.capacity_ah * self.kwh_per_cell_wh
        self.lag_h = (
            response.thermal.heat_capacity_j_per_k / response.thermal.cooling_w_per_k / 3600
        )

    def steps_in(self, hours: Array, top_kw: float = 0.0) -> Any:
        """How many steps each slot needs, so that none moves SOC by more than `soc_step`.

        That is at `top_kw`, and at any power of the charger's that does not overfill the pack.
        """
        whole_kwh = self.stored_kwh[-1]
        usual_kwh = np.minimum(hours * max(self.charger.max_kw, self.charger.export_kw), whole_kwh)
        moved = np.maximum(hours * top_kw, usual_kwh) / whole_kwh
        return np.ceil(moved / self.soc_step - 1e-9).astype(int)

    def run(
        self, soc: Any, start_k: Any, grid_kw: Array, ambient_k: Array, hours: Array, steps: Any
    ) -> PackTrajectory:
        """Slots one after another. `grid_kw` is (slot, case); the others broadcast against it."""
        cases = grid_kw.shape[1]
        soc, now_k = np.full(cases, soc, dtype=float), np.full(cases, start_k, dtype=float)
        out = np.empty((len(PackTrajectory._fields), int(np.sum(steps)), cases))
        out[0] = np.repeat(hours.reshape(len(steps), -1) / np.c_[steps], steps, axis=0)
        out[1] = np.repeat(ambient_k.reshape(len(steps), -1), steps, axis=0)
        demands = self.charger.battery_kw(grid_kw) / self.kwh_per_v
        at, on = 0, np.count_nonzero(grid_kw, axis=1) > 0
        for slot, (count, running) in enumerate(zip(steps, on, strict=True)):
            step_h, air_k = hours[slot] / count, ambient_k[slot]
            last, idle = at + count, grid_kw[slot] == 0
            # A pack that is full takes no more, however long it is asked to.
            while running and at < last and not (idle | (soc > _FULL) & (demands[slot] > 0)).all():
                fields = self._step(soc, now_k, grid_kw[slot], demands[slot], air_k, step_h)
                out[2:, at] = fields
                soc, now_k, at = fields[4], fields[5], at + 1
            if at < last:
                now_k, at = self._rest(out[2:, at:last], soc, now_k, air_k, step_h), last
        return PackTrajectory(*out)

    def played(
        self, soc: float, power_kw: Array, edges_s: Array, ambient: Series
    ) -> PackTrajectory:
        """Powers as (step, case) between these edges, from rest."""
        cuts_s = np.union1d(edges_s, ambient.edges_s[ambient.edges_s < edges_s[-1] - 1])
        power_kw = power_kw[edges_s.searchsorted(cuts_s[:-1], "right") - 1]
        hours, air_k = np.diff(cuts_s) / 3600, ambient.means(cuts_s) + ZERO_CELSIUS_K
        steps = self.steps_in(hours, float(np.abs(power_kw).max())).clip(1, 2000)
        steps = np.where(power_kw.any(axis=1), steps, np.minimum(steps, _MOST_RESTING_STEPS))
        return self.run(soc, air_k[0], power_kw, air_k, hours, steps)

    def _rest(self, out: Array, soc: Array, now_k: Array, air_k: Any, step_h: Any) -> Array:
        out[[0, 4, 6]], out[[1, 3, 7]] = soc, 0.0
        if self.rise_k_per_kw is not None:
            out[[2, 5, 8]] = air_k
            return out[5, -1]
        before_k = air_k + (now_k - air_k) * np.exp(-np.c_[: out.shape[1]] * step_h / self.lag_h)
        out[2], out[5] = self.warmed(before_k, air_k, step_h)
        out[8] = np.minimum(before_k, out[5])
        return out[5, -1]

    def warmed(self, now_k: Any, steady_k: Any, hours: Any) -> tuple[Array, Array]:
        """The mean and final temperature of a lump on its way to a steady one."""
        lags = np.maximum(hours / self.lag_h, 1e-12)
        closed, gap_k = -np.expm1(-lags), now_k - steady_k
        return steady_k + gap_k * (closed / lags), now_k - gap_k * closed

    def steady_k(self, air_k: Any, heat_v: Array, rate: Any, grid_kw: Any) -> Array:
        """Where the temperature settles under this load, by the scenario's thermal model."""
        if self.rise_k_per_kw is not None:
            return air_k + self.rise_k_per_kw * np.abs(grid_kw)
        response = self.response
        return air_k + heat_v * rate * (response.capacity_ah / response.thermal.cooling_w_per_k)

    def _step(
        self, soc: Array, now_k: Array, grid_kw: Array, demand: Array, air_k: Any, hours: Any
    ) -> tuple[Array, ...]:
        """The midpoint rule, for a demand in volts x rate. Returns Path's fields from `soc` on."""
        response, imposed = self.response, self.rise_k_per_kw is not None
        if imposed:
            now_k = self.steady_k(air_k, demand, demand, grid_kw)
        ocv_v = np.interp(soc, response.soc, response.ocv_v)
        drop_v = demand / ocv_v * (response.resistance_ohm * response.capacity_ah)
        rate = demand / np.maximum(ocv_v + drop_v, response.min_v)
        voltage_v, heat_v = response.load(soc + rate * (hours / 2), rate, now_k)
        peak_rate = rate = demand / voltage_v
        peak_soc = end = soc + rate * hours
        low, high = response.free_soc
        if end.max() > high or end.min() < low:
            sign = np.where(rate < 0, -1.0, 1.0)
            gap = (1 + sign) / 2 - sign * end
            held = np.flatnonzero(
                (np.abs(rate) * np.exp(response.taper(end, sign, now_k)[0]) > gap)
                & np.where(rate > 0, end > high, (rate < 0) & (end < low))
            )
            if held.size:
                rate, end, grid_kw, heat_v = rate.copy(), end.copy(), grid_kw.copy(), heat_v.copy()
                span_h, cool_k = (np.broadcast_to(x, soc.shape)[held] for x in (hours, air_k))
                end[held], delivered, peak_soc[held], peak_rate[held] = self._hold(
                    soc[held], rate[held], voltage_v[held], now_k[held], cool_k, span_h
                )
                slower = (end[held] - soc[held]) / span_h / rate[held]
                rate[held] *= slower
                heat_v[held] *= slower
                grid_kw[held] = self.charger.grid_kw(delivered * self.kwh_per_v)
        mean_k = end_k = self.steady_k(air_k, heat_v, rate, grid_kw)
        peak_k = now_k
        if not imposed:
            mean_k, end_k = self.warmed(now_k, mean_k, hours)
            peak_k = np.minimum(mean_k, end_k)
        return (soc + end) / 2, rate, mean_k, grid_kw, end, end_k, peak_soc, peak_rate, peak_k

    def _hold(
        self, soc: Array, rate: Array, voltage_v: Array, now_k: Array, air_k: Array, hours: Array
    ) -> tuple[Array, Array, Array, Array]:
        """A step that meets the voltage limit, where the gap to the end closes exponentially.

        Returns the last SOC, the mean volts x rate, and the SOC and rate at which the hold began.
        """
        sign, asked, step_h = np.sign(rate), np.abs(rate), hours / _HOLD_STEPS
        end = (1 + sign) / 2
        first = gap = np.maximum(sign * (end - soc), 1e-9)
        flowing, free, cell_k = asked, np.zeros_like(soc), now_k
        for step in range(_HOLD_STEPS):
            ahead = np.maximum(gap - flowing * step_h / 2, gap / 2) if step else gap
            taper_h = np.exp(self.response.taper(end - sign * ahead, sign, cell_k)[0])
            if not step:
                peak_rate = np.minimum(asked, gap / taper_h)
            free_h = np.clip(gap / asked - taper_h, 0, step_h)
            after = (gap - asked * free_h) * np.exp((free_h - step_h) / taper_h)
            flowing, free, gap = (gap - after) / step_h, free + asked * free_h, after
            if self.rise_k_per_kw is not None:
                cell_k = air_k + (now_k - air_k) * flowing / asked
        limit_v = np.where(sign > 0, self.response.max_v, self.response.min_v)
        delivered = sign * (voltage_v * free + limit_v * (first - gap - free)) / hours
        return end - sign * gap, delivered, soc + sign * free, sign * peak_rate

    def anode_v(self, path: PackTrajectory) -> Array:
        return self.response.anode(path.peak_soc, path.peak_rate, path.peak_k)[0]

    def tail(self, soc_end: Array, end_k: Array) -> PackTrajectory:
        """The spans of the scenario's day that follow plug-out."""
        return self.follow(day_of(self.scenario), 1, soc_end, end_k)

    def follow(
        self, schedule: Schedule, first: int, soc_end: Array, end_k: Array
    ) -> PackTrajectory:
        """A schedule's spans from the `first` on, none of which has a load."""
        response = self.response
        times_s, rows = [schedule.edges_s[[first]]], [soc_end[None]]
        for index, span in enumerate(schedule.spans[first:], first):
            depth = 0.7 if span.energy_kwh is None else abs(span.energy_kwh) / self.stored_kwh[-1]
            times_s.append(schedule.cuts_s(index, max(round(depth / self.soc_step), 1), 3)[1:])
            share = np.c_[(times_s[-1] - schedule.edges_s[index]) / span.duration_s].clip(0, 1)
            rows.append(span.soc(response.soc, self.stored_kwh, rows[-1][-1], share))
        edges_s, socs = np.concatenate(times_s), np.vstack(rows)
        hours = np.c_[np.diff(edges_s)] / 3600
        soc, rate = (socs[1:] + socs[:-1]) / 2, np.diff(socs, axis=0) / hours
        air_k = np.c_[schedule.ambient.means(edges_s)] + ZERO_CELSIUS_K
        drive_kw = np.diff(np.interp(socs, response.soc, self.stored_kwh), axis=0) / hours
        if self.rise_k_per_kw is not None:
            mean_k = ends_k = self.steady_k(air_k, rate, rate, drive_kw)
        else:
            steady_k = self.steady_k(air_k, response.load(soc, rate, air_k)[1], rate, drive_kw)
            mean_k, ends_k = np.empty((2, *soc.shape))
            for step in range(len(soc)):
                mean_k[step], ends_k[step] = self.warmed(end_k, steady_k[step], hours[step])
                end_k = ends_k[step]
        fields = (hours, air_k, soc, rate, mean_k, 0.0, socs[1:], ends_k, soc, rate, mean_k)
        return PackTrajectory(*np.broadcast_arrays(*fields))
