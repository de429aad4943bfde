"""The smaller tables of a cell file, and the checks on their values."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    PlainSerializer,
    PlainValidator,
    model_serializer,
    model_validator,
)

from ..core.frozen import FrozenDict
from ..core.record import Fraction, NonNegative, Number, Positive, Record
from ..degradation.mechanism import Mechanism
from ..degradation.registry import mechanism_for

# The mechanisms that released cell files hold as tables at the top level, in their order there.
TOP_LEVEL_TABLES = ("sei", "cycling", "plating")


class CellThermal(Record):
    """One cell as a thermal lump.

    Attributes
    ----------
    heat_capacity_j_per_k : float
        The heat that warms it by 1 K.
    cooling_w_per_k : float
        Its thermal conductance to the air around it. At 0 it is insulated.
    """

    heat_capacity_j_per_k: Positive
    cooling_w_per_k: NonNegative


class Scaling(Record):
    """A change to one of the base's diffusivities, conductivities or exchange-current densities.

    Attributes
    ----------
    factor : float
        Multiplies it at 25 C.
    activation_j_per_mol : float
        Is added to its own activation energy.
    exponent : float
        A particle's diffusivity is also multiplied by (0.01 + 1.98 stoichiometry) ^ exponent.
    dip : float
        It is also multiplied by exp(-dip) at a stoichiometry of 0.45, and by less and less on
        either side, as graphite's is slowest between its stages.
    """

    factor: Positive = 1.0
    activation_j_per_mol: Number = 0.0
    exponent: Number = 0.0
    dip: Number = 0.0

    @model_serializer(mode="wrap")
    def _without_empty_dip(self, serialize: Any) -> Any:
        """A scaling with no dip is stored just as released files have it."""
        data = serialize(self)
        if not self.dip:
            data.pop("dip", None)
        return data


class PotentialCorrection(Record):
    """A smooth curve that is added to an electrode's open-circuit potential.

    It is the line through the knots with its corners rounded, and is level beyond them.

    Attributes
    ----------
    stoichiometry : tuple of float
        The knots, in rising order.
    shift_mv : tuple of float
        What is added at each.
    """

    stoichiometry: tuple[Fraction, ...]
    shift_mv: tuple[Number, ...]

    @model_validator(mode="after")
    def _check_knots(self) -> Self:
        if not self.shift_mv or len(self.shift_mv) != len(self.stoichiometry):
            raise ValueError("shift_mv must have one value for each stoichiometry")
        if any(low >= high for low, high in pairwise(self.stoichiometry)):
            raise ValueError("stoichiometry must rise from each knot to the next")
        return self


class SeiResistance(Record):
    """The resistance of the SEI, which a cell file holds as ``[film]``.

    Attributes
    ----------
    resistivity_ohm_m : float
        The SEI adds resistance in proportion to this and to its thickness.
    fitted : bool
        True if it was fitted to this cell's own resistances, and not set from a single figure.
        Only then can loss of power end the cell's life.
    rmse_points : float or None
        The error of that fit, in per cent of the new cell's resistance.
    basis : str
        A sentence on where it came from.
    """

    resistivity_ohm_m: NonNegative
    fitted: bool = False
    rmse_points: NonNegative | None = None
    basis: str = ""


def _as_option(value: Any) -> Any:
    """PyBaMM wants tuples and text, where a file gives lists and booleans."""
    if isinstance(value, list | tuple):
        return tuple(_as_option(item) for item in value)
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str | int):
        raise ValueError(f"must be text, or a pair for the two electrodes, not {value!r}")
    return value


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _is_column(values: Any) -> bool:
    return isinstance(values, list | tuple) and len(values) > 1 and all(map(_is_number, values))


def _as_parameter(value: Any) -> Any:
    if _is_number(value):
        return float(value)
    if isinstance(value, list | tuple) and len(value) == 2:
        x, y = value
        if _is_column(x) and _is_column(y) and len(x) == len(y):
            return tuple(map(float, x)), tuple(map(float, y))
    raise ValueError(f"must be a number, or a table as [[x, ...], [y, ...]], not {value!r:.60}")


def _as_mechanisms(tables: Any) -> FrozenDict[str, Mechanism]:
    if not isinstance(tables, Mapping):
        raise ValueError("must hold a table of constants for each mechanism, by its name")
    mechanisms = {}
    for table in sorted(tables, key=str):
        if table in TOP_LEVEL_TABLES:
            raise ValueError(f"{table} is a table of the cell itself; move it there")
        mechanisms[table] = mechanism_for(table).parse(tables[table])
    return FrozenDict(mechanisms)


def _as_tables(mechanisms: Mapping[str, Mechanism]) -> dict[str, dict[str, float]]:
    return {table: dict(mechanism) for table, mechanism in mechanisms.items()}


PybammOption = Annotated[Any, AfterValidator(_as_option)]
PybammParameter = Annotated[Any, AfterValidator(_as_parameter)]
MechanismTables = Annotated[
    Mapping[str, Mechanism], PlainValidator(_as_mechanisms), PlainSerializer(_as_tables)
]
