"""Everything that a user should hear before trusting a calibration."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.optimize import minimize_scalar

from ...cell.cell import END_OF_LIFE_CAPACITY, Film
from ...cell.evidence import Evidence
from ...core.units import Array
from ...reference.chemistry import Chemistry
from .fit import NAMES, Fit
from .resistivity import LEAST_TO_FIT
from .result import Condition, rmse_points

_LEAST_TO_COMPARE = 5
_OUTLYING_RATIO = 3.5
# An error is poor if it is above both: this many points, and this share of the change measured.
_POOR_POINTS = 0.5
_POOR_SHARE = 0.3
_SHORT_OF_LIFE = 0.95
_LEAST_FOR_SHAPE = 20
_MOST_EXPONENT_GAP = 0.05
_FIRST_FADE = 0.01
_MOST_RESERVE = 0.02


def is_outlying(fit: Fit, label: str, errors: Array) -> bool:
    """By the studentised residual, which is the geometric mean of fitted and held-out errors.

    The fitted error alone would hide a bad series that drags the fit to itself, and the held-out
    error alone would accuse every corner of the test matrix.
    """
    if len(fit.folds) < _LEAST_TO_COMPARE or label not in fit.folds:
        return False
    fold = fit.folds[label]
    points = np.sqrt(rmse_points(errors) * rmse_points(fold.errors))
    return bool(points > max(_OUTLYING_RATIO * rmse_points(fold.other_errors), _POOR_POINTS))


def _is_poor(errors: Array, measured: Array) -> bool:
    return rmse_points(errors) > max(_POOR_POINTS, _POOR_SHARE * rmse_points(measured - 1))


def _time_exponent(curves: Sequence[tuple[Array, Array]]) -> float:
    """The one p for which fade = a days^p, with its own a, best fits every curve."""

    def unexplained(exponent: float) -> float:
        shapes = ((days**exponent, fade) for days, fade in curves)
        return -sum(float((shape @ fade) ** 2 / (shape @ shape)) for shape, fade in shapes)

    return float(minimize_scalar(unexplained, bounds=(0.05, 3), method="bounded").x)


def _shape(conditions: Sequence[Condition]) -> Iterator[str]:
    """A small RMSE can hide the wrong shape in time, which is what sets life beyond the tests."""
    measured, modelled = [], []
    for condition in conditions:
        series, at = condition.series, condition.series.has_capacity
        if not condition.excluded and np.unique(series.days[at]).size > 2:
            fade = 1 - series.capacity[at]
            measured.append((series.days[at], fade))
            modelled.append((series.days[at], fade - condition.capacity_errors[at]))
    if sum(days.size for days, _ in measured) < _LEAST_FOR_SHAPE:
        return
    data, law = _time_exponent(measured), _time_exponent(modelled)
    if abs(data - law) > _MOST_EXPONENT_GAP:
        yield (
            f"The measured fade grows as time to the power {data:.2f}, and the fitted law's as "
            f"{law:.2f}. If that goes on, life is {'shorter' if data > law else 'longer'} than "
            "this cell gives."
        )


def notes(conditions: Sequence[Condition], evidence: Evidence, film: Film) -> Iterator[str]:
    """Warnings for whoever calibrates."""
    for condition in conditions:
        series, errors = condition.series, condition.capacity_errors
        if condition.excluded:
            yield f"The series {series.label} was left out of the fit, as asked."
        if condition.outlying:
            worst = np.nanargmax(np.abs(errors))
            yield (
                f"The series {series.label} is outlying: its RMSE is {rmse_points(errors):.1f} "
                f"points, and row {series.row[worst]} is {100 * abs(errors[worst]):.1f} points "
                f"off. It was kept. If it is faulty, use --exclude {series.label}."
            )
    yield from _shape(conditions)
    if evidence.temperature_c[0] == evidence.temperature_c[1]:
        yield (
            "Capacity was measured at one temperature, so the activation energies are assumed, not "
            "fitted. Add a second temperature."
        )
    if evidence.soc[0] == evidence.soc[1]:
        yield (
            "Capacity was measured at one SOC, so the effects of SOC and of charging are assumed, "
            "not fitted. Add a low and a high SOC."
        )
    if evidence.unfixed:
        which = ", ".join(evidence.unfixed)
        which = "any constant on its own" if len(evidence.unfixed) == len(NAMES) else which
        yield f"The data do not fix {which}. Such a value owes much to a generic prior."
    if evidence.conditions < _LEAST_TO_COMPARE:
        lacking = " or to cross-validate" if evidence.cross_validated_rmse_points is None else ""
        yield f"There are too few conditions to look for outlying series{lacking}."
    kept = [condition.series for condition in conditions if not condition.excluded]
    if not film.fitted and any(np.isfinite(series.resistance).any() for series in kept):
        yield (
            f"There are fewer than {LEAST_TO_FIT} resistance measurements, so power life is "
            "indicative and sets no cost."
        )


def reserve(chemistry: Chemistry) -> Iterator[str]:
    if (lli := chemistry.lli_at_capacity(1 - _FIRST_FADE)) > _MOST_RESERVE:
        yield (
            f"The base has spare lithium: it loses {lli:.0%} of a capacity's worth before it "
            f"fades by {_FIRST_FADE:.0%}. It cannot follow a cell that fades from the start, and "
            "the fitted rates are raised to use up that reserve."
        )


def caveats(kept: Sequence[Condition], evidence: Evidence, film: Film) -> Iterator[str]:
    """Warnings for whoever uses the cell, which its file therefore carries."""
    errors = np.concatenate([condition.capacity_errors for condition in kept])
    if _is_poor(errors, np.concatenate([condition.series.capacity for condition in kept])):
        yield (
            f"The SEI law fits this cell's storage tests poorly (RMSE {evidence.rmse_points:.1f} "
            "points of capacity), so its life and ageing cost are rough."
        )
    if evidence.lowest_capacity > _SHORT_OF_LIFE:
        yield (
            f"No stored cell fell below {evidence.lowest_capacity:.1%} of its capacity, so life to "
            f"{END_OF_LIFE_CAPACITY:.0%} rests on the square-root law far beyond the tests."
        )
    errors = np.concatenate([condition.resistance_errors for condition in kept])
    measured = np.concatenate([condition.series.resistance for condition in kept])
    if film.fitted and _is_poor(errors, measured):
        at_c = np.concatenate([np.full(c.series.days.size, c.series.temperature_c) for c in kept])
        biases = ", ".join(
            f"{100 * np.nanmean(errors[at_c == temperature_c]):+.0f} at {temperature_c:g} C"
            for temperature_c in np.unique(at_c[~np.isnan(errors)])
        )
        yield (
            f"One film resistivity fits this cell's resistance poorly (RMSE {film.rmse_points:.1f} "
            f"points; mean error {biases}), so its power life is rough."
        )
