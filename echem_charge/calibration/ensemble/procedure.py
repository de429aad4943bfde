"""From the fits of a calibration to the cell's ensemble."""

from concurrent.futures import Executor

import numpy as np
from scipy.optimize import brentq

from ...cell.cell import Cell
from ...cell.ensemble import ANODE_REACTION, CATHODE_REACTION, Constants, Spread
from ...core.errors import SimulationError
from ...core.progress import Progress
from ...degradation.factors import REFERENCE_K
from ...reference.chemistry import chemistry_of
from ..cycling.fit import CyclingSolution
from ..mechanisms import priors_of
from ..storage.fit import StorageFit
from . import calendar, cycling, draws, next_test
from .result import Ensemble, Widening

# Two standard deviations of the anode's potential, where no cycler file says.
_ASSUMED_MARGIN_MV = 20.0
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

    margin_mv = (cell.identified and cell.identified.margin_mv) or _ASSUMED_MARGIN_MV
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


def _inherited(base: Cell, cell: Cell) -> draws.DrawnMembers:
    """What is not fitted anew keeps the base's members, or else is given the usual misfit."""
    factors = reaction_factors(cell)
    if base.spread and base.has_ensemble and len(base.spread.members) == draws.MEMBER_COUNT:
        members = draws.overlaid(base.spread.member_constants, factors)
        return draws.DrawnMembers(members, members, dict(base.spread.sensitivity_cases))
    narrow = draws.overlaid([cell.constants] * draws.MEMBER_COUNT, factors)
    calendar_priors = priors_of([type(mechanism) for mechanism in cell.mechanisms.calendar])
    cycling_priors = priors_of([type(mechanism) for mechanism in cell.mechanisms.cycle_wear])
    wide = calendar.widened(narrow, calendar_priors, draws.ASSUMED_MISFIT)
    wide = cycling.widened(wide, cycling_priors, 2 * draws.ASSUMED_MISFIT, has_knees=True)
    return draws.DrawnMembers(narrow, wide, {})


def draw_members(
    base: Cell,
    cell: Cell,
    storage_fit: StorageFit | None,
    cycling_solution: CyclingSolution | None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> tuple[draws.DrawnMembers, dict[str, Widening]]:
    """Draw whole members, and say how the "storage" and the "cycling" parts were widened.

    The parameters are those of `with_ensemble`.
    """
    members = _inherited(base, cell)
    widenings = {}
    if storage_fit:
        drawn = calendar.draw_members(storage_fit)
        members = draws.DrawnMembers(
            draws.overlaid(members.narrow, drawn.narrow),
            draws.overlaid(members.wide, drawn.wide),
            {name: cell.constants | case for name, case in drawn.sensitivity_cases.items()},
        )
        widenings["storage"] = drawn.widening
    if cycling_solution:
        members = cycling.draw_members(cycling_solution, members, executor, progress)
        widenings["cycling"] = members.widening
    return members, {kind: widening for kind, widening in widenings.items() if widening}


def with_ensemble(
    base: Cell,
    cell: Cell,
    storage_fit: StorageFit | None,
    cycling_solution: CyclingSolution | None,
    executor: Executor | None,
    progress: Progress | None,
) -> tuple[Cell, Ensemble | None]:
    """Give a fitted cell its ensemble. One with too few tests to leave each out gets none.

    Parameters
    ----------
    base, cell : Cell
        What the calibration started from, and what it fitted.
    storage_fit, cycling_solution : optional
        The fits, where that kind of test was given.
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
    cell = cell.replace(spread=None)
    if cell.evidence is None or cell.evidence.cross_validated_rmse_points is None:
        return cell, None
    if cycling_solution and not cycling_solution.without:
        return cell, None
    members, widenings = draw_members(base, cell, storage_fit, cycling_solution, executor, progress)
    not_widened = cell.replace(spread=Spread.of(cell.constants, members.narrow, {}))
    cell = cell.replace(spread=Spread.of(cell.constants, members.wide, members.sensitivity_cases))

    if progress:
        progress("Finding the next test", 0, 1)
    car = next_test.typical_car(cell)
    if car.ensemble is None:
        raise SimulationError(
            "The fitted cell cannot live a typical car's life on the DFN. Check the tests' units, "
            "or choose another base."
        )

    def misfit_of(kind: str) -> float:
        return widenings[kind].misfit if kind in widenings else draws.ASSUMED_MISFIT

    intervals = car.ensemble.intervals()
    return cell, Ensemble(
        members=draws.MEMBER_COUNT,
        widened=widenings,
        car_years=car.schedule.life_years(car.total_life_used),
        car_interval=intervals.life_years,
        car_doubts=dict(intervals.doubts),
        next_tests=next_test.next_tests(not_widened, misfit_of("storage"), misfit_of("cycling")),
    )
