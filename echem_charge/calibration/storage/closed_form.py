"""Storage without a solver: at rest the anode is at equilibrium, so the SEI law is one equation.

Constants may be columns of alternatives, which are then all worked out at once.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ...cell.cell import END_OF_LIFE_CAPACITY
from ...core.units import HOURS_PER_YEAR, ZERO_CELSIUS_K, Array
from ...degradation import sei
from ...degradation.state import lli_from_sei_squared, sei_squared
from ...reference.chemistry import Chemistry
from ...reference.storage import RESET_DAYS
from .series import Series

_DAYS_PER_YEAR = HOURS_PER_YEAR / 24
# A new film grows fast enough to drain the anode within the first period, so that is cut finer.
_FIRST_PERIOD = np.linspace(0, 1, 7)[:-1] ** 2


def growth_at_rest(
    chemistry: Chemistry, constants: Mapping[str, Any], temperature_c: Any, stoichiometry: Any
) -> Array:
    held = np.maximum(stoichiometry, 1e-9)
    temperature_k = temperature_c + ZERO_CELSIUS_K
    anode_v = chemistry.anode_v(held, temperature_k)
    return sei.growth_per_year(constants, temperature_k, anode_v, held)


def lost_in_storage(
    chemistry: Chemistry, constants: Mapping[str, Any], series: Sequence[Series]
) -> Array:
    """Lithium lost at every check-up of every series in turn, along the last axis."""
    temperature_c = np.array([one.temperature_c for one in series])
    soc = np.array([one.soc for one in series])
    periods = np.ceil(max(one.days[-1] for one in series) / RESET_DAYS)
    grid = RESET_DAYS * np.append(_FIRST_PERIOD, np.arange(1, periods + 1))
    drain = chemistry.capacity_ah / chemistry.anode_ah
    square = sei_squared(0 * growth_at_rest(chemistry, constants, temperature_c, soc))
    squares = [square]
    for start, end in pairwise(grid):
        lli = lli_from_sei_squared(square)
        if start % RESET_DAYS == 0:
            lost_when_empty = lli + chemistry.anode_stoichiometry(soc, lli) / drain
        years, middle = (end - start) / _DAYS_PER_YEAR, square
        for share in (0.5, 1.0):
            stoichiometry = drain * (lost_when_empty - lli_from_sei_squared(middle))
            growth = growth_at_rest(chemistry, constants, temperature_c, stoichiometry)
            # The half step stops short of an empty anode, where growth would read as none at all.
            most = sei_squared(lli + share * (lost_when_empty - lli))
            middle = np.minimum(square + share * years * growth, most)
        square = middle
        squares.append(square)

    days = np.concatenate([one.days for one in series])
    owner = np.repeat(np.arange(len(series)), [one.days.size for one in series])
    after = np.searchsorted(grid, days)
    weight = (days - grid[after - 1]) / (grid[after] - grid[after - 1])
    table = np.stack(squares, axis=-1)
    return lli_from_sei_squared(
        (1 - weight) * table[..., owner, after - 1] + weight * table[..., owner, after]
    )


def storage_life_years(
    chemistry: Chemistry, constants: Mapping[str, Any], temperature_c: float, soc: float
) -> Array:
    """Years to 80% capacity, held at this SOC."""
    lli = np.linspace(0, chemistry.lli_at_capacity(END_OF_LIFE_CAPACITY), 201)
    stoichiometry = chemistry.anode_stoichiometry(soc, (lli[1:] + lli[:-1]) / 2)
    growth = growth_at_rest(chemistry, constants, temperature_c, stoichiometry)
    return np.sum(np.diff(sei_squared(lli)) / growth, axis=-1)
