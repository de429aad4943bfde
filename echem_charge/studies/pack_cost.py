"""What a pack costs to make. Pesaran, Smith and Markel 2009, the simplified pack cost model."""

from typing import Any

from ..core.record import NonNegative, Record


class PackCost(Record):
    """The defaults are the paper's, in US dollars of 2007 at volume production.

    It does not print its battery size factor, the count of cells. With 75 this model has the
    fixed cost of the simple model beside it, 680.
    """

    per_kw: NonNegative = 11.1
    per_kwh: NonNegative = 224.1
    per_cell: NonNegative = 4.53
    fixed: NonNegative = 340.0
    size_factor: NonNegative = 75.0

    def of(self, power_kw: Any, energy_kwh: Any) -> Any:
        sized = self.per_kw * power_kw + self.per_kwh * energy_kwh
        return sized + self.per_cell * self.size_factor + self.fixed
