"""What the Pareto study finds. Times are hours from `day_start`, and costs are a day's."""

from datetime import datetime

from ...core.record import Number, Numbers, Record
from ..base import StudyResult
from .inputs import Inputs


class Charge(Record):
    """The charge before one trip. It adds nothing where `soc_to` is `soc_from`.

    `idle_h` is the time from its end to the departure, or to a rise in price if that is sooner.
    """

    start_h: Number
    duration_h: Number
    soc_from: Number
    soc_to: Number
    energy_kwh: Number
    off_peak_kwh: Number
    idle_h: Number


class Costed(Record):
    """`life_used` is the day's film growth, as a share of all that a life allows."""

    electricity_cost: Number
    fuel_cost: Number
    life_used: Number

    @property
    def cost(self) -> float:
        return self.electricity_cost + self.fuel_cost

    @property
    def sei_life_years(self) -> float:
        return 1 / (365 * self.life_used)


class Pattern(Costed):
    """A day's charges, with the surrogate's figures."""

    c_rate: Number
    charges: tuple[Charge, ...]

    @property
    def energy_kwh(self) -> float:
        return sum(charge.energy_kwh for charge in self.charges)


class Played(Costed):
    """A pattern on PyBaMM. `film_micro_ohm` is a cell's daily gain in resistance, over its life.

    `life_years` also counts cycle wear. `min_anode_mv` is the lowest while plugged in.
    """

    name: str
    pattern: Pattern
    fuel_litres: Number
    film_micro_ohm: Number
    life_years: Number
    min_anode_mv: Number
    time_h: Numbers
    soc: Numbers
    power_kw: Numbers


class Findings(Record):
    """Over the front: two means weighted by energy, and the median rate of those that charge."""

    idle_h: Number
    off_peak_share: Number
    c_rate: Number


class Result(StudyResult):
    """`front` runs from the least film to the least cost. `habits` vary the cheapest's charges."""

    inputs: Inputs
    day_start: datetime
    front: tuple[Pattern, ...]
    findings: Findings | None
    samples: tuple[Played, ...]
    habits: tuple[Played, ...]
