"""A cell at rest, from its lithium and its active materials.

These are the equations of PyBaMM's electrode state of health (Mohtat et al. 2019), for any number
of materials in an electrode and for many ages at once. As there, a material with hysteresis is on
its charging branch at full and on its discharging branch at empty.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pybamm

from ..core.units import Array
from .cycle import TINY

SIDES = ("negative", "positive")
# The grid of every potential curve. Potentials are steep at both ends, where it crowds.
STOICHIOMETRY = np.sin(np.linspace(0, np.pi / 2, 20_001)[1:-1]) ** 2
# A curve is cut off at these potentials, and the bisection starts from outside them.
_POTENTIAL_LIMITS_V = (-3.0, 8.0)
_BISECTION_LIMITS_V = (-4.0, 9.0)
# Enough to narrow those limits to under a nanovolt.
_BISECTIONS = 36


@dataclass(frozen=True)
class Material:
    """One active material of an electrode.

    Attributes
    ----------
    side : str
        "negative" or "positive".
    phase : str
        "primary", or "secondary" for the second material of a blend.
    blended : bool
        Whether its electrode has more than one material.
    symbols : pybamm.parameters.lithium_ion_parameters.ParticleLithiumIonParameters
        PyBaMM's symbolic parameters of the material.
    options : mapping
        PyBaMM's model options, as they apply to the material.
    """

    side: str
    phase: str
    blended: bool
    symbols: Any
    options: Any

    @property
    def word(self) -> str:
        """What marks it in the names of PyBaMM's variables: "primary " in a blend, else ""."""
        return f"{self.phase} " if self.blended else ""

    @property
    def prefix(self) -> str:
        """What starts the names of its PyBaMM parameters: "Primary: " in a blend, else ""."""
        return f"{self.phase.capitalize()}: " if self.blended else ""

    @property
    def capacity_name(self) -> str:
        """The name of PyBaMM's variable for its capacity."""
        phase = f"{self.phase} phase " if self.blended else ""
        return f"{self.side.capitalize()} electrode {phase}capacity [A.h]"

    @property
    def has_hysteresis(self) -> bool:
        """Whether its open-circuit potential differs between lithiation and delithiation."""
        return self.options["open-circuit potential"] not in ("single", "MSMR")


def materials_of(symbols: Any) -> tuple[Material, ...]:
    """List the active materials of a `pybamm.LithiumIonParameters`, the anode's first."""
    return tuple(
        Material(
            side,
            phase,
            blended=len(symbols.options.phases[side]) > 1,
            symbols=symbols.domain_params[side].phase_params[phase],
            options=getattr(getattr(symbols.options, side), phase),
        )
        for side in SIDES
        for phase in symbols.options.phases[side]
    )


class ValuesWithInputs(NamedTuple):
    """Parameters of which some are inputs. It evaluates as a `pybamm.ParameterValues` does.

    Attributes
    ----------
    values : pybamm.ParameterValues
    inputs : mapping
        The value of each input parameter, by its name.
    """

    values: Any
    inputs: Mapping[str, Any]

    def evaluate(self, symbol: Any) -> Any:
        """Return the value of an expression of the parameters."""
        return self.values.process_symbol(symbol).evaluate(inputs=dict(self.inputs))


def number_of(values: Any, name: str) -> float:
    """Evaluate one parameter of a `pybamm.ParameterValues` or a `ValuesWithInputs`."""
    return float(np.squeeze(values.evaluate(pybamm.Parameter(name))))


def potential_v(
    values: Any, material: Material, temperature_k: Any, branch: str | None = None
) -> Array:
    """Evaluate a material's open-circuit potential at each point of `STOICHIOMETRY`.

    Parameters
    ----------
    values : pybamm.ParameterValues or ValuesWithInputs
    material : Material
    temperature_k : float or pybamm.Symbol
    branch : {"lithiation", "delithiation"}, optional
        For a material with hysteresis.
    """
    if material.options["open-circuit potential"] == "MSMR":
        # This model gives the stoichiometry at a potential, so it must be inverted.
        grid_v = np.linspace(5.5, -0.5, 24_001)
        stoichiometry = values.evaluate(material.symbols.x(pybamm.Vector(grid_v), temperature_k))
        return np.interp(STOICHIOMETRY, np.ravel(stoichiometry), grid_v)
    potential = material.symbols.U(pybamm.Vector(STOICHIOMETRY), temperature_k, branch)
    return np.ravel(values.evaluate(potential))


def make_monotonic(curve_v: Array, working_stoichiometry: float) -> Array:
    """Flatten a potential curve wherever it rises with the stoichiometry, so that it inverts.

    Some fitted potentials have poles outside their working range, with false roots beyond.

    Parameters
    ----------
    curve_v : ndarray
        The potential at each point of `STOICHIOMETRY`.
    working_stoichiometry : float
        Where the curve can be trusted. It is followed outwards from there.
    """
    index = min(int(STOICHIOMETRY.searchsorted(working_stoichiometry)), STOICHIOMETRY.size - 1)
    below_v = np.fmax.accumulate(curve_v[index::-1])[:0:-1]
    above_v = np.fmin.accumulate(curve_v[index:])
    return np.append(below_v, above_v).clip(*_POTENTIAL_LIMITS_V)


def stoichiometry_at(volts: Any, curve_v: Array) -> Array:
    """Find where a falling curve over `STOICHIOMETRY` has each of these potentials."""
    return np.interp(np.negative(volts), -curve_v, STOICHIOMETRY)


class PotentialCurves(NamedTuple):
    """A material's falling potential over `STOICHIOMETRY`. The two differ only by hysteresis.

    Attributes
    ----------
    empty_v : ndarray
        The branch that it is on when the cell has been discharged.
    full_v : ndarray
        The branch that it is on when the cell has been charged.
    """

    empty_v: Array
    full_v: Array


def _potential_curves(
    values: Any, material: Material, temperature_k: Any, working_stoichiometry: float
) -> PotentialCurves:
    def curve_v(branch: str | None) -> Array:
        as_given_v = potential_v(values, material, temperature_k, branch)
        return make_monotonic(as_given_v, working_stoichiometry)

    if not material.has_hysteresis:
        only_v = curve_v(None)
        return PotentialCurves(only_v, only_v)
    if material.side == "negative":
        return PotentialCurves(curve_v("delithiation"), curve_v("lithiation"))
    return PotentialCurves(curve_v("lithiation"), curve_v("delithiation"))


class Equilibrium:
    """How a cell at rest shares its lithium between the electrodes, at any age.

    Parameters
    ----------
    values : pybamm.ParameterValues or ValuesWithInputs
    symbols : pybamm.LithiumIonParameters
        Those of the model, whose options say what materials there are.
    working_stoichiometries : sequence of float
        For each material, a stoichiometry at which its potential can be trusted.

    Attributes
    ----------
    materials : tuple of Material
    in_anode : ndarray of bool, shape (material,)
    limits_v : tuple of float
        The cell's open-circuit voltage when empty and when full.
    curves_v : list of PotentialCurves
        For each material, at PyBaMM's reference temperature.
    """

    def __init__(self, values: Any, symbols: Any, working_stoichiometries: Sequence[float]) -> None:
        self.materials = materials_of(symbols)
        self.in_anode = np.array([material.side == "negative" for material in self.materials])
        self.limits_v = (
            number_of(values, "Open-circuit voltage at 0% SOC [V]"),
            number_of(values, "Open-circuit voltage at 100% SOC [V]"),
        )
        self.curves_v = [
            _potential_curves(values, material, symbols.T_ref, stoichiometry)
            for material, stoichiometry in zip(self.materials, working_stoichiometries, strict=True)
        ]

    def anode_ah_at(
        self, full: bool, lithium_ah: Any, capacities_ah: Any, cell_v: float | None = None
    ) -> Array:
        """Find the lithium in the anode at a voltage limit, by bisection on the anode's potential.

        Parameters
        ----------
        full : bool
            True for the upper limit and the charging branches, False for the lower and the others.
        lithium_ah : float or ndarray
            The lithium in both electrodes together.
        capacities_ah : sequence of float or ndarray
            The capacity of each material. Each broadcasts against `lithium_ah`.
        cell_v : float, optional
            An open-circuit voltage to use in place of the limit.
        """
        empty_v, full_v = self.limits_v
        cell_v = cell_v or (full_v if full else empty_v)
        # Negated, because np.interp needs them to rise.
        rising_v = [-(curves.full_v if full else curves.empty_v) for curves in self.curves_v]

        def lithium_at(anode_v: Array) -> tuple[Array, Array]:
            """Return what the anode and what both electrodes hold at this anode potential."""
            anode_ah: Any = 0.0
            cathode_ah: Any = 0.0
            materials = zip(self.in_anode, rising_v, capacities_ah, strict=True)
            for in_anode, curve_v, capacity_ah in materials:
                if in_anode:
                    anode_ah += capacity_ah * np.interp(-anode_v, curve_v, STOICHIOMETRY)
                else:
                    cathode_v = anode_v + cell_v
                    cathode_ah += capacity_ah * np.interp(-cathode_v, curve_v, STOICHIOMETRY)
            return anode_ah, anode_ah + cathode_ah

        shape = np.broadcast(lithium_ah, *capacities_ah).shape
        low_v = np.full(shape, _BISECTION_LIMITS_V[0])
        high_v = np.full(shape, _BISECTION_LIMITS_V[1])
        for _ in range(_BISECTIONS):
            middle_v = (low_v + high_v) / 2
            _, total_ah = lithium_at(middle_v)
            too_much = total_ah > lithium_ah
            low_v = np.where(too_much, middle_v, low_v)
            high_v = np.where(too_much, high_v, middle_v)
        # On a plateau the last sliver of potential still holds much lithium.
        anode_most_ah, most_ah = lithium_at(low_v)
        anode_least_ah, least_ah = lithium_at(high_v)
        share = np.clip((lithium_ah - least_ah) / np.maximum(most_ah - least_ah, TINY), 0, 1)
        return anode_least_ah + share * (anode_most_ah - anode_least_ah)

    def capacity_ah(self, lithium_ah: Any, capacities_ah: Any) -> Array:
        """Return the charge between the open-circuit voltage limits.

        Parameters
        ----------
        lithium_ah : float or ndarray
            The lithium in both electrodes together.
        capacities_ah : sequence of float or ndarray
            The capacity of each material. Each broadcasts against `lithium_ah`.
        """
        empty_ah = self.anode_ah_at(False, lithium_ah, capacities_ah)
        full_ah = self.anode_ah_at(True, lithium_ah, capacities_ah)
        return full_ah - empty_ah
