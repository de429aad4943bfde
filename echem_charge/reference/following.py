"""Making a cell of some age follow a duty cycle's path of SOC, and how far it falls behind."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..core.errors import SimulationError
from ..core.units import Array
from ..execution.jobs import run_jobs
from .age import Age
from .duty_cycle import AGED_HEADROOM_V, DutyCycle, DutyCyclePart, MeanDay, Segment
from .engine import Samples, SolverState

if TYPE_CHECKING:
    from .simulator import CellSimulator

# A cell that moves less than this share of its duty cycle's charge can no longer do its job.
_LEAST_SHARE_MOVED = 0.5
# A lag in SOC that rounds to nothing at this many decimals has been made up.
_LAG_DECIMALS = 4
_SAMPLES_IN_MOVE = 8
_SAMPLES_IN_REST = 3


class FollowedPart(NamedTuple):
    """A part of a duty cycle as a cell followed it.

    Attributes
    ----------
    age_after : Age
        The cell's age at its end.
    slow_ranges : array
        The highest less the lowest value of each slow state. Cycle skipping tells by it which
        states only swing and which accumulate.
    samples : Samples
        The cell over its time.
    """

    age_after: Age
    slow_ranges: Array
    samples: Samples


def follow(simulator: "CellSimulator", duty_cycle: DutyCycle, age: Age) -> tuple[Age, Array]:
    """Return the age after one duty cycle, and `FollowedPart.slow_ranges` over all of it."""
    if isinstance(duty_cycle, MeanDay):
        return _follow_mean_day(simulator, duty_cycle, age)
    ages = [age]
    ranges = []
    for part in duty_cycle.parts:
        followed = follow_part(simulator, part, ages[-1])
        ages.append(followed.age_after)
        ranges.append(followed.slow_ranges)
    between_parts = np.ptp([age.slow for age in ages], axis=0)
    return ages[-1], np.max([*ranges, between_parts], axis=0)


def _follow_mean_day(simulator: "CellSimulator", mean_day: MeanDay, age: Age) -> tuple[Age, Array]:
    followed = follow_each(simulator, mean_day.parts, age)
    weights = np.array([weight for _, weight in mean_day.days])
    change = weights @ [day.age_after.vector - age.vector for day in followed]
    slow_ranges = weights @ np.array([day.slow_ranges for day in followed])
    return age.like(age.vector + change), slow_ranges


def follow_each(
    simulator: "CellSimulator", parts: Sequence[DutyCyclePart], age: Age
) -> list[FollowedPart]:
    """Follow each part from the same age, on any workers that the analysis has."""
    if len(parts) == 1 or not simulator.is_portable:
        return [follow_part(simulator, part, age) for part in parts]
    return run_jobs(follow_part, [(simulator, part, age) for part in parts])


def follow_part(simulator: "CellSimulator", part: DutyCyclePart, age: Age) -> FollowedPart:
    """Follow a part of a duty cycle, from rest at an age.

    Raises
    ------
    SimulationError
        If the solver fails, or the voltage limits keep the cell from most of its path.
    """
    chemistry = simulator.chemistry.at(age)
    capacity = float(chemistry.capacity(age.lli))
    state = simulator.rested(part.soc, age, part.segments[0].ambient_k)
    slow_states = [age.slow]
    all_samples = []
    soc_moved = 0.0
    lag = 0.0
    for number, segment in enumerate(part.segments, 1):
        label = f"segment {number} of the day at {capacity:.0%} capacity"
        aim = segment.making_up(lag) if lag else segment
        state, samples = _follow_segment(simulator, state, aim, capacity, label)
        all_samples.append(samples)
        slow_states.append(simulator.engine.slow(state))
        first_soc, last_soc = chemistry.soc(samples.stoichiometry[[0, -1]], age.lli).tolist()
        soc_moved += abs(last_soc - first_soc)
        if part.catches_up:
            change = last_soc - first_soc if samples.holding.any() else aim.change
            lag = round(lag + segment.change - change, _LAG_DECIMALS)
    soc_wanted = sum(abs(segment.change) for segment in part.segments)
    if soc_wanted > 0.02 and soc_moved < _LEAST_SHARE_MOVED * soc_wanted:
        raise SimulationError(
            f"At {capacity:.0%} capacity, the voltage limits let the cell move only "
            f"{soc_moved / soc_wanted:.0%} of the day's charge."
        )
    age_after = simulator.engine.age(state, float(samples.lli[-1]))
    return FollowedPart(age_after, np.ptp(slow_states, axis=0), Samples.concatenate(all_samples))


def _follow_segment(
    simulator: "CellSimulator", state: SolverState, segment: Segment, capacity: float, label: str
) -> tuple[SolverState, Samples]:
    # An aged cell needs more voltage than a new one to follow the same path of SOC, so it may
    # pass its limit. But in a cell that plates, that would plate what no charger allows.
    headroom_v = 0.0 if simulator.cell.plates else AGED_HEADROOM_V
    step = segment.step(
        capacity * simulator.chemistry.capacity_ah, simulator.chemistry.max_v + headroom_v
    )
    sample_count = _SAMPLES_IN_REST if abs(segment.change) < 1e-3 else _SAMPLES_IN_MOVE
    sample_s = segment.duration_s / sample_count
    try:
        return simulator.run(state, step, sample_s, label)
    except SimulationError:
        if not simulator.has_sei_alone:
            raise
    # At several C, a particle's surface fills before the voltage has overshot. The cell then
    # stays at its own limit, as on a charger.
    return simulator.run(state, replace(step, max_v=simulator.chemistry.max_v), sample_s, label)


def soc_lag(simulator: "CellSimulator", part: DutyCyclePart) -> Array:
    """Play a part from rest, and return how far from its SOC the cell is after each segment.

    From a segment in which the solver fails, the lag is infinite.
    """
    chemistry = simulator.chemistry
    state = simulator.rested(part.soc, simulator.new_age, part.segments[0].ambient_k)
    wanted_soc = part.soc
    lag = np.full(len(part.segments), np.inf)
    for index, segment in enumerate(part.segments):
        step = segment.step(chemistry.capacity_ah, chemistry.max_v)
        try:
            state, samples = simulator.run(state, step, segment.duration_s, "a duty")
        except SimulationError:
            break
        wanted_soc += segment.change
        # The lithium that a new cell's SEI takes meanwhile is no failure to follow.
        lost = samples.lli[-1] * chemistry.capacity_ah / chemistry.anode_ah
        lag[index] = abs(chemistry.soc(samples.stoichiometry[-1] + lost, 0.0) - wanted_soc)
    return lag
