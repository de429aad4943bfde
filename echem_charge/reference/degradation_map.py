"""SEI growth over SOC and rate, and in storage: Bashash et al. 2011, figures 7 and 8."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..cell.cell import Cell, ModelName
from ..core.calls import public
from ..core.errors import InputError
from ..core.frames import data_frame
from ..core.progress import Progress, with_progress
from ..core.record import Celsius, Number, Numbers, Record
from ..core.units import ZERO_CELSIUS_K, Array
from ..core.versions import RESULT_FORMAT, versions
from ..degradation.state import INITIAL_SEI
from ..formats.cell_file import as_cell
from ..usage.scenario import Health
from .model import check_model_name
from .simulator import simulator_for
from .sweeps import Sweep, sweep

_SOC = np.linspace(0.02, 0.98, 49).round(2)
_C_RATES = (-1.0, -0.75, -0.5, -0.25, -0.1, 0.0, 0.1, 0.25, 0.5, 0.75, 1.0)
_STORAGE_C = (0.0, 15.0, 25.0, 35.0, 45.0)

_Rows = tuple[tuple[float | None, ...], ...]


class DegradationMap(Record):
    """How fast a cell loses lithium to its SEI, over SOC and C-rate and in storage.

    Growth is in per cent of the new cell's capacity a year. It slows as the SEI thickens, so it is
    stated at one state of health.

    Attributes
    ----------
    cell, model : str
        The cell's name, and which of PyBaMM's models it ran on.
    temperature_c, state_of_health : float
        The conditions of ``growth`` and ``anode_mv``.
    soc, c_rates : array
        The axes. Positive C-rates charge.
    growth, anode_mv : rows of float or None
        (C-rate, SOC): the growth, and the anode's potential. They are None where the current would
        pass a voltage limit.
    storage_temperatures_c, storage_growth : array
        Temperatures, and the growth at rest as (temperature, SOC).
    warnings : tuple of str
        What must be said of the cell and of this range.
    versions : dict
        The versions of the packages that made it.
    """

    cell: str
    model: ModelName
    temperature_c: float
    state_of_health: float
    soc: Numbers
    c_rates: Numbers
    growth: _Rows
    anode_mv: _Rows
    storage_temperatures_c: Numbers
    storage_growth: Numbers
    warnings: tuple[str, ...]
    versions: dict[str, str]

    def to_dict(self) -> dict[str, Any]:
        """Return it as plain data, as ``result.json`` holds it."""
        return {"format_version": RESULT_FORMAT, **self.model_dump(mode="json")}

    def to_frame(self) -> Any:
        """Return the growth as a pandas frame, with C-rates as rows and SOCs as columns."""
        return data_frame(self.growth, index=self.c_rates, columns=self.soc, dtype=float)


class _Conditions(Record):
    temperature_c: Celsius
    state_of_health: Health
    c_rates: tuple[Number, ...]


@public
def degradation_map(
    cell: Cell | str,
    *,
    temperature_c: float = 25.0,
    state_of_health: float = 0.95,
    c_rates: Sequence[float] = _C_RATES,
    model: ModelName = "dfn",
    progress: Progress | None = None,
) -> DegradationMap:
    """Map a cell's SEI growth over SOC and C-rate, as in Bashash et al. 2011, figures 7 and 8.

    Parameters
    ----------
    cell : Cell or str
        A cell, or anything that `Cell.load` takes.
    temperature_c : float
        The temperature at which the cell is held.
    state_of_health : float
        Its capacity, as a share of new.
    c_rates : sequence of float
        Currents, in nominal capacities an hour. Positive charges.
    model : {"dfn", "spme", "spm"}
        Which of PyBaMM's models.
    progress : callable, optional
        Called with a stage's name, the items done and the items in all.

    Returns
    -------
    DegradationMap

    Raises
    ------
    InputError
        If a condition is out of range.

    Examples
    --------
    >>> ec.degradation_map("lg-m50", temperature_c=35).to_frame()
    """
    conditions = _Conditions.parse(
        {
            "temperature_c": temperature_c,
            "state_of_health": state_of_health,
            "c_rates": tuple(c_rates),
        }
    )
    rates = np.unique(conditions.c_rates)
    if not rates.size or np.abs(rates).max() > 20:
        raise InputError("c_rates needs at least one rate, each between -20 and 20.")
    check_model_name(model)
    cell = as_cell(cell)
    simulator = simulator_for(cell.calendar_only, model)
    chemistry = simulator.chemistry
    age = simulator.age_of(state_of_health)
    soc_per_h_at_1c = chemistry.nominal_ah / (chemistry.capacity_ah * simulator.capacity(age))
    # A sweep gives d(u^2)/dt, and the lithium lost is du/dt.
    percent_per_growth = 100 / (2 * (age.lli + INITIAL_SEI))

    def swept(c_rate: float, celsius: float) -> Sweep:
        return sweep(simulator, _SOC, c_rate * soc_per_h_at_1c, age, celsius + ZERO_CELSIUS_K)

    growth = []
    anode_mv = []
    for c_rate in with_progress(rates, "Sweeping the cell", progress):
        under_load = swept(c_rate, temperature_c)
        possible = (under_load.reached > 0) & (under_load.voltage_v <= chemistry.max_v)
        growth.append(_none_unless(possible, percent_per_growth * under_load.growth_per_year))
        anode_mv.append(_none_unless(possible, 1000 * under_load.anode_v))
    storage_c = np.union1d(_STORAGE_C, [temperature_c])
    storage_growth = np.array([swept(0.0, celsius).growth_per_year for celsius in storage_c])
    out_of_range = cell.range_warnings((storage_c[0], storage_c[-1]), (_SOC[0], _SOC[-1]))
    return DegradationMap(
        cell=cell.name,
        model=model,
        temperature_c=temperature_c,
        state_of_health=state_of_health,
        soc=_SOC,
        c_rates=rates,
        growth=tuple(growth),
        anode_mv=tuple(anode_mv),
        storage_temperatures_c=storage_c,
        storage_growth=percent_per_growth * storage_growth,
        warnings=cell.warnings + out_of_range,
        versions=versions(),
    )


def _none_unless(possible: Array, values: Array) -> tuple[float | None, ...]:
    return tuple(np.where(possible, values, np.array(None)).tolist())
