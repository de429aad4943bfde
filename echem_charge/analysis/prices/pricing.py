"""Prices of wear: fitted on the corrected map, and checked on the reference."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...cell.cell import ModelName
from ...core.errors import InputError
from ...core.progress import Progress
from ...core.units import SECONDS_PER_DAY
from ...core.versions import versions
from ...execution import run_jobs
from ...reference import DutyCycleWear, MeanDay, check_model_name
from ...tuning import aged_by, map_for_duty, mean_path
from ...usage.duty import Duty
from ...usage.intervals import Interval, interval
from ...usage.scenario import Battery, Thermal
from ..duty.caveats import check_followed, use_warnings
from ..duty.estimate import MapEstimate, curve_life_used
from ..duty.playing import DutyPlayer
from .caveats import advised_range, check_power, end_warnings, error_warnings
from .convex import BREAKPOINTS, ConvexForm
from .corrected_map import CorrectedMap, ScoredDuty
from .duties import Use
from .result import CyclingCost, PriceChecks, WearPrices
from .smooth import SmoothForm
from .smooth_fit import fit_smooth_form, smooth_life_used

# The smooth form should hold for a cell that is this much colder or hotter than the air.
_SPARE_K = 10.0
# The likely duties on the reference that correct the map, and those that check the prices. The
# forms are fitted to many more on the map.
_CORRECTING_DUTIES = 5
_UNSEEN_DUTIES = 8
_FITTED_DUTIES = 200
# How much a duty counts in a fit, beside a likely one. Rest counts for little, since an hour of it
# adds more to the wear of a cell in use than it takes from one in storage.
_REST_WEIGHT = 0.2
_UNLIKELY_WEIGHT = 0.2
_OWN_DUTY_WEIGHT = 30.0
_BAND_WIDTH = 0.05


class _ReferenceLife(NamedTuple):
    """The life that a duty uses, its interval as factors on that, and whether the cell failed."""

    life_used: float
    interval: Interval | None
    has_failed: bool


def price_wear(
    battery: Battery, thermal: Thermal, use: Use, model: ModelName, progress: Progress | None
) -> WearPrices:
    """Do the work of `wear_prices`, which describes the arguments, with no warnings issued."""
    check_model_name(model)
    covered = use.swings(*use.soc_range) if use.duty is None else use.duty.closed()
    shortfall = DutyPlayer(battery, thermal, model).shortfall(covered)
    lags = check_power(shortfall) if use.duty is None else check_followed(covered, shortfall)
    warnings = [*use.warnings, *lags]
    surrogate = map_for_duty(covered, battery, thermal, model, progress, _SPARE_K, use.rate_per_h)

    random = np.random.default_rng(0)
    unseen = [use.likely_duty(random) for _ in range(_UNSEEN_DUTIES)]
    likely = [use.likely_duty(random) for _ in range(_CORRECTING_DUTIES)]
    surrogate = aged_by(surrogate, mean_path(surrogate, [(duty, 1.0) for duty in likely]))
    # Swings in each third of the range show where in it a user's model wears.
    correcting = likely + [use.swings(*third) for third in pairwise(np.linspace(*use.soc_range, 4))]
    lives = _reference_lives(battery, thermal, model, unseen + correcting, progress)
    unseen_life, correcting_life = np.split(
        np.array([life.life_used for life in lives]), [len(unseen)]
    )
    corrected = CorrectedMap.fitted(surrogate, correcting, correcting_life)
    convex, smooth = _fitted_forms(corrected, use, random)

    convex_life = np.array([convex.life_used(duty) for duty in unseen])
    smooth_life = smooth_life_used(smooth, surrogate, unseen)
    per_day = battery.price * SECONDS_PER_DAY / np.array([duty.span_s for duty in unseen])
    checks = PriceChecks(
        full_cycles=[duty.full_cycles * SECONDS_PER_DAY / duty.span_s for duty in unseen],
        mean_soc=[duty.mean_soc for duty in unseen],
        reference=per_day * unseen_life,
        convex=per_day * convex_life,
        smooth=per_day * smooth_life,
    )
    error = float(np.abs(convex_life / unseen_life - 1).mean())
    smooth_error = float(np.abs(smooth_life / unseen_life - 1).mean())
    cycling_cost, advised = _cycling_cost(corrected, battery, use)
    when = "at full power" if use.duty is None else ""
    warnings += [
        *end_warnings(battery.cell.name, cycling_cost, advised),
        *error_warnings(error, smooth_error, use.duty is not None),
        *use_warnings(battery, MapEstimate(surrogate, covered), when),
    ]
    if any(life.has_failed for life in lives):
        warnings.append("In some duties the cell fails before it is down to 80% of its capacity.")
    per_kwh = battery.price * convex.per_soc_moved / battery.energy_kwh
    return WearPrices(
        soc=convex.soc,
        holding_per_h=battery.price * convex.holding_per_h,
        charge_per_kwh=per_kwh,
        discharge_per_kwh=per_kwh,
        error=error,
        smooth_error=smooth_error,
        interval=lives[0].interval,
        advised_soc_range=advised,
        warnings=tuple(dict.fromkeys(warnings)),
        checks=checks,
        cycling_cost=cycling_cost,
        smooth=smooth,
        battery=battery,
        thermal=thermal,
        power_kw=use.rate_per_h * battery.present_kwh,
        ambient_c=use.ambient_c,
        around_duty=use.duty is not None,
        model=model,
        versions=versions(),
    )


def _reference_lives(
    battery: Battery,
    thermal: Thermal,
    model: ModelName,
    duties: list[Duty],
    progress: Progress | None,
) -> list[_ReferenceLife]:
    """Age the cell by each of some short duties. Only the first gets an interval."""
    jobs = [(battery, thermal, model, duty, index == 0) for index, duty in enumerate(duties)]
    lives = run_jobs(_reference_life, jobs, None, "Ageing the cell by each duty", progress)
    if not all(life.life_used for life in lives):
        raise InputError(
            f"The cell {battery.cell.name} hardly wears in this use, so its wear has no price. "
            "Check its options and constants."
        )
    return lives


def _reference_life(
    battery: Battery, thermal: Thermal, model: ModelName, duty: Duty, with_interval: bool
) -> _ReferenceLife:
    player = DutyPlayer(battery, thermal, model)
    by_curve = curve_life_used(battery.cycle_life or battery.cell.cycle_life, duty)
    whole = MeanDay.of([player.duty_cycle(duty)], np.ones(1), duty.span_s)
    wear = DutyCycleWear(player.simulator, whole, by_curve, with_power=False)
    factors = None
    if with_interval and wear.ensemble is not None:
        members = wear.ensemble.life_used[: wear.ensemble.member_count]
        factors = interval(members / wear.total_life_used)
    return _ReferenceLife(wear.total_life_used, factors, bool(wear.total.death))


def _fitted_forms(
    corrected: CorrectedMap, use: Use, random: np.random.Generator
) -> tuple[ConvexForm, SmoothForm]:
    """Fit both forms to many duties on the map."""
    breakpoints = np.linspace(*use.soc_range, BREAKPOINTS).round(9)
    likely = corrected.score([use.likely_duty(random) for _ in range(_FITTED_DUTIES)])
    others = []
    if use.duty is not None:
        # These give a price to what the user's duty never does, and an optimiser then might.
        unlikely = [use.arbitrage(random) for _ in range(_FITTED_DUTIES)]
        others += corrected.score(unlikely, _UNLIKELY_WEIGHT)
        others += corrected.score([use.duty.closed()], _OWN_DUTY_WEIGHT)
    gentler = corrected.score([use.gentler(scored.duty, random) for scored in likely])
    # No form is right for every duty. By relative errors it would suit the mild ones, and be too
    # low in all. So each counts by its wear.
    mean_per_s = float(np.mean([scored.life_used / scored.duty.span_s for scored in likely]))
    likely = [_weighted_by_wear(scored, mean_per_s) for scored in likely]
    gentler = [_weighted_by_wear(scored, mean_per_s) for scored in gentler]
    smooth = fit_smooth_form(corrected.surrogate, use.rate_per_h, likely + gentler + others)
    # A linear programme that finds no trade worth its wear rests at the bottom.
    rests = corrected.score([use.rest(use.soc_range[0])])
    rests += corrected.score([use.rest(soc) for soc in breakpoints], _REST_WEIGHT)
    return ConvexForm.fitted(breakpoints, likely + rests + others), smooth


def _weighted_by_wear(scored: ScoredDuty, mean_per_s: float) -> ScoredDuty:
    return scored._replace(weight=scored.life_used / scored.duty.span_s / mean_per_s)


def _cycling_cost(
    corrected: CorrectedMap, battery: Battery, use: Use
) -> tuple[CyclingCost, tuple[float, float]]:
    """What a kWh costs in each band of SOC, and the range to keep to."""
    low, high = use.soc_range
    round_socs = np.arange(0, 1, _BAND_WIDTH).round(9)
    inside = (round_socs > low + _BAND_WIDTH / 2) & (round_socs < high - _BAND_WIDTH / 2)
    edges = np.array([low, *round_socs[inside], high])
    bands = corrected.score([use.swings(*band) for band in pairwise(edges)])
    soc_moved = np.array([2 * band.duty.full_cycles for band in bands])
    by_calendar = np.array([band.calendar_life_used for band in bands]) / soc_moved
    by_cycling = (np.array([band.life_used for band in bands]) / soc_moved - by_calendar).clip(0)
    advised = advised_range(edges, by_cycling, least=float(np.median(by_calendar)))
    return CyclingCost(soc=edges, per_kwh=battery.price * by_cycling / battery.energy_kwh), advised
