"""A trial's outcome as a lab would have measured it, and a cell's prediction of some tests."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from ...cell.cell import Cell
from ...cell.parameter_fit import Values
from ...core.errors import SimulationError
from ...core.progress import Progress
from ...core.units import Array
from ...degradation.state import LAM_ANODE, LAM_CATHODE, DegradationState
from ...degradation.state import LLI as LLI_STATE
from ...degradation.testing import Overhang
from ...execution import run_jobs
from ...reference.ensemble import MEMBERS_MODEL, MEMBERS_TOLERANCE
from ...reference.own_parameters import varied_simulator
from ...usage.intervals import interval_ends
from ..joint.curves import Forecast
from ..joint.regime import AgeingTest, Regime
from ..prediction import Prediction
from .lab_protocol import LabProtocol
from .trial import LAM_NEGATIVE, LAM_POSITIVE, LLI, Trial, TrialOutcome, play


def protocol_of(
    test: AgeingTest, cell: Cell, model: str, values: Values, check_up_cycles: float
) -> LabProtocol:
    """Return how a test was run, once the new cell has shown that it can run its cycle.

    Raises
    ------
    InputError, SimulationError
        If it cannot.
    """
    try:
        return LabProtocol.of(test, varied_simulator(cell, model, values), check_up_cycles)
    except SimulationError as error:
        raise SimulationError(
            f"The {model.upper()} cannot play the test {test.label}. {error}"
        ) from None


def forecast_of(
    outcome: TrialOutcome,
    regime: Regime,
    overhang: Overhang | None,
    unchecked: TrialOutcome | None = None,
) -> Forecast:
    """Return the fade in a test, with the overhang's reversible loss.

    ``unchecked`` is the same trial with no check-ups, where their part of the loss is wanted.
    """
    reversible = np.zeros(outcome.counts.size)
    if overhang is not None:
        reversible = overhang.loss(outcome.days, regime.mean_soc, regime.mean_k)
    by_check_ups = np.zeros(outcome.counts.size)
    if unchecked is not None:
        without = np.interp(outcome.counts, unchecked.counts, unchecked.capacity)
        by_check_ups = without - outcome.capacity
    active_left = np.maximum(1 - outcome.changes[[LAM_NEGATIVE, LAM_POSITIVE]], 1e-9)
    lam_anode, lam_cathode = -np.log(active_left)
    losses = {LLI_STATE: outcome.changes[LLI], LAM_ANODE: lam_anode, LAM_CATHODE: lam_cathode}
    capacity = outcome.capacity - reversible * (outcome.counts <= outcome.last_count)
    return Forecast(outcome.counts, capacity, DegradationState(losses), by_check_ups, reversible)


def played_both_ways(trial: Trial, values: Values) -> tuple[TrialOutcome, TrialOutcome | None]:
    """Play a trial, and if it has check-ups, again without them through the same jumps."""
    outcome = play(trial, values)
    if not trial.protocol.check_up_cycles.total:
        return outcome, None
    unchecked = replace(trial, protocol=trial.protocol.without_check_ups(), pulses=False)
    return outcome, play(unchecked, values, outcome.jumps)


def predictions_by_submodels(
    cell: Cell,
    tests: Sequence[AgeingTest],
    check_up_cycles: float,
    executor: Executor | None,
    progress: Progress | None,
) -> list[Prediction]:
    """Predict each test on the DFN, as `predictions` does for a cell with our own mechanisms."""
    jobs = [(cell, test, check_up_cycles) for test in tests]
    return run_jobs(_predicted, jobs, executor, "Ageing the cell on the DFN", progress)


def _predicted(cell: Cell, test: AgeingTest, check_up_cycles: float) -> Prediction:
    protocol = protocol_of(test, cell, "dfn", {}, check_up_cycles)
    rows = protocol.regime.progress
    trial = Trial(cell, "dfn", protocol, rows[-1])
    outcome, unchecked = played_both_ways(trial, {})
    if not outcome.jumps:
        raise SimulationError(f"The DFN cannot play the test {test.label}, even on a new cell.")
    overhang = cell.testing.overhang if cell.testing and check_up_cycles else None
    forecast = forecast_of(outcome, protocol.regime, overhang, unchecked)
    capacity = forecast.at(rows, forecast.capacity)
    low = high = None
    if cell.has_ensemble:
        low, high = interval_ends(capacity + _member_offsets(replace(trial, model=MEMBERS_MODEL)))
    by_check_ups = forecast.at(rows, forecast.by_check_ups)
    return Prediction(capacity, by_check_ups, forecast.at(rows, forecast.reversible), low, high)


def _member_offsets(trial: Trial) -> Array:
    """(member, row): how far each member's capacity lies from the cell's own."""
    fit = trial.cell.parameter_fit
    assert fit is not None
    trial = replace(trial, tolerance=MEMBERS_TOLERANCE)
    outcomes = [play(trial, values) for values in (fit.fitted, *fit.member_values)]
    rows = trial.protocol.regime.progress
    capacities = np.array([np.interp(rows, trial.counts, outcome.capacity) for outcome in outcomes])
    return capacities[1:] - capacities[0]
