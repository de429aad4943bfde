"""A cell's PyBaMM parameters before our mechanisms add any: its base, and its changes to that."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from importlib.metadata import distribution
from itertools import pairwise
from pathlib import PurePath
from typing import Any

import numpy as np
import pybamm
from pydantic import ValidationError

from ..ageing.equilibrium import SIDES
from ..ageing.quiet import quietly
from ..cell.cell import Cell
from ..cell.tables import PotentialCorrection, Scaling
from ..core.errors import InputError, suggest
from ..core.units import GAS_J_PER_MOL_K
from ..degradation.factors import REFERENCE_K
from ..formats.bpx_file import FLAT_OCP_MESSAGE, read_bpx
from .user_functions import captured_functions

# It would run, because PyBaMM gives its parameters the same names as a lithium-ion cell's.
_SODIUM_ION = "Chayambuka2022"
# The reference sets these itself, or has no use for a cell with another value.
_FIXED_OPTIONS = {"working electrode": "both", "dimensionality": 0, "operating mode": "current"}
# The parameters that can be scaled in every way. PyBaMM gives each the temperature as its last
# argument. Any other function can have a factor.
_SCALABLE = re.compile(
    "(particle|Electrolyte) diffusivity|Electrolyte conductivity|electrode exchange-current density"
)

# The stoichiometry at which the dip of a `Scaling` is deepest, and its standard deviation.
_DIP_CENTRE = 0.45
_DIP_WIDTH = 0.15
CATHODE_POTENTIAL = "Positive electrode OCP [V]"
# The width of the step between two knots of a correction, over their distance. A narrower step
# would make a straight line ripple.
_STEP_WIDTH = 0.6


@lru_cache(maxsize=16)
def base_values(base: str, checksum: str | None) -> Any:
    """Return a base's ``pybamm.ParameterValues``. They are shared, so copy before changing them.

    Parameters
    ----------
    base : str
        A parameter set's name, a BPX file's path, or empty for no parameters at all.
    checksum : str or None
        That of a BPX file.
    """
    if checksum:
        return pybamm.ParameterValues.create_from_bpx_obj(read_bpx(base, checksum))
    if base == _SODIUM_ION:
        raise ValueError("it is a sodium-ion cell")
    return pybamm.ParameterValues(base or {})


@lru_cache(maxsize=1)
def _pybamms_own_sets() -> frozenset[str]:
    return frozenset(entry.name for entry in distribution("pybamm").entry_points)


def is_reproducible(cell: Cell) -> bool:
    """Tell whether the cell's record and PyBaMM's version fix it, with nobody else's code."""
    if cell.functions:
        return False
    return bool(cell.base_sha256) or not cell.base or cell.base in _pybamms_own_sets()


def _is_zero(value: Any) -> bool:
    return isinstance(value, float) and value == 0


def _scaled_function(
    base: Any, factor: Any, activation_j_per_mol: Any, exponent: Any, dip: Any, *arguments: Any
) -> Any:
    stoichiometry = arguments[0]
    temperature_k = arguments[-1]
    log_change = activation_j_per_mol / GAS_J_PER_MOL_K * (1 / REFERENCE_K - 1 / temperature_k)
    log_change += exponent * np.log(0.01 + 1.98 * np.abs(stoichiometry))
    if not _is_zero(dip):
        log_change -= dip * np.exp(-(((stoichiometry - _DIP_CENTRE) / _DIP_WIDTH) ** 2) / 2)
    unscaled = base(*arguments) if callable(base) else base
    return unscaled * factor * np.exp(log_change)


def _times(base: Any, factor: Any, *arguments: Any) -> Any:
    return base(*arguments) * factor


def times(base: Any, factor: Any) -> Any:
    """Return a PyBaMM parameter, which is a number or a function of anything, times a factor."""
    return partial(_times, base, factor) if callable(base) else base * factor


def scaled(
    base: Any,
    factor: Any = 1.0,
    activation_j_per_mol: Any = 0.0,
    exponent: Any = 0.0,
    dip: Any = 0.0,
) -> Any:
    """Return a PyBaMM parameter as a `Scaling` changes it.

    Parameters
    ----------
    base : float or callable
        The parameter's value in the base.
    factor, activation_j_per_mol, exponent, dip : float or pybamm.Symbol
        As in `Scaling`.
    """
    if not callable(base) and all(map(_is_zero, (activation_j_per_mol, exponent, dip))):
        return base * factor
    return partial(_scaled_function, base, factor, activation_j_per_mol, exponent, dip)


def correction_v(knots: Sequence[float], shifts_v: Sequence[Any], stoichiometry: Any) -> Any:
    """Evaluate a `PotentialCorrection`, as a smooth step from each knot to the next.

    Parameters
    ----------
    knots : sequence of float
    shifts_v : sequence of float or of pybamm.Symbol
        One for each knot.
    stoichiometry : array or pybamm.Symbol
    """
    total_v = shifts_v[0]
    for (low, high), (low_v, high_v) in zip(pairwise(knots), pairwise(shifts_v), strict=True):
        position = (stoichiometry - (low + high) / 2) / (_STEP_WIDTH * (high - low))
        total_v = total_v + (high_v - low_v) * (1 + np.tanh(position)) / 2
    return total_v


def _corrected_function(
    base: Any, knots: Sequence[float], shifts_v: Sequence[Any], stoichiometry: Any
) -> Any:
    if isinstance(base, tuple):
        name, (x, y) = base
        uncorrected_v = pybamm.Interpolant(x, y, stoichiometry, name=name)
    else:
        uncorrected_v = base(stoichiometry)
    return uncorrected_v + correction_v(knots, shifts_v, stoichiometry)


def corrected(base: Any, knots: Sequence[float], shifts_v: Sequence[Any]) -> Any:
    """Return an open-circuit potential with a `PotentialCorrection` added.

    Parameters
    ----------
    base : callable or tuple
        The potential in the base, as a function or as one of PyBaMM's tables.
    knots, shifts_v : sequence
        As in `correction_v`.
    """
    return partial(_corrected_function, base, knots, shifts_v)


def _correct_cathode(values: Any, correction: PotentialCorrection) -> None:
    if CATHODE_POTENTIAL not in values:
        raise InputError("cathode_correction is for a cathode of one material. Drop it.")
    shifts_v = [shift_mv / 1000 for shift_mv in correction.shift_mv]
    for name in cathode_potentials(values):
        values[name] = corrected(values[name], correction.stoichiometry, shifts_v)


def cathode_potentials(values: Any) -> list[str]:
    """Name the cathode's open-circuit potential, and any branches of it, among these parameters."""
    branches = [f"Positive electrode {way} OCP [V]" for way in ("lithiation", "delithiation")]
    return [name for name in (CATHODE_POTENTIAL, *branches) if name in values]


def values_of(cell: Cell) -> Any:
    """Return new ``pybamm.ParameterValues``: the cell's base with all its changes."""
    values = base_values(cell.base, cell.base_sha256).copy()
    functions = captured_functions(cell)
    for name, value in cell.parameters.items():
        if isinstance(value, tuple):
            x, y = value
            values.update({name: (name, (np.array(x), np.array(y)))})
        else:
            values.update({name: value})
    values.update(functions)
    for name, scaling in cell.scaled.items():
        if name not in values or not _SCALABLE.search(name):
            if not callable(values.get(name)) or scaling != Scaling(factor=scaling.factor):
                raise InputError(
                    f"scaled: {name!r} is not a diffusivity, conductivity or exchange-current "
                    "density of the base, nor another function with only a factor. Correct the "
                    "name, or give a number under parameters."
                )
            values[name] = times(values[name], scaling.factor)
            continue
        if (scaling.exponent or scaling.dip) and "particle" not in name:
            raise InputError(f"scaled: {name!r} cannot have an exponent or a dip. Drop it.")
        values[name] = scaled(values[name], **dict(scaling))
    if "Exchange-current density for lithium metal electrode [A.m-2]" in values:
        raise ValueError("it is a half cell, with no porous anode for SEI to grow on")
    if not _is_msmr(cell.options or {}):
        _check_potentials(values)
    if cell.cathode_correction is not None:
        _correct_cathode(values, cell.cathode_correction)
    return values


def _is_msmr(options: Mapping[str, Any]) -> bool:
    """A model's full options always have MSMR in a name, so only their settings tell."""
    return "MSMR" in str(list(options.values()))


def _check_potentials(values: Any) -> None:
    """An open-circuit potential that never changes is a placeholder, and gives no SOC."""
    for name in list(values.keys()):
        if name.endswith("electrode OCP [V]"):
            volts = [
                values.evaluate(pybamm.FunctionParameter(name, {"sto": pybamm.Scalar(x)}))
                for x in (0.01, 0.5, 0.99)
            ]
            if np.ptp(volts) < 1e-6:
                raise InputError(FLAT_OCP_MESSAGE.format(name))


def options_of(cell: Cell, values: Any) -> dict[str, Any]:
    """Return PyBaMM's options for the cell. A blended electrode is found from its ``values``."""
    phases = tuple(
        "2" if f"Secondary: Maximum concentration in {side} electrode [mol.m-3]" in values else "1"
        for side in SIDES
    )
    is_blended = "2" in phases
    if is_blended and not cell.ages_by_pybamm:
        raise InputError(
            f"{cell.base} has a blended electrode, and our SEI law is for one material. Give "
            "it PyBaMM's own ageing, with Cell.from_pybamm or [options] in a cell file."
        )
    options: dict[str, Any] = {"heat of mixing": "false", **(cell.options or {})}
    # Each of PyBaMM's models insists on its own setting, and a cell must serve them all.
    options.pop("x-average side reactions", None)
    if is_blended:
        options.setdefault("particle phases", phases)
    for name, value in _FIXED_OPTIONS.items():
        if options.get(name, value) != value:
            raise InputError(f"The reference needs the option {name!r} to be {value!r}. Drop it.")
    if _is_msmr(options):
        raise InputError(
            "The reference cannot start an MSMR model at a chosen SOC. Give open-circuit "
            "potentials as functions of stoichiometry."
        )
    return options


def check_overrides(cell: Cell, model: Any) -> None:
    """Refuse a parameter that neither the base nor the built model has.

    PyBaMM takes any name, so a misspelt one would change nothing and say nothing.
    """
    base = base_values(cell.base, cell.base_sha256)
    added = [name for name in cell.parameters if name not in base]
    if not added:
        return
    known = {*base.keys(), *(symbol.name for symbol in model.parameters)}
    for name in added:
        if name not in known:
            nearest = suggest(name, sorted(known)).partition("The choices")[0]
            raise InputError(
                f"parameters: neither the base nor the model has {name!r}. {nearest}"
                "Correct the name, or drop it."
            )


@contextmanager
def refusing(cell: Cell) -> Iterator[None]:
    """Turn whatever PyBaMM raises about a cell that it cannot use into an InputError."""
    try:
        with quietly():
            yield
    except InputError:
        raise
    except ValidationError as error:
        faults = "; ".join(
            f"{' / '.join(map(str, fault['loc']))}: {fault['msg']}" for fault in error.errors()[:3]
        )
        raise InputError(f"{cell.base} is not valid BPX. {faults}. Correct it.") from None
    except Exception as error:
        raise InputError(_refusal(cell, error)) from error


def _refusal(cell: Cell, error: Exception) -> str:
    reason = " ".join(str(error).split())[:300].rstrip(".")
    cure = "Use a lithium-ion full cell with DFN parameters."
    missing = re.search(r"'(.+?)' not found", reason)
    if isinstance(error, KeyError) and missing:
        reason = f"it has no {missing[1]!r}"
        if cell.ages_by_pybamm:
            cure = "Add it to the cell's parameters."
    elif isinstance(error, pybamm.OptionError):
        cure = "Correct its options."
    name = PurePath(cell.name).name if cell.ages_by_pybamm else cell.base
    return f"{name} cannot serve as a cell: {reason}. {cure}"
