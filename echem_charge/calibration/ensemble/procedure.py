"""From the fit of a calibration to the cell's ensemble."""

from concurrent.futures import Executor

import numpy as np
from scipy.optimize import brentq

from ...cell.cell import Cell
from ...cell.ensemble import ANODE_REACTION, CATHODE_REACTION, REACTION_FACTORS, Constants, Spread
from ...core.errors import SimulationError
from ...core.progress import Progress
from ...degradation.factors import REFERENCE_K
from ...reference.chemistry import chemistry_of
from ..joint.fit import JointFit
from . import draws, next_test
from .floor import floor_cases
from .members import forms_as_good, refitted_members
from .result import Ensemble
from .widening import ASSUMED_MISFITS, LeftOutTests, widened

# Two standard deviations of the anode's potential, unless cycler files say more.
_LEAST_MARGIN_MV = 20.0
# Overpotential is moved at this C-rate, and no electrode gives up more than this share of its own.
_SPLIT_C_RATE = 0.5
_MAX_SHARE_MOVED = 0.6


def reaction_factors(cell: Cell) -> list[Constants]:
    """Draw each member's factors on the two electrodes' rates of reaction.

    They move overpotential from one electrode to the other, so a half-full cell's voltage stays.
    """
    chemistry = chemistry_of(cell)

    def overpotential_v(side: str, factor: float = 1.0) -> float:
        return float(chemistry.overpotential_v(side, _SPLIT_C_RATE / factor, REFERENCE_K))

    def factor_adding(side: str, added_v: float) -> float:
        wanted_v = overpotential_v(side) + added_v
        return float(brentq(lambda factor: overpotential_v(side, factor) - wanted_v, 1e-4, 1e4))

    identified_mv = (cell.identified and cell.identified.margin_mv) or 0.0
    margin_mv = max(identified_mv, _LEAST_MARGIN_MV)
    drawn_v = margin_mv / 2 / 1000 * draws.normal(np.random.default_rng(0), 1)[:, 0]
    of_giver_v = np.where(drawn_v > 0, overpotential_v("positive"), overpotential_v("negative"))
    limit_v = _MAX_SHARE_MOVED * of_giver_v
    return [
        {
            ANODE_REACTION: factor_adding("negative", to_anode_v),
            CATHODE_REACTION: factor_adding("positive", -to_anode_v),
        }
        for to_anode_v in limit_v * np.tanh(drawn_v / limit_v)
    ]


def _inherited(base: Cell, cell: Cell, fitted: Constants) -> list[Constants]:
    """Each member's constants of what was not fitted anew: the base's, or the usual misfit."""
    if base.spread and base.has_ensemble and len(base.spread.members) == draws.MEMBER_COUNT:
        members = list(base.spread.member_constants)
    else:
        kinds = [type(mechanism) for mechanism in cell.mechanisms]
        alike = [cell.constants] * draws.MEMBER_COUNT
        members = widened(alike, kinds, ASSUMED_MISFITS, has_knees=True)
    names = [name for name in members[0] if name not in {*fitted, *REACTION_FACTORS}]
    return [{name: constants[name] for name in names} for constants in members]


def _sensitivity_cases(base: Cell, fit: JointFit) -> dict[str, Constants]:
    """With no storage tests, the base's other readings of its own still hold."""
    given = fit.problem.given
    if not (given and base.spread and base.has_ensemble):
        return floor_cases(fit)
    cases = base.spread.sensitivity_cases.items()
    return {name: {key: case[key] for key in given if key in case} for name, case in cases}


def with_ensemble(
    base: Cell, cell: Cell, fit: JointFit, executor: Executor | None, progress: Progress | None
) -> tuple[Cell, Ensemble | None]:
    """Give a fitted cell its ensemble. One with too few tests to leave each out gets none.

    Parameters
    ----------
    base, cell : Cell
        What the calibration started from, and what it fitted.
    fit : JointFit
    executor : Executor, optional
        Where to run the refits.
    progress : callable, optional
        Told of each stage.

    Returns
    -------
    cell : Cell
        With its ``spread``.
    ensemble : Ensemble or None
        How that was made, and what it says of a typical car.
    """
    problem = fit.problem
    cell = cell.replace(spread=None)
    if cell.evidence is None or cell.evidence.cross_validated_rmse_points is None:
        return cell, None
    if any(fit.fold_without(test) is None for test in range(len(problem.tests))):
        return cell, None

    forms = forms_as_good(fit, executor, progress)
    factors = reaction_factors(cell)
    narrow = refitted_members(fit, list(forms.values()), factors, executor, progress)
    if progress:
        progress("Widening the ensemble", 0, 1)
    of_calendar = cell.mechanisms.calendar.constants.keys()
    names = {"storage": [name for name, fixed in forms.items() if fixed.keys() <= of_calendar]}
    names["cycling"] = [name for name in forms if name not in names["storage"]]
    widenings = LeftOutTests(fit, narrow).widenings(names)
    misfits = ASSUMED_MISFITS | {kind: widening.misfit for kind, widening in widenings.items()}
    wide = widened(narrow, problem.space.kinds, misfits, problem.has_knees)

    fitted = {name: value for name, value in fit.constants.items() if name not in problem.given}
    inherited = _inherited(base, cell, fitted)
    centre = fit.constants | cell.constants
    if cell.mechanisms.cycle_wear and problem.forecaster.cycles is None:
        # Its wear by cycling is the base's, and so are the terms that were left out of that.
        centre = base.ensemble_mechanisms.constants | centre
    cases = {name: centre | case for name, case in _sensitivity_cases(base, fit).items()}
    not_widened = cell.replace(spread=Spread.of(centre, draws.overlaid(narrow, inherited), {}))
    cell = cell.replace(spread=Spread.of(centre, draws.overlaid(wide, inherited), cases))

    if progress:
        progress("Finding the next test", 0, 1)
    car = next_test.typical_car(cell)
    if car.ensemble is None:
        raise SimulationError(
            "The fitted cell cannot live a typical car's life on the DFN. Check the tests' units, "
            "or choose another base."
        )
    intervals = car.ensemble.intervals()
    return cell, Ensemble(
        members=draws.MEMBER_COUNT,
        widened=widenings,
        car_years=car.schedule.life_years(car.total_life_used),
        car_interval=intervals.life_years,
        car_doubts=dict(intervals.doubts),
        next_tests=next_test.next_tests(not_widened, misfits["storage"], misfits["cycling"]),
    )
