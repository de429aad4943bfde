"""Wheel power as a Markov chain given speed, in steps of a second (Bashash et al. 2011, eq. 8)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from ...core.units import Array
from ...usage.road import Car, SpeedTrace, road_load_n
from .road_load import RoadLoad, end_to_end

# Standing still is one band of speed, and the others are equally wide.
_SPEED_BANDS = 15
_STANDING_M_PER_S = 1e-3
# Bands of power hold equal shares of the driving, with more edges for the rare extremes.
_POWER_QUANTILES = np.linspace(0, 1, 13)[1:-1]
_EXTREME_QUANTILES = (0.02, 0.98)
# No power is a band of its own, so that any band above it starts a standing car.
_IDLE_KW = 1e-6
# Bands that no trace visits borrow the nearest state, and nearness in speed comes first.
_DISTANCE_PER_SPEED_BAND = 100
_DISTANCE_PER_POWER_BAND = 1


@dataclass(frozen=True, eq=False)
class RoadLoadChain:
    """A Markov chain whose states are the bands of speed and power that some traces visit.

    Only the next power is random. The next speed follows from the car's motion.

    Attributes
    ----------
    car : Car
        The car whose motion turns power into speed.
    speed_edges, power_edges : array
        The edges between bands, in m/s and kW.
    nearest_state : array of int
        The state that stands for any two bands, as (speed band, power band).
    states : RoadLoad
        The mean speed and power of the seconds in each state, as (state,).
    next_power_chances : array
        The chance of each band of power a second later, as (state, power band).
    """

    car: Car
    speed_edges: Array
    power_edges: Array
    nearest_state: Array
    states: RoadLoad
    next_power_chances: Array

    @classmethod
    def fit(cls, car: Car, trips: Sequence[RoadLoad]) -> Self:
        """Fit a chain by counting the moves in these trips, each with arrays of (second,)."""
        m_per_s, wheel_kw = end_to_end(trips)
        speed_edges = _speed_edges(m_per_s)
        power_edges = _power_edges(wheel_kw)
        speed_band = speed_edges.searchsorted(m_per_s)
        power_band = power_edges.searchsorted(wheel_kw)
        visited_bands, state, visits = np.unique(
            np.column_stack([speed_band, power_band]),
            axis=0,
            return_inverse=True,
            return_counts=True,
        )
        state = state.ravel()
        # A trip's last second leads to the next one's first, so that no state is a dead end.
        next_power_band = np.roll(power_band, -1)
        chances = np.zeros((len(visited_bands), power_edges.size + 1))
        np.add.at(chances, (state, next_power_band), 1 / visits[state])
        return cls(
            car=car,
            speed_edges=speed_edges,
            power_edges=power_edges,
            nearest_state=_nearest_state(visited_bands, speed_edges.size + 1, power_edges.size + 1),
            states=RoadLoad(
                m_per_s=np.bincount(state, m_per_s) / visits,
                wheel_kw=np.bincount(state, wheel_kw) / visits,
            ),
            next_power_chances=chances,
        )

    def state_of(self, load: RoadLoad) -> Array:
        """Return the index of the state that is nearest to each speed and power."""
        speed_band = self.speed_edges.searchsorted(load.m_per_s)
        power_band = self.power_edges.searchsorted(load.wheel_kw)
        return self.nearest_state[speed_band, power_band]

    def transition_matrix(self) -> sparse.csr_array:
        """Return the chance of each move in one second, as (state, next state).

        A state's speed may lie anywhere in its band, so the chance that it crosses into the next
        band is its change of speed over the band's width.
        """
        m_per_s = self.states.m_per_s
        band_width = np.diff(self.speed_edges)[-1]
        bands_moved = (self._next_speed(m_per_s, self.states.wheel_kw) - m_per_s) / band_width
        crossing_chance = np.abs(bands_moved).clip(max=1)
        band = self.speed_edges.searchsorted(m_per_s)
        neighbour = band + np.sign(bands_moved).astype(int)

        state = np.arange(band.size)[:, None]
        power_band = np.arange(self.power_edges.size + 1)
        # Only a car that needs no power stands still.
        slowest_band = np.where(power_band == self._idle_band, 0, 1)
        matrix = np.zeros((band.size, band.size))
        for next_band, chance in ((band, 1 - crossing_chance), (neighbour, crossing_chance)):
            speed_band = np.clip(next_band[:, None], slowest_band, self.speed_edges.size)
            next_state = self.nearest_state[speed_band, power_band]
            np.add.at(matrix, (state, next_state), chance[:, None] * self.next_power_chances)
        return sparse.csr_array(matrix)

    def draw_trips(self, count: int, seconds: int, seed: int) -> list[SpeedTrace]:
        """Draw random trips from rest. The power is that of each state, and speed follows."""
        random = np.random.default_rng(seed)
        top_m_per_s = self.states.m_per_s.max()
        m_per_s = np.zeros(count)
        state = self.state_of(RoadLoad(m_per_s, wheel_kw=np.zeros(count)))
        speeds = [m_per_s]
        for _ in range(seconds):
            # The chances may sum to a rounding short of 1, which a draw must not pass.
            draw = random.random((count, 1)) - 1e-12
            power_band = (self.next_power_chances[state].cumsum(axis=1) < draw).sum(axis=1)
            slowest_band = np.where(power_band > self._idle_band, 1, 0)
            speed_band = np.maximum(self.speed_edges.searchsorted(m_per_s), slowest_band)
            state = self.nearest_state[speed_band, power_band]
            m_per_s = self._next_speed(m_per_s, self.states.wheel_kw[state]).clip(max=top_m_per_s)
            speeds.append(m_per_s)
        time_s = np.arange(seconds + 1.0)
        # Unchecked, because a short draw may never move, which a user's trace may not.
        return [
            SpeedTrace.model_construct(source="drawn", time_s=time_s, speed_m_per_s=trip_speeds)
            for trip_speeds in np.transpose(speeds)
        ]

    @property
    def _idle_band(self) -> int:
        return int(self.power_edges.searchsorted(0.0))

    def _next_speed(self, m_per_s: Array, wheel_kw: Array) -> Array:
        """Return the speed a second later, from the gain in kinetic energy."""
        gained_j = 1000 * wheel_kw - road_load_n(self.car, m_per_s) * m_per_s
        return np.sqrt((m_per_s**2 + 2 * gained_j / self.car.mass_kg).clip(min=0))


def _speed_edges(m_per_s: Array) -> Array:
    return np.append(_STANDING_M_PER_S, np.linspace(0, m_per_s.max(), _SPEED_BANDS)[1:-1])


def _power_edges(wheel_kw: Array) -> Array:
    driving = np.quantile(wheel_kw[wheel_kw != 0], _POWER_QUANTILES)
    extremes = np.quantile(wheel_kw, _EXTREME_QUANTILES)
    return np.unique([*driving, -_IDLE_KW, _IDLE_KW, *extremes])


def _nearest_state(visited_bands: Array, speed_bands: int, power_bands: int) -> Array:
    """Return (speed band, power band), given each state's two bands as (state, 2)."""
    every_pair = np.moveaxis(np.indices((speed_bands, power_bands)), 0, -1)
    bands_apart = np.abs(every_pair[..., None, :] - visited_bands)
    return (bands_apart @ [_DISTANCE_PER_SPEED_BAND, _DISTANCE_PER_POWER_BAND]).argmin(axis=-1)
