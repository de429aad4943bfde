"""Regret: what a plan costs beyond the best that a search on the reference itself can find."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ..core.progress import Progress, with_progress
from ..core.record import Numbers, Record
from ..core.units import Array
from ..reference.reference import Reference, day_cost
from ..usage.outcome import ANODE_TOLERANCE_MV, Trace
from ..usage.profile import Profile
from ..usage.scenario import Scenario

_ITERATIONS = 10
# The finite-difference step, as a share of full power. It must stand clear of the solver's noise.
_STEP = 0.02
# A factor on each constraint, which is in SOC or volts, to weigh it against the scaled cost.
_CONSTRAINT_SCALE = 10
_POWER_ROUNDING_KW = 1e-9
# A trial is a rival to the plan if it ends this near in SOC.
_SAME_SOC = 3e-4
# A rival that ends this near needs next to no correction of its cost.
_VERY_CLOSE_SOC = 2e-5
# Each finalist costs one more run of the reference.
_CHEAPEST_FINALISTS = 6
_CLOSEST_FINALISTS = 3


class Regret(Record):
    """A plan beside the best one that a search on the reference found.

    Costs are a day's totals on the reference, in the tariff's currency, each corrected to the
    plan's own final SOC.

    Attributes
    ----------
    plan_cost, best_cost, on_plug_in_cost : float
        The cost of the plan, of the best charge found, and of charging on plug-in.
    regret : float
        `plan_cost` less `best_cost`.
    saving_kept : float
        The plan's saving over charging on plug-in, as a share of the best charge's.
    best_power_kw : array, shape (slots,)
        The best charge found, at the grid.
    evaluations : int
        How many charges the search played on the reference.
    """

    plan_cost: float
    best_cost: float
    on_plug_in_cost: float
    regret: float
    saving_kept: float
    best_power_kw: Numbers
    evaluations: int


@dataclass(frozen=True, eq=False)
class _Trial:
    """A charge as it went on the reference. `anode_v` is the lowest potential in each slot."""

    power_kw: Array
    cost: float
    soc_end: float
    lowest_soc: float
    highest_soc: float
    anode_v: Array


# A number or an array that is read off a trial, for the search to minimise or to constrain.
_Quantity = Callable[[_Trial], Any]


def _lowest_anode_mv(trace: Trace, slot_edges_s: Array) -> Array:
    """Find the lowest anode potential in each slot."""
    lowest_mv = np.interp(slot_edges_s[1:] - 1, trace.time_s, trace.anode_mv)
    # Where power steps, a time appears twice. Only its first sample belongs to the slot before.
    samples = np.flatnonzero(np.diff(trace.time_s) > 0) + 1
    slots = slot_edges_s.searchsorted(trace.time_s[samples] - 1e-3).clip(1, lowest_mv.size) - 1
    np.minimum.at(lowest_mv, slots, trace.anode_mv[samples])
    return lowest_mv


def _play_trial(reference: Reference, profile: Profile) -> _Trial:
    trace, _, cost = day_cost(reference, profile)
    return _Trial(
        power_kw=profile.power_kw,
        cost=float(cost),
        soc_end=trace.soc_end,
        lowest_soc=trace.soc.min(),
        highest_soc=trace.soc.max(),
        anode_v=_lowest_anode_mv(trace, reference.scenario.session.slot_edges_s) / 1000,
    )


def _power_bounds_kw(scenario: Scenario, start_kw: Array) -> tuple[Array, Array]:
    """Give the lowest and the highest power of each slot, for a search from `start_kw`."""
    charger = scenario.charger
    low_kw = np.zeros(start_kw.size) - charger.export_kw
    high_kw = scenario.slot_limits_kw
    if charger.least_kw:
        # Off or above the minimum is no smooth choice, so each slot keeps the one it starts with.
        directions = [start_kw > 0, start_kw < 0]
        low_kw = np.select(directions, [charger.least_kw, low_kw], 0.0)
        high_kw = np.select(directions, [high_kw, -charger.least_kw], 0.0)
    return low_kw, high_kw


class _Search:
    """SLSQP on the reference, with finite differences. It keeps every trial that it plays.

    The variables, called `shares`, are the slots' powers as shares of the charger's maximum.
    """

    def __init__(self, reference: Reference, plan: Profile) -> None:
        self.reference = reference
        self.scenario = reference.scenario
        self.duration_s = np.diff(self.scenario.session.slot_edges_s)
        self.plan = _play_trial(reference, plan)
        self.trials: dict[bytes, _Trial] = {}

    def _trial_at(self, shares: Array) -> _Trial:
        key = shares.tobytes()
        if key not in self.trials:
            power_kw = shares * self.scenario.charger.max_kw
            profile = Profile(power_kw=power_kw, duration_s=self.duration_s)
            self.trials[key] = _play_trial(self.reference, profile)
        return self.trials[key]

    def descend(self, start_kw: Array) -> None:
        """Search from one charge, and add what is played on the way to `trials`."""
        max_kw = self.scenario.charger.max_kw
        low_kw, high_kw = _power_bounds_kw(self.scenario, start_kw)
        low = low_kw / max_kw
        high = high_kw / max_kw
        is_free = high > low
        step = min(_STEP, 0.1 * np.abs(start_kw).max() / max_kw) or _STEP

        def slopes(quantity: _Quantity, shares: Array) -> Array:
            """Differentiate the quantity by each share, which is the last axis."""
            columns = {}
            for slot in np.flatnonzero(is_free).tolist():
                # A step is away from zero power, where losses have a kink, or from the limit.
                signed_step = step if 0 <= shares[slot] <= high[slot] - step else -step
                moved = self._trial_at(shares + signed_step * np.eye(shares.size)[slot])
                columns[slot] = (quantity(moved) - quantity(self._trial_at(shares))) / signed_step
            unmoved = np.zeros_like(quantity(self.plan))
            return np.stack([columns.get(slot, unmoved) for slot in range(shares.size)], axis=-1)

        def constraint(kind: str, quantity: _Quantity, bound: float) -> dict[str, Any]:
            """Hold the quantity at the bound ("eq"), or above it ("ineq")."""
            return {
                "type": kind,
                "fun": lambda at: _CONSTRAINT_SCALE * (quantity(self._trial_at(at)) - bound),
                "jac": lambda at: _CONSTRAINT_SCALE * slopes(quantity, at),
            }

        def cost_slopes(shares: Array) -> Array:
            return slopes(lambda trial: trial.cost, shares)

        start = (start_kw / max_kw).clip(low, high)
        # SLSQP's first step is the gradient itself, so the cost is scaled to make that a fair one.
        scale = 1.0
        if is_free.any():
            scale /= max(float(np.std(cost_slopes(start)[is_free])), 1e-9)
        minimize(
            lambda shares: scale * self._trial_at(shares).cost,
            start,
            jac=lambda shares: scale * cost_slopes(shares),
            bounds=list(zip(low, high, strict=True)),
            constraints=[constraint(*limit) for limit in self._limits()],
            method="SLSQP",
            options={"maxiter": _ITERATIONS, "ftol": 1e-5},
        )

    def _limits(self) -> list[tuple[str, _Quantity, float]]:
        """List the constraints, each as SLSQP's kind, a quantity and its bound."""
        session = self.scenario.session
        limits: list[tuple[str, _Quantity, float]] = [
            ("eq", lambda trial: trial.soc_end, self.plan.soc_end),
            ("ineq", lambda trial: trial.anode_v, self.scenario.battery.anode_margin_mv / 1000),
        ]
        if self.scenario.charger.export_kw:
            floor_soc = min(session.soc_min, session.soc_start - 1e-3)
            limits.append(("ineq", lambda trial: trial.lowest_soc, floor_soc))
            limits.append(("ineq", lambda trial: -trial.highest_soc, -session.soc_max))
        return limits


def _suits_charger(scenario: Scenario, power_kw: Array) -> bool:
    charger = scenario.charger
    is_on = power_kw != 0
    starts = np.sum(is_on & ~np.append(False, is_on[:-1]))
    return bool(
        (power_kw <= scenario.slot_limits_kw + _POWER_ROUNDING_KW).all()
        and (power_kw >= -charger.export_kw - _POWER_ROUNDING_KW).all()
        and (np.abs(power_kw[is_on]) >= charger.least_kw - _POWER_ROUNDING_KW).all()
        and starts <= (charger.max_starts or np.inf)
    )


def _is_fair_rival(scenario: Scenario, trial: _Trial, plan: _Trial) -> bool:
    """Whether the trial ends where the plan does, and breaks no limit by more than the plan."""
    session = scenario.session
    margin_v = (scenario.battery.anode_margin_mv - ANODE_TOLERANCE_MV / 3) / 1000
    return bool(
        abs(trial.soc_end - plan.soc_end) < _SAME_SOC
        and trial.anode_v.min() >= min(margin_v, plan.anode_v.min())
        and trial.lowest_soc >= min(session.soc_min, plan.lowest_soc) - _SAME_SOC
        and trial.highest_soc <= max(session.soc_max, plan.highest_soc) + _SAME_SOC
        and _suits_charger(scenario, trial.power_kw)
    )


def _finalists(search: _Search) -> list[_Trial]:
    """Pick the trials whose cost is worth correcting to the plan's final SOC."""
    plan = search.plan
    rivals = [
        trial for trial in search.trials.values() if _is_fair_rival(search.scenario, trial, plan)
    ]
    rivals.sort(key=lambda trial: trial.cost)
    # Those that end a little low look cheapest, so the closest get a chance too.
    closest = [trial for trial in rivals if abs(trial.soc_end - plan.soc_end) < _VERY_CLOSE_SOC]
    return rivals[:_CHEAPEST_FINALISTS] + closest[:_CLOSEST_FINALISTS]


def _slot_means_kw(scenario: Scenario, profile: Profile) -> Array:
    profile = profile.on(scenario)
    edges_s = scenario.session.slot_edges_s
    energy_kj = np.append(0, np.cumsum(profile.power_kw * profile.duration_s))
    return np.diff(np.interp(edges_s, profile.edges_s, energy_kj)) / np.diff(edges_s)


def cost_at_soc(reference: Reference, profile: Profile, soc: float) -> float:
    """Estimate what a charge would cost if it ended at a nearby SOC.

    The cost of a unit of SOC comes from playing a copy that imports 1% less.

    Returns
    -------
    float
        The day's total cost on the reference, in the tariff's currency.
    """
    trace, _, cost = day_cost(reference, profile)
    if abs(trace.soc_end - soc) < 1e-6:
        return cost
    smaller = profile.replace(power_kw=np.minimum(profile.power_kw, 0.99 * profile.power_kw))
    smaller_trace, _, smaller_cost = day_cost(reference, smaller)
    soc_drop = trace.soc_end - smaller_trace.soc_end
    if soc_drop <= 1e-4:
        # The voltage limit sets the final SOC, or next to nothing is charged.
        return cost
    return cost - (trace.soc_end - soc) * (cost - smaller_cost) / soc_drop


def regret_of(
    reference: Reference,
    plan: Profile,
    on_plug_in: Profile,
    other_starts: Sequence[Profile],
    progress: Progress | None = None,
) -> Regret:
    """Search the reference for a charge that ends where a plan does and costs less.

    Parameters
    ----------
    reference : Reference
        Plays every trial.
    plan : Profile
        The plan to judge. The first search starts from it.
    on_plug_in : Profile
        The charge that savings are measured from.
    other_starts : sequence of Profile
        Where further searches start. They must be on the scenario's slots.
    progress : callable, optional
        Called with the stage's name, the searches done and the searches in all.

    Returns
    -------
    Regret
        The best charge is the plan itself if nothing cheaper was found.
    """
    search = _Search(reference, plan)
    plan_kw = _slot_means_kw(reference.scenario, plan)
    starts_kw = [plan_kw.round(9), *(profile.power_kw for profile in other_starts)]
    for start_kw in with_progress(starts_kw, "Searching on the reference", progress):
        search.descend(start_kw)

    best_cost = search.plan.cost
    best_kw = plan_kw
    for trial in _finalists(search):
        profile = Profile(power_kw=trial.power_kw, duration_s=search.duration_s)
        cost = cost_at_soc(reference, profile, search.plan.soc_end)
        if cost < best_cost:
            best_cost = cost
            best_kw = trial.power_kw

    on_plug_in_cost = cost_at_soc(reference, on_plug_in, search.plan.soc_end)
    regret = search.plan.cost - best_cost
    best_saving = on_plug_in_cost - best_cost
    return Regret(
        plan_cost=search.plan.cost,
        best_cost=best_cost,
        on_plug_in_cost=on_plug_in_cost,
        regret=regret,
        saving_kept=1 - regret / abs(best_saving) if regret and best_saving else 1.0,
        best_power_kw=best_kw,
        evaluations=len(search.trials),
    )
