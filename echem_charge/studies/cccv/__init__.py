"""Bocca et al.: the standard delayed CC-CV charge against the cost-optimal one, over a life."""

from concurrent.futures import Executor
from typing import Literal

import numpy as np

from ...core.progress import Progress
from ...core.record import Numbers, Record
from ...core.units import Array
from ...core.versions import versions
from ...degradation.quadrature import AGES, gauss_ages
from ...execution import mapped
from ...reference.chemistry import chemistry_of
from ...reference.health import end_of_life
from ...reference.reference import Reference
from ...surrogate.base import Surrogate
from ...tuning import tune
from ..base import StudyResult
from ..charging import merged, require_reach
from .inputs import LEAST_DEPTH, Draw, Inputs, read
from .life import march
from .night import STRATEGIES, Played, Typical, play_nights, typical_night

__all__ = ["Inputs", "Result", "read", "run"]

_NIGHTS_PER_JOB = 5
_CURVE_POINTS = 121


class Life(Record):
    """One strategy until the pack is spent, at a cycle a night. Costs are in the tariff's currency.

    `shared_bill` and `saving` count the nights of the shortest life among the strategies. `saving`
    is against the standard charge, in electricity plus battery price x life used. The curves are
    sampled at `night`, and those of savings at `shared_night`.
    """

    cycles: int
    bill: float
    energy_kwh: float
    shared_bill: float
    saving: float
    night: Numbers
    capacity: Numbers
    shared_night: Numbers
    cumulative_saving: Numbers
    cumulative_bill_saving: Numbers


class Strategy(Record):
    """`life` has all wear, and `sei_life` is by SEI growth alone.

    `c_rate` and `start_h`, the hours before plug-out, are (age, night). `unsafe_share` is the
    share of those charges that break the anode margin.
    """

    life: Life
    sei_life: Life
    c_rate: Numbers
    start_h: Numbers
    min_anode_mv: float
    unsafe_share: float


class Result(StudyResult):
    """Each night is played at each of `healths`. `window_h` and `soc_start` are the draws."""

    study: Literal["cccv"] = "cccv"
    strategies: dict[str, Strategy]
    typical: Typical
    ended_by: Literal["capacity", "power"]
    healths: Numbers
    window_h: Numbers
    soc_start: Numbers
    inputs: Inputs


def _check_reach(inputs: Inputs) -> None:
    """On the night that needs most in the least time."""

    def need(draw: Draw) -> float:
        return (inputs.nights.soc_target - draw.soc_start) / inputs.scenario(draw).session.window_s

    hardest = inputs.scenario(max([inputs.nights.typical, *inputs.nights.draws()], key=need))
    arrival = f"{hardest.session.plug_in:%H:%M} with SOC {hardest.session.soc_start:g}"
    require_reach(hardest, inputs.model, f"The night that arrives at {arrival}", "nights")


def _tuned(inputs: Inputs, state_of_health: float) -> Surrogate:
    scenario = inputs.scenario(inputs.nights.typical, state_of_health)
    return tune(Reference(scenario, inputs.model), inputs.surrogate)


def _sampled(last: int) -> np.ndarray:
    """Closer together early, where fade is steep."""
    return np.unique((last * np.linspace(0, 1, _CURVE_POINTS) ** 1.5).round().astype(int))


def _lives(
    inputs: Inputs, played: dict[str, list[list[Played]]], ages: Array, cycling: bool
) -> dict[str, Life]:
    cell, seed = inputs.battery.cell, inputs.nights.seed
    end = end_of_life(cell).lli_at_end
    marched = {name: march(nights, ages, end, seed, cycling) for name, nights in played.items()}
    shared = _sampled(min(curves[0].size for curves in marched.values()) - 1)
    _, usual_used, usual_bill, _ = marched["standard"]
    lives = {}
    for name, (lost, used, bill, kwh) in marched.items():
        own, bill_saving = _sampled(lost.size - 1), usual_bill[shared] - bill[shared]
        saving = bill_saving + inputs.battery.price * (usual_used[shared] - used[shared])
        lives[name] = Life(
            cycles=lost.size - 1,
            bill=bill[-1],
            energy_kwh=kwh[-1],
            shared_bill=bill[shared[-1]],
            saving=saving[-1],
            night=own,
            capacity=chemistry_of(cell).capacity(lost[own]).round(6),
            shared_night=shared,
            cumulative_saving=saving.round(4),
            cumulative_bill_saving=bill_saving.round(4),
        )
    return lives


def _assumed(inputs: Inputs) -> tuple[str, ...]:
    nights, rise = inputs.nights, inputs.thermal.rise_k_per_kw
    heat = "its own losses heat it" if rise is None else f"it rises {rise:g} K per kW"
    return (
        f"The cell, {inputs.battery.cell.name}, and its ageing. The paper's coefficients for the "
        "Nissan Leaf are not printed.",
        f"Arrivals: a median of {nights.median:%H:%M} and a log-normal sigma of "
        f"{nights.log_sigma:g}, before the cut at {nights.latest:%H:%M}.",
        f"SOC on arrival: normal about {nights.soc_mean:g} with a deviation of {nights.soc_sd:g}, "
        f"from {nights.soc_lowest:g} to {nights.soc_target - LEAST_DEPTH:.3g}. Each charge ends at "
        f"{nights.soc_target:g}.",
        f"The air is at {nights.ambient_c:g} C around the pack, and {heat}.",
        "The standard charge runs at full current and ends as late as the cheapest hours allow, "
        "since the paper's optimal charge starts before it. The timer is the other reading.",
        "The day's drive is 8 hours at constant power, back to the SOC at which the night began.",
    )


def run(inputs: Inputs, executor: Executor | None, progress: Progress | None) -> Result:
    _check_reach(inputs)
    cell, draws = inputs.battery.cell, inputs.nights.draws()
    ages = gauss_ages(0.0, end_of_life(cell).lli_at_end, AGES)
    healths = chemistry_of(cell).capacity(ages).tolist()
    jobs = [(inputs, health) for health in (1.0, *healths)]
    new, *aged = mapped(_tuned, jobs, executor, "Tuning at each age", progress)
    (typical,) = mapped(typical_night, [(inputs, new)], None, "Trying each current", progress)

    firsts = range(0, len(draws), _NIGHTS_PER_JOB)
    batches = [(inputs, one, draws[k : k + _NIGHTS_PER_JOB]) for one in aged for k in firsts]
    done = mapped(play_nights, batches, executor, "Planning and playing the nights", progress)
    nights = [night for batch in done for night in batch]
    by_age = [nights[k : k + len(draws)] for k in range(0, len(nights), len(draws))]
    played = {
        name: [[night[index] for night in row] for row in by_age]
        for index, name in enumerate(STRATEGIES)
    }
    lives, sei_lives = (_lives(inputs, played, ages, cycling) for cycling in (True, False))
    strategies = {
        name: Strategy(
            life=lives[name],
            sei_life=sei_lives[name],
            c_rate=np.round([[one.c_rate for one in row] for row in rows], 5),
            start_h=np.round([[one.start_h for one in row] for row in rows], 4),
            min_anode_mv=min(one.min_anode_mv for row in rows for one in row),
            unsafe_share=float(np.mean([not one.safe for row in rows for one in row])),
        )
        for name, rows in played.items()
    }
    said = [
        (f"The {name} charge of night {draw.number + 1} at {health:.0%} health", one.warnings)
        for name, rows in played.items()
        for health, row in zip(healths, rows, strict=True)
        for draw, one in zip(draws, row, strict=True)
    ]
    return Result(
        assumed=_assumed(inputs),
        warnings=merged(said, new.scenario.warnings),
        versions=versions(),
        strategies=strategies,
        typical=typical,
        ended_by=end_of_life(cell).ended_by,
        healths=healths,
        window_h=np.array([one.session.window_s / 3600 for one in inputs.scenarios()[1:]]),
        soc_start=np.array([draw.soc_start for draw in draws]),
        inputs=inputs,
    )
