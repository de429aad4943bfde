"""An engine and two machines on a planetary gear (Bashash et al. 2011, eqs. 1 to 3, 6 and 7).

The drivetrain is quasi-static: the engine's speed is chosen each second, and is not a state. With
the ratio k of the ring's teeth to the sun's, the gear ties the three shafts together:

    sun speed = (1 + k) engine speed - k ring speed
    sun torque = -engine torque / (1 + k)

The speeds of shafts are in rad/s.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field, model_validator

from ...core.record import Positive, Record
from ...core.units import Array
from ...usage.road import Efficiency, Vehicle
from .components import RAD_PER_S_PER_RPM, CombustionEngine, ElectricMachine
from .road_load import RoadLoad

# Power that the wheels go without costs this many times its fuel, so that it is a last resort.
SHORTFALL_FACTOR = 30.0

# The engine's powers that a controller may choose, as shares of its most. Low ones are used most,
# so they lie closer.
_POWER_SHARES = np.linspace(0.08, 1, 13) ** 1.2
# The speeds tried at each power, as shares of the way from the lowest that can give it to the
# highest. The best is usually low.
_SPEED_SHARES = np.linspace(0, 1, 7) ** 2

# The motor's torque is backed off this many times to bring the battery within its limits. Each
# step is a little short, because the motor's losses change with it.
_TORQUE_CORRECTIONS = 3
_CORRECTION_DAMPING = 1.1
# Below this speed of the ring, torque moves next to no power and is not corrected.
_CREEPING_RAD_PER_S = 1
# A point that stays further than this past the battery's limits is barred, by counting a large
# multiple of the excess as unmet power.
_BATTERY_SLACK_KW = 0.3
_BARRING_FACTOR = 100


class PowerFlows(NamedTuple):
    """Where the power goes at some operating points. All the arrays have one shape.

    Attributes
    ----------
    fuel_kw : array
        The power of the fuel burned.
    battery_kw : array
        At the battery's terminals, positive on charge.
    engine_loss_kw, machine_loss_kw, gear_loss_kw : array
        Heat from the engine, from both electric machines, and from the gears.
    brakes_kw : array
        Heat from the friction brakes.
    unmet_kw : array
        What the wheels need and do not get.
    """

    fuel_kw: Array
    battery_kw: Array
    engine_loss_kw: Array
    machine_loss_kw: Array
    gear_loss_kw: Array
    brakes_kw: Array
    unmet_kw: Array

    def select(self, index: Array) -> "PowerFlows":
        """Pick one entry of the last axis at each place. `index` has the shape of the others."""
        return PowerFlows(
            *(np.take_along_axis(flow, index[..., None], -1)[..., 0] for flow in self)
        )


def join_flows(parts: list[PowerFlows], axis: int) -> PowerFlows:
    """Concatenate each flow along an axis."""
    return PowerFlows(*(np.concatenate(flows, axis=axis) for flows in zip(*parts, strict=True)))


class Drivetrain(Record):
    """A power-split drivetrain. The defaults are like the 2002 Toyota Prius's.

    Attributes
    ----------
    engine : CombustionEngine
        On the planetary gear's carrier.
    generator : ElectricMachine
        On the sun.
    motor : ElectricMachine
        On the ring, which drives the wheels.
    ring_per_sun_teeth : float
        The planetary gear's ratio.
    final_drive : float
        Turns of the ring for each turn of the wheels.
    tyre_radius_m : float
        The rolling radius.
    gear_efficiency : float
        Between the ring and the wheels, either way.
    """

    engine: CombustionEngine = CombustionEngine()
    generator: ElectricMachine = ElectricMachine(max_kw=18.0, max_torque_nm=55.0, max_rpm=6500.0)
    motor: ElectricMachine = ElectricMachine()
    ring_per_sun_teeth: Annotated[Positive, Field(gt=1)] = 78 / 30
    final_drive: Positive = 3.905
    tyre_radius_m: Positive = 0.287
    gear_efficiency: Efficiency = 0.96

    @model_validator(mode="before")
    @classmethod
    def _fill_generator_defaults(cls, data: Any) -> Any:
        """Keep a partly described generator from taking the motor's defaults."""
        if isinstance(data, dict) and isinstance(data.get("generator"), dict):
            defaults = dict(cls.model_fields["generator"].default)
            return data | {"generator": defaults | data["generator"]}
        return data

    @property
    def assumptions(self) -> tuple[str, ...]:
        """Sentences that describe it, for a study's list of assumed inputs."""
        parts: dict[str, CombustionEngine | ElectricMachine] = {
            "engine": self.engine,
            "generator": self.generator,
            "motor": self.motor,
        }
        sizes = [
            f"the {name} has {part.max_kw:g} kW and {part.max_torque_nm:g} N m up to "
            f"{part.max_rpm:g} rpm, with {'your' if part.map else 'a smooth'} map"
            for name, part in parts.items()
        ]
        return (
            f"The drivetrain: {'; '.join(sizes)}.",
            "Its inertia is left out, and the engine starts and changes speed for free.",
        )

    def check_top_speed(self, trip_name: str, m_per_s: Array) -> None:
        """Raise a ValueError that names the trip, if its speeds would overspin a shaft."""
        ratio = self.ring_per_sun_teeth
        geared_rpm = ((1 + ratio) * self.engine.max_rpm + self.generator.max_rpm) / ratio
        ring_rpm = min(self.motor.max_rpm, geared_rpm)
        top_m_per_s = ring_rpm * RAD_PER_S_PER_RPM * self.tyre_radius_m / self.final_drive
        if m_per_s.max() > top_m_per_s:
            raise ValueError(
                f"{trip_name} reaches {3.6 * m_per_s.max():.0f} km/h, and the drivetrain's speed "
                f"limits allow {3.6 * top_m_per_s:.0f}. Lower drivetrain.final_drive, or check "
                "the unit"
            )

    def options(self, vehicle: Vehicle, load: RoadLoad) -> PowerFlows:
        """List the operating points among which a controller chooses.

        Parameters
        ----------
        vehicle : Vehicle
            Gives the battery's limits of power, and the auxiliary load.
        load : RoadLoad
            Arrays of any shape.

        Returns
        -------
        PowerFlows
            The load's shape with one more axis, the option. The first option burns no fuel. The
            others run the engine at rising powers, each at its best speed.
        """
        ring_speed = (load.m_per_s * self.final_drive / self.tyre_radius_m)[..., None]
        wheel_kw = load.wheel_kw[..., None]
        unfuelled = self._unfuelled_option(vehicle, ring_speed, wheel_kw)
        fuelled = self._fuelled_options(vehicle, ring_speed[..., None], wheel_kw[..., None])
        return join_flows([unfuelled, fuelled], axis=-1)

    def _sun_speed(self, engine_speed: Array, ring_speed: Array) -> Array:
        ratio = self.ring_per_sun_teeth
        return (1 + ratio) * engine_speed - ratio * ring_speed

    def _engine_speed_range(self, ring_speed: Array) -> tuple[Array, Array]:
        """Return the engine's speeds with the generator at its limit, backwards and forwards."""
        ratio = self.ring_per_sun_teeth
        top_sun_speed = self.generator.max_rpm * RAD_PER_S_PER_RPM
        slowest = (ratio * ring_speed - top_sun_speed) / (1 + ratio)
        fastest = (ratio * ring_speed + top_sun_speed) / (1 + ratio)
        return slowest, fastest

    def _unfuelled_option(self, vehicle: Vehicle, ring_speed: Array, wheel_kw: Array) -> PowerFlows:
        slowest, _ = self._engine_speed_range(ring_speed)
        # The generator cannot spin fast enough to let the engine stand at a high road speed.
        engine_speed = slowest.clip(min=0)
        drag_nm = np.where(engine_speed > 0, -self.engine.friction_torque_nm(engine_speed), 0.0)
        return self._flows(vehicle, ring_speed, wheel_kw, engine_speed, drag_nm)

    def _fuelled_options(self, vehicle: Vehicle, ring_speed: Array, wheel_kw: Array) -> PowerFlows:
        """Try (..., power, speed), and return (..., power) at the speed that uses least fuel."""
        engine = self.engine
        engine_kw = engine.max_kw * _POWER_SHARES[:, None]
        slowest, fastest = self._engine_speed_range(ring_speed)
        fastest = fastest.clip(max=engine.max_rpm * RAD_PER_S_PER_RPM)
        slowest = np.maximum(slowest, 1000 * engine_kw / engine.max_torque_nm)
        slowest = slowest.clip(engine.min_rpm * RAD_PER_S_PER_RPM, fastest)
        engine_speed = slowest + (fastest - slowest) * _SPEED_SHARES

        # The generator has to hold against the engine's torque.
        sun_limit_nm = self.generator.torque_limit_nm(self._sun_speed(engine_speed, ring_speed))
        limit_nm = np.minimum(engine.max_torque_nm, (1 + self.ring_per_sun_teeth) * sun_limit_nm)
        engine_nm = np.minimum(1000 * engine_kw / engine_speed, limit_nm)

        flows = self._flows(vehicle, ring_speed, wheel_kw, engine_speed, engine_nm)
        equivalent_fuel_kw = (
            flows.fuel_kw
            - flows.battery_kw / vehicle.engine_efficiency
            + SHORTFALL_FACTOR * flows.unmet_kw
        )
        return flows.select(equivalent_fuel_kw.argmin(axis=-1))

    def _flows(
        self,
        vehicle: Vehicle,
        ring_speed: Array,
        wheel_kw: Array,
        engine_speed: Array,
        engine_nm: Array,
    ) -> PowerFlows:
        """Fix the engine's speed and torque, and let the motor do the rest as far as it can."""
        ratio = self.ring_per_sun_teeth
        efficiency = self.gear_efficiency
        sun_speed = self._sun_speed(engine_speed, ring_speed)
        sun_nm = -engine_nm / (1 + ratio)
        generator_loss_kw = self.generator.loss_kw(sun_speed, sun_nm)
        other_loads_kw = sun_speed * sun_nm / 1000 + generator_loss_kw + vehicle.auxiliary_kw

        ring_nm = np.maximum(wheel_kw / efficiency, wheel_kw * efficiency) * _nm_per_kw(ring_speed)
        motor = self._motor_point(vehicle, ring_speed, ring_nm + ratio * sun_nm, other_loads_kw)

        ring_kw = ring_speed * (motor.torque_nm - ratio * sun_nm) / 1000
        delivered_kw = np.minimum(ring_kw * efficiency, ring_kw / efficiency)
        fuel_kw = np.where(engine_nm > 0, self.engine.fuel_kw(engine_speed, engine_nm), 0.0)
        excess_kw = np.abs(motor.excess_kw)
        barred_kw = np.where(excess_kw > _BATTERY_SLACK_KW, _BARRING_FACTOR * excess_kw, 0.0)
        return PowerFlows(
            fuel_kw=fuel_kw,
            battery_kw=-motor.drawn_kw,
            engine_loss_kw=fuel_kw - engine_speed * engine_nm / 1000,
            machine_loss_kw=generator_loss_kw + motor.loss_kw,
            gear_loss_kw=ring_kw - delivered_kw,
            brakes_kw=(delivered_kw - wheel_kw).clip(min=0),
            unmet_kw=(wheel_kw - delivered_kw).clip(min=0) + barred_kw,
        )

    def _motor_point(
        self, vehicle: Vehicle, ring_speed: Array, wanted_nm: Array, other_loads_kw: Array
    ) -> "_MotorPoint":
        """Come as near to a torque as the motor's limits and the battery's allow."""
        limit_nm = self.motor.torque_limit_nm(ring_speed)
        correction_nm_per_kw = np.where(ring_speed > _CREEPING_RAD_PER_S, _nm_per_kw(ring_speed), 0)

        def point_at(torque_nm: Array) -> _MotorPoint:
            torque_nm = torque_nm.clip(-limit_nm, limit_nm)
            loss_kw = self.motor.loss_kw(ring_speed, torque_nm)
            drawn_kw = other_loads_kw + ring_speed * torque_nm / 1000 + loss_kw
            allowed_kw = drawn_kw.clip(-vehicle.max_regen_kw, vehicle.max_electric_kw)
            return _MotorPoint(torque_nm, loss_kw, drawn_kw, excess_kw=drawn_kw - allowed_kw)

        point = point_at(wanted_nm)
        for _ in range(_TORQUE_CORRECTIONS):
            correction_nm = point.excess_kw * correction_nm_per_kw / _CORRECTION_DAMPING
            point = point_at(point.torque_nm - correction_nm)
        return point


class _MotorPoint(NamedTuple):
    """`drawn_kw` is all that leaves the battery, and `excess_kw` the part past its limits."""

    torque_nm: Array
    loss_kw: Array
    drawn_kw: Array
    excess_kw: Array


def _nm_per_kw(rad_per_s: Array) -> Array:
    return 1000 / np.maximum(rad_per_s, 1e-3)
