"""What a plan costs beyond the best that a search on the reference itself can find."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ..core.progress import Progress, tracked
from ..core.record import Numbers, Record
from ..core.units import Array
from ..reference.reference import Reference, day_cost
from ..usage.outcome import ANODE_TOLERANCE_MV
from ..usage.profile import Profile

_ITERATIONS = 10
# In units of full power. It must stand well clear of the solver's noise.
_NUDGE = 0.02
_SAME_SOC = 3e-4


class Regret(Record):
    """Costs are a day's totals on the reference, corrected to the plan's own final SOC.

    `saving_kept` is the plan's saving over `on_plug_in` as a share of the best plan's.
    """

    plan_cost: float
    best_cost: float
    on_plug_in_cost: float
    regret: float
    saving_kept: float
    best_power_kw: Numbers
    evaluations: int


class _Search:
    """SLSQP over the slots' powers, in units of full power, with finite differences."""

    def __init__(self, reference: Reference, plan: Profile) -> None:
        self.reference, self.scenario = reference, reference.scenario
        self.unit_kw = self.scenario.charger.max_kw
        self.duration_s = np.diff(self.scenario.session.slot_edges_s)
        self.seen: dict[bytes, tuple[Array, Array]] = {}
        self.plan = self.measured(plan)

    def measured(self, profile: Profile) -> Array:
        """Total cost, final SOC, lowest and highest SOC, then each slot's lowest anode in volts."""
        trace, _, cost = day_cost(self.reference, profile)
        edges_s = self.scenario.session.slot_edges_s
        lasting = np.flatnonzero(np.diff(trace.time_s) > 0) + 1
        at_ends = np.interp(edges_s[1:] - 1, trace.time_s, trace.anode_mv)
        slot = edges_s.searchsorted(trace.time_s[lasting] - 1e-3).clip(1, at_ends.size) - 1
        np.minimum.at(at_ends, slot, trace.anode_mv[lasting])
        return np.append([cost, trace.soc_end, trace.soc.min(), trace.soc.max()], at_ends / 1000)

    def at(self, x: Array) -> Array:
        if x.tobytes() not in self.seen:
            profile = Profile(power_kw=x * self.unit_kw, duration_s=self.duration_s)
            self.seen[x.tobytes()] = profile.power_kw, self.measured(profile)
        return self.seen[x.tobytes()][1]

    def descend(self, start_kw: Array) -> None:
        charger, session = self.scenario.charger, self.scenario.session
        low, high = 0 * start_kw - charger.export_kw, self.scenario.slot_limits_kw
        if charger.least_kw:
            # Off or above the minimum is no smooth choice, so each start keeps its own.
            low = np.select([start_kw > 0, start_kw < 0], [charger.least_kw, low], 0.0)
            high = np.select([start_kw > 0, start_kw < 0], [high, -charger.least_kw], 0.0)
        low, high = low / self.unit_kw, high / self.unit_kw
        nudge = min(_NUDGE, 0.1 * np.abs(start_kw).max() / self.unit_kw) or _NUDGE

        def slopes(x: Array) -> Array:
            columns = np.zeros((self.plan.size, x.size))
            for slot in np.flatnonzero(high > low):
                step = nudge if 0 <= x[slot] <= high[slot] - nudge else -nudge
                columns[:, slot] = (self.at(x + step * np.eye(x.size)[slot]) - self.at(x)) / step
            return columns

        def part(rows: Any, sign: Any, bound: Any) -> dict[str, Callable[[Array], Array]]:
            return {
                "fun": lambda x: sign * (self.at(x)[rows] - bound),
                "jac": lambda x: sign * slopes(x)[rows],
            }

        margin_v = self.scenario.battery.anode_margin_mv / 1000
        limits = [
            {"type": "eq", **part(slice(1, 2), 10, self.plan[1])},
            {"type": "ineq", **part(slice(4, None), 10, margin_v)},
        ]
        if charger.export_kw:
            floor = min(session.soc_min, session.soc_start - 1e-3)
            limits.append({"type": "ineq", **part(slice(2, 3), 10, floor)})
            limits.append({"type": "ineq", **part(slice(3, 4), -10, session.soc_max)})
        start = (start_kw / self.unit_kw).clip(low, high)
        # SLSQP's first step is the gradient itself, so the cost is scaled to make that a fair one.
        scale = 1 / max(np.std(slopes(start)[0][high > low]), 1e-9) if (high > low).any() else 1.0
        minimize(
            lambda x: scale * self.at(x)[0],
            start,
            jac=lambda x: scale * slopes(x)[0],
            bounds=list(zip(low, high, strict=True)),
            constraints=limits,
            method="SLSQP",
            options={"maxiter": _ITERATIONS, "ftol": 1e-5},
        )

    def allowed(self, power_kw: Array, measured: Array) -> bool:
        scenario, session = self.scenario, self.scenario.session
        margin_v = (scenario.battery.anode_margin_mv - ANODE_TOLERANCE_MV / 3) / 1000
        running = np.append(False, power_kw != 0)
        return bool(
            abs(measured[1] - self.plan[1]) < _SAME_SOC
            and measured[4:].min() >= min(margin_v, self.plan[4:].min())
            and measured[2] >= min(session.soc_min, self.plan[2]) - _SAME_SOC
            and measured[3] <= max(session.soc_max, self.plan[3]) + _SAME_SOC
            and (power_kw <= scenario.slot_limits_kw + 1e-9).all()
            and (power_kw >= -scenario.charger.export_kw - 1e-9).all()
            and (np.abs(power_kw[running[1:]]) >= scenario.charger.least_kw - 1e-9).all()
            and np.sum(running[1:] & ~running[:-1]) <= (scenario.charger.max_starts or np.inf)
        )


def cost_at_soc(reference: Reference, profile: Profile, soc: float) -> float:
    """The total cost of a charge, corrected to a nearby final SOC along a slightly smaller copy."""
    trace, _, cost = day_cost(reference, profile)
    if abs(trace.soc_end - soc) < 1e-6:
        return cost
    smaller = profile.replace(power_kw=np.minimum(profile.power_kw, 0.99 * profile.power_kw))
    less, _, less_cost = day_cost(reference, smaller)
    drop = trace.soc_end - less.soc_end
    return cost - (trace.soc_end - soc) * (cost - less_cost) / drop if drop > 1e-4 else cost


def regret_of(
    reference: Reference,
    plan: Profile,
    on_plug_in: Profile,
    others: Sequence[Profile],
    progress: Progress | None = None,
) -> Regret:
    """Search from the plan and from each of `others`, which must be on the scenario's slots."""
    search, plan = _Search(reference, plan), plan.on(reference.scenario)
    energy = np.append(0, np.cumsum(plan.power_kw * plan.duration_s))
    edges_s = reference.scenario.session.slot_edges_s
    plan_kw = np.diff(np.interp(edges_s, plan.edges_s, energy)) / search.duration_s
    starts = [plan_kw.round(9), *(other.power_kw for other in others)]
    for start_kw in tracked(starts, "Searching on the reference", progress):
        search.descend(start_kw)

    found = sorted(
        (pair for pair in search.seen.values() if search.allowed(*pair)),
        key=lambda pair: pair[1][0],
    )
    best_cost, best_kw = float(search.plan[0]), plan_kw
    # Those that end a little low look cheapest, so the nearest are corrected too.
    soc_end = float(search.plan[1])
    nearest = [pair for pair in found if abs(pair[1][1] - soc_end) < 2e-5]
    for power_kw, _ in found[:6] + nearest[:3]:
        candidate = Profile(power_kw=power_kw, duration_s=search.duration_s)
        cost = cost_at_soc(reference, candidate, soc_end)
        if cost < best_cost:
            best_cost, best_kw = cost, power_kw
    usual_cost = cost_at_soc(reference, on_plug_in, soc_end)
    regret, possible = float(search.plan[0]) - best_cost, usual_cost - best_cost
    return Regret(
        plan_cost=float(search.plan[0]),
        best_cost=best_cost,
        on_plug_in_cost=usual_cost,
        regret=regret,
        saving_kept=1 - regret / abs(possible) if regret and possible else 1.0,
        best_power_kw=best_kw,
        evaluations=len(search.seen),
    )
