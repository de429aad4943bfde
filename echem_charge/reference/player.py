"""Playing a schedule on one cell of a pack, at the pack's state of health.

A schedule is a row of spans of time: plugged in, driving or parked. A span's load is the power or
current that it is to follow. One with no load is a rest, or an ideal move: a ramp to a given SOC.

A load is played in phases, such as the delay and the charge of CC-CV, or each step of a protocol.
A phase is cut into setpoints, over which nothing changes, and each of those is one `Step` of the
solver.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.errors import InputError, SimulationError
from ..core.series import Series
from ..core.units import SECONDS_PER_HOUR, ZERO_CELSIUS_K, Array
from ..usage.charger import Charger
from ..usage.outcome import Trace
from ..usage.profile import CCCV
from ..usage.protocol import Protocol, ProtocolStep
from ..usage.scenario import Battery
from ..usage.schedule import Schedule
from ..usage.thermal import ThermalModel
from ..usage.thinning import thin_log
from .chemistry import SOC_GRID
from .control import Step
from .duty_cycle import DutyCycle, Segment, ideal_segments, played_segments
from .engine import AlreadyEnded, Samples, SolverState
from .setpoints import SAME_TIME_S, Setpoint, SpanSetpoints
from .simulator import CellSimulator

_SAMPLE_S = 60.0
# A long rest is sampled less often, so that its span has no more samples than this.
_MAX_REST_SAMPLES = 5000
_NO_TIME_S = 1e-5
# A drive's power is at the pack's terminals, with no losses between. Only this charger's
# efficiency is used, so its rating does not matter.
_LOSSLESS = Charger(max_kw=1.0)


@dataclass(frozen=True, eq=False)
class PlayedSchedule:
    """What came of playing a schedule.

    Attributes
    ----------
    duty_cycle : DutyCycle
        The path of SOC of the whole schedule.
    traces : dict
        The trace of each span that has a load, by the span's index. Its time counts from the
        span's start.
    """

    duty_cycle: DutyCycle
    traces: dict[int, Trace]


@dataclass(frozen=True)
class _SolvedStep:
    """One setpoint as it went. ``grid_kwh`` counts from its start.

    Power and energy are the pack's: at the grid when plugged in, and otherwise at its terminals.
    """

    step: Step
    samples: Samples
    soc: Array
    grid_kw: Array
    grid_kwh: Array
    curtailed_kwh: float

    def segments(self, thermal: ThermalModel) -> Iterator[Segment]:
        """Its path of SOC, with the cell's rise above ambient wherever that is imposed."""
        if thermal.self_heating:
            # The model works the temperature out.
            rise_k = None
        elif self.step.rise_k_per_w:
            rise_k = thermal.imposed_rise_k(self.grid_kw)
        else:
            # This step has no rise with power, so the cell is held at ambient.
            rise_k = np.zeros_like(self.grid_kw)
        samples = self.samples
        return played_segments(
            samples.time_s,
            self.soc,
            samples.current_a,
            samples.holding,
            self.step.ambient_k,
            rise_k,
        )


class SchedulePlayer:
    """Plays schedules on PyBaMM, for one pack behind one charger.

    Parameters
    ----------
    simulator : CellSimulator
        One cell of the pack.
    battery : Battery
        It gives the pack's size and its state of health.
    charger : Charger
        Its losses lie between the grid and the pack.
    coulomb_counting : bool
        If True, SOC goes by the charge that has passed, and not by the lithium in the anode. Set
        it when the SOC is carried from one call to the next. Every call starts from the same age,
        where a thin SEI takes far more lithium than it does on average over a life, and without
        counting that loss would add up in the SOC.

    Attributes
    ----------
    stored_kwh : array
        The pack's open-circuit energy above empty, at each SOC of `SOC_GRID`.
    """

    def __init__(
        self,
        simulator: CellSimulator,
        battery: Battery,
        charger: Charger,
        coulomb_counting: bool = False,
    ) -> None:
        self.simulator = simulator
        self.battery = battery
        self.charger = charger
        self.coulomb_counting = coulomb_counting
        self.age = simulator.age_of(battery.state_of_health)
        self.chemistry = simulator.chemistry.at(self.age)
        self.kw_per_cell_w = battery.energy_kwh / self.chemistry.energy_wh
        self.stored_kwh = simulator.pack_kwh(battery)

    def play(self, schedule: Schedule) -> PlayedSchedule:
        """Play a schedule.

        Only spans with a load run on PyBaMM, each from rest unless the span before it ran too.
        Rests and ideal moves need no solve to give their path of SOC.
        """
        schedule = self._with_thinned_logs(schedule)
        soc = schedule.soc_start
        state = None
        segments: list[Segment] = []
        traces = {}
        for index, span in enumerate(schedule.spans):
            if span.load is None:
                segments += ideal_segments(schedule, index, soc, SOC_GRID, self.stored_kwh)
                soc = float(span.soc(SOC_GRID, self.stored_kwh, soc, share=1.0))
                state = None
                continue
            charger = self.charger if span.kind == "plugged" else _LOSSLESS
            setpoints = SpanSetpoints(
                self.chemistry, self.age, schedule, index, charger, self.kw_per_cell_w
            )
            if state is None:
                state = self.simulator.rested(soc, self.age, setpoints.first_ambient_k)
            state, steps, warnings = self._play_span(replace(state, time_s=0.0), setpoints, soc)
            for step in steps:
                segments += step.segments(schedule.thermal)
            trace = self._trace(steps, warnings)
            if self.battery.state_of_health < 1 and span.kind == "plugged":
                # The plating margin of an aged pack is the lower of its own and a new cell's.
                on_new_cell = self._on_new_cell(schedule, index, soc)
                trace = replace(trace, new_anode_mv=on_new_cell.min_anode_mv)
            traces[index] = trace
            soc = trace.soc_end
        return PlayedSchedule(DutyCycle(schedule, tuple(segments)), traces)

    def _with_thinned_logs(self, schedule: Schedule) -> Schedule:
        """A measured log of many short steps is played as fewer means, which is far faster."""
        pack_kwh = self.battery.energy_kwh
        cell_ah = self.chemistry.capacity_ah
        spans = [
            replace(span, load=thin_log(span.load, pack_kwh, cell_ah)) for span in schedule.spans
        ]
        return replace(schedule, spans=tuple(spans))

    def _on_new_cell(self, schedule: Schedule, index: int, soc: float) -> Trace:
        """A span on a new cell, made longer so that the same current covers the same SOCs.

        Lost lithium leaves an anode emptier, so a model can make an old cell look the safer.
        """
        span = schedule.spans[index]
        factor = 1 / self.battery.state_of_health
        duration_s = factor * span.duration_s
        if isinstance(span.load, Protocol):
            # A protocol must end inside its span, and its voltages may be reached later still.
            duration_s *= 2
        span = replace(span, duration_s=duration_s, load=_lengthened(span.load, factor))
        ambient = schedule.ambient.part(schedule.edges_s[index], schedule.edges_s[index + 1])
        ambient = Series.from_edges(factor * ambient.edges_s, ambient.values)
        new_pack = self.battery.replace(state_of_health=1.0)
        player = SchedulePlayer(self.simulator, new_pack, self.charger)
        return player.play(Schedule(soc, (span,), ambient, schedule.thermal)).traces[0]

    def _play_span(
        self, state: SolverState, setpoints: SpanSetpoints, soc: float
    ) -> tuple[SolverState, list[_SolvedStep], list[str]]:
        """The state at the span's end, its steps, and warnings about a protocol's steps."""
        steps = []
        warnings = []
        for phase in setpoints.phases(soc):
            began_s = state.time_s
            phase_steps = []
            met_a_stop = False
            for setpoint in phase.setpoints(began_s):
                if setpoint.end_s - state.time_s < _NO_TIME_S:
                    continue
                with suppress(AlreadyEnded):
                    state, step = self._solve(state, setpoint, setpoints)
                    phase_steps.append(step)
                met_a_stop = setpoint.end_s - state.time_s > _NO_TIME_S
                if met_a_stop:
                    break
            steps += phase_steps
            if phase.protocol_step:
                if not met_a_stop:
                    _check_fits(phase.protocol_step, began_s, setpoints.duration_s)
                warnings += _protocol_warnings(phase.protocol_step, phase_steps)
        return state, steps, list(dict.fromkeys(warnings))

    def _solve(
        self, state: SolverState, setpoint: Setpoint, setpoints: SpanSetpoints
    ) -> tuple[SolverState, _SolvedStep]:
        step = replace(setpoint.step, duration_s=setpoint.end_s - state.time_s)
        sample_s = _SAMPLE_S
        if step.resting:
            sample_s = max(sample_s, setpoints.duration_s / _MAX_REST_SAMPLES)
        state, samples = self.simulator.run(state, step, sample_s, setpoint.label)

        def at_grid_kw(cell_w: Array) -> Array:
            return setpoints.charger.grid_kw(cell_w * self.kw_per_cell_w)

        # Power is wanted at each sample, and energy from the mean power between samples.
        hours = np.diff(samples.time_s) / 3600
        grid_kw = at_grid_kw(samples.voltage_v * samples.current_a)
        mean_kw = at_grid_kw(np.diff(samples.energy_wh) / np.where(hours > 0, hours, np.inf))
        # The voltage is held at its upper limit on charge, and at its lower on discharge.
        at_limit = samples.holding > 0
        curtailed_kwh = 0.0
        if setpoint.kw is not None:
            # Off the voltage limit the power is the setpoint itself, without the solver's noise.
            grid_kw = np.where(at_limit, grid_kw, setpoint.kw)
            mean_kw = np.where(at_limit[1:], mean_kw, setpoint.kw)
            curtailed_kwh = float(np.abs(setpoint.kw - mean_kw) @ hours)
        elif not setpoint.tapers and at_limit.any():
            # Unlike the CV of CC-CV, this step was not meant to meet the limit. It sets either a
            # power or a current, and the other is zero.
            middles_s = (samples.time_s[:-1] + samples.time_s[1:]) / 2 - samples.time_s[0]
            wanted_w = step.power_w + step.ramp_w_per_s * middles_s
            wanted_a = step.current_a + step.ramp_a_per_s * middles_s
            wanted_kw = at_grid_kw(wanted_w + samples.voltage_v[1:] * wanted_a)
            curtailed_kwh = float(np.abs(wanted_kw - mean_kw) @ (hours * at_limit[1:]))
        if step.resting:
            grid_kw = np.zeros_like(grid_kw)
            mean_kw = np.zeros_like(mean_kw)
        grid_kwh = np.append(0.0, np.cumsum(mean_kw * hours))
        soc = self._soc(samples)
        return state, _SolvedStep(step, samples, soc, grid_kw, grid_kwh, curtailed_kwh)

    def _soc(self, samples: Samples) -> Array:
        chemistry = self.chemistry
        if not self.coulomb_counting:
            return chemistry.soc(samples.stoichiometry, samples.lli)
        lost_since_ah = (samples.lli - self.age.lli) * chemistry.capacity_ah
        return chemistry.soc(
            samples.stoichiometry + lost_since_ah / chemistry.anode_ah, self.age.lli
        )

    def _trace(self, steps: list[_SolvedStep], warnings: list[str]) -> Trace:
        samples = Samples.concatenate([step.samples for step in steps])
        energy_kwh = []
        before_kwh = 0.0
        for step in steps:
            energy_kwh.append(before_kwh + step.grid_kwh)
            before_kwh += step.grid_kwh[-1]
        return Trace(
            time_s=samples.time_s,
            power_kw=np.concatenate([step.grid_kw for step in steps]),
            energy_kwh=np.concatenate(energy_kwh),
            soc=np.concatenate([step.soc for step in steps]),
            voltage_v=samples.voltage_v,
            current_a=samples.current_a,
            temperature_c=samples.temperature_k - ZERO_CELSIUS_K,
            anode_mv=1000 * samples.anode_v,
            lithium_lost_ah=float(samples.lli[-1] - samples.lli[0]) * self.chemistry.capacity_ah,
            curtailed_kwh=sum(step.curtailed_kwh for step in steps),
            warnings=tuple(warnings),
        )


def _check_fits(step: ProtocolStep, began_s: float, span_s: float) -> None:
    """Refuse a step that has met none of its stops, unless its duration ends inside the span."""
    if began_s + (step.duration_s or np.inf) > span_s + SAME_TIME_S:
        raise InputError(
            f"The protocol is longer than the {span_s / SECONDS_PER_HOUR:.3g} h window: "
            f"{step.text!r} has not ended at plug-out. Shorten it, or move plug_out."
        )


def _protocol_warnings(step: ProtocolStep, solved: list[_SolvedStep]) -> list[str]:
    """Say if a protocol's step was skipped, or went otherwise than it would in PyBaMM."""
    if not solved:
        if not step.may_be_skipped:
            raise SimulationError(
                f"{step.text!r} has skip_ok=False, and its end condition holds as it begins. Let "
                "it be skipped, or change that condition."
            )
        return [f"{step.text!r} was skipped: its end condition held as it began."]
    warnings = []
    if step.control != "voltage" and any(part.samples.holding.any() for part in solved):
        warnings.append(
            f"{step.text!r} met the cell's voltage limit and was held there. PyBaMM would go past."
        )
    lasted_s = solved[-1].samples.time_s[-1] - solved[0].samples.time_s[0]
    if step.timeout_s and lasted_s > step.timeout_s:
        warnings.append(
            f"{step.text!r} took {lasted_s / SECONDS_PER_HOUR:.3g} h. It has no duration, so "
            f"PyBaMM would give it up after {step.timeout_s / SECONDS_PER_HOUR:.3g} h."
        )
    return warnings


def _lengthened(load: Any, factor: float) -> Any:
    """A load, or a step of a protocol, with all its times multiplied."""
    if isinstance(load, CCCV):
        return load.replace(delay_h=factor * load.delay_h)
    if isinstance(load, Protocol):
        return load.replace(steps=[_lengthened(step, factor) for step in load.steps])
    if isinstance(load, ProtocolStep):
        duration_s = None if load.duration_s is None else factor * load.duration_s
        times_s = [factor * time_s for time_s in load.times_s]
        return load.replace(duration_s=duration_s, times_s=times_s, may_be_skipped=True)
    return load.replace(duration_s=factor * load.duration_s)
