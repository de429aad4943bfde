"""What a user should hear before trusting a fit of PyBaMM's own parameters."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...cell.cycling_tests import CyclingTest
from ...formats.table import listing
from ..joint.regime import AgeingTest
from ..result import Calibration
from ..storage.caveats import is_poor
from ..storage.result import Constant, rmse_points
from .result import OwnModelFit

# How each caveat that the cell carries begins, so that a new fit can drop it.
ABOUT_THE_FIT = "Its fit "
# A fit is poor if it is this far off in cycling, or if it misses this share of a measured loss.
_POOR_POINTS = 2.5
_POOR_SHARE = 0.5
# No smaller error in a loss is worth a warning.
_LEAST_POINTS = 0.5
# From this rate a cell is some degrees warmer than its chamber.
_WARMING_C_RATE = 1.0
_MOST_NAMES = 12


def _fits_poorly(result: Calibration, kind: str) -> bool:
    if kind == "cycling":
        evidence = result.cell.cycling_evidence
        return evidence is not None and evidence.rmse_points > _POOR_POINTS
    fitted = [condition for condition in result.conditions if not condition.excluded]
    errors = np.concatenate([condition.capacity_errors for condition in fitted])
    return is_poor(errors, np.concatenate([condition.series.capacity for condition in fitted]))


def for_users(result: Calibration, fit: OwnModelFit, tests: Sequence[AgeingTest]) -> Iterator[str]:
    """Yield the warnings for whoever uses the cell, which its file therefore carries."""
    cell = result.cell
    for kind, evidence in (("storage", cell.evidence), ("cycling", cell.cycling_evidence)):
        if evidence is None:
            yield f"{ABOUT_THE_FIT}had no {kind} test, so its ageing in {kind} is extrapolated."
        elif _fits_poorly(result, kind):
            yield (
                f"{ABOUT_THE_FIT}to its {kind} tests is poor (RMSE {evidence.rmse_points:.1f} "
                "points of capacity), so its life is rough."
            )
    if fit.dfn_gap_points is not None and fit.dfn_gap_points > _LEAST_POINTS:
        yield (
            f"{ABOUT_THE_FIT}was made on the {fit.model.upper()}. With the same values, the DFN "
            f"is up to {fit.dfn_gap_points:.1f} points of capacity from that in the hardest tests. "
            f"Use the model {fit.model!r}, or fit the DFN."
        )
    duties = [test.duty for test in tests if isinstance(test, CyclingTest)]
    rates = [max(duty.charge_c, duty.discharge_c) for duty in duties if duty.cell_c is None]
    if cell.is_isothermal and max(rates, default=0.0) >= _WARMING_C_RATE:
        yield (
            f"{ABOUT_THE_FIT}took cells at up to {max(rates):g}C to be at their chamber's "
            "temperature, since its options are isothermal. If they were warmer, give the tests "
            "cell_temperature_c, or the cell the option 'thermal': 'lumped'."
        )
    if duties and not cell.has_cycle_wear:
        yield (
            f"{ABOUT_THE_FIT}lays all the fade of its cycling tests to the SEI, so no cycle-life "
            "curve is added to that."
        )


def for_calibrator(
    fit: OwnModelFit, estimates: Mapping[str, Constant], has_converged: bool
) -> Iterator[str]:
    """Yield the warnings about the parameters, for whoever runs the calibration."""
    if not has_converged:
        yield (
            f"The fit was still improving after {fit.rounds} rounds. Calibrate the fitted cell "
            "again to go on."
        )
    for group in fit.indistinguishable:
        yield (
            f"The tests cannot tell apart {_quoted(group)}: a change in one is made up by the "
            "rest. Fit fewer of them, or add tests or measured losses."
        )
    unfixed = [name for name, estimate in estimates.items() if estimate.unfixed]
    if unfixed:
        yield f"The tests do not fix {_quoted(unfixed)}. Such a value owes much to its prior."
    if not fit.losses:
        yield (
            "Only capacity was measured, and several models can fit that alone. Losses of lithium "
            "and of material would show whether these options are the right ones."
        )
    for quantity in dict.fromkeys(loss.quantity for loss in fit.losses):
        of_quantity = [loss for loss in fit.losses if loss.quantity == quantity]
        measured = np.concatenate([loss.measured for loss in of_quantity])
        points = rmse_points(np.concatenate([loss.fitted for loss in of_quantity]) - measured)
        if points > max(_POOR_SHARE * rmse_points(measured), _LEAST_POINTS):
            yield (
                f"The fit misses most of the measured {quantity}, by {points:.1f} points. Its "
                "options may lack the mechanism, or `fit` the parameter that sets it."
            )


def of_the_tests(excluded: Sequence[str], dead: Sequence[str], has_folds: bool) -> Iterator[str]:
    """Yield the warnings about tests that were not fitted, or that the fitted cell dies in."""
    if excluded:
        yield f"Left out of the fit, as asked: {listing(excluded, _MOST_NAMES)}."
    if dead:
        yield (
            f"The fitted cell fails before the end of {listing(dead, _MOST_NAMES)}, and counts as "
            "half gone from there. Start from slower ageing, or change its options."
        )
    if not has_folds:
        yield "With too few tests to leave one out, the fit is judged on its own data."


def _quoted(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names))
