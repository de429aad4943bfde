"""The single night on which a routine's map is tuned."""

from datetime import datetime
from typing import Any

import numpy as np

from ...core.series import Series
from ...core.units import SECONDS_PER_DAY
from ...usage.charger import Charger
from ...usage.scenario import Scenario
from ...usage.timeline import Drive, Stop, Timeline
from ...usage.weather import Weather

# The date is fixed, so that routines which differ only in their dates share a map.
_PLUG_IN = "2000-01-01T00:00Z"
_PLUG_OUT = "2000-01-01T12:00Z"
# The night's charge is centred on this SOC, and its depth is kept within these limits.
_MIDDLE_SOC = 0.6
_DEPTH_LIMITS = (0.1, 0.7)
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
    depth = float(np.clip(daily_kwh / routine.battery.energy_kwh, *_DEPTH_LIMITS).round(1))
    return Scenario.parse(
        {
            "battery": routine.battery.replace(price=0.0),
            "thermal": routine.thermal,
            "charger": Charger(max_kw=max_in_kw, export_kw=float(np.ceil(max_out_kw))),
            "session": {
                "plug_in": _PLUG_IN,
                "plug_out": _PLUG_OUT,
                "soc_start": round(_MIDDLE_SOC - depth / 2, 6),
                "soc_target": round(_MIDDLE_SOC + depth / 2, 6),
                **_air(timeline),
            },
            "tariff": {"price_per_kwh": 0.0},
        }
    )


def _air(timeline: Timeline) -> dict[str, Any]:
    """Return a session's keys for half a day of the hottest air, then half of the coldest."""
    ambient_c = timeline.ambient.values
    if not np.ptp(ambient_c):
        return {"ambient_c": float(ambient_c[0])}
    start_s = datetime.fromisoformat(_PLUG_IN).timestamp()
    edges_s = start_s + np.array([0, SECONDS_PER_DAY / 2, SECONDS_PER_DAY])
    extremes = Series.from_edges(edges_s, np.array([ambient_c.max(), ambient_c.min()]))
    return {"weather": Weather(series=extremes)}
