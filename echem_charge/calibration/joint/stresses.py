"""The stresses of each test's cycle, and of a check-up's, from the DFN at a few ages."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from ...cell.cell import END_OF_LIFE_CAPACITY, Cell
from ...cell.cycling_tests import CyclingTest
from ...core.errors import SimulationError
from ...core.progress import Progress
from ...degradation.state import LLI, SEI, DegradationState
from ...execution import run_jobs
from ...reference.chemistry import chemistry_of
from ...reference.replay import StressReplay
from ...reference.stress_history import Snapshot
from ..cycling.protocol import CHECK_UP_DUTY, CyclingProtocol, chamber_simulator, nominal_cycles
from .forecast import Forecaster, Trials
from .regime import AgeingTest, Regime, step_edges

# The capacities at which a cycle is solved after new: for a fit, and for a prediction.
FEW_AGES = (0.94, 0.87, END_OF_LIFE_CAPACITY)
MANY_AGES = (0.96, 0.92, 0.88, 0.84, END_OF_LIFE_CAPACITY, 0.72)
_SAMPLES = 44
_STEPS = 30
# An age must lie this much lithium past the last to be worth a solve.
_LEAST_LLI_APART = 2e-3
# Where an age was not solved, the last one's stresses are taken to hold this much lithium later.
_LLI_AHEAD = 0.04
_CHECK_UP_CYCLES_TRACED = 100.0


def _check_up_test() -> CyclingTest:
    """A cell that does nothing but the cycle of a check-up."""
    unknown = np.full(1, np.nan)
    return CyclingTest(
        "the check-up",
        CHECK_UP_DUTY,
        "cycles",
        count=np.array([_CHECK_UP_CYCLES_TRACED]),
        days=unknown,
        capacity=unknown,
        resistance=unknown,
        lli=unknown,
        lam_negative=unknown,
        lam_positive=unknown,
        row=np.zeros(1),
    )


def forecaster_for(
    cell: Cell,
    trial: Trials,
    tests: Sequence[AgeingTest],
    check_up_cycles: float,
    capacities: Sequence[float],
    steps: int,
    executor: Executor | None = None,
    progress: Progress | None = None,
    stage: str = "",
) -> Forecaster:
    """Solve some tests' cycles on the DFN, at ages that a cell with some constants goes through.

    Parameters
    ----------
    cell : Cell
        The cell that is solved. One cycle's stresses hardly depend on its constants of ageing.
    trial : Trials
        One set of constants, which gives the states in which it is solved.
    tests : sequence of StorageSeries or CyclingTest
        Only how each was run is read.
    check_up_cycles : float
        The full cycles in each check-up.
    capacities : sequence of float
        The ages after new, as shares of the new capacity.
    steps : int
        How many steps a forecast is to take through each test.
    executor, progress, stage
        As for `run_jobs`.

    Raises
    ------
    SimulationError
        If the DFN cannot play a test on a new cell.
    """
    check_up = None
    if check_up_cycles and trial.mechanisms.cycle_wear and trial.check_up_loss is None:
        check_up = _replay(cell, [_traced(cell, trial, _check_up_test(), 0.0, None, capacities)])
    cycled = [test for test in tests if isinstance(test, CyclingTest)]
    cycles = None
    if cycled:
        jobs = [(cell, trial, test, check_up_cycles, check_up, capacities) for test in cycled]
        cycles = _replay(cell, run_jobs(_traced, jobs, executor, stage, progress))
    chemistry = chemistry_of(cell)
    regimes = [Regime.of(test, chemistry) for test in tests]
    edges = np.outer(step_edges(steps), [regime.progress[-1] for regime in regimes])
    return Forecaster(chemistry, regimes, edges, check_up_cycles, cycles, check_up)


def _replay(cell: Cell, cases: Sequence[Sequence[Snapshot]]) -> StressReplay:
    return StressReplay.of(chemistry_of(cell), cell.mechanisms, cases)


def _traced(
    cell: Cell,
    trial: Trials,
    test: CyclingTest,
    check_up_cycles: float,
    check_up: StressReplay | None,
    capacities: Sequence[float],
) -> list[Snapshot]:
    """Solve a test's cycle at each age in turn, in the state that the younger ones lead to."""
    chemistry = chemistry_of(cell)
    regime = Regime.of(test, chemistry)
    edges = regime.progress[-1] * step_edges(_STEPS, to_end_of_life=True)[:, None]
    forecaster = Forecaster(chemistry, [regime], edges, check_up_cycles, check_up=check_up)
    try:
        snapshots = [_solved(cell, test, cell.mechanisms.new_state)]
    except SimulationError as error:
        raise SimulationError(f"The DFN cannot play the test {test.label}. {error}") from None

    for capacity in capacities:
        so_far = replace(forecaster, cycles=_replay(cell, [[*snapshots, _ahead(snapshots[-1])]]))
        trajectory = so_far.states(trial).map(np.ravel)
        falling = np.minimum.accumulate(so_far.windows.capacity(trajectory))
        state = trajectory.interpolated(-capacity, -falling)
        if state.lli < snapshots[-1].state.lli + _LEAST_LLI_APART:
            continue
        try:
            snapshots.append(_solved(cell, test, state))
        except SimulationError:
            # The cell is too worn to follow the test, and its last stresses are the best known.
            break
    while len(snapshots) <= len(capacities):
        snapshots.append(_ahead(snapshots[-1]))
    return snapshots


def _ahead(snapshot: Snapshot) -> Snapshot:
    state = snapshot.state
    later = {LLI: state.lli + _LLI_AHEAD, SEI: state.sei + _LLI_AHEAD}
    return snapshot._replace(state=DegradationState(state | later))


def _solved(cell: Cell, test: CyclingTest, state: DegradationState) -> Snapshot:
    """The stresses over one of a test's counts, which is a cycle or a nominal full cycle."""
    simulator = chamber_simulator(cell)
    cycle = CyclingProtocol(test.duty).solve(simulator, state)
    history = cycle.history.condensed(_SAMPLES)
    full_cycles = float(nominal_cycles(history, simulator.chemistry))
    if full_cycles < 2e-3:
        raise SimulationError("The cycle meets a voltage limit as it begins.")
    cycles_per_count = 1 / full_cycles if test.counted_in == "efc" else 1.0
    # The solver's calendar growth is that of the state halfway through the cycle.
    history = history._replace(
        hours=cycles_per_count * history.hours,
        calendar_growth=cycles_per_count * history.calendar_growth,
    )
    return Snapshot(state, history)
