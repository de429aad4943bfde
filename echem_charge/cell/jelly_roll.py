"""A large cylindrical cell, resolved along its jelly roll, and the test that cycles it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ..core.record import Celsius, Count, Fraction, NonNegative, Positive, Record

_CRate = Annotated[Positive, Field(ge=0.05, le=20)]
# The shallowest cycle that may be tested, in SOC.
_MIN_DEPTH = 0.05


class JellyRoll(Record):
    """The size and build of a large cylindrical cell, whose electrodes are a `Cell`'s.

    Attributes
    ----------
    capacity_ah : float
        The nominal capacity.
    diameter_mm, height_mm : float
        The outer size. The cell is cooled through the side wall.
    radial_w_per_m_k : float
        The thermal conductivity across the layers.
    heat_capacity_j_per_k : float
        Of the whole cell.
    collector_mohm : float
        The drop along the current collectors from the tabs to the far end, in mV per ampere.
    tabs : {"wall", "core"}
        The end of the roll at which the current enters and leaves.
    """

    capacity_ah: Annotated[Positive, Field(le=1000)] = 20.0
    diameter_mm: Positive = 48.0
    height_mm: Positive = 120.0
    radial_w_per_m_k: Annotated[Positive, Field(le=1e6)] = 0.8
    heat_capacity_j_per_k: Positive = 400.0
    collector_mohm: NonNegative = 1.0
    tabs: Literal["wall", "core"] = "wall"


class JellyRollTest(Record):
    """A cycling test of a `JellyRoll`: discharge, rest, CC-CV charge and rest, repeated.

    Attributes
    ----------
    ambient_c : float
        In degrees Celsius.
    cooling_w_per_m2_k : float
        The heat transfer coefficient at the wall.
    soc_high, soc_low : float
        The ends of the new cell's cycle. The same charge is taken out at every age.
    discharge_c_rates : tuple of float
        The test is run once at each.
    charge_c_rate : float
        The constant current of the charge.
    rest_minutes : (float, float)
        The rests after the discharge and after the charge.
    until_capacity : float
        The test ends at this share of the new capacity.
    most_cycles : int
        It ends here at the latest.
    """

    ambient_c: Celsius = 30.0
    cooling_w_per_m2_k: Positive = 20.0
    soc_high: Fraction = 0.9
    soc_low: Fraction = 0.3
    discharge_c_rates: Annotated[tuple[_CRate, ...], Field(min_length=1, max_length=8)]
    charge_c_rate: _CRate
    rest_minutes: tuple[Positive, Positive] = (10.0, 60.0)
    until_capacity: Annotated[Fraction, Field(ge=0.6, le=0.99)] = 0.8
    most_cycles: Annotated[Count, Field(ge=10, le=1_000_000)] = 20_000

    @model_validator(mode="after")
    def _check_soc_window(self) -> Self:
        if self.soc_low + _MIN_DEPTH > self.soc_high:
            raise ValueError(
                f"soc_low {self.soc_low:g} must be {_MIN_DEPTH} or more below soc_high"
            )
        return self
