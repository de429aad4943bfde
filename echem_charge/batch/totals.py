"""How sessions add up to a driver's costs and life, and to the load on the grid.

A session's life used is that of a whole repeated day, so a plain sum would count a day with two
sessions twice and a day with none not at all. Instead, each hour is counted once:

    SEI life used = the sum over sessions of what falls between plug-in and plug-out
                    + the other hours x the mean hourly wear after plug-out in those sessions' days

The second term is the same for every strategy, so savings are plain sums of the sessions' own.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from itertools import pairwise

import numpy as np

from ..domain.clock import fixed_offset, zone
from ..domain.outcome import ANODE_TOLERANCE_MV
from ..domain.scenario import Scenario
from ..domain.units import HOURS_PER_YEAR, Array
from ..formats.sessions import SessionRow
from .plan import PLAN, STRATEGIES, Day, Planned
from .result import Load, Reason, StrategyTotal, Totals

# A log's clocks disagree a little. With more overlap than this, the sessions are not one car's.
_ONE_CAR_OVERLAP = 0.02


@dataclass
class _Sums:
    """`by_strategy` is (energy, bill, SEI life in the windows, cycle life, unsafe; strategy)."""

    rows: int = 0
    planned: int = 0
    first_h: float = np.inf
    last_h: float = -np.inf
    window_h: float = 0.0
    away_h: float = 0.0
    away_life_used: float = 0.0
    by_strategy: Array = field(default_factory=lambda: np.zeros((5, len(STRATEGIES))))

    def add(self, start_h: float, day: Day, safe_mv: float) -> None:
        self.planned += 1
        self.first_h = min(self.first_h, start_h)
        self.last_h = max(self.last_h, start_h + day.day_h)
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

    def over_time(self, one_car: bool) -> tuple[float, Array]:
        """The hours covered, and the sums with the time between sessions filled in."""
        if not self.planned:
            return 0.0, self.by_strategy
        other_h = max(self.last_h - self.first_h - self.window_h, 0.0) if one_car else self.away_h
        sums = self.by_strategy.copy()
        sums[2] += other_h * self.away_life_used / self.away_h
        return self.window_h + other_h, sums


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
    """Takes rows one at a time. It grows with the drivers and the calendar, not with the rows."""

    def __init__(self, template: Scenario) -> None:
        self.template = template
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
        self._drivers[row.driver].add(row.plug_in.timestamp() / 3600, day, safe_mv)
        first_s = row.plug_in.replace(minute=0, second=0, microsecond=0).timestamp()
        for hour, kwh in enumerate(day.kwh_by_hour.T):
            self._kwh_at[first_s + 3600 * hour] += kwh
            self._clock_at.setdefault(first_s + 3600 * hour, row.plug_in.tzinfo)
        lows, highs = np.transpose([day.temperature_c, day.soc])
        self._spans = np.c_[np.fmin(self._spans[:, 0], lows), np.fmax(self._spans[:, 1], highs)]

    def totals(self, shared: set[str]) -> tuple[Totals, dict[str, Totals]]:
        """The whole table's, and each driver's."""
        price, drivers = self.template.battery.price, {}
        all_hours, all_sums = 0.0, _Sums().by_strategy
        for name, own in sorted(self._drivers.items()):
            hours, sums = own.over_time(name not in shared)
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
