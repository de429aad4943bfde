"""An engine, two machines and a planetary gear: the paper's equations 1 to 3, 6 and 7.

It is quasi-static, so the engine's speed is chosen each second and is not a state. The defaults
are smooth fits to published figures of the 2002 Toyota Prius.
"""

from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.interpolate import RegularGridInterpolator

from ...core.record import NonNegative, Numbers, Positive, Record
from ...core.units import Array
from ...usage.road import Efficiency, Vehicle

_RAD_PER_S_PER_RPM = np.pi / 30
_POWERS, _SPEEDS = 14, 7
# Power that the wheels go without costs this many times its fuel, so that it is a last resort.
SHORTFALL_FACTOR = 30.0


class Map(Record):
    """`efficiency` has a row for each speed and a column for each torque. Its edges hold."""

    speed_rpm: Numbers
    torque_nm: Numbers
    efficiency: Numbers

    @model_validator(mode="after")
    def _whole(self) -> Self:
        axes = self.speed_rpm, self.torque_nm
        if any(one.ndim != 1 or one.size < 2 or (np.diff(one) <= 0).any() for one in axes):
            raise ValueError("speed_rpm and torque_nm must each rise through two values or more")
        if self.efficiency.shape != tuple(one.size for one in axes):
            raise ValueError("efficiency needs a row for each speed, and in it one for each torque")
        if not ((self.efficiency > 0) & (self.efficiency <= 1)).all():
            raise ValueError("efficiency must be fractions above 0, such as 0.35")
        return self

    def at(self, speed: Array, torque_nm: Array) -> Array:
        axes = self.speed_rpm, self.torque_nm
        asked = np.broadcast_arrays(np.abs(speed) / _RAD_PER_S_PER_RPM, np.abs(torque_nm))
        held = tuple(one.clip(axis[0], axis[-1]) for one, axis in zip(asked, axes, strict=True))
        return RegularGridInterpolator(axes, self.efficiency)(held)


class Engine(Record):
    """Without a `map`, a Willans line: fuel does the work and the friction at one efficiency."""

    max_kw: Positive = 52.0
    max_torque_nm: Positive = 111.0
    min_rpm: Positive = 1000.0
    max_rpm: Positive = 4500.0
    indicated_efficiency: Efficiency = 0.42
    friction_nm: NonNegative = 12.0
    friction_nm_at_max_rpm: NonNegative = 24.0
    map: Map | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_rpm >= self.max_rpm:
            raise ValueError("min_rpm must be below max_rpm; lower it")
        return self

    def friction(self, speed: Array) -> Array:
        share = (speed / _RAD_PER_S_PER_RPM / self.max_rpm) ** 2
        return self.friction_nm + share * (self.friction_nm_at_max_rpm - self.friction_nm)

    def fuel_kw(self, speed: Array, torque_nm: Array) -> Array:
        if self.map:
            return speed * torque_nm / 1000 / self.map.at(speed, torque_nm)
        return speed * (torque_nm + self.friction(speed)) / 1000 / self.indicated_efficiency


class Machine(Record):
    """Without a `map`, it loses shares of `max_kw` at its most torque and at its most speed."""

    max_kw: Positive = 33.0
    max_torque_nm: Positive = 350.0
    max_rpm: Positive = 6000.0
    copper_loss: NonNegative = 0.12
    iron_loss: NonNegative = 0.025
    inverter_efficiency: Efficiency = 0.94
    map: Map | None = None

    def most_nm(self, speed: Array) -> Array:
        return np.minimum(self.max_torque_nm, 1000 * self.max_kw / (np.abs(speed) + 1e-9))

    def loss_kw(self, speed: Array, torque_nm: Array) -> Array:
        shaft_kw = speed * torque_nm / 1000
        share = self.map.at(speed, torque_nm) if self.map else self.inverter_efficiency
        loss_kw = np.where(shaft_kw > 0, shaft_kw * (1 / share - 1), shaft_kw * (share - 1))
        if self.map:
            return loss_kw
        fast = np.abs(speed) / _RAD_PER_S_PER_RPM / self.max_rpm
        shares = self.copper_loss * (torque_nm / self.max_torque_nm) ** 2 + self.iron_loss * fast**2
        return loss_kw + self.max_kw * shares


class Flows(NamedTuple):
    """In kW. `battery` is into its terminals, and `unmet` what the wheels ask for in vain."""

    fuel: Array
    battery: Array
    engine_loss: Array
    machine_loss: Array
    gear_loss: Array
    brakes: Array
    unmet: Array

    def chosen(self, index: Array) -> "Flows":
        """One of the last axis."""
        return Flows(*(np.take_along_axis(one, index[..., None], -1)[..., 0] for one in self))


class Drivetrain(Record):
    """The generator is on the sun, the engine on the carrier, and the motor on the ring."""

    engine: Engine = Engine()
    generator: Machine = Machine(max_kw=18.0, max_torque_nm=55.0, max_rpm=6500.0)
    motor: Machine = Machine()
    ring_per_sun_teeth: Annotated[Positive, Field(gt=1)] = 78 / 30
    final_drive: Positive = 3.905
    tyre_radius_m: Positive = 0.287
    gear_efficiency: Efficiency = 0.96

    @model_validator(mode="before")
    @classmethod
    def _own_defaults(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(data.get("generator"), dict):
            usual = dict(cls.model_fields["generator"].default)
            return data | {"generator": usual | data["generator"]}
        return data

    @property
    def assumed(self) -> tuple[str, ...]:
        parts: dict[str, Engine | Machine] = {
            "engine": self.engine,
            "generator": self.generator,
            "motor": self.motor,
        }
        sizes = (
            f"the {name} has {one.max_kw:g} kW and {one.max_torque_nm:g} N m up to "
            f"{one.max_rpm:g} rpm, with {'your' if one.map else 'a smooth'} map"
            for name, one in parts.items()
        )
        return (
            f"The drivetrain: {'; '.join(sizes)}.",
            "Its inertia is left out, and the engine starts and changes speed for free.",
        )

    def check(self, which: str, m_per_s: Array) -> None:
        carried = (1 + self.ring_per_sun_teeth) * self.engine.max_rpm + self.generator.max_rpm
        ring_rpm = min(self.motor.max_rpm, carried / self.ring_per_sun_teeth)
        top = ring_rpm * _RAD_PER_S_PER_RPM * self.tyre_radius_m / self.final_drive
        if m_per_s.max() > top:
            raise ValueError(
                f"{which} reaches {3.6 * m_per_s.max():.0f} km/h, and the drivetrain's speed "
                f"limits allow {3.6 * top:.0f}. Lower drivetrain.final_drive, or check the unit"
            )

    def _flows(
        self, car: Vehicle, ring: Array, wheel_kw: Array, speed: Array, torque_nm: Array
    ) -> Flows:
        """With the engine at this speed and torque. The motor does the rest, as far as it can."""
        ratio, motor, share = self.ring_per_sun_teeth, self.motor, self.gear_efficiency
        sun, sun_nm = (1 + ratio) * speed - ratio * ring, -torque_nm / (1 + ratio)
        sun_loss_kw = self.generator.loss_kw(sun, sun_nm)
        others_kw = sun * sun_nm / 1000 + sun_loss_kw + car.auxiliary_kw
        per_kw, most_nm = 1000 / np.maximum(ring, 1e-3), motor.most_nm(ring)
        wanted_nm = np.maximum(wheel_kw / share, wheel_kw * share) * per_kw
        motor_nm = (wanted_nm + ratio * sun_nm).clip(-most_nm, most_nm)
        for last in (False, False, False, True):
            loss_kw = motor.loss_kw(ring, motor_nm)
            drawn_kw = others_kw + ring * motor_nm / 1000 + loss_kw
            over_kw = drawn_kw - drawn_kw.clip(-car.max_regen_kw, car.max_electric_kw)
            if not last:
                motor_nm = (motor_nm - over_kw * per_kw * (ring > 1) / 1.1).clip(-most_nm, most_nm)
        ring_kw = ring * (motor_nm - ratio * sun_nm) / 1000
        given_kw = np.minimum(ring_kw * share, ring_kw / share)
        fuel_kw = np.where(torque_nm > 0, self.engine.fuel_kw(speed, torque_nm), 0.0)
        # A point past the battery's limits counts as if it left that much unmet.
        barred_kw = np.where(np.abs(over_kw) > 0.3, 100 * np.abs(over_kw), 0.0)
        return Flows(
            fuel_kw,
            -drawn_kw,
            fuel_kw - speed * torque_nm / 1000,
            sun_loss_kw + loss_kw,
            ring_kw - given_kw,
            (given_kw - wheel_kw).clip(min=0),
            (wheel_kw - given_kw).clip(min=0) + barred_kw,
        )

    def options(self, car: Vehicle, m_per_s: Array, wheel_kw: Array) -> Flows:
        """Along a new last axis: the engine unfuelled, then at rising powers and its best speed."""
        engine, generator, ratio = self.engine, self.generator, self.ring_per_sun_teeth
        ring = (m_per_s * self.final_drive / self.tyre_radius_m)[..., None]
        spare = generator.max_rpm * _RAD_PER_S_PER_RPM
        least, most = ((ratio * ring + way * spare) / (1 + ratio) for way in (-1, 1))
        # The generator cannot spin fast enough to let the engine stand at a high road speed.
        spun = least.clip(min=0)
        drag_nm = -engine.friction(spun) * (spun > 0)
        coasting = self._flows(car, ring, wheel_kw[..., None], spun, drag_nm)

        power_kw = engine.max_kw * np.linspace(0.08, 1, _POWERS - 1)[:, None] ** 1.2
        lowest = np.maximum(least[..., None], 1000 * power_kw / engine.max_torque_nm)
        highest = most[..., None].clip(max=engine.max_rpm * _RAD_PER_S_PER_RPM)
        lowest = lowest.clip(engine.min_rpm * _RAD_PER_S_PER_RPM, highest)
        speed = lowest + (highest - lowest) * np.linspace(0, 1, _SPEEDS) ** 2
        sun = (1 + ratio) * speed - ratio * ring[..., None]
        most_nm = np.minimum(engine.max_torque_nm, (1 + ratio) * generator.most_nm(sun))
        torque_nm = np.minimum(1000 * power_kw / speed, most_nm)
        each = self._flows(car, ring[..., None], wheel_kw[..., None, None], speed, torque_nm)
        worth = each.fuel - each.battery / car.engine_efficiency + SHORTFALL_FACTOR * each.unmet
        fired = each.chosen(worth.argmin(axis=-1))
        return Flows(*(np.concatenate(pair, axis=-1) for pair in zip(coasting, fired, strict=True)))
