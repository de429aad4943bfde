"""The local polish, with CasADi and IPOPT: which slots run is kept, and their powers are tuned.

Each round fits a quadratic in (SOC, temperature, power) to every slot's cost, final state and
anode potential, and IPOPT solves that chain inside a trust region. A step is kept only if the
surrogate itself finds it cheaper.
"""

from functools import lru_cache
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from ..core.units import Array
from ..usage.costs import cycles
from .night import SOC_PER_ANODE_V, Night, Scored

_MOST_ROUNDS = 10
# Rounds end once they gain less than this share of the cost of a unit of SOC.
_SETTLED = 2e-6
# The first trust region, in SOC, tens of kelvin and full power. The stencil is half as wide.
_RADIUS = np.array([0.03, 0.6, 0.6])
_K_PER_UNIT = 10.0
_SNAP = 2e-3

_PAIRS = list(combinations_with_replacement(range(3), 2))
_STENCIL = np.vstack([np.zeros(3), np.eye(3), -np.eye(3), 1 - np.eye(3)])


def _terms(x: Any) -> list[Any]:
    return [1 + 0 * x[0], x[0], x[1], x[2], *(x[i] * x[j] for i, j in _PAIRS)]


_FIT = np.linalg.inv(np.array(_terms(_STENCIL.T)).T)


@lru_cache(maxsize=64)
def _solver(slots: int) -> Any:
    """Variables are changes from the present plan: (SOC, temperature) at each edge, each slot's
    power, how far the end misses either way, and how far the anode falls short."""
    # Imported here, so that commands which never polish do not wait for it.
    import casadi

    soc, warmth = casadi.SX.sym("soc", slots + 1), casadi.SX.sym("warmth", slots + 1)
    power, slack = casadi.SX.sym("power", slots), casadi.SX.sym("slack", 3)
    slopes = casadi.SX.sym("slopes", slots, 4 * 9)
    cycling, prices = casadi.SX.sym("cycling", slots + 1, 2), casadi.SX.sym("prices", 2)
    terms = casadi.horzcat(*_terms([soc[:-1], warmth[:-1], power])[1:])
    cost, next_soc, next_warmth, anode = (
        casadi.sum2(slopes[:, 9 * k : 9 * k + 9] * terms) for k in range(4)
    )
    objective = casadi.sum1(cost) + casadi.dot(cycling[:, 0] + cycling[:, 1] * soc, soc)
    objective += prices[0] * warmth[-1] + prices[1] * casadi.sum1(slack)
    problem = {
        "x": casadi.vertcat(soc, warmth, power, slack),
        "p": casadi.vertcat(casadi.vec(slopes), casadi.vec(cycling), prices),
        "f": objective,
        "g": casadi.vertcat(
            soc[1:] - next_soc,
            warmth[1:] - next_warmth,
            anode + slack[2],
            soc[-1] + slack[0] - slack[1],
        ),
    }
    ipopt = {"print_level": 0, "sb": "yes", "tol": 1e-6, "max_iter": 80, "mu_strategy": "adaptive"}
    options = {"ipopt": ipopt, "print_time": False, "calc_lam_p": False, "no_nlp_grad": True}
    return casadi.nlpsol("polish", "ipopt", problem, options)


class _Polish:
    """Costs go to IPOPT in thousandths of `unit_cost`, and power in units of `unit_kw`."""

    def __init__(self, night: Night, power_kw: Array, may_export: Array) -> None:
        self.night, charger = night, night.charger
        top_kw, self.unit_cost = max(charger.max_kw, charger.export_kw), night.unit_cost / 1e3
        # Quadratics over all of a charger that the plan hardly uses would fit it badly.
        self.unit_kw = min(top_kw, 4 * float(np.abs(power_kw).max()) or top_kw)
        exporting = (power_kw < 0) | ((power_kw == 0) & may_export)
        free = (power_kw != 0) | (night.least_kw == 0)
        self.low_kw = free * np.where(exporting, -charger.export_kw, night.least_kw)
        self.high_kw = free * np.where(exporting, -night.least_kw, night.limit_kw)

    def _slopes(self, plan: Scored, wear_prices: Array, radius: Array) -> Array:
        """(slot, output x term), for each slot's quadratics about the present plan."""
        night = self.night
        scale = np.c_[[1.0, _K_PER_UNIT, self.unit_kw]]
        here = np.stack([plan.soc[:-1, 0], plan.temperature_k[:-1, 0], plan.power_kw[:, 0]])
        ones = np.ones_like(self.low_kw)
        low, high = (
            np.stack([0 * ones, 0 * ones, self.low_kw]),
            np.stack([ones, 1e3 * ones, self.high_kw]),
        )
        width = np.minimum(np.c_[radius] * scale, high - low) / 2
        width[0] = np.minimum(width[0], (1.001 - here[0]) / 2)
        centre = here.clip(low + width, high - width)
        soc, start_k, grid_kw = (centre[:, None] + width[:, None] * _STENCIL.T[..., None]).reshape(
            3, -1
        )
        air_k, hours, buy, sell = (
            np.tile(values, len(_STENCIL))
            for values in (night.ambient_k, night.hours, night.buy, night.sell)
        )
        path = night.pack.run(
            soc, start_k, grid_kw[None], air_k[None], hours[None], [night.steps.max()]
        )
        cost = night.wear(path, wear_prices).sum(axis=0)
        cost += night.bill((path.grid_kw * path.hours).sum(axis=0), buy, sell)
        outputs = [
            cost / self.unit_cost,
            path.soc_end[-1],
            path.temperature_end_k[-1] / _K_PER_UNIT,
            SOC_PER_ANODE_V * night.pack.anode_v(path).min(axis=0),
        ]
        fitted = _FIT @ np.reshape(outputs, (4, len(_STENCIL), -1))
        # From the stencil's own centre and widths to changes from the present plan.
        per_unit = np.divide(scale, width, out=np.zeros_like(width), where=width > 0)
        offset = (here - centre) / scale * per_unit
        linear, square = fitted[:, 1:4].copy(), fitted[:, 4:].copy()
        for term, (i, j) in enumerate(_PAIRS):
            linear[:, i] += square[:, term] * offset[j]
            linear[:, j] += square[:, term] * offset[i]
            square[:, term] *= per_unit[i] * per_unit[j]
        return np.concatenate([linear * per_unit, square], axis=1).reshape(36, -1).T

    def _cycling(self, plan: Scored) -> Array:
        """(edge, 2): the slope and a bound on the curvature of rainflow wear in each SOC."""
        night = self.night
        model = np.zeros((plan.soc.shape[0] + 1, 2))
        if night.charger.export_kw and (curve := night.wearing.cycle_life):
            soc = night.cycled_soc(plan.soc[:, 0])
            power = 1 / curve.exponent
            for i, j, count in cycles(soc):
                depth = max(abs(soc[i] - soc[j]), 1e-3)
                slope = (
                    count * night.scenario.battery.price * curve.life_used(depth) * power / depth
                )
                model[[i, j], 0] += np.sign(soc[i] - soc[j]) * slope * np.array([1, -1])
                model[[i, j], 1] += slope * max(power - 1, 0) / depth
            # The day is scored as ending at the aim, so the last SOC sets no cycle cost.
            model[-1] = 0
        return model[1:] / self.unit_cost

    def step(self, plan: Scored, radius: Array) -> tuple[Array, float]:
        """A change of power, and the price of a little more SOC at the end."""
        night, slots = self.night, self.low_kw.size
        soc, power_kw = plan.soc[:, 0], plan.power_kw[:, 0]
        wear_prices = night.wear_prices(plan.totals)
        prices = np.array([night.tail_price_per_k(wear_prices) * _K_PER_UNIT, night.penalty])
        parts = (
            self._slopes(plan, wear_prices, radius),
            self._cycling(plan),
            prices / self.unit_cost,
        )
        bounds = []
        for sign, soc_end, end_kw in (
            (-1, night.floor, self.low_kw),
            (1, night.ceiling, self.high_kw),
        ):
            # Without export, a plan that reaches the aim stays inside the floor and ceiling.
            room = (
                (sign * (soc_end - soc)).clip(0) if night.charger.export_kw else np.ones(slots + 1)
            )
            room, free = np.minimum(room + 1e-5, radius[0]), np.full(slots + 1, np.inf)
            room[0] = free[0] = 0.0
            room_kw = np.minimum(sign * (end_kw - power_kw) / self.unit_kw, radius[2]).clip(0)
            bounds.append(
                sign * np.concatenate([room, free, room_kw, [np.inf if sign > 0 else 0] * 3])
            )
        short_v = night.margin_v - plan.anode_v[:, 0]
        guarded = (self.high_kw > 0) & (short_v > np.where(power_kw > 0, -0.05, -1))
        # A margin above the resting potential cannot be met by charging less.
        short_v = np.where(power_kw > 0, short_v, short_v.clip(max=-1e-6))
        chained, short = np.zeros(2 * slots), night.aim - soc[-1]
        solver = _solver(slots)
        found = solver(
            p=np.concatenate([part.ravel("F") for part in parts]),
            lbx=bounds[0],
            ubx=bounds[1],
            lbg=np.concatenate(
                [chained, np.where(guarded, SOC_PER_ANODE_V * short_v, -np.inf), [short]]
            ),
            ubg=np.concatenate([chained, np.full(slots, np.inf), [short]]),
        )
        change_kw = self.unit_kw * found["x"].full().ravel()[2 * slots + 2 : -3]
        soc_price = -float(found["lam_g"][-1]) * self.unit_cost
        return np.nan_to_num(change_kw), soc_price

    def snapped(self, power_kw: Array) -> Array:
        """An interior-point method stops just short of its bounds."""
        near_kw = _SNAP * np.minimum(self.unit_kw, np.abs(power_kw).max(axis=0))
        for bound_kw in (self.high_kw[:, None], self.low_kw[:, None]):
            power_kw = np.where(np.abs(power_kw - bound_kw) < near_kw, bound_kw, power_kw)
        return power_kw.clip(self.low_kw[:, None], self.high_kw[:, None])

    def _room_kw(self, plan: Scored, short: float) -> Array:
        """How far each slot may move to close a miss: those between their bounds, if any are."""
        night, power_kw = self.night, plan.power_kw[:, 0]
        room_kw = self.high_kw - power_kw if short > 0 else power_kw - self.low_kw
        room_kw = room_kw.clip(0, np.abs(power_kw))
        room_kw *= (short < 0) | (plan.anode_v[:, 0] > night.margin_v + 1e-3)
        inside_kw = room_kw * ((power_kw > self.low_kw) & (power_kw < self.high_kw))
        if inside_kw.any() or not room_kw.any():
            return inside_kw
        # Otherwise the cheapest slots are raised, or the dearest lowered.
        price = np.sign(short) * np.where(power_kw > 0, night.buy, night.sell)
        return room_kw * (price == price[room_kw > 0].min())

    def landed(self, plan: Scored) -> Scored:
        """Close what is left of the miss."""
        night = self.night
        for _ in range(3):
            power_kw, short = plan.power_kw[:, 0], night.aim - plan.soc[-1, 0]
            room_kw = self._room_kw(plan, short)
            if abs(short) < 3e-6 or not room_kw.any():
                break
            guess = np.clip(short * night.kwh_per_soc / (room_kw @ night.hours), -1, 1)
            tried_kw = power_kw[:, None] + np.outer(room_kw, [0.9 * guess, guess])
            less, reached = night.run(tried_kw).soc_end[-1]
            share = guess * (1 + 0.1 * (night.aim - reached) / (reached - less or np.inf))
            moved = night.score((power_kw + np.clip(share, -1, 1) * room_kw)[:, None])
            closer = abs(night.aim - moved.soc[-1, 0]) < abs(short)
            if not closer or moved.merit[0] > plan.merit[0] + 3 * abs(short) * night.unit_cost:
                break
            plan = moved
        return plan


def polish(night: Night, plan: Scored, may_export: Array) -> Scored:
    """A plan at least as good. Idle slots may start to charge, or to export where allowed to."""
    polishing, radius = _Polish(night, plan.power_kw[:, 0], may_export), _RADIUS
    for _ in range(_MOST_ROUNDS):
        change_kw, soc_price = polishing.step(plan, radius)
        tried_kw = polishing.snapped(plan.power_kw + np.outer(change_kw, [1.0, 0.5, 0.2, 0.0]))
        soc_price = float(np.clip(soc_price, -night.penalty, night.penalty))
        scored = night.score(np.hstack([plan.power_kw, tried_kw]), soc_price)
        best = int(scored.merit.argmin())
        gain, plan = scored.merit[0] - scored.merit[best], scored.case(best)
        if gain < _SETTLED * night.unit_cost and (0 < best < 4 or radius[0] < _RADIUS[0] / 2):
            break
        moved = np.abs(scored.soc[:, best] - scored.soc[:, 0]).max()
        if best != 1 or moved < radius[0] / 2:
            radius = radius * 0.35
    return polishing.landed(night.score(plan.power_kw))
