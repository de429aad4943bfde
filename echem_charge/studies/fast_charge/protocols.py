"""Stepped charges on the reference, each current raised or lowered until it meets the margin."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
from scipy.optimize import brentq

from ...core.record import Numbers, Record
from ...core.units import ZERO_CELSIUS_K
from ...reference.control import Step
from ...reference.engine import Samples, SolverState
from ...reference.simulator import simulator_for
from ...usage.scenario import SOC_TOLERANCE
from .inputs import CUTOFF_C_RATE, Inputs

_SLOWEST_C_RATE = 1.5 * CUTOFF_C_RATE
_SAMPLES_PER_STEP = 120
_KEPT_SAMPLES = 60


class Protocol(Record):
    """Each current flows up to its SOC, with the voltage held at the cell's limit. One is CC-CV.

    The figures are the worse of a band's two ends on the reference. The curves are of the end
    whose anode falls lower. `surrogate_*` is what the search expected, before any correction.
    """

    c_rates: tuple[float, ...]
    up_to_soc: tuple[float, ...]
    minutes: float
    min_anode_mv: float
    peak_voltage_v: float
    soc_end: float
    safe: bool
    on_target: bool
    curve_minutes: Numbers
    curve_c_rate: Numbers
    curve_anode_mv: Numbers
    surrogate_c_rates: tuple[float, ...] | None = None
    surrogate_minutes: float | None = None


class Bench:
    """Cells at the two ends of a band, held at one temperature.

    Losing lithium can leave the anode emptier at a given SOC, so a new cell must keep the margin
    too.
    """

    def __init__(self, inputs: Inputs, healths: Sequence[float], temperature_c: float) -> None:
        self.inputs, self.kelvin = inputs, temperature_c + ZERO_CELSIUS_K
        simulator = simulator_for(inputs.battery.cell, inputs.model)
        self.engine, self.count = simulator.engine, len(healths)
        self.ages = [simulator.age_of(health) for health in (*healths, *[1.0] * (max(healths) < 1))]
        self.chemistries = [simulator.chemistry.at(age) for age in self.ages]
        self.rested = [
            simulator.rested(inputs.charge.soc_start, age, self.kelvin) for age in self.ages
        ]

    def _step(
        self, states: list[SolverState], c_rate: float, first_soc: float, last_soc: float
    ) -> list[tuple[SolverState, Samples]]:
        chemistry, played = self.engine.chemistry, []
        c_hours = (last_soc - first_soc) * chemistry.capacity_ah / chemistry.nominal_ah
        for state, age, worn in zip(states, self.ages, self.chemistries, strict=True):
            step = Step(
                3600 * 1.1 * c_hours / CUTOFF_C_RATE,
                self.kelvin,
                current_a=c_rate * chemistry.nominal_ah,
                imposed=True,
                stop_stoichiometry=float(worn.anode_stoichiometry(last_soc, age.lli)),
                stop_current_a=CUTOFF_C_RATE * chemistry.nominal_ah,
            )
            label = f"a charge at {c_rate:.3g}C and {self.kelvin - ZERO_CELSIUS_K:g} C"
            sample_s = 3600 * c_hours / c_rate / _SAMPLES_PER_STEP
            played.append(self.engine.run(state, step, sample_s, label))
        return played

    def _room_mv(
        self, states: list[SolverState], socs: tuple[float, float], c_rate: float
    ) -> float:
        lowest_v = min(samples.anode_v.min() for _, samples in self._step(states, c_rate, *socs))
        return 1000 * float(lowest_v) - self.inputs.battery.anode_margin_mv

    def play(self, edges: Sequence[float], c_rates: Sequence[float], correct: bool) -> Protocol:
        """With `correct`, each rate is only the first guess at the highest that is safe."""
        states, used, parts = self.rested, [self.inputs.charge.max_c_rate], []
        for first, last, c_rate in zip(edges[:-1], edges[1:], c_rates, strict=True):
            if correct:
                c_rate = _highest(partial(self._room_mv, states, (first, last)), c_rate, used[-1])
            played = self._step(states, c_rate, first, last)
            states = [state for state, _ in played]
            used.append(c_rate)
            parts.append([samples for _, samples in played])
        return self._protocol(edges[1:], used[1:], parts)

    def _protocol(
        self, up_to_soc: Sequence[float], c_rates: list[float], parts: list[list[Samples]]
    ) -> Protocol:
        chemistry = self.engine.chemistry
        ends = [Samples.joined(list(steps)) for steps in zip(*parts, strict=True)]
        worst = min(ends, key=lambda end: end.anode_v.min())
        ends = ends[: self.count]
        spread = np.linspace(0, worst.time_s.size - 1, _KEPT_SAMPLES).astype(int)
        jumps = np.flatnonzero(np.diff(worst.time_s) < 1e-9)
        kept = worst.part(np.unique([*spread, *jumps, *(jumps + 1), worst.anode_v.argmin()]))
        soc_end = min(
            float(worn.soc(end.stoichiometry[-1], end.lli[-1]))
            for worn, end in zip(self.chemistries, ends, strict=False)
        )
        min_anode_mv = 1000 * float(worst.anode_v.min())
        return Protocol(
            c_rates=tuple(c_rates),
            up_to_soc=tuple(up_to_soc),
            minutes=max(end.time_s[-1] for end in ends) / 60,
            min_anode_mv=min_anode_mv,
            peak_voltage_v=max(end.voltage_v.max() for end in ends),
            soc_end=soc_end,
            safe=min_anode_mv >= self.inputs.battery.anode_margin_mv
            and self.inputs.battery.cell.is_trusted_at(self.kelvin - ZERO_CELSIUS_K),
            on_target=soc_end >= self.inputs.charge.soc_target - SOC_TOLERANCE,
            curve_minutes=(kept.time_s / 60).round(3),
            curve_c_rate=(kept.current_a / chemistry.nominal_ah).round(4),
            curve_anode_mv=(1000 * kept.anode_v).round(2),
        )


def _rounded_down(c_rate: float) -> float:
    digits = 2 - math.floor(math.log10(c_rate))
    return round(math.floor(c_rate * 10**digits + 1e-9) / 10**digits, digits)


def _highest(room_mv: Callable[[float], float], guess: float, most: float) -> float:
    """The highest rate, to three figures, that leaves room. The slowest rate if none does."""
    room_mv = cache(room_mv)
    low = high = min(max(guess, _SLOWEST_C_RATE), most)
    factor = 1.06
    while room_mv(high) >= 0:
        if high == most:
            return most
        low, high, factor = high, min(high * factor, most), factor**2
    while room_mv(low) < 0:
        if low == _SLOWEST_C_RATE:
            return low
        low, high, factor = max(low / factor, _SLOWEST_C_RATE), low, factor**2
    c_rate = _rounded_down(brentq(room_mv, low, high, rtol=1e-3))
    while c_rate > low and room_mv(c_rate) < 0:
        c_rate = _rounded_down(0.999 * c_rate)
    return c_rate
