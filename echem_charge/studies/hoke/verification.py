"""Section III, figures 3 to 5: surrogates against the reference, by charge time, depth and SOC."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...cell.cell import END_OF_LIFE_CAPACITY
from ...core.record import Record
from ...core.units import HOURS_PER_YEAR
from ...reference import Reference, day_wear
from ...surrogate import PackTrajectory, Surrogate
from ...tuning import tune, tune_kinds
from ...usage.profile import Profile
from ...usage.scenario import Scenario
from .inputs import HokeInputs, VerificationSettings
from .steady import lossless_kw, steady_charge

# Section III-B fits its line to the days above this mean SOC.
LINE_FROM_SOC = 0.6
# The line is not fitted to days whose mean SOCs span less than this.
_LEAST_SOC_SPAN = 0.01
# Equation 3's line is the capacity lost in 15 years. This turns it into life used in an hour.
_LIFE_PER_FADE_HOUR = 1 / ((1 - END_OF_LIFE_CAPACITY) * 15 * HOURS_PER_YEAR)
# The cell's own losses call for up to about this multiple of the power that is stored.
_LOSS_ALLOWANCE = 1.05


class VerificationDay(Record):
    """A day with one steady charge, and the share of life that it uses on each model.

    Attributes
    ----------
    depth, hours : float
        The SOC that the charge gains, and its length.
    late : bool
        Whether it ends at plug-out. Otherwise it starts at plug-in.
    mean_soc : float
        The mean SOC over the whole day, on the map.
    reference : float
        The life used by SEI growth, on PyBaMM.
    hoke : float or None
        The estimate of Hoke's surrogate tuned at this depth. None on the cold days.
    hoke_base, map : float
        The estimates of Hoke's surrogate and of the map, tuned at the base depth.
    cycle_life_used : float
        The life that cycle wear uses besides.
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
    """Equation 3, fitted to the reference's cold days above a mean SOC of 0.6.

    Attributes
    ----------
    m, d : float
        The capacity lost in 15 years is ``m x SOC - d``, as a share of the new capacity.
    """

    m: float
    d: float

    def life_used(self, mean_soc: Any, hours: float) -> Any:
        """Return the share of life used in this many hours, at a mean SOC or an array of them."""
        return hours * (self.m * mean_soc - self.d) * _LIFE_PER_FADE_HOUR


class VerificationResult(Record):
    """The surrogates against PyBaMM.

    Attributes
    ----------
    by_time : tuple of VerificationDay
        Figures 3 and 4: each depth, in each length of charge that the charger can give.
    by_soc : tuple of VerificationDay
        Figure 5: each depth on a cold day, charged early and charged late.
    soc_line : SocLine or None
        None if the days of `by_soc` are too few, or too alike, to fit it.
    day_h : float
        The length of each day.
    """

    by_time: tuple[VerificationDay, ...]
    by_soc: tuple[VerificationDay, ...]
    soc_line: SocLine | None
    day_h: float


class BaseSurrogates(NamedTuple):
    """The surrogates that are tuned at the base depth, and tried at every depth.

    Attributes
    ----------
    hoke, map : Surrogate
        Hoke's surrogate, and the map.
    """

    hoke: Surrogate
    map: Surrogate


def night_at_depth(inputs: HokeInputs, depth: float, cold_c: float | None = None) -> Scenario:
    """Return the night of ``[lives]`` with another depth of charge, and no export.

    Parameters
    ----------
    inputs : HokeInputs
        The study file.
    depth : float
        How far below the target SOC the vehicle arrives.
    cold_c : float, optional
        A temperature at which to hold the cell. By default the file's air and heating apply.
    """
    soc_start = max(round(inputs.night.soc_target - depth, 9), 0.0)
    night = inputs.compared.replace(session={"soc_start": soc_start}, charger={"export_kw": 0.0})
    if cold_c is None:
        return night
    return night.replace(session={"ambient_c": cold_c}, thermal={"rise_k_per_kw": 0.0})


def possible_hours(night: Scenario, charge_hours: Sequence[float]) -> list[float]:
    """Return the lengths of charge, from the shortest, in which the charger can reach the target.

    The paper leaves out the others too.
    """
    reference = Reference(night)
    return [
        hours
        for hours in sorted(set(charge_hours))
        if _LOSS_ALLOWANCE * lossless_kw(reference, hours) <= night.charger.max_kw
    ]


def tune_at_base_depth(
    inputs: HokeInputs, settings: VerificationSettings, cold: bool
) -> BaseSurrogates:
    """Tune both surrogates at the base depth, for the cold days or for the others."""
    night = night_at_depth(inputs, settings.base_depth, settings.cold_c if cold else None)
    surrogates = tune_kinds(Reference(night, inputs.model), ["hoke", "map"])
    return BaseSurrogates(hoke=surrogates["hoke"], map=surrogates["map"])


def verify_depth(
    inputs: HokeInputs,
    settings: VerificationSettings,
    depth: float,
    base: BaseSurrogates,
    cold: bool,
) -> list[VerificationDay]:
    """Set the surrogates against PyBaMM, on steady charges of one depth.

    Parameters
    ----------
    inputs : HokeInputs
        The study file.
    settings : VerificationSettings
        Its ``[verification]`` table.
    depth : float
        The SOC that each charge gains.
    base : BaseSurrogates
        From `tune_at_base_depth`, with the same ``cold``.
    cold : bool
        If so, the cell is held cold, and the shortest charge is tried at each end of the window.
        Otherwise every length of charge is tried, ending at plug-out.

    Returns
    -------
    list of VerificationDay
    """
    night = night_at_depth(inputs, depth, settings.cold_c if cold else None)
    reference = Reference(night, inputs.model)
    charge_hours = possible_hours(night, settings.hours)
    if cold:
        return [
            _verify_day(reference, base, None, depth, charge_hours[0], late=late)
            for late in (False, True)
        ]
    retuned = base.hoke if depth == settings.base_depth else tune(reference, "hoke")
    return [
        _verify_day(reference, base, retuned, depth, hours, late=True) for hours in charge_hours
    ]


def fit_soc_line(cold_days: Sequence[VerificationDay], day_h: float) -> SocLine | None:
    """Fit equation 3 to PyBaMM's cold days of ``day_h`` hours. Return None if too few serve."""
    days = [day for day in cold_days if day.mean_soc > LINE_FROM_SOC]
    mean_socs = [day.mean_soc for day in days]
    if len(days) < 2 or np.ptp(mean_socs) <= _LEAST_SOC_SPAN:
        return None
    fades = [day.reference / day_h / _LIFE_PER_FADE_HOUR for day in days]
    slope, intercept = np.polyfit(mean_socs, fades, 1)
    return SocLine(m=slope, d=-intercept)


def _day_trajectory(surrogate: Surrogate, night: Scenario, profile: Profile) -> PackTrajectory:
    """Step the surrogate's pack through the charge and the rest of the day."""
    window, tail = surrogate.for_scenario(night).day(profile.power_kw[:, None], profile.edges_s)
    return PackTrajectory.concatenate(window, tail)


def _life_used(surrogate: Surrogate, night: Scenario, day: PackTrajectory) -> float:
    """Estimate a day's life used. `Surrogate.life_used` would warn of leaving the tuned range."""
    return float(surrogate.combine(surrogate.for_scenario(night).totals(day))[0])


def _verify_day(
    reference: Reference,
    base: BaseSurrogates,
    retuned: Surrogate | None,
    depth: float,
    hours: float,
    *,
    late: bool,
) -> VerificationDay:
    """Try one steady charge. ``retuned`` is Hoke's surrogate tuned at this depth, if it was."""
    night = reference.scenario
    profile = steady_charge(reference, hours, late=late)
    _, wear = day_wear(reference, profile)
    on_map = _day_trajectory(base.map, night, profile)
    on_hoke = _day_trajectory(base.hoke, night, profile)
    retuned_estimate = None
    if retuned is not None:
        retuned_estimate = _life_used(retuned, night, _day_trajectory(retuned, night, profile))
    return VerificationDay(
        depth=depth,
        hours=hours,
        late=late,
        mean_soc=float(np.average(on_map.soc, weights=on_map.hours)),
        reference=wear.life_used,
        hoke=retuned_estimate,
        hoke_base=_life_used(base.hoke, night, on_hoke),
        map=_life_used(base.map, night, on_map),
        cycle_life_used=wear.cycle_life_used,
    )
