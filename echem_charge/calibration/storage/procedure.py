"""Storage tests before and after the fit: which can be used, and how well the cell follows them."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext

import numpy as np

from ...cell.cell import Cell
from ...cell.evidence import Evidence
from ...cell.storage_tests import StorageTests
from ...core.errors import SimulationError
from ...core.units import Array
from ...degradation.state import INITIAL_SEI
from ...formats.files import naming
from ...reference.chemistry import MAX_LLI, chemistry_of
from ...reference.simulator import LOWEST_CAPACITY
from ..joint.curves import Forecast
from ..joint.fit import JointFit
from ..joint.regime import AgeingTest
from ..joint.scoring import Score
from ..result import Calibration
from . import caveats, estimates
from .resistivity import resistance_curve
from .result import Condition, rmse_points
from .series import StorageSeries, check_fade, excluded_labels, split

# How far PyBaMM may be from the fast forecast, in points of capacity: with no warning, and at all.
_SMALL_GAP_POINTS = 0.2
_MAX_GAP_POINTS = 1.0


def usable_series(
    base: Cell, tests: StorageTests, exclude: Sequence[str]
) -> tuple[list[StorageSeries], list[StorageSeries]]:
    """Return every series of the tests, and those that are to be fitted.

    Raises
    ------
    InputError
        If a row is out of range, a series to exclude is unknown, or nothing has faded.
    """
    lowest_capacity = max(LOWEST_CAPACITY, float(chemistry_of(base).capacity(MAX_LLI)))
    with naming(tests.source) if tests.source else nullcontext():
        every_series = split(tests)
        excluded = excluded_labels(every_series, [exclude] if isinstance(exclude, str) else exclude)
        kept = [series for series in every_series if series.label not in excluded]
        check_fade(kept, lowest_capacity)
    return every_series, kept


def storage_fit(
    cell: Cell, tests: StorageTests, fit: JointFit, scores: Mapping[AgeingTest, Score]
) -> Calibration:
    """Say how well a fitted cell follows its storage tests.

    Parameters
    ----------
    cell : Cell
        The fitted cell.
    tests : StorageTests
        The measurements.
    fit : JointFit
    scores : mapping
        Those of every test, the excluded ones too.

    Returns
    -------
    Calibration
        Its cell has its storage evidence and caveats.

    Raises
    ------
    SimulationError
        If PyBaMM does not confirm the fit.
    """
    assert cell.film is not None
    stored = {test: score for test, score in scores.items() if isinstance(test, StorageSeries)}
    kept = {series: score for series, score in stored.items() if not score.excluded}
    gap_points = _confirmed_gap_points(kept)
    resistances = _resistances(cell, kept)
    conditions = tuple(
        condition_of(series, score, resistances.get(series)) for series, score in stored.items()
    )
    constants = fit.estimates(cell.mechanisms.calendar.constants)
    unfixed = [name for name, constant in constants.items() if constant.unfixed]
    evidence = storage_evidence(conditions, scores, unfixed)
    fitted = [condition for condition in conditions if not condition.excluded]
    for_users = caveats.for_users(fitted, evidence, cell.film)
    notes = caveats.for_calibrator(
        conditions, evidence, cell.film, chemistry_of(cell), len(constants)
    )
    cell = cell.replace(evidence=evidence, caveats=(*cell.caveats, *for_users))
    return Calibration(
        cell=cell,
        source=tests.source,
        conditions=conditions,
        constants=constants,
        storage_life=estimates.storage_life(fit, cell),
        charging_factor=estimates.charging_factor(fit),
        closed_form_gap_points=gap_points,
        notes=(*tests.warnings, *notes, *_gap_warnings(kept)),
    )


def _confirmed_gap_points(scores: Mapping[StorageSeries, Score]) -> float:
    for series, score in scores.items():
        if score.fitted.state.lli[-1] > 0.999 * MAX_LLI:
            raise SimulationError(
                f"The fitted cell loses more than {MAX_LLI:.0%} of its lithium at "
                f"{series.label}, where it is no longer followed. Exclude that series."
            )
    gap_points = max(score.gap_points for score in scores.values())
    if gap_points > _MAX_GAP_POINTS:
        raise SimulationError(
            f"PyBaMM does not confirm the fit: its capacity differs by up to {gap_points:.2f} "
            "points. Exclude the series that fade fastest at low SOC, or choose another base."
        )
    return gap_points


def _gap_warnings(scores: Mapping[StorageSeries, Score]) -> list[str]:
    series = max(scores, key=lambda series: scores[series].gap_points)
    gap_points = scores[series].gap_points
    if gap_points <= _SMALL_GAP_POINTS:
        return []
    return [
        f"At {series.label}, PyBaMM's capacity is up to {gap_points:.2f} points from the fast "
        "forecast that was fitted. The fitted errors are PyBaMM's, and include that."
    ]


def _resistances(cell: Cell, scores: Mapping[StorageSeries, Score]) -> dict[StorageSeries, Array]:
    """The R / R0 that the cell's SEI gives, over each series that measured any."""
    assert cell.film is not None
    grown = {
        series: score.fitted.state.sei - INITIAL_SEI
        for series, score in scores.items()
        if np.isfinite(series.resistance).any()
    }
    if not grown:
        return {}
    most_grown = max(float(sei.max()) for sei in grown.values())
    curve = resistance_curve(cell.calendar_only, cell.film.resistivity_ohm_m, most_grown)
    return {series: curve(sei) for series, sei in grown.items()}


def _errors(series: StorageSeries, forecast: Forecast | None) -> Array:
    """Forecast less measurement at each check-up, or NaN."""
    if forecast is None:
        return np.full(series.days.size, np.nan)
    return forecast.at(series.days, forecast.capacity) - series.capacity


def condition_of(series: StorageSeries, score: Score, resistance: Array | None) -> Condition:
    """Put a series beside its score, and beside any fitted R / R0 at the forecast's counts."""
    fitted = score.fitted
    held_out_errors = _errors(series, score.held_out)
    other_errors = [
        _errors(other, forecast)
        for other, forecast in score.others.items()
        if isinstance(other, StorageSeries)
    ]
    return Condition(
        series=series,
        days=fitted.counts,
        capacity=fitted.capacity,
        resistance=np.full(fitted.counts.size, np.nan) if resistance is None else resistance,
        excluded=score.excluded,
        outlying=caveats.is_outlying(_errors(series, fitted), held_out_errors, other_errors),
        constants_without=score.constants_without,
        held_out_points=rmse_points(held_out_errors) if score.held_out else None,
        by_check_ups=fitted.by_check_ups,
        reversible=fitted.reversible,
    )


def storage_evidence(
    conditions: Sequence[Condition], scores: Mapping[AgeingTest, Score], unfixed: Sequence[str]
) -> Evidence:
    """Sum up the range and the errors of the fitted series, for the cell to carry."""
    fitted = [
        condition
        for condition in conditions
        if not condition.excluded and condition.series.has_capacity.any()
    ]
    tests = [condition.series for condition in fitted]
    temperatures_c = [test.temperature_c for test in tests]
    socs = [test.soc for test in tests]
    longest_days = max(test.days[test.has_capacity][-1] for test in tests)
    errors = np.concatenate([condition.capacity_errors for condition in fitted])
    held_out_points = None
    held_out_errors = [_errors(test, scores[test].held_out) for test in tests]
    if np.isfinite(np.concatenate(held_out_errors)).any():
        held_out_points = round(rmse_points(np.concatenate(held_out_errors)), 3)
    return Evidence(
        conditions=len(tests),
        measurements=sum(int(test.has_capacity.sum()) for test in tests),
        temperature_c=(min(temperatures_c), max(temperatures_c)),
        soc=(min(socs), max(socs)),
        longest_days=float(f"{longest_days:.4g}"),
        lowest_capacity=round(float(min(np.nanmin(test.capacity) for test in tests)), 3),
        rmse_points=round(rmse_points(errors), 3),
        cross_validated_rmse_points=held_out_points,
        excluded=tuple(condition.series.label for condition in conditions if condition.excluded),
        outlying=tuple(condition.series.label for condition in conditions if condition.outlying),
        unfixed=tuple(unfixed),
    )
