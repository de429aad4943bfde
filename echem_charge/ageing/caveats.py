"""What a life must say of how its experiment was taken, and of why cycles were not skipped."""

from typing import Any

import numpy as np

from ..core.units import SECONDS_PER_DAY, SECONDS_PER_HOUR, Array
from .experiment import CHOKED_SHARE, THROUGHPUT_AH, RepeatedExperiment
from .one_cycle import FLEETING, SKIPPED
from .trajectory import Trajectory

# In a shorter life it is no surprise that most cycles were solved.
_MIN_CYCLES_TO_EXPECT_SKIPPING = 100
# A cycle that is this near to a whole number of days keeps the clock.
_WHOLE_DAY_SLACK_S = 1.0


def skipped_step_warnings(step_names: list[str], trajectory: Trajectory, last: int) -> list[str]:
    """Warn once of each step that was skipped, or nearly, in a life up to its last cycle."""
    jumps = [piece.start.cycle for piece in trajectory.pieces if piece.trend]
    first_jump = min(jumps, default=last)
    first_cycles = np.array([cycle for cycle in trajectory.regimes if cycle <= last])
    last_cycles = np.append(first_cycles[1:] - 1, last)
    # The cycle after a check-up starts from where that left the cell, and is always solved.
    after_check_up = np.array(list(trajectory.interludes), dtype=int) + 1
    begins_by_chance = (first_cycles > first_jump) & ~np.isin(first_cycles, after_check_up)
    begins_by_chance &= ~np.isin(first_cycles - 1, after_check_up)
    ends_by_chance = (last_cycles > first_jump) & ~np.isin(last_cycles, after_check_up)
    warnings = {}
    for index, name in enumerate(step_names):
        endings = np.array([trajectory.regimes[cycle][index] for cycle in first_cycles])
        skipped = endings == SKIPPED
        starts_or_stops = np.append(False, skipped[1:] != skipped[:-1])
        is_in_doubt = begins_by_chance[starts_or_stops].any()
        is_in_doubt |= ends_by_chance[endings == FLEETING].any()
        if skipped.any():
            warnings[name] = (
                f"{name!r} was skipped where its end condition held as it began, first in cycle "
                f"{first_cycles[skipped][0]}."
            )
        elif is_in_doubt:
            warnings[name] = f"{name!r} met its end condition almost as it began."
        if is_in_doubt:
            warnings[name] += (
                " Whether it runs turns on less than a jump's error, so PyBaMM would not run it "
                "in just the same cycles."
            )
    return list(warnings.values())


def experiment_warnings(given: Any, repeated: RepeatedExperiment, cycle_s: float) -> list[str]:
    """Warn wherever repeating an experiment is not what a user of PyBaMM may have meant by it.

    Parameters
    ----------
    given : pybamm.Experiment
        The user's own.
    repeated : RepeatedExperiment
        The same, after its life.
    cycle_s : float
        How long its first cycle took.
    """
    warnings = []
    count = _cycles_written_out(given)
    if count > 1:
        warnings.append(
            f"The experiment holds {count} cycles, and all {count} count as one here: `cycles` is "
            "how often the whole experiment runs. To count each, give the experiment one cycle."
        )
    off_whole_days_s = abs(cycle_s - SECONDS_PER_DAY * round(cycle_s / SECONDS_PER_DAY))
    if given.initial_start_time is not None and off_whole_days_s > _WHOLE_DAY_SLACK_S:
        warnings.append(
            f"A cycle lasts {cycle_s / SECONDS_PER_HOUR:.3g} hours, from its first start_time to "
            "the end of its last step. The next cycle starts at once, and not at that time of day. "
            "To keep whole days, end with a rest whose start_time and duration fill the day."
        )
    if given.termination:
        warnings.append(
            "The experiment's own termination was not used. Give cycles or until_capacity for it."
        )
    warnings += [
        f"The input {name!r} was not used. To vary a parameter, set it to '[input]' first."
        for name in repeated.unused_inputs
    ]
    return warnings


def _cycles_written_out(experiment: Any) -> int:
    """Count the cycles in an experiment. A plain list of steps is one, unless it repeats itself."""
    if sum(length > 1 for length in experiment.cycle_lengths) > 1:
        return len(experiment.cycle_lengths)
    if len(experiment.cycle_lengths) == 1:
        return 1
    steps = [(step, step.duration, step.temperature) for step in experiment.steps]
    for period in range(1, len(steps) // 2 + 1):
        if len(steps) % period == 0 and steps[period:] == steps[:-period]:
            return len(steps) // period
    return 1


def skipping_warnings(
    repeated: RepeatedExperiment, totals: Array, solved_count: int, has_check_ups: bool
) -> list[str]:
    """Warn of whatever kept cycles from being skipped.

    Parameters
    ----------
    repeated : RepeatedExperiment
    totals : ndarray, shape (cycle, total)
        At the start, and after each cycle of the life.
    solved_count : int
        How many of those cycles were solved.
    has_check_ups : bool
        Whether check-ups broke the life up.
    """
    warnings = []
    last = len(totals) - 1
    moved_ah = np.diff(totals[:, THROUGHPUT_AH])
    choked_cycles = 1 + np.flatnonzero(repeated.is_choked(totals[:-1], moved_ah))
    if choked_cycles.size:
        warnings.append(
            f"From cycle {choked_cycles[0]} the experiment moves under {CHOKED_SHARE:.0%} of the "
            "charge that it did at first, whatever capacity is left. Every such cycle was solved."
        )
    solved_most = last >= _MIN_CYCLES_TO_EXPECT_SKIPPING and solved_count > last / 2
    if repeated.depends_on_time:
        warnings.append(
            "Every cycle was solved: the model depends on the time itself, so one cycle says "
            "little of the next and skipping is not safe."
        )
    elif solved_most and not choked_cycles.size:
        how_many = "Every cycle was" if solved_count == last else f"{solved_count} cycles were"
        or_else = ", or the check-ups come too often," if has_check_ups else ""
        warnings.append(
            f"{how_many} solved: they differ too much{or_else} for skipping to be safe."
        )
    return warnings
