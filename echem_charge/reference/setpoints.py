"""Turning a span's load, which is for the whole pack, into setpoints for one cell."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..core.errors import InputError
from ..core.units import ZERO_CELSIUS_K, Array
from ..usage.charger import Charger
from ..usage.profile import CCCV, CurrentLog, Profile
from ..usage.protocol import Protocol, ProtocolStep
from ..usage.schedule import Schedule
from ..usage.thermal import HELD_AT_AMBIENT
from .age import Age
from .chemistry import Chemistry
from .control import OUT_OF_REACH, OUT_OF_REACH_A, Step

# Times in files are rounded, so a load that ends this near to its span's end fills the span.
SAME_TIME_S = 0.5


@dataclass(frozen=True)
class Setpoint:
    """What one cell is asked to do until some time.

    Attributes
    ----------
    label : str
        Names it in errors.
    end_s : float
        When it ends, from the span's start, unless a stop of its step comes first.
    step : Step
        The current, power or voltage. Its duration is set when it begins.
    kw : float or None
        The pack's power, if that is what was asked for.
    tapers : bool
        True if it is meant to draw less at the voltage limit, so that nothing counts as curtailed.
    """

    label: str
    end_s: float
    step: Step
    kw: float | None = None
    tapers: bool = False


@dataclass(frozen=True)
class Phase:
    """Setpoints that follow one another, until they run out or one of them meets its stop.

    Attributes
    ----------
    setpoints : callable
        Takes the time at which the phase begins, and yields them.
    protocol_step : ProtocolStep or None
        The step of a user's protocol that they play, if they do.
    """

    setpoints: Callable[[float], Iterator[Setpoint]]
    protocol_step: ProtocolStep | None = None


class _Interval(NamedTuple):
    """A time with one value of a load and one ambient. ``rest`` is a step with no load in it."""

    value_index: int
    start_s: float
    end_s: float
    rest: Step


class SpanSetpoints:
    """The setpoints of one span of a schedule. Times count from the span's start.

    Parameters
    ----------
    chemistry, age
        The cell at its age, and that age.
    schedule, span_index
        The schedule, and which of its spans. That span must have a load.
    charger : Charger
        Its losses lie between the load and the pack.
    kw_per_cell_w : float
        The pack's power for each watt of one cell.
    """

    def __init__(
        self,
        chemistry: Chemistry,
        age: Age,
        schedule: Schedule,
        span_index: int,
        charger: Charger,
        kw_per_cell_w: float,
    ) -> None:
        self.chemistry = chemistry
        self.lli = age.lli
        self.span = schedule.spans[span_index]
        self.duration_s = self.span.duration_s
        self.charger = charger
        self.kw_per_cell_w = kw_per_cell_w
        # A span that sets its own temperature has no rise with power.
        self.thermal = schedule.thermal if self.span.rise_k is None else HELD_AT_AMBIENT
        self._ambient_edges_s = schedule.ambient.edges_s - schedule.edges_s[span_index]
        self._ambient_c = schedule.ambient.values

    @property
    def first_ambient_k(self) -> float:
        """The temperature around the cell as the span begins. A protocol may set its own."""
        load = self.span.load
        if isinstance(load, Protocol) and load.steps[0].temperature_c is not None:
            return load.steps[0].temperature_c + ZERO_CELSIUS_K
        return float(self._ambient_c_at(np.array(1e-3))) + ZERO_CELSIUS_K

    def phases(self, soc: float) -> list[Phase]:
        """Return the load from this SOC, and then a rest for whatever is left of the span."""
        load = self.span.load
        if isinstance(load, Profile):
            phases = [Phase(lambda _: self._powers(load))]
        elif isinstance(load, CurrentLog):
            phases = [Phase(lambda _: self._logged_currents(load))]
        elif isinstance(load, CCCV):
            phases = [Phase(lambda _: self._cccv(load, soc))]
        else:
            assert isinstance(load, Protocol)
            phases = [Phase(partial(self._protocol_step, step), step) for step in load.steps]
        return [*phases, Phase(self._rest)]

    def _ambient_c_at(self, time_s: Array) -> Array:
        index = self._ambient_edges_s.searchsorted(time_s) - 1
        return self._ambient_c[index.clip(0, self._ambient_c.size - 1)]

    def _intervals(self, edges_s: Array, values: Array, from_s: float = 0.0) -> Iterator[_Interval]:
        """Cut a stepwise load wherever its value or the ambient changes, and nowhere else."""
        last_s = min(edges_s[-1], self.duration_s)
        if self.duration_s - last_s <= SAME_TIME_S:
            last_s = self.duration_s
        inner_s = np.union1d(edges_s, self._ambient_edges_s)
        inner_s = inner_s[(inner_s > from_s + 1e-6) & (inner_s < last_s - 1e-3)]
        cuts_s = np.concatenate([[from_s], inner_s, [last_s]])
        middles_s = (cuts_s[:-1] + cuts_s[1:]) / 2
        indices = (edges_s.searchsorted(middles_s) - 1).clip(0, values.size - 1)
        ambient_c = self._ambient_c_at(middles_s)
        changes = 1 + np.flatnonzero((np.diff(values[indices]) != 0) | (np.diff(ambient_c) != 0))
        for first, last in pairwise([0, *changes, indices.size]):
            ambient_k = float(ambient_c[first]) + ZERO_CELSIUS_K
            rest = Step(0.0, ambient_k, imposed=not self.thermal.self_heating)
            yield _Interval(int(indices[first]), float(cuts_s[first]), float(cuts_s[last]), rest)

    def _rise_k_per_w(self, cell_w: float) -> float:
        """An imposed rise goes by the power at the grid, and the engine knows only the cell's."""
        if cell_w == 0:
            return 0.0
        grid_kw = float(self.charger.grid_kw(np.array(cell_w * self.kw_per_cell_w)))
        return self.thermal.imposed_rise_k(grid_kw) / abs(cell_w)

    def _stopping_at(self, soc: float, step: Step) -> Step:
        """The stoichiometry of an SOC falls as the span's own wear takes lithium."""
        lli = self.lli + np.array([0.0, 0.002])
        slope, intercept = np.polyfit(lli, self.chemistry.anode_stoichiometry(soc, lli), 1)
        return replace(step, stop_stoichiometry=float(intercept), stop_per_lli=float(slope))

    def _rest(self, from_s: float) -> Iterator[Setpoint]:
        for interval in self._intervals(np.array([0, self.duration_s]), np.zeros(1), from_s):
            yield Setpoint("the rest", interval.end_s, interval.rest)

    def _powers(self, profile: Profile) -> Iterator[Setpoint]:
        floor_soc = self.span.soc_end if self.span.kind == "driving" else None
        for interval in self._intervals(profile.edges_s, profile.power_kw):
            kw = float(profile.power_kw[interval.value_index])
            cell_w = float(self.charger.battery_kw(np.array(kw))) / self.kw_per_cell_w
            step = replace(interval.rest, power_w=cell_w, rise_k_per_w=self._rise_k_per_w(cell_w))
            if floor_soc is not None and kw < 0:
                step = self._stopping_at(floor_soc, step)
            yield Setpoint(f"step {interval.value_index + 1} ({kw:g} kW)", interval.end_s, step, kw)

    def _currents(self, edges_s: Array, current_a: Array) -> Iterator[Setpoint]:
        for interval in self._intervals(edges_s, current_a):
            amps = float(current_a[interval.value_index])
            rise_k_per_w = self._rise_k_per_w(amps * self.chemistry.mean_v)
            step = replace(interval.rest, current_a=amps, rise_k_per_w=rise_k_per_w)
            yield Setpoint(f"step {interval.value_index + 1} ({amps:g} A)", interval.end_s, step)

    def _logged_currents(self, log: CurrentLog) -> Iterator[Setpoint]:
        edges_s = np.append(0, np.cumsum(log.duration_s))
        if edges_s[-1] > self.duration_s + SAME_TIME_S:
            raise InputError(
                f"The current runs for {edges_s[-1] / 3600:.2f} h, but the session for "
                f"{self.duration_s / 3600:.2f} h. Cut the log, or move plug_out."
            )
        return self._currents(edges_s, log.current_a)

    def _cccv(self, cccv: CCCV, soc: float) -> Iterator[Setpoint]:
        chemistry = self.chemistry
        target_soc = self.span.soc_end or 0.0
        needs_charge = target_soc > soc + 1e-6
        limit_v = cccv.voltage_v or chemistry.max_v
        resting_v = float(chemistry.ocv_v(soc, self.lli))
        if limit_v > chemistry.max_v or (needs_charge and limit_v < resting_v + 0.002):
            raise InputError(
                f"voltage_v {limit_v:g} must lie between the cell's {resting_v:.3f} V at soc_start "
                f"and its limit of {chemistry.max_v:g} V."
            )
        if 3600 * cccv.delay_h >= self.duration_s:
            raise InputError(f"delay_h {cccv.delay_h:g} lasts past plug_out; shorten it.")
        edges_s = np.array([0.0, 3600 * cccv.delay_h, self.duration_s])
        charge_a = cccv.c_rate * chemistry.nominal_ah if needs_charge else 0.0
        cutoff_a = cccv.cutoff_c_rate * chemistry.nominal_ah
        for setpoint in self._currents(edges_s, np.array([0.0, charge_a])):
            step = setpoint.step
            if not step.resting:
                step = replace(step, max_v=limit_v, stop_current_a=cutoff_a)
                step = self._stopping_at(target_soc, step)
            yield replace(setpoint, step=step, tapers=True)

    def _check_voltages(self, asked: ProtocolStep) -> None:
        """A voltage to hold, or one that is a step's only way to end, must be within reach."""
        chemistry = self.chemistry
        voltages_v = list(asked.values) if asked.control == "voltage" else []
        if asked.above_v and asked.duration_s is None:
            voltages_v.append(asked.above_v)
        for volts in voltages_v:
            if volts and not chemistry.min_v <= volts <= chemistry.max_v:
                raise InputError(
                    f"{asked.text!r} asks for {volts:g} V, outside the cell's limits of "
                    f"{chemistry.min_v:g} to {chemistry.max_v:g} V. Change the step."
                )

    def _protocol_step(self, asked: ProtocolStep, from_s: float) -> Iterator[Setpoint]:
        self._check_voltages(asked)
        end_s = from_s + (asked.duration_s or self.duration_s)
        times_s = from_s + np.array(asked.times_s)
        knots_s = np.union1d(times_s, _zero_crossings_s(times_s, np.array(asked.values)))
        edges_s = np.append(knots_s[knots_s < end_s], end_s)
        for interval in self._intervals(edges_s, np.arange(edges_s.size - 1), from_s):
            ends = np.interp([interval.start_s, interval.end_s], times_s, asked.values)
            step = _with_stops(self._ramp(asked.control, interval, *ends.tolist()), asked)
            if asked.temperature_c is not None:
                ambient_k = asked.temperature_c + ZERO_CELSIUS_K
                step = replace(step, ambient_k=ambient_k, rise_k_per_w=0.0)
            tapers = asked.control == "voltage"
            yield Setpoint(repr(asked.text), interval.end_s, step, tapers=tapers)

    def _ramp(self, control: str, interval: _Interval, first: float, last: float) -> Step:
        """A current or power that goes from ``first`` to ``last``, or a voltage that is held."""
        per_s = (last - first) / max(interval.end_s - interval.start_s, 1e-9)
        if control == "current":
            step = replace(interval.rest, current_a=first, ramp_a_per_s=per_s)
            typical_w = (first + last) / 2 * self.chemistry.mean_v
        elif control == "power":
            step = replace(interval.rest, power_w=first, ramp_w_per_s=per_s)
            typical_w = (first + last) / 2
        else:
            step = replace(interval.rest, hold_v=first, surges=True)
            typical_w = self.chemistry.energy_wh / 10
        return replace(step, rise_k_per_w=self._rise_k_per_w(typical_w))


def _zero_crossings_s(times_s: Array, values: Array) -> Array:
    """Find where the lines between setpoints go from charge to discharge, or back."""
    before = np.flatnonzero(values[:-1] * values[1:] < 0)
    share = values[before] / (values[before] - values[before + 1])
    return times_s[before] + share * (times_s[before + 1] - times_s[before])


def _with_stops(step: Step, asked: ProtocolStep) -> Step:
    """Make a step end at each of a protocol step's voltages and currents."""
    low_a = -OUT_OF_REACH_A if asked.falls_to_a is None else asked.falls_to_a
    high_a = OUT_OF_REACH_A if asked.rises_to_a is None else asked.rises_to_a
    return replace(
        step,
        stop_current_a=asked.below_a or -OUT_OF_REACH_A,
        stop_a=(low_a, high_a),
        stop_v=(asked.below_v or -OUT_OF_REACH, asked.above_v or OUT_OF_REACH),
    )
