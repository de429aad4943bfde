"""A cell's PyBaMM parameters, before this package adds any: its base, and what overrides it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from importlib.metadata import distribution
from pathlib import PurePath
from typing import Any

import numpy as np
import pybamm
from pydantic import ValidationError

from ..ageing.equilibrium import SIDES
from ..ageing.quiet import quietly
from ..cell.cell import Cell
from ..core.errors import InputError, suggest
from ..core.units import GAS_J_PER_MOL_K
from ..degradation.sei import REFERENCE_K
from ..formats.bpx_file import FLAT, read_bpx

# It would run, because PyBaMM gives its parameters the same names as a lithium-ion cell's.
_SODIUM_ION = "Chayambuka2022"
# The reference sets these itself, or has no use for a cell with another value.
_FIXED_OPTIONS = {"working electrode": "both", "dimensionality": 0, "operating mode": "current"}

_FOLLOWS_TEMPERATURE = re.compile(
    "(particle|Electrolyte) diffusivity|Electrolyte conductivity|electrode exchange-current density"
)

# The Python functions among the parameters of cells made in this process, by their digests.
FUNCTIONS: dict[str, Any] = {}


@lru_cache(maxsize=16)
def base_values(base: str, checksum: str | None) -> Any:
    """Shared, so copy before changing it."""
    if checksum:
        return pybamm.ParameterValues.create_from_bpx_obj(read_bpx(base, checksum))
    if base == _SODIUM_ION:
        raise ValueError("it is a sodium-ion cell")
    return pybamm.ParameterValues(base or {})


@lru_cache(maxsize=1)
def _own_sets() -> set[str]:
    return {one.name for one in distribution("pybamm").entry_points}


def is_reproducible(cell: Cell) -> bool:
    """Whether the cell's record and PyBaMM's version fix it, with no code of anyone else's."""
    return not cell.functions and bool(cell.base_sha256 or cell.base in {"", *_own_sets()})


def _scaled(
    base: Any, factor: Any, activation_j_per_mol: Any, exponent: Any, *arguments: Any
) -> Any:
    log = activation_j_per_mol / GAS_J_PER_MOL_K * (1 / REFERENCE_K - 1 / arguments[-1])
    log += exponent * np.log(0.01 + 1.98 * np.abs(arguments[0]))
    return (base(*arguments) if callable(base) else base) * factor * np.exp(log)


def scaled(
    base: Any, factor: Any = 1.0, activation_j_per_mol: Any = 0.0, exponent: Any = 0.0
) -> Any:
    """A parameter as a `Scaling` changes it. PyBaMM gives temperature as its last argument."""
    shaped = any(not isinstance(one, float) or one for one in (activation_j_per_mol, exponent))
    if not (callable(base) or shaped):
        return base * factor
    return partial(_scaled, base, factor, activation_j_per_mol, exponent)


def _check_potentials(values: Any) -> None:
    for name in [key for key in values.keys() if key.endswith("electrode OCP [V]")]:  # noqa: SIM118
        at = (pybamm.FunctionParameter(name, {"sto": pybamm.Scalar(x)}) for x in (0.01, 0.5, 0.99))
        if np.ptp([values.evaluate(one) for one in at]) < 1e-6:
            raise InputError(FLAT.format(name))


def values_of(cell: Cell) -> Any:
    values = base_values(cell.base, cell.base_sha256).copy()
    if missing := [name for name, digest in cell.functions.items() if digest not in FUNCTIONS]:
        raise InputError(
            f"The cell {cell.name} has Python functions for {', '.join(map(repr, missing[:5]))}"
            f"{' and more' * (len(missing) > 5)}, and no file or other process holds those. Make "
            "it again here with Cell.from_pybamm."
        )
    for name, value in cell.parameters.items():
        values[name] = (name, tuple(map(np.array, value))) if isinstance(value, tuple) else value
    values.update({name: FUNCTIONS[digest] for name, digest in cell.functions.items()})
    for name, scaling in cell.scaled.items():
        if name not in values or not _FOLLOWS_TEMPERATURE.search(name):
            raise InputError(
                f"scaled: {name!r} is not a diffusivity, conductivity or exchange-current density "
                "of the base. Correct the name, or give a number under parameters."
            )
        if scaling.exponent and "particle" not in name:
            raise InputError(f"scaled: {name!r} cannot have an exponent. Drop it.")
        values[name] = scaled(values[name], **dict(scaling))
    if "Exchange-current density for lithium metal electrode [A.m-2]" in values:
        raise ValueError("it is a half cell, with no porous anode for SEI to grow on")
    if "MSMR" not in str(cell.options):
        _check_potentials(values)
    return values


def options_of(cell: Cell, values: Any) -> dict[str, Any]:
    """PyBaMM's options for the cell's own model. A blend need not be spelled out."""
    phases = tuple(
        "2" if f"Secondary: Maximum concentration in {side} electrode [mol.m-3]" in values else "1"
        for side in SIDES
    )
    if cell.options is None:
        if "2" in phases:
            raise InputError(
                f"{cell.base} has a blended electrode, and our SEI law is for one material. Give "
                "it PyBaMM's own ageing, with Cell.from_pybamm or [options] in a cell file."
            )
        return {"heat of mixing": "false"}
    options: dict[str, Any] = {"heat of mixing": "false", **cell.options}
    if "2" in phases:
        options.setdefault("particle phases", phases)
    for name, value in _FIXED_OPTIONS.items():
        if options.get(name, value) != value:
            raise InputError(f"The reference needs the option {name!r} to be {value!r}. Drop it.")
    if "MSMR" in str(options):
        raise InputError(
            "The reference cannot start an MSMR model at a chosen SOC. Give open-circuit "
            "potentials as functions of stoichiometry."
        )
    return options


def check_overrides(cell: Cell, model: Any) -> None:
    """PyBaMM takes any name, so a misspelt one would change nothing and say nothing."""
    base = base_values(cell.base, cell.base_sha256)
    if unknown := [name for name in cell.parameters if name not in base]:
        known = {*base.keys(), *(symbol.name for symbol in model.parameters)}
        for name in unknown:
            if name not in known:
                nearest = suggest(name, sorted(known)).partition("The choices")[0]
                raise InputError(
                    f"parameters: neither the base nor the model has {name!r}. {nearest}"
                    "Correct the name, or drop it."
                )


@contextmanager
def refusing(cell: Cell) -> Iterator[None]:
    """Turn whatever PyBaMM raises about a cell that it cannot use into a reason."""
    called = cell.base if cell.options is None else PurePath(cell.name).name
    try:
        with quietly():
            yield
    except InputError:
        raise
    except ValidationError as error:
        faults = (f"{' / '.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors()[:3])
        raise InputError(
            f"{cell.base} is not valid BPX. {'; '.join(faults)}. Correct it."
        ) from None
    except Exception as error:
        reason = " ".join(str(error).split())[:300].rstrip(".")
        cure = "Use a lithium-ion full cell with DFN parameters."
        if isinstance(error, KeyError) and (key := re.search(r"'(.+?)' not found", reason)):
            reason = f"it has no {key[1]!r}"
            cure = cure if cell.options is None else "Add it to the cell's parameters."
        elif isinstance(error, pybamm.OptionError):
            cure = "Correct its options."
        raise InputError(f"{called} cannot serve as a cell: {reason}. {cure}") from error
