"""Hoke, Brissette, Maksimovic, Pratt and Smith 2011: Arrhenius life and a line in SOC.

    life used = integral over the day of max(0, 1 / (8760 L(T)) + m SOC - d) dt, in hours

Its third term, 1 / N(depth) for each cycle, is the rest of the total. The floor is ours. The
published line goes negative at low SOC, which a planner would exploit.
"""

from typing import ClassVar, Literal

import numpy as np

from ..core.calls import public
from ..core.record import Record
from ..core.units import HOURS_PER_YEAR, Array
from ..usage.profile import Profile
from .autotune import ArrheniusFit, Charges
from .base import Surrogate
from .pack import PackTrajectory


class AvoidableCosts(Record):
    """The paper's equations 2 and 4, in currency a day, net of the slowest charge of that energy.

    `total` is the greater of the capacity and power costs where resistance was calibrated, and
    otherwise the capacity cost.
    """

    capacity_temperature: float
    power_temperature: float | None
    depth: float
    total: float


class HokeSurrogate(Surrogate):
    """`capacity` and `power` are L_Q(T) and L_P(T), tuned under `charges`.

    `line_residuals` are the relative errors on the runs that m and d were fitted to.
    """

    soc_step: ClassVar[float] = 0.12

    kind: Literal["hoke"] = "hoke"
    capacity: ArrheniusFit
    power: ArrheniusFit | None
    ended_by: Literal["capacity", "power"]
    charges: Charges
    m_per_h: float
    d_per_h: float
    line_residuals: tuple[float, ...] = ()

    @property
    def fit(self) -> ArrheniusFit:
        """The pair for whichever ends the cell's life."""
        return self.power if self.power and self.ended_by == "power" else self.capacity

    @property
    def a_years(self) -> float:
        return self.fit.a_years

    @property
    def b_k(self) -> float:
        return self.fit.b_k

    def rates(self, path: PackTrajectory) -> Array:
        arrhenius = 1 / (HOURS_PER_YEAR * self.fit.life_years(path.temperature_k))
        return np.maximum(0, arrhenius + self.m_per_h * path.soc - self.d_per_h)[None]

    def combine(self, totals: Array) -> Array:
        return totals[0]

    @public
    def avoidable_costs(self, profile: Profile) -> AvoidableCosts:
        scenario, profile = self.scenario, profile.on(self.scenario)
        own = self.day(profile.power_kw[:, None], profile.edges_s)[0]
        slow_kw = np.sum(own.grid_kw * own.hours) / own.hours.sum()
        slow = self.day(np.full((profile.power_kw.size, 1), slow_kw), profile.edges_s)[0]

        def heat_cost(fit: ArrheniusFit) -> float:
            used = [np.sum(path.hours / fit.life_years(path.temperature_k)) for path in (own, slow)]
            return scenario.battery.price * float(used[0] - used[1]) / HOURS_PER_YEAR

        # Appendix D's signs are ambiguous. This is throughput beyond a plain recharge, over the
        # lifetime throughput at the day's depth.
        soc = np.append(scenario.session.soc_start, own.soc_end)
        extra, depth = -np.diff(soc).clip(max=0).sum(), max(float(np.ptp(soc)), 1e-9)
        depth_cost = scenario.battery.price * extra / (self.cycle_life.cycles(depth) * depth)
        capacity, power = heat_cost(self.capacity), heat_cost(self.power) if self.power else None
        total = capacity + depth_cost
        if power is not None and scenario.cell.resistance_calibrated:
            total = max(total, power)
        return AvoidableCosts(
            capacity_temperature=capacity, power_temperature=power, depth=depth_cost, total=total
        )
