"""Everything that a user should hear before trusting a fit to storage tests."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.optimize import minimize_scalar

from ...cell.cell import END_OF_LIFE_CAPACITY
from ...cell.evidence import Evidence
from ...cell.tables import SeiResistance
from ...core.units import Array
from ...reference.chemistry import Chemistry
from .resistivity import LEAST_TO_FIT
from .result import Condition, rmse_points

# A series is outlying if its error is this many times the others', of which there must be enough.
_OUTLYING_RATIO = 3.5
_LEAST_TO_COMPARE = 5
# An error is poor if it is above both: this many points, and this share of the change measured.
_POOR_POINTS = 0.5
_POOR_SHARE = 0.3
# Tests that stay above this capacity say little of the end of life.
_SHORT_OF_LIFE = 0.95
_LEAST_FOR_SHAPE = 20
_MAX_EXPONENT_GAP = 0.05
# A base has spare lithium if it must lose more than the second of these to fade by the first.
_FIRST_FADE = 0.01
_MAX_RESERVE = 0.02


def is_outlying(errors: Array, held_out_errors: Array, other_errors: Sequence[Array]) -> bool:
    """Tell whether a series stands out, from its errors and those of a fit to the other series.

    It goes by the studentised residual, which is the geometric mean of the fitted and the held-out
    error. The first alone would hide a bad series that drags the fit to itself, and the second
    alone would accuse every corner of the test matrix.
    """
    if len(other_errors) + 1 < _LEAST_TO_COMPARE:
        return False
    points = np.sqrt(rmse_points(errors) * rmse_points(held_out_errors))
    of_others = rmse_points(np.concatenate(other_errors))
    return bool(points > max(_OUTLYING_RATIO * of_others, _POOR_POINTS))


def for_calibrator(
    conditions: Sequence[Condition],
    evidence: Evidence,
    sei_resistance: SeiResistance,
    chemistry: Chemistry,
    constant_count: int,
) -> Iterator[str]:
    """Yield the warnings for whoever runs the calibration."""
    for condition in conditions:
        series = condition.series
        if condition.excluded:
            yield f"The series {series.label} was left out of the fit, as asked."
        if condition.outlying:
            errors = condition.capacity_errors
            worst = np.nanargmax(np.abs(errors))
            yield (
                f"The series {series.label} is outlying: its RMSE is {rmse_points(errors):.1f} "
                f"points, and row {series.row[worst]} is {100 * abs(errors[worst]):.1f} points "
                f"off. It was kept. If it is faulty, use --exclude {series.label}."
            )
    yield from _wrong_shape(conditions)
    yield from _too_few_conditions(evidence, constant_count)
    kept = [condition.series for condition in conditions if not condition.excluded]
    if not sei_resistance.fitted and any(np.isfinite(series.resistance).any() for series in kept):
        yield (
            f"There are fewer than {LEAST_TO_FIT} resistance measurements, so power life is "
            "indicative and sets no cost."
        )
    yield from _spare_lithium(chemistry)


def _time_exponent(curves: Sequence[tuple[Array, Array]]) -> float:
    """The one p for which fade = a days^p, with its own a, best fits every (days, fade) curve."""

    def unexplained(exponent: float) -> float:
        explained = 0.0
        for days, fade in curves:
            shape = days**exponent
            explained += float((shape @ fade) ** 2 / (shape @ shape))
        return -explained

    return float(minimize_scalar(unexplained, bounds=(0.05, 3), method="bounded").x)


def _wrong_shape(conditions: Sequence[Condition]) -> Iterator[str]:
    """A small RMSE can hide the wrong shape in time, which is what sets life beyond the tests."""
    measured = []
    modelled = []
    for condition in conditions:
        rows = condition.series.has_capacity
        days = condition.series.days[rows]
        if not condition.excluded and np.unique(days).size > 2:
            fade = 1 - condition.series.capacity[rows]
            measured.append((days, fade))
            modelled.append((days, fade - condition.capacity_errors[rows]))
    if sum(days.size for days, _ in measured) < _LEAST_FOR_SHAPE:
        return
    of_data = _time_exponent(measured)
    of_law = _time_exponent(modelled)
    if abs(of_data - of_law) > _MAX_EXPONENT_GAP:
        yield (
            f"The measured fade grows as time to the power {of_data:.2f}, and the fitted law's as "
            f"{of_law:.2f}. If that goes on, life is {'shorter' if of_data > of_law else 'longer'} "
            "than this cell gives."
        )


def _too_few_conditions(evidence: Evidence, constant_count: int) -> Iterator[str]:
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
        if len(evidence.unfixed) == constant_count:
            which = "any constant on its own"
        yield f"The data do not fix {which}. Such a value owes much to a generic prior."
    if evidence.conditions < _LEAST_TO_COMPARE:
        lacking = " or to cross-validate" if evidence.cross_validated_rmse_points is None else ""
        yield f"There are too few conditions to look for outlying series{lacking}."


def _spare_lithium(chemistry: Chemistry) -> Iterator[str]:
    lli = chemistry.lli_at_capacity(1 - _FIRST_FADE)
    if lli > _MAX_RESERVE:
        yield (
            f"The base has spare lithium: it loses {lli:.0%} of a capacity's worth before it "
            f"fades by {_FIRST_FADE:.0%}. It cannot follow a cell that fades from the start, and "
            "the fitted rates are raised to use up that reserve."
        )


def is_poor(errors: Array, measured: Array) -> bool:
    """Tell whether a fit to stored cells misses much of what they measured."""
    return rmse_points(errors) > max(_POOR_POINTS, _POOR_SHARE * rmse_points(measured - 1))


def for_users(
    fitted: Sequence[Condition], evidence: Evidence, sei_resistance: SeiResistance
) -> Iterator[str]:
    """Yield the warnings for whoever uses the cell, which its file therefore carries."""
    errors = np.concatenate([condition.capacity_errors for condition in fitted])
    if is_poor(errors, np.concatenate([condition.series.capacity for condition in fitted])):
        yield (
            f"The SEI law fits this cell's storage tests poorly (RMSE {evidence.rmse_points:.1f} "
            "points of capacity), so its life and ageing cost are rough."
        )
    if evidence.lowest_capacity > _SHORT_OF_LIFE:
        yield (
            f"No stored cell fell below {evidence.lowest_capacity:.1%} of its capacity, so life to "
            f"{END_OF_LIFE_CAPACITY:.0%} rests on the law of time far beyond the tests."
        )
    errors = np.concatenate([condition.resistance_errors for condition in fitted])
    measured = np.concatenate([condition.series.resistance for condition in fitted])
    if sei_resistance.fitted and np.isfinite(measured).any() and is_poor(errors, measured):
        temperatures_c = np.repeat(
            [condition.series.temperature_c for condition in fitted],
            [condition.series.days.size for condition in fitted],
        )
        biases = ", ".join(
            f"{100 * np.nanmean(errors[temperatures_c == celsius]):+.0f} at {celsius:g} C"
            for celsius in np.unique(temperatures_c[~np.isnan(errors)])
        )
        yield (
            "One SEI resistivity fits this cell's resistance poorly (RMSE "
            f"{sei_resistance.rmse_points:.1f} points; mean error {biases}), so its power life is "
            "rough."
        )
