"""The single night on which a routine's map is tuned."""

import numpy as np

from ...core.units import SECONDS_PER_DAY
from ...tuning import covering_night
from ...usage.charger import Charger
from ...usage.scenario import Scenario
from ...usage.timeline import Drive, Stop, Timeline

# The night's charge is centred on this SOC.
_MIDDLE_SOC = 0.6
# To export a given power, the pack must also supply the charger's losses.
_EXPORT_HEADROOM = 1.15


def tuning_night(timeline: Timeline) -> Scenario:
    """Make a scenario whose map covers a whole routine.

    Parameters
    ----------
    timeline : Timeline
        The routine's events.

    Returns
    -------
    Scenario
        Its depth is that of the routine's mean day. Its charger reaches every power in the routine,
        driving and fast charging included, and its air has the routine's hottest and coldest
        temperatures. Its prices are zero, since they play no part in tuning.
    """
    routine = timeline.routine
    drives = [span for event in timeline.events if isinstance(event, Drive) for span in event.spans]
    # Positive out of the pack, and negative when braking.
    driving_kw = [3600 * (span.energy_kwh or 0.0) / span.duration_s for span in drives]
    fast_kw = [event.fast.kw for event in timeline.events if isinstance(event, Stop)]
    max_in_kw = max(routine.charger.max_kw, -min(driving_kw, default=0.0), *fast_kw)
    max_out_kw = max(_EXPORT_HEADROOM * routine.charger.export_kw, *driving_kw, 0.0)

    driven_kwh = sum(span.energy_kwh or 0.0 for span in drives)
    daily_kwh = driven_kwh * SECONDS_PER_DAY / timeline.period_s
    return covering_night(
        routine.battery,
        routine.thermal,
        Charger(max_kw=max_in_kw, export_kw=float(np.ceil(max_out_kw))),
        timeline.ambient.values,
        daily_kwh / routine.battery.energy_kwh,
        _MIDDLE_SOC,
    )
