"""The stage of a calibration that fits PyBaMM's own parameters to ageing tests."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from ...cell.cell import Cell
from ...cell.cycling_tests import CyclingTest
from ...cell.parameter_fit import ParameterFit, with_values
from ...core.errors import SimulationError
from ...core.progress import Progress
from ...degradation.cycle_life import CycleLife
from ...degradation.testing import Overhang, Testing
from ...formats.files import naming
from ...reference.chemistry import chemistry_of
from ..ageing_tests import AgeingData
from ..cycling.procedure import cycling_evidence, usable_tests
from ..cycling.result import CyclingFit
from ..ensemble.draws import MEMBER_COUNT
from ..ensemble.result import Ensemble, Widening
from ..joint.regime import AgeingTest
from ..result import Calibration
from ..storage.procedure import storage_evidence, usable_series
from ..storage.series import StorageSeries
from . import caveats
from .curves import protocol_of
from .result import OwnModelFit
from .scoring import ReplayedTest, dfn_gap_points, left_out_changes, scored_tests
from .search import Search
from .targets import Targets, counts_of, fitted_rows, with_lli_of_capacity
from .trial import Trial
from .uncertainty import Posterior
from .unknowns import FitSpace

# A curve on which no cycle uses any life to speak of.
_NO_CYCLE_LIFE = CycleLife(scale=1e12)
_MEMBER_FIGURES = 4


def calibrate_own_model(
    cell: Cell,
    names: Sequence[str],
    model: str,
    data: AgeingData,
    executor: Executor | None,
    progress: Progress | None,
) -> Calibration:
    """Fit some of PyBaMM's parameters to storage tests, cycling tests or both.

    Parameters
    ----------
    cell : Cell
        It ages by PyBaMM's submodels, and has its new name.
    names : sequence of str
        The parameters, which `check_fittable` allows.
    model : {"dfn", "spme", "spm"}
    data : AgeingData
    executor, progress
        As for `run_jobs`.

    Raises
    ------
    SimulationError
        If the cell cannot run a test when it is new, or the fitted cell dies in every test.
    """
    space = FitSpace.of(cell, names, has_overhang=data.check_up_cycles > 0)
    in_order, excluded, notes = _tests_of(cell, data)
    kept = [test for test in in_order if test not in excluded]
    tests = [*kept, *excluded]
    started_at = space.values(np.zeros(len(space.priors)))
    trials = [_trial_of(test, cell, model, started_at, data) for test in tests]
    search = Search(space, trials[: len(kept)], Targets.of(kept), executor, progress)
    found = search.run()
    posterior = Posterior.around(search, found)
    scored = scored_tests(search, posterior, tests, trials)
    dead = [result.test.label for result in scored[: len(kept)] if result.dies]
    if len(dead) == len(kept):
        raise SimulationError(
            "The fit did not converge: its cell fails before the end of every test. Start from "
            "slower ageing, fit other parameters, or change the options."
        )

    widening = posterior.widening(left_out_changes(search, scored))
    gap_points = dfn_gap_points(search, scored)
    scored.sort(key=lambda result: in_order.index(result.test))
    fit = OwnModelFit(
        model=model,
        started_at=started_at,
        indistinguishable=posterior.tangled(),
        losses=tuple(loss for result in scored for loss in result.losses()),
        rounds=found.rounds,
        dfn_gap_points=gap_points,
    )
    fitted = _fitted_cell(cell, model, posterior, widening, data)
    result = _with_evidence(fitted, posterior, scored, data)
    notes += caveats.for_calibrator(fit, result.constants, found.has_converged)
    notes += caveats.of_the_tests([test.label for test in excluded], dead, bool(posterior.folds))
    still_true = [text for text in cell.caveats if not text.startswith(caveats.ABOUT_THE_FIT)]
    for_users = caveats.for_users(result, fit, kept)
    return replace(
        result,
        cell=result.cell.replace(caveats=(*still_true, *for_users)),
        notes=tuple(notes),
        ensemble=Ensemble(MEMBER_COUNT, {"all": widening} if widening else {}),
        own_model=fit,
    )


def _tests_of(cell: Cell, data: AgeingData) -> tuple[list[AgeingTest], list[AgeingTest], list[str]]:
    """Every test, those that are only to be scored, and what their reading assumed."""
    tests: list[AgeingTest] = []
    excluded: list[AgeingTest] = []
    notes = [warning for file in data.cycling for warning in file.warnings]
    if data.storage is not None:
        every_series, stored = usable_series(cell, data.storage, data.excluded_storage)
        tests += every_series
        excluded += [series for series in every_series if series not in stored]
        notes += data.storage.warnings
    if data.cycling:
        cycled = usable_tests(data.cycling, data.excluded_cycling)
        cycled, of_lli = with_lli_of_capacity(cycled, chemistry_of(cell))
        tests += cycled
        excluded += [test for test in cycled if test.label in data.excluded_cycling]
        notes += of_lli
    return tests, excluded, notes


def _trial_of(
    test: AgeingTest, cell: Cell, model: str, values: dict[str, float], data: AgeingData
) -> Trial:
    """A trial that goes as far as the test's last fitted row."""
    with naming(test.label):
        protocol = protocol_of(test, cell, model, values, data.check_up_cycles)
    length = counts_of(test)[fitted_rows(test)][-1]
    return Trial(cell, model, protocol, length, pulses=bool(np.isfinite(test.resistance).any()))


def _rounded(value: float, figures: int) -> float:
    return float(f"{value:.{figures}g}")


def _fitted_cell(
    base: Cell, model: str, posterior: Posterior, widening: Widening | None, data: AgeingData
) -> Cell:
    space = posterior.model.space
    values = space.values(posterior.best)
    members = posterior.members(widening)
    parameter_fit = {
        "model": model,
        "fitted": values,
        "factors": space.factors,
        "members": {
            name: [_rounded(member[name], _MEMBER_FIGURES) for member in members] for name in values
        },
    }
    testing = None
    if space.has_overhang:
        overhang = Overhang.from_constants(space.constants(posterior.best))
        testing = Testing(check_up_cycles=data.check_up_cycles, overhang=overhang)
    cell = with_values(base, values, space.factors)
    if data.cycling and not cell.has_cycle_wear:
        # Its SEI has been fitted to all the fade of those tests, so a curve would count it twice.
        cell = cell.replace(cycle_life=_NO_CYCLE_LIFE)
    return cell.replace(
        parameter_fit=ParameterFit.parse(parameter_fit),
        testing=testing,
        evidence=None,
        cycling_evidence=None,
    )


def _with_evidence(
    cell: Cell, posterior: Posterior, scored: Sequence[ReplayedTest], data: AgeingData
) -> Calibration:
    """The parts that any calibration has, and the cell with the range and errors of its tests."""
    space = posterior.model.space
    estimates = posterior.estimates()
    constants = {name: estimates.pop(name) for name in space.parameters}
    stored = [result for result in scored if isinstance(result.test, StorageSeries)]
    conditions = tuple(result.condition() for result in stored)
    if stored:
        scores = {result.test: result.score() for result in stored}
        unfixed = [name for name, constant in constants.items() if constant.unfixed]
        cell = cell.replace(evidence=storage_evidence(conditions, scores, unfixed))
    cycling = None
    if data.cycling:
        cycled = [result for result in scored if isinstance(result.test, CyclingTest)]
        results = tuple(result.cycling(space.factors) for result in cycled)
        cycling = CyclingFit(tuple(file.source for file in data.cycling), results, constants)
        cell = cell.replace(cycling_evidence=cycling_evidence(cell, cycling))
    return Calibration(
        cell=cell,
        source=data.storage.source if data.storage else "",
        conditions=conditions,
        constants=constants,
        cycling=cycling,
        testing=estimates,
    )
