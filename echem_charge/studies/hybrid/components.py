"""A hybrid's engine and electric machines, with their limits and losses.

The defaults are smooth fits to published figures of the 2002 Toyota Prius. Speeds are in rpm in
a study's file, and in rad/s everywhere else.
"""

from typing import Self

import numpy as np
from pydantic import model_validator
from scipy.interpolate import RegularGridInterpolator

from ...core.record import NonNegative, Numbers, Positive, Record
from ...core.units import Array
from ...usage.road import Efficiency

RAD_PER_S_PER_RPM = np.pi / 30


class EfficiencyMap(Record):
    """A user's table of efficiency against speed and torque.

    Attributes
    ----------
    speed_rpm, torque_nm : array
        The axes. Each rises.
    efficiency : array
        Fractions, as (speed, torque).
    """

    speed_rpm: Numbers
    torque_nm: Numbers
    efficiency: Numbers

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        for axis in (self.speed_rpm, self.torque_nm):
            if axis.ndim != 1 or axis.size < 2 or (np.diff(axis) <= 0).any():
                raise ValueError(
                    "speed_rpm and torque_nm must each rise through two values or more"
                )
        if self.efficiency.shape != (self.speed_rpm.size, self.torque_nm.size):
            raise ValueError("efficiency needs a row for each speed, and in it one for each torque")
        if not ((self.efficiency > 0) & (self.efficiency <= 1)).all():
            raise ValueError("efficiency must be fractions above 0, such as 0.35")
        return self

    def at(self, rad_per_s: Array, torque_nm: Array) -> Array:
        """Interpolate the efficiency. Signs are ignored, and the table's edges hold beyond it."""
        rpm = (np.abs(rad_per_s) / RAD_PER_S_PER_RPM).clip(self.speed_rpm[0], self.speed_rpm[-1])
        torque_nm = np.abs(torque_nm).clip(self.torque_nm[0], self.torque_nm[-1])
        table = RegularGridInterpolator((self.speed_rpm, self.torque_nm), self.efficiency)
        return table(tuple(np.broadcast_arrays(rpm, torque_nm)))


class CombustionEngine(Record):
    """The engine. Without a map it is a Willans line: one efficiency for work and friction alike.

    Attributes
    ----------
    max_kw, max_torque_nm : float
        Limits at the shaft.
    min_rpm, max_rpm : float
        The speeds between which it can burn fuel.
    indicated_efficiency : float
        The work on the pistons over the fuel's energy.
    friction_nm, friction_nm_at_max_rpm : float
        The friction torque at rest and at full speed.
    map : EfficiencyMap or None
        The work at the shaft over the fuel's energy, in place of the Willans line.
    """

    max_kw: Positive = 52.0
    max_torque_nm: Positive = 111.0
    min_rpm: Positive = 1000.0
    max_rpm: Positive = 4500.0
    indicated_efficiency: Efficiency = 0.42
    friction_nm: NonNegative = 12.0
    friction_nm_at_max_rpm: NonNegative = 24.0
    map: EfficiencyMap | None = None

    @model_validator(mode="after")
    def _check_speeds(self) -> Self:
        if self.min_rpm >= self.max_rpm:
            raise ValueError("min_rpm must be below max_rpm; lower it")
        return self

    def friction_torque_nm(self, rad_per_s: Array) -> Array:
        """Return the friction torque, which grows with the square of speed."""
        share = (rad_per_s / RAD_PER_S_PER_RPM / self.max_rpm) ** 2
        return self.friction_nm + share * (self.friction_nm_at_max_rpm - self.friction_nm)

    def fuel_kw(self, rad_per_s: Array, torque_nm: Array) -> Array:
        """Return the power of the fuel that it burns to give this speed and torque."""
        if self.map:
            return rad_per_s * torque_nm / 1000 / self.map.at(rad_per_s, torque_nm)
        indicated_nm = torque_nm + self.friction_torque_nm(rad_per_s)
        return rad_per_s * indicated_nm / 1000 / self.indicated_efficiency


class ElectricMachine(Record):
    """A motor or a generator, with its inverter. Either can run both ways.

    Attributes
    ----------
    max_kw, max_torque_nm, max_rpm : float
        Limits at the shaft.
    copper_loss : float
        The share of `max_kw` that is lost at full torque. It goes with the square of torque.
    iron_loss : float
        The share of `max_kw` that is lost at full speed. It goes with the square of speed.
    inverter_efficiency : float
        Power out over power in.
    map : EfficiencyMap or None
        The efficiency of machine and inverter together, in place of those three losses.
    """

    max_kw: Positive = 33.0
    max_torque_nm: Positive = 350.0
    max_rpm: Positive = 6000.0
    copper_loss: NonNegative = 0.12
    iron_loss: NonNegative = 0.025
    inverter_efficiency: Efficiency = 0.94
    map: EfficiencyMap | None = None

    def torque_limit_nm(self, rad_per_s: Array) -> Array:
        """Return the most torque at this speed, within the limits of both torque and power."""
        return np.minimum(self.max_torque_nm, 1000 * self.max_kw / (np.abs(rad_per_s) + 1e-9))

    def loss_kw(self, rad_per_s: Array, torque_nm: Array) -> Array:
        """Return the power lost as heat. It motors where speed and torque have the same sign."""
        shaft_kw = rad_per_s * torque_nm / 1000
        if self.map:
            return _conversion_loss_kw(shaft_kw, self.map.at(rad_per_s, torque_nm))
        speed_share = np.abs(rad_per_s) / RAD_PER_S_PER_RPM / self.max_rpm
        torque_share = torque_nm / self.max_torque_nm
        loss_share = self.copper_loss * torque_share**2 + self.iron_loss * speed_share**2
        return _conversion_loss_kw(shaft_kw, self.inverter_efficiency) + self.max_kw * loss_share


def _conversion_loss_kw(shaft_kw: Array, efficiency: Array | float) -> Array:
    return np.where(shaft_kw > 0, shaft_kw * (1 / efficiency - 1), shaft_kw * (efficiency - 1))
