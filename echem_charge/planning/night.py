"""One night's charging problem, as the numbers that every optimiser and baseline works on.

The time from plug-in to plug-out is cut into slots, and a plan gives each slot one power setpoint.
Wear is that of the whole day: the slots, and then the drive and the rest that follow plug-out.

A surrogate gives wear as a few rates, its channels, whose totals over the day it combines into
life used. That is not linear, so the optimisers linearise it: a wear price is the marginal cost of
one channel's total, and with these prices wear adds up slot by slot.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..core.errors import InputError
from ..core.units import ZERO_CELSIUS_K, Array
from ..surrogate.base import Surrogate
from ..surrogate.trajectory import PackTrajectory
from ..usage.checks import coarse_slot_warnings
from ..usage.profile import Profile
from ..usage.scenario import Scenario, check_scenario
from .penalties import PENALTY_FACTOR, PRICE_HEADROOM, WORST_CYCLE_LIFE_USED

# A held voltage only creeps up on SOC 1, so a plan aims no higher than this.
HIGHEST_AIM = 0.998
# An aim that has been corrected for the surrogate's error may be a little higher.
_HIGHEST_CORRECTED_AIM = 0.9995
# The finite differences of wear: in a share of each total, and in the temperature at plug-out.
_TOTALS_NUDGE = 1e-4
_TEMPERATURE_NUDGE_K = 3.0
# A charge takes about this multiple of the energy that it stores. The rest heats the cell.
_CELL_LOSS_FACTOR = 1.01


def aim_of(scenario: Scenario) -> float:
    """Return the SOC at which plans try to end: the target, or just short of a full pack."""
    return min(scenario.session.soc_target, max(HIGHEST_AIM, scenario.session.soc_start))


@dataclass(frozen=True)
class StartState:
    """The state from which a plan starts, which is that at plug-in unless it is a new plan.

    Attributes
    ----------
    soc : float
        The state of charge.
    temperature_k : float or None
        The cells' temperature, or None for ambient.
    starts_used : int
        How often the charger has started so far.
    running : bool
        Whether the charger is on.
    edges_s : array (edge,) or None
        The edges of the slots that are left, in seconds from now, or None for the session's own.
    """

    soc: float
    temperature_k: float | None = None
    starts_used: int = 0
    running: bool = False
    edges_s: Array | None = None


class _TailWear(NamedTuple):
    """The wear totals of the day after plug-out, as (channel, 1), for a pack at the aim."""

    at_ambient: Array
    per_kelvin: Array  # for each kelvin that it is above ambient at plug-out


class Night:
    """The problem of charging once: its slots, prices and limits, and the pack on a surrogate.

    Parameters
    ----------
    scenario : Scenario
        The battery, charger, session and tariff.
    surrogate : Surrogate
        A fast model of the scenario's cell.
    aim : float, optional
        The SOC to end at. Give it only to correct for the surrogate's error.
    margin_mv : float, optional
        The anode margin to keep. It too is given only to correct for the surrogate's error.
    start : StartState, optional
        Where the plan starts, if not at plug-in.

    Attributes
    ----------
    scenario, surrogate, start, aim
        As given, or their defaults. The scenario has the cell that the surrogate was tuned on.
    surrogate_caveats : tuple of str
        A warning, if that is not quite the cell that was given.
    pack, wear_model, charger, battery_price
        The pack and its wear on the surrogate, the charger, and the price of a new pack.
    edges_s : array (edge,)
        The seconds from the start of the plan at which slots begin and end.
    hours, steps, ambient_k : array (slot,)
        Each slot's length, the steps in which the pack is taken through it, and its mean air.
    import_price, export_price : array (slot,)
        Each slot's mean prices per kWh.
    limit_kw : array (slot,)
        The most that the charger may draw in each slot.
    least_kw : float
        The lowest power at which it can run, in either direction.
    starts_left : int or None
        How many more times it may start, or None if no plan could start too often.
    start_k : float
        The cells' temperature at the start.
    soc_floor, soc_ceiling : float
        The limits that SOC must stay between.
    anode_margin_v : float
        The plating guard: while charging, the anode must stay this far above lithium.
    """

    def __init__(
        self,
        scenario: Scenario,
        surrogate: Surrogate,
        *,
        aim: float | None = None,
        margin_mv: float | None = None,
        start: StartState | None = None,
    ) -> None:
        check_scenario(scenario, "Planning")
        if not hasattr(surrogate, "for_scenario"):
            raise InputError("Planning needs a surrogate from `tune` or `load_surrogate`.")
        self.surrogate = surrogate.for_scenario(scenario)
        self.scenario = self.surrogate.scenario
        # A surrogate that changes the scenario says why in the last of its cell's caveats.
        is_changed = self.scenario is not scenario
        self.surrogate_caveats = self.scenario.cell.caveats[-1:] if is_changed else ()
        self.pack = self.surrogate.pack()
        self.wear_model = self.surrogate.wear()
        self.charger = self.scenario.charger
        self.battery_price = self.scenario.battery.price

        session = self.scenario.session
        self.start = start or StartState(session.soc_start)
        self.edges_s = session.slot_edges_s if self.start.edges_s is None else self.start.edges_s
        self.hours = np.diff(self.edges_s) / 3600
        self.steps = self.pack.steps_in(self.hours).clip(min=1)
        self.ambient_k = session.ambient[0].means(self.edges_s) + ZERO_CELSIUS_K
        self.start_k = self.start.temperature_k or float(self.ambient_k[0])
        import_prices, export_prices = self.scenario.prices
        self.import_price = import_prices.means(self.edges_s)
        self.export_price = export_prices.means(self.edges_s)
        self.limit_kw = self.charger.slot_limits_kw(session.start_s + self.edges_s, session.zone)
        self.least_kw = self.charger.least_kw
        self.starts_left = self._starts_left()

        if aim is None:
            aim = aim_of(self.scenario)
        if margin_mv is None:
            margin_mv = self.scenario.battery.anode_margin_mv
        self.aim = min(aim, max(_HIGHEST_CORRECTED_AIM, self.start.soc))
        self.soc_floor = min(session.soc_min, self.start.soc, self.aim)
        self.soc_ceiling = max(min(session.soc_max, HIGHEST_AIM), self.start.soc, self.aim)
        self.anode_margin_v = margin_mv / 1000

    def _starts_left(self) -> int | None:
        if self.charger.max_starts is None:
            return None
        starts_left = max(self.charger.max_starts - self.start.starts_used, 0)
        # A plan can start at most in every other slot.
        return None if 2 * starts_left > self.hours.size else starts_left

    def run(self, power_kw: Array) -> PackTrajectory:
        """Step the pack from the start to plug-out, under grid powers given as (slot, plan)."""
        return self.pack.run_power(
            self.start.soc, self.start_k, power_kw, self.ambient_k, self.hours, self.steps
        )

    def grid_kwh(self, battery_kwh: Any) -> Array:
        """Return what the grid must give for this energy at the battery, at full power."""
        max_kw = self.charger.max_kw
        return battery_kwh * max_kw / self.charger.battery_kw(np.array(max_kw))

    @cached_property
    def kwh_per_soc(self) -> float:
        """The energy at the grid that a unit of SOC takes, near the aim."""
        stored_kwh = self.pack.kwh_per_v * self.pack.ocv_v(self.aim)
        return float(self.grid_kwh(_CELL_LOSS_FACTOR * stored_kwh))

    @cached_property
    def _tail_wear(self) -> _TailWear:
        plug_out_k = self.ambient_k[-1] + np.array([0.0, _TEMPERATURE_NUDGE_K])
        totals = self.wear_model.totals(self.pack.tail(np.full(2, self.aim), plug_out_k))
        at_ambient, warmer = np.hsplit(totals, 2)
        return _TailWear(at_ambient, per_kelvin=(warmer - at_ambient) / _TEMPERATURE_NUDGE_K)

    def day_wear_totals(self, trajectory: PackTrajectory) -> Array:
        """Return the whole day's wear totals as (channel, plan), for trajectories to plug-out.

        The rest of the day starts from the aim, whatever SOC a plan ends at.
        """
        above_ambient_k = trajectory.temperature_end_k[-1] - self.ambient_k[-1]
        tail = self._tail_wear
        totals = self.wear_model.totals(trajectory) + tail.at_ambient
        return totals + tail.per_kelvin * above_ambient_k

    @cached_property
    def typical_totals(self) -> Array:
        """The day's wear totals as (channel, 1), for an even rise to the aim at ambient.

        The search linearises wear around these.
        """
        share_elapsed = (self.edges_s[1:] + self.edges_s[:-1]) / 2 / self.edges_s[-1]
        depth = self.aim - self.start.soc
        even_rise = PackTrajectory.at(
            hours=self.hours[:, None],
            soc=self.start.soc + depth * share_elapsed[:, None],
            rate=depth / self.hours.sum(),
            temperature_k=self.ambient_k[:, None],
            ambient_k=self.ambient_k[:, None],
        )
        return self.wear_model.totals(even_rise) + self._tail_wear.at_ambient

    def wear_prices(self, totals: Array) -> Array:
        """Linearise the cost of wear.

        Parameters
        ----------
        totals : array (channel, 1)
            The wear totals around which to linearise.

        Returns
        -------
        array (channel,)
            What one more unit of each total costs.
        """
        sizes = np.abs(totals[:, 0])
        nudges = _TOTALS_NUDGE * np.where(sizes > 0, sizes, sizes.max())
        life_used = self.wear_model.combine(np.hstack([totals, totals + np.diag(nudges)]))
        return self.battery_price * (life_used[1:] - life_used[0]) / (nudges + 1e-300)

    def wear_cost(self, trajectory: PackTrajectory, wear_prices: Array) -> Array:
        """Price the wear of each (step, case) of a trajectory, at prices from `wear_prices`."""
        return np.tensordot(wear_prices, self.wear_model.rates(trajectory), 1) * trajectory.hours

    def final_temperature_price(self, wear_prices: Array) -> float:
        """Return the cost of the later wear from being a kelvin warmer at plug-out."""
        return float(wear_prices @ self._tail_wear.per_kelvin[:, 0])

    @cached_property
    def soc_cost_bound(self) -> float:
        """More than a whole unit of SOC could cost in any slot, in electricity and wear.

        It is never 0, and sets the scale of every penalty and tolerance.
        """
        life_used = 3 * self.wear_model.combine(self.typical_totals)[0]
        curve = self.wear_model.cycle_life
        if curve is None:
            # Here the surrogate prices plating, and that must not make it cheaper to miss the aim.
            life_used = max(3 * life_used, WORST_CYCLE_LIFE_USED)
        elif self.charger.export_kw:
            life_used += 2 * curve.life_used(1.0)
        dearest_price = np.abs([self.import_price, self.export_price]).max()
        electricity = PRICE_HEADROOM * dearest_price * self.kwh_per_soc
        return float(electricity + self.battery_price * life_used) or 1.0

    @property
    def miss_penalty(self) -> float:
        """The penalty for missing the aim by a whole unit of SOC."""
        return PENALTY_FACTOR * self.soc_cost_bound

    def profile(self, power_kw: Array, warnings: tuple[str, ...] = ()) -> Profile:
        """Round a plan to about six figures, within the charger's limits, and make it a profile.

        It is rounded only here, so that the plan that is validated is the plan that is written.

        Parameters
        ----------
        power_kw : array (slot,)
            The setpoints at the grid.
        warnings : tuple of str
            Caveats for the profile to carry.
        """
        decimals = 5 - int(np.floor(np.log10(self.charger.max_kw)))
        size_kw = np.abs(power_kw).round(decimals)
        most_kw = np.where(power_kw > 0, self.limit_kw, self.charger.export_kw)
        size_kw = np.where(size_kw > 0, np.minimum(size_kw.clip(min=self.least_kw), most_kw), 0)
        return Profile(
            # Adding 0.0 turns -0.0 into 0.0.
            power_kw=np.sign(power_kw) * size_kw + 0.0,
            duration_s=np.diff(self.edges_s),
            start=self.scenario.session.plug_in,
            warnings=warnings,
        )

    def coarse_slot_warnings(self) -> tuple[str, ...]:
        """Return a warning if a price changes inside a slot, so that a cheaper plan may exist."""
        session = self.scenario.session
        whole_hour_s = -60 * session.plug_in.minute - session.plug_in.second
        import_prices, export_prices = self.scenario.prices
        prices = [import_prices, export_prices] if self.charger.export_kw else [import_prices]
        return coarse_slot_warnings(prices, self.edges_s, session.step_minutes, whole_hour_s)

    def cold_warnings(self, trajectory: PackTrajectory) -> tuple[str, ...]:
        """Return a warning if the trajectory charges the cell colder than its model is trusted."""
        coldest_k = trajectory.peak_k[trajectory.rate > 0].min(initial=np.inf)
        return self.scenario.cell.cold_warnings(float(coldest_k) - ZERO_CELSIUS_K)
