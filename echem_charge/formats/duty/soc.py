"""A duty's column of SOC: its unit, its range, and how fast it may change."""

import numpy as np

from ...core.errors import InputError
from ...core.units import Array
from ...usage.duty import Duty
from ...usage.limits import MAX_KW_PER_KWH
from ..table import Column, Table
from ..table.quantities import as_shares, read_quantity
from ..table.units import ENERGY_KWH, SHARE
from .rows import Rows

# Solvers leave an SOC up to this far outside its bounds.
OVERSHOOT = 1e-4
# A value up to this is a fraction that went too far, and no sign of per cent.
_STRAY_FRACTION = 2.0
# Few duties stay under these SOCs throughout, so values that small may well be energies.
_LOW_PERCENT = 25.0
_LOW_FRACTION = 0.05
_KWH_PER_MWH = 1000.0
# An optimiser's battery may be the new one, which holds up to this many times the present energy.
_NEW_PER_PRESENT_KWH = 1.25
# `soc_start` may be rounded to a tenth of a per cent.
_SAME_START = 1e-3


def read_soc(table: Table, column: Column, unit: str | None, present_kwh: float) -> Array:
    """Read a column of fractions, percentages or energies as fractions, with NaN where empty.

    Parameters
    ----------
    table : Table
    column : Column
    unit : str or None
        The user's option.
    present_kwh : float
        The energy that moves the SOC from 0 to 1.
    """
    reading = read_quantity(
        table, column, SHARE, ENERGY_KWH, assume=SHARE, option="unit", given=unit
    )
    if reading.quantity is ENERGY_KWH:
        return reading.values / present_kwh
    if reading.unit is not None:
        return as_shares(column, reading).values
    values = reading.values
    positive = values[values > OVERSHOOT]
    if not positive.size:
        return values
    peak = float(positive.max())
    if peak > _STRAY_FRACTION and np.mean(positive > 1 + OVERSHOOT) > 0.5:
        _check_percent(table, column, peak, present_kwh)
        return values / 100
    _check_fraction(table, column, peak, present_kwh)
    return values


def _check_percent(table: Table, column: Column, peak: float, present_kwh: float) -> None:
    option = table.options.spell("unit")
    if peak <= min(_LOW_PERCENT, _NEW_PER_PRESENT_KWH * present_kwh):
        raise InputError(
            f"{column.name!r} names no unit and reaches only {peak:g}, so it may be an energy or "
            f"in per cent. Set {option} to %, kWh or MWh."
        )
    table.warnings.append(
        f"{column.name!r} names no unit and reaches {peak:g}, so it was read as per cent. If it is "
        f"an energy, set {option} to kWh or MWh."
    )


def _check_fraction(table: Table, column: Column, peak: float, present_kwh: float) -> None:
    """Question small numbers under PyPSA's name for an SOC, which it gives in MWh."""
    fits_as_mwh = peak * _KWH_PER_MWH <= _NEW_PER_PRESENT_KWH * present_kwh
    if not (fits_as_mwh and column.named("state of charge")):
        return
    doubt = f"{column.name!r} names no unit and reaches {peak:g}, so it may be in MWh, as in PyPSA."
    cure = f"Set {table.options.spell('unit')} to MWh or fraction."
    if peak <= _LOW_FRACTION:
        raise InputError(f"{doubt} {cure}")
    table.warnings.append(f"{doubt} It was read as a fraction. {cure}")


def is_outside(soc: Array, tolerance: float = OVERSHOOT) -> Array:
    """Mark the SOCs that are below 0 or above 1 by more than a tolerance."""
    return (soc < -tolerance) | (soc > 1 + tolerance)


def checked_soc(rows: Rows, column: Column, soc: Array) -> Array:
    """Clip a solver's overshoot from the SOC of each row, and refuse any more than that."""
    outside = is_outside(soc)
    if outside.any():
        row = int(outside.argmax())
        raise rows.error(
            row,
            f"the SOC is {100 * soc[row]:.6g}% at {rows.when(rows.time_s[row])}, which is outside "
            f"0 to 100%. Correct it, or check the unit of {column.name!r}; for an energy, check "
            "the battery's size too.",
        )
    return np.clip(soc, 0.0, 1.0)


def check_first_soc(rows: Rows, soc: Array, soc_start: float | None) -> None:
    """Refuse a ``soc_start`` that is not where a series of SOC starts."""
    if soc_start is not None and abs(soc_start - soc[0]) > _SAME_START:
        raise rows.error(
            0,
            f"the SOC starts at {soc[0]:.4g}, but {rows.table.options.spell('soc_start')} is "
            f"{soc_start:g}. Drop that option, which only a duty of power needs.",
        )


def check_rate(rows: Rows, duty: Duty, cure: str) -> None:
    """Refuse a duty whose SOC changes faster than any cell's can. ``cure`` ends the message."""
    rate_per_h = np.abs(duty.rate_per_h)
    too_fast = (rate_per_h > MAX_KW_PER_KWH) & ~np.isclose(rate_per_h, MAX_KW_PER_KWH)
    if not too_fast.any():
        return
    step = int(too_fast.argmax())
    from_s, to_s = duty.time_s[step : step + 2]
    raise rows.error(
        int(rows.time_s.searchsorted(from_s, "right")) - 1,
        f"from {rows.when(from_s)} the SOC changes by "
        f"{100 * (duty.soc[step + 1] - duty.soc[step]):+.6g}% in {to_s - from_s:g} s. That is "
        f"{rate_per_h[step]:.4g}C, and no cell can follow over {MAX_KW_PER_KWH}C. {cure}",
    )
