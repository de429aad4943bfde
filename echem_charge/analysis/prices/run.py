"""`wear_prices`, and the limits on a battery's use that it takes."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from ...cell.cell import ModelName
from ...core.calls import public, warn_caller
from ...core.errors import InputError
from ...core.progress import Progress
from ...core.record import Celsius, Fraction, Positive, Record
from ...execution import using_cores
from ...formats.duty import read_duty
from ...usage.duty import ASSUMED_AMBIENT_C, Duty
from ...usage.limits import check_pack_power
from ...usage.scenario import Battery, Thermal, parse_pack
from .duties import Use
from .pricing import price_wear
from .result import WearPrices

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


@public
def wear_prices(
    battery: Mapping[str, Any] | Battery,
    *,
    ambient_c: float | None = None,
    soc_range: Any = None,
    power_kw: float | None = None,
    thermal: Mapping[str, Any] | Thermal | None = None,
    duty: Any = None,
    soc_start: float | None = None,
    model: ModelName = "dfn",
    progress: Progress | None = None,
) -> WearPrices:
    """Price a battery's wear in the form that a linear programme takes.

    ``wear = sum over hours of holding_per_h(SOC) + charge_per_kwh x kWh in
    + discharge_per_kwh x kWh out``

    The price is depreciation: the battery's price times the share of its life that is used.

    Parameters
    ----------
    battery : dict
        A scenario's ``[battery]`` table: at least ``cell``, ``energy_kwh`` and ``price``.
    ambient_c : float, optional
        The air's temperature, in degrees Celsius. By default the duty's, or 25 with a warning.
    soc_range : (float, float), optional
        The SOCs between which the optimiser works. By default the duty's, or 0.1 to 0.9.
    power_kw : float, optional
        The most power at the pack, either way. By default the duty's, or half of its kWh.
    thermal : dict, optional
        A scenario's ``[thermal]`` table. By default the cells' own losses heat them.
    duty : str, path, dict or pandas.DataFrame, optional
        A duty to fit the prices around, as `run_duty` takes it. By default they are fitted to
        random days of arbitrage.
    soc_start : float, optional
        The first SOC of a duty that is given as power.
    model : {"dfn", "spme", "spm"}, optional
        PyBaMM's model.
    progress : callable, optional
        Called with a stage's name, the items done and the items in all.

    Returns
    -------
    WearPrices
        With its `error` on unseen duties, and `to_casadi`, `to_emhass` and `to_pypsa`. Its warnings
        are also issued as `ValidityWarning`.

    Raises
    ------
    InputError
        If a value is out of range, the duty cannot be read, or the cell cannot take the power.
    SimulationError
        If PyBaMM fails.

    Examples
    --------
    >>> battery = {"cell": "lfp", "energy_kwh": 10, "price": 3500}
    >>> prices = ec.wear_prices(battery, ambient_c=22, power_kw=4)  # doctest: +SKIP
    >>> prices.to_pypsa()["marginal_cost"]  # doctest: +SKIP
    """
    pack, heat = parse_pack(battery, thermal)
    own_duty = None
    if duty is not None:
        own_duty = read_duty(duty, pack.present_kwh, soc_start=soc_start, ambient_c=ambient_c)
    elif soc_start is not None:
        raise InputError("soc_start is the first SOC of a duty. Give the duty, or drop it.")
    use = use_of(pack, soc_range, power_kw, ambient_c, own_duty)
    with using_cores(__name__):
        prices = price_wear(pack, heat, use, model, progress)
    warn_caller(prices.warnings)
    return prices


def use_of(
    battery: Battery,
    soc_range: Any,
    power_kw: float | None,
    ambient_c: float | None,
    duty: Duty | None,
) -> Use:
    """Check the limits that `wear_prices` was given, and fill in the others."""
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
