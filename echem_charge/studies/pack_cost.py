"""What a pack costs to make: the simplified cost model of Pesaran, Smith and Markel 2009."""

from typing import Any

from ..core.record import NonNegative, Record


class PackCost(Record):
    """The ``[cost]`` table of a study file.

    ``cost = per_kw x kW + per_kwh x kWh + per_cell x size_factor + fixed``

    The defaults are the paper's, in US dollars of 2007 at volume production.

    Attributes
    ----------
    per_kw, per_kwh : float
        The cost of the new pack's power and of its energy.
    per_cell : float
        The cost of each cell, whatever its size.
    fixed : float
        The cost of a pack, whatever its size.
    size_factor : float
        The count of cells, which the paper calls the battery size factor and does not print.
        With 75, this model has the fixed cost of the simple model beside it in the paper, 680.
    """

    per_kw: NonNegative = 11.1
    per_kwh: NonNegative = 224.1
    per_cell: NonNegative = 4.53
    fixed: NonNegative = 340.0
    size_factor: NonNegative = 75.0

    def of(self, power_kw: Any, energy_kwh: Any) -> Any:
        """Return the cost of a new pack of this power and energy. Arrays broadcast."""
        by_size = self.per_kw * power_kw + self.per_kwh * energy_kwh
        return by_size + self.per_cell * self.size_factor + self.fixed
