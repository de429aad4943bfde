"""Running the `cccv` study: every drawn night at a few ages, and then each strategy's life."""

from concurrent.futures import Executor

import numpy as np

from ...core.progress import Progress
from ...core.units import Array
from ...core.versions import versions
from ...degradation.quadrature import AGES, gauss_ages
from ...execution import run_jobs
from ...reference import Reference, chemistry_of, end_of_life
from ...surrogate import Surrogate
from ...tuning import tune
from ..charging import merge_warnings, require_reach
from .inputs import LEAST_DEPTH, CccvInputs
from .life import nightly_totals
from .night import STRATEGIES, CccvNight, simulate_nights, sweep_typical_night
from .result import CccvLife, CccvResult, CccvStrategy

# A job carries a surrogate to its worker, so it takes several nights to be worth sending.
_NIGHTS_PER_JOB = 5
# A result keeps each curve at up to this many nights.
_CURVE_POINTS = 121

# Each strategy's charges by its name, as (age, drawn night).
_NightsByStrategy = dict[str, list[list[CccvNight]]]


def run(inputs: CccvInputs, executor: Executor | None, progress: Progress | None) -> CccvResult:
    """Compare the lives and costs that the three ways to charge by CC-CV give a pack.

    Parameters
    ----------
    inputs : CccvInputs
        The study file.
    executor : Executor or None
        The workers that share the tuning and the nights, or None for this process.
    progress : callable or None
        Called with each stage's name, the items done and the items in all.

    Returns
    -------
    CccvResult
    """
    _check_reach(inputs)
    cell = inputs.battery.cell
    # An age is a loss of lithium inventory (LLI).
    ages = gauss_ages(0.0, end_of_life(cell).lli_at_end, AGES)
    healths = chemistry_of(cell).capacity(ages).tolist()

    tuning_jobs = [(inputs, health) for health in (1.0, *healths)]
    new_surrogate, *aged_surrogates = run_jobs(
        _tune_at_health, tuning_jobs, executor, "Tuning at each age", progress
    )
    # This is one job, so it is run here, and `run_jobs` only reports its progress.
    (typical,) = run_jobs(
        sweep_typical_night, [(inputs, new_surrogate)], None, "Trying each current", progress
    )
    nights = _simulate_all_nights(inputs, aged_surrogates, executor, progress)
    lives = _compare_lives(inputs, nights, ages, with_cycle_wear=True)
    sei_lives = _compare_lives(inputs, nights, ages, with_cycle_wear=False)

    sessions = [inputs.scenario(draw).session for draw in inputs.nights.draws()]
    return CccvResult(
        assumed=_assumptions(inputs),
        warnings=_warnings(nights, healths, new_surrogate.scenario.warnings),
        versions=versions(),
        strategies={
            name: _summarise_strategy(nights[name], lives[name], sei_lives[name])
            for name in STRATEGIES
        },
        typical=typical,
        ended_by=end_of_life(cell).ended_by,
        healths=healths,
        window_h=np.array([session.window_s / 3600 for session in sessions]),
        soc_start=np.array([session.soc_start for session in sessions]),
        inputs=inputs,
    )


def _check_reach(inputs: CccvInputs) -> None:
    """Refuse a target that is out of reach on the night that needs most in the least time."""
    hardest = max(
        inputs.scenarios(),
        key=lambda night: (
            (night.session.soc_target - night.session.soc_start) / night.session.window_s
        ),
    )
    arrival = f"{hardest.session.plug_in:%H:%M} with SOC {hardest.session.soc_start:g}"
    require_reach(hardest, inputs.model, f"The night that arrives at {arrival}", "nights")


def _tune_at_health(inputs: CccvInputs, state_of_health: float) -> Surrogate:
    scenario = inputs.scenario(inputs.nights.typical, state_of_health)
    return tune(Reference(scenario, inputs.model), inputs.surrogate)


def _simulate_all_nights(
    inputs: CccvInputs,
    surrogates: list[Surrogate],
    executor: Executor | None,
    progress: Progress | None,
) -> _NightsByStrategy:
    """Charge on every drawn night by each strategy, at the age of each surrogate."""
    draws = inputs.nights.draws()
    jobs = [
        (inputs, surrogate, draws[first : first + _NIGHTS_PER_JOB])
        for surrogate in surrogates
        for first in range(0, len(draws), _NIGHTS_PER_JOB)
    ]
    by_job = run_jobs(simulate_nights, jobs, executor, "Planning and playing the nights", progress)
    in_order = [night for job_nights in by_job for night in job_nights]
    by_age = [in_order[first : first + len(draws)] for first in range(0, len(in_order), len(draws))]
    return {name: [[night[name] for night in row] for row in by_age] for name in STRATEGIES}


def _curve_nights(last_night: int) -> Array:
    """Return the nights at which to keep a curve. They are closer early, where fade is steep."""
    shares = np.linspace(0, 1, _CURVE_POINTS) ** 1.5
    return np.unique((last_night * shares).round().astype(int))


def _compare_lives(
    inputs: CccvInputs, nights: _NightsByStrategy, ages: Array, *, with_cycle_wear: bool
) -> dict[str, CccvLife]:
    """Return each strategy's life, and its saving against the standard charge."""
    cell = inputs.battery.cell
    lli_at_end = end_of_life(cell).lli_at_end
    totals_by_strategy = {
        name: nightly_totals(
            nights[name],
            ages,
            lli_at_end,
            inputs.nights.seed,
            with_cycle_wear=with_cycle_wear,
            time_exponent=cell.mechanisms.time_exponent,
        )
        for name in STRATEGIES
    }
    standard = totals_by_strategy["standard"]
    shared_nights = _curve_nights(min(totals.cycles for totals in totals_by_strategy.values()))

    lives = {}
    for name, totals in totals_by_strategy.items():
        life_nights = _curve_nights(totals.cycles)
        bill_saving = standard.bill[shared_nights] - totals.bill[shared_nights]
        life_saved = standard.life_used[shared_nights] - totals.life_used[shared_nights]
        saving = bill_saving + inputs.battery.price * life_saved
        lives[name] = CccvLife(
            cycles=totals.cycles,
            bill=totals.bill[-1],
            energy_kwh=totals.energy_kwh[-1],
            shared_bill=totals.bill[shared_nights[-1]],
            saving=saving[-1],
            night=life_nights,
            capacity=chemistry_of(cell).capacity(totals.lli[life_nights]).round(6),
            shared_night=shared_nights,
            cumulative_saving=saving.round(4),
            cumulative_bill_saving=bill_saving.round(4),
        )
    return lives


def _summarise_strategy(
    nights: list[list[CccvNight]], life: CccvLife, sei_life: CccvLife
) -> CccvStrategy:
    all_nights = [night for row in nights for night in row]
    return CccvStrategy(
        life=life,
        sei_life=sei_life,
        c_rate=np.round([[night.c_rate for night in row] for row in nights], 5),
        start_h=np.round([[night.start_h for night in row] for row in nights], 4),
        min_anode_mv=min(night.min_anode_mv for night in all_nights),
        unsafe_share=float(np.mean([not night.safe for night in all_nights])),
    )


def _warnings(
    nights: _NightsByStrategy, healths: list[float], general: tuple[str, ...]
) -> tuple[str, ...]:
    by_case = []
    for name, by_age in nights.items():
        for health, row in zip(healths, by_age, strict=True):
            for number, night in enumerate(row, start=1):
                label = f"The {name} charge of night {number} at {health:.0%} health"
                by_case.append((label, night.warnings))
    return merge_warnings(by_case, general)


def _assumptions(inputs: CccvInputs) -> tuple[str, ...]:
    nights = inputs.nights
    thermal = inputs.thermal.model
    if thermal.self_heating:
        heating = "its own losses heat it"
    else:
        heating = f"it rises {thermal.imposed_rise_k(1.0):g} K per kW"
    return (
        f"The cell, {inputs.battery.cell.name}, and its ageing. The paper's coefficients for the "
        "Nissan Leaf are not printed.",
        f"Arrivals: a median of {nights.median:%H:%M} and a log-normal sigma of "
        f"{nights.log_sigma:g}, before the cut at {nights.latest:%H:%M}.",
        f"SOC on arrival: normal about {nights.soc_mean:g} with a deviation of {nights.soc_sd:g}, "
        f"from {nights.soc_lowest:g} to {nights.soc_target - LEAST_DEPTH:.3g}. Each charge ends at "
        f"{nights.soc_target:g}.",
        f"The air is at {nights.ambient_c:g} C around the pack, and {heating}.",
        "The standard charge runs at full current and ends as late as the cheapest hours allow, "
        "since the paper's optimal charge starts before it. The timer is the other reading.",
        "The day's drive is 8 hours at constant power, back to the SOC at which the night began.",
    )
