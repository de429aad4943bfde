"""A cell at rest, from its lithium and its active materials.

These are the equations of PyBaMM's electrode state of health (Mohtat et al. 2019), for any number
of materials in an electrode and for many ages at once. As there, a material with hysteresis is on
its charging branch at full and on its discharging branch at empty.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pybamm

from ..core.units import Array

SIDES = ("negative", "positive")
# Potentials are steep at both ends of an electrode, where this grid crowds.
STOICHIOMETRY = np.sin(np.linspace(0, np.pi / 2, 20_001)[1:-1]) ** 2
_WIDEST_V = (-3.0, 8.0)


@dataclass(frozen=True)
class Material:
    """One active material. `word` and `prefix` are its marks in PyBaMM's names, if in a blend."""

    side: str
    phase: str
    blended: bool
    symbols: Any
    options: Any

    @property
    def word(self) -> str:
        return f"{self.phase} " * self.blended

    @property
    def prefix(self) -> str:
        return f"{self.phase.capitalize()}: " * self.blended

    @property
    def capacity_name(self) -> str:
        return (
            f"{self.side.capitalize()} electrode {self.word}{'phase ' * self.blended}capacity [A.h]"
        )

    @property
    def has_hysteresis(self) -> bool:
        return self.options["open-circuit potential"] not in ("single", "MSMR")


def materials_of(symbols: Any) -> tuple[Material, ...]:
    """Those of a `pybamm.LithiumIonParameters`, the anode's first."""
    return tuple(
        Material(
            side,
            phase,
            len(symbols.options.phases[side]) > 1,
            symbols.domain_params[side].phase_params[phase],
            getattr(getattr(symbols.options, side), phase),
        )
        for side in SIDES
        for phase in symbols.options.phases[side]
    )


def potential_v(values: Any, material: Material, kelvin: Any, branch: str | None = None) -> Array:
    """At each of STOICHIOMETRY, as the parameters give it."""
    if material.options["open-circuit potential"] == "MSMR":
        volts = np.linspace(5.5, -0.5, 24_001)
        held = np.ravel(values.evaluate(material.symbols.x(pybamm.Vector(volts), kelvin)))
        return np.interp(STOICHIOMETRY, held, volts)
    return np.ravel(
        values.evaluate(material.symbols.U(pybamm.Vector(STOICHIOMETRY), kelvin, branch))
    )


def falling(volts: Array, working: float) -> Array:
    """Some fitted potentials have poles outside their working range, with false roots beyond."""
    at = min(int(STOICHIOMETRY.searchsorted(working)), STOICHIOMETRY.size - 1)
    before = np.fmax.accumulate(volts[at::-1])[:0:-1]
    return np.append(before, np.fmin.accumulate(volts[at:])).clip(*_WIDEST_V)


def stoichiometry_at(volts: Any, curve_v: Array) -> Array:
    return np.interp(np.negative(volts), -curve_v, STOICHIOMETRY)


class Equilibrium:
    """`working` is a stoichiometry of each material at which its potential can be trusted."""

    def __init__(self, values: Any, symbols: Any, working: Sequence[float]) -> None:
        self.materials = materials_of(symbols)
        self.in_anode = np.array([material.side == "negative" for material in self.materials])
        self.limits_v = tuple(
            float(values[f"Open-circuit voltage at {soc}% SOC [V]"]) for soc in (0, 100)
        )
        # Each material's potential at empty, and at full.
        self.curves_v: list[tuple[Array, Array]] = []
        for material, stoichiometry in zip(self.materials, working, strict=True):
            branches: Sequence[str | None] = [None]
            if material.has_hysteresis:
                branches = ["delithiation", "lithiation"][:: 1 if material.side == SIDES[0] else -1]
            curves_v = [
                falling(potential_v(values, material, symbols.T_ref, branch), stoichiometry)
                for branch in branches
            ]
            self.curves_v.append((curves_v[0], curves_v[-1]))

    def anode_ah_at(
        self, full: bool, lithium_ah: Any, capacities_ah: Any, cell_v: float | None = None
    ) -> Array:
        """The lithium in the anode at one limit, or at `cell_v`, by bisection on its potential."""
        cell_v = cell_v or self.limits_v[full]
        rising_v = [-curves_v[full] for curves_v in self.curves_v]

        def held_ah(anode_v: Array) -> tuple[Array, Array]:
            """In the anode, and in both electrodes."""
            sides_ah: list[Any] = [0.0, 0.0]
            for anode, curve, capacity_ah in zip(
                self.in_anode, rising_v, capacities_ah, strict=True
            ):
                volts = anode_v if anode else anode_v + cell_v
                sides_ah[not anode] += capacity_ah * np.interp(-volts, curve, STOICHIOMETRY)
            return sides_ah[0], sides_ah[0] + sides_ah[1]

        shape = np.broadcast(lithium_ah, *capacities_ah).shape
        low_v, high_v = (np.full(shape, volts) for volts in (-4.0, 9.0))
        for _ in range(36):
            middle_v = (low_v + high_v) / 2
            too_much = held_ah(middle_v)[1] > lithium_ah
            low_v, high_v = (
                np.where(too_much, middle_v, low_v),
                np.where(too_much, high_v, middle_v),
            )
        # On a plateau the last sliver of potential still holds much lithium.
        (anode_most, most), (anode_least, least) = held_ah(low_v), held_ah(high_v)
        share = np.clip((lithium_ah - least) / np.maximum(most - least, 1e-300), 0, 1)
        return anode_least + share * (anode_most - anode_least)

    def capacity_ah(self, lithium_ah: Any, capacities_ah: Any) -> Array:
        """The charge between the open-circuit voltage limits."""
        empty_ah, full_ah = (
            self.anode_ah_at(end, lithium_ah, capacities_ah) for end in (False, True)
        )
        return full_ah - empty_ah
