"""The SOC correction: plan on a surrogate, then aim again until the reference ends at the target.

A surrogate misjudges the final SOC and the anode potential a little. Each round plays its charge
on the reference, and moves the planner's aim and margin by what the reference shows.
"""

from dataclasses import dataclass
from typing import NamedTuple

from ..planning.baselines import BASELINES, baseline_powers
from ..planning.cccv import plan_cccv
from ..planning.night import Night, aim_of
from ..planning.planner import best_plan, why_off_target
from ..reference.reference import Reference
from ..surrogate.base import Surrogate
from ..usage.outcome import Trace
from ..usage.profile import CCCV, Profile
from ..usage.session import SOC_TOLERANCE

# Strategies differ by cents, and a thousandth of SOC is worth about one.
_CLOSE_ENOUGH_SOC = 2e-5
# A plan that falls short of the anode margin by less than this is not made again.
_ANODE_SLACK_MV = 1.0
_MOST_ROUNDS = 5


class PlannedCharge(NamedTuple):
    """A charge made on a surrogate.

    Attributes
    ----------
    charge : Profile or CCCV
        What to play.
    warnings : tuple of str
        The planner's warnings, such as why the charge misses the target.
    """

    charge: Profile | CCCV
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Attempt:
    """One round: the planning problem, its answer, and how that went on the reference."""

    night: Night
    planned: PlannedCharge
    trace: Trace
    # The final SOC less the target.
    soc_error: float
    # How far the anode falls short of its margin, or 0 if that calls for no correction.
    anode_shortfall_mv: float


def _plan(night: Night, name: str) -> PlannedCharge:
    if name == "cccv":
        return PlannedCharge(*plan_cccv(night))
    if name in BASELINES:
        return PlannedCharge(night.profile(baseline_powers(night, [name])[:, 0]), ())
    plan = best_plan(night)
    warnings = night.coarse_slot_warnings() + night.surrogate.range_warnings(plan.trajectory)
    return PlannedCharge(night.profile(plan.power_kw[:, 0]), warnings)


def _attempt(reference: Reference, night: Night, name: str) -> _Attempt:
    scenario = reference.scenario
    planned = _plan(night, name)
    trace = reference.play(planned.charge)
    shortfall_mv = scenario.battery.anode_margin_mv - trace.min_anode_mv
    # A baseline stands for what people do, so it is not held to the margin.
    unsafe = name not in BASELINES and shortfall_mv > _ANODE_SLACK_MV and trace.energy_kwh[-1] > 0
    return _Attempt(
        night=night,
        planned=planned,
        trace=trace,
        soc_error=trace.soc_end - aim_of(scenario),
        anode_shortfall_mv=shortfall_mv if unsafe else 0.0,
    )


def _surrogate_foresaw_miss(attempt: _Attempt) -> bool:
    """Whether the charge misses on the surrogate too, so that a new aim would not cure it."""
    charge = attempt.planned.charge
    if not isinstance(charge, Profile):
        return True
    expected_soc = attempt.night.run(charge.power_kw[:, None]).soc_end[-1, 0]
    return bool(abs(expected_soc - attempt.night.aim) > SOC_TOLERANCE)


def _needs_new_aim(reference: Reference, attempt: _Attempt) -> bool:
    scenario = reference.scenario
    # What the SEI takes from a pack that needs no charge is not made up.
    if aim_of(scenario) <= scenario.session.soc_start and not attempt.trace.power_kw.any():
        return False
    # A CC-CV charge stops by itself, so only falling short counts.
    is_cccv = isinstance(attempt.planned.charge, CCCV)
    miss = -attempt.soc_error if is_cccv else abs(attempt.soc_error)
    if miss <= _CLOSE_ENOUGH_SOC:
        return False
    return miss < SOC_TOLERANCE or not _surrogate_foresaw_miss(attempt)


def plan_with_soc_correction(
    reference: Reference, surrogate: Surrogate, name: str = "plan"
) -> PlannedCharge:
    """Make a strategy's charge on a surrogate, corrected to end at the target on the reference.

    Parameters
    ----------
    reference : Reference
        Gives the scenario, and judges each attempt.
    surrogate : Surrogate
        What the charge is planned on.
    name : str
        A baseline's name, or "cccv". Any other name gives the surrogate's cheapest plan.

    Returns
    -------
    PlannedCharge
        The attempt that is safest, and among those the closest to the target.
    """
    scenario = reference.scenario
    aim = aim_of(scenario)
    margin_mv = scenario.battery.anode_margin_mv
    attempts: list[_Attempt] = []
    for _ in range(_MOST_ROUNDS):
        night = Night(scenario, surrogate, aim=aim, margin_mv=margin_mv)
        attempt = _attempt(reference, night, name)
        is_stuck = bool(attempts) and attempt.planned.charge == attempts[-1].planned.charge
        attempts.append(attempt)
        needs_new_aim = _needs_new_aim(reference, attempt)
        if is_stuck or not (needs_new_aim or attempt.anode_shortfall_mv):
            break
        if needs_new_aim:
            aim -= attempt.soc_error
        margin_mv += attempt.anode_shortfall_mv

    best = min(attempts, key=lambda attempt: (attempt.anode_shortfall_mv, abs(attempt.soc_error)))
    charge, warnings = best.planned
    if isinstance(charge, CCCV):
        return best.planned
    off_target = why_off_target(best.night, best.trace.soc_end, guarded=name not in BASELINES)
    warnings = off_target + warnings
    return PlannedCharge(charge.replace(warnings=warnings), warnings)
