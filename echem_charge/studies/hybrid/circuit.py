"""The battery on the road, as an equivalent circuit. This is the paper's own model.

It is an open-circuit voltage behind a resistance (Bashash et al. 2011, eq. 5). For a power P into
the terminals, the current I solves ``P = (OCV + R I) I``:

    I = (sqrt(OCV^2 + 4 R P) - OCV) / (2 R)

The surrogate's `Pack` gives the voltage and the pulse resistance, but does not step a trip. Its
voltages under load are those of a steady current, which sag far more than a trip's bursts do.
"""

from typing import NamedTuple

import numpy as np

from ...core.units import Array
from ...surrogate import Pack


class CircuitStep(NamedTuple):
    """How the circuit answers a power. Both are positive on charge.

    Attributes
    ----------
    rate_per_h : array
        The change of SOC in an hour.
    power_kw : array
        The pack's power, either into its store or at its terminals.
    """

    rate_per_h: Array
    power_kw: Array


class EquivalentCircuit:
    """A pack as an open-circuit voltage behind its pulse resistance.

    Currents are rates, in SOC per hour, and voltages are one cell's. Arrays broadcast.

    Parameters
    ----------
    pack : Pack
        A surrogate's pack.

    Attributes
    ----------
    full_kwh : float
        The energy that the pack stores between SOC 0 and 1.
    """

    def __init__(self, pack: Pack) -> None:
        self._pack = pack
        self._response = pack.response
        self._volts_per_rate = pack.response.resistance_ohm * pack.response.capacity_ah
        self.full_kwh = float(pack.stored_kwh[-1])

    def stored_kwh(self, soc: Array) -> Array:
        """Return the open-circuit energy above empty."""
        return self._pack.kwh_at(soc)

    def heat_kw(self, rate_per_h: Array) -> Array:
        """Return the heat that the pack's resistance makes."""
        return rate_per_h**2 * self._volts_per_rate * self._pack.kwh_per_v

    def take(self, soc: Array, battery_kw: Array) -> CircuitStep:
        """Take a power at the terminals, whatever voltage that needs.

        Returns
        -------
        CircuitStep
            Its power is what is stored, behind the resistance.
        """
        ocv_v = self._pack.ocv_v(soc)
        root_v = _root_v(ocv_v, self._volts_per_rate * battery_kw / self._pack.kwh_per_v)
        rate_per_h = (root_v - ocv_v) / (2 * self._volts_per_rate)
        return CircuitStep(rate_per_h, rate_per_h * ocv_v * self._pack.kwh_per_v)

    def take_within_limits(self, soc: Array, battery_kw: Array) -> CircuitStep:
        """Take as much of a power at the terminals as the cell's voltage limits allow.

        Returns
        -------
        CircuitStep
            Its power is what flows at the terminals.
        """
        ocv_v = self._pack.ocv_v(soc)
        volts_times_rate = battery_kw / self._pack.kwh_per_v
        voltage_v = (ocv_v + _root_v(ocv_v, self._volts_per_rate * volts_times_rate)) / 2
        voltage_v = voltage_v.clip(self._response.min_v, self._response.max_v)
        rate_per_h = (voltage_v - ocv_v) / self._volts_per_rate
        return CircuitStep(rate_per_h, voltage_v * rate_per_h * self._pack.kwh_per_v)


def _root_v(ocv_v: Array, ohms_times_watts: Array) -> Array:
    """Return sqrt(OCV^2 + 4 R P), or 0 beyond the most power that the circuit can give."""
    return np.sqrt((ocv_v**2 + 4 * ohms_times_watts).clip(min=0))
