"""A storage test without a solver, which is what makes the fit fast.

At rest the anode is at equilibrium, so calendar ageing is one equation. It is stepped through the
test as `reference.storage` plays it on PyBaMM: the SEI drains the anode, and each check-up puts the
cell back at its SOC. The fitted cell is then confirmed on PyBaMM.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...core.units import HOURS_PER_YEAR, Array
from ...degradation.mechanism_set import MechanismSet
from ...degradation.state import lli_from_sei_squared, sei_squared
from ...reference.chemistry import Chemistry
from ...reference.storage import RESET_DAYS, growth_at_rest
from .series import StorageSeries

_DAYS_PER_YEAR = HOURS_PER_YEAR / 24
# A new SEI grows fast enough to drain the anode within the first period, so that is cut finer.
_FIRST_PERIOD = np.linspace(0, 1, 7)[:-1] ** 2


def lli_at_check_ups(
    chemistry: Chemistry, mechanisms: MechanismSet, series: Sequence[StorageSeries]
) -> Array:
    """Predict the loss of lithium inventory (LLI) in some storage tests.

    Parameters
    ----------
    chemistry : Chemistry
        That of the new cell.
    mechanisms : MechanismSet
        Their constants may be columns of alternatives, which are then all worked out at once.
    series : sequence of StorageSeries
        The tests' conditions and days.

    Returns
    -------
    array
        (..., check-up): the LLI at every check-up of each series in turn.
    """
    temperature_c = np.array([test.temperature_c for test in series])
    soc = np.array([test.soc for test in series])
    periods = np.ceil(max(test.days[-1] for test in series) / RESET_DAYS)
    grid_days = RESET_DAYS * np.append(_FIRST_PERIOD, np.arange(1, periods + 1))
    stoichiometry_per_lli = chemistry.capacity_ah / chemistry.anode_ah

    # u^2 is stepped by the midpoint rule, where u is the lithium in the SEI.
    shape = np.shape(growth_at_rest(chemistry, mechanisms, temperature_c, soc, 0.0))
    squares = [np.full(shape, sei_squared(0.0))]
    for first_day, last_day in pairwise(grid_days):
        lli = lli_from_sei_squared(squares[-1])
        if first_day % RESET_DAYS == 0:
            lli_when_empty = lli + chemistry.anode_stoichiometry(soc, lli) / stoichiometry_per_lli
        years = (last_day - first_day) / _DAYS_PER_YEAR
        square = squares[-1]
        for share in (0.5, 1.0):
            lli_now = lli_from_sei_squared(square)
            stoichiometry = stoichiometry_per_lli * (lli_when_empty - lli_now)
            growth = growth_at_rest(chemistry, mechanisms, temperature_c, stoichiometry, lli_now)
            # The half step stops short of an empty anode, where growth would read as none at all.
            limit = sei_squared(lli + share * (lli_when_empty - lli))
            square = np.minimum(squares[-1] + share * years * growth, limit)
        squares.append(square)

    days = np.concatenate([test.days for test in series])
    owner = np.repeat(np.arange(len(series)), [test.days.size for test in series])
    after = np.searchsorted(grid_days, days)
    weight = (days - grid_days[after - 1]) / (grid_days[after] - grid_days[after - 1])
    table = np.stack(squares, axis=-1)
    at_check_ups = (1 - weight) * table[..., owner, after - 1] + weight * table[..., owner, after]
    return lli_from_sei_squared(at_check_ups)
