"""Inputs to the engine that do more than scale one parameter, so that a fit needs one build."""

from dataclasses import dataclass
from typing import Any

import pybamm

from .bases import cathode_potentials, corrected, scaled, times
from .engine_model import VariedParameter

# All that carries current across the cell.
_TRANSPORT = (
    "Electrolyte diffusivity [m2.s-1]",
    "Electrolyte conductivity [S.m-1]",
    "Negative electrode conductivity [S.m-1]",
    "Positive electrode conductivity [S.m-1]",
)


@dataclass(frozen=True)
class VariedValue(VariedParameter):
    """What is added to a number, or if ``is_factor`` the share by which a function rises."""

    is_factor: bool = False

    def changes(self, values: Any) -> dict[str, Any]:
        """Return the parameter, as it depends on the input."""
        change = pybamm.InputParameter(self.input_name)
        if self.is_factor:
            return {self.parameter: times(values[self.parameter], 1 + change)}
        return {self.parameter: values[self.parameter] + change}


@dataclass(frozen=True)
class VariedThickness(VariedParameter):
    """The logarithm of a factor on the thickness of every layer, at constant capacity.

    A mesh cannot depend on an input. But layers that are k times as thick, over 1/k of the area,
    obey the same equations as the base's do with all transport across them k^2 times as slow.
    """

    parameter: str = ""

    def changes(self, values: Any) -> dict[str, Any]:
        """Return the rates of transport, as they depend on the input."""
        factor = pybamm.exp(-2 * pybamm.InputParameter(self.input_name))
        return {name: scaled(values[name], factor) for name in _TRANSPORT}


@dataclass(frozen=True)
class VariedDip(VariedParameter):
    """The dip of a particle's diffusivity, as in `Scaling`."""

    def changes(self, values: Any) -> dict[str, Any]:
        """Return the diffusivity, as it depends on the input."""
        dip = pybamm.InputParameter(self.input_name)
        return {self.parameter: scaled(values[self.parameter], dip=dip)}


@dataclass(frozen=True)
class VariedKnot(VariedParameter):
    """The shift of the cathode's potential in volts, at one knot of a `PotentialCorrection`.

    Attributes
    ----------
    knots : tuple of float
        The stoichiometries of all the knots.
    index : int
        Which of them it is.
    """

    parameter: str = ""
    knots: tuple[float, ...] = ()
    index: int = 0

    def changes(self, values: Any) -> dict[str, Any]:
        """Return the cathode's potential, as it depends on the input."""
        shifts_v: list[Any] = [0.0] * len(self.knots)
        shifts_v[self.index] = pybamm.InputParameter(self.input_name)
        names = cathode_potentials(values)
        return {name: corrected(values[name], self.knots, shifts_v) for name in names}
