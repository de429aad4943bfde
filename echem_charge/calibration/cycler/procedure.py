"""From cycler tests to a cell's electrochemistry, as in section 3.3 of Bashash et al. 2011."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from numbers import Real

import numpy as np

from ...cell.cell import Cell
from ...cell.cycler_tests import CyclerTest
from ...cell.evidence import Identified
from ...core.errors import InputError, SimulationError
from ...core.progress import Progress
from ...core.record import Celsius, Fraction, Record
from ...formats.files import naming
from ...reference.chemistry import chemistry_of
from .bench import with_starting_cooling
from .fit import CyclerProblem, LinearisedFit, LoosePosterior
from .margins import plating_margins
from .open_circuit import CATHODE_POTENTIAL, KNOT_NAMES
from .programme import Programme, at_one_temperature, programme_of, span_ah
from .quantities import ENERGY_UNIT, apply_unknowns, base_value, names_to_fit
from .residuals import rmse_mv
from .result import Identification, IdentifiedParameter, ScoredTest

# A fit with a larger RMS error gets a caveat, and one that is this far off any file is refused.
_POOR_FIT_MV = 30.0
_HOPELESS_FIT_MV = 100.0
# In loose standard deviations: an unknown is unfixed if its standard error is larger than the
# first, and at a bound if it is closer to it than the second.
_UNFIXED_SD = 0.5
_AT_BOUND_SD = 1e-3
# A fit that leaves a file out starts from the fit to all of them, and so needs few rounds.
_ROUNDS_WITHOUT_A_FILE = 2
# That of a cell of 85 Wh/kg at 1 kJ/kg/K. Few lithium-ion cells hold less energy for their mass.
_MAX_HEAT_CAPACITY_J_PER_K_WH = 12.0
# A capacity that exceeds all that is known of it by this factor gets a caveat.
_MAX_UNSEEN_CAPACITY = 1.1


class _CyclerConditions(Record):
    """What the user gave of the tests: for each field, no value, one, or one for each test."""

    temperature_c: tuple[Celsius, ...]
    soc: tuple[Fraction, ...]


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
    """Fit a cell's electrochemistry to the voltage and temperature in cycler tests.

    Parameters
    ----------
    cell : Cell
        The base, with one material in each electrode. Its values are the priors.
    tests : sequence of CyclerTest
    names : str or sequence of str, optional
        The `QUANTITIES` to fit. By default, all that the tests can show but the electrolyte's.
    temperature_c, soc : float or sequence of float, optional
        The ambient temperature and the starting SOC. One value serves every test that does not
        show its own. A value for each test overrides what they show.
    executor : Executor, optional
        Where to run the simulations.
    progress : callable, optional
        Called with the name of a stage, the work done and the work in all.

    Returns
    -------
    cell : Cell
        The base with the fitted values, and a record of the evidence for them.
    identification : Identification
        The errors, the intervals and the notes.

    Raises
    ------
    InputError
        If the base or a test cannot be used.
    SimulationError
        If the fit stays far from a test.
    """
    if len(chemistry_of(cell).materials) > 2:
        raise InputError(
            f"{cell.name} has a blended electrode, and cycler files are fitted with one material "
            "in each. Choose another base."
        )
    programmes = _make_programmes(cell, tests, temperature_c, soc)
    fitted_names = names_to_fit(names, at_one_temperature(programmes))
    problem = CyclerProblem(cell, fitted_names, programmes, executor)
    fit = problem.solve(problem.linearise_at_base(), "Fitting the electrochemistry", progress)
    _check_convergence(problem, fit)
    fit = problem.relinearise(fit)

    posterior = problem.loose_posterior(fit)
    parameters = _describe_parameters(problem, fit, posterior)
    margins = plating_margins(problem, fit, posterior)
    scored = tuple(_score_test(problem, fit, test, progress) for test in fit.tests)
    identification = Identification(scored, parameters, margins, notes=())

    evidence = _summarise_evidence(cell, identification)
    caveats = []
    if evidence.rmse_mv > _POOR_FIT_MV:
        caveats.append(
            f"The cell's voltage fits its cycler files poorly (RMSE {evidence.rmse_mv:.0f} mV), so "
            "its plating margin is rough."
        )
    notes = [warning for test in tests for warning in test.warnings]
    notes += [note for programme in programmes for note in programme.notes]
    notes += _notes_on_fit(programmes, parameters)
    unknowns = problem.by_name(fit.unknowns)
    if note := _note_on_heat_capacity(cell, parameters):
        notes.append(note)
        del unknowns["heat_capacity"]
    fitted_cell = apply_unknowns(cell, unknowns)
    caveats += capacity_caveats(cell, fitted_cell, tests)
    fitted_cell = fitted_cell.replace(identified=evidence, caveats=caveats)
    return fitted_cell, replace(identification, notes=tuple(notes))


def _as_list(value: object) -> object:
    if isinstance(value, Real):
        return [value]
    return value or []


def _make_programmes(
    cell: Cell, tests: Sequence[CyclerTest], temperature_c: object, soc: object
) -> list[Programme]:
    conditions = _CyclerConditions.parse(
        {"temperature_c": _as_list(temperature_c), "soc": _as_list(soc)}
    )
    for name, values in conditions:
        if len(values) not in (0, 1, len(tests)):
            raise InputError(
                f"{name} has {len(values)} values for {len(tests)} cycler files. Give one for "
                "each, in their order, or one for all that lack it."
            )

    def override(values: tuple[float, ...], index: int) -> float | None:
        return values[index] if len(values) == len(tests) else None

    def default(values: tuple[float, ...]) -> float | None:
        return values[0] if len(values) == 1 else None

    programmes = []
    for index, test in enumerate(tests):
        with naming(test.source):
            programme = programme_of(
                test,
                chemistry_of(cell),
                temperature_c=override(conditions.temperature_c, index),
                soc=override(conditions.soc, index),
                default_temperature_c=default(conditions.temperature_c),
                default_soc=default(conditions.soc),
            )
        programmes.append(programme)
    return programmes


def _check_convergence(problem: CyclerProblem, fit: LinearisedFit) -> None:
    cases = [(problem.programmes[test], problem.by_name(fit.unknowns, test)) for test in fit.tests]
    for programme, simulated in zip(problem.programmes, problem.simulate(cases), strict=True):
        error_mv = rmse_mv([(programme, simulated)])
        if error_mv > _HOPELESS_FIT_MV:
            how = f"is still {error_mv:.0f} mV off" if np.isfinite(error_mv) else "cannot play"
            raise SimulationError(
                f"The fit did not converge: it {how} {programme.source}. "
                "Check that file's units and temperature, or choose a base more like the cell."
            )


def _describe_parameters(
    problem: CyclerProblem, fit: LinearisedFit, posterior: LoosePosterior
) -> dict[str, IdentifiedParameter]:
    """Put the cell's unknowns, and their intervals, into their own units."""
    chemistry = chemistry_of(problem.cell)
    standard_errors = np.sqrt(np.diag(posterior.covariance))
    lowest = np.minimum(fit.unknowns, posterior.mean) - 2 * standard_errors
    highest = np.maximum(fit.unknowns, posterior.mean) + 2 * standard_errors
    estimates = np.clip([fit.unknowns, lowest, highest], problem.lower_bounds, problem.upper_bounds)
    from_bound = np.minimum(
        np.abs(fit.unknowns - problem.lower_bounds), np.abs(fit.unknowns - problem.upper_bounds)
    )
    parameters = {}
    for column, unknown in enumerate(problem.layout):
        if unknown.test is not None:
            continue
        if unknown.name == "heat_capacity":
            base = (problem.cell.thermal or chemistry.thermal).heat_capacity_j_per_k
        else:
            base = base_value(chemistry, unknown.name)
        value, low, high = unknown.quantity.value(base, estimates[:, column]).tolist()
        parameters[unknown.name] = IdentifiedParameter(
            unit=unknown.quantity.unit,
            base=base,
            value=value,
            low=low,
            high=high,
            unfixed=bool(standard_errors[column] > _UNFIXED_SD * problem.loose_sd[column]),
            at_bound=bool(from_bound[column] < _AT_BOUND_SD * problem.loose_sd[column]),
        )
    return parameters


def _score_test(
    problem: CyclerProblem, fit: LinearisedFit, test: int, progress: Progress | None
) -> ScoredTest:
    """Play one test on the base, on the fit, and on a new fit to the other tests."""
    programme = problem.programmes[test]
    fitted = problem.by_name(fit.unknowns, test)
    variants = [{}, fitted]
    has_other_tests = len(problem.programmes) > 1
    if has_other_tests:
        stage = f"Fitting without {programme.source}"
        refit = problem.solve(fit.without(test), stage, progress, _ROUNDS_WITHOUT_A_FILE)
        held_out = problem.by_name(refit.unknowns, test)
        # These are no properties of the cell, so no other file could give them.
        held_out |= {name: fitted[name] for name in ("cooling", "start_soc") if name in fitted}
        variants.append(held_out)
    runs = problem.simulate([(programme, unknowns) for unknowns in variants])
    cooling_w_per_k = None
    if programme.has_cell_c:
        in_chamber = with_starting_cooling(problem.cell)
        thermal = in_chamber.thermal or chemistry_of(in_chamber).thermal
        cooling_w_per_k = thermal.cooling_w_per_k * float(np.exp(fitted["cooling"]))
    if programme.soc is not None:
        programme = replace(programme, soc=round(programme.soc + fitted.get("start_soc", 0.0), 4))
    return ScoredTest(
        programme,
        before=runs[0],
        after=runs[1],
        left_out=runs[2] if has_other_tests else None,
        cooling_w_per_k=cooling_w_per_k,
    )


def _summarise_evidence(cell: Cell, identification: Identification) -> Identified:
    """Make the short record that the cell's file keeps."""
    tests = identification.tests
    segments = [segment for test in tests for segment in test.programme.segments]
    ambients_c = [segment.ambient_c for segment in segments]
    top_a = max(abs(segment.current_a) for segment in segments)
    held_out_mv = np.median(identification.held_out_mv or np.inf)
    margin_errors_mv = [
        max(margin.mv - margin.low_mv, margin.high_mv - margin.mv)
        for margin in identification.margins
    ]
    return Identified(
        tests=len(tests),
        temperature_c=(float(round(min(ambients_c))), float(round(max(ambients_c)))),
        top_c_rate=float(f"{top_a / chemistry_of(cell).nominal_ah:.2g}"),
        rmse_mv=round(rmse_mv((test.programme, test.after) for test in tests), 1),
        held_out_rmse_mv=round(float(held_out_mv), 1) if np.isfinite(held_out_mv) else None,
        margin_mv=round(float(np.median(margin_errors_mv))) if margin_errors_mv else None,
        unfixed=_unfixed_names(identification.parameters),
    )


def capacity_caveats(base: Cell, fitted: Cell, tests: Sequence[CyclerTest]) -> list[str]:
    """Say if a fit holds much more charge than its base does, and than any of its tests moved.

    Slow diffusion can hide such a surplus from all but a slow test.
    """
    fitted_ah = chemistry_of(fitted).capacity_ah
    moved_ah = max(span_ah(test) for test in tests)
    if fitted_ah <= _MAX_UNSEEN_CAPACITY * max(moved_ah, chemistry_of(base).capacity_ah):
        return []
    return [
        f"The fit gives the cell {fitted_ah:.3g} Ah at rest, but no cycler file moves more than "
        f"{moved_ah:.3g} Ah, so its capacity and SOC are doubtful. Add a discharge at about C/20."
    ]


def _note_on_heat_capacity(cell: Cell, parameters: dict[str, IdentifiedParameter]) -> str | None:
    """Say if the fitted heat capacity is too large to be the cell's own."""
    fitted = parameters.get("heat_capacity")
    most_j_per_k = _MAX_HEAT_CAPACITY_J_PER_K_WH * chemistry_of(cell).energy_wh
    if fitted is None or fitted.value <= max(most_j_per_k, fitted.base):
        return None
    return (
        f"The logged temperature gives a heat capacity of {fitted.value:.3g} J/K, too much for a "
        "cell of this size, so the sensor also feels the air or a fixture. The cell keeps its "
        f"base's {fitted.base:.3g} J/K."
    )


def _unfixed_names(parameters: dict[str, IdentifiedParameter]) -> tuple[str, ...]:
    """List what the files do not fix. The cathode's potential is named once for all its knots."""
    names = [name for name, fitted in parameters.items() if fitted.unfixed]
    return tuple(dict.fromkeys(CATHODE_POTENTIAL if name in KNOT_NAMES else name for name in names))


def _notes_on_fit(
    programmes: Sequence[Programme], parameters: dict[str, IdentifiedParameter]
) -> list[str]:
    notes = []
    unfixed = _unfixed_names(parameters)
    if unfixed:
        notes.append(
            f"The cycler files do not fix {', '.join(unfixed)}. Such a value owes much to the base."
        )
    if at_one_temperature(programmes):
        notes.append(
            "Every cycler file is at one temperature, so they say nothing of the activation "
            "energies. Add a cold test before trusting a cold charge."
        )
    if len(programmes) == 1:
        notes.append("With one cycler file, the voltage is judged only on what it was fitted to.")
    # An activation energy or an exponent at its bound of zero is no sign of a wrong base.
    at_bound = [
        name
        for name, fitted in parameters.items()
        if fitted.at_bound and fitted.unit not in (ENERGY_UNIT, "")
    ]
    if at_bound:
        notes.append(
            f"The fit took {', '.join(at_bound)} as far as it may go. Is the base of like "
            "chemistry, and its capacity right?"
        )
    return notes
