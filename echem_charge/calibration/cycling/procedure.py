"""From cycling tests to a cell: fit on the stresses of a few cycles, then score on the DFN."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from ...cell.cell import END_OF_LIFE_CAPACITY, Cell, Film
from ...cell.cycling_tests import CyclingTest, CyclingTests
from ...cell.evidence import CyclingEvidence
from ...core.errors import InputError, SimulationError
from ...core.progress import Progress
from ...core.units import Array
from ...degradation.fading import Worn
from ...degradation.state import INITIAL_SEI
from ...execution import mapped
from ...formats.files import naming
from ...reference.chemistry import chemistry_of
from ...reference.fast_life import age_from
from ...reference.replay import Replay
from ...reference.simulator import CellSimulator, simulator_for
from ..storage.resistivity import LEAST_TO_FIT, fitted_film
from ..storage.result import Constant
from . import caveats as doubts
from .cycle import Cycle, full_cycles, in_chamber, window_of
from .fit import NAMES, PRIORS, Problem, Solved, constants_of, with_constants
from .forecast import Fast, Forecast, on_the_dfn, sampled
from .result import CyclingFit, CyclingTestFit, error_points
from .shapes import shapes_of

_ROUNDS = 3
_CAPACITIES = np.array([1.0, 0.94, 0.87, END_OF_LIFE_CAPACITY])
_LEAST_FADE = 0.005
_LEAST_TO_CROSS_VALIDATE, _MOST_FOLDS = 3, 20
_HOPELESS_POINTS = 8.0
_UNFIXED = 0.7
_ODD_RESISTANCE = 2.5


def usable_tests(files: Sequence[CyclingTests], exclude: Sequence[str]) -> list[CyclingTest]:
    """Every test, each with a name of its own."""
    labels = [test.label for one in files for test in one.tests]
    tests = [
        replace(test, label=f"{one.source}: {test.label}") if labels.count(test.label) > 1 else test
        for one in files
        for test in one.tests
    ]
    if len({test.label for test in tests}) < len(tests):
        raise InputError("A file of cycling tests is given twice. Give it once.")
    kept = [test for test in tests if test.label not in exclude]
    if not any(
        1 - test.capacity[test.count >= test.count[-1] / 2].mean() > _LEAST_FADE for test in kept
    ):
        raise InputError(
            f"No cycling test that is to be fitted has lost {_LEAST_FADE:.1%} of its capacity, so "
            "there is no wear to fit. Cycle the cells for longer, or exclude less."
        )
    return tests


def _film(cell: Cell, tests: Sequence[CyclingTest], forecasts: Sequence[Forecast]) -> Film | None:
    """From resistance against capacity, so that an error in the cycles does not carry over."""
    known = [~np.isnan(test.resistance) & (test.capacity >= _CAPACITIES[-1]) for test in tests]
    if sum(rows.sum() for rows in known) < LEAST_TO_FIT:
        return None
    # A loose contact gives a figure that no wear explains, and one such would steer the fit.
    steep = [(test.resistance - 1) / (1.05 - test.capacity.clip(max=1)) for test in tests]
    usual = np.median(np.concatenate([one[rows] for one, rows in zip(steep, known, strict=True)]))
    known = [
        rows & (one < _ODD_RESISTANCE * max(usual, 0.5))
        for one, rows in zip(steep, known, strict=True)
    ]

    def ratio(ohm_m: float) -> Array:
        simulator, found = CellSimulator(in_chamber(cell), "dfn", ohm_m), []
        new_ohm = simulator.pulse_ohm(simulator.engine.new)
        for test, forecast, rows in zip(tests, forecasts, known, strict=True):
            if rows.any():
                ages = (
                    age_from(simulator.engine, forecast.worn_at(one)) for one in _CAPACITIES[1:]
                )
                ratios = [1.0, *(simulator.pulse_ohm(age) / new_ohm for age in ages)]
                found.append(np.interp(-test.capacity[rows], -_CAPACITIES, ratios))
        return np.concatenate(found)

    measured = np.concatenate(
        [test.resistance[rows] for test, rows in zip(tests, known, strict=True)]
    )
    film = fitted_film(ratio, measured)
    return film.replace(basis=f"Fitted to {measured.size} resistance measurements of cycled cells.")


@dataclass(eq=False)
class _Work:
    """`bench` gives the stresses. Its constants stay the priors', so it is built only once."""

    bench: Cell
    tests: list[CyclingTest]
    cycles: list[Cycle]
    weights: Array
    executor: Executor | None
    progress: Progress | None

    def fast(self, ages: Sequence[Array], stage: str) -> Fast:
        each = zip(self.tests, self.cycles, ages, strict=True)
        jobs = [(self.bench, test.label, cycle, rows) for test, cycle, rows in each]
        samples = mapped(sampled, jobs, self.executor, stage, self.progress)
        return Fast(self.bench, self.tests, Replay.of(chemistry_of(self.bench), samples))

    def fit(self, fit_film: bool) -> tuple[Problem, Array, Array]:
        """Each round takes its stresses at the ages that the last one's constants lead to."""
        chemistry, kept = chemistry_of(self.bench), np.flatnonzero(self.weights)
        lli = np.array([chemistry.lli_at_capacity(one) for one in _CAPACITIES])
        ages = [np.transpose(Worn(INITIAL_SEI + 0.7 * lli, 0 * lli, lli, lli / 2, 0 * lli))]
        ages *= len(self.tests)
        unknowns, shapes = np.zeros(len(NAMES)), None
        for number in range(1, _ROUNDS + 1):
            fast = self.fast(ages, f"Fitting wear by cycling, round {number} of {_ROUNDS}")
            efc = (
                full_cycles(fast.replay.stresses)[0] * chemistry.capacity_ah / chemistry.nominal_ah
            )
            efc = np.where([test.counted_in == "efc" for test in self.tests], 1.0, efc)
            shapes = shapes or shapes_of(
                self.tests, efc, fast.replay.charging.anode_v[0].min(axis=-1)
            )
            if not any(shapes[at].used.any() or shapes[at].plates for at in kept):
                raise InputError(
                    "No cycling test has a check-up above 80% capacity. Add earlier check-ups."
                )
            problem = Problem(fast, shapes)
            unknowns, errors = problem.solve(
                unknowns if number > 1 else problem.start(self.weights), self.weights
            )
            forecasts = fast(constants_of(unknowns))
            ages = [np.transpose(one.worn_at(_CAPACITIES)) for one in forecasts]
            if fit_film and number < _ROUNDS:
                film = _film(
                    self.bench, [self.tests[at] for at in kept], [forecasts[at] for at in kept]
                )
                self.bench = self.bench.replace(film=film or self.bench.film)
        return problem, unknowns, errors


def _without(
    problem: Problem, start: Array, weights: Array, left_out: dict[int, Cycle]
) -> tuple[Array, dict[int, Forecast]]:
    fast = problem.fast
    weights = np.where(np.isin(np.arange(weights.size), list(left_out)), 0, weights)
    unknowns = problem.solve(start, weights)[0]
    fitted = with_constants(fast.cell, unknowns)
    return unknowns, {
        at: on_the_dfn(fitted, fast.tests[at], cycle) for at, cycle in left_out.items()
    }


def _constants(unknowns: Array, errors: Array, held: Sequence[str]) -> dict[str, Constant]:
    values, found = constants_of(unknowns), {}
    for at, (name, prior) in enumerate(PRIORS.items()):
        low, high = (
            constants_of(unknowns + side * errors[at] * np.eye(len(NAMES))[at])[name]
            for side in (-2, 2)
        )
        found[name] = Constant(
            value=float(f"{round(values[name], 9):.4g}"),
            low=low,
            high=high,
            standard_error=float(errors[at] * prior.spread),
            unfixed=bool(
                name in held
                or errors[at] > _UNFIXED
                or (prior.logarithm and high > 4 * values[name])
            ),
            at_bound=name not in held and values[name] <= prior.least + 1e-9,
        )
    return found


def _evidence(cell: Cell, found: CyclingFit) -> CyclingEvidence:
    kept = [one for one in found.tests if not one.excluded]
    duties = [one.test.duty for one in kept]
    windows = np.round([window_of(duty, chemistry_of(cell)) for duty in duties], 2)
    temperatures_c = [
        round(one.temperature_c if one.cell_c is None else one.cell_c) + 0.0 for one in duties
    ]
    fitted, held_out = (
        [
            points
            for one in kept
            if (points := error_points(one.test, getattr(one, name))) is not None
        ]
        for name in ("fitted", "held_out")
    )
    return CyclingEvidence(
        conditions=len(kept),
        measurements=sum(int(one.shape.used.sum()) for one in kept),
        temperature_c=(min(temperatures_c), max(temperatures_c)),
        soc=(float(windows.min()), float(windows.max())),
        charge_c_rate=(min(one.charge_c for one in duties), max(one.charge_c for one in duties)),
        top_discharge_c_rate=max(one.discharge_c for one in duties),
        knees=sum(one.shape.plates for one in kept),
        rmse_points=round(float(np.median(fitted or [0.0])), 2),
        cross_validated_rmse_points=round(float(np.median(held_out)), 2) if held_out else None,
        excluded=tuple(one.test.label for one in found.tests if one.excluded),
        unfixed=tuple(name for name, one in found.constants.items() if one.unfixed),
    )


def calibrate_cycling(
    base: Cell,
    files: Sequence[CyclingTests],
    exclude: Sequence[str],
    executor: Executor | None,
    progress: Progress | None,
) -> tuple[Cell, CyclingFit, Solved]:
    """The base gives the electrochemistry and the storage law."""
    tests, bench = usable_tests(files, exclude), with_constants(base, np.zeros(len(NAMES)))
    cycles = []
    for one in files:
        with naming(one.source):
            cycles += [
                Cycle.of(test, simulator_for(in_chamber(bench), "dfn")) for test in one.tests
            ]
    weights = np.array([float(test.label not in exclude) for test in tests])
    work = _Work(bench, tests, cycles, weights, None if base.functions else executor, progress)
    # Stored cells show the film alone, so their resistances come first.
    problem, unknowns, errors = work.fit(
        not base.resistance_calibrated or "cycled" in str(base.film)
    )
    cell = with_constants(work.bench, unknowns)

    jobs = [(cell, test, cycle) for test, cycle in zip(tests, cycles, strict=True)]
    fitted = mapped(on_the_dfn, jobs, work.executor, "Cycling the cell on the DFN", progress)
    kept = np.flatnonzero(weights).tolist()
    count = min(len(kept), _MOST_FOLDS) * (len(kept) >= _LEAST_TO_CROSS_VALIDATE)
    parts = [{at: cycles[at] for at in kept[fold::count]} for fold in range(count)]
    others = [(problem, unknowns, weights, part) for part in parts]
    folds = mapped(_without, others, work.executor, "Leaving out each cycling test", progress)
    if folds:
        errors = np.maximum(errors, np.sqrt(count - 1) * np.std([one for one, _ in folds], axis=0))
    left_out = {at: (with_constants(cell, z), one) for z, some in folds for at, one in some.items()}
    lowest_mv = (1000 * problem.fast.replay.charging.anode_v[0].min(axis=-1)).tolist()
    each = zip(
        tests, cycles, problem.shapes, lowest_mv, (weights == 0).tolist(), fitted, strict=True
    )
    found = CyclingFit(
        tuple(one.source for one in files),
        tuple(CyclingTestFit(*one, *left_out.get(at, ())) for at, one in enumerate(each)),
        _constants(unknowns, errors, list(problem.held(weights))),
    )
    evidence = _evidence(cell, found)
    if evidence.rmse_points > _HOPELESS_POINTS:
        raise SimulationError(
            f"The fit did not converge: it is {evidence.rmse_points:.0f} points of capacity off on "
            "the median cycling test. Check how the cycles are counted, and the base's storage fit."
        )
    caveats = [one for one in base.caveats if not one.startswith(doubts.ABOUT_CYCLING)]
    cell = cell.replace(
        cycling_evidence=evidence, caveats=(*caveats, *doubts.caveats(cell, evidence))
    )
    said = [warning for one in files for warning in one.warnings]
    without = {at: one for one, some in folds for at in some}
    solved = Solved(problem, unknowns, weights, without)
    return cell, replace(found, notes=(*said, *doubts.notes(found.tests, evidence))), solved
