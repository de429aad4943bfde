"""Tuning one map for a long stretch of use, on a single night that covers its range."""

from datetime import datetime
from typing import Any

import numpy as np

from ..cell.cell import ModelName
from ..core.memo import Memo
from ..core.progress import Progress
from ..core.series import Series
from ..core.units import SECONDS_PER_DAY, Array
from ..reference.reference import Reference
from ..surrogate.rate_map import MapSurrogate
from ..usage.charger import Charger
from ..usage.duty import Duty
from ..usage.limits import MAX_KW_PER_KWH
from ..usage.scenario import Battery, Scenario, Thermal
from ..usage.weather import Weather
from .rate_map import tune_map
from .sweeps import Sweeps
from .truth import using_cores_for

# The date is fixed, so that uses which differ only in their dates share a map.
_PLUG_IN = "2000-01-01T00:00Z"
_PLUG_OUT = "2000-01-01T12:00Z"
_DEPTH_LIMITS = (0.1, 0.7)
# The night keeps this far from empty and from full.
_SPARE_SOC = 0.05
# Round figures let similar duties share a map. Rates go up in steps of this factor.
_SLOWEST_RATE_PER_H = 0.5
_RATE_FACTOR = 2**0.5
_ROUND_K = 2.5

_MAPS: Memo[MapSurrogate] = Memo(max_size=8)


def covering_night(
    battery: Battery,
    thermal: Thermal,
    charger: Charger,
    ambient_c: Array,
    depth: float,
    middle_soc: float,
) -> Scenario:
    """Make a scenario whose map covers a longer use. Its prices are zero, as they play no part.

    Parameters
    ----------
    battery, thermal : Battery, Thermal
        The use's own.
    charger : Charger
        One that reaches every power in the use.
    ambient_c : array
        Temperatures of the air. The night has the hottest and the coldest.
    depth, middle_soc : float
        The SOC that a mean day charges, and the SOC about which it does.
    """
    depth = float(np.clip(depth, *_DEPTH_LIMITS).round(1))
    middle_soc = float(np.clip(middle_soc, _SPARE_SOC + depth / 2, 1 - _SPARE_SOC - depth / 2))
    return Scenario.parse(
        {
            "battery": battery.replace(price=0.0),
            "thermal": thermal,
            "charger": charger,
            "session": {
                "plug_in": _PLUG_IN,
                "plug_out": _PLUG_OUT,
                "soc_start": round(middle_soc - depth / 2, 6),
                "soc_target": round(middle_soc + depth / 2, 6),
                **_air(ambient_c),
            },
            "tariff": {"price_per_kwh": 0.0},
        }
    )


def _air(ambient_c: Array) -> dict[str, Any]:
    """Return a session's keys for half a day of the hottest air, then half of the coldest."""
    if not np.ptp(ambient_c):
        return {"ambient_c": float(ambient_c[0])}
    start_s = datetime.fromisoformat(_PLUG_IN).timestamp()
    edges_s = start_s + np.array([0, SECONDS_PER_DAY / 2, SECONDS_PER_DAY])
    extremes = Series.from_edges(edges_s, np.array([ambient_c.max(), ambient_c.min()]))
    return {"weather": Weather(series=extremes)}


def map_for_duty(
    duty: Duty,
    battery: Battery,
    thermal: Thermal,
    model: ModelName,
    progress: Progress | None,
    spare_k: float = 0.0,
    top_rate_per_h: float = 0.0,
) -> MapSurrogate:
    """Tune a map of a new pack that covers a duty, or take one that this process has tuned.

    Parameters
    ----------
    duty : Duty
    battery, thermal : Battery, Thermal
    model : {"dfn", "spme", "spm"}
        The PyBaMM model to tune on.
    progress : callable or None
        Told of each sweep.
    spare_k : float
        How much colder and hotter than the duty's air the map must reach.
    top_rate_per_h : float
        A current that it must reach both ways, as SOC per hour, if the duty does not.
    """
    rate_per_h = np.append(duty.sustained_rate_per_h, [top_rate_per_h, -top_rate_per_h])
    charger = Charger(
        max_kw=battery.energy_kwh * _rounded_up(float(rate_per_h.max())),
        export_kw=battery.energy_kwh * _rounded_up(float(-rate_per_h.min())),
        efficiency=1.0,
    )
    extremes_c = np.array([duty.ambient_c.min() - spare_k, duty.ambient_c.max() + spare_k])
    night = covering_night(
        battery.replace(state_of_health=1.0),
        thermal,
        charger,
        _ROUND_K * np.round(extremes_c / _ROUND_K),
        duty.full_cycles * SECONDS_PER_DAY / duty.span_s,
        round(duty.mean_soc, 1),
    )

    def tuned() -> MapSurrogate:
        with using_cores_for(night, model):
            return tune_map(Sweeps(Reference(night, model), progress), progress)

    return _MAPS.get((night.model_dump_json(), model), tuned)


def _rounded_up(rate_per_h: float) -> float:
    ratio = max(rate_per_h / _SLOWEST_RATE_PER_H, 1.0)
    steps = np.ceil(np.log(ratio) / np.log(_RATE_FACTOR) - 1e-6)
    return min(round(float(_SLOWEST_RATE_PER_H * _RATE_FACTOR**steps), 3), MAX_KW_PER_KWH)
