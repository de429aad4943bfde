"""Power demand as a Markov chain given speed, the paper's equation 8, in steps of a second."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ...core.units import Array
from ...usage.road import Car, SpeedTrace, road_load_n, wheel_kw

_SPEEDS, _POWERS = 15, 17


def each_second(car: Car, trace: SpeedTrace, repeats: int = 1) -> Array:
    """Rows of the mean speed and the wheels' power. Each second keeps its energy."""
    time_s, speed = trace.time_s - trace.time_s[0], trace.speed_m_per_s
    steps = np.array([(speed[1:] + speed[:-1]) / 2, wheel_kw(car, trace)]) * np.diff(time_s)
    seconds = np.arange(np.ceil(time_s[-1]) + 1)
    summed = [np.interp(seconds, time_s, np.append(0, one.cumsum())) for one in steps]
    return np.tile(np.diff(summed), repeats)


@dataclass(frozen=True, eq=False)
class Chain:
    """A state is a band of speed and of power that the traces visit, and stands at their means.

    `odds` is (state, next band of power), and `state_of` gives the nearest state to any two bands.
    """

    car: Car
    speed_edges: Array
    power_edges: Array
    state_of: Any
    m_per_s: Array
    kw: Array
    odds: Array

    @classmethod
    def fitted(cls, car: Car, traces: Sequence[Array]) -> "Chain":
        speed, kw = np.hstack(traces)
        # Standing still is a band of its own, and so is the least power that starts a car.
        speed_edges = np.append(1e-3, np.linspace(0, speed.max(), _SPEEDS)[1:-1])
        moving = np.quantile(kw[kw != 0], np.linspace(0, 1, _POWERS - 4)[1:-1])
        power_edges = np.unique([*moving, -1e-6, 1e-6, *np.quantile(kw, [0.02, 0.98])])
        bands = np.c_[speed_edges.searchsorted(speed), power_edges.searchsorted(kw)]
        seen, state, counts = np.unique(bands, axis=0, return_inverse=True, return_counts=True)
        state, odds = state.ravel(), np.zeros((len(seen), power_edges.size + 1))
        # A trace's last second leads to the next one's first, so that no state is a dead end.
        np.add.at(odds, (state, np.roll(bands[:, 1], -1)), 1 / counts[state])
        every = np.moveaxis(np.indices((speed_edges.size + 1, odds.shape[1])), 0, -1)
        state_of = (np.abs(every[..., None, :] - seen) @ [100, 1]).argmin(axis=-1)
        speed, kw = (np.bincount(state, one) / counts for one in (speed, kw))
        return cls(car, speed_edges, power_edges, state_of, speed, kw, odds)

    def states(self, m_per_s: Array, kw: Array) -> Any:
        return self.state_of[
            self.speed_edges.searchsorted(m_per_s), self.power_edges.searchsorted(kw)
        ]

    def _faster(self, m_per_s: Array, kw: Array) -> Array:
        """The speed a second later."""
        gained_j = 1000 * kw - road_load_n(self.car, m_per_s) * m_per_s
        return np.sqrt((m_per_s**2 + 2 * gained_j / self.car.mass_kg).clip(min=0))

    def transitions(self) -> Any:
        """(state, state). A speed anywhere in its band crosses an edge with some chance."""
        width, last = np.diff(self.speed_edges)[-1], self.speed_edges.size
        moved = (self._faster(self.m_per_s, self.kw) - self.m_per_s) / width
        band, crosses = self.speed_edges.searchsorted(self.m_per_s), np.abs(moved).clip(max=1)
        found = np.zeros((band.size, band.size))
        for then, chance in ((band, 1 - crosses), (band + np.sign(moved).astype(int), crosses)):
            # Only a car that asks for no power stands still.
            then = np.where(
                np.arange(self.odds.shape[1]) == self._idle, np.c_[then], np.c_[then].clip(1)
            )
            states = self.state_of[then.clip(0, last), np.arange(self.odds.shape[1])]
            np.add.at(found, (np.c_[: band.size], states), np.c_[chance] * self.odds)
        return sparse.csr_array(found)

    @property
    def _idle(self) -> int:
        return int(self.power_edges.searchsorted(0.0))

    def drawn(self, count: int, seconds: int, seed: int) -> list[SpeedTrace]:
        """Trips from rest. The power is that of the state, and the speed follows from it."""
        random, top = np.random.default_rng(seed), self.m_per_s.max()
        speeds, state = [np.zeros(count)], self.states(np.zeros(count), np.zeros(count))
        for _ in range(seconds):
            power = (self.odds[state].cumsum(axis=1) < random.random((count, 1)) - 1e-12).sum(
                axis=1
            )
            band = np.maximum(self.speed_edges.searchsorted(speeds[-1]), power > self._idle)
            state = self.state_of[band, power]
            speeds.append(self._faster(speeds[-1], self.kw[state]).clip(max=top))
        time_s = np.arange(seconds + 1.0)
        return [
            SpeedTrace.model_construct(source="drawn", time_s=time_s, speed_m_per_s=one)
            for one in np.transpose(speeds)
        ]
