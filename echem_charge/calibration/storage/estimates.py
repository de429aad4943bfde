"""What follows from the fitted constants of calendar ageing, each figure with its interval."""

import math
from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np

from ...cell.cell import END_OF_LIFE_CAPACITY, Cell
from ...core.units import Array
from ...degradation.factors import REFERENCE_K
from ...degradation.mechanism_set import MechanismSet
from ...degradation.state import DegradationState
from ...reference.storage import years_at_rest
from ..joint.fit import JointFit
from .result import Estimate, StorageLife

_LIFE_TEMPERATURES_C = (10.0, 25.0, 40.0)
_LIFE_SOCS = (0.3, 0.5, 0.9)
# Keeps an interval finite where the data say nothing.
_WIDEST_LOG = 20.0


def _calendar(fit: JointFit, unknowns: Array) -> MechanismSet:
    """The calendar ageing of each row of unknowns, with its constants as columns."""
    return fit.problem.trials(unknowns).mechanisms.calendar


def _estimate(fit: JointFit, positive: Callable[[Array], Array]) -> Estimate:
    """A positive function of the unknowns, with two standard errors of its logarithm."""
    value = positive(fit.unknowns).item()
    log_error = fit.uncertainty(lambda unknowns: np.log(positive(unknowns))).item()
    factor = math.exp(min(2 * log_error, _WIDEST_LOG))
    return Estimate(value, value / factor, value * factor)


def storage_life(fit: JointFit, cell: Cell) -> tuple[StorageLife, ...]:
    """Return the years to 80% capacity at a few conditions. The cell says which were tested."""
    chemistry = fit.problem.forecaster.chemistry
    end_lli = chemistry.lli_at_capacity(END_OF_LIFE_CAPACITY)

    def years(temperature_c: float, soc: float, unknowns: Array) -> Array:
        mechanisms = _calendar(fit, unknowns)
        return years_at_rest(chemistry, mechanisms, temperature_c, soc, end_lli)

    lives = []
    for temperature_c, soc in product(_LIFE_TEMPERATURES_C, _LIFE_SOCS):
        estimate = _estimate(fit, partial(years, temperature_c, soc))
        is_outside = bool(cell.range_warnings((temperature_c, temperature_c), (soc, soc)))
        lives.append(StorageLife(temperature_c, soc, estimate, is_outside))
    return tuple(lives)


def charging_factor(fit: JointFit) -> Estimate:
    """Return how much faster the SEI grows with the anode at 0 V than at rest, at half charge."""
    chemistry = fit.problem.forecaster.chemistry
    at_rest = chemistry.stresses_at_rest(chemistry.anode_stoichiometry(0.5, 0.0), 0.0, REFERENCE_K)
    both = at_rest._replace(anode_v=np.array([0.0, at_rest.anode_v]))

    def factor(unknowns: Array) -> Array:
        mechanisms = _calendar(fit, unknowns)
        growth = mechanisms.calendar_growth_per_year(both, DegradationState.with_sei_alone(0.0))
        return growth[..., 0] / growth[..., 1]

    estimate = _estimate(fit, factor)
    return Estimate(estimate.value, max(estimate.low, 1.0), estimate.high)
