"""What the climate study finds. Capacity and power are shares of the new cell's."""

from ...core.record import Number, Numbers, Record
from ..base import StudyResult
from .inputs import Inputs


class Exposure(Record):
    """One way of standing. Curves are PyBaMM's, by the month. `estimated_*` is the surrogate's.

    `percentiles_c` is the pack's temperature at each percent of the year, from the coldest.
    """

    mean_c: Number
    percentiles_c: Numbers
    capacity: Numbers
    power: Numbers
    lithium_lost: Number
    sei_life_years: Number
    estimated_lithium_lost: Number
    estimated_sei_life_years: Number

    @property
    def peak_c(self) -> float:
        return float(self.percentiles_c[-1])

    @property
    def surrogate_error(self) -> float:
        return max(
            abs(self.estimated_lithium_lost / self.lithium_lost - 1),
            abs(self.estimated_sei_life_years / self.sei_life_years - 1),
        )


class Worth(Record):
    """What one cap saves and costs over all the years. `net` is the first less the second."""

    cap_c: Number
    ageing_cost_saved: Number
    electricity_cost: Number
    net: Number
    electricity_kwh_per_year: Number
    peak_cooling_w: Number


class Place(Record):
    """`caps` is the surrogate's search, and `worth` is its best cap on PyBaMM.

    `smaller_pack_saves` values that cooling the other way: the cost of the energy and power that
    a cooled pack can do without, and still end its years level with one that is not cooled.
    """

    name: str
    ambient: Exposure
    solar: Exposure
    cooled: Exposure
    caps: tuple[Worth, ...]
    worth: Worth
    smaller_pack_saves: Number


class Result(StudyResult):
    inputs: Inputs
    pack_price: Number
    places: tuple[Place, ...]
