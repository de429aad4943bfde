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
from .autotune import ArrheniusFit, ProbeConditions
from .base import Surrogate
from .trajectory import PackTrajectory


class AvoidableCosts(Record):
    """The paper's equations 2 and 4, in currency a day, net of the slowest charge of that energy.

    Attributes
    ----------
    capacity_temperature : float
        The cost of the capacity that the charge's heat takes.
    power_temperature : float or None
        The cost of the power that it takes, or None if there is no fit for power.
    depth : float
        The cost of cycling beyond a plain recharge, as by export.
    total : float
        ``capacity_temperature + depth``, or ``power_temperature`` if that is greater and the
        cell's resistance was calibrated.
    """

    capacity_temperature: float
    power_temperature: float | None
    depth: float
    total: float


class HokeSurrogate(Surrogate):
    """Hoke's model of the life that a day uses.

    Attributes
    ----------
    capacity, power : ArrheniusFit
        L_Q(T) and L_P(T), the lives to the end of capacity and of power. ``power`` is None if
        power never runs out.
    ended_by : {"capacity", "power"}
        Which of them ends the cell's life.
    charges : Charges
        The conditions of the three points that both were fitted to.
    m_per_h, d_per_h : float
        The slope and the offset of the line in SOC, in lives per hour.
    line_residuals : tuple of float
        The relative errors on the runs that the line was fitted to.
    """

    soc_step: ClassVar[float] = 0.12

    kind: Literal["hoke"] = "hoke"
    capacity: ArrheniusFit
    power: ArrheniusFit | None
    ended_by: Literal["capacity", "power"]
    charges: ProbeConditions
    m_per_h: float
    d_per_h: float
    line_residuals: tuple[float, ...] = ()

    @property
    def fit(self) -> ArrheniusFit:
        """L(T) for whichever of capacity and power ends the cell's life."""
        return self.power if self.power and self.ended_by == "power" else self.capacity

    @property
    def a_years(self) -> float:
        """The factor a in ``L(T) = a exp(b / T)``."""
        return self.fit.a_years

    @property
    def b_k(self) -> float:
        """The exponent b in ``L(T) = a exp(b / T)``: an activation energy over the gas constant."""
        return self.fit.b_k

    def rates(self, path: PackTrajectory) -> Array:
        """Return the life used per hour, as the only channel."""
        arrhenius = 1 / (HOURS_PER_YEAR * self.fit.life_years(path.temperature_k))
        return np.maximum(0, arrhenius + self.m_per_h * path.soc - self.d_per_h)[None]

    def combine(self, totals: Array) -> Array:
        """Return the only channel's total, which is already the life used."""
        return totals[0]

    @public
    def avoidable_costs(self, profile: Profile) -> AvoidableCosts:
        """Price the wear that a charge adds to the slowest charge of the same energy.

        Parameters
        ----------
        profile : Profile
            The charge, on the surrogate's scenario.

        Returns
        -------
        AvoidableCosts

        Raises
        ------
        InputError
            If ``profile`` is not a Profile, or does not fit the scenario's window.

        Examples
        --------
        >>> per_day = surrogate.avoidable_costs(plan).total
        """
        profile = profile.on(self.scenario)
        window, _ = self.day(profile.power_kw[:, None], profile.edges_s)
        mean_kw = np.sum(window.grid_kw * window.hours) / window.hours.sum()
        slowest, _ = self.day(np.full((profile.power_kw.size, 1), mean_kw), profile.edges_s)

        def heat_cost(fit: ArrheniusFit) -> float:
            used = np.sum(window.hours / fit.life_years(window.temperature_k))
            unavoidable = np.sum(slowest.hours / fit.life_years(slowest.temperature_k))
            return self.scenario.battery.price * float(used - unavoidable) / HOURS_PER_YEAR

        capacity_cost = heat_cost(self.capacity)
        power_cost = heat_cost(self.power) if self.power else None
        depth_cost = self._depth_cost(window)
        total = capacity_cost + depth_cost
        if power_cost is not None and self.scenario.cell.resistance_calibrated:
            total = max(total, power_cost)
        return AvoidableCosts(
            capacity_temperature=capacity_cost,
            power_temperature=power_cost,
            depth=depth_cost,
            total=total,
        )

    def _depth_cost(self, window: PackTrajectory) -> float:
        """Price throughput beyond a plain recharge, against a life's throughput at that depth.

        The signs in the paper's appendix D are ambiguous, and this is our reading.
        """
        soc = np.append(self.scenario.session.soc_start, window.soc_end)
        discharged = -np.diff(soc).clip(max=0).sum()
        depth = max(float(np.ptp(soc)), 1e-9)
        return self.scenario.battery.price * discharged / (self.cycle_life.cycles(depth) * depth)
