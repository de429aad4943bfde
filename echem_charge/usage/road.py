"""A trip's speed, and the power that it asks of a car's battery, and of any engine."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ..core.record import Count, Fraction, NonNegative, Numbers, Positive, Record
from ..core.units import Array

_AIR_KG_PER_M3 = 1.2
_GRAVITY_M_PER_S2 = 9.81
_ACCELERATION_M_PER_S2 = 1.0
_STOP_S = 20.0
# No step of a trip moves more than this share of the pack's energy.
_LARGEST_STEP = 0.02

Efficiency = Annotated[Fraction, Field(gt=0)]


class SpeedTrace(Record):
    source: str
    time_s: Numbers
    speed_m_per_s: Numbers

    @model_validator(mode="after")
    def _moving(self) -> Self:
        time_s, speed = self.time_s, self.speed_m_per_s
        if not time_s.shape == speed.shape == (max(time_s.size, 2),) or min(np.diff(time_s)) <= 0:
            raise ValueError("needs a speed at each of two or more rising times")
        if speed.min() < 0 or speed.max() == 0:
            raise ValueError("the car never moves, or has a negative speed; check the column")
        return self


class Route(Record):
    """Equal stretches between stops, each with a start, a cruise and a halt."""

    distance_km: Annotated[Positive, Field(ge=0.1, le=1000)]
    cruise_km_per_h: Annotated[Positive, Field(ge=10, le=200)]
    stops: Annotated[int, Field(strict=True, ge=0, le=500)]

    def trace(self) -> SpeedTrace:
        stretch_m = 1000 * self.distance_km / (self.stops + 1)
        top = min(self.cruise_km_per_h / 3.6, (stretch_m * _ACCELERATION_M_PER_S2) ** 0.5)
        ramp_s, halt_s = top / _ACCELERATION_M_PER_S2, stretch_m / top
        period_s = halt_s + ramp_s + _STOP_S
        total_s = (self.stops + 1) * period_s - _STOP_S
        time_s = np.linspace(0, total_s, 2 + int(total_s))
        speed = np.interp(time_s % period_s, [0, ramp_s, halt_s, halt_s + ramp_s], [0, top, top, 0])
        return SpeedTrace(source="generated", time_s=time_s, speed_m_per_s=speed)


class Speeds(Record):
    """A trace or a generated route, driven `repeats` times."""

    trace: SpeedTrace | None = None
    generated: Route | None = None
    repeats: Annotated[Count, Field(le=100)] = 1

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.trace is None) == (self.generated is None):
            raise ValueError("give either trace or generated")
        return self

    @property
    def speeds(self) -> SpeedTrace:
        if self.generated:
            return self.generated.trace()
        assert self.trace
        return self.trace

    @property
    def label(self) -> str:
        route = self.generated
        return f"generated, at {route.cruise_km_per_h:g} km/h" if route else self.speeds.source


class Car(Record):
    """By default, a mid-size electric one."""

    mass_kg: Positive = 1850.0
    drag_area_m2: Positive = 0.6
    rolling_resistance: Annotated[NonNegative, Field(le=0.1)] = 0.009
    drivetrain_efficiency: Efficiency = 0.85
    auxiliary_kw: NonNegative = 0.3
    max_electric_kw: Positive = 200.0
    max_regen_kw: NonNegative = 60.0


class Vehicle(Car):
    """A plug-in hybrid. Its engine gives what the battery does not, at one efficiency."""

    mass_kg: Positive = 1450.0
    max_electric_kw: Positive = 25.0
    max_regen_kw: NonNegative = 12.0
    engine_efficiency: Efficiency = 0.33
    fuel_kwh_per_litre: Positive = 8.9
    fuel_price_per_litre: NonNegative

    def litres(self, engine_kwh: Array) -> Array:
        return engine_kwh / self.engine_efficiency / self.fuel_kwh_per_litre


@dataclass(frozen=True)
class DrivePower:
    """Steps of power into the battery while it lasts, and the engine's work beside it."""

    hours: Array
    battery_kw: Array
    assist_kwh: float
    distance_km: float

    @property
    def demand_kwh(self) -> float:
        return self.assist_kwh - float(self.battery_kw @ self.hours)

    def engine_kwh(self, depleting: Array, flowed_kw: Array) -> Array:
        """The engine's work, given the share of each step that the battery took, and its power.

        Both are (step, case). Once the battery is down to its floor, it only passes braking's
        energy on, and the engine supplies the net of what remains.
        """
        asked_kw = np.c_[self.battery_kw]
        short_kw = np.where(asked_kw < 0, flowed_kw - asked_kw, 0.0)
        sustaining_kwh = self.hours @ (-asked_kw * (1 - depleting))
        return self.assist_kwh + self.hours @ (short_kw * depleting) + sustaining_kwh.clip(min=0)


def road_load_n(car: Car, m_per_s: Array) -> Array:
    """On a level road: Bashash et al., equation 4."""
    drag_n = _AIR_KG_PER_M3 * car.drag_area_m2 * m_per_s**2 / 2
    return drag_n + car.mass_kg * (car.rolling_resistance * _GRAVITY_M_PER_S2)


def wheel_kw(car: Car, trace: SpeedTrace) -> Array:
    """Between each two times, with the car's inertia."""
    speed = trace.speed_m_per_s
    mean = (speed[1:] + speed[:-1]) / 2
    return (
        (road_load_n(car, mean) + car.mass_kg * np.diff(speed) / np.diff(trace.time_s))
        * mean
        / 1000
    )


def drive(vehicle: Car, trace: SpeedTrace, repeats: int, steps: int, pack_kwh: float) -> DrivePower:
    step_s, kw, share = (
        np.diff(trace.time_s),
        wheel_kw(vehicle, trace),
        vehicle.drivetrain_efficiency,
    )
    bus_kw = np.maximum(kw / share, np.maximum(kw * share, -vehicle.max_regen_kw))
    bus_kw += vehicle.auxiliary_kw
    drawn_kw, hours = np.minimum(bus_kw, vehicle.max_electric_kw), step_s / 3600
    merged_h, merged_kw = merged(np.tile(hours, repeats), np.tile(-drawn_kw, repeats), steps)
    cuts = np.ceil(np.abs(merged_kw) * merged_h / pack_kwh / _LARGEST_STEP).astype(int).clip(1)
    return DrivePower(
        hours=np.repeat(merged_h / cuts, cuts),
        battery_kw=np.repeat(merged_kw, cuts),
        assist_kwh=repeats * float((bus_kw - drawn_kw) @ hours),
        distance_km=repeats * float(np.trapezoid(trace.speed_m_per_s, trace.time_s)) / 1000,
    )


def merged(hours: Array, kw: Array, count: int) -> tuple[Array, Array]:
    """At most `count` steps with the same energy, cut to keep most of the power's mean square."""
    clock, energy = (np.append(0.0, np.cumsum(values)) for values in (hours, hours * kw))

    def best_cut(first: int, last: int) -> tuple[float, int]:
        at = np.arange(first + 1, last)
        before_h, after_h = clock[at] - clock[first], clock[last] - clock[at]
        gap_kw = (energy[at] - energy[first]) / before_h - (energy[last] - energy[at]) / after_h
        gain = gap_kw**2 * before_h * after_h / (before_h + after_h)
        return (float(gain.max()), int(at[gain.argmax()])) if at.size else (0.0, first)

    spans = {(0, kw.size): best_cut(0, kw.size)}
    while len(spans) < count and max(spans.values())[0] > 1e-9:
        first, last = max(spans, key=spans.__getitem__)
        cut = spans.pop((first, last))[1]
        spans |= {span: best_cut(*span) for span in pairwise((first, cut, last))}
    edges = np.unique(list(spans))
    return np.diff(clock[edges]), np.diff(energy[edges]) / np.diff(clock[edges])
