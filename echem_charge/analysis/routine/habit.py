"""Playing a habit on the reference. Each charge is chosen from the SOC that PyBaMM has reached."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...core.units import Array
from ...planning import ChargingPolicy, EventOutcome, PlannedPolicy, RoutineSimulator
from ...reference import DutyCycle, DutyCycleWear, SchedulePlayer, Segment, simulator_for
from ...usage.checks import end_of_life_warnings, keeps_margin, plating_risk
from ...usage.costs import cycle_life_used
from ...usage.intervals import Scores
from ...usage.outcome import Trace
from ...usage.profile import Profile
from ...usage.schedule import Schedule, Span
from ...usage.timeline import Drive, Event, Stay, Stop
from .result import HabitResult, Week

# Missed trips beyond this many share one warning.
_MOST_TRIP_WARNINGS = 5
_WEEK_S = 7 * 86400.0
# The drawn week keeps a point where power changes by this share of the charger's maximum.
_VISIBLE_POWER_CHANGE = 0.01
# A planned habit gets a warning if the map's relative error in its wear is above this.
_POOR_MAP_ERROR = 0.05


class PlayedHabit(NamedTuple):
    """A habit on the reference.

    Attributes
    ----------
    result : HabitResult
        Its costs and its life.
    steps : list of EventOutcome
        Each event of the timeline as it went, with its charge and its SOCs.
    scores : Scores or None
        Its yearly cost and its life on each ensemble member, if the cell has an ensemble.
    """

    result: HabitResult
    steps: list[EventOutcome]
    scores: Scores | None


class _AnodeLow(NamedTuple):
    """The anode's lowest potential in a charge, and when that charge's event began."""

    potential_mv: float
    start_s: float


class _TimelinePlayer:
    """Plays a timeline's events on the reference, one after another.

    It keeps only the totals and extremes that the result needs, so a year takes little memory.
    """

    def __init__(self, routine_simulator: RoutineSimulator) -> None:
        self.routine_simulator = routine_simulator
        self.timeline = routine_simulator.timeline
        self.home = routine_simulator.night.scenario
        self.simulator = simulator_for(
            self.home.ageing_cell, routine_simulator.night.surrogate.model
        )
        chargers = {
            Stay: self.home.charger,
            Stop: routine_simulator.fast_charge_pack.charger,
            Drive: self.home.charger,
        }
        self.players = {
            kind: SchedulePlayer(self.simulator, self.home.battery, charger, coulomb_counting=True)
            for kind, charger in chargers.items()
        }
        self.segments: list[Segment] = []
        # Each piece has the rows time in seconds, SOC and power in kW.
        self.week_pieces: list[Array] = []
        self.bill = 0.0
        self.bought_kwh = 0.0
        self.sold_kwh = 0.0
        # By the kind of event: a Stay at home, or a Stop at a fast charger.
        self.anode_lows: dict[type, _AnodeLow] = {}
        self.coldest_charge_c = np.inf
        self.hottest_c = -np.inf
        self.lowest_c_rate = 0.0
        self.highest_c_rate = 0.0

    def play(self, event: Event, profile: Profile | None, soc: float) -> float:
        """Play an event from an SOC, with its charge unless it is a drive. Give the final SOC."""
        if isinstance(event, Drive):
            soc_end, _ = self._play_spans(event, soc, *event.spans)
            return soc_end
        plugged = Span("plugged", event.end_s - event.start_s, profile)
        soc_end, trace = self._play_spans(event, soc, plugged)
        assert trace is not None
        self._add_energy(event, trace)
        self._note_extremes(event, trace)
        if event.start_s < _WEEK_S:
            self._add_to_week(event, trace)
        return soc_end

    def close_soc_gap(self, steps: list[EventOutcome]) -> None:
        """Move from the last SOC back to the first, so that the span can repeat."""
        event, span, grid_kwh = self.routine_simulator.closing_move(steps)
        self._play_spans(event, steps[-1].soc_end, span)
        self.bill += grid_kwh * self.timeline.mean_price
        self.bought_kwh += grid_kwh

    def _play_spans(self, event: Event, soc: float, *spans: Span) -> tuple[float, Trace | None]:
        """Extend the duty cycle. Give the final SOC, and the first span's trace if it has one."""
        player = self.players.get(type(event), self.players[Drive])
        playback = player.play(self.timeline.schedule(event, soc, *spans))
        segments = playback.duty_cycle.segments
        self.segments += segments
        socs = np.cumsum([soc, *(segment.change for segment in segments)])
        if isinstance(event, Drive) and event.start_s < _WEEK_S:
            time_s = np.cumsum([event.start_s, *(segment.duration_s for segment in segments)])
            self.week_pieces.append(np.array([time_s, socs, np.zeros_like(socs)]))
        return float(socs[-1]), playback.traces.get(0)

    def _add_energy(self, event: Event, trace: Trace) -> None:
        self.bill += self.timeline.bill(event, trace.time_s, trace.energy_kwh)
        drawn_kwh = np.diff(trace.energy_kwh)
        self.bought_kwh += float(drawn_kwh.clip(min=0).sum())
        self.sold_kwh -= float(drawn_kwh.clip(max=0).sum())

    def _note_extremes(self, event: Event, trace: Trace) -> None:
        if (trace.power_kw > 0).any():
            low = _AnodeLow(trace.min_anode_mv, event.start_s)
            self.anode_lows[type(event)] = min(low, self.anode_lows.get(type(event), low))
            self.coldest_charge_c = min(self.coldest_charge_c, trace.coldest_charge_c)
        self.hottest_c = max(self.hottest_c, float(trace.temperature_c.max()))
        c_rate = trace.current_a / self.simulator.chemistry.nominal_ah
        self.lowest_c_rate = min(self.lowest_c_rate, c_rate.min())
        self.highest_c_rate = max(self.highest_c_rate, c_rate.max())

    def _add_to_week(self, event: Event, trace: Trace) -> None:
        # A rest needs only its ends, and a steady charge few points.
        changes = np.abs(np.diff(trace.power_kw)) > _VISIBLE_POWER_CHANGE * self.home.charger.max_kw
        is_beside_change = np.append(True, changes) | np.append(changes, True)
        piece = np.array([event.start_s + trace.time_s, trace.soc, trace.power_kw])
        self.week_pieces.append(piece[:, is_beside_change])

    def first_week(self) -> Week:
        """Join what was kept of the first seven days."""
        time_s, soc, power_kw = np.concatenate(self.week_pieces, axis=1)
        return Week(hours=(time_s / 3600).round(3), soc=soc.round(4), power_kw=power_kw.round(2))

    @property
    def lowest_anode_at_home_mv(self) -> float | None:
        """The anode's lowest potential, or None if the car never charged at home."""
        return self.anode_lows[Stay].potential_mv if Stay in self.anode_lows else None

    @property
    def is_safe_at_home(self) -> bool:
        """Whether every charge at home kept the anode margin, and no charge was too cold to say."""
        battery = self.home.battery
        lowest_mv = self.lowest_anode_at_home_mv
        if lowest_mv is None:
            return True
        is_trusted = battery.cell.is_trusted_at(self.coldest_charge_c)
        return keeps_margin(battery, lowest_mv) and is_trusted


def _missed_trip_warnings(shortfalls_kwh: dict[str, float]) -> Iterator[str]:
    """Warn of trips that break the reserve. Each one's label starts with its date."""
    trips = list(shortfalls_kwh.items())
    for label, kwh in trips[:_MOST_TRIP_WARNINGS]:
        yield f"The trip of {label} is {kwh:.1f} kWh short of the reserve."
    others = [f"{label[:10]} ({kwh:.1f} kWh)" for label, kwh in trips[_MOST_TRIP_WARNINGS:]]
    if others:
        yield f"So are those of {', '.join(others)}."


def _missed_target_warnings(
    routine_simulator: RoutineSimulator, steps: list[EventOutcome]
) -> Iterator[str]:
    """Warn of trips that leave below their target SOC. Each one's label starts with its date."""
    trips = list(routine_simulator.missed_targets(steps).items())
    for label, missed in trips[:_MOST_TRIP_WARNINGS]:
        yield (
            f"The trip of {label} leaves at SOC {missed.soc:.3f}, short of its soc_target of "
            f"{missed.soc_target:g}. Lower that, or allow more time or power at home before it."
        )
    others = [f"{label[:10]} ({missed.soc:.3f})" for label, missed in trips[_MOST_TRIP_WARNINGS:]]
    if others:
        yield f"The target is also missed on {', '.join(others)}."


def _plating_warnings(player: _TimelinePlayer) -> Iterator[str]:
    battery = player.home.battery
    for kind, low in player.anode_lows.items():
        if keeps_margin(battery, low.potential_mv):
            continue
        where = "at home" if kind is Stay else "in the fast charge"
        when = f"{where} on {player.timeline.local(low.start_s).date()}"
        warning = plating_risk(battery, when, low.potential_mv)
        if player.simulator.cell.plates and kind is Stop:
            warning += " A car that tapers for that is guarded = true."
        yield warning


def _evidence_warnings(player: _TimelinePlayer, soc: Array) -> Iterator[str]:
    """Warn where the habit takes the cell beyond the tests that it was calibrated on."""
    cell = player.simulator.cell
    ambient_c = player.timeline.ambient.values
    temperatures_c = (float(ambient_c.min()), max(float(ambient_c.max()), player.hottest_c))
    socs = (float(soc.min()), float(soc.max()))
    # Drives leave no trace, so their current comes from the duty cycle's rate of SOC.
    lowest_soc_per_s = min(segment.rate for segment in player.segments)
    driving_c_rate = 3600 * lowest_soc_per_s * player.home.battery.state_of_health
    c_rates = (min(player.lowest_c_rate, driving_c_rate), player.highest_c_rate)
    yield from cell.cold_warnings(player.coldest_charge_c)
    yield from cell.range_warnings(temperatures_c, socs)
    yield from cell.cycling_warnings(temperatures_c, socs, c_rates)


def _wear_of_span(player: _TimelinePlayer, soc: Array) -> DutyCycleWear:
    """Set up the ageing of a cell that repeats all that was played. `soc` is at segments' edges."""
    timeline = player.timeline
    # The segments hold the load. This schedule gives them only their start, length and weather.
    schedule = Schedule(float(soc[0]), (Span("parked", timeline.period_s),), timeline.ambient)
    duty_cycle = DutyCycle(schedule, tuple(player.segments)).by_days()
    # Rounding keeps the slight drift of SOC at rest from being counted as cycles.
    used_by_curve = cycle_life_used(player.home.cycle_life, soc[:-1].round(5))
    return DutyCycleWear(player.simulator, duty_cycle, used_by_curve, with_power=False)


def _life_fields(wear: DutyCycleWear, state_of_health: float) -> dict[str, Any]:
    """Give the fields of a HabitResult that hold its lives and curves."""
    fields = wear.lives(state_of_health) | wear.curves()
    return {name: value for name, value in fields.items() if name in HabitResult.model_fields}


def _map_error(
    routine_simulator: RoutineSimulator, steps: list[EventOutcome], wear: DutyCycleWear
) -> float:
    if not wear.total_life_used:
        return 0.0
    _, life_used_on_map = routine_simulator.costs(steps)
    return life_used_on_map / wear.total_life_used - 1


def play_habit(
    routine_simulator: RoutineSimulator, policy: ChargingPolicy, soc_start: float
) -> PlayedHabit:
    """Play a habit over a routine's span on the reference, and age the cell by it.

    Parameters
    ----------
    on_map : RoutineSimulator
        The routine's timeline on the map surrogate, which sizes the fast charges.
    policy : ChargingPolicy
        The habit, which chooses each charge at home from the SOC on arriving.
    soc_start : float
        The SOC at the start of the span. A last charge or discharge returns to it.

    Returns
    -------
    PlayedHabit
    """
    battery = routine_simulator.night.scenario.battery
    player = _TimelinePlayer(routine_simulator)
    steps = routine_simulator.walk(
        routine_simulator.timeline.events, policy, soc_start, player.play
    )
    player.close_soc_gap(steps)

    soc = soc_start + np.cumsum([0.0, *(segment.change for segment in player.segments)])
    durations_s = [segment.duration_s for segment in player.segments]
    wear = _wear_of_span(player, soc)
    life_fields = _life_fields(wear, battery.state_of_health)
    map_error = _map_error(routine_simulator, steps, wear)

    warnings = [
        *_missed_trip_warnings(routine_simulator.shortfalls_kwh(steps)),
        *_missed_target_warnings(routine_simulator, steps),
        *_plating_warnings(player),
        *_evidence_warnings(player, soc),
        *wear.warnings,
        *end_of_life_warnings(battery, life_fields["years_left"]),
    ]
    if abs(map_error) > _POOR_MAP_ERROR and isinstance(policy, PlannedPolicy):
        warnings.append(
            f"The map is {map_error:+.0%} off in this habit's wear, so it may have planned poorly."
        )

    spans_per_year = 1 / float(wear.schedule.years(1))
    energy_cost = spans_per_year * player.bill
    wear_cost = spans_per_year * battery.price * wear.total_life_used
    result = HabitResult(
        **life_fields,
        energy_cost=energy_cost,
        wear_cost=wear_cost,
        total_cost=energy_cost + wear_cost,
        energy_kwh=spans_per_year * player.bought_kwh,
        exported_kwh=spans_per_year * player.sold_kwh,
        soc_start=soc_start,
        mean_soc=float(np.average((soc[1:] + soc[:-1]) / 2, weights=durations_s)),
        lowest_soc=max(float(soc.min()), 0.0),
        highest_soc=min(float(soc.max()), 1.0),
        missed_trips=routine_simulator.missed_trip_count(steps),
        min_anode_mv=player.lowest_anode_at_home_mv,
        safe=player.is_safe_at_home,
        map_error=map_error,
        warnings=tuple(warnings),
        week=player.first_week(),
    )
    scores = None
    if wear.ensemble is not None:
        scores = wear.ensemble.scores(energy_cost, spans_per_year * battery.price)
    return PlayedHabit(result, steps, scores)
