"""`age`: any lithium-ion simulation through its life."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import numpy as np
import pybamm
from pydantic import Field

from ..core.calls import public
from ..core.errors import EchemChargeError, InputError, SimulationError
from ..core.frames import data_frame
from ..core.progress import Progress
from ..core.record import Fraction, Number, Record
from ..core.units import HOURS_PER_YEAR, LONGEST_LIFE_YEARS, Array
from ..core.versions import versions
from .corrector import CycleFailed
from .experiment import CHOKED, SECONDS, THROUGHPUT_AH, RepeatedExperiment
from .quiet import quietly
from .stepping import skip_cycles
from .trajectory import Trajectory

MOST_CYCLES = 2_000_000
_COLUMNS = ("cycles", "days", "efc", "capacity", "lli", "lam_negative", "lam_positive")
# Capacity is smooth in the losses, so longer lives look it up at only this many cycles.
_CAPACITY_POINTS = 5000
_LEAST_TO_SKIP = 100


class _Asked(Record):
    cycles: Annotated[int, Field(strict=True, ge=1, le=MOST_CYCLES)] | None
    until_capacity: Annotated[Fraction, Field(gt=0, lt=1)] | None
    initial_soc: Fraction | None
    tolerance: Annotated[Number, Field(gt=0, le=0.1)]


@dataclass(frozen=True, eq=False)
class Life:
    """Each array has a row for the start and for the end of every cycle.

    `capacity` is a share of the start's, and the losses are fractions. `error_estimate` is how far
    skipping may have moved them, as a share of the final fade.
    """

    cycles: Array
    days: Array
    efc: Array
    capacity: Array
    lli: Array
    lam_negative: Array
    lam_positive: Array
    stopped: Literal["cycles", "capacity", "cell"]
    solved_cycles: Array
    error_estimate: float
    warnings: tuple[str, ...]
    _repeated: RepeatedExperiment = field(repr=False)
    _course: Trajectory = field(repr=False)

    def solution(self, cycle: int) -> Any:
        """A PyBaMM solution of one cycle, counted from 1. It is solved when asked for."""
        last = int(self.cycles[-1])
        if isinstance(cycle, bool) or not isinstance(cycle, int | np.integer):
            raise InputError(f"cycle must be a whole number, not {cycle!r}.")
        if not 1 <= cycle <= last:
            raise InputError(f"This life has no cycle {cycle}. Give one from 1 to {last}.")
        piece = self._course.piece_at(cycle)
        settling = min(cycle - 1 - piece.start.cycle, 2)
        state = self._course.at(cycle - 1 - settling)[0] if cycle > 1 else self._course.first
        try:
            with quietly():
                return self._repeated.solution(state, settling)
        except CycleFailed as error:
            raise SimulationError(f"Cycle {cycle} could not be solved: {error}.") from None

    def to_frame(self) -> Any:
        return data_frame({name: getattr(self, name) for name in _COLUMNS})

    def to_dict(self) -> dict[str, Any]:
        return {
            **{name: getattr(self, name).tolist() for name in (*_COLUMNS, "solved_cycles")},
            "stopped": self.stopped,
            "error_estimate": self.error_estimate,
            "warnings": list(self.warnings),
            "versions": versions(),
        }


def _check(simulation: Any) -> None:
    if not isinstance(simulation, pybamm.Simulation):
        raise InputError(
            f"age needs a pybamm.Simulation, not a {type(simulation).__name__}. Make one with "
            "pybamm.Simulation(model, parameter_values=..., experiment=...)."
        )
    if getattr(simulation, "experiment", None) is None:
        raise InputError(
            "The simulation has no experiment, so there is no cycle to repeat. Give it one, such "
            'as experiment=pybamm.Experiment(["Rest for 24 hours"]).'
        )
    model = simulation.model
    if not isinstance(model, pybamm.lithium_ion.BaseModel) or (
        model.options["working electrode"] != "both"
    ):
        raise InputError(
            f"age needs a lithium-ion full cell, and {model.name!r} is none. Use a model from "
            "pybamm.lithium_ion with two porous electrodes."
        )


def _repeated(simulation: Any, initial_soc: float | None) -> RepeatedExperiment:
    try:
        try:
            return RepeatedExperiment(simulation, initial_soc)
        except (NotImplementedError, TypeError, ValueError, CycleFailed):
            # PyBaMM's faster evaluator does not know every expression that a model may hold.
            return RepeatedExperiment(simulation, initial_soc, fast=False)
    except CycleFailed as error:
        raise SimulationError(
            f"The experiment cannot run even once: {error}. Change that step or initial_soc."
        ) from None
    except EchemChargeError:
        raise
    except (KeyError, ValueError, pybamm.ModelError, pybamm.SolverError) as error:
        said = " ".join(str(error).split())[:300].rstrip(".")
        raise InputError(f"The simulation cannot be aged: {said}. Correct that.") from error


@public
def age(
    simulation: Any,
    cycles: int | None = None,
    until_capacity: float | None = None,
    initial_soc: float | None = None,
    tolerance: float = 0.005,
    *,
    progress: Progress | None = None,
) -> Life:
    """Repeat a `pybamm.Simulation`'s whole experiment until either limit, solving few cycles.

    `tolerance` is the error aimed at, as a share of the fade. The simulation is left as it was.
    If the cell can no longer run the experiment, its life ends there and a warning says why.
    """
    asked = _Asked.parse(
        {
            "cycles": int(cycles) if isinstance(cycles, np.integer) else cycles,
            "until_capacity": until_capacity,
            "initial_soc": initial_soc,
            "tolerance": tolerance,
        }
    )
    if cycles is None and until_capacity is None:
        raise InputError("age needs a limit. Give cycles, until_capacity or both.")
    _check(simulation)
    longest_s = np.inf if cycles else LONGEST_LIFE_YEARS * HOURS_PER_YEAR * 3600
    limit = asked.cycles or MOST_CYCLES

    def left(states: Array) -> Array:
        spare = 1 - states[:, SECONDS] / longest_s
        if until_capacity is None:
            return spare
        return np.minimum(spare, repeated.capacity(states) - until_capacity)

    with quietly() as said:
        repeated = _repeated(simulation, asked.initial_soc)
        course = skip_cycles(
            repeated,
            limit,
            left,
            tolerance,
            skipping=not repeated.reads_the_clock,
            watch=progress and (lambda cycle: progress("Ageing", cycle, cycles or 0)),
        )

    counts = np.arange(course.cycles + 1)
    gauges = course.at(counts, slice(repeated.gauges))
    looked_up = np.unique((np.linspace(0, 1, _CAPACITY_POINTS) ** 2 * counts[-1]).round())
    looked_up = counts if counts.size <= _CAPACITY_POINTS else looked_up.astype(int)
    capacity = np.interp(counts, looked_up, repeated.capacity(gauges[looked_up]))
    worn = capacity <= (until_capacity or -np.inf)
    last = int(np.append(np.flatnonzero(worn | (gauges[:, SECONDS] >= longest_s)), counts[-1])[0])
    stopped: Any = "capacity" if worn[last] else "cell" if course.death else "cycles"
    gauges, solved = gauges[: last + 1], np.array([n for n in course.solved if n <= last])
    losses, fade = repeated.losses(gauges), float(np.abs(repeated.fade(gauges[[last]])).max())
    error = course.error(last) / fade if fade > 1e-7 else 0.0

    found = [
        f"{repeated.steps[index]!r} was skipped where its end condition held as it began."
        for index in sorted(repeated.skipped)
    ]
    if stopped == "cell":
        found.append(f"The cell could not run cycle {last + 1}: {course.death}.")
    elif stopped == "cycles" and cycles is None:
        found.append(
            f"Capacity was still {capacity[last]:.1%} after {last} cycles, where the search for "
            "its end stops. Check that the model has a mechanism of ageing."
        )
    moved_ah = np.diff(gauges[1:, THROUGHPUT_AH])
    if (choked := np.flatnonzero(moved_ah < CHOKED * moved_ah[:1])).size:
        found.append(
            f"From cycle {choked[0] + 2} the experiment moves under {CHOKED:.0%} of the charge "
            "that it did at first, whatever capacity is left. Every such cycle was solved."
        )
    if repeated.reads_the_clock:
        found.append(
            "Every cycle was solved: the model depends on the time itself, so one cycle says "
            "little of the next and skipping is not safe."
        )
    elif last >= _LEAST_TO_SKIP and not choked.size and solved.size > last / 2:
        share = "Every cycle was" if solved.size == last else f"{solved.size} cycles were"
        found.append(f"{share} solved: they differ too much for skipping to be safe.")
    if error > 3 * tolerance:
        found.append(f"The fade may be off by {error:.1%} of itself. Lower the tolerance.")
    if simulation.experiment.termination:
        found.append(
            "The experiment's own termination was not used. Give cycles or until_capacity for it."
        )
    nominal_ah = float(simulation.parameter_values["Nominal cell capacity [A.h]"])
    return Life(
        cycles=counts[: last + 1],
        days=gauges[:, SECONDS] / 86400,
        efc=(gauges[:, THROUGHPUT_AH] - gauges[0, THROUGHPUT_AH]) / (2 * nominal_ah),
        capacity=capacity[: last + 1],
        lli=losses[:, 0],
        lam_negative=losses[:, 1],
        lam_positive=losses[:, 2],
        stopped=stopped,
        solved_cycles=solved,
        error_estimate=error,
        warnings=(*found, *said),
        _repeated=repeated,
        _course=course,
    )
