"""A night as numbers, and what a set of slot powers costs on a surrogate."""

from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.units import ZERO_CELSIUS_K, Array
from ..surrogate.base import Surrogate
from ..surrogate.pack import PackTrajectory
from ..usage.checks import coarse_slots
from ..usage.profile import Profile
from ..usage.scenario import Scenario, check_scenario

# A held voltage only creeps up on SOC 1, so a plan aims no higher than this.
HIGHEST_AIM = 0.998
_FULL = 0.9995
# Misses below this are priced at the going rate. Larger ones are penalised.
_NEAR_MISS = 5e-4
_ROUGH_MISS = 0.03
_PENALTY_FACTOR = 20.0
# A volt short of the anode margin counts as this much SOC missed.
SOC_PER_ANODE_V = 200.0
_ANODE_SLACK_V = 2e-4
_DEAREST_CYCLE = 2e-3


def aim_of(scenario: Scenario) -> float:
    return min(scenario.session.soc_target, max(HIGHEST_AIM, scenario.session.soc_start))


@dataclass(frozen=True)
class Start:
    """Where a charge stands when it is planned again, and what is left of the night's slots."""

    soc: float
    temperature_k: float | None = None
    starts_used: int = 0
    running: bool = False
    edges_s: Array | None = None


@dataclass(frozen=True)
class Scored:
    """Plans as (slot, case) and their states as (edge, case).

    `merit` is the total cost of the day, plus what missing the aim or a limit is charged.
    """

    power_kw: Array
    soc: Array
    temperature_k: Array
    anode_v: Array
    totals: Array
    cost: Array
    merit: Array
    window: PackTrajectory

    def case(self, index: int) -> "Scored":
        one = slice(index, index + 1)
        arrays = {name: value[..., one] for name, value in vars(self).items() if name != "window"}
        return Scored(**arrays, window=PackTrajectory(*(field[:, one] for field in self.window)))


class Night:
    """`aim` and `margin_mv` differ from the scenario's only to correct for a surrogate's error."""

    def __init__(
        self,
        scenario: Scenario,
        surrogate: Surrogate,
        *,
        aim: float | None = None,
        margin_mv: float | None = None,
        start: Start | None = None,
    ) -> None:
        check_scenario(scenario, "Planning")
        if not hasattr(surrogate, "for_scenario"):
            raise InputError("Planning needs a surrogate from `tune` or `load_surrogate`.")
        self.surrogate = surrogate.for_scenario(scenario)
        self.superseded = self.surrogate.scenario.cell.caveats[-1:] * (
            self.surrogate.scenario is not scenario
        )
        self.scenario = scenario = self.surrogate.scenario
        self.wearing = self.surrogate.wear()
        self.pack, self.charger, session = self.surrogate.pack(), scenario.charger, scenario.session
        self.start = start = start or Start(session.soc_start)
        self.edges_s = session.slot_edges_s if start.edges_s is None else start.edges_s
        self.hours = np.diff(self.edges_s) / 3600
        self.steps = self.pack.steps_in(self.hours).clip(1)
        self.ambient_k = session.ambient[0].means(self.edges_s) + ZERO_CELSIUS_K
        self.start_k = start.temperature_k or float(self.ambient_k[0])
        self.buy, self.sell = (prices.means(self.edges_s) for prices in scenario.prices)
        self.limit_kw = self.charger.slot_limits_kw(session.start_s + self.edges_s, session.zone)
        self.least_kw = self.charger.least_kw
        self.aim = min(aim_of(scenario) if aim is None else aim, max(_FULL, start.soc))
        self.floor = min(session.soc_min, start.soc, self.aim)
        self.ceiling = max(min(session.soc_max, HIGHEST_AIM), start.soc, self.aim)
        self.margin_v = (
            scenario.battery.anode_margin_mv if margin_mv is None else margin_mv
        ) / 1000
        most = self.charger.max_starts
        self.starts_left = None if most is None else max(most - start.starts_used, 0)
        if self.starts_left is not None and 2 * self.starts_left > self.hours.size:
            self.starts_left = None

    @property
    def coarse(self) -> tuple[str, ...]:
        session = self.scenario.session
        hour_s = -60 * session.plug_in.minute - session.plug_in.second
        prices = self.scenario.prices[: 1 + bool(self.charger.export_kw)]
        return coarse_slots(prices, self.edges_s, session.step_minutes, hour_s)

    def cold(self, path: PackTrajectory) -> tuple[str, ...]:
        charged_k = path.peak_k[path.rate > 0].min(initial=np.inf)
        return self.scenario.cell.cold_warnings(float(charged_k) - ZERO_CELSIUS_K)

    def run(self, power_kw: Array) -> PackTrajectory:
        start = self.start
        return self.pack.run(
            start.soc, self.start_k, power_kw, self.ambient_k, self.hours, self.steps
        )

    @cached_property
    def _tail(self) -> tuple[Array, Array]:
        """The totals after plug-out from the aim, at ambient and for each kelvin above it."""
        end_k = self.ambient_k[-1] + np.array([0.0, 3.0])
        path = self.pack.tail(np.full(2, self.aim), end_k)
        totals = self.wearing.totals(path)
        return totals[:, :1], (totals[:, 1:] - totals[:, :1]) / 3

    @cached_property
    def typical_totals(self) -> Array:
        """The day's totals for an even rise to the aim, around which wear is linearised."""
        share = (self.edges_s[1:] + self.edges_s[:-1]) / 2 / self.edges_s[-1]
        depth = self.aim - self.start.soc
        soc, rate, air_k = self.start.soc + depth * share, depth / self.hours.sum(), self.ambient_k
        fields = (self.hours, air_k, soc, rate, air_k, 0.0, soc, air_k, soc, rate, air_k)
        path = PackTrajectory(*(field[:, None] for field in np.broadcast_arrays(*fields)))
        return self.wearing.totals(path) + self._tail[0]

    def wear_prices(self, totals: Array) -> Array:
        """What a unit of each of the surrogate's totals costs, near these (channel, 1) totals."""
        nudge = 1e-4 * np.abs(totals[:, 0]) + 1e-4 * np.abs(totals).max() * (totals[:, 0] == 0)
        life = self.wearing.combine(np.hstack([totals, totals + np.diag(nudge)]))
        return self.scenario.battery.price * (life[1:] - life[0]) / (nudge + 1e-300)

    def tail_price_per_k(self, wear_prices: Array) -> float:
        return float(wear_prices @ self._tail[1][:, 0])

    def wear(self, path: PackTrajectory, wear_prices: Array) -> Array:
        """The cost of each (step, case)."""
        return np.tensordot(wear_prices, self.wearing.rates(path), 1) * path.hours

    @staticmethod
    def bill(kwh: Array, buy: Any, sell: Any) -> Array:
        return kwh * np.where(kwh >= 0, buy, sell)

    @cached_property
    def kwh_per_soc(self) -> float:
        """At the grid, near the aim."""
        response, top_kw = self.pack.response, np.array(self.charger.max_kw)
        battery_kwh = self.pack.kwh_per_v * np.interp(self.aim, response.soc, response.ocv_v)
        return float(1.01 * battery_kwh * top_kw / self.charger.battery_kw(top_kw))

    @cached_property
    def unit_cost(self) -> float:
        """More than a whole unit of SOC could cost in any slot."""
        price, dearest = self.scenario.battery.price, np.abs([self.buy, self.sell]).max()
        wear, curve = 3 * self.wearing.combine(self.typical_totals)[0], self.wearing.cycle_life
        if curve is None:
            # No charge that plates may be cheaper than it would be to miss the aim.
            wear = max(3 * wear, _DEAREST_CYCLE)
        elif self.charger.export_kw:
            wear += 2 * curve.life_used(1.0)
        return float(1.5 * dearest * self.kwh_per_soc + price * wear) or 1.0

    @property
    def penalty(self) -> float:
        """The cost of missing the aim by a whole unit of SOC."""
        return _PENALTY_FACTOR * self.unit_cost

    def cycled_soc(self, soc: Array) -> Array:
        """The day's turning points for one plan, taken to end at the aim."""
        path = np.append(self.scenario.session.soc_start, soc)
        # Every edge after the last running slot shares the miss.
        path[np.flatnonzero(path != path[-1]).max(initial=0) + 1 :] = self.aim
        return path

    def score(self, power_kw: Array, soc_price: float | None = None, rough: Any = False) -> Scored:
        """`soc_price` is what a little more SOC costs; by default, the mean price that is paid.

        `rough` marks cases that are yet to be polished, whose small misses are not penalised.
        """
        window, firsts = self.run(power_kw), np.cumsum(self.steps) - self.steps
        ends = firsts + self.steps - 1
        across = np.ones((1, power_kw.shape[1]))
        soc = np.vstack([self.start.soc * across, window.soc_end[ends]])
        temperature_k = np.vstack([self.start_k * across, window.temperature_end_k[ends]])
        anode_v = np.minimum.reduceat(self.pack.anode_v(window), firsts)
        kwh = np.add.reduceat(window.grid_kw * window.hours, firsts)
        bills = self.bill(kwh, np.c_[self.buy], np.c_[self.sell])
        totals = self.wearing.totals(window) + self._tail[0]
        totals += self._tail[1] * (temperature_k[-1] - self.ambient_k[-1])
        life_used = self.wearing.combine(totals)
        if self.wearing.cycle_life:
            life_used += self.wearing.by_curve(
                np.transpose([self.cycled_soc(one) for one in soc.T])
            )
        cost = bills.sum(0) + self.scenario.battery.price * life_used

        short, bought = self.aim - soc[-1], kwh.clip(min=0)
        paid = self.buy @ bought / (bought.sum(0) + 1e-12) * self.kwh_per_soc
        forgiven = np.where(rough, _ROUGH_MISS, _NEAR_MISS)
        near = short.clip(-forgiven, forgiven)
        unsafe_v = np.where(power_kw > 0, self.margin_v - _ANODE_SLACK_V - anode_v, 0).max(0)
        outside = np.maximum(self.floor - soc.min(0), soc.max(0) - self.ceiling) - _NEAR_MISS
        broken = (
            np.abs(short - near) + SOC_PER_ANODE_V * unsafe_v.clip(min=0) + 2 * outside.clip(min=0)
        )
        merit = cost + near * (paid if soc_price is None else soc_price) + self.penalty * broken
        return Scored(power_kw, soc, temperature_k, anode_v, totals, cost, merit, window)

    def profile(self, power_kw: Array, warnings: tuple[str, ...] = ()) -> Profile:
        """Rounded once, here, so that the plan that is validated is the plan that is written."""
        decimals = 5 - int(np.floor(np.log10(self.charger.max_kw)))
        size_kw = np.where(power_kw > 0, self.limit_kw, self.charger.export_kw)
        rounded_kw = np.abs(power_kw).round(decimals)
        rounded_kw = np.where(
            rounded_kw > 0, np.minimum(rounded_kw.clip(self.least_kw), size_kw), 0
        )
        return Profile(
            power_kw=np.sign(power_kw) * rounded_kw + 0.0,
            duration_s=np.diff(self.edges_s),
            start=self.scenario.session.plug_in,
            warnings=warnings,
        )

    def midnight_s(self) -> float | None:
        """Seconds from plug-in to the first local midnight, if the window holds one."""
        session = self.scenario.session
        local = session.plug_in.astimezone(session.zone)
        midnight = local.replace(hour=0, minute=0, second=0, microsecond=0)
        after_s = (midnight + timedelta(days=midnight < local)).timestamp() - session.start_s
        return after_s if after_s < session.window_s else None
