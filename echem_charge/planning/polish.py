"""The local refinement of a plan's powers, by a trust-region method.

The search has settled which slots charge, export or rest. Each round of the polish fits a
`quadratic_model` around the plan, solves the `subproblem` on it inside the trust region, and tries
that step at several lengths on the surrogate itself. A step is kept only if it lowers the merit.
"""

import numpy as np

from ..core.units import Array
from .night import Night
from .objective import ScoredPlans, score_plans
from .penalties import SOC_PER_ANODE_V
from .quadratic_model import ModelUnits, PowerBounds, TrustRadius, fit_quadratic_model
from .subproblem import StepLimits, solve_subproblem

_MAX_ROUNDS = 10
# Rounds end once they gain less than this share of `Night.soc_cost_bound`.
_CONVERGED_GAIN = 2e-6
_FIRST_RADIUS = TrustRadius(soc=0.03, temperature=0.6, power=0.6)
_RADIUS_SHRINK = 0.35
# The shares of a step that are tried. At 0 the plan is only snapped to its bounds.
_STEP_LENGTHS = (1.0, 0.5, 0.2, 0.0)
# A power within this share of the plan's largest from a bound is put on that bound.
_SNAP_SHARE = 2e-3
# The anode is constrained only in slots where it is within this of its margin. An idle slot's is
# at rest, and may fall far once it starts to charge.
_WATCHED_CHARGING_V = 0.05
_WATCHED_IDLE_V = 1.0

# The last correction of the final SOC ends this near the aim.
_CONVERGED_SOC = 3e-6
_MAX_CORRECTIONS = 3
# It raises no slot whose anode has less than this to spare.
_CORRECTION_SPARE_V = 1e-3


def polish(night: Night, plan: ScoredPlans, may_export: Array) -> ScoredPlans:
    """Refine a plan's powers to a local optimum that ends at the aim, if it can.

    Parameters
    ----------
    night : Night
        The charging problem.
    plan : ScoredPlans
        The plan to start from, alone.
    may_export : array (slot,) of bool
        The idle slots that may begin to export. Other idle slots may begin to charge. If the
        charger has a minimum power, every idle slot stays idle.

    Returns
    -------
    ScoredPlans
        The refined plan, alone.
    """
    bounds = power_bounds(night, plan.power_kw[:, 0], may_export)
    scaling = _scaling(night, plan.power_kw[:, 0])
    radius = _FIRST_RADIUS
    for _ in range(_MAX_ROUNDS):
        change_kw, soc_price = _propose_step(night, plan, bounds, radius, scaling)
        stepped_kw = plan.power_kw + np.outer(change_kw, _STEP_LENGTHS)
        stepped_kw = _snap_to_bounds(stepped_kw, bounds, scaling)
        # The present plan is scored again, first, so that all are ranked at one price of SOC.
        trials = score_plans(night, np.hstack([plan.power_kw, stepped_kw]), soc_price)
        best = int(trials.merit.argmin())
        step_length = _STEP_LENGTHS[best - 1] if best else 0.0
        gain = trials.merit[0] - trials.merit[best]
        soc_moved = np.abs(trials.soc[:, best] - trials.soc[:, 0]).max()
        plan = trials.select(best)

        # If the first step fails altogether, the model may only be too coarse, so it is refitted.
        model_is_trusted = step_length > 0 or radius != _FIRST_RADIUS
        if gain < _CONVERGED_GAIN * night.soc_cost_bound and model_is_trusted:
            break
        if step_length < 1 or soc_moved < radius.soc / 2:
            radius = TrustRadius._make(width * _RADIUS_SHRINK for width in radius)
    return correct_final_soc(night, score_plans(night, plan.power_kw), bounds)


def power_bounds(night: Night, power_kw: Array, may_export: Array) -> PowerBounds:
    """Bound each slot's power so that it keeps its direction and the charger's limits.

    Parameters
    ----------
    night : Night
        The charging problem.
    power_kw : array (slot,)
        The plan that is to be polished.
    may_export : array (slot,) of bool
        The idle slots that are bounded as exporting, and not as charging.

    Returns
    -------
    PowerBounds
    """
    exports = (power_kw < 0) | ((power_kw == 0) & may_export)
    low_kw = np.where(exports, -night.charger.export_kw, night.least_kw)
    high_kw = np.where(exports, -night.least_kw, night.limit_kw)
    # From off to a minimum power is a jump, which a local method cannot make.
    stays_off = (power_kw == 0) & (night.least_kw > 0)
    return PowerBounds(np.where(stays_off, 0.0, low_kw), np.where(stays_off, 0.0, high_kw))


def _scaling(night: Night, power_kw: Array) -> ModelUnits:
    unit_kw = max(night.charger.max_kw, night.charger.export_kw)
    if power_kw.any():
        # Quadratics over all of a charger that the plan hardly uses would fit it badly.
        unit_kw = min(unit_kw, 4 * float(np.abs(power_kw).max()))
    return ModelUnits(power_kw=unit_kw, cost=night.soc_cost_bound / 1e3)


def _propose_step(
    night: Night, plan: ScoredPlans, bounds: PowerBounds, radius: TrustRadius, scaling: ModelUnits
) -> tuple[Array, float]:
    """The model's best change to each slot's kW, and its marginal cost of SOC at plug-out."""
    soc = plan.soc[1:, 0]
    power_kw = plan.power_kw[:, 0]

    def step_limits(soc_room: Array, room_kw: Array) -> StepLimits:
        if not night.charger.export_kw:
            # A plan that only charges, and ends at the aim, stays inside the floor and ceiling.
            soc_room = np.ones(soc.size)
        return StepLimits(
            # An interior-point method needs a little room inside its bounds.
            soc=np.minimum(soc_room.clip(min=0) + 1e-5, radius.soc),
            power=np.minimum(room_kw / scaling.power_kw, radius.power).clip(min=0),
        )

    solution = solve_subproblem(
        fit_quadratic_model(night, plan, bounds, radius, scaling),
        down=step_limits(soc - night.soc_floor, power_kw - bounds.low_kw),
        up=step_limits(night.soc_ceiling - soc, bounds.high_kw - power_kw),
        least_anode_change=_least_anode_change(night, plan, bounds),
        final_soc_change=night.aim - soc[-1],
    )
    change_kw = np.nan_to_num(scaling.power_kw * solution.power_change)
    soc_price = np.clip(solution.soc_price * scaling.cost, -night.miss_penalty, night.miss_penalty)
    return change_kw, float(soc_price)


def _least_anode_change(night: Night, plan: ScoredPlans, bounds: PowerBounds) -> Array:
    """The scaled change that puts each slot's anode on its margin, or -inf if it is not watched."""
    charging = plan.power_kw[:, 0] > 0
    short_v = night.anode_margin_v - plan.anode_v[:, 0]
    near_margin = short_v > -np.where(charging, _WATCHED_CHARGING_V, _WATCHED_IDLE_V)
    # A margin above the resting potential cannot be met by charging less.
    short_v = np.where(charging, short_v, short_v.clip(max=-1e-6))
    return np.where((bounds.high_kw > 0) & near_margin, SOC_PER_ANODE_V * short_v, -np.inf)


def _snap_to_bounds(power_kw: Array, bounds: PowerBounds, scaling: ModelUnits) -> Array:
    """Put powers, as (slot, plan), on the bounds that an interior-point method stops short of."""
    low_kw = bounds.low_kw[:, None]
    high_kw = bounds.high_kw[:, None]
    near_kw = _SNAP_SHARE * np.minimum(scaling.power_kw, np.abs(power_kw).max(axis=0))
    for bound_kw in (high_kw, low_kw):
        power_kw = np.where(np.abs(power_kw - bound_kw) < near_kw, bound_kw, power_kw)
    return power_kw.clip(low_kw, high_kw)


def correct_final_soc(night: Night, plan: ScoredPlans, bounds: PowerBounds) -> ScoredPlans:
    """Close what is left of a plan's miss of the aim, by secant steps on the slots that have room.

    Parameters
    ----------
    night : Night
        The charging problem.
    plan : ScoredPlans
        The plan to correct, alone.
    bounds : PowerBounds
        The range that each slot's power must stay in.

    Returns
    -------
    ScoredPlans
        The corrected plan, or the same one if no correction helps.
    """
    for _ in range(_MAX_CORRECTIONS):
        power_kw = plan.power_kw[:, 0]
        soc_short = night.aim - plan.soc[-1, 0]
        room_kw = _room_to_correct_kw(night, plan, bounds, soc_short)
        if abs(soc_short) < _CONVERGED_SOC or not room_kw.any():
            break
        share = _share_of_room(night, power_kw, room_kw, soc_short)
        corrected = score_plans(night, (power_kw + share * room_kw)[:, None])
        is_closer = abs(night.aim - corrected.soc[-1, 0]) < abs(soc_short)
        # A rise in merit beyond anything that this SOC could cost is a broken constraint.
        highest_merit = plan.merit[0] + 3 * abs(soc_short) * night.soc_cost_bound
        if not is_closer or corrected.merit[0] > highest_merit:
            break
        plan = corrected
    return plan


def _room_to_correct_kw(
    night: Night, plan: ScoredPlans, bounds: PowerBounds, soc_short: float
) -> Array:
    """How far each slot's power may move to close a miss, as a size. Idle slots stay idle."""
    power_kw = plan.power_kw[:, 0]
    if soc_short > 0:
        anode_has_room = plan.anode_v[:, 0] > night.anode_margin_v + _CORRECTION_SPARE_V
        room_kw = np.where(anode_has_room, bounds.high_kw - power_kw, 0.0)
    else:
        room_kw = power_kw - bounds.low_kw
    room_kw = room_kw.clip(0, np.abs(power_kw))
    # At an optimum, the slots between their bounds are those whose energy is at the margin.
    between_bounds = (power_kw > bounds.low_kw) & (power_kw < bounds.high_kw)
    marginal_room_kw = np.where(between_bounds, room_kw, 0.0)
    if marginal_room_kw.any() or not room_kw.any():
        return marginal_room_kw
    # Otherwise the cheapest slots are raised, or the dearest lowered.
    price = np.sign(soc_short) * np.where(power_kw > 0, night.import_price, night.export_price)
    return np.where(price == price[room_kw > 0].min(), room_kw, 0.0)


def _share_of_room(night: Night, power_kw: Array, room_kw: Array, soc_short: float) -> float:
    """The multiple of `room_kw`, from -1 to 1, that ends the plan at the aim when it is added."""
    guess = np.clip(soc_short * night.kwh_per_soc / (room_kw @ night.hours), -1, 1)
    trials_kw = power_kw[:, None] + np.outer(room_kw, [0.9 * guess, guess])
    soc_at_less, soc_at_guess = night.run(trials_kw).soc_end[-1]
    if soc_at_guess == soc_at_less:
        return float(guess)
    share = guess * (1 + 0.1 * (night.aim - soc_at_guess) / (soc_at_guess - soc_at_less))
    return float(np.clip(share, -1, 1))
