"""The check-ups of a life: a second experiment that follows each block of cycles, as in a lab."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pybamm

from ..core.errors import InputError
from ..core.units import SECONDS_PER_DAY
from .one_cycle import SKIPPED
from .simulation import describe_step


@dataclass(frozen=True, eq=False)
class CheckUp:
    """One check-up of a life, which PyBaMM solved in full.

    Attributes
    ----------
    cycle : int
        How many cycles had passed before it.
    days : float
        The time from the start of the life to its end.
    capacity_ah : float
        The charge of its largest discharge step.
    solution : pybamm.Solution
        Of the check-up alone, with all the model's variables. Its ``steps`` are the experiment's.
    """

    cycle: int
    days: float
    capacity_ah: float
    solution: Any = field(repr=False)

    @classmethod
    def of(cls, cycle: int, solution: Any) -> "CheckUp":
        """Read it from its solution."""
        discharged_ah = [0.0]
        for step in solution.steps:
            if not isinstance(step, pybamm.EmptySolution):
                charge_ah = step["Discharge capacity [A.h]"].entries
                discharged_ah.append(float(charge_ah[-1] - charge_ah[0]))
        return cls(cycle, float(solution.t[-1]) / SECONDS_PER_DAY, max(discharged_ah), solution)


def check_check_up(check_up: Any, every: int | None) -> None:
    """Raise InputError unless there is both an experiment and a count of cycles, or neither."""
    if check_up is not None and not isinstance(check_up, pybamm.Experiment):
        raise InputError(
            f"check_up must be a pybamm.Experiment, not a {type(check_up).__name__}. Give one such "
            'as pybamm.Experiment(["Charge at C/3 until 4.2 V", "Discharge at C/3 until 2.5 V"]).'
        )
    if (check_up is None) != (every is None):
        raise InputError("check_up and check_up_every go together. Give both, or neither.")


def check_up_warnings(
    experiment: Any, every: int, check_ups: tuple[CheckUp, ...], endings: list[tuple[str, ...]]
) -> list[str]:
    """Warn wherever the check-ups may not have measured what the user meant.

    Parameters
    ----------
    experiment : pybamm.Experiment
        The user's check-up.
    every : int
        The cycles in a block.
    check_ups : tuple of CheckUp
    endings : list of tuple of str
        What ended each step of each.
    """
    if not check_ups:
        return [f"No check-up was made: the first follows cycle {every}, and the life was shorter."]
    warnings = []
    was_skipped = np.array(endings) == SKIPPED
    for step, skipped in zip(experiment.steps, was_skipped.T, strict=True):
        if skipped.any():
            warnings.append(
                f"The check-up's {describe_step(step)!r} was skipped where its end condition held "
                f"as it began, first after cycle {check_ups[skipped.argmax()].cycle}."
            )
    if not any(check_up.capacity_ah > 0 for check_up in check_ups):
        warnings.append("No step of the check-up discharges the cell, so its capacity_ah is 0.")
    if experiment.termination:
        warnings.append("The check-up's own termination was not used. Give until_capacity for it.")
    return list(dict.fromkeys(warnings))
