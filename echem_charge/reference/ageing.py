"""The day as a path of SOC, and that same path played on a cell of any age."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..domain.day import drive_soc, tail_edges_s
from ..domain.units import ZERO_CELSIUS_K, Array
from .chemistry import SOC_GRID
from .engine import Engine, State, Step
from .window import Stretch, Window

# An old cell needs more voltage to follow a young one's SOC path, which defines its day.
AGED_HEADROOM_V = 0.3
_DRIVE_LEGS = 2
# A held voltage is cut into legs over which the current falls by this factor.
_TAPER_FACTOR = 2.5


@dataclass(frozen=True)
class Leg:
    """A stretch over which the rate of charge, in SOC per second, changes linearly.

    `rise_k` is the imposed rise at its start and end, or None for the lumped thermal model.
    """

    duration_s: float
    ambient_k: float
    rate: float
    ramp: float = 0.0
    rise_k: tuple[float, float] | None = None

    def step(self, capacity_ah: float, max_v: float) -> Step:
        first_k, last_k = self.rise_k or (0.0, 0.0)
        return Step(
            self.duration_s,
            self.ambient_k,
            current_a=3600 * capacity_ah * self.rate,
            ramp_a_per_s=3600 * capacity_ah * self.ramp,
            imposed=self.rise_k is not None,
            rise_k=first_k,
            rise_k_per_s=(last_k - first_k) / self.duration_s,
            max_v=max_v + AGED_HEADROOM_V,
        )


def _leg(time_s: Array, soc: Array, ambient_k: float, rise_k: Array | None) -> Leg:
    """The leg with the same duration, change of SOC, mean SOC and mean rise as these samples."""
    duration_s, change = float(time_s[-1] - time_s[0]), float(soc[-1] - soc[0])
    bulge = float(np.trapezoid(soc - soc[0], time_s)) / duration_s - change / 2
    # At this bound the current starts or ends at zero. Past it, it would change sign.
    ramp = -12 * float(np.clip(bulge, -abs(change) / 6, abs(change) / 6)) / duration_s**2
    ends_k = None
    if rise_k is not None:
        mean_k = float(np.trapezoid(rise_k, time_s)) / duration_s
        swing_k = float(np.clip((rise_k[-1] - rise_k[0]) / 2, -mean_k, mean_k))
        ends_k = (mean_k - swing_k, mean_k + swing_k)
    return Leg(duration_s, ambient_k, change / duration_s - ramp * duration_s / 2, ramp, ends_k)


def _window_legs(stretch: Stretch, rise_k_per_kw: float | None) -> Iterator[Leg]:
    samples = stretch.samples
    size_a = np.abs(samples.current_a) + 1e-12
    halvings = np.minimum(np.log(size_a.max() / size_a) // np.log(_TAPER_FACTOR), 5)
    cuts = 1 + np.flatnonzero(np.diff(samples.holding * (1 + halvings)))
    for first, last in pairwise([0, *cuts, size_a.size - 1]):
        part = slice(first, last + 1)
        if samples.time_s[last] - samples.time_s[first] > 1e-3:
            rise_k = None if rise_k_per_kw is None else rise_k_per_kw * abs(stretch.grid_kw[part])
            yield _leg(samples.time_s[part], stretch.soc[part], stretch.step.ambient_k, rise_k)


def day_legs(window: Window, stretches: list[Stretch]) -> list[Leg]:
    """The window as it was played, then the drive and the rest."""
    session, rise_k_per_kw = window.scenario.session, window.scenario.thermal.rise_k_per_kw
    legs = [leg for stretch in stretches for leg in _window_legs(stretch, rise_k_per_kw)]
    stored_kwh = window.chemistry.pack_kwh(window.scenario)
    edges_s = tail_edges_s(session, _DRIVE_LEGS)
    soc_end = stretches[-1].soc[-1]
    for (start_s, end_s), ambient_c in zip(
        pairwise(edges_s), window.ambient.means(edges_s), strict=True
    ):
        time_s = np.linspace(start_s, end_s, 33)
        soc = drive_soc(SOC_GRID, stored_kwh, soc_end, session.soc_start, time_s - session.window_s)
        drive_kw = np.ptp(np.interp(soc, SOC_GRID, stored_kwh)) * 3600 / (end_s - start_s)
        rise_k = None if rise_k_per_kw is None else np.full(soc.size, rise_k_per_kw * drive_kw)
        legs.append(_leg(time_s, soc, ambient_c + ZERO_CELSIUS_K, rise_k))
    return legs


def follow(engine: Engine, state: State, legs: list[Leg], lost: float) -> tuple[State, float]:
    """Play legs on a cell of this age. Returns its state and the rise in its film's u^2."""
    chemistry = engine.chemistry
    capacity = float(chemistry.capacity(lost))
    for number, leg in enumerate(legs, 1):
        step = leg.step(capacity * chemistry.capacity_ah, chemistry.max_v)
        label = f"leg {number} of the day at {capacity:.0%} capacity"
        state, samples = engine.run(state, step, leg.duration_s, label)
    return state, float(samples.grown[-1])


def growth_at(engine: Engine, ohm_m: float, soc: float, legs: list[Leg], ages: Array) -> Array:
    """The rise in u^2 over these legs at each age, from rest at this SOC."""
    return np.array(
        [
            follow(engine, engine.rested(soc, lost, legs[0].ambient_k, ohm_m), legs, lost)[1]
            for lost in ages
        ]
    )
