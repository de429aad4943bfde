"""What the Pareto study finds. Times are hours from `day_start`, and costs are a day's."""

from datetime import datetime

from ...core.record import Number, Numbers, Record
from ..base import StudyResult
from .inputs import ParetoInputs


class TripCharge(Record):
    """The charge before one trip.

    Attributes
    ----------
    start_h, duration_h : float
        When it begins, and how long it takes. A duration of 0 is no charge.
    soc_from, soc_to : float
        The SOC on arrival and at departure.
    energy_kwh, off_peak_kwh : float
        The energy from the grid, and the part of it that is at the day's lowest price.
    idle_h : float
        The time from its end to the departure, or to a rise in price if that is sooner.
    """

    start_h: Number
    duration_h: Number
    soc_from: Number
    soc_to: Number
    energy_kwh: Number
    off_peak_kwh: Number
    idle_h: Number


class DayObjectives(Record):
    """What a day costs in money and in life.

    Attributes
    ----------
    electricity_cost, fuel_cost : float
        In the tariff's currency.
    life_used : float
        The day's SEI growth, as a share of all that a life allows.
    """

    electricity_cost: Number
    fuel_cost: Number
    life_used: Number

    @property
    def cost(self) -> float:
        """The cost of electricity and fuel together."""
        return self.electricity_cost + self.fuel_cost

    @property
    def sei_life_years(self) -> float:
        """How long the pack lasts by SEI growth alone, if every day is this one."""
        return 1 / (365 * self.life_used)


class ChargePattern(DayObjectives):
    """A day's charges, with the surrogate's figures.

    Attributes
    ----------
    c_rate : float
        The constant current of every charge.
    charges : tuple of TripCharge
        One before each trip.
    """

    c_rate: Number
    charges: tuple[TripCharge, ...]

    @property
    def energy_kwh(self) -> float:
        """The day's energy from the grid."""
        return sum(charge.energy_kwh for charge in self.charges)


class ConfirmedPattern(DayObjectives):
    """A pattern, with PyBaMM's figures.

    Attributes
    ----------
    name : str
        Says why it was chosen.
    pattern : ChargePattern
        The charges, with the surrogate's figures.
    fuel_litres : float
        The day's fuel.
    film_micro_ohm : float
        A cell's daily gain in resistance from SEI growth, as a mean over its life.
    life_years : float
        The pack's life with cycle wear too.
    min_anode_mv : float
        The anode's lowest potential while plugged in.
    time_h, soc, power_kw : array
        The day on a new pack. The power is the grid's, so it is 0 while driving.
    """

    name: str
    pattern: ChargePattern
    fuel_litres: Number
    film_micro_ohm: Number
    life_years: Number
    min_anode_mv: Number
    time_h: Numbers
    soc: Numbers
    power_kw: Numbers

    @property
    def label(self) -> str:
        """The name for reports and warnings. The stored one has the paper's word for the SEI."""
        return self.name.replace("film", "SEI")


class FrontFindings(Record):
    """How late, how far off-peak and how fast the patterns on the front charge.

    Attributes
    ----------
    idle_h : float
        The mean of every charge's `idle_h`, weighted by energy.
    off_peak_share : float
        The share of all their energy that is at the lowest price.
    c_rate : float
        The median rate of the patterns that charge.
    """

    idle_h: Number
    off_peak_share: Number
    c_rate: Number


class ParetoResult(StudyResult):
    """The result of the study `pareto`.

    Attributes
    ----------
    inputs : ParetoInputs
        The study's file, with its defaults filled in.
    day_start : datetime
        The moment from which hours are counted.
    front : tuple of ChargePattern
        From the least SEI growth to the least cost.
    findings : FrontFindings or None
        None if no pattern on the front charges.
    samples : tuple of ConfirmedPattern
        Up to four patterns of the front, in its order.
    habits : tuple of ConfirmedPattern
        The cheapest pattern's amounts of charge, at other times and rates.
    """

    inputs: ParetoInputs
    day_start: datetime
    front: tuple[ChargePattern, ...]
    findings: FrontFindings | None
    samples: tuple[ConfirmedPattern, ...]
    habits: tuple[ConfirmedPattern, ...]
