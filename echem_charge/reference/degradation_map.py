"""SEI growth over SOC and rate, and in storage: Bashash et al. 2011, figures 7 and 8."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..cell.cell import Cell, ModelName
from ..core.calls import public
from ..core.errors import InputError
from ..core.frames import data_frame
from ..core.progress import Progress, tracked
from ..core.record import Celsius, Number, Numbers, Record
from ..core.units import ZERO_CELSIUS_K
from ..core.versions import RESULT_FORMAT, versions
from ..degradation.state import INITIAL_SEI
from ..formats.cell_file import as_cell
from ..usage.scenario import Health
from .model import check_model_name
from .simulator import simulator_for
from .sweeps import sweep

_SOC = np.linspace(0.02, 0.98, 49).round(2)
_C_RATES = (-1.0, -0.75, -0.5, -0.25, -0.1, 0.0, 0.1, 0.25, 0.5, 0.75, 1.0)
_STORAGE_C = (0.0, 15.0, 25.0, 35.0, 45.0)

_Rows = tuple[tuple[float | None, ...], ...]


class DegradationMap(Record):
    """Lithium lost to SEI, in percent of the new cell's capacity a year, at one state of health.

    `growth` and `anode_mv` are (C-rate, SOC), and None where the current would pass a voltage
    limit. `storage_growth` is (temperature, SOC). Positive C-rates charge.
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
        return {"format_version": RESULT_FORMAT, **self.model_dump(mode="json")}

    def to_frame(self) -> Any:
        """Growth, with a row for each C-rate and a column for each SOC."""
        return data_frame(self.growth, index=self.c_rates, columns=self.soc, dtype=float)


class _Asked(Record):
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
    """The rate falls as the film thickens, so it is stated at one state of health."""
    asked = _Asked.parse(
        {
            "temperature_c": temperature_c,
            "state_of_health": state_of_health,
            "c_rates": tuple(c_rates),
        }
    )
    rates = np.unique(asked.c_rates)
    if not rates.size or np.abs(rates).max() > 20:
        raise InputError("c_rates needs at least one rate, each between -20 and 20.")
    check_model_name(model)
    cell = as_cell(cell)
    simulator = simulator_for(cell.calendar_only, model)
    chemistry, age = simulator.chemistry, simulator.age_of(state_of_health)
    per_c_rate = chemistry.nominal_ah / (chemistry.capacity_ah * simulator.capacity(age))
    percent = 100 / (2 * (age.lli + INITIAL_SEI))

    growth, anode_mv = [], []
    for c_rate in tracked(rates, "Sweeping the cell", progress):
        swept = sweep(simulator, _SOC, c_rate * per_c_rate, age, temperature_c + ZERO_CELSIUS_K)
        possible = (swept.reached > 0) & (swept.voltage_v <= chemistry.max_v)
        growth.append(np.where(possible, percent * swept.growth_per_year, np.array(None)).tolist())
        anode_mv.append(np.where(possible, 1000 * swept.anode_v, np.array(None)).tolist())
    storage_c = np.union1d(_STORAGE_C, [temperature_c])
    stored = [sweep(simulator, _SOC, 0.0, age, celsius + ZERO_CELSIUS_K) for celsius in storage_c]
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
        storage_growth=percent * np.array([one.growth_per_year for one in stored]),
        warnings=cell.warnings
        + cell.range_warnings((storage_c[0], storage_c[-1]), (_SOC[0], _SOC[-1])),
        versions=versions(),
    )
