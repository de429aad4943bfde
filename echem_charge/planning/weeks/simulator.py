"""A routine's events on a surrogate, one after another, and what they cost."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...core.units import ZERO_CELSIUS_K, Array
from ...surrogate.base import Surrogate
from ...surrogate.trajectory import PackTrajectory
from ...usage.profile import Profile
from ...usage.scenario import Scenario
from ...usage.schedule import Span, closing_s
from ...usage.session import SOC_TOLERANCE
from ...usage.timeline import Drive, Event, Stay, Stop, Timeline
from ..night import HIGHEST_AIM, Night

# A trip is sized to end this much SOC above the reserve, and misses it if this far below.
RESERVE_SLACK = 0.002
# A fast charge is cut into this many equal amounts of energy, and stops at about this SOC.
_FAST_CHARGE_STEPS = 14
_FAST_CHARGE_TOP_SOC = HIGHEST_AIM - 0.01
# It takes this multiple of the energy that it stores. The rest heats the cell.
_FAST_CHARGE_LOSS_FACTOR = 1.03
# The shares of its full power to which it may taper.
_TAPER_SHARES = np.geomspace(1, 0.02, 70)


@dataclass(frozen=True, eq=False)
class EventOutcome:
    """How one event of a routine went.

    Attributes
    ----------
    event : Event
        A stay at home, a drive, or a stop at a fast charger.
    profile : Profile or None
        The power setpoints while plugged in, or None for a drive.
    soc_start, soc_end : float
        The SOC as the event began and ended.
    """

    event: Event
    profile: Profile | None
    soc_start: float
    soc_end: float


class ChargingPolicy(Protocol):
    """A way of charging at home, for one sequence of events."""

    def charge(self, event_index: int, soc: float) -> Profile:
        """Choose the setpoints of the stay at this index, for a pack that arrives at this SOC."""


class FastChargeSteps(NamedTuple):
    """A stop at a fast charger, from several starting SOCs.

    Attributes
    ----------
    power_kw, hours : array (step, case)
        Each step's power at the pack's terminals, and its length. The last step is a rest.
    trajectory : PackTrajectory
        What the pack went through.
    """

    power_kw: Array
    hours: Array
    trajectory: PackTrajectory


class ClosingMove(NamedTuple):
    """The ideal charge or discharge from a span's last SOC back to its first.

    With it the span can repeat, and no habit gains by ending emptier than it began.

    Attributes
    ----------
    event : Event
        Its length and weather.
    span : Span
        The move itself.
    grid_kwh : float
        Its energy at the grid, which is negative if SOC falls.
    """

    event: Event
    span: Span
    grid_kwh: float


class RoutineTotals(NamedTuple):
    """Sums over some events and their closing move.

    Attributes
    ----------
    wear_totals : array (channel, 1)
        The integral of each of the surrogate's rates of wear.
    soc : array (step + 1,)
        The SOC at the start, and after each of the pack's steps through the events.
    bill : float
        The cost of electricity, at home and at fast chargers.
    """

    wear_totals: Array
    soc: Array
    bill: float


class RoutineCosts(NamedTuple):
    """What some events and their closing move cost.

    Attributes
    ----------
    bill : float
        The cost of electricity, at home and at fast chargers.
    life_used : float
        The share of the pack's life that they use, by all mechanisms.
    """

    bill: float
    life_used: float


class MissedTarget(NamedTuple):
    """The SOC with which a trip left home, and the higher one that it asked for."""

    soc: float
    soc_target: float


def compact_profile(
    power_kw: Sequence[float] | Array, duration_s: Sequence[float] | Array
) -> Profile:
    """Make a profile of these steps, merging neighbours of equal power and dropping empty ones."""
    lasts = np.asarray(duration_s) > 1e-3
    power_kw = np.asarray(power_kw, dtype=float)[lasts]
    duration_s = np.asarray(duration_s, dtype=float)[lasts]
    run_starts = np.flatnonzero(np.diff(power_kw, prepend=np.nan))
    return Profile(
        # Adding 0.0 turns -0.0 into 0.0.
        power_kw=power_kw[run_starts] + 0.0,
        duration_s=np.add.reduceat(duration_s, run_starts),
    )


class RoutineSimulator:
    """A pack on a surrogate, which is taken through a routine's events.

    Each event starts with the cells at the temperature of the air.

    Parameters
    ----------
    timeline : Timeline
        The routine's events, and the slots of its stays at home.
    surrogate : Surrogate
        A fast model of the cell. It must have been tuned behind a lossless charger, which serves
        for fast charges.
    home : Scenario
        The surrogate's scenario, with the routine's battery and home charger.

    Attributes
    ----------
    timeline : Timeline
        As given.
    night : Night
        The problem of ``home``. It gives the wear model and the anode margin, but its slots and
        prices are not the routine's.
    pack, fast_charge_pack : Pack
        The pack behind the home charger, and behind a lossless one.
    reserve_soc : float
        The SOC below which no trip should end.
    """

    def __init__(self, timeline: Timeline, surrogate: Surrogate, home: Scenario) -> None:
        self.timeline = timeline
        self.night = Night(home, surrogate)
        self.pack = self.night.pack
        self.fast_charge_pack = surrogate.pack()
        self.reserve_soc = timeline.routine.routine.reserve_soc

    def stored_kwh(self, soc: Any) -> Array:
        """Return the pack's open-circuit energy above empty at these SOCs."""
        return self.pack.kwh_at(soc)

    def departure_kwh(self, trip_kwh: float) -> Array:
        """Return the energy to set out with, so that a trip which uses this keeps the reserve."""
        return self.stored_kwh(self.reserve_soc + RESERVE_SLACK) + trip_kwh

    def target_kwh(self, drive: Drive) -> float:
        """Return the energy to set out with so that a drive meets its target SOC, or 0 for none."""
        if drive.soc_target is None:
            return 0.0
        return float(self.stored_kwh(min(drive.soc_target + RESERVE_SLACK, HIGHEST_AIM)))

    def walk(
        self,
        events: Sequence[Event],
        policy: ChargingPolicy,
        soc: float,
        play: Callable[[Event, Profile | None, float], float] | None = None,
    ) -> list[EventOutcome]:
        """Go through events in order, choosing each charge from the SOC that has been reached.

        Parameters
        ----------
        events : sequence of Event
            The events that the policy was made for, or the first of them.
        policy : ChargingPolicy
            Chooses the charge of each stay at home.
        soc : float
            The SOC at the start.
        play : callable, optional
            Takes an event, its profile or None, and the SOC at its start, and returns the SOC at
            its end. With it the events can be played on the reference, in place of the surrogate.

        Returns
        -------
        list of EventOutcome
        """
        play = play or self._soc_after
        outcomes = []
        for index, event in enumerate(events):
            profile = None
            if isinstance(event, Stay):
                profile = policy.charge(index, soc)
            elif isinstance(event, Stop):
                steps = self.fast_charge(event, np.array([soc]))
                profile = compact_profile(steps.power_kw[:, 0], 3600 * steps.hours[:, 0])
            soc_end = play(event, profile, soc)
            outcomes.append(EventOutcome(event, profile, soc, soc_end))
            soc = soc_end
        return outcomes

    def _soc_after(self, event: Event, profile: Profile | None, soc: float) -> float:
        return float(self.trajectory(event, profile, soc).soc_end[-1, 0])

    def trajectory(self, event: Event, profile: Profile | None, soc: float) -> PackTrajectory:
        """Step the pack through one event from an SOC. Only a drive has no profile."""
        if isinstance(event, Drive):
            return self.follow_spans(event, event.spans, np.array([soc]))
        assert profile is not None
        pack = self.pack if isinstance(event, Stay) else self.fast_charge_pack
        return pack.run_profile(soc, profile.power_kw[:, None], profile.edges_s, event.ambient)

    def follow_spans(self, event: Event, spans: Sequence[Span], soc: Array) -> PackTrajectory:
        """Step the pack through ideal moves and rests in an event's weather, from several SOCs."""
        start_k = np.full(soc.size, event.ambient.values[0] + ZERO_CELSIUS_K)
        return self.pack.follow_schedule(self.timeline.schedule(event, 0.0, *spans), soc, start_k)

    def fast_charge(self, stop: Stop, soc: Array) -> FastChargeSteps:
        """Simulate a stop at a fast charger, with the taper that a car would apply.

        The charge ends once it has its energy, the pack is nearly full, or the stop is over.

        Parameters
        ----------
        stop : Stop
            The event.
        soc : array (case,)
            The SOCs on arriving.

        Returns
        -------
        FastChargeSteps
        """
        ambient_k = stop.ambient.values[:1] + ZERO_CELSIUS_K
        room_kwh = (self.stored_kwh(_FAST_CHARGE_TOP_SOC) - self.stored_kwh(soc)).clip(min=0)
        charge_kwh = np.minimum(stop.fast.kwh, _FAST_CHARGE_LOSS_FACTOR * room_kwh)
        step_kwh = charge_kwh / _FAST_CHARGE_STEPS
        cell_k = np.full(soc.size, ambient_k[0])
        hours_left = np.full(soc.size, (stop.end_s - stop.start_s) / 3600)
        power_kw = np.zeros((_FAST_CHARGE_STEPS + 1, soc.size))
        hours = np.zeros_like(power_kw)
        parts = []
        for step in range(_FAST_CHARGE_STEPS + 1):
            if step < _FAST_CHARGE_STEPS:
                power_kw[step] = self._tapered_kw(stop, soc, step_kwh, cell_k)
                needed_h = step_kwh / np.maximum(power_kw[step], 1e-9)
                hours[step] = np.where(power_kw[step] > 0, np.minimum(needed_h, hours_left), 0.0)
            else:
                hours[step] = hours_left
            part = self.fast_charge_pack.run_power(
                soc, cell_k, power_kw[[step]], ambient_k, hours[[step]].clip(min=1e-9), steps=[2]
            )
            parts.append(part)
            soc = part.soc_end[-1]
            cell_k = part.temperature_end_k[-1]
            hours_left = hours_left - hours[step]
        return FastChargeSteps(power_kw, hours, PackTrajectory.concatenate(*parts))

    def _tapered_kw(self, stop: Stop, soc: Array, step_kwh: Array, cell_k: Array) -> Array:
        """The most power that keeps each case inside its limits to the end of a step, or 0."""
        pack = self.fast_charge_pack
        # The trials are (level, case).
        levels_kw = stop.fast.kw * _TAPER_SHARES[:, None]
        soc_end = np.tile(self.pack.soc_at(self.stored_kwh(soc) + step_kwh), (levels_kw.size, 1))
        margin_v = self.night.anode_margin_v if stop.fast.guarded else None
        allowed = pack.can_charge(soc_end, pack.rate_at_ocv(levels_kw, soc_end), cell_k, margin_v)
        return np.where(allowed, levels_kw, 0.0).max(axis=0)

    def closing_move(self, outcomes: Sequence[EventOutcome]) -> ClosingMove:
        """Return the move from the last SOC of these events back to their first."""
        first_soc = outcomes[0].soc_start
        last_soc = outcomes[-1].soc_end
        seconds = closing_s(first_soc - last_soc)
        ambient = self.timeline.ambient
        return ClosingMove(
            event=Event(0.0, seconds, ambient.constant(float(ambient.values[-1]), seconds)),
            span=Span("plugged", seconds, soc_end=first_soc),
            grid_kwh=float(
                self.night.grid_kwh(self.stored_kwh(first_soc) - self.stored_kwh(last_soc))
            ),
        )

    def totals(self, outcomes: Sequence[EventOutcome]) -> RoutineTotals:
        """Add up wear and the bill on the surrogate. The closing move is at the mean price."""
        wear_model = self.night.wear_model
        closing = self.closing_move(outcomes)
        last_soc = np.array([outcomes[-1].soc_end])
        wear_totals = wear_model.totals(self.follow_spans(closing.event, [closing.span], last_soc))
        bill = closing.grid_kwh * self.timeline.mean_price
        socs = [np.array([outcomes[0].soc_start])]
        for outcome in outcomes:
            trajectory = self.trajectory(outcome.event, outcome.profile, outcome.soc_start)
            wear_totals = wear_totals + wear_model.totals(trajectory)
            socs.append(trajectory.soc_end[:, 0])
            if outcome.profile is not None:
                time_s = np.append(0, np.cumsum(3600 * trajectory.hours))
                drawn_kwh = np.append(0, np.cumsum(trajectory.grid_kw * trajectory.hours))
                bill += self.timeline.bill(outcome.event, time_s, drawn_kwh)
        return RoutineTotals(wear_totals, np.concatenate(socs), bill)

    def costs(self, outcomes: Sequence[EventOutcome]) -> RoutineCosts:
        """Return the bill and the life used on the surrogate, with the closing move."""
        wear_model = self.night.wear_model
        totals = self.totals(outcomes)
        life_used = wear_model.combine(totals.wear_totals) + wear_model.curve_life_used(
            totals.soc[:, None]
        )
        return RoutineCosts(totals.bill, float(life_used[0]))

    def shortfalls_kwh(self, outcomes: Sequence[EventOutcome]) -> dict[str, float]:
        """Return how far below the reserve each trip ends, by its label. Others are left out."""
        reserve_kwh = self.stored_kwh(self.reserve_soc)
        slack_kwh = RESERVE_SLACK * self.stored_kwh(1.0)
        shortfalls: dict[str, float] = {}
        for outcome in outcomes:
            drive = outcome.event
            if not isinstance(drive, Drive) or not drive.energy_kwh:
                continue
            short_kwh = float(reserve_kwh + drive.energy_kwh - self.stored_kwh(outcome.soc_start))
            if short_kwh > slack_kwh:
                # A trip with a fast charge is two drives under one label.
                shortfalls[drive.label] = max(short_kwh, shortfalls.get(drive.label, 0.0))
        return shortfalls

    def missed_targets(self, outcomes: Sequence[EventOutcome]) -> dict[str, MissedTarget]:
        """Return each departure that is short of its target SOC, by its trip's label."""
        missed = {}
        for outcome in outcomes:
            drive = outcome.event
            if not isinstance(drive, Drive) or drive.soc_target is None:
                continue
            if outcome.soc_start < drive.soc_target - SOC_TOLERANCE:
                missed[drive.label] = MissedTarget(outcome.soc_start, drive.soc_target)
        return missed

    def missed_trip_count(self, outcomes: Sequence[EventOutcome]) -> int:
        """Count the trips that end below the reserve, or leave below their target SOC."""
        return len(self.shortfalls_kwh(outcomes).keys() | self.missed_targets(outcomes).keys())
