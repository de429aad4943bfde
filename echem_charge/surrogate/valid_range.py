"""The conditions that a surrogate was tuned for."""

from typing import Any

import numpy as np

from ..core.record import Record

_Bounds = tuple[float, float]
# Bounds are stored rounded, so a value may pass one by this much.
_TOLERANCE = 1e-6


class ValidRange(Record):
    """The lowest and highest values that a surrogate was tuned for.

    Attributes
    ----------
    ambient_c, temperature_c : (float, float)
        The temperature of the air, and of the cells.
    rate_per_h : (float, float)
        The current, as SOC per hour. It is positive on charge.
    soc_start, soc_end : (float, float)
        The SOC at plug-in and at plug-out.
    state_of_health : (float, float)
        The pack's capacity, as a share of the new pack's.
    """

    ambient_c: _Bounds
    temperature_c: _Bounds
    rate_per_h: _Bounds
    soc_start: _Bounds
    soc_end: _Bounds
    state_of_health: _Bounds

    def violations(self, **values_by_name: Any) -> list[str]:
        """Return a phrase for each quantity, given by its field's name, that leaves its range."""
        phrases = []
        for name, values in values_by_name.items():
            low, high = getattr(self, name)
            least = float(np.min(values))
            most = float(np.max(values))
            if least < low - _TOLERANCE or most > high + _TOLERANCE:
                worst = least if low - least > most - high else most
                phrases.append(f"{name} {worst:.3g} is outside {low:.3g} to {high:.3g}")
        return phrases
