"""The public `wear_prices`."""

from collections.abc import Mapping
from typing import Any

from ...cell.cell import ModelName
from ...core.calls import public, warn_caller
from ...core.progress import Progress
from ...execution import using_cores
from ...usage.scenario import Battery, Thermal, parse_pack
from .limits import read_use
from .pricing import price_wear
from .result import WearPrices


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
    sign: str | None = None,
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
    soc_start, sign : optional
        For a duty that is given as power, as in `run_duty`.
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
    use = read_use(
        pack, soc_range, power_kw, ambient_c, duty, {"soc_start": soc_start, "sign": sign}
    )
    with using_cores(__name__):
        prices = price_wear(pack, heat, use, model, progress)
    warn_caller(prices.warnings)
    return prices
