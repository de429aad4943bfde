"""Playing a schedule on one cell of a pack, at the pack's state of health."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.series import Series
from ..core.units import ZERO_CELSIUS_K, Array
from ..usage.charger import Charger
from ..usage.outcome import Trace
from ..usage.profile import CCCV
from ..usage.protocol import Protocol
from ..usage.scenario import Battery
from ..usage.schedule import Schedule
from ..usage.thinning import thinned
from .chemistry import SOC_GRID
from .control import Step
from .duty_cycle import DutyCycle, Segment, ideal_segments, played_segments
from .engine import AlreadyEnded, Samples, SolverState
from .setpoints import Asked, Demands
from .simulator import CellSimulator

_SAMPLE_S = 60.0
_MOST_SAMPLES = 5000
_NO_CHARGER = Charger(max_kw=1.0)


@dataclass(frozen=True)
class Stretch:
    """A step as it was played, with the pack's power and the energy drawn since its start.

    Those are at the grid when plugged in, and otherwise at the pack's terminals.
    """

    step: Step
    samples: Samples
    soc: Array
    grid_kw: Array
    grid_kwh: Array
    curtailed_kwh: float


@dataclass(frozen=True, eq=False)
class PlayedSchedule:
    """`traces` is by the index of each span that has a load, and counts time from its start."""

    duty_cycle: DutyCycle
    traces: dict[int, Trace]


def _drawn_out(load: Any, factor: float) -> Any:
    if isinstance(load, CCCV):
        return load.replace(delay_h=factor * load.delay_h)
    if isinstance(load, Protocol):
        return load.replace(steps=[_drawn_out(step, factor) for step in load.steps])
    times = {"times_s": [factor * one for one in load.times_s]} if hasattr(load, "times_s") else {}
    return load.replace(
        duration_s=None if load.duration_s is None else factor * load.duration_s, **times
    )


class SchedulePlayer:
    """With `counting`, SOC is by the charge that passed.

    A new film takes far more lithium than it does over a life, and weeks of nights would each pay
    for that again.
    """

    def __init__(
        self, simulator: CellSimulator, battery: Battery, charger: Charger, counting: bool = False
    ) -> None:
        self.simulator, self.battery, self.charger, self.counting = (
            simulator,
            battery,
            charger,
            counting,
        )
        self.age = simulator.age_of(battery.state_of_health)
        self.chemistry = simulator.chemistry.at(self.age)
        self.kw_per_cell_w = battery.energy_kwh / self.chemistry.energy_wh
        self.stored_kwh = simulator.pack_kwh(battery)

    def play(self, schedule: Schedule) -> PlayedSchedule:
        """Spans with a load run on PyBaMM, from rest unless the one before did too."""
        sizes = self.battery.energy_kwh, self.chemistry.capacity_ah
        spans = tuple(replace(span, load=thinned(span.load, *sizes)) for span in schedule.spans)
        soc, state, schedule = schedule.soc_start, None, replace(schedule, spans=spans)
        segments: list[Segment] = []
        traces = {}
        for index, span in enumerate(schedule.spans):
            if span.load is None:
                segments += ideal_segments(schedule, index, soc, SOC_GRID, self.stored_kwh)
                soc, state = float(span.soc(SOC_GRID, self.stored_kwh, soc, 1.0)), None
                continue
            charger = self.charger if span.kind == "plugged" else _NO_CHARGER
            demands = Demands(
                self.chemistry, self.age, schedule, index, charger, self.kw_per_cell_w
            )
            state = state or self.simulator.rested(soc, self.age, demands.first_c + ZERO_CELSIUS_K)
            state, stretches, said = self._span(replace(state, time_s=0.0), demands, soc)
            for stretch in stretches:
                segments += self._legs(
                    stretch,
                    (
                        None
                        if schedule.thermal.self_heating
                        else schedule.thermal.imposed_rise_k(1.0)
                    ),
                )
            traces[index] = self._trace(stretches, said)
            if self.battery.state_of_health < 1 and span.kind == "plugged":
                lowest_mv = self._when_new(schedule, index, soc).min_anode_mv
                traces[index] = replace(traces[index], new_anode_mv=lowest_mv)
            soc = traces[index].soc_end
        return PlayedSchedule(DutyCycle(schedule, tuple(segments)), traces)

    def _when_new(self, schedule: Schedule, index: int, soc: float) -> Trace:
        """A span on a new cell, drawn out so that the same current covers the same SOCs.

        Lost lithium leaves an anode emptier, so a model can make an old cell look the safer.
        """
        span, longer = schedule.spans[index], 1 / self.battery.state_of_health
        air = schedule.ambient.part(*schedule.edges_s[index : index + 2])
        # A protocol must end inside its span, and its voltages may be reached later still.
        duration_s = span.duration_s * longer * (1 + isinstance(span.load, Protocol))
        span = replace(span, duration_s=duration_s, load=_drawn_out(span.load, longer))
        air = Series.from_edges(longer * air.edges_s, air.values)
        new = SchedulePlayer(
            self.simulator, self.battery.replace(state_of_health=1.0), self.charger
        )
        return new.play(Schedule(soc, (span,), air, schedule.thermal)).traces[0]

    def _span(
        self, state: SolverState, demands: Demands, soc: float
    ) -> tuple[SolverState, list[Stretch], list[str]]:
        stretches: list[Stretch] = []
        skipped: list[str] = []
        for demand in demands.of_load(soc):
            began_s, ended = state.time_s, False
            for asked in demand.parts(began_s):
                if asked.end_s - state.time_s < 1e-5:
                    continue
                try:
                    state, stretch = self._run(state, asked, demands)
                    stretches.append(stretch)
                except AlreadyEnded:
                    skipped += [demand.text] * bool(state.time_s == began_s and demand.text)
                if ended := asked.end_s - state.time_s > 1e-5:
                    break
            if not ended and began_s + demand.duration_s > demands.duration_s + 0.5:
                raise InputError(
                    f"The protocol is longer than the {demands.duration_s / 3600:.3g} h window: "
                    f"{demand.text!r} has not ended at plug-out. Shorten it, or move plug_out."
                )
        said = [
            f"{text!r} was skipped: its end condition held as it began."
            for text in dict.fromkeys(skipped)
        ]
        return state, stretches, said

    def _run(
        self, state: SolverState, asked: Asked, demands: Demands
    ) -> tuple[SolverState, Stretch]:
        step = replace(asked.step, duration_s=asked.end_s - state.time_s)
        sample_s = max(_SAMPLE_S, step.resting * demands.duration_s / _MOST_SAMPLES)
        state, samples = self.simulator.engine.run(state, step, sample_s, asked.label)

        to_grid_kw = demands.charger.grid_kw
        hours = np.diff(samples.time_s) / 3600
        grid_kw = to_grid_kw(samples.voltage_v * samples.current_a * self.kw_per_cell_w)
        mean_w = np.diff(samples.energy_wh) / np.where(hours > 0, hours, np.inf)
        mean_kw, curtailed_kwh = to_grid_kw(mean_w * self.kw_per_cell_w), 0.0
        held = samples.holding > 0
        if asked.kw is not None:
            grid_kw = np.where(held, grid_kw, asked.kw)
            mean_kw = np.where(held[1:], mean_kw, asked.kw)
            curtailed_kwh = float(np.abs(asked.kw - mean_kw) @ hours)
        elif not asked.tapers and held.any():
            wanted_w = step.power_w + samples.voltage_v[1:] * step.current_a
            wanted_kw = to_grid_kw(wanted_w * self.kw_per_cell_w)
            curtailed_kwh = float(np.abs(wanted_kw - mean_kw) @ (hours * held[1:]))
        if step.resting:
            grid_kw, mean_kw = np.zeros_like(grid_kw), np.zeros_like(mean_kw)
        soc = self.chemistry.soc(samples.stoichiometry, samples.lli)
        if self.counting:
            taken = (
                (samples.lli - self.age.lli) * self.chemistry.capacity_ah / self.chemistry.anode_ah
            )
            soc = self.chemistry.soc(samples.stoichiometry + taken, self.age.lli)
        grid_kwh = np.append(0.0, np.cumsum(mean_kw * hours))
        return state, Stretch(step, samples, soc, grid_kw, grid_kwh, curtailed_kwh)

    @staticmethod
    def _legs(stretch: Stretch, rise_k_per_kw: float | None) -> Iterator[Segment]:
        samples, step, rise_k = stretch.samples, stretch.step, None
        if rise_k_per_kw is not None:
            rise_k = bool(step.rise_k_per_w) * rise_k_per_kw * abs(stretch.grid_kw)
        return played_segments(
            samples.time_s, stretch.soc, samples.current_a, samples.holding, step.ambient_k, rise_k
        )

    def _trace(self, stretches: list[Stretch], said: list[str]) -> Trace:
        samples = Samples.joined([stretch.samples for stretch in stretches])
        before_kwh = np.cumsum([0.0] + [stretch.grid_kwh[-1] for stretch in stretches[:-1]])
        return Trace(
            time_s=samples.time_s,
            power_kw=np.concatenate([stretch.grid_kw for stretch in stretches]),
            energy_kwh=np.concatenate(
                [kwh + stretch.grid_kwh for kwh, stretch in zip(before_kwh, stretches, strict=True)]
            ),
            soc=np.concatenate([stretch.soc for stretch in stretches]),
            voltage_v=samples.voltage_v,
            current_a=samples.current_a,
            temperature_c=samples.temperature_k - ZERO_CELSIUS_K,
            anode_mv=1000 * samples.anode_v,
            lithium_lost_ah=float(samples.lli[-1] - samples.lli[0]) * self.chemistry.capacity_ah,
            curtailed_kwh=sum(stretch.curtailed_kwh for stretch in stretches),
            warnings=tuple(said),
        )
