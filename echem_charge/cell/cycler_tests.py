"""What a cycler logged of one cell."""

from dataclasses import dataclass

from ..core.units import Array


@dataclass(frozen=True, eq=False)
class CyclerTest:
    """Rows in order of time, from 0 s. Positive current charges.

    `cell_c` and `ambient_c` are None where the file has no such sensor. `warnings` says what the
    reader had to assume.
    """

    source: str
    time_s: Array
    current_a: Array
    voltage_v: Array
    cell_c: Array | None = None
    ambient_c: Array | None = None
    warnings: tuple[str, ...] = ()
