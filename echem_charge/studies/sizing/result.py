"""What the sizing study finds. Margins, shares and errors are fractions."""

from typing import Literal

from ...core.record import Number, Numbers, Record
from ..base import StudyResult
from .inputs import SizingInputs
from .life_model import NrelLifeModel


class SizedPack(Record):
    """The new pack that just meets the requirements at the end, and what is left of it then.

    Attributes
    ----------
    depth : float
        The depth of discharge, in SOC.
    energy_kwh, power_kw : float
        The new pack's ratings.
    energy_margin, power_margin : float
        How far those exceed the vehicle's requirements.
    cost : float
        What it costs to make.
    lithium_capacity, sites_capacity : float
        The share of the new capacity that its lithium allows at the end, and that its active
        sites allow.
    film_resistance_growth, sites_resistance_growth : float
        Its gain in resistance by the end, from SEI growth and from the loss of sites.
    """

    depth: Number
    energy_kwh: Number
    power_kw: Number
    energy_margin: Number
    power_margin: Number
    cost: Number
    lithium_capacity: Number
    sites_capacity: Number
    film_resistance_growth: Number
    sites_resistance_growth: Number

    @property
    def capacity(self) -> float:
        """The share of its new capacity that the pack ends with."""
        return min(self.lithium_capacity, self.sites_capacity)

    @property
    def limited_by(self) -> Literal["lithium", "sites"]:
        """Which loss sets that capacity."""
        return "lithium" if self.lithium_capacity < self.sites_capacity else "sites"

    @property
    def resistance_growth(self) -> float:
        """The whole gain in resistance by the end."""
        return self.film_resistance_growth + self.sites_resistance_growth


class PackDesign(Record):
    """The cheapest pack for one vehicle, life and temperature.

    Attributes
    ----------
    vehicle : str
        The vehicle's name.
    years, temperature_c : float
        How long the pack must last, and at what temperature.
    estimate, pack : SizedPack or None
        The life model's cheapest pack, and PyBaMM's near it. Each is None where no depth keeps
        `least_capacity`.
    depths, costs : array
        The depths that last on the life model, and its cost at each.
    """

    vehicle: str
    years: Number
    temperature_c: Number
    estimate: SizedPack | None
    pack: SizedPack | None
    depths: Numbers
    costs: Numbers


class SizingResult(StudyResult):
    """The result of the study `sizing`.

    Attributes
    ----------
    inputs : SizingInputs
        The study's file, with its defaults and any tuned cycle-life curve filled in.
    life_model : NrelLifeModel
        The paper's model, fitted to this cell.
    fit_cycles : int
        How many different cycles it was fitted to.
    fit_error : float
        Its RMS error in the lithium that those cycles lose.
    cell_kw_per_kwh : float
        The new cell's pulse power over its energy.
    designs : tuple of PackDesign
        By vehicle, then by rising life, then by rising temperature.
    """

    inputs: SizingInputs
    life_model: NrelLifeModel
    fit_cycles: int
    fit_error: Number
    cell_kw_per_kwh: Number
    designs: tuple[PackDesign, ...]
