"""How sessions add up to a driver's costs and life, and to the load on the grid.

A session's life used is that of a whole repeated day, so a plain sum would count a day with two
sessions twice and a day with none not at all. Instead, each hour is counted once:

    SEI life used = the sum over sessions of what falls between plug-in and plug-out
                    + what the time between sessions uses, laid out as in a routine's log

The second term is the same for every strategy, so savings are plain sums of the sessions' own.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..core.clock import fixed_offset, zone
from ..core.errors import InputError
from ..core.series import Series
from ..core.units import HOURS_PER_YEAR, ZERO_CELSIUS_K, Array
from ..formats.sessions import SessionRow
from ..surrogate import Surrogate
from ..usage.absences import drive_then_rest
from ..usage.outcome import ANODE_TOLERANCE_MV
from ..usage.scenario import Scenario
from ..usage.schedule import Schedule
from ..usage.timeline import in_bands, spans_of
from .plan import PLAN_INDEX, STRATEGIES, RowOutcome, SessionDay
from .result import GridLoad, ReasonGroup, SessionTotals, StrategyTotal

# A log's clocks disagree a little. With more overlap than this share of the time plugged in, the
# sessions are not one car's.
_ONE_CAR_OVERLAP = 0.02
# A shorter time between sessions is not counted.
_MIN_GAP_H = 0.01
# A log may be this much longer than a whole number of days, because of summer time, and still be
# rounded down to them.
_CLOCK_CHANGES_H = 2.5
# It keeps the life of a pack that does not age finite.
_MIN_LIFE_USED = 1e-30
# Quoted cells, dates and numbers are what differ between the reasons of like rows.
_ROW_SPECIFIC = re.compile(r"'[^']*'|[-+]?\d[-+:.,T\de]*")

_zero_per_strategy = partial(np.zeros, len(STRATEGIES))


class _PluggedIn(NamedTuple):
    """A planned session. Its times are in hours from 1970, and `day_end_h` ends its own day."""

    plug_in_h: float
    plug_out_h: float
    day_end_h: float
    soc_start: float
    soc_target: float
    ambient_c: float


@dataclass(frozen=True)
class _Sums:
    """Sums over a span of time. Each array has a value for each strategy."""

    hours: float = 0.0
    energy_kwh: Array = field(default_factory=_zero_per_strategy)
    energy_cost: Array = field(default_factory=_zero_per_strategy)
    sei_life_used: Array = field(default_factory=_zero_per_strategy)
    cycle_life_used: Array = field(default_factory=_zero_per_strategy)
    unsafe_sessions: Array = field(default_factory=_zero_per_strategy)

    def __add__(self, other: "_Sums") -> "_Sums":
        return _Sums(**{name: value + getattr(other, name) for name, value in vars(self).items()})

    def with_time_away(self, hours: float, sei_life_used: float) -> "_Sums":
        """Add time that is not plugged in, which is the same for every strategy."""
        return replace(
            self, hours=self.hours + hours, sei_life_used=self.sei_life_used + sei_life_used
        )


@dataclass
class _Driver:
    """One driver's rows so far. `away_*` cover the rest of each session's own repeated day."""

    rows: int = 0
    sessions: list[_PluggedIn] = field(default_factory=list)
    plugged_in: _Sums = field(default_factory=_Sums)
    away_h: float = 0.0
    away_life_used: float = 0.0

    def add(self, plug_in_h: float, day: SessionDay, safe_mv: float) -> None:
        """Count a planned session, which is unsafe if its anode goes below `safe_mv`."""
        self.sessions.append(
            _PluggedIn(
                plug_in_h=plug_in_h,
                plug_out_h=plug_in_h + day.window_h,
                day_end_h=plug_in_h + day.day_h,
                soc_start=day.soc_start,
                soc_target=day.soc_target,
                ambient_c=day.ambient_c,
            )
        )
        self.plugged_in += _Sums(
            hours=day.window_h,
            energy_kwh=day.kwh_by_hour.sum(axis=1),
            energy_cost=day.energy_cost,
            sei_life_used=day.life_used - day.away_life_used,
            cycle_life_used=day.cycle_life_used,
            unsafe_sessions=(day.min_anode_mv < safe_mv).astype(float),
        )
        self.away_h += day.day_h - day.window_h
        self.away_life_used += day.away_life_used

    def consecutive_sessions(self) -> Iterator[tuple[_PluggedIn, _PluggedIn]]:
        """Pair each session with the next. After the last, the log begins again."""
        sessions = sorted(self.sessions)
        first_again = sessions[0]._replace(plug_in_h=_restart_h(sessions))
        return pairwise([*sessions, first_again])


def _restart_h(sessions: list[_PluggedIn]) -> float:
    """Return when a log begins again: after its mean gap, rounded up to whole days in all."""
    first = sessions[0]
    last = sessions[-1]
    if len(sessions) == 1:
        return first.day_end_h
    gap_h = np.mean([after.plug_in_h - before.plug_out_h for before, after in pairwise(sessions)])
    days = np.ceil((last.plug_out_h + gap_h - first.plug_in_h - _CLOCK_CHANGES_H) / 24)
    return float(max(first.plug_in_h + 24 * days, last.plug_out_h))


def _session_totals(rows: int, planned: int, sums: _Sums, battery_price: float) -> SessionTotals:
    life_used = sums.sei_life_used + sums.cycle_life_used
    total_cost = sums.energy_cost + battery_price * life_used
    years = sums.hours / HOURS_PER_YEAR
    strategies = {}
    if planned:
        for index, name in enumerate(STRATEGIES):
            strategies[name] = StrategyTotal(
                energy_kwh=sums.energy_kwh[index],
                energy_cost=sums.energy_cost[index],
                ageing_cost=battery_price * sums.sei_life_used[index],
                cycle_cost=battery_price * sums.cycle_life_used[index],
                total_cost=total_cost[index],
                saving=total_cost[index] - total_cost[PLAN_INDEX],
                life_years=years / max(life_used[index], _MIN_LIFE_USED),
                sei_life_years=years / max(sums.sei_life_used[index], _MIN_LIFE_USED),
                unsafe_sessions=round(sums.unsafe_sessions[index]),
            )
    return SessionTotals(rows=rows, planned=planned, days=sums.hours / 24, strategies=strategies)


def drivers_with_several_cars(rows: Iterable[SessionRow]) -> set[str]:
    """Return the names of the drivers whose sessions overlap too much to be one car's."""
    windows_by_driver = defaultdict(list)
    for row in rows:
        if row.plug_in and row.plug_out and not row.problem:
            windows_by_driver[row.driver].append((row.plug_in, row.plug_out))
    drivers = set()
    for driver, windows in windows_by_driver.items():
        plugged_in_s = sum((end - start).total_seconds() for start, end in windows)
        overlap_s = 0.0
        for (_, end), (next_start, next_end) in pairwise(sorted(windows)):
            overlap_s += max((min(end, next_end) - next_start).total_seconds(), 0)
        if overlap_s > _ONE_CAR_OVERLAP * plugged_in_s:
            drivers.add(driver)
    return drivers


def _widen(limits: tuple[float, float], other: tuple[float, float]) -> tuple[float, float]:
    """Return the (lowest, highest) that spans two such pairs."""
    return min(limits[0], other[0]), max(limits[1], other[1])


class Tally:
    """Adds up a batch's rows one at a time, and keeps only a few numbers of each.

    Parameters
    ----------
    template : Scenario
        The batch's template.
    surrogate : Surrogate
        Gives the wear of the time between sessions.

    Attributes
    ----------
    counts : Counter
        The number of rows so far with each status.
    """

    def __init__(self, template: Scenario, surrogate: Surrogate) -> None:
        self.counts = Counter(dict.fromkeys(("planned", "off_target", "skipped", "failed"), 0))
        self._template = template
        self._surrogate = surrogate
        self._drivers: dict[str, _Driver] = defaultdict(_Driver)
        # Both are keyed by the start of an hour, in seconds from 1970.
        self._kwh_by_hour: dict[float, Array] = defaultdict(_zero_per_strategy)
        self._clock_by_hour: dict[float, tzinfo | None] = {}
        # Both are keyed by a status and the words of a reason.
        self._reason_counts: Counter[tuple[str, str]] = Counter()
        self._first_reasons: dict[tuple[str, str], ReasonGroup] = {}
        self._temperature_limits_c = (np.inf, -np.inf)
        self._soc_limits = (np.inf, -np.inf)

    def add(self, row: SessionRow, outcome: RowOutcome) -> None:
        """Count a row, with what came of planning it."""
        self.counts[outcome.status] += 1
        driver = self._drivers[row.driver]
        driver.rows += 1
        self._add_reason(row, outcome.status, outcome.reason)
        for warning in outcome.warnings:
            self._add_reason(row, "warning", warning)
        day = outcome.day
        if outcome.status != "planned" or day is None or row.plug_in is None:
            return
        driver.add(row.plug_in.timestamp() / 3600, day, self._safe_mv(day))
        first_hour_s = row.plug_in.replace(minute=0, second=0, microsecond=0).timestamp()
        for hour, kwh in enumerate(day.kwh_by_hour.T):
            hour_s = first_hour_s + 3600 * hour
            self._kwh_by_hour[hour_s] += kwh
            self._clock_by_hour.setdefault(hour_s, row.plug_in.tzinfo)
        self._temperature_limits_c = _widen(self._temperature_limits_c, day.temperature_c)
        self._soc_limits = _widen(self._soc_limits, day.soc)

    def totals(self, several_cars: set[str]) -> tuple[SessionTotals, dict[str, SessionTotals]]:
        """Sum the costs and the life.

        Parameters
        ----------
        several_cars : set of str
            The drivers whose sessions are not one car's. Each of theirs counts as a day of its own.

        Returns
        -------
        whole : Totals
            The totals of the whole table.
        by_driver : dict of str to Totals
            The totals of each driver, in alphabetical order.
        """
        price = self._template.battery.price
        by_driver = {}
        all_sums = _Sums()
        for name, driver in sorted(self._drivers.items()):
            if name in several_cars or not driver.sessions:
                sums = driver.plugged_in.with_time_away(driver.away_h, driver.away_life_used)
            else:
                sums = self._sums_of_one_car(driver)
            by_driver[name] = _session_totals(driver.rows, len(driver.sessions), sums, price)
            all_sums += sums
        whole = _session_totals(self.counts.total(), self.counts["planned"], all_sums, price)
        return whole, by_driver

    def grid_loads(self) -> dict[str, GridLoad]:
        """Return each strategy's load on the grid, or nothing if no session was planned."""
        if not self._kwh_by_hour:
            return {}
        local_zone = self._template.session.timezone
        starts = [
            datetime.fromtimestamp(hour_s, zone(local_zone) if local_zone else rows_clock)
            for hour_s, rows_clock in self._clock_by_hour.items()
        ]
        hours_of_day = [start.hour for start in starts]
        kwh_by_strategy = np.array([self._kwh_by_hour[hour_s] for hour_s in self._clock_by_hour]).T
        return {
            name: GridLoad(
                kwh_by_hour_of_day=np.bincount(hours_of_day, kwh, 24),
                peak_kw=kwh.max(),
                peak_at=fixed_offset(starts[kwh.argmax()]).isoformat(),
            )
            for name, kwh in zip(STRATEGIES, kwh_by_strategy, strict=True)
        }

    def reasons(self) -> list[ReasonGroup]:
        """Return the rows' reasons and warnings in groups, the commonest first."""
        return [
            self._first_reasons[key].replace(rows=count)
            for key, count in self._reason_counts.most_common()
        ]

    def range_warnings(self) -> tuple[str, ...]:
        """Warn where the planned sessions leave the range that the cell was tested over."""
        if not self.counts["planned"]:
            return ()
        template = self._template
        pack_kwh = template.battery.energy_kwh
        c_rate_limits = (-template.charger.export_kw / pack_kwh, template.charger.max_kw / pack_kwh)
        limits = (self._temperature_limits_c, self._soc_limits)
        return (
            *template.cell.range_warnings(*limits),
            *template.ageing_cell.cycling_warnings(*limits, c_rate_limits),
        )

    def _add_reason(self, row: SessionRow, status: str, text: str) -> None:
        if not text:
            return
        key = (status, _ROW_SPECIFIC.sub("", text))
        self._reason_counts[key] += 1
        if key not in self._first_reasons:
            self._first_reasons[key] = ReasonGroup(
                status=status, rows=1, first_row=row.row, text=text
            )

    def _safe_mv(self, day: SessionDay) -> float:
        """Return the lowest anode potential that is safe. In the cold, none can be called so."""
        coldest_c, _ = day.temperature_c
        if not self._template.cell.is_trusted_at(coldest_c):
            return np.inf
        return self._template.battery.anode_margin_mv - ANODE_TOLERANCE_MV

    def _sums_of_one_car(self, driver: _Driver) -> _Sums:
        sums = driver.plugged_in
        for before, after in driver.consecutive_sessions():
            gap_h = after.plug_in_h - before.plug_out_h
            if gap_h > _MIN_GAP_H:
                sums = sums.with_time_away(gap_h, self._life_used_between(before, after))
        return sums

    @cached_property
    def _template_surrogate(self) -> Surrogate:
        return self._surrogate.for_scenario(self._template)

    def _life_used_between(self, before: _PluggedIn, after: _PluggedIn) -> float:
        """Return the SEI life used by a drive and a rest, from one session to the next."""
        surrogate = self._template_surrogate
        pack = surrogate.pack()
        gap_s = 3600 * (after.plug_in_h - before.plug_out_h)
        ambient = Series.constant(before.ambient_c, gap_s)
        weather = self._template.session.weather
        if weather is not None:
            start_s = 3600 * before.plug_out_h
            end_s = 3600 * after.plug_in_h
            # Where the weather has a hole, the air stays as it was in the session.
            with suppress(InputError):
                measured = weather.over(start_s, end_s, self._template.session.zone)
                ambient = in_bands(measured.part(start_s, end_s))
        driven_kwh = float(pack.kwh_at(before.soc_target) - pack.kwh_at(after.soc_start))
        spans = spans_of(drive_then_rest(gap_s, driven_kwh))
        schedule = Schedule(before.soc_target, spans, ambient, self._template.thermal.model)
        start_k = ambient.values[:1] + ZERO_CELSIUS_K
        trajectory = pack.follow_schedule(schedule, np.array([before.soc_target]), start_k)
        return float(surrogate.combine(surrogate.totals(trajectory))[0])
