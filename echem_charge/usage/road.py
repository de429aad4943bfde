"""A trip's speed, and the power that it takes from a car's battery and from any engine."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from ..core.record import Count, Fraction, NonNegative, Numbers, Positive, Record
from ..core.units import SECONDS_PER_HOUR, Array

_AIR_KG_PER_M3 = 1.2
_GRAVITY_M_PER_S2 = 9.81
# A generated route speeds up and brakes at this rate, and waits this long at each stop.
_ACCELERATION_M_PER_S2 = 1.0
_STOP_S = 20.0
# No step of a trip moves more than this share of the pack's energy.
_LARGEST_STEP_SHARE = 0.02
# A cut that adds less than this to the integral of power squared, in kW^2 h, is only rounding.
_NEGLIGIBLE_GAIN = 1e-9

Efficiency = Annotated[Fraction, Field(gt=0)]


class SpeedTrace(Record):
    """A car's speed on a level road, such as a standard drive cycle.

    Attributes
    ----------
    source : str
        The file that it came from, or how it was made.
    time_s, speed_m_per_s : array, shape (sample,)
        Rising times, and the speed at each.
    """

    source: str
    time_s: Numbers
    speed_m_per_s: Numbers

    @model_validator(mode="after")
    def _check_speeds(self) -> Self:
        time_s = self.time_s
        speed = self.speed_m_per_s
        paired = time_s.ndim == 1 and time_s.size >= 2 and speed.shape == time_s.shape
        if not paired or np.diff(time_s).min() <= 0:
            raise ValueError("needs a speed at each of two or more rising times")
        if speed.min() < 0 or speed.max() == 0:
            raise ValueError("the car never moves, or has a negative speed; check the column")
        return self


class Route(Record):
    """A made-up road: equal stretches between stops, each with a start, a cruise and a halt.

    Attributes
    ----------
    distance_km : float
        The whole length.
    cruise_km_per_h : float
        The top speed, if a stretch is long enough to reach it.
    stops : int
        The number of stops on the way.
    """

    distance_km: Annotated[Positive, Field(ge=0.1, le=1000)]
    cruise_km_per_h: Annotated[Positive, Field(ge=10, le=200)]
    stops: Annotated[int, Field(strict=True, ge=0, le=500)]

    def trace(self) -> SpeedTrace:
        """Generate the speed, about once a second."""
        stretch_m = 1000 * self.distance_km / (self.stops + 1)
        # On a short stretch the car must brake before it reaches its cruising speed.
        reachable_m_per_s = (stretch_m * _ACCELERATION_M_PER_S2) ** 0.5
        top_m_per_s = min(self.cruise_km_per_h / 3.6, reachable_m_per_s)
        ramp_s = top_m_per_s / _ACCELERATION_M_PER_S2
        brake_at_s = stretch_m / top_m_per_s
        period_s = brake_at_s + ramp_s + _STOP_S
        total_s = (self.stops + 1) * period_s - _STOP_S
        time_s = np.linspace(0, total_s, 2 + int(total_s))
        corners_s = [0, ramp_s, brake_at_s, brake_at_s + ramp_s]
        speed = np.interp(time_s % period_s, corners_s, [0, top_m_per_s, top_m_per_s, 0])
        return SpeedTrace(source="generated", time_s=time_s, speed_m_per_s=speed)


class Speeds(Record):
    """The driving of a study's trip. Give a trace or a generated route.

    Attributes
    ----------
    trace : SpeedTrace or None
    generated : Route or None
    repeats : int
        How many times it is driven.
    """

    trace: SpeedTrace | None = None
    generated: Route | None = None
    repeats: Annotated[Count, Field(le=100)] = 1

    @model_validator(mode="after")
    def _check_one_kind(self) -> Self:
        if (self.trace is None) == (self.generated is None):
            raise ValueError("give either trace or generated")
        return self

    @property
    def speeds(self) -> SpeedTrace:
        """The trace that was given or generated, driven once."""
        if self.generated:
            return self.generated.trace()
        assert self.trace
        return self.trace

    @property
    def label(self) -> str:
        """Where the speeds came from, for reports."""
        if self.generated:
            return f"generated, at {self.generated.cruise_km_per_h:g} km/h"
        return self.speeds.source


class Car(Record):
    """A car's road load and electric drive. The defaults are a mid-size electric car.

    Attributes
    ----------
    mass_kg : float
    drag_area_m2 : float
        The drag coefficient times the frontal area.
    rolling_resistance : float
        The rolling force over the weight.
    drivetrain_efficiency : float
        Between the battery and the wheels, in both directions.
    auxiliary_kw : float
        A constant load while driving.
    max_electric_kw : float
        The most that the battery gives.
    max_regen_kw : float
        The most that braking returns. Friction brakes take the rest.
    """

    mass_kg: Positive = 1850.0
    drag_area_m2: Positive = 0.6
    rolling_resistance: Annotated[NonNegative, Field(le=0.1)] = 0.009
    drivetrain_efficiency: Efficiency = 0.85
    auxiliary_kw: NonNegative = 0.3
    max_electric_kw: Positive = 200.0
    max_regen_kw: NonNegative = 60.0


class Vehicle(Car):
    """A plug-in hybrid: a `Car` whose engine gives what the battery does not.

    Attributes
    ----------
    engine_efficiency : float
        The engine's work over its fuel's energy, at any load.
    fuel_kwh_per_litre : float
        The fuel's heating value.
    fuel_price_per_litre : float
        In the tariff's currency.
    """

    mass_kg: Positive = 1450.0
    max_electric_kw: Positive = 25.0
    max_regen_kw: NonNegative = 12.0
    engine_efficiency: Efficiency = 0.33
    fuel_kwh_per_litre: Positive = 8.9
    fuel_price_per_litre: NonNegative

    def litres(self, engine_kwh: Array) -> Array:
        """Return the fuel that the engine burns for this work."""
        return engine_kwh / self.engine_efficiency / self.fuel_kwh_per_litre


@dataclass(frozen=True)
class DrivePower:
    """The power that a trip takes, for as long as the battery can give it.

    Attributes
    ----------
    hours : array, shape (step,)
        The length of each step.
    battery_kw : array, shape (step,)
        The power into the battery, which is negative while it drives the car.
    assist_kwh : float
        The engine's work on peaks above the car's ``max_electric_kw``.
    distance_km : float
    """

    hours: Array
    battery_kw: Array
    assist_kwh: float
    distance_km: float

    @property
    def demand_kwh(self) -> float:
        """The net energy that the trip takes from the battery and the engine together."""
        return self.assist_kwh - float(self.battery_kw @ self.hours)

    def engine_kwh(self, depleting: Array, flowed_kw: Array) -> Array:
        """Return the engine's work over the drive, for several cases at once.

        While the battery is depleting, the engine makes up what it falls short by. Once it is down
        to its floor, it only passes braking's energy on, and the engine supplies the net of what
        remains.

        Parameters
        ----------
        depleting : array, shape (step, case)
            The share of each step in which the battery was above its floor.
        flowed_kw : array, shape (step, case)
            The power into the battery meanwhile.

        Returns
        -------
        array, shape (case,)
        """
        setpoint_kw = self.battery_kw[:, np.newaxis]
        shortfall_kw = np.where(setpoint_kw < 0, flowed_kw - setpoint_kw, 0.0)
        shortfall_kwh = self.hours @ (shortfall_kw * depleting)
        sustaining_kwh = self.hours @ (-setpoint_kw * (1 - depleting))
        return self.assist_kwh + shortfall_kwh + sustaining_kwh.clip(min=0)


def road_load_n(car: Car, m_per_s: Array) -> Array:
    """Return drag plus rolling resistance on a level road (Bashash et al., equation 4)."""
    drag_n = _AIR_KG_PER_M3 * car.drag_area_m2 * m_per_s**2 / 2
    return drag_n + car.mass_kg * (car.rolling_resistance * _GRAVITY_M_PER_S2)


def wheel_kw(car: Car, trace: SpeedTrace) -> Array:
    """Return the power at the wheels between each two times of a trace. Braking is negative."""
    speed = trace.speed_m_per_s
    mean_m_per_s = (speed[1:] + speed[:-1]) / 2
    inertia_n = car.mass_kg * np.diff(speed) / np.diff(trace.time_s)
    return (road_load_n(car, mean_m_per_s) + inertia_n) * mean_m_per_s / 1000


def drive(vehicle: Car, trace: SpeedTrace, repeats: int, steps: int, pack_kwh: float) -> DrivePower:
    """Work out a battery's power over a trip, in a few steps.

    Parameters
    ----------
    vehicle : Car
    trace : SpeedTrace
    repeats : int
        How many times the trace is driven.
    steps : int
        The most steps that the whole trip is merged into.
    pack_kwh : float
        The pack's energy. A merged step that moves over 2% of it is then split evenly.
    """
    hours = np.diff(trace.time_s) / SECONDS_PER_HOUR
    at_wheels_kw = wheel_kw(vehicle, trace)
    motoring_kw = at_wheels_kw / vehicle.drivetrain_efficiency
    braking_kw = np.maximum(at_wheels_kw * vehicle.drivetrain_efficiency, -vehicle.max_regen_kw)
    # Losses always add to what is drawn, so the larger of the two is the one that applies.
    bus_kw = np.maximum(motoring_kw, braking_kw) + vehicle.auxiliary_kw
    drawn_kw = np.minimum(bus_kw, vehicle.max_electric_kw)

    merged_h, merged_kw = merge_steps(np.tile(hours, repeats), np.tile(-drawn_kw, repeats), steps)
    pack_shares = np.abs(merged_kw) * merged_h / pack_kwh
    pieces = np.ceil(pack_shares / _LARGEST_STEP_SHARE).astype(int).clip(1)
    return DrivePower(
        hours=np.repeat(merged_h / pieces, pieces),
        battery_kw=np.repeat(merged_kw, pieces),
        assist_kwh=repeats * float((bus_kw - drawn_kw) @ hours),
        distance_km=repeats * float(np.trapezoid(trace.speed_m_per_s, trace.time_s)) / 1000,
    )


class _Cut(NamedTuple):
    """An edge at which to split a run of steps, and what that adds to the integral of kW^2."""

    gain: float
    edge: int


def _best_cut(elapsed_h: Array, energy_kwh: Array, first: int, last: int) -> _Cut:
    """Find the best edge between two others, given the time and the energy up to every edge."""
    edges = np.arange(first + 1, last)
    if not edges.size:
        return _Cut(0.0, first)
    before_h = elapsed_h[edges] - elapsed_h[first]
    after_h = elapsed_h[last] - elapsed_h[edges]
    before_kw = (energy_kwh[edges] - energy_kwh[first]) / before_h
    after_kw = (energy_kwh[last] - energy_kwh[edges]) / after_h
    gain = (before_kw - after_kw) ** 2 * before_h * after_h / (before_h + after_h)
    return _Cut(float(gain.max()), int(edges[gain.argmax()]))


def merge_steps(hours: Array, power_kw: Array, max_steps: int) -> tuple[Array, Array]:
    """Merge steps of power into a few with the same energy.

    Losses go as the square of the power, so each cut is the one that keeps most of its mean square.

    Parameters
    ----------
    hours, power_kw : array, shape (step,)
        The length and the power of each step.
    max_steps : int

    Returns
    -------
    hours, power_kw : array
        The length and the mean power of each merged step.
    """
    elapsed_h = np.append(0.0, np.cumsum(hours))
    energy_kwh = np.append(0.0, np.cumsum(hours * power_kw))
    # Each run of steps, by its first and last edge, with the best cut in it.
    runs = {(0, power_kw.size): _best_cut(elapsed_h, energy_kwh, 0, power_kw.size)}
    while len(runs) < max_steps and max(runs.values()).gain > _NEGLIGIBLE_GAIN:
        first, last = max(runs, key=lambda run: runs[run])
        edge = runs.pop((first, last)).edge
        runs[first, edge] = _best_cut(elapsed_h, energy_kwh, first, edge)
        runs[edge, last] = _best_cut(elapsed_h, energy_kwh, edge, last)
    edges = np.unique(list(runs))
    merged_h = np.diff(elapsed_h[edges])
    return merged_h, np.diff(energy_kwh[edges]) / merged_h
