"""Thermal models: what sets the temperature of a pack's cells.

The reference and the surrogates take the same object. A pack is identical cells at one
temperature, so heat is that of one cell, while power is the whole pack's.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..cell.tables import CellThermal
from ..core.units import Array

# An insulated cell has no steady temperature to move towards. One that takes 30 years to cool has.
_LONGEST_TIME_CONSTANT_S = 1e9


class TemperatureStep(NamedTuple):
    """A temperature over one step of time: its mean, and its value at the end, in K."""

    mean_k: Any
    end_k: Any


def relax(start_k: Any, steady_k: Any, hours: Any, time_constant_h: float) -> TemperatureStep:
    """Move a lumped thermal mass towards its steady temperature.

    This is the exact solution of ``dT/dt = (T_steady - T) / tau``. Arrays broadcast.

    Parameters
    ----------
    start_k : float or array
        The temperature as the step begins, in K.
    steady_k : float or array
        The temperature at which it would settle, in K.
    hours : float or array
        The length of the step.
    time_constant_h : float
        Heat capacity over thermal conductance, in hours.

    Returns
    -------
    TemperatureStep
    """
    time_constants = np.maximum(hours / time_constant_h, 1e-12)
    share_closed = -np.expm1(-time_constants)
    gap_k = start_k - steady_k
    return TemperatureStep(
        mean_k=steady_k + gap_k * (share_closed / time_constants),
        end_k=start_k - gap_k * share_closed,
    )


def relax_in_turn(
    start_k: Any, steady_k: Array, hours: Array, time_constant_h: float
) -> TemperatureStep:
    """Do as `relax` does through many steps, each from the end of the one before.

    ``steady_k`` is (step, case), and ``hours`` broadcasts to that.
    """
    # Each step's end is a share of an earlier temperature, plus the rest. Every pass doubles how
    # far back that one lies, so a year of steps needs no loop over them.
    share_kept = np.exp(-hours / time_constant_h)
    end_k = (1 - share_kept) * steady_k
    end_k[0] += share_kept[0] * start_k
    reach = 1
    while reach < len(end_k):
        end_k[reach:] += share_kept[reach:] * end_k[:-reach]
        share_kept[reach:] = share_kept[reach:] * share_kept[:-reach]
        reach *= 2
    before_k = np.vstack([np.broadcast_to(start_k, end_k.shape[1:]), end_k[:-1]])
    return relax(before_k, steady_k, hours, time_constant_h)


class ThermalModel(ABC):
    """What the reference and the surrogates ask of a thermal model.

    Throughout, ``cell`` is one cell's heat capacity and cooling, ``heat_w`` is the heat that one
    cell makes, and ``power_kw`` is the pack's power, at the grid while it is plugged in.
    """

    @property
    @abstractmethod
    def self_heating(self) -> bool:
        """Whether the cell's own losses heat it, so that its temperature is a state to solve."""

    @abstractmethod
    def imposed_rise_k(self, power_kw: Any) -> Any:
        """Return how far above ambient this power puts the cell, whatever heat the cell makes."""

    @abstractmethod
    def onset_k(self, start_k: Any, ambient_k: Any, power_kw: Any) -> Any:
        """Return the temperature of a cell at ``start_k``, the instant after a power is applied."""

    @abstractmethod
    def time_constant_h(self, cell: CellThermal) -> float:
        """Return the hours in which a gap to the steady temperature shrinks by a factor of e."""

    @abstractmethod
    def steady_k(self, cell: CellThermal, ambient_k: Any, heat_w: Any, power_kw: Any) -> Any:
        """Return the temperature at which the cell settles under a constant load, in K."""

    @abstractmethod
    def step(self, cell: CellThermal, start_k: Any, steady_k: Any, hours: Any) -> TemperatureStep:
        """Follow the temperature from ``start_k`` for some hours, on its way to ``steady_k``."""

    @abstractmethod
    def for_one_cell(self, cell_count: float) -> "ThermalModel":
        """Return the same model for powers that are one cell's, in a pack of this many."""


def _cooling_w_per_k(cell: CellThermal) -> float:
    return max(cell.cooling_w_per_k, cell.heat_capacity_j_per_k / _LONGEST_TIME_CONSTANT_S)


@dataclass(frozen=True)
class LumpedThermal(ThermalModel):
    """Each cell is one lump, heated by its own losses and cooled by the air.

    ``C dT/dt = Q - h (T - T_ambient)``, with the cell's heat capacity C and conductance h.
    """

    @property
    def self_heating(self) -> bool:
        """True: only the cell's losses heat it."""
        return True

    def imposed_rise_k(self, power_kw: Any) -> Any:
        """Return zero, because nothing is imposed."""
        return 0.0 * power_kw

    def onset_k(self, start_k: Any, ambient_k: Any, power_kw: Any) -> Any:
        """Return ``start_k``, because a thermal mass cannot jump."""
        return start_k

    def time_constant_h(self, cell: CellThermal) -> float:
        """Return C / h, in hours."""
        return cell.heat_capacity_j_per_k / _cooling_w_per_k(cell) / 3600

    def steady_k(self, cell: CellThermal, ambient_k: Any, heat_w: Any, power_kw: Any) -> Any:
        """Return the temperature at which cooling carries off all the heat."""
        return ambient_k + heat_w / _cooling_w_per_k(cell)

    def step(self, cell: CellThermal, start_k: Any, steady_k: Any, hours: Any) -> TemperatureStep:
        """Approach the steady temperature exponentially."""
        return relax(start_k, steady_k, hours, self.time_constant_h(cell))

    def for_one_cell(self, cell_count: float) -> ThermalModel:
        """Return this model, which does not read the pack's power."""
        return self


@dataclass(frozen=True)
class ImposedThermal(ThermalModel):
    """The temperature follows the power at once: ``T = T_ambient + rise |P|`` (Hoke et al. 2011).

    Parameters
    ----------
    rise_k_per_kw : float
        The rise for each kW of the pack's power. At 0 the cell is held at ambient.
    """

    rise_k_per_kw: float = 0.0

    @property
    def self_heating(self) -> bool:
        """False: the cell's losses play no part."""
        return False

    def imposed_rise_k(self, power_kw: Any) -> Any:
        """Return the rise, which is the same for charge and discharge."""
        return self.rise_k_per_kw * abs(power_kw)

    def onset_k(self, start_k: Any, ambient_k: Any, power_kw: Any) -> Any:
        """Return ambient plus the imposed rise, whatever the temperature was before."""
        return ambient_k + self.imposed_rise_k(power_kw)

    def time_constant_h(self, cell: CellThermal) -> float:
        """Return zero, because it has no thermal mass."""
        return 0.0

    def steady_k(self, cell: CellThermal, ambient_k: Any, heat_w: Any, power_kw: Any) -> Any:
        """Return ambient plus the imposed rise."""
        return ambient_k + self.imposed_rise_k(power_kw)

    def step(self, cell: CellThermal, start_k: Any, steady_k: Any, hours: Any) -> TemperatureStep:
        """Jump to the steady temperature."""
        return TemperatureStep(mean_k=steady_k, end_k=steady_k)

    def for_one_cell(self, cell_count: float) -> ThermalModel:
        """Return a model with the rise that each kW of one cell stands for."""
        return ImposedThermal(self.rise_k_per_kw * cell_count)


LUMPED = LumpedThermal()
# As in a test chamber.
HELD_AT_AMBIENT = ImposedThermal(0.0)
