"""How sessions add up to a driver's costs and life, and to the load on the grid.

A session's life used is that of a whole repeated day, so a plain sum would count a day with two
sessions twice and a day with none not at all. Instead, each hour is counted once:

    SEI life used = the sum over sessions of what falls between plug-in and plug-out
                    + what the time between sessions uses, laid out as in a routine's log

The second term is the same for every strategy, so savings are plain sums of the sessions' own.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..core.clock import fixed_offset, zone
from ..core.errors import InputError
from ..core.series import Series
from ..core.units import HOURS_PER_YEAR, ZERO_CELSIUS_K, Array
from ..formats.sessions import SessionRow
from ..surrogate.base import Surrogate
from ..usage.absences import unlogged
from ..usage.outcome import ANODE_TOLERANCE_MV
from ..usage.scenario import Scenario
from ..usage.schedule import Schedule
from ..usage.timeline import in_bands, spans_of
from .plan import PLAN, STRATEGIES, Day, Planned
from .result import Load, Reason, StrategyTotal, Totals

# A log's clocks disagree a little. With more overlap than this, the sessions are not one car's.
_ONE_CAR_OVERLAP = 0.02
_LEAST_GAP_H = 0.01
_CLOCK_CHANGES_H = 2.5


@dataclass
class _Sums:
    """`by_strategy` is (energy, bill, SEI life in the windows, cycle life, unsafe; strategy)."""

    rows: int = 0
    planned: int = 0
    window_h: float = 0.0
    away_h: float = 0.0
    away_life_used: float = 0.0
    sessions: list[tuple[float, ...]] = field(default_factory=list)
    by_strategy: Array = field(default_factory=lambda: np.zeros((5, len(STRATEGIES))))

    def add(self, start_h: float, day: Day, safe_mv: float) -> None:
        self.planned += 1
        ends_h = start_h + day.window_h, start_h + day.day_h
        self.sessions.append((start_h, *ends_h, day.soc_start, day.soc_target, day.ambient_c))
        self.window_h += day.window_h
        self.away_h += day.day_h - day.window_h
        self.away_life_used += day.away_life_used
        self.by_strategy += [
            day.kwh_by_hour.sum(axis=1),
            day.energy_cost,
            day.life_used - day.away_life_used,
            day.cycle_life_used,
            day.min_anode_mv < safe_mv,
        ]

    def over_time(self, between: Callable[..., float] | None) -> tuple[float, Array]:
        """The hours covered, and the sums with the time `between` one car's sessions filled in."""
        hours, sums = self.window_h, self.by_strategy.copy()
        if between is None or not self.planned:
            sums[2] += self.away_life_used
            return hours + self.away_h, sums
        sessions = sorted(self.sessions)
        nexts = [(one[0], one[3]) for one in sessions[1:]] + [_again(sessions)]
        for (_, out_h, _, _, soc, ambient_c), (in_h, next_soc) in zip(sessions, nexts, strict=True):
            if in_h - out_h > _LEAST_GAP_H:
                hours += in_h - out_h
                sums[2] += between(out_h, in_h, (soc, next_soc), ambient_c)
        return hours, sums


def _again(sessions: list[tuple[float, ...]]) -> tuple[float, float]:
    """When and at what SOC the log begins again: after its mean gap, and in whole days."""
    first, last = sessions[0], sessions[-1]
    if first is last:
        return first[2], first[3]
    gap_h = np.mean([after[0] - before[1] for before, after in pairwise(sessions)])
    days = np.ceil((last[1] + gap_h - first[0] - _CLOCK_CHANGES_H) / 24)
    return max(first[0] + 24 * days, last[1]), first[3]


def _totals(rows: int, planned: int, hours: float, sums: Array, price: float) -> Totals:
    energy_kwh, bill, sei, cycled, unsafe = sums
    total, years = bill + price * (sei + cycled), hours / HOURS_PER_YEAR
    strategies = {
        name: StrategyTotal(
            energy_kwh=energy_kwh[k],
            energy_cost=bill[k],
            ageing_cost=price * sei[k],
            cycle_cost=price * cycled[k],
            total_cost=total[k],
            saving=total[k] - total[STRATEGIES.index(PLAN)],
            life_years=years / max(sei[k] + cycled[k], 1e-30),
            sei_life_years=years / max(sei[k], 1e-30),
            unsafe_sessions=round(unsafe[k]),
        )
        for k, name in enumerate(STRATEGIES)
        if planned
    }
    return Totals(rows=rows, planned=planned, days=hours / 24, strategies=strategies)


def shared_names(rows: Iterable[SessionRow]) -> set[str]:
    """Drivers whose sessions overlap, and so are those of several cars."""
    spans = defaultdict(list)
    for row in rows:
        if row.plug_in and row.plug_out and not row.problem:
            spans[row.driver].append((row.plug_in, row.plug_out))
    shared = set()
    for name, own in spans.items():
        both_s = (min(a[1], b[1]).timestamp() - b[0].timestamp() for a, b in pairwise(sorted(own)))
        plugged_s = sum((last - first).total_seconds() for first, last in own)
        if sum(max(seconds, 0) for seconds in both_s) > _ONE_CAR_OVERLAP * plugged_s:
            shared.add(name)
    return shared


class Tally:
    """Takes rows one at a time. It keeps a few numbers of each."""

    def __init__(self, template: Scenario, surrogate: Surrogate) -> None:
        self.template, self.surrogate = template, surrogate
        self.counts = Counter(dict.fromkeys(("planned", "off_target", "skipped", "failed"), 0))
        self._drivers: dict[str, _Sums] = defaultdict(_Sums)
        self._kwh_at: dict[float, Array] = defaultdict(lambda: np.zeros(len(STRATEGIES)))
        self._clock_at: dict[float, tzinfo | None] = {}
        self._reasons: dict[tuple[str, str], tuple[int, int, str]] = {}
        self._spans = np.array([[np.inf, -np.inf]] * 2)

    def add(self, row: SessionRow, planned: Planned) -> None:
        self.counts[planned.status] += 1
        self._drivers[row.driver].rows += 1
        notes = [(planned.status, planned.reason), *(("warning", w) for w in planned.warnings)]
        for status, text in notes:
            if text:
                # Quoted cells, dates and numbers are what differ from row to row.
                kind = status, re.sub(r"'[^']*'|[-+]?\d[-+:.,T\de]*", "", text)
                count, first, example = self._reasons.get(kind, (0, row.row, text))
                self._reasons[kind] = count + 1, first, example
        if planned.status != "planned" or not (day := planned.day) or not row.plug_in:
            return
        safe_mv = self.template.battery.anode_margin_mv - ANODE_TOLERANCE_MV
        if not self.template.cell.is_trusted_at(day.temperature_c[0]):
            safe_mv = np.inf
        self._drivers[row.driver].add(row.plug_in.timestamp() / 3600, day, safe_mv)
        first_s = row.plug_in.replace(minute=0, second=0, microsecond=0).timestamp()
        for hour, kwh in enumerate(day.kwh_by_hour.T):
            self._kwh_at[first_s + 3600 * hour] += kwh
            self._clock_at.setdefault(first_s + 3600 * hour, row.plug_in.tzinfo)
        lows, highs = np.transpose([day.temperature_c, day.soc])
        self._spans = np.c_[np.fmin(self._spans[:, 0], lows), np.fmax(self._spans[:, 1], highs)]

    def _between(
        self, from_h: float, to_h: float, socs: tuple[float, float], ambient_c: float
    ) -> float:
        """The SEI life used from one session's end to the next's start."""
        surrogate, weather, seconds = (
            self._fit,
            self.template.session.weather,
            3600 * (to_h - from_h),
        )
        pack, ambient = surrogate.pack(), Series.constant(ambient_c, seconds)
        if weather is not None:
            with suppress(InputError):
                known = weather.over(3600 * from_h, 3600 * to_h, self.template.session.zone)
                ambient = in_bands(known.part(3600 * from_h, 3600 * to_h))
        kwh = -float(np.diff(np.interp(socs, pack.response.soc, pack.stored_kwh))[0])
        spans = spans_of(unlogged(seconds, kwh))
        schedule = Schedule(socs[0], spans, ambient, self.template.thermal.model)
        path = pack.follow(schedule, 0, np.array(socs[:1]), ambient.values[:1] + ZERO_CELSIUS_K)
        return float(surrogate.combine(surrogate.totals(path))[0])

    @cached_property
    def _fit(self) -> Surrogate:
        return self.surrogate.for_scenario(self.template)

    def totals(self, shared: set[str]) -> tuple[Totals, dict[str, Totals]]:
        """The whole table's, and each driver's."""
        price, drivers = self.template.battery.price, {}
        all_hours, all_sums = 0.0, _Sums().by_strategy
        for name, own in sorted(self._drivers.items()):
            hours, sums = own.over_time(None if name in shared else self._between)
            drivers[name] = _totals(own.rows, own.planned, hours, sums, price)
            all_hours, all_sums = all_hours + hours, all_sums + sums
        whole = _totals(self.counts.total(), self.counts["planned"], all_hours, all_sums, price)
        return whole, drivers

    def load(self) -> dict[str, Load]:
        if not self._kwh_at:
            return {}
        named = self.template.session.timezone
        local = [
            datetime.fromtimestamp(start_s, zone(named) if named else self._clock_at[start_s])
            for start_s in self._kwh_at
        ]
        hours = [moment.hour for moment in local]
        return {
            name: Load(
                kwh_by_hour_of_day=np.bincount(hours, kwh, 24),
                peak_kw=kwh.max(),
                peak_at=fixed_offset(local[kwh.argmax()]).isoformat(),
            )
            for name, kwh in zip(STRATEGIES, np.array([*self._kwh_at.values()]).T, strict=True)
        }

    def reasons(self) -> list[Reason]:
        found = [
            Reason(status=status, rows=count, first_row=first, text=text)
            for (status, _), (count, first, text) in self._reasons.items()
        ]
        return sorted(found, key=lambda reason: -reason.rows)

    def range_warnings(self) -> tuple[str, ...]:
        if not self.counts["planned"]:
            return ()
        (coldest, hottest), (lowest, highest) = self._spans
        template, spans = self.template, ((coldest, hottest), (lowest, highest))
        charger, kwh = template.charger, template.battery.energy_kwh
        cycled = template.wearing_cell.cycling_warnings(
            *spans, (-charger.export_kw / kwh, charger.max_kw / kwh)
        )
        return (*template.cell.range_warnings(*spans), *cycled)
