"""What a run says of its own models: the surrogates' fidelity and tuning, and the voltage error."""

from collections.abc import Mapping
from itertools import compress
from typing import NamedTuple

import numpy as np

from ..core.progress import Progress
from ..core.units import Array
from ..fidelity import PROFILES, Fidelity, compare_on_profiles, random_profiles
from ..reference import Reference
from ..surrogate import HokeSurrogate, Surrogate
from ..usage.outcome import Trace
from ..usage.profile import Charge, CurrentLog, Profile
from .result import HokeTuning

# A map whose mean error in life used is above this gets a warning.
_POOR_MAP_ERROR = 0.02
# All wear is slow to work out on the reference, so it is checked on only this many charges.
_TOTAL_WEAR_PROFILES = 5


class SurrogateChecks(NamedTuple):
    """The fidelity of each surrogate, by its kind.

    Attributes
    ----------
    sei : dict of str to Fidelity
        In calendar ageing by SEI growth.
    total : dict of str to Fidelity
        In all wear. It is empty where a cycle-life curve gives the rest of the wear.
    """

    sei: dict[str, Fidelity]
    total: dict[str, Fidelity]

    @property
    def warnings(self) -> tuple[str, ...]:
        """A warning if the map is poor enough to have planned badly."""
        error = (self.total or self.sei)["map"].mean_error
        if error <= _POOR_MAP_ERROR:
            return ()
        return (
            f"The map follows this cell only to {error:.1%}, so a cheaper plan may "
            "exist. Every cost here is still the reference's own.",
        )


def _profiles_for_total_wear(profiles: list[Profile], is_safe: Array) -> list[Profile]:
    """Pick a few from early to late. Plans keep the margin, so these do too if enough can."""
    safe_profiles = list(compress(profiles, is_safe))
    candidates = safe_profiles if len(safe_profiles) >= _TOTAL_WEAR_PROFILES else profiles
    indices = np.linspace(0, len(candidates) - 1, _TOTAL_WEAR_PROFILES).astype(int)
    return [candidates[index] for index in indices]


def check_surrogates(
    reference: Reference, surrogates: Mapping[str, Surrogate], progress: Progress | None
) -> SurrogateChecks:
    """Compare the surrogates, given by kind, with the reference on random charges of its night."""
    profiles = random_profiles(reference, PROFILES, seed=0)
    by_sei = compare_on_profiles(surrogates, reference, profiles, progress=progress)
    if not reference.scenario.ageing_cell.has_cycle_wear:
        return SurrogateChecks(by_sei.fidelity, {})
    few_profiles = _profiles_for_total_wear(profiles, by_sei.is_safe)
    in_total = compare_on_profiles(surrogates, reference, few_profiles, wear="total")
    return SurrogateChecks(by_sei.fidelity, in_total.fidelity)


def hoke_tuning_of(surrogate: HokeSurrogate) -> HokeTuning:
    """Copy out the fits of Hoke's surrogate, for a result to keep."""
    return HokeTuning(
        capacity=surrogate.capacity,
        power=surrogate.power,
        charges=surrogate.charges,
        m_per_h=surrogate.m_per_h,
        d_per_h=surrogate.d_per_h,
        line_residuals=surrogate.line_residuals,
        cycle_life=surrogate.tuned_cycle_life,
    )


def voltage_rmse_mv(charge: Charge, trace: Trace) -> float | None:
    """Compare the voltage that a charge's file measured with the reference's in its trace.

    Returns
    -------
    float or None
        The root mean square difference over time, or None if no voltage was measured.
    """
    if not isinstance(charge, CurrentLog) or charge.measured_time_s is None:
        return None
    time_s = charge.measured_time_s
    measured_v = np.asarray(charge.measured_voltage_v)
    error_v = np.interp(time_s, trace.time_s, trace.voltage_v) - measured_v
    # Loggers sample faster where things change, so each sample counts for the time around it.
    weights = np.gradient(time_s) if np.ptp(time_s) else None
    return 1000 * float(np.sqrt(np.average(error_v**2, weights=weights)))
