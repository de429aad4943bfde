"""The limits on a battery's use that prices are asked for, from the user or from a duty."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from ...core.errors import InputError
from ...core.record import Celsius, Fraction, Positive, Record
from ...formats.duty import read_duty
from ...usage.duty import ASSUMED_AMBIENT_C
from ...usage.limits import check_pack_power
from ...usage.scenario import Battery
from .duties import Use

_USUAL_SOC_RANGE = (0.1, 0.9)
_USUAL_RATE_PER_H = 0.5
_NARROWEST_RANGE = 0.05
_SLOWEST_RATE_PER_H = 0.01


class _Limits(Record):
    """The user's limits on the use of the battery, where they were given."""

    soc_range: tuple[Fraction, Fraction] | None
    power_kw: Positive | None
    ambient_c: Celsius | None

    @model_validator(mode="after")
    def _is_wide_enough(self) -> Self:
        if self.soc_range and self.soc_range[1] - self.soc_range[0] < _NARROWEST_RANGE - 1e-9:
            raise ValueError(
                f"soc_range must rise by at least {_NARROWEST_RANGE:g}, as (0.1, 0.9) does"
            )
        return self


def read_use(
    battery: Battery,
    soc_range: Any,
    power_kw: float | None,
    ambient_c: float | None,
    source: Any,
    reading: Mapping[str, Any],
) -> Use:
    """Check the limits that `wear_prices` was given, and fill in the others.

    ``source`` is any duty to fit around, and ``reading`` holds options of `read_duty` for it.
    """
    if not battery.price:
        raise InputError("battery.price is 0, so wear costs nothing. Give the cost of a new pack.")
    duty = None
    options = [name for name, value in reading.items() if value is not None]
    if source is not None:
        duty = read_duty(source, battery.present_kwh, ambient_c=ambient_c, **reading)
    elif options:
        raise InputError(f"{options[0]} says how to read a duty. Give the duty, or drop it.")
    if isinstance(soc_range, np.ndarray):
        soc_range = soc_range.tolist()
    limits = _Limits(soc_range=soc_range, power_kw=power_kw, ambient_c=ambient_c)
    usual_range = _USUAL_SOC_RANGE
    rate_per_h = _USUAL_RATE_PER_H
    air_c = ASSUMED_AMBIENT_C if limits.ambient_c is None else limits.ambient_c
    warnings: tuple[str, ...] = ()
    if duty is not None:
        low = min(float(duty.soc.min()), 1 - _NARROWEST_RANGE)
        usual_range = (low, max(float(duty.soc.max()), low + _NARROWEST_RANGE))
        rate_per_h = max(float(np.abs(duty.sustained_rate_per_h).max()), _SLOWEST_RATE_PER_H)
        air_c = float(np.average(duty.ambient_c, weights=np.diff(duty.time_s)))
        warnings = duty.warnings
    elif limits.ambient_c is None:
        warnings = (f"No ambient_c was given, so the air is taken to be at {air_c:g} C.",)
    if limits.power_kw is not None:
        try:
            check_pack_power("power_kw", limits.power_kw, battery.energy_kwh)
        except ValueError as error:
            raise InputError(f"{error}.") from None
        rate_per_h = limits.power_kw / battery.present_kwh
    return Use(limits.soc_range or usual_range, rate_per_h, air_c, duty, warnings)
