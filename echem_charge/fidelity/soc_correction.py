"""Strategies made on a surrogate, then corrected until the reference ends at the target."""

from ..planning.baselines import BASELINES, baselines
from ..planning.cccv import plan_cccv
from ..planning.night import Night, aim_of
from ..planning.planner import best_plan, why_off_target
from ..reference.reference import Reference
from ..surrogate.base import Surrogate
from ..usage.profile import CCCV, Profile
from ..usage.scenario import SOC_TOLERANCE

# Strategies differ by cents, and a thousandth of SOC is worth about one.
_LANDED = 2e-5
_ANODE_SLACK_MV = 1.0
_MOST_ROUNDS = 5


def _made(night: Night, name: str) -> tuple[Profile | CCCV, tuple[str, ...]]:
    if name == "cccv":
        return plan_cccv(night)
    if name in BASELINES:
        return night.profile(baselines(night, [name])[:, 0]), ()
    plan = best_plan(night)
    return night.profile(plan.power_kw[:, 0]), night.coarse + night.surrogate.range_warnings(
        plan.window
    )


def soc_corrected(
    reference: Reference, surrogate: Surrogate, name: str = "plan"
) -> tuple[Profile | CCCV, tuple[str, ...]]:
    """A baseline by name, "cccv", or else the surrogate's optimum, with what its planner said."""
    scenario = reference.scenario
    wanted = aim = aim_of(scenario)
    margin_mv = scenario.battery.anode_margin_mv
    tried = []
    for _ in range(_MOST_ROUNDS):
        night = Night(scenario, surrogate, aim=aim, margin_mv=margin_mv)
        charge, said = _made(night, name)
        trace = reference.play(charge)
        # Aiming cures the surrogate's error, but not a miss that the surrogate foresaw.
        foreseen = True
        if isinstance(charge, Profile):
            expected = night.run(charge.power_kw[:, None]).soc_end[-1, 0]
            foreseen = abs(expected - night.aim) > SOC_TOLERANCE
        miss = trace.soc_end - wanted
        short_mv = scenario.battery.anode_margin_mv - trace.min_anode_mv
        unsafe = name not in BASELINES and short_mv > _ANODE_SLACK_MV and trace.energy_kwh[-1] > 0
        tried.append(((unsafe * short_mv, abs(miss)), charge, said, night, trace.soc_end))
        # A CC-CV charge stops by itself.
        size = -miss if name == "cccv" else abs(miss)
        off = size > _LANDED and (size < SOC_TOLERANCE or not foreseen)
        # What the film takes from a pack that needs no charge is not made up.
        off &= wanted > scenario.session.soc_start or bool(trace.power_kw.any())
        if not (off or unsafe) or (len(tried) > 1 and charge == tried[-2][1]):
            break
        aim, margin_mv = aim - off * miss, margin_mv + unsafe * short_mv
    _, charge, said, night, soc_end = min(tried, key=lambda attempt: attempt[0])
    if isinstance(charge, CCCV):
        return charge, said
    said = why_off_target(night, soc_end, guarded=name not in BASELINES) + said
    return charge.replace(warnings=said), said
