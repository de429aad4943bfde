"""Section III, figures 3 to 5: surrogates against the reference, by charge time, depth and SOC."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...cell.cell import END_OF_LIFE_CAPACITY
from ...core.record import Record
from ...core.units import HOURS_PER_YEAR
from ...reference.reference import Reference, day_wear
from ...surrogate.base import Surrogate
from ...surrogate.pack import PackTrajectory
from ...tuning import tune, tune_kinds
from ...usage.profile import Profile
from ...usage.scenario import Scenario
from .inputs import Inputs, Verification
from .lives import steady_charge, steady_kw

# Section III-B fits its line above this mean SOC, and equation 3 spreads it over 15 years.
LINE_FROM_SOC = 0.6
_PER_HOUR = 1 / ((1 - END_OF_LIFE_CAPACITY) * 15 * HOURS_PER_YEAR)
# The cell's own losses take up to about this much more power than is stored.
_LOSSES = 1.05


class Point(Record):
    """A day with one steady charge, and the life that it uses by SEI growth on each model.

    `hoke` was tuned at this depth, where the figure does that, and `hoke_base` at the base depth.
    """

    depth: float
    hours: float
    late: bool
    mean_soc: float
    reference: float
    hoke: float | None = None
    hoke_base: float
    map: float
    cycle_life_used: float


class SocLine(Record):
    """Equation 3's m and d, fitted to the reference's cold days above a mean SOC of 0.6."""

    m: float
    d: float

    def life_used(self, mean_soc: Any, hours: float) -> Any:
        return hours * (self.m * mean_soc - self.d) * _PER_HOUR


class Verified(Record):
    """`by_time` is figures 3 and 4, and `by_soc` is figure 5. `day_h` is the length of each day."""

    by_time: tuple[Point, ...]
    by_soc: tuple[Point, ...]
    soc_line: SocLine | None
    day_h: float


def night_at(inputs: Inputs, depth: float, cold_c: float | None = None) -> Scenario:
    """The compared night at another depth, and if cold, with no heating."""
    soc_start = max(round(inputs.night.soc_target - depth, 9), 0.0)
    night = inputs.compared.replace(session={"soc_start": soc_start}, charger={"export_kw": 0.0})
    if cold_c is None:
        return night
    return night.replace(session={"ambient_c": cold_c}, thermal={"rise_k_per_kw": 0.0})


def possible_hours(night: Scenario, hours: tuple[float, ...]) -> list[float]:
    """As in the paper, charges that need more than the charger gives are left out."""
    reference = Reference(night)
    return [
        one
        for one in sorted(set(hours))
        if _LOSSES * steady_kw(reference, one) <= night.charger.max_kw
    ]


def tune_base(inputs: Inputs, depth: float, cold_c: float | None) -> dict[str, Surrogate]:
    tuned = tune_kinds(Reference(night_at(inputs, depth, cold_c), inputs.model), ["hoke", "map"])
    return {"hoke_base": tuned["hoke"], "map": tuned["map"]}


def _day(surrogate: Surrogate, night: Scenario, profile: Profile) -> PackTrajectory:
    return PackTrajectory.joined(
        *surrogate.for_scenario(night).day(profile.power_kw[:, None], profile.edges_s)
    )


def _point(
    reference: Reference, models: Mapping[str, Surrogate], depth: float, hours: float, late: bool
) -> Point:
    night, profile = reference.scenario, steady_charge(reference, hours, late)
    # Not `life_used`, which warns: leaving the tuned range is the purpose here.
    days = {name: _day(model, night, profile) for name, model in models.items()}
    estimates = {
        name: float(model.combine(model.for_scenario(night).totals(days[name]))[0])
        for name, model in models.items()
    }
    return Point(
        depth=depth,
        hours=hours,
        late=late,
        mean_soc=float(np.average(days["map"].soc, weights=days["map"].hours)),
        reference=reference.life_used(profile),
        cycle_life_used=day_wear(reference, profile)[1].cycle_life_used,
        **estimates,
    )


def points_at(
    inputs: Inputs, check: Verification, depth: float, base: Mapping[str, Surrogate], cold: bool
) -> list[Point]:
    """Warm: each charge time, ending at plug-out. Cold: the shortest, at each end of the window."""
    reference = Reference(night_at(inputs, depth, check.cold_c if cold else None), inputs.model)
    hours = possible_hours(reference.scenario, check.hours)
    if cold:
        return [_point(reference, base, depth, hours[0], late) for late in (False, True)]
    own = base["hoke_base"] if depth == check.base_depth else tune(reference, "hoke")
    return [_point(reference, {**base, "hoke": own}, depth, one, True) for one in hours]


def verified(by_time: list[Point], by_soc: list[Point], day_h: float) -> Verified:
    high = [point for point in by_soc if point.mean_soc > LINE_FROM_SOC]
    line = None
    if len(high) > 1 and np.ptp([point.mean_soc for point in high]) > 0.01:
        used = [point.reference / day_h / _PER_HOUR for point in high]
        slope, level = np.polyfit([point.mean_soc for point in high], used, 1)
        line = SocLine(m=slope, d=-level)
    return Verified(by_time=tuple(by_time), by_soc=tuple(by_soc), soc_line=line, day_h=day_h)
