"""A duty's life: on PyBaMM through representative days, or on the map."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, get_args

import numpy as np

from ...core.calls import public, warn_caller
from ...core.errors import InputError
from ...core.progress import Progress, with_progress
from ...core.units import SECONDS_PER_HOUR
from ...core.versions import versions
from ...execution import using_cores
from ...formats.duty import read_duty
from ...reference import DutyCycleWear
from ...tuning import map_for_duty, wear_on_map
from ...usage.checks import end_of_life_warnings
from ...usage.duty import Duty
from ...usage.duty_days import simplified
from ...usage.scenario import Battery, Thermal, parse_pack
from .caveats import check_followed, closing_warnings, days_warnings, map_warnings, use_warnings
from .days import ChosenDays, DayChooser
from .estimate import MapEstimate
from .playing import DutyPlayer
from .result import DutyHours, DutyModel, DutyResult, RepresentativeDays

# A cell starts each day at rest and at ambient, so a shorter duty is repeated to fill this long,
# though not past this many steps.
_SHORTEST_DAY_S = 12 * SECONDS_PER_HOUR
_MOST_REPEATED_STEPS = 200


@public
def run_duty(
    duty: Any,
    battery: Mapping[str, Any] | Battery,
    *,
    ambient_c: float | None = None,
    soc_start: float | None = None,
    thermal: Mapping[str, Any] | Thermal | None = None,
    model: DutyModel = "dfn",
    sign: str | None = None,
    column: str | Sequence[str] | None = None,
    unit: str | None = None,
    time_unit: str | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    progress: Progress | None = None,
) -> DutyResult:
    """Find the life of a battery that repeats a series of SOC or of power.

    The path of SOC is the same at every age. If its ends differ, a slow move joins them.

    Parameters
    ----------
    duty : str, path, dict or pandas.DataFrame
        It has ``time_s`` or dates, and optionally ``ambient_c``. It has either ``soc``, which is
        joined by straight lines, or ``power_kw`` at the pack, which is positive on charge and held
        until the next row. A kWh moves the SOC by 1 / (``energy_kwh`` x ``state_of_health``).
    battery : dict
        A scenario's ``[battery]`` table: at least ``cell``, ``energy_kwh`` and ``price``.
    ambient_c : float, optional
        The air's temperature, in degrees Celsius, if the duty has none.
    soc_start : float, optional
        The first SOC, which a series of power needs.
    thermal : dict, optional
        A scenario's ``[thermal]`` table. By default the cells' own losses heat them.
    model : {"dfn", "spme", "spm", "map"}, optional
        One of PyBaMM's models, or for speed the map surrogate, tuned on the DFN.
    sign : {"charge-positive", "discharge-positive"}, optional
        That of the power.
    column, unit, time_unit, timezone, date_order, decimal, sheet : str, optional
        How the table is written, where it does not show that itself.
    progress : callable, optional
        Called with a stage's name, the items done and the items in all.

    Returns
    -------
    DutyResult
        `life_years` with its `intervals`, and the span's `total_life_used` and `wear_cost`. Its
        warnings are also issued as `ValidityWarning`.

    Raises
    ------
    InputError
        If the duty cannot be read, leaves 0 to 100% SOC, or is more than the cell can follow. The
        message names the time.
    SimulationError
        If PyBaMM fails.

    Examples
    --------
    >>> battery = {"cell": "lfp", "energy_kwh": 10, "price": 3500}
    >>> day = {"time_s": [0, 21600, 64800, 86400], "soc": [0.2, 0.9, 0.9, 0.2]}
    >>> ec.run_duty(day, battery, ambient_c=22).life_years  # doctest: +SKIP
    """
    if model not in get_args(DutyModel):
        raise InputError(f"model cannot be {model!r}. Choose dfn, spme, spm or map.")
    pack, heat = parse_pack(battery, thermal)
    loaded = read_duty(
        duty,
        pack.present_kwh,
        soc_start=soc_start,
        ambient_c=ambient_c,
        sign=sign,
        column=column,
        unit=unit,
        time_unit=time_unit,
        timezone=timezone,
        date_order=date_order,
        decimal=decimal,
        sheet=sheet,
    )
    with using_cores(__name__):
        result = duty_life(loaded, pack, heat, model, progress)
    warn_caller(result.warnings)
    return result


def duty_life(
    duty: Duty,
    battery: Battery,
    thermal: Thermal,
    model: DutyModel,
    progress: Progress | None = None,
) -> DutyResult:
    """Do the work of `run_duty`, which describes the arguments, with no warnings issued."""
    pybamm_model = "dfn" if model == "map" else model
    player = DutyPlayer(battery, thermal, pybamm_model)
    closed = duty.closed()
    warnings = [*duty.warnings, *check_followed(closed, player.shortfall(closed))]
    surrogate = map_for_duty(closed, battery, thermal, pybamm_model, progress)

    # The closing move is one more hour, however long it takes.
    once = MapEstimate(surrogate, closed, np.union1d(duty.hour_edges_s, closed.span_s))
    repeats = _repeats(closed)
    estimate = once
    if repeats > 1:
        estimate = MapEstimate(surrogate, closed.repeated(repeats))
    chooser = DayChooser(estimate)
    chosen = chooser.choose()
    if model == "map" and not battery.cell.parameter_fit:
        # Only its length is needed, unless a user's model must be solved for its error bars.
        mean_day = player.empty_day(chosen.share * repeats * duty.span_s)
    else:
        mean_day = player.mean_day(chosen, repeats * duty.span_s)
    curve_life_used = chosen.share * estimate.curve_life_used

    weighted_days = list(zip(chosen.days, chosen.weights.tolist(), strict=True))
    wear = wear_on_map(surrogate, mean_day, weighted_days, curve_life_used)
    map_error = None
    second_choice_error = 0.0
    if model == "map":
        warnings += map_warnings(battery, once)
    else:
        life_used_on_map = wear.total_life_used
        wear = DutyCycleWear(player.simulator, mean_day, curve_life_used, with_power=False)
        second_choice_error = _play(player, wear, chooser, repeats * duty.span_s, progress)
        if wear.total_life_used:
            map_error = life_used_on_map / wear.total_life_used - 1
    days = RepresentativeDays(
        played=len(chosen.days),
        total=chooser.day_count,
        error=math.hypot(second_choice_error, chosen.mismatch),
    )

    fields = _life_fields(wear, battery, chosen, repeats)
    hours = _hours(duty, once)
    warnings += [
        *closing_warnings(duty, 1 - float(hours.wear_share.sum())),
        *days_warnings(days),
        *use_warnings(battery, once),
        *wear.warnings,
        *end_of_life_warnings(battery, fields["years_left"]),
    ]
    min_anode_mv = once.totals.min_anode_mv
    return DutyResult(
        **fields,
        wear_cost=battery.price * fields["total_life_used"],
        representative_days=days,
        map_error=map_error,
        span_h=duty.span_s / SECONDS_PER_HOUR,
        full_cycles=duty.full_cycles,
        mean_soc=duty.mean_soc,
        min_anode_mv=min_anode_mv if math.isfinite(min_anode_mv) else None,
        hours=hours,
        start=duty.start and duty.start.isoformat(),
        source=duty.source,
        warnings=tuple(dict.fromkeys(warnings)),
        battery=battery,
        thermal=thermal,
        model=model,
        versions=versions(),
    )


def _repeats(closed: Duty) -> int:
    """How many times to repeat a short duty, so that the cell's heat carries over as it would."""
    if closed.span_s >= _SHORTEST_DAY_S:
        return 1
    steps = simplified(closed, _MOST_REPEATED_STEPS).ambient_c.size
    return max(min(math.ceil(_SHORTEST_DAY_S / closed.span_s), _MOST_REPEATED_STEPS // steps), 1)


def _play(
    player: DutyPlayer,
    wear: DutyCycleWear,
    chooser: DayChooser,
    span_s: float,
    progress: Progress | None,
) -> float:
    """Age the cell by the chosen days, and return by what share a second choice of days differs."""
    for fade in with_progress(["total", "calendar"], "Ageing the cell", progress):
        # Each is worked out when it is first read.
        getattr(wear, fade)
    if chooser.is_exact:
        return 0.0
    return player.difference(wear, player.mean_day(chooser.choose(rank=1), span_s))


def _life_fields(
    wear: DutyCycleWear, battery: Battery, chosen: ChosenDays, repeats: int
) -> dict[str, Any]:
    """Give the fields of a DutyResult that hold its lives and curves."""
    fields = wear.lives(battery.state_of_health) | wear.curves()
    for name in ("life_used", "total_life_used", "plating_life_used"):
        if fields[name] is not None:
            fields[name] /= chosen.share * repeats
    if not wear.empirical:
        fields["life_used"] = min(
            fields["life_used"] / chosen.calendar_bias, fields["total_life_used"]
        )
        fields["sei_life_years"] = max(
            fields["sei_life_years"] * chosen.calendar_bias, fields["life_years"]
        )
        fields["years"] = fields["years"] * chosen.calendar_bias
    return {name: value for name, value in fields.items() if name in DutyResult.model_fields}


def _hours(duty: Duty, estimate: MapEstimate) -> DutyHours:
    edges_s = duty.hour_edges_s
    own_hours = slice(edges_s.size - 1)
    return DutyHours(
        soc=duty.soc_at(edges_s).round(4),
        ambient_c=duty.ambient.means(edges_s).round(2),
        full_cycles=(estimate.totals.throughput[own_hours] / 2).round(5),
        wear_share=estimate.hourly_shares[own_hours].round(12),
    )
