"""What the sizing study finds. Margins, shares and errors are fractions."""

from typing import Literal

from ...core.record import Number, Numbers, Record
from ..base import StudyResult
from .inputs import Inputs
from .life import LifeModel


class Pack(Record):
    """The new pack that just meets the requirements at the end, and what is left of it then."""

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
        return min(self.lithium_capacity, self.sites_capacity)

    @property
    def limited_by(self) -> Literal["lithium", "sites"]:
        return "lithium" if self.lithium_capacity < self.sites_capacity else "sites"

    @property
    def resistance_growth(self) -> float:
        return self.film_resistance_growth + self.sites_resistance_growth


class Design(Record):
    """`estimate` is the life model's cheapest pack, and `pack` is PyBaMM's answer near it.

    Each is None where no depth keeps `least_capacity`. `costs` is the life model's at `depths`.
    """

    vehicle: str
    years: Number
    temperature_c: Number
    estimate: Pack | None
    pack: Pack | None
    depths: Numbers
    costs: Numbers


class Result(StudyResult):
    """`fit_error` is the RMS error in lithium lost, on the cycles that the model was fitted to."""

    inputs: Inputs
    life_model: LifeModel
    fit_cycles: int
    fit_error: Number
    cell_kw_per_kwh: Number
    designs: tuple[Design, ...]
