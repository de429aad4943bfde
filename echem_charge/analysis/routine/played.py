"""A habit on the reference. Each charge is chosen from the SOC that PyBaMM has reached."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.units import Array
from ...planning.weeks.planned import Planned
from ...planning.weeks.walk import OnMap, Policy, Step
from ...reference.duty_cycle import DutyCycle, Segment
from ...reference.player import SchedulePlayer
from ...reference.simulator import simulator_for
from ...reference.wear import DutyCycleWear
from ...usage.checks import keeps_margin, worn_out
from ...usage.costs import cycle_life_used
from ...usage.intervals import Scores
from ...usage.outcome import Trace
from ...usage.profile import Profile
from ...usage.schedule import Schedule, Span
from ...usage.timeline import Drive, Event, Stay, Stop
from .result import HabitResult, Week

_MOST_NAMED = 5
_WEEK_S = 7 * 86400.0
_POOR_MAP = 0.05


class _OnReference:
    """It keeps only what the result needs, so that a year takes little memory."""

    def __init__(self, on_map: OnMap) -> None:
        self.on_map, self.timeline, home = on_map, on_map.timeline, on_map.night.scenario
        self.home, self.simulator = (
            home,
            simulator_for(home.wearing_cell, on_map.night.surrogate.model),
        )
        chargers = {Stay: home.charger, Stop: on_map.fast.charger, Drive: home.charger}
        self.players = {
            kind: SchedulePlayer(self.simulator, home.battery, charger, counting=True)
            for kind, charger in chargers.items()
        }
        self.segments: list[Segment] = []
        self.week: list[Array] = []
        self.paid = self.bought_kwh = self.sold_kwh = 0.0
        self.lowest_mv: dict[type, tuple[float, float]] = {}
        self.coldest_c, self.hottest_c, self.c_rates = np.inf, -np.inf, [0.0, 0.0]

    def _follow(self, event: Event, soc: float, *spans: Span) -> tuple[float, Trace | None]:
        played = self.players.get(type(event), self.players[Drive]).play(
            self.timeline.schedule(event, soc, *spans)
        )
        self.segments += played.duty_cycle.segments
        changes = [(segment.duration_s, segment.change) for segment in played.duty_cycle.segments]
        time_s, socs = np.cumsum([(event.start_s, soc), *changes], axis=0).T
        if isinstance(event, Drive) and event.start_s < _WEEK_S:
            self.week.append(np.array([time_s, socs, 0 * socs]))
        return float(socs[-1]), played.traces.get(0)

    def play(self, event: Event, profile: Profile | None, soc: float) -> float:
        if isinstance(event, Drive):
            return self._follow(event, soc, *event.spans)[0]
        soc, trace = self._follow(event, soc, Span("plugged", event.end_s - event.start_s, profile))
        assert trace is not None
        self.paid += self.timeline.bill(event, trace.time_s, trace.energy_kwh)
        drawn_kwh = np.diff(trace.energy_kwh)
        self.bought_kwh += float(drawn_kwh.clip(min=0).sum())
        self.sold_kwh -= float(drawn_kwh.clip(max=0).sum())
        if (trace.power_kw > 0).any():
            lowest = trace.min_anode_mv, event.start_s
            self.coldest_c = min(self.coldest_c, trace.coldest_charge_c)
            self.lowest_mv[type(event)] = min(lowest, self.lowest_mv.get(type(event), lowest))
        self.hottest_c = max(self.hottest_c, float(trace.temperature_c.max()))
        c_rate = trace.current_a / self.simulator.chemistry.nominal_ah
        self.c_rates = [min(self.c_rates[0], c_rate.min()), max(self.c_rates[1], c_rate.max())]
        if event.start_s < _WEEK_S:
            # A rest needs only its ends, and a steady charge few points.
            turns = np.abs(np.diff(trace.power_kw)) > 0.01 * self.home.charger.max_kw
            kept = np.append(True, turns) | np.append(turns, True)
            self.week.append(
                np.array([event.start_s + trace.time_s, trace.soc, trace.power_kw])[:, kept]
            )
        return soc

    def close(self, steps: list[Step]) -> None:
        event, span, kwh = self.on_map.closing(steps)
        self._follow(event, steps[-1].soc_end, span)
        self.paid += kwh * self.timeline.mean_price
        self.bought_kwh += kwh

    def doubts(self, steps: list[Step], soc: Array) -> Iterator[str]:
        timeline, home, cell = self.timeline, self.home, self.simulator.cell
        short_kwh = self.on_map.shortfalls_kwh(steps)
        for label, kwh in list(short_kwh.items())[:_MOST_NAMED]:
            yield f"The trip of {label} is {kwh:.1f} kWh short of the reserve."
        if more := list(short_kwh.items())[_MOST_NAMED:]:
            dated = (f"{label[:10]} ({kwh:.1f} kWh)" for label, kwh in more)
            yield f"So are those of {', '.join(dated)}."
        margin_mv = home.battery.anode_margin_mv
        for kind, (mv, at_s) in self.lowest_mv.items():
            if not keeps_margin(home.battery, mv):
                yield (
                    f"Plating risk: {'at home' if kind is Stay else 'in the fast charge'} on "
                    f"{timeline.local(at_s).date()} the anode falls to {mv:.0f} mV, short of the "
                    f"{margin_mv:g} mV margin."
                    + " Plating losses are not modelled, so life is overstated." * (not cell.plates)
                    + " A car that tapers for that is guarded = true."
                    * (kind is Stop and cell.plates)
                )
        air_c = timeline.ambient.values
        spans = (
            (float(air_c.min()), max(float(air_c.max()), self.hottest_c)),
            (float(soc.min()), float(soc.max())),
        )
        driving = (
            -3600 * min(segment.rate for segment in self.segments) * home.battery.state_of_health
        )
        yield from cell.cold_warnings(self.coldest_c)
        yield from cell.range_warnings(*spans)
        yield from cell.cycling_warnings(*spans, (min(self.c_rates[0], -driving), self.c_rates[1]))


def played(
    on_map: OnMap, policy: Policy, soc_start: float
) -> tuple[HabitResult, list[Step], Scores | None]:
    timeline, reference, battery = (
        on_map.timeline,
        _OnReference(on_map),
        on_map.night.scenario.battery,
    )
    steps = on_map.walk(timeline.events, policy, soc_start, reference.play)
    reference.close(steps)
    segments = tuple(reference.segments)
    soc = soc_start + np.cumsum([0.0, *(segment.change for segment in segments)])
    whole = Schedule(soc_start, (Span("parked", timeline.period_s),), timeline.ambient)
    by_curve = cycle_life_used(reference.home.cycle_life, soc[:-1].round(5))
    wear = DutyCycleWear(
        reference.simulator, DutyCycle(whole, segments).by_days(), by_curve, with_power=False
    )
    per_year, lives = 1 / float(whole.years(1)), wear.lives(battery.state_of_health)
    error = on_map.costs(steps)[1] / wear.total_life_used - 1 if wear.total_life_used else 0.0
    rough = [f"The map is {error:+.0%} off in this habit's wear, so it may have planned poorly."]
    lowest_mv = reference.lowest_mv.get(Stay, (None,))[0]
    week = np.concatenate(reference.week, axis=1)
    costs = per_year * reference.paid, per_year * battery.price * wear.total_life_used
    scores = wear.ensemble.scores(costs[0], per_year * battery.price) if wear.ensemble else None
    fields: dict[str, Any] = {
        name: one
        for name, one in (lives | wear.curves()).items()
        if name in HabitResult.model_fields
    }
    return (
        HabitResult(
            **fields,
            energy_cost=costs[0],
            wear_cost=costs[1],
            total_cost=sum(costs),
            energy_kwh=per_year * reference.bought_kwh,
            exported_kwh=per_year * reference.sold_kwh,
            soc_start=soc_start,
            mean_soc=float(
                np.average(
                    (soc[1:] + soc[:-1]) / 2, weights=[segment.duration_s for segment in segments]
                )
            ),
            lowest_soc=max(float(soc.min()), 0.0),
            highest_soc=min(float(soc.max()), 1.0),
            missed_trips=len(on_map.shortfalls_kwh(steps)),
            min_anode_mv=lowest_mv,
            safe=lowest_mv is None
            or (
                keeps_margin(battery, lowest_mv) and battery.cell.is_trusted_at(reference.coldest_c)
            ),
            map_error=error,
            warnings=(
                *reference.doubts(steps, soc),
                *wear.warnings,
                *worn_out(battery, lives["years_left"]),
                *rough * (abs(error) > _POOR_MAP and isinstance(policy, Planned)),
            ),
            week=Week(
                hours=(week[0] / 3600).round(3), soc=week[1].round(4), power_kw=week[2].round(2)
            ),
        ),
        steps,
        scores,
    )
