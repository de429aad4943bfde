"""Stepped charges on PyBaMM, with each current raised or lowered until it meets the margin."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ...core.units import ZERO_CELSIUS_K
from ...reference import Age, Chemistry, Samples, SolverState, Step, simulator_for
from ...usage.session import SOC_TOLERANCE
from .inputs import CUTOFF_C_RATE, SLOWEST_C_RATE, FastChargeInputs
from .result import SteppedCharge

_SAMPLES_PER_STEP = 120
# A result keeps about this many samples of each curve.
_CURVE_SAMPLES = 60
# The surrogate's current is usually this near to the highest that is safe.
_FIRST_BRACKET_RATIO = 1.06
# More currents than one search for the highest ever tries.
_MOST_TRIALS = 256


class _CellAtHealth(NamedTuple):
    """The cell at one state of health, and its equilibrium there."""

    age: Age
    chemistry: Chemistry


class _StepRun(NamedTuple):
    """One step on each of a band's cells: the states that it leaves, and its samples."""

    states: list[SolverState]
    samples: list[Samples]


class BandSimulator:
    """Charges the cells at the ends of a band of health, side by side, at one temperature.

    Losing lithium can leave the anode emptier at a given SOC, and so further from plating. An aged
    cell gets no credit for that: a new cell is charged too, and must also keep the margin.

    Parameters
    ----------
    inputs : FastChargeInputs
        The study file.
    healths : sequence of float
        The states of health at the band's ends.
    temperature_c : float
        The temperature at which the cells are held.
    """

    def __init__(
        self, inputs: FastChargeInputs, healths: Sequence[float], temperature_c: float
    ) -> None:
        self._inputs = inputs
        self._temperature_c = temperature_c
        self._temperature_k = temperature_c + ZERO_CELSIUS_K
        self._simulator = simulator_for(inputs.battery.cell, inputs.model)
        self._band_cells = [self._aged_cell(health) for health in healths]
        self._cells = list(self._band_cells)
        if max(healths) < 1:
            self._cells.append(self._aged_cell(1.0))
        self._start_states = [
            self._simulator.rested(inputs.charge.soc_start, cell.age, self._temperature_k)
            for cell in self._cells
        ]

    def charge(self, soc_edges: Sequence[float], c_rates: Sequence[float]) -> SteppedCharge:
        """Charge at the currents that are given, whether or not they are safe.

        Parameters
        ----------
        soc_edges : sequence of float
            The SOC at the start, and at the end of each step.
        c_rates : sequence of float
            The current of each step.

        Returns
        -------
        SteppedCharge
        """
        states = self._start_states
        runs = []
        for soc_span, c_rate in zip(pairwise(soc_edges), c_rates, strict=True):
            runs.append(self._run_step(states, soc_span, c_rate))
            states = runs[-1].states
        return self._summarise(soc_edges, c_rates, runs)

    def charge_at_margin(
        self, soc_edges: Sequence[float], guessed_c_rates: Sequence[float]
    ) -> SteppedCharge:
        """Charge each step at the highest safe current that is no higher than the step before.

        Parameters
        ----------
        soc_edges : sequence of float
            The SOC at the start, and at the end of each step.
        guessed_c_rates : sequence of float
            Where the search for each step's current begins.

        Returns
        -------
        SteppedCharge
            A step for which no current is safe is run at the slowest, and the charge is not `safe`.
        """
        states = self._start_states
        c_rate = self._inputs.charge.max_c_rate
        c_rates = []
        runs = []
        for soc_span, guess in zip(pairwise(soc_edges), guessed_c_rates, strict=True):
            headroom_mv = partial(self._headroom_mv, states, soc_span)
            c_rate = _highest_safe_c_rate(headroom_mv, guess, max_c_rate=c_rate)
            c_rates.append(c_rate)
            runs.append(self._run_step(states, soc_span, c_rate))
            states = runs[-1].states
        return self._summarise(soc_edges, c_rates, runs)

    def _aged_cell(self, state_of_health: float) -> _CellAtHealth:
        age = self._simulator.age_of(state_of_health)
        return _CellAtHealth(age, self._simulator.chemistry.at(age))

    def _run_step(
        self, states: list[SolverState], soc_span: tuple[float, float], c_rate: float
    ) -> _StepRun:
        """Charge each cell from its state to the end of a span of SOC, or to the cut-off."""
        first_soc, last_soc = soc_span
        nominal_ah = self._simulator.chemistry.nominal_ah
        hours_at_1c = (last_soc - first_soc) * self._simulator.chemistry.capacity_ah / nominal_ah
        # Longer than the step would take at the cut-off, so that time never ends it.
        longest_s = 3600 * 1.1 * hours_at_1c / CUTOFF_C_RATE
        sample_s = 3600 * hours_at_1c / c_rate / _SAMPLES_PER_STEP
        label = f"a charge at {c_rate:.3g}C and {self._temperature_c:g} C"

        run = _StepRun(states=[], samples=[])
        for cell, state in zip(self._cells, states, strict=True):
            step = Step(
                longest_s,
                self._temperature_k,
                current_a=c_rate * nominal_ah,
                imposed=True,
                stop_stoichiometry=float(
                    cell.chemistry.anode_stoichiometry(last_soc, cell.age.lli)
                ),
                stop_current_a=CUTOFF_C_RATE * nominal_ah,
            )
            end_state, samples = self._simulator.run(state, step, sample_s, label)
            run.states.append(end_state)
            run.samples.append(samples)
        return run

    def _headroom_mv(
        self, states: list[SolverState], soc_span: tuple[float, float], c_rate: float
    ) -> float:
        """Return how far above its margin the lowest anode stays through a step."""
        run = self._run_step(states, soc_span, c_rate)
        lowest_v = min(samples.anode_v.min() for samples in run.samples)
        return 1000 * float(lowest_v) - self._inputs.battery.anode_margin_mv

    def _summarise(
        self, soc_edges: Sequence[float], c_rates: Sequence[float], runs: list[_StepRun]
    ) -> SteppedCharge:
        battery = self._inputs.battery
        traces = [
            Samples.concatenate([run.samples[index] for run in runs])
            for index in range(len(self._cells))
        ]
        lowest_anode = min(traces, key=lambda trace: trace.anode_v.min())
        min_anode_mv = 1000 * float(lowest_anode.anode_v.min())
        keeps_margin = min_anode_mv >= battery.anode_margin_mv
        curve = _thin_curve(lowest_anode)

        # A new cell that is outside the band counts only for the anode.
        band_traces = traces[: len(self._band_cells)]
        soc_end = min(
            float(cell.chemistry.soc(trace.stoichiometry[-1], trace.lli[-1]))
            for cell, trace in zip(self._band_cells, band_traces, strict=True)
        )
        return SteppedCharge(
            c_rates=tuple(c_rates),
            up_to_soc=tuple(soc_edges[1:]),
            minutes=max(trace.time_s[-1] for trace in band_traces) / 60,
            min_anode_mv=min_anode_mv,
            peak_voltage_v=max(trace.voltage_v.max() for trace in band_traces),
            soc_end=soc_end,
            safe=keeps_margin and battery.cell.is_trusted_at(self._temperature_c),
            on_target=soc_end >= self._inputs.charge.soc_target - SOC_TOLERANCE,
            curve_minutes=(curve.time_s / 60).round(3),
            curve_c_rate=(curve.current_a / self._simulator.chemistry.nominal_ah).round(4),
            curve_anode_mv=(1000 * curve.anode_v).round(2),
        )


def _thin_curve(trace: Samples) -> Samples:
    """Keep evenly spread samples, both sides of each change of step, and the anode's lowest."""
    spread = np.linspace(0, trace.time_s.size - 1, _CURVE_SAMPLES).astype(int)
    before_change = np.flatnonzero(np.diff(trace.time_s) < 1e-9)
    after_change = before_change + 1
    return trace.part(np.unique([*spread, *before_change, *after_change, trace.anode_v.argmin()]))


def _round_down(c_rate: float) -> float:
    """Round down to three significant figures."""
    decimals = 2 - math.floor(math.log10(c_rate))
    return round(math.floor(c_rate * 10**decimals + 1e-9) / 10**decimals, decimals)


def _highest_safe_c_rate(
    headroom_mv: Callable[[float], float], guess: float, max_c_rate: float
) -> float:
    """Return the highest rate, to three figures, that leaves headroom, or else the slowest."""
    # Each trial is a run on PyBaMM, and the ends of the bracket are asked for again.
    headroom_mv = lru_cache(maxsize=_MOST_TRIALS)(headroom_mv)

    # Move a widening bracket up or down until its low end is safe and its high end is not.
    low = min(max(guess, SLOWEST_C_RATE), max_c_rate)
    high = low
    ratio = _FIRST_BRACKET_RATIO
    while headroom_mv(high) >= 0:
        if high == max_c_rate:
            return max_c_rate
        low = high
        high = min(high * ratio, max_c_rate)
        ratio = ratio**2
    while headroom_mv(low) < 0:
        if low == SLOWEST_C_RATE:
            return SLOWEST_C_RATE
        high = low
        low = max(low / ratio, SLOWEST_C_RATE)
        ratio = ratio**2

    c_rate = _round_down(brentq(headroom_mv, low, high, rtol=1e-3))
    # The root may lie a hair on the unsafe side.
    while c_rate > low and headroom_mv(c_rate) < 0:
        c_rate = _round_down(0.999 * c_rate)
    return c_rate
