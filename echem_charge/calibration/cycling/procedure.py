"""From cycling tests to a cell: fit on the stresses of a few cycles, then score on the DFN."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...cell.cell import END_OF_LIFE_CAPACITY, Cell
from ...cell.cycling_tests import CyclingTest, CyclingTests
from ...cell.evidence import CyclingEvidence
from ...core.errors import InputError, SimulationError
from ...core.progress import Progress
from ...core.units import Array
from ...degradation.state import INITIAL_SEI, LAM_ANODE, LLI, SEI, DegradationState
from ...execution import run_jobs
from ...formats.files import naming
from ...reference.chemistry import chemistry_of
from ...reference.replay import StressReplay
from ..mechanisms import kinds_to_fit
from ..storage.result import Constant
from . import caveats
from .fit import CyclingProblem, CyclingSolution, FittedUnknowns
from .forecast import Forecast, ReplayForecaster, on_the_dfn, snapshots_of
from .protocol import CyclingProtocol, chamber_simulator, window_of
from .resistivity import resistance_from_cycling, takes_cycled_resistance
from .result import CyclingFit, CyclingTestFit, error_points
from .shapes import FadeShape, shapes_of
from .unknowns import CyclingUnknowns

# Each round takes its stresses at these capacities, in the states that the last round led to.
_ROUNDS = 3
_SOLVED_CAPACITIES = np.array([1.0, 0.94, 0.87, END_OF_LIFE_CAPACITY])
_LEAST_FADE = 0.005
_LEAST_TO_CROSS_VALIDATE = 3
_MAX_FOLDS = 20
_HOPELESS_POINTS = 8.0
# A constant is not fixed by the data if it keeps this share of its prior's standard deviation.
_UNFIXED_SHARE = 0.7


def usable_tests(files: Sequence[CyclingTests], exclude: Sequence[str]) -> list[CyclingTest]:
    """Return every test of some files, each with a name of its own.

    Raises
    ------
    InputError
        If a file is given twice, or no test that is not excluded has faded.
    """
    labels = [test.label for file in files for test in file.tests]
    tests = []
    for file in files:
        for test in file.tests:
            is_shared = labels.count(test.label) > 1
            tests.append(replace(test, label=f"{file.source}: {test.label}") if is_shared else test)
    if len({test.label for test in tests}) < len(tests):
        raise InputError("A file of cycling tests is given twice. Give it once.")

    def late_fade(test: CyclingTest) -> float:
        return float(1 - test.capacity[test.count >= test.count[-1] / 2].mean())

    if not any(late_fade(test) > _LEAST_FADE for test in tests if test.label not in exclude):
        raise InputError(
            f"No cycling test that is to be fitted has lost {_LEAST_FADE:.1%} of its capacity, so "
            "there is no wear to fit. Cycle the cells for longer, or exclude less."
        )
    return tests


@dataclass(frozen=True, eq=False)
class _Campaign:
    """The tests to fit, with the cycle and the weight of each, and where to do the work."""

    space: CyclingUnknowns
    tests: list[CyclingTest]
    protocols: list[CyclingProtocol]
    weights: Array
    executor: Executor | None
    progress: Progress | None

    @property
    def kept(self) -> list[int]:
        return np.flatnonzero(self.weights).tolist()

    def fit(self, cell: Cell, fit_resistance: bool) -> tuple[CyclingProblem, FittedUnknowns]:
        """The cell gives the stresses. Its constants stay the priors', so it is built only once."""
        states_by_test = [_first_states(cell)] * len(self.tests)
        for number in range(1, _ROUNDS + 1):
            stage = f"Fitting wear by cycling, round {number} of {_ROUNDS}"
            forecaster = self._forecaster(cell, states_by_test, stage)
            if number == 1:
                problem = CyclingProblem(self.space, forecaster, self._shapes(forecaster))
                start = problem.first_guess(self.weights)
            else:
                problem = replace(problem, forecaster=forecaster)
            fitted = problem.solve(start, self.weights)
            start = fitted.unknowns
            forecasts = forecaster.forecasts(self.space.constants(fitted.unknowns))
            states_by_test = [forecast.states_at(_SOLVED_CAPACITIES) for forecast in forecasts]
            if fit_resistance and number < _ROUNDS:
                kept_tests = [self.tests[index] for index in self.kept]
                kept_forecasts = [forecasts[index] for index in self.kept]
                resistance = resistance_from_cycling(cell, kept_tests, kept_forecasts)
                cell = cell.replace(film=resistance or cell.film)
        return problem, fitted

    def _forecaster(
        self, cell: Cell, states_by_test: Sequence[list[DegradationState]], stage: str
    ) -> ReplayForecaster:
        by_test = zip(self.tests, self.protocols, states_by_test, strict=True)
        jobs = [(cell, test.label, protocol, states) for test, protocol, states in by_test]
        snapshots = run_jobs(snapshots_of, jobs, self.executor, stage, self.progress)
        replay = StressReplay.of(chemistry_of(cell), cell.mechanisms, snapshots)
        return ReplayForecaster(cell, self.tests, replay)

    def _shapes(self, forecaster: ReplayForecaster) -> list[FadeShape]:
        in_efc = [test.counted_in == "efc" for test in self.tests]
        efc_per_count = np.where(in_efc, 1.0, forecaster.efc_per_cycle[0])
        shapes = shapes_of(self.tests, efc_per_count, forecaster.replay.lowest_anode_v)
        if not any(shapes[index].used.any() or shapes[index].plates for index in self.kept):
            raise InputError(
                "No cycling test has a check-up above 80% capacity. Add earlier check-ups."
            )
        return shapes

    def forecasts_on_dfn(self, cell: Cell) -> list[Forecast]:
        jobs = [(cell, *pair) for pair in zip(self.tests, self.protocols, strict=True)]
        return run_jobs(
            on_the_dfn, jobs, self.executor, "Cycling the cell on the DFN", self.progress
        )

    def folds(self, problem: CyclingProblem, unknowns: Array) -> list["_Fold"]:
        kept = self.kept
        fold_count = min(len(kept), _MAX_FOLDS) if len(kept) >= _LEAST_TO_CROSS_VALIDATE else 0
        jobs = []
        for fold in range(fold_count):
            left_out = {index: self.protocols[index] for index in kept[fold::fold_count]}
            jobs.append((problem, unknowns, self.weights, left_out))
        return run_jobs(_fold, jobs, self.executor, "Leaving out each cycling test", self.progress)


def _first_states(cell: Cell) -> list[DegradationState]:
    """A typical cell's states, for the first round: its LLI is mostly SEI, with some anode lost."""
    states = []
    for capacity in _SOLVED_CAPACITIES:
        lli = chemistry_of(cell).lli_at_capacity(capacity)
        losses = {LLI: lli, SEI: INITIAL_SEI + 0.7 * lli, LAM_ANODE: lli / 2}
        states.append(DegradationState(cell.mechanisms.new_state | losses))
    return states


class _Fold(NamedTuple):
    """The fit without some tests, and the DFN's forecast of each of those by its index."""

    unknowns: Array
    forecasts: dict[int, Forecast]


def _fold(
    problem: CyclingProblem, start: Array, weights: Array, left_out: dict[int, CyclingProtocol]
) -> _Fold:
    weights = weights.copy()
    weights[list(left_out)] = 0
    unknowns = problem.solve(start, weights).unknowns
    cell = problem.space.cell_with(problem.forecaster.cell, unknowns)
    tests = problem.forecaster.tests
    forecasts = {
        index: on_the_dfn(cell, tests[index], protocol) for index, protocol in left_out.items()
    }
    return _Fold(unknowns, forecasts)


def _estimates(
    space: CyclingUnknowns, unknowns: Array, errors: Array, held: Sequence[str]
) -> dict[str, Constant]:
    values = space.constants(unknowns)
    rounded = space.rounded(unknowns)
    estimates = {}
    for index, (name, prior) in enumerate(space.priors.items()):
        two_errors = space.zeros()
        two_errors[index] = 2 * errors[index]
        high = space.constants(unknowns + two_errors)[name]
        is_vague = errors[index] > _UNFIXED_SHARE or (prior.logarithmic and high > 4 * values[name])
        estimates[name] = Constant(
            value=rounded[name],
            low=space.constants(unknowns - two_errors)[name],
            high=high,
            standard_error=float(errors[index] * prior.spread),
            unfixed=bool(name in held or is_vague),
            at_bound=name not in held and values[name] <= prior.lowest + 1e-9,
        )
    return estimates


def _median_points(errors_points: Sequence[float | None]) -> float | None:
    known = [points for points in errors_points if points is not None]
    return round(float(np.median(known)), 2) if known else None


def _evidence(cell: Cell, fit: CyclingFit) -> CyclingEvidence:
    kept = [result for result in fit.tests if not result.excluded]
    duties = [result.test.duty for result in kept]
    windows = np.round([window_of(duty, chemistry_of(cell)) for duty in duties], 2)
    temperatures_c = [
        float(round(duty.temperature_c if duty.cell_c is None else duty.cell_c)) for duty in duties
    ]
    charge_rates = [duty.charge_c for duty in duties]
    fitted_points = [error_points(result.test, result.fitted) for result in kept]
    held_out_points = [error_points(result.test, result.held_out) for result in kept]
    return CyclingEvidence(
        conditions=len(kept),
        measurements=sum(int(result.shape.used.sum()) for result in kept),
        temperature_c=(min(temperatures_c), max(temperatures_c)),
        soc=(float(windows.min()), float(windows.max())),
        charge_c_rate=(min(charge_rates), max(charge_rates)),
        top_discharge_c_rate=max(duty.discharge_c for duty in duties),
        knees=sum(result.shape.plates for result in kept),
        rmse_points=_median_points(fitted_points) or 0.0,
        cross_validated_rmse_points=_median_points(held_out_points),
        excluded=tuple(result.test.label for result in fit.tests if result.excluded),
        unfixed=tuple(name for name, constant in fit.constants.items() if constant.unfixed),
    )


def calibrate_cycling(
    base: Cell,
    files: Sequence[CyclingTests],
    exclude: Sequence[str],
    executor: Executor | None,
    progress: Progress | None,
) -> tuple[Cell, CyclingFit, CyclingSolution]:
    """Fit the mechanisms of wear by cycling to cycling tests.

    Parameters
    ----------
    base : Cell
        It gives the electrochemistry and the calendar ageing.
    files : sequence of CyclingTests
        The measurements.
    exclude : sequence of str
        Tests to leave out of the fit. They are still scored.
    executor : Executor, optional
        Where to run the solves.
    progress : callable, optional
        Told of each stage.

    Returns
    -------
    cell : Cell
        The base with the fitted mechanisms.
    fit : CyclingFit
        How well it follows each test.
    solution : CyclingSolution
        What the ensemble is drawn from.
    """
    tests = usable_tests(files, exclude)
    space = CyclingUnknowns(kinds_to_fit(base, calendar=False))
    with_priors = space.cell_with(base, space.zeros())
    simulator = chamber_simulator(with_priors)
    protocols = []
    for file in files:
        with naming(file.source):
            protocols += [CyclingProtocol.of(test, simulator) for test in file.tests]
    weights = np.array([0.0 if test.label in exclude else 1.0 for test in tests])
    campaign = _Campaign(space, tests, protocols, weights, executor, progress)

    problem, (unknowns, errors) = campaign.fit(with_priors, takes_cycled_resistance(base))
    cell = space.cell_with(problem.forecaster.cell, unknowns)
    forecasts = campaign.forecasts_on_dfn(cell)
    folds = campaign.folds(problem, unknowns)
    if folds:
        jackknife = np.sqrt(len(folds) - 1) * np.std([fold.unknowns for fold in folds], axis=0)
        errors = np.maximum(errors, jackknife)

    fold_without = {index: fold for fold in folds for index in fold.forecasts}
    results = []
    for index, test in enumerate(tests):
        fold = fold_without.get(index)
        result = CyclingTestFit(
            test,
            protocols[index],
            problem.shapes[index],
            lowest_anode_mv=1000 * float(problem.forecaster.replay.lowest_anode_v[index]),
            excluded=test.label in exclude,
            fitted=forecasts[index],
            without=space.cell_with(cell, fold.unknowns) if fold else None,
            held_out=fold.forecasts[index] if fold else None,
        )
        results.append(result)
    estimates = _estimates(space, unknowns, errors, list(problem.held(weights)))
    fit = CyclingFit(tuple(file.source for file in files), tuple(results), estimates)

    evidence = _evidence(cell, fit)
    if evidence.rmse_points > _HOPELESS_POINTS:
        raise SimulationError(
            f"The fit did not converge: it is {evidence.rmse_points:.0f} points of capacity off on "
            "the median cycling test. Check how the cycles are counted, and the base's storage fit."
        )
    still_true = [text for text in base.caveats if not text.startswith(caveats.ABOUT_CYCLING)]
    for_users = (*still_true, *caveats.for_users(cell, evidence))
    notes = [warning for file in files for warning in file.warnings]
    notes += caveats.for_calibrator(fit.tests, evidence)
    without = {index: fold.unknowns for index, fold in fold_without.items()}
    return (
        cell.replace(cycling_evidence=evidence, caveats=for_users),
        replace(fit, notes=tuple(notes)),
        CyclingSolution(problem, unknowns, weights, without),
    )
