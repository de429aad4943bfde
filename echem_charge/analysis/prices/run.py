"""Prices of wear: fitted on the corrected map, and checked on the reference."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from ...cell.cell import ModelName
from ...core.calls import public, warn_caller
from ...core.errors import InputError
from ...core.progress import Progress
from ...core.record import Celsius, Fraction, Positive, Record
from ...core.units import SECONDS_PER_DAY, Array
from ...core.versions import versions
from ...execution import run_jobs, using_cores
from ...formats.duty import read_duty
from ...reference import DutyCycleWear, check_model_name
from ...surrogate import MapSurrogate
from ...tuning import aged_by, map_for_duty, mean_path
from ...usage.duty import ASSUMED_AMBIENT_C, Duty
from ...usage.intervals import Interval, interval
from ...usage.limits import check_pack_power
from ...usage.scenario import Battery, Thermal, parse_pack
from ..duty.caveats import check_followed, use_warnings
from ..duty.estimate import MapEstimate, curve_life_used
from ..duty.playing import DutyPlayer
from .caveats import advised_range, check_power, end_warnings, error_warnings
from .convex import BREAKPOINTS, ConvexForm
from .corrected_map import MappedDuties, fitted_factors
from .duties import Use
from .result import CyclingCost, PriceChecks, WearPrices
from .smooth_fit import fit_smooth_form, smooth_life_used

_USUAL_SOC_RANGE = (0.1, 0.9)
_USUAL_RATE_PER_H = 0.5
_NARROWEST_RANGE = 0.05
_SLOWEST_RATE_PER_H = 0.01
# The smooth form should hold for a cell that is this much colder or hotter than the air.
_SPARE_K = 10.0
# The duties on the reference that correct the map, besides three of swings, and that check the
# prices. The forms are fitted to many more on the map.
_CORRECTING_DUTIES = 5
_UNSEEN_DUTIES = 8
_FITTED_DUTIES = 200
# How much a duty counts in the fit, beside a likely one: a rest, one of arbitrage where the user's
# own are likely, and the user's own.
_REST_WEIGHT = 1.0
_UNLIKELY_WEIGHT = 0.2
_OWN_DUTY_WEIGHT = 30.0
_BAND_WIDTH = 0.05


class _Limits(Record):
    """The user's limits on the use of the battery, where they were given."""

    soc_range: tuple[Fraction, Fraction] | None
    power_kw: Positive | None
    ambient_c: Celsius | None

    @model_validator(mode="after")
    def _is_wide_enough(self) -> Self:
        if self.soc_range and self.soc_range[1] - self.soc_range[0] < _NARROWEST_RANGE - 1e-9:
            raise ValueError(
                f"soc_range must rise by at least {_NARROWEST_RANGE:g}, as (0.1, 0.9) does"
            )
        return self


@public
def wear_prices(
    battery: Mapping[str, Any] | Battery,
    *,
    ambient_c: float | None = None,
    soc_range: Any = None,
    power_kw: float | None = None,
    thermal: Mapping[str, Any] | Thermal | None = None,
    duty: Any = None,
    soc_start: float | None = None,
    model: ModelName = "dfn",
    progress: Progress | None = None,
) -> WearPrices:
    """Price a battery's wear in the form that a linear programme takes.

    ``wear = sum over hours of holding_per_h(SOC) + charge_per_kwh x kWh in
    + discharge_per_kwh x kWh out``

    The price is depreciation: the battery's price times the share of its life that is used.

    Parameters
    ----------
    battery : dict
        A scenario's ``[battery]`` table: at least ``cell``, ``energy_kwh`` and ``price``.
    ambient_c : float, optional
        The air's temperature, in degrees Celsius. By default the duty's, or 25 with a warning.
    soc_range : (float, float), optional
        The SOCs between which the optimiser works. By default the duty's, or 0.1 to 0.9.
    power_kw : float, optional
        The most power at the pack, either way. By default the duty's, or half of its kWh.
    thermal : dict, optional
        A scenario's ``[thermal]`` table. By default the cells' own losses heat them.
    duty : str, path, dict or pandas.DataFrame, optional
        A duty to fit the prices around, as `run_duty` takes it. By default they are fitted to
        random days of arbitrage.
    soc_start : float, optional
        The first SOC of a duty that is given as power.
    model : {"dfn", "spme", "spm"}, optional
        PyBaMM's model.
    progress : callable, optional
        Called with a stage's name, the items done and the items in all.

    Returns
    -------
    WearPrices
        With its `error` on unseen duties, and `to_casadi`, `to_emhass` and `to_pypsa`. Its warnings
        are also issued as `ValidityWarning`.

    Raises
    ------
    InputError
        If a value is out of range, the duty cannot be read, or the cell cannot take the power.
    SimulationError
        If PyBaMM fails.

    Examples
    --------
    >>> battery = {"cell": "lfp", "energy_kwh": 10, "price": 3500}
    >>> prices = ec.wear_prices(battery, ambient_c=22, power_kw=4)  # doctest: +SKIP
    >>> prices.to_pypsa()["marginal_cost"]  # doctest: +SKIP
    """
    pack, heat = parse_pack(battery, thermal)
    own_duty = None
    if duty is not None:
        own_duty = read_duty(duty, pack.present_kwh, soc_start=soc_start, ambient_c=ambient_c)
    elif soc_start is not None:
        raise InputError("soc_start is the first SOC of a duty. Give the duty, or drop it.")
    use = use_of(pack, soc_range, power_kw, ambient_c, own_duty)
    with using_cores(__name__):
        prices = price_wear(pack, heat, use, model, progress)
    warn_caller(prices.warnings)
    return prices


def use_of(
    battery: Battery,
    soc_range: Any,
    power_kw: float | None,
    ambient_c: float | None,
    duty: Duty | None,
) -> Use:
    """Check the limits that `wear_prices` was given, and fill in the others."""
    if isinstance(soc_range, np.ndarray):
        soc_range = soc_range.tolist()
    limits = _Limits(soc_range=soc_range, power_kw=power_kw, ambient_c=ambient_c)
    usual_range = _USUAL_SOC_RANGE
    rate_per_h = _USUAL_RATE_PER_H
    air_c = ASSUMED_AMBIENT_C if limits.ambient_c is None else limits.ambient_c
    warnings: tuple[str, ...] = ()
    if duty is not None:
        low = min(float(duty.soc.min()), 1 - _NARROWEST_RANGE)
        usual_range = (low, max(float(duty.soc.max()), low + _NARROWEST_RANGE))
        rate_per_h = max(float(np.abs(duty.sustained_rate_per_h).max()), _SLOWEST_RATE_PER_H)
        air_c = float(np.average(duty.ambient_c, weights=np.diff(duty.time_s)))
        warnings = duty.warnings
    elif limits.ambient_c is None:
        warnings = (f"No ambient_c was given, so the air is taken to be at {air_c:g} C.",)
    if limits.power_kw is not None:
        try:
            check_pack_power("power_kw", limits.power_kw, battery.energy_kwh)
        except ValueError as error:
            raise InputError(f"{error}.") from None
        rate_per_h = limits.power_kw / battery.present_kwh
    return Use(limits.soc_range or usual_range, rate_per_h, air_c, duty, warnings)


def price_wear(
    battery: Battery, thermal: Thermal, use: Use, model: ModelName, progress: Progress | None
) -> WearPrices:
    """Do the work of `wear_prices`, which describes the arguments, with no warnings issued."""
    check_model_name(model)
    hardest = use.swings(*use.soc_range)
    covered = hardest if use.duty is None else use.duty.closed()
    player = DutyPlayer(battery, thermal, model)
    if use.duty is None:
        warnings = [*use.warnings, *check_power(player.shortfall(hardest))]
    else:
        warnings = [*use.warnings, *check_followed(covered, player.shortfall(covered))]
    surrogate = map_for_duty(covered, battery, thermal, model, progress, _SPARE_K, use.rate_per_h)

    random = np.random.default_rng(0)
    thirds = np.linspace(*use.soc_range, 4)
    correcting = [use.swings(low, high) for low, high in pairwise(thirds)]
    correcting += [use.likely_duty(random) for _ in range(_CORRECTING_DUTIES)]
    unseen = [use.likely_duty(random) for _ in range(_UNSEEN_DUTIES)]
    jobs = [(battery, thermal, model, duty, duty is unseen[0]) for duty in [*unseen, *correcting]]
    scored = run_jobs(_on_reference, jobs, None, "Ageing the cell by each duty", progress)
    true_life = np.array([life_used for life_used, _, _ in scored])
    if not true_life.all():
        raise InputError(
            f"The cell {battery.cell.name} hardly wears in this use, so its wear has no price. "
            "Check its options and constants."
        )
    unseen_life, correcting_life = np.split(true_life, [len(unseen)])
    surrogate = aged_by(surrogate, mean_path(surrogate, [(duty, 1.0) for duty in correcting[3:]]))
    factors = fitted_factors(MappedDuties.of(surrogate, correcting).terms, correcting_life)

    breakpoints = np.linspace(*use.soc_range, BREAKPOINTS).round(9)
    duties, weights = _fitted_duties(use, breakpoints, random)
    narrowed = [use.narrowed(duty, random) for duty in duties[:_FITTED_DUTIES]]
    mapped = MappedDuties.of(surrogate, [*duties, *narrowed])
    life_used = np.maximum(mapped.terms @ factors, 1e-300)
    per_h = life_used[:len(duties)] / [d.span_s for d in duties]
    w = weights.copy(); w[:_FITTED_DUTIES] *= per_h[:_FITTED_DUTIES] / per_h[:_FITTED_DUTIES].mean()
    convex = ConvexForm.fitted(breakpoints, duties, life_used[:len(duties)], w)
    weights = np.append(weights, np.ones(len(narrowed)))
    smooth = fit_smooth_form(surrogate, use.rate_per_h, mapped, life_used, weights)

    convex_life = np.array([convex.life_used(duty) for duty in unseen])
    smooth_life = smooth_life_used(smooth, surrogate, unseen)
    error = float(np.abs(convex_life / unseen_life - 1).mean())
    smooth_error = float(np.abs(smooth_life / unseen_life - 1).mean())
    cycling_cost, advised = _cycling_cost(surrogate, battery, use, factors)
    when = "at full power" if use.duty is None else ""
    warnings += [
        *end_warnings(battery.cell.name, cycling_cost, advised),
        *error_warnings(error, smooth_error, use.duty is not None),
        *(warning for _, _, its_warnings in scored for warning in its_warnings),
        *use_warnings(battery, MapEstimate(surrogate, covered), when),
    ]
    days = np.array([duty.span_s for duty in unseen]) / SECONDS_PER_DAY
    per_kwh = battery.price * convex.per_soc_moved / battery.energy_kwh
    return WearPrices(
        soc=breakpoints,
        holding_per_h=battery.price * convex.holding_per_h,
        charge_per_kwh=per_kwh,
        discharge_per_kwh=per_kwh,
        error=error,
        smooth_error=smooth_error,
        interval=scored[0][1],
        advised_soc_range=advised,
        warnings=tuple(dict.fromkeys(warnings)),
        checks=PriceChecks(
            full_cycles=[duty.full_cycles for duty in unseen] / days,
            mean_soc=[duty.mean_soc for duty in unseen],
            reference=battery.price * unseen_life / days,
            convex=battery.price * convex_life / days,
            smooth=battery.price * smooth_life / days,
        ),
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


def _on_reference(
    battery: Battery, thermal: Thermal, model: ModelName, duty: Duty, with_interval: bool
) -> tuple[float, Interval | None, tuple[str, ...]]:
    """The life that a short duty uses, its interval as factors on it, and any word of failure."""
    player = DutyPlayer(battery, thermal, model)
    by_curve = curve_life_used(battery.cycle_life or battery.cell.cycle_life, duty)
    wear = DutyCycleWear(player.simulator, player.duty_cycle(duty), by_curve, with_power=False)
    factors = None
    if with_interval and wear.ensemble is not None:
        members = wear.ensemble.life_used[: wear.ensemble.member_count]
        factors = interval(members / wear.total_life_used)
    failure = ()
    if wear.total.death:
        failure = (
            "In some duties the cell fails before it is down to 80%, and its life ends there.",
        )
    return wear.total_life_used, factors, failure


def _fitted_duties(
    use: Use, breakpoints: Array, random: np.random.Generator
) -> tuple[list[Duty], Array]:
    """The duties that both forms are fitted to, and how much each counts."""
    weighted = [(use.likely_duty(random), 1.0) for _ in range(_FITTED_DUTIES)]
    weighted += [(use.rest(soc), _REST_WEIGHT) for soc in breakpoints]
    if use.duty is not None:
        # These give a price to what the user's duty never does, and an optimiser then might.
        weighted += [(use.arbitrage(random), _UNLIKELY_WEIGHT) for _ in range(_FITTED_DUTIES)]
        weighted.append((use.duty.closed(), _OWN_DUTY_WEIGHT))
    return [duty for duty, _ in weighted], np.array([weight for _, weight in weighted])


def _cycling_cost(
    surrogate: MapSurrogate, battery: Battery, use: Use, factors: Array
) -> tuple[CyclingCost, tuple[float, float]]:
    """What a kWh costs in each band of SOC, and the range to keep to."""
    low, high = use.soc_range
    round_socs = np.arange(0, 1, _BAND_WIDTH).round(9)
    inside = (round_socs > low + _BAND_WIDTH / 2) & (round_socs < high - _BAND_WIDTH / 2)
    edges = np.array([low, *round_socs[inside], high])
    mapped = MappedDuties.of(surrogate, [use.swings(*band) for band in pairwise(edges)])
    soc_moved = np.array([2 * duty.full_cycles for duty in mapped.duties])
    calendar, *cycling = (mapped.terms * factors).T / soc_moved
    by_cycling = np.sum(cycling, axis=0).clip(min=0)
    advised = advised_range(edges, by_cycling, least=float(np.median(calendar)))
    return CyclingCost(soc=edges, per_kwh=battery.price * by_cycling / battery.energy_kwh), advised
