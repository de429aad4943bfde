"""The one way to step a pack's SOC and temperature on a surrogate, for many cases at once.

=========================  ==================================================================
What is given              Method of `Pack`
=========================  ==================================================================
A power setpoint           `run_power`, or `run_profile` for a profile under changing weather
A current, between SOCs    `run_current`, or `current_step` for steps that are independent
The SOC itself             `follow_soc`, or `follow_schedule` and `tail` for a schedule's spans
Nothing                    `rest`
=========================  ==================================================================

Each returns a `PackTrajectory`, and all share the equations in `stepper.py`. For a trajectory whose
SOCs, rates and temperatures are all known, use `PackTrajectory.at`.

A rate is a current as SOC per hour, and a power is at the grid. Both are positive on charge.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from ..core.series import Series
from ..core.units import ZERO_CELSIUS_K, Array
from ..usage.scenario import Scenario
from ..usage.schedule import Schedule, day_of
from ..usage.thermal import relax_in_turn
from .response import Response
from .stepper import Stepper
from .trajectory import PackTrajectory

# Above this SOC a pack takes no more, so a charge can be stepped as a rest.
_FULL_SOC = 1 - 1e-7
# The most steps for one power of a profile, and for one of its rests.
_MOST_STEPS = 2000
_MOST_RESTING_STEPS = 12
# A schedule's move to a given SOC is cut into steps as if it were this deep.
_USUAL_DEPTH = 0.7
_PARKED_STEPS = 3
_TEMPERATURE_END = PackTrajectory._fields.index("temperature_end_k")


class Pack:
    """A cell's response, scaled to a scenario's pack and put behind its charger.

    Parameters
    ----------
    response : Response
        One cell's voltage, heat and anode potential under load.
    scenario : Scenario
        Gives the pack's energy, its charger and its thermal model.
    soc_step : float
        The most that SOC should move in one step.
    size : float
        The pack's state of health over the one that the response was tuned at. It scales the
        pack's energy and capacity.

    Attributes
    ----------
    charger : Charger
    thermal : ThermalModel
    time_constant_h : float
        The thermal time constant, which is 0 if the temperature is imposed.
    stored_kwh : array
        The open-circuit energy above empty, at each of ``response.soc``.
    kwh_per_v : float
        The power at the battery, in kW, is this times a cell's voltage times the rate.
    """

    def __init__(
        self, response: Response, scenario: Scenario, soc_step: float, size: float
    ) -> None:
        self.response = response
        self.scenario = scenario
        self.soc_step = soc_step
        self.size = size
        self.charger = scenario.charger
        self.thermal = scenario.thermal.model
        self.time_constant_h = self.thermal.time_constant_h(response.thermal)
        kwh_per_cell_wh = size * scenario.battery.energy_kwh / response.energy_wh
        self.stored_kwh = response.stored_wh * kwh_per_cell_wh
        self.kwh_per_v = response.capacity_ah * kwh_per_cell_wh
        self._stepper = Stepper(response, self.charger, self.thermal, self.kwh_per_v)

    def ocv_v(self, soc: Any) -> Array:
        """Return a cell's open-circuit voltage at these SOCs."""
        return np.interp(soc, self.response.soc, self.response.ocv_v)

    def kwh_at(self, soc: Any) -> Array:
        """Return the pack's open-circuit energy above empty at these SOCs."""
        return np.interp(soc, self.response.soc, self.stored_kwh)

    def soc_at(self, stored_kwh: Any) -> Array:
        """Return the SOCs at which the pack holds these energies. It inverts `kwh_at`."""
        return np.interp(stored_kwh, self.stored_kwh, self.response.soc)

    def rate_at_ocv(self, battery_kw: Any, soc: Any) -> Array:
        """Return the rate that a power at the battery would give with no overpotential."""
        return battery_kw / self.kwh_per_v / self.ocv_v(soc)

    def can_charge(
        self, soc: Array, rate: Array, temperature_k: Any, anode_margin_v: float | None = None
    ) -> Array:
        """Return where a charge stays within the upper voltage limit and any anode margin.

        ``soc``, ``rate`` and ``temperature_k`` broadcast together, to the result's shape.
        ``anode_margin_v`` is the lowest potential against lithium that the anode may have.
        """
        voltage_v, _ = self._stepper.cell_under_load(soc, rate, temperature_k)
        allowed = voltage_v <= self.response.max_v
        if anode_margin_v is not None:
            (anode_v,) = self.response.anode(soc, rate, temperature_k)
            allowed &= anode_v >= anode_margin_v
        return allowed

    def anode_v(self, path: PackTrajectory) -> Array:
        """Return the anode's lowest potential against lithium in each (step, case)."""
        # The trajectory's peak values are those at the moment of each step's lowest potential.
        (anode_v,) = self.response.anode(path.peak_soc, path.peak_rate, path.peak_k)
        return anode_v

    def steps_in(self, hours: Array, top_kw: float = 0.0) -> Any:
        """Return how many steps each slot needs, so that none moves SOC by more than `soc_step`.

        Parameters
        ----------
        hours : array of (slot,)
            The length of each slot.
        top_kw : float
            The highest power at the grid that will be asked for, if it may exceed the charger's.

        Returns
        -------
        array of int, (slot,)
        """
        full_kwh = self.stored_kwh[-1]
        charger_kwh = np.minimum(hours * max(self.charger.max_kw, self.charger.export_kw), full_kwh)
        soc_moved = np.maximum(hours * top_kw, charger_kwh) / full_kwh
        return np.ceil(soc_moved / self.soc_step - 1e-9).astype(int)

    def run_power(
        self, soc: Any, start_k: Any, grid_kw: Array, ambient_k: Array, hours: Array, steps: Any
    ) -> PackTrajectory:
        """Step through slots of constant power. At a voltage limit, the power tapers.

        Parameters
        ----------
        soc, start_k : float or array of (case,)
            The SOC and the cells' temperature at the start.
        grid_kw : array of (slot, case)
            The setpoints.
        ambient_k, hours : array of (slot,) or (slot, case)
            The temperature of the air in each slot, and the slot's length.
        steps : sequence of int
            How many equal steps each slot is cut into. See `steps_in`.

        Returns
        -------
        PackTrajectory
        """
        cases = grid_kw.shape[1]
        soc = np.full(cases, soc, dtype=float)
        cell_k = np.full(cases, start_k, dtype=float)
        # A power as a cell's voltage times the rate, which is what the stepper solves for.
        volt_rates = self.charger.battery_kw(grid_kw) / self.kwh_per_v
        idle = grid_kw == 0
        all_idle = idle.all(axis=1)
        charging = volt_rates > 0
        fields = np.empty((len(PackTrajectory._fields), int(np.sum(steps)), cases))
        row = 0
        for slot, count in enumerate(steps):
            step_h = hours[slot] / count
            air_k = ambient_k[slot]
            end_row = row + count
            while row < end_row:
                if all_idle[slot] or (idle[slot] | (soc > _FULL_SOC) & charging[slot]).all():
                    taken = end_row - row
                    part = self._stepper.at_rest(soc, cell_k, air_k, step_h, taken)
                else:
                    taken = 1
                    part = self._stepper.at_power(
                        soc, cell_k, grid_kw[slot], volt_rates[slot], air_k, step_h
                    )
                rows = fields[:, row : row + taken]
                for index, values in enumerate(part):
                    rows[index] = values
                row += taken
                soc = part.soc_end
                cell_k = fields[_TEMPERATURE_END, row - 1]
        return PackTrajectory(*fields)

    def run_profile(
        self, soc: float, power_kw: Array, edges_s: Array, ambient: Series
    ) -> PackTrajectory:
        """Step through a profile of powers, from cells at the temperature of the air.

        Parameters
        ----------
        soc : float
            The SOC at the start.
        power_kw : array of (segment, case)
            The setpoints.
        edges_s : array of (segment + 1,)
            The times at which they begin and end, from 0.
        ambient : Series
            The temperature of the air in degrees Celsius, on the same clock and also from 0.

        Returns
        -------
        PackTrajectory
        """
        # A change of weather in the last second would only make a sliver of a step.
        cuts_s = np.union1d(edges_s, ambient.edges_s[ambient.edges_s < edges_s[-1] - 1])
        power_kw = power_kw[edges_s.searchsorted(cuts_s[:-1], "right") - 1]
        hours = np.diff(cuts_s) / 3600
        ambient_k = ambient.means(cuts_s) + ZERO_CELSIUS_K
        steps = self.steps_in(hours, float(np.abs(power_kw).max())).clip(1, _MOST_STEPS)
        steps = np.where(power_kw.any(axis=1), steps, np.minimum(steps, _MOST_RESTING_STEPS))
        return self.run_power(soc, ambient_k[0], power_kw, ambient_k, hours, steps)

    def rest(self, soc: Any, start_k: Any, ambient_k: Array, hours: Array) -> PackTrajectory:
        """Rest at an SOC from a temperature, for ``ambient_k`` and ``hours`` as (step, case)."""
        no_power_kw = np.zeros(np.broadcast_shapes(ambient_k.shape, hours.shape))
        return self.run_power(soc, start_k, no_power_kw, ambient_k, hours, [1] * len(hours))

    def run_current(
        self, soc_edges: Array, rate: Array, start_h: Any, ambient_k: Callable[[Array], Array]
    ) -> PackTrajectory:
        """Charge at constant current, then at the voltage limit, from the air's temperature.

        Parameters
        ----------
        soc_edges : array of (step + 1,) or (step + 1, case)
            Rising SOCs. Each step lasts as long as it takes to reach the next.
        rate : array of (case,)
            The setpoint.
        start_h : float or array of (case,)
            When the charge begins.
        ambient_k : callable
            Gives the temperature of the air at an array of such times, in hours.

        Returns
        -------
        PackTrajectory
        """
        shape = (1, rate.size)
        clock_h = np.full(shape, start_h, dtype=float)
        cell_k = ambient_k(clock_h)
        steps = []
        for soc, soc_end in pairwise(soc_edges):
            step = self.current_step(
                np.full(shape, soc), np.full(shape, soc_end), rate, cell_k, ambient_k(clock_h)
            )
            steps.append(step)
            cell_k = step.temperature_end_k
            clock_h = clock_h + step.hours
        return PackTrajectory.concatenate(*steps)

    def current_step(
        self, soc: Array, soc_end: Array, rate: Any, start_k: Any, ambient_k: Any
    ) -> PackTrajectory:
        """Charge from one SOC to another in a single step, at a current or the voltage limit.

        Arguments broadcast to (step, case), and no step depends on another. With an imposed
        temperature, a whole charge can therefore be solved at once. That temperature depends a
        little on the power, so call this again with the result's ``temperature_k`` as ``start_k``,
        until it settles. An imposed temperature has no lag, so its start and its mean are alike.

        Parameters
        ----------
        soc, soc_end : array
            Where the step begins and ends.
        rate : float or array
            The setpoint. Less flows if it would pass the voltage limit midway through the step.
        start_k : float or array
            The cells' temperature as the step begins. Their voltage and heat are taken at it.
        ambient_k : float or array
            The temperature of the air.

        Returns
        -------
        PackTrajectory
        """
        return self._stepper.at_current(soc, soc_end, rate, start_k, ambient_k)

    def follow_soc(
        self, soc_edges: Array, start_k: Any, ambient_k: Array, hours: Array
    ) -> PackTrajectory:
        """Move along a given path of SOC, whatever the voltage, with no power at the grid.

        Parameters
        ----------
        soc_edges : array of (step + 1, case)
            The SOC at the start, and at the end of each step.
        start_k : float or array of (case,)
            The cells' temperature at the start.
        ambient_k, hours : array of (step, 1) or (step, case)
            The temperature of the air in each step, and the step's length.

        Returns
        -------
        PackTrajectory
        """
        soc = (soc_edges[1:] + soc_edges[:-1]) / 2
        rate = np.diff(soc_edges, axis=0) / hours
        power_kw = np.diff(self.kwh_at(soc_edges), axis=0) / hours
        if self.thermal.self_heating:
            # Heat is read at ambient, so that one lookup serves every step. It is in W per A.
            _, heat_v = self._stepper.cell_under_load(soc, rate, ambient_k)
            steady_k = self._stepper.steady_k(ambient_k, heat_v, rate, power_kw)
            mean_k, end_k = relax_in_turn(start_k, steady_k, hours, self.time_constant_h)
        else:
            mean_k, end_k = self._stepper.temperature(
                start_k, ambient_k, heat_v=0, rate=rate, power_kw=power_kw, hours=hours
            )
        return PackTrajectory.at(
            hours=hours,
            soc=soc,
            rate=rate,
            temperature_k=mean_k,
            ambient_k=ambient_k,
            soc_end=soc_edges[1:],
            temperature_end_k=end_k,
        )

    def follow_schedule(
        self, schedule: Schedule, soc: Array, start_k: Array, first_span: int = 0
    ) -> PackTrajectory:
        """Move through a schedule whose spans are all rests, or ramps by a given SOC or energy.

        Parameters
        ----------
        schedule : Schedule
            Gives the spans and the air's temperature. The thermal model is still the pack's.
        soc, start_k : array of (case,)
            The SOC and the cells' temperature at the start.
        first_span : int
            The index of the span to begin with.

        Returns
        -------
        PackTrajectory
        """
        times_s = [schedule.edges_s[[first_span]]]
        socs = [soc[None]]
        for index, span in enumerate(schedule.spans[first_span:], first_span):
            depth = _USUAL_DEPTH
            if span.energy_kwh is not None:
                depth = abs(span.energy_kwh) / self.stored_kwh[-1]
            moving_steps = max(round(depth / self.soc_step), 1)
            cuts_s = schedule.cuts_s(index, moving_steps, _PARKED_STEPS)[1:]
            share = ((cuts_s - schedule.edges_s[index]) / span.duration_s).clip(0, 1)
            times_s.append(cuts_s)
            socs.append(span.soc(self.response.soc, self.stored_kwh, socs[-1][-1], share[:, None]))
        edges_s = np.concatenate(times_s)
        hours = np.diff(edges_s) / 3600
        ambient_k = schedule.ambient.means(edges_s) + ZERO_CELSIUS_K
        return self.follow_soc(np.vstack(socs), start_k, ambient_k[:, None], hours[:, None])

    def tail(self, soc: Array, start_k: Array) -> PackTrajectory:
        """Drive and park for the rest of the scenario's day, from each case's state at plug-out."""
        # The day's first span is the plugged-in window.
        return self.follow_schedule(day_of(self.scenario), soc, start_k, first_span=1)
