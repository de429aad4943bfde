"""Prices of wear, as `result.json` holds them. Nothing here imports PyBaMM."""

from typing import Any, Self

import numpy as np
from pydantic import model_validator

from ...cell.cell import ModelName
from ...core.calls import public
from ...core.errors import InputError
from ...core.record import NonNegative, Numbers, Positive, Record
from ...core.versions import RESULT_FORMAT
from ...formats.files import FilePath, json_text, write_text
from ...usage.intervals import Interval
from ...usage.scenario import Battery, Thermal
from .exports import nearest_hinges
from .smooth import SmoothForm

_KWH_PER_MWH = 1000
# EMHASS drops its cost of surplus if the threshold is 0.
_LEAST_EMHASS_THRESHOLD = 1e-3


class PriceChecks(Record):
    """Duties that no fit saw, each with the cost of a day's wear.

    Attributes
    ----------
    full_cycles, mean_soc : array, shape (duty,)
        Its equivalent full cycles in a day, and its mean SOC.
    reference, convex, smooth : array, shape (duty,)
        The cost on PyBaMM, and what each form foresees.
    """

    full_cycles: Numbers
    mean_soc: Numbers
    reference: Numbers
    convex: Numbers
    smooth: Numbers


class CyclingCost(Record):
    """What it costs to cycle in each narrow band of SOC, at full power, beyond resting there.

    Attributes
    ----------
    soc : array, shape (band + 1,)
        The bands' edges.
    per_kwh : array, shape (band,)
        The cost of a kWh in or out.
    """

    soc: Numbers
    per_kwh: Numbers


class WearPrices(Record):
    """A battery's wear, in the form that a linear programme takes.

    ``wear = sum over hours of holding_per_h(SOC) + charge_per_kwh x kWh in
    + discharge_per_kwh x kWh out``

    Costs are in the currency of the battery's price. A kWh is one of SOC x ``energy_kwh``.

    Attributes
    ----------
    soc, holding_per_h : array
        Breakpoints over the range of SOC, and the cost of an hour at each. Joined by lines, it is
        convex.
    charge_per_kwh, discharge_per_kwh : float
        Never negative. What goes in comes out, so only their sum is fitted, and each is half of it.
    error, smooth_error : float
        The mean relative error of that form, and of `to_casadi`, on the `checks`.
    interval : (float, float) or None
        The 90% interval of the wear on one of those, as factors on it. All the prices are as
        uncertain. None for a cell with no ensemble.
    advised_soc_range : (float, float)
        The range without any end at which cycling wears the cell much faster.
    warnings : tuple of str
        Where the prices should not be trusted.
    checks : PriceChecks
    cycling_cost : CyclingCost
    smooth : SmoothForm
        The constants of `to_casadi`.
    battery, thermal : Battery, Thermal
    power_kw, ambient_c : float
        The most power either way, and the air's temperature or its mean.
    around_duty : bool
        Whether the prices were fitted around a duty of the user's.
    model : {"dfn", "spme", "spm"}
        The reference's PyBaMM model.
    versions : dict of str to str
        The version of each package that the figures depend on.
    """

    soc: Numbers
    holding_per_h: Numbers
    charge_per_kwh: NonNegative
    discharge_per_kwh: NonNegative
    error: float
    smooth_error: float
    interval: Interval | None
    advised_soc_range: tuple[float, float]
    warnings: tuple[str, ...]
    checks: PriceChecks
    cycling_cost: CyclingCost
    smooth: SmoothForm
    battery: Battery
    thermal: Thermal
    power_kw: Positive
    ambient_c: float
    around_duty: bool
    model: ModelName
    versions: dict[str, str]

    @model_validator(mode="after")
    def _has_a_cost_at_each_breakpoint(self) -> Self:
        rises = self.soc.ndim == 1 and self.soc.size > 1 and (np.diff(self.soc) > 0).all()
        if not rises or self.holding_per_h.shape != self.soc.shape:
            raise ValueError("holding_per_h does not match a rising soc, so the file is damaged")
        return self

    @property
    def soc_range(self) -> tuple[float, float]:
        """The SOCs between which the prices hold."""
        return float(self.soc[0]), float(self.soc[-1])

    def to_casadi(self) -> Any:
        """Give wear as a smooth function, which is not convex, and is closer to the reference.

        It is plain arithmetic, so it takes SX and MX symbols, has derivatives of every order, and
        can be generated as C.

        Returns
        -------
        casadi.Function
            From ``soc``, ``power_kw`` at the pack (positive charges) and the cell's
            ``temperature_c``, to ``cost_per_h``.

        Examples
        --------
        >>> wear = prices.to_casadi()
        >>> cost_per_h = float(wear(0.5, 2.0, 25.0))
        """
        return self.smooth.function(self.battery.present_kwh, self.battery.price)

    @public
    def to_emhass(
        self, charge_efficiency: float = 1.0, discharge_efficiency: float = 1.0
    ) -> dict[str, float]:
        """Give the prices as settings of EMHASS.

        They leave out the cost of holding that no plan can change. Set its capacity to the
        battery's present one, and its limits of SOC to `soc_range`.

        Parameters
        ----------
        charge_efficiency, discharge_efficiency : float, optional
            Its ``battery_charge_efficiency`` and ``battery_discharge_efficiency``. It weighs the
            power outside those losses. Where the two are equal they nearly cancel.

        Returns
        -------
        dict
            ``weight_battery_charge`` and ``weight_battery_discharge``, for a kWh. And
            ``battery_soc_surplus_cost`` and ``battery_soc_deficit_cost``, for a kWh and an hour
            past their thresholds, which are the nearest that it has to `holding_per_h`.

        Raises
        ------
        InputError
            If an efficiency is not above 0 and at most 1.

        Examples
        --------
        >>> config = config | prices.to_emhass(0.95, 0.95)
        """
        _check_efficiency("charge_efficiency", charge_efficiency)
        _check_efficiency("discharge_efficiency", discharge_efficiency)
        health = self.battery.state_of_health
        hinges = nearest_hinges(self.soc, self.holding_per_h)
        return {
            "weight_battery_charge": self.charge_per_kwh / health * charge_efficiency,
            "weight_battery_discharge": self.discharge_per_kwh / health / discharge_efficiency,
            "battery_soc_surplus_threshold": max(hinges.high_soc, _LEAST_EMHASS_THRESHOLD),
            "battery_soc_surplus_cost": hinges.above / self.battery.present_kwh,
            "battery_soc_deficit_threshold": hinges.low_soc,
            "battery_soc_deficit_cost": hinges.below / self.battery.present_kwh,
        }

    @public
    def to_pypsa(self, efficiency_dispatch: float = 1.0) -> dict[str, float]:
        """Give the prices as attributes of a ``StorageUnit`` in PyPSA.

        They are not for a ``Store``, which earns its marginal cost back as it charges.

        Parameters
        ----------
        efficiency_dispatch : float, optional
            The unit's attribute of that name. PyPSA prices the power outside that loss.

        Returns
        -------
        dict
            ``marginal_cost``, for a MWh of discharge, which pays for its charge too. And
            ``marginal_cost_storage``, for a MWh and an hour, from the line between the two ends
            of `holding_per_h`.

        Raises
        ------
        InputError
            If the efficiency is not above 0 and at most 1.

        Examples
        --------
        >>> network.add("StorageUnit", "battery", bus="home", p_nom=0.004, **prices.to_pypsa())
        """
        _check_efficiency("efficiency_dispatch", efficiency_dispatch)
        per_kwh = (self.charge_per_kwh + self.discharge_per_kwh) / self.battery.state_of_health
        range_kwh = float(self.soc[-1] - self.soc[0]) * self.battery.present_kwh
        per_kwh_and_h = float(self.holding_per_h[-1] - self.holding_per_h[0]) / range_kwh
        return {
            "marginal_cost": _KWH_PER_MWH * per_kwh / efficiency_dispatch,
            "marginal_cost_storage": _KWH_PER_MWH * per_kwh_and_h,
        }

    def to_dict(self) -> dict[str, Any]:
        """Convert the prices to plain data.

        Returns
        -------
        dict
            What `result.json` holds, with its `format_version`.

        Examples
        --------
        >>> text = json.dumps(prices.to_dict())
        """
        return {"format_version": RESULT_FORMAT, **self.model_dump(mode="json")}

    @public
    def save(self, path: FilePath) -> None:
        """Write the prices to a JSON file, which `load_result` opens without PyBaMM.

        Parameters
        ----------
        path : str or path

        Raises
        ------
        InputError
            If the file cannot be written.

        Examples
        --------
        >>> prices.save("prices.json")
        """
        write_text(path, json_text(self.to_dict()))


def _check_efficiency(name: str, efficiency: float) -> None:
    if not 0 < efficiency <= 1:
        raise InputError(f"{name} must be above 0 and at most 1, such as 0.95, not {efficiency}.")
