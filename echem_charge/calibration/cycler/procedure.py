"""From cycler tests to a cell's electrochemistry, as in section 3.3 of Bashash et al. 2011."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from itertools import product
from numbers import Real

import numpy as np

from ...cell.cell import Cell
from ...cell.cycler_tests import CyclerTest
from ...cell.evidence import Identified
from ...core.errors import InputError, SimulationError
from ...core.progress import Progress
from ...core.record import Celsius, Fraction, Record
from ...core.units import Array
from ...execution import mapped
from ...formats.files import naming
from ...reference.chemistry import chemistry_of
from .bench import SimulatedTest, play
from .fit import Fit, Problem
from .quantities import base_value, changed, chosen, value_of
from .result import Fitted, Identification, Margin, Scored, rmse_mv
from .segments import Programme, Segment, one_temperature, programme_of

_MARGIN_C_RATES = (0.3, 0.5, 1.0)
_MOST_MARGIN_TEMPERATURES = 3
_POOR_MV, _HOPELESS_MV = 30.0, 100.0
# An unknown is unfixed if the data leave it this share of its prior's doubt.
_UNFIXED = 0.5


class _Given(Record):
    temperature_c: tuple[Celsius, ...]
    soc: tuple[Fraction, ...]


def _programmes(
    cell: Cell, tests: Sequence[CyclerTest], temperature_c: object, soc: object
) -> list[Programme]:
    """One value serves every file that does not show its own. One for each file overrides."""
    listed = [[one] if isinstance(one, Real) else one or [] for one in (temperature_c, soc)]
    given = _Given.parse(dict(zip(_Given.model_fields, listed, strict=True)))
    for name, values in given:
        if len(values) not in (0, 1, len(tests)):
            raise InputError(
                f"{name} has {len(values)} values for {len(tests)} cycler files. Give one for "
                "each, in their order, or one for all that lack it."
            )
    found = []
    for index, test in enumerate(tests):
        own = [values[index] if len(values) == len(tests) else None for _, values in given]
        spare = [values[0] if len(values) == 1 else None for _, values in given]
        with naming(test.source):
            found.append(programme_of(test, chemistry_of(cell), *own, *spare))
    return found


def _played(problem: Problem, cases: Sequence[tuple[Programme, dict]]) -> list[list[SimulatedTest]]:
    jobs = [(problem.cell, problem.names, *case) for case in cases]
    return mapped(play, jobs, problem.executor, "", None)


def _scored(problem: Problem, fit: Fit, progress: Progress | None) -> tuple[Scored, ...]:
    programmes, scored = problem.programmes, []
    thermal = problem.cell.thermal or chemistry_of(problem.cell).thermal
    for test, programme in enumerate(programmes):
        own = problem.named(fit.unknowns, test)
        cooling = {name: value for name, value in own.items() if name == "cooling"}
        cases = [(programme, {}), (programme, own)]
        if others := [at for at in range(len(programmes)) if at != test]:
            stage = f"Fitting without {programme.source}"
            without = problem.solve(others, fit.of(others), stage, progress)
            # The chamber's cooling is no property of the cell, so no other file could give it.
            cases.append((programme, problem.named(without.unknowns, test) | cooling))
        before, after, *left_out = _played(problem, cases)
        w_per_k = [thermal.cooling_w_per_k * float(np.exp(one)) for one in cooling.values()]
        scored.append(
            Scored(programme, before, after, next(iter(left_out), None), next(iter(w_per_k), None))
        )
    return tuple(scored)


def _parameters(problem: Problem, fit: Fit, centre: Array, covariance: Array) -> dict[str, Fitted]:
    chemistry, errors, found = chemistry_of(problem.cell), np.sqrt(np.diag(covariance)), {}
    low = np.minimum(fit.unknowns, centre) - 2 * errors
    high = np.maximum(fit.unknowns, centre) + 2 * errors
    rows = np.clip([fit.unknowns, low, high], problem.lowest, problem.highest)
    for at, (name, quantity) in enumerate(zip(problem.shared, problem.quantities, strict=False)):
        base = (problem.cell.thermal or chemistry.thermal).heat_capacity_j_per_k
        base = base_value(chemistry, name) if name in problem.names else base
        bounds = np.array([problem.lowest[at], problem.highest[at]])
        value, least, most = value_of(quantity, base, rows[:, at]).tolist()
        found[name] = Fitted(
            quantity.unit,
            base,
            value,
            least,
            most,
            unfixed=bool(errors[at] > _UNFIXED * problem.loose[at]),
            at_bound=bool(np.abs(fit.unknowns[at] - bounds).min() < 1e-3 * problem.loose[at]),
        )
    return found


def _margins(problem: Problem, fit: Fit, centre: Array, covariance: Array) -> Iterator[Margin]:
    chemistry, count = chemistry_of(problem.cell), len(problem.names)
    tested_c = np.unique([5 * round(one.segments[0].ambient_c / 5) for one in problem.programmes])
    at = np.linspace(0, tested_c.size - 1, _MOST_MARGIN_TEMPERATURES).round().astype(int)
    nudged = problem.nudged(fit.unknowns)[:count]
    for temperature_c, c_rate in product(np.unique(tested_c[at]).tolist(), _MARGIN_C_RATES):
        current_a, cutoff_a = c_rate * chemistry.nominal_ah, chemistry.nominal_ah / 20
        charge = Segment(
            0.0, 3600 / c_rate, current_a, temperature_c, 0.0, chemistry.max_v, cutoff_a
        )
        programme = Programme("a charge", (charge,), temperature_c, soc=0.1, held_at_ambient=True)
        cases = [(programme, problem.named(one)) for one in (0 * centre, fit.unknowns, *nudged)]
        if not all(played := _played(problem, cases)):
            continue
        before_mv, mv, *others_mv = (1000 * one[0].lowest_anode_v for one in played)
        slopes = (np.array(others_mv) - mv) / np.diag(nudged - fit.unknowns)
        loose_mv = mv + float(slopes @ (centre - fit.unknowns)[:count])
        room_mv = 2 * float(np.sqrt(slopes @ covariance[:count, :count] @ slopes))
        ends_mv = min(mv, loose_mv) - room_mv, max(mv, loose_mv) + room_mv
        yield Margin(float(temperature_c), c_rate, before_mv, mv, *ends_mv)


def _identified(cell: Cell, found: Identification) -> Identified:
    segments = [one for test in found.tests for one in test.programme.segments]
    temperatures_c = [one.ambient_c for one in segments]
    held_out_mv = np.median(found.held_out_mv or np.inf)
    doubts_mv = [max(one.mv - one.low_mv, one.high_mv - one.mv) for one in found.margins]
    return Identified(
        tests=len(found.tests),
        temperature_c=(round(min(temperatures_c)) + 0.0, round(max(temperatures_c)) + 0.0),
        top_c_rate=float(
            f"{max(abs(one.current_a) for one in segments) / chemistry_of(cell).nominal_ah:.2g}"
        ),
        rmse_mv=round(rmse_mv(*((one.programme, one.after) for one in found.tests)), 1),
        held_out_rmse_mv=round(float(held_out_mv), 1) if np.isfinite(held_out_mv) else None,
        margin_mv=round(float(np.median(doubts_mv))) if doubts_mv else None,
        unfixed=tuple(name for name, one in found.parameters.items() if one.unfixed),
    )


def _notes(identified: Identified, found: Identification) -> Iterator[str]:
    parameters = found.parameters
    if identified.unfixed:
        which = ", ".join(identified.unfixed)
        yield f"The cycler files do not fix {which}. Such a value owes much to the base."
    if one_temperature([one.programme for one in found.tests]):
        yield (
            "Every cycler file is at one temperature, so they say nothing of the activation "
            "energies. Add a cold test before trusting a cold charge."
        )
    if identified.tests == 1:
        yield "With one cycler file, the voltage is judged only on what it was fitted to."
    if bound := [name for name, one in parameters.items() if one.at_bound and one.unit != "kJ/mol"]:
        yield f"The fit took {', '.join(bound)} as far as it may go. Is the base that of this cell?"


def identify(
    cell: Cell,
    tests: Sequence[CyclerTest],
    *,
    names: Sequence[str] | str | None = None,
    temperature_c: object = None,
    soc: object = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> tuple[Cell, Identification]:
    if len(chemistry_of(cell).materials) > 2:
        raise InputError(
            f"{cell.name} has a blended electrode, and cycler files are fitted with one material "
            "in each. Choose another base."
        )
    programmes = _programmes(cell, tests, temperature_c, soc)
    problem = Problem(
        cell,
        chosen(names, one_temperature(programmes)),
        programmes,
        None if cell.functions else executor,
    )
    fit = problem.solve(
        list(range(len(programmes))), None, "Fitting the electrochemistry", progress
    )
    cases = [(one, problem.named(fit.unknowns, at)) for at, one in enumerate(programmes)]
    for programme, played in zip(programmes, _played(problem, cases), strict=True):
        if (error_mv := rmse_mv((programme, played))) > _HOPELESS_MV:
            how = f"is still {error_mv:.0f} mV off" if np.isfinite(error_mv) else "cannot play"
            raise SimulationError(
                f"The fit did not converge: it {how} {programme.source}. "
                "Check that file's units and temperature, or choose a base more like the cell."
            )
    spread = problem.spread(fit)
    parameters = _parameters(problem, fit, *spread)
    if all(parameters[name].unfixed for name in problem.names):
        raise InputError(
            f"The cycler files fix none of {', '.join(problem.names)}. Give whole charges and "
            "discharges at two temperatures, or fit other parameters."
        )
    margins = tuple(_margins(problem, fit, *spread))
    found = Identification(_scored(problem, fit, progress), parameters, margins, ())
    identified = _identified(cell, found)
    caveats = [
        f"The cell's voltage fits its cycler files poorly (RMSE {identified.rmse_mv:.0f} mV), so "
        "its plating margin is rough."
    ] * (identified.rmse_mv > _POOR_MV)
    said = [
        note
        for one in (*(t.warnings for t in tests), *(p.notes for p in programmes))
        for note in one
    ]
    fitted = changed(cell, problem.named(fit.unknowns))
    return (
        fitted.replace(identified=identified, caveats=caveats),
        Identification(found.tests, parameters, margins, (*said, *_notes(identified, found))),
    )
