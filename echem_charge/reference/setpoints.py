"""What each kind of load asks of one cell, as the engine's steps."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.units import ZERO_CELSIUS_K, Array
from ..usage.charger import Charger
from ..usage.profile import CCCV, CurrentLog, Profile
from ..usage.protocol import Protocol, ProtocolStep
from ..usage.schedule import Schedule
from .age import Age
from .chemistry import Chemistry
from .control import Step


@dataclass(frozen=True)
class Asked:
    """A step until `end_s`, and the power that it asks for unless it sets a cell's own.

    One that `tapers` is meant to draw less at the voltage limit, so nothing is curtailed.
    """

    label: str
    end_s: float
    step: Step
    kw: float | None = None
    tapers: bool = False


@dataclass(frozen=True)
class Demand:
    """`parts` gives its steps from the time that it begins. A stop in any of them ends it.

    Only a step of a user's protocol has a `text`, and a `duration_s` that must fit in the span.
    """

    parts: Callable[[float], Iterator[Asked]]
    text: str = ""
    duration_s: float = 0.0


class Demands:
    """For one span of a schedule. Times count from its start."""

    def __init__(
        self,
        chemistry: Chemistry,
        age: Age,
        schedule: Schedule,
        index: int,
        charger: Charger,
        kw_per_cell_w: float,
    ) -> None:
        self.chemistry, self.lli, self.span = chemistry, age.lli, schedule.spans[index]
        self.charger, self.kw_per_cell_w = charger, kw_per_cell_w
        self.duration_s, self.rise_k_per_kw = (
            self.span.duration_s,
            (None if schedule.thermal.self_heating else schedule.thermal.imposed_rise_k(1.0)),
        )
        self.ambient_s = schedule.ambient.edges_s - schedule.edges_s[index]
        self.ambient_c = schedule.ambient.values
        # A span that is held at ambient has no rise with power.
        if self.span.rise_k is not None:
            self.rise_k_per_kw = 0.0
        self.first_c = float(self._ambient_at(np.array(1e-3)))

    def _ambient_at(self, time_s: Array) -> Array:
        return self.ambient_c[
            (self.ambient_s.searchsorted(time_s) - 1).clip(0, self.ambient_c.size - 1)
        ]

    def of_load(self, soc: float) -> list[Demand]:
        """The load from this SOC, then a rest for whatever is left of the span."""
        load = self.span.load
        if isinstance(load, Profile):
            demands = [Demand(partial(self._power, load))]
        elif isinstance(load, CurrentLog):
            demands = [Demand(partial(self._logged, load))]
        elif isinstance(load, CCCV):
            demands = [Demand(partial(self._cccv, load, soc))]
        else:
            assert isinstance(load, Protocol)
            demands = [
                Demand(partial(self._own, step), step.text, step.duration_s or np.inf)
                for step in load.steps
            ]
        return [*demands, Demand(self._rest)]

    def _runs(
        self, edges_s: Array, values: Array, from_s: float = 0.0
    ) -> Iterator[tuple[int, float, float, Step]]:
        """Runs of one value and one ambient: the value's index, the two ends and a resting step."""
        last_s = min(edges_s[-1], self.duration_s)
        last_s = self.duration_s if self.duration_s - last_s <= 0.5 else last_s
        cuts_s = np.union1d(edges_s, self.ambient_s)
        cuts_s = np.r_[from_s, cuts_s[(cuts_s > from_s + 1e-6) & (cuts_s < last_s - 1e-3)], last_s]
        middle_s = (cuts_s[:-1] + cuts_s[1:]) / 2
        index = (edges_s.searchsorted(middle_s) - 1).clip(0, values.size - 1)
        ambient_c = self._ambient_at(middle_s)
        changes = 1 + np.flatnonzero((np.diff(values[index]) != 0) | (np.diff(ambient_c) != 0))
        imposed = self.rise_k_per_kw is not None
        for first, last in pairwise([0, *changes, index.size]):
            rest = Step(0.0, float(ambient_c[first]) + ZERO_CELSIUS_K, imposed=imposed)
            yield int(index[first]), float(cuts_s[first]), float(cuts_s[last]), rest

    def _rise_k_per_w(self, cell_w: float) -> float:
        """Hoke's rise is per kW at the grid, and the engine knows only the cell's watts."""
        grid_kw = self.charger.grid_kw(np.array(cell_w * self.kw_per_cell_w))
        return (self.rise_k_per_kw or 0.0) * float(grid_kw) / cell_w if cell_w else 0.0

    def _stop_at(self, soc: float) -> dict[str, Any]:
        """The stoichiometry of an SOC falls as the span's own wear takes lithium."""
        lli = self.lli + np.array([0.0, 0.002])
        slope, target = np.polyfit(lli, self.chemistry.anode_stoichiometry(soc, lli), 1)
        return {"stop_stoichiometry": float(target), "stop_per_lost": float(slope)}

    def _rest(self, from_s: float) -> Iterator[Asked]:
        for _, _, end_s, rest in self._runs(np.array([0, self.duration_s]), np.zeros(1), from_s):
            yield Asked("the rest", end_s, rest)

    def _power(self, profile: Profile, _: float) -> Iterator[Asked]:
        floor = self.span.soc_end if self.span.kind == "driving" else None
        for index, _, end_s, rest in self._runs(profile.edges_s, profile.power_kw):
            kw = float(profile.power_kw[index])
            cell_w = float(self.charger.battery_kw(np.array(kw))) / self.kw_per_cell_w
            stop = self._stop_at(floor) if floor is not None and kw < 0 else {}
            step = replace(rest, power_w=cell_w, rise_k_per_w=self._rise_k_per_w(cell_w), **stop)
            yield Asked(f"step {index + 1} ({kw:g} kW)", end_s, step, kw)

    def _currents(self, edges_s: Array, current_a: Array) -> Iterator[Asked]:
        mean_v = self.chemistry.mean_v
        for index, _, end_s, rest in self._runs(edges_s, current_a):
            amps = float(current_a[index])
            step = replace(rest, current_a=amps, rise_k_per_w=self._rise_k_per_w(amps * mean_v))
            yield Asked(f"step {index + 1} ({amps:g} A)", end_s, step)

    def _logged(self, log: CurrentLog, _: float) -> Iterator[Asked]:
        edges_s = np.append(0, np.cumsum(log.duration_s))
        if edges_s[-1] > self.duration_s + 0.5:
            raise InputError(
                f"The current runs for {edges_s[-1] / 3600:.2f} h, but the session for "
                f"{self.duration_s / 3600:.2f} h. Cut the log, or move plug_out."
            )
        return self._currents(edges_s, log.current_a)

    def _cccv(self, cccv: CCCV, soc: float, _: float) -> Iterator[Asked]:
        chemistry, target = self.chemistry, self.span.soc_end or 0.0
        limit_v = cccv.voltage_v or chemistry.max_v
        resting_v, wanted = float(chemistry.ocv_v(soc, self.lli)), target > soc + 1e-6
        if limit_v > chemistry.max_v or (wanted and limit_v < resting_v + 0.002):
            raise InputError(
                f"voltage_v {limit_v:g} must lie between the cell's {resting_v:.3f} V at soc_start "
                f"and its limit of {chemistry.max_v:g} V."
            )
        if 3600 * cccv.delay_h >= self.duration_s:
            raise InputError(f"delay_h {cccv.delay_h:g} lasts past plug_out; shorten it.")
        edges_s = np.array([0.0, 3600 * cccv.delay_h, self.duration_s])
        current_a = np.array([0.0, cccv.c_rate * chemistry.nominal_ah * wanted])
        cutoff_a = cccv.cutoff_c_rate * chemistry.nominal_ah
        stops = {"max_v": limit_v, "stop_current_a": cutoff_a, **self._stop_at(target)}
        for asked in self._currents(edges_s, current_a):
            step = asked.step if asked.step.resting else replace(asked.step, **stops)
            yield replace(asked, step=step, tapers=True)

    def _own(self, own: ProtocolStep, from_s: float) -> Iterator[Asked]:
        chemistry, end_s = self.chemistry, from_s + (own.duration_s or self.duration_s)
        named_v = [*own.values * (own.control == "voltage")]
        named_v += [own.above_v or 0.0] * bool(own.above_v and own.duration_s is None)
        for volts in named_v:
            if volts and not chemistry.min_v <= volts <= chemistry.max_v:
                raise InputError(
                    f"{own.text!r} asks for {volts:g} V, outside the cell's limits of "
                    f"{chemistry.min_v:g} to {chemistry.max_v:g} V. Change the step."
                )
        times_s = from_s + np.array(own.times_s)
        edges_s = np.append(times_s[times_s < end_s], end_s)
        stops: dict[str, Any] = {"stop_v": (own.below_v or -100.0, own.above_v or 100.0)}
        stops |= {"stop_current_a": own.below_a} if own.below_a else {}
        for _, start_s, last_s, rest in self._runs(edges_s, np.arange(edges_s.size - 1), from_s):
            first, last = np.interp([start_s, last_s], times_s, own.values).tolist()
            ramp = (last - first) / max(last_s - start_s, 1e-9)
            demand, watts = {
                "current": (
                    {"current_a": first, "ramp_a_per_s": ramp},
                    (first + last) / 2 * chemistry.mean_v,
                ),
                "power": ({"power_w": first, "ramp_w_per_s": ramp}, (first + last) / 2),
                "voltage": ({"hold_v": first}, chemistry.energy_wh / 10),
            }[own.control]
            step = replace(rest, rise_k_per_w=self._rise_k_per_w(watts), **{**demand, **stops})
            if own.temperature_c is not None:
                step = replace(step, ambient_k=own.temperature_c + ZERO_CELSIUS_K, rise_k_per_w=0.0)
            yield Asked(repr(own.text), last_s, step, tapers=own.control == "voltage")
