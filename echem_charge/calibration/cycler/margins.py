"""The plating margin of a fitted cell, and how well the cycler files fix it."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from ...reference.chemistry import Chemistry, chemistry_of
from .fit import CyclerProblem, LinearisedFit, LoosePosterior
from .programme import Programme
from .result import PlatingMargin
from .segments import CyclerSegment

_C_RATES = (0.3, 0.5, 1.0)
_MAX_TEMPERATURES = 3
_START_SOC = 0.1


def plating_margins(
    problem: CyclerProblem, fit: LinearisedFit, posterior: LoosePosterior
) -> tuple[PlatingMargin, ...]:
    """Find the anode's lowest potential in CC-CV charges, at a few currents and temperatures.

    The range of each comes from the unknowns' covariance, by finite differences. A charge in which
    the solver fails is left out.

    Parameters
    ----------
    problem : CyclerProblem
    fit : LinearisedFit
        Its solution.
    posterior : LoosePosterior
        The unknowns' uncertainty about that solution.
    """
    chemistry = chemistry_of(problem.cell)
    # The cell is held at a temperature and starts at an SOC, so no auxiliary unknown matters.
    count = len(problem.names)
    nudged = problem.nudge_each(fit.unknowns)[:count]
    nudges = np.diag(nudged - fit.unknowns)
    to_loose_fit = (posterior.mean - fit.unknowns)[:count]
    covariance = posterior.covariance[:count, :count]
    variants = [np.zeros_like(fit.unknowns), fit.unknowns, *nudged]

    margins = []
    for temperature_c, c_rate in product(_temperatures_c(problem.programmes), _C_RATES):
        charge = _cccv_charge(chemistry, c_rate, temperature_c)
        runs = problem.simulate([(charge, problem.by_name(unknowns)) for unknowns in variants])
        if not all(runs):
            continue
        base_mv, fitted_mv, *nudged_mv = [1000 * segments[0].lowest_anode_v for segments in runs]
        slopes = (np.array(nudged_mv) - fitted_mv) / nudges
        loose_mv = fitted_mv + float(slopes @ to_loose_fit)
        two_errors_mv = 2 * float(np.sqrt(slopes @ covariance @ slopes))
        margins.append(
            PlatingMargin(
                temperature_c=float(temperature_c),
                c_rate=c_rate,
                before_mv=base_mv,
                mv=fitted_mv,
                low_mv=min(fitted_mv, loose_mv) - two_errors_mv,
                high_mv=max(fitted_mv, loose_mv) + two_errors_mv,
            )
        )
    return tuple(margins)


def _temperatures_c(programmes: Sequence[Programme]) -> list[float]:
    """Choose the coldest, the middle and the warmest of the tests' temperatures, to 5 K."""
    tested_c = np.unique([5 * round(test.segments[0].ambient_c / 5) for test in programmes])
    chosen = np.linspace(0, tested_c.size - 1, _MAX_TEMPERATURES).round().astype(int)
    return np.unique(tested_c[chosen]).tolist()


def _cccv_charge(chemistry: Chemistry, c_rate: float, temperature_c: float) -> Programme:
    segment = CyclerSegment(
        start_s=0.0,
        duration_s=3600 / c_rate,
        current_a=c_rate * chemistry.nominal_ah,
        ambient_c=temperature_c,
        end_v=chemistry.max_v,
        cutoff_a=chemistry.nominal_ah / 20,
    )
    return Programme("a charge", (segment,), temperature_c, soc=_START_SOC, held_at_ambient=True)
