"""The result of the `climate` study. Money is in the currency of the cost model."""

from ...core.record import Number, Numbers, Record
from ..base import StudyResult
from .inputs import ClimateInputs


class Exposure(Record):
    """How a parked pack ages under one year of temperatures, which recurs.

    Attributes
    ----------
    mean_c : float
        The pack's mean temperature.
    percentiles_c : array
        Its temperature at each of the 101 percentiles of the year's hours, from the coldest.
    capacity, power : array
        Shares of the new cell's, when new and after each month, on PyBaMM.
    lithium_lost : float
        The loss of lithium inventory by the last year, as a share of the new capacity, on PyBaMM.
    sei_life_years : float
        The life by SEI growth alone, on PyBaMM.
    estimated_lithium_lost, estimated_sei_life_years : float
        The surrogate's estimates of those two.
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
        """The pack's temperature in the year's hottest hour."""
        return float(self.percentiles_c[-1])

    @property
    def surrogate_error(self) -> float:
        """The larger of the surrogate's relative errors in lithium lost and in life."""
        return max(
            abs(self.estimated_lithium_lost / self.lithium_lost - 1),
            abs(self.estimated_sei_life_years / self.sei_life_years - 1),
        )


class CoolingWorth(Record):
    """What cooling to one cap saves and costs. Sums are over all the years, and not discounted.

    Attributes
    ----------
    cap_c : float
        The cap on the pack's temperature.
    ageing_cost_saved : float
        The pack's price, times the share of its life that the cooling saves.
    electricity_cost : float
        The cost of running the cooler.
    net : float
        `ageing_cost_saved` less `electricity_cost`.
    electricity_kwh_per_year : float
        What the cooler uses.
    peak_cooling_w : float
        The heat that it removes in its busiest hour.
    """

    cap_c: Number
    ageing_cost_saved: Number
    electricity_cost: Number
    net: Number
    electricity_kwh_per_year: Number
    peak_cooling_w: Number


class PlaceResult(Record):
    """The study's findings in one climate.

    Attributes
    ----------
    name : str
        The climate's name.
    ambient, solar, cooled : Exposure
        The pack at the air's temperature, in a car in the sun, and there with the best cap.
    caps : tuple of CoolingWorth
        The surrogate's estimate for each cap, from the lowest.
    worth : CoolingWorth
        The best of those caps, on PyBaMM.
    smaller_pack_saves : float
        Another way to value that cooling: the cost of the energy and power that a cooled pack can
        do without, and still end its years level with one that is not cooled.
    """

    name: str
    ambient: Exposure
    solar: Exposure
    cooled: Exposure
    caps: tuple[CoolingWorth, ...]
    worth: CoolingWorth
    smaller_pack_saves: Number


class ClimateResult(StudyResult):
    """What the `climate` study finds.

    Attributes
    ----------
    inputs : ClimateInputs
        The study file.
    pack_price : float
        The new pack's price.
    places : tuple of PlaceResult
        The findings in each of the file's climates, in its order.
    """

    inputs: ClimateInputs
    pack_price: Number
    places: tuple[PlaceResult, ...]
