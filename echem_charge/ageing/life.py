"""`age`: any lithium-ion simulation through its life.

LLI is the loss of lithium inventory, and LAM the loss of active material.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from ..core.calls import public
from ..core.errors import EchemChargeError, InputError, SimulationError
from ..core.progress import Progress
from ..core.record import Fraction, Number, Record
from ..core.units import HOURS_PER_YEAR, LONGEST_LIFE_YEARS, SECONDS_PER_DAY, Array
from .caveats import experiment_warnings, skipped_step_warnings, skipping_warnings
from .check_up import CheckUp, check_check_up, check_up_warnings
from .cycle import CycleFailed
from .experiment import IN_CHECK_UP, SECONDS, THROUGHPUT_AH, RepeatedExperiment
from .one_cycle import SolverFailed, StepMustRun
from .quiet import quietly
from .result import Life, StopReason
from .simulation import (
    check_simulation,
    checked_inputs,
    declared_inputs,
    inputs_named_in,
    missing_inputs_error,
)
from .stepping import Interlude, skip_cycles
from .trajectory import Trajectory

MAX_CYCLES = 2_000_000
# Capacity is smooth in the losses, so longer lives work it out at only this many cycles.
_CAPACITY_POINTS = 5000
# An error is not given as a share of a fade that is smaller than this.
_NEGLIGIBLE_FADE = 1e-7
# The estimate of the error is itself rough, so only this multiple of the tolerance is warned of.
_ERROR_SLACK = 2
# The solver keeps one pattern of time steps for many cycles, with an error that no burst shows.
# Skipped cycles' fade differs by about this multiple of its relative tolerance for that alone.
_SOLVER_ERROR_PER_RTOL = 30


class _AgeSettings(Record):
    """The checked arguments of `age`."""

    cycles: Annotated[int, Field(strict=True, ge=1, le=MAX_CYCLES)] | None
    until_capacity: Annotated[Fraction, Field(gt=0, lt=1)] | None
    initial_soc: Fraction | None
    tolerance: Annotated[Number, Field(gt=0, le=0.1)]
    check_up_every: Annotated[int, Field(strict=True, ge=1)] | None

    @property
    def max_seconds(self) -> float:
        """The time after which the search for a capacity stops, if no cycle limits it."""
        return np.inf if self.cycles else LONGEST_LIFE_YEARS * HOURS_PER_YEAR * 3600


@public
def age(
    simulation: Any,
    cycles: int | None = None,
    until_capacity: float | None = None,
    initial_soc: float | None = None,
    tolerance: float = 0.005,
    *,
    inputs: Mapping[str, Any] | None = None,
    check_up: Any = None,
    check_up_every: int | None = None,
    progress: Progress | None = None,
) -> Life:
    """Repeat a `pybamm.Simulation`'s whole experiment until either limit, solving few cycles.

    If the cell can no longer run the experiment, its life ends there and a warning says why.

    Parameters
    ----------
    simulation : pybamm.Simulation
        A lithium-ion full cell, with any mechanisms of ageing, and an experiment. It is left as
        it was.
    cycles : int, optional
        The most times to run the experiment.
    until_capacity : float, optional
        Stop at the first cycle whose capacity is at or below this share of the start's.
    initial_soc : float, optional
        From 0 to 1. By default the life starts at the parameters' own concentrations.
    tolerance : float
        The error aimed at, as a share of the largest of the losses: LLI and each electrode's LAM.
        At most 0.1.
    inputs : dict, optional
        The values of the simulation's input parameters, as for PyBaMM's ``solve``.
    check_up : pybamm.Experiment, optional
        What a lab runs after each block of cycles. It ages the cell too, and counts in ``days``
        and ``efc``, but not in ``cycles``.
    check_up_every : int, optional
        The cycles in a block.
    progress : callable, optional
        Called with the name of the stage, the cycles so far, and `cycles` or else 0.

    Returns
    -------
    Life
        The capacity and the losses after every cycle, and what each check-up measured.

    Raises
    ------
    InputError
        If there is no limit, an argument is out of range, an input has no value, or the
        simulation cannot be aged.
    SimulationError
        If the experiment or the check-up cannot run even once, or a step with ``skip_ok=False``
        would be skipped.

    Examples
    --------
    >>> model = pybamm.lithium_ion.SPM({"SEI": "solvent-diffusion limited"})
    >>> experiment = pybamm.Experiment(["Discharge at 1C until 3.2 V", "Charge at 1C until 4.1 V"])
    >>> life = ec.age(pybamm.Simulation(model, experiment=experiment), cycles=1000)
    >>> life.stopped
    'cycles'
    """
    settings = _AgeSettings.parse(
        {
            "cycles": _as_python(cycles),
            "until_capacity": until_capacity,
            "initial_soc": initial_soc,
            "tolerance": tolerance,
            "check_up_every": _as_python(check_up_every),
        }
    )
    if cycles is None and until_capacity is None:
        raise InputError("age needs a limit. Give cycles, until_capacity or both.")
    check_simulation(simulation)
    check_check_up(check_up, settings.check_up_every)
    inputs = checked_inputs({} if inputs is None else inputs)
    with quietly() as solver_warnings:
        experiment, trajectory = _live(simulation, inputs, check_up, settings, progress)
    life = _tabulate_life(simulation, experiment, trajectory, settings, solver_warnings)
    if settings.check_up_every is None:
        return life
    return _with_check_ups(life, trajectory, check_up, settings.check_up_every)


def _as_python(count: Any) -> Any:
    return int(count) if isinstance(count, np.integer) else count


def _with_check_ups(life: Life, trajectory: Trajectory, experiment: Any, every: int) -> Life:
    """Add those that the life came to. Its trajectory may have run past its end."""
    if not trajectory.interludes and trajectory.death.startswith(IN_CHECK_UP):
        cause = trajectory.death.removeprefix(IN_CHECK_UP)
        raise SimulationError(
            f"The check-up cannot run even once, after cycle {every}: {cause}. Change that step."
        )
    solved = {
        cycle: interlude
        for cycle, interlude in trajectory.interludes.items()
        if cycle <= life.cycles[-1]
    }
    check_ups = tuple(CheckUp.of(cycle, interlude.context) for cycle, interlude in solved.items())
    endings = [interlude.regime for interlude in solved.values()]
    warnings = check_up_warnings(experiment, every, check_ups, endings)
    return replace(life, check_ups=check_ups, warnings=(*life.warnings, *warnings))


def _live(
    simulation: Any,
    inputs: dict[str, Any],
    check_up: Any,
    settings: _AgeSettings,
    progress: Progress | None,
) -> tuple[RepeatedExperiment, Trajectory]:
    """Run the life on the fast settings, or on the user's own if those may be why it failed."""
    build = partial(RepeatedExperiment, simulation, settings.initial_soc, inputs, check_up=check_up)
    not_given = declared_inputs(simulation) - inputs.keys()
    experiment = None
    # PyBaMM's faster evaluator does not know every expression that a model may hold.
    with (
        _with_reasons(not_given),
        suppress(NotImplementedError, TypeError, ValueError, CycleFailed),
    ):
        experiment = build(as_given=False)
    if experiment:
        trajectory = _run_life(experiment, settings, progress)
        is_worn = experiment.is_worn(trajectory.at(trajectory.cycles))[0]
        if is_worn or not isinstance(trajectory.failure, SolverFailed):
            return experiment, trajectory
    with _with_reasons(not_given):
        experiment = build(as_given=True)
    return experiment, _run_life(experiment, settings, progress)


@contextmanager
def _with_reasons(inputs_not_given: set[str]) -> Iterator[None]:
    """Turn whatever PyBaMM raises in building and solving the first cycle into a reason."""
    try:
        yield
    except CycleFailed as error:
        raise SimulationError(
            f"The experiment cannot run even once: {error}. Change that step or initial_soc."
        ) from None
    except EchemChargeError:
        raise
    except Exception as error:
        # PyBaMM's errors have no base of their own.
        missing = inputs_named_in(error) or inputs_not_given
        if missing:
            raise missing_inputs_error(missing) from None
        reason = " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
        raise InputError(f"The simulation cannot be aged: {reason}. Correct that.") from error


def _run_life(
    experiment: RepeatedExperiment, settings: _AgeSettings, progress: Progress | None
) -> Trajectory:
    def life_left(states: Array) -> Array:
        time_left = 1 - states[:, SECONDS] / settings.max_seconds
        if settings.until_capacity is None:
            return time_left
        return np.minimum(time_left, experiment.capacity(states) - settings.until_capacity)

    def report_progress(cycle: int) -> None:
        if progress:
            progress("Ageing", cycle, settings.cycles or 0)

    every = settings.check_up_every
    return skip_cycles(
        experiment,
        settings.cycles or MAX_CYCLES,
        life_left,
        settings.tolerance,
        skipping=not experiment.depends_on_time,
        interlude=Interlude(every, experiment.solve_check_up) if every else None,
        on_progress=report_progress,
    )


def _capacities(experiment: RepeatedExperiment, totals: Array) -> Array:
    """Find the capacity in each row. A long life is interpolated, most finely at its start."""
    cycles = np.arange(len(totals))
    exact = cycles
    if cycles.size > _CAPACITY_POINTS:
        spaced = np.linspace(0, 1, _CAPACITY_POINTS) ** 2 * cycles[-1]
        exact = np.unique(spaced.round()).astype(int)
    return np.interp(cycles, exact, experiment.capacity(totals[exact]))


def _find_end(
    trajectory: Trajectory, seconds: Array, capacity: Array, settings: _AgeSettings
) -> tuple[int, StopReason]:
    """Find the life's last cycle, which the trajectory may have run past, and why it is last."""
    at_capacity_limit = capacity <= (settings.until_capacity or -np.inf)
    past_a_limit = np.flatnonzero(at_capacity_limit | (seconds >= settings.max_seconds))
    last = int(past_a_limit[0]) if past_a_limit.size else trajectory.cycles
    if at_capacity_limit[last]:
        return last, "capacity"
    if trajectory.death:
        return last, "cell"
    return last, "cycles"


def _tabulate_life(
    simulation: Any,
    experiment: RepeatedExperiment,
    trajectory: Trajectory,
    settings: _AgeSettings,
    solver_warnings: list[str],
) -> Life:
    # The first entries of a state are running totals: time, throughput and the losses.
    totals = trajectory.at(np.arange(trajectory.cycles + 1), slice(experiment.total_count))
    capacity = _capacities(experiment, totals)
    last, stopped = _find_end(trajectory, totals[:, SECONDS], capacity, settings)
    totals = totals[: last + 1]
    throughput_ah = totals[:, THROUGHPUT_AH]
    solved_cycles = np.array([cycle for cycle in trajectory.solved_cycles if cycle <= last])
    losses = experiment.fade(totals)
    final_fade = float(np.abs(losses[last]).max())
    jump_error = 0.0
    solver_error = 0.0
    if final_fade > _NEGLIGIBLE_FADE:
        jump_error = trajectory.fade_error(last) / final_fade
        share_skipped = 1 - solved_cycles.size / last
        solver_error = _SOLVER_ERROR_PER_RTOL * simulation.solver.rtol * share_skipped
    error = jump_error + solver_error

    if stopped == "cell" and isinstance(trajectory.failure, StepMustRun):
        raise SimulationError(
            f"Cycle {last + 1} cannot run: {trajectory.death}. Let the step be skipped, or give "
            f"cycles={last}."
        )

    warnings = skipped_step_warnings(experiment.step_names, trajectory, last)
    warnings += experiment_warnings(simulation.experiment, experiment, totals[1, SECONDS])
    if stopped == "cell":
        warnings.append(f"The cell could not run cycle {last + 1}: {trajectory.death}.")
    elif stopped == "cycles" and settings.cycles is None:
        warnings.append(
            f"Capacity was still {capacity[last]:.1%} after {last} cycles, where the search for "
            "its end stops. Check that the model has a mechanism of ageing."
        )
    warnings += skipping_warnings(
        experiment, totals, solved_cycles.size, bool(trajectory.interludes)
    )
    if jump_error > _ERROR_SLACK * settings.tolerance:
        warnings.append(f"The fade may be off by {error:.1%} of itself. Lower the tolerance.")

    lli, lam_negative, lam_positive = losses.T
    return Life(
        cycles=np.arange(last + 1),
        days=totals[:, SECONDS] / SECONDS_PER_DAY,
        efc=(throughput_ah - throughput_ah[0]) / (2 * experiment.nominal_ah),
        capacity=capacity[: last + 1],
        lli=lli,
        lam_negative=lam_negative,
        lam_positive=lam_positive,
        stopped=stopped,
        solved_cycles=solved_cycles,
        error_estimate=error,
        warnings=(*warnings, *solver_warnings),
        _experiment=experiment,
        _trajectory=trajectory,
    )
