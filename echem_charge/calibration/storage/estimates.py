"""The fitted constants and what follows from them, each with its interval."""

import math
from collections.abc import Callable
from itertools import product

import numpy as np

from ...cell.cell import Cell
from ...core.units import Array
from ...degradation import sei
from ...reference.chemistry import Chemistry, chemistry_of
from .closed_form import storage_life_years
from .fit import IS_RATE, LOWER, NAMES, UPPER, Fit, as_sei, constants_of
from .result import Constant, Estimate, StorageLife

_LIFE_TEMPERATURES_C = (10.0, 25.0, 40.0)
_LIFE_SOCS = (0.3, 0.5, 0.9)
# Keeps an interval finite where the data say nothing.
_WIDEST_LOG = 20.0


def constants(fit: Fit) -> dict[str, Constant]:
    errors = fit.standard_errors
    values, lowest, highest = (dict(as_sei(each)) for each in (fit.unknowns, LOWER, UPPER))
    low, high = (
        constants_of(np.clip(fit.unknowns + side * errors, LOWER, UPPER)) for side in (-2, 2)
    )
    return {
        name: Constant(
            value=values[name],
            low=float(low[name][0]),
            high=float(high[name][0]),
            standard_error=float(errors[at]),
            unfixed=name in fit.unfixed,
            at_bound=not IS_RATE[at] and values[name] in (lowest[name], highest[name]),
        )
        for at, name in enumerate(NAMES)
    }


def _estimate(fit: Fit, positive: Callable[[Array], Array]) -> Estimate:
    value = positive(fit.unknowns).item()
    log_error = fit.uncertainty(lambda unknowns: np.log(positive(unknowns))).item()
    factor = math.exp(min(2 * log_error, _WIDEST_LOG))
    return Estimate(value, value / factor, value * factor)


def storage_life(fit: Fit, cell: Cell) -> tuple[StorageLife, ...]:
    chemistry = chemistry_of(cell)

    def life(temperature_c: float, soc: float) -> StorageLife:
        def years(unknowns: Array) -> Array:
            return storage_life_years(chemistry, constants_of(unknowns), temperature_c, soc)

        outside = cell.range_warnings((temperature_c, temperature_c), (soc, soc))
        return StorageLife(temperature_c, soc, _estimate(fit, years), bool(outside))

    return tuple(life(*at) for at in product(_LIFE_TEMPERATURES_C, _LIFE_SOCS))


def charging_factor(fit: Fit, chemistry: Chemistry) -> Estimate:
    stoichiometry = chemistry.anode_stoichiometry(0.5, 0.0)
    anode_v = np.array([0.0, chemistry.anode_v(stoichiometry, sei.REFERENCE_K)])

    def factor(unknowns: Array) -> Array:
        growth = sei.growth_per_year(
            constants_of(unknowns), sei.REFERENCE_K, anode_v, stoichiometry
        )
        return growth[..., 0] / growth[..., 1]

    estimate = _estimate(fit, factor)
    return Estimate(estimate.value, max(estimate.low, 1.0), estimate.high)
