"""Where prices of wear should not be trusted, and the range of SOC to keep to."""

from collections.abc import Iterator

import numpy as np

from ...core.errors import InputError
from ...core.units import Array
from ..duty.caveats import NOTABLE_LAG
from ..duty.playing import Shortfall
from .result import CyclingCost

# An end wears much faster if a kWh costs this many times what it does in the mildest bands, which
# are this share of them all.
_MUCH_FASTER = 2.5
_MILDEST_SHARE = 0.25
# A form gets a warning if its mean error is above this.
_POOR_ERROR = 0.1
# A cell that falls this far behind at full power is not being priced for that power at all.
_HOPELESS_LAG = 0.25


def check_power(shortfall: Shortfall | None) -> Iterator[str]:
    """Warn if the cell cannot cross the range at full power, or raise `InputError` if far off."""
    if shortfall is None or shortfall.lag < NOTABLE_LAG:
        return
    text = (
        f"The cell cannot cross soc_range at power_kw. {shortfall.description} Lower power_kw, or "
        "narrow soc_range."
    )
    if shortfall.lag > _HOPELESS_LAG:
        raise InputError(text)
    yield text


def advised_range(soc: Array, cost: Array, least: float) -> tuple[float, float]:
    """Return a range less the bands at its ends in which cycling wears the cell much faster.

    ``soc`` is the bands' edges. A cost below ``least`` is too small to call high.
    """
    mild = float(np.quantile(cost, _MILDEST_SHARE))
    kept = np.flatnonzero(cost <= max(_MUCH_FASTER * mild, least))
    return round(float(soc[kept[0]]), 3), round(float(soc[kept[-1] + 1]), 3)


def end_warnings(name: str, cost: CyclingCost, advised: tuple[float, float]) -> Iterator[str]:
    """Say at which ends the cell wears much faster, and name the range to keep to."""
    middles = (cost.soc[1:] + cost.soc[:-1]) / 2
    low, high = advised
    outside = {f"below SOC {low:g}": middles < low, f"above SOC {high:g}": middles > high}
    usual = float(np.median(cost.per_kwh[(middles > low) & (middles < high)]))
    ends = []
    for where, bands in outside.items():
        if bands.any():
            worst = float(cost.per_kwh[bands].max())
            ends.append(f"{where}, where a kWh costs up to {worst:.2g} against {usual:.2g}")
    if ends:
        yield (
            f"The cell {name} wears much faster {' and '.join(ends)}. One price a kWh cannot say "
            f"so. Keep to the SOC range {low:g} to {high:g}, and price again with that soc_range."
        )


def error_warnings(error: float, smooth_error: float, around_duty: bool) -> Iterator[str]:
    """Warn if the convex form fits the unseen duties poorly."""
    if error <= _POOR_ERROR:
        return
    cure = "Narrow soc_range" if around_duty else "Narrow soc_range, or fit them around a duty"
    yield (
        f"On unseen duties these prices are {error:.0%} off on average, and the smooth form "
        f"{smooth_error:.0%}. {cure}. Check any schedule with run_duty."
    )
