"""One step of a pack's SOC and temperature: at a power, at a current, or at rest.

Whatever sets the current, a step has the same core. The cell's tables give its voltage and heat at
that current (`Stepper.cell_under_load`), the charger gives the power at the grid
(`Stepper.grid_kw`), and the thermal model gives the temperature (`Stepper.temperature`).

A rate is a current as SOC per hour, positive on charge. Arrays run over cases and broadcast.
"""

from typing import Any, NamedTuple

import numpy as np

from ..core.units import Array
from ..usage.charger import Charger
from ..usage.thermal import TemperatureStep, ThermalModel
from .response import Response
from .trajectory import PackTrajectory

# The taper's time constant changes with SOC, so a step at a voltage limit is cut into this many.
_HOLD_SUBSTEPS = 6


class _VoltageHold(NamedTuple):
    """A step that meets a voltage limit. The peak is the point at which the hold begins."""

    soc_end: Array
    battery_kw: Array
    peak_soc: Array
    peak_rate: Array


class Stepper:
    """The equations of one step, which `Pack` strings together.

    Parameters
    ----------
    response : Response
        One cell's voltage and heat under load.
    charger : Charger
        Gives the losses between the grid and the battery.
    thermal : ThermalModel
        Gives the cells' temperature.
    kwh_per_v : float
        The pack's power in kW for each volt of a cell, at a rate of 1.
    """

    def __init__(
        self, response: Response, charger: Charger, thermal: ThermalModel, kwh_per_v: float
    ) -> None:
        self.response = response
        self.charger = charger
        self.thermal = thermal
        self.kwh_per_v = kwh_per_v

    def cell_under_load(self, soc: Array, rate: Any, temperature_k: Any) -> tuple[Array, Array]:
        """Return a cell's voltage, and its heat divided by its current, both in volts."""
        table = self.response.load(soc, rate, temperature_k)
        return table[0], table[1]

    def grid_kw(self, voltage_v: Array, rate: Array) -> Array:
        """Return the power at the grid when the cells are at this voltage and rate."""
        return self.charger.grid_kw(voltage_v * rate * self.kwh_per_v)

    def temperature(
        self, start_k: Any, ambient_k: Any, heat_v: Any, rate: Any, power_kw: Any, hours: Any
    ) -> TemperatureStep:
        """Follow the cells' temperature through a step at a constant load.

        Parameters
        ----------
        start_k, ambient_k : float or array
            The temperature of the cells as the step begins, and of the air.
        heat_v, rate : float or array
            A cell's heat divided by its current, and that current as SOC per hour.
        power_kw : float or array
            The pack's power, at the grid while it is plugged in.
        hours : float or array
            The length of the step.

        Returns
        -------
        TemperatureStep
        """
        steady_k = self.steady_k(ambient_k, heat_v, rate, power_kw)
        return self.thermal.step(self.response.thermal, start_k, steady_k, hours)

    def steady_k(self, ambient_k: Any, heat_v: Any, rate: Any, power_kw: Any) -> Any:
        """Return the temperature at which the cells would settle. See `temperature`."""
        heat_w = heat_v * rate * self.response.capacity_ah
        return self.thermal.steady_k(self.response.thermal, ambient_k, heat_w, power_kw)

    def at_current(
        self, soc: Any, soc_end: Any, rate: Any, start_k: Any, ambient_k: Any
    ) -> PackTrajectory:
        """Charge from one SOC to another. See `Pack.current_step`, which documents it."""
        middle = (soc + soc_end) / 2
        taper_h = self.response.taper_h(middle, np.ones_like(middle), start_k)
        rate = np.minimum(rate, (1 - middle) / taper_h)
        hours = (soc_end - soc) / rate
        voltage_v, heat_v = self.cell_under_load(middle, rate, start_k)
        grid_kw = self.grid_kw(voltage_v.clip(max=self.response.max_v), rate)
        mean_k, end_k = self.temperature(start_k, ambient_k, heat_v, rate, grid_kw, hours)
        return PackTrajectory.at(
            hours=hours,
            soc=middle,
            rate=rate,
            temperature_k=mean_k,
            ambient_k=ambient_k,
            grid_kw=grid_kw,
            soc_end=soc_end,
            temperature_end_k=end_k,
            peak_soc=soc_end,
        )

    def at_rest(
        self, soc: Array, start_k: Array, ambient_k: Any, step_h: Any, count: int
    ) -> PackTrajectory:
        """Rest for ``count`` steps of ``step_h`` hours each, all computed at once.

        Returns
        -------
        PackTrajectory
            Its fields are not yet broadcast to (step, case).
        """
        cell = self.response.thermal
        steady_k = self.thermal.steady_k(cell, ambient_k, 0.0, 0.0)
        before_k = self.thermal.onset_k(start_k, ambient_k, 0.0)
        if count > 1:
            elapsed_h = np.arange(count)[:, None] * step_h
            before_k = self.thermal.step(cell, before_k, steady_k, elapsed_h).end_k
        mean_k, end_k = self.thermal.step(cell, before_k, steady_k, step_h)
        zero: Any = 0.0
        return PackTrajectory(
            hours=step_h,
            ambient_k=ambient_k,
            soc=soc,
            rate=zero,
            temperature_k=mean_k,
            grid_kw=zero,
            soc_end=soc,
            temperature_end_k=end_k,
            peak_soc=soc,
            peak_rate=zero,
            peak_k=np.minimum(before_k, end_k),
        )

    def at_power(
        self,
        soc: Array,
        start_k: Array,
        grid_kw: Array,
        volt_rate: Array,
        ambient_k: Any,
        hours: Any,
    ) -> PackTrajectory:
        """Take one step at a power setpoint, by the midpoint rule, within the voltage limits.

        Parameters
        ----------
        soc, start_k : array
            The SOC and the cells' temperature as the step begins.
        grid_kw : array
            The setpoint.
        volt_rate : array
            The same setpoint behind the charger, as a cell's voltage times its rate.
        ambient_k, hours : float or array
            The temperature of the air, and the length of the step.

        Returns
        -------
        PackTrajectory
            Its fields run over cases only.
        """
        start_k = self.thermal.onset_k(start_k, ambient_k, grid_kw)
        guess = self._rough_rate(soc, volt_rate)
        voltage_v, heat_v = self.cell_under_load(soc + guess * (hours / 2), guess, start_k)
        rate = volt_rate / voltage_v
        soc_end = soc + rate * hours
        peak_soc = soc_end
        peak_rate = rate

        held = self._cases_at_voltage_limit(soc_end, rate, start_k)
        if held is not None:
            held_h = _of_cases(hours, held)
            hold = self._hold_voltage(
                soc[held],
                rate[held],
                voltage_v[held],
                grid_kw[held],
                start_k[held],
                _of_cases(ambient_k, held),
                held_h,
            )
            share_flowing = (hold.soc_end - soc[held]) / held_h / rate[held]
            soc_end = _replace_cases(soc_end, held, hold.soc_end)
            rate = _replace_cases(rate, held, rate[held] * share_flowing)
            grid_kw = _replace_cases(grid_kw, held, self.charger.grid_kw(hold.battery_kw))
            heat_v[held] *= share_flowing
            peak_soc[held] = hold.peak_soc
            peak_rate[held] = hold.peak_rate

        mean_k, end_k = self.temperature(start_k, ambient_k, heat_v, rate, grid_kw, hours)
        # With no thermal mass, the cells are at their onset temperature until any hold begins.
        peak_k = np.minimum(mean_k, end_k) if self.thermal.self_heating else start_k
        return PackTrajectory(
            hours=hours,
            ambient_k=ambient_k,
            soc=(soc + soc_end) / 2,
            rate=rate,
            temperature_k=mean_k,
            grid_kw=grid_kw,
            soc_end=soc_end,
            temperature_end_k=end_k,
            peak_soc=peak_soc,
            peak_rate=peak_rate,
            peak_k=peak_k,
        )

    def _rough_rate(self, soc: Array, volt_rate: Array) -> Array:
        """Estimate the rate at a power from the open-circuit voltage and the pulse resistance."""
        response = self.response
        ocv_v = np.interp(soc, response.soc, response.ocv_v)
        overpotential_v = volt_rate / ocv_v * (response.resistance_ohm * response.capacity_ah)
        return volt_rate / np.maximum(ocv_v + overpotential_v, response.min_v)

    def _cases_at_voltage_limit(self, soc_end: Array, rate: Array, cell_k: Array) -> Array | None:
        """Return the indices of the cases that would pass a voltage limit, or None if none do."""
        low, high = self.response.free_soc
        if not (soc_end.max() > high or soc_end.min() < low):
            return None
        direction = np.where(rate < 0, -1.0, 1.0)
        soc_left = (1 + direction) / 2 - direction * soc_end
        too_fast = np.abs(rate) * self.response.taper_h(soc_end, direction, cell_k) > soc_left
        near_limit = np.where(rate > 0, soc_end > high, (rate < 0) & (soc_end < low))
        held = np.flatnonzero(too_fast & near_limit)
        return held if held.size else None

    def _hold_voltage(
        self,
        soc: Array,
        rate: Array,
        voltage_v: Array,
        grid_kw: Array,
        start_k: Array,
        ambient_k: Any,
        hours: Any,
    ) -> _VoltageHold:
        """Run at ``rate`` up to the voltage limit, then hold that voltage for the rest of a step.

        At the limit, the SOC that is left to full (or to empty) falls exponentially.
        """
        response = self.response
        direction = np.sign(rate)
        setpoint = np.abs(rate)
        kw_per_rate = grid_kw / setpoint
        substep_h = hours / _HOLD_SUBSTEPS
        last_soc = (1 + direction) / 2
        left_at_start = np.maximum(direction * (last_soc - soc), 1e-9)

        left = left_at_start
        moved_freely = np.zeros_like(soc)
        taper_h = response.taper_h(last_soc - direction * left, direction, start_k)
        peak_rate = np.minimum(setpoint, left / taper_h)
        for substep in range(1, _HOLD_SUBSTEPS + 1):
            free_h = np.minimum(np.maximum(left / setpoint - taper_h, 0), substep_h)
            moved = setpoint * free_h
            left_after = (left - moved) * np.exp((free_h - substep_h) / taper_h)
            flowing = (left - left_after) / substep_h
            moved_freely = moved_freely + moved
            left = left_after
            if substep < _HOLD_SUBSTEPS:
                cell_k = self.thermal.onset_k(start_k, ambient_k, kw_per_rate * flowing)
                left_midway = np.maximum(left - flowing * substep_h / 2, left / 2)
                taper_h = response.taper_h(last_soc - direction * left_midway, direction, cell_k)

        limit_v = np.where(direction > 0, response.max_v, response.min_v)
        moved_at_limit = left_at_start - left - moved_freely
        volt_rate = direction * (voltage_v * moved_freely + limit_v * moved_at_limit) / hours
        return _VoltageHold(
            soc_end=last_soc - direction * left,
            battery_kw=volt_rate * self.kwh_per_v,
            peak_soc=soc + direction * moved_freely,
            peak_rate=direction * peak_rate,
        )


def _of_cases(values: Any, cases: Array) -> Any:
    """Pick cases from values that may be the same for all."""
    return values[cases] if np.size(values) > 1 else values


def _replace_cases(values: Array, cases: Array, replacements: Array) -> Array:
    """Return a copy with other values in these cases."""
    copy = values.copy()
    copy[cases] = replacements
    return copy
