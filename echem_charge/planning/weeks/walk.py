"""A timeline's events on a surrogate, one after another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ...core.units import ZERO_CELSIUS_K, Array
from ...surrogate.base import Surrogate
from ...surrogate.pack import Pack, PackTrajectory
from ...usage.profile import Profile
from ...usage.scenario import Scenario
from ...usage.schedule import Span
from ...usage.timeline import Drive, Event, Stay, Stop, Timeline
from ..night import HIGHEST_AIM, Night

CLOSING_RATE_PER_H = 0.1
# A trip is sized to end this far above the reserve, and misses it if this far below.
RESERVE_SLACK = 0.002
_FAST_STEPS = 14
_TAPER = np.geomspace(1, 0.02, 70)


@dataclass(frozen=True, eq=False)
class EventOutcome:
    """An event as it went, with the power that was asked for if the car was plugged in."""

    event: Event
    profile: Profile | None
    soc_start: float
    soc_end: float


class ChargingPolicy(Protocol):
    def charge(self, at: int, soc: float) -> Profile:
        """For the stay that is this far through its events."""


def compact_profile(
    power_kw: Sequence[float] | Array, duration_s: Sequence[float] | Array
) -> Profile:
    """Runs of one power as single steps."""
    power_kw, duration_s = np.array([power_kw, duration_s])[:, np.asarray(duration_s) > 1e-3]
    firsts = np.flatnonzero(np.diff(power_kw, prepend=np.nan))
    return Profile(power_kw=power_kw[firsts] + 0.0, duration_s=np.add.reduceat(duration_s, firsts))


class RoutineSimulator:
    """`surrogate` was tuned behind a lossless charger, as at a fast charge. `home` has its own."""

    def __init__(self, timeline: Timeline, surrogate: Surrogate, home: Scenario) -> None:
        self.timeline, self.night, self.fast = timeline, Night(home, surrogate), surrogate.pack()
        self.pack, self.wearing = self.night.pack, self.night.wearing
        self.reserve = timeline.routine.routine.reserve_soc

    def stored_kwh(self, soc: Any) -> Array:
        return np.interp(soc, self.pack.response.soc, self.pack.stored_kwh)

    def soc_at(self, kwh: Any) -> Array:
        return np.interp(kwh, self.pack.stored_kwh, self.pack.response.soc)

    def grid_kwh(self, stored_kwh: Any) -> Array:
        """What storing this takes, through the charger at full power."""
        charger = self.pack.charger
        return stored_kwh * charger.max_kw / charger.battery_kw(np.array(charger.max_kw))

    def driven(self, drive: Event, spans: Sequence[Span], soc: Array) -> PackTrajectory:
        start_k = 0 * soc + drive.ambient.values[0] + ZERO_CELSIUS_K
        return self.pack.follow(self.timeline.schedule(drive, 0.0, *spans), 0, soc, start_k)

    def stopped(self, stop: Stop, soc: Array) -> tuple[Array, Array, PackTrajectory]:
        """A fast charge from each SOC, as powers and hours by (step, case), and its path."""
        pack, fast, total_h = self.fast, stop.fast, (stop.end_s - stop.start_s) / 3600
        air_k = stop.ambient.values[:1] + ZERO_CELSIUS_K
        room_kwh = 1.03 * (self.stored_kwh(HIGHEST_AIM - 0.01) - self.stored_kwh(soc)).clip(min=0)
        step_kwh, levels_kw = np.minimum(fast.kwh, room_kwh) / _FAST_STEPS, fast.kw * np.c_[_TAPER]
        now_k, left_h, paths, powers = 0 * soc + air_k, 0 * soc + total_h, [], []
        for step in range(_FAST_STEPS + 1):
            end = self.soc_at(self.stored_kwh(soc) + step_kwh) + 0 * levels_kw
            rate = (
                levels_kw / pack.kwh_per_v / np.interp(end, pack.response.soc, pack.response.ocv_v)
            )
            allowed = pack.response.load(end, rate, now_k)[0] <= pack.response.max_v
            if fast.guarded:
                allowed &= pack.response.anode(end, rate, now_k)[0] >= self.night.margin_v
            kw = (levels_kw * allowed).max(axis=0) * (step < _FAST_STEPS)
            hours = np.where(
                kw > 0, step_kwh / np.maximum(kw, 1e-9), left_h * (step == _FAST_STEPS)
            )
            hours = np.minimum(hours, left_h)
            paths.append(pack.run(soc, now_k, kw[None], air_k, hours[None].clip(1e-9), [2]))
            powers.append((kw, hours))
            soc, now_k, left_h = (
                paths[-1].soc_end[-1],
                paths[-1].temperature_end_k[-1],
                left_h - hours,
            )
        power_kw, hours = np.transpose(powers, (1, 0, 2))
        return power_kw, hours, PackTrajectory.joined(*paths)

    def path(self, event: Event, profile: Profile | None, soc: float) -> PackTrajectory:
        if isinstance(event, Drive):
            return self.driven(event, event.spans, np.array([soc]))
        assert profile is not None
        pack: Pack = self.pack if isinstance(event, Stay) else self.fast
        return pack.played(soc, profile.power_kw[:, None], profile.edges_s, event.ambient)

    def end_of(self, event: Event, profile: Profile | None, soc: float) -> float:
        return float(self.path(event, profile, soc).soc_end[-1, 0])

    def walk(
        self,
        events: Sequence[Event],
        policy: ChargingPolicy,
        soc: float,
        play: Callable[[Event, Profile | None, float], float] | None = None,
    ) -> list[EventOutcome]:
        """Each charge is chosen from the SOC that `play` left, by default on the surrogate."""
        steps = []
        for at, event in enumerate(events):
            profile = policy.charge(at, soc) if isinstance(event, Stay) else None
            if isinstance(event, Stop):
                power_kw, hours, _ = self.stopped(event, np.array([soc]))
                profile = compact_profile(power_kw[:, 0], 3600 * hours[:, 0])
            steps.append(
                EventOutcome(event, profile, soc, (play or self.end_of)(event, profile, soc))
            )
            soc = steps[-1].soc_end
        return steps

    def closing(self, steps: Sequence[EventOutcome]) -> tuple[Event, Span, float]:
        """The move from the last SOC back to the first, and its energy at the grid."""
        first, last, timeline = steps[0].soc_start, steps[-1].soc_end, self.timeline
        seconds = max(3600 * abs(first - last) / CLOSING_RATE_PER_H, 1.0)
        ambient = timeline.ambient.constant(float(timeline.ambient.values[-1]), seconds)
        kwh = float(self.grid_kwh(self.stored_kwh(first) - self.stored_kwh(last)))
        return Event(0.0, seconds, ambient), Span("plugged", seconds, soc_end=first), kwh

    def totals(self, steps: Sequence[EventOutcome]) -> tuple[Array, Array, float]:
        """The wear's totals, the path of SOC and the bill, with the gap in SOC closed."""
        (event, span, kwh), timeline = self.closing(steps), self.timeline
        totals = self.wearing.totals(self.driven(event, [span], np.array([steps[-1].soc_end])))
        soc, paid = [np.array([steps[0].soc_start])], kwh * timeline.mean_price
        for step in steps:
            path = self.path(step.event, step.profile, step.soc_start)
            totals, soc = totals + self.wearing.totals(path), [*soc, path.soc_end[:, 0]]
            if step.profile is not None:
                time_s, drawn_kwh = (
                    np.append(0, one.cumsum())
                    for one in (3600 * path.hours, path.grid_kw * path.hours)
                )
                paid += timeline.bill(step.event, time_s, drawn_kwh)
        return totals, np.concatenate(soc), paid

    def costs(self, steps: Sequence[EventOutcome]) -> tuple[float, float]:
        """The bill and the life used."""
        totals, soc, paid = self.totals(steps)
        return paid, float((self.wearing.combine(totals) + self.wearing.by_curve(soc[:, None]))[0])

    def shortfalls_kwh(self, steps: Sequence[EventOutcome]) -> dict[str, float]:
        """For each trip that ends below the reserve, by how much."""
        found: dict[str, float] = {}
        floor_kwh, slack_kwh = self.stored_kwh(self.reserve), RESERVE_SLACK * self.stored_kwh(1.0)
        for step in steps:
            if isinstance(drive := step.event, Drive) and drive.energy_kwh:
                short_kwh = float(floor_kwh + drive.energy_kwh - self.stored_kwh(step.soc_start))
                if short_kwh > slack_kwh:
                    found[drive.label] = max(short_kwh, found.get(drive.label, 0.0))
        return found


OnMap = RoutineSimulator
Policy = ChargingPolicy
Step = EventOutcome
joined = compact_profile
